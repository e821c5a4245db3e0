"""Keeping the rows that the user asks for with `where`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Mask
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells import notation
from underfive.files.cells.columns import find_column, labels_of, quoted_list, require_column
from underfive.files.cells.origin import name_of, notes_of, origin_of, with_origin
from underfive.files.labels import vocabulary
from underfive.files.options import Where
from underfive.files.tables.packed_columns import code_and_label

_LABELS_LISTED = 20


def keep_rows(table: pd.DataFrame, where: Where) -> pd.DataFrame:
    """Returns the rows that meet every condition, with a note on how many those are."""
    if not where:
        return table
    is_kept = np.ones(len(table), dtype=bool)
    for name, wanted in where.items():
        title = _column_named(table, str(name))
        label_of_code = origin_of(table).value_labels.get(title, {})
        is_kept &= rows_with(table[title], wanted, label_of_code, f"{name_of(table)}: {title!r}")
    conditions = describe_conditions(where)
    if not is_kept.any():
        raise InputError(f"{name_of(table)} has no row with {conditions}. Ask for fewer of them.")

    text = f"Kept the {is_kept.sum():,} of {len(table):,} rows with {conditions}."
    notes = [*notes_of(table), Note("rows_selected", text)]
    return with_origin(table[is_kept], origin_of(table), notes)


def rows_with(
    column: "pd.Series[Any]", wanted: object, label_of_code: Mapping[Any, str], column_name: str
) -> Mask:
    """Returns which cells are the wanted value, or one of a list. One that none has is an error.

    Args:
        column: The cells, which may be codes or labels.
        wanted: A text, a code or a label, or a list of them.
        label_of_code: The column's value labels, if its file has any.
        column_name: What an error calls the column.
    """
    labels = labels_of(column)
    is_wanted = np.zeros(len(labels.texts), dtype=bool)
    for value in _as_list(wanted):
        is_value = _texts_meaning(str(value), labels.texts, label_of_code)
        if not any(is_value):
            choices = quoted_list(list(label_of_code.values()) or labels.texts, _LABELS_LISTED)
            raise InputError(f"{column_name} is never {str(value)!r}. It holds {choices}.")
        is_wanted |= is_value
    return is_wanted[labels.of_row]


def describe_conditions(where: Where) -> str:
    """Writes conditions for a message, as "Area 'Urban' and Year '2019' or '2020'"."""
    conditions = []
    for name, wanted in where.items():
        values = " or ".join(repr(str(value)) for value in _as_list(wanted))
        conditions.append(f"{name} {values}")
    return " and ".join(conditions)


def has_column(table: pd.DataFrame, name: str) -> bool:
    """Returns whether a condition on this name would find its column."""
    try:
        _column_named(table, name)
    except InputError:
        return False
    return True


def _as_list(wanted: object) -> list[object]:
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return list(wanted)
    return [wanted]


def _column_named(table: pd.DataFrame, name: str) -> str:
    """Finds a column by its title, or by either half of one like `REF_AREA:Geographic area`."""
    if find_column(table, name) is None:
        for title in map(str, table.columns):
            if vocabulary.key(name) in map(vocabulary.key, code_and_label(title)):
                return title
    return require_column(table, name)


def _texts_meaning(value: str, texts: list[str], label_of_code: Mapping[Any, str]) -> list[bool]:
    """Returns which texts are the value, by the strictest comparison that finds any.

    So "00" is not "0" where a column has both, but it is the number 0 in a workbook.
    """
    other_name: dict[str, str] = {}
    for code, label in label_of_code.items():
        code_text = str(code).removesuffix(".0")
        other_name[code_text] = label
        other_name[label] = code_text
    names_of_text = [(text, *code_and_label(text), other_name.get(text, text)) for text in texts]

    is_value = [text == value for text in texts]
    for form in (_without_case_or_spaces, _as_number, _without_accents):
        if any(is_value):
            break
        value_form = form(value)
        if value_form is not None:
            is_value = [value_form in map(form, names) for names in names_of_text]
    return is_value


def _without_case_or_spaces(text: str) -> str:
    return "".join(text.casefold().split())


def _as_number(text: str) -> float | None:
    return notation.parse(text.strip(), ".")


def _without_accents(text: str) -> str:
    return "".join(vocabulary.unaccented(text).split())
