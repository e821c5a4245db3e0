"""Splitting abridged life tables into single years of age.

Age 0 and the open group stay as they are. The groups from 1-4 to 105-109 are split, and arrays
"by year" have a column for each of the ages 1 to 109. A hazard here is the force of mortality
summed over a year or a group, which is -ln(1 - q).
"""

from functools import cache

import numpy as np

from underfive._plumbing.arrays import Floats, frozen
from underfive.lifetable.columns import AGES, Rates

#: The start of each single year of age, from 0 to 110+.
SINGLE_AGES: Floats = frozen(np.arange(AGES[-1] + 1))

#: For each group that is split, its first column in an array by year, and its number of years.
_FIRST_YEAR_OF_GROUP = AGES[1:-1].astype(int) - 1
_YEARS_IN_GROUP = np.diff(AGES)[1:].astype(int)
#: How often the spline is moved towards the groups' hazards. Scaling removes what gap is left.
_SPLINE_ROUNDS = 12
#: A q of 1 would have an infinite hazard.
_LARGEST_Q = 1 - 1e-16


def to_single_years(m: Floats, q: Floats) -> Rates:
    """Returns m and q for ages 0 to 110+, from those of the abridged groups.

    The result is smooth, and each group keeps its deaths and its person-years.
    """
    hazard = _smooth_hazards(q)
    yearly_q = -np.expm1(-hazard)
    yearly_m = yearly_q / _years_per_entrant(hazard, yearly_q, Rates(m, q))
    return Rates(
        m=np.column_stack([m[:, 0], yearly_m, m[:, -1]]),
        q=np.column_stack([q[:, 0], yearly_q, q[:, -1]]),
    )


def _smooth_hazards(q: Floats) -> Floats:
    """Returns hazards by year that follow a spline, and add up to the hazard of each group."""
    group_hazard = -np.log1p(-np.minimum(q[:, :-1], _LARGEST_Q))
    log_hazard_at_knots = np.log(group_hazard / np.diff(AGES))
    for _ in range(_SPLINE_ROUNDS):
        hazard = np.exp(log_hazard_at_knots @ _spline_weights().T)
        shortfall = group_hazard[:, 1:] / _sum_by_group(hazard)
        log_hazard_at_knots[:, 1:] += np.log(shortfall)
    smooth: Floats = hazard * _repeat_by_year(shortfall)
    return smooth


def _years_per_entrant(hazard: Floats, yearly_q: Floats, abridged: Rates) -> Floats:
    """Returns the time lived in each year of age by a person who enters it, which is L / l."""
    # A constant hazard gives q / hazard. Where it rises, deaths come later in the year.
    delay_of_deaths = np.gradient(np.log(hazard), axis=1) / 12 * np.exp(-hazard / 4)
    years_lived: Floats = yearly_q / hazard + yearly_q * delay_of_deaths

    # Survivors to each year, per person who enters its group.
    hazard_before = np.cumsum(hazard, axis=1) - hazard
    hazard_before_group = _repeat_by_year(hazard_before[:, _FIRST_YEAR_OF_GROUP])
    alive = np.exp(hazard_before_group - hazard_before)

    # What is left of each group's person-years is shared among its deaths.
    group_m = abridged.m[:, 1:-1]
    group_q = abridged.q[:, 1:-1]
    years_left = group_q / group_m - _sum_by_group(alive * years_lived)
    years_lived += yearly_q * _repeat_by_year(years_left / group_q)
    return years_lived


@cache
def _spline_weights() -> Floats:
    """Returns the matrix that interpolates from the closed groups' middles to ages 1 to 109.

    It is a natural cubic spline in ln(age + 0.5), shaped (years, groups).
    """
    middles = (AGES[:-1] + AGES[1:]) / 2
    knots = np.log(middles + 0.5)
    # The middle of the year of age x is x + 0.5.
    years = np.log(SINGLE_AGES[1:-1] + 1.0)

    def basis(x: Floats) -> Floats:
        return np.column_stack([np.abs(x[:, None] - knots) ** 3, np.ones(len(x)), x])

    # Two more equations make the spline straight beyond its outer knots.
    straight_ends = np.column_stack([basis(knots)[:, -2:].T, np.zeros((2, 2))])
    equations = np.vstack([basis(knots), straight_ends])
    weights: Floats = basis(years) @ np.linalg.inv(equations)[:, :-2]
    return weights


def _sum_by_group(by_year: Floats) -> Floats:
    return np.add.reduceat(by_year, _FIRST_YEAR_OF_GROUP, axis=1)


def _repeat_by_year(by_group: Floats) -> Floats:
    return np.repeat(by_group, _YEARS_IN_GROUP, axis=1)
