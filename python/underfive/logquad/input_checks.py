"""Refusing values that cannot be inputs, and finding inputs that contradict each other.

The kernel only flags a bad value. These checks say which value it was, and what to do about it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from underfive._plumbing.arrays import Floats, Mask
from underfive.errors import InputError, NoSolutionError, RowError
from underfive.logquad.problem import NestedPair, Problem
from underfive.logquad.redundancy import ImpliedInput, compare_with_others
from underfive.logquad.uncertainty import InputErrors

#: An input that has errors may exceed one that includes it by so many standard errors.
_STD_ERRORS_ALLOWED = 3.0


def check_value(name: str, value: float, ceiling: float) -> None:
    """Raises unless one population's input lies strictly between zero and its ceiling."""
    if not 0 < value < ceiling:
        raise InputError(_describe_fault(name, value))


def check_column(name: str, values: Floats, ceiling: float) -> None:
    """Raises for the first value of a batch that is negative or reaches the ceiling.

    Those are mistakes. Gaps and zeros occur in real data, so they fail only their own row.
    """
    wrong_rows = np.flatnonzero((values < 0) | (values >= ceiling))
    if len(wrong_rows):
        row = int(wrong_rows[0])
        raise RowError(row, _describe_fault(name, values.reshape(-1)[row]))


def check_k(k: float) -> None:
    """Raises unless one population's k is finite."""
    if not math.isfinite(k):
        raise InputError(f"k = {k} must be finite.")


def check_k_column(k: Floats) -> None:
    """Raises for the first infinite k of a batch. A missing k fails only its own row."""
    wrong_rows = np.flatnonzero(np.isinf(k))
    if len(wrong_rows):
        raise RowError(int(wrong_rows[0]), "k must be finite.")


def check_consistent(problem: Problem, values: Sequence[float], errors: InputErrors | None) -> None:
    """Raises `NoSolutionError` if the inputs of one population contradict each other."""
    for pair in problem.nested_pairs:
        inner, outer = pair
        # The plain comparison comes first, since it is quicker and nearly always false.
        if values[inner] > values[outer] and _exceeds_outer(problem, values, errors, pair):
            raise NoSolutionError(
                f"{problem.names[inner]} ({values[inner]:g}) is above {problem.names[outer]} "
                f"({values[outer]:g}), which includes it."
            )
    for implied in problem.implied:
        _check_implied(problem, implied, values)


def find_contradictions(
    problem: Problem, values: Sequence[Floats], errors: InputErrors | None
) -> list[Mask]:
    """Returns, for each way in which a batch's inputs can contradict, the rows where they do."""
    masks = [_exceeds_outer(problem, values, errors, pair) for pair in problem.nested_pairs]
    for implied in problem.implied:
        masks.append(compare_with_others(implied, values).is_contradicted)
    return masks


def _check_implied(problem: Problem, implied: ImpliedInput, values: Sequence[float]) -> None:
    """Raises if an input that the kernel never saw is invalid, or at odds with the others."""
    name = problem.names[implied.position]
    value = values[implied.position]
    # Its logarithm is never taken, so it may be zero.
    if value != 0:
        check_value(name, value, ceiling=1.0)
    comparison = compare_with_others(implied, values)
    if comparison.is_contradicted:
        others = " and ".join(problem.names[step.position] for step in implied.path)
        raise NoSolutionError(
            f"The inputs contradict each other by more than rounding: {others} imply that "
            f"{name} is {1000 * comparison.expected:.3g} per 1,000, not {1000 * value:.3g}."
        )


def _exceeds_outer(
    problem: Problem, values: Sequence[Any], errors: InputErrors | None, pair: NestedPair
) -> Any:
    """Returns whether an input is above one that includes it, by more than their errors allow."""
    if errors is None:
        return values[pair.inner] > values[pair.outer]
    log_error = errors.of_difference(problem.used.index(pair.inner), problem.used.index(pair.outer))
    return values[pair.inner] > values[pair.outer] * np.exp(_STD_ERRORS_ALLOWED * log_error)


def _describe_fault(name: str, value: float) -> str:
    """Returns what is wrong with a value that is out of range, and the remedy."""
    if math.isnan(value):
        fault = "is missing"
    elif value == 0:
        fault = "has no logarithm. Pool years, or use a wider age group"
    elif 1 <= value < math.inf:
        fault = "is not below 1. Divide a rate per 1,000 by 1,000"
    else:
        fault = "must be positive and finite"
    return f"{name} = {value:g} {fault}"
