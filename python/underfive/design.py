"""Sampling variance for stratified cluster samples, of any smooth function of weighted totals."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive._plumbing.limits import check_seed, check_whole
from underfive.errors import InputError

__all__ = ["Design", "Lonely", "Variance", "logit_limits"]

Variance = Literal[
    "linearization", "jackknife", "dhs_jackknife", "demogsurv_jackknife", "bootstrap"
]
Lonely = Literal["adjust", "certainty", "error"]
Codes = NDArray[np.integer[Any]]
#: From totals (..., totals) to estimates (..., estimates). It must accept complex numbers.
Statistic = Callable[[NDArray[Any]], NDArray[Any]]

MOST_REPLICATES = 100_000
Z_95 = 1.959963984540054
COMPLEX_STEP = 1e-30
_CHOICES = {"variance": get_args(Variance), "lonely": get_args(Lonely)}
_BLOCK_VALUES = 1 << 16
_BLOCK_REPLICATES = 100


@dataclass(frozen=True, eq=False)
class Design:
    """Clusters drawn with replacement within strata; `stratum` has each cluster's code from 0.

    A stratum with one cluster has no variance of its own. `lonely="adjust"` measures that cluster
    from the overall mean, which errs on the large side; "certainty" lets it add nothing.
    """

    stratum: Codes
    variance: Variance = "linearization"
    lonely: Lonely = "adjust"
    replicates: int = 500
    seed: int = 0

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if getattr(self, name) not in allowed:
                raise InputError(
                    f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}"
                )
        check_whole("replicates", self.replicates, 2, MOST_REPLICATES)
        check_seed(self.seed)
        if self.lonely == "error" and self.lonely_strata:
            raise InputError(
                f"{self.lonely_strata} of the strata have one cluster: give coarser strata, "
                "or lonely='adjust'"
            )

    @cached_property
    def sizes(self) -> Codes:
        """The number of clusters in each stratum."""
        return np.bincount(self.stratum)

    @cached_property
    def lonely_strata(self) -> int:
        """How many strata with one cluster the variance has to deal with."""
        return 0 if self.variance == "dhs_jackknife" else int(np.count_nonzero(self.sizes == 1))

    def notes(self) -> list[str]:
        rule = "measured from the overall mean" if self.lonely == "adjust" else "ignored"
        count = self.lonely_strata
        have = "1 stratum has" if count == 1 else f"{count:,} strata have"
        return [f"{have} only one cluster, whose variance is {rule}."] if count else []

    def total_deviations(self, totals: Floats, clusters: Codes) -> Floats:
        """Rows whose cross-products are the covariance of the totals themselves."""
        if len(clusters) < 2:
            return np.full_like(totals, np.nan)
        rows, sizes, counts = self._centred(totals, clusters)
        rows *= np.sqrt(counts * sizes / np.maximum(sizes - 1, 1))
        return rows

    def bootstrap_factors(self, clusters: Codes) -> Iterator[Floats]:
        """Rao and Wu's multipliers of the weights, in blocks of (replicates, clusters).

        n - 1 clusters are drawn in each stratum of n. A stream per stratum gives every domain the
        same replicates.
        """
        order = np.argsort(self.stratum, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        starts, strata = np.cumsum(self.sizes) - self.sizes, np.unique(self.stratum[clusters])
        streams = [np.random.default_rng([self.seed, stratum]) for stratum in strata]
        block = max(1, min(_BLOCK_REPLICATES, 64 * _BLOCK_VALUES // len(order)))
        for first in range(0, self.replicates, block):
            count = min(block, self.replicates - first)
            factors = np.ones((count, len(order)))
            for start, size, random in zip(
                starts[strata], self.sizes[strata], streams, strict=True
            ):
                if size > 1:
                    picks = random.multinomial(size - 1, np.full(size, 1 / size), count)
                    factors[:, start : start + size] = picks * (size / (size - 1))
                elif self.lonely == "adjust":
                    factors[:, start] = 2.0 * random.integers(2, size=count)
            yield factors.take(place[clusters], axis=1)

    def deviations(self, totals: Floats, clusters: Codes, statistic: Statistic) -> Floats:
        """Rows whose cross-products are the covariance of the estimates: (..., rows, estimates).

        `totals` is (..., clusters, totals), for the `clusters` that a domain reaches. The others
        still count in the design, with totals of zero. Leading axes, such as periods, share the
        rows, so that covariances between them are cross-products too.
        """
        whole = sum_clusters(totals)[..., None, :]
        with np.errstate(all="ignore"):
            if len(clusters) < 2:
                return np.full_like(statistic(whole), np.nan)
            if self.variance == "bootstrap":
                draws = [factors @ totals for factors in self.bootstrap_factors(clusters)]
                changes: Floats = statistic(np.concatenate(draws, axis=-2)) - statistic(whole)
                return changes / math.sqrt(self.replicates)
            if self.variance == "dhs_jackknife":
                scale = math.sqrt(1 - 1 / len(clusters))
                return scale * _changes(statistic, whole, totals)
            if self.variance == "demogsurv_jackknife":
                sizes = self.sizes[self.stratum[clusters], None].astype(np.float64)
                shares = np.where(sizes > 1, 1 - 1 / sizes, float(self.lonely == "adjust"))
                return np.sqrt(shares) * _changes(statistic, whole, totals)
            if self.variance == "linearization":
                # A complex step gives derivatives exact to rounding from the statistic alone.
                steps = whole + 1j * COMPLEX_STEP * np.eye(totals.shape[-1])
                slopes = statistic(steps).imag / COMPLEX_STEP
                return self.total_deviations(totals @ slopes, clusters)
            # Dropping a cluster and reweighting its stratum takes n / (n - 1) times its
            # distance from the stratum's mean off the totals.
            rows, sizes, counts = self._centred(totals, clusters)
            reweighting = sizes / np.maximum(sizes - 1, 1)
            scaled: Floats = np.sqrt(counts / reweighting) * _changes(
                statistic, whole, rows * reweighting
            )
            return scaled

    def _centred(self, values: Floats, clusters: Codes) -> tuple[Floats, Floats, Floats]:
        """Distances from the stratum's mean, the stratum's size, and how many clusters each row is.

        The clusters of a stratum that a domain misses are alike, so one row stands for them.
        """
        stratum = self.stratum[clusters]
        present = np.bincount(stratum)
        strata = present.nonzero()[0]
        local, present = strata.searchsorted(stratum), present[strata]
        sizes = self.sizes[strata].astype(float)
        ordered = values.take(local.argsort(kind="stable"), axis=-2)
        means = np.add.reduceat(ordered, present.cumsum() - present, axis=-2) / sizes[:, None]
        if self.lonely == "adjust" and self.lonely_strata:
            means[..., sizes == 1, :] = 0.0
        rows, missed = values - means.take(local, axis=-2), (present < sizes).nonzero()[0]
        if not len(missed):
            return rows, sizes[local, None], np.ones((1, 1))
        rows = np.concatenate([rows, -means[..., missed, :]], axis=-2)
        counts = np.concatenate([np.ones(len(local)), (sizes - present)[missed]])
        return rows, sizes[np.concatenate([local, missed]), None], counts[:, None]


def sum_clusters(totals: Floats) -> Floats:
    # Several times faster than `sum` over a middle axis.
    sums: Floats = np.einsum("...ck->...k", totals)
    return sums


def _changes(statistic: Statistic, whole: Floats, removed: Floats) -> Floats:
    """The change in the estimates when each row is taken off the totals, in cache-sized blocks."""
    block = max(1, _BLOCK_VALUES // whole.size)
    starts = range(0, removed.shape[-2], block)
    parts = [statistic(whole - removed[..., start : start + block, :]) for start in starts]
    changes: Floats = np.concatenate(parts, axis=-2) - statistic(whole)
    return changes


def difference_columns(estimate: Floats, std_error: Floats) -> dict[str, Floats]:
    """A difference with its 95% limits and a two-sided test."""
    with np.errstate(invalid="ignore", divide="ignore"):
        p_value = np.array([math.erfc(z) for z in np.abs(estimate / std_error) / math.sqrt(2)])
    return {
        "estimate": estimate,
        "std_error": std_error,
        "lower": estimate - Z_95 * std_error,
        "upper": estimate + Z_95 * std_error,
        "p_value": p_value,
    }


def log_limits(estimate: Floats, std_error: Floats) -> tuple[Floats, Floats]:
    """95% limits of a positive amount, symmetric on the log scale."""
    with np.errstate(all="ignore"):
        factor = np.exp(Z_95 * std_error / estimate)
        return estimate / factor, estimate * factor


def logit_limits(estimate: Floats, std_error: Floats) -> tuple[Floats, Floats]:
    """95% limits of a probability, symmetric on the logit scale and so inside (0, 1)."""
    with np.errstate(all="ignore"):
        factor = np.exp(Z_95 * std_error / (estimate * (1 - estimate)))
        odds_against = (1 - estimate) / estimate
        return 1 / (1 + odds_against * factor), 1 / (1 + odds_against / factor)
