"""Equally likely values of an error, which stand in for random draws in a forecast."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from underfive._plumbing.arrays import Floats, frozen

#: With this many equally likely outcomes, the 2.5th and 97.5th percentiles are among them.
OUTCOMES = 1020
#: Coprime to `OUTCOMES`, and near its golden section, so that two errors form an even lattice.
_STRIDE = 631
_INTEGRATION_POINTS = 20_001


@lru_cache(maxsize=64)
def t_quantiles(degrees_of_freedom: float) -> Floats:
    """Returns increasing, equally likely values of Student's t. Infinity gives the normal."""
    levels = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
    if math.isinf(degrees_of_freedom):
        return frozen(np.array([NormalDist().inv_cdf(level) for level in levels]))

    # With t = sqrt(degrees of freedom) tan(angle), the angle's density is a power of its cosine.
    angles = np.linspace(-math.pi / 2, math.pi / 2, _INTEGRATION_POINTS)
    middles = (angles[1:] + angles[:-1]) / 2
    density = np.cos(middles) ** (degrees_of_freedom - 1)
    cumulative = np.append(0.0, np.cumsum(density))
    angle_quantiles = np.interp(levels * cumulative[-1], cumulative, angles)
    return frozen(math.sqrt(degrees_of_freedom) * np.tan(angle_quantiles))


def shuffled_normal_quantiles() -> Floats:
    """Returns equally likely normal values, in an order independent of that of `t_quantiles`."""
    order = np.arange(OUTCOMES) * _STRIDE % OUTCOMES
    return t_quantiles(math.inf)[order]
