"""Columns of repeated labels, without the cost of pandas' inspecting every cell."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_from_blocks = getattr(getattr(pd.api, "internals", None), "create_dataframe_from_blocks", None)


def text_array(labels: Sequence[str]) -> Any:
    """As the installed pandas stores text: its own array from version 3, and objects before."""
    column = pd.Series(list(labels))
    return column.to_numpy() if column.dtype == object else column.array


def texts(labels: Sequence[str], places: NDArray[Any]) -> Any:
    return text_array(labels).take(places)


def tiled(labels: Any, times: int) -> Any:
    """A new column that has the labels so many times over."""
    own = text_array(labels) if isinstance(labels, list | tuple) else labels
    if times == 1:
        return own.copy()
    if isinstance(own, np.ndarray):
        return np.tile(own, times)
    # Joining blocks copies bytes, where `take` would look up every cell.
    block = own.take(np.tile(np.arange(len(own)), min(times, 4096)))
    whole, rest = divmod(times * len(own), max(len(block), 1))
    return pd.concat(
        [pd.Series(block)] * whole + [pd.Series(block[:rest])], ignore_index=True
    ).array


@lru_cache(maxsize=64)
def _titles(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


def from_columns(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Of whole arrays of one length, which it does not copy. pandas 3 can skip inspecting them."""
    if _from_blocks is None:
        return pd.DataFrame(columns, copy=False)
    arrays = list(columns.values())
    blocks = [
        (own[None] if isinstance(own, np.ndarray) else own, np.array([place]))
        for place, own in enumerate(arrays)
    ]
    titles = _titles(tuple(columns)).view()
    frame: pd.DataFrame = _from_blocks(blocks, pd.RangeIndex(len(arrays[0])), titles)
    return frame
