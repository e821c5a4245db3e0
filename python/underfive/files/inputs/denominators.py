"""Births or person-years that come apart from the deaths."""

import math

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.inputs.deaths import Counts
from underfive.files.labels import vocabulary


def pooled(counts: Counts, births: float) -> Counts:
    """One number of births serves the table's total, or else the sum of its populations."""
    if not 0 < births < math.inf:
        raise InputError(f"births must be a positive number, not {births:g}.")
    keys, cells, notes = counts.keys, counts.cells.query("role == 'deaths'"), list(counts.notes)
    if len(keys) > 1:
        varying = keys.loc[:, keys.nunique() > 1]
        names = ", ".join(map(str, varying))
        is_total = varying.map(lambda cell: vocabulary.meaning("age_groups", cell) == "total")
        totals = np.flatnonzero(is_total.all(axis="columns"))
        if len(totals) == 1:
            cells, keys = cells[cells["population"] == totals[0]], keys.iloc[totals]
            notes.append(
                Note(
                    "one_number_of_births",
                    "One number of births was given, so only the table's total is used.",
                )
            )
        elif is_total.any(axis=None) or vocabulary.find(varying.columns, "year"):
            raise InputError(
                f"{counts.source} holds {len(keys):,} populations, by {names}, and one number of "
                "births cannot serve them. Add a column of births, or give a file of them."
            )
        else:
            notes.append(
                Note(
                    "one_number_of_births",
                    f"One number of births was given, so the {len(keys):,} rows are added up.",
                )
            )
            keys = keys.drop(columns=varying.columns).iloc[:1]
        sums = cells.groupby(["role", "start", "end"], dropna=False)["value"]
        cells = sums.agg(lambda values: values.sum(skipna=False)).reset_index()
    born = pd.DataFrame({"role": ["births"], "start": np.nan, "end": np.nan, "value": births})
    cells = pd.concat([cells, born], ignore_index=True).assign(population=0)
    return Counts(keys.reset_index(drop=True), cells, counts.source, notes)


def with_denominators(counts: Counts, other: Counts, role: str) -> Counts:
    """Joined by the columns that the two tables share."""
    ours, theirs = (
        pd.DataFrame({_title(name): keys[name].map(_label) for name in keys}, keys.index)
        for keys in (counts.keys, other.keys)
    )
    shared = [name for name in ours if name in theirs]
    for keys, source in ((ours, counts.source), (theirs, other.source)):
        if len(keys) > 1 and (not shared or keys.duplicated(shared).any()):
            raise InputError(
                f"The columns that both tables have ({', '.join(map(str, shared)) or 'none'}) do "
                f"not tell the populations of {source} apart. Give both the same columns."
            )
    pairs = ours.assign(population=ours.index, one=0).merge(
        theirs.assign(theirs=theirs.index, one=0), on=[*shared, "one"]
    )
    if pairs.empty:
        raise InputError(f"No population of {counts.source} is in {other.source}. Check the names.")
    cells = other.cells[other.cells["role"] == role].rename(columns={"population": "theirs"})
    cells = cells.merge(pairs[["population", "theirs"]], on="theirs").drop(columns="theirs")
    cells = pd.concat([counts.cells[counts.cells["role"] != role], cells], ignore_index=True)
    return counts._replace(cells=cells, notes=[*counts.notes, *other.notes])


def _title(name: object) -> str:
    return "year" if vocabulary.find([name], "year") else vocabulary.plain(str(name))


def _label(cell: object) -> str:
    return vocabulary.plain(str(cell).removesuffix(".0"))
