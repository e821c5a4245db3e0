"""Moving counted deaths, and their denominators, to other age groups.

Ages are in days. The boundaries of the counted groups, of the groups of exposure and of the groups
wanted together cut age into narrow pieces. Deaths and person-years are found for each piece, and
then added up. A hazard is the force of mortality summed over a span of age.
"""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_YEAR
from underfive.logquad import ModelChoice
from underfive.registration import spreading
from underfive.registration.spreading import Method

#: The years that births live depend on when the deaths fall, and so are found in so many rounds.
_ROUNDS_WITH_BIRTHS = 4


class CountedDeaths(NamedTuple):
    """The deaths and denominators of populations that share their age groups."""

    #: The end of each age group, and its deaths as (populations, groups).
    ends: Floats
    deaths: Floats
    #: Births are the denominator up to this age, and exposure from it on. It is 0 with no births.
    births_until: float
    #: For each population.
    births: Floats
    #: The end of each group of exposure, and its person-years as (populations, groups).
    exposure_ends: Floats
    exposure: Floats


class Regrouped(NamedTuple):
    """Mortality in the groups wanted, each shaped (populations, groups)."""

    deaths: Floats
    #: Person-years.
    exposure: Floats
    #: Deaths per person-year.
    m: Floats
    #: The probability of dying between birth and the end of the group.
    q: Floats


def regroup(
    counted: CountedDeaths, new_ends: Floats, method: Method, choice: ModelChoice
) -> Regrouped:
    """Returns the mortality of the groups that end at `new_ends`, from counts that are sound."""
    spreading.check_method(method)
    piece_ends = np.union1d(np.union1d(counted.ends, new_ends), counted.exposure_ends)
    piece_ends = piece_ends[piece_ends <= counted.ends[-1]]
    if method == "spline":
        piece_deaths = _spread_by_spline(counted, piece_ends)
    else:
        piece_deaths = _spread_by_model(counted, piece_ends, choice)
    piece_exposure = _person_years(counted, piece_ends, piece_deaths)

    deaths = _add_up(piece_deaths, piece_ends, new_ends)
    exposure = _add_up(piece_exposure, piece_ends, new_ends)
    m = deaths / exposure
    # With births, the pieces' hazards give back deaths over births exactly.
    piece_hazards = piece_deaths / piece_exposure * _widths_in_years(piece_ends)
    hazards = np.where(
        new_ends <= counted.births_until,
        _add_up(piece_hazards, piece_ends, new_ends),
        m * _widths_in_years(new_ends),
    )
    q = -np.expm1(-np.cumsum(hazards, axis=1))
    return Regrouped(deaths, exposure, m, q)


def _spread_by_spline(counted: CountedDeaths, piece_ends: Floats) -> Floats:
    """Returns the deaths of each piece, from a monotone spline through the cumulative deaths."""
    none_at_birth = np.zeros((len(counted.deaths), 1))
    cumulative_deaths = np.hstack([none_at_birth, np.cumsum(counted.deaths, axis=1)])
    curve = spreading.steffen_spline(
        np.append(0.0, counted.ends), cumulative_deaths, np.append(0.0, piece_ends)
    )
    # The spline is monotone; the maximum removes only rounding noise in groups without deaths.
    return np.maximum(np.diff(curve), 0.0)


def _spread_by_model(counted: CountedDeaths, piece_ends: Floats, choice: ModelChoice) -> Floats:
    """Returns the deaths of each piece, with each group's deaths shared as in the model."""
    # An even spread is enough to give the hazards of the counted groups, which the model matches.
    widths = _widths_in_years(piece_ends)
    even_weights = np.broadcast_to(widths, (len(counted.deaths), len(widths)))
    deaths = _share_within_groups(counted, piece_ends, even_weights)
    piece_hazards = deaths / _person_years(counted, piece_ends, deaths) * widths
    group_hazards = _add_up(piece_hazards, piece_ends, counted.ends)
    model_m = spreading.model_hazards(choice, counted.ends, group_hazards, piece_ends) / widths

    rounds = _ROUNDS_WITH_BIRTHS if counted.births_until > 0 else 1
    for _ in range(rounds):
        expected_deaths = model_m * _person_years(counted, piece_ends, deaths)
        deaths = _share_within_groups(counted, piece_ends, expected_deaths)
    return deaths


def _share_within_groups(counted: CountedDeaths, piece_ends: Floats, weights: Floats) -> Floats:
    """Returns each group's deaths shared among its pieces, in proportion to their weights."""
    group_of_piece = np.searchsorted(counted.ends, piece_ends)
    group_weights = _add_up(weights, piece_ends, counted.ends)
    shares = weights / group_weights[:, group_of_piece]
    deaths: Floats = counted.deaths[:, group_of_piece] * shares
    return deaths


def _person_years(counted: CountedDeaths, piece_ends: Floats, piece_deaths: Floats) -> Floats:
    """Returns the person-years of each piece, as (populations, pieces)."""
    widths = _widths_in_years(piece_ends)
    uses_births = piece_ends <= counted.births_until
    person_years = np.empty_like(piece_deaths)

    mean_alive = _mean_survivors(counted.births, piece_deaths[:, uses_births])
    person_years[:, uses_births] = mean_alive * widths[uses_births]

    # Exposure is even within each of its own groups.
    exposure_widths = _widths_in_years(counted.exposure_ends, start=counted.births_until)
    exposure_per_year = counted.exposure / exposure_widths
    exposure_group = np.searchsorted(counted.exposure_ends, piece_ends[~uses_births])
    person_years[:, ~uses_births] = exposure_per_year[:, exposure_group] * widths[~uses_births]
    return person_years


def _mean_survivors(births: Floats, deaths: Floats) -> Floats:
    """Returns how many of the births are alive, on average, in each piece from birth on.

    The force of mortality is taken as constant within a piece.
    """
    earlier_deaths = np.cumsum(deaths, axis=1) - deaths
    alive_at_start = births[:, None] - earlier_deaths
    with np.errstate(invalid="ignore"):
        hazards = -np.log1p(-deaths / alive_at_start)
        return np.where(deaths > 0, deaths / hazards, alive_at_start)


def _widths_in_years(ends: Floats, start: float = 0.0) -> Floats:
    return np.diff(ends, prepend=start) / DAYS_PER_YEAR


def _add_up(piece_values: Floats, piece_ends: Floats, group_ends: Floats) -> Floats:
    """Returns the pieces' values summed by group. Every group ends where some piece does."""
    pieces_by_end = np.searchsorted(piece_ends, group_ends) + 1
    first_piece_of_group = np.append(0, pieces_by_end[:-1])
    pieces_in_groups = piece_values[:, : pieces_by_end[-1]]
    return np.add.reduceat(pieces_in_groups, first_piece_of_group, axis=1)
