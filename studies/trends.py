"""How far `trends.fit` is from the truth, and how often its limits hold it."""

import numpy as np
import pandas as pd
from held_out import held_out, predicted
from tables import SHARED, main, scores

import underfive as u5

OFFICIAL = SHARED / "data/igme_2017_medians.csv"
RATES = ["nmr", "imr", "u5mr"]
#: Each country and the year of its last survey. The first five paths turn within the data.
PATHS = [
    *[("ZWE", 2015), ("KEN", 2009), ("ZAF", 2010), ("SWZ", 2012), ("COG", 2011), ("NER", 2012)],
    *[("NGA", 2013), ("MWI", 2015), ("SEN", 2011), ("IND", 2015), ("BGD", 2014), ("EGY", 2014)],
]


def series() -> pd.DataFrame:
    table = pd.read_csv(OFFICIAL).rename(columns=str.lower).drop(columns="country")
    table[RATES] /= 1000
    return table.rename(columns={"iso3": "country"})


def truth_of(path: pd.DataFrame) -> pd.DataFrame:
    return path.melt("year", RATES, "indicator", "truth").dropna()


def drawn(path: pd.DataFrame, births: int, years: list[int], seed: int) -> list[u5.Births]:
    """Clustered surveys with weights that are related to risk, and a pattern in no family."""
    settings = {"country": path["country"].iloc[0], "weaning": 1, "informative_weights": 0.2}
    return [
        u5.read_births(
            u5.simulate.survey(
                births, periods=[year - 19, year], path=path, seed=10 * seed + number, **settings
            )
        )
        for number, year in enumerate(years)
    ]


def past(runs: int) -> pd.DataFrame:
    """The 15 years before the last survey, on 12 real paths, beside `forecast.run`. In percent."""
    table, parts = series(), []
    for births, count in [(5000, 1), (5000, 4), (30_000, 1), (30_000, 4)]:
        for number, (country, last) in enumerate(PATHS):
            path, years = table[table["country"] == country], range(last - 15, last)
            for run in range(runs):
                dates = [last - 5 * back for back in range(count)]
                surveys = drawn(path, births, dates, 1000 * run + number)
                fits = {"trend": u5.trends.fit(surveys), "forecast": u5.forecast.run(surveys)}
                for method, fit in fits.items():
                    found = fit.indicators(years).merge(truth_of(path))
                    keys = {"births": births, "surveys": count, "method": method}
                    parts.append(found.assign(**keys, last=found["year"] == last - 1))
    found, keys = pd.concat(parts), ["births", "surveys", "indicator"]
    ours, theirs = (found[found["method"] == name] for name in ("trend", "forecast"))
    columns = {
        "bias": scores(ours, keys)["bias"],
        "coverage": scores(ours, keys)["coverage"],
        "in the last year": scores(ours[ours["last"]], keys)["coverage"],
        "RMSE": scores(ours, keys)["RMSE"],
        "RMSE of forecast": scores(theirs, keys)["RMSE"],
        "coverage of forecast": scores(theirs, keys)["coverage"],
    }
    return pd.DataFrame(columns).reset_index()


def backtests(runs: int) -> pd.DataFrame:
    """Every country's official series, forecast to 2016. Errors and coverage are in percent."""
    rows = []
    for origin in (2000, 2005, 2010):
        ours = u5.trends.backtest(OFFICIAL, origin, 2016).set_index("indicator")
        theirs = _lee_carter(origin)
        for name in RATES:
            own = ours.loc[name]
            rows.append(
                {
                    "origin": origin,
                    "indicator": name,
                    "countries": int(own["countries"]),
                    "median error": 100 * own["median_absolute_error"],
                    "coverage": 100 * own["coverage"],
                    "in 2016": 100 * own["last_coverage"],
                    "median error of forecast": theirs.loc[name, "median error"],
                    "width over forecast's": 100 * own["width"] / theirs.loc[name, "width"],
                }
            )
    return pd.DataFrame(rows)


def _lee_carter(origin: int) -> pd.DataFrame:
    parts = []
    for _, path in series().groupby("country"):
        known = path[path["year"] <= origin]
        if len(known.dropna()) >= 3:
            parts.append(u5.forecast.run(official=known).indicators([2016]).merge(truth_of(path)))
    found = pd.concat(parts)
    width = np.log(found["upper"] / found["lower"]).groupby(found["indicator"]).median()
    return scores(found, ["indicator"]).assign(width=width)


def through_surveys(runs: int) -> pd.DataFrame:
    """From one survey of 30,000 births in 2006, in each country with U5MR over 25. In percent."""
    table, parts = series(), []
    world = u5.trends.calibrate(table, to=2005)
    high = table.query("year == 2005 and u5mr > 0.025")["country"]
    for number, (_, path) in enumerate(table[table["country"].isin(high)].groupby("country")):
        surveys = drawn(path, 30_000, [2006], number)
        fits = {"trend": u5.trends.fit(surveys, world=world), "forecast": u5.forecast.run(surveys)}
        for method, fit in fits.items():
            found = fit.indicators([2007, 2011, 2016]).merge(truth_of(path))
            parts.append(found.assign(method=method))
    found = pd.concat(parts).query("indicator != 'imr'")
    wide = scores(found, ["year", "indicator", "method"])[["median error", "coverage"]].unstack()
    wide.columns = [f"{score} of {method}" for score, method in wide.columns]
    return wide.reset_index()


def last_survey(runs: int) -> pd.DataFrame:
    """Each country's last survey, from its earlier ones. Limits include its sampling error."""
    parts = []
    for country, earlier, last in held_out():
        earlier, last = (each[each["area"] == "All"] for each in (earlier, last))
        trend = u5.trends.fit(estimates=earlier, country=country)
        for row in last.to_dict("records"):
            start = int(row["period"][:4])
            # The last period is seen only up to the survey.
            years = range(start, min(start + 5, max(row["survey_date"], start) + 1))
            draws = trend.draws(years, "u5mr").groupby("draw")["u5mr"].mean().to_numpy()
            when = "within the earlier data" if start < trend.last_year else "after them"
            parts.append({"periods": when, **predicted(np.log(draws / (1 - draws)), row)})
    found = pd.DataFrame(parts)
    found = pd.concat([found, found.assign(periods="all")])
    table = scores(found, ["periods"]).assign(estimates=found.groupby("periods").size())
    return table.reset_index()


if __name__ == "__main__":
    main(__doc__, past, backtests, through_surveys, last_survey)
