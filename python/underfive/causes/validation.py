"""The paper's cross-validation (Tables 1 and 2) and simulation study (Eq. 3)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, positive
from underfive._plumbing.limits import check_seed
from underfive.ages import NEONATAL_DAYS, Age, label
from underfive.causes.calibration import Form, checked, fit
from underfive.causes.model import ModelLike, Zeros, resolve
from underfive.causes.solving import neonatal_place, predict
from underfive.errors import InputError
from underfive.logquad import leave_one_out

MOST_SIMULATED = 10_000_000


def validate(
    q: ArrayLike,
    groups: ArrayLike,
    ages: Iterable[Age] | None = None,
    *,
    form: Form = "logquad",
    zeros: Zeros = "omit",
) -> pd.DataFrame:
    """Mean absolute and relative errors by age, leaving out each of the `groups` in turn.

    Args:
        q: The cause's deaths per birth up to each age, as (schedules, ages).
        groups: A label for each schedule.
        ages: As for `calibrate`. They must include 28d.
        form: As for `calibrate`.
        zeros: As for `calibrate`.

    Returns:
        By `approach` and `age`, the `absolute_error` in deaths per birth, and the `relative_error`,
        which skips zeros. The approaches are the model from "u5mr", the model from "u5mr and nmr",
        and the "standard" of constant daily deaths within and after the first 28 days.

    Examples:
        >>> import numpy as np, underfive as u5
        >>> shares = np.array([[0.1, 0.5, 1], [0.4, 0.8, 1]] * 4)  # two patterns, told apart by NMR
        >>> q = shares * np.repeat([0.001, 0.002, 0.004, 0.01], 2)[:, None]
        >>> errors = u5.causes.validate(q, np.arange(8) // 2, ["28d", "12m", "5y"])
        >>> errors.query("age == '12m'").set_index("approach")["relative_error"].round(2).to_dict()
        {'u5mr': 0.24, 'u5mr and nmr': 0.0, 'standard': 0.41}
    """
    days, observed = checked(q, ages)
    anchor = neonatal_place(days)
    q5, early = observed[:, -1], observed[:, anchor]
    alone, paired = np.empty((2, *observed.shape))
    for held_out in leave_one_out(len(observed), groups):
        model, _ = fit(days, observed[~held_out], form, zeros)
        alone[held_out] = predict(model, q5[held_out])[0]
        paired[held_out] = predict(model, q5[held_out], anchor, early[held_out])[0]
    edges = [0, NEONATAL_DAYS, days[-1]]
    standard = np.outer(early, np.interp(days, edges, [0, 1, 0]))
    standard += np.outer(q5, np.interp(days, edges, [0, 0, 1]))
    errors = np.abs(np.array([alone, paired, standard]) - observed)
    relative = (errors / np.where(observed > 0, observed, np.inf)).sum(axis=1)
    counted = np.count_nonzero(observed, axis=0)
    return pd.DataFrame(
        {
            "approach": np.repeat(["u5mr", "u5mr and nmr", "standard"], len(days)),
            "age": [label(day) for day in days] * 3,
            "absolute_error": errors.mean(axis=1).ravel(),
            "relative_error": (relative / positive(counted)).ravel(),
        }
    )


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
    """How well a model refitted to noisy schedules predicts a population it has not seen.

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
    truth = resolve(model)
    days, (a, b, c, v) = truth.age_days, truth.coefficients.T
    if truth.covariance is None:
        raise InputError("The study needs a calibrated model, which knows the size of its errors.")
    if not (simulations >= 1 and schedules >= 1 and simulations * schedules <= MOST_SIMULATED):
        raise InputError(f"simulations times schedules must be from 1 to {MOST_SIMULATED:,}.")
    levels = np.repeat(np.array(list(targets), dtype=float), 3)
    spans = np.append(levels, q5_range)
    if not (error_scale >= 0 and q5_range[0] < q5_range[1] and ((spans > 0) & (spans < 1)).all()):
        raise InputError(
            "Targets and a rising q5_range must be probabilities, and error_scale not negative."
        )
    anchor, random = neonatal_place(days), np.random.default_rng(check_seed(seed))
    spread = np.sqrt(v @ truth.covariance @ v) / (v @ v)
    noise = error_scale * np.sqrt(np.maximum(np.diag(truth.covariance) - (spread * v) ** 2, 0))

    def schedule(q5: Floats, k: Floats) -> Floats:
        h = np.log(q5)[:, None]
        q: Floats = np.exp(a + b * h + c * h * h + v * k[:, None])
        return q

    shapes = np.resize([-0.6745, 0, 0.6745], len(levels)) * spread
    wanted = np.minimum.accumulate(schedule(levels, shapes)[:, ::-1], axis=1)[:, ::-1]
    found = np.empty((simulations, *wanted.shape))
    for prediction in found:
        drawn = schedule(random.uniform(*q5_range, schedules), random.normal(0, spread, schedules))
        drawn *= np.exp(noise * random.standard_normal(drawn.shape))
        refit, _ = fit(days, drawn, "logquad", "omit")
        prediction[:] = predict(refit, levels, anchor, wanted[:, anchor])[0]
    lower, upper = np.quantile(found, [0.025, 0.975], axis=0).reshape(2, -1)
    return pd.DataFrame(
        {
            "q5": np.repeat(levels, len(days)),
            "k": np.repeat(shapes, len(days)),
            "age": [label(day) for day in days] * len(levels),
            "truth": wanted.ravel(),
            "estimate": found.mean(axis=0).ravel(),
            "lower": lower,
            "upper": upper,
            "relative_error": np.abs(found / wanted - 1).mean(axis=0).ravel(),
        }
    )
