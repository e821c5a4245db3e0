"""The warnings that a result deserves: at most one of each class, however many rows it has."""

from typing import Any

import numpy as np

from underfive._arrays import Floats
from underfive.errors import ExtrapolationWarning, FitWarning, NoSolutionWarning
from underfive.logquad import flags
from underfive.logquad.model import Model
from underfive.logquad.problem import Problem

_CLASSES: dict[type[Warning], int] = {
    NoSolutionWarning: flags.NOT_OK,
    ExtrapolationWarning: flags.EXTRAPOLATED,
    FitWarning: flags.K_NOT_FIXED | flags.LEVEL_NOT_FIXED,
}
#: Relative errors below this are lost in the rounding of published rates.
_NEGLIGIBLE = 5e-4
_INPUTS_NAMED = 3


def from_flags(bits: Any, model: Model, method: str) -> list[Warning]:
    present = int(np.bitwise_or.reduce(np.atleast_1d(bits)))
    found = []
    for category, covered in _CLASSES.items():
        parts = []
        for bit in flags.NAMES:
            if bit & covered & present:
                share = f"{np.count_nonzero(bits & bit):,} of {np.size(bits):,} rows: "
                parts.append((share if np.ndim(bits) else "") + flags.explain(bit, model, method))
        if parts:
            found.append(category("; ".join(parts)))
    return found


def from_errors(problem: Problem, errors: Floats) -> list[Warning]:
    """How far the fit is from inputs that it used; `errors` are relative, (rows, inputs)."""
    errors = errors[np.isfinite(errors[:, problem.used]).all(axis=1)]
    if not len(errors):
        return []
    sizes = {index: np.abs(errors[:, index]) for index in problem.used}
    missed = sorted(
        (i for i in sizes if sizes[i].max() > _NEGLIGIBLE), key=lambda i: -sizes[i].max()
    )
    parts = [
        f"{problem.names[i]} by {errors[0, i]:+.1%}"
        if len(errors) == 1
        else f"{problem.names[i]} by {np.median(sizes[i]):.1%} at the median, "
        f"{sizes[i].max():.1%} at most"
        for i in missed[:_INPUTS_NAMED]
    ]
    if len(missed) > _INPUTS_NAMED:
        parts.append(f"{len(missed) - _INPUTS_NAMED} more by less")
    message = (
        f"two parameters cannot match every input: the fit misses {'; '.join(parts)}. "
        "To match them all, use method='conditional'"
    )
    return [FitWarning(message)] if parts else []
