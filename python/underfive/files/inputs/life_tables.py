"""Life tables with a row for each age: a column for each function, or one for each period."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, find_column, refuse
from underfive.files.cells.numeric import numbers
from underfive.files.cells.origin import origin_of
from underfive.files.labels import keys, vocabulary
from underfive.files.labels.periods import parse as parse_period
from underfive.files.labels.populations import read_sexes, sex_column

#: Columns that change with age, and so cannot tell one table from another.
_BY_AGE = re.compile(r"n?[mqaldtesp]x?|age|group|n|flags|deaths|open_?interval", re.IGNORECASE)
_AGE = re.compile(r"(\d{1,3})(?:\.0+)?\s*(?:(?:[-\u2013]|to)\s*\d+|\+)?\s*(?:years?)?")
_LAST_AGE = 110


class LifeTableRows(NamedTuple):
    """Arrays have a value for each row of `frame`, which is a table and an age."""

    frame: pd.DataFrame
    #: A row for each table; and each one's sex, or `None` if the file does not say.
    keys: pd.DataFrame
    sexes: NDArray[Any] | None
    table: NDArray[np.intp]
    starts: NDArray[np.intp]
    #: m, q, l, e and exposure; NaN where they are not given.
    values: dict[str, Floats]
    notes: list[Note]


def holds_life_tables(frame: pd.DataFrame) -> bool:
    """Whether its ages run into adulthood."""
    age = _age_column(frame)
    starts: Any = [] if age is None else _read_starts(frame[age])
    return len(starts) > 0 and max(starts) > 60 and 0 in starts


def life_table_rows(
    frame: pd.DataFrame, indicator: str | None = None, columns: Any = None
) -> LifeTableRows:
    """`indicator` is mx, qx or lx: what columns that are named only by their period hold."""
    frame = frame.rename(columns={title: role for role, title in (columns or {}).items()})
    age, notes = _age_column(frame), [*frame.attrs.get("notes", [])]
    if age is not None and not any(_title(frame, letter) for letter in "mql"):
        frame = _periods_down(frame, age, indicator, notes)
    titles = {letter: _title(frame, letter) for letter in "mqle"}
    values = {letter: _column(frame, letter, title) for letter, title in titles.items()}
    if age is None or all(np.isnan(values[name]).all() for name in "mql"):
        raise InputError(
            "Life tables need a column of ages, and mx, qx or lx or a column for each period."
        )
    exposure = find_column(frame, "exposure")
    values["exposure"] = numbers(frame, exposure) if exposure else values["m"] * np.nan
    starts = _read_starts(frame[age])
    refuse(frame, age, starts < 0, "is not an age in years, such as 0, 1-4, 5 or 110+")
    skipped = (age, exposure, *titles.values())
    others = [str(n) for n in frame if not _BY_AGE.fullmatch(str(n).strip()) and n not in skipped]
    names, table = keys.find_keys(frame, starts, others)
    repeats = pd.Index(table * 1000 + starts).duplicated()
    refuse(frame, age, repeats, "repeats: add a column that names each table")

    order = np.lexsort([starts, table])
    last = order[np.cumsum(np.bincount(table)) - 1]
    closed = frame[age].iloc[last].astype(str).str.contains(r"\d\D+\d*[1-9]").to_numpy()
    cut = np.isin(np.arange(len(frame)), last[closed | (values["q"][last] < 0.999)])
    fault = "ends a table but is not open, as 85+ is: add the older ages, or mark it so with qx = 1"
    refuse(frame, age, cut & (starts < _LAST_AGE), fault)
    own = frame[names].iloc[np.unique(table, return_index=True)[1]]
    sex = sex_column(own)
    sexes = None if sex is None else read_sexes(own, sex, notes)
    if origin_of(frame).source:
        taken = ", ".join(repr(title) for title in titles.values() if title)
        notes.append(Note("columns_read", f"Read ages from {age!r}, and {taken} per person."))
    return LifeTableRows(frame, own.reset_index(drop=True), sexes, table, starts, values, notes)


def _age_column(frame: pd.DataFrame) -> str | None:
    return vocabulary.find(frame.columns, "age") or vocabulary.find(frame.columns, "age_start")


def _title(frame: pd.DataFrame, letter: str) -> str | None:
    # Only its case tells lx from Lx.
    usable = [n for n in frame if not re.fullmatch(r"n?L\(?x?(,n)?\)?", str(n).strip())]
    return vocabulary.first(usable, vocabulary.section("life_table")[letter])


def _periods_down(
    frame: pd.DataFrame, age: str, indicator: str | None, notes: list[Note]
) -> pd.DataFrame:
    periods = {str(title): own.label for title in frame if (own := parse_period(title))}
    if not periods:
        return frame
    values = np.column_stack([numbers(frame, title) for title in periods])
    if indicator is None:
        starts = _read_starts(frame[age])
        first, last = (values[starts == end] for end in (0, starts.max()))
        indicator = "lx" if (first >= 1).all() else "qx" if (last == 1).all() else "mx"
        notes.append(
            Note(
                "indicator_assumed",
                f"The periods' values are taken as {indicator}; --indicator says otherwise.",
            )
        )
    if indicator not in ("mx", "qx", "lx"):
        raise InputError(f"The indicator of a life table is mx, qx or lx, not {indicator!r}.")
    rest = frame.drop(columns=list(periods))
    long = pd.concat([rest.assign(period=period) for period in periods.values()])
    long[indicator] = values.T.ravel()
    long.attrs = frame.attrs
    return long


def _column(frame: pd.DataFrame, letter: str, title: str | None) -> Floats:
    if title is None:
        return np.full(len(frame), np.nan)
    values = numbers(frame, title)
    refuse(frame, title, values < 0, "is negative")
    if letter in "mq":
        most = 1 if letter == "q" else 10
        refuse(frame, title, values > most, "is not per person (write it with --per 1)")
    return values


def _read_starts(column: "pd.Series[Any]") -> NDArray[np.intp]:
    """-1 for what is no age in years."""
    codes, texts = pd.factorize(as_text(column))
    found = [_AGE.fullmatch(re.sub(r"^<\s*1\b", "0", text.strip())) for text in texts]
    starts: NDArray[np.intp] = np.array([int(each[1]) if each else -1 for each in found])[codes]
    return starts
