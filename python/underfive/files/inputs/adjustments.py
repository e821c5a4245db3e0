"""Small tables that go with a trend or a map: HIV ratios, crises, births and populations."""

from collections.abc import Callable, Collection, Mapping
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, as_frame
from underfive.errors import InputError
from underfive.files.cells.columns import as_text, find_column, refuse
from underfive.files.cells.numeric import numbers
from underfive.files.inputs.dated import year_spans
from underfive.files.inputs.official import RATES, check_rates
from underfive.files.labels import vocabulary
from underfive.files.options import TableOptions
from underfive.files.rates import RatesRequest, load_rates
from underfive.files.tables.opening import as_table

#: What a table by area calls the whole country.
NATION = frozenset({"", "all", "total", "national", "nation"})
AREAS = ("area", "region", "district", "name")


def _required(frame: pd.DataFrame, what: str, *titles: str) -> str:
    if (column := find_column(frame, *titles)) is None or frame.empty:
        raise InputError(f"The table of {what} needs rows, and a column {' or '.join(titles)}.")
    return column


def _texts(frame: pd.DataFrame, *titles: str) -> Any:
    column = find_column(frame, *titles)
    return "" if column is None else as_text(frame[column]).str.strip().to_numpy()


def read_hiv(source: Any) -> pd.DataFrame:
    """The columns start, end, ratio, area and source; the last two are blank for all."""
    frame = as_table(source, "hiv")
    column = _required(frame, "HIV ratios", "ratio")
    ratio = numbers(frame, column)
    fault = "is not from 0.2 to 2: a ratio is the reported mortality over the true"
    refuse(frame, column, ~((ratio >= 0.2) & (ratio <= 2)), fault)
    start, end = year_spans(frame, "The HIV ratios")
    names = {"area": _texts(frame, *AREAS), "source": _texts(frame, "source", "survey")}
    table = pd.DataFrame({"start": start, "end": end, "ratio": ratio, **names})
    table["area"] = table["area"].mask(table["area"].str.casefold().isin(NATION), "")
    twice = table.duplicated(["start", "end", "area", "source"]).to_numpy()
    refuse(frame, column, twice, "is a second ratio for the same period, area and survey")
    return table


def read_area_hiv(
    source: Any, surveys: Collection[str], place_of: Callable[[str], int | None]
) -> pd.DataFrame:
    """As `read_hiv`, with each area as its place in the fit."""
    table = read_hiv(source)
    for name in sorted({*table["source"]} - {"", *surveys}):
        raise InputError(f"No source is named {name!r}. They are: {', '.join(sorted(surveys))}.")
    places = {name: place_of(name) if name else "" for name in table["area"].unique()}
    if unknown := [name for name, place in places.items() if place is None]:
        raise InputError(
            f"The HIV ratios name areas that the fit does not have: {', '.join(unknown[:15])}. "
            "Spell them as the data do, or remove their rows."
        )
    return table.assign(area=table["area"].map(places).astype(str))


def hiv_ratios(table: pd.DataFrame | None, source: str, dates: Floats, area: str = "") -> Floats:
    """Reported over true mortality: that of the period whose middle is nearest to each date.

    Rows for the area, and then for the survey, prevail over those for all.
    Periods that hold the date come first, and without any row the ratio is one.
    """
    if table is None:
        return np.ones_like(dates)
    choices = [(source, area), ("", area), (source, ""), ("", "")]
    rows = [(table["source"] == a) & (table["area"] == b) for a, b in choices]
    if (own := next((each for each in rows if each.any()), None)) is None:
        return np.ones_like(dates)
    table = table[own]
    start, end = table["start"].to_numpy(), table["end"].to_numpy()
    outside = (dates[..., None] < start) | (dates[..., None] >= end)
    nearest = np.argmin(np.abs(dates[..., None] - (start + end) / 2) + 1e3 * outside, axis=-1)
    return np.asarray(table["ratio"].to_numpy()[nearest])


def read_crises(source: Any) -> pd.DataFrame:
    """What crises added to nmr, imr and u5mr, as probabilities, indexed by year."""
    if isinstance(source, str | PathLike):
        request = RatesRequest(is_whole_mortality=False)
        frame = load_rates(source, request, TableOptions()).to_frame()
    else:
        frame = as_frame(source, "crises")
    columns = {name: find_column(frame, name) for name in RATES}
    _required(frame, "crises", "u5mr")
    year = _years(frame, "The crises")
    rates = check_rates(frame, columns, strictly=False, least=0)
    refuse(frame, columns["u5mr"] or "", np.isnan(rates["u5mr"]), "is missing")
    return pd.DataFrame(rates, year)


def _years(frame: pd.DataFrame, name: str) -> "pd.Index[int]":
    start, end = year_spans(frame, name)
    years: pd.Index[int] = pd.Index(start.astype(int))
    if (end - start > 1).any() or years.duplicated().any():
        raise InputError(f"{name} need one row for each calendar year, of one country.")
    return years


def births_in(source: Any, years: Floats) -> Floats:
    """Live births in those years: one number for all, or interpolated from a table by year.

    Before the table's first year births are taken as in that year; after its last they are NaN.
    """
    if isinstance(source, Real):
        source = {1500: source, 2199: source}
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["year", "births"])
    frame = as_table(source, "births")
    column = vocabulary.first(frame, vocabulary.section("counts")["births"])
    counts = numbers(frame, column := column or _required(frame, "births", "births"))
    refuse(frame, column, ~((counts > 0) & (counts < 1e10)), "is not a positive number of births")
    known = pd.Series(counts, _years(frame, "The births")).sort_index()
    return np.interp(years, known.index, known.to_numpy(), right=np.nan)


def read_shares(source: Any) -> dict[str, float]:
    """Each area's births or population, on any scale."""
    if isinstance(source, Mapping | pd.Series):
        source = pd.DataFrame(list(source.items()), columns=["area", "share"])
    frame = as_table(source, "shares")
    area = _required(frame, "population shares", *AREAS)
    column = _required(frame, "population shares", "share", "births", "population")
    values, names = numbers(frame, column), as_text(frame[area])
    refuse(frame, column, ~((values > 0) & np.isfinite(values)), "is not a positive number")
    refuse(frame, area, names.duplicated().to_numpy(), "repeats")
    return dict(zip(names, values.tolist(), strict=True))
