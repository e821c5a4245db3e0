"""The rows of one country, in a table that may hold several."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from underfive.countries import find_country
from underfive.errors import InputError
from underfive.files import vocabulary
from underfive.files.columns import as_text
from underfive.files.populations import countries_of

#: A country's own areas may share their names with so many countries, as Niger State does.
_FEW_NAMESAKES = 5


def of_one_country(
    table: pd.DataFrame, country: str | None, name: str
) -> tuple[pd.DataFrame, str | None]:
    """Returns the rows of the country, and that country, which the table itself may name.

    `name` is what errors call the table, in the plural, such as "The estimates".
    """
    country_of_row = _country_of_rows(table, is_sought=country is not None)
    countries = sorted({code for code in country_of_row if code})
    if not countries:
        return table, country or None
    if country is None:
        if len(countries) > 1:
            raise InputError(
                f"{name} are of {len(countries)} countries: name one as `country` (--country)."
            )
        return table, countries[0]
    if find_country(country) not in countries:
        raise InputError(f"{name} have no row for {country}.")
    return table[country_of_row == find_country(country)], country


def rows_of_place(table: pd.DataFrame, columns: Sequence[str], place: str) -> pd.DataFrame:
    """Returns the rows in which one of the columns names the place, which need be no country.

    The very name is sought first, and then any other name or code of the same country.
    """
    labels = table[list(columns)].apply(lambda column: as_text(column).str.strip().str.casefold())
    has_very_name = (labels == str(place).strip().casefold()).any(axis="columns")
    code = find_country(place)
    if has_very_name.any() or code is None:
        return table[has_very_name]
    distinct_labels = pd.unique(labels.to_numpy().ravel())
    other_names = [label for label in distinct_labels if find_country(label) == code]
    return table[labels.isin(other_names).any(axis="columns")]


def _country_of_rows(table: pd.DataFrame, *, is_sought: bool) -> NDArray[Any]:
    """Returns each row's ISO code, or `None` where it names no country."""
    country_of_row = countries_of(table, find_country)[0]
    column = vocabulary.find(table.columns, "area")
    if not (is_sought and column and pd.isna(country_of_row).all()):
        return country_of_row
    # Among many regions, countries are too few for their column to be known as theirs.
    codes = table[column].map(find_country).to_numpy()
    if table[column][pd.notna(codes)].nunique() > _FEW_NAMESAKES:
        return codes
    return country_of_row
