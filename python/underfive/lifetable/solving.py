"""`solve`: the model life table that has one or two given indicators."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from underfive import _core, logquad
from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, as_columns, as_floats, frozen
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.lifetable.children import Children
from underfive.lifetable.model import Model, ModelLike, resolve
from underfive.lifetable.result import LifeTable
from underfive.logquad import choose_models
from underfive.typing import CountryLike

#: Beyond this the supplement finds the age pattern unrealistic.
LARGEST_K = 4.0
INPUTS = ("5q0", "1q0", "k", "45q15", "35q15", "e0")

_PROBABILITIES = {Indicator.parse(name): name for name in INPUTS if "q" in name}
_IMPOSSIBLE = {
    frozenset({"5q0", "1q0"}): "child mortality, and say nothing of k: keep one, and add e0, "
    "45q15, 35q15 or k. To match both under five, use the log-quadratic schedule",
    frozenset({"45q15", "35q15"}): "adult mortality, and cannot tell the level from k: keep one, "
    "and add 5q0, 1q0, e0 or k",
}
_MOST_ROUNDS = 12
_NO_DOUBTS = dict.fromkeys((*batches.FAILURES, "k_outside"), (frozen(np.zeros(1, dtype=bool)), ""))


def solve(
    inputs: Mapping[str, ArrayLike],
    sex: str | None = None,
    model: ModelLike = "logquad",
    *,
    k: ArrayLike | None = None,
    ax: Literal["greville", "constant"] = "greville",
    under_five: bool | logquad.Model | logquad.ModelSet | str = False,
    country: CountryLike | None = None,
) -> LifeTable:
    """The model life table that has one or two given indicators.

    Args:
        inputs: One or two of 5q0, 1q0, 45q15 and 35q15 (probabilities), e0 (years) and k. One alone
            has k = 0.
        sex: "female", "male" or "total". By default the model's own, or both together.
        model: "logquad", "loglinear", "modified_logit", a fitted model, or the path of one.
        k: The shape, which counts as an input. Positive k raises adult mortality.
        ax: How rates become probabilities from age five: by "greville", or by the paper's
            "constant" hazard within groups.
        under_five: Take the first five years from the under-five model. It is `True`, or that
            model.
        country: An ISO code or a name, one or one per row, which chooses that model and implies
            `under_five`. A regional model also replaces the all-age model's 1q0, so that the table
            agrees with `logquad.solve`.

    Returns:
        One table for numbers, or a batch for flat arrays.

    Examples:
        >>> import underfive as u5
        >>> table = u5.lifetable.solve({"5q0": 0.041, "45q15": 0.18}, sex="female")
        >>> round(table.indicator("45q15"), 3), round(table.e0, 1)
        (0.18, 68.6)
    """
    fitted = resolve(model, sex)
    if ax not in ("greville", "constant"):
        raise InputError(f"ax must be 'greville' or 'constant', not {ax!r}.")
    is_plain = type(inputs) is dict and k is None and under_five is False and country is None
    if is_plain and (one := _solve_one(inputs, fitted, ax)) is not None:
        return one
    given = _read_inputs(inputs, k, fitted)
    children, lengths = None, dict[str, Any](given)
    if under_five or country is not None:
        own = None if isinstance(under_five, bool | np.bool_) else under_five
        children = Children(choose_models(own, country, fitted.sex or "total"))
        if children.choice.model_of_row is not None:
            lengths["country"] = children.choice.model_of_row
    rows = batches.row_count(list(lengths), list(lengths.values()))
    values = {name: array.reshape(-1) for name, array in given.items()}
    result = _solve(fitted, ax, values, rows, children)
    if children is not None and "e0" in values:
        # The under-five model has its own 1a0 and 4a1, which move e0 a little.
        wanted = values["e0"]
        for _ in range(_MOST_ROUNDS):
            excess = np.nan_to_num(result._columns["e"][:, 0] - wanted)
            if not (np.abs(excess) > 1e-10).any():
                break
            values["e0"] = values["e0"] - excess
            result = _solve(fitted, ax, values, rows, children)
    result._complain()
    return result


def _solve_one(inputs: Mapping[str, Any], model: Model, ax: str) -> LifeTable | None:
    """Plain numbers that raise no doubt. Anything else takes the general way, for its messages."""
    values = [*inputs.values(), 0.0][:2]
    if not all(type(value) in (float, int) and abs(value) <= 120 for value in values):
        return None
    names = _usual_names(tuple(inputs), model)
    q5, k, bits = model._kernels[ax].solve_one(names, values)
    least, most = model.q5_range or (0, 1)
    if bits or not (abs(k) <= LARGEST_K and least <= q5 <= most):
        return None
    return LifeTable(
        model=model,
        ax=ax,
        _q5=np.array([q5]),
        _k=np.array([k]),
        _children=None,
        _single=True,
        _doubts=_NO_DOUBTS,
    )


@lru_cache(maxsize=64)
def _usual_names(written: tuple[str, ...], model: Model) -> list[str]:
    return list(_read_inputs(dict.fromkeys(written, 0.5), None, model))


def input_name(name: str) -> str | None:
    """The usual spelling of an input of `solve`.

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
    if text in ("k", "e0", "e(0)"):
        return "k" if text == "k" else "e0"
    try:
        return _PROBABILITIES.get(Indicator.parse(text))
    except InputError:
        return None


def _read_inputs(inputs: Mapping[str, Any], k: Any, model: Model) -> dict[str, Floats]:
    pairs = [*as_columns(inputs, "{'e0': 70}").items(), *([] if k is None else [("k", k)])]
    batches.check_aligned([value for _, value in pairs])
    given: dict[str, Floats] = {}
    for written, value in pairs:
        name, values = input_name(written), as_floats(value, written)
        if name is None:
            raise InputError(
                f"{written!r} is not an input of a life table. Use {', '.join(INPUTS)}."
            )
        if name in given:
            raise InputError(f"{name} is given twice.")
        if name == "e0":
            batches.refuse(written, values, (values <= 0) | (values > 120), "is not years of life")
        elif name == "k":
            batches.refuse(written, values, np.isinf(values), "must be finite")
        else:
            batches.check_probabilities(written, values)
        given[name] = values
    if not 1 <= len(given) <= 2 or list(given) == ["k"]:
        raise InputError("Give one or two inputs, at least one of them a measure of mortality.")
    if reason := _IMPOSSIBLE.get(frozenset(given)):
        raise InputError(f"{' and '.join(given)} are an impossible pair. Both measure {reason}.")
    if "k" in given and model.side is not None:
        raise InputError("The modified logit model has no k. Give 45q15, 35q15 or e0.")
    return given if len(given) == 2 else {**given, "k": np.zeros(())}


def _solve(
    model: Model,
    ax: str,
    values: dict[str, Floats],
    rows: int | None,
    children: Children | None,
) -> LifeTable:
    kernel = model._kernels[ax]
    count = 1 if rows is None else rows
    levels, k, bits = kernel.solve(list(values), list(values.values()), count)
    if children is not None and "1q0" in values and children.choice.is_regional(count).any():
        others = {name: each for name, each in values.items() if name != "1q0"}
        level = children.level(np.broadcast_to(values["1q0"], count))
        again = kernel.solve(["5q0", *others], [level, *others.values()], count)
        own = children.choice.is_regional(count)
        levels[own], k[own], bits[own] = (each[own] for each in again)
    q5, failed, schedule = levels[:, 0], bits == _core.NO_SOLUTION, None
    if children is not None:
        schedule = children.schedule(q5, kernel.tables(q5, k)[1][:, 0])
        failed |= (bits == 0) & ~schedule.ok
        q5[failed] = k[failed] = np.nan
    least, most = model.q5_range or (0, 1)
    names = " and ".join(name for name in values if name != "k" or values["k"].any())
    doubts = {
        "missing_input": (bits == _core.BAD_INPUT, "an input is missing, or is zero"),
        "no_solution": (failed, f"no life table of this model has this {names}"),
        "k_outside": (
            np.abs(k) > LARGEST_K,
            f"the size of k is above {LARGEST_K:g}, where the age pattern is unrealistic"
            if model.side is None
            else "adult mortality is far from what goes with this child mortality",
        ),
        "q5_outside": (
            (q5 < least * (1 - 1e-9)) | (q5 > most * (1 + 1e-9)),
            "the level 5q0 is outside the model's data "
            f"({1000 * least:.1f} to {1000 * most:.1f} per 1,000)",
        ),
    }
    if schedule is not None:
        outside = schedule.extrapolated & ~failed
        doubts["under_five_outside"] = outside, "the first years lie outside their model's data"
    return LifeTable(
        model=model, ax=ax, _q5=q5, _k=k, _children=schedule, _single=rows is None, _doubts=doubts
    )
