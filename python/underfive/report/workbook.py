"""The sections as a workbook, with a sheet for each table."""

import re
from collections.abc import Sequence

import pandas as pd

from underfive.report.blocks import Block, Cards, Notes, Table, Text

_LONGEST_NAME = 31
#: Footnotes to these marks are left out, since a sheet has columns of flags in their place.
_MARKS = ("*", "\u2020")
_CONTENTS, _NOTES = "Contents", "Notes"


def sheets(title: str, parts: Sequence[tuple[str, list[Block]]]) -> dict[str, pd.DataFrame]:
    """A list of the tables, the tables, and then all that the page says in words."""
    tables: dict[str, pd.DataFrame] = {}
    contents, notes = [], [("Title", title)]
    for heading, blocks in parts:
        for block in blocks:
            if isinstance(block, Table):
                name = _unused(block.sheet or block.caption.partition(".")[0], [*tables])
                as_shown = pd.DataFrame(block.rows, columns=pd.Index(block.header))
                tables[name] = as_shown if block.data is None else block.data
                contents.append((name, heading, block.caption))
                if block.footnote and not block.footnote.lstrip().startswith(_MARKS):
                    notes.append((heading, block.footnote))
            elif isinstance(block, Text):
                notes.append((heading, block.text))
            elif isinstance(block, Notes):
                notes += [(heading, line) for line in block.lines]
            elif isinstance(block, Cards):
                notes += [(heading, f"{a}: {b} ({c})") for a, b, c in block.cards]
    return {
        _CONTENTS: pd.DataFrame(contents, columns=pd.Index(["Sheet", "Section", "Table"])),
        **tables,
        _NOTES: pd.DataFrame(notes, columns=pd.Index(["Section", "Note"])),
    }


def _unused(wanted: str, taken: list[str]) -> str:
    """Excel forbids some characters in a sheet's name, and ignores its case."""
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted)[:_LONGEST_NAME].strip() or "Table"
    used = {name.lower() for name in (*taken, _CONTENTS, _NOTES, "History")}
    numbered = (f"{stem[: _LONGEST_NAME - 5]} {n}" for n in range(2, len(used) + 2))
    return next(name for name in (stem, *numbered) if name.lower() not in used)
