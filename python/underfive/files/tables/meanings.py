"""Replacing a file's own labels and codes by what the user says that they mean."""

from collections.abc import Mapping

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells import notation
from underfive.files.cells.columns import find_column, labels_of
from underfive.files.cells.origin import name_of, notes_of, origin_of, with_origin


def apply_meanings(table: pd.DataFrame, meanings: Mapping[str, str]) -> pd.DataFrame:
    """Returns the table with each label replaced. A label that it does not have is an error."""
    for label, meaning in meanings.items():
        restated = _replace(table, str(label), str(meaning))
        if restated is None:
            raise InputError(
                f"{name_of(table)} has no title or cell {label!r}, which is said to mean "
                f"{meaning!r}. Spell it as the file does; `underfive read` shows the file."
            )
        note = Note("meaning_stated", f"Took {label!r} to mean {meaning!r}.")
        table = with_origin(restated, origin_of(restated), [*notes_of(table), note])
    return table


def has_label(table: pd.DataFrame, label: str) -> bool:
    """Returns whether a meaning for this label would find something to replace."""
    try:
        return _replace(table, label, f"the meaning of {label}") is not None
    except InputError:
        return False


def _replace(table: pd.DataFrame, label: str, meaning: str) -> pd.DataFrame | None:
    """Replaces "LABEL" everywhere, or "COLUMN:LABEL" in one column. `None` if it is nowhere."""
    column_name, _, cell = label.partition(":")
    column = find_column(table, column_name) if cell else None
    if column is not None:
        in_column = _replace_in_cells(table, [column], cell, meaning)
        if in_column is not None:
            return in_column

    in_titles = _replace_in_titles(table, label, meaning)
    if notation.is_number(label.strip()):
        if in_titles is None:
            raise InputError(
                f"The code {label} could be a value in any column. Name its column too, as in "
                f"'SEX:{label}'."
            )
        return in_titles
    retitled = table if in_titles is None else in_titles
    in_cells = _replace_in_cells(retitled, list(retitled.columns), label, meaning)
    return in_titles if in_cells is None else in_cells


def _replace_in_cells(
    table: pd.DataFrame, columns: list[str], label: str, meaning: str
) -> pd.DataFrame | None:
    replaced = {}
    for title in columns:
        cells = labels_of(table[title])
        texts = [meaning if _is_same(text, label) else text for text in cells.texts]
        if any(_is_same(text, label) for text in cells.texts):
            replaced[title] = cells.spread(texts)
    if not replaced:
        return None
    restated = table.copy(deep=False)
    for title, column in replaced.items():
        restated[title] = column
    return restated


def _replace_in_titles(table: pd.DataFrame, label: str, meaning: str) -> pd.DataFrame | None:
    """Replaces the label as a column's title, as what stands over one, or in a line above."""
    origin = origin_of(table)

    def replaced(text: str) -> str:
        return meaning if _is_same(text, label) else text

    titles = [replaced(str(title)) for title in table.columns]
    if len(set(titles)) < len(set(table.columns)):
        raise InputError(f"{name_of(table)} would have two columns named {meaning!r}.")
    lines_above = []
    for line in origin.titles:
        cells = replaced(line).split(", ")
        lines_above.append(", ".join(map(replaced, cells)))
    # What stood over a column says no more once the user has said what the column is.
    descriptions = {
        title: replaced(text)
        for title, text in origin.descriptions.items()
        if not _is_same(title, label)
    }
    percent_lines = {replaced(title): lines for title, lines in origin.percent_lines.items()}

    new_origin = origin._replace(
        titles=tuple(lines_above), descriptions=descriptions, percent_lines=percent_lines
    )
    is_a_title = any(_is_same(str(title), label) for title in table.columns)
    if not is_a_title and new_origin == origin:
        return None
    return with_origin(table.set_axis(titles, axis="columns"), new_origin, notes_of(table))


def _is_same(text: str, label: str) -> bool:
    return text.split() == label.split()
