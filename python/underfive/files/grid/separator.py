"""Finding the character that separates the cells of a text."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from underfive.files.cells.notation import is_number
from underfive.files.grid import spaced
from underfive.files.grid.rows import Row

#: ASCII's unit separator is in no text, so it leaves each line whole.
ONE_COLUMN = "\x1f"
#: Stands for any run of white space.
SPACES = " "
#: The separator is judged by so many rows, within so many characters.
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 500_000

# The comma is last so that it loses ties: it also turns up in names and as a decimal mark.
_CANDIDATES = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_INDICATOR_START = re.compile(r"\s*[qmz]\s*\([\w. ]+", re.IGNORECASE)
_INDICATOR_END = re.compile(r"[\w. ]+\)\s*")


def take_declaration(text: str) -> tuple[str | None, str]:
    r"""Returns the separator that Excel's first line declares, and the text with that line blank.

    Examples:
        >>> take_declaration("sep=;\na;b\n")
        (';', '\na;b\n')
    """
    declaration = _DECLARATION.match(text)
    if declaration is None:
        return None, text
    return declaration[1], text[declaration.end() :]


def find_separator(text: str) -> str:
    r"""Returns the separator that gives the most rows one width.

    Examples:
        >>> find_separator("area;u5mr\nNorth;41,5\nSouth;38,2\n")
        ';'
    """
    sample = text[:SAMPLE_CHARACTERS]
    votes = {separator: _votes_for(separator, sample) for separator in _CANDIDATES}
    best = max(votes, key=lambda separator: votes[separator])

    lines = [line for line in sample.splitlines()[:SAMPLE_ROWS] if line.strip()]
    if 2 * votes[best] < len(lines) and spaced.aligned_rows(lines):
        return SPACES
    return best if votes[best] else ONE_COLUMN


def join_indicators(row: Row) -> Row:
    """Mends a title such as q(28d,5y) that was typed without quotes.

    Examples:
        >>> join_indicators(["area", "q(28d", "5y)"])
        ['area', 'q(28d,5y)']
    """
    if ")" not in "".join(row):
        return row
    joined: Row = []
    for cell in row:
        is_an_end = ")" in cell and _INDICATOR_END.fullmatch(cell)
        if is_an_end and joined and _INDICATOR_START.fullmatch(joined[-1]):
            joined[-1] += "," + cell
        else:
            joined.append(cell)
    return joined


def _votes_for(separator: str, sample: str) -> int:
    r"""Counts the rows to which a separator gives its commonest width.

    Those with a number count twice, so that commas in long footnotes do not outvote a short table.

    Examples:
        >>> _votes_for(";", "area;u5mr\nNorth;41\n"), _votes_for(",", "area;u5mr\nNorth;41\n")
        (3, 0)
    """
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        rows = [join_indicators(row) for row in islice(reader, SAMPLE_ROWS) if "".join(row).strip()]
    except csv.Error:
        return 0
    divided_rows = [row for row in rows if len(row) > 1]
    if not divided_rows:
        return 0
    width = Counter(map(len, divided_rows)).most_common(1)[0][0]
    fitting_rows = [row for row in rows if len(row) == width]

    # Under a one-cell header, "12,5" and "Korea, Rep." are cells of a single column.
    is_decimal_mark = is_number(separator.join(fitting_rows[0]).strip())
    if len(rows[0]) == 1 and (len(divided_rows) < 2 or is_decimal_mark):
        return 0
    return len(fitting_rows) + sum(any(map(is_number, row)) for row in fitting_rows)
