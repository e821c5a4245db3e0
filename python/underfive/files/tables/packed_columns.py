"""Columns that pack several into one, as Eurostat's and other SDMX exports do."""

import re
from typing import Any

import numpy as np
import pandas as pd

from underfive.files.cells.columns import labels_of
from underfive.files.cells.origin import notes_of, origin_of, with_origin

_PACKED_TITLE = re.compile(r"(?P<names>\w+(?:,\w+)+)\\\w+")
_JOINED_TITLE = re.compile(r"(?P<code>[A-Z][A-Z_]+):\s*(?P<label>.+)")
_JOINED_CELL = re.compile(r"(?P<code>\w+): (?P<label>.*)")


def unpack_first_column(table: pd.DataFrame) -> pd.DataFrame:
    r"""Splits the first column of Eurostat's bulk files, titled like `unit,sex,geo\TIME_PERIOD`."""
    title = table.columns[0]
    match = _PACKED_TITLE.fullmatch(str(title))
    if match is None:
        return table
    names = match["names"].split(",")
    labels = labels_of(table[title])
    pieces = [text.split(",") for text in labels.texts]
    if any(len(cell) != len(names) for cell in pieces) or set(names) & set(table.columns):
        return table
    cells = np.array(pieces, dtype=object)[labels.of_row]
    unpacked = pd.DataFrame(cells, index=table.index, columns=names)
    whole = pd.concat([unpacked, table.drop(columns=title)], axis=1)
    return with_origin(whole, origin_of(table), notes_of(table))


def split_codes_from_labels(table: pd.DataFrame) -> pd.DataFrame:
    """Makes two columns of one like `REF_AREA:Geographic area`, with cells like `NER: Niger`."""
    if not any(_JOINED_TITLE.fullmatch(str(title)) for title in table.columns):
        return table
    columns: dict[str, Any] = {}
    for title, column in table.items():
        joined_title = _JOINED_TITLE.fullmatch(str(title))
        if joined_title is None:
            columns[str(title)] = column
            continue
        if column.dtype.kind in "iuf":
            columns[joined_title["code"]] = column
            continue
        cells = labels_of(column)
        # Numbers as text have no colon at all, and very many different cells.
        pairs = list(map(code_and_label, cells.texts)) if ":" in "".join(cells.texts) else []
        if all(code == label for code, label in pairs):
            columns[joined_title["code"]] = column
            continue
        columns[joined_title["code"]] = cells.as_categories(code for code, _ in pairs)
        columns.setdefault(joined_title["label"], cells.as_categories(label for _, label in pairs))
    return with_origin(pd.DataFrame(columns, table.index), origin_of(table), notes_of(table))


def code_and_label(text: str) -> tuple[str, str]:
    """Returns the two halves of a joined title or cell. Any other text is both."""
    match = _JOINED_CELL.fullmatch(text) or _JOINED_TITLE.fullmatch(text)
    if match is None:
        return text, text
    return match["code"], match["label"]
