"""The regression behind every log-quadratic model: a curve for each age, and one direction."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.errors import InputError

_MOST_REWEIGHTINGS = 500
#: A change in the coefficients, a residual or a singular value below this counts as none.
_NEGLIGIBLE = 1e-10


class FittedCurves(NamedTuple):
    """The curve a + b x + c x² of each age, and what the curves leave unexplained."""

    #: a, b and c, as (ages, 3). A straight line has a c of zero.
    coefficients: Floats
    #: The observed logarithms less the fitted ones, as (schedules, ages).
    residuals: Floats


def fit_curves(
    level: Floats,
    logs: Floats,
    degree: int = 2,
    weights: Floats | None = None,
    tuning: float | None = None,
) -> FittedCurves:
    """Regresses each column of `logs` on powers of `level`.

    Args:
        level: The x of each schedule, such as its ln q(5y).
        logs: The logarithms to explain, as (schedules, ages). NaN is left out of its own column's
            regression.
        degree: 2 for a quadratic, or 1 for a straight line.
        weights: Each schedule's weight.
        tuning: Asks for Tukey's biweight, which ignores residuals beyond so many times their
            median size.
    """
    powers = np.vander(level, degree + 1, increasing=True)
    root_weights = np.ones(len(level)) if weights is None else np.sqrt(weights)

    coefficients = np.zeros((logs.shape[1], 3))
    for age, column in enumerate(logs.T):
        is_known = ~np.isnan(column)
        x = powers[is_known]
        y = column[is_known]
        curve = _least_squares(x, y, root_weights[is_known])
        if tuning:
            curve = _biweight(x, y, curve, tuning)
        coefficients[age, : degree + 1] = curve

    fitted = powers @ coefficients[:, : degree + 1].T
    return FittedCurves(coefficients, logs - fitted)


def _biweight(x: Floats, y: Floats, curve: Floats, tuning: float) -> Floats:
    """Refits the curve with Tukey's weights until it stops changing."""
    for _ in range(_MOST_REWEIGHTINGS):
        residual_sizes = np.abs(y - x @ curve)
        cutoff = max(tuning * float(np.median(residual_sizes)), _NEGLIGIBLE)
        root_weights = np.maximum(1 - (residual_sizes / cutoff) ** 2, 0)
        previous_curve = curve
        curve = _least_squares(x, y, root_weights)
        if np.abs(curve - previous_curve).max() < _NEGLIGIBLE:
            break
    return curve


def _least_squares(x: Floats, y: Floats, root_weights: Floats) -> Floats:
    weighted_x = x * root_weights[:, None]
    weighted_y = y * root_weights
    curve, _, rank, _ = np.linalg.lstsq(weighted_x, weighted_y, rcond=_NEGLIGIBLE)
    if rank < x.shape[1]:
        raise InputError("The schedules need at least three clearly different values of q(5y).")
    return np.asarray(curve, dtype=np.float64)


def leading_direction(residuals: Floats) -> Floats:
    """Returns the first right singular vector of the residuals, which may have either sign.

    It comes from the complete rows, if they are at least half. Otherwise gaps count as zero.
    """
    rows = residuals[~np.isnan(residuals).any(axis=1)]
    if 2 * len(rows) < len(residuals):
        rows = np.nan_to_num(residuals)
    _, eigenvectors = np.linalg.eigh(rows.T @ rows)
    # They come in increasing order of their eigenvalues.
    direction: Floats = eigenvectors[:, -1]
    return direction
