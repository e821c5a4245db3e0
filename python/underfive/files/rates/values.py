"""Reading the located cells as probabilities."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Indices, Mask
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import describe_fault
from underfive.files.cells.published import published_numbers
from underfive.files.rates.cells import Cells
from underfive.files.rates.conversions import probability_from_death_rate
from underfive.files.rates.description import Series
from underfive.files.rates.request import is_unscaled

_NOT_A_NUMBER = "is not a number. Correct it, or leave the cell empty"
_NEGATIVE = (
    "is negative, as a spreadsheet makes a number that was typed in brackets. If it is such an "
    "estimate, remove its minus sign"
)


class Values(NamedTuple):
    #: For each cell, its probability, or NaN.
    probabilities: Floats
    #: Whether every cell that was read states its own scale, as a percentage does.
    are_all_scaled_by_cell: bool
    notes: list[Note]


def read_values(table: pd.DataFrame, all_series: tuple[Series, ...], cells: Cells) -> Values:
    """Reads each cell. A bad one is left out with a note, unless most cells are bad."""
    count = len(cells.row)
    numbers = np.full(count, np.nan)
    own_scale = np.full(count, np.nan)
    is_marked = np.zeros(count, dtype=bool)
    is_faulty = np.zeros(count, dtype=bool)
    titles = list(dict.fromkeys(series.column for series in all_series))
    column_of_cell = np.array([titles.index(one.column) for one in all_series], np.intp)[
        cells.series
    ]
    # The cells come column by column.
    starts = np.searchsorted(column_of_cell, np.arange(len(titles) + 1))
    for position, title in enumerate(titles):
        in_column = slice(starts[position], starts[position + 1])
        published = published_numbers(table, title, cells.row[in_column])
        numbers[in_column] = published.values
        own_scale[in_column] = published.per
        is_marked[in_column] = published.is_marked
        is_faulty[in_column] = published.is_faulty

    # The lower bound of a small rate can be below zero, where it is the rate less two errors.
    is_lower = np.array([one.bound == "lower" for one in all_series], bool)[cells.series]
    is_negative = (numbers < 0) & ~is_lower
    numbers[is_negative] = np.nan
    faults = {_NOT_A_NUMBER: is_faulty, _NEGATIVE: is_negative}
    good_count = int(np.count_nonzero(~np.isnan(numbers)))
    notes = _notes_on_faults(table, titles, column_of_cell, cells.row, faults, good_count)
    if is_marked.any():
        text = "Values that are marked, as doubtful or with their range, are read without it."
        notes.append(Note("marks_ignored", text))

    has_own_scale = ~np.isnan(own_scale) & ~np.isnan(numbers)
    has_own_scale &= np.array([not is_unscaled(one.rate) for one in all_series], bool)[cells.series]
    if has_own_scale.any():
        text = (
            f"{has_own_scale.sum():,} values are shown with % or \u2030, and are read on that "
            "scale, whatever the rest of the file says."
        )
        notes.append(Note("percent_cells", text))
    series_scale = np.array([one.per for one in all_series], float)[cells.series]
    probabilities = numbers / np.where(has_own_scale, own_scale, series_scale)

    for number, series in enumerate(all_series):
        if series.is_per_population:
            is_own = cells.series == number
            probabilities[is_own] = probability_from_death_rate(series.rate, probabilities[is_own])
    return Values(probabilities, bool(0 < has_own_scale.sum() == good_count), notes)


def _notes_on_faults(
    table: pd.DataFrame,
    titles: list[str],
    column_of_cell: Indices,
    row_of_cell: Indices,
    faults: dict[str, Mask],
    good_count: int,
) -> list[Note]:
    """Names the first cell with each fault. More bad cells than good ones are an error."""
    notes = []
    bad_count = sum(int(is_wrong.sum()) for is_wrong in faults.values())
    for fault, is_wrong in faults.items():
        if not is_wrong.any():
            continue
        first = int(np.argmax(is_wrong))
        is_first_row = np.arange(len(table)) == row_of_cell[first]
        description = describe_fault(table, titles[column_of_cell[first]], is_first_row, fault)
        if bad_count > good_count:
            raise InputError(description)
        others = int(is_wrong.sum()) - 1
        outcome = f"It is left out, with {others:,} more like it." if others else "It is left out."
        notes.append(Note("bad_cells", f"{description} {outcome}"))
    return notes
