"""What a printed table writes only once: a label over its rows, or a unit over its ages."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Indices, Mask
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, labels_of, quoted_list
from underfive.files.cells.origin import name_of
from underfive.files.inputs.deaths.count_columns import read_count_column
from underfive.files.inputs.deaths.layout import Layout
from underfive.files.inputs.deaths.populations import label_columns
from underfive.files.labels import age_labels, keys, vocabulary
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
    """Finds what is written once. A blank is filled only if rows would otherwise be alike."""
    shorthand = Shorthand(_ages_under_units(table, layout))
    table = shorthand.written_out(table)
    free = [title for title in table.columns if title not in layout.titles]
    labels = label_columns(table, free, takes_numbers=False)
    labels += [column.title for column in layout.kind_columns]
    if layout.age_columns is not None:
        inner = layout.age_columns.labels(table).of_row
        is_compared = layout.rows_of_kind("ages")
    else:
        # With the ages across, it is the years or the sexes that repeat under each label.
        inner_titles = [title for title in labels if not _is_blank(table, title).any()]
        inner = keys.populations_by(table, inner_titles)
        is_compared = np.ones(len(table), dtype=bool)
    titles = [title for title in labels if _is_written_once(table, title, inner)]

    def has_like_rows(rows: pd.DataFrame) -> bool:
        return bool(
            keys.is_repeat(keys.populations_by(rows, labels)[is_compared], inner[is_compared]).any()
        )

    if not titles or not has_like_rows(table):
        return shorthand
    shorthand = shorthand._replace(filled_down=tuple(titles))
    if has_like_rows(shorthand.written_out(table)):
        raise InputError(
            f"{name_of(table)} leaves {quoted_list(titles)} blank in rows that are not all of the "
            "label above them. Write the label in every row of the file."
        )
    return shorthand


def _ages_under_units(table: pd.DataFrame, layout: Layout) -> str | None:
    """Returns the column of ages, if it has headings such as "Days" with no counts of their own."""
    labels = layout.row_ages
    is_heading = labels.spread((bool(_unit_of_heading(text)) for text in labels.texts), bool)
    if layout.age_columns is None or not is_heading.any():
        return None
    headings = table[is_heading]
    for column in layout.counts:
        if (read_count_column(headings, column.title).values > 0).any():
            names = quoted_list(labels_of(headings[layout.age_columns.chief]).texts)
            raise InputError(
                f"{name_of(table)} has counts beside {names}, which name no ages. If they are "
                "subtotals of the rows below, empty those cells. If not, write their ages, like "
                '"1-27 days".'
            )
    return layout.age_columns.chief


def _is_blank(table: pd.DataFrame, title: str) -> Mask:
    labels = labels_of(table[title])
    return np.asarray(labels.spread((not text.strip() for text in labels.texts), bool))


def _is_written_once(table: pd.DataFrame, title: str, inner: Indices) -> bool:
    """Returns whether a column is filled only in rows where the ages, or the years, start again.

    Examples:
        >>> table = pd.DataFrame({"Area": ["A", "", "B", ""]})
        >>> _is_written_once(table, "Area", inner=np.array([0, 1, 0, 1]))
        True
    """
    is_filled = ~_is_blank(table, title)
    if is_filled.all() or not is_filled[0] or is_filled.sum() < 2:
        return False
    order = pd.factorize(inner)[0]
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
