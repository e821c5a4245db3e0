"""Finding the inputs that follow from other inputs, as in a published table of five rates.

Cumulative hazards add up over ages: that from 1 to 5 years is the one from birth to 5 less the one
from birth to 1. So think of ages as points, and of each probability of dying as a link between its
two ages. An input is implied if other inputs already form a path between its ages.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from underfive.ages import DAYS_PER_MONTH, DAYS_PER_YEAR
from underfive.indicators import Indicator

#: The units to which probabilities may have been rounded, from the finest. The last is that of
#: rates per 1,000 with no decimals, the one before it that of one decimal, and so on.
_ROUNDING_UNITS = 10.0 ** -np.arange(7, 2, -1)
#: Values count as rounded if their distances from whole units add up to less than this.
_WHOLE_UNIT_TOLERANCE = 1e-6
#: Rates that were estimated apart, as medians are, disagree by up to this share.
_RELATIVE_SLACK = 0.01


class Step(NamedTuple):
    """One input on a path between two ages."""

    #: Its position among the inputs.
    position: int
    #: 1 if the path follows it to an older age, so that its hazard is added, and else -1.
    sign: int


Path = tuple[Step, ...]
#: For each age in days, the ages that one input links it to, each with the step that leads there.
_Links = dict[float, list[tuple[float, Step]]]


class ImpliedInput(NamedTuple):
    """An input that other inputs fix."""

    #: Its position among the inputs.
    position: int
    #: The other inputs, which lead from its first age to its last.
    path: Path
    #: For PNMR, the path that gives NMR. DHS reports give IMR less NMR, a share of all births.
    neonatal_path: Path | None


class Comparison(NamedTuple):
    """An implied input beside the others. Each field is one value, or one per row."""

    #: The value that the other inputs imply.
    expected: Any
    #: Whether the input is further from that than rounding allows.
    is_contradicted: Any


def find_implied(indicators: Sequence[Indicator]) -> list[ImpliedInput]:
    """Returns the inputs that the others fix. Probabilities from birth are never among them."""
    probabilities = [
        position for position, indicator in enumerate(indicators) if indicator.kind == "q"
    ]
    # Those from birth are linked first, so that they are the ones that are kept.
    probabilities.sort(key=lambda position: not indicators[position].is_cumulative)

    links: _Links = {}
    implied = []
    for position in probabilities:
        start = indicators[position].from_days
        end = indicators[position].to_days
        path = _find_path(links, start, end)
        if path:
            is_postneonatal = start <= DAYS_PER_MONTH and end == DAYS_PER_YEAR
            neonatal_path = _find_path(links, 0, start) if is_postneonatal else None
            implied.append(ImpliedInput(position, path, neonatal_path))
        else:
            links.setdefault(start, []).append((end, Step(position, sign=1)))
            links.setdefault(end, []).append((start, Step(position, sign=-1)))
    return implied


def compare_with_others(implied: ImpliedInput, values: Sequence[Any]) -> Comparison:
    """Compares an implied input with the others. `values` has a number or array for each input."""
    value = values[implied.position]
    path_values = [values[step.position] for step in implied.path]
    with np.errstate(all="ignore"):
        expected = _probability_along(implied.path, values)
        gap = np.abs(value - expected)
        if implied.neonatal_path is not None:
            share_of_births = expected * (1 - _probability_along(implied.neonatal_path, values))
            gap = np.fmin(gap, np.abs(value - share_of_births))
        # Each value may be off by half a unit, which moves its hazard by 1 / (1 - q) times that.
        half_unit = _rounding_unit([value, *path_values]) / 2
        rounding_error = half_unit * (1 + sum(1 / (1 - q) for q in path_values))
        allowed_gap = rounding_error + _RELATIVE_SLACK * np.abs(expected)
    return Comparison(expected, is_contradicted=gap > allowed_gap)


def _rounding_unit(probabilities: Sequence[Any]) -> Any:
    """Returns, for each row, the coarsest unit of which all the values are multiples, or 0."""
    coarsest: Any = 0.0
    for unit in _ROUNDING_UNITS:
        distance = sum(np.abs(q / unit - np.round(q / unit)) for q in probabilities)
        coarsest = np.where(distance < _WHOLE_UNIT_TOLERANCE, unit, coarsest)
    return coarsest


def _probability_along(path: Path, values: Sequence[Any]) -> Any:
    """Returns the probability of dying between the two ends of a path."""
    log_survival = sum(step.sign * np.log1p(-values[step.position]) for step in path)
    return -np.expm1(log_survival)


def _find_path(links: _Links, start: float, end: float) -> Path | None:
    """Returns the steps that lead from one age to another, or `None` if no inputs link them."""
    path_to_age: dict[float, Path] = {start: ()}
    ages_to_visit = [start]
    while ages_to_visit:
        age = ages_to_visit.pop()
        for next_age, step in links.get(age, []):
            if next_age not in path_to_age:
                path_to_age[next_age] = (*path_to_age[age], step)
                ages_to_visit.append(next_age)
    return path_to_age.get(end)
