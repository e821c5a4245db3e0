"""What stands round a table: its titles, its footnotes, and a legend of flags."""

import re
from collections.abc import Iterable

from underfive._plumbing.notes import Note
from underfive.files.cells.notation import MISSING, is_number
from underfive.files.grid.header import Header
from underfive.files.grid.rows import Grid, Row, filled, is_value, is_year

#: Up to so many skipped lines get a note each.
_LINES_NOTED = 3
#: So many words are a sentence. After a blank line, fewer will do.
_SENTENCE_WORDS = 8
_PHRASE_WORDS = 3

_PAGE = r"\b(?:page|p[aá]gina|seite)\s+(\d{1,6})\s*(?:of|de|sur|von|/)\s*(\d{1,6})\b"
_FOOTNOTE_START = re.compile(
    r"[*#\u2020\u00a9]|-{3,}$|((data )?(sources?|(foot)?notes?|notas?|fuente|fonte|quelle)|contact"
    rf"( us)?|last updated?|data from database)\s*:|{_PAGE}",
    re.IGNORECASE,
)
_SYMBOL = re.compile(r"[^\w\s]{1,3}")
_LETTER_FLAG = re.compile(r"[a-z]{1,3}|[A-Z]|[(\[]\w{1,3}[)\]]")
_LEGEND_TITLE = re.compile(
    r"(\w+ )?(flags|legend|symbols|special values?|l[eé]gende|leyenda|legenda)\s*:?", re.IGNORECASE
)


def find_end(body: Grid, header: Header) -> int:
    """Returns one past the position of the last row of data. A row that may be data is kept."""
    end = _legend_start(body)
    for position in range(end - 1, 0, -1):
        row = body.rows[position]
        if is_data(row, header):
            break
        if _is_footnote(row, header, _is_set_apart(body, position)):
            end = position
    return end


def is_data(row: Row, header: Header) -> bool:
    """Returns whether a row has a value or fills the table. One marked as a note needs both.

    Examples:
        >>> header = Header(0, 1, ["area", "u5mr"], ["", ""], ["area", "u5mr"])
        >>> is_data(["*North", "41"], header), is_data(["Source: UN IGME", "2020"], header)
        (True, False)
    """
    cells = filled(row)
    is_marked = _is_marked(cells)
    values = [cell for cell in cells if is_value(cell)]
    if is_marked or _is_cut_sentence(row, header):
        # The year in "UN IGME, 2020" does not make it data.
        values = [cell for cell in values if not is_year(cell)]
    least_cells = 3 if len(filled(header.names)) >= 4 else 2
    is_full = len(cells) >= least_cells and len(row) == len(header.names)
    if is_marked:
        return bool(values) and is_full
    return bool(values) or is_full


def skipped_notes(margin: Grid, side: str) -> list[Note]:
    """Returns notes on the lines skipped on one side of the table: "above" or "below"."""
    texts = margin.texts()
    if len(texts) > _LINES_NOTED:
        span = f"{margin.lines[0]} to {margin.lines[-1]}"
        return [Note("lines_skipped", f"Skipped lines {span} {side} the table, from: {texts[0]}")]
    return [
        Note("lines_skipped", f"Skipped line {line} {side} the table: {text}")
        for line, text in zip(margin.lines, texts, strict=True)
    ]


def page_notes(texts: Iterable[str]) -> list[Note]:
    """Returns a note if the lines round a table number its pages, and not all of them are there.

    Examples:
        >>> [note.code for note in page_notes(["Infant mortality", "Page 1 of 3"])]
        ['one_page_of_several']
        >>> page_notes(["Page 1 of 2", "Page 2 of 2"])
        []
    """
    matches = list(re.finditer(_PAGE, "\n".join(texts), re.IGNORECASE))
    pages = {int(match[1]) for match in matches}
    for match in matches:
        if len(pages) < int(match[2]):
            return [partial_download_note(f"it says {match[0]!r}")]
    return []


def partial_download_note(evidence: str) -> Note:
    """Returns the note that a file is one page of several. `evidence` is a clause."""
    return Note(
        "one_page_of_several",
        f"The file is only part of its table: {evidence}. Rows may be missing, so download the "
        "other pages too, or all of them as one.",
    )


def _is_footnote(row: Row, header: Header, is_set_apart: bool) -> bool:
    """Returns whether a row that is no data is surely a footnote, and not a name with no values.

    Examples:
        >>> header = Header(0, 1, ["area", "u5mr"], ["", ""], ["area", "u5mr"])
        >>> _is_footnote(["Rates are provisional", ""], header, is_set_apart=True)
        True
        >>> _is_footnote(["Republic of Korea", ""], header, is_set_apart=False)
        False
    """
    cells = filled(row)
    if _is_marked(cells) or _is_cut_sentence(row, header):
        return True
    if len(filled(header.names)) < 2 or len(cells) > 1:
        return False
    word_count = len(cells[0].split())
    if is_set_apart:
        return word_count >= _PHRASE_WORDS or len(row) == 1
    return word_count >= _SENTENCE_WORDS


def _is_marked(cells: Row) -> bool:
    """Returns whether a row starts as footnotes do.

    Examples:
        >>> _is_marked(["* provisional"]), _is_marked(["Source: a survey"]), _is_marked(["#N/A"])
        (True, True, False)
    """
    return _FOOTNOTE_START.match(cells[0]) is not None and cells[0].lower() not in MISSING


def _is_cut_sentence(row: Row, header: Header) -> bool:
    """Returns whether a row is a sentence, which its commas may have cut into cells."""
    return len(" ".join(row).split()) >= _SENTENCE_WORDS and len(row) != len(header.names)


def _is_set_apart(body: Grid, position: int) -> bool:
    return body.lines[position] > body.lines[position - 1] + 1


def _legend_start(body: Grid) -> int:
    """Returns where a legend of flags starts under the table, or else the number of rows.

    A legend explains flags and has no numbers. It has a title that says what it is, or else a blank
    line parts it from a table of numbers.

    Examples:
        >>> rows = [["France", "3.6"], ["Special value", ""], [":", "not available"]]
        >>> _legend_start(Grid.of(rows, [2, 4, 5]))
        1
    """
    titled_start = parted_start = len(body.rows)
    has_flags = False
    for position in range(len(body.rows) - 1, -1, -1):
        cells = filled(body.rows[position])
        if any(map(is_number, cells)) and not (_is_marked(cells) and len(cells) < 3):
            return min(titled_start, parted_start)
        explains_a_flag = _explains_a_flag(cells)
        if position == 0 or not (explains_a_flag or len(cells) == 1 or _is_marked(cells)):
            has_values = any(cell == ":" or is_value(cell) for cell in cells)
            return min(titled_start, parted_start) if has_values else titled_start

        has_flags = has_flags or explains_a_flag
        can_open = len(cells) == 1 or _SYMBOL.fullmatch(cells[0]) is not None
        if has_flags and _LEGEND_TITLE.fullmatch(cells[0]):
            titled_start = position
        elif has_flags and can_open and _is_set_apart(body, position):
            parted_start = position
    return titled_start


def _explains_a_flag(cells: Row) -> bool:
    """Returns whether a row is a symbol or a few letters, and then words.

    Examples:
        >>> _explains_a_flag(["p", "provisional"]), _explains_a_flag(["Kosovo", ":"])
        (True, False)
    """
    if len(cells) != 2 or is_value(cells[1]) or not re.search(r"[^\W\d]{3}", cells[1]):
        return False
    return bool(_SYMBOL.fullmatch(cells[0]) or _LETTER_FLAG.fullmatch(cells[0]))
