"""`predict` and `solve`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from underfive import _core
from underfive._plumbing.arrays import Floats, as_columns, as_floats
from underfive._plumbing.batches import check_aligned, row_count
from underfive._plumbing.warnings import warn
from underfive.errors import InputError, NoSolutionError
from underfive.indicators import HasEstimates
from underfive.logquad import flags, redundancy, uncertainty
from underfive.logquad.catalog import ModelLike, resolve
from underfive.logquad.choice import ModelChoice, choose_models
from underfive.logquad.model import model_a
from underfive.logquad.problem import Mixture, Problem, Weights, problem_for
from underfive.logquad.regional.family import region_of_model
from underfive.logquad.schedule import Schedule
from underfive.logquad.uncertainty import Correlation, InputErrors
from underfive.typing import CountryLike

Method = Literal["logquad", "conditional"]

#: With errors, an input may exceed one that includes it by so many of them.
_ERRORS_ALLOWED = 3.0


def predict(
    q5: ArrayLike,
    k: ArrayLike = 0.0,
    sex: str = "total",
    model: ModelLike = None,
    *,
    country: CountryLike | None = None,
) -> Schedule:
    """The schedule of a given level and shape.

    Args:
        q5: The probability of dying before five, as a number or a flat array.
        k: The shape, likewise. In model A, positive k means that deaths come later.
        sex: "female", "male" or "total".
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, one or one per row, which chooses the model.

    Returns:
        One schedule for numbers, or a batch for arrays.

    Examples:
        >>> import underfive as u5
        >>> early, late = u5.logquad.predict(0.05, [-0.5, 0.5]).indicator("nmr")
        >>> bool(early > late)
        True
    """
    mixture, named = None, "" if model is None else "model"
    if country is None:
        problem = problem_for(resolve(model, sex), ("u5mr",), "logquad", None, None)
    else:
        choice = choose_models(model, country, sex)
        (problem, mixture), named = pose(choice, ("u5mr",), "logquad"), choice.chosen_by
    fitted = problem.model
    check_aligned([q5, k] if mixture is None else [q5, k, country])
    levels, shapes = as_floats(q5, "q5"), as_floats(k, "k")
    rows = _row_count(("q5", "k"), (levels, shapes), mixture)
    if rows is None:
        _check_one("q5", float(levels), 1.0)
        q, _, bits = fitted._kernel.predict_one(float(levels), _checked_k(float(shapes)))
        result = Schedule._new(
            problem, [float(levels)], q, float(shapes), bits, shapes == fitted.k_prior
        )
    else:
        columns = levels.reshape(-1), shapes.reshape(-1)
        mixture = mixture and mixture.for_rows(rows)
        if mixture is None or len(mixture.problems) == 1:
            q, each_k, each_bits = fitted._kernel.predict(*columns, rows)
        else:
            kernels = [each.model._kernel for each in mixture.problems]
            q, each_k, each_bits = _core.predict_mixed(
                kernels, which=mixture.which, q5=columns[0], k=columns[1]
            )
        at_prior = shapes.ndim == 0 and shapes == fitted.k_prior
        result = Schedule._new(problem, [q[:, -1]], q, each_k, each_bits, at_prior)
        if result._any_bits & flags.BAD_INPUT:
            _check_many("q5", levels, 1.0)
            _check_many_k(shapes)
    if named:
        result._annotate(_mixture=mixture, _named=named)
    if result._any_bits:
        warn(*result._warnings())
    return result


def solve(
    inputs: Mapping[str, ArrayLike] | HasEstimates,
    sex: str = "total",
    k: ArrayLike | None = None,
    model: ModelLike = None,
    method: Method | None = None,
    *,
    country: CountryLike | None = None,
    match: str | None = None,
    weights: Mapping[str, float] | None = None,
    std_errors: Mapping[str, ArrayLike] | None = None,
    correlation: Correlation = "independent",
) -> Schedule:
    """The schedule that has the given indicators.

    Args:
        inputs: Indicators by name, such as `{"nmr": 0.02, "u5mr": 0.05}`, as numbers or flat
            arrays. A q is a probability, and an m is per person-year. A result of `direct.rates`
            also serves, and brings its covariance and its country.
        sex: "female", "male" or "total".
        k: The shape, with one input. By default the model's prior, which is 0 in those shipped.
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        method: "conditional" matches every input. "logquad", the paper's, matches one or two; of
            more, it matches one and minimizes the others' squared log errors. The default is
            "logquad" if `k`, `match` or `weights` is given; else "conditional" with a regional
            model, a model chosen by `country`, or errors in the inputs; else "logquad".
        country: An ISO code or a name, one or one per row, which chooses the model.
        match: Which of three or more inputs is matched. By default U5MR, else the widest.
        weights: Those of the other inputs, by name. By default the widths of the age groups if all
            are q(x) from birth, and otherwise equal.
        std_errors: By name, on the scale of the inputs. These are then taken as measured with
            error, which the limits carry.
        correlation: That of those errors: "independent", or "shared" if the inputs come from the
            same deaths, as those of one survey do.

    Returns:
        One schedule for numbers, or a batch for arrays. Where there is no solution, one population
        raises `NoSolutionError`, and a row of a batch is NaN with `ok=False`.

    Examples:
        >>> import underfive as u5
        >>> jordan = u5.logquad.solve({"q(28d,5y)": 0.00804})
        >>> round(1000 * jordan.q5, 1)  # as in Guillot et al. (2022)
        17.9
        >>> niger = u5.logquad.solve({"nmr": 0.0257, "u5mr": 0.0913}, country="Niger")
        >>> round(1000 * niger.indicator("imr"))  # UN IGME has 51, and model A gives 66
        50
    """
    errors = None
    if type(inputs) is not dict:
        if isinstance(inputs, HasEstimates):
            if std_errors is not None:
                raise InputError("These estimates carry their own errors. Omit std_errors.")
            found = inputs.estimates()
            inputs = dict(zip(found.names, found.values.T, strict=True))
            if method != "logquad":
                errors = uncertainty.from_covariance(found.values, found.covariance)
            country = found.countries if country is None else country
        inputs = as_columns(inputs, "{'u5mr': 0.05}")
    names, pairs = tuple(inputs), None if weights is None else weight_pairs(weights)
    if not (match is None or isinstance(match, str)):
        raise InputError("match takes one indicator; method='conditional' matches them all.")
    values = [inputs[name] for name in names]
    if country is None and std_errors is None and errors is None:
        # The commonest call takes the shortest way.
        fitted = model_a()._models.get(sex) if model is None and type(sex) is str else None
        fitted, how = fitted or resolve(model, sex), "logquad" if method is None else str(method)
        if method is None and model is not None and region_of_model(fitted):
            how = pick_method(None, "conditional", False, k, match, weights)
        problem = problem_for(fitted, names, how, match, pairs)
        result = run(problem, values, k)
        if model is not None:
            result.__dict__["_named"] = "model"
    else:
        choice = choose_models(model, country, sex)
        has_errors = std_errors is not None or errors is not None
        how = pick_method(method, choice.method, has_errors, k, match, weights)
        problem, mixture = pose(choice, names, how, match, pairs)
        if mixture is not None:
            check_aligned([*values, country])
        if std_errors is not None:
            errors = _input_errors(problem, values, std_errors, correlation)
        result = run(problem, values, k, mixture, errors)._annotate(_named=choice.chosen_by)
    # Whoever sets `match` or `weights` has asked for a compromise.
    unasked = not problem.is_exact and match is None and weights is None
    if result._any_bits or unasked:
        warn(*result._warnings(unmatched=unasked))
    return result


def weight_pairs(weights: Mapping[str, float]) -> Weights:
    try:
        return tuple((name, float(weight)) for name, weight in weights.items())
    except (AttributeError, TypeError, ValueError):
        raise InputError("weights must map indicators to numbers, such as {'nmr': 0.5}.") from None


def pick_method(method: str | None, default: str, has_errors: bool, *settings: object) -> str:
    """`settings` are k, match and weights, which only the paper's method has."""
    if method is None:
        is_papers = any(each is not None for each in settings)
        method = "logquad" if is_papers else "conditional" if has_errors else default
    if has_errors and method == "logquad":
        raise InputError(
            f"Errors in the inputs need {flags.CONDITIONAL_OPTION}, "
            "which takes no k, match or weights."
        )
    return method


def solve_with_choice(
    choice: ModelChoice,
    inputs: Mapping[str, Floats],
    method: Method,
    *,
    match: str | None = None,
    weights: Weights | None = None,
    errors: InputErrors | None = None,
) -> Schedule:
    """Solves with models that are already chosen, and gives no warning.

    This is `solve` for the other methods, whose own results report what is doubtful.
    """
    problem, mixture = pose(choice, tuple(inputs), method, match, weights)
    schedule = run(problem, list(inputs.values()), mixture=mixture, errors=errors)
    return schedule._annotate(_named=choice.chosen_by)


def pose(
    choice: ModelChoice,
    names: tuple[str, ...],
    method: str,
    match: str | None = None,
    weights: Weights | None = None,
) -> tuple[Problem, Mixture | None]:
    problems = tuple(problem_for(model, names, method, match, weights) for model in choice.models)
    return problems[0], None if choice.model_of_row is None else Mixture(
        problems, choice.model_of_row
    )


def run(
    problem: Problem,
    values: Sequence[Any],
    k: ArrayLike | None = None,
    mixture: Mixture | None = None,
    errors: InputErrors | None = None,
) -> Schedule:
    """Solve without warning."""
    prior = problem.model.k_prior
    if k is not None and (len(problem.used) > 1 or problem.method != "logquad"):
        raise InputError("k can be given only with one input and method='logquad'.")
    shape, plain = prior if k is None else k, mixture is None and errors is None
    if plain and isinstance(shape, float) and all(isinstance(value, float) for value in values):
        return _run_one(problem, values, shape)
    check_aligned([*values, shape])
    # Copies, because the result goes back to its inputs for bands and errors.
    arrays = [
        as_floats(value, name).copy() for name, value in zip(problem.names, values, strict=True)
    ]
    shapes = as_floats(shape, "k")
    rows = _row_count((*problem.names, "k"), (*arrays, shapes), mixture)
    if rows is None:
        return _run_one(problem, [float(array) for array in arrays], float(shapes), errors)

    columns = [arrays[index].reshape(-1) for index in problem.used]
    noise = errors.columns() if errors else []
    mixture = mixture and mixture.for_rows(rows)
    if mixture and len(mixture.problems) > 1:
        more = [shapes.reshape(-1)] if problem.method == "logquad" else noise
        kernels = [each.kernel for each in mixture.problems]
        q, each_k, bits = _core.solve_mixed(kernels, which=mixture.which, values=columns, more=more)
    elif isinstance(problem.kernel, _core.Solver):
        q, each_k, bits = problem.kernel.solve(columns, shapes.reshape(-1), rows)
    else:
        q, each_k, bits = problem.kernel.solve(columns, noise, rows)
    # A least-squares fit would give an answer even for an NMR above the IMR.
    faults = [_exceeds(problem, arrays, errors, *pair) for pair in problem.nested]
    for wrong in faults + [redundancy.contradicts(each, arrays)[0] for each in problem.implied]:
        if wrong.any():
            wrong = wrong & (bits != flags.BAD_INPUT)
            q[wrong], each_k[wrong], bits[wrong] = np.nan, np.nan, flags.NO_SOLUTION
    if problem.flags:
        bits |= problem.flags
    result = Schedule._new(problem, arrays, q, each_k, bits, shapes.ndim == 0 and shapes == prior)
    if result._any_bits & flags.BAD_INPUT or problem.implied:
        for name, array, limit in zip(problem.names, arrays, problem.limits, strict=True):
            _check_many(name, array, limit)
        _check_many_k(shapes)
    return result._annotate(_mixture=mixture, _errors=errors)


def _input_errors(
    problem: Problem,
    values: list[Any],
    std_errors: Mapping[str, ArrayLike],
    correlation: Correlation,
) -> InputErrors:
    """Also lengthens `values` in place, where only their errors differ by row."""
    errors = uncertainty.read_std_errors(problem, std_errors)
    check_aligned([*values, *as_columns(std_errors, "").values()])
    arrays = [as_floats(value, name) for name, value in zip(problem.names, values, strict=True)]
    titles = [f"the standard error of {name}" for name in problem.names]
    rows = row_count([*problem.names, *titles], arrays + errors)
    if rows is not None:
        values[:] = [np.broadcast_to(each, rows) for each in arrays]
    return uncertainty.from_std_errors(problem, arrays, errors, correlation)


def _row_count(
    names: Sequence[str], arrays: Sequence[Floats], mixture: Mixture | None
) -> int | None:
    if mixture is None:
        return row_count(names, arrays)
    return row_count([*names, "country"], [*arrays, mixture.which])


def _run_one(
    problem: Problem, values: Sequence[float], k: float, errors: InputErrors | None = None
) -> Schedule:
    used = [values[index] for index in problem.used]
    if isinstance(problem.kernel, _core.Solver):
        q, found_k, bits = problem.kernel.solve_one(used, k)
    elif errors is None:
        q, found_k, bits = problem.kernel.solve_one(used)
    else:
        batch = problem.kernel.solve([np.array([each]) for each in used], errors.columns(), 1)
        q, found_k, bits = batch[0][0], float(batch[1][0]), int(batch[2][0])
    if bits & flags.BAD_INPUT:
        for index in problem.used:
            _check_one(problem.names[index], values[index], problem.limits[index])
        _checked_k(k)
        raise InputError("A standard error is missing. Leave it out if the input is exact.")
    for inner, outer in problem.nested:
        if values[inner] > values[outer] and _exceeds(problem, values, errors, inner, outer):
            raise NoSolutionError(
                f"{problem.names[inner]} ({values[inner]:g}) is above {problem.names[outer]} "
                f"({values[outer]:g}), which includes it."
            )
    for each in problem.implied:
        name, given = problem.names[each.position], values[each.position]
        if given:
            _check_one(name, given, 1.0)
        wrong, expected = redundancy.contradicts(each, values)
        if wrong:
            others = " and ".join(problem.names[index] for index, _ in each.path)
            raise NoSolutionError(
                f"The inputs contradict each other by more than rounding: {others} imply that "
                f"{name} is {1000 * expected:.3g} per 1,000, not {1000 * given:.3g}."
            )
    bits |= problem.flags
    if bits & flags.NO_SOLUTION:
        raise NoSolutionError(flags.explain(bits, problem.model, problem.method))
    result = Schedule._new(problem, values, q, found_k, bits, k == problem.model.k_prior)
    return result if errors is None else result._annotate(_errors=errors)


def _exceeds(
    problem: Problem, values: Sequence[Any], errors: InputErrors | None, inner: int, outer: int
) -> Any:
    """Whether an input is above one that includes it, by more than their errors allow."""
    if errors is None:
        return values[inner] > values[outer]
    error = errors.of_difference(problem.used.index(inner), problem.used.index(outer))
    return values[inner] > values[outer] * np.exp(_ERRORS_ALLOWED * error)


def _check_one(name: str, value: float, limit: float) -> None:
    if 0 < value < limit:
        return
    if math.isnan(value):
        fault = "is missing"
    elif value == 0:
        fault = "has no logarithm. Pool years, or use a wider age group"
    elif 1 <= value < math.inf:
        fault = "is not below 1. Divide a rate per 1,000 by 1,000"
    else:
        fault = "must be positive and finite"
    raise InputError(f"{name} = {value:g} {fault}")


def _check_many(name: str, values: Floats, limit: float) -> None:
    """Gaps and zeros occur in real data and fail only their row. The rest are mistakes."""
    for row in np.flatnonzero((values < 0) | (values >= limit))[:1]:
        _check_one(f"row {row}: {name}", values.reshape(-1)[row], limit)


def _checked_k(k: float) -> float:
    if not math.isfinite(k):
        raise InputError(f"k = {k} must be finite.")
    return k


def _check_many_k(k: Floats) -> None:
    for row in np.flatnonzero(np.isinf(k))[:1]:
        raise InputError(f"row {row}: k must be finite.")
