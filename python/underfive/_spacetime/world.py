"""How mortality has moved in the world's countries, which every forecast leans on.

A **pace** is the yearly change in a component of the state (see `pattern`). A level whose pace is
-0.035 falls by about 3.5% a year. In a forecast, each component's pace follows

    pace[t + 1] - world's pace = persistence * (pace[t] - world's pace) + step * error

The world's pace is zero for the contrasts. The **persistence** is the share of a difference in
pace that is left a year later, and the **step** is the size of the yearly error in pace. A series'
**unrest** is how much its pace has lately been changing. Restless series get larger steps.
"""

import json
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, frozen
from underfive._spacetime.pattern import COMPONENT_COUNT
from underfive._spacetime.summaries import quantiles

#: A country's recent pace is its mean over so many years.
RECENT_YEARS = 3
#: Forecasts go so far beyond the data.
MOST_YEARS_AHEAD = 120
#: Forecast errors follow Student's t, since some countries are far less steady than others.
_DEGREES_OF_FREEDOM = 4
#: The 97.5th percentile of that t distribution.
T_95 = 2.776
#: No country has kept up a faster yearly change in its log hazard.
_FASTEST_PACE = 0.12
#: However restless a series, its step is at most so many times the world's.
_LARGEST_STEP_RATIO = 2.0
#: A series' unrest is measured over so many years.
_UNREST_YEARS = 15
#: In that measure, each year has this share of the weight of the year after it.
_UNREST_DISCOUNT = 0.7
#: Unless its known years weigh more than this, a series is too short to have an unrest.
_LEAST_UNREST_WEIGHT = 2


class World(NamedTuple):
    """The few parameters of forecasts. Each triple is for the level and the two age contrasts.

    A pace is a yearly change in logarithms. Next year's pace is `pace`, plus `persistence` times
    this year's difference from it, plus a normal error of `step`. The contrasts' own pace tends to
    zero. A series' unrest is how much its pace has lately been changing.

    Attributes:
        pace: The median country's yearly change in the logarithm of its under-five hazard.
        persistence: The share of a difference in pace that is left a year later.
        step: The size of the yearly error in pace, for a country with no annual series.
        unrest_slope: With an annual series, the step is this times its unrest plus the floor.
        unrest_floor: What is added to the unrest.
        typical_step: The median of the countries' own steps in the level.
        step_spread: The standard deviation of their logarithms.
        last_year: The last year of the data that these were fitted to.
    """

    pace: float
    persistence: tuple[float, float, float]
    step: tuple[float, float, float]
    unrest_slope: tuple[float, float, float]
    unrest_floor: tuple[float, float, float]
    typical_step: float
    step_spread: float
    last_year: int


@cache
def shipped() -> World:
    """Returns the parameters that come with the package, which tools/fit_world.py writes."""
    path = Path(__file__).parent / "data" / "world.json"
    record = json.loads(path.read_text("utf-8"))
    values = [record[name] for name in World._fields]
    return World._make(tuple(value) if isinstance(value, list) else value for value in values)


def forecast_steps(world: World, states: Floats) -> Floats:
    """Returns each component's step, from annual states shaped (components, years).

    A component whose states are mostly unknown (NaN) has the world's step.
    """
    steps = np.array(world.unrest_slope) * (unrest(states) + world.unrest_floor)
    largest_steps = _LARGEST_STEP_RATIO * np.array(world.step)
    return np.where(np.isnan(steps), world.step, np.minimum(steps, largest_steps))


def expected_change(
    world: World, recent_pace: Floats, years_ahead: Floats, direction: int
) -> Floats:
    """Returns how far the state is expected to move, shaped (components, years, draws).

    Args:
        world: The parameters of forecasts.
        recent_pace: The pace at the edge of the data, shaped (components, draws).
        years_ahead: How far each year is from that edge.
        direction: 1 to go forwards in time, or -1 to go backwards. `recent_pace` must be measured
            in the same direction.
    """
    persistence = np.array(world.persistence)[:, None]
    world_pace = np.array([direction * world.pace, 0, 0])[:, None]
    excess_pace = np.clip(recent_pace, -_FASTEST_PACE, _FASTEST_PACE) - world_pace
    # The geometric sum of what is left of the excess in each year ahead.
    years_of_excess = persistence * (1 - persistence**years_ahead) / (1 - persistence)
    at_world_pace = (world_pace * years_ahead)[..., None]
    return np.asarray(at_world_pace + years_of_excess[..., None] * excess_pace[:, None])


def unrest(series: Floats) -> Floats:
    """Returns how much the pace has lately been changing, for annual series on the last axis.

    This is a weighted mean of the sizes of second differences, or NaN for a short series.
    Countries that have been steady go on being easier to forecast.
    """
    lag = RECENT_YEARS
    latest_first = series[..., ::-1][..., : _UNREST_YEARS + 2 * lag]
    later = latest_first[..., : -2 * lag]
    middle = latest_first[..., lag:-lag]
    earlier = latest_first[..., 2 * lag :]
    pace_changes = np.abs(later - 2 * middle + earlier) / lag**2

    discounts = _UNREST_DISCOUNT ** np.arange(pace_changes.shape[-1])
    weights = discounts * ~np.isnan(pace_changes)
    total_weight = weights.sum(axis=-1)
    total_weight = np.where(total_weight > _LEAST_UNREST_WEIGHT, total_weight, np.nan)
    return np.asarray(np.nansum(weights * pace_changes, axis=-1) / total_weight)


def forecast_sds(persistence: float, years: int) -> Floats:
    """Returns the standard deviations of forecasts 1 to `years` ahead, for a step of one."""
    # How far one error in pace has moved the state, after each number of years.
    effects = np.cumsum(persistence ** np.arange(years))
    return np.asarray(np.sqrt(np.cumsum(effects**2)))


@lru_cache(maxsize=4)
def unit_error_paths(persistence: tuple[float, ...], draw_count: int, seed: int) -> Floats:
    """Returns paths of forecast errors for steps of one, in mirrored pairs.

    The shape is (components, years ahead, draws). The years ahead start from 0, with no error.
    """
    pair_count = draw_count // 2
    # The 2 keeps this stream apart from the others that have the same seed.
    random = np.random.default_rng([seed, 2])
    pace_errors = random.standard_normal((COMPONENT_COUNT, MOST_YEARS_AHEAD + 1, pair_count))
    # One factor for a whole path turns its normal errors into Student's t.
    pace_errors *= np.sqrt(_DEGREES_OF_FREEDOM / random.chisquare(_DEGREES_OF_FREEDOM, pair_count))
    pace_errors[:, 0] = 0
    for year in range(1, MOST_YEARS_AHEAD + 1):
        pace_errors[:, year] += np.array(persistence)[:, None] * pace_errors[:, year - 1]
    paths = pace_errors.cumsum(axis=1)

    # A sample's own tails would move the bounds by several percent from seed to seed.
    exact_bounds = T_95 * np.array([forecast_sds(rho, MOST_YEARS_AHEAD) for rho in persistence])
    (sample_bounds,) = quantiles(np.abs(paths[:, 1:]), [0.95])
    paths[:, 1:] *= (exact_bounds / sample_bounds)[..., None]

    mirrored = np.stack([paths, -paths], axis=-1)
    return frozen(mirrored.reshape(COMPONENT_COUNT, -1, draw_count))
