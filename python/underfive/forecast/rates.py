"""Converts between death rates m and probabilities of dying q, by the paper's Eq. 1-4."""

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, as_floats
from underfive.forecast.axes import BROAD_AGES, END_MONTHS, group_widths


def q_from_m(m: ArrayLike, months: ArrayLike = 1.0) -> Floats:
    """Returns the probability of dying in an age group, with deaths spread evenly in it.

    Args:
        m: Deaths per person-year.
        months: The width of the group.

    Returns:
        n m / (1 + n m / 2), with n in years, and at most 1.

    Examples:
        >>> import underfive as u5
        >>> print(u5.forecast.q_from_m(0.5, months=12))
        0.4
    """
    nm = as_floats(m, "m") * as_floats(months, "months") / 12
    q: Floats = np.minimum(nm / (1 + nm / 2), 1.0)
    return q


def m_from_q(q: ArrayLike, months: ArrayLike = 1.0) -> Floats:
    """Returns the death rate of an age group. It is the inverse of `q_from_m`.

    Args:
        q: The probability of dying in an age group.
        months: The width of the group.

    Returns:
        Deaths per person-year.

    Examples:
        >>> import underfive as u5
        >>> print(f"{u5.forecast.m_from_q(0.4, months=12):.2f}")
        0.50
    """
    probability = as_floats(q, "q")
    m: Floats = 12 * probability / (1 - probability / 2) / as_floats(months, "months")
    return m


def q_from_birth(m: Floats, ages: Floats) -> Floats:
    """Returns the probability of dying by the end of each age group.

    Args:
        m: Deaths per person-year, shaped (..., ages).
        ages: The start of each group, in months.
    """
    survival_in_group = 1 - q_from_m(m, group_widths(ages))
    return np.asarray(1 - np.cumprod(survival_in_group, axis=-1), dtype=np.float64)


def indicators_from_m(m: Floats, ages: Floats) -> Floats:
    """Returns NMR, IMR and U5MR, shaped (..., 3), from death rates shaped (..., ages)."""
    last_groups = np.searchsorted(ages, list(END_MONTHS.values())) - 1
    return q_from_birth(m, ages)[..., last_groups]


def m_from_indicators(indicators: Floats) -> Floats:
    """Returns the death rates of the three broad age groups, shaped (3, years).

    Args:
        indicators: NMR, IMR and U5MR, shaped (years, 3).
    """
    survivors = np.column_stack([np.ones(len(indicators)), 1 - indicators])
    q_in_group = 1 - survivors[:, 1:] / survivors[:, :-1]
    return m_from_q(q_in_group, group_widths(BROAD_AGES)).T
