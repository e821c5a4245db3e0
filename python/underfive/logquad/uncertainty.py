"""Errors in the inputs, as the covariance of their logs."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, as_columns, as_floats, positive
from underfive._plumbing.batches import refuse
from underfive.ages import DAYS_PER_YEAR
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.logquad.problem import Problem

Correlation = Literal["independent", "shared"]

DESCRIPTIONS = {
    "independent": "with the inputs' errors, taken as independent",
    "shared": "with the inputs' errors, correlated through the deaths that they share",
    "design": "with the survey's sampling errors and their covariance",
}
#: Even one death gives an error no larger than its rate, so more than this is a slip of scale.
_LARGEST_RELATIVE = 3.0


class InputErrors(NamedTuple):
    #: As (rows, used inputs, used inputs); one row serves all.
    covariance: Floats
    kind: str

    def columns(self) -> list[Floats]:
        """The lower triangle, as the core takes it."""
        places = zip(*np.tril_indices(self.covariance.shape[1]), strict=True)
        return [np.ascontiguousarray(self.covariance[:, i, j]) for i, j in places]

    def of_rows(self, rows: Any) -> "InputErrors":
        return self._replace(covariance=self.covariance[rows]) if len(self.covariance) > 1 else self

    def of_difference(self, first: int, second: int) -> Floats:
        """The standard error of the difference between two logs."""
        own = self.covariance
        variance = own[:, first, first] + own[:, second, second] - 2 * own[:, first, second]
        return np.sqrt(np.maximum(variance, 0.0))


def read_std_errors(problem: Problem, std_errors: Mapping[str, ArrayLike]) -> list[Floats]:
    """An array for each input; one that is not named is exact."""
    found = [np.zeros(()) for _ in problem.names]
    for name, values in as_columns(std_errors, "{'u5mr': 0.004}").items():
        title = f"the standard error of {name}"
        found[problem.position(name, "std_errors")] = errors = as_floats(values, title)
        refuse(title, errors, (errors < 0) | np.isinf(errors), "must be zero or more, and finite")
    return found


def from_std_errors(
    problem: Problem, values: Sequence[Floats], errors: Sequence[Floats], correlation: Correlation
) -> InputErrors:
    if correlation not in ("independent", "shared"):
        raise InputError(f"correlation must be 'independent' or 'shared', not {correlation!r}.")
    used = [values[i].reshape(-1) for i in problem.used]
    relative = [errors[i] / positive(values[i]) for i in problem.used]
    for index, own in zip(problem.used, relative, strict=True):
        refuse(
            f"the standard error of {problem.names[index]}",
            np.broadcast_to(errors[index], own.shape),
            own > _LARGEST_RELATIVE,
            "is several times the rate itself. Give both on the same scale",
        )
    spreads = np.column_stack(np.broadcast_arrays(*(own.reshape(-1) for own in relative), *used))
    spreads, shares = spreads[:, : len(used)], np.eye(len(used))
    if correlation == "shared":
        shares = _shared_deaths([problem.indicators[i] for i in problem.used], used)
    return InputErrors(spreads[:, :, None] * spreads[:, None, :] * shares, correlation)


def from_covariance(values: Floats, covariance: Floats) -> InputErrors:
    """From values (rows, inputs) and their covariance on the same scale."""
    scale = positive(values)
    return InputErrors(covariance / (scale[:, :, None] * scale[:, None, :]), "design")


def std_error_from_bounds(value: Floats, lower: Floats, upper: Floats, level: float) -> Floats:
    """The error of a lognormal whose central `level` is as wide as the bounds."""
    if not 0.5 <= level < 1:
        raise InputError(f"bounds is the level of the limits, such as 0.9 or 0.95, not {level}.")
    # A lower bound that was cut off at zero says nothing.
    reach = np.where(lower <= 0, np.log(upper / value), np.log(upper / positive(lower)) / 2)
    error: Floats = value * reach / NormalDist().inv_cdf((1 + level) / 2)
    return error


def _shared_deaths(indicators: Sequence[Indicator], values: Sequence[Floats]) -> Floats:
    """Two Poisson counts, one within the other, have the correlation sqrt(smaller / larger)."""
    deaths = [
        positive(value) * ((end - start) / DAYS_PER_YEAR if kind == "m" else 1.0)
        for (kind, start, end), value in zip(indicators, values, strict=True)
    ]
    found = np.tile(np.eye(len(deaths)), (max(map(len, deaths)), 1, 1))
    for i, j in combinations(range(len(deaths)), 2):
        inner, outer = sorted((i, j), key=lambda n: indicators[n].to_days - indicators[n].from_days)
        (kind, start, end), (other, first, last) = indicators[inner], indicators[outer]
        if end <= first or last <= start:
            continue
        if "z" in (kind, other) or start < first or end > last:
            raise InputError(
                f"The deaths that {indicators[i]} and {indicators[j]} share are not known: "
                "take their errors as independent, or leave one of them out."
            )
        found[:, i, j] = found[:, j, i] = np.sqrt(np.minimum(deaths[inner] / deaths[outer], 0.99))
    return found
