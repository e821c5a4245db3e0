"""How far `areas.fit` and `areas.smooth` are from the truth, and from published results."""

import numpy as np
import pandas as pd
from held_out import held_out, predicted
from numpy.typing import NDArray
from tables import SHARED, main, scores

import underfive as u5

DATA = SHARED / "data/areas"

#: The simulated country is a square of 6 by 6 districts.
DISTRICTS_PER_SIDE = 6
DISTRICT_COUNT = DISTRICTS_PER_SIDE**2
PERIOD_EDGES = [2005, 2010, 2015, 2020]
U5MR_BY_PERIOD = [0.11, 0.09, 0.07]
BIRTHS_PER_CLUSTER = 90
SCENARIOS = ["a sharp border", "one outlier", "informative weights"]
#: The position of 28 days among `u5.simulate.FINE_AGES`.
AGE_28_DAYS = 6


def draw_relative_risks(scenario: str, seed: int) -> dict[str, NDArray[np.float64]]:
    """Returns each district's multiples of the hazard of newborns, and of older children."""
    random = np.random.default_rng(seed)
    land = u5.simulate.districts(DISTRICT_COUNT, seed=int(random.integers(1000)))
    log_risks = np.log(list(land.risks.values()))
    if scenario == "a sharp border":
        column = np.arange(DISTRICT_COUNT) % DISTRICTS_PER_SIDE
        log_risks = np.where(column < DISTRICTS_PER_SIDE // 2, -0.35, 0.35)
    elif scenario == "one outlier":
        log_risks = log_risks / 2
        log_risks[random.integers(DISTRICT_COUNT)] += np.log(2.5)

    # Newborns follow the level fully in some countries, and by half in others.
    newborn_loading = random.uniform(0.5, 1)
    newborn_log_risks = newborn_loading * log_risks + 0.1 * random.standard_normal(DISTRICT_COUNT)
    risks = np.exp(np.column_stack([newborn_log_risks, log_risks]))
    return dict(zip(land.risks, risks, strict=True))


def true_rates(
    national_q: NDArray[np.float64], risks: dict[str, NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Returns NMR and U5MR shaped (districts, periods, 2), from q shaped (periods, ages)."""
    national_newborn = -np.log1p(-national_q[:, AGE_28_DAYS])
    national_older = -np.log1p(-national_q[:, -1]) - national_newborn
    newborn_risk, older_risk = np.array(list(risks.values())).T
    newborn_hazard = np.outer(newborn_risk, national_newborn)
    under_five_hazard = newborn_hazard + np.outer(older_risk, national_older)
    return -np.expm1(-np.stack([newborn_hazard, under_five_hazard], axis=-1))


def fit_simulated_survey(
    scenario: str, clusters_per_district: int, pairs: pd.DataFrame, seed: int
) -> pd.DataFrame:
    """Returns the estimates of NMR and U5MR from one simulated survey, beside the truth."""
    q = u5.simulate.age_pattern(U5MR_BY_PERIOD, weaning=1, ages=u5.simulate.FINE_AGES)
    risks = draw_relative_risks(scenario, seed)
    cluster_count = DISTRICT_COUNT * clusters_per_district
    births = u5.simulate.survey(
        cluster_count * BIRTHS_PER_CLUSTER,
        q=q,
        ages=u5.simulate.FINE_AGES,
        clusters=cluster_count,
        areas=risks,
        informative_weights=0.4 if scenario == "informative weights" else 0.0,
        country="Malawi",
        seed=seed,
    )
    fit = u5.areas.fit(births, "district", pairs, periods=PERIOD_EDGES)
    return fit.indicators(["nmr", "u5mr"]).assign(truth=true_rates(q, risks).ravel())


def simulated(runs: int) -> pd.DataFrame:
    """36 districts in three periods, with an age pattern in no family. In percent."""
    pairs = u5.areas.neighbours(u5.simulate.districts(DISTRICT_COUNT).boundaries)
    tables = []
    for clusters in (3, 10, 30):
        for number, scenario in enumerate(SCENARIOS):
            for run in range(runs):
                seed = 1000 * clusters + 100 * number + run
                table = fit_simulated_survey(scenario, clusters, pairs, seed)
                tables.append(table.assign(clusters=clusters, districts=scenario))
    estimates = pd.concat(tables)

    keys = ["clusters", "districts", "indicator"]
    # A direct estimate can be zero, so these errors are not in logs.
    squared_errors = estimates[["estimate", "direct"]].sub(estimates["truth"], axis=0) ** 2
    mean_squares = squared_errors.groupby([estimates[key] for key in keys], sort=False).mean()
    rmse_ratio = 100 * np.sqrt(mean_squares["estimate"] / mean_squares["direct"])
    summary = scores(estimates, keys)[["bias", "coverage"]]
    by_indicator = summary.assign(**{"RMSE over direct's": rmse_ratio}).unstack(sort=False)
    by_indicator.columns = [f"{name.upper()} {score}" for score, name in by_indicator.columns]
    return by_indicator.reset_index()


def read_country_rows(file_name: str, country: str) -> pd.DataFrame:
    table = pd.read_csv(DATA / file_name)
    return table[table["country"] == country]


def reproduce_li_2019(country: str) -> pd.DataFrame:
    """Returns our estimates beside the published ones, for each area and year within the data."""
    direct = read_country_rows("africa_direct_pooled.csv", country)
    official = direct.groupby("period", as_index=False).agg(u5mr=("igme_national", "first"))
    fit = u5.areas.smooth(
        direct.drop(columns="country"),
        read_country_rows("africa_neighbours.csv", country),
        periods=range(1980, 2021),
        benchmark=official,
        priors="li2019",
        draws=4000,
    )
    theirs = read_country_rows("africa_smoothed.csv", country)
    both = fit.indicators().merge(theirs, on=["area", "period"], suffixes=("", "_li"))
    last_period = direct.dropna(subset="logit")["period"].max()
    last_year = int(last_period[-4:])
    return both[both["period"].astype(int) <= last_year]


def published(runs: int) -> pd.DataFrame:
    """Yearly medians of each area against Li et al. (2019), under their priors. In percent."""
    # Angola has no neighbours in the data, and Burkina Faso's published labels are permuted.
    countries = set(pd.read_csv(DATA / "africa_neighbours.csv")["country"]) - {"Burkina Faso"}
    rows = []
    for country in sorted(countries):
        both = reproduce_li_2019(country)
        differences = 100 * (both["estimate"] / both["median"] - 1).abs()
        width_ratios = (both["upper"] - both["lower"]) / (both["upper_li"] - both["lower_li"])
        rows.append(
            {
                "country": country,
                "areas": both["area"].nunique(),
                "median difference": f"{differences.median():.2f}",
                "largest": differences.max(),
                "width over theirs": 100 * width_ratios.median(),
            }
        )
    return pd.DataFrame(rows)


def draw_pooled_logits(estimates: pd.DataFrame) -> NDArray[np.float64]:
    """Returns draws of a logit from several surveys' estimates, pooled by inverse variance."""
    precisions = 1 / estimates["variance"]
    mean = np.average(estimates["logit"], weights=precisions)
    standard_normal = np.random.default_rng(1).standard_normal(500)
    return mean + np.append(standard_normal, -standard_normal) / np.sqrt(precisions.sum())


def predict_last_survey(
    earlier: pd.DataFrame, last: pd.DataFrame, pairs: pd.DataFrame
) -> list[dict[str, object]]:
    """Returns predictions of one country's last estimates: smoothed, and if possible, pooled."""
    fit = u5.areas.smooth(earlier.drop(columns="country"), pairs, periods=range(1980, 2021, 5))
    draws = fit.draws().groupby(["area", "period"])["u5mr"]
    earlier_estimates = earlier.groupby(["area", "period"])

    rows = []
    for estimate in last.to_dict("records"):
        cell = (estimate["area"], estimate["period"])
        if cell not in draws.groups:
            continue
        q = draws.get_group(cell).to_numpy()
        logits_by_method = {"smoothed": np.log(q / (1 - q))}
        when = "beyond them"
        if cell in earlier_estimates.groups:
            logits_by_method["pooled"] = draw_pooled_logits(earlier_estimates.get_group(cell))
            when = "within the earlier data"
        for method, logits in logits_by_method.items():
            rows.append({"periods": when, "method": method, **predicted(logits, estimate)})
    return rows


def last_survey(runs: int) -> pd.DataFrame:
    """Each country's last survey, from its earlier ones. Limits include its sampling error."""
    rows = []
    for country, earlier, last in held_out():
        rows += predict_last_survey(
            earlier[earlier["area"] != "All"],
            last[last["area"] != "All"],
            read_country_rows("africa_neighbours.csv", country),
        )
    predictions = pd.DataFrame(rows)
    keys = ["periods", "method"]
    counts = predictions.groupby(keys).size()
    return scores(predictions, keys).assign(estimates=counts).reset_index()


if __name__ == "__main__":
    main(__doc__, simulated, published, last_survey)
