"""Dates as people type them, and as programs count them."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.births import coding
from underfive.errors import InputError
from underfive.files.cells import notation
from underfive.files.cells.columns import refuse, where

#: The day from which each program counts, in days from 1970.
_ORIGINS = {"excel": -25_569, "stata": -3_653, "r": 0}
_TYPED = ("ymd", "dmy", "mdy")
ORDERS = (*_TYPED, *_ORIGINS)
#: Counted as Stata or R do, a larger number of days would lie after 2036.
_ONLY_EXCEL = 28_000
#: How their names start in English, French, Spanish and Portuguese.
_MONTHS = (
    *("jan ene", "feb fev fév", "mar", "apr avr abr", "may mai", "jun juin", "jul juil"),
    *("aug aou aoû ago", "sep set", "oct out", "nov", "dec déc dic dez"),
)
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d.*$")


def readings(text: str) -> dict[str, int]:
    """Days from 1970, for each order in which the text is a date."""
    text = _TIME.sub("", text.strip().lower())
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", " ", text)
    parts = re.findall(r"[0-9]+|[^\W\d]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    found: dict[str, int] = {}
    if len(parts) != 3:
        return found
    for order in _TYPED:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            continue
        named = (n for n, names in enumerate(_MONTHS, 1) if month.startswith(tuple(names.split())))
        try:
            full = int(year)
            if len(year) == 2:
                full += 2000 if 2000 + full <= datetime.date.today().year else 1900
            date = datetime.date(full, next(named, 0) or int(month), int(day))
        except (ValueError, OverflowError):
            continue
        found[order] = (date - datetime.date(1970, 1, 1)).days
    return found


def month_codes(days: Floats) -> Floats:
    """Century month codes, with the share of the year gone."""
    day = np.nan_to_num(days).astype(np.int64).astype("datetime64[D]")
    year = day.astype("datetime64[Y]")
    start, end = (each.astype("datetime64[D]").astype(float) for each in (year, year + 1))
    codes: Floats = 1 + 12 * (year.astype(float) + 70 + (days - start) / (end - start))
    return codes


class Dates:
    """Reads the date columns of one table, which may settle one another's order."""

    def __init__(self, order: str | None, columns: Iterable[str], notes: list[Note]) -> None:
        if order is not None and order not in ORDERS:
            raise InputError(f"date_order must be one of {', '.join(ORDERS)}, not {order!r}.")
        self._order, self._columns, self._notes = order, list(columns), notes

    def read(self, frame: pd.DataFrame, column: str) -> tuple[Floats, Floats | None]:
        """Century month codes; and for calendar dates, also days since 1970."""
        series = frame[column]
        if series.dtype.kind in "iuf":
            return self._counted(frame, column, coding.decode(frame, column))
        codes, texts = _distinct(series)
        filled = [text for text in texts if text]
        if filled and all(re.fullmatch(r"\d[,.]\d{3}|\d{3}", text) for text in filled):
            # A month code is whole, so its mark can only separate thousands.
            whole = [float(re.sub(r"[,.]", "", text) or "nan") for text in texts]
            return np.append(whole, np.nan)[codes], None
        # By the majority, so that an error names the odd cell.
        if sum(map(_is_number, filled)) > len(filled) / 2:
            return self._counted(frame, column, coding.decode(frame, column))
        return self._typed(frame, column)

    def _note(self, note: Note) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _counted(
        self, frame: pd.DataFrame, column: str, values: Floats
    ) -> tuple[Floats, Floats | None]:
        origin = self._order if self._order in _ORIGINS else None
        if origin is None:
            large = values > 9999
            if not large.any() or 2 * large.sum() <= np.isfinite(values).sum():
                return values, None
            if np.nanmin(values) > 1e7:
                return self._typed(frame, column)
            if np.nanmax(values) < _ONLY_EXCEL:
                raise InputError(
                    f"Column {column!r} seems to count days. Say which program counted them. Set "
                    "`date_order` (--date-order) to excel, stata or r."
                )
            origin = "excel"
            refuse(frame, column, values <= 9999, "is not a spreadsheet's date, as the others are")
            self._note(
                Note(
                    "spreadsheet_dates",
                    f"The numbers in {column} were read as a spreadsheet's dates.",
                )
            )
        refuse(frame, column, np.abs(values) > 90_000, "is not a date")
        days = np.floor(values) + _ORIGINS[origin]
        return month_codes(days), days

    def _typed(self, frame: pd.DataFrame, column: str) -> tuple[Floats, Floats]:
        codes, texts = _distinct(frame[column])
        found = [readings(text) for text in texts]

        def cell(index: int) -> str:
            row = int(np.argmax(codes == index))
            return f"{where(frame, row)}, column {column!r}: {texts[index]!r}"

        for index in (n for n, each in enumerate(found) if texts[n] and not each):
            raise InputError(
                f"{cell(index)} is not a date. Write it as year-month-day, or leave it empty."
            )
        orders = _shared_orders(found)
        if self._order in _TYPED:
            orders = [self._order]
        elif len(orders) > 1:
            for other in (name for name in self._columns if name != column and name in frame):
                theirs = [readings(text) for text in _distinct(frame[other])[1]]
                # A year-first column says nothing of how the others were typed.
                if (proven := _shared_orders(theirs)) != ["ymd"]:
                    orders = [order for order in orders if order in proven] or orders
        days = np.full(len(texts) + 1, np.nan)
        for index, each in enumerate(found):
            values = set(each.values())
            if len(values) > 1:
                values = {each[order] for order in orders if order in each}
            elif _needs_order(texts[index]) and not each.keys() & {*orders, "ymd"}:
                values = set()
            if len(values) > 1:
                raise InputError(
                    f"{cell(index)} can be read in two ways, and no date settles which. Set "
                    "`date_order` (--date-order) to dmy or mdy, or write it as year-month-day."
                )
            if each and not values:
                raise InputError(
                    f"{cell(index)} cannot be read in one order with the other dates"
                    f"{f' ({self._order})' if self._order else ''}. Write all as year-month-day."
                )
            days[index] = values.pop() if values else np.nan
        if any(text and not re.search(r"\d{4}", text) for text in texts):
            self._note(
                Note(
                    "two_digit_years",
                    f"Two-digit years in {column} were taken to be of the last hundred years.",
                )
            )
        return month_codes(days)[codes], days[codes]


def _is_number(text: str) -> bool:
    return notation.is_number(text) and text.count(".") < 2


def _needs_order(text: str) -> bool:
    return not re.search(r"[^\W\d]{3}", _TIME.sub("", text))


def _shared_orders(found: list[dict[str, int]]) -> list[str]:
    """Those that fit every date, apart from dates that can only start with the year."""
    telling = [each for each in found if each and list(each) != ["ymd"]]
    if not telling:
        return ["ymd"]
    return [order for order in _TYPED if all(order in each for each in telling)]


def _distinct(series: "pd.Series[Any]") -> tuple[NDArray[np.intp], list[str]]:
    codes, distinct = pd.factorize(series)
    texts = [str(cell).strip().removesuffix(".0") for cell in distinct]
    return codes, ["" if text.lower() in notation.MISSING else text for text in texts]
