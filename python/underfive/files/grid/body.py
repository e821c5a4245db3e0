"""The data of a large text: regular blocks by pandas' C parser, and others line by line."""

import io
import re
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import limits
from underfive._plumbing.arrays import Indices
from underfive.errors import FileError
from underfive.files.grid import layout
from underfive.files.grid.gathering import GatheredColumn
from underfive.files.grid.header import Header
from underfive.files.grid.regular import RegularRows, regular_rows
from underfive.files.grid.rows import Grid

#: Longer numbers are identifiers, which a float could not hold.
_MOST_DIGITS = 15
_WHOLE_NUMBER = re.compile(rf"0|[1-9][0-9]{{0,{_MOST_DIGITS - 1}}}")


class IrregularTableError(FileError):
    """A table that can be made out only by looking at all its rows at once."""


class Body:
    """The wanted columns of a table's data, as they are gathered."""

    def __init__(
        self,
        name: str,
        separator: str,
        header: Header,
        usual_width: int,
        positions: Sequence[int],
        whole_numbers: bool,
    ) -> None:
        self._name = name
        self._separator = separator
        self._header = header
        self._usual_width = usual_width
        self._columns = {position: GatheredColumn() for position in positions}
        #: The columns that have had only whole numbers so far, if those are wanted.
        self._whole = set(positions) if whole_numbers else set()
        self._lines: list[Indices] = []
        self.row_count = 0
        # Text that lacks the header's last titles cannot repeat the header.
        last_titles = [re.escape(title).replace('"', '"+') for title in header.cells[-3:]]
        self._header_end = re.compile(rf'[\s"{re.escape(separator)}]+'.join(last_titles))

    def regular(self, text: str, block: bytes) -> RegularRows | None:
        """Returns a block's rows if they are regular, fit the header and do not repeat it."""
        if not block.endswith(b"\n") or self._header_end.search(text):
            return None
        rows = regular_rows(block, self._separator, self._usual_width)
        if rows is None or self._usual_width == len(self._header.names):
            return rows
        titled = layout.titled_width(self._header)
        if self._usual_width < titled or rows.column_sizes()[titled:].any():
            return None
        return rows

    def refuse_repeated_header(self, grid: Grid) -> None:
        """Raises an error if any of the rows is the header again."""
        for row, line in zip(grid.rows, grid.lines, strict=True):
            if layout.repeats_header(row, self._header):
                raise IrregularTableError(
                    f"{self._name}, line {line}: the header stands again, as if files had been "
                    "joined. Delete that line, or keep the files apart."
                )

    def add_rows(self, grid: Grid, ends_table: bool = False) -> None:
        """Adds rows that were split line by line."""
        if not grid.rows:
            return
        self.refuse_repeated_header(grid)
        rows = layout.even_rows(
            grid.rows,
            grid.lines,
            self._header,
            self._usual_width,
            self._name,
            ends_table=ends_table,
        )
        for position, column in self._columns.items():
            cells = [row[position] for row in rows]
            if position in self._whole and all(map(_WHOLE_NUMBER.fullmatch, set(cells))):
                column.add_whole_numbers(np.array(cells, dtype=np.int64))
            else:
                self._whole.discard(position)
                column.add_texts(cells)
        self._add_lines(np.array(grid.lines))

    def add_regular(self, rows: RegularRows, first_line: int) -> None:
        """Adds regular rows, by the CSV engine."""
        present = [position for position in self._columns if position < self._usual_width]
        parsed = self._parse(rows, present)
        spoilt = []
        if self._whole:
            sizes = rows.column_sizes()
            spoilt = [
                position
                for position in self._whole
                if not _are_plainly_written(parsed[position], sizes[position])
            ]
        self._whole.difference_update(spoilt)
        parsed |= self._parse(rows, spoilt)

        for position, column in self._columns.items():
            if position in self._whole:
                column.add_whole_numbers(parsed[position])
            elif position in parsed:
                column.add_texts(parsed[position])
            else:
                column.add_texts([""] * len(rows.lines))
        self._add_lines(first_line + rows.lines)

    def columns(self) -> dict[int, object]:
        """Returns each column by its position."""
        return {position: self._columns.pop(position).finish() for position in list(self._columns)}

    def lines(self) -> NDArray[np.int64]:
        """Returns the line on which each row starts."""
        return np.concatenate(self._lines, dtype=np.int64)

    def _parse(self, rows: RegularRows, positions: list[int]) -> dict[int, NDArray[Any]]:
        """Returns columns as text, but those that may be whole numbers as pandas takes them."""
        if not positions:
            return {}
        # pandas drops a byte-order mark at its start, where a line of ours keeps it.
        frame = pd.read_csv(
            io.BytesIO(b"\n" + rows.content),
            sep=self._separator,
            header=None,
            skiprows=1,
            usecols=positions,
            dtype={position: object for position in positions if position not in self._whole},
            na_filter=False,
            skip_blank_lines=False,
            engine="c",
            low_memory=False,
        )
        return {cast(int, position): column.to_numpy() for position, column in frame.items()}

    def _add_lines(self, lines: Indices) -> None:
        self._lines.append(lines)
        self.row_count += len(lines)
        limits.check_rows(self.row_count, self._name)


def _are_plainly_written(values: NDArray[Any], size: int) -> bool:
    """Returns whether cells are whole numbers with no sign, space or leading zero.

    Any of those makes `size`, the bytes of all the cells, more than the numbers have digits.

    Examples:
        >>> _are_plainly_written(np.array([0, 12]), len("0" + "12"))
        True
        >>> _are_plainly_written(np.array([7]), len("007"))
        False
    """
    if values.dtype != np.int64:
        return False
    most_digits = len(str(values.max()))
    later_digits = sum(np.count_nonzero(values >= 10**power) for power in range(1, most_digits))
    return bool(most_digits <= _MOST_DIGITS and len(values) + later_digits == size)
