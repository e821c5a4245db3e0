"""Rows of cells, and the questions that every rule of layout asks of them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from underfive.files.cells.notation import MISSING, is_number

Row = list[str]

_YEAR = re.compile(r"(1[789]|2[01])\d\d([.,][05]?)?")


class Grid(NamedTuple):
    """The rows of a text or a sheet, before anything is known of its table."""

    rows: Sequence[Row]
    #: The line on which each row starts, from 1.
    lines: Sequence[int]
    #: Whether each row comes straight after the one before, with no blank row between.
    follows: Sequence[bool]

    @classmethod
    def of(cls, rows: Sequence[Row], lines: Sequence[int]) -> "Grid":
        """Returns the rows that hold anything."""
        is_filled = [any(map(str.strip, row)) for row in rows]
        kept = [position for position in range(len(rows)) if is_filled[position]]
        return cls(
            [rows[position] for position in kept],
            [lines[position] for position in kept],
            [position > 0 and is_filled[position - 1] for position in kept],
        )

    def between(self, start: int, end: int | None = None) -> "Grid":
        """Returns the rows from position `start` to before `end`."""
        return Grid(self.rows[start:end], self.lines[start:end], self.follows[start:end])

    def texts(self) -> tuple[str, ...]:
        """Returns each row as one text, with its cells joined by commas."""
        return tuple(", ".join(filled(row)) for row in self.rows)


def filled(row: Row) -> Row:
    """Returns the cells that are not blank, trimmed."""
    return [cell for cell in map(str.strip, row) if cell]


def is_value(cell: str) -> bool:
    """Returns whether a cell is a number, or stands for a missing one."""
    return is_number(cell) or cell.lower() in MISSING


def is_year(cell: str) -> bool:
    """Returns whether a cell is a year, or the middle of one, from 1700 to 2199."""
    return _YEAR.fullmatch(cell) is not None


def has_measure(cells: Row) -> bool:
    """Returns whether any cell is a number but no year, as it seldom is in a header.

    Examples:
        >>> has_measure(["Country", "2020"]), has_measure(["Niger", "77.5"])
        (False, True)
    """
    return any(is_number(cell) and not is_year(cell) for cell in cells)
