"""The first five years of a life table, from the under-five model of `logquad`."""

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.logquad import ModelChoice, Schedule, solve_with_choice


def q5_from_infant_q(choice: ModelChoice, infant_q: Floats) -> Floats:
    """Returns, for each row, the 5q0 that its under-five model gives for this 1q0."""
    schedule = solve_with_choice(choice, {"imr": infant_q}, "logquad")
    return np.ascontiguousarray(schedule.q5)


def under_five_schedule(choice: ModelChoice, q5: Floats, infant_q: Floats) -> Schedule:
    """Returns the under-five schedules of life tables with this 5q0 and 1q0.

    `infant_q` comes from the all-age model, which rests on the same countries as model A. A row
    that has a regional model therefore takes that model's 1q0 instead.
    """
    is_regional = choice.is_regional(len(q5))
    if is_regional.any():
        usual_schedule = solve_with_choice(choice, {"u5mr": q5}, "logquad")
        infant_q = np.where(is_regional, usual_schedule.indicator("imr"), infant_q)
    return solve_with_choice(choice, {"imr": infant_q, "u5mr": q5}, "logquad")
