"""The rows of one sex, in a table that may have a column of sexes."""

import pandas as pd

from underfive.files.columns import find_column
from underfive.sexes import parse_sex


def sex_of_rows(table: pd.DataFrame) -> "pd.Series[str] | None":
    """Returns each row's sex as "female", "male" or "total", or `None` if no column says."""
    column = find_column(table, "sex")
    if column is None:
        return None
    return table[column].map(parse_sex)


def rows_of_sex(table: pd.DataFrame, sex: str) -> pd.DataFrame:
    """Returns the rows of that sex, which may be none. A table with no sexes is returned whole."""
    sexes = sex_of_rows(table)
    if sexes is None:
        return table
    return table[sexes == parse_sex(sex)]
