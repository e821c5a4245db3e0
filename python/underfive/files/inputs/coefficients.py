"""Tables of log-quadratic coefficients, and of the shape k by region."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive.errors import FileError, InputError
from underfive.files.cells.columns import find_column
from underfive.files.cells.numeric import numbers
from underfive.files.labels.sex_rows import rows_of_sex
from underfive.files.tables.opening import read_table
from underfive.typing import StrPath

#: The titles of a model's columns: ours, and then those of the authors' own tables.
_SPELLINGS = (("age_days", "upper_age"), ("a", "ax"), ("b", "bx"), ("c", "cx"), ("v", "vx"))
#: The model that is read from a file of several, if none is named.
_DEFAULT_MODEL = "B"


class CoefficientRows(NamedTuple):
    #: The columns age in days, a, b, c and v, with a row for each age in order.
    values: Floats
    #: As the table spells it, if it gives just one.
    sex: Any


class ModelTables(NamedTuple):
    name: str | None
    #: The coefficients for each sex.
    tables: list[pd.DataFrame]


def coefficient_rows(frame: pd.DataFrame) -> CoefficientRows:
    """Returns the coefficients of one model and sex."""
    columns = []
    for titles in _SPELLINGS:
        column = find_column(frame, *titles)
        if column is None:
            raise InputError(f"No column {titles[0]!r}: a model needs age_days, a, b, c and v.")
        columns.append(numbers(frame, column))
    ages = columns[0]
    if len(np.unique(ages)) < len(ages):
        raise InputError(
            "The ages repeat. Select the rows of one model and sex, or use load_model."
        )
    values = np.column_stack(columns)[np.argsort(ages)]

    sex_column = find_column(frame, "sex")
    if sex_column is None or frame[sex_column].nunique() != 1:
        return CoefficientRows(values, None)
    return CoefficientRows(values, frame[sex_column].iloc[0])


def read_coefficients(path: StrPath, name: str | None) -> ModelTables:
    """Reads one model from a table of coefficients. Of several models, the default is B."""
    frame = read_table(path)
    model_column = find_column(frame, "model")
    if model_column is not None:
        model_of_row = frame[model_column].astype(str)
        models = list(model_of_row.unique())
        default = models[0] if len(models) == 1 else _DEFAULT_MODEL
        frame = frame[model_of_row.str.lower() == (name or default).lower()]
        if frame.empty:
            raise FileError(f"{path} holds the models {', '.join(models)}. Name one of them.")
        name = str(frame[model_column].iloc[0])

    sex_column = find_column(frame, "sex")
    if sex_column is None:
        return ModelTables(name, [frame])
    return ModelTables(name, [rows for _, rows in frame.groupby(sex_column, dropna=False)])


class ShapeTable:
    """Percentiles of k, with a row for each region and sex."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self._table = read_table(path)

    def percentiles(self, region: str, sex: str) -> list[float]:
        """Returns the 2.5th, 50th and 97.5th percentiles."""
        return self._values(region, sex, "p2.5", "p50", "p97.5")

    def extremes(self, region: str, sex: str) -> tuple[float, float] | None:
        """Returns the least and the greatest k, if the table gives them."""
        if self._rows_of_region(region, sex).empty or not find_column(self._table, "min"):
            return None
        least, greatest = self._values(region, sex, "min", "max")
        if np.isnan(least) or np.isnan(greatest):
            return None
        return least, greatest

    def _column(self, name: str) -> str:
        """Finds a column. Its absence is an error."""
        title = find_column(self._table, name)
        if title is None:
            raise FileError(
                f"{self._path} has no column {name!r}: needed are region, sex, p2.5, p50, p97.5."
            )
        return title

    def _rows_of_sex(self, sex: str) -> pd.DataFrame:
        self._column("sex")  # Refuses a table that has none.
        return rows_of_sex(self._table, sex)

    def _rows_of_region(self, region: str, sex: str) -> pd.DataFrame:
        rows = self._rows_of_sex(sex)
        regions = rows[self._column("region")].astype(str).str.lower()
        return rows[regions == region.strip().lower()]

    def _values(self, region: str, sex: str, *names: str) -> list[float]:
        """Returns some columns of the one row for a region and sex."""
        rows = self._rows_of_region(region, sex)
        if len(rows) != 1:
            regions = ", ".join(self._rows_of_sex(sex)[self._column("region")].astype(str))
            raise FileError(
                f"{self._path} needs one row for {region!r} and sex {sex}; it has {regions}."
            )
        return [float(numbers(rows, self._column(name))[0]) for name in names]
