"""`rates`: from children to totals by cluster."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from underfive import _core
from underfive._plumbing import groups
from underfive.ages import DAYS_PER_MONTH, Age, label
from underfive.births import BirthsLike, read_births
from underfive.design import Codes, Design, Lonely, Variance
from underfive.direct.early import NeonatalDeaths
from underfive.direct.methods import DeathAge, Estimator, Method, is_followed
from underfive.direct.result import Rates
from underfive.errors import InputError
from underfive.periods import cohorts, years_for

#: Two gigabytes of totals.
MOST_TOTALS = 250_000_000
_PIECE = 1 << 21


def rates(
    births: BirthsLike,
    method: Method | None = None,
    years_before: Iterable[int] | None = None,
    periods: Iterable[int | str] | None = None,
    by: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    *,
    ages: Iterable[Age] | None = None,
    death_age: DeathAge = "spread",
    variance: Variance | None = None,
    lonely: Lonely = "adjust",
    replicates: int = 500,
    seed: int = 0,
) -> Rates:
    """Child mortality by period, with design-based errors.

    Args:
        births: Birth histories, or a path to them.
        method: "cohort" (the rule of DHS reports), "exposure" (deaths over person-time) or
            "hazards" (discrete monthly hazards). By default "cohort", or "exposure" if children
            enter late or leave early.
        years_before: The edges of periods in years before the interview. By default 0, 5, 10, 15.
        periods: The edges of calendar periods, as years or as months such as "2003-09". The last is
            not included.
        by: Columns that make subgroups; or named groups such as "mother_age"; or bands such as
            "b11:24,36,48".
        strata: The columns of strata, if not the survey's usual ones.
        ages: The ends of the age groups.
        death_age: With "exposure", "spread" a death over its reported interval, or put it at
            "midmonth".
        variance: How errors are computed. By default DHS's jackknife for the cohort rule, and
            otherwise linearization.
        lonely: For a stratum of one cluster: "adjust", "certainty" or "error".
        replicates: How many times the bootstrap resamples clusters.
        seed: Fixes whatever is random.

    Returns:
        The rates of each subgroup and period.

    Examples:
        >>> import underfive as u5
        >>> rates = u5.direct.rates(u5.simulate.survey(), years_before=[0, 10], by="residence")
        >>> rates.indicators(["u5mr"])["residence"].tolist()
        ['urban', 'rural']
    """
    survey = read_births(births)
    notes = list(survey.notes)
    if method is None:
        method = "exposure" if is_followed(survey) else "cohort"
        if method == "exposure":
            notes.append("Children enter late or leave early, so the exposure method is used.")
    if (youngest := round(survey.entry.min() * DAYS_PER_MONTH)) >= 1:
        notes.append(
            f"No child is observed before the age of {label(youngest)}, so these data cannot give "
            "a risk from birth. table() (--by-age) has the death rates at the ages observed."
        )
    estimator = Estimator(method, ages, death_age)
    windows = survey.windows(years_for(by, years_before, periods), periods)
    if strata is not None:
        survey = survey.with_design(strata=strata)
    default: Variance = "dhs_jackknife" if method == "cohort" else "linearization"
    design = Design(survey.stratum_of_cluster, variance or default, lonely, replicates, seed)

    # A unit is the part of a cluster that lies in one subgroup.
    keys, group = groups.split(survey, by)
    clusters = len(design.stratum)
    unit: Codes
    if group is None:
        unit, pairs = survey.cluster, np.arange(clusters)
    else:
        unit, pairs = pd.factorize(group * clusters + survey.cluster, sort=True)
    group_of_unit, cluster_of_unit = np.divmod(pairs, clusters)

    shape = (len(windows.spans), len(pairs), 2 * len(estimator.widths))
    if np.prod(shape, dtype=float) > MOST_TOTALS:
        raise InputError(
            f"{shape[0]} periods, {shape[1]:,} clusters in subgroups and {shape[2] // 2} "
            f"age groups need more than {MOST_TOTALS:,} totals. Ask for fewer at a time, or name "
            "a cluster column."
        )
    totals, counts = np.zeros(shape), np.zeros((shape[0], len(keys), shape[2]))
    for first in range(0, len(survey), _PIECE):
        rows = slice(first, first + _PIECE)
        _core.tabulate(
            **estimator.columns(survey, rows),
            unit=np.ascontiguousarray(unit[rows], dtype=np.int32),
            group_of_unit=group_of_unit.astype(np.int32),
            groups=len(keys),
            birth_offset=estimator.birth_offset(survey),
            ages=estimator.edges.tolist(),
            periods=windows.spans,
            relative=windows.relative,
            totals=totals,
            counts=counts,
        )
    estimator.complete(totals)
    estimator.complete(counts)

    if group is None:
        interview = np.array(
            [np.einsum("i,i", survey.interview, survey.weight) / survey.weight.sum()]
        )
    else:
        interview = np.bincount(group, survey.interview * survey.weight) / np.bincount(
            group, survey.weight
        )
    neonatal = NeonatalDeaths.of(survey, estimator, unit)
    if estimator.edges[1] < 0.9 and not neonatal.are_in_days:
        notes.append(
            "Ages at death are not given in days, so the first month's deaths are spread evenly "
            "over it. Do not publish rates for parts of that month."
        )
    return Rates(
        design=design,
        design_description=survey.design_description,
        _estimator=estimator,
        _periods=windows,
        _keys=keys,
        _countries=groups.countries_of_subgroups(survey.countries, survey.sample, group, len(keys)),
        _totals=totals,
        _counts=counts,
        _clusters=cluster_of_unit,
        _bounds=np.searchsorted(group_of_unit, np.arange(len(keys) + 1)),
        _interview=interview,
        _born=cohorts(survey.birth, group, keys),
        _neonatal=neonatal,
        _notes=(*notes, *groups.spelling_notes(keys)),
    )
