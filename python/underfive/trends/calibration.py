"""Fitting the behaviour of forecasts to the official series of many countries."""

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._spacetime.world import RECENT_YEARS, T_95, World, error_sizes, unrest
from underfive.errors import InputError
from underfive.files.official import RATES, Official, read_official
from underfive.trends.shocks import without_shocks
from underfive.trends.sources import pattern_for

_HORIZON, _ORIGINS, _PACE_YEARS = 15, 30, 10
_FEWEST_COUNTRIES = 20
_PERSISTENCES = np.arange(0.5, 0.985, 0.01)
#: As multiples of the median unrest.
_FLOORS = np.geomspace(0.25, 16, 19)


def calibrate(official: Official, *, to: int | None = None) -> World:
    """Fit how countries' paces tend to the world's, as was done for the shipped parameters.

    Every country is forecast 1 to 15 years ahead from each of 30 origins. The persistence gives
    the least absolute error, and the step makes 95% limits hold 95% of the outcomes.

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
    last = int(table["year"].max() if to is None else min(to, table["year"].max()))
    years = np.arange(last - _ORIGINS - _PACE_YEARS, last + 1)
    states = []
    for place, own in table.groupby("place"):
        cumulative = -np.log1p(-own.set_index("year")[list(RATES)].reindex(years).to_numpy().T)
        states.append(
            pattern_for(None, str(place), "total").known_states(without_shocks(cumulative))
        )
    series = np.array(states).swapaxes(0, 1)
    known = ~np.isnan(series[:, :, -1] + series[:, :, -1 - _PACE_YEARS - RECENT_YEARS])
    if known.sum(axis=1).min() < _FEWEST_COUNTRIES:
        raise InputError(
            f"Calibration needs NMR, IMR and U5MR of {_FEWEST_COUNTRIES} countries or more, in "
            f"each of the {_PACE_YEARS + RECENT_YEARS + 1} years up to {last}."
        )
    changes = (series[0, :, _PACE_YEARS:] - series[0, :, :-_PACE_YEARS]) / _PACE_YEARS
    paces = pd.DataFrame(changes).median().to_numpy()
    found = [_fit(own, paces * (part == 0)) for part, own in enumerate(series)]
    (first, second, third), errors = zip(*found, strict=True)
    steps = [float(np.nanquantile(np.abs(own), 0.95) / T_95) for own in errors]
    slopes, floors = zip(*map(_fit_unrest, series, errors), strict=True)
    squares = np.ma.masked_invalid(errors[0] ** 2).reshape(len(states), -1).mean(axis=1)
    logs = np.log(squares[squares > 0].compressed()) / 2
    return World(
        pace=float(paces[-1]),
        persistence=(first, second, third),
        step=(steps[0], steps[1], steps[2]),
        unrest_slope=(slopes[0], slopes[1], slopes[2]),
        unrest_floor=(floors[0], floors[1], floors[2]),
        typical_step=float(np.exp(np.median(logs))),
        step_spread=float(logs.std()),
        last_year=last,
    )


def _fit(series: Floats, paces: Floats) -> tuple[float, Floats]:
    """The persistence, and the errors in steps as (countries, origins, years ahead)."""
    origins, ahead = np.arange(_PACE_YEARS, series.shape[1]), np.arange(1, _HORIZON + 1)
    later = np.pad(series, [(0, 0), (0, _HORIZON)], constant_values=np.nan)
    start = series[:, origins, None]
    beyond = later[:, origins[:, None] + ahead] - start - np.outer(paces, ahead)
    recent = (start - series[:, origins - RECENT_YEARS, None]) / RECENT_YEARS - paces[:, None]

    def errors(rho: float) -> Floats:
        return np.asarray(beyond - recent * rho * (1 - rho**ahead) / (1 - rho))

    best = round(float(min(_PERSISTENCES, key=lambda rho: np.nanmean(np.abs(errors(rho))))), 2)
    return best, errors(best) / error_sizes(best, _HORIZON)


def _fit_unrest(series: Floats, errors: Floats) -> tuple[float, float]:
    """The slope and floor, by regression of the 95th percentile of the errors' size on unrest."""
    past = [unrest(series[:, : origin + 1]) for origin in range(_PACE_YEARS, series.shape[1])]
    measures, sizes = np.broadcast_arrays(np.transpose(past)[..., None], np.abs(errors))
    known = ~np.isnan(measures + sizes)
    measures, sizes = measures[known], sizes[known]

    def line(floor: float) -> tuple[float, float, float]:
        scales = measures + floor
        order = np.argsort(sizes / scales)
        place = order[np.searchsorted(scales[order].cumsum(), 0.95 * scales.sum())]
        excess = sizes - scales * (slope := sizes[place] / scales[place])
        return np.maximum(0.95 * excess, -0.05 * excess).sum(), slope, floor

    _, slope, floor = min(map(line, _FLOORS * max(np.median(measures), 1e-9)))
    return float(slope / T_95), float(floor)
