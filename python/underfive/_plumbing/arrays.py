"""Turning what users pass into the arrays that the core takes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import limits
from underfive.errors import InputError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
#: Positions in an array, or codes from 0.
Indices = NDArray[np.intp]


def as_floats(values: Any, name: str) -> Floats:
    """C-contiguous float64, copied only if need be. Missing and masked values become NaN."""
    size = len(values) if isinstance(values, range) else getattr(values, "size", 0)
    if isinstance(size, int) and size > limits.MOST_VALUES:
        raise InputError(f"{name} has over {limits.MOST_VALUES:,} values, the limit.")
    if size and getattr(values, "ndim", 0) == 1:
        limits.check_rows(len(values), name)
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan)
        elif isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "fiuO":
            return np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    raise InputError(f"{name} must be real numbers, not values of type {array.dtype}.")


def as_range(values: tuple[float, float] | None, name: str) -> tuple[float, float] | None:
    if values is None:
        return None
    span = as_floats(values, name)
    if span.shape != (2,) or not np.isfinite(span).all() or span[0] > span[1]:
        raise InputError(f"{name} must be a low and a high number, not {values!r}.")
    return float(span[0]), float(span[1])


def is_table(value: Any) -> bool:
    """Whether it is a pandas, Polars or Arrow table."""
    is_arrow = hasattr(value, "__arrow_c_stream__") and hasattr(type(value), "schema")
    return is_arrow or isinstance(value, pd.DataFrame)


def as_columns(inputs: Any, example: str) -> dict[str, Any]:
    """Named inputs, from a mapping or from the columns of a table."""
    if not (is_table(inputs) or hasattr(inputs, "items")):
        raise InputError(f"inputs must map indicators to numbers, such as {example}.")
    named: Any = as_frame(inputs, "inputs") if is_table(inputs) else inputs
    return dict(named.items())


def as_frame(table: Any, name: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if not is_table(table):
        raise InputError(
            f"{name} must be a pandas, Polars or Arrow table, not {type(table).__name__}."
        )
    try:
        import pyarrow
    except ImportError:
        raise InputError("Polars and Arrow tables need pyarrow: pip install pyarrow") from None
    frame: pd.DataFrame = pyarrow.table(table).to_pandas()
    return frame


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def positive(values: Any) -> Floats:
    """NaN in place of whatever cannot be divided by, or has no logarithm."""
    return np.where(values > 0, values, np.nan)
