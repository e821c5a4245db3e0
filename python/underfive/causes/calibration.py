"""Fitting a cause's model (Eq. 2)."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing import regression
from underfive._plumbing.arrays import Floats, positive
from underfive._plumbing.warnings import warn
from underfive.ages import NEONATAL_DAYS, Age, label
from underfive.causes.model import (
    DEFAULT_AGES,
    NO_DEATHS,
    PAPER_FLOOR,
    Model,
    Zeros,
    check_zeros,
)
from underfive.errors import FitWarning, InputError
from underfive.identities import as_schedules
from underfive.logquad import LEAST_SCHEDULES, model_days

Form = Literal["logquad", "loglinear"]


def calibrate(
    q: ArrayLike,
    ages: Iterable[Age] | None = None,
    *,
    form: Form = "logquad",
    zeros: Zeros = "omit",
    name: str = "custom",
    source: str = "",
) -> Model:
    """Fit the model of one cause.

    Args:
        q: Its deaths per birth up to each age, as (schedules, ages).
        ages: Labels or months, ending at five years. By default 7d, 28d, 6m, 12m, 24m and 5y.
        form: "logquad", or "loglinear" for c = 0.
        zeros: "omit" leaves them out of each age's regression. "paper" adds 1e-9 to every value,
            and sets v to zero before 28 days.
        name: What results call the model.
        source: A line on the data, which the model prints.

    Returns:
        The model, for `solve`.

    Examples:
        >>> import numpy as np, underfive as u5
        >>> shares = np.array([[0.1, 0.5, 1], [0.4, 0.8, 1]] * 3)
        >>> q = shares * np.repeat([0.001, 0.004, 0.01], 2)[:, None]
        >>> model = u5.causes.calibrate(q, ["28d", "12m", "5y"])
        >>> print(f"{u5.causes.solve({'u5mr': 0.005}, model).q[0]:.4f}")  # the geometric mean share
        0.0010
    """
    days, schedules = checked(q, ages)
    model, doubts = fit(days, schedules, form, zeros)
    if doubts:
        warn(FitWarning(" ".join(doubts)))
    return model.replace(name=name, source=source)


def checked(q: ArrayLike, ages: Iterable[Age] | None) -> tuple[Floats, Floats]:
    days = model_days(DEFAULT_AGES if ages is None else ages)
    return days, as_schedules(q, days, zeros=True)


def fit(days: Floats, every: Floats, form: Form, zeros: Zeros) -> tuple[Model, list[str]]:
    """The model, and what had to be done about sparse data."""
    if form not in ("logquad", "loglinear"):
        raise InputError(f"form must be 'logquad' or 'loglinear', not {form!r}.")
    q, doubts = every[every[:, -1] > 0], []
    if len(q) < LEAST_SCHEDULES:
        raise InputError(f"A model needs {LEAST_SCHEDULES} schedules with deaths, not {len(q)}.")
    if len(q) < len(every):
        doubts.append(
            f"{len(every) - len(q):,} of {len(every):,} schedules have no deaths, and were "
            "left out."
        )
    early = q[:, :-1] + (PAPER_FLOOR if check_zeros(zeros) == "paper" else 0)
    # Where zeros are the rule, the rest are no sample of the age: take its share of all deaths.
    dense = (early > 0).sum(axis=0) >= max(LEAST_SCHEDULES, len(q) / 2)
    shares = early.sum(axis=0) / q[:, -1].sum()
    coefficients = np.zeros((len(days), 4))
    coefficients[:, 1] = 1
    with np.errstate(divide="ignore"):
        coefficients[:-1, 0] = np.maximum(np.log(shares), NO_DEATHS)
    if not dense.any():
        raise InputError("Most schedules are zero at every age before five. Pool years or places.")
    if not dense.all():
        sparse = ", ".join(label(day) for day in days[:-1][~dense])
        doubts.append(
            f"Most schedules are zero at {sparse}, so the model takes the share of all deaths "
            "that occur by then, whatever the level."
        )

    logs = np.log(positive(early))[:, dense]
    curves, residuals = regression.fit_curves(np.log(q[:, -1]), logs, 2 if form == "logquad" else 1)
    v = regression.leading_direction(residuals)
    complete = np.nan_to_num(residuals)
    fitted = np.flatnonzero(dense)
    if zeros == "paper":
        # The floor makes outliers of the zeros in the first week, which then dominate v.
        v[(days[fitted] < NEONATAL_DAYS) & (len(v) > 1)] = 0
    # As in the all-cause model, positive k is a late pattern.
    v *= -np.sign(v.sum()) or 1
    coefficients[fitted] = np.column_stack([curves, v + 0.0])
    covariance = np.zeros((len(days), len(days)))
    covariance[np.ix_(fitted, fitted)] = complete.T @ complete / (len(q) - 3)
    span = q[:, -1].min() * (1 - 1e-9), q[:, -1].max() * (1 + 1e-9)
    k_range = None
    if NEONATAL_DAYS in days[fitted] and v[place := list(days[fitted]).index(NEONATAL_DAYS)]:
        k = complete[:, place] / v[place]
        k_range = k.min() - 1e-6, k.max() + 1e-6
    model = Model(
        days,
        coefficients,
        zeros=zeros,
        k_range=k_range,
        q5_range=span,
        covariance=covariance,
        n_schedules=len(q),
    )
    return model, doubts
