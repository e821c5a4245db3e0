"""Periods: calendar years, or years before the interview."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from underfive._plumbing import limits
from underfive._plumbing.arrays import Floats, Mask, as_floats
from underfive.errors import InputError

#: The named group of children born in one calendar year.
COHORT = "birth_year"
_YEARS = (1500, 2200)
_ALL_YEARS = (0, 100)
#: Subgroups born within so many months of one another are cohorts, whatever column makes them.
_COHORT_MONTHS = 60


def month_code(year: float) -> float:
    """The century month code of the start of a year."""
    return 12 * (year - 1900) + 1


def year_of(month: Any) -> Any:
    """The calendar year of century month codes."""
    return 1900 + (month - 1) // 12


def date_of(month: Any) -> Any:
    """Century month codes as years with their fractions."""
    return 1900 + (month - 1) / 12


def years_inside(spans: Floats, years: Floats) -> Floats:
    """How much of each calendar year lies in each span of dates, as (spans, years)."""
    start, end = spans.T[..., None]
    return np.asarray(np.clip(np.minimum(end, years + 1) - np.maximum(start, years), 0, 1))


class Periods(NamedTuple):
    """`spans` are [start, end) in century month codes, or in months from the interview."""

    labels: list[str]
    spans: list[tuple[float, float]]
    relative: bool
    #: False if the children have no dates, so that the spans are only placeholders.
    dated: bool = True

    @classmethod
    def of(
        cls, years_before: Iterable[int] | None, periods: Iterable[int | str] | None
    ) -> "Periods":
        if periods is not None and years_before is not None:
            raise InputError("Give either years_before or periods, not both.")
        if periods is not None:
            listed: Any = (
                limits.capped_list(periods, "periods") if isinstance(periods, Iterable) else periods
            )
            if isinstance(listed, list) and any(isinstance(edge, str) for edge in listed):
                codes = [_edge_code(edge) for edge in listed]
                if len(codes) < 2 or any(a >= b for a, b in pairwise(codes)):
                    raise InputError(
                        "periods must be two or more increasing edges, as in 2003-09, 2013-09."
                    )
                if any(code % 12 != 1 for code in codes):
                    labels = [
                        f"{month_label(a)} to {month_label(b - 1)}" for a, b in pairwise(codes)
                    ]
                    return cls(labels, [(float(a), float(b)) for a, b in pairwise(codes)], False)
                listed = [year_of(code) for code in codes]
            pairs = list(pairwise(edges(listed, "periods", *_YEARS)))
            spans = [(month_code(start), month_code(end)) for start, end in pairs]
        else:
            given = (0, 5, 10, 15) if years_before is None else years_before
            pairs = list(pairwise(edges(given, "years_before", *_ALL_YEARS)))
            spans = [(-12.0 * end, -12.0 * start) for start, end in pairs]
        labels = [f"{start}-{end - 1}" if end > start + 1 else f"{start}" for start, end in pairs]
        return cls(["all"] if pairs == [_ALL_YEARS] else labels, spans, periods is None)

    def observed(self, interview: Floats) -> tuple[Floats, Mask]:
        """For interviews at these dates: each period's middle year, and whether it is cut short."""
        start, end = np.array(self.spans).T[:, None] + (interview[:, None] if self.relative else 0)
        last = np.minimum(end, interview[:, None])
        middle = np.where((start < last) & self.dated, date_of((start + last) / 2), np.nan)
        return middle, end - last > 1e-6

    def reference_years(self, interview: Floats, born: Floats | None, ages: Floats) -> Floats:
        """The middle year of each subgroup, period and span of ages, as (2, spans) in months.

        `born` is what `cohorts` gives. A cohort is dated by the part of the period in which it
        is at those ages.
        """
        middle = np.repeat(self.observed(interview)[0][..., None], ages.shape[1], axis=-1)
        if born is None or not self.dated:
            return middle
        start, end = np.array(self.spans).T[:, None] + (interview[:, None] if self.relative else 0)
        first, last = born[:, :, None, None] + ages[:, None, None]
        first = np.maximum(start[..., None], first)
        last = np.minimum(np.minimum(end, interview[:, None])[..., None], last)
        own = np.where(first < last, date_of((first + last) / 2), np.nan)
        return np.where(np.isnan(born[0])[:, None, None], middle, own)


def cohorts(birth: Floats, group: Any, keys: Any) -> Floats | None:
    """The start and end of each subgroup's months of birth, or NaN if it is no cohort."""
    if group is None:
        return None
    born = np.full((2, len(keys)), [[np.inf], [-np.inf]])
    np.minimum.at(born[0], group, birth)
    np.maximum.at(born[1], group, birth)
    born = np.floor(born) + np.array([[0], [1]])
    if COHORT not in keys:
        born[:, born[1] - born[0] > min(_COHORT_MONTHS, np.ptp(born) / 2)] = np.nan
    if np.isnan(born).all():
        return None
    # Births thin out in the earliest years, so the span is cut to centre on their mean.
    mean = np.bincount(group, np.floor(birth) + 0.5) / np.bincount(group)
    centred: Floats = mean + np.abs(born - mean).min(axis=0) * np.array([[-1], [1]])
    return centred


def years_for(
    by: str | Sequence[str] | None, years_before: Iterable[int] | None, periods: object
) -> Iterable[int] | None:
    """Birth cohorts are followed through all years, unless periods are asked for."""
    names = [by] if isinstance(by, str) else () if by is None else by
    by_cohort = any(str(name).partition(":")[0].lower() == COHORT for name in names)
    return _ALL_YEARS if by_cohort and years_before is None and periods is None else years_before


def _edge_code(edge: object) -> int:
    found = re.fullmatch(r"([0-9]{4})(?:-(0?[1-9]|1[0-2]))?", str(edge).strip())
    if not found or not _YEARS[0] <= int(found[1]) <= _YEARS[1]:
        raise InputError(
            f"An edge of the periods must be a year from {_YEARS[0]} to {_YEARS[1]}, or a month "
            f"such as 2003-09, not {edge!r}."
        )
    return int(month_code(int(found[1]))) + int(found[2] or 1) - 1


def month_label(code: int) -> str:
    return f"{year_of(code)}-{(code - 1) % 12 + 1:02}"


def span_label(start: float, end: float) -> str:
    """The name of the period from one date to another, in years."""
    if start % 1 or end % 1:
        first, last = (round(month_code(date)) for date in (start, end))
        return f"{month_label(first)} to {month_label(last - 1)}"
    return f"{start:.0f}" + f"-{end - 1:.0f}" * bool(end > start + 1)


def edges(years: Iterable[int], name: str, least: int, most: int) -> list[int]:
    values = as_floats(
        limits.capped_list(years, name) if isinstance(years, Iterable) else years, name
    )
    given = values.tolist() if values.ndim == 1 else []
    valid = all(year.is_integer() and least <= year <= most for year in given)
    if len(given) < 2 or not valid or any(a >= b for a, b in pairwise(given)):
        shown = ", ".join(f"{value:g}" for value in values.ravel()[:8])
        raise InputError(
            f"{name} must be two or more increasing whole years from {least} to {most}, the edges "
            f"of the periods, not {shown}{', ...' * (values.size > 8)}"
        )
    return [int(year) for year in given]


def places(labels: list[str], earlier: str, later: str) -> list[int]:
    """Of two periods to compare."""
    if earlier == later or earlier not in labels or later not in labels:
        raise InputError(f"Name two different periods among {', '.join(labels)}.")
    return [labels.index(earlier), labels.index(later)]
