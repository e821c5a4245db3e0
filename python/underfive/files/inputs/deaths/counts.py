"""Counts as they were read, and the plain table that holds them."""

import math
from typing import NamedTuple

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.files.cells.origin import Origin, with_origin
from underfive.files.labels import age_labels

#: What a column can count.
COUNTED = ("deaths", "exposure", "births")


class Counts(NamedTuple):
    """The deaths, person-years and births of some populations. Age groups may overlap."""

    #: A row for each population, with the columns that name it.
    keys: pd.DataFrame
    #: The columns population (a row of `keys`), role (one of `COUNTED`), start, end and value.
    #: Ages are in days, and are NaN for births and for deaths of unknown age.
    cells: pd.DataFrame
    #: What messages call the table.
    source: str
    notes: list[Note]


def plain_deaths(counts: Counts) -> pd.DataFrame:
    """Returns a table that is read again with no options, and that carries the counts' notes.

    It has a row for each population and age group: the columns that name the population, `age`,
    `deaths`, and `exposure` and `births` if there are any. A blank count is unknown.
    """
    cells = counts.cells.fillna({"start": math.inf, "end": math.inf})
    by_age = cells[cells["role"] != "births"]
    values = by_age.groupby(["population", "start", "end", "role"])["value"].sum(min_count=1)
    rows = values.unstack("role").reset_index()

    plain = counts.keys.iloc[rows["population"]].reset_index(drop=True)
    plain["age"] = [
        "unknown" if start == math.inf else age_labels.written((start, end))
        for start, end in zip(rows["start"], rows["end"], strict=True)
    ]
    for role in ("deaths", "exposure"):
        if role in rows:
            plain[role] = rows[role]
    births = cells[cells["role"] == "births"].groupby("population")["value"].max()
    if len(births):
        plain["births"] = rows["population"].map(births)
    return with_origin(plain, Origin(), counts.notes)
