"""What each source says of one population, in the form that the model takes."""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._spacetime.pattern import Pattern, pattern_of
from underfive.direct import ClusterCounts
from underfive.errors import InputError
from underfive.files.official import RATES
from underfive.logquad import ModelLike, choose_one_model
from underfive.periods import year_of

#: The design effect is measured in periods of so many years.
BLOCK_YEARS = 5


class Survey(NamedTuple):
    """Effective deaths and months of exposure, as (years, age groups)."""

    name: str
    years: Floats
    deaths: Floats
    exposure: Floats
    #: The sampling error that all years share, in logs: the same clusters give every year.
    shared_error: float
    design_effect: float


class Official(NamedTuple):
    years: Floats
    #: Hazards from birth to the end of each span, as (3, years); NaN where not given.
    cumulative: Floats


@dataclass
class Sources:
    pattern: Pattern
    surveys: list[Survey] = field(default_factory=list)
    #: As `read_estimates` gives them.
    estimates: pd.DataFrame | None = None
    official: Official | None = None
    hiv: pd.DataFrame | None = None
    crises: pd.DataFrame | None = None

    @property
    def names(self) -> list[str]:
        """Of the sources that can be biased."""
        tables = [] if self.estimates is None else self.estimates["source"].unique().tolist()
        return list(dict.fromkeys([*(each.name for each in self.surveys), *tables]))

    def sums(self) -> list[slice]:
        """The runs of spans that no source tells apart."""
        given = np.full(3, bool(self.surveys))
        if self.estimates is not None:
            given |= self.estimates[list(RATES)].notna().any().to_numpy()
        if self.official is not None:
            given |= ~np.isnan(self.official.cumulative).all(axis=1)
        edges = [0, *(np.flatnonzero(given) + 1).tolist()]
        return [slice(start, end) for start, end in pairwise(edges) if end > start + 1]

    def span(self) -> tuple[float, float]:
        """The first and last calendar years of the data."""
        dates = [each.years for each in (*self.surveys, self.official) if each is not None]
        if self.estimates is not None:
            dates += [self.estimates["start"].to_numpy() // 1, np.ceil(self.estimates["end"]) - 1]
        return min(each.min() for each in dates), max(each.max() for each in dates)

    def years(self) -> Floats:
        """Every calendar year that the model covers: enough of them to have a recent pace."""
        first, last = self.span()
        return np.arange(min(first, last - 4), last + 1)


def pattern_for(model: ModelLike, place: str | None, sex: str) -> Pattern:
    """A place that is no country, such as a series' own label, has the general model."""
    with suppress(InputError):
        return pattern_of(choose_one_model(model, place or None, sex).models[0])
    return pattern_of(choose_one_model(model, None, sex).models[0])


def effective_survey(counts: ClusterCounts, years: Floats, recall: int) -> Survey | None:
    """Divides the counts by the design effect, apart from what is common to all years.

    Each cluster's deaths beyond those expected from its exposure give the design's covariance
    between periods. Its diagonal is the design effect, and the rest is the shared error.
    """
    last = year_of(counts.interview)
    kept = (years > last - recall) & counts.exposure.any(axis=(1, 2))
    if not kept.any():
        return None
    deaths, exposure = counts.deaths[kept], counts.exposure[kept]
    starts = np.unique(
        np.maximum(np.arange(kept.sum() - BLOCK_YEARS, -BLOCK_YEARS, -BLOCK_YEARS), 0)
    )
    died, lived = (np.add.reduceat(each, starts) for each in (deaths, exposure))
    rate = died.sum(axis=1) / np.maximum(lived.sum(axis=1), 1e-300)
    excess = died.sum(axis=2) - np.einsum("bca,ba->bc", lived, rate)
    rows = counts.design.total_deviations(np.ascontiguousarray(excess.T), counts.clusters)
    covariance, total = np.nan_to_num(rows.T @ rows), max(died.sum(), 1.0)
    effect = max(np.trace(covariance) / total, 1.0)
    shared = np.sqrt(max(covariance.sum() - np.trace(covariance), 0.0)) / total
    deaths, exposure = (np.einsum("yca->ya", each) / effect for each in (deaths, exposure))
    return Survey(counts.survey, years[kept], deaths, exposure, float(shared), float(effect))
