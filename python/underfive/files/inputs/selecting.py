"""Dividing a table of estimates into its subgroups or its areas."""

from collections.abc import Sequence

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, find_column, quoted_list, refuse, require_column
from underfive.files.inputs.adjustments import AREAS, NATION
from underfive.files.inputs.whole_population import one_row_each
from underfive.files.rates.result import summary_of

_WHEN = ["source", "start", "end"]


def split_rows(
    table: pd.DataFrame, by: Sequence[str], notes: list[Note]
) -> dict[tuple[object, ...], pd.DataFrame]:
    """Returns the rows of each subgroup. Without one, a table by area gives its national rows."""
    columns = []
    for name in by:
        column = find_column(table, f"{name}_label", name)
        if column is None:
            raise InputError(f"The estimates have no column {name!r} to group by.")
        columns.append(column)

    area = find_column(table, *AREAS)
    if area and area not in columns and not _follows(table, area, columns):
        is_national = as_text(table[area]).str.casefold().isin(NATION)
        if is_national.any():
            table = table[is_national]
    table, subgroup_notes = one_row_each(table, [*columns, *_WHEN], may_group=True)
    notes += subgroup_notes
    fault = (
        "is a period that this source has already given. Keep one population, name the "
        "column of subgroups as `by` (--by), or tell the sources apart in a column source"
    )
    period_column = find_column(table, "period", "years", "year") or "start"
    refuse(table, period_column, table.duplicated([*columns, *_WHEN]).to_numpy(), fault)

    if not columns:
        return {(): table}
    return {tuple(key): rows for key, rows in table.groupby(columns, sort=False, dropna=False)}


def area_rows(table: pd.DataFrame, area: str | None, notes: list[Note]) -> pd.DataFrame:
    """Returns the table with the columns area_code and area_name, which is blank for the nation."""
    column = _area_column(table, area)
    codes = as_text(table[column]).str.strip()
    labels = as_text(table.get(f"{column}_label", codes)).str.strip()
    names = labels.mask(labels == "", codes)
    names = names.mask(codes.str.casefold().isin(NATION), "")
    divided_areas = summary_of(table).divided_areas
    table = table.assign(area_code=codes, area_name=names)

    is_divided = names.isin(divided_areas).to_numpy()
    if is_divided.any():
        text = (
            f"Left out {is_divided.sum():,} rows of regions that the latest survey gives in parts, "
            f"as they would be counted twice: {quoted_list(sorted(names[is_divided].unique()))}. "
            "For the earlier regions, keep the earlier surveys with --where (in Python, `where`)."
        )
        notes.append(Note("nested_regions", text))
        table = table[~is_divided]

    keys = ["area_code", "area_name", *_WHEN]
    table, subgroup_notes = one_row_each(table, keys)
    notes += subgroup_notes
    fault = "has a second row for one period. Keep one, or tell them apart in a column source"
    refuse(table, column, table.duplicated(keys).to_numpy(), fault)
    return table


def _area_column(table: pd.DataFrame, area: str | None) -> str:
    if area is not None:
        return require_column(table, area)
    titles = [str(title) for title in table]
    labelled = [title.removesuffix("_label") for title in titles if title.endswith("_label")]
    column = find_column(table, *AREAS, *labelled, "v024")
    if column is None:
        raise InputError("The estimates have no column area. Name it as `area` (--area).")
    return column


def _follows(table: pd.DataFrame, column: str, others: list[str]) -> bool:
    """Returns whether the column says no more than the others do, as another name for an area."""
    if not others or table[column].nunique() == 1:
        return False
    return bool(table.groupby(others, dropna=False)[column].nunique().max() == 1)
