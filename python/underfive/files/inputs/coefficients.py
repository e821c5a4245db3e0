"""Tables of log-quadratic coefficients, and of the shape k by region."""

from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive.errors import FileError, InputError
from underfive.files.cells.columns import find_column
from underfive.files.cells.numeric import numbers
from underfive.files.labels.sex_rows import rows_of_sex
from underfive.files.tables.opening import read_table
from underfive.typing import StrPath

_SPELLINGS = [("age_days", "upper_age"), *((name, f"{name}x") for name in "abcv")]


def coefficient_rows(frame: pd.DataFrame) -> tuple[Floats, Any]:
    """Age in days, a, b, c and v in order of age, and the sex if the table gives one."""
    columns = []
    for names in _SPELLINGS:
        column = find_column(frame, *names)
        if column is None:
            raise InputError(f"No column {names[0]!r}: a model needs age_days, a, b, c and v.")
        columns.append(numbers(frame, column))
    values = np.column_stack(columns)[np.argsort(columns[0])]
    if len(np.unique(values[:, 0])) < len(values):
        raise InputError(
            "The ages repeat. Select the rows of one model and sex, or use load_model."
        )
    column = find_column(frame, "sex")
    has_one = column is not None and frame[column].nunique() == 1
    return values, frame[column].iloc[0] if has_one else None


def read_coefficients(path: StrPath, name: str | None) -> tuple[str | None, list[pd.DataFrame]]:
    """One model's name and its table for each sex. Of several models, the default is B."""
    frame = read_table(path)
    if (column := find_column(frame, "model")) is not None:
        names = frame[column].astype(str)
        found = list(names.unique())
        wanted = (name or (found[0] if len(found) == 1 else "B")).lower()
        if wanted not in [each.lower() for each in found]:
            raise FileError(f"{path} holds the models {', '.join(found)}. Name one of them.")
        frame = frame[names.str.lower() == wanted]
        name = str(frame[column].iloc[0])
    if (column := find_column(frame, "sex")) is None:
        return name, [frame]
    return name, [part for _, part in frame.groupby(column, dropna=False)]


class ShapeTable:
    """Percentiles of k, with a row for each region and sex."""

    def __init__(self, path: StrPath) -> None:
        self._path, self._table = path, read_table(path)

    def percentiles(self, region: str, sex: str) -> list[float]:
        """The 2.5th, 50th and 97.5th."""
        return self._values(region, sex, "p2.5", "p50", "p97.5")

    def extremes(self, region: str, sex: str) -> tuple[float, float] | None:
        if self._rows(region, sex).empty or not find_column(self._table, "min"):
            return None
        least, most = self._values(region, sex, "min", "max")
        return None if np.isnan(least + most) else (least, most)

    def _column(self, name: str) -> str:
        if (found := find_column(self._table, name)) is None:
            raise FileError(
                f"{self._path} has no column {name!r}: needed are region, sex, p2.5, p50, p97.5."
            )
        return found

    def _rows(self, region: str | None, sex: str) -> pd.DataFrame:
        self._column("sex")  # Refuses a table that has none.
        rows = rows_of_sex(self._table, sex)
        names = rows[self._column("region")].astype(str).str.lower()
        return rows if region is None else rows[names == region.strip().lower()]

    def _values(self, region: str, sex: str, *names: str) -> list[float]:
        rows = self._rows(region, sex)
        if len(rows) != 1:
            known = ", ".join(self._rows(None, sex)[self._column("region")].astype(str))
            raise FileError(
                f"{self._path} needs one row for {region!r} and sex {sex}; it has {known}."
            )
        return [float(numbers(rows, self._column(name))[0]) for name in names]
