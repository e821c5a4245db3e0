"""Records, periods and subgroups, prepared once for any number of estimators."""

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Indices, Mask
from underfive._plumbing.notes import Note
from underfive.ages import LAST_MONTH
from underfive.design import Codes, Design
from underfive.errors import InputError
from underfive.periods import Periods, cohorts, year_of, years_for
from underfive.survival.covariates import Covariate, CovariateNames, Encoding, encode, null_space
from underfive.survival.records import Records
from underfive.survival.windows import Window

MOST_CURVES = 20_000


class Outline(NamedTuple):
    """What a result keeps of its study: all that its tables need, and no data on any child."""

    #: A row for each subgroup, with its values of the `by` columns.
    keys: pd.DataFrame
    #: The labels of the periods, oldest first.
    periods: list[str]
    description: list[str]
    notes: tuple[Note, ...]
    design: Design
    covariates: list[Covariate]
    heaping_windows: tuple[Window, ...]
    #: Whether ages at death show the curve within the first month.
    has_days: bool
    #: Gives the year to which each subgroup, period and span of ages refers: see
    #: `Periods.reference_years`.
    reference_years: Callable[[Floats], Floats]

    # These four are shaped (subgroups, periods).
    deaths: Floats
    #: The youngest and the oldest ages at which any child is observed, in months.
    youngest: Floats
    oldest: Floats
    #: Whether the period runs past the interviews.
    is_partial: Mask

    # These four have an item for each subgroup.
    #: The clusters of the design in which it has children.
    clusters: list[Codes]
    #: Kish's effective number of clusters.
    effective_clusters: Floats
    countries: list[str | None]
    #: What its covariates cannot show: see `covariates.null_space`. Empty without covariates.
    null_spaces: list[Floats]


class Subgroup(NamedTuple):
    """The children of one subgroup, ready for the core."""

    sample: _core.Sample
    #: The clusters of the design in which it has children.
    clusters: Codes


class _Timeline(NamedTuple):
    """The periods, and how the core is to place each child in them."""

    #: Oldest first.
    periods: Periods
    #: The edges of the periods in rising order, as century month codes or months from `origin`.
    edges: list[float]
    #: Each child's date of interview if periods count back from it, and otherwise None.
    origin: Floats | None


class Study:
    """The records, divided into subgroups and periods, with the design of their sample.

    Attributes:
        records: The children.
        design: Their strata, and the way to estimate variances.
        patterns: The covariates' terms, shaped (patterns, terms): see `covariates`.
        subgroups: The children of each subgroup.
        outline: What a result keeps.
    """

    def __init__(
        self,
        records: Records,
        design: Design,
        periods: Iterable[int | str] | None,
        years_before: Iterable[int] | None,
        by: str | Sequence[str] | None,
        covariate_names: CovariateNames = None,
    ) -> None:
        timeline = _lay_out_periods(records, periods, years_for(by, years_before, periods))
        split = groups.split(records, by)
        _check_curve_count(len(split.keys), len(timeline.periods.labels))
        encoding = encode(records, covariate_names)
        _check_covariates_are_not_subgroups(encoding.covariates, split.keys)
        subgroup_rows = groups.rows_of_subgroups(split.of_child, len(split.keys))

        self.records = records
        self.design = design
        self.patterns = encoding.patterns
        self.subgroups = [
            self._prepare_subgroup(rows, timeline, encoding.pattern_of_child)
            for rows in subgroup_rows
        ]
        self.outline = self._build_outline(timeline.periods, split, subgroup_rows, encoding)

    def select(self, positions: list[int]) -> "Study":
        """Returns a study of only some subgroups, for fitting and not for reporting.

        Of the outline, only `deaths` is cut down. `keys` stays whole, so that a fit still knows
        whether there are other subgroups to compare with.
        """
        selection = copy.copy(self)
        selection.subgroups = [self.subgroups[position] for position in positions]
        selection.outline = self.outline._replace(deaths=self.outline.deaths[positions])
        return selection

    def _prepare_subgroup(
        self, rows: slice | Indices, timeline: _Timeline, pattern_of_child: NDArray[np.int32] | None
    ) -> Subgroup:
        """Hands the children in some rows to the core. A slice means all of them."""
        records = self.records
        cluster_of_child: Codes = records.cluster[rows]
        clusters: Codes
        if isinstance(rows, slice):
            clusters = np.arange(len(self.design.stratum))
        else:
            cluster_of_child, clusters = pd.factorize(cluster_of_child, sort=True)

        def select_rows(column: Floats) -> Floats:
            return np.ascontiguousarray(column[rows])

        sample = _core.Sample(
            birth=select_rows(records.birth),
            lower=select_rows(records.lower),
            upper=select_rows(records.upper),
            weight=select_rows(records.weight),
            entry=None if records.entry is None else select_rows(records.entry),
            origin=None if timeline.origin is None else select_rows(timeline.origin),
            cluster=_as_unsigned(cluster_of_child),
            pattern=None if pattern_of_child is None else _as_unsigned(pattern_of_child[rows]),
            edges=timeline.edges,
            clusters=len(clusters),
        )
        return Subgroup(sample, clusters)

    def _build_outline(
        self,
        periods: Periods,
        split: groups.Subgroups,
        subgroup_rows: Sequence[slice | Indices],
        encoding: Encoding,
    ) -> Outline:
        """Gathers what the results need, and refuses periods in which nobody is observed."""
        records = self.records
        samples = [subgroup.sample for subgroup in self.subgroups]
        interview_dates = self._interview_dates(subgroup_rows)
        coverage = np.array([sample.coverage() for sample in samples])
        deaths, youngest, oldest = coverage.transpose(2, 0, 1)
        if not oldest.any():
            first_year = year_of(records.birth.min())
            last_year = year_of(interview_dates.max())
            raise InputError(
                f"The data run from {first_year:.0f} to {last_year:.0f}, and no child under five "
                f"is observed in {', '.join(periods.labels)}. Choose other periods."
            )
        _, is_partial = periods.observed(interview_dates)
        cohort_spans = cohorts(records.birth, split.of_child, split.keys)
        return Outline(
            keys=split.keys,
            periods=periods.labels,
            description=[
                f"Periods are {_describe_periods(periods)}; {records.heaping_description}",
                records.design_description,
            ],
            notes=(*records.notes, *self.design.notes(), *groups.spelling_notes(split.keys)),
            design=self.design,
            covariates=encoding.covariates,
            heaping_windows=records.windows,
            has_days=records._has_days,
            reference_years=partial(periods.reference_years, interview_dates, cohort_spans),
            deaths=deaths,
            youngest=youngest,
            oldest=oldest,
            is_partial=is_partial,
            clusters=[subgroup.clusters for subgroup in self.subgroups],
            effective_clusters=np.array([sample.effective_clusters for sample in samples]),
            countries=records.countries_of(split.of_child, len(split.keys)),
            null_spaces=_null_spaces(encoding, subgroup_rows),
        )

    def _interview_dates(self, subgroup_rows: Sequence[slice | Indices]) -> Floats:
        """Returns each subgroup's mean date of interview, or else the last date it is observed."""
        interview = self.records.interview
        if interview is None:
            return np.array([subgroup.sample.last_seen for subgroup in self.subgroups])
        return np.array([interview[rows].mean() for rows in subgroup_rows])


def _lay_out_periods(
    records: Records, calendar_edges: Iterable[int | str] | None, years_before: Iterable[int] | None
) -> _Timeline:
    """Returns the periods that were asked for, oldest first, with their edges."""
    periods = records.windows_of_time(years_before, calendar_edges)
    edges = sorted({edge for span in periods.spans for edge in span})
    if not periods.relative:
        return _Timeline(periods, edges, origin=None)
    if records.interview is None:
        raise InputError("These records have no date of interview. Give `periods` (--periods).")
    # A period that ends at the interview takes in the month of the interview too.
    if edges[-1] == 0:
        edges[-1] = LAST_MONTH
    oldest_first = Periods(periods.labels[::-1], periods.spans[::-1], relative=True)
    return _Timeline(oldest_first, edges, origin=records.interview)


def _check_curve_count(subgroup_count: int, period_count: int) -> None:
    if subgroup_count * period_count > MOST_CURVES:
        raise InputError(
            f"{subgroup_count:,} subgroups in {period_count} periods are more than "
            f"{MOST_CURVES:,} curves. Use fewer or wider groups."
        )


def _check_covariates_are_not_subgroups(covariates: list[Covariate], keys: pd.DataFrame) -> None:
    covariate_names = {covariate.name.lower() for covariate in covariates}
    shared_names = covariate_names & {str(name).lower() for name in keys}
    if shared_names:
        raise InputError(f"{shared_names.pop()} cannot be both a covariate and a subgroup.")


def _describe_periods(periods: Periods) -> str:
    if not periods.dated:
        return "not known"
    return "years before the interview" if periods.relative else "calendar years"


def _null_spaces(encoding: Encoding, subgroup_rows: Sequence[slice | Indices]) -> list[Floats]:
    """Returns, for each subgroup, what the patterns of its children cannot show."""
    if encoding.pattern_of_child is None:
        return []
    null_spaces = []
    for rows in subgroup_rows:
        patterns_present = np.unique(encoding.pattern_of_child[rows])
        null_spaces.append(null_space(encoding.patterns[patterns_present]))
    return null_spaces


def _as_unsigned(codes: NDArray[Any]) -> NDArray[np.uint32]:
    """Returns codes as the core takes them, with no copy if they are already 32-bit."""
    return np.ascontiguousarray(codes, dtype=np.int32).view(np.uint32)
