"""How mortality has moved in the world's countries, which every forecast leans on."""

import json
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, frozen

#: A country's recent pace is its mean over so many years.
RECENT_YEARS = 3
#: Forecasts go so far beyond the data.
MOST_YEARS_AHEAD = 120
#: Of Student's t for the size of a forecast's errors: some countries are far less steady.
FREEDOM = 4
#: No country has kept up a faster yearly change in its log hazard.
_FASTEST = 0.12


class World(NamedTuple):
    """The few parameters of forecasts. Each triple is for the level and the two age contrasts.

    Next year's pace is `pace`, plus `persistence` times this year's difference from it, plus a
    normal error of `step`. The contrasts' own pace tends to zero.
    """

    #: The median country's yearly change in the logarithm of its under-five hazard.
    pace: float
    persistence: tuple[float, float, float]
    step: tuple[float, float, float]
    #: The median of the countries' own steps in the level, and the spread of their logarithms.
    typical_step: float
    step_spread: float
    #: The last year of the data that these were fitted to.
    last_year: int

    def carried(self, ahead: Floats) -> Floats:
        """The years' worth of a recent pace that is still to come, as (3, years)."""
        rho = np.array(self.persistence)[:, None]
        return np.asarray(rho * (1 - rho**ahead) / (1 - rho))

    def change(self, recent: Floats, ahead: Floats, errors: Floats, sign: int = 1) -> Floats:
        """States less the last one, as (3, years, draws), from `recent` paces as (3, draws).

        With a `sign` of -1 time runs backwards, and so must `recent`.
        """
        usual = np.array([sign * self.pace, 0, 0])[:, None]
        own = np.clip(recent, -_FASTEST, _FASTEST) - usual
        expected = (usual * ahead)[..., None] + self.carried(ahead)[..., None] * own[:, None]
        return np.asarray(expected + np.array(self.step)[:, None, None] * errors)


@cache
def shipped() -> World:
    record = json.loads((Path(__file__).parent / "data" / "world.json").read_text("utf-8"))
    fields = (record[name] for name in World._fields)
    return World._make(tuple(each) if isinstance(each, list) else each for each in fields)


def error_sizes(persistence: float, years: int) -> Floats:
    """The standard deviation of a forecast 1 to `years` ahead, for a step of one."""
    effects = np.cumsum(persistence ** np.arange(years))
    return np.sqrt(np.cumsum(effects**2))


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
    return frozen(np.stack([half, -half], axis=-1).reshape(3, -1, draws))
