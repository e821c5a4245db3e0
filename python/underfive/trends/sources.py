"""What each source says of one population, in the form that the model takes.

A **source** is a survey, a named series in a table of estimates, or an official series. Surveys and
estimates have errors and may be biased. An official series is matched exactly.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._spacetime.pattern import Pattern, pattern_of
from underfive._spacetime.spans import SPAN_COUNT
from underfive.direct import ClusterCounts
from underfive.errors import InputError
from underfive.files.inputs.official import RATES
from underfive.logquad import ModelLike, choose_one_model
from underfive.periods import year_of

#: The design effect is measured in blocks of so many years.
_BLOCK_YEARS = 5
#: A model covers at least so many years, so that it has a recent pace.
_FEWEST_MODEL_YEARS = 5
#: Stands for an exposure of zero in a division.
_TINY = 1e-300


class SurveyCounts(NamedTuple):
    """One survey's effective counts: those of a simple random sample that is as precise."""

    name: str
    #: The calendar years that the survey observes.
    years: Floats
    #: Shaped (years, age groups).
    deaths: Floats
    #: In months, shaped (years, age groups).
    exposure: Floats
    #: The standard error of log hazards that all years share: the same clusters give every year.
    shared_error: float
    design_effect: float


class OfficialSeries(NamedTuple):
    """One country's official NMR, IMR and U5MR."""

    years: Floats
    #: The rates as cumulative hazards, shaped (spans, years). NaN where a rate is not given.
    cumulative: Floats

    def in_years(self, model_years: Floats) -> Floats:
        """Returns the cumulative hazards in each of the model's years, with NaN for gaps."""
        cumulative = np.full((SPAN_COUNT, len(model_years)), np.nan)
        cumulative[:, (self.years - model_years[0]).astype(np.intp)] = self.cumulative
        return cumulative


@dataclass
class Sources:
    """All that is known of one population: a country, or one subgroup of it."""

    pattern: Pattern
    surveys: list[SurveyCounts] = field(default_factory=list)
    #: As `read_estimates` gives them.
    estimates: pd.DataFrame | None = None
    official: OfficialSeries | None = None
    #: As `read_hiv` and `read_crises` give them.
    hiv: pd.DataFrame | None = None
    crises: pd.DataFrame | None = None

    @property
    def names(self) -> list[str]:
        """The names of the surveys and of the series of estimates. An official series has none."""
        names = [survey.name for survey in self.surveys]
        if self.estimates is not None:
            names += self.estimates["source"].unique().tolist()
        return list(dict.fromkeys(names))

    def undivided_spans(self) -> list[slice]:
        """Returns the runs of spans of which the sources give only the sum.

        With NMR and U5MR but no IMR, for example, that is the last two spans.
        """
        is_rate_given = np.full(SPAN_COUNT, bool(self.surveys))
        if self.estimates is not None:
            is_rate_given |= self.estimates[list(RATES)].notna().any().to_numpy()
        if self.official is not None:
            is_rate_given |= ~np.isnan(self.official.cumulative).all(axis=1)
        edges = [0, *(np.flatnonzero(is_rate_given) + 1).tolist()]
        return [slice(start, end) for start, end in pairwise(edges) if end > start + 1]

    def first_year(self) -> float:
        """Returns the first calendar year of the data."""
        return float(self._data_years().min())

    def model_years(self) -> Floats:
        """Returns every calendar year that the model covers, up to the last of the data."""
        data_years = self._data_years()
        last_year = data_years.max()
        first_year = min(data_years.min(), last_year - (_FEWEST_MODEL_YEARS - 1))
        return np.arange(first_year, last_year + 1)

    def _data_years(self) -> Floats:
        """Returns the years of surveys and official series, and the first and last of estimates."""
        years = [survey.years for survey in self.surveys]
        if self.official is not None:
            years.append(self.official.years)
        if self.estimates is not None:
            years.append(np.floor(self.estimates["start"].to_numpy()))
            years.append(np.ceil(self.estimates["end"].to_numpy()) - 1)
        return np.concatenate(years)


def pattern_for(model: ModelLike, place: str | None, sex: str) -> Pattern:
    """Returns the age pattern of a place.

    A place that is no country, such as a series' own label, has the general model.
    """
    try:
        return pattern_of(choose_one_model(model, place or None, sex).models[0])
    except InputError:
        return pattern_of(choose_one_model(model, None, sex).models[0])


def effective_counts(counts: ClusterCounts, years: Floats, recall: int) -> SurveyCounts | None:
    """Returns a survey's counts divided by its design effect, or None if it observes no child.

    The variances of the deaths in blocks of years, over their Poisson variance, give the design
    effect. The covariances between blocks give the error that all years share.

    Args:
        counts: Deaths and exposure, shaped (years, clusters, age groups).
        years: The calendar year of each row of those.
        recall: How many years before the interview to keep.
    """
    is_recalled = years > year_of(counts.interview) - recall
    is_kept = is_recalled & counts.exposure.any(axis=(1, 2))
    if not is_kept.any():
        return None
    deaths = counts.deaths[is_kept]
    exposure = counts.exposure[is_kept]

    block_deaths = _sum_in_blocks(deaths)
    covariance = _covariance_of_blocks(counts, block_deaths, _sum_in_blocks(exposure))
    total_deaths = max(block_deaths.sum(), 1.0)
    design_effect = max(np.trace(covariance) / total_deaths, 1.0)
    shared_variance = max(covariance.sum() - np.trace(covariance), 0.0)
    return SurveyCounts(
        name=counts.survey,
        years=years[is_kept],
        deaths=np.einsum("yca->ya", deaths) / design_effect,
        exposure=np.einsum("yca->ya", exposure) / design_effect,
        shared_error=float(np.sqrt(shared_variance) / total_deaths),
        design_effect=float(design_effect),
    )


def _sum_in_blocks(yearly: Floats) -> Floats:
    """Sums the first axis in blocks of years, counted from the last. The first may be short."""
    starts_from_last = np.arange(len(yearly) - _BLOCK_YEARS, -_BLOCK_YEARS, -_BLOCK_YEARS)
    return np.add.reduceat(yearly, np.unique(np.maximum(starts_from_last, 0)))


def _covariance_of_blocks(counts: ClusterCounts, deaths: Floats, exposure: Floats) -> Floats:
    """Returns the design's covariance of the blocks' deaths, shaped (blocks, blocks).

    It comes from each cluster's deaths beyond those expected from its exposure. `deaths` and
    `exposure` are shaped (blocks, clusters, age groups).
    """
    death_rates = deaths.sum(axis=1) / np.maximum(exposure.sum(axis=1), _TINY)
    excess_deaths = deaths.sum(axis=2) - np.einsum("bca,ba->bc", exposure, death_rates)
    excess_by_cluster = np.ascontiguousarray(excess_deaths.T)
    deviations = counts.design.total_deviations(excess_by_cluster, counts.clusters)
    return np.asarray(np.nan_to_num(deviations.T @ deviations))
