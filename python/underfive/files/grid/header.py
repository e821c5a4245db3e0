"""Finding a table's header among titles, and joining a header of several rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from underfive.errors import FileError
from underfive.files.grid.rows import Grid, Row, filled, has_measure, is_value, is_year

#: The header is looked for in so many rows.
_HEAD_ROWS = 100
_MOST_UPPER_ROWS = 2
_HXL_TAG = re.compile(r"#[a-z]+(\+|$)")
_IN_BRACKETS = re.compile(r"\(.*\)|\[.*\]")
#: How Eurostat names a dimension, in its three languages.
_DIMENSION = re.compile(r"TIME(_PERIOD)?|[A-Z][A-Z\d_]+ \((Labels|Codes|Libellés|Beschriftungen)\)")


class Header(NamedTuple):
    """A header's place among the rows of a grid, and what it says."""

    #: The position of its first row, and that of the first row of data.
    first: int
    body: int
    #: The title of each column, which may be blank.
    names: Row
    #: What the upper rows say of each column, where that is no part of its title.
    above: Row
    #: The filled cells of the row of titles, by which it is known if it stands again.
    cells: Row


def detect_header(grid: Grid) -> Header:
    """Returns the header that the first rows show."""
    rows = grid.rows[:_HEAD_ROWS]
    first = find_names_row(rows)
    # The lowest row of titles, and the last row of all.
    lowest = last = first
    if first + 2 < len(rows):
        if _names_the_stub(rows[first + 1], rows[first]):
            last = first + 1
        elif _is_second_row(rows[first + 1], rows[first + 2 :]):
            lowest = last = first + 1
            if not grid.follows[last]:
                first = last

    while first and lowest - first < _MOST_UPPER_ROWS and grid.follows[first]:
        if not _spans(rows[first - 1], rows[first : lowest + 1]):
            break
        first -= 1
    return _joined(rows, first, last)


def stated_header(grid: Grid, lines: tuple[int, int], name: str) -> Header:
    """Returns the header that takes these lines, the first and the last."""
    first_line, last_line = lines
    positions = [index for index, line in enumerate(grid.lines) if first_line <= line <= last_line]
    if not positions:
        raise FileError(
            f"{name} has nothing on line {first_line}, where `header` (--header) puts the names of "
            f"the columns. Count the lines from 1, blank ones too: the first that holds anything "
            f"is line {grid.lines[0]}."
        )
    return _joined(grid.rows, positions[0], positions[-1])


# Which row names the columns


def find_names_row(rows: Sequence[Row]) -> int:
    """Returns the position of the row that names the most columns, above the first numbers.

    Examples:
        >>> find_names_row([["Child mortality", ""], ["area", "u5mr"], ["North", "41"]])
        1
    """
    cells = [filled(row) for row in rows]
    if max(map(len, cells)) == 1:
        return _names_row_of_one_column([row[0] for row in cells])
    candidates = _rows_fitting_the_data(rows, cells)
    if not candidates:
        return _first_row_of_several_cells(rows, cells)

    # Of equals, a title gives way to the row under it, and a row of data to the one above.
    most_cells = max(len(cells[position]) for position in candidates)
    fullest = [position for position in candidates if len(cells[position]) == most_cells]
    return next((position for position in fullest if not _is_title(cells[position])), fullest[0])


def _names_row_of_one_column(cells: Row) -> int:
    """Returns the last line before the numbers, if prose precedes it; else the first line.

    Examples:
        >>> _names_row_of_one_column(["My rates", "u5mr", "41"])
        1
    """
    top = 0
    while top + 2 < len(cells) and " " in cells[top] and not is_value(cells[top + 1]):
        top += 1
    return top if top and is_value(cells[top + 1]) else 0


def _rows_fitting_the_data(rows: Sequence[Row], cells: Sequence[Row]) -> list[int]:
    """Returns the rows above the first data that are as wide as the data, and could be a header.

    Examples:
        >>> rows = [["Source: a survey"], ["area", "u5mr"], ["North", "41"]]
        >>> _rows_fitting_the_data(rows, rows)
        [1]
    """
    numeric = [index for index, row in enumerate(cells) if len(row) > 1 and has_measure(row)]
    if not numeric:
        return []
    width = Counter(len(rows[index]) for index in numeric).most_common(1)[0][0]
    usual_filled = Counter(len(cells[index]) for index in numeric).most_common(1)[0][0]
    data = [index for index in numeric if len(rows[index]) == width]
    reach = max(_last_filled(rows[index]) for index in data)
    # "Version:", 3 has a number, but is no data.
    first_data = next(
        (
            index
            for index in data
            if 2 * len(cells[index]) > usual_filled or not _is_setting(cells[index])
        ),
        0,
    )

    most_filled = max(map(len, cells))
    fitting = []
    for position, row in enumerate(rows[:first_data]):
        is_as_wide = len(row) == width or _last_filled(row) == reach
        is_lone_title = len(cells[position]) == 1 and bool(row[0].strip())
        is_setting = _is_setting(cells[position]) and len(cells[position]) < most_filled
        if is_as_wide and not (is_lone_title or is_setting or _is_tags(row)):
            fitting.append(position)
    return fitting


def _first_row_of_several_cells(rows: Sequence[Row], cells: Sequence[Row]) -> int:
    """Returns the first row that is no title or comment, for a table with no numbers to go by.

    Examples:
        >>> rows = [["Regions"], ["district", "region"], ["Gao", "North"]]
        >>> _first_row_of_several_cells(rows, rows)
        1
    """
    most_filled = max(map(len, cells))
    for position, row in enumerate(rows):
        # R and pandas leave the first name empty, so ",u5mr" is a header.
        is_title = len(cells[position]) == 1 and (bool(row[0].strip()) or len(row) > 2)
        is_comment = cells[position][0].startswith("#") and len(cells[position]) < most_filled
        if not (is_title or is_comment):
            return position
    return 0


def _last_filled(row: Row) -> int:
    return max((column for column, cell in enumerate(row) if cell.strip()), default=0)


def _is_setting(cells: Row) -> bool:
    """Returns whether a row is a comment, or a name with its value. SDMX's titles are not.

    Examples:
        >>> _is_setting(["Source: UN IGME"]), _is_setting(["REF_AREA:Geographic area", "SEX:Sex"])
        (True, False)
    """
    name, colon, _ = cells[0].partition(":")
    return (bool(colon) and not name.isupper()) or cells[0].startswith("#")


def _is_title(cells: Row) -> bool:
    """Returns whether a row is a setting, or a phrase that a comma parts from its year.

    Examples:
        >>> _is_title(["Child mortality", "2020"]), _is_title(["area", "2020"])
        (True, False)
    """
    is_dated = len(cells) < 4 and len(cells[0].split()) > 1 and is_year(cells[-1].rstrip("."))
    return is_dated or _is_setting(cells)


# Which other rows belong to the header


def _is_tags(row: Row) -> bool:
    """Returns whether a row holds the tags that the Humanitarian Exchange Language adds.

    Examples:
        >>> _is_tags(["#country+code", "#date+year"])
        True
    """
    cells = filled(row)
    return len(cells) > 1 and all(_HXL_TAG.match(cell.replace(" ", "")) for cell in cells)


def _names_the_stub(row: Row, names: Row) -> bool:
    """Returns whether a row only names the first columns, under the name of what runs across.

    Examples:
        >>> _names_the_stub(["GEO (Labels)", "", ""], ["TIME", "2013", "2014"])
        True
        >>> _names_the_stub(["Africa", "", ""], ["Country", "2013", "2014"])
        False
    """
    cells = filled(row)
    corner = filled(names[: len(cells)])
    is_at_the_left = filled(row[: len(cells)]) == cells and len(cells) < len(filled(names))
    return is_at_the_left and bool(corner) and all(map(_DIMENSION.fullmatch, cells + corner))


def _is_second_row(row: Row, body: Sequence[Row]) -> bool:
    """Returns whether a row has words or years over columns of numbers, as units or bounds are.

    Examples:
        >>> _is_second_row(["", "Lower", "Upper"], [["Niger", "61.5", "98.2"]])
        True
    """
    cells = filled(row)
    if has_measure(cells) or _is_tags(row):
        return False
    over_numbers = [cell.strip() for index, cell in enumerate(row) if _holds_measures(body, index)]
    titles = [cell for cell in over_numbers if is_year(cell) or not is_value(cell)]
    if not titles:
        return False
    are_units = all(map(_IN_BRACKETS.fullmatch, cells))
    lacks_a_label = not row[0].strip() and all(data[0].strip() for data in body[:5])
    are_all_words = len(titles) == len(over_numbers) > 1 and not any(map(is_year, titles))
    return are_units or lacks_a_label or are_all_words


def _holds_measures(body: Sequence[Row], column: int) -> bool:
    cells = filled([row[column] for row in body if column < len(row)])
    return all(map(is_value, cells)) and has_measure(cells)


def _spans(row: Row, header_rows: Sequence[Row]) -> bool:
    """Returns whether the row over a header is part of it, and no title.

    It is if it starts further right, or if without it a column has no name, or another's name.

    Examples:
        >>> _spans(["", "Male", "", "Female", ""], [["area", "imr", "u5mr", "imr", "u5mr"]])
        True
        >>> _spans(["Child mortality", "", ""], [["area", "imr", "u5mr"]])
        False
    """
    names = _padded(header_rows[-1], len(header_rows[-1]))
    upper = _padded(row, len(names))
    cells = filled(row)
    is_beyond_the_table = len(filled(upper)) < len(cells)
    if has_measure(cells) or is_beyond_the_table or not any(upper[1:]) or _is_setting(cells):
        return False

    above = _texts_above(header_rows[:-1], names)
    titles = [f"{over} {name}" for over, name in zip(above, names, strict=True) if name]
    has_repeats = len(set(titles)) < len(titles)
    names_a_column = any(
        cell and not name and not over for cell, name, over in zip(upper, names, above, strict=True)
    )
    return has_repeats or names_a_column or not upper[0]


# Joining the rows


def _joined(rows: Sequence[Row], first: int, last: int) -> Header:
    """Returns the header whose rows are at the positions from `first` to `last`.

    Examples:
        >>> rows = [["", "Male", "", "Female", ""], ["area", "imr", "u5mr", "imr", "u5mr"]]
        >>> _joined(rows, 0, 1).names
        ['area', 'Male imr', 'Male u5mr', 'Female imr', 'Female u5mr']
    """
    header_rows = list(rows[first : last + 1])
    stub: Row = []
    if len(header_rows) > 1 and _names_the_stub(header_rows[-1], header_rows[-2]):
        stub = filled(header_rows.pop())

    width = max(len(header_rows[-1]), *(_last_filled(row) + 1 for row in header_rows))
    names = _padded(header_rows[-1], width)
    above = _texts_above(header_rows[:-1], names)
    has_repeats = len(set(filled(names[len(stub) :]))) < len(filled(names[len(stub) :]))
    for column, name in enumerate(names):
        if column < len(stub):
            names[column] = stub[column]
            above[column] = ""
        elif has_repeats or not name:
            names[column] = " ".join(f"{above[column]} {name}".split())
            above[column] = ""

    body = last + 1
    while body < len(rows) and _is_tags(rows[body]):
        body += 1
    return Header(first, body, names, above, filled(header_rows[-1]))


def _texts_above(upper_rows: Sequence[Row], names: Row) -> Row:
    """Returns what stands over each name. A cell spans the named columns up to the next cell.

    Examples:
        >>> _texts_above([["Area", "Male", ""]], ["", "imr", "u5mr"])
        ['Area', 'Male', 'Male']
    """
    above = [""] * len(names)
    for row in upper_rows:
        spanning = ""
        for column, cell in enumerate(_padded(row, len(names))):
            if names[column]:
                spanning = cell or spanning
                text = spanning
            else:
                # Over a column with no name, a cell is that column's name, and spans nothing.
                spanning = ""
                text = cell
            above[column] = f"{above[column]} {text}".strip()
    return above


def _padded(row: Row, width: int) -> Row:
    """Returns so many trimmed cells."""
    cells = [cell.strip() for cell in row[:width]]
    return cells + [""] * (width - len(cells))
