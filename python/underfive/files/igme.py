"""The layouts in which UNICEF and UN IGME publish rates, reshaped to one population a row."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from underfive.errors import InputError
from underfive.files.columns import find_column, numbers, where

PER = 1000.0

# In the order of the output columns: our name, the warehouse code, the published labels.
_RATES = (
    ("nmr", "MRM0", "neonatal mortality rate"),
    ("imr", "MRY0", "infant mortality rate"),
    ("u5mr", "MRY0T4", "under-five mortality rate"),
    ("cmr", "MRY1T4", "child mortality rate age 1-4", "child mortality rate (aged 1-4 years)"),
    ("pnmr", "MRM1T11", "mortality rate age 1-11 months", "mortality rate 1-11 months"),
    ("q(28d,5y)", "MRM1T59", "mortality rate age 1-59 months", "mortality rate 1-59 months"),
)
_RATE_NAMES = {spelling.lower(): rate[0] for rate in _RATES for spelling in rate[1:]}
_SEXES = {"f": "female", "m": "male", "_t": "total"} | {s: s for s in ("female", "male", "total")}
_KEYS = ["area_code", "area", "year", "sex", "wealth_quintile"]
_VALUE = ("OBS_VALUE", "Observation Value")
_JOINED = re.compile(r"([A-Z_]+):\s*(.+)")
_WIDE = re.compile(r"(U5MR|IMR|NMR)[. _](\d{4})(?:\.5)?", re.IGNORECASE)
_BOUNDS = ("Uncertainty bounds*", "Uncertainty bounds", "Uncertainty.Bounds*")


def is_long(table: pd.DataFrame) -> bool:
    """Whether `table` is a data-warehouse or childmortality.org export: one value a row."""
    codes = pd.DataFrame(columns=[title.split(":")[0] for title in table.columns])
    return all(find_column(codes, *names) for names in (["INDICATOR"], _VALUE))


def is_wide(table: pd.DataFrame) -> bool:
    """Whether `table` is the UN IGME workbook: a column for each rate and year."""
    return bool(find_column(table, *_BOUNDS)) and any(map(_WIDE.fullmatch, table.columns))


def from_long(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Pivot an export with one value a row. What is left out is counted in `notes`."""
    source = table.attrs["source"]
    table = _split_joined(table)
    if series := find_column(table, "Series Name"):
        estimate = _text(table, series).str.lower() == "un igme estimate"
        if not estimate.any():
            raise InputError(f"{source}: no row of {series!r} is 'UN IGME estimate'. Export those.")
        if not estimate.all():
            notes.append(f"Left out {(~estimate).sum()} rows that are not UN IGME estimates.")
        table = table[estimate]

    published = _text(table, "INDICATOR")
    rate = published.str.lower().str.removeprefix("cme_").map(_RATE_NAMES)
    known = rate.notna()
    others = ", ".join(published[~known].unique())
    if not known.any():
        codes = ", ".join(f"CME_{code}" for _, code, *_ in _RATES)
        raise InputError(f"{source} has no under-five rate, only {others}. Export any of {codes}.")
    if not known.all():
        notes.append(f"Left out {(~known).sum()} rows of other indicators: {others}.")
    table = table[known]

    unit = _text(table, "UNIT_MEASURE", "Unit of measure")
    per_1000 = unit.str.contains(r"(?i)per[ _]1[,. ]?000(?![,. ]?\d)") | (unit == "")
    _require(table, per_1000, unit, "is not a unit per 1,000")
    period = _text(table, "TIME_PERIOD", "REF_DATE", "Reference Date", "Year", required=True)
    dated = period.str.fullmatch(r"\d{4}(?:[.,]\d+|-\d\d(?:-\d\d)?)?")
    _require(table, dated, period, "is not a year, such as 2020 or 2020-06")
    area = _text(table, "Geographic area", "REF_AREA", required=True)
    wealth = _text(table, "WEALTH_QUINTILE", default="total")
    long = pd.DataFrame(
        {
            "area_code": _text(table, "REF_AREA"),
            "area": area,
            "year": period.str[:4].astype("int64"),
            "sex": _translate(table, _text(table, "SEX", default="total"), _SEXES),
            "wealth_quintile": wealth.mask(wealth.str.lower().isin(["_t", "total"]), "total"),
            "rate": rate[known],
            "value": numbers(table, find_column(table, *_VALUE) or _VALUE[0]),
        }
    )
    return _pivot(long, source, notes)


def from_wide(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Take the medians from the UN IGME workbook. What is left out is counted in `notes`."""
    source = table.attrs["source"]
    bounds = {bound: bound for bound in ("lower", "median", "upper")}
    median = _translate(table, _text(table, *_BOUNDS), bounds) == "median"
    if not median.any():
        raise InputError(f"{source} has no 'Median' rows. Use the workbook as published.")
    notes.append(f"Kept the medians; left out {(~median).sum()} rows of lower and upper bounds.")
    table = table[median]
    areas = pd.DataFrame(
        {
            "area_code": _text(table, "ISO Code", "ISO.Code"),
            "area": _text(table, "CountryName", "Country.Name", "Region Name", required=True),
            "sex": "total",
            "wealth_quintile": "total",
            "order": np.arange(len(table)),
        }
    )
    parts = [
        areas.assign(year=int(match[2]), rate=match[1].lower(), value=numbers(table, match[0]))
        for match in map(_WIDE.fullmatch, table.columns)
        if match
    ]
    if deaths := sum("deaths" in title.lower() for title in table.columns):
        notes.append(f"Left out {deaths} columns of death counts.")
    return _pivot(pd.concat(parts).sort_values(["order", "year"]), source, notes)


def _split_joined(table: pd.DataFrame) -> pd.DataFrame:
    """Split a browser export's `REF_AREA:Geographic area` and `AFG: Afghanistan` in two."""
    table = table.copy()
    for match in filter(None, map(_JOINED.fullmatch, list(table.columns))):
        title, code, label = match[0], match[1], match[2]
        if code in ("REF_AREA", "INDICATOR", "SEX", "WEALTH_QUINTILE", "TIME_PERIOD"):
            parts = _text(table, title).str.partition(":")
            table[code] = parts[0].str.strip()
            table[label] = parts[2].str.strip().where(parts[1] == ":", table[code])
        elif code == "SERIES_NAME":
            table[label] = _text(table, title).str.rpartition(":")[2].str.strip()
        else:
            table[code] = table[title]
    return table


def _text(
    table: pd.DataFrame, *names: str, default: str = "", required: bool = False
) -> "pd.Series[str]":
    column = find_column(table, *names)
    if column is not None:
        return table[column].astype(object).where(table[column].notna(), "").astype(str)
    if required:
        raise InputError(
            f"{table.attrs['source']} looks like a UNICEF or UN IGME file, but has no column "
            f"{' or '.join(names)}. Export it with all its columns."
        )
    return pd.Series(default, index=table.index)


def _require(
    table: pd.DataFrame, good: "pd.Series[bool]", cells: "pd.Series[str]", problem: str
) -> None:
    if not good.all():
        row = int(np.argmin(good.to_numpy()))
        raise InputError(
            f"{where(table, row)}, column {cells.name!r}: {cells.iloc[row]!r} {problem}. "
            "Correct or remove the row."
        )


def _translate(
    table: pd.DataFrame, cells: "pd.Series[str]", meanings: Mapping[str, str]
) -> "pd.Series[str]":
    translated = cells.str.lower().map(meanings)
    _require(table, translated.notna(), cells, f"is not one of {', '.join(meanings)}")
    return translated


def _pivot(long: pd.DataFrame, source: str, notes: list[str]) -> pd.DataFrame:
    cell = [*_KEYS, "rate"]
    given = long.dropna(subset="value").drop_duplicates([*cell, "value"])
    if given.empty:
        raise InputError(f"{source}: every rate is empty. Export it again.")
    repeated = given[given.duplicated(cell, keep=False)]
    if not repeated.empty:
        first = repeated.iloc[0]
        clash = repeated[(repeated[cell] == first[cell]).all(axis="columns")]
        raise InputError(
            f"{source}, lines {clash.index[0]} and {clash.index[1]}: two values of "
            f"{first['rate']} for {first['area']}, {first['year']}, {first['sex']} "
            f"({first['value']} and {clash['value'].iloc[1]}). Keep one of them."
        )
    populations = long[_KEYS].drop_duplicates()
    areas = populations.loc[populations["area_code"] != "", ["area_code", "area"]].drop_duplicates()
    alike = areas["area_code"].duplicated(keep=False) | areas["area"].duplicated(keep=False)
    if alike.any():
        listed = ", ".join(f"{area} ({code})" for code, area in areas[alike].to_numpy())
        notes.append(f"Kept as separate areas, though they share a code or name: {listed}.")
    rates = [name for name, *_ in _RATES if (given["rate"] == name).any()]
    wide = given.pivot(index=_KEYS, columns="rate", values="value")[rates] / PER
    result = populations.merge(wide.reset_index(), on=_KEYS).rename_axis(columns=None)
    if empty := len(populations) - len(result):
        notes.append(f"Left out {empty} country-years with no rate.")
    if (result["wealth_quintile"] == "total").all():
        result = result.drop(columns="wealth_quintile")
    result.index = pd.RangeIndex(1, len(result) + 1, name="row")
    return result
