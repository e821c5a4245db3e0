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

#: NumPy's kinds for floats, signed and unsigned integers, and objects, which may hold numbers.
_NUMERIC_KINDS = "fiuO"


def as_floats(values: Any, name: str) -> Floats:
    """Returns the values as C-contiguous float64, copying them only if need be.

    Missing and masked values become NaN. `name` is what an error calls the values.
    """
    _check_size(values, name)
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan)
        elif isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in _NUMERIC_KINDS:
            return np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    raise InputError(f"{name} must be real numbers, not values of type {array.dtype}.")


def _check_size(values: Any, name: str) -> None:
    """Refuses a huge range or view before it is copied."""
    size = len(values) if isinstance(values, range) else getattr(values, "size", 0)
    if isinstance(size, int) and size > limits.MOST_VALUES:
        raise InputError(f"{name} has over {limits.MOST_VALUES:,} values, the limit.")
    if size and getattr(values, "ndim", 0) == 1:
        limits.check_rows(len(values), name)


def as_range(values: tuple[float, float] | None, name: str) -> tuple[float, float] | None:
    """Returns a low and a high number as floats, after checking that they are that."""
    if values is None:
        return None
    ends = as_floats(values, name)
    if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] > ends[1]:
        raise InputError(f"{name} must be a low and a high number, not {values!r}.")
    return float(ends[0]), float(ends[1])


def is_table(value: object) -> bool:
    """Returns whether the value is a pandas, Polars or Arrow table."""
    # A single Polars or Arrow column is also a stream, but it has no schema.
    is_arrow_table = hasattr(value, "__arrow_c_stream__") and hasattr(type(value), "schema")
    return is_arrow_table or isinstance(value, pd.DataFrame)


def as_columns(inputs: Any, example: str) -> dict[str, Any]:
    """Returns inputs by name, from a mapping or from the columns of a table.

    `example` shows valid inputs, for the error.
    """
    if is_table(inputs):
        inputs = as_frame(inputs, "inputs")
    elif not hasattr(inputs, "items"):
        raise InputError(f"inputs must map indicators to numbers, such as {example}.")
    return dict(inputs.items())


def as_frame(table: object, name: str) -> pd.DataFrame:
    """Returns a pandas, Polars or Arrow table as a pandas one, which may be the very same."""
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
    """Makes the array read-only, and returns it."""
    array.setflags(write=False)
    return array


def positive(values: Any) -> Floats:
    """Returns the values, with NaN for those that cannot be divided by or have no logarithm."""
    return np.where(values > 0, values, np.nan)
