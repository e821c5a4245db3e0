"""Survival fits on the reference records, beside NumPy and SciPy, lifelines, surpyval and R."""

from contextlib import suppress

import numpy as np
import pandas as pd
from harness import OURS, Contender, Contenders, InR, Job, shared_file
from scipy import optimize, special

from underfive import survival

PERIODS, STARTS = [2005, 2010, 2015], np.array([1261.0, 1321.0])


def scipy_lognormal(table: pd.DataFrame) -> np.ndarray:
    """q(5y) with its design-based error in each period.

    It takes the logarithms once, calls the special function itself, and stops before rounding
    wastes steps.
    """
    cell = table.groupby(["birth", "lower", "upper"], sort=False).ngroup().to_numpy()
    birth, lower, upper = table[["birth", "lower", "upper"]].groupby(cell).first().to_numpy().T
    weight, died = np.bincount(cell, table["weight"]), np.isfinite(upper)
    first, last = (np.maximum(STARTS[:, None] + shift - birth, 0) for shift in (0, 60))
    ages = np.array([first, np.clip(lower, first, last), np.clip(upper, first, last)])
    with np.errstate(divide="ignore"):
        logs = np.log(ages)

    def by_cell(point: np.ndarray) -> np.ndarray:
        mu, log_sigma = point.reshape(2, 2, 1)
        entered, reached, ended = special.log_ndtr((mu - logs) / np.exp(log_sigma)).sum(axis=1)
        values = reached - entered
        values[died] += np.log(-np.expm1((ended - reached)[died]))
        return values

    found = optimize.minimize(lambda point: -weight @ by_cell(point), [8, 8, 1.5, 1.5], tol=1e-2)
    steps = 1e-4 * np.eye(4)

    def slopes(function, point: np.ndarray) -> np.ndarray:
        return np.array([function(point + step) - function(point - step) for step in steps]) / 2e-4

    def q5(point: np.ndarray) -> np.ndarray:
        return special.ndtr((np.log(60) - point[:2]) / np.exp(point[2:]))

    hessian = slopes(lambda point: slopes(by_cell, point) @ weight, found.x)
    influence = slopes(by_cell, found.x).T @ np.linalg.solve(hessian, slopes(q5, found.x))
    totals = pd.DataFrame(influence[cell] * table[["weight"]].to_numpy())
    strata = totals.groupby([table["stratum"], table["cluster"]]).sum().groupby(level=0)
    return np.array([q5(found.x), np.sqrt((strata.var() * strata.count()).sum())])


def numpy_turnbull(table: pd.DataFrame, replicates: int = 500) -> float:
    """q(4y) by EM on cells, for the estimate and every replicate at once. No late entry."""
    cell = table.groupby(["lower", "upper"], sort=False).ngroup().to_numpy()
    lower, upper = table[["lower", "upper"]].groupby(cell).first().to_numpy().T
    totals = table.pivot_table("weight", ["stratum", "cluster"], cell, "sum", fill_value=0)
    random, sizes = np.random.default_rng(0), totals.groupby("stratum").size()
    draws = [random.multinomial(n - 1, [1 / n] * n, replicates) * n / (n - 1) for n in sizes]
    weight = np.vstack([np.ones(len(totals)), np.hstack(draws)]) @ totals.to_numpy()
    weight /= weight.sum(axis=1, keepdims=True)
    inside = ((lower[:, None] <= np.arange(61)) & (np.arange(61) < upper[:, None])).astype(float)
    mass = np.full((replicates + 1, 61), 1 / 61)
    for _ in range(100_000):
        growth = weight / np.maximum(mass @ inside.T, 1e-300) @ inside
        mass *= growth
        if growth.max() < 1 + 1e-4:
            break
    return mass[0, :48].sum()


def children(size: int, born_from: float = 0) -> pd.DataFrame:
    """The reference records, repeated in new clusters up to this size."""
    table = pd.read_csv(shared_file("reference/survival_records.csv")).query(
        f"birth >= {born_from}"
    )
    copies = [table.assign(cluster=table["cluster"] + 1000 * n) for n in range(size // len(table))]
    return pd.concat(copies, ignore_index=True)


def fitting(records: survival.Records, family: str, periods: list[int] = PERIODS) -> Contender:
    return Contender(lambda: survival.fit(records, family, periods).curve([60]), None)


def two_periods(size: int) -> Contenders:
    table = children(size)
    records = survival.Records.from_frame(table)
    return {
        OURS: fitting(records, "lognormal")._replace(answer=lambda c: c[["q", "std_error"]].T),
        "tuned SciPy on cells": Contender(lambda: scipy_lognormal(table), tolerance=1e-3),
        "underfive, ETSP": fitting(records, "etsp"),
        "underfive, all ten families": fitting(records, "auto"),
        "underfive, Turnbull": Contender(
            lambda: survival.turnbull(records, PERIODS).curve([60]), None
        ),
    }


def one_period(size: int) -> Contenders:
    """With no late entry, which survreg lacks. Each peer's answer is the median's logarithm, mu."""
    table = children(size, STARTS[1])
    records, weight = survival.Records.from_frame(table), table["weight"].to_numpy()
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    for_r = table.assign(
        lower=table["lower"].where(lower > 0), upper=table["upper"].where(upper < np.inf)
    )
    model = 'Surv(lower, upper, type = "interval2") ~ 1'
    design = "svydesign(~cluster, strata = ~stratum, weights = ~weight, data = d)"
    found: dict[str, Contender | InR] = {
        OURS: Contender(
            lambda: survival.fit(records, "lognormal", PERIODS[1:]),
            lambda fit: fit.parameters()["estimate"][0],
        ),
        "underfive, frame to frame": Contender(
            lambda: survival.fit(table, "lognormal", PERIODS[1:]).curve([60]), None
        ),
        "R survreg, no design": InR(
            for_r, "survival", f'survreg({model}, d, weight, dist = "lognormal")', "coef(fit)", 1e-5
        ),
        "R svysurvreg": InR(
            for_r, "survey", f'svysurvreg({model}, {design}, dist = "lognormal")', "coef(fit)", 1e-5
        ),
    }
    with suppress(ImportError):
        from lifelines import LogNormalFitter

        found["lifelines, no design"] = Contender(
            lambda: LogNormalFitter().fit_interval_censoring(lower + 1e-300, upper, weights=weight),
            lambda fit: fit.mu_,
            1e-3,
        )
    with suppress(ImportError):
        from surpyval import LogNormal

        # It takes whole counts only, so the weights are rounded finely.
        kind = np.select([upper == np.inf, lower == 0], [1, -1], 2)
        ends = np.column_stack(
            [np.where(kind == -1, upper, lower), np.where(kind == 1, lower, upper)]
        )
        counts = np.round(1000 * weight).astype(int)
        found["surpyval, no design"] = Contender(
            lambda: LogNormal.fit(x=ends, c=kind, n=counts), lambda fit: fit.params[0], 1e-3
        )
    return found


def resampling(size: int) -> Contenders:
    table = children(size, STARTS[1])
    records = survival.Records.from_frame(table)
    return {
        OURS: Contender(lambda: survival.turnbull(records, PERIODS[1:]).curve([48])["q"]),
        "NumPy EM on cells": Contender(lambda: numpy_turnbull(table), tolerance=1e-2),
    }


JOBS = [
    Job("lognormal with design errors in two periods, children", 12_957, two_periods),
    Job("lognormal with design errors in one period, children", 4_898, one_period),
    Job("Turnbull with 500 replicates in one period, children", 4_898, resampling),
]
