"""Turning what users pass into the arrays that the core takes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive.errors import InputError

Floats = NDArray[np.float64]


def as_floats(values: Any, name: str) -> Floats:
    """C-contiguous float64, copied only if need be. Missing and masked values become NaN."""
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
    raise InputError(f"{name} must be real numbers, not values of type {array.dtype}")


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array
