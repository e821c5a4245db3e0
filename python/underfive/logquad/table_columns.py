"""Reading the inputs and their standard errors from the columns of a table of populations.

An error names a row by its label in the index of the table, not by its position.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, Mask, as_floats
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files import find_column, numbers
from underfive.indicators import Indicator, is_indicator
from underfive.logquad import uncertainty
from underfive.logquad.problem import ceiling_of


class InputColumns(NamedTuple):
    """The columns of a table that are inputs."""

    names: list[str]
    #: Shaped (rows, inputs), with NaN where a row lacks an input.
    values: Floats


class ErrorColumns(NamedTuple):
    """The errors of a table's inputs, and notes on the rows that lack them."""

    #: Shaped (rows, inputs), with zero for what is exact. It is `None` if none were asked for.
    std_errors: Floats | None
    notes: list[Note]


def read_inputs(frame: pd.DataFrame, use: Sequence[str] | None) -> InputColumns:
    """Returns the checked columns that are named as indicators, or those of them in `use`."""
    if frame.empty:
        raise InputError("The table has no rows.")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise InputError(f"The column {repeated[0]!r} repeats.")
    names = _find_input_columns(frame, use)
    values = np.column_stack([numbers(frame, name) for name in names])
    _check_values(frame, names, values)
    return InputColumns(names, values)


def read_errors(
    frame: pd.DataFrame,
    names: list[str],
    values: Floats,
    std_errors: Mapping[str, ArrayLike | str] | None,
    bounds_level: float | None,
) -> ErrorColumns:
    """Returns the inputs' standard errors, from columns of bounds and then from `std_errors`.

    Where an input has both, `std_errors` prevails. Where it has neither, it is taken as exact.
    """
    if std_errors is None and bounds_level is None:
        return ErrorColumns(None, [])
    if bounds_level is None:
        errors = np.full(values.shape, np.nan)
    else:
        errors = _errors_from_bounds(frame, names, values, bounds_level)

    indicators = [Indicator.parse(name) for name in names]
    for name, source in (std_errors or {}).items():
        indicator = Indicator.parse(name)
        if indicator not in indicators:
            raise InputError(
                f"std_errors names {name!r}, not among the inputs: {', '.join(names)}."
            )
        errors[:, indicators.index(indicator)] = _read_std_error(frame, name, source)
    notes = _notes_on_missing_errors(names, values, errors)
    return ErrorColumns(np.nan_to_num(errors), notes)


def _find_input_columns(frame: pd.DataFrame, use: Sequence[str] | None) -> list[str]:
    """Returns the titles of the input columns. `use` may spell an indicator in another way."""
    names = [name for name in frame.columns if isinstance(name, str) and is_indicator(name)]
    if not names:
        raise InputError(
            f"No column is named as an indicator, such as nmr, u5mr or q(28d,5y): {list(frame)}."
        )
    if use is None:
        return names
    column_of_indicator = {Indicator.parse(name): name for name in names}
    for name in use:
        if Indicator.parse(name) not in column_of_indicator:
            raise InputError(f"The table has no {name}, only {', '.join(names)}.")
    return [column_of_indicator[Indicator.parse(name)] for name in use]


def _check_values(frame: pd.DataFrame, names: list[str], values: Floats) -> None:
    """Raises for the first value that is negative, or is a probability of 1 or more."""
    ceilings = [ceiling_of(Indicator.parse(name)) for name in names]
    wrong_cells = np.argwhere((values < 0) | (values >= ceilings))
    if len(wrong_cells):
        row, column = wrong_cells[0]
        value = values[row, column]
        fault = "is negative" if value < 0 else "is too large. Check the scale, per 1 or per 1,000"
        raise InputError(f"row {frame.index[int(row)]}: {names[column]} of {value:g} per 1 {fault}")


def _errors_from_bounds(
    frame: pd.DataFrame, names: list[str], values: Floats, level: float
) -> Floats:
    """Returns standard errors from columns such as `u5mr_lower`, with NaN where there are none."""
    errors = np.full(values.shape, np.nan)
    for position, name in enumerate(names):
        lower_column = find_column(frame, f"{name}_lower")
        upper_column = find_column(frame, f"{name}_upper")
        if lower_column and upper_column:
            value = values[:, position]
            lower = numbers(frame, lower_column)
            upper = numbers(frame, upper_column)
            _refuse_rows(
                frame, (lower > value) | (upper < value), f"{name} lies outside its bounds"
            )
            errors[:, position] = uncertainty.std_error_from_bounds(value, lower, upper, level)
    if np.isnan(errors).all():
        raise InputError(
            f"The table has no bounds of its rates, such as {names[-1]}_lower and "
            f"{names[-1]}_upper."
        )
    return errors


def _read_std_error(frame: pd.DataFrame, name: str, source: ArrayLike | str) -> Floats:
    """Returns one input's checked standard errors, from numbers or from the name of a column."""
    title = uncertainty.std_error_title(name)
    if isinstance(source, str):
        source = numbers(frame, find_column(frame, source) or source)
    errors = as_floats(source, title)
    if errors.shape not in ((), (1,), (len(frame),)):
        raise InputError(f"{title} needs one value, or one for each of the {len(frame):,} rows.")
    is_invalid = (errors < 0) | np.isinf(errors)
    _refuse_rows(frame, is_invalid, f"{title} must be zero or more, and finite")
    return errors


def _notes_on_missing_errors(names: list[str], values: Floats, errors: Floats) -> list[Note]:
    """Returns a note for each input that has a value but no error in some rows."""
    lacks_error = np.isnan(errors) & ~np.isnan(values)
    notes = []
    for name, count in zip(names, lacks_error.sum(axis=0).tolist(), strict=True):
        if count:
            text = (
                f"{name} has no error in {count:,} of {len(values):,} rows, "
                "and is taken as exact there."
            )
            notes.append(Note("input_taken_as_exact", text))
    return notes


def _refuse_rows(frame: pd.DataFrame, is_wrong: Mask, fault: str) -> None:
    """Raises for the first of the rows that are wrong, if any is."""
    wrong_rows = np.flatnonzero(is_wrong)
    if len(wrong_rows):
        raise InputError(f"row {frame.index[int(wrong_rows[0])]}: {fault}")
