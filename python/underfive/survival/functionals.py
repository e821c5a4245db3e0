"""Indicators as functions of the cumulative hazard at some ages."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH
from underfive.indicators import Indicator

_POINTS = 120


@cache
def _rule() -> tuple[Floats, Floats]:
    """Points and weights on (0, 1), crowded near 0, where survival falls steeply."""
    points, weights = np.polynomial.legendre.leggauss(_POINTS)
    share = (points + 1) / 2
    return share**3, 1.5 * share**2 * weights


class Functionals:
    """From the cumulative hazard (..., ages), real or complex, to (..., indicators)."""

    def __init__(self, indicators: Sequence[Indicator]) -> None:
        self.indicators = indicators
        #: The first and the last age of each indicator, in months.
        self.ends = np.array([each[1:] for each in indicators]).T / DAYS_PER_MONTH
        self._others = [(n, each.kind) for n, each in enumerate(indicators) if each.kind != "q"]
        inner = [
            self.ends[0, n] + (self.ends[1, n] - self.ends[0, n]) * _rule()[0]
            for n, _ in self._others
        ]
        self.ages: Floats = np.concatenate([[12.0], self.ends.ravel(), *inner])

    def __call__(self, hazard: NDArray[Any]) -> NDArray[Any]:
        count = len(self.indicators)
        first, last = hazard[..., 1 : 1 + count], hazard[..., 1 + count : 1 + 2 * count]
        values: NDArray[Any] = 0.0 - np.expm1(first - last)
        for block, (n, kind) in enumerate(self._others):
            inner = hazard[..., 1 + 2 * count + block * _POINTS :][..., :_POINTS]
            years = (self.ends[1, n] - self.ends[0, n]) / 12
            lived = years * (np.exp(first[..., [n]] - inner) @ _rule()[1])
            q = values[..., n]
            if kind == "z":
                values[..., n] = (last[..., n] - first[..., n]) / hazard[..., 0]
            else:
                values[..., n] = q / lived if kind == "m" else (lived - years * (1 - q)) / q
        return values
