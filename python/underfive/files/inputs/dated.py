"""The stretch of time that each row of a table is about."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Indices
from underfive.errors import InputError
from underfive.files.cells.columns import find_column, labels_of, refuse
from underfive.files.cells.numeric import numbers
from underfive.files.labels import periods, vocabulary

#: In years: a longer gap between interviews parts two surveys.
_LONGEST_FIELDWORK = 0.75


class YearSpans(NamedTuple):
    """Each row's start and end as dates, so that 2005-2009 is from 2005.0 to 2010.0."""

    start: Floats
    end: Floats


def year_spans(table: pd.DataFrame, name: str) -> YearSpans:
    """Dates each row by the columns start and end, or by its period or year.

    Periods before a survey, such as 0-4, need the column reference_year or survey_year. `name` is
    what an error calls the table, in the plural.
    """
    start_column = find_column(table, "start")
    end_column = find_column(table, "end")
    if start_column and end_column:
        column = start_column
        spans = YearSpans(numbers(table, start_column), numbers(table, end_column))
    else:
        period_column = find_column(table, "period", "years", "year")
        period_column = period_column or vocabulary.find(table.columns, "year")
        if period_column is None:
            raise InputError(f"{name} need a column year, or period with values such as 2005-2009.")
        column = period_column
        spans = _spans_of_labels(table, column)

    start, end = spans
    is_valid = (start >= periods.FIRST_YEAR) & (start < end) & (end <= periods.LAST_YEAR)
    fault = (
        "is not a year or a period such as 2005-2009. Years before a survey, such as 0-4, need a "
        "column survey_year"
    )
    refuse(table, column, ~is_valid, fault)
    return spans


def _spans_of_labels(table: pd.DataFrame, column: str) -> YearSpans:
    labels = labels_of(table[column])
    middle_column = find_column(table, "reference_year")
    survey_column = find_column(table, "survey_year")
    may_count_back = bool(middle_column or survey_column)

    # A span is in dates, or else in years before the survey.
    spans = np.full((len(labels.texts), 2), np.nan)
    for position, period in enumerate(periods.parse_column(labels.texts)):
        text = labels.texts[position]
        if period is None and may_count_back:
            spans[position] = periods.parse_years_before(text) or np.nan
        elif period := period or periods.parse_two_digit_years(text):
            spans[position] = period.start, period.end
    start, end = spans[labels.of_row].T

    counts_back = end < periods.FIRST_YEAR
    if not counts_back.any():
        return YearSpans(start, end)
    length = end - start
    if middle_column:
        middle = _survey_means(numbers(table, middle_column), labels.of_row)
        start = np.where(counts_back, middle - length / 2, start)
    elif survey_column:
        fieldwork = numbers(table, survey_column) // 1 + 0.5
        start = np.where(counts_back, fieldwork - end, start)
    return YearSpans(start, start + length)


def _survey_means(dates: Floats, period_of_row: Indices) -> Floats:
    """Gives all the areas of a survey one date for each period, though their fieldwork differs."""
    table = pd.DataFrame({"date": dates, "period": period_of_row}).sort_values(["period", "date"])
    starts_anew = (table["period"].diff() != 0) | (table["date"].diff() > _LONGEST_FIELDWORK)
    means = table.groupby(starts_anew.cumsum())["date"].transform("mean")
    return means.sort_index().to_numpy()
