"""Fits the parameters of forecasts (see `_spacetime.world`) to many countries' official series.

An **origin** is a past year from which a forecast is made, to compare with what then happened.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Indices
from underfive._spacetime.pattern import LEVEL
from underfive._spacetime.spans import hazard_from_q
from underfive._spacetime.world import RECENT_YEARS, T_95, World, forecast_sds, unrest
from underfive.errors import InputError
from underfive.files.inputs.official import RATES, read_official
from underfive.trends.shocks import without_shocks
from underfive.trends.sources import pattern_for
from underfive.typing import TableLike

#: Forecasts are scored up to so many years ahead.
_HORIZON = 15
#: They are made from each of so many years before the last.
_ORIGIN_COUNT = 30
#: The world's pace at an origin is the median country's over so many years before it.
_PACE_YEARS = 10
_FEWEST_COUNTRIES = 20
#: The persistences that are tried.
_PERSISTENCE_GRID = np.arange(0.5, 0.985, 0.01)
#: The floors that are tried, as multiples of the median unrest.
_FLOOR_GRID = np.geomspace(0.25, 16, 19)
#: Stands for a median unrest of zero, as in series that are exactly straight.
_LEAST_UNREST = 1e-9


class _ComponentFit(NamedTuple):
    """The parameters of `World` for one component of the state."""

    persistence: float
    step: float
    unrest_slope: float
    unrest_floor: float
    #: Each forecast's error over its standard deviation for a step of one, shaped
    #: (countries, origins, years ahead). It is NaN where a year is not known.
    scaled_errors: Floats


class _QuantileLine(NamedTuple):
    """The 95th percentile of errors' sizes, as slope * (unrest + floor). The best sorts first."""

    loss: float
    slope: float
    floor: float


def calibrate(official: TableLike, *, to: int | None = None) -> World:
    """Fit how countries' paces tend to the world's, as was done for the shipped parameters.

    Every country is forecast 1 to 15 years ahead from each of 30 origins. The persistence gives
    the least absolute error, and the step makes 95% intervals hold 95% of the outcomes.

    Args:
        official: Annual NMR, IMR and U5MR of at least 20 countries, as a file or a frame.
        to: Use no later year, as a backtest must. By default all years are used.

    Returns:
        The parameters, which `fit` takes as `world`.

    Examples:
        >>> import numpy as np, pandas as pd, underfive as u5
        >>> table = pd.MultiIndex.from_product([range(20), range(1980, 2011)]).to_frame(index=False)
        >>> table.columns = ["area", "year"]
        >>> noise = np.random.default_rng(0).normal(0, 0.002, len(table))
        >>> u5mr = 0.1 * np.exp(-0.03 * (table["year"] - 1980) + noise)
        >>> table = table.assign(nmr=0.4 * u5mr, imr=0.7 * u5mr, u5mr=u5mr)
        >>> round(u5.trends.calibrate(table).pace, 2)
        -0.03
    """
    table = read_official(official)
    last_year = int(table["year"].max() if to is None else min(to, table["year"].max()))
    years = np.arange(last_year - _ORIGIN_COUNT - _PACE_YEARS, last_year + 1)
    states = _annual_states(table, years)
    _check_enough_countries(states, last_year)

    world_paces = _world_paces(states[LEVEL])
    # The contrasts tend to no change. An origin that has no world's pace (NaN) is left out for all.
    no_change = 0 * world_paces
    level = _fit_component(states[LEVEL], world_paces)
    newborn = _fit_component(states[1], no_change)
    child = _fit_component(states[2], no_change)
    log_steps = _log_steps_of_countries(level.scaled_errors)
    return World(
        pace=float(world_paces[-1]),
        persistence=(level.persistence, newborn.persistence, child.persistence),
        step=(level.step, newborn.step, child.step),
        unrest_slope=(level.unrest_slope, newborn.unrest_slope, child.unrest_slope),
        unrest_floor=(level.unrest_floor, newborn.unrest_floor, child.unrest_floor),
        typical_step=float(np.exp(np.median(log_steps))),
        step_spread=float(log_steps.std()),
        last_year=last_year,
    )


def _annual_states(table: pd.DataFrame, years: Indices) -> Floats:
    """Returns states without shocks, shaped (components, countries, years), with NaN for gaps."""
    states = []
    for country, rows in table.groupby("place"):
        q = rows.set_index("year")[list(RATES)].reindex(years).to_numpy().T
        calm = without_shocks(hazard_from_q(q))
        pattern = pattern_for(None, str(country), "total")
        states.append(pattern.states_from_cumulative(calm))
    return np.array(states).swapaxes(0, 1)


def _check_enough_countries(states: Floats, last_year: int) -> None:
    """Refuses series of which too few have the whole state both lately and long enough before."""
    years_needed = _PACE_YEARS + RECENT_YEARS + 1
    is_known = ~np.isnan(states[:, :, -1]) & ~np.isnan(states[:, :, -years_needed])
    if is_known.sum(axis=1).min() < _FEWEST_COUNTRIES:
        raise InputError(
            f"Calibration needs NMR, IMR and U5MR of {_FEWEST_COUNTRIES} countries or more, in "
            f"each of the {years_needed} years up to {last_year}."
        )


def _world_paces(levels: Floats) -> Floats:
    """Returns the median country's pace before each origin, from levels as (countries, years)."""
    country_paces = (levels[:, _PACE_YEARS:] - levels[:, :-_PACE_YEARS]) / _PACE_YEARS
    # Unlike NumPy, pandas gives NaN without a warning where no country is known.
    return np.asarray(pd.DataFrame(country_paces).median().to_numpy())


def _fit_component(series: Floats, world_paces: Floats) -> _ComponentFit:
    """Fits one component's parameters to its `series`, shaped (countries, years)."""
    origins = np.arange(_PACE_YEARS, series.shape[1])
    years_ahead = np.arange(1, _HORIZON + 1)
    padded = np.pad(series, [(0, 0), (0, _HORIZON)], constant_values=np.nan)

    # These broadcast to (countries, origins, years ahead). An excess is over the world's pace.
    at_origin = series[:, origins, None]
    outcomes = padded[:, origins[:, None] + years_ahead]
    excess_change = outcomes - at_origin - np.outer(world_paces, years_ahead)
    recent_pace = (at_origin - series[:, origins - RECENT_YEARS, None]) / RECENT_YEARS
    excess_pace = recent_pace - world_paces[:, None]

    def forecast_errors(rho: float) -> Floats:
        """Returns the outcomes less the forecasts, if the persistence is `rho`."""
        return np.asarray(excess_change - excess_pace * rho * (1 - rho**years_ahead) / (1 - rho))

    def mean_absolute_error(rho: float) -> float:
        return float(np.nanmean(np.abs(forecast_errors(rho))))

    persistence = round(float(min(_PERSISTENCE_GRID, key=mean_absolute_error)), 2)
    scaled_errors = forecast_errors(persistence) / forecast_sds(persistence, _HORIZON)
    line = _regress_on_unrest(series, origins, scaled_errors)
    return _ComponentFit(
        persistence=persistence,
        step=float(np.nanquantile(np.abs(scaled_errors), 0.95) / T_95),
        unrest_slope=float(line.slope / T_95),
        unrest_floor=float(line.floor),
        scaled_errors=scaled_errors,
    )


def _regress_on_unrest(series: Floats, origins: Indices, scaled_errors: Floats) -> _QuantileLine:
    """Returns the quantile regression of the errors' sizes on the unrest at their origins."""
    unrest_by_origin = [unrest(series[:, : origin + 1]) for origin in origins]
    unrests, error_sizes = np.broadcast_arrays(
        np.transpose(unrest_by_origin)[..., None], np.abs(scaled_errors)
    )
    is_known = ~np.isnan(unrests) & ~np.isnan(error_sizes)
    unrests = unrests[is_known]
    error_sizes = error_sizes[is_known]

    floors = _FLOOR_GRID * max(np.median(unrests), _LEAST_UNREST)
    return min(_best_line_with_floor(floor, unrests, error_sizes) for floor in floors)


def _best_line_with_floor(floor: float, unrests: Floats, error_sizes: Floats) -> _QuantileLine:
    """Returns the line with the least pinball loss for the 95th percentile, given its floor.

    Its slope is the 95th percentile of the ratios of error to predictor, weighted by the predictor.
    """
    predictors = unrests + floor
    ratios = error_sizes / predictors
    order = np.argsort(ratios)
    percentile_rank = np.searchsorted(predictors[order].cumsum(), 0.95 * predictors.sum())
    slope = ratios[order[percentile_rank]]
    residuals = error_sizes - predictors * slope
    loss = np.maximum(0.95 * residuals, -0.05 * residuals).sum()
    return _QuantileLine(loss, slope, floor)


def _log_steps_of_countries(scaled_errors: Floats) -> Floats:
    """Returns the logarithm of each country's root mean square error, if it has one above zero."""
    squares = np.ma.masked_invalid(scaled_errors**2)
    mean_squares = squares.reshape(len(scaled_errors), -1).mean(axis=1)
    return np.asarray(np.log(mean_squares[mean_squares > 0].compressed()) / 2)
