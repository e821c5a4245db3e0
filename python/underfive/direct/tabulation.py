"""Adds up a survey's deaths and exposure by cluster, and estimates indicators from the totals.

Along the last axis, totals are the deaths in each age group and then the exposure in each.
Sampling error is carried as "deviations": rows whose cross-products are the covariance of the
estimates, as `Design.deviations` gives them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from underfive import _core, contrasts
from underfive._plumbing.arrays import Floats, frozen
from underfive._plumbing.groups import Subgroups
from underfive.ages import NEONATAL_DAYS
from underfive.births import Births
from underfive.design import Design, sum_clusters
from underfive.direct.early import FirstWeekTotals, NeonatalDeaths
from underfive.direct.methods import Estimator, RealOrComplex
from underfive.direct.spans import Span, find_span, standard_spans
from underfive.direct.units import Units, divide_into_units
from underfive.errors import InputError
from underfive.periods import Periods, cohorts

#: Two gigabytes of totals.
MOST_TOTALS = 250_000_000
#: Children go to the core in batches, so that their rounded copies stay small.
_CHILDREN_PER_BATCH = 1 << 21


class SubgroupEstimates(NamedTuple):
    """One subgroup's indicators, with their sampling error."""

    #: Shaped (periods, indicators).
    estimate: Floats
    #: Shaped (periods, rows, indicators).
    deviations: Floats


@dataclass(frozen=True, eq=False)
class Tabulation:
    """Deaths and exposure by period, unit and age, with all that estimating from them needs."""

    estimator: Estimator
    periods: Periods
    design: Design
    units: Units
    #: Shaped (periods, units, totals).
    weighted: Floats
    #: Shaped (subgroups, periods, totals).
    unweighted: Floats
    neonatal_deaths: NeonatalDeaths
    #: Each subgroup's weighted mean date of interview, as a century month code.
    mean_interview: Floats
    #: When the subgroups that are birth cohorts were born: see `periods.cohorts`.
    cohort_births: Floats | None

    @cached_property
    def subgroup_totals(self) -> Floats:
        """The weighted totals, shaped (subgroups, periods, totals)."""
        unit_ranges = map(self.units.of_subgroup, range(self.units.subgroup_count))
        return np.array([sum_clusters(self.weighted[:, units]) for units in unit_ranges])

    @cached_property
    def first_week(self) -> FirstWeekTotals:
        """The deaths of the first week, which are counted only if they are asked for."""
        return self.neonatal_deaths.tabulate(self.periods, self.units)

    def spans(self, names: Iterable[str] | None = None) -> list[Span]:
        """Returns the indicators with these names, or by default those of a DHS report."""
        if names is None:
            return standard_spans(self.estimator.edge_days)
        if isinstance(names, str):
            names = [names]
        spans = [find_span(name, self.estimator.edge_days) for name in names]
        if not spans:
            raise InputError("Name at least one indicator, such as u5mr.")
        for span in spans:
            if self._needs_days(span) and not self.neonatal_deaths.are_in_days:
                raise InputError(
                    f"{span.name} needs ages at death in days, and most neonatal deaths here have "
                    "none. Get a file with the age as reported (b6 in DHS)."
                )
        return spans

    def reference_years(self, spans: list[Span]) -> Floats:
        """Returns the date that each estimate refers to, shaped (subgroups, periods, spans)."""
        edges = np.array([(span.start, span.end) for span in spans]).T
        ages = self.estimator.edge_months[edges]
        return self.periods.reference_years(self.mean_interview, self.cohort_births, ages)

    def totals_for(self, spans: list[Span]) -> Floats:
        """Returns the weighted totals that `estimate` needs, shaped (periods, units, totals).

        If a span is the first week, the two totals of `FirstWeekTotals` follow the usual ones.
        """
        if _has_first_week(spans):
            return np.concatenate([self.weighted, self.first_week.weighted], axis=-1)
        return self.weighted

    def estimate(self, totals: RealOrComplex, spans: list[Span]) -> RealOrComplex:
        """Returns the indicators, shaped (..., spans), from any sums of `totals_for(spans)`."""
        usual_totals = totals[..., : self.weighted.shape[-1]]
        q = self.estimator.probabilities(usual_totals, spans)
        for column, span in enumerate(spans):
            if span.is_first_week:
                share_in_first_week = totals[..., -2] / totals[..., -1]
                # With no neonatal deaths the share is 0 / 0, but the rate is still zero.
                q[..., column] *= np.where(q[..., column].real == 0, 0, share_in_first_week)
        return q

    def estimates_by_subgroup(self, spans: list[Span]) -> Iterator[SubgroupEstimates]:
        """Yields the indicators of each subgroup in turn."""
        statistic = partial(self.estimate, spans=spans)
        all_totals = self.totals_for(spans)
        for subgroup, sums in enumerate(self.subgroup_totals):
            units = self.units.of_subgroup(subgroup)
            totals = all_totals[:, units]
            if _has_first_week(spans):
                sums = sum_clusters(totals)
            with np.errstate(all="ignore"):
                estimate = statistic(sums)
            deviations = self.design.deviations(totals, self.units.cluster[units], statistic)
            yield SubgroupEstimates(estimate, deviations)

    def paired_deviations(self, spans: list[Span]) -> contrasts.Paired:
        """Returns a function that gives two subgroups' deviations, with rows that correspond.

        The rows must correspond because two subgroups can share clusters, and so covary.
        """
        totals = self.totals_for(spans)

        def estimate_both(joined_totals: RealOrComplex) -> RealOrComplex:
            halves = np.split(joined_totals, 2, axis=-1)
            return np.concatenate([self.estimate(half, spans) for half in halves], axis=-1)

        def deviations_of_pair(first: int, second: int) -> tuple[Floats, Floats]:
            first_units = self.units.of_subgroup(first)
            second_units = self.units.of_subgroup(second)
            joined_totals, clusters = contrasts.side_by_side(
                (totals[:, first_units], self.units.cluster[first_units]),
                (totals[:, second_units], self.units.cluster[second_units]),
            )
            deviations = self.design.deviations(joined_totals, clusters, estimate_both)
            return deviations[..., : len(spans)], deviations[..., len(spans) :]

        return deviations_of_pair

    def _needs_days(self, span: Span) -> bool:
        """Returns whether a span starts or ends within the first four weeks of life."""
        days = self.estimator.edge_days[[span.start, span.end]]
        return span.is_first_week or bool(((days > 0) & (days < NEONATAL_DAYS)).any())


def tabulate(
    births: Births, estimator: Estimator, periods: Periods, design: Design, subgroups: Subgroups
) -> Tabulation:
    """Adds up the deaths and exposure of each period, unit and age group."""
    units, unit_of_child = divide_into_units(births.cluster, len(design.stratum), subgroups)
    period_count = len(periods.spans)
    total_count = 2 * len(estimator.widths)
    _check_size(period_count, len(units.cluster), len(estimator.widths))

    weighted = np.zeros((period_count, len(units.cluster), total_count))
    unweighted = np.zeros((period_count, units.subgroup_count, total_count))
    for first_row in range(0, len(births), _CHILDREN_PER_BATCH):
        rows = slice(first_row, first_row + _CHILDREN_PER_BATCH)
        _core.tabulate(
            **estimator.core_columns(births, rows),
            unit=np.ascontiguousarray(unit_of_child[rows], dtype=np.int32),
            group_of_unit=units.subgroup.astype(np.int32),
            groups=units.subgroup_count,
            birth_offset=estimator.birth_offset(births),
            ages=estimator.edge_months.tolist(),
            periods=periods.spans,
            relative=periods.relative,
            totals=weighted,
            counts=unweighted,
        )
    estimator.complete_months_of_death(weighted)
    estimator.complete_months_of_death(unweighted)

    return Tabulation(
        estimator=estimator,
        periods=periods,
        design=design,
        units=units,
        weighted=frozen(weighted),
        unweighted=frozen(unweighted.swapaxes(0, 1)),
        neonatal_deaths=NeonatalDeaths.from_births(births, estimator, unit_of_child),
        mean_interview=_mean_interview(births, subgroups),
        cohort_births=cohorts(births.birth, subgroups.of_child, subgroups.keys),
    )


def _check_size(periods: int, units: int, age_groups: int) -> None:
    if 2 * periods * units * age_groups > MOST_TOTALS:
        raise InputError(
            f"{periods} periods, {units:,} clusters in subgroups and {age_groups} "
            f"age groups need more than {MOST_TOTALS:,} totals. Ask for fewer at a time, or name "
            "a cluster column."
        )


def _mean_interview(births: Births, subgroups: Subgroups) -> Floats:
    """Returns each subgroup's weighted mean date of interview."""
    if subgroups.of_child is None:
        weighted_sum = np.einsum("i,i", births.interview, births.weight)
        return np.array([weighted_sum / births.weight.sum()])
    weighted_sums = np.bincount(subgroups.of_child, births.interview * births.weight)
    return weighted_sums / np.bincount(subgroups.of_child, births.weight)


def _has_first_week(spans: list[Span]) -> bool:
    return any(span.is_first_week for span in spans)
