"""From a grid to the table in it, as a frame of text."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.cells.notation import is_number
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.grid import margins
from underfive.files.grid.header import Header, detect_header, stated_header
from underfive.files.grid.rows import Grid, Row, filled


class Top(NamedTuple):
    """What stands above a table's data."""

    titles: Grid
    header: Header
    #: The first and last lines of the header.
    lines: tuple[int, int]


class Table(NamedTuple):
    """A table, and where its columns stood."""

    #: Trimmed text, indexed by line. It carries its origin and its notes.
    frame: pd.DataFrame
    #: By title, each column's position in a row of the grid.
    positions: dict[str, int]


class _Stack(NamedTuple):
    """The rows of tables that stand under one another."""

    rows: list[Row]
    lines: Sequence[int]
    #: The table of each row, from "1". It is empty if there is but one table.
    numbers: list[str]
    #: The titles and footnotes above each table but the first.
    texts_above: list[list[str]]
    notes: list[Note]


def find_table(grid: Grid, name: str, header_lines: tuple[int, int] | None) -> Table:
    """Returns the table in a grid. `header_lines` are those that the user stated, if any."""
    top = find_top(grid, name, header_lines)
    below_header = grid.between(top.header.body)
    end = margins.find_end(below_header, top.header)
    stack = _without_repeated_headers(below_header.between(0, end), top.header)

    rows = even_rows(stack.rows, stack.lines, top.header, usual_width(stack.rows), name)
    cells = np.array(rows, dtype=object)
    columns = {position: _trimmed(cells[:, position]) for position in range(cells.shape[1])}
    table = titled_table(columns, stack.lines, top, name)
    titles_of_table = {}
    if stack.numbers and "table" not in table.frame:
        table.frame["table"] = stack.numbers
        titles_of_table = _titles_of_tables(top.titles.texts(), stack.texts_above)

    footnotes = below_header.between(end)
    texts_between = [text for texts in stack.texts_above for text in texts]
    notes = [*margin_notes(top, footnotes, texts_between), *stack.notes]
    origin = origin_of_table(table, top, footnotes)._replace(titles_of_table=titles_of_table)
    with_origin(table.frame, origin, notes)
    return table


def find_top(grid: Grid, name: str, header_lines: tuple[int, int] | None) -> Top:
    """Returns the titles and the header, after checking that there is a table under them."""
    if not grid.rows:
        raise FileError(f"{name} is empty. It needs a header and at least one row.")
    header = stated_header(grid, header_lines, name) if header_lines else detect_header(grid)

    place = f"{name}, line {grid.lines[header.first]}"
    if not header_lines and all(map(is_number, filled(header.names))):
        raise FileError(f"{place}: expected column names, found numbers. Add a header row.")
    if header.body == len(grid.rows):
        raise FileError(f"{place}: there are no rows under the header. Add at least one.")
    lines = grid.lines[header.first], grid.lines[header.body - 1]
    return Top(grid.between(0, header.first), header, lines)


def titled_table(
    columns: Mapping[int, Any], lines: Sequence[int] | NDArray[np.int64], top: Top, name: str
) -> Table:
    """Gives columns their titles, by their positions. One with no title and no cells is dropped."""
    positions = {}
    for position, cells in columns.items():
        if not top.header.names[position] and (cells == "").all():
            continue
        title = title_of(top.header, position)
        if title in positions:
            raise FileError(
                f"{name}, line {top.lines[0]}: two columns are named {title!r}. Rename or remove "
                "one."
            )
        positions[title] = position
    by_title = {title: columns[position] for title, position in positions.items()}
    frame = pd.DataFrame(by_title, index=pd.Index(lines, name="line"), copy=False)
    return Table(frame, positions)


def title_of(header: Header, position: int) -> str:
    """Returns a column's title on one line. If it has none, that is such as "column_1"."""
    title = header.names[position]
    if "\n" in title:
        return " ".join(title.split())
    return title or f"column_{position + 1}"


def origin_of_table(table: Table, top: Top, footnotes: Grid) -> Origin:
    """Returns what stood round a table."""
    above = top.header.above
    return Origin(
        header=top.lines,
        titles=top.titles.texts(),
        footnotes=footnotes.texts(),
        descriptions={
            title: above[position] for title, position in table.positions.items() if above[position]
        },
    )


def margin_notes(top: Top, footnotes: Grid, texts_between: Sequence[str] = ()) -> list[Note]:
    """Returns the notes on what stood round a table."""
    notes = margins.skipped_notes(top.titles, "above") + margins.skipped_notes(footnotes, "below")
    first_line, last_line = top.lines
    if last_line > first_line:
        notes.append(Note("header_lines", f"Lines {first_line} to {last_line} are the header."))
    return notes + margins.page_notes([*top.titles.texts(), *texts_between, *footnotes.texts()])


def repeats_header(row: Row, header: Header) -> bool:
    """Returns whether a row is the header again, as it is where tables stand under one another."""
    return len(header.cells) > 1 and header.cells[-1] in row and filled(row) == header.cells


def usual_width(rows: Sequence[Row]) -> int:
    """Returns the commonest number of cells."""
    return Counter(map(len, rows)).most_common(1)[0][0]


def titled_width(header: Header) -> int:
    """Returns the number of columns up to the last that has a title."""
    return max(position for position, title in enumerate(header.names) if title) + 1


def even_rows(
    rows: Sequence[Row],
    lines: Sequence[int],
    header: Header,
    usual: int,
    name: str,
    *,
    ends_table: bool = True,
) -> list[Row]:
    """Returns the rows with a cell for each column. A row that lacks or adds cells is an error.

    Separators after the last column are harmless only if every row has the `usual` number of
    cells: otherwise an unquoted comma may have pushed cells to the right.
    """
    width = len(header.names)
    titled = titled_width(header)
    evened = list(rows)
    for position, row in enumerate(rows):
        if len(row) == width:
            continue
        if len(row) < titled or filled(row[titled:]) or len(row) not in (usual, titled):
            message = (
                f"{name}, line {lines[position]}: {len(row)} cells, but the header has {width}. "
                "Give each column a cell, and put quotes round cells that hold the separator."
            )
            if ends_table and position == len(rows) - 1 and len(row) < titled:
                message += (
                    " If this line is a footnote, start it with #; else the file is cut short."
                )
            raise FileError(message)
        evened[position] = (row + [""] * width)[:width]
    return evened


def _without_repeated_headers(body: Grid, header: Header) -> _Stack:
    """Drops each repeat of the header, with the lines of one cell that stand over it."""
    rows = body.rows
    repeats = [position for position, row in enumerate(rows) if repeats_header(row, header)]
    if not repeats:
        return _Stack(list(rows), body.lines, [], [], [])

    between: list[int] = []
    texts_above = []
    for repeat in repeats:
        start = repeat
        while start and len(filled(rows[start - 1])) == 1:
            start -= 1
        between += range(start, repeat)
        texts_above.append([filled(row)[0] for row in rows[start:repeat]])
    kept = sorted(set(range(len(rows))) - {*repeats, *between}) or repeats
    text = f"The header stands {len(repeats) + 1} times; the column 'table' numbers the tables."
    return _Stack(
        rows=[rows[position] for position in kept],
        lines=[body.lines[position] for position in kept],
        numbers=(1 + np.searchsorted(repeats, kept)).astype(str).tolist(),
        texts_above=texts_above,
        notes=[Note("header_repeated", text)],
    )


def _titles_of_tables(
    first_titles: tuple[str, ...], texts_above: list[list[str]]
) -> dict[str, tuple[str, ...]]:
    """Returns each table's titles. Its own replace as many of the last lines over the first table.

    Examples:
        >>> _titles_of_tables(("Rates per 100", "Males"), [["Females"]])["2"]
        ('Rates per 100', 'Females')
    """
    titles_of_table = {"1": first_titles}
    for number, texts in enumerate(texts_above, 2):
        shared_count = max(len(first_titles) - len(texts), 0)
        titles_of_table[str(number)] = (*first_titles[:shared_count], *texts)
    return titles_of_table


def _trimmed(cells: NDArray[np.object_]) -> NDArray[np.object_]:
    text_of_row, texts = pd.factorize(cells)
    trimmed: NDArray[np.object_] = np.array([text.strip() for text in texts], dtype=object)
    return trimmed[text_of_row]
