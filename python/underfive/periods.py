"""Periods: calendar years, or years before the interview.

A month is a century month code, in which January 1900 is 1. A date is a year with its fraction, so
that 2010.5 is the start of July 2010. Periods are given by their edges, and exclude their end.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import groups, limits
from underfive._plumbing.arrays import Floats, Indices, Mask, as_floats
from underfive.errors import InputError

#: The named subgroup of children born in one calendar year.
COHORT = "birth_year"

_FIRST_YEAR = 1500
_LAST_YEAR = 2200
_MOST_YEARS_BEFORE = 100
#: The edges, in years before the interview, of one period that takes in every birth.
_ALL_YEARS = (0, _MOST_YEARS_BEFORE)
#: The periods of a DHS report.
_DEFAULT_YEARS_BEFORE = (0, 5, 10, 15)
#: Subgroups born within so many months of one another are cohorts, whatever column makes them.
_COHORT_MONTHS = 60
_EDGES_SHOWN_IN_ERROR = 8
_YEAR_OR_MONTH = re.compile(r"(?P<year>[0-9]{4})(?:-(?P<month>0?[1-9]|1[0-2]))?")


def month_code(year: float) -> float:
    """Returns the century month code of the start of a year."""
    return 12 * (year - 1900) + 1


def year_of(month: Any) -> Any:
    """Returns the calendar year of a century month code, or of an array of them."""
    return 1900 + (month - 1) // 12


def date_of(month: Any) -> Any:
    """Returns a century month code, or an array of them, as years with their fractions."""
    return 1900 + (month - 1) / 12


def month_label(code: int) -> str:
    """Writes a century month code as "2003-09"."""
    month_of_year = (code - 1) % 12 + 1
    return f"{year_of(code)}-{month_of_year:02}"


def span_label(start: float, end: float) -> str:
    """Names the period from one date to another, as "2005-2009" or "2003-09 to 2013-08"."""
    if start % 1 or end % 1:
        return _label_in_months(round(month_code(start)), round(month_code(end)))
    return _label_in_years(round(start), round(end))


def years_inside(spans: Floats, years: Floats) -> Floats:
    """Returns the share of each calendar year that lies in each span, as (spans, years).

    `spans` has a row for each span, with the dates of its start and end.
    """
    start, end = spans.T[..., None]
    overlap = np.minimum(end, years + 1) - np.maximum(start, years)
    return np.asarray(np.clip(overlap, 0, 1))


class ObservedPeriods(NamedTuple):
    """What a survey saw of each period. Both arrays are (subgroups, periods)."""

    #: The date in the middle of the part before the interview, or NaN if there is none.
    middle_date: Floats
    #: Whether the period runs past the interview.
    is_cut_short: Mask


class Periods(NamedTuple):
    """The periods of an estimate, in the order in which they were asked for."""

    labels: list[str]
    #: Each period's start and end, in months.
    spans: list[tuple[float, float]]
    #: Whether those months count from the interview, and so are negative. If not, they are codes.
    relative: bool
    #: False if the children have no dates, so that the spans are only placeholders.
    dated: bool = True

    @classmethod
    def of(
        cls, years_before: Iterable[int] | None, periods: Iterable[int | str] | None
    ) -> "Periods":
        """Makes the periods from the user's edges, of one kind or the other."""
        if periods is not None and years_before is not None:
            raise InputError("Give either years_before or periods, not both.")
        if periods is not None:
            return _calendar_periods(periods)
        if years_before is None:
            return _periods_before_interview(_DEFAULT_YEARS_BEFORE)
        return _periods_before_interview(years_before)

    def observed(self, interview: Floats) -> ObservedPeriods:
        """Returns what is seen of each period, given each subgroup's month of interview."""
        start, end = self._months(interview)
        last_seen = np.minimum(end, interview[:, None])
        is_seen = (start < last_seen) & self.dated
        middle_date = np.where(is_seen, date_of((start + last_seen) / 2), np.nan)
        return ObservedPeriods(middle_date, is_cut_short=end - last_seen > 1e-6)

    def reference_years(self, interview: Floats, born: Floats | None, ages: Floats) -> Floats:
        """Returns the date that each estimate refers to, as (subgroups, periods, indicators).

        That is the middle of the period. A cohort is dated instead by the part of the period in
        which it is at the indicator's ages.

        Args:
            interview: Each subgroup's month of interview.
            born: What `cohorts` returns.
            ages: The first and last age of each indicator in months, as (2, indicators).
        """
        middle_date = self.observed(interview).middle_date
        period_date = np.repeat(middle_date[..., None], ages.shape[1], axis=-1)
        if born is None or not self.dated:
            return period_date

        start, end = self._months(interview)
        last_seen = np.minimum(end, interview[:, None])
        first_born, last_born = born[:, :, None, None]
        first_age, last_age = ages
        first_month = np.maximum(start[..., None], first_born + first_age)
        last_month = np.minimum(last_seen[..., None], last_born + last_age)
        middle_month = (first_month + last_month) / 2
        cohort_date = np.where(first_month < last_month, date_of(middle_month), np.nan)
        return np.where(np.isnan(first_born), period_date, cohort_date)

    def _months(self, interview: Floats) -> Floats:
        """Returns the codes of the starts and of the ends, to broadcast to (subgroups, periods)."""
        starts_and_ends: Floats = np.array(self.spans).T[:, None]
        if self.relative:
            return starts_and_ends + interview[:, None]
        return starts_and_ends


def cohorts(birth: Floats, subgroup_of_child: Indices | None, keys: pd.DataFrame) -> Floats | None:
    """Returns the months between which each subgroup was born, as (2, subgroups).

    They are NaN for a subgroup that is no birth cohort. If none is, the result is `None`.
    """
    if subgroup_of_child is None:
        return None
    earliest = np.full(len(keys), np.inf)
    latest = np.full(len(keys), -np.inf)
    np.minimum.at(earliest, subgroup_of_child, birth)
    np.maximum.at(latest, subgroup_of_child, birth)
    start = np.floor(earliest)
    end = np.floor(latest) + 1

    if COHORT not in keys:
        months_of_all_births = np.ptp([start, end])
        is_too_wide = end - start > min(_COHORT_MONTHS, months_of_all_births / 2)
        start[is_too_wide] = np.nan
    if np.isnan(start).all():
        return None

    # Births thin out in the earliest years, so the span is cut to centre on their mean.
    mid_month = np.floor(birth) + 0.5
    mean = np.bincount(subgroup_of_child, mid_month) / np.bincount(subgroup_of_child)
    half_width = np.minimum(np.abs(start - mean), np.abs(end - mean))
    return np.array([mean - half_width, mean + half_width])


def years_for(
    by: str | Sequence[str] | None, years_before: Iterable[int] | None, periods: object
) -> Iterable[int] | None:
    """Returns the `years_before` to use. Cohorts are followed through all years by default."""
    if years_before is not None or periods is not None:
        return years_before
    # A name may carry bands, as in "birth_year:2000,2005".
    columns = [str(name).partition(":")[0].lower() for name in groups.column_names(by)]
    return _ALL_YEARS if COHORT in columns else None


def edges(years: Iterable[int], name: str, least: int, most: int) -> list[int]:
    """Returns the edges of periods as whole years, after checking that they are such."""
    if isinstance(years, Iterable):
        years = limits.capped_list(years, name)
    values = as_floats(years, name)
    year_list = values.tolist() if values.ndim == 1 else []
    are_years = all(year.is_integer() and least <= year <= most for year in year_list)
    if not (are_years and _are_increasing_edges(year_list)):
        shown = [f"{value:g}" for value in values.ravel()[:_EDGES_SHOWN_IN_ERROR]]
        if values.size > _EDGES_SHOWN_IN_ERROR:
            shown.append("...")
        raise InputError(
            f"{name} must be two or more increasing whole years from {least} to {most}, the edges "
            f"of the periods, not {', '.join(shown)}"
        )
    return [int(year) for year in year_list]


def positions_to_compare(labels: list[str], earlier: str, later: str) -> list[int]:
    """Returns the positions, among the labels, of two periods that are to be compared."""
    if earlier == later or earlier not in labels or later not in labels:
        raise InputError(f"Name two different periods among {', '.join(labels)}.")
    return [labels.index(earlier), labels.index(later)]


def _periods_before_interview(years_before: Iterable[int]) -> Periods:
    years = edges(years_before, "years_before", 0, _MOST_YEARS_BEFORE)
    spans = [(-12.0 * farther, -12.0 * nearer) for nearer, farther in pairwise(years)]
    if tuple(years) == _ALL_YEARS:
        return Periods(["all"], spans, relative=True)
    labels = [_label_in_years(nearer, farther) for nearer, farther in pairwise(years)]
    return Periods(labels, spans, relative=True)


def _calendar_periods(periods: Any) -> Periods:
    """Makes periods from edges that are years, or texts such as "2003" and "2003-09"."""
    if not isinstance(periods, Iterable):
        return _periods_in_years(periods)
    edge_list = limits.capped_list(periods, "periods")
    if not any(isinstance(edge, str) for edge in edge_list):
        return _periods_in_years(edge_list)

    codes = [_code_of_edge(edge) for edge in edge_list]
    if not _are_increasing_edges(codes):
        raise InputError("periods must be two or more increasing edges, as in 2003-09, 2013-09.")
    are_all_january = all(code % 12 == 1 for code in codes)
    if are_all_january:
        return _periods_in_years([year_of(code) for code in codes])
    labels = [_label_in_months(start, end) for start, end in pairwise(codes)]
    spans = [(float(start), float(end)) for start, end in pairwise(codes)]
    return Periods(labels, spans, relative=False)


def _periods_in_years(periods: Iterable[int]) -> Periods:
    years = edges(periods, "periods", _FIRST_YEAR, _LAST_YEAR)
    labels = [_label_in_years(start, end) for start, end in pairwise(years)]
    spans = [(month_code(start), month_code(end)) for start, end in pairwise(years)]
    return Periods(labels, spans, relative=False)


def _code_of_edge(edge: object) -> int:
    match = _YEAR_OR_MONTH.fullmatch(str(edge).strip())
    if not match or not _FIRST_YEAR <= int(match["year"]) <= _LAST_YEAR:
        raise InputError(
            f"An edge of the periods must be a year from {_FIRST_YEAR} to {_LAST_YEAR}, or a month "
            f"such as 2003-09, not {edge!r}."
        )
    january = int(month_code(int(match["year"])))
    return january + int(match["month"] or 1) - 1


def _are_increasing_edges(values: Sequence[float]) -> bool:
    return len(values) >= 2 and all(earlier < later for earlier, later in pairwise(values))


def _label_in_years(start: int, end: int) -> str:
    if end > start + 1:
        return f"{start}-{end - 1}"
    return f"{start}"


def _label_in_months(start: int, end: int) -> str:
    return f"{month_label(start)} to {month_label(end - 1)}"
