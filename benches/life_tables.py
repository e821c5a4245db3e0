"""Life tables from e0 and 45q15, beside a vectorized NumPy solver."""

from typing import NamedTuple

import numpy as np
from harness import OURS, Contender, Contenders, Job

from underfive import lifetable

A, B, C, V = lifetable.shipped_model("logquad", "female").coefficients.T[..., None]


class Tables(NamedTuple):
    #: Death rates, as (ages, tables).
    m: np.ndarray
    #: e0 and 45q15, on the scales where they are nearly linear in h and k.
    summaries: np.ndarray


def numpy_tables(h: np.ndarray, k: np.ndarray) -> Tables:
    """Builds Wilmoth's tables from h = ln 5q0 and k."""
    log_m = A + B * h + C * (h * h) + V * k
    m = np.exp(log_m)
    q5 = np.exp(h)

    # Coale and Demeny's rule for girls gives the years lived by those who die under five.
    a_infant = np.minimum(0.053 + 2.8 * m[0], 0.35)
    a_child = np.maximum(1.522 - 1.518 * m[0], 1.361)
    q1 = m[0] / (1 + (1 - a_infant) * m[0])
    child_years = 4 * (1 - q5) + a_child * (q5 - q1)

    # Greville's correction needs the rate of the group before 5-9, which is 1-4.
    log_m[0] = np.log((q5 - q1) / child_years)
    slope = (log_m[2:] - log_m[:-2]) / 10
    hazard = 5 * m[1:-1] * (1 + np.clip(25 / 12 * m[1:-1] * slope, -0.3, 0.3))
    alive = (1 - q5) * np.exp(-np.cumsum(hazard, axis=0))
    deaths = -np.diff(alive, axis=0, prepend=[1 - q5])
    e0 = q1 / m[0] + child_years + (deaths / m[1:-1]).sum(axis=0) + alive[-1] / m[-1]
    adult_hazard = hazard[2:11].sum(axis=0)
    return Tables(m, np.array([e0 / 10, np.log(adult_hazard)]))


def numpy_solve(e0: np.ndarray, adult: np.ndarray) -> np.ndarray:
    """Finds the tables' rates by Newton's method with a Jacobian by differences, all at once."""
    target = np.array([e0 / 10, np.log(-np.log1p(-adult))])
    h = np.full(len(e0), -3.0)
    k = np.zeros(len(e0))
    for _ in range(40):
        summaries = numpy_tables(h, k).summaries
        e0_by_h, adult_by_h = (numpy_tables(h + 1e-7, k).summaries - summaries) / 1e-7
        e0_by_k, adult_by_k = (numpy_tables(h, k + 1e-7).summaries - summaries) / 1e-7
        # Cramer's rule.
        determinant = e0_by_h * adult_by_k - e0_by_k * adult_by_h
        e0_gap, adult_gap = (target - summaries) / determinant
        step_h = e0_gap * adult_by_k - adult_gap * e0_by_k
        step_k = adult_gap * e0_by_h - e0_gap * adult_by_h
        length = np.maximum(abs(step_h), abs(step_k) / 2)
        h = h + step_h / np.maximum(length, 1)
        k = k + step_k / np.maximum(length, 1)
        if length.max() < 1e-6:
            break
    return numpy_tables(h, k).m


def inputs(size: int) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    q5 = np.exp(random.uniform(np.log(0.004), np.log(0.3), size))
    truth = lifetable.solve({"5q0": q5, "k": random.uniform(-2, 2, size)}, "female")
    return truth.e0, truth.indicator("45q15")


def solving(size: int) -> Contenders:
    e0, adult = inputs(size)
    return {
        OURS: Contender(
            lambda: lifetable.solve({"e0": e0, "45q15": adult}, "female").m,
            lambda m: np.delete(m, 1, axis=1),
        ),
        "NumPy": Contender(lambda: numpy_solve(e0, adult).T),
    }


JOBS = [Job("life tables from e0 and 45q15", 10_000, solving)]
