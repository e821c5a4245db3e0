"""A table as CSV, TSV or JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from underfive.files.cells.notation import is_number
from underfive.files.output.values import chunks_of, is_infinite, plain_rows, plain_values

#: A spreadsheet would run a text that starts so.
_FORMULA = re.compile(r"[\t\r]|\s*[=+@-].", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def as_text(frame: pd.DataFrame, format: str) -> Iterator[str]:
    """Yields the table's text in pieces. The format is "csv", "tsv" or "json"."""
    if format == "json":
        return _as_json(frame)
    return _as_delimited(frame, "\t" if format == "tsv" else ",")


def _as_delimited(frame: pd.DataFrame, separator: str) -> Iterator[str]:
    yield separator.join(_field(str(title)) for title in frame.columns) + "\n"
    for chunk in chunks_of(frame):
        columns = [_fields(column) for _, column in chunk.items()]
        # A row of one blank cell is quoted, since a blank line would be skipped.
        lines = [separator.join(row) or '""' for row in zip(*columns, strict=True)]
        yield "\n".join(lines) + "\n"


def _fields(column: "pd.Series[Any]") -> list[str]:
    """Returns each cell as it is written, and blank if it is missing."""
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        # Not factorised, because True, 1 and 1.0 would count as one value.
        return ["" if cell is None else _field(str(cell)) for cell in plain_values(column)]
    # Labels and ages repeat down a tidy table, so each distinct value is formatted once.
    value_of_row, values = column.factorize()
    texts = list(map(str, values.tolist()))
    if column.dtype.kind not in "iufb":
        texts = list(map(_field, texts))
    # pandas gives a missing cell the position -1, and so the blank at the end.
    fields: list[str] = np.array([*texts, ""], dtype=object)[value_of_row].tolist()
    return fields


def _field(text: str) -> str:
    """Returns a text so that it is read as one cell, and never as a formula."""
    if _FORMULA.match(text) and not is_number(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _as_json(frame: pd.DataFrame) -> Iterator[str]:
    # pandas' own writer rounds to 15 digits at most.
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    titles = [str(title) for title in frame.columns]
    yield "["
    before_record = "\n"
    for row in plain_rows(frame):
        cells = (None if is_infinite(cell) else cell for cell in row)
        yield before_record + encode(dict(zip(titles, cells, strict=True)))
        before_record = ",\n"
    yield "\n]\n"
