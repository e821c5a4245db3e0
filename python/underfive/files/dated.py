"""The stretch of time that each row of a table is about."""

import re
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, as_frame
from underfive.errors import InputError
from underfive.files import vocabulary
from underfive.files.columns import as_text, find_column, numbers, refuse
from underfive.files.reading import read_table

_MONTHS = re.compile(r"(\d{4})-(\d\d) to (\d{4})-(\d\d)")
_RANGE = re.compile(r"(\d{1,4})\s*(?:[-\u2013/_]|to)\s*(\d{1,4})")
_YEAR = re.compile(r"\d{4}(\.\d*)?")
_FIRST, _LAST = 1500, 2200
#: Two digits from here up are a year of the twentieth century.
_PIVOT = 50
#: In years: a longer gap between interviews parts two surveys.
_FIELDWORK = 0.75


def as_table(source: Any, name: str) -> pd.DataFrame:
    return read_table(source) if isinstance(source, str | PathLike) else as_frame(source, name)


def year_spans(frame: pd.DataFrame, name: str) -> tuple[Floats, Floats]:
    """Each row's start and end in years, so that 2005-2009 is from 2005.0 to 2010.0.

    They come from the columns start and end; or from a period or year. Periods before a survey,
    such as 0-4, need the column reference_year or survey_year.
    """
    first, last = find_column(frame, "start"), find_column(frame, "end")
    column = find_column(frame, "period", "years", "year") or vocabulary.find(frame, "year")
    if first and last:
        column, start, end = first, numbers(frame, first), numbers(frame, last)
    elif column is None:
        raise InputError(f"{name} need a column year, or period with values such as 2005-2009.")
    else:
        codes, labels = pd.factorize(as_text(frame[column]).str.strip())
        middle, survey = find_column(frame, "reference_year"), find_column(frame, "survey_year")
        relative = bool(middle or survey)
        start, end = (
            np.array([_span(label, relative) for label in labels], float).reshape(-1, 2)[codes].T
        )
        if (back := end < _FIRST).any():
            length = end - start
            if middle:
                start = np.where(back, _common(numbers(frame, middle), codes) - length / 2, start)
            elif survey:
                start = np.where(back, numbers(frame, survey) // 1 + 0.5 - end, start)
            end = start + length
    wrong = ~((start >= _FIRST) & (start < end) & (end <= _LAST))
    fault = (
        "is not a year or a period such as 2005-2009. Years before a survey, such as 0-4, need a "
        "column survey_year"
    )
    refuse(frame, column, wrong, fault)
    return start, end


def _common(dates: Floats, periods: Any) -> Floats:
    """Areas are interviewed in different months, but one survey's period is the same for all."""
    table = pd.DataFrame({"date": dates, "period": periods}).sort_values(["period", "date"])
    is_new = (table["period"].diff() != 0) | (table["date"].diff() > _FIELDWORK)
    return table.groupby(is_new.cumsum())["date"].transform("mean").sort_index().to_numpy()


def _span(label: str, relative: bool) -> tuple[float, float]:
    if _YEAR.fullmatch(label):
        # A fraction marks the middle of the twelve months, as in 2015.5.
        start = float(label) - 0.5 * (float(label) % 1 > 0)
        return start, start + 1
    if found := _MONTHS.fullmatch(label):
        year, month, last_year, last_month = map(int, found.groups())
        return year + (month - 1) / 12, last_year + last_month / 12
    if relative and label.isdecimal() and len(label) < 3:
        return int(label), int(label) + 1
    if not (found := _RANGE.fullmatch(label)):
        return np.nan, np.nan
    first, last = map(int, found.groups())
    if len(found[1]) == len(found[2]) == 2 and not relative:
        first += 1900 if first >= _PIVOT else 2000
    if first >= _FIRST and last < 100:
        last = first + (last - first) % 100
    return (first, last + 1) if relative or first >= _FIRST else (np.nan, np.nan)
