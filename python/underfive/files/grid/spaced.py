"""Splitting text whose cells are separated by spaces."""

import re
from collections import Counter
from collections.abc import Sequence

from underfive.files.cells.notation import is_number
from underfive.files.grid.rows import Row, is_year

#: A cell is a word, or anything in quotes.
_WORD = re.compile(r'"[^"]*"|\S+')
#: Where the columns stand further apart, a name may hold single spaces.
_PHRASE = re.compile(r"\S+(?: \S+)*")


def split_rows(lines: Sequence[str]) -> list[Row]:
    """Returns a row for each line: as the table's columns divide it, or else word by word."""
    return aligned_rows(lines) or _split(lines, _WORD)


def aligned_rows(lines: Sequence[str]) -> list[Row] | None:
    """Returns rows, if spaces give a header and the lines with numbers as many cells each.

    A title or a footnote stays one cell.

    Examples:
        >>> aligned_rows(["Rates by area", "area u5mr", "North 41"])
        [['Rates by area'], ['area', 'u5mr'], ['North', '41']]
    """
    for pattern in (_WORD, _PHRASE):
        rows = _split(lines, pattern)
        numeric = [position for position, row in enumerate(rows) if any(map(is_number, row[1:]))]
        if not numeric:
            continue
        width = Counter(len(rows[position]) for position in numeric).most_common(1)[0][0]
        fitting = [position for position in numeric if len(rows[position]) == width]
        first = fitting[0]
        last = fitting[-1]
        if pattern is _WORD and "  " in lines[first].strip() and _has_misfit(rows[first:], width):
            continue

        header: Row = next((row for row in reversed(rows[:first]) if row), [])
        if _lacks_title_of_row_names(header, lines[first], width):
            header.insert(0, "")
        is_header_of_years = len(fitting) > 1 and all(map(is_year, rows[first][-2:]))
        if len(header) == width or is_header_of_years:
            return [
                row if len(row) == width or first < position < last else [" ".join(row)]
                for position, row in enumerate(rows)
            ]
    return None


def _split(lines: Sequence[str], cell_pattern: re.Pattern[str]) -> list[Row]:
    return [[cell.strip('"') for cell in cell_pattern.findall(line)] for line in lines]


def _has_misfit(rows: Sequence[Row], width: int) -> bool:
    """Returns whether a row of data has another width, as when a name has been cut in two.

    Examples:
        >>> _has_misfit([["Niger", "77"], ["Sierra", "Leone", "108"]], 2)
        True
    """
    return any(len(row) > 1 and len(row) != width and is_number(row[-1]) for row in rows)


def _lacks_title_of_row_names(header: Row, first_line: str, width: int) -> bool:
    """Returns whether R wrote this, which quotes its row names and gives their column no title.

    Examples:
        >>> _lacks_title_of_row_names(["year", "u5mr"], '"1" 2020 41', 3)
        True
    """
    return len(header) == width - 1 > 1 and not any(map(is_number, header)) and '"' in first_line
