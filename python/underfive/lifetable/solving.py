"""`solve`: the model life table that has one or two given indicators."""

from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from underfive import _core, logquad
from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, Mask, frozen
from underfive._plumbing.batches import Doubt
from underfive.errors import InputError
from underfive.lifetable import children
from underfive.lifetable.inputs import LARGEST_E0, read_inputs
from underfive.lifetable.model import Model, ModelLike, resolve_model
from underfive.lifetable.result import LifeTable
from underfive.logquad import ModelChoice, choose_models
from underfive.typing import CountryLike, InputsLike

#: Beyond this the supplement to Wilmoth et al. (2012) finds the age pattern unrealistic.
LARGEST_K = 4.0

#: With the under-five model, e0 is matched to within so many years, in at most so many rounds.
_E0_TOLERANCE = 1e-10
_MOST_E0_ROUNDS = 12
#: The relative margin that keeps rounding from flagging a 5q0 at the edge of the model's data.
_RANGE_MARGIN = 1e-9
#: The core's status for a row that it solved.
_SOLVED = 0

#: The doubts of one table that has none. `Batch` needs both failures, and one other flag.
_NOT_FLAGGED = Doubt(rows=frozen(np.zeros(1, dtype=bool)), meaning="")
_NO_DOUBTS = dict.fromkeys((*batches.FAILURES, "k_outside"), _NOT_FLAGGED)


class _Problem(NamedTuple):
    """All that `solve` was asked for, apart from the values of the inputs."""

    model: Model
    ax: str
    #: The models of the first five years, or `None` to keep those of the all-age model.
    under_five: ModelChoice | None
    row_count: int
    is_single: bool


class _Parameters(NamedTuple):
    """What the core found, with a value for each row."""

    q5: Floats
    k: Floats
    #: `_SOLVED`, `_core.BAD_INPUT` or `_core.NO_SOLUTION`.
    status: NDArray[np.uint8]


def solve(
    inputs: InputsLike,
    sex: str | None = None,
    model: ModelLike = "logquad",
    *,
    k: ArrayLike | None = None,
    ax: Literal["greville", "constant"] = "greville",
    under_five: bool | logquad.Model | logquad.ModelSet | str = False,
    country: CountryLike | None = None,
) -> LifeTable:
    """Finds the model life table that has one or two given indicators.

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
    model = resolve_model(model, sex)
    if ax not in ("greville", "constant"):
        raise InputError(f"ax must be 'greville' or 'constant', not {ax!r}.")
    if type(inputs) is dict and k is None and under_five is False and country is None:
        table = _solve_plain_numbers(inputs, model, ax)
        if table is not None:
            return table

    checked_inputs = read_inputs(inputs, k, model)
    choice = _choose_under_five(under_five, country, model.sex)
    batch_length = _batch_length(checked_inputs, choice)
    row_count = 1 if batch_length is None else batch_length
    problem = _Problem(model, ax, choice, row_count, is_single=batch_length is None)

    flat_inputs = {name: values.reshape(-1) for name, values in checked_inputs.items()}
    if choice is not None and "e0" in flat_inputs:
        tables = _solve_matching_e0(problem, flat_inputs)
    else:
        tables = _solve_rows(problem, flat_inputs)
    tables._raise_or_warn()
    return tables


def _solve_plain_numbers(inputs: dict[str, Any], model: Model, ax: str) -> LifeTable | None:
    """Solves one table in microseconds, if the inputs are plain numbers that raise no doubt.

    Returns `None` for anything else, which then takes the general way and gets its messages.
    """
    # An input that is alone is paired with k = 0. `_usual_names` refuses more than two.
    values = [*inputs.values(), 0.0][:2]
    for value in values:
        is_plain = type(value) in (float, int) and abs(value) <= LARGEST_E0
        if not is_plain:
            return None
    names = _usual_names(tuple(inputs), model)
    q5, k, status = model._kernels[ax].solve_one(names, values)
    least_q5, most_q5 = model.q5_range or (0, 1)
    if not (status == _SOLVED and abs(k) <= LARGEST_K and least_q5 <= q5 <= most_q5):
        return None
    return LifeTable(
        model=model,
        ax=ax,
        _q5=np.array([q5]),
        _k=np.array([k]),
        _under_five=None,
        _is_single=True,
        _doubts=_NO_DOUBTS,
    )


@lru_cache(maxsize=64)
def _usual_names(spellings: tuple[str, ...], model: Model) -> list[str]:
    """Returns the usual names of the two inputs, after checking that they can be combined."""
    # Only the names matter here, and 0.5 is a valid value of every input.
    return list(read_inputs(dict.fromkeys(spellings, 0.5), None, model))


def _choose_under_five(
    under_five: bool | logquad.Model | logquad.ModelSet | str, country: CountryLike | None, sex: str
) -> ModelChoice | None:
    """Returns the models of the first five years, or `None` if none was asked for."""
    if not under_five and country is None:
        return None
    model = None if isinstance(under_five, bool | np.bool_) else under_five
    return choose_models(model, country, sex)


def _batch_length(inputs: dict[str, Floats], choice: ModelChoice | None) -> int | None:
    """Returns the number of rows, or `None` for one table. A list of countries makes a batch."""
    arrays: dict[str, NDArray[Any]] = dict(inputs)
    if choice is not None and choice.model_of_row is not None:
        arrays["country"] = choice.model_of_row
    return batches.row_count(list(arrays), list(arrays.values()))


def _solve_matching_e0(problem: _Problem, inputs: dict[str, Floats]) -> LifeTable:
    """Solves tables that take their first years from the under-five model, and have a given e0.

    That model has its own 1a0 and 4a1, which move e0 a little. So the e0 that the all-age model
    is asked for is corrected until the finished tables have the right one.
    """
    e0_to_ask = inputs["e0"]
    tables = _solve_rows(problem, inputs)
    for _ in range(_MOST_E0_ROUNDS):
        excess = np.nan_to_num(tables._columns["e"][:, 0] - inputs["e0"])
        if (np.abs(excess) <= _E0_TOLERANCE).all():
            break
        e0_to_ask = e0_to_ask - excess
        tables = _solve_rows(problem, {**inputs, "e0": e0_to_ask})
    return tables


def _solve_rows(problem: _Problem, inputs: dict[str, Floats]) -> LifeTable:
    """Solves every row from two flat inputs. Doubtful rows are flagged, and nothing is raised."""
    q5, k, status = _find_parameters(problem, inputs)
    has_no_solution = status == _core.NO_SOLUTION

    schedule = None
    if problem.under_five is not None:
        _, q = problem.model._kernels[problem.ax].tables(q5, k)
        schedule = children.under_five_schedule(problem.under_five, q5, infant_q=q[:, 0])
        has_no_solution |= (status == _SOLVED) & ~schedule.ok
        q5[has_no_solution] = np.nan
        k[has_no_solution] = np.nan

    doubts = {
        "missing_input": Doubt(status == _core.BAD_INPUT, "an input is missing, or is zero"),
        "no_solution": _doubt_about_solution(inputs, has_no_solution),
        "k_outside": _doubt_about_k(problem.model, k),
        "q5_outside": _doubt_about_q5(problem.model, q5),
    }
    if schedule is not None:
        doubts["under_five_outside"] = Doubt(
            schedule.extrapolated & ~has_no_solution,
            "the first years lie outside their model's data",
        )
    return LifeTable(
        model=problem.model,
        ax=problem.ax,
        _q5=q5,
        _k=k,
        _under_five=schedule,
        _is_single=problem.is_single,
        _doubts=doubts,
    )


def _find_parameters(problem: _Problem, inputs: dict[str, Floats]) -> _Parameters:
    """Returns each row's 5q0 and k. A regional under-five model decides what 5q0 a 1q0 means."""
    parameters = _solve_in_core(problem, inputs)
    if problem.under_five is None or "1q0" not in inputs:
        return parameters
    is_regional = problem.under_five.is_regional(problem.row_count)
    if not is_regional.any():
        return parameters

    infant_q = np.broadcast_to(inputs["1q0"], problem.row_count)
    regional_q5 = children.q5_from_infant_q(problem.under_five, infant_q)
    other_input = {name: values for name, values in inputs.items() if name != "1q0"}
    regional = _solve_in_core(problem, {"5q0": regional_q5, **other_input})
    parameters.q5[is_regional] = regional.q5[is_regional]
    parameters.k[is_regional] = regional.k[is_regional]
    parameters.status[is_regional] = regional.status[is_regional]
    return parameters


def _solve_in_core(problem: _Problem, inputs: dict[str, Floats]) -> _Parameters:
    kernel = problem.model._kernels[problem.ax]
    q5_as_column, k, status = kernel.solve(list(inputs), list(inputs.values()), problem.row_count)
    return _Parameters(q5_as_column[:, 0], k, status)


def _doubt_about_solution(inputs: dict[str, Floats], has_no_solution: Mask) -> Doubt:
    # A k of zero is the default, and is not worth naming as an input.
    names = [name for name, values in inputs.items() if name != "k" or values.any()]
    return Doubt(has_no_solution, f"no life table of this model has this {' and '.join(names)}")


def _doubt_about_k(model: Model, k: Floats) -> Doubt:
    if model._has_k:
        meaning = f"the size of k is above {LARGEST_K:g}, where the age pattern is unrealistic"
    else:
        meaning = "adult mortality is far from what goes with this child mortality"
    return Doubt(np.abs(k) > LARGEST_K, meaning)


def _doubt_about_q5(model: Model, q5: Floats) -> Doubt:
    least, most = model.q5_range or (0, 1)
    is_outside = (q5 < least * (1 - _RANGE_MARGIN)) | (q5 > most * (1 + _RANGE_MARGIN))
    meaning = (
        "the level 5q0 is outside the model's data "
        f"({1000 * least:.1f} to {1000 * most:.1f} per 1,000)"
    )
    return Doubt(is_outside, meaning)
