"""Splitting text into rows of cells, line by line."""

import csv
import io
import re
from itertools import islice
from typing import NamedTuple

from underfive.errors import FileError
from underfive.files.cells.notation import is_number
from underfive.files.grid import spaced
from underfive.files.grid.rows import Grid, Row
from underfive.files.grid.separator import (
    SAMPLE_ROWS,
    SPACES,
    find_separator,
    join_indicators,
    take_declaration,
)
from underfive.files.options import TableOptions

#: So many lines may be titles or footnotes with a quote out of place. More are a faulty table.
_MOST_PROSE_LINES = 200


class Split(NamedTuple):
    """A text as rows."""

    grid: Grid
    separator: str
    #: The start of a last row that goes on beyond this piece of the text.
    rest: str
    #: The line on which `rest`, or the next piece, starts.
    next_line: int


def split(text: str, name: str, options: TableOptions, *, is_whole: bool = True) -> Split:
    """Splits a text, or its first lines, at the separator that is stated, declared or found."""
    declared, text = take_declaration(text)
    # What stands above a stated header has no say in the separator, and may quote as it pleases.
    title_count = options.header[0] - 1 if options.header else 0
    stream = io.StringIO(text, newline="")
    title_lines = list(islice(stream, title_count))
    text = stream.read()
    separator = options.separator or declared or find_separator(text)

    if separator == SPACES:
        rows = [[line.strip()] for line in title_lines] + spaced.split_rows(text.splitlines())
        return Split(Grid.of(rows, range(1, len(rows) + 1)), separator, "", len(rows) + 1)

    reader = _RowReader(name, separator, first_line=1)
    for line in title_lines:
        reader.add_title(line)
    rest = reader.add_rows(text, is_whole)
    if separator == ",":
        sample = slice(title_count, title_count + SAMPLE_ROWS)
        reader.rows[sample] = map(join_indicators, reader.rows[sample])
    return Split(Grid.of(reader.rows, reader.lines), separator, rest, reader.next_line)


def split_piece(text: str, name: str, separator: str, first_line: int, *, is_last: bool) -> Split:
    """Splits some later lines of a text."""
    reader = _RowReader(name, separator, first_line)
    rest = reader.add_rows(text, is_last)
    return Split(Grid.of(reader.rows, reader.lines), separator, rest, reader.next_line)


class _RowReader:
    """Gathers rows, and the line on which each starts."""

    def __init__(self, name: str, separator: str, first_line: int) -> None:
        self._name = name
        self._separator = separator
        self.rows: list[Row] = []
        self.lines: list[int] = []
        self.next_line = first_line

    def add_title(self, line: str) -> None:
        """Adds one line as a row, whatever its quotes."""
        try:
            row = next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
        except csv.Error:
            row = [line]
        self._add(row)

    def add_rows(self, text: str, is_last: bool) -> str:
        """Adds the rows of a text. Unless it is the last piece, an unfinished row is returned."""
        text = _without_spaces_after_quotes(text, self._separator)
        lines = io.StringIO(text, newline="").readlines()
        first_line = self.next_line
        while self.next_line - first_line < len(lines):
            start = self.next_line - first_line
            unread = islice(lines, start, None)
            reader = csv.reader(
                unread, delimiter=self._separator, skipinitialspace=True, strict=True
            )
            try:
                for row in reader:
                    self.rows.append(row)
                    self.lines.append(self.next_line)
                    self.next_line = first_line + start + reader.line_num
            except csv.Error as error:
                faulty = self.next_line - first_line
                if not is_last and start + reader.line_num == len(lines):
                    return "".join(lines[faulty:])
                self._add_prose(lines[faulty].strip(), error)
        return ""

    def _add_prose(self, line: str, error: csv.Error) -> None:
        """Adds a line with a quote out of place, which only a title or a footnote may have."""
        prose_count = sum(len(row) == 1 for row in self.rows)
        if not _is_prose(line, self._separator) or prose_count > _MOST_PROSE_LINES:
            raise FileError(
                f"{self._name}, line {self.next_line}: a quote is out of place or never closed "
                f"({error}). Double it within a quoted cell, or remove it."
            ) from None
        self._add([line])

    def _add(self, row: Row) -> None:
        self.rows.append(row)
        self.lines.append(self.next_line)
        self.next_line += 1


def _without_spaces_after_quotes(text: str, separator: str) -> str:
    """Trims after quoted cells, since the strict parsing that finds unclosed quotes refuses that.

    Examples:
        >>> _without_spaces_after_quotes('"Niger" ,77', ",")
        '"Niger",77'
    """
    if '" ' not in text:
        return text
    mark = re.escape(separator)
    return re.sub(rf'((?:^|{mark}) *"[^"\r\n]*") +(?={mark}|\r|$)', r"\1", text, flags=re.M)


def _is_prose(line: str, separator: str) -> bool:
    """Returns whether a line has several words, and no number after a separator.

    Examples:
        >>> _is_prose('"Child deaths" by area', ","), _is_prose('"Ivory" Coast region,77', ",")
        (True, False)
    """
    later_cells = line.split(separator)[1:]
    return len(line.split()) > 2 and not any(is_number(cell.strip()) for cell in later_cells)
