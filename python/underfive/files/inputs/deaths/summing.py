"""Adding up the rows of one population and age, without counting anything twice.

The cells are those of `extraction`, with their population and the start and end of their ages.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Indices
from underfive._plumbing.notes import Note
from underfive.ages import FIVE_YEARS
from underfive.errors import InputError, UnsettledError
from underfive.files.cells.columns import as_text, quoted_list, where
from underfive.files.cells.origin import name_of
from underfive.files.inputs.deaths import populations, questions
from underfive.files.inputs.deaths.description import DeathsReading
from underfive.files.labels import age_labels, keys

#: The cells that make one sum.
_SUM = ["population", "role", "start", "end"]
#: Through rounding, a total may differ from the sum of its parts by one death, if that is no more
#: than this share of it.
_MOST_ROUNDING = 0.01


def labels_of_cells(rows: pd.DataFrame, cells: pd.DataFrame, title: str) -> NDArray[Any]:
    """Returns each cell's label in a column, or its "year" or "sex" if those run across."""
    if title in rows:
        return np.asarray(as_text(rows[title]).to_numpy()[cells["row"]])
    return cells[title].to_numpy()


def sum_cells(
    rows: pd.DataFrame, cells: pd.DataFrame, reading: DeathsReading, notes: list[Note]
) -> pd.DataFrame:
    """Returns one cell for each population, role and age group. It adds to `notes`."""
    cells = _under_one_label(rows, cells, list(reading.totals_of_summed))
    cells = _without_totals(rows, cells, reading, notes)
    # A cause has no births and no person-years of its own.
    titles = [title for title in reading.totals_of_summed if not populations.is_cause(title)]
    cells = cells.assign(part=_part_numbers(rows, cells, titles))

    deaths = cells[cells["role"] == "deaths"]
    _check_like_groups(rows, deaths)
    # A blank among deaths of unknown age hides nothing that is used.
    deaths = deaths[deaths["start"].notna() | deaths["value"].notna()]
    denominators = _once_for_each_part(rows, cells[cells["role"] != "deaths"])
    for title in titles:
        if title not in reading.stated_parts:
            _check_not_repeated(
                rows, denominators, _labels_by_column(rows, denominators, titles), title
            )
    sums = [_sums(deaths), _sums_of_all_parts(denominators)]
    return pd.concat([frame for frame in sums if len(frame)], ignore_index=True)


def without_repeats(
    rows: pd.DataFrame, cells: pd.DataFrame, apart_by: tuple[str, ...] = ()
) -> pd.DataFrame:
    """Takes once what two labels or two columns count alike. If they differ, it asks."""
    same_count = [*_SUM, *apart_by]
    is_known = cells["start"].notna() & cells["value"].notna()
    cells = cells[~(is_known & cells.duplicated([*same_count, "value"]))]
    known = cells.dropna(subset=["start", "value"])
    repeats = known[known.duplicated(same_count)]
    if len(repeats):
        cell = repeats.iloc[0]
        role = f"{cell['role']} {age_labels.written((cell['start'], cell['end']))}"
        raise UnsettledError(
            f"{where(rows, cell['row'])}: the {cell['role']} at {cell['label']!r} are given twice "
            "for one population. Keep one of the rows with --where, or name the one column with "
            f"--column '{role}=NAME' (in Python, `where` and `columns`).",
            [("--where", "COLUMN=VALUE"), ("--column", f"{role}=COLUMN")],
        )
    return cells


def _under_one_label(rows: pd.DataFrame, cells: pd.DataFrame, summed: list[str]) -> pd.DataFrame:
    """Keeps "Infant" from being added to "Under 1 year" of the same part."""
    cells = cells.assign(part=_part_numbers(rows, cells, summed))
    of_part = [*_SUM, "part"]
    without_repeats(rows, cells.drop_duplicates([*of_part, "label"]), apart_by=("part",))
    first_label = cells.groupby(of_part, dropna=False)["label"].transform("first")
    return cells[cells["start"].isna() | (cells["label"] == first_label)]


def _labels_by_column(rows: pd.DataFrame, cells: pd.DataFrame, titles: list[str]) -> pd.DataFrame:
    labels = {title: labels_of_cells(rows, cells, title) for title in titles}
    return pd.DataFrame(labels, cells.index)


def _part_numbers(rows: pd.DataFrame, cells: pd.DataFrame, titles: list[str]) -> Indices:
    """Numbers the cells by their labels in these columns."""
    return keys.populations_by(_labels_by_column(rows, cells, titles), titles)


def _sums(cells: pd.DataFrame) -> pd.DataFrame:
    """Adds the cells up, and says how many each sum has. One blank makes a sum unknown."""
    sums = cells.groupby(_SUM, dropna=False).agg(
        value=("value", "sum"),
        known_count=("value", "count"),
        cell_count=("value", "size"),
        row=("row", "first"),
        label=("label", "first"),
    )
    sums["value"] = sums["value"].where(sums["known_count"] == sums["cell_count"])
    return sums.reset_index()


def _without_totals(
    rows: pd.DataFrame, cells: pd.DataFrame, reading: DeathsReading, notes: list[Note]
) -> pd.DataFrame:
    """Leaves out each total whose parts are there, one column after another."""
    totals_of_title = {
        title: totals for title, totals in reading.totals_of_summed.items() if totals
    }
    is_total = pd.DataFrame(
        {
            title: np.isin(labels_of_cells(rows, cells, title), list(totals))
            for title, totals in totals_of_title.items()
        },
        cells.index,
    )
    for title, totals in totals_of_title.items():
        in_column = is_total.pop(title)
        # A total is compared with the rows that are as fine as it is in the remaining columns.
        like_cells = [
            *(cells[name] for name in _SUM),
            *(is_total[name] for name in is_total.columns),
        ]
        group = cells.groupby(like_cells, dropna=False).ngroup()
        is_spare = in_column & group.isin(group[~in_column])
        if not is_spare.any():
            continue
        _check_adds_up(rows, cells, group, in_column, title)
        text = f"In {title!r}, {quoted_list(sorted(totals))} is left out, as its parts are added."
        notes.append(Note("totals_left_out", text))
        cells = cells[~is_spare]
        is_total = is_total[~is_spare]
    return cells


def _check_adds_up(
    rows: pd.DataFrame,
    cells: pd.DataFrame,
    group: "pd.Series[int]",
    is_total: "pd.Series[bool]",
    title: str,
) -> None:
    """Asks if a total of young deaths is not the sum of its parts, which may overlap or be few."""
    is_young = (cells["role"] == "deaths") & (cells["start"] < FIVE_YEARS)
    totals = cells["value"][is_young & is_total].groupby(group).sum(min_count=1)
    parts = cells["value"][is_young & ~is_total].groupby(group)
    has_blank = (parts.count() < parts.size()).reindex(totals.index, fill_value=False)
    tolerance = (_MOST_ROUNDING * totals).clip(upper=1)
    differs = (totals - parts.sum().reindex(totals.index)).abs() > tolerance
    if (differs | (has_blank & totals.notna())).any():
        labels = labels_of_cells(rows, cells[is_young], title)
        largest = cells["value"][is_young].groupby(labels).sum().idxmax()
        raise questions.total_or_part(rows, title, str(largest), "is not the sum of the others")


def _check_like_groups(rows: pd.DataFrame, deaths: pd.DataFrame) -> None:
    """Refuses to add a part that has only a wide group to others that divide it."""
    young = deaths[deaths["end"] <= FIVE_YEARS].drop_duplicates([*_SUM, "part"])
    groups = young[["population", "start", "end"]].drop_duplicates()
    pairs = young.merge(groups, on="population", suffixes=("", "_inner"))
    is_within = (pairs["start_inner"] >= pairs["start"]) & (pairs["end_inner"] <= pairs["end"])
    is_same = (pairs["start_inner"] == pairs["start"]) & (pairs["end_inner"] == pairs["end"])
    divided = pairs[is_within & ~is_same & (pairs["value"] > 0)]

    groups_of_parts = pd.MultiIndex.from_frame(young[["population", "part", "start", "end"]])
    inner = pd.MultiIndex.from_frame(divided[["population", "part", "start_inner", "end_inner"]])
    divided = divided.assign(has_inner=inner.isin(groups_of_parts))
    is_divided = divided.groupby([*_SUM, "part"])["has_inner"].transform("any")
    undivided = divided[~is_divided.astype(bool)]
    if len(undivided):
        cell = undivided.iloc[0]
        ages = age_labels.written((cell["start"], cell["end"]))
        raise UnsettledError(
            f"{where(rows, cell['row'])}: the deaths at {ages} are not divided by age, as those "
            "that they would be added to are. Keep only the ages that all the rows have, with "
            "--where, or name more columns with --column population=NAME.",
            [("--where", "COLUMN=VALUE"), ("--column", "population=COLUMN")],
        )


def _once_for_each_part(rows: pd.DataFrame, denominators: pd.DataFrame) -> pd.DataFrame:
    """Takes births and person-years once, though they stand beside each age or each cause."""
    of_part = [*_SUM, "part"]
    numbers_first = denominators.sort_values("value", kind="stable")
    different = numbers_first.dropna(subset="value").drop_duplicates([*of_part, "value"])
    conflicts = different[different.duplicated(of_part)]
    if len(conflicts):
        cell = conflicts.iloc[0]
        raise InputError(
            f"{where(rows, cell['row'])}: the {cell['role']} differ between rows that nothing "
            f"tells apart, so they cannot be added. Give them apart, with --{cell['role']}."
        )
    return numbers_first.drop_duplicates(of_part)


def _check_not_repeated(
    rows: pd.DataFrame, denominators: pd.DataFrame, parts: pd.DataFrame, title: str
) -> None:
    """Asks if a denominator never changes with a summed column, since it may be the whole's."""
    known = denominators.dropna(subset="value")
    other_parts = [parts.loc[known.index, name] for name in parts.columns if name != title]
    for role in known["role"].unique():
        values = known["value"][known["role"] == role]
        alike = values.groupby([*(known[name] for name in _SUM), *other_parts], dropna=False)
        if (alike.size() > 1).any() and (alike.nunique() == 1).all():
            raise questions.whole_or_parts(name_of(rows), role, title)


def _sums_of_all_parts(denominators: pd.DataFrame) -> pd.DataFrame:
    """Adds denominators up. A sum that lacks some part is unknown, since no part has none."""
    sums = _sums(denominators)
    part_counts = denominators.groupby(["population", "role"])["part"].nunique()
    expected = part_counts.reindex(pd.MultiIndex.from_frame(sums[["population", "role"]]))
    sums["value"] = sums["value"].where(sums["cell_count"] == expected.to_numpy())
    return sums
