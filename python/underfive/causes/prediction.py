"""A cause's q(x), its deaths per birth up to each age, from its model and its checked rates."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.causes.model import PAPER_FLOOR, Model, neonatal_position

#: The model needs a logarithm, so a q(5y) that is zero or missing is replaced by this.
_LEAST_Q5 = 1e-12
#: A q below this comes from the coefficient `NO_DEATHS`, and means zero.
_NEGLIGIBLE_Q = 1e-200
#: Caps that keep a wild extrapolation finite, until it is cut down to q(5y).
_LARGEST_Q = 1e100
_LARGEST_EXPONENT = 100


class Prediction(NamedTuple):
    #: Shaped (rows, the model's ages).
    q: Floats
    #: The shape parameter of each row.
    k: Floats


def predict_from_u5mr(model: Model, q5: Floats) -> Prediction:
    """Returns the usual schedule, which has k = 0, for each q(5y)."""
    q = _capped_by_later_ages(_usual_curve(model, q5), q5)
    return Prediction(q, k=np.zeros(len(q5)))


def predict_from_u5mr_and_nmr(model: Model, q5: Floats, nmr: Floats) -> Prediction:
    """Returns the schedules that have both this q(5y) and this q(28d), which sets k."""
    neonatal = neonatal_position(model.age_days)
    v = model.coefficients[:, 3]
    q = _usual_curve(model, q5)
    target = nmr + PAPER_FLOOR if model.zeros == "paper" else nmr
    with np.errstate(all="ignore"):
        k = np.log(target / q[:, neonatal]) / v[neonatal]
        # No deaths by this age say little of the later pattern, which stays the usual one.
        k = np.nan_to_num(k, posinf=0, neginf=0)
        q *= np.exp(np.minimum(k[:, None] * v, _LARGEST_EXPONENT))
        if model.zeros == "omit":
            # Where k could not reach the neonatal rate, the ages before it are scaled to it.
            scale = np.nan_to_num(nmr / q[:, neonatal], posinf=0)
            q[:, :neonatal] *= scale[:, None]

    q = _capped_by_later_ages(q, q5)
    # No age may lie on the wrong side of the neonatal rate.
    q[:, :neonatal] = np.minimum(q[:, :neonatal], nmr[:, None])
    q[:, neonatal:] = np.maximum(q[:, neonatal:], nmr[:, None])
    q[:, neonatal] = nmr
    return Prediction(q, k)


def never_falling(q: Floats) -> Floats:
    """Returns the schedules under the paper's rule, that no age may exceed a later one."""
    oldest_first = q[:, ::-1]
    return np.minimum.accumulate(oldest_first, axis=1)[:, ::-1]


def _usual_curve(model: Model, q5: Floats) -> Floats:
    """Returns the model's q(x) at k = 0, which may still fall with age."""
    k = np.zeros(len(q5))
    q, _, _ = model._kernel.predict(np.fmax(q5, _LEAST_Q5), k, len(q5))
    return np.where(q < _NEGLIGIBLE_Q, 0, np.minimum(q, _LARGEST_Q))


def _capped_by_later_ages(q: Floats, q5: Floats) -> Floats:
    """Returns schedules that end at exactly `q5`, and never fall. It overwrites the end of `q`."""
    q[:, -1] = q5
    return np.ascontiguousarray(never_falling(q))
