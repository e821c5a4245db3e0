"""Fitting the coefficients to a set of schedules (Eq. 2 and 4)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing import regression
from underfive._plumbing.arrays import Floats
from underfive.ages import Age
from underfive.errors import InputError
from underfive.identities import as_schedules
from underfive.logquad.model import Model, model_days

#: Three coefficients, and two degrees of freedom left for their residuals.
LEAST_SCHEDULES = 5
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
    """Fit a model to observed schedules.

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
    return fit(days, as_schedules(q, days)).replace(sex=sex, name=name, source=source)


def fit(days: Floats, q: Floats) -> Model:
    if len(q) < LEAST_SCHEDULES:
        raise InputError(f"A model needs at least {LEAST_SCHEDULES} schedules, not {len(q)}.")
    curves, residuals = regression.fit_curves(np.log(q[:, -1]), np.log(q[:, :-1]))
    covariance = residuals.T @ residuals / (len(q) - 3)
    v = regression.leading_direction(residuals)
    # Positive k is a late pattern: it lowers q at the first age.
    v = -v if v[0] > 0 else v
    weighted_v = np.diff(days, prepend=0.0)[:-1] * v
    k = residuals @ weighted_v / (v @ weighted_v)
    # Hazen's rule gives the percentiles printed in the paper.
    low, high = np.quantile(k, [0.025, 0.975], method="hazen")
    return Model(
        days,
        np.vstack([np.column_stack([curves, v]), [0.0, 1.0, 0.0, 0.0]]),
        k_band=(low, high),
        k_range=(k.min() - _RANGE_SLACK, k.max() + _RANGE_SLACK),
        q5_range=(q[:, -1].min() * (1 - _RANGE_SLACK), q[:, -1].max() * (1 + _RANGE_SLACK)),
        covariance=np.pad(covariance, (0, 1)),
        n_schedules=len(q),
    )
