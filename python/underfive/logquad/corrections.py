"""The paper's three uses of the model on an observed schedule.

Each takes `observed` in one of three forms: cumulative probabilities of shape (ages,) or
(populations, ages), at `ages` (by default the 22 standard ones); a mapping such as
``{"nmr": ..., "u5mr": ...}`` of probabilities from birth; or a harmonized registration.
`country`, one or one per population, chooses the model.
"""

from collections.abc import Iterable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, Mask, as_floats
from underfive._plumbing.warnings import warn
from underfive.ages import DAYS_PER_MONTH, FIVE_YEARS, NEONATAL_DAYS, Age, end_days, grid_days
from underfive.errors import InputError
from underfive.identities import check_schedules, cumulative_indicators
from underfive.indicators import under_five
from underfive.logquad.catalog import ModelLike
from underfive.logquad.choice import ModelChoice, choose_models
from underfive.logquad.schedule import Schedule
from underfive.logquad.solving import pose, run
from underfive.typing import CountryLike


@runtime_checkable
class OnAGrid(Protocol):
    """Such as a harmonized registration."""

    age_days: Floats
    q: Floats


Observed = ArrayLike | Mapping[str, ArrayLike] | OnAGrid


def smooth(
    observed: Observed,
    ages: Iterable[Age] | None = None,
    *,
    sex: str = "total",
    model: ModelLike = None,
    country: CountryLike | None = None,
) -> Schedule:
    """Smooth a noisy schedule: keep its q(5y), and fit k to all other ages (Eq. 4).

    Args:
        observed: Probabilities of dying from birth, as (ages,) or (populations, ages); or a mapping
            such as `{"nmr": ..., "u5mr": ...}`; or a harmonized registration.
        ages: Those of an array, ending at five years. By default the 22 standard ages.
        sex: "female", "male" or "total".
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, one or one per row, which chooses the model.

    Returns:
        The model's schedule, whose `errors()` compares it with the observed.

    Examples:
        >>> import underfive as u5
        >>> smoothed = u5.logquad.smooth([0.02, 0.029, 0.033, 0.04], ["28d", "6m", "12m", "5y"])
        >>> round(smoothed.q5, 4), round(smoothed.indicator("imr"), 3)
        (0.04, 0.033)
    """
    days, q = _read(observed, ages)
    result = _fit(days, q, np.ones(len(days), dtype=bool), choose_models(model, country, sex))
    warn(*result._warnings())
    return result


def correct_heaping(
    observed: Observed,
    ages: Iterable[Age] | None = None,
    *,
    leave_out: tuple[Age, Age] = ("9m", "21m"),
    sex: str = "total",
    model: ModelLike = None,
    country: CountryLike | None = None,
) -> Schedule:
    """Correct heaping at 12 months: as `smooth`, without the ages around it.

    Args:
        observed: As for `smooth`.
        ages: Those of an array, ending at five years. By default the 22 standard ages.
        leave_out: The first and last ages to ignore, both included.
        sex: "female", "male" or "total".
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, one or one per row, which chooses the model.

    Returns:
        The model's schedule, with the observed q(5y).

    Examples:
        >>> import underfive as u5
        >>> ages = ["28d", "6m", "12m", "2y", "5y"]
        >>> true = u5.logquad.predict(0.1).q_at(ages)
        >>> heaped = true * [1, 1, 0.9, 1, 1]  # a tenth of infant deaths are reported later
        >>> corrected = u5.logquad.correct_heaping(heaped, ages)
        >>> print(f"{corrected.indicator('imr') / true[2]:.3f}")
        1.000
    """
    days, q = _read(observed, ages)
    span = grid_days(leave_out)
    if len(span) != 2 or span[1] == FIVE_YEARS:
        raise InputError("leave_out must be two ages below 5y, such as ('9m', '21m').")
    result = _fit(days, q, (days < span[0]) | (days > span[1]), choose_models(model, country, sex))
    warn(*result._warnings())
    return result


def correct_neonatal(
    observed: Observed,
    ages: Iterable[Age] | None = None,
    *,
    sex: str = "total",
    model: ModelLike = None,
    country: CountryLike | None = None,
) -> Schedule:
    """Correct registration that misses newborn deaths: rely on its q(28d,5y) alone.

    Args:
        observed: As for `smooth`. It must include q(28d) and q(5y).
        ages: Those of an array. By default the 22 standard ages.
        sex: "female", "male" or "total".
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, one or one per row, which chooses the model.

    Returns:
        The model's schedule that has the observed q(28d,5y).

    Examples:
        >>> import underfive as u5
        >>> jordan = u5.logquad.correct_neonatal({"nmr": 0.0037, "u5mr": 0.0117})
        >>> round(1000 * jordan.indicator("nmr"), 1)  # as in Guillot et al. (2022)
        9.9
    """
    days, q = _read(observed, ages)
    if NEONATAL_DAYS not in days:
        raise InputError("q(28d,5y) needs the observed q(28d). Harmonize the ages first.")
    neonatal = q[..., np.searchsorted(days, NEONATAL_DAYS)]
    choice = choose_models(model, country, sex)
    problem, mixture = pose(choice, ("q(28d,5y)",), choice.method)
    result = run(problem, [(q[..., -1] - neonatal) / (1 - neonatal)], mixture=mixture)
    result._annotate(_named=choice.chosen_by)
    warn(*result._warnings())
    return result._with_observed(days, np.broadcast_to(q, (len(result._rows), len(days))))


def _fit(days: Floats, q: Floats, kept: Mask, choice: ModelChoice) -> Schedule:
    weights = np.diff(days, prepend=0.0) * kept
    if np.count_nonzero(weights) < 2:
        raise InputError("No age but 5y is left to fit k to.")
    names = tuple(str(each) for each in cumulative_indicators(days))
    pairs = tuple(zip(names, weights.tolist(), strict=True))
    problem, mixture = pose(choice, names, "logquad", names[-1], pairs)
    return run(problem, list(q.T), mixture=mixture)._annotate(_named=choice.chosen_by)


def _read(observed: Observed, ages: Iterable[Age] | None) -> tuple[Floats, Floats]:
    if isinstance(observed, OnAGrid | Mapping) and ages is not None:
        raise InputError("These observations carry their own ages. Omit `ages`.")
    if isinstance(observed, OnAGrid):
        days, q = observed.age_days, observed.q
    elif isinstance(observed, Mapping):
        names = sorted(observed, key=under_five)
        if wrong := [name for name in names if not under_five(name).is_cumulative]:
            raise InputError(f"{wrong[0]} is not a probability of dying from birth. Use solve.")
        days = end_days([under_five(name).to_days / DAYS_PER_MONTH for name in names])
        columns = [as_floats(observed[name], name) for name in names]
        if len({column.shape for column in columns}) > 1:
            raise InputError("The observed indicators differ in length.")
        q = np.stack(columns, axis=-1)
    else:
        days, q = end_days(ages), as_floats(observed, "q").copy()
    if q.ndim not in (1, 2) or q.shape[-1] != len(days):
        raise InputError(f"q has shape {q.shape}, but there are {len(days)} ages.")
    if days[-1] != FIVE_YEARS:
        raise InputError("The observed schedule must end with q(5y); for other inputs use solve.")
    check_schedules(days, np.atleast_2d(q), zeros=True)
    return days, q
