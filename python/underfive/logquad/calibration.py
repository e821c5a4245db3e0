"""Fitting a model's coefficients to a set of observed schedules (Eq. 2 and 4)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing import regression
from underfive._plumbing.arrays import Floats
from underfive.ages import Age
from underfive.errors import InputError
from underfive.identities import as_schedules
from underfive.logquad.model import COEFFICIENTS_AT_FIVE, Model, model_days

#: The regression at each age fits a, b and c.
CURVE_COEFFICIENTS = 3
#: Two degrees of freedom must be left for the residuals.
LEAST_SCHEDULES = CURVE_COEFFICIENTS + 2
#: Solving a calibration row again must not put it outside its own range by rounding.
_RANGE_SLACK = 1e-9


def calibrate(
    q: ArrayLike,
    ages: Iterable[Age] | None = None,
    *,
    sex: str | None = None,
    name: str = "custom",
    source: str = "",
) -> Model:
    """Fits a model to observed schedules.

    Args:
        q: Probabilities of dying from birth, all positive, as (schedules, ages). Five schedules are
            the least.
        ages: Labels or months, ending at five years. By default the 22 standard ages.
        sex: The sex that the model is for. By default it serves any.
        name: What results call the model.
        source: A line on the data, which the model prints.

    Returns:
        The model, with the ranges of its data and the covariance of its residuals.

    Examples:
        >>> import numpy as np, underfive as u5
        >>> q = u5.logquad.predict([0.01, 0.01, 0.03, 0.03, 0.1, 0.1], [-0.5, 0.5] * 3).q
        >>> model = u5.logquad.calibrate(q)
        >>> np.allclose(model.coefficients, u5.logquad.model_a()["total"].coefficients)
        True
    """
    days = model_days(ages)
    model = fit_model(days, as_schedules(q, days))
    return model.replace(sex=sex, name=name, source=source)


def fit_model(days: Floats, q: Floats) -> Model:
    """Returns an unnamed model fitted to valid schedules `q`, shaped (schedules, ages)."""
    if len(q) < LEAST_SCHEDULES:
        raise InputError(f"A model needs at least {LEAST_SCHEDULES} schedules, not {len(q)}.")

    # Eq. 2 gives a, b and c at each age before five. v is the main direction of the residuals.
    q5 = q[:, -1]
    curves, residuals = regression.fit_curves(np.log(q5), np.log(q[:, :-1]))
    covariance = residuals.T @ residuals / (len(q) - CURVE_COEFFICIENTS)
    v = regression.leading_direction(residuals)
    if v[0] > 0:
        # Positive k is a late pattern: it lowers q at the first age.
        v = -v

    # Eq. 4 gives each schedule's k, weighting each age by the width of its group.
    group_widths = np.diff(days, prepend=0.0)[:-1]
    weighted_v = group_widths * v
    k = residuals @ weighted_v / (v @ weighted_v)
    # Hazen's rule gives the percentiles printed in the paper.
    k_low, k_high = np.quantile(k, [0.025, 0.975], method="hazen")

    coefficients_before_five = np.column_stack([curves, v])
    return Model(
        days,
        np.vstack([coefficients_before_five, COEFFICIENTS_AT_FIVE]),
        k_band=(k_low, k_high),
        k_range=(k.min() - _RANGE_SLACK, k.max() + _RANGE_SLACK),
        q5_range=(q5.min() * (1 - _RANGE_SLACK), q5.max() * (1 + _RANGE_SLACK)),
        # There is no residual at five years, so its row and column are zero.
        covariance=np.pad(covariance, (0, 1)),
        n_schedules=len(q),
    )
