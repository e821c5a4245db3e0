"""Replacing a file's own labels and codes by what the user says that they mean.

Every label is looked for in the table as it was written, and all are then replaced at once. So two
codes can change places, and one label's meaning is never taken for another label.
"""

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells import notation
from underfive.files.cells.columns import find_column, labels_of
from underfive.files.cells.origin import name_of, notes_of, origin_of, with_origin


def apply_meanings(table: pd.DataFrame, meanings: Mapping[str, str]) -> pd.DataFrame:
    """Returns the table with each label replaced. A label that it does not have is an error."""
    if not meanings:
        return table
    replacements = _Replacements(table)
    notes = list(notes_of(table))
    for label, meaning in meanings.items():
        if not replacements.add(str(label), str(meaning)):
            raise InputError(
                f"{name_of(table)} has no title or cell {label!r}, which is said to mean "
                f"{meaning!r}. Spell it as the file does; `underfive read` shows the file."
            )
        notes.append(Note("meaning_stated", f"Took {label!r} to mean {meaning!r}."))
    restated = replacements.applied()
    return with_origin(restated, origin_of(restated), notes)


def has_label(table: pd.DataFrame, label: str) -> bool:
    """Returns whether a meaning for this label would find something to replace."""
    try:
        return _Replacements(table).add(label, label)
    except InputError:
        return False


class _Replacements:
    """What is to be replaced in one table. Labels are held with single spaces."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        #: For the columns' titles, what stands over them, and the lines round the table.
        self._meaning_of_heading: dict[str, str] = {}
        #: By the file's title of a column, the meanings of its cells.
        self._meaning_of_cell: dict[str, dict[str, str]] = defaultdict(dict)

    def add(self, label: str, meaning: str) -> bool:
        """Finds "COLUMN:LABEL" in that column, or "LABEL" anywhere. Returns whether it did."""
        column_name, _, cell = label.partition(":")
        column = self._column_named(column_name) if cell else None
        if column is not None and self._add_to_cells([column], cell, meaning):
            return True

        is_heading = _single_spaced(label) in self._headings()
        if is_heading:
            self._meaning_of_heading[_single_spaced(label)] = meaning
        if not notation.is_number(label.strip()):
            is_cell = self._add_to_cells(list(self._table.columns), label, meaning)
            return is_heading or is_cell
        if not is_heading:
            raise InputError(
                f"The code {label} could be a value in any column. Name its column too, as in "
                f"'SEX:{label}'."
            )
        return True

    def applied(self) -> pd.DataFrame:
        """Returns the table with all the replacements made."""
        restated = self._table.copy(deep=False)
        for title, meaning_of_cell in self._meaning_of_cell.items():
            cells = labels_of(self._table[title])
            texts = [meaning_of_cell.get(_single_spaced(text), text) for text in cells.texts]
            restated[title] = cells.spread(texts)
        return self._with_new_headings(restated)

    def _column_named(self, name: str) -> str | None:
        """Finds a column by the file's title, or else by the meaning already given to that."""
        title = find_column(self._table, name)
        if title is not None:
            return title
        for title in self._table.columns:
            if self._meaning_of_heading.get(_single_spaced(str(title))) == name.strip():
                return title
        return None

    def _add_to_cells(self, titles: list[str], label: str, meaning: str) -> bool:
        label = _single_spaced(label)
        is_found = False
        for title in titles:
            if label in map(_single_spaced, labels_of(self._table[title]).texts):
                self._meaning_of_cell[title][label] = meaning
                is_found = True
        return is_found

    def _headings(self) -> set[str]:
        origin = origin_of(self._table)
        headings = [*map(str, self._table.columns), *origin.descriptions.values()]
        for line in (*origin.titles, *origin.footnotes):
            headings += [line, *line.split(", ")]
        return set(map(_single_spaced, headings))

    def _with_new_headings(self, table: pd.DataFrame) -> pd.DataFrame:
        origin = origin_of(self._table)
        if not self._meaning_of_heading:
            return with_origin(table, origin)

        titles = [self._new_heading(str(title)) for title in table.columns]
        for meaning in self._meaning_of_heading.values():
            if titles.count(meaning) > 1:
                raise InputError(
                    f"{name_of(self._table)} would have two columns named {meaning!r}."
                )
        # What stood over a column says no more once the user has said what the column is.
        descriptions = {
            title: self._new_heading(text)
            for title, text in origin.descriptions.items()
            if _single_spaced(title) not in self._meaning_of_heading
        }
        percent_lines = {
            self._new_heading(title): lines for title, lines in origin.percent_lines.items()
        }
        new_origin = origin._replace(
            titles=tuple(map(self._new_line, origin.titles)),
            footnotes=tuple(map(self._new_line, origin.footnotes)),
            descriptions=descriptions,
            percent_lines=percent_lines,
        )
        return with_origin(table.set_axis(titles, axis="columns"), new_origin)

    def _new_heading(self, text: str) -> str:
        return self._meaning_of_heading.get(_single_spaced(text), text)

    def _new_line(self, line: str) -> str:
        """Replaces a line round the table as a whole, or else cell by cell."""
        if _single_spaced(line) in self._meaning_of_heading:
            return self._new_heading(line)
        return ", ".join(map(self._new_heading, line.split(", ")))


def _single_spaced(text: str) -> str:
    return " ".join(text.split())
