"""The paper's conversion from death rates to NMR, IMR and U5MR (Eq. 1-4), and its axes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from underfive._plumbing.arrays import Floats, as_floats, frozen
from underfive.errors import InputError

#: Each indicator's last age in months. NMR is the first month.
ENDS = {"nmr": 1.0, "imr": 12.0, "u5mr": 60.0}
MONTHS: Floats = frozen(np.arange(60.0))
#: The starts of the three age groups that NMR, IMR and U5MR define.
SPANS: Floats = frozen(np.array([0.0, 1.0, 12.0]))


def q_from_m(m: ArrayLike, months: ArrayLike = 1.0) -> Floats:
    """The probability of dying in an age group, with deaths spread evenly in it.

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
    lived = as_floats(m, "m") * as_floats(months, "months") / 12
    q: Floats = np.minimum(lived / (1 + lived / 2), 1.0)
    return q


def m_from_q(q: ArrayLike, months: ArrayLike = 1.0) -> Floats:
    """The inverse of `q_from_m`.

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
    dying = as_floats(q, "q")
    m: Floats = 12 * dying / (1 - dying / 2) / as_floats(months, "months")
    return m


def widths(ages: Floats) -> Floats:
    return np.diff(ages, append=ENDS["u5mr"])


def cumulative(m: Floats, ages: Floats) -> Floats:
    """q from birth to the end of each group, for rates with age on the last axis."""
    return np.asarray(1 - np.cumprod(1 - q_from_m(m, widths(ages)), axis=-1), dtype=np.float64)


def indicators(m: Floats, ages: Floats) -> Floats:
    """NMR, IMR and U5MR on the last axis, in place of age."""
    return cumulative(m, ages)[..., np.searchsorted(ages, list(ENDS.values())) - 1]


def axis(values: ArrayLike, name: str, length: int) -> Floats:
    points = as_floats(values, name).copy()
    if points.shape != (length,):
        raise InputError(f"{name} has shape {points.shape}, but the data have {length} {name}")
    if not np.isfinite(points).all() or (np.diff(points) <= 0).any():
        raise InputError(f"{name} must be increasing numbers.")
    return points


def whole_years(years: Floats) -> NDArray[Any]:
    """For frames: integers, unless some year has a fraction."""
    return years if (years % 1).any() else years.astype(int)
