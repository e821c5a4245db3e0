"""The text files of the Human Mortality Database: a title, then columns split by spaces."""

import re

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.grid.separator import SPACES
from underfive.files.options import TableOptions

_HEADER = re.compile(r"\s*Year\s+Age(?:[^\S\t]+\w+){2,}\s*$", re.IGNORECASE)
#: The header is looked for in so many characters.
_HEAD_CHARACTERS = 2000
#: Each sex, as a title or a file's name gives it.
_SEXES = {
    "female": r"\bfemales?\b|(?<![a-z])flt",
    "male": r"\bmales?\b|(?<![a-z])mlt",
    # France has a "Total Population" of each sex, beside its civilian one.
    "total": r"\btotal\b(?! population)|(?<![a-z])blt",
}
_AFTER_THE_POPULATION = re.compile(r",\s*(?:Life tables|\w+ \(period)")


def is_hmd(text: str) -> bool:
    """Returns whether a text has the database's header."""
    return _header_line(text) > 0


def agrees_with(text: str, options: TableOptions) -> bool:
    """Returns whether any separator and header that the user states are the database's own."""
    line = _header_line(text)
    return options.separator in (None, SPACES) and options.header in (None, (line, line))


def read_text(text: str, name: str, file_name: str) -> pd.DataFrame:
    """Returns the cells as text, after the population and sex that the title or name gives."""
    lines = text.splitlines()
    header_line = _header_line(text)
    header = lines[header_line - 1].split()
    row_of_line = {}
    notes = []
    for number, line in enumerate(lines[header_line:], header_line + 1):
        cells = line.split()
        if len(cells) == len(header) and cells[0][:4].isdigit():
            row_of_line[number] = cells
        elif cells and cells[0][0].isdigit():
            raise FileError(
                f"{name}, line {number}: {len(cells)} cells, but the header has {len(header)}. "
                "Give each column a value, with a dot for one that is missing."
            )
        elif cells:
            notes.append(Note("lines_skipped", f"Skipped line {number}: {line.strip()}"))
    if not row_of_line or len(set(header)) < len(header):
        raise FileError(f"{name} needs columns of distinct names, and at least one row.")
    index = pd.Index(row_of_line, name="line")
    frame = pd.DataFrame(list(row_of_line.values()), index, header, dtype=object)

    title = next((line.strip() for line in lines[: header_line - 1] if line.strip()), "")
    sex = _sex_in(title) or _sex_in(file_name)
    if sex and "sex" not in frame:
        frame.insert(0, "sex", sex)
    if title:
        frame.insert(0, "population", _AFTER_THE_POPULATION.split(title)[0])
    return with_origin(frame, Origin(), notes)


def _header_line(text: str) -> int:
    """Returns the header's line, from 1, or 0 if there is none."""
    lines = text[:_HEAD_CHARACTERS].splitlines()
    return next((number for number, line in enumerate(lines, 1) if _HEADER.match(line)), 0)


def _sex_in(text: str) -> str | None:
    sexes = [sex for sex, pattern in _SEXES.items() if re.search(pattern, text, re.IGNORECASE)]
    return sexes[0] if len(sexes) == 1 else None
