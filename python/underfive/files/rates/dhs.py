"""Rates from the DHS Program's API and its STATcompiler, which are dated by their survey.

Such a rate is for five or ten years before the survey, or for earlier five-year periods. A region
that has been divided is listed beside its parts, whose labels start with two more dots.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.notes import Note
from underfive.files.cells.columns import as_text, find_column, labels_of, quoted_list
from underfive.files.labels import periods
from underfive.files.rates.publishers import KeptLabels
from underfive.files.rates.table_view import TableView

#: The columns that name a row's population and years, in the order of the result.
NAMING_COLUMNS = ("SurveyId", "CharacteristicCategory", "CharacteristicLabel", "ByVariableLabel")

_LEVEL = "LevelRank"
_YEARS_BEFORE = re.compile(r"\b(five|5|ten|10) years? (?:preceding|before)|\b(ten|10) years", re.I)
_YEARS = {"five": 5, "5": 5, "ten": 10, "10": 10}
_USUAL_YEARS_OF_NATION = 5
_USUAL_YEARS_OF_SUBGROUP = 10
#: Fieldwork is taken to be in the middle of the survey's year.
_MIDDLE_OF_YEAR = 0.5


class Spans(NamedTuple):
    """The dates between which each row's deaths happened."""

    start: Floats
    end: Floats


class Divisions(NamedTuple):
    """The regions that overlap others."""

    kept: KeptLabels
    #: The labels of the regions that the latest survey gives in parts.
    divided_areas: tuple[str, ...]


def spans(table: pd.DataFrame, survey_year: Floats) -> Spans:
    """Dates each row by its years before the survey, from whichever label gives them."""
    category = _texts(table, "CharacteristicCategory")
    label = _texts(table, "CharacteristicLabel", "Characteristic")
    by_variable = _texts(table, "ByVariableLabel")

    nearer = np.zeros(len(table))
    farther = np.where(is_national(table), _USUAL_YEARS_OF_NATION, _USUAL_YEARS_OF_SUBGROUP)
    descriptions = category + " " + label + " " + by_variable
    for description in descriptions.unique():
        if match := _YEARS_BEFORE.search(description):
            farther[descriptions == description] = _YEARS[(match[1] or match[2]).lower()]
    is_period = _is_period(table)
    for text in label[is_period].unique():
        years = periods.parse_years_before(text.rpartition(":")[2])
        if years is not None:
            rows = is_period & (label == text).to_numpy()
            nearer[rows], farther[rows] = years

    fieldwork = survey_year + _MIDDLE_OF_YEAR
    return Spans(start=fieldwork - farther, end=fieldwork - nearer)


def is_national(table: pd.DataFrame) -> Mask:
    """Returns which rows are for the whole country."""
    return _category_matches(table, r"total\b|$") | _is_period(table)


def is_regional(table: pd.DataFrame) -> Mask:
    """Returns which rows are for a region."""
    return _category_matches(table, r"region\b")


def region_names(table: pd.DataFrame) -> "pd.Series[str]":
    """Returns each row's label, without STATcompiler's "Region : " or the dots of a part."""
    label = _texts(table, "CharacteristicLabel", "Characteristic")
    return label.str.replace(r"^(?i:region\s*:)?[\s.]*", "", regex=True)


def divisions(view: TableView) -> Divisions:
    """Finds the regions that are listed beside their own parts."""
    table = view.table
    is_region = is_regional(table)
    level_column = find_column(table, _LEVEL)
    if level_column is None:
        is_divided = is_region & _is_followed_by_a_part(table)
    else:
        is_divided = is_region & (as_text(table[level_column]) != "1").to_numpy()
    if not is_divided.any() or is_divided[is_region].all():
        return Divisions(KeptLabels({}, []), ())

    names = region_names(table)
    survey = _texts(table, "SurveyYear", "Survey")
    is_latest = (survey == survey[is_region].max()).to_numpy()
    whole_today = set(names[is_region & is_latest & ~is_divided])
    divided_areas = tuple(sorted(set(names[is_divided]) - whole_today))
    # National rows have no level either, so only a file of regions alone can be cut by it.
    if level_column is None or not is_region.all():
        return Divisions(KeptLabels({}, []), divided_areas)

    text = (
        f"Left out {is_divided.sum():,} rows of regions whose parts the same survey gives: "
        f"{quoted_list(sorted(set(names[is_divided])))}. To read those instead, add "
        f"--where {level_column}= (in Python, `where`)."
    )
    kept = KeptLabels({level_column: frozenset(["1"])}, [Note("nested_regions", text)])
    return Divisions(kept, divided_areas)


def _is_followed_by_a_part(table: pd.DataFrame) -> Mask:
    """Returns which rows' regions come just before one with more dots, in their survey's order."""
    label = _texts(table, "CharacteristicLabel", "Characteristic")
    rows = pd.DataFrame({"survey": _texts(table, "SurveyId", "Survey"), "label": label})
    rows["order"] = pd.to_numeric(_texts(table, "CharacteristicOrder"), errors="coerce")
    regions = rows.drop_duplicates(["survey", "label"]).sort_values("order", kind="stable")
    depth = regions["label"].str.extract(r"(?:^|:\s*)(\.+)")[0].str.len().fillna(0)
    has_parts = depth.groupby(regions["survey"]).shift(-1) > depth
    divided = pd.MultiIndex.from_frame(regions.loc[has_parts, ["survey", "label"]])
    return np.asarray(pd.MultiIndex.from_frame(rows[["survey", "label"]]).isin(divided))


def _is_period(table: pd.DataFrame) -> Mask:
    return _category_matches(table, r".*year periods")


def _category_matches(table: pd.DataFrame, pattern: str) -> Mask:
    """Returns which rows' category starts with the pattern. With no such column, all are blank."""
    title = find_column(table, "CharacteristicCategory", "Characteristic")
    if title is None:
        return np.full(len(table), re.match(pattern, "") is not None)
    labels = labels_of(table[title])
    matches = (re.match(pattern, text, re.IGNORECASE) is not None for text in labels.texts)
    return np.asarray(labels.spread(matches, bool))


def _texts(table: pd.DataFrame, *titles: str) -> "pd.Series[str]":
    """Returns the first of these columns that the table has, or blanks."""
    title = find_column(table, *titles)
    if title is None:
        return pd.Series("", table.index, dtype=object)
    return as_text(table[title])
