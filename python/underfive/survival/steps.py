"""Turnbull's estimate in one period, and the ages at which the data identify it.

The estimate says how much hazard lies between the ends of the reported intervals, but not where
inside them. An age is *resolved* if few reported intervals straddle it. The curve is *identified*
at an age if it has the same value at the nearest resolved ages on both sides.
"""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, Mask
from underfive.ages import DAYS_PER_MONTH, LAST_MONTH
from underfive.survival.uncertainty import LOWER_QUANTILE, UPPER_QUANTILE

#: An interval no wider than this, in months, is a day. That is as good as an exact age at death.
_ONE_DAY = 1.01 / DAYS_PER_MONTH
#: Ages in months, and densities of deaths, that differ by less than this are equal.
_TOLERANCE = 1e-7
#: Cumulative hazards that differ by less than this are equal.
_HAZARD_TOLERANCE = 1e-12


class Range(NamedTuple):
    """What the reported ages allow some probabilities of dying to be."""

    least: Floats
    most: Floats
    #: The lower 95% confidence bound of `least`, and the upper one of `most`.
    lower: Floats
    upper: Floats


class Steps(NamedTuple):
    """One period's estimate, at the ends of the deaths' intervals. All ages are in months."""

    ages: Floats
    #: The cumulative hazard at `ages`.
    hazard: Floats
    #: The same in each bootstrap replicate, shaped (replicates, ages).
    replicates: Floats
    #: A row for each interval in which deaths were reported: its start, its end and their weight.
    reported: Floats
    #: The oldest age that observation reaches.
    observed_to: float
    loglik: float
    converged: bool

    def hazard_and_replicates(self) -> Floats:
        """Returns the cumulative hazard, with each replicate's in a row below it."""
        return np.vstack([self.hazard, self.replicates])

    def interpolate(self, hazards: Floats, ages: Floats) -> Floats:
        """Carries cumulative hazards, shaped (..., steps), from the steps to other ages.

        The hazard is taken as constant between steps. Beyond observation the result is NaN.
        """
        after = np.clip(np.searchsorted(self.ages, ages), 1, len(self.ages) - 1)
        before = after - 1
        share = (ages - self.ages[before]) / (self.ages[after] - self.ages[before])
        rise = hazards[..., after] - hazards[..., before]
        interpolated: Floats = hazards[..., before] + rise * share
        interpolated[..., ages > self.observed_to] = np.nan
        return interpolated

    def is_identified(self, ages: Floats) -> Mask:
        """Returns whether the reported ages leave the curve only one value at each age."""
        below, above = self.interpolate(self.hazard, self._nearest_resolved(ages))
        is_identified: Mask = above - below < _HAZARD_TOLERANCE
        return is_identified

    def allowed_range(self, ends: Floats) -> Range:
        """Returns the range of the probability of dying between `ends`, shaped (2, intervals)."""
        below, above = self._nearest_resolved(ends)
        below_start, below_end = below
        above_start, above_end = above
        hazards = self.hazard_and_replicates()
        least = self._probability_between(hazards, above_start, below_end)
        most = self._probability_between(hazards, below_start, above_end)
        return Range(
            least=least[0],
            most=most[0],
            lower=np.quantile(least[1:], LOWER_QUANTILE, axis=0),
            upper=np.quantile(most[1:], UPPER_QUANTILE, axis=0),
        )

    def _probability_between(self, hazards: Floats, start: Floats, end: Floats) -> Floats:
        """Returns the probability of dying between ages, which is zero if they are reversed."""
        log_survival = self.interpolate(hazards, start) - self.interpolate(hazards, end)
        # Subtracting from zero gives 0.0 where negating would give -0.0.
        probability: Floats = 0.0 - np.expm1(np.minimum(log_survival, 0))
        return probability

    def _nearest_resolved(self, ages: Floats) -> Floats:
        """Returns the nearest resolved ages below and above, shaped (2, *ages.shape).

        For an age that is resolved, both are that age itself.
        """
        resolved_steps = self.ages[self._is_resolved(self.ages)]
        after = np.searchsorted(resolved_steps, ages)
        below = resolved_steps[np.maximum(after - 1, 0)]
        above = np.append(resolved_steps, LAST_MONTH)[after]
        return np.where(self._is_resolved(ages), ages, [below, above])

    def _is_resolved(self, ages: Floats) -> Mask:
        """Returns whether the deaths near each age are mostly known to fall on one side of it.

        The deaths of each interval are spread evenly over it, as a density. The intervals that
        straddle the age must have no more density than the mean of those that start there and
        those that end there.
        """
        lower, upper, weight = self.reported.T
        width = upper - lower
        density = weight / np.maximum(width, _ONE_DAY)
        just_below = ages - _TOLERANCE
        just_above = ages + _TOLERANCE

        wide_density = np.where(width > _ONE_DAY, density, 0.0)
        started = _total_below(lower, wide_density, just_below)
        ended = _total_below(upper, wide_density, just_above)
        straddling = started - ended

        def density_at(ends: Floats) -> Floats:
            return _total_below(ends, density, just_above) - _total_below(ends, density, just_below)

        adjoining = density_at(lower) + density_at(upper)
        is_resolved: Mask = (straddling <= adjoining / 2 + _TOLERANCE) & (ages <= self.observed_to)
        return is_resolved


def _total_below(positions: Floats, values: Floats, thresholds: Floats) -> Floats:
    """Returns, for each threshold, the sum of the values whose positions are below it."""
    order = np.argsort(positions)
    running_totals: Floats = np.append(0.0, np.cumsum(values[order]))
    return running_totals[np.searchsorted(positions[order], thresholds)]
