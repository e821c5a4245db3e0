"""Probabilities that follow from other inputs, as in a published table of five rates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from underfive.ages import DAYS_PER_MONTH, DAYS_PER_YEAR
from underfive.indicators import Indicator

#: Inputs by position, each with the sign that its hazard takes in a sum.
Path = tuple[tuple[int, int], ...]

#: The last digit of rates per 1,000 with no decimals, one decimal and so on.
_ROUNDINGS = 10.0 ** -np.arange(7, 2, -1)
#: Rates that were estimated apart, as medians are, disagree by up to this share.
_SLACK = 0.01


class Implied(NamedTuple):
    position: int
    path: Path
    #: For PNMR, the path to NMR: DHS reports give IMR less NMR, a share of all births.
    before: Path | None


def find_implied(indicators: Sequence[Indicator]) -> list[Implied]:
    """Those that the others fix. Probabilities from birth are never among them."""
    links: dict[float, list[tuple[float, int, int]]] = {}
    found = []
    for index in sorted(range(len(indicators)), key=lambda i: not indicators[i].is_cumulative):
        kind, start, end = indicators[index]
        if kind != "q":
            continue
        if path := _paths(links, start).get(end):
            postneonatal = start <= DAYS_PER_MONTH and end == DAYS_PER_YEAR
            found.append(
                Implied(index, path, _paths(links, 0).get(start) if postneonatal else None)
            )
        else:
            links.setdefault(start, []).append((end, index, 1))
            links.setdefault(end, []).append((start, index, -1))
    return found


def contradicts(implied: Implied, values: Sequence[Any]) -> tuple[Any, Any]:
    """Whether the input is further from what the others imply than rounding allows; and that."""
    given, involved = values[implied.position], [values[i] for i, _ in implied.path]
    with np.errstate(all="ignore"):
        expected = _along(implied.path, values)
        gap = np.abs(given - expected)
        if implied.before is not None:
            gap = np.fmin(gap, np.abs(given - expected * (1 - _along(implied.before, values))))
        unit: Any = 0.0
        for size in _ROUNDINGS:
            offsets = sum(np.abs(x / size - np.round(x / size)) for x in (given, *involved))
            unit = np.where(offsets < 1e-6, size, unit)
        allowed = unit / 2 * (1 + sum(1 / (1 - x) for x in involved)) + _SLACK * np.abs(expected)
    return gap > allowed, expected


def _along(path: Path, values: Sequence[Any]) -> Any:
    return -np.expm1(sum(sign * np.log1p(-values[index]) for index, sign in path))


def _paths(links: dict[float, list[tuple[float, int, int]]], start: float) -> dict[float, Path]:
    paths: dict[float, Path] = {start: ()}
    waiting = [start]
    while waiting:
        age = waiting.pop()
        for other, index, sign in links.get(age, []):
            if other not in paths:
                paths[other] = (*paths[age], (index, sign))
                waiting.append(other)
    return paths
