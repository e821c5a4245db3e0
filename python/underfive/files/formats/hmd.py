"""The text files of the Human Mortality Database: a title, then columns split by spaces."""

import re

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import FileError

_HEADER = re.compile(r"\s*Year\s+Age(?:[^\S\t]+\w+){2,}\s*$", re.IGNORECASE)
_SEXES = {
    "female": r"\bfemales?\b|(?<![a-z])flt",
    "male": r"\bmales?\b|(?<![a-z])mlt",
    # France has a "Total Population" of each sex, beside its civilian one.
    "total": r"\btotal\b(?! population)|(?<![a-z])blt",
}


def is_hmd(text: str) -> bool:
    return any(map(_HEADER.match, text[:2000].splitlines()))


def read_text(text: str, name: str, file_name: str, notes: list[Note]) -> pd.DataFrame:
    """The cells as text, after the population and sex that the title or file name gives."""
    lines = text.splitlines()
    top = next(n for n, line in enumerate(text[:2000].splitlines()) if _HEADER.match(line))
    header, rows = lines[top].split(), {}
    for number, line in enumerate(lines[top + 1 :], top + 2):
        cells = line.split()
        if len(cells) == len(header) and cells[0][:4].isdigit():
            rows[number] = cells
        elif cells and cells[0][0].isdigit():
            raise FileError(
                f"{name}, line {number}: {len(cells)} cells, but the header has {len(header)}. "
                "Give each column a value, with a dot for one that is missing."
            )
        elif cells:
            notes.append(Note("lines_skipped", f"Skipped line {number}: {line.strip()}"))
    if not rows or len(set(header)) < len(header):
        raise FileError(f"{name} needs columns of distinct names, and at least one row.")
    frame = pd.DataFrame(list(rows.values()), pd.Index(rows, name="line"), header, dtype=object)
    title = next((line.strip() for line in lines[:top] if line.strip()), "")
    for clue in (title, file_name):
        sexes = [sex for sex, pattern in _SEXES.items() if re.search(pattern, clue, re.IGNORECASE)]
        if len(sexes) == 1 and "sex" not in frame:
            frame.insert(0, "sex", sexes[0])
    if title:
        frame.insert(0, "population", re.split(r",\s*(?:Life tables|\w+ \(period)", title)[0])
    return frame
