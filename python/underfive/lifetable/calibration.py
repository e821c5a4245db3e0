"""Fitting the three models to observed life tables."""

from os import PathLike
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing import regression
from underfive._plumbing.arrays import Floats, as_floats, positive
from underfive.errors import InputError
from underfive.lifetable import columns
from underfive.lifetable.columns import AGES
from underfive.lifetable.model import Form, Model, check_form
from underfive.lifetable.observed import Observed, read_tables
from underfive.sexes import parse_sex
from underfive.typing import StrPath

Method = Literal["biweight", "ols", "wls"]

LEAST_TABLES = 6
#: Places among the ages 1, 5, 10, ...
_FIVE, _SIXTY = 1, 12
#: Places among the ages 0, 5, 10, ...
_ADULT, _NINETY = slice(3, 12), 18


def calibrate(
    tables: Observed | pd.DataFrame | StrPath,
    sex: str | None = None,
    form: Form = "logquad",
    *,
    method: Method | None = None,
    weights: ArrayLike | None = None,
    tuning: float = 6.0,
    keep_sign_changes: bool = False,
    source: str = "",
) -> Model:
    """Fit a model to the observed life tables of one sex.

    Args:
        tables: Six or more, from `read_tables`; or a path, or a frame for `Observed.from_frame`.
        sex: Which to fit, if the tables are of several.
        form: "logquad", "loglinear" or "modified_logit". The last is always fitted by ordinary
            least squares.
        method: "biweight", "ols" or "wls". By default the biweight, or "wls" if there are
            `weights`.
        weights: For "wls", one for each table of that sex. By default its total exposure.
        tuning: The biweight's constant. A smaller one discounts outliers more.
        keep_sign_changes: Otherwise v is set to zero from the age where it changes sign.
        source: A line on the data, which the model prints.

    Returns:
        The model, for `solve`.

    Examples:
        >>> import numpy as np, underfive as u5
        >>> inputs = {"5q0": [0.01, 0.01, 0.05, 0.05, 0.2, 0.2], "k": [1, -1] * 3}
        >>> model = u5.lifetable.calibrate(u5.lifetable.solve(inputs).table(), method="ols")
        >>> shipped = u5.lifetable.shipped_model()
        >>> np.allclose(model.coefficients[:, :3], shipped.coefficients[:, :3])
        True
    """
    if isinstance(tables, str | PathLike):
        tables = read_tables(tables, sex=sex)
    elif not isinstance(tables, Observed):
        tables = Observed.from_frame(tables, sex=sex)
    sexes = sorted(set(tables.sex))
    if sex is None and len(sexes) > 1:
        raise InputError(f"The tables are for {', '.join(sexes)}. Name the sex to fit.")
    sex = parse_sex(sex or (sexes or ["total"])[0])
    tables = tables.select(tables.sex == sex)
    if len(tables) < LEAST_TABLES:
        raise InputError(f"A model needs {LEAST_TABLES} tables for {sex}; there are {len(tables)}.")
    for row in np.flatnonzero(~((tables.q5 > 0) & (tables.q5 < 1)))[:1]:
        name = " ".join(map(str, tables.keys.iloc[row]))
        raise InputError(
            f"5q0 of the table {name} is {tables.q5[row]:g}. Pool years or leave it out."
        )
    side = None
    if check_form(form) == "modified_logit":
        if method not in (None, "ols") or weights is not None:
            raise InputError("The modified logit is fitted by ordinary least squares only.")
        coefficients, side = _modified_logit(tables)
    else:
        method = method or ("biweight" if weights is None else "wls")
        if method not in ("biweight", "ols", "wls") or not tuning > 1:
            raise InputError("method must be biweight, ols or wls, and tuning above 1.")
        logs = np.delete(np.log(positive(tables.m)), 1, axis=1)
        curves, residuals = regression.fit_curves(
            np.log(tables.q5),
            logs,
            2 if form == "logquad" else 1,
            _weights(tables, method, weights),
            tuning if method == "biweight" else None,
        )
        coefficients = np.column_stack([curves, _shape(residuals, keep_sign_changes)])
    q5_range = tables.q5.min(), tables.q5.max()
    return Model(form, coefficients, sex=sex, side=side, source=source, q5_range=q5_range)


def _weights(tables: Observed, method: Method, weights: ArrayLike | None) -> Floats | None:
    if method != "wls":
        if weights is not None:
            raise InputError("Weights are used only with method='wls'. Choose it, or omit them.")
        return None
    values = tables.exposure if weights is None else as_floats(weights, "weights")
    if values.shape != (len(tables),) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(
            f"wls needs a positive weight for each of the {len(tables)} tables. Give `weights`, "
            "or a column named exposure."
        )
    return values


def _shape(residuals: Floats, keep_sign_changes: bool) -> Floats:
    """v, which is zero for infants and from age 90. Positive k raises adult mortality."""
    v: Floats = np.append(0.0, regression.leading_direction(residuals[:, 1:]))
    v *= np.sign(v[_ADULT].sum()) or 1
    v[_NINETY:] = 0
    if not keep_sign_changes:
        peak = _ADULT.start + v[_ADULT].argmax()
        v[peak:] *= np.cumprod(v[peak:] > 0)
        v[v < 0] = 0
    return v + 0.0


def _logit(alive: Floats) -> Floats:
    return 0.5 * np.log(alive / (1 - alive))


def _modified_logit(tables: Observed) -> tuple[Floats, Floats]:
    """The supplement's Eq. 3 to 10, on l(x) rebuilt from q, since a printed l is rounded."""
    alive = columns.survivors(tables.q)[:, 1:]
    for row, age in np.argwhere((alive <= 0) | (alive >= 1))[:1]:
        name = " ".join(map(str, tables.keys.iloc[row]))
        raise InputError(
            f"l({AGES[age + 1]:.0f}) of the table {name} is 0 or 1, and has no logit. Leave it out."
        )
    logits = _logit(alive)
    standard, anchors = logits.mean(axis=0), logits[:, [_FIVE, _SIXTY]]
    beta = np.diff(anchors) / (standard[_SIXTY] - standard[_FIVE])
    rest = logits - anchors[:, :1] - beta * (standard - standard[_FIVE])
    gamma, theta = np.linalg.lstsq(1 - anchors / standard[[_FIVE, _SIXTY]], rest, rcond=None)[0]
    coefficients = np.column_stack([standard, gamma, theta])
    coefficients[[_FIVE, _SIXTY], 1:] = 0
    return coefficients, _side_model(alive[:, _FIVE], alive[:, _SIXTY])


def _side_model(l5: Floats, l60: Floats) -> Floats:
    """Eq. 11 and 12, meeting at the cut, in hundredths, that leaves the least squared error."""
    best = None
    for cut in np.arange(51, 100) / 100:
        low = l5 < cut
        if min(len(np.unique(l5[low])), len(np.unique(l5[~low]))) < 3:
            continue
        beta_1, alpha_1 = np.polyfit(l5[low], l60[low], 1)
        if not 0 < alpha_1 + beta_1 * cut < 1:
            continue
        x, height = np.log(_logit(l5[~low]) / _logit(cut)), _logit(alpha_1 + beta_1 * cut)
        beta_2 = x @ (_logit(l60[~low]) - height) / (x @ x)
        errors = np.append(
            alpha_1 + beta_1 * l5[low] - l60[low],
            1 / (1 + np.exp(-2 * (height + beta_2 * x))) - l60[~low],
        )
        found = errors @ errors, cut, alpha_1, beta_1, height - beta_2 * np.log(_logit(cut)), beta_2
        best = min(best or found, found)
    if best is None:
        raise InputError(
            "The tables are too alike to fit the modified logit's relation of adult to child "
            "mortality, which needs three on each side of some whole percent of l(5). Add tables."
        )
    return np.array(best[1:])
