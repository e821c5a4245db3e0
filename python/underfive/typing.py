"""The names of the types that several functions accept."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "ArrowTable",
    "ColumnLike",
    "CountryLike",
    "FrameLike",
    "GeoTable",
    "InputsLike",
    "MapLike",
    "StrPath",
    "TableLike",
]


class ArrowTable(Protocol):
    """A table of Polars, Arrow or any other library that follows Arrow's interface."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


class GeoTable(Protocol):
    """A GeoDataFrame, or anything else that can describe itself as GeoJSON."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


#: The path of a file.
StrPath: TypeAlias = str | os.PathLike[str]
#: A table in memory, from pandas, Polars or Arrow.
FrameLike: TypeAlias = pd.DataFrame | ArrowTable
#: A table in memory, or the path of a file that holds one.
TableLike: TypeAlias = FrameLike | StrPath
#: One value for each row.
ColumnLike: TypeAlias = Sequence[object] | NDArray[np.generic] | pd.Series | pd.Categorical
#: Indicators by name, each a number or an array; or a table with a column for each.
InputsLike: TypeAlias = Mapping[str, ArrayLike] | FrameLike
#: The boundaries of areas: a file, GeoJSON as a dictionary, or a GeoDataFrame.
MapLike: TypeAlias = StrPath | Mapping[str, Any] | GeoTable
#: A country's name or ISO code, or one for each row of a batch.
CountryLike: TypeAlias = (
    str | int | Sequence[str | int] | NDArray[np.generic] | pd.Series | pd.Index | pd.Categorical
)
