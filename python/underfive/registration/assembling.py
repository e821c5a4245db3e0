"""From the cells of a table to each population's age groups and denominator.

A table may hold subtotals, overlapping groups and blanks. For each population, this picks the
narrowest groups that lead from birth to five years, or to one, without a gap. Ages are in days.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.ages import DAYS_PER_YEAR, FIVE_YEARS, label
from underfive.errors import InputError
from underfive.files.inputs.deaths import Counts

#: An age group, as its start and its end.
Span: TypeAlias = tuple[float, float]
#: One population's deaths or person-years by age group. A blank cell is NaN.
Cells: TypeAlias = dict[Span, float]

_FIRST_YEAR: Span = (0.0, DAYS_PER_YEAR)
#: Person-years at one age are never so many times those at another, under five.
_LARGEST_RATIO = 4.0
#: A subtotal may differ from the sum of its groups by so many deaths, through rounding.
_SUBTOTAL_TOLERANCE = 1
#: A difference of fractional counts may fall so far below zero, through floating point alone.
_ROUNDING_ERROR = 1e-6
#: An error lists at most so many age groups, and writes the end of an open one as so many days.
_GROUPS_LISTED = 12
_OPEN_END_DAYS = 1e6


class Population(NamedTuple):
    """One population's deaths in groups that follow one another from birth, and its denominator."""

    #: The end of each age group, and its deaths.
    ends: tuple[float, ...]
    deaths: tuple[float, ...]
    #: Births are the denominator up to this age, and exposure from it on. NaN if there is neither.
    births_until: float = math.nan
    births: float = math.nan
    #: The end of each group of exposure, and its person-years.
    exposure_ends: tuple[float, ...] = ()
    exposure: tuple[float, ...] = ()
    #: Whether some age group had no row, and was taken to have no deaths.
    has_absent_ages: bool = False


class Assembled(NamedTuple):
    #: One for each row of the table's keys.
    populations: list[Population]
    #: What was left out or assumed.
    notes: list[Note]


class _AgeGroups(NamedTuple):
    """Groups that follow one another from birth, and the deaths of each."""

    spans: list[Span]
    deaths: list[float]


@dataclass
class _Tally:
    """What was left out or assumed, added up over all the populations."""

    deaths_of_unknown_age: float = 0
    older_deaths: float = 0
    wrong_subtotals: int = 0
    repeated_exposures: int = 0

    def notes(self) -> list[Note]:
        notes = []
        if self.deaths_of_unknown_age:
            text = (
                "Deaths of unknown age are left out, which lowers the rates: "
                f"{self.deaths_of_unknown_age:,.0f}."
            )
            notes.append(Note("deaths_of_unknown_age", text))
        if self.older_deaths:
            text = f"Deaths after the last age used are left out: {self.older_deaths:,.0f}."
            notes.append(Note("older_deaths_left_out", text))
        if self.wrong_subtotals:
            text = (
                "Subtotals that differ from the sum of their age groups are not used: "
                f"{self.wrong_subtotals:,}."
            )
            notes.append(Note("subtotals_differ", text))
        if self.repeated_exposures:
            text = (
                "One population stands beside each age group of the first year, and is taken as "
                f"that of the whole year, in {self.repeated_exposures:,} populations."
            )
            notes.append(Note("infant_exposure_repeated", text))
        return notes


def assemble(counts: Counts) -> Assembled:
    """Returns each population of the table. One that is at fault is left blank, and noted."""
    deaths = _cells_by_population(counts.cells, "deaths")
    exposure = _cells_by_population(counts.cells, "exposure")
    births = _births_by_population(counts)
    ageless_deaths = counts.cells.query("role == 'deaths' and start.isna()")
    tally = _Tally(deaths_of_unknown_age=ageless_deaths["value"].sum())

    # A group that another population has, and this one lacks, may simply have had no deaths.
    zero_in_every_group: Cells = {}
    for cells in deaths.values():
        zero_in_every_group.update(dict.fromkeys(cells, 0.0))

    populations = []
    faults = []
    for row in range(len(counts.keys)):
        try:
            population = _with_deaths(deaths[row], zero_in_every_group, tally)
            live_births = births.get(row, math.nan)
            populations.append(_with_denominator(population, exposure[row], live_births, tally))
        except InputError as error:
            faults.append(f"{_describe_population(counts, row)}: {error}")
            populations.append(Population(ends=(FIVE_YEARS,), deaths=(math.nan,)))
    return Assembled(populations, [*_notes_on_faults(faults, len(populations)), *tally.notes()])


def _notes_on_faults(faults: list[str], population_count: int) -> list[Note]:
    """Notes the populations that get no rates. If most are at fault, the table is misread."""
    if not faults:
        return []
    if 2 * len(faults) > population_count:
        raise InputError(faults[0])
    text = f"{faults[0]} This population has no rates."
    if len(faults) > 1:
        text += f" In all, {len(faults):,} have such faults."
    return [Note("populations_at_fault", text)]


def _describe_population(counts: Counts, row: int) -> str:
    """Returns the file's name and the population's keys, such as "deaths.csv, Jordan, 2015"."""
    return ", ".join([counts.source, *map(str, counts.keys.iloc[row])])


def _cells_by_population(cells: pd.DataFrame, role: str) -> defaultdict[int, Cells]:
    """Returns the cells of one role, "deaths" or "exposure", that have an age."""
    with_age = cells[(cells["role"] == role) & cells["start"].notna()]
    records = with_age[["population", "start", "end", "value"]].to_numpy().tolist()
    by_population: defaultdict[int, Cells] = defaultdict(dict)
    for row, start, end, value in records:
        population_cells = by_population[int(row)]
        # A blank never replaces a number.
        if not math.isnan(value) or (start, end) not in population_cells:
            population_cells[start, end] = value
    return by_population


def _births_by_population(counts: Counts) -> dict[Any, float]:
    """Returns the live births by row of the keys. They may be repeated, but may not differ."""
    births = counts.cells.query("role == 'births'").groupby("population")["value"]
    most = births.max()
    rows_that_differ = most.index[births.min() < most]
    if len(rows_that_differ):
        raise InputError(
            f"{_describe_population(counts, rows_that_differ[0])}: the births differ from row to "
            "row. Give a population's live births once, or the same number beside each of its ages."
        )
    return most.to_dict()


def _finest_chain(cells: Cells, from_age: float, to_age: float) -> list[Span] | None:
    """Returns the most groups that lead from one age to another without a gap, or `None`."""
    longest_chain_to: dict[float, list[Span]] = {from_age: []}
    for start, end in sorted(cells):
        if start not in longest_chain_to:
            continue
        chain = [*longest_chain_to[start], (start, end)]
        if len(chain) > len(longest_chain_to.get(end, [])):
            longest_chain_to[end] = chain
    return longest_chain_to.get(to_age)


def _with_deaths(cells: Cells, zero_in_every_group: Cells, tally: _Tally) -> Population:
    """Returns the population that has these cells of deaths, as yet with no denominator."""
    if not cells:
        raise InputError("No row has an age. Give each its age group, or remove it.")
    not_blank = {span: deaths for span, deaths in cells.items() if not math.isnan(deaths)}
    known = _with_differences(not_blank)
    groups = _choose_age_groups(cells, known, zero_in_every_group)
    ends = tuple(end for _, end in groups.spans)

    tally.older_deaths += _count_older_deaths(known, last_age=ends[-1])
    tally.wrong_subtotals += _count_wrong_subtotals(known, groups)
    has_absent_ages = any(span not in cells and span not in known for span in groups.spans)
    return Population(ends, tuple(groups.deaths), has_absent_ages=has_absent_ages)


def _with_differences(cells: Cells) -> Cells:
    """Returns the cells, and the groups that follow by subtraction where none covers their ages.

    For example, deaths under 28 days and under one year give those between.
    """
    deaths_under = _deaths_under_each_edge(cells)
    completed = dict(cells)
    for younger, older in pairwise(sorted(deaths_under)):
        if (younger, older) in cells:
            continue
        difference = deaths_under[older] - deaths_under[younger]
        if difference < -_ROUNDING_ERROR:
            raise InputError(
                f"There are more deaths under {label(younger)} than under {label(older)}."
            )
        completed[younger, older] = max(difference, 0.0)
    return completed


def _deaths_under_each_edge(cells: Cells) -> dict[float, float]:
    """Returns the deaths from birth to each age under five that the groups lead to.

    A group leads from its start to its end, or back. Where subtotals disagree with their parts,
    the narrower groups are believed.
    """
    unused = [(start, end) for start, end in cells if end <= FIVE_YEARS]
    unused.sort(key=lambda span: span[1] - span[0])
    deaths_under = {0.0: 0.0}
    while True:
        leading_on = (span for span in unused if len(deaths_under.keys() & span) == 1)
        span = next(leading_on, None)
        if span is None:
            return deaths_under
        unused.remove(span)
        start, end = span
        if start in deaths_under:
            deaths_under[end] = deaths_under[start] + cells[span]
        else:
            deaths_under[start] = deaths_under[end] - cells[span]


def _choose_age_groups(cells: Cells, known: Cells, zero_in_every_group: Cells) -> _AgeGroups:
    """Returns the narrowest groups that lead from birth to five years, or else to one year.

    Args:
        cells: The population's deaths as they were read, with blanks.
        known: Those that are not blank, and those that follow by subtraction.
        zero_in_every_group: No deaths, in every age group that the table has.
    """
    has_older_children = any(DAYS_PER_YEAR < end <= FIVE_YEARS for _, end in known)
    last_ages = (FIVE_YEARS, DAYS_PER_YEAR) if has_older_children else (DAYS_PER_YEAR,)
    # Known counts are tried first. Failing that, a blank makes the population incomplete, and a
    # row that is absent is zero.
    with_blanks = cells | known
    with_absent_rows = zero_in_every_group | with_blanks
    for last_age in last_ages:
        for candidates in (known, with_blanks, with_absent_rows):
            spans = _finest_chain(candidates, 0.0, last_age)
            if spans:
                return _AgeGroups(spans, [candidates[span] for span in spans])

    listed = ", ".join(
        f"[{label(start)}, {label(min(end, _OPEN_END_DAYS))})"
        for start, end in sorted(cells)[:_GROUPS_LISTED]
    )
    raise InputError(
        f"The age groups do not run from birth to 1 or 5 years without a gap: {listed}. "
        "Add the missing group, with 0 if it has no deaths; or say what a label or a title means, "
        "as with --means 'Age=Age in days' or --column 7-27d=NAME."
    )


def _is_within(inner: Span, outer: Span) -> bool:
    inner_start, inner_end = inner
    outer_start, outer_end = outer
    return outer_start <= inner_start and inner_end <= outer_end


def _count_older_deaths(cells: Cells, last_age: float) -> float:
    """Returns the deaths from `last_age` on, without counting subtotals again."""
    older_spans = [(start, end) for start, end in cells if start >= last_age]
    total = 0.0
    for span in older_spans:
        is_subtotal = any(other != span and _is_within(other, span) for other in older_spans)
        if not is_subtotal:
            total += cells[span]
    return total


def _count_wrong_subtotals(cells: Cells, groups: _AgeGroups) -> int:
    """Returns how many cells cover several of the chosen groups, and differ from their sum."""
    deaths_by_group = dict(zip(groups.spans, groups.deaths, strict=True))
    _, last_age = groups.spans[-1]
    wrong_count = 0
    for (start, end), subtotal in cells.items():
        if (start, end) in deaths_by_group or end > last_age:
            continue
        covered = [
            deaths for span, deaths in deaths_by_group.items() if _is_within(span, (start, end))
        ]
        if len(covered) > 1 and abs(sum(covered) - subtotal) > _SUBTOTAL_TOLERANCE:
            wrong_count += 1
    return wrong_count


def _with_denominator(
    population: Population, exposure: Cells, births: float, tally: _Tally
) -> Population:
    """Returns the population with person-years where they reach, and births for the ages before.

    It is returned unchanged if the two do not cover all its ages.
    """
    exposure = _usable_exposure(exposure, tally)
    # The earliest age from which person-years run to the end. Without births, that must be 0.
    possible_starts = (0.0, *population.ends) if births > 0 else (0.0,)
    for start in possible_starts:
        spans = _finest_chain(exposure, start, population.ends[-1])
        if spans is not None:
            break
    else:
        return population

    if not _is_even({span: exposure[span] for span in spans}):
        raise InputError(
            "The person-years are far from proportional to the lengths of their age groups. "
            "Give the years lived within each group, or give live births instead."
        )
    uses_births = start > 0
    if uses_births:
        _check_enough_births(population, births, until=start)
    return population._replace(
        births_until=start,
        births=births if uses_births else 1.0,
        exposure_ends=tuple(end for _, end in spans),
        exposure=tuple(exposure[span] for span in spans),
    )


def _usable_exposure(exposure: Cells, tally: _Tally) -> Cells:
    """Returns the person-years that are above zero, with the first year's given only once.

    Some tables write the population under one year beside each age group of that year.
    """
    usable = {span: years for span, years in exposure.items() if years > 0}
    infant = {span: years for span, years in usable.items() if _is_within(span, _FIRST_YEAR)}
    distinct_values = set(infant.values())
    is_repeated = len(infant) > 1 and len(distinct_values) == 1 and not _is_even(infant)
    if not is_repeated:
        return usable

    tally.repeated_exposures += 1
    usable = {span: years for span, years in usable.items() if span not in infant}
    usable[_FIRST_YEAR] = distinct_values.pop()
    return usable


def _is_even(exposure: Cells) -> bool:
    """Returns whether the person-years are roughly proportional to the lengths of their groups."""
    if not exposure:
        return True
    per_day = np.array([years / (end - start) for (start, end), years in exposure.items()])
    return bool(per_day.max() <= _LARGEST_RATIO * per_day.min())


def _check_enough_births(population: Population, births: float, until: float) -> None:
    age_groups = zip(population.ends, population.deaths, strict=True)
    early_deaths = sum(deaths for end, deaths in age_groups if end <= until)
    if early_deaths >= births:
        raise InputError(f"There are {early_deaths:,.0f} deaths but only {births:,.0f} births.")
