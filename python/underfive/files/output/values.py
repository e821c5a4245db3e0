"""A frame's cells as plain Python values, a few rows at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

_CHUNK_ROWS = 50_000


def chunks_of(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yields the rows in parts, so that a large table is never all in Python objects."""
    for start in range(0, len(frame), _CHUNK_ROWS):
        yield frame.iloc[start : start + _CHUNK_ROWS]


def plain_rows(frame: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Yields each row's plain values."""
    for chunk in chunks_of(frame):
        columns = [plain_values(column) for _, column in chunk.items()]
        yield from zip(*columns, strict=True)


def plain_values(column: "pd.Series[Any]") -> list[Any]:
    """Returns the cells as Python's own types, and `None` where they are missing."""
    values = [cell.item() if isinstance(cell, np.generic) else cell for cell in column.tolist()]
    for position in np.flatnonzero(column.isna()).tolist():
        values[position] = None
    return values


def is_infinite(cell: object) -> bool:
    """Returns whether a cell is an infinity, for which JSON and workbooks have no number."""
    return isinstance(cell, float) and math.isinf(cell)
