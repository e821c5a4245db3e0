"""Numbering a long column of few labels, in whatever container it comes."""

from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing import limits
from underfive.errors import InputError

#: Each row's number; and for each number its label, and the first row that has it.
Numbered: TypeAlias = tuple[NDArray[np.uint16], list[Any], list[int]]


def number_labels(labels: Any, name: str) -> Numbered:
    if isinstance(labels, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if getattr(labels.dtype, "storage", None) == "pyarrow" and isinstance(
            labels.dtype, pd.StringDtype
        ):
            return _from_arrow(labels, name)
        if labels.dtype != object:
            return _with_pandas(labels, name)
        labels = np.asarray(labels)
    elif hasattr(labels, "to_pylist") or hasattr(labels, "to_list"):
        labels = labels.to_pylist() if hasattr(labels, "to_pylist") else labels.to_list()
    elif not isinstance(labels, list | np.ndarray):
        labels = list(islice(labels, limits.MOST_ROWS + 1))
    if isinstance(labels, np.ndarray):
        if labels.ndim != 1:
            raise InputError(f"{name} has shape {labels.shape}. Give one, or one for each row.")
        limits.check_rows(len(labels), name)
        if labels.dtype.kind not in "UO":
            return _with_pandas(labels, name)
        labels = np.ascontiguousarray(labels)
        if labels.dtype.kind == "U":
            numbers, firsts = _core.number_texts(labels.view(np.uint32), labels.itemsize // 4)
            return numbers, labels[firsts].tolist(), firsts
    try:
        numbers, firsts = _core.number_objects(labels)
    except TypeError:
        raise InputError(f"{name} must be one label, or a flat list of labels.") from None
    return numbers, [labels[row] for row in firsts], firsts


def _from_arrow(labels: Any, name: str) -> Numbered:
    import pyarrow

    text = pyarrow.array(labels)
    text = text.combine_chunks() if isinstance(text, pyarrow.ChunkedArray) else text
    if text.null_count or not len(text):
        return _with_pandas(labels, name)
    text = text.cast(pyarrow.large_string())
    offsets = np.frombuffer(text.buffers()[1], np.int64)[text.offset :][: len(text) + 1]
    numbers, firsts = _core.number_spans(np.frombuffer(text.buffers()[2], np.uint8), offsets)
    return numbers, text.take(firsts).to_pylist(), firsts


def _with_pandas(labels: Any, name: str) -> Numbered:
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    if len(distinct) > 1 << 16:
        raise InputError(f"{name} has over 65,536 different labels, the limit.")
    # Codes come in order of first appearance, so their running maximum finds each one's row.
    numbers = codes.astype(np.uint16)
    firsts = np.searchsorted(np.maximum.accumulate(numbers), np.arange(len(distinct), dtype="u2"))
    return numbers, distinct.tolist(), firsts.tolist()
