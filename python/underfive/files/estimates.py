"""Tables of estimates of NMR, IMR and U5MR with their errors, over any periods."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, as_frame
from underfive.design import Z_95
from underfive.errors import InputError
from underfive.files.columns import as_text, find_column, numbers, refuse
from underfive.files.dated import year_spans
from underfive.files.official import RATES, check_rates
from underfive.files.rates import read_rates
from underfive.files.reading import read_table
from underfive.indicators import Indicator, is_indicator

ERRORS = tuple(f"{name}_std_error" for name in RATES)
_SPELLINGS = {Indicator.parse(name): name for name in RATES} | {Indicator.parse("q(1m)"): "nmr"}
_OF_A_VALUE = ("estimate", "std_error", "lower", "upper")
#: Columns that only tables from the DHS API have.
_OF_DHS = ("dhs_countrycode", "surveyid", "surveyyear", "byvariablelabel")
_SUMMER = ("logit.est", "var.est")
_SOURCES = ("source", "survey", "survey_id", "series", "series_name")


def read_estimates(source: Any, name: str = "The estimates") -> pd.DataFrame:
    """The table's own columns, and source, start, end, the three rates and their standard errors.

    A frame holds probabilities, and a file is read as by `read_rates`. A source is left blank
    where the table names none. `nominal_end` is a period's end as named, even past its survey.
    """
    if not isinstance(source, str | PathLike):
        frame = as_frame(source.indicators() if hasattr(source, "indicators") else source, name)
    else:
        frame = read_rates(source, bounds=True) if (own := read_results(source)) is None else own
    frame = _from_logits(frame)
    notes = list(frame.attrs.get("notes", []))
    if find_column(frame, "indicator") and find_column(frame, "estimate"):
        frame = _widened(frame)
    found = {_SPELLINGS.get(Indicator.parse(c)): c for c in frame.columns if is_indicator(c)}
    columns = {rate: found[rate] for rate in RATES if rate in found}
    if not columns or frame.empty:
        raise InputError(f"{name} need rows, and a column nmr, imr or u5mr.")
    start, end = year_spans(frame, name)
    if find_column(frame, *_OF_DHS) and (end - start == 1).all():
        start, end = _before_the_survey(frame, start, notes)
    rates = check_rates(frame, {rate: columns.get(rate) for rate in RATES}, strictly=False)
    errors = {title: np.full(len(frame), np.nan) for title in ERRORS}
    for rate, column in columns.items():
        error = _std_error(frame, column, rates[rate], len(columns) == 1, notes)
        if (lost := ~np.isnan(rates[rate]) & ~((rates[rate] > 0) & (error > 0))).any():
            notes.append(
                f"{lost.sum():,} of the values of {rate} are zero or have no error above zero, "
                "and are left out."
            )
        rates[rate], errors[f"{rate}_std_error"] = np.where(lost, np.nan, rates[rate]), error
    named = find_column(frame, *_SOURCES)
    sources = as_text(frame[named]).to_numpy() if named else ""
    seen = _up_to_the_survey(sources, start, end, notes) if named else end
    table = frame.assign(source=sources, start=start, end=seen, nominal_end=end, **rates, **errors)
    table.attrs = {"notes": list(dict.fromkeys(notes))}
    if table[list(RATES)].isna().all(axis=None):
        raise InputError(f"{name} hold no rate that has an error above zero.")
    return table


def read_results(path: Any, per: float = 1000, **reading: Any) -> pd.DataFrame | None:
    """The table, if `underfive rates` or SUMMER's getDirect wrote it."""
    try:
        table = read_table(path, **reading)
    except InputError:
        return None
    if {"period", "indicator", "estimate", "std_error"} <= {*table}:
        return table.assign(**{n: numbers(table, n) / per for n in _OF_A_VALUE if n in table})
    return table if find_column(table, _SUMMER[0]) else None


def _from_logits(frame: pd.DataFrame) -> pd.DataFrame:
    """SUMMER's table does not name its rate, which by default is U5MR."""
    logit, variance = (find_column(frame, name) for name in _SUMMER)
    if logit is None or variance is None:
        return frame
    q = 1 / (1 + np.exp(-np.clip(numbers(frame, logit), -700, 700)))
    error = np.sqrt(np.maximum(numbers(frame, variance), 0)) * q * (1 - q)
    rate = next((name for name in RATES if find_column(frame, name)), "u5mr")
    found = frame.assign(**{rate: np.where(q > 1e-12, q, 0), f"{rate}_std_error": error})
    found.attrs = {"notes": [*frame.attrs.get("notes", []), f"Read {rate} from {logit!r}."]}
    return found


def _widened(frame: pd.DataFrame) -> pd.DataFrame:
    """From our own tables, with a row for each indicator."""
    column = find_column(frame, "indicator") or ""
    keys = [*frame.columns[: list(frame).index(column)], *{"reference_year"} & {*frame}]
    keys = list(dict.fromkeys(keys + [n for n in ("period", "year", *_SOURCES) if n in frame]))
    row = frame.groupby(keys, dropna=False, sort=False).ngroup() if keys else 0 * frame.index
    wide = frame.loc[~pd.Index(row).duplicated(), keys].reset_index(drop=True)
    for rate in (name for name in frame[column].unique() if is_indicator(name)):
        own = (frame[column] == rate).to_numpy()
        places = np.asarray(row)[own]
        refuse(frame[own], column, pd.Index(places).duplicated(), "repeats for the same period")
        for part in (each for each in _OF_A_VALUE if find_column(frame, each)):
            values = np.full(len(wide), np.nan)
            values[places] = numbers(frame[own], find_column(frame, part) or "")
            wide[rate if part == "estimate" else f"{rate}_{part}"] = values
    return wide


def _before_the_survey(
    frame: pd.DataFrame, year: Floats, notes: list[str]
) -> tuple[Floats, Floats]:
    """DHS dates a rate by its survey, though the rate is of the five or ten years before."""
    texts = frame.select_dtypes(exclude="number").apply(as_text).agg(" ".join, axis="columns")
    length = np.where(texts.str.contains(r"\b(?:ten|10) years", case=False), 10.0, 5.0)
    notes.append(
        "Each DHS rate is taken to be of the five years before its survey, or ten where the table "
        "says so. To say otherwise, give a column period."
    )
    return year + 0.5 - length, year + 0.5


def _up_to_the_survey(sources: Any, start: Floats, end: Floats, notes: list[str]) -> Floats:
    """A survey of 1993 can have seen only the first part of 1990-1994."""
    dated = pd.Series(sources).str.extract(
        r"(?i)(?:dhs|mics|survey)\D{0,2}((?:19|20)\d\d)(?:-\d+)?$"
    )[0]
    seen = np.fmax(dated.to_numpy(float), start) + 0.5
    if (beyond := dated.notna().to_numpy() & (end > seen + 0.5)).any():
        notes.append("A period that runs past its survey's year is taken to end in that year.")
    return np.where(beyond, seen, end)


def _std_error(
    frame: pd.DataFrame, column: str, q: Floats, is_alone: bool, notes: list[str]
) -> Floats:
    def read(*endings: str) -> Floats | None:
        titles = [f"{column}_{end}" for end in endings] + list(endings) * is_alone
        if (title := find_column(frame, *titles)) is None:
            return None
        # What the reader carried along as text is still on the file's scale.
        is_raw = frame[title].dtype.kind != "f"
        values = numbers(frame, title) / (frame.attrs.get("scales", {}).get(column, 1) ** is_raw)
        refuse(frame, title, values < 0, "is negative")
        refuse(frame, title, values >= 1, "is not below 1: put it on the scale of its rate")
        return np.asarray(values)

    if (error := read("std_error", "se", "standard_error")) is not None:
        return error
    if is_alone and find_column(frame, "logit") and (title := find_column(frame, "variance")):
        return np.asarray(np.sqrt(np.maximum(numbers(frame, title), 0)) * q * (1 - q))
    if (lower := read("lower")) is not None and (upper := read("upper")) is not None:
        notes.append("Standard errors are taken from the bounds, as 95% limits.")
        return (upper - lower) / (2 * Z_95)
    if (title := find_column(frame, "births", "live_births")) is not None:
        notes.append("Standard errors are binomial, from the number of births.")
        refuse(frame, title, numbers(frame, title) <= 0, "is not a positive number of births")
        return np.sqrt(q * (1 - q) / numbers(frame, title))
    raise InputError(
        f"The estimates of {column} need errors: add a column {column}_std_error, or "
        f"{column}_lower and {column}_upper, or for registration the number of births. A series "
        "that is to be matched exactly is given as `official` (--official)."
    )
