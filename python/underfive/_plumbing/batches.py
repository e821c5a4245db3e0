"""Batches: inputs that are numbers or arrays of one length, and results with flags for each row."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.notes import Note
from underfive._plumbing.results import Result
from underfive._plumbing.warnings import warn
from underfive.errors import (
    ExtrapolationWarning,
    InputError,
    NoSolutionError,
    NoSolutionWarning,
    RowError,
)

#: The flags of rows that hold NaN. Any other flag marks an extrapolation.
FAILURES = ("missing_input", "no_solution")


def check_aligned(values: Sequence[object]) -> None:
    """Refuses pandas Series with different indexes, since rows are matched by position."""
    indexes = [value.index for value in values if isinstance(value, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise InputError("The Series have different indexes. Align them, or pass plain arrays.")


def row_count(names: Sequence[str], arrays: Sequence[NDArray[Any]]) -> int | None:
    """Returns the length that the arrays share, or `None` if all are single numbers.

    An array of one value serves every row, as a single number does. The `names` are for errors.
    """
    lengths = {}
    for name, array in zip(names, arrays, strict=True):
        if array.ndim > 1:
            raise InputError(f"{name} has shape {array.shape}. Give a number or a flat array.")
        if array.ndim == 1:
            lengths[name] = len(array)
    if not lengths:
        return None

    lengths_other_than_one = set(lengths.values()) - {1}
    if not lengths_other_than_one:
        return 1
    if len(lengths_other_than_one) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"The inputs differ in length: {listed}.")
    return lengths_other_than_one.pop()


def sentence(clause: str, count: int | None = None, rows: int = 1) -> str:
    """Returns the clause as a sentence about one population, or about `count` of a batch's rows."""
    if count is None:
        return f"{clause[0].upper()}{clause[1:]}."
    return f"In {count:,} of {rows:,} rows, {clause}."


def refuse(name: str, values: Floats, wrong: ArrayLike, fault: str) -> None:
    """Raises an error about the first of the values that is wrong, if any is.

    Args:
        name: The input, as the user wrote it.
        values: A single number or an array.
        wrong: Whether each value is at fault.
        fault: The end of the message, such as "is negative".
    """
    wrong_rows = np.flatnonzero(wrong)
    if not len(wrong_rows):
        return
    row = int(wrong_rows[0])
    message = f"{name} = {values.reshape(-1)[row]:g} {fault}."
    if values.ndim == 0:
        raise InputError(message)
    raise RowError(row, message)


def check_probabilities(name: str, values: Floats) -> None:
    """Refuses values that are negative or not below 1. Missing values pass."""
    refuse(name, values, values >= 1, "is not below 1. Divide a rate per 1,000 by 1,000")
    refuse(name, values, values < 0, "is negative")


def tidy_frame(
    columns: Mapping[str, ArrayLike], shape: tuple[int, ...], *, is_single: bool
) -> pd.DataFrame:
    """Returns a frame with a row for each cell of an array of that shape.

    Args:
        columns: Values that broadcast to `shape`, by the name of their column.
        shape: For a batch, its first axis is the batch's rows.
        is_single: Whether this is one population. If not, the frame starts with a column `row`.
    """
    if not is_single:
        later_axes = tuple(range(1, len(shape)))
        row_numbers = np.expand_dims(np.arange(shape[0]), later_axes)
        columns = {"row": row_numbers, **columns}
    flat = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
    return pd.DataFrame(flat)


class Doubt(NamedTuple):
    """What one flag says about a batch."""

    #: Whether each row has the flag.
    rows: Mask
    #: The flag's meaning, as a clause that `sentence` completes.
    meaning: str


class Batch(Result):
    """A result for one population or for many, with flags on the rows that are doubtful.

    Subclasses store arrays whose first axis is the rows, even for one population, and show them
    to the user through `_per_row`.
    """

    #: Whether the inputs were plain numbers, so that the results should be too.
    _is_single: bool
    #: By the name of the flag. Both of `FAILURES` are always among them.
    _doubts: Mapping[str, Doubt]

    @property
    def ok(self) -> Any:
        """Whether the row has a solution. If not, its values are NaN."""
        failed = self._doubts["missing_input"].rows | self._doubts["no_solution"].rows
        return self._per_row(~failed)

    @property
    def extrapolated(self) -> Any:
        """Whether the inputs lie outside the model's data; an array for a batch."""
        outside = [doubt.rows for flag, doubt in self._doubts.items() if flag not in FAILURES]
        return self._per_row(np.any(outside, axis=0))

    @property
    def flags(self) -> Any:
        """The names of the doubts, separated by spaces; an array for a batch."""
        return self._per_row(self._flags_of_rows())

    @property
    def reason(self) -> Any:
        """The flags as sentences."""
        flags_of_rows = self._flags_of_rows().tolist()
        # Few combinations of flags occur, so each is put into words once.
        reason_for_flags = {}
        for flags in set(flags_of_rows):
            sentences = [sentence(self._doubts[flag].meaning) for flag in flags.split()]
            reason_for_flags[flags] = " ".join(sentences)
        reasons = [reason_for_flags[flags] for flags in flags_of_rows]
        return self._per_row(np.array(reasons, dtype=object))

    def notes(self) -> list[Note]:
        """Says what is doubtful.

        Returns:
            A sentence for each flag that some row has. Its code is the flag's name.
        """
        return self._flag_notes()

    def _flag_notes(self) -> list[Note]:
        notes = []
        for flag, doubt in self._doubts.items():
            if doubt.rows.any():
                count = None if self._is_single else int(doubt.rows.sum())
                notes.append(Note(flag, sentence(doubt.meaning, count, len(doubt.rows))))
        return notes

    def _flags_of_rows(self) -> NDArray[np.object_]:
        """Returns each row's flags as one string, separated by spaces."""
        return groups.flag_names({flag: doubt.rows for flag, doubt in self._doubts.items()})

    def _per_row(self, values: NDArray[Any]) -> Any:
        """Returns the values as the user gets them: for one population, without the first axis."""
        if not self._is_single:
            return values
        if values.ndim == 1:
            return values.item()
        return values[0]

    def _frame_with_flags(self, columns: Mapping[str, ArrayLike], rows_each: int) -> pd.DataFrame:
        """Returns a tidy frame of values that broadcast to (populations, `rows_each`)."""
        flags = self._flags_of_rows()[:, None]
        shape = (len(flags), rows_each)
        return tidy_frame({**columns, "flags": flags}, shape, is_single=self._is_single)

    def _raise_or_warn(self) -> None:
        """Raises if a single population has no solution. Otherwise warns, at most once per class.

        The public function must call this itself, so that the warnings point at the user's line.
        """
        notes = self._flag_notes()
        failures = [note for note in notes if note.code in FAILURES]
        extrapolations = [note for note in notes if note.code not in FAILURES]
        if failures and self._is_single:
            if failures[0].code == "missing_input":
                raise InputError(str(failures[0]))
            raise NoSolutionError(str(failures[0]))
        if failures:
            warn(NoSolutionWarning(" ".join(failures)), depth=2)
        if extrapolations:
            warn(ExtrapolationWarning(" ".join(extrapolations)), depth=2)
