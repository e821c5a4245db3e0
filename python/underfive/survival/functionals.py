"""Indicators as functions of the cumulative hazard H(x) at a fixed list of ages."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH
from underfive.indicators import Indicator

#: The number of ages at which survival is evaluated to integrate it over an interval.
_QUADRATURE_POINTS = 120


class _Quadrature(NamedTuple):
    """A rule for integrating over (0, 1)."""

    points: Floats
    weights: Floats


@cache
def _quadrature() -> _Quadrature:
    """Returns the Gauss-Legendre rule with its points crowded near 0, where survival falls fast.

    The points are moved from (-1, 1) to u in (0, 1) and cubed, so the weights gain 3 u^2 / 2.
    """
    points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    u = (points + 1) / 2
    return _Quadrature(points=u**3, weights=1.5 * u**2 * weights)


class Functionals:
    """Some indicators, the ages at which they need H(x), and the way from H(x) to their values.

    For the ages from x to y, of which those alive at x live L years on average:

        q = 1 - exp(H(x) - H(y))           the probability of dying
        m = q / L                          the death rate
        a = (L - (y - x) (1 - q)) / q      the years lived in the interval by those who die in it
        z = (H(y) - H(x)) / H(1 year)      the share of the first year's hazard

    Attributes:
        indicators: The indicators.
        ends: The first and the last age of each indicator in months, shaped (2, indicators).
        from_months: The first row of `ends`.
        to_months: The second row of `ends`.
        ages: The ages in months at which H(x) is needed. They are one year, every first age, every
            last age, and then a block of quadrature points for each indicator that is not a q.
    """

    def __init__(self, indicators: Sequence[Indicator]) -> None:
        self.indicators = indicators
        spans_in_days = [(indicator.from_days, indicator.to_days) for indicator in indicators]
        self.ends: Floats = np.array(spans_in_days).T / DAYS_PER_MONTH
        self.from_months: Floats = self.ends[0]
        self.to_months: Floats = self.ends[1]
        self._positions_not_q = [
            position for position, indicator in enumerate(indicators) if indicator.kind != "q"
        ]
        blocks = [self._quadrature_ages(position) for position in self._positions_not_q]
        self.ages: Floats = np.concatenate([[12.0], self.ends.ravel(), *blocks])

    def evaluate(self, hazard: NDArray[Any]) -> NDArray[Any]:
        """Returns the indicators, shaped (..., indicators), from H(x) shaped (..., ages).

        The hazard may be complex, for derivatives by the complex step.
        """
        count = len(self.indicators)
        at_one_year = hazard[..., 0]
        at_start = hazard[..., 1 : 1 + count]
        at_end = hazard[..., 1 + count : 1 + 2 * count]
        # Subtracting from zero gives 0.0 where negating would give -0.0.
        values: NDArray[Any] = 0.0 - np.expm1(at_start - at_end)

        for block, position in enumerate(self._positions_not_q):
            kind = self.indicators[position].kind
            if kind == "z":
                hazard_within = at_end[..., position] - at_start[..., position]
                values[..., position] = hazard_within / at_one_year
                continue
            block_start = 1 + 2 * count + block * _QUADRATURE_POINTS
            at_points = hazard[..., block_start : block_start + _QUADRATURE_POINTS]
            survival = np.exp(at_start[..., [position]] - at_points)
            width_years = (self.to_months[position] - self.from_months[position]) / 12
            years_lived = width_years * (survival @ _quadrature().weights)
            q = values[..., position]
            if kind == "m":
                values[..., position] = q / years_lived
            else:
                values[..., position] = (years_lived - width_years * (1 - q)) / q
        return values

    def _quadrature_ages(self, position: int) -> Floats:
        """Returns the quadrature points within the ages of one indicator, in months."""
        start = self.from_months[position]
        width = self.to_months[position] - start
        ages: Floats = start + width * _quadrature().points
        return ages
