"""Finding the table among titles, footnotes and empty rows and columns."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.cells.notation import MISSING, is_number
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.grid.header import Row, filled, find_header, is_value, is_year, read_header

__all__ = ["build_frame", "find_end", "find_header", "skipped_notes"]

_HEAD_ROWS = 100
_LINES_NOTED = 3
_NOTE = re.compile(
    r"[*#\u2020\u00a9]|-{3,}$|((data )?(sources?|(foot)?notes?|notas?|fuente|fonte|quelle)|contact"
    r"( us)?|last updated?|data from database)\s*:",
    re.I,
)


def build_frame(
    rows: Sequence[Row], lines: Sequence[int], name: str, notes: list[Note]
) -> tuple[pd.DataFrame, list[int]]:
    """The table in `rows`, as trimmed text indexed by line, and each column's place in a row.

    Skipped text is added to `notes`. `attrs` keeps it too, as "titles" and "footnotes", with what
    stands over each column's name as "descriptions".
    """
    kept = [i for i, row in enumerate(rows) if any(map(str.strip, row))]
    if not kept:
        raise FileError(f"{name} is empty. It needs a header and at least one row.")
    rows, lines = [rows[i] for i in kept], [lines[i] for i in kept]
    follows = (np.diff(kept[:_HEAD_ROWS], prepend=-9) == 1).tolist()
    first, start, header, above = read_header(rows[:_HEAD_ROWS], follows)
    end = find_end(rows, lines, start - 1, len(filled(header)))
    for place, skipped in (("above", range(first)), ("below", range(end, len(rows)))):
        notes += skipped_notes([(lines[i], rows[i]) for i in skipped], place)
    if start > first + 1:
        notes.append(
            Note("header_lines", f"Lines {lines[first]} to {lines[start - 1]} are the header.")
        )
    at_header = f"{name}, line {lines[first]}"
    if all(map(is_number, filled(header))):
        raise FileError(f"{at_header}: expected column names, found numbers. Add a header row.")
    if end <= start:
        raise FileError(f"{at_header}: there are no rows under the header. Add at least one.")

    origin = Origin(
        header=(lines[first], lines[start - 1]),
        titles=tuple(", ".join(filled(row)) for row in rows[:first]),
        footnotes=tuple(", ".join(filled(row)) for row in rows[end:]),
    )
    own_row = filled(rows[start - 1])
    body, lines, parts = _without_headers(list(rows[start:end]), lines[start:end], own_row, notes)
    grid = np.array(_even(body, lines, header, name), dtype=object)
    columns, positions, descriptions = {}, [], {}
    for position, title in enumerate(header):
        codes, distinct = pd.factorize(grid[:, position])
        cells = np.array([cell.strip() for cell in distinct], dtype=object)
        if not title and not any(cells):
            continue
        title = " ".join(title.split()) if "\n" in title else title or f"column_{position + 1}"
        if title in columns:
            raise FileError(f"{at_header}: two columns are named {title!r}. Rename or remove one.")
        columns[title] = cells[codes]
        positions.append(position)
        if above[position]:
            descriptions[title] = above[position]
    frame = pd.DataFrame(columns, index=pd.Index(lines, name="line"))
    if parts and "table" not in frame:
        frame["table"] = parts
    return with_origin(frame, origin._replace(descriptions=descriptions)), positions


def _without_headers(
    body: list[Row], lines: Sequence[int], header: Row, notes: list[Note]
) -> tuple[list[Row], Sequence[int], list[str]]:
    """Tables under one another repeat their header. Each row gets its table's number."""
    again = [i for i, row in enumerate(body) if header[-1] in row and filled(row) == header]
    if not again or len(header) < 2:
        return body, lines, []
    dropped = set(again)
    for i in again:
        while i and len(filled(body[i - 1])) == 1:
            i -= 1
            dropped.add(i)
    notes.append(
        Note(
            "header_repeated",
            f"The header stands {len(again) + 1} times; the column 'table' numbers the tables.",
        )
    )
    kept = [i for i in range(len(body)) if i not in dropped] or again
    parts = (1 + np.searchsorted(again, kept)).astype(str).tolist()
    return [body[i] for i in kept], [lines[i] for i in kept], parts


def _even(body: list[Row], lines: Sequence[int], header: Row, name: str) -> list[Row]:
    width = len(header)
    named = max(i for i, title in enumerate(header) if title) + 1
    # Separators after the last column are harmless only if every row has the same number:
    # otherwise an unquoted comma may have pushed cells to the right.
    usual = Counter(map(len, body)).most_common(1)[0][0]
    for i, row in enumerate(body):
        if len(row) != width:
            if len(row) < named or filled(row[named:]) or len(row) not in (usual, named):
                is_last = i == len(body) - 1 and len(row) < named
                raise FileError(
                    f"{name}, line {lines[i]}: {len(row)} cells, but the header has {width}. "
                    "Give each column a cell, and put quotes round cells that hold the separator."
                    + " If this line is a footnote, start it with #; else the file is cut short."
                    * is_last
                )
            body[i] = (row + [""] * width)[:width]
    return body


def skipped_notes(rows: Sequence[tuple[int, Row]], place: str) -> list[Note]:
    if len(rows) > _LINES_NOTED:
        start = ", ".join(filled(rows[0][1]))
        return [
            Note(
                "lines_skipped",
                f"Skipped lines {rows[0][0]} to {rows[-1][0]} {place} the table, from: {start}",
            )
        ]
    return [
        Note("lines_skipped", f"Skipped line {n} {place} the table: {', '.join(filled(row))}")
        for n, row in rows
    ]


def find_end(rows: Sequence[Row], lines: Sequence[int], top: int, named: int = 0) -> int:
    """One past the last data row. A row that may be data is kept."""
    width, named = len(rows[top]), named or len(filled(rows[top]))
    end = len(rows)
    for i in range(len(rows) - 1, top + 1, -1):
        cells = filled(rows[i])
        marked = _NOTE.match(cells[0]) is not None and cells[0].lower() not in MISSING
        set_apart = lines[i] > lines[i - 1] + 1
        words = len(" ".join(cells).split())
        # Commas cut a sentence into cells, and the year in "UN IGME, 2020" does not make it data.
        is_sentence = words >= 8 and len(rows[i]) != width
        values = [c for c in cells if is_value(c) and not ((marked or is_sentence) and is_year(c))]
        full = len(cells) > max(1, min(2, named // 2)) and len(rows[i]) == width
        if (values and (full or not marked)) or (full and not marked):
            break
        prose = named > 1 and len(cells) == 1 and (words >= 8 or (set_apart and words >= 3))
        if marked or prose or is_sentence or (set_apart and named > 1 and len(rows[i]) == 1):
            end = i
    return end
