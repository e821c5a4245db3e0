"""Life tables as they were read, and the plain table that holds them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats, Indices
from underfive._plumbing.notes import Note
from underfive.files.cells.origin import Origin, with_origin


class LifeTableRows(NamedTuple):
    """Some life tables. Unless it says otherwise, an array has a value for each table and age."""

    #: The file's row for each, by which messages name it.
    frame: pd.DataFrame
    #: A row for each table, with the columns that name it.
    keys: pd.DataFrame
    #: Each table's sex, and the column of `keys` that gave it; `None` if the file does not say.
    sexes: NDArray[Any] | None
    sex_column: str | None
    #: The row of `keys`, and the start of the age group in years, or -1 if it could not be read.
    table: Indices
    starts: Indices
    #: By function: mx, qx, lx, ex and exposure. They are NaN where they are not given.
    values: dict[str, Floats]
    notes: list[Note]


def plain_life_tables(rows: LifeTableRows) -> pd.DataFrame:
    """Returns a table that is read again with no options, and that carries the rows' notes.

    It has a row for each table and age: the columns that name the table, `sex` if it is known,
    `age`, and those of `mx`, `qx`, `lx`, `ex` and `exposure` that were read, per person.
    """
    keys = rows.keys
    if rows.sexes is not None:
        keys = keys.drop(columns=rows.sex_column).assign(sex=rows.sexes)
    order = np.lexsort([rows.starts, rows.table])
    order = order[~np.isin(rows.table[order], rows.table[rows.starts < 0])]
    plain = keys.iloc[rows.table[order]].reset_index(drop=True)
    plain["age"] = rows.starts[order]
    for function, values in rows.values.items():
        if not np.isnan(values).all():
            plain[function] = values[order]
    return with_origin(plain, Origin(), rows.notes)
