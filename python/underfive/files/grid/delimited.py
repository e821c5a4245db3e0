"""Splitting text into rows of cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from underfive.errors import FileError
from underfive.files.cells.notation import is_number
from underfive.files.grid.header import is_year

# The comma is last so that it loses ties: it also turns up in names and as a decimal mark.
_SEPARATORS = "\t;|,"
_ONE_COLUMN, _SPACES = "\x1f", " "
_SAMPLE_ROWS = 200


def split(text: str, name: str) -> tuple[list[list[str]], list[int], str]:
    """The rows of `text`, the line on which each starts, and the separator."""
    skipped = 0
    if declared := re.match(r'"?sep=([^\r\n])"?[,;\t]*(?:\r\n|\r|\n)', text, re.IGNORECASE):
        separator, text, skipped = declared[1], text[declared.end() :], 1
    else:
        separator = find_separator(text, spaces=True)
    if separator == _SPACES:
        rows = _split_at_spaces(text.splitlines()) or []
        return rows, list(range(1, len(rows) + 1)), separator
    # Strict parsing catches an unclosed quote, but would refuse spaces after a closed one.
    if '" ' in text:
        mark = re.escape(separator)
        text = re.sub(rf'((?:^|{mark}) *"[^"\r\n]*") +(?={mark}|\r|$)', r"\1", text, flags=re.M)
    physical = io.StringIO(text, newline="").readlines()
    rows, lines, done = [], [], 0
    while done < len(physical):
        start = done
        rest = islice(physical, start, None)
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                rows.append(row)
                lines.append(skipped + done + 1)
                done = start + reader.line_num
        except csv.Error as error:
            prose = physical[done].strip()
            # Titles and footnotes quote as they please.
            if not _is_prose(prose, separator) or sum(len(row) == 1 for row in rows) > _SAMPLE_ROWS:
                raise FileError(
                    f"{name}, line {skipped + done + 1}: a quote is out of place or never closed "
                    f"({error}). Double it within a quoted cell, or remove it."
                ) from None
            rows.append([prose])
            lines.append(skipped + (done := done + 1))
    if separator == ",":
        rows[:_SAMPLE_ROWS] = map(_join_indicators, rows[:_SAMPLE_ROWS])
    return rows, lines, separator


def _is_prose(line: str, separator: str) -> bool:
    return len(line.split()) > 2 and not any(
        is_number(c.strip()) for c in line.split(separator)[1:]
    )


def _split_at_spaces(lines: list[str]) -> list[list[str]] | None:
    """Rows, if spaces give the lines that end in a number the same number of cells."""
    # A name may hold single spaces where the columns stand further apart.
    for pattern in (r'"[^"]*"|\S+', r"\S+(?: \S+)*"):
        rows = [[cell.strip('"') for cell in re.findall(pattern, line)] for line in lines]
        data = [n for n, row in enumerate(rows) if any(map(is_number, row[1:]))]
        if not data:
            continue
        width = Counter(len(rows[n]) for n in data).most_common(1)[0][0]
        alike = [n for n in data if len(rows[n]) == width]
        first, last = alike[0], alike[-1]
        odd = [n for n in data if n > first and len(rows[n]) != width and is_number(rows[n][-1])]
        if odd and pattern.startswith('"') and "  " in lines[first].strip():
            continue
        above: list[str] = next((row for row in reversed(rows[:first]) if row), [])
        if len(above) == width - 1 > 1 and not any(map(is_number, above)) and '"' in lines[first]:
            above.insert(0, "")  # R leaves the column of row names without a name
        if len(above) == width or (len(alike) > 1 and all(map(is_year, rows[first][-2:]))):
            return [
                row if len(row) == width or first < n < last else [" ".join(row)]
                for n, row in enumerate(rows)
            ]
    return None


def find_separator(text: str, *, spaces: bool = False) -> str:
    best, best_count = _ONE_COLUMN, 0
    for separator in _SEPARATORS:
        reader = csv.reader(
            io.StringIO(text[:500_000], newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = [_join_indicators(r) for r in islice(reader, _SAMPLE_ROWS) if "".join(r).strip()]
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        first = next(row for row in rows if len(row) == width)
        # Under a one-cell header, "12,5" and "Korea, Rep." are cells of a single column.
        if len(rows[0]) == 1 and (widths.total() < 2 or is_number(separator.join(first).strip())):
            continue
        # Commas in long footnotes must not outvote a short table.
        count += sum(len(row) == width and any(map(is_number, row)) for row in rows)
        if count > best_count:
            best, best_count = separator, count
    lines = [line for line in text[:500_000].splitlines()[:_SAMPLE_ROWS] if line.strip()]
    if spaces and 2 * best_count < len(lines) and _split_at_spaces(lines):
        return _SPACES
    return best


def _join_indicators(row: list[str]) -> list[str]:
    """Mend a header such as q(28d,5y) that was typed without quotes."""
    joined: list[str] = []
    for cell in row:
        if (
            joined
            and re.fullmatch(r"\s*[qmz]\s*\([\w. ]+", joined[-1], re.IGNORECASE)
            and re.fullmatch(r"[\w. ]+\)\s*", cell)
        ):
            joined[-1] += "," + cell
        else:
            joined.append(cell)
    return joined
