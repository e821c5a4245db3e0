"""How mortality has moved in the world's countries, which every forecast leans on."""

import json
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, frozen
from underfive._plumbing.latent import quantiles

#: A country's recent pace is its mean over so many years.
RECENT_YEARS = 3
#: Forecasts go so far beyond the data.
MOST_YEARS_AHEAD = 120
#: Of Student's t for the size of a forecast's errors: some countries are far less steady.
FREEDOM = 4
#: Its 97.5th percentile.
T_95 = 2.776
#: No country has kept up a faster yearly change in its log hazard.
_FASTEST = 0.12
#: However restless a series, its step is at most so many times the world's.
_MOST_STEPS = 2.0
#: A series' unrest is measured over so many years, each of which counts this share of the next.
_UNREST_YEARS, _UNREST_MEMORY = 15, 0.7


class World(NamedTuple):
    """The few parameters of forecasts. Each triple is for the level and the two age contrasts.

    Next year's pace is `pace`, plus `persistence` times this year's difference from it, plus a
    normal error of `step`. The contrasts' own pace tends to zero.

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


def steps(world: World, states: Floats) -> Floats:
    """For annual `states` as (3, years). Where they are unknown, the step is the world's."""
    own = np.array(world.unrest_slope) * (unrest(states) + world.unrest_floor)
    return np.where(np.isnan(own), world.step, np.minimum(own, _MOST_STEPS * np.array(world.step)))


def expected_change(world: World, recent: Floats, ahead: Floats, sign: int) -> Floats:
    """States less the last one, as (3, years, draws), from `recent` paces as (3, draws).

    With a `sign` of -1 time runs backwards, and so must `recent`.
    """
    rho, usual = np.array(world.persistence)[:, None], np.array([sign * world.pace, 0, 0])[:, None]
    own, carried = np.clip(recent, -_FASTEST, _FASTEST) - usual, rho * (1 - rho**ahead) / (1 - rho)
    return np.asarray((usual * ahead)[..., None] + carried[..., None] * own[:, None])


def unrest(series: Floats) -> Floats:
    """How much the pace has lately been changing from year to year, along the last axis.

    Countries that have been steady go on being easier to forecast. It is NaN for a short series.
    """
    lag, own = RECENT_YEARS, series[..., ::-1][..., : _UNREST_YEARS + 2 * RECENT_YEARS]
    bends = np.abs(own[..., : -2 * lag] - 2 * own[..., lag:-lag] + own[..., 2 * lag :]) / lag**2
    weights = _UNREST_MEMORY ** np.arange(bends.shape[-1]) * ~np.isnan(bends)
    total = weights.sum(axis=-1)
    return np.asarray(np.nansum(weights * bends, axis=-1) / np.where(total > 2, total, np.nan))


@cache
def shipped() -> World:
    record = json.loads((Path(__file__).parent / "data" / "world.json").read_text("utf-8"))
    fields = (record[name] for name in World._fields)
    return World._make(tuple(each) if isinstance(each, list) else each for each in fields)


def error_sizes(persistence: float, years: int) -> Floats:
    """The standard deviation of a forecast 1 to `years` ahead, for a step of one."""
    effects = np.cumsum(persistence ** np.arange(years))
    return np.asarray(np.sqrt(np.cumsum(effects**2)))


@lru_cache(maxsize=4)
def unit_errors(persistence: tuple[float, ...], draws: int, seed: int) -> Floats:
    """Paths of forecast errors for steps of one, as (3, years from 0, draws), in mirrored pairs."""
    random = np.random.default_rng([seed, 2])
    paces = random.standard_normal((3, MOST_YEARS_AHEAD + 1, draws // 2))
    paces *= np.sqrt(FREEDOM / random.chisquare(FREEDOM, draws // 2))
    paces[:, 0] = 0
    for year in range(1, MOST_YEARS_AHEAD + 1):
        paces[:, year] += np.array(persistence)[:, None] * paces[:, year - 1]
    half = paces.cumsum(axis=1)
    # A sample's own tails would move the limits by several percent from seed to seed.
    exact = T_95 * np.array([error_sizes(each, MOST_YEARS_AHEAD) for each in persistence])
    half[:, 1:] *= (exact / quantiles(np.abs(half[:, 1:]), [0.95])[0])[..., None]
    return frozen(np.stack([half, -half], axis=-1).reshape(3, -1, draws))
