"""Estimates from the DHS Program, which gives the same deaths in rows of several lengths."""

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, find_column
from underfive.files.cells.numeric import numbers
from underfive.files.rates import dhs

#: Columns that only tables from the DHS API have.
_API_COLUMNS = ("dhs_countrycode", "surveyid", "surveyyear", "byvariablelabel")
_CHARACTERISTICS = ("CharacteristicCategory", "Characteristic")


def is_dated_by_survey(table: pd.DataFrame) -> bool:
    """Returns whether the table is the DHS API's or STATcompiler's, as `read_rates` gives them."""
    has_year = find_column(table, "year", "surveyyear") is not None
    if find_column(table, *_API_COLUMNS):
        return has_year and find_column(table, "period") is None
    has_spans = {"start", "end"} <= set(table)
    return has_year and has_spans and find_column(table, *_CHARACTERISTICS) is not None


def national_and_regional_rows(table: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Returns the rows that count each death once, with their `start`, `end` and `area`.

    Of the rows of one survey and area that end together, the shortest is kept. If the table has
    neither national nor regional rows, as after `where`, its one kind of subgroup serves as areas.
    """
    years = numbers(table, find_column(table, "year", "surveyyear") or "")
    if not {"start", "end"} <= set(table):
        start, end = dhs.spans(table, years)
        table = table.assign(start=start, end=end)
    is_national = dhs.is_national(table)
    is_kept = is_national | dhs.is_regional(table)
    if not is_kept.any():
        category = as_text(table[find_column(table, *_CHARACTERISTICS) or ""])
        if category.str.partition(":")[0].nunique() > 1:
            raise InputError(
                "The estimates have no national or regional rows, and several kinds of subgroup. "
                "Keep one with --where COLUMN=VALUE (in Python, `where`)."
            )
        is_kept = np.ones(len(table), dtype=bool)

    survey_column = find_column(table, "SurveyId", "source", "survey")
    if survey_column is None:
        survey_column = "survey"
        table = table.assign(survey=[f"survey {year:.0f}" for year in years])
    table = table.assign(area=dhs.region_names(table).where(~is_national, "All"))[is_kept]
    country_column = find_column(table, "ISO3", "CountryName", "Country")
    keys = [title for title in (country_column, survey_column, "area", "end") if title]
    is_shortest = table["start"] == table.groupby(keys, dropna=False)["start"].transform("max")
    text = (
        "Each DHS rate is dated by its years before the survey. Only national and regional rows "
        "are used, and of those that overlap, the shortest."
    )
    notes.append(Note("dhs_rows_chosen", text))

    # The same rates may stand twice, as the total and as the first five-year period.
    merged = table[is_shortest].groupby(keys, dropna=False, sort=True, as_index=False).first()
    merged.attrs = table.attrs
    return merged
