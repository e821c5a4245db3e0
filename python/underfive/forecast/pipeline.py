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
    start: Start | None = None,
    nmr_target: float = NMR_TARGET,
    u5mr_target: float = U5MR_TARGET,
    seed: int = 0,
    **smoothing: Any,
) -> Forecast:
    """The paper's method: tabulate, smooth, adjust to official rates if given, fit and project.

    Its limits are too narrow. For numbers to publish, use `trends.fit`.

    Args:
        surveys: One country's birth histories.
        official: NMR, IMR and U5MR by year. Given alone, it is fitted in three age groups.
        country: Its name or code in the official series.
        recall: The years taken from each survey, or from a series alone.
        years: Fit only these years.
        band: How the limits of the forecast are made.
        start: "fitted" or "observed". The default with `official` is "observed", which keeps the
            past equal to the series.
        nmr_target: As a probability.
        u5mr_target: As a probability.
        seed: The same seed gives the same limits.
        **smoothing: Passed to `smooth`.

    Returns:
        The forecast, with the steps that made it.

    Examples:
        >>> import underfive as u5
        >>> u5.forecast.run(u5.simulate.survey()).targets()["indicator"].tolist()
        ['nmr', 'u5mr', 'both']
    """
    surface = smoothed = None
    if surveys is not None:
        surface = tabulate(surveys, recall=recall, years=years)
        counts = surface.deaths, surface.exposure, surface.ages, surface.years
        if official is not None:
            official = one_country(official, country).reset_index()
            surface = adjust(surface, official)
        elif country is not None:
            raise InputError("country picks from an official series, and none was given.")
        if len(surface.years) < 3:
            raise InputError(
                f"A trend needs three years or more, and there are {len(surface.years)}."
            )
        smoothed = smooth(*counts, **smoothing)
        smoothed = smoothed if official is None else adjust(smoothed, official)
        model, ages = lee_carter(smoothed, seed=seed), surface.ages
    elif official is None or smoothing:
        raise InputError("Give surveys, or an official series alone and no options for smoothing.")
    else:
        series = one_country(official, country).dropna()
        recent = series.index > series.index.max() - recall
        series = series[recent if years is None else series.index.isin(list(years))]
        if len(series) < 3:
            raise InputError(
                "An official series alone needs nmr, imr and u5mr in three years or more."
            )
        model, ages = lee_carter(np.log(span_rates(series.to_numpy())), series.index), rates.SPANS
    start = start or ("fitted" if official is None else "observed")
    found = project(
        model, ages, band=band, start=start, nmr_target=nmr_target, u5mr_target=u5mr_target
    )
    return Forecast(**{**vars(found), "surface": surface, "smoothed": smoothed})
