"""`simulation_study`: refitting a cause's model to noisy draws (Eq. 3 of Perin et al. 2022)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.limits import check_seed
from underfive.ages import label
from underfive.causes.calibration import fit_model
from underfive.causes.model import Model, ModelLike, neonatal_position, resolve_model
from underfive.causes.prediction import never_falling, predict_from_u5mr_and_nmr
from underfive.errors import InputError

MOST_SIMULATED = 10_000_000

#: The three quartiles of the standard normal distribution.
_NORMAL_QUARTILES = (-0.6745, 0, 0.6745)


class _Scatter(NamedTuple):
    """How simulated schedules scatter about the model, as standard deviations."""

    k_sd: float
    #: Of the independent error in ln q at each age.
    error_sd: Floats


class _Targets(NamedTuple):
    """The populations to predict: each q(5y) that was asked for, at each quartile of k."""

    q5: Floats
    k: Floats
    #: Their true schedules, as (populations, ages).
    q: Floats


def simulation_study(
    model: ModelLike,
    *,
    error_scale: float = 1.0,
    simulations: int = 1000,
    schedules: int = 120,
    q5_range: tuple[float, float] = (0.002, 0.04),
    targets: Iterable[float] = (0.001, 0.002, 0.003),
    seed: int = 0,
) -> pd.DataFrame:
    """Measures how well a model refitted to noisy schedules predicts a population it has not seen.

    Each simulation draws schedules from the model, with k as in its data, and fits them. The refit
    predicts each target from its u5mr and nmr, at the quartiles of k.

    Args:
        model: The truth, as for `solve`.
        error_scale: The normal errors of ln q, as a multiple of those that k leaves in the model's
            data.
        simulations: How many refits.
        schedules: How many are drawn for each.
        q5_range: The probabilities between which their q(5y) is uniform.
        targets: The q(5y) of the populations to predict.
        seed: Fixes whatever is random.

    Returns:
        By `q5`, `k` and `age`, the `truth`, the mean prediction (`estimate`), its central 95%
        (`lower`, `upper`) and its mean absolute `relative_error`.

    Examples:
        >>> import underfive as u5
        >>> study = u5.causes.simulation_study("pneumonia", error_scale=0, simulations=5)
        >>> bool(study["relative_error"].max() < 0.05)
        True
    """
    truth = resolve_model(model)
    if truth.covariance is None:
        raise InputError("The study needs a calibrated model, which knows the size of its errors.")
    if not (simulations >= 1 and schedules >= 1 and simulations * schedules <= MOST_SIMULATED):
        raise InputError(f"simulations times schedules must be from 1 to {MOST_SIMULATED:,}.")
    target_q5 = np.array(list(targets), dtype=float)
    _check_design(target_q5, q5_range, error_scale)
    neonatal = neonatal_position(truth.age_days)
    random = np.random.default_rng(check_seed(seed))

    scatter = _scatter_in_data(truth, truth.covariance, error_scale)
    unseen = _targets_at_quartiles(truth, target_q5, scatter.k_sd)
    predictions = np.empty((simulations, *unseen.q.shape))
    for simulation in range(simulations):
        drawn = _draw_schedules(truth, scatter, q5_range, schedules, random)
        refit = fit_model(truth.age_days, drawn, "logquad", "omit")
        prediction = predict_from_u5mr_and_nmr(refit, unseen.q5, unseen.q[:, neonatal])
        predictions[simulation] = prediction.q
    return _summarize(predictions, unseen, truth.age_days)


def _check_design(target_q5: Floats, q5_range: tuple[float, float], error_scale: float) -> None:
    every_q5 = np.append(target_q5, q5_range)
    are_probabilities = ((every_q5 > 0) & (every_q5 < 1)).all()
    if not (error_scale >= 0 and q5_range[0] < q5_range[1] and are_probabilities):
        raise InputError(
            "Targets and a rising q5_range must be probabilities, and error_scale not negative."
        )


def _scatter_in_data(model: Model, covariance: Floats, error_scale: float) -> _Scatter:
    """Splits the covariance of the model's residuals into what k explains and what it leaves."""
    v = model.coefficients[:, 3]
    k_sd = float(np.sqrt(v @ covariance @ v) / (v @ v))
    variance_left = np.maximum(np.diag(covariance) - (k_sd * v) ** 2, 0)
    return _Scatter(k_sd, error_sd=error_scale * np.sqrt(variance_left))


def _model_q(model: Model, q5: Floats, k: Floats) -> Floats:
    """Returns q(x) by the model's equation alone, as (rows, ages). It may fall with age."""
    a, b, c, v = model.coefficients.T
    h = np.log(q5)[:, None]
    q: Floats = np.exp(a + b * h + c * h * h + v * k[:, None])
    return q


def _targets_at_quartiles(model: Model, target_q5: Floats, k_sd: float) -> _Targets:
    q5 = np.repeat(target_q5, len(_NORMAL_QUARTILES))
    k = np.resize(_NORMAL_QUARTILES, len(q5)) * k_sd
    return _Targets(q5, k, never_falling(_model_q(model, q5, k)))


def _draw_schedules(
    model: Model,
    scatter: _Scatter,
    q5_range: tuple[float, float],
    count: int,
    random: np.random.Generator,
) -> Floats:
    """Returns `count` noisy schedules of the model, as (schedules, ages)."""
    q5 = random.uniform(*q5_range, count)
    k = random.normal(0, scatter.k_sd, count)
    q = _model_q(model, q5, k)
    q *= np.exp(scatter.error_sd * random.standard_normal(q.shape))
    return q


def _summarize(predictions: Floats, targets: _Targets, age_days: Floats) -> pd.DataFrame:
    """Returns the study's table, from predictions shaped (simulations, targets, ages)."""
    lower, upper = np.quantile(predictions, [0.025, 0.975], axis=0)
    relative_errors = np.abs(predictions / targets.q - 1)
    return pd.DataFrame(
        {
            "q5": np.repeat(targets.q5, len(age_days)),
            "k": np.repeat(targets.k, len(age_days)),
            "age": [label(day) for day in age_days] * len(targets.q5),
            "truth": targets.q.ravel(),
            "estimate": predictions.mean(axis=0).ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
            "relative_error": relative_errors.mean(axis=0).ravel(),
        }
    )
