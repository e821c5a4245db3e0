"""Building tables quickly, without the cost of pandas' inspecting every cell.

A column of text is a NumPy array of objects before pandas 3, and pandas' own array from then on.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# pandas 3 can make a frame from arrays as they are. Earlier versions have no such function.
_internals = getattr(pd.api, "internals", None)
_frame_from_blocks = getattr(_internals, "create_dataframe_from_blocks", None)

#: A long column of repeated labels is joined from blocks of so many repeats.
_REPEATS_IN_BLOCK = 4096


def text_array(labels: Sequence[str]) -> Any:
    """Returns the labels as the installed pandas stores text."""
    column = pd.Series(list(labels))
    if column.dtype == object:
        return column.to_numpy()
    return column.array


def texts(labels: Sequence[str], positions: NDArray[Any]) -> Any:
    """Returns a column of text that has, in each row, the label at that row's position."""
    return text_array(labels).take(positions)


def tiled(labels: Any, times: int) -> Any:
    """Returns a new column that has all the labels, so many times over."""
    column = text_array(labels) if isinstance(labels, list | tuple) else labels
    if times == 1:
        return column.copy()
    if isinstance(column, np.ndarray):
        return np.tile(column, times)

    # Joining blocks copies bytes, where `take` would look up every cell.
    block = column.take(np.tile(np.arange(len(column)), min(times, _REPEATS_IN_BLOCK)))
    whole_blocks, rows_left = divmod(times * len(column), max(len(block), 1))
    pieces = [pd.Series(block)] * whole_blocks
    pieces.append(pd.Series(block[:rows_left]))
    return pd.concat(pieces, ignore_index=True).array


def from_columns(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Returns a frame of arrays of one length, without copying them."""
    if _frame_from_blocks is None:
        return pd.DataFrame(columns, copy=False)

    # A block is some columns' values, as (columns, rows), and their positions in the frame.
    arrays = list(columns.values())
    blocks = []
    for position, values in enumerate(arrays):
        if isinstance(values, np.ndarray):
            values = values[None]
        blocks.append((values, np.array([position])))
    rows = pd.RangeIndex(len(arrays[0]))
    # A view, so that naming one frame's columns does not name the cached index.
    titles = _index_of_titles(tuple(columns)).view()
    frame: pd.DataFrame = _frame_from_blocks(blocks, rows, titles)
    return frame


@lru_cache(maxsize=64)
def _index_of_titles(titles: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(titles)
