"""The regression behind every log-quadratic model: a curve for each age, and one direction."""

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.errors import InputError

_MOST_ROUNDS = 500


def fit_curves(
    level: Floats,
    logs: Floats,
    degree: int = 2,
    weights: Floats | None = None,
    tuning: float | None = None,
) -> tuple[Floats, Floats]:
    """a, b and c for each column of `logs` against `level`, and the residuals.

    NaN is left out of its own column's regression. `tuning` asks for Tukey's biweight, which
    ignores residuals beyond so many times their median size.
    """
    design = np.vander(level, degree + 1, increasing=True)
    roots = np.ones(len(level)) if weights is None else np.sqrt(weights)
    curves = np.zeros((logs.shape[1], 3))
    for curve, column in zip(curves, logs.T, strict=True):
        known = ~np.isnan(column)
        x, y = design[known], column[known]
        found = _least_squares(x, y, roots[known])
        for _ in range(_MOST_ROUNDS if tuning else 0):
            sizes = np.abs(y - x @ found)
            reach = max((tuning or 0) * float(np.median(sizes)), 1e-10)
            found, before = _least_squares(x, y, np.maximum(1 - (sizes / reach) ** 2, 0)), found
            if np.abs(found - before).max() < 1e-10:
                break
        curve[: degree + 1] = found
    return curves, logs - design @ curves[:, : degree + 1].T


def _least_squares(x: Floats, y: Floats, roots: Floats) -> Floats:
    found, _, rank, _ = np.linalg.lstsq(x * roots[:, None], y * roots, rcond=1e-10)
    if rank < x.shape[1]:
        raise InputError("The schedules need at least three clearly different values of q(5y).")
    return np.asarray(found, dtype=np.float64)


def leading_direction(residuals: Floats) -> Floats:
    """The first singular vector, of either sign, from complete rows if there are enough."""
    complete = residuals[~np.isnan(residuals).any(axis=1)]
    rows = complete if 2 * len(complete) >= len(residuals) else np.nan_to_num(residuals)
    direction: Floats = np.linalg.eigh(rows.T @ rows)[1][:, -1]
    return direction
