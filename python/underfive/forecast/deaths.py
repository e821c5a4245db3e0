"""Numbers of deaths in a calendar year, from its risks and the births before it."""

from typing import Any

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, DAYS_PER_YEAR, group_starts
from underfive.errors import InputError
from underfive.files.adjustments import births_in

#: The last ages of newborns, infants and children under five.
_ENDS = np.array([1, 12, 60]) * DAYS_PER_MONTH


def death_counts(births: Any, years: Floats, days: Floats, q: Floats) -> Floats:
    """From q as (years, ages, draws), deaths of the three groups as (years, 3, draws).

    Those who die at an age were born that long before, when births may have been fewer.
    """
    born = births_in(births, years[:, None] - (days + group_starts(days)) / 2 / DAYS_PER_YEAR)
    if np.isnan(born).any() or np.isnan(births_in(births, years)).any():
        raise InputError(f"The births end before {years.max():.0f}: add that year, or a later one.")
    deaths = (np.diff(q, axis=1, prepend=0) * born[..., None]).cumsum(axis=1)
    return deaths[:, np.searchsorted(days, _ENDS, "right") - 1]
