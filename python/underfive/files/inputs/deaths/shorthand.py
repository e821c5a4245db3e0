"""What a printed table writes only once: a label over its rows, or a unit over its ages."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, labels_of, quoted_list
from underfive.files.cells.origin import name_of
from underfive.files.inputs.deaths.layout import Layout
from underfive.files.labels import age_labels, vocabulary
from underfive.files.labels.age_words import compact_form


class Shorthand(NamedTuple):
    """The columns in which something holds for the rows below it."""

    #: The column of ages, if rows such as "Days" and "Months" give the unit of those below.
    ages_under_units: str | None = None
    #: The columns in which a blank repeats the label above it.
    filled_down: tuple[str, ...] = ()

    def written_out(self, table: pd.DataFrame) -> pd.DataFrame:
        """Returns the table with everything written in each row."""
        table = table.copy(deep=False)
        if self.ages_under_units is not None:
            table[self.ages_under_units] = _with_units(as_text(table[self.ages_under_units]))
        for title in self.filled_down:
            table[title] = table[title].mask(_is_blank(table, title)).ffill()
        return table

    def notes(self) -> list[Note]:
        notes = []
        if self.ages_under_units is not None:
            text = f"In {self.ages_under_units!r}, ages take the unit of the heading above them."
            notes.append(Note("written_once", text))
        if self.filled_down:
            text = f"In {quoted_list(self.filled_down)}, a blank repeats the label above it."
            notes.append(Note("written_once", text))
        return notes


def find_shorthand(table: pd.DataFrame, layout: Layout) -> Shorthand:
    """Finds what is written once, in a table whose ages run down."""
    if layout.age_columns is None:
        return Shorthand()
    has_unit_rows = any(map(_unit_of_heading, layout.row_ages.texts))
    shorthand = Shorthand(layout.age_columns.chief if has_unit_rows else None)
    table = shorthand.written_out(table)
    counts = [column.title for column in layout.counts]
    labels = [title for title in table.columns if title not in counts]
    ages = layout.age_columns.labels(table).of_row
    titles = [title for title in labels if _is_written_once(table, title, ages)]
    if not titles:
        return shorthand

    names = [title for title in labels if title in titles or table[title].dtype.kind != "f"]
    is_group = layout.rows_of_kind("ages")
    if not table.loc[is_group, names].duplicated().any():
        return shorthand
    filled = Shorthand(filled_down=tuple(titles)).written_out(table)
    if filled.loc[is_group, names].duplicated().any():
        raise InputError(
            f"{name_of(table)} leaves {quoted_list(titles)} blank in rows that are not all of the "
            "label above them. Write the label in every row of the file."
        )
    return shorthand._replace(filled_down=tuple(titles))


def _is_blank(table: pd.DataFrame, title: str) -> np.ndarray:
    labels = labels_of(table[title])
    return np.asarray(labels.spread((not text.strip() for text in labels.texts), bool))


def _is_written_once(table: pd.DataFrame, title: str, ages: np.ndarray) -> bool:
    """Returns whether a column is filled only in rows where the ages start again.

    Examples:
        >>> table = pd.DataFrame({"Area": ["A", "", "B", ""]})
        >>> _is_written_once(table, "Area", ages=np.array([0, 1, 0, 1]))
        True
    """
    is_filled = ~_is_blank(table, title)
    if is_filled.all() or not is_filled[0] or is_filled.sum() < 2:
        return False
    order = pd.factorize(ages)[0]
    starts_again = np.append(True, order[1:] <= order[:-1])
    return bool(starts_again[is_filled].all() and not starts_again.all())


def _unit_of_heading(text: str) -> str | None:
    """Returns "m" for "Meses" or "Age in months". One or two letters could be any code."""
    return vocabulary.meaning("age_units", compact_form(text)) if len(text) > len("mo") else None


def _with_units(texts: "pd.Series[str]") -> list[str]:
    """Adds to each bare age the unit of the last heading above it.

    Examples:
        >>> _with_units(pd.Series(["Days", "0-27", "Months", "1-11", "Total"]))
        ['Days', '0-27 d', 'Months', '1-11 m', 'Total']
    """
    unit = None
    labels = []
    for text in texts:
        unit = _unit_of_heading(text) or unit
        ages = age_labels.parse(text)
        is_bare = ages is not None and not ages.has_unit
        labels.append(f"{text} {unit}" if unit and is_bare else text)
    return labels
