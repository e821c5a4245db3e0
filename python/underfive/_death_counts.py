"""Numbers of deaths in a calendar year, from that year's risks and the births before it."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, DAYS_PER_YEAR, group_starts
from underfive.errors import InputError
from underfive.files.inputs.adjustments import births_in
from underfive.typing import TableLike

#: Live births: one number for every year, numbers by year, or a table of year and births.
LiveBirths: TypeAlias = float | Mapping[int, float] | pd.Series | TableLike

#: The ages at which newborns, infants and children under five stop being so.
_GROUP_END_DAYS = np.array([1, 12, 60]) * DAYS_PER_MONTH


def death_counts(births: LiveBirths, years: Floats, age_days: Floats, q: Floats) -> Floats:
    """Returns the deaths of newborns, infants and children under five, as (years, 3, draws).

    Those who die at an age were born that long before, when births may have been fewer.

    Args:
        births: The live births of each year.
        years: The calendar years of the deaths.
        age_days: The ages at which `q` is given.
        q: The probability of dying by each age, as (years, ages, draws).
    """
    middle_age_in_years = (age_days + group_starts(age_days)) / 2 / DAYS_PER_YEAR
    year_of_birth = years[:, None] - middle_age_in_years
    cohort_size = births_in(births, year_of_birth)
    if np.isnan(cohort_size).any() or np.isnan(births_in(births, years)).any():
        raise InputError(f"The births end before {years.max():.0f}: add that year, or a later one.")

    risk_in_age_group = np.diff(q, axis=1, prepend=0)
    deaths_by_age = (risk_in_age_group * cohort_size[..., None]).cumsum(axis=1)
    last_age_of_group = np.searchsorted(age_days, _GROUP_END_DAYS, "right") - 1
    return deaths_by_age[:, last_age_of_group]
