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
    """Clusters drawn with replacement within strata, and how their variance is estimated.

    Attributes:
        stratum: Each cluster's stratum, as a code from 0.
        variance: "linearization", "jackknife" (stratified), "dhs_jackknife" (which ignores strata),
            "demogsurv_jackknife" or "bootstrap" (Rao and Wu's).
        lonely: For a stratum of one cluster, which has no variance of its own. "adjust" measures
            that cluster from the overall mean, which errs on the large side; "certainty" lets it
            add nothing; "error" refuses it.
        replicates: How many times the bootstrap resamples clusters.
        seed: Fixes the bootstrap's draws.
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
                    f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}."
                )
        check_whole("replicates", self.replicates, 2, MOST_REPLICATES)
        check_seed(self.seed)
        if self.lonely == "error" and self.lonely_strata:
            raise InputError(
                f"{self.lonely_strata} of the strata have one cluster, and so no variance of their "
                "own. Name coarser `strata` (--strata), or set `lonely` (--lonely) to adjust."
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
        """What strata of one cluster do to the errors.

        Returns:
            One note, or none if no such stratum matters.
        """
        if not (count := self.lonely_strata):
            return []
        subject = "One stratum has" if count == 1 else f"{count:,} strata have"
        effect = (
            "is compared with the overall mean, which makes the errors a little too large"
            if self.lonely == "adjust"
            else "adds nothing to the errors, which may then be too small"
        )
        return [
            f"{subject} only one cluster. Such a cluster {effect}. To avoid this, name coarser "
            "`strata` (--strata)."
        ]

    def total_deviations(self, totals: Floats, clusters: Codes) -> Floats:
        """Rows whose cross-products are the covariance of the totals themselves.

        Args:
            totals: Weighted totals, as (..., clusters, totals).
            clusters: The code of each of those clusters.

        Returns:
            An array (..., rows, totals), which is NaN with fewer than two clusters.
        """
        if len(clusters) < 2:
            return np.full_like(totals, np.nan)
        rows, sizes, counts = self._centred(totals, clusters)
        rows *= np.sqrt(counts * sizes / np.maximum(sizes - 1, 1))
        return rows

    def bootstrap_factors(self, clusters: Codes) -> Iterator[Floats]:
        """Rao and Wu's multipliers of the weights.

        n - 1 clusters are drawn in each stratum of n. A stream per stratum gives every domain the
        same replicates.

        Args:
            clusters: The codes of the clusters that a domain reaches.

        Yields:
            Blocks of (replicates, clusters), with `replicates` rows in all.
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
        """Rows whose cross-products are the covariance of the estimates.

        Args:
            totals: Weighted totals, as (..., clusters, totals). Leading axes, such as periods,
                share the rows, so that covariances between them are cross-products too.
            clusters: The codes of the clusters that a domain reaches. The others still count in the
                design, with totals of zero.
            statistic: From totals (..., totals) to estimates (..., estimates). It must accept
                complex numbers.

        Returns:
            An array (..., rows, estimates), which is NaN with fewer than two clusters.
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


def log_interval(estimate: Floats, std_error: Floats) -> tuple[Floats, Floats]:
    """95% limits of a positive amount, symmetric on the log scale."""
    with np.errstate(all="ignore"):
        factor = np.exp(Z_95 * std_error / estimate)
        return estimate / factor, estimate * factor


def logit_limits(estimate: Floats, std_error: Floats) -> tuple[Floats, Floats]:
    """95% limits of a probability, symmetric on the logit scale and so inside (0, 1).

    Args:
        estimate: Probabilities.
        std_error: Their standard errors, on the same scale.

    Returns:
        The lower limits and the upper.

    Examples:
        >>> import numpy as np, underfive as u5
        >>> lower, upper = u5.design.logit_limits(np.array([0.05]), np.array([0.01]))
        >>> print(f"{lower[0]:.4f} to {upper[0]:.4f}")
        0.0337 to 0.0737
    """
    with np.errstate(all="ignore"):
        factor = np.exp(Z_95 * std_error / (estimate * (1 - estimate)))
        odds_against = (1 - estimate) / estimate
        return 1 / (1 + odds_against * factor), 1 / (1 + odds_against / factor)
