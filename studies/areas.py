"""How far `areas.fit` and `areas.smooth` are from the truth, and from published results."""

import numpy as np
import pandas as pd
from held_out import held_out, predicted
from tables import SHARED, main, scores

import underfive as u5

DATA = SHARED / "data/areas"
EDGES, LEVELS = [2005, 2010, 2015, 2020], [0.11, 0.09, 0.07]
BIRTHS_PER_CLUSTER = 90


def truths(name: str, random: np.random.Generator) -> tuple[dict[str, np.ndarray], float]:
    """Each district's multiples of two hazards, and how far weights are related to risk."""
    land = u5.simulate.districts(36, seed=int(random.integers(1000)))
    logs = np.log(list(land.risks.values()))
    if name == "a sharp border":
        logs = np.where(np.arange(36) % 6 < 3, -0.35, 0.35)
    if name == "one outlier":
        logs = logs / 2 + np.log(2.5) * (np.arange(36) == random.integers(36))
    # Newborns follow the level fully in some countries, and by half in others.
    newborn = random.uniform(0.5, 1) * logs + 0.1 * random.standard_normal(36)
    risks = dict(zip(land.risks, np.exp(np.column_stack([newborn, logs])), strict=True))
    return risks, 0.4 * (name == "informative weights")


def simulated(runs: int) -> pd.DataFrame:
    """36 districts in three periods, with an age pattern in no family. In percent."""
    q = u5.simulate.age_pattern(LEVELS, weaning=1, ages=u5.simulate.FINE_AGES)
    newborn, whole = -np.log1p(-q[:, [6, -1]].T)
    pairs, parts = u5.areas.neighbours(u5.simulate.districts(36).boundaries), []
    for clusters in (3, 10, 30):
        for number, name in enumerate(["a sharp border", "one outlier", "informative weights"]):
            for run in range(runs):
                seed = 1000 * clusters + 100 * number + run
                risks, informative = truths(name, np.random.default_rng(seed))
                births = u5.simulate.survey(
                    36 * clusters * BIRTHS_PER_CLUSTER,
                    q=q,
                    ages=u5.simulate.FINE_AGES,
                    clusters=36 * clusters,
                    areas=risks,
                    informative_weights=informative,
                    country="Malawi",
                    seed=seed,
                )
                found = u5.areas.fit(births, "district", pairs, periods=EDGES)
                first, later = np.array(list(risks.values())).T[..., None]
                hazards = first * newborn, first * newborn + later * (whole - newborn)
                truth = -np.expm1(-np.stack(hazards, axis=-1)).ravel()
                table = found.indicators(["nmr", "u5mr"])
                parts.append(table.assign(truth=truth, clusters=clusters, districts=name))
    found, keys = pd.concat(parts), ["clusters", "districts", "indicator"]
    # A direct estimate can be zero, so these errors are not in logs.
    squares = found[["estimate", "direct"]].sub(found["truth"], axis=0) ** 2
    means = squares.groupby([found[key] for key in keys], sort=False).mean()
    ratio = 100 * np.sqrt(means["estimate"] / means["direct"])
    table = scores(found, keys)[["bias", "coverage"]].assign(**{"RMSE over direct's": ratio})
    wide = table.unstack(sort=False)
    wide.columns = [f"{name.upper()} {score}" for score, name in wide.columns]
    return wide.reset_index()


def li_2019(country: str) -> pd.DataFrame:
    """Ours beside the published, for each area and year within the data."""
    given, pairs, published = (
        pd.read_csv(DATA / f"africa_{name}.csv").loc[lambda table: table["country"] == country]
        for name in ("direct_pooled", "neighbours", "smoothed")
    )
    official = given.groupby("period", as_index=False).agg(u5mr=("igme_national", "first"))
    found = u5.areas.smooth(
        given.drop(columns="country"),
        pairs,
        periods=range(1980, 2021),
        benchmark=official,
        priors="li2019",
        draws=4000,
    )
    last = int(given.dropna(subset="logit")["period"].max()[-4:])
    table = found.indicators().merge(published, on=["area", "period"], suffixes=("", "_li"))
    return table[table["period"].astype(int) <= last]


def published(runs: int) -> pd.DataFrame:
    """Yearly medians of each area against Li et al. (2019), under their priors. In percent."""
    rows = []
    # Angola has no neighbours in the data, and Burkina Faso's published labels are permuted.
    for country in sorted(
        {*pd.read_csv(DATA / "africa_neighbours.csv")["country"]} - {"Burkina Faso"}
    ):
        own = li_2019(country)
        errors = 100 * (own["estimate"] / own["median"] - 1).abs()
        widths = (own["upper"] - own["lower"]) / (own["upper_li"] - own["lower_li"])
        rows.append(
            [
                country,
                own["area"].nunique(),
                f"{errors.median():.2f}",
                errors.max(),
                100 * widths.median(),
            ]
        )
    columns = ["country", "areas", "median difference", "largest", "width over theirs"]
    return pd.DataFrame(rows, columns=columns)


def last_survey(runs: int) -> pd.DataFrame:
    """Each country's last survey, from its earlier ones. Limits include its sampling error."""
    neighbours, rows = pd.read_csv(DATA / "africa_neighbours.csv"), []
    for country, earlier, last in held_out():
        earlier, last = (each[each["area"] != "All"] for each in (earlier, last))
        pairs = neighbours[neighbours["country"] == country]
        found = u5.areas.smooth(
            earlier.drop(columns="country"), pairs, periods=range(1980, 2021, 5)
        )
        draws = found.draws().groupby(["area", "period"])["u5mr"]
        pooled = earlier.groupby(["area", "period"])
        for row in last.to_dict("records"):
            if (cell := (row["area"], row["period"])) not in draws.groups:
                continue
            q = draws.get_group(cell).to_numpy()
            when = "within the earlier data" if cell in pooled.groups else "beyond them"
            rows.append(
                {"periods": when, "method": "smoothed", **predicted(np.log(q / (1 - q)), row)}
            )
            if cell in pooled.groups:
                own = pooled.get_group(cell)
                mean = np.average(own["logit"], weights=1 / own["variance"])
                normal = np.random.default_rng(1).standard_normal(500)
                logits = mean + np.append(normal, -normal) / np.sqrt((1 / own["variance"]).sum())
                rows.append({"periods": when, "method": "pooled", **predicted(logits, row)})
    found, keys = pd.DataFrame(rows), ["periods", "method"]
    return scores(found, keys).assign(estimates=found.groupby(keys).size()).reset_index()


if __name__ == "__main__":
    main(__doc__, simulated, published, last_survey)
