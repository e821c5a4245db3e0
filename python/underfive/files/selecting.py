"""Picking the rows of one country, sex or subgroup from a table of estimates."""

from collections.abc import Sequence

import pandas as pd

from underfive.countries import find_country
from underfive.errors import InputError
from underfive.files import vocabulary
from underfive.files.adjustments import AREAS, NATION
from underfive.files.columns import as_text, find_column, refuse, require_column
from underfive.files.populations import countries_of
from underfive.sexes import parse_sex

#: A country's own areas may share their names with so many countries, as Niger State does.
_FEW_NAMESAKES = 5


def of_one_country(
    table: pd.DataFrame, country: str | None, name: str
) -> tuple[pd.DataFrame, str | None]:
    """The rows of the country, and that country, which the table itself may name."""
    places = countries_of(table, find_country)[0]
    column = vocabulary.find(table.columns, "area")
    if country is not None and column and pd.isna(places).all():
        # Among many regions, countries are too few for their column to be known as theirs.
        named = table[column].map(find_country).to_numpy()
        places = named if table[column][pd.notna(named)].nunique() > _FEW_NAMESAKES else places
    found = sorted({each for each in places if each})
    if country is None and len(found) > 1:
        raise InputError(
            f"{name} are of {len(found)} countries: name one as `country` (--country)."
        )
    if country is None or not found:
        return table, country or next(iter(found), None)
    if find_country(country) not in found:
        raise InputError(f"{name} have no row for {country}.")
    return table[places == find_country(country)], country


def of_one_sex(table: pd.DataFrame, sex: str) -> pd.DataFrame:
    """Rows that name no sex are of both."""
    column = find_column(table, "sex")
    sexes = pd.Series("total", table.index) if column is None else table[column].fillna("total")
    if not (own := sexes.map(parse_sex) == sex).any():
        raise InputError(
            f"The estimates have no row for {'both sexes' if sex == 'total' else sex}."
        )
    return table[own]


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
