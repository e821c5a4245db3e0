"""The 60 by 20 surface with a search by BIC, beside the same array arithmetic in NumPy."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from harness import OURS, Contender, Contenders, InR, Job, shared_file
from scipy import interpolate, linalg, optimize

from underfive import forecast


class Margin(NamedTuple):
    """The B-splines of one direction of the surface."""

    #: Their values, as (points, splines).
    basis: np.ndarray
    #: The products of every pair of them, as (points, splines squared).
    pair_products: np.ndarray
    #: The penalty on second differences, as (splines, splines).
    penalty: np.ndarray


def margin(point_count: int, segments: int) -> Margin:
    points = np.arange(point_count, dtype=float)
    knots = points[0] + np.ptp(points) * (1.02 * np.arange(-3, segments + 4) / segments - 0.01)
    basis = interpolate.BSpline.design_matrix(points, knots, 3).toarray()
    pair_products = (basis[:, :, None] * basis[:, None]).reshape(point_count, -1)
    differences = np.diff(np.eye(segments + 3), 2, axis=0)
    return Margin(basis, pair_products, differences.T @ differences)


def numpy_smooth(deaths: np.ndarray, exposure: np.ndarray, segments: tuple[int, int]) -> float:
    """Finds the least BIC by a coarse grid and Nelder and Mead's search, each fit from the last."""
    age = margin(deaths.shape[0], segments[0])
    year = margin(deaths.shape[1], segments[1])
    by_age = len(age.penalty)
    by_year = len(year.penalty)
    age_penalty = np.kron(age.penalty, np.eye(by_year))
    year_penalty = np.kron(np.eye(by_age), year.penalty)
    penalties = np.array([age_penalty, year_penalty])
    coefficients = np.full(by_age * by_year, np.log(deaths.sum() / exposure.sum()))

    def bic(log10_penalties: np.ndarray, tolerance: float = 1e-3) -> float:
        penalty = np.tensordot(10.0**log10_penalties, penalties, 1)
        step = np.inf
        while True:
            log_rate = age.basis @ coefficients.reshape(by_age, by_year) @ year.basis.T
            mean = exposure * np.exp(log_rate)
            if np.max(np.abs(step)) < tolerance:
                break
            information = age.pair_products.T @ mean @ year.pair_products
            information = information.reshape(by_age, by_age, by_year, by_year).swapaxes(1, 2)
            information = information.reshape(by_age * by_year, -1)
            factor = linalg.cho_factor(information + penalty, check_finite=False)
            score = (age.basis.T @ (deaths - mean) @ year.basis).ravel()
            step = linalg.cho_solve(factor, score - penalty @ coefficients, check_finite=False)
            coefficients[:] += step * min(1, 2 / np.abs(step).max())
        edf = np.trace(linalg.cho_solve(factor, information, check_finite=False))
        deviance = 2 * (deaths * np.log(np.maximum(deaths, 1e-300) / mean) - deaths + mean).sum()
        return deviance + np.log(deaths.size) * edf

    grid = [np.array(pair) for pair in product(range(6, -5, -2), repeat=2)]
    start = min(grid, key=lambda log10_penalties: bic(log10_penalties, 0.1))
    options = {"xatol": 1 / 32, "fatol": 0.01, "initial_simplex": start + np.tri(3, 2, -1)}
    return optimize.minimize(bic, start, method="Nelder-Mead", options=options).fun


def smoothing(cells: int) -> Contenders:
    """Larger sizes repeat the ages, on the same knots."""
    table = pd.read_csv(shared_file("reference/pspline_surface.csv"))
    deaths, exposure = (
        np.repeat(table[name].to_numpy().reshape(20, 60).T, cells // 1200, axis=0)
        for name in ("deaths", "exposure_years")
    )
    age, year = np.indices(deaths.shape).reshape(2, -1)
    long = pd.DataFrame({"y": deaths.ravel(), "e": exposure.ravel(), "age": age, "year": year})
    # With this gamma mgcv's criterion is BIC. Its knots are not quite the same.
    call = """gam(y ~ offset(log(e)) + te(age, year, bs = "ps", k = c(15, 7), np = FALSE),
        quasipoisson, d, scale = 1, gamma = log(nrow(d)) / 2)"""
    contenders: dict[str, Contender | InR] = {
        OURS: Contender(lambda: forecast.smooth(deaths, exposure, segments=(12, 4)).bic),
        "NumPy and SciPy": Contender(
            lambda: numpy_smooth(deaths, exposure, (12, 4)), tolerance=1e-4
        ),
    }
    # At 120,000 cells it takes over seven minutes.
    if cells <= 12_000:
        contenders["R mgcv"] = InR(
            long, "mgcv", call, "deviance(fit) + log(nrow(d)) * sum(fit$edf)", 0.01
        )
    return contenders


JOBS = [Job("P-spline with a search by BIC, cells", 1200, smoothing)]
