"""Survival fits on the reference records, beside NumPy and SciPy, lifelines, surpyval and R."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from harness import OURS, Contender, Contenders, InR, Job, shared_file
from scipy import optimize, special

from underfive import survival

PERIODS = [2005, 2010, 2015]
#: The century month codes at which the two periods start.
STARTS = np.array([1261.0, 1321.0])


def scipy_lognormal(table: pd.DataFrame) -> np.ndarray:
    """Returns q(5y) and its design-based error in each period.

    It takes the logarithms once, calls the special function itself, and stops before rounding
    wastes steps. A cell is the children who share a month of birth and bounds on their death.
    """
    cell = table.groupby(["birth", "lower", "upper"], sort=False).ngroup().to_numpy()
    birth, lower, upper = table[["birth", "lower", "upper"]].groupby(cell).first().to_numpy().T
    weight = np.bincount(cell, table["weight"])
    died = np.isfinite(upper)
    first_age = np.maximum(STARTS[:, None] - birth, 0)
    last_age = np.maximum(STARTS[:, None] + 60 - birth, 0)
    lower_in_period = np.clip(lower, first_age, last_age)
    upper_in_period = np.clip(upper, first_age, last_age)
    with np.errstate(divide="ignore"):
        log_ages = np.log([first_age, lower_in_period, upper_in_period])

    def cell_logliks(parameters: np.ndarray) -> np.ndarray:
        mu, log_sigma = parameters.reshape(2, 2, 1)
        log_survival = special.log_ndtr((mu - log_ages) / np.exp(log_sigma))
        at_entry, at_lower, at_upper = log_survival.sum(axis=1)
        logliks = at_lower - at_entry
        logliks[died] += np.log(-np.expm1((at_upper - at_lower)[died]))
        return logliks

    def q5(parameters: np.ndarray) -> np.ndarray:
        return special.ndtr((np.log(60) - parameters[:2]) / np.exp(parameters[2:]))

    def gradient(parameters: np.ndarray) -> np.ndarray:
        return derivatives(cell_logliks, parameters) @ weight

    start = [8, 8, 1.5, 1.5]
    best = optimize.minimize(lambda point: -weight @ cell_logliks(point), start, tol=1e-2).x
    hessian = derivatives(gradient, best)
    influence = derivatives(cell_logliks, best).T @ np.linalg.solve(hessian, derivatives(q5, best))
    by_child = pd.DataFrame(influence[cell] * table[["weight"]].to_numpy())
    by_cluster = by_child.groupby([table["stratum"], table["cluster"]]).sum()
    strata = by_cluster.groupby(level=0)
    variance = (strata.var() * strata.count()).sum()
    return np.array([q5(best), np.sqrt(variance)])


def derivatives(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """Returns central differences, with a first axis for the parameters."""
    steps = 1e-4 * np.eye(len(point))
    return np.array([function(point + step) - function(point - step) for step in steps]) / 2e-4


def numpy_turnbull(table: pd.DataFrame, replicates: int = 500) -> float:
    """Returns q(4y) by EM on cells, for the estimate and all replicates at once. No late entry."""
    cell = table.groupby(["lower", "upper"], sort=False).ngroup().to_numpy()
    lower, upper = table[["lower", "upper"]].groupby(cell).first().to_numpy().T
    totals = table.pivot_table("weight", ["stratum", "cluster"], cell, "sum", fill_value=0)

    # Rao and Wu's bootstrap, after a first row for the estimate itself.
    random = np.random.default_rng(0)
    stratum_sizes = totals.groupby("stratum").size()
    factors = [
        random.multinomial(n - 1, [1 / n] * n, replicates) * n / (n - 1) for n in stratum_sizes
    ]
    weight = np.vstack([np.ones(len(totals)), np.hstack(factors)]) @ totals.to_numpy()
    weight /= weight.sum(axis=1, keepdims=True)

    months = np.arange(61)
    may_die_in_month = ((lower[:, None] <= months) & (months < upper[:, None])).astype(float)
    mass = np.full((replicates + 1, len(months)), 1 / len(months))
    for _ in range(100_000):
        growth = weight / np.maximum(mass @ may_die_in_month.T, 1e-300) @ may_die_in_month
        mass *= growth
        if growth.max() < 1 + 1e-4:
            break
    return mass[0, :48].sum()


def children(size: int, born_from: float = 0) -> pd.DataFrame:
    """Returns the reference records, repeated in new clusters up to this size."""
    table = pd.read_csv(shared_file("reference/survival_records.csv"))
    table = table[table["birth"] >= born_from]
    copies = [table.assign(cluster=table["cluster"] + 1000 * n) for n in range(size // len(table))]
    return pd.concat(copies, ignore_index=True)


def fitting(records: survival.Records, family: str, periods: list[int] = PERIODS) -> Contender:
    return Contender(lambda: survival.fit(records, family, periods).curve([60]), None)


def two_periods(size: int) -> Contenders:
    table = children(size)
    records = survival.Records.from_frame(table)
    return {
        OURS: fitting(records, "lognormal")._replace(
            answer=lambda curve: curve[["q", "std_error"]].T
        ),
        "tuned SciPy on cells": Contender(lambda: scipy_lognormal(table), tolerance=1e-3),
        "underfive, ETSP": fitting(records, "etsp"),
        "underfive, all ten families": fitting(records, "auto"),
        "underfive, Turnbull": Contender(
            lambda: survival.turnbull(records, PERIODS).curve([60]), None
        ),
    }


def one_period(size: int) -> Contenders:
    """Fits without late entry, which survreg lacks. Each answer is mu, the median's logarithm."""
    table = children(size, STARTS[1])
    records = survival.Records.from_frame(table)
    weight = table["weight"].to_numpy()
    lower = table["lower"].to_numpy()
    upper = table["upper"].to_numpy()
    for_r = table.assign(
        lower=table["lower"].where(lower > 0), upper=table["upper"].where(upper < np.inf)
    )
    model = 'Surv(lower, upper, type = "interval2") ~ 1'
    design = "svydesign(~cluster, strata = ~stratum, weights = ~weight, data = d)"
    contenders: dict[str, Contender | InR] = {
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

        contenders["lifelines, no design"] = Contender(
            lambda: LogNormalFitter().fit_interval_censoring(lower + 1e-300, upper, weights=weight),
            lambda fit: fit.mu_,
            1e-3,
        )
    with suppress(ImportError):
        from surpyval import LogNormal

        # It takes whole counts only, so the weights are rounded finely.
        # Its codes are 1 for censored on the right, -1 on the left, and 2 in an interval.
        kind = np.select([upper == np.inf, lower == 0], [1, -1], 2)
        ends = np.column_stack(
            [np.where(kind == -1, upper, lower), np.where(kind == 1, lower, upper)]
        )
        counts = np.round(1000 * weight).astype(int)
        contenders["surpyval, no design"] = Contender(
            lambda: LogNormal.fit(x=ends, c=kind, n=counts), lambda fit: fit.params[0], 1e-3
        )
    return contenders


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
