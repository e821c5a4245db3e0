"""`run`: every step, from surveys to a forecast."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from underfive.births import BirthsLike
from underfive.errors import InputError
from underfive.files.official import Official
from underfive.forecast import rates
from underfive.forecast.leecarter import Band, Start, lee_carter
from underfive.forecast.official import adjust, one_country, span_rates
from underfive.forecast.projection import NMR_TARGET, U5MR_TARGET, Forecast, project
from underfive.forecast.smoothing import smooth
from underfive.forecast.surface import tabulate


def run(
    surveys: BirthsLike | Sequence[BirthsLike] | None = None,
    official: Official | None = None,
    *,
    country: str | None = None,
    recall: int = 15,
    years: Iterable[int] | None = None,
    band: Band = "historical",
    start: Start = "fitted",
    nmr_target: float = NMR_TARGET,
    u5mr_target: float = U5MR_TARGET,
    seed: int = 0,
    **smoothing: Any,
) -> Forecast:
    """Tabulate the surveys, adjust them to `official` rates if given, smooth, fit and project.

    With `official` alone, its last `recall` years are fitted in three age groups. Further keywords
    go to `smooth`.
    """
    surface = smoothed = None
    if surveys is not None:
        surface = tabulate(surveys, recall=recall, years=years)
        if official is not None:
            surface = adjust(surface, official, country=country)
        elif country is not None:
            raise InputError("country picks from an official series, and none was given")
        if len(surface.years) < 3:
            raise InputError(
                f"a trend needs three years or more, and there are {len(surface.years)}"
            )
        counts = surface.deaths, surface.exposure, surface.ages, surface.years
        smoothed = smooth(*counts, **smoothing)
        model, ages = lee_carter(smoothed, seed=seed), surface.ages
    elif official is None or smoothing:
        raise InputError("give surveys, or an official series alone and no options for smoothing")
    else:
        series = one_country(official, country).dropna()
        recent = series.index > series.index.max() - recall
        series = series[recent if years is None else series.index.isin(list(years))]
        if len(series) < 3:
            raise InputError(
                "an official series alone needs nmr, imr and u5mr in three years or more"
            )
        model, ages = lee_carter(np.log(span_rates(series.to_numpy())), series.index), rates.SPANS
    found = project(
        model, ages, band=band, start=start, nmr_target=nmr_target, u5mr_target=u5mr_target
    )
    return Forecast(**{**vars(found), "surface": surface, "smoothed": smoothed})
