"""Official series of NMR, IMR and U5MR, by country and year."""

from os import PathLike

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, as_frame
from underfive.errors import InputError
from underfive.files import vocabulary
from underfive.files.columns import as_text, find_column, numbers, refuse
from underfive.files.country_rows import rows_of_place
from underfive.files.rates import read_rates
from underfive.files.sex_rows import rows_of_sex
from underfive.indicators import Indicator, is_indicator
from underfive.typing import TableLike

RATES = ("nmr", "imr", "u5mr")
_LEAST_REAL = 0.00015
_PLACES = ("area_code", "iso3", "iso_code", "iso", "area", "country", "country_name")


def read_official(
    source: TableLike, country: str | None = None, sex: str = "total", indicator: str | None = None
) -> pd.DataFrame:
    """The columns place, year, nmr, imr and u5mr, as probabilities.

    A frame holds probabilities; a file is read as by `read_rates`.
    """
    is_path = isinstance(source, str | PathLike)
    frame = read_rates(source, indicator=indicator) if is_path else as_frame(source, "official")  # type: ignore[arg-type]
    notes = list(frame.attrs.get("notes", [])) if is_path else []
    frame = rows_of_sex(frame, sex)
    if "wealth_quintile" in frame:
        frame = frame[frame["wealth_quintile"] == "total"]
    places = [name for name in (find_column(frame, each) for each in _PLACES) if name]
    places += [str(n) for n in frame if vocabulary.find([n], "area") and n not in places]
    if country is not None and places:
        frame = rows_of_place(frame, places, country)
        if frame.empty:
            raise InputError(f"The official series has no country {country!r}, by name or by code.")
    year = find_column(frame, "year")
    found = {Indicator.parse(name): name for name in frame.columns if is_indicator(name)}
    names = {name: found.get(Indicator.parse(name)) for name in RATES}
    if year is None or frame.empty or not any(names.values()):
        which = "both sexes" if sex == "total" else sex
        raise InputError(f"An official series needs year, and nmr, imr or u5mr, for {which}.")
    place = np.full(len(frame), "", dtype=object)
    for name in reversed(places):
        cells = as_text(frame[name]).to_numpy()
        place = np.where(cells != "", cells, place)
    table = pd.DataFrame({"place": place, "year": numbers(frame, year) // 1})
    refuse(frame, year, table["year"].isna().to_numpy(), "is not a year")
    fault = "repeats. Keep one row a year, or name the country"
    refuse(frame, year, table.duplicated().to_numpy(), fault)
    table = table.assign(**check_rates(frame, names))
    table = table.sort_values(["place", "year"], ignore_index=True)
    table.attrs = {"notes": notes}
    return table


def check_rates(
    frame: pd.DataFrame,
    columns: dict[str, str | None],
    *,
    strictly: bool = True,
    least: float = _LEAST_REAL,
) -> dict[str, Floats]:
    """Probabilities that rise with age, from the columns that there are. The rest are NaN."""
    reached, rates = np.zeros(len(frame)), {}
    for name, column in columns.items():
        values = np.full(len(frame), np.nan) if column is None else numbers(frame, column)
        if column is not None:
            refuse(frame, column, values >= 1, "is not below 1. Divide a rate per 1,000 by 1,000")
            wrong = values <= reached if strictly else values < reached
            refuse(
                frame, column, wrong, "must be above zero, and above the rate of the younger ages"
            )
            if (values > 0).any() and np.median(values[values > 0]) < least * (
                1 + 2 * (name != "nmr")
            ):
                raise InputError(f"{column} is far below any country's rate. Check its scale.")
        rates[name], reached = values, np.fmax(reached, values)
    return rates
