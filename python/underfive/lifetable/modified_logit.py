"""Fitting the modified logit system of Murray et al. (2003).

Equations are numbered as in the supplement to Wilmoth et al. (2012). A table's logit of l(x) is a
straight line in that of a standard table, fixed by l(5) and l(60), plus two corrections whose
sizes at each age are gamma and theta. A "side model" gives l(60) where only l(5) is known.
"""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.errors import InputError
from underfive.lifetable import columns
from underfive.lifetable.columns import AGES
from underfive.lifetable.observed import Observed

#: Positions among the ages 1, 5, 10, ...
_AGE_5 = 1
_AGE_60 = 12
#: The values of l(5) at which the two pieces of the side model may meet: the whole percents.
_CANDIDATE_CUTS = np.arange(51, 100) / 100
#: Each piece needs so many different values of l(5).
_LEAST_PER_PIECE = 3


class SideModel(NamedTuple):
    """l(60) as a function of l(5), in two pieces that meet (Eq. 11 and 12).

    Below the cut, l(60) = alpha_1 + beta_1 l(5).
    From the cut on, logit l(60) = alpha_2 + beta_2 ln(logit l(5)).
    """

    cut: float
    alpha_1: float
    beta_1: float
    alpha_2: float
    beta_2: float


class ModifiedLogit(NamedTuple):
    #: For each age from 1: the standard logit of l(x), gamma and theta.
    coefficients: Floats
    side_model: SideModel


class _SideFit(NamedTuple):
    squared_error: float
    side_model: SideModel


def fit_modified_logit(tables: Observed) -> ModifiedLogit:
    """Fits the system to the tables by ordinary least squares (Eq. 3 to 10)."""
    # l(x) is rebuilt from q, since a printed l is rounded.
    alive = columns.survivors(tables.q)[:, 1:]
    _check_logits_exist(tables, alive)
    logits = _logit(alive)
    standard = logits.mean(axis=0)

    # What is left after each table's line through ages 5 and 60 is regressed on the corrections.
    anchor_ages = [_AGE_5, _AGE_60]
    anchors = logits[:, anchor_ages]
    slopes = np.diff(anchors) / (standard[_AGE_60] - standard[_AGE_5])
    residuals = logits - anchors[:, :1] - slopes * (standard - standard[_AGE_5])
    distance_from_standard = 1 - anchors / standard[anchor_ages]
    gamma, theta = np.linalg.lstsq(distance_from_standard, residuals, rcond=None)[0]

    coefficients = np.column_stack([standard, gamma, theta])
    # The line is exact at these ages, so anything but zero there is rounding.
    coefficients[anchor_ages, 1:] = 0
    return ModifiedLogit(coefficients, _best_side_model(alive[:, _AGE_5], alive[:, _AGE_60]))


def _logit(alive: Floats) -> Floats:
    """Returns half the log odds of surviving, which is Brass's scale."""
    return 0.5 * np.log(alive / (1 - alive))


def _check_logits_exist(tables: Observed, alive: Floats) -> None:
    faults = np.argwhere((alive <= 0) | (alive >= 1))
    if len(faults):
        row, column = faults[0]
        raise InputError(
            f"l({AGES[column + 1]:.0f}) of the table {tables._name_of(row)} is 0 or 1, and has no "
            "logit. Leave it out."
        )


def _best_side_model(l5: Floats, l60: Floats) -> SideModel:
    """Returns the side model whose cut leaves the least squared error in l(60)."""
    fits = []
    for cut in _CANDIDATE_CUTS:
        fit = _fit_side_model(l5, l60, cut)
        if fit is not None:
            fits.append(fit)
    if not fits:
        raise InputError(
            "The tables are too alike to fit the modified logit's relation of adult to child "
            "mortality, which needs three on each side of some whole percent of l(5). Add tables."
        )
    return min(fits, key=lambda fit: fit.squared_error).side_model


def _fit_side_model(l5: Floats, l60: Floats, cut: np.float64) -> _SideFit | None:
    """Fits the side model with this cut. Returns `None` if the tables do not allow that cut."""
    below = l5 < cut
    above = ~below
    if min(len(np.unique(l5[below])), len(np.unique(l5[above]))) < _LEAST_PER_PIECE:
        return None

    beta_1, alpha_1 = np.polyfit(l5[below], l60[below], 1)
    l60_at_cut = alpha_1 + beta_1 * cut
    if not 0 < l60_at_cut < 1:
        return None

    # The second piece must start where the first ends, so only its slope is free.
    logit_of_cut = _logit(np.asarray(cut))
    logit_60_at_cut = _logit(l60_at_cut)
    x = np.log(_logit(l5[above]) / logit_of_cut)
    beta_2 = x @ (_logit(l60[above]) - logit_60_at_cut) / (x @ x)
    alpha_2 = logit_60_at_cut - beta_2 * np.log(logit_of_cut)

    errors_below = alpha_1 + beta_1 * l5[below] - l60[below]
    errors_above = 1 / (1 + np.exp(-2 * (logit_60_at_cut + beta_2 * x))) - l60[above]
    errors = np.append(errors_below, errors_above)
    side_model = SideModel(cut, alpha_1, beta_1, float(alpha_2), float(beta_2))
    return _SideFit(float(errors @ errors), side_model)
