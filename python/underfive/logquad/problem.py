"""Which inputs a call gives, and how each is used. Worked out once and reused."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_YEAR, NEONATAL_DAYS, label
from underfive.errors import InputError
from underfive.indicators import U5MR, Indicator, under_five
from underfive.logquad import flags
from underfive.logquad.model import Model
from underfive.logquad.redundancy import Implied, find_implied

METHODS = ("logquad", "conditional")
Weights = tuple[tuple[str, float], ...]


class Problem:
    """`used` lists the inputs that reach the kernel, by position, the matched one first."""

    def __init__(
        self,
        model: Model,
        names: tuple[str, ...],
        method: str,
        match: str | None,
        weights: Weights | None,
    ) -> None:
        if method not in METHODS:
            raise InputError(f"method must be 'logquad' or 'conditional', not {method!r}.")
        self._arguments = model, names, method, match, weights
        self.model, self.names, self.method = model, names, method
        self.indicators = _parse_inputs(names)
        self.limits = [1.0 if each.kind == "q" else math.inf for each in self.indicators]
        self.weights = self._default_weights() if weights is None else self._read(weights)
        self.kernel: _core.Solver | _core.Conditional
        self.implied: list[Implied] = []
        if method == "conditional":
            if match is not None or weights is not None:
                raise InputError(
                    "method='conditional' matches every input. Omit match and weights."
                )
            self.implied = find_implied(self.indicators)
            self.used = sorted(set(range(len(names))) - {each.position for each in self.implied})
            self.kernel = _conditional_kernel(model, [self.indicators[i] for i in self.used])
        else:
            first = self._default_match() if match is None else self.position(match, "match")
            self.used = [first, *self._fitted_inputs(first)]
            used = [self.indicators[index] for index in self.used]
            self.kernel = _core.Solver(
                model._kernel, inputs=used, weights=self.weights[self.used[1:]].tolist()
            )
            self.weights[np.isnan(self.weights)] = 0.0
        self.is_exact = method == "conditional" or len(names) == len(self.used) <= 2
        self.flags = self._shared_flags()
        self.nested = self._nested_pairs()

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, self._arguments

    def position(self, name: str, argument: str) -> int:
        indicator = Indicator.parse(name)
        if indicator not in self.indicators:
            raise InputError(
                f"{argument} names {name!r}, not among the inputs: {', '.join(self.names)}."
            )
        return self.indicators.index(indicator)

    def _default_match(self) -> int:
        """The input that says most about the level: not a ratio, and over the most ages."""

        def reach(index: int) -> tuple[bool, bool, float]:
            each = self.indicators[index]
            return each == U5MR, each.kind != "z", each.to_days - each.from_days

        return max(range(len(self.indicators)), key=reach)

    def _default_weights(self) -> Floats:
        """For values of q(x), the width of the age group ending at each (Eq. 4); else equal."""
        weights = np.ones(len(self.indicators))
        if all(each.is_cumulative for each in self.indicators):
            ends = np.array([each.to_days for each in self.indicators])
            weights[np.argsort(ends)] = np.diff(np.sort(ends), prepend=0.0)
        return weights

    def _read(self, weights: Weights) -> Floats:
        values = np.full(len(self.names), np.nan)
        for name, weight in weights:
            if not 0 <= weight < math.inf:
                raise InputError(f"The weight of {name} is {weight}; it must be zero or more.")
            values[self.position(name, "weights")] = weight
        return values

    def _fitted_inputs(self, matched: int) -> list[int]:
        others = [index for index in range(len(self.names)) if index != matched]
        if missing := [self.names[index] for index in others if np.isnan(self.weights[index])]:
            raise InputError(f"weights has none for {', '.join(missing)}; 0 leaves an input out.")
        return [index for index in others if self.weights[index] > 0]

    def _nested_pairs(self) -> list[tuple[int, int]]:
        """Pairs of probabilities of which the first cannot exceed the second."""
        spans = {i: self.indicators[i] for i in self.used if self.indicators[i].kind == "q"}
        return [
            (i, j)
            for i, inner in spans.items()
            for j, outer in spans.items()
            if i != j and outer.from_days <= inner.from_days and inner.to_days <= outer.to_days
        ]

    def _shared_flags(self) -> int:
        """What is doubtful about every row, whatever its values."""
        used = [self.indicators[index] for index in self.used]
        ratios = [each.kind == "z" for each in used]
        found = flags.LEVEL_NOT_FIXED if all(ratios) else 0
        one_side = all(each.from_days >= NEONATAL_DAYS for each in used) or all(
            each.to_days <= NEONATAL_DAYS for each in used
        )
        if self.method == "logquad" and len(used) > 1 and one_side and not any(ratios):
            found |= flags.K_NOT_FIXED
        if any(in_first_group(each, self.model) for each in used):
            found |= flags.AGE_OUTSIDE
        return found


problem_for = lru_cache(maxsize=2048)(Problem)


class Mixture(NamedTuple):
    """The same inputs posed to several models, and each row's place among them."""

    problems: tuple[Problem, ...]
    which: NDArray[np.uint16]

    def for_rows(self, rows: int) -> "Mixture":
        """A list of one country serves every row, as an array of one value does."""
        return self if len(self.which) == rows else self._replace(which=self.which.repeat(rows))


def in_first_group(indicator: Indicator, model: Model) -> bool:
    """Whether the indicator needs q(x) before the model's first age."""
    return any(0 < day < model.age_days[0] for day in (indicator.from_days, indicator.to_days))


def _parse_inputs(names: Sequence[str]) -> list[Indicator]:
    if not names:
        raise InputError("No inputs were given. Pass at least one, such as {'u5mr': 0.05}.")
    indicators: list[Indicator] = []
    for name in names:
        indicator = under_five(name)
        if indicator.kind == "a":
            raise InputError(f"{name} is an output only; inputs are q, m or z.")
        if indicator == ("z", 0.0, DAYS_PER_YEAR):
            raise InputError(f"z({label(DAYS_PER_YEAR)}) is 1 by definition, so it says nothing.")
        if indicator in indicators:
            twin = names[indicators.index(indicator)]
            raise InputError(f"{twin} and {name} are the same indicator. Give it once.")
        indicators.append(indicator)
    return indicators


def _conditional_kernel(model: Model, indicators: list[Indicator]) -> _core.Conditional:
    if model.covariance is None:
        raise InputError(
            f"method='conditional' needs the covariance of the residuals, which model {model.name} "
            "lacks. Use a shipped model, or a model from calibrate."
        )
    if all(each.kind == "z" for each in indicators):
        raise InputError("z is a ratio: method='conditional' also needs a q or an m for the level.")
    covariance = model.covariance.ravel().tolist()
    return _core.Conditional(
        model._kernel, inputs=indicators, covariance=covariance, k_prior=model.k_prior
    )
