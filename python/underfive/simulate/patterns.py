"""Age patterns that are in none of the fitted families, so that tests cannot flatter them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, as_floats
from underfive.ages import DAYS_PER_MONTH, Age, end_days
from underfive.errors import InputError

#: Ages fine enough to simulate from.
FINE_AGES: tuple[Age, ...] = ("1d", "2d", "4d", "7d", "14d", "21d", "28d", *range(1, 61))
_FINE_DAYS = end_days(FINE_AGES)
#: How many of the fine age groups each indicator covers.
_GROUPS_COVERED = {
    "nmr": FINE_AGES.index("28d") + 1,
    "imr": FINE_AGES.index(12) + 1,
    "u5mr": FINE_AGES.index(60) + 1,
}

#: The cumulative hazard grows as this power of age, until it fades.
_POWER_OF_AGE = 0.3
#: By this age, in months, the fading has halved the hazard.
_FADING_MONTHS = 40
#: The rise at weaning is a bell curve in log age, with this peak in months and this width.
_WEANING_MONTHS = 15
_WEANING_WIDTH = 0.5


def age_pattern(
    u5mr: ArrayLike,
    *,
    imr: ArrayLike | None = None,
    nmr: ArrayLike | None = None,
    weaning: float = 0.0,
    ages: Iterable[Age] | None = None,
) -> Floats:
    """Returns q(x) from a hazard that falls as a power of age, and can rise at weaning.

    After the age of two the hazard fades faster.

    Args:
        u5mr: One probability, or several.
        imr: If given, the hazard is scaled to match it too.
        nmr: The same, for the first 28 days.
        weaning: The hazard around 15 months is raised by this multiple of itself; 1 doubles it.
        ages: By default the 22 standard ones.

    Returns:
        The probabilities of dying by each age, with a row for each `u5mr` if there are several.

    Examples:
        >>> import underfive as u5
        >>> q = u5.simulate.age_pattern(0.15, weaning=1.5)
        >>> births = u5.simulate.survey(q=q)
    """
    if not 0 <= weaning <= 100:
        raise InputError(f"weaning must be from 0 to 100, not {weaning}.")
    rates = {"nmr": nmr, "imr": imr, "u5mr": u5mr}
    targets = {name: as_floats(rate, "a rate") for name, rate in rates.items() if rate is not None}
    hazards = _scale_to_targets(_relative_hazards(weaning), targets)
    cumulative_hazard = hazards.cumsum(axis=-1)
    return np.asarray(-np.expm1(-cumulative_hazard @ _interpolation_matrix(end_days(ages))))


def _relative_hazards(weaning: float) -> Floats:
    """Returns the hazard accumulated in each fine age group, on an arbitrary scale."""
    end_months = _FINE_DAYS / DAYS_PER_MONTH
    middle_months = end_months - np.diff(end_months, prepend=0) / 2
    power_law = np.diff(end_months**_POWER_OF_AGE, prepend=0)
    distance_from_weaning = np.log(middle_months / _WEANING_MONTHS) / _WEANING_WIDTH
    rise_at_weaning = 1 + weaning * np.exp(-0.5 * distance_from_weaning**2)
    fading = 1 + (middle_months / _FADING_MONTHS) ** 3
    hazards: Floats = power_law * rise_at_weaning / fading
    return hazards


def _scale_to_targets(relative_hazards: Floats, targets: dict[str, Floats]) -> Floats:
    """Scales the hazards between one indicator's age and the next, so that each is matched.

    The `targets` are in order of age. The result is shaped (..., fine age groups).
    """
    pieces = []
    start = 0
    q_at_start = np.zeros(())
    for name, q_at_end in zip(targets, np.broadcast_arrays(*targets.values()), strict=True):
        if not ((q_at_end > q_at_start) & (q_at_end < 1)).all():
            raise InputError("nmr, imr and u5mr must be probabilities that rise with age.")
        end = _GROUPS_COVERED[name]
        pattern = relative_hazards[start:end]
        total_hazard = np.log((1 - q_at_start) / (1 - q_at_end))
        pieces.append(total_hazard[..., None] * pattern / pattern.sum())
        start = end
        q_at_start = q_at_end
    return np.concatenate(pieces, axis=-1)


def _interpolation_matrix(days: Floats) -> Floats:
    """Returns the weights, shaped (fine ages, days), that interpolate linearly from 0 at birth."""
    unit_vectors = np.eye(len(_FINE_DAYS))
    return np.array([np.interp(days, [0, *_FINE_DAYS], [0, *vector]) for vector in unit_vectors])
