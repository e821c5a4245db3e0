"""Age patterns that are in none of the fitted families, so that tests cannot flatter them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, as_floats
from underfive.ages import DAYS_PER_MONTH, Age, end_days
from underfive.errors import InputError

#: Ages fine enough to simulate from.
FINE_AGES: tuple[Age, ...] = ("1d", "2d", "4d", "7d", "14d", "21d", "28d", *range(1, 61))
_DAYS = end_days(FINE_AGES)
_ENDS = np.searchsorted(_DAYS, end_days(["28d", "12m", "5y"])) + 1


def age_pattern(
    u5mr: ArrayLike,
    *,
    imr: ArrayLike | None = None,
    nmr: ArrayLike | None = None,
    weaning: float = 0.0,
    ages: Iterable[Age] | None = None,
) -> Floats:
    """q(x) from a hazard that falls as a power of age, fades after two, and can rise at weaning.

    Args:
        u5mr: One probability, or several.
        imr: If given, the hazard is scaled to match it too.
        nmr: The same, for the first 28 days.
        weaning: The hazard around 15 months is raised by this multiple of itself; 1 doubles it.
        ages: By default the 22 standard ones.

    Returns:
        The probabilities of dying by each age, with a row for each `u5mr` if there are several.

    Examples:
        >>> import underfive as u5
        >>> q = u5.simulate.age_pattern(0.15, weaning=1.5)
        >>> births = u5.simulate.survey(q=q)
    """
    if not 0 <= weaning <= 100:
        raise InputError(f"weaning must be from 0 to 100, not {weaning}.")
    months = _DAYS / DAYS_PER_MONTH
    middles = months - np.diff(months, prepend=0) / 2
    bump = 1 + weaning * np.exp(-0.5 * (np.log(middles / 15) / 0.5) ** 2)
    shape = np.diff(months**0.3, prepend=0) * bump / (1 + (middles / 40) ** 3)
    given = {0: nmr, 1: imr, 2: u5mr}
    rates = {n: as_floats(rate, "a rate") for n, rate in given.items() if rate is not None}
    parts, start, before = [], 0, np.zeros(())
    for place, rate in zip(rates, np.broadcast_arrays(*rates.values()), strict=True):
        if not ((rate > before) & (rate < 1)).all():
            raise InputError("nmr, imr and u5mr must be probabilities that rise with age.")
        own = shape[start : _ENDS[place]]
        parts.append(np.log((1 - before) / (1 - rate))[..., None] * own / own.sum())
        start, before = _ENDS[place], rate
    cumulative = np.concatenate(parts, axis=-1).cumsum(axis=-1)
    wanted = end_days(ages)
    weights = [np.interp(wanted, [0, *_DAYS], [0, *row]) for row in np.eye(len(_DAYS))]
    return np.asarray(-np.expm1(-cumulative @ np.array(weights)))
