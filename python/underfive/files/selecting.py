"""Picking the rows of one subgroup or area from a table of estimates."""

from collections.abc import Sequence

import pandas as pd

from underfive.errors import InputError
from underfive.files.adjustments import AREAS, NATION
from underfive.files.columns import as_text, find_column, refuse, require_column
from underfive.files.country_rows import of_one_country as of_one_country
from underfive.files.sex_rows import of_one_sex as of_one_sex


def split_rows(table: pd.DataFrame, by: Sequence[str]) -> dict[tuple[object, ...], pd.DataFrame]:
    """By subgroup. Without one, a table by area gives its national rows."""
    columns = [find_column(table, f"{name}_label", name) or "" for name in by]
    if "" in columns:
        raise InputError(f"The estimates have no column {by[columns.index('')]!r} to group by.")
    area = find_column(table, *AREAS)
    if area and area not in columns:
        national = as_text(table[area]).str.casefold().isin(NATION)
        table = table[national] if national.any() else table
    twice = table.duplicated([*columns, "source", "start", "end"]).to_numpy()
    fault = (
        "is a period that this source has already given. Keep one population, name the "
        "column of subgroups as `by` (--by), or tell the sources apart in a column source"
    )
    refuse(table, find_column(table, "period", "years", "year") or "start", twice, fault)
    if not columns:
        return {(): table}
    return {tuple(key): rows for key, rows in table.groupby(columns, sort=False, dropna=False)}


def area_rows(table: pd.DataFrame, area: str | None) -> pd.DataFrame:
    """With the columns area_code and area_name, which is blank for the nation."""
    labelled = [name[:-6] for name in map(str, table) if name.endswith("_label")]
    column = (
        find_column(table, *AREAS, *labelled, "v024")
        if area is None
        else require_column(table, area)
    )
    if column is None:
        raise InputError("The estimates have no column area. Name it as `area` (--area).")
    codes = as_text(table[column]).str.strip()
    labels = as_text(table.get(f"{column}_label", codes)).str.strip()
    names = labels.mask(labels == "", codes).mask(codes.str.casefold().isin(NATION), "")
    table = table.assign(area_code=codes, area_name=names)
    fault = "has a second row for one period. Keep one, or tell them apart in a column source"
    refuse(
        table,
        column,
        table.duplicated(["area_code", "area_name", "source", "start", "end"]).to_numpy(),
        fault,
    )
    return table
