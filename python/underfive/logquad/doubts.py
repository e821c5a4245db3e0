"""The warnings that a result deserves: at most one of each class, however many rows it has."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive._plumbing.batches import sentence
from underfive.errors import ExtrapolationWarning, FitWarning, NoSolutionWarning
from underfive.logquad import flags
from underfive.logquad.choice import ModelChoice, Named
from underfive.logquad.model import Model
from underfive.logquad.problem import Problem
from underfive.logquad.regional.family import caveats, region_of_model

_CLASSES: dict[type[Warning], int] = {
    NoSolutionWarning: flags.NOT_OK,
    ExtrapolationWarning: flags.EXTRAPOLATED,
    FitWarning: flags.K_NOT_FIXED | flags.LEVEL_NOT_FIXED,
}
#: Relative errors below this are lost in the rounding of published rates.
_NEGLIGIBLE = 5e-4
_INPUTS_NAMED = 3
#: Above this q(5y), model A's 95% bands hold under half of UN IGME's infant mortality rates.
_LEVEL_OF_DOUBT = 0.04
_BEYOND_MODEL_A = {
    "": "No country was named, so model A was used. It describes mostly Western countries, and "
    "above a U5MR of 40 per 1,000 it can be far off, with limits that are much too narrow, above "
    "all in sub-Saharan Africa and south Asia. Name the country with --country (in Python, "
    "country=).",
    "country": "Model A serves the countries outside sub-Saharan Africa and south Asia. Its limits "
    "are too narrow above a U5MR of 40 per 1,000: in DHS surveys of such countries, 95% limits "
    "hold the observed rates about four times in five.",
}


def from_flags(
    bits: Any, models: Sequence[Model], which: NDArray[Any] | None, method: str
) -> list[Warning]:
    """`which` is each row's model. Rows that get the same sentence are counted together."""
    rows = np.flatnonzero(bits)
    flagged = np.atleast_1d(bits)[rows]
    present = int(np.bitwise_or.reduce(flagged))
    owners = np.zeros(len(rows), dtype=np.intp) if which is None else which[rows]
    found = []
    for category, covered in _CLASSES.items():
        counts: Counter[str] = Counter()
        for bit in (bit for bit in flags.NAMES if bit & covered & present):
            by_model = np.bincount(owners[flagged & bit != 0])
            for place in np.flatnonzero(by_model).tolist():
                counts[flags.clauses(bit, models[place], method)[0]] += int(by_model[place])
        parts = [
            sentence(text, count if np.ndim(bits) else None, np.size(bits))
            for text, count in counts.items()
        ]
        if parts:
            found.append(category(" ".join(parts)))
    return found


def advice(named: Named, models: Sequence[Model], highest: Sequence[float]) -> list[str]:
    """What each model cannot vouch for, given the highest q(5y) that it served. Never a warning."""
    found = [text for model in models for text in caveats(model)]
    is_beyond = any(
        level > _LEVEL_OF_DOUBT and region_of_model(model) is None
        for model, level in zip(models, highest, strict=True)
    )
    if is_beyond and named in _BEYOND_MODEL_A:
        found.append(_BEYOND_MODEL_A[named])
    return list(dict.fromkeys(found))


def advice_on_choice(choice: ModelChoice, highest_u5mr: float) -> list[str]:
    """Returns what one chosen model cannot vouch for, when it was fitted to a whole curve.

    The level of mortality matters only if the user named neither a model nor a country.
    """
    level = highest_u5mr if choice.chosen_by == "" else 0.0
    return advice(choice.chosen_by, choice.models, [level])


def from_implied(problem: Problem) -> list[str]:
    names = [problem.names[each.position] for each in problem.implied]
    kept = ", ".join(problem.names[index] for index in problem.used)
    text = f"These follow from {kept} up to rounding, and were not used: {', '.join(names)}."
    return [text] if names else []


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
        f"Two parameters cannot match every input: the fit misses {'; '.join(parts)}. "
        f"To match them all, use {flags.CONDITIONAL_OPTION}."
    )
    return [FitWarning(message)] if parts else []
