"""Numbering a long column of few labels, in whatever container it comes."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing import limits
from underfive.errors import InputError

#: The numbers are 16 bits wide.
_MOST_LABELS = 1 << 16
#: NumPy's text has a fixed width, with so many bytes for each character.
_BYTES_PER_CHARACTER = 4


class NumberedLabels(NamedTuple):
    """The different labels of a column, numbered from 0 in order of first appearance."""

    number_of_row: NDArray[np.uint16]
    labels: list[Any]
    #: The first row that has each label.
    first_rows: list[int]


def number_labels(column: Any, name: str) -> NumberedLabels:
    """Numbers the labels by the fastest way that their container allows.

    `name` is what an error calls the column.
    """
    if isinstance(column, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return _from_pandas(column, name)
    if isinstance(column, np.ndarray):
        return _from_numpy(column, name)
    return _from_objects(_as_list(column), name)


def _as_list(column: Any) -> list[Any]:
    if isinstance(column, list):
        return column
    if hasattr(column, "to_pylist"):  # Arrow
        return list(column.to_pylist())
    if hasattr(column, "to_list"):  # Polars
        return list(column.to_list())
    return list(islice(column, limits.MOST_ROWS + 1))


def _from_pandas(column: Any, name: str) -> NumberedLabels:
    if isinstance(column.dtype, pd.StringDtype) and column.dtype.storage == "pyarrow":
        return _from_arrow_text(column, name)
    if column.dtype == object:
        return _from_numpy(np.asarray(column), name)
    return _by_factorizing(column, name)


def _from_numpy(column: NDArray[Any], name: str) -> NumberedLabels:
    if column.ndim != 1:
        raise InputError(f"{name} has shape {column.shape}. Give one, or one for each row.")
    limits.check_rows(len(column), name)
    if column.dtype.kind == "O":
        return _from_objects(np.ascontiguousarray(column), name)
    if column.dtype.kind != "U":
        return _by_factorizing(column, name)
    characters = np.ascontiguousarray(column).view(np.uint32)
    width = column.itemsize // _BYTES_PER_CHARACTER
    number_of_row, first_rows = _core.number_texts(characters, width)
    return NumberedLabels(number_of_row, column[first_rows].tolist(), first_rows)


def _from_objects(column: list[Any] | NDArray[Any], name: str) -> NumberedLabels:
    try:
        number_of_row, first_rows = _core.number_objects(column)
    except TypeError:
        raise InputError(f"{name} must be one label, or a flat list of labels.") from None
    return NumberedLabels(number_of_row, [column[row] for row in first_rows], first_rows)


def _from_arrow_text(column: Any, name: str) -> NumberedLabels:
    """Reads Arrow's own buffers: all the texts' bytes end to end, and where each text starts."""
    import pyarrow

    text = pyarrow.array(column)
    if isinstance(text, pyarrow.ChunkedArray):
        text = text.combine_chunks()
    if text.null_count or len(text) == 0:
        return _by_factorizing(column, name)

    text = text.cast(pyarrow.large_string())
    _, offset_buffer, byte_buffer = text.buffers()
    # A slice of a column shares the buffers of the whole.
    offsets = np.frombuffer(offset_buffer, np.int64)[text.offset : text.offset + len(text) + 1]
    number_of_row, first_rows = _core.number_spans(np.frombuffer(byte_buffer, np.uint8), offsets)
    return NumberedLabels(number_of_row, text.take(first_rows).to_pylist(), first_rows)


def _by_factorizing(column: Any, name: str) -> NumberedLabels:
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    if len(labels) > _MOST_LABELS:
        raise InputError(f"{name} has over {_MOST_LABELS:,} different labels, the limit.")
    number_of_row = codes.astype(np.uint16)
    # Numbers come in order of first appearance, so their running maximum finds each one's row.
    highest_so_far = np.maximum.accumulate(number_of_row)
    first_rows = np.searchsorted(highest_so_far, np.arange(len(labels), dtype=np.uint16))
    return NumberedLabels(number_of_row, labels.tolist(), first_rows.tolist())
