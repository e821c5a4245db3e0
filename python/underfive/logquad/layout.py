"""The labels in a schedule's tables: the ages of `table`, and the inputs' roles in `errors`."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from underfive import identities
from underfive._plumbing.arrays import Floats
from underfive._plumbing.frames import text_array
from underfive.ages import age_columns
from underfive.indicators import Indicator
from underfive.logquad.problem import Problem
from underfive.logquad.uncertainty import InputErrors


class AgeGrid(NamedTuple):
    """What a life table needs to know of its ages."""

    #: q(x) at the end of each age group.
    q_indicators: list[Indicator]
    #: The death rate within each age group.
    m_indicators: list[Indicator]
    #: The columns age, age_days and age_months.
    labels: dict[str, Any]


def age_grid(days: Floats) -> AgeGrid:
    """Returns the grid of the age groups that end at `days`. It is shared, so do not change it."""
    return _cached_age_grid(days.tobytes())


@lru_cache(maxsize=32)
def _cached_age_grid(days_as_bytes: bytes) -> AgeGrid:
    """Builds each grid only once. It takes bytes, since an array cannot be a cache's key."""
    days = np.frombuffer(days_as_bytes)
    ages = age_columns(days)
    labels = {"age": text_array(ages["age"]), "age_days": days, "age_months": ages["age_months"]}
    return AgeGrid(identities.cumulative_indicators(days), identities.rate_indicators(days), labels)


def input_roles(problem: Problem, errors: InputErrors | None) -> list[str]:
    """Returns how each input was used: matched, weighted, measured, implied or left out."""
    # The paper's method matches its first input, and a second one if there are no more.
    matches_all_used = problem.method == "conditional" or len(problem.used) == 2
    roles = ["left out"] * len(problem.names)
    for order, position in enumerate(problem.used):
        if errors is not None and errors.covariance[:, order, order].any():
            roles[position] = "measured"
        elif order == 0 or matches_all_used:
            roles[position] = "matched"
        else:
            roles[position] = "weighted"
    for implied in problem.implied:
        roles[implied.position] = "implied"
    return roles
