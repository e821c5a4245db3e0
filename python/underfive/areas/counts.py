"""Surveys' effective deaths and exposure by area, with the error that clustering adds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import Places
from underfive.direct import ClusterCounts

#: The variance of risk between clusters is shrunk to this, as if from so much evidence.
_USUAL_VARIANCE, _USUAL_WEIGHT = 0.06, 150.0
#: The same for the relation of weights to risk, which is shrunk to none.
_NO_LEAN_WEIGHT = 10.0


class AreaCounts(NamedTuple):
    """A row for each area of each sample."""

    area: Places
    sample: Places
    #: As (rows, periods, age groups). Exposure is in months.
    deaths: Floats
    exposure: Floats
    clusters: Places
    #: The variance, in logs, of the mean risk of the clusters that happened to be sampled.
    variance: Floats
    #: The mean of that logarithm. With few clusters, weights only partly correct for their risk.
    shift: Floats
    #: The weighted births, as a share of the sample's.
    weight: Floats

    def shares(self, areas: int) -> Floats:
        """By the sample that covers most areas, and the latest of those."""
        own = self.sample == self.sample.max() - np.bincount(self.sample)[::-1].argmax()
        return np.asarray(np.bincount(self.area[own], self.weight[own], areas), float)

    def pooled(self, areas: int) -> Floats:
        """Deaths and exposure of all samples, as (2, areas, periods, age groups)."""
        found = np.zeros((2, areas, *self.deaths.shape[1:]))
        np.add.at(found[0], self.area, self.deaths)
        np.add.at(found[1], self.area, self.exposure)
        return found


def by_area(counts: Sequence[ClusterCounts], area: Places) -> AreaCounts:
    sample = np.unique([each.survey for each in counts], return_inverse=True)[1]
    deaths = np.array([each.deaths.sum(axis=1) for each in counts])
    exposure = np.array([each.exposure.sum(axis=1) for each in counts])
    variance, shift = np.empty((2, len(counts)))
    for own in (np.flatnonzero(sample == number) for number in range(sample.max() + 1)):
        rate = deaths[own].sum(axis=0) / np.maximum(exposure[own].sum(axis=0), 1e-300)
        variance[own], shift[own] = _clustering([counts[row] for row in own.tolist()], rate)
    clusters = np.array([each.exposure.any(axis=(0, 2)).sum() for each in counts])
    weight = np.array([each.weight for each in counts])
    weight /= np.bincount(sample, weight)[sample]
    return AreaCounts(area, sample, deaths, exposure, clusters, variance, shift, weight)


def _clustering(counts: Sequence[ClusterCounts], rate: Floats) -> tuple[Floats, Floats]:
    """One variance of risk between clusters for the sample, by moments, shared out by area.

    Within each area and stratum, with D deaths and clusters' shares p of those expected, the sum
    of squared residuals has mean D (1 - Σp²) + variance times D (D - 1) (Σp² - 2Σp³ + (Σp²)²).
    A weighted mean is a ratio, whose bias goes with Σp² and the covariance of p and the residuals.
    """
    area = np.repeat(np.arange(len(counts)), [len(each.clusters) for each in counts])
    died = np.concatenate([each.deaths.sum(axis=(0, 2)) for each in counts])
    due = np.concatenate([np.einsum("pca,pa->c", each.exposure, rate) for each in counts])
    strata = counts[0].design.stratum[np.concatenate([c.clusters for c in counts])]
    # A stratum that crosses areas leaves each one's share of it to chance, which is error too.
    crosses = np.bincount(np.unique(np.c_[strata, area], axis=0)[:, 0])[strata] > 1
    strata = np.where(crosses, 0, strata + 1)
    cell = np.unique(area * (strata.max() + 1) + strata, return_inverse=True)[1]
    share, total = due / np.maximum(np.bincount(cell, due), 1e-300)[cell], np.bincount(cell, died)
    squares, cubes = np.bincount(cell, share**2), np.bincount(cell, share**3)
    residual = died - share * total[cell]
    excess = residual @ residual - total @ (1 - squares)
    evidence = np.maximum(total * (total - 1), 0) @ (squares - 2 * cubes + squares**2)
    between = (excess + _USUAL_WEIGHT * _USUAL_VARIANCE) / (evidence + _USUAL_WEIGHT)
    within = due / np.maximum(np.bincount(area, due), 1e-300)[area]
    sizes, spread = np.bincount(cell)[cell], np.bincount(area, within**2)
    lean = (share * sizes / np.maximum(sizes - 1, 1)) @ residual
    lean /= total @ (squares * (np.bincount(cell) > 1)) + _NO_LEAN_WEIGHT
    variance = np.log1p(np.clip(between, 0, 2) * spread)
    # Less half the variance, so that the risk itself has that mean.
    return variance, np.log1p(-np.clip(lean, -0.3, 0.3) * spread) - variance / 2
