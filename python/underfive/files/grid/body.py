"""The data of a large text: regular blocks by pandas' C parser, and others line by line."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import limits
from underfive._plumbing.arrays import Indices
from underfive.errors import FileError
from underfive.files.grid import layout, plain_numbers
from underfive.files.grid.gathering import GatheredColumn
from underfive.files.grid.header import Header
from underfive.files.grid.regular import RegularRows, regular_rows
from underfive.files.grid.rows import Grid

NumberKind = type[int] | type[float]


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
        number_kinds: Mapping[int, NumberKind],
    ) -> None:
        self._name = name
        self._separator = separator
        self._header = header
        self._usual_width = usual_width
        self._columns = {position: GatheredColumn() for position in positions}
        #: The columns to hold as numbers, for as long as their cells are plain.
        self._number_kinds = dict(number_kinds)
        self._lines: list[Indices] = []
        self.row_count = 0

    def regular(self, text: str, block: bytes) -> RegularRows | None:
        """Returns a block's rows if they are regular, fit the header and do not repeat it."""
        if not block.endswith(b"\n") or self._may_repeat_header(text):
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
            kind = self._number_kinds.get(position)
            numbers = plain_numbers.from_cells(cells, kind) if kind else None
            if numbers is None:
                self._number_kinds.pop(position, None)
                column.add_texts(cells)
            else:
                column.add_numbers(numbers)
        self._add_lines(np.array(grid.lines))

    def add_regular(self, rows: RegularRows, first_line: int) -> None:
        """Adds regular rows, by the CSV engine."""
        present = [position for position in self._columns if position < self._usual_width]
        parsed = self._parse(rows, present)
        not_plain = self._not_plain(rows, parsed)
        for position in not_plain:
            del self._number_kinds[position]
        parsed |= self._parse(rows, not_plain)

        for position, column in self._columns.items():
            if position in self._number_kinds:
                column.add_numbers(parsed[position])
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

    def _may_repeat_header(self, text: str) -> bool:
        """Returns whether a text has the header's last titles side by side."""
        # The longest title is the quickest to rule out. Its own quotes would be doubled.
        if max('"'.join(self._header.cells).split('"'), key=len) not in text:
            return False
        titles = [re.escape(title).replace('"', '"+') for title in self._header.cells[-3:]]
        between_titles = rf'[\s"{re.escape(self._separator)}]+'
        return re.search(between_titles.join(titles), text) is not None

    def _not_plain(self, rows: RegularRows, parsed: dict[int, NDArray[Any]]) -> list[int]:
        """Returns the columns of numbers that have some other cell in these rows."""
        sizes = rows.column_sizes()
        positions = []
        for position, kind in self._number_kinds.items():
            values = parsed[position]
            if kind is int:
                is_plain = plain_numbers.are_plain_whole_numbers(values, sizes[position])
            else:
                is_plain = plain_numbers.are_plain_decimals(values, rows.cell_lengths(position))
            if not is_plain:
                positions.append(position)
        return positions

    def _parse(self, rows: RegularRows, positions: list[int]) -> dict[int, NDArray[Any]]:
        """Returns columns as text, but those that may be numbers as pandas takes them."""
        if not positions:
            return {}
        kinds = self._number_kinds
        blank_is_nan: Any = {
            position: [""] for position in positions if kinds.get(position) is float
        }
        # pandas drops a byte-order mark at its start, where a line of ours keeps it.
        frame = pd.read_csv(
            io.BytesIO(b"\n" + rows.content),
            sep=self._separator,
            header=None,
            skiprows=1,
            usecols=positions,
            dtype={position: object for position in positions if position not in kinds},
            na_filter=bool(blank_is_nan),
            na_values=blank_is_nan,
            keep_default_na=False,
            skip_blank_lines=False,
            engine="c",
            low_memory=False,
        )
        return {cast(int, position): column.to_numpy() for position, column in frame.items()}

    def _add_lines(self, lines: Indices) -> None:
        self._lines.append(lines)
        self.row_count += len(lines)
        limits.check_rows(self.row_count, self._name)
