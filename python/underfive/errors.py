"""The errors and warnings that underfive raises."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class UnderfiveError(ValueError):
    """Base of every error that underfive raises on purpose."""


class InputError(UnderfiveError):
    """A value, column or option that cannot be used as given."""


class FileError(InputError):
    """A file that cannot be read or written."""


class UnrecognisedFileError(FileError):
    """A file that opens, but in which the data that were asked for cannot be recognised."""


class Candidate(NamedTuple):
    """A column that may be the one in question.

    Attributes:
        column: Its title.
        label: What stands over it, or its variable label, if anything does.
        values: Its first different cells.
    """

    column: str
    label: str
    values: tuple[str, ...]


class UnsettledError(InputError):
    """Something that a file does not prove, and that the user has to state.

    Attributes:
        answers: Each way to settle it, as arguments to add to the command. A word in capitals, such
            as RATE or COLUMN, is for the user to fill in.
        candidates: The columns in question.
    """

    def __init__(
        self,
        message: str,
        answers: Iterable[Sequence[str]] = (),
        candidates: Iterable[Candidate] = (),
    ) -> None:
        super().__init__(message)
        self.answers = tuple(tuple(answer) for answer in answers)
        self.candidates = tuple(candidates)


class RowError(InputError):
    """A fault in one row of an array.

    Attributes:
        row: The position of the row, from 0.
        fault: What is wrong with it.
    """

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row = row
        self.fault = fault

    def __str__(self) -> str:
        return f"row {self.row}: {self.fault}"


class NoSolutionError(UnderfiveError):
    """Valid inputs that no schedule of the model can match."""


class UnderfiveWarning(UserWarning):
    """Base of every warning that underfive gives."""


class ExtrapolationWarning(UnderfiveWarning):
    """A result outside the range of the data that the model was fitted to."""


class NoSolutionWarning(UnderfiveWarning):
    """Some rows of a batch have no solution and hold NaN."""


class FitWarning(UnderfiveWarning):
    """A fit that needs a second look: an input left unmatched, k not fixed, schedules left out."""
