"""Which rows of a table of deaths are read. Those that are not are named in a note."""

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Mask
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import describe_fault, labels_of, quoted_list
from underfive.files.cells.faults import tolerate
from underfive.files.cells.origin import name_of
from underfive.files.inputs.deaths import questions, wording
from underfive.files.inputs.deaths.count_columns import read_count_column
from underfive.files.inputs.deaths.layout import Layout
from underfive.files.labels.populations import sexes_of_labels


def select_rows(table: pd.DataFrame, layout: Layout, labels: list[str]) -> tuple[Mask, list[Note]]:
    """Returns which rows hold counts that are read, and notes on the others."""
    is_read = np.ones(len(table), dtype=bool)
    notes = []
    for column in layout.kind_columns:
        cells = labels_of(table[column.title])
        is_counted = cells.spread((text in column.counted for text in cells.texts), bool)
        notes += _note_on_rows(table, column.title, is_read & ~is_counted)
        is_read &= is_counted

    if layout.age_columns is not None:
        title = layout.age_columns.chief
        is_other = is_read & layout.rows_of_kind("other")
        notes += _note_on_rows(table, title, is_other)
        is_total = is_read & _is_total_with_no_age(table, layout, labels)
        if is_total.any():
            text = f"Left out {is_total.sum():,} rows of totals over all ages."
            notes.append(Note("rows_left_out", text))
        is_read &= ~(is_other | is_total | _is_legend(table, layout))
        notes += _notes_on_stray_ages(table, title, layout, is_read)
    if not is_read.any():
        raise InputError(f"{name_of(table)} has no row of counts in an age group.")
    return is_read, notes


def sexes_of_rows(
    table: pd.DataFrame, title: str, is_read: Mask, notes: list[Note]
) -> tuple[dict[str, str], Mask]:
    """Returns the sex of each label, and the rows that still are read. It adds to `notes`."""
    texts = labels_of(table[title][is_read]).texts
    sexes, notes_on_codes = sexes_of_labels(table, title, texts)
    sex_of_label = {text: sex for text, sex in zip(texts, sexes, strict=True) if sex}
    cells = labels_of(table[title])
    has_sex = cells.spread((text in sex_of_label for text in cells.texts), bool)
    fault = "is not female, male or total; --means (in Python, `meanings`) can say which it is"
    notes += [*notes_on_codes, *tolerate(table, title, is_read & ~has_sex, is_read, fault)]
    if (is_read & ~has_sex).any():
        notes.append(note_on_unknown_sex())
    return sex_of_label, is_read & has_sex


def note_on_unknown_sex() -> Note:
    """Says that some deaths belong to neither sex's population."""
    text = (
        "Deaths of unknown sex are in neither sex's counts. To add up all the sexes, name the "
        "other columns that tell populations apart with --column population=NAME, or none."
    )
    return Note("unknown_sex_left_out", text)


def _note_on_rows(table: pd.DataFrame, title: str, is_left_out: Mask) -> list[Note]:
    if not is_left_out.any():
        return []
    texts = quoted_list(labels_of(table[title][is_left_out]).texts, most=4)
    text = f"Left out {is_left_out.sum():,} rows whose {title!r} is {texts}."
    return [Note("rows_left_out", text)]


def _is_total_with_no_age(table: pd.DataFrame, layout: Layout, labels: list[str]) -> Mask:
    """Finds rows with a blank age, and "Total" in some other column."""
    says_total = np.zeros(len(table), dtype=bool)
    for title in labels:
        cells = labels_of(table[title])
        says_total |= cells.spread(map(wording.is_total, cells.texts), bool)
    is_total = says_total & layout.rows_of_kind("blank")
    for column in layout.kind_columns:
        cells = labels_of(table[column.title])
        is_total &= cells.spread(
            (column.counted.get(text) != "births" for text in cells.texts), bool
        )
    # In a table of births, no row has an age.
    return is_total & ~is_total.all()


def _is_legend(table: pd.DataFrame, layout: Layout) -> Mask:
    """Finds rows that have words in place of an age, and no number."""
    is_legend = layout.rows_of_kind("unreadable") | layout.rows_of_kind("blank")
    rows = np.flatnonzero(is_legend)
    for column in layout.counts:
        is_legend[rows] &= np.isnan(read_count_column(table.iloc[rows], column.title).values)
    return is_legend


def _notes_on_stray_ages(
    table: pd.DataFrame, title: str, layout: Layout, is_read: Mask
) -> list[Note]:
    """Notes a slip among the ages. A label that is as common as the others is asked about."""
    is_unreadable = is_read & layout.rows_of_kind("unreadable")
    if not is_unreadable.any():
        return []
    of_row, texts = layout.row_ages
    rows_of_label = np.bincount(of_row[is_read], minlength=len(texts))
    readable = np.unique(of_row[is_read & layout.rows_of_kind("ages")])
    usual_count = np.median(rows_of_label[readable]) if len(readable) else 0
    is_common = is_unreadable & (2 * rows_of_label[of_row] >= usual_count)
    if is_common.any():
        row = int(is_common.argmax())
        raise questions.which_ages(table, title, row, texts[of_row[row]])
    fault = describe_fault(table, title, is_unreadable, "is not an age group")
    text = f"{fault} Its deaths are taken as of unknown age; --means can say what it means."
    return [Note("bad_cells", text)]
