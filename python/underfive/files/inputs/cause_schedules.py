"""Reading a cause's observed schedules."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.ages import to_days
from underfive.errors import InputError
from underfive.files.cells.columns import find_column, labels_of
from underfive.files.cells.origin import Origin, name_of, notes_of, origin_of, with_origin
from underfive.files.inputs.described import one_column
from underfive.files.inputs.schedules_by_age import widen
from underfive.files.labels import age_labels, vocabulary
from underfive.files.labels.keys import find_keys
from underfive.files.options import ReadingKeywords, TableOptions
from underfive.files.rates.context import context_of
from underfive.files.rates.request import Columns
from underfive.files.tables.opening import open_table
from underfive.typing import StrPath

if TYPE_CHECKING:
    from typing_extensions import Unpack


def read_schedules(
    path: StrPath,
    cause: str,
    *,
    per: float = 1000.0,
    columns: Columns | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **reading: "Unpack[ReadingKeywords]",
) -> pd.DataFrame:
    r"""Reads one cause's observed schedules from a file with a row per age.

    Args:
        path: A table with `age` or `age_group`, which is the age reached ("28d") or the last group
            included, in completed units ("7-27d"). Columns of text or whole numbers name the
            schedules.
        cause: The column of the cause's cumulative deaths.
        per: The births that those deaths are per, unless the file says.
        columns: Names the column of ages, as `{"age": "Edad"}`.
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
    age = vocabulary.find(table.columns, "age")
    for role, names in (columns or {}).items():
        if role != "age":
            raise InputError(f"{role!r} is not a role in a cause's schedules. The one role is age.")
        age = one_column(table, role, names)
    deaths = find_column(table, cause)
    if age is None or deaths is None:
        raise InputError(
            f"{path} needs the columns age (or age_group) and {cause}. If its ages have another "
            "title, add --column age=NAME (in Python, `columns`)."
        )

    days = _ages_reached(table, age)
    others = [title for title in table.columns if title not in (age, deaths)]
    key_titles = find_keys(table, pd.factorize(days)[0], others).titles
    schedules = widen(table, days, deaths, key_titles)
    q_titles = list(schedules.columns[len(key_titles) :])
    gaps = np.argwhere(schedules[q_titles].isna())
    if len(gaps):
        row, position = gaps[0]
        name = " ".join(map(str, schedules[key_titles].iloc[row]))
        raise InputError(f"{path}: the schedule {name!r} has no {q_titles[position]}.")

    per = context_of(origin_of(table)).per or per
    schedules[q_titles] /= per
    note = Note("columns_read", f"Read ages from {age!r}, and {deaths!r} per {per:,g}.")
    return with_origin(schedules, Origin(name_of(table)), [*notes_of(table), note])


def _ages_reached(table: pd.DataFrame, column: str) -> Floats:
    """Returns the days up to which each row counts: the end of its group, or else its one age."""
    labels = labels_of(table[column])
    groups = {}
    for text, group in zip(labels.texts, age_labels.parse_column(labels.texts), strict=True):
        if group and group.has_unit and not group.is_single and group.end < math.inf:
            groups[text] = group
    span_of_group = age_labels.spans(groups.values())
    end_of_text = {text: span_of_group[group][1] for text, group in groups.items()}
    ends = [end_of_text.get(text) or to_days(text) for text in labels.texts]
    return np.asarray(labels.spread(ends, float))
