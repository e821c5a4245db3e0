"""95% bands around any indicator of a schedule."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from underfive import _core
from underfive._plumbing.arrays import Floats
from underfive.identities import evaluate
from underfive.indicators import U5MR, Indicator
from underfive.logquad.flags import CONDITIONAL_OPTION
from underfive.logquad.problem import Problem
from underfive.logquad.uncertainty import InputErrors

Kind = Literal["k_percentiles", "k_variance", "prediction"]

DESCRIPTIONS: dict[Kind | None, str] = {
    "k_percentiles": "95% band: the central 95% of k in the model's data, and no other error",
    "k_variance": "95% band: the variance of the fitted k, with q(5y) taken as known",
    "prediction": "95% band: prediction interval, with the inputs taken as known",
    None: "No band: one needs a single input at the prior k of a model that has a k_band, "
    f"a whole observed schedule, or {CONDITIONAL_OPTION}",
}

#: The paper's rounding of the normal quantile, kept so that its bands are reproduced.
_Z = 1.96
#: Eq. 5 estimates a variance from the errors at each age, which takes more than a few.
_LEAST_AGES = 5


def kind_of(problem: Problem, at_prior: bool) -> Kind | None:
    used = [problem.indicators[index] for index in problem.used]
    if problem.method == "conditional":
        return "prediction"
    if len(used) == 1:
        return "k_percentiles" if at_prior and problem.model.k_band else None
    whole = len(used) >= _LEAST_AGES and all(each.is_cumulative for each in used)
    return "k_variance" if whole and used[0] == U5MR else None


def limits(
    kind: Kind | None,
    problem: Problem,
    inputs: Floats,
    q: Floats,
    k: Floats,
    indicators: Sequence[Indicator],
    errors: InputErrors | None,
) -> tuple[Floats, Floats, Floats]:
    """Estimates, lower and upper limits, each (rows, indicators). `inputs` is (rows, inputs)."""
    days, kernel = problem.model.age_days, problem.kernel
    if isinstance(kernel, _core.Conditional):
        noise = errors.columns() if errors else []
        estimate, lower, upper = kernel.limits(q, errors=noise, indicators=indicators, z=_Z)
        return estimate, lower, upper
    if kind is None:
        estimate = evaluate(days, q, indicators)
        return estimate, np.full_like(estimate, np.nan), np.full_like(estimate, np.nan)
    if kind == "k_variance":
        reach = _Z * np.sqrt(_variance_of_k(problem, inputs, q))
        level = np.ascontiguousarray(q[:, -1])
        edges = [
            problem.model._kernel.predict(level, k + step, len(q))[0] for step in (-reach, reach)
        ]
    elif len(q) == 1:
        value = [inputs.item(problem.used[0])]
        edges = [kernel.solve_one(value, edge)[0][None] for edge in problem.model.k_band or ()]
    else:
        given = [np.ascontiguousarray(inputs[:, problem.used[0]])]
        edges = [
            kernel.solve(given, np.array([edge]), len(q))[0] for edge in problem.model.k_band or ()
        ]
    # The curves for two values of k cross, and near the crossing the estimate lies outside both.
    values = evaluate(days, np.concatenate([q, *edges]), indicators).reshape(
        3, len(q), len(indicators)
    )
    return values[0], np.maximum(values.min(axis=0), 0.0), values.max(axis=0)


def _variance_of_k(problem: Problem, inputs: Floats, q: Floats) -> Floats:
    """Eq. 5, written on the errors that remain at k*, so that nothing cancels."""
    model, used = problem.model, [problem.indicators[index] for index in problem.used]
    errors = np.log(inputs[:, problem.used] / evaluate(model.age_days, q, used))
    v = np.log(evaluate(model.age_days, np.exp(model.coefficients[None, :, 3]), used))[0]
    weights = problem.weights[problem.used]
    variance: Floats = len(used) / (len(used) - 1) * (errors**2 @ weights) / (weights @ v**2)
    return variance
