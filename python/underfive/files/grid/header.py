"""Finding a table's header among titles, and joining a header of several rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from underfive.files.cells.notation import MISSING, is_number

Row = list[str]

_YEAR = re.compile(r"(1[789]|2[01])\d\d([.,][05]?)?")
_MOST_UPPER_ROWS = 2


class Header(NamedTuple):
    """It takes the rows from `first` to before `body`. `above` is what spans each column."""

    first: int
    body: int
    names: Row
    above: Row


def filled(row: Row) -> Row:
    return [cell for cell in map(str.strip, row) if cell]


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in MISSING


def is_year(cell: str) -> bool:
    return _YEAR.fullmatch(cell) is not None


def read_header(rows: Sequence[Row], follows: Sequence[bool]) -> Header:
    """`follows` says whether each row comes straight after the one before, with no blank."""
    top = find_header(rows)
    body = top + 1
    if body + 1 < len(rows) and _is_second_row(rows[body], rows[body + 1 :]):
        top, body, least = body, body + 1, 1
    else:
        least = 0
    names, first = [cell.strip() for cell in rows[top]], top
    above = [""] * len(names)
    while first and top - first < _MOST_UPPER_ROWS and follows[first]:
        upper = ([cell.strip() for cell in rows[first - 1]] + above)[: len(names)]
        if top - first >= least and not _spans(rows[first - 1], upper, names, above):
            break
        first, last = first - 1, ""
        for place, cell in enumerate(upper):
            last = cell or last * bool(names[place])
            above[place] = f"{last} {above[place]}".strip()
            # A label over a column of names is that column's name, and spans nothing.
            last *= bool(names[place])
    repeats = len(set(filled(names))) < len(filled(names))
    for place, name in enumerate(names):
        if repeats or not name:
            names[place], above[place] = " ".join(f"{above[place]} {name}".split()), ""
    while body < len(rows) and _is_tags(rows[body]):
        body += 1
    return Header(first, body, names, above)


def find_header(rows: Sequence[Row]) -> int:
    """The row that names the most columns, among those above the first numbers."""
    cells = [filled(row) for row in rows]
    widest = max(map(len, cells))
    if widest == 1:
        # One column: the header is the last line before the numbers, if prose precedes it.
        top = 0
        while top + 2 < len(rows) and " " in cells[top][0] and not is_value(cells[top + 1][0]):
            top += 1
        return top if top and is_value(cells[top + 1][0]) else 0

    data = [i for i, own in enumerate(cells) if len(own) > 1 and _has_measure(own)]
    if data:
        width = Counter(len(rows[i]) for i in data).most_common(1)[0][0]
        usual = Counter(len(cells[i]) for i in data).most_common(1)[0][0]
        start = next(
            i
            for i in data
            if len(rows[i]) == width and (2 * len(cells[i]) > usual or not _is_label(cells[i]))
        )
        reach = max(_reach(rows[i]) for i in data if len(rows[i]) == width)
        fitting = [
            i
            for i in range(start)
            if (len(rows[i]) == width or _reach(rows[i]) == reach)
            and (len(cells[i]) > 1 or not rows[i][0].strip())
            and not ((_is_label(cells[i]) and len(cells[i]) < widest) or _is_tags(rows[i]))
        ]
        if fitting:
            # Of equals, a title gives way to the row under it, and a row of data to the one above.
            return max(fitting, key=lambda i: (len(cells[i]), -i if _is_named(cells[i]) else -1e9))

    for i, (row, own) in enumerate(zip(rows, cells, strict=True)):
        # R and pandas leave the first name empty, so ",u5mr" is a header.
        if len(own) == 1 and (row[0].strip() or len(row) > 2):
            continue
        if not (own[0].startswith("#") and len(own) < widest):
            return i
    return 0


def _has_measure(cells: Row) -> bool:
    return any(is_number(cell) and not is_year(cell) for cell in cells)


def _reach(row: Row) -> int:
    return max((place for place, cell in enumerate(row) if cell.strip()), default=0)


def _is_label(cells: Row) -> bool:
    """Such as "Source: UN IGME" or "Version:", 3."""
    return (":" in cells[0] and not cells[0].split(":")[0].isupper()) or cells[0].startswith("#")


def _is_named(cells: Row) -> bool:
    is_prose = len(cells) < 4 and len(cells[0].split()) > 1 and is_year(cells[-1].rstrip("."))
    return not (_is_label(cells) or is_prose)


def _is_tags(row: Row) -> bool:
    """The Humanitarian Exchange Language puts a row of #tags under the header."""
    own = filled(row)
    return len(own) > 1 and all(re.match(r"#[a-z]+(\+|$)", cell.replace(" ", "")) for cell in own)


def _is_second_row(row: Row, body: Sequence[Row]) -> bool:
    """Words or years over columns of numbers, as units or bounds are."""
    numeric = [
        place
        for place in range(len(row))
        if (cells := filled([own[place] for own in body if place < len(own)]))
        and all(map(is_value, cells))
        and _has_measure(cells)
    ]
    over = [row[place].strip() for place in numeric]
    named = [cell for cell in over if is_year(cell) or not is_value(cell)]
    if _has_measure(filled(row)) or _is_tags(row) or not named:
        return False
    if all(re.fullmatch(r"\(.*\)|\[.*\]", cell) for cell in filled(row)):
        return True  # units, which may be anything in brackets
    starts_blank = not row[0].strip() and all(own[0].strip() for own in body[:5])
    return starts_blank or (len(named) == len(over) > 1 and not any(map(is_year, named)))


def _spans(row: Row, upper: Row, names: Row, above: Row) -> bool:
    """Whether a row over the header is part of it, and no title."""
    own = filled(row)
    if _has_measure(own) or len(filled(upper)) < len(own) or not any(upper[1:]) or _is_label(own):
        return False
    joined = [f"{a} {name}" for a, name in zip(above, names, strict=True) if name]
    is_needed = len(set(joined)) < len(joined) or any(
        cell and not (name or a) for cell, name, a in zip(upper, names, above, strict=True)
    )
    return is_needed or not upper[0]
