"""Tables of estimates of NMR, IMR and U5MR with their errors, over any periods."""

import re
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, as_frame
from underfive._plumbing.notes import Note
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
_AN_ERROR = re.compile(r"(^|_)(std_error|se|standard_error|lower|upper|variance)$", re.IGNORECASE)
_Z_90 = 1.644854
_SUMMER = ("logit.est", "var.est")
_SOURCES = ("source", "survey", "survey_id", "series", "series_name", "survey_round", "v000")


def read_estimates(source: Any, name: str = "The estimates") -> pd.DataFrame:
    """The table's own columns, and source, start, end, the three rates and their standard errors.

    A frame holds probabilities, and a file is read as by `read_rates`. A source is left blank
    where the table names none. `nominal_end` is a period's end as named, even past its survey.
    `at_risk` is the number of births where that stands for the errors, and else NaN.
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
        frame = _from_dhs(frame, start, notes)
        start, end = frame["start"].to_numpy(), frame["end"].to_numpy()
    births = _births(frame, notes)
    rates = check_rates(frame, {rate: columns.get(rate) for rate in RATES}, strictly=False)
    errors = {title: np.full(len(frame), np.nan) for title in ERRORS}
    for rate, column in columns.items():
        error = _std_error(frame, column, rates[rate], len(columns) == 1, births, notes)
        if (
            lost := ~np.isnan(rates[rate]) & ~((rates[rate] > 0) & (error > 0)) & np.isnan(births)
        ).any():
            notes.append(
                Note(
                    f"{rate}_without_error",
                    f"{lost.sum():,} of the values of {rate} are zero or have no error above zero, "
                    "and are left out.",
                )
            )
        rates[rate], errors[f"{rate}_std_error"] = np.where(lost, np.nan, rates[rate]), error
    named = find_column(frame, *_SOURCES)
    sources = as_text(frame[named]).to_numpy() if named else ""
    seen = _up_to_the_survey(sources, start, end, notes) if named else end
    table = frame.assign(
        source=sources, start=start, end=seen, nominal_end=end, at_risk=births, **rates, **errors
    )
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
    found.attrs = {
        "notes": [
            *frame.attrs.get("notes", []),
            Note("columns_read", f"Read {rate} from {logit!r}."),
        ]
    }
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


def _births(frame: pd.DataFrame, notes: list[Note]) -> Floats:
    """For registration: a plain table with no errors. Publishers give births in other units."""
    title = find_column(frame, "births", "live_births")
    has_errors = any(_AN_ERROR.search(str(each)) for each in frame.columns)
    if title is None or has_errors or frame.attrs.get("layout", "plain") != "plain":
        return np.full(len(frame), np.nan)
    births = numbers(frame, title)
    refuse(frame, title, ~(births > 0), "is not a positive number of births")
    notes.append(
        Note(
            "errors_from_counts",
            "The errors are those of counts of deaths among the births of each row.",
        )
    )
    return births


def _from_dhs(frame: pd.DataFrame, year: Floats, notes: list[Note]) -> pd.DataFrame:
    """DHS dates a rate by its survey, and gives the same deaths in rows of several lengths."""
    category, label, span, survey = (
        as_text(frame[title]) if (title := find_column(frame, name)) else pd.Series("", frame.index)
        for name in ("CharacteristicCategory", "CharacteristicLabel", "ByVariableLabel", "SurveyId")
    )
    is_period = category.str.contains("year periods", case=False)
    back = label.where(is_period, "").str.extract(r"^(\d+)-(\d+)$").astype(float)
    is_ten = (category + label + span).str.contains(r"\b(?:ten|10) years", case=False)
    first, last = back[0].fillna(0), (back[1] + 1).fillna(5 + 5 * is_ten)
    is_national = is_period | category.isin(["", "Total"])
    table = frame.assign(start=year + 0.5 - last, end=year + 0.5 - first)
    table = table.assign(area=label.where(~is_national, "All"))
    # Each rate comes from the shortest of the rows that end together.
    keys = [survey, "area", "end"]
    shortest = table["start"] == table.groupby(keys)["start"].transform("max")
    kept = table[shortest & (is_national | (category == "Region"))]
    notes.append(
        Note(
            "dhs_rows_chosen",
            "Each DHS rate is dated by its years before the survey. Only national and regional "
            "rows are used, and of those that overlap, the shortest.",
        )
    )
    merged = kept.groupby([survey[kept.index].to_numpy(), "area", "end"], sort=False).first()
    merged = merged.reset_index(["area", "end"]).reset_index(drop=True)
    merged.attrs = frame.attrs
    return merged


def _up_to_the_survey(sources: Any, start: Floats, end: Floats, notes: list[Note]) -> Floats:
    """A survey of 1993 can have seen only the first part of 1990-1994."""
    dated = pd.Series(sources).str.extract(
        r"(?i)(?:dhs|mics|survey)\D{0,2}((?:19|20)\d\d)(?:-\d+)?$"
    )[0]
    seen = np.fmax(dated.to_numpy(float), start) + 0.5
    if (beyond := dated.notna().to_numpy() & (end > seen + 0.5)).any():
        notes.append(
            Note(
                "period_cut_at_survey",
                "A period that runs past its survey's year is taken to end in that year.",
            )
        )
    return np.where(beyond, seen, end)


def _std_error(
    frame: pd.DataFrame, column: str, q: Floats, is_alone: bool, births: Floats, notes: list[Note]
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
        is_igme = frame.attrs.get("layout") in ("igme", "unicef")
        level, z = (90, _Z_90) if is_igme else (95, Z_95)
        notes.append(
            Note(
                "errors_from_bounds",
                f"Standard errors are taken from the bounds, as {level}% limits.",
            )
        )
        return (upper - lower) / (2 * z)
    if not np.isnan(births).all():
        return np.asarray(np.sqrt(q * (1 - q) / births))
    raise InputError(
        f"The estimates of {column} need errors: add a column {column}_std_error, or "
        f"{column}_lower and {column}_upper, or for registration the number of births. A series "
        "that is to be matched exactly is given as `official` (--official)."
    )
