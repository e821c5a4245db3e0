"""Reading a cause's observed schedules."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.ages import to_days
from underfive.errors import InputError
from underfive.files.cells.columns import find_column
from underfive.files.cells.origin import origin_of
from underfive.files.inputs.schedules import widen
from underfive.files.labels import vocabulary
from underfive.files.labels.keys import find_keys
from underfive.files.options import ReadingKeywords, TableOptions
from underfive.files.rates.context import context_of
from underfive.files.tables.opening import open_table
from underfive.typing import StrPath

if TYPE_CHECKING:
    from typing_extensions import Unpack

_COMPLETED = re.compile(r"\d+\s*[a-z]*\s*[-\u2013]\s*(\d+)\s*([a-z]+)")


def read_schedules(
    path: StrPath,
    cause: str,
    *,
    per: float = 1000.0,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **reading: "Unpack[ReadingKeywords]",
) -> pd.DataFrame:
    r"""Read one cause's observed schedules from a file with a row per age.

    Args:
        path: A table with `age` or `age_group`, which is the age reached ("28d") or the last group
            included, in completed units ("7-27d"). Columns of text or whole numbers name the
            schedules.
        cause: The column of the cause's cumulative deaths.
        per: The births that those deaths are per, unless the file says.
        sheet: Which sheet, file of a zip or R frame, by its name or its number from 1.
        encoding: That of a text file, if the guess is wrong.
        decimal: The decimal mark, "." or ",", where the file does not prove it.
        **reading: `separator`, `header`, `where` and `meanings`, as in `files.read_table`.

    Returns:
        A row per schedule, with deaths per birth in columns named like `q(28d)`.

    Examples:
        >>> import pathlib, tempfile
        >>> import underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "causes.csv")
        ...     _ = path.write_text("age,injury\n0-27d,1\n1-11m,2\n12-59m,5\n")
        ...     u5.causes.read_schedules(path, "injury").to_dict("records")
        [{'q(28d)': 0.001, 'q(12m)': 0.002, 'q(5y)': 0.005}]
    """
    options = TableOptions.of(sheet=sheet, encoding=encoding, decimal=decimal, **reading)
    table = open_table(path, options)
    age, values = vocabulary.find(table.columns, "age"), find_column(table, cause)
    if age is None or values is None:
        raise InputError(f"{path} needs the columns age (or age_group) and {cause}.")

    days = np.array([_end_of(str(text)) for text in table[age]])
    others = [name for name in table.columns if name not in (age, values)]
    keys = find_keys(table, pd.factorize(days)[0], others)[0]
    per = context_of(origin_of(table)).per or per
    wide = widen(table, days, values, keys, path)
    for row, column in np.argwhere(wide.iloc[:, len(keys) :].isna())[:1]:
        named = " ".join(map(str, wide.iloc[row, : len(keys)]))
        raise InputError(
            f"{path}: the schedule {named!r} has no {wide.columns[len(keys) + column]}."
        )
    wide[wide.columns[len(keys) :]] /= per
    wide.attrs = {
        "notes": [
            *table.attrs["notes"],
            Note("columns_read", f"Read ages from {age!r}, and {values!r} per {per:,g}."),
        ]
    }
    return wide


def _end_of(text: str) -> float:
    found = _COMPLETED.fullmatch(text.strip().lower())
    return to_days(f"{int(found[1]) + 1}{found[2]}" if found else text)
