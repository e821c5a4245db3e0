"""The indicators from which a model life table can be solved, and the checks on them."""

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, as_columns, as_floats
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.lifetable.model import Model
from underfive.typing import InputsLike

INPUTS = ("5q0", "1q0", "k", "45q15", "35q15", "e0")
#: In years. Anything above it is a slip, and no life expectancy.
LARGEST_E0 = 120

_NAME_OF_PROBABILITY = {Indicator.parse(name): name for name in ("5q0", "1q0", "45q15", "35q15")}
#: The pairs that cannot fix both parameters, each with what follows "Both measure" in its error.
_IMPOSSIBLE_PAIRS = {
    frozenset({"5q0", "1q0"}): (
        "child mortality, and say nothing of k: keep one, and add e0, 45q15, 35q15 or k. "
        "To match both under five, use the log-quadratic schedule"
    ),
    frozenset({"45q15", "35q15"}): (
        "adult mortality, and cannot tell the level from k: keep one, and add 5q0, 1q0, e0 or k"
    ),
}


def input_name(name: str) -> str | None:
    """Finds the usual spelling of an input of `solve`.

    Args:
        name: Any text, such as the title of a column.

    Returns:
        One of `INPUTS`, or `None`.

    Examples:
        >>> import underfive as u5
        >>> [u5.lifetable.input_name(name) for name in ("U5MR", "q(15y,60y)", "nmr")]
        ['5q0', '45q15', None]
    """
    text = str(name).strip().lower()
    if text == "k":
        return "k"
    if text in ("e0", "e(0)"):
        return "e0"
    try:
        return _NAME_OF_PROBABILITY.get(Indicator.parse(text))
    except InputError:
        return None


def read_inputs(inputs: InputsLike, k: ArrayLike | None, model: Model) -> dict[str, Floats]:
    """Returns exactly two checked inputs, by their usual names. One alone is joined by k = 0."""
    as_written = list(as_columns(inputs, "{'e0': 70}").items())
    if k is not None:
        as_written.append(("k", k))
    batches.check_aligned([value for _, value in as_written])

    checked: dict[str, Floats] = {}
    for spelling, value in as_written:
        values = as_floats(value, spelling)
        name = input_name(spelling)
        if name is None:
            raise InputError(
                f"{spelling!r} is not an input of a life table. Use {', '.join(INPUTS)}."
            )
        if name in checked:
            raise InputError(f"{name} is given twice.")
        _check_values(name, spelling, values)
        checked[name] = values

    _check_combination(list(checked), model)
    if len(checked) == 1:
        checked["k"] = np.zeros(())
    return checked


def _check_values(name: str, spelling: str, values: Floats) -> None:
    """Refuses values that this input cannot have. The error uses the user's spelling of it."""
    if name == "e0":
        is_impossible = (values <= 0) | (values > LARGEST_E0)
        batches.refuse(spelling, values, is_impossible, "is not years of life")
    elif name == "k":
        batches.refuse(spelling, values, np.isinf(values), "must be finite")
    else:
        batches.check_probabilities(spelling, values)


def _check_combination(names: list[str], model: Model) -> None:
    """Refuses inputs that together cannot fix a table of this model."""
    if not 1 <= len(names) <= 2 or names == ["k"]:
        raise InputError("Give one or two inputs, at least one of them a measure of mortality.")
    reason = _IMPOSSIBLE_PAIRS.get(frozenset(names))
    if reason is not None:
        raise InputError(f"{' and '.join(names)} are an impossible pair. Both measure {reason}.")
    if "k" in names and not model._has_k:
        raise InputError("The modified logit model has no k. Give 45q15, 35q15 or e0.")
