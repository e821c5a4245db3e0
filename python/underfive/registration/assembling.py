"""From the cells of a table to each population's age groups and denominator."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive.ages import DAYS_PER_YEAR, FIVE_YEARS, label
from underfive.errors import InputError
from underfive.files.deaths import Counts

Span = tuple[float, float]
Tally = dict[str, float]
Cells = dict[Span, float]

#: Person-years at one age are never so many times those at another, under five.
_LARGEST_RATIO = 4.0
_PROBLEMS = {
    "unknown": "Deaths of unknown age are left out, which lowers the rates: {:,.0f}.",
    "older": "Deaths after the last age used are left out: {:,.0f}.",
    "subtotal": "Subtotals that differ from the sum of their age groups are not used: {:,.0f}.",
    "repeated": "One population stands beside each age group of the first year, and is taken as "
    "that of the whole year, in {:,.0f} populations.",
}


class Population(NamedTuple):
    """Ages are days. `births` serve up to `counted_to`, which is NaN with no denominator."""

    ends: tuple[float, ...]
    deaths: tuple[float, ...]
    counted_to: float = math.nan
    births: float = math.nan
    exposure_ends: tuple[float, ...] = ()
    exposure: tuple[float, ...] = ()
    #: Whether some age group had no row, and was taken to have no deaths.
    has_gaps: bool = False


def assemble(counts: Counts) -> tuple[list[Population], list[str]]:
    """Each population, and notes on what was left out or assumed."""
    deaths, exposure = (_by_population(counts.cells, role) for role in ("deaths", "exposure"))
    births = (
        counts.cells.query("role == 'births'").groupby("population")["value"].agg(["min", "max"])
    )
    for row in births.index[births["min"] < births["max"]][:1]:
        raise InputError(
            f"{describe(counts, row)}: the births differ from row to row. Give a population's "
            "live births once, or the same number beside each of its ages."
        )
    unknown = counts.cells.query("role == 'deaths' and start.isna()")["value"].sum()
    tally: Tally = defaultdict(float, unknown=unknown)
    every = {span: 0.0 for own in deaths.values() for span in own}
    found = []
    for row in range(len(counts.keys)):
        try:
            own = _groups(deaths[row], every, tally)
            born = births["max"].get(row, math.nan)
            found.append(_with_denominator(own, exposure[row], born, tally))
        except InputError as error:
            raise InputError(f"{describe(counts, row)}: {error}") from None
    return found, [text.format(tally[name]) for name, text in _PROBLEMS.items() if tally[name]]


def describe(counts: Counts, row: int) -> str:
    return ", ".join([counts.source, *map(str, counts.keys.iloc[row])])


def _by_population(cells: pd.DataFrame, role: str) -> dict[int, Cells]:
    found: dict[int, Cells] = defaultdict(dict)
    own = cells[(cells["role"] == role) & cells["start"].notna()]
    for row, start, end, value in own[["population", "start", "end", "value"]].to_numpy().tolist():
        if not math.isnan(value) or (start, end) not in found[int(row)]:
            found[int(row)][start, end] = value
    return found


def _finest(cells: Cells, start: float, last: float) -> list[Span] | None:
    """The most groups that lead from one age to another without a gap."""
    paths: dict[float, list[Span]] = {start: []}
    for first, end in sorted(cells):
        if first in paths and len(paths[first]) >= len(paths.get(end, [])):
            paths[end] = [*paths[first], (first, end)]
    return paths.get(last)


def _groups(cells: Cells, every: Cells, tally: Tally) -> Population:
    if not cells:
        raise InputError("No row has an age. Give each its age group, or remove it.")
    known = _with_remainders({span: n for span, n in cells.items() if not math.isnan(n)})
    # Failing that, a blank makes the population incomplete, and a row that is absent is zero.
    attempts = [
        (own, last)
        for last in (FIVE_YEARS, DAYS_PER_YEAR)
        for own in (known, cells | known, every | cells | known)
        if last == DAYS_PER_YEAR or any(DAYS_PER_YEAR < end <= last for _, end in known)
    ]
    for own, last in attempts:
        if spans := _finest(own, 0.0, last):
            break
    else:
        listed = ", ".join(f"[{label(a)}, {label(min(b, 1e6))})" for a, b in sorted(cells)[:12])
        raise InputError(
            f"The age groups do not run from birth to 1 or 5 years without a gap: {listed}. "
            "Add the missing group, with 0 if it has no deaths."
        )
    has_gaps = any(span not in cells and span not in known for span in spans)
    older = {span: n for span, n in known.items() if span[0] >= last}
    tally["older"] += sum(n for (a, b), n in older.items() if not _is_split(older, a, b))
    for (start, end), count in known.items():
        parts = [own[a, b] for a, b in spans if start <= a and b <= end]
        tally["subtotal"] += end <= last and len(parts) > 1 and abs(sum(parts) - count) > 1
    ends, deaths = tuple(end for _, end in spans), tuple(own[span] for span in spans)
    return Population(ends, deaths, has_gaps=has_gaps)


def _is_split(cells: Cells, start: float, end: float) -> bool:
    return any(start <= a and b <= end and (a, b) != (start, end) for a, b in cells)


def _with_remainders(cells: Cells) -> Cells:
    """Neonatal, infant and under-five deaths give the groups between them by subtraction."""
    nested = sorted(span for span in cells if span[0] == 0 and span[1] <= FIVE_YEARS)
    found = dict(cells)
    for inner, outer in pairwise(nested):
        if not _finest(cells, inner[1], outer[1]):
            if cells[outer] < cells[inner]:
                raise InputError(
                    f"There are more deaths under {label(inner[1])} than under {label(outer[1])}."
                )
            found[inner[1], outer[1]] = cells[outer] - cells[inner]
    return found


def _with_denominator(own: Population, exposure: Cells, births: float, tally: Tally) -> Population:
    """Person-years where they reach, and births for the ages before."""
    last = own.ends[-1]
    cells = {span: value for span, value in exposure.items() if value > 0}
    infant = {span: value for span, value in cells.items() if span[1] <= DAYS_PER_YEAR}
    if len(infant) > 1 and len(set(infant.values())) == 1 and not _is_even(infant):
        cells = {span: value for span, value in cells.items() if span not in infant}
        cells[0.0, DAYS_PER_YEAR] = infant.popitem()[1]
        tally["repeated"] += 1
    for start in (0.0, *own.ends) if births > 0 else (0.0,):
        spans = _finest(cells, start, last)
        if spans is None:
            continue
        if not _is_even({span: cells[span] for span in spans}):
            raise InputError(
                "The person-years are far from proportional to the lengths of their age groups. "
                "Give the years lived within each group, or give live births instead."
            )
        counted = sum(n for end, n in zip(own.ends, own.deaths, strict=True) if end <= start)
        if start and counted >= births:
            raise InputError(f"There are {counted:,.0f} deaths but only {births:,.0f} births.")
        return own._replace(
            counted_to=start,
            births=births if start else 1.0,
            exposure_ends=tuple(end for _, end in spans),
            exposure=tuple(cells[span] for span in spans),
        )
    return own


def _is_even(cells: Cells) -> bool:
    density = np.array([value / (end - start) for (start, end), value in cells.items()])
    return not len(density) or bool(density.max() <= _LARGEST_RATIO * density.min())
