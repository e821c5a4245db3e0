"""The log-quadratic models against real schedules, official rates and simulated surveys.

Most studies need the reference data. Their sizes and seeds are fixed, so `--runs` has no effect.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from tables import SHARED, main

import underfive as u5
from underfive import logquad

YEARS = np.diff(u5.ages.grid_days(), prepend=0.0) / u5.ages.DAYS_PER_YEAR
AGE_POSITIONS = {"nmr": 3, "imr": 14, "u5mr": 21}


def database() -> tuple[np.ndarray, np.ndarray]:
    """Returns the country and q(x) of the Under-5 Mortality Database's tables of both sexes."""
    table = u5.read_schedules(SHARED / "data/u5md_life_tables.csv.gz").query("sex == 'total'")
    return table["country"].to_numpy(), table.filter(like="q(").to_numpy()


def left_out(countries: np.ndarray, q: np.ndarray) -> Iterator[tuple[np.ndarray, logquad.Model]]:
    for country in sorted(set(countries)):
        yield countries == country, logquad.calibrate(q[countries != country])


def igme() -> pd.DataFrame:
    table = pd.read_csv(SHARED / "data/igme_2017_medians.csv").dropna(ignore_index=True)
    return table.assign(**{name: table[name.upper()] / 1000 for name in AGE_POSITIONS})


def conditional(_: int) -> pd.DataFrame:
    """The conditional method from NMR, IMR and U5MR, each country left out, in percent."""
    countries, q = database()
    score = logquad.validate(
        q, groups=countries, entries={"three rates": list(AGE_POSITIONS)}, method="conditional"
    ).iloc[0]
    rmse = f"{100 * score['rmse']:.2f}"
    return pd.DataFrame([{"RMSE": rmse, "coverage": 100 * score["coverage"]}])


def official(_: int) -> pd.DataFrame:
    """How often the intervals from U5MR alone hold UN IGME's African IMR, in percent."""
    table = igme()
    fitted = logquad.solve(table[["u5mr"]], country=table["iso3"]).indicators("imr")
    inside = table["imr"].between(fitted["lower"], fitted["upper"])
    names = ["before 1990", "1990-2005", "2006-2015", "2016"]
    spans = pd.cut(table["year"], [0, 1990, 2006, 2016, 2017], right=False, labels=names)
    african = inside[fitted["model"].str.startswith("sub")].groupby(spans, observed=True)
    return pd.DataFrame({"rows": african.size(), "coverage": 100 * african.mean()}).reset_index()


def edges(_: int) -> pd.DataFrame:
    """Model A's IMR from U5MR alone over UN IGME's, less one, in percent."""
    table = igme().query("iso3 in ['SDN', 'CPV', 'MUS', 'SYC', 'LKA', 'IRN'] and year >= 2000")
    errors = 100 * (logquad.solve(table[["u5mr"]]).indicator("imr") / table["imr"] - 1)
    by_country = errors.groupby(table["iso3"])
    latest = errors[table["year"] >= 2016].groupby(table["iso3"]).mean()
    columns = {"least, 2000-2016": by_country.min(), "most": by_country.max(), "2016": latest}
    return pd.DataFrame(columns).reset_index()


def band_holds(
    q: np.ndarray,
    model: logquad.Model,
    names: list[str],
    correlation: logquad.Correlation,
    random: np.random.Generator,
) -> np.ndarray:
    """Solves from noisy rates of the true schedules, and returns where the band holds the truth."""
    rates = q[:, [AGE_POSITIONS[name] for name in names]]
    births = 400 / q[:, -1:]
    if correlation == "shared":
        deaths = random.poisson(births * np.diff(rates, prepend=0)).cumsum(axis=1)
    else:
        deaths = random.poisson(births * rates)
    inputs = dict(zip(names, (deaths / births).T, strict=True))
    std_errors = dict(zip(names, (np.sqrt(deaths) / births).T, strict=True))
    schedule = logquad.solve(inputs, model=model, std_errors=std_errors, correlation=correlation)
    lower, upper = schedule.band()
    return (lower <= q) & (q <= upper)


def input_errors(_: int) -> pd.DataFrame:
    """Coverage in percent, of tables seen with the Poisson error of 400 deaths."""
    countries, truth = database()
    models = list(left_out(countries, truth))
    rows = []
    for correlation in ("independent", "shared"):
        for names in (["u5mr"], ["nmr", "u5mr"], ["nmr", "imr", "u5mr"]):
            random = np.random.default_rng(1)
            inside = []
            for is_left_out, model in models:
                q = np.repeat(truth[is_left_out], 4, axis=0)
                inside.append(band_holds(q, model, names, correlation, random))
            by_age = 100 * np.vstack(inside).mean(axis=0)
            rows.append([correlation, ", ".join(names), by_age.mean(), by_age.min(), by_age.max()])
    return pd.DataFrame(rows, columns=["errors", "inputs", "all ages", "worst age", "best age"])


def surveys(_: int) -> pd.DataFrame:
    """Coverage in percent, of 150 surveys with Kenya's pattern under the region's model."""
    truth = logquad.predict(0.1, country="Kenya").q
    inside = []
    for seed in range(150):
        rates = u5.direct.rates(u5.simulate.survey(8000, q=truth, seed=seed), "exposure")
        lower, upper = logquad.solve(rates, model="sub_saharan_africa").band()
        inside.append((lower <= truth) & (truth <= upper))
    return pd.DataFrame({"coverage": [100 * np.mean(inside)]})


def harmonizing(_: int) -> pd.DataFrame:
    """The error of m in percent, from four age groups, with each country left out."""
    countries, q = database()
    hazards = np.diff(-np.log1p(-q), prepend=0.0)
    truth = np.where(hazards > 0, hazards / YEARS, np.nan)
    ends = ["7d", "28d", "1y", "5y"]
    deaths = np.add.reduceat(hazards, [0, 1, 4, 15], axis=1)
    exposure = np.ones((len(q), 5))
    m = np.empty_like(q)
    for rows, model in left_out(countries, q):
        m[rows] = u5.registration.harmonize(deaths[rows], ends, exposure[rows], model=model).m
    spline = u5.registration.harmonize(deaths, ends, exposure, method="spline").m
    columns = {
        "group ending at": u5.ages.STANDARD_AGES,
        "median": 100 * np.nanmedian(m / truth - 1, axis=0),
        "median absolute": 100 * np.nanmedian(np.abs(m / truth - 1), axis=0),
        "median, spline": 100 * np.nanmedian(spline / truth - 1, axis=0),
    }
    return pd.DataFrame(columns)[4:]


def screen(_: int) -> pd.DataFrame:
    """The years of the database that the paper's screen excludes."""
    table = u5.read_schedules(SHARED / "data/u5md_life_tables.csv.gz").query("sex == 'total'")
    counts = {}
    for country, rows in table.groupby("country"):
        screened = u5.registration.screen(rows["year"].astype(float), rows.filter(like="q("))
        counts[country] = screened["excluded"].sum()
    return pd.DataFrame(counts.items(), columns=["country", "excluded"]).query("excluded > 0")


def misfit(_: int) -> pd.DataFrame:
    """The periods that `fit_logquad` flags, in surveys of 30,000 births with Niger's pattern."""
    rows = []
    for name, model, count in (("A", "A", 4), ("Niger's", None, 40)):
        births = (u5.simulate.survey(30_000, country="Niger", seed=seed) for seed in range(count))
        fits = (u5.survival.fit_logquad(survey, model=model) for survey in births)
        flags = pd.concat([fit.indicators("imr")["flags"] for fit in fits])
        rows.append([name, len(flags), flags.str.contains("misfit").sum()])
    return pd.DataFrame(rows, columns=["model", "periods", "misfit"])


if __name__ == "__main__":
    main(__doc__, conditional, official, edges, input_errors, surveys, harmonizing, screen, misfit)
