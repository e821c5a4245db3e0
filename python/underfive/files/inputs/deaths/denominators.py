"""Births or person-years that come apart from the deaths."""

import math

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError, UnsettledError
from underfive.files.cells.columns import labels_of
from underfive.files.inputs.deaths import populations, wording
from underfive.files.inputs.deaths.counts import Counts
from underfive.files.labels import periods, vocabulary


def with_births(counts: Counts, births: float) -> Counts:
    """Returns one population with so many births: the table's total, or else the sum of all."""
    if not 0 < births < math.inf:
        raise InputError(f"births must be a positive number, not {births:g}.")
    counts = counts._replace(cells=counts.cells[counts.cells["role"] == "deaths"])
    if len(counts.keys) > 1:
        counts = _as_one_population(counts)
    born = pd.DataFrame({"role": ["births"], "start": np.nan, "end": np.nan, "value": births})
    cells = pd.concat([counts.cells, born], ignore_index=True).assign(population=0)
    return counts._replace(keys=counts.keys.reset_index(drop=True), cells=cells)


def with_denominators(counts: Counts, other: Counts, role: str) -> Counts:
    """Returns the counts with another table's births or exposure, joined by the shared columns."""
    death_keys = _comparable(counts.keys)
    other_keys = _comparable(other.keys)
    shared = [str(name) for name in death_keys.columns if name in other_keys]
    for keys, source in ((death_keys, counts.source), (other_keys, other.source)):
        if len(keys) > 1 and (not shared or keys.duplicated(shared).any()):
            raise InputError(
                f"The columns that both tables have ({', '.join(shared) or 'none'}) do not tell "
                f"the populations of {source} apart. Give both the same columns."
            )
    death_keys = death_keys[shared].assign(_deaths=death_keys.index)
    other_keys = other_keys[shared].assign(_other=other_keys.index)
    if shared:
        pairs = death_keys.merge(other_keys, on=shared)
    else:
        pairs = death_keys.merge(other_keys, how="cross")
    if pairs.empty:
        raise InputError(f"No population of {counts.source} is in {other.source}. Check the names.")

    population_of_other = dict(zip(pairs["_other"], pairs["_deaths"], strict=True))
    is_joined = (other.cells["role"] == role) & other.cells["population"].isin(population_of_other)
    joined = other.cells[is_joined]
    joined = joined.assign(population=joined["population"].map(population_of_other))
    cells = pd.concat([counts.cells[counts.cells["role"] != role], joined], ignore_index=True)
    return counts._replace(cells=cells, notes=[*counts.notes, *other.notes])


def _as_one_population(counts: Counts) -> Counts:
    """Keeps the table's total, or adds up its populations if none is a total or another year."""
    varying = counts.keys.loc[:, counts.keys.nunique() > 1]
    is_total = varying.map(_is_total)
    totals = np.flatnonzero(is_total.all(axis="columns"))
    if len(totals) == 1:
        keys = counts.keys.iloc[totals]
        cells = counts.cells[counts.cells["population"] == totals[0]]
        text = "One number of births was given, so only the table's total is used."
    elif is_total.any(axis=None) or _cannot_be_added(counts, varying):
        raise UnsettledError(
            f"{counts.source} holds {len(varying):,} populations, by "
            f"{', '.join(varying.columns)}, and one number of births cannot serve them. Add a "
            "column of births, give a file of them, or keep one population with --where (in "
            "Python, `where`).",
            [("--where", f"{title}=VALUE") for title in varying.columns],
        )
    elif "sex" in varying and any(note.code == "unknown_sex_left_out" for note in counts.notes):
        raise UnsettledError(
            f"{counts.source} has deaths of unknown sex, which the sum of the two sexes would "
            "lack. To add up all its deaths for this one number of births, add --column "
            "population=none (in Python, `columns`).",
            [("--column", "population=none")],
        )
    else:
        keys = counts.keys.drop(columns=varying.columns).iloc[:1]
        cells = counts.cells
        text = f"One number of births was given, so the {len(varying):,} rows are added up."
    by_age = cells.groupby(["role", "start", "end"], dropna=False)["value"]
    sums = by_age.agg(lambda values: values.sum(skipna=False)).reset_index()
    return Counts(keys, sums, counts.source, [*counts.notes, Note("one_number_of_births", text)])


def _is_total(cell: object) -> bool:
    return vocabulary.meaning("age_groups", cell) == "total" or wording.is_total(str(cell))


def _cannot_be_added(counts: Counts, varying: pd.DataFrame) -> bool:
    """Returns whether the populations are years, or one of them seems to include the others."""
    if vocabulary.find(varying.columns, "year"):
        return True
    cells = counts.cells
    by_population = cells.groupby("population")["value"].sum()
    deaths = by_population.reindex(range(len(varying)), fill_value=0).to_numpy(float)
    return any(
        populations.unnamed_total(labels_of(varying[title]), deaths) for title in varying.columns
    )


def _comparable(keys: pd.DataFrame) -> pd.DataFrame:
    """Returns the keys with titles and labels in the form in which two tables' are compared."""
    comparable = pd.DataFrame(index=keys.index)
    for title in keys.columns:
        labels = labels_of(keys[title])
        texts = [vocabulary.plain(text.removesuffix(".0")) for text in labels.texts]
        name = vocabulary.plain(str(title))
        if vocabulary.has_role(title, "year"):
            name = "year"
            for position, period in enumerate(periods.parse_column(labels.texts)):
                # A month is dated by its year, but is not that year.
                if period and (not period.is_one_year or len(texts[position]) <= len("x2020")):
                    texts[position] = period.label
        comparable[name] = labels.spread(texts)
    return comparable
