"""Forecasts from the past, against what happened."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from underfive.errors import InputError
from underfive.files.official import Official, read_official
from underfive.forecast import rates
from underfive.forecast.leecarter import BANDS, Start, lee_carter
from underfive.forecast.official import span_rates
from underfive.forecast.projection import project


def backtest(
    official: Official,
    fit: Iterable[int] = range(1990, 2006),
    to: int = 2016,
    *,
    countries: Iterable[str] | None = None,
    start: Start = "fitted",
) -> pd.DataFrame:
    """Forecast each country's official rates from their past, and compare with what followed.

    Args:
        official: NMR, IMR and U5MR by country and year, as a published file or a frame of
            probabilities.
        fit: The years to which the three age groups are fitted.
        to: The last year to forecast.
        countries: Codes, or names where the series has no codes. By default all.
        start: As in `project`.

    Returns:
        By `band` and `indicator`, the number of `countries` that have all those years; the
        `median_error` and `median_absolute_error` in the last year, relative to the truth; and the
        share of values inside the 95% band in all years (`coverage`) and in the last
        (`last_coverage`).

    Examples:
        >>> import numpy as np, pandas as pd, underfive as u5
        >>> fall = 0.97 ** np.arange(10)  # a steady decline is foreseen
        >>> rates = {"nmr": 0.02 * fall, "imr": 0.04 * fall, "u5mr": 0.06 * fall}
        >>> official = pd.DataFrame({"year": range(2000, 2010), **rates})
        >>> found = u5.forecast.backtest(official, range(2000, 2008), to=2009)
        >>> bool(found["median_absolute_error"].max() < 0.001)
        True
    """
    table, past = read_official(official).dropna(), sorted(fit)
    if len(past) < 3 or to <= past[-1]:
        raise InputError("A backtest needs three years or more to fit, and a later one to reach.")
    if countries is not None:
        wanted = list(countries)
        if unknown := sorted(set(wanted) - set(table["place"])):
            raise InputError(f"The series has no country {unknown[0]!r}.")
        table = table[table["place"].isin(wanted)]
    later, errors, inside = list(range(past[-1] + 1, to + 1)), [], []
    for _, own in table.groupby("place"):
        series = own.set_index("year")[list(rates.ENDS)].reindex([*past, *later]).to_numpy()
        if not np.isnan(series).any():
            model, truth = (
                lee_carter(np.log(span_rates(series[: len(past)])), past),
                series[len(past) :],
            )
            found = [
                project(model, rates.SPANS, band=b, start=start).indicators(later) for b in BANDS
            ]
            values = np.array([each[["estimate", "lower", "upper"]].to_numpy().T for each in found])
            estimate, lower, upper = values.reshape(len(BANDS), 3, -1, 3).swapaxes(0, 1)
            errors.append(estimate[:, -1] / truth[-1] - 1)
            inside.append((lower <= truth) & (truth <= upper))
    if not errors:
        raise InputError(f"No country has nmr, imr and u5mr in every year from {past[0]} to {to}.")
    return pd.DataFrame(
        {
            "band": np.repeat(BANDS, 3),
            "indicator": list(rates.ENDS) * len(BANDS),
            "countries": len(errors),
            "median_error": np.median(errors, axis=0).ravel(),
            "median_absolute_error": np.median(np.abs(errors), axis=0).ravel(),
            "coverage": np.mean(inside, axis=(0, 2)).ravel(),
            "last_coverage": np.mean(inside, axis=0)[:, -1].ravel(),
        }
    )
