"""Forecasts made with only the past, against what happened."""

import numpy as np
import pandas as pd

from underfive.errors import InputError
from underfive.files.official import RATES, Official, read_official
from underfive.trends.calibration import calibrate
from underfive.trends.fitting import fit


def backtest(
    official: Official, origin: int = 2005, to: int = 2016, *, seed: int = 0
) -> pd.DataFrame:
    """Forecast every country from `origin`, with parameters fitted to no later year.

    Args:
        official: Annual NMR, IMR and U5MR of at least 20 countries, as a file or a frame.
        origin: The last year that the forecasts know.
        to: The last year to forecast.
        seed: The same seed gives the same draws.

    Returns:
        For each indicator, the `countries` scored; in the last year the `median_error` and
        `median_absolute_error`, both relative, and the median `width`, ln(upper / lower); and the
        share inside the 95% limits in all years (`coverage`) and in the last (`last_coverage`).

    Examples:
        >>> import numpy as np, pandas as pd, underfive as u5
        >>> table = pd.MultiIndex.from_product([range(20), range(1980, 2011)]).to_frame(index=False)
        >>> table.columns = ["area", "year"]
        >>> noise = np.random.default_rng(0).normal(0, 0.002, len(table))
        >>> u5mr = 0.1 * np.exp(-0.03 * (table["year"] - 1980) + noise)
        >>> table = table.assign(nmr=0.4 * u5mr, imr=0.7 * u5mr, u5mr=u5mr)
        >>> u5.trends.backtest(table, 2005, 2010)["countries"].tolist()
        [20, 20, 20]
    """
    table = read_official(official).rename(columns={"place": "country"})
    past = table[table["year"] <= origin]
    if to <= origin or past.empty or not (table["year"] == to).any():
        raise InputError(f"A backtest needs a series with years up to {origin}, and then {to}.")
    trend = fit(official=past, world=calibrate(past), seed=seed)
    truth = table.melt(["country", "year"], list(RATES), "indicator", "truth").dropna()
    found = trend.indicators(range(origin + 1, to + 1)).merge(truth)
    found["inside"] = found["truth"].between(found["lower"], found["upper"])
    found["error"] = found["estimate"] / found["truth"] - 1
    found["size"], found["width"] = found["error"].abs(), np.log(found["upper"] / found["lower"])
    last = found[found["year"] == to].groupby("indicator", sort=False)
    return pd.DataFrame(
        {
            "countries": last.size(),
            "median_error": last["error"].median(),
            "median_absolute_error": last["size"].median(),
            "width": last["width"].median(),
            "coverage": found.groupby("indicator")["inside"].mean(),
            "last_coverage": last["inside"].mean(),
        },
        last.size().index,
    ).reset_index()
