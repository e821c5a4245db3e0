"""Reading whole schedules, as `calibrate` and the corrections take them."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.ages import DAYS_PER_MONTH, end_days, label, to_days
from underfive.errors import FileError, InputError
from underfive.files.cells.columns import find_column
from underfive.files.cells.numeric import numbers
from underfive.files.cells.origin import origin_of
from underfive.files.inputs.life_tables import holds_life_tables
from underfive.files.labels.country_rows import select_country
from underfive.files.labels.keys import find_keys
from underfive.files.options import ReadingKeywords, TableOptions
from underfive.files.rates.context import context_of
from underfive.files.rates.reading import rates_of_tables
from underfive.files.rates.request import Columns, RatesRequest
from underfive.files.rates.result import RatesSummary, summary_of
from underfive.files.tables.opening import NamedTable, first_table, open_tables
from underfive.identities import q_from_m
from underfive.typing import StrPath

if TYPE_CHECKING:
    from typing_extensions import Unpack

_U5MD_RATES = {"mx_f": "female", "mx_m": "male", "mx_t": "total"}
_AGE_COLUMNS = ("age_days", "age_months", "age")
#: Columns that change from age to age, and so cannot tell one schedule from another.
_BY_AGE = (
    *_AGE_COLUMNS,
    *_U5MD_RATES,
    "age_d",
    "n_d",
    "index",
    "q",
    "qx",
    "q_lower",
    "q_upper",
    "m",
    "mx",
    "m_lower",
    "m_upper",
    "l",
    "lx",
    "death_share",
    "deaths",
    "exposure",
    "std_error",
    "lower",
    "upper",
)


def read_schedules(
    path: StrPath,
    *,
    indicator: str | None = None,
    columns: Columns | None = None,
    per: float | None = None,
    country: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **reading: "Unpack[ReadingKeywords]",
) -> pd.DataFrame:
    r"""Read whole schedules of q(x), as `logquad.calibrate` and the corrections take them.

    The file has a row per population, in any form that `read_rates` reads; or a row per age, with
    the cumulative `q` and the `age`, `age_days` or `age_months` it runs to; or the layout of the
    Under-5 Mortality Database.

    Args:
        path: Any file that `files.read_table` reads.
        indicator: As in `read_rates`, for a file with a row per population.
        columns: As in `read_rates`, for a file with a row per population.
        per: The file's scale, where it does not say. By default 1,000.
        country: The country whose rows to take from a file of many.
        sheet: Which sheet, file of a zip or R frame, by its name or its number from 1.
        encoding: That of a text file, if the guess is wrong.
        decimal: The decimal mark, "." or ",", where the file does not prove it.
        **reading: `separator`, `header`, `where`, `meanings` and `areas_across`.

    Returns:
        A row per population, with probabilities in columns named like `q(7d)` and `q(5y)`.

    Examples:
        >>> import pathlib, tempfile
        >>> import underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "schedule.csv")
        ...     _ = path.write_text("age,q\n28d,20\n12m,30\n5y,40\n")
        ...     u5.read_schedules(path).to_dict("records")
        [{'q(28d)': 0.02, 'q(12m)': 0.03, 'q(5y)': 0.04}]
    """
    request = RatesRequest.of(indicator=indicator, columns=columns, per=per, country=country)
    options = TableOptions.of(sheet=sheet, encoding=encoding, decimal=decimal, **reading)
    schedules = load_schedules(path, request, options)
    summary = summary_of(schedules)
    scales = summary.scales.values()
    if per is not None and summary.is_scale_stated and scales and per not in scales:
        raise InputError(
            f"{path} states its rates per {max(scales):,g}, not per {per:g}. Omit `per` (--per)."
        )
    return schedules


def load_schedules(path: StrPath, request: RatesRequest, options: TableOptions) -> pd.DataFrame:
    """Reads a file with a row for each age, or else one with a row for each population."""
    tables = [NamedTable(name, cache(load)) for name, load in open_tables(path, options)]
    schedules = schedules_by_age(tables, path, request)
    if schedules is not None:
        return schedules
    return rates_of_tables(tables, request, Path(path).stem).to_frame()


def schedules_by_age(
    tables: list[NamedTable], path: StrPath, request: RatesRequest
) -> pd.DataFrame | None:
    """Returns the schedules of a file that has a row for each age, and `None` for any other."""
    if request.names_anything or request.all_ages:
        return None
    schedules = _by_age(first_table(tables), path, request.per)
    if schedules is None or request.country is None:
        return schedules
    selection = select_country(schedules, request.country, str(path))
    selection.table.attrs["notes"] += selection.notes
    return selection.table


def _by_age(table: pd.DataFrame, path: StrPath, per: float | None) -> pd.DataFrame | None:
    rates = {
        column: sex for name, sex in _U5MD_RATES.items() if (column := find_column(table, name))
    }
    start, width = find_column(table, "age_d"), find_column(table, "n_d")
    age, q = find_column(table, *_AGE_COLUMNS), find_column(table, "q", "qx")
    by_age = {find_column(table, name) for name in _BY_AGE}
    keys = [name for name in table.columns if name not in by_age]
    if not (rates or find_column(table, "age_days", "age_months")) and holds_life_tables(table):
        raise InputError(
            f"{path} holds life tables for all ages. Read it with `underfive lifetable` or "
            "`underfive calibrate-lifetable` (in Python, lifetable.read_tables)."
        )
    if rates and start and width:
        days = numbers(table, start) + numbers(table, width)
        parts = [
            widen(table, days, column, keys, path).assign(sex=sex) for column, sex in rates.items()
        ]
        wide, layout = pd.concat(parts, ignore_index=True), "Under-5 Mortality Database"
        names = _names(days)
        wide[names] = q_from_m(np.unique(days), wide[names].to_numpy())
    elif age and q:
        days = _ages_in_days(table, age)
        keys = find_keys(table, pd.factorize(days, use_na_sentinel=False)[0], keys)[0]
        wide, layout = widen(table, days, q, keys, path), "plain table by age"
        per = context_of(origin_of(table)).per or per or 1000.0
        wide[_names(days)] /= per
    else:
        return None
    scale = "death rates per person-year" if rates and start and width else f"{q!r} per {per:,g}"
    notes = [*table.attrs["notes"], Note("columns_read", f"Read a row for each age, with {scale}.")]
    wide.attrs = {
        "layout": layout,
        "notes": notes,
        "summary": RatesSummary(layout, is_scale_stated=not layout.startswith("plain")),
    }
    return wide


def _ages_in_days(table: pd.DataFrame, column: str) -> Floats:
    if column == find_column(table, "age_days"):
        return numbers(table, column)
    if column == find_column(table, "age_months"):
        return numbers(table, column) * DAYS_PER_MONTH
    return np.array([to_days(age) for age in table[column]])


def _names(days: Floats) -> list[str]:
    return [f"q({label(day)})" for day in end_days(np.unique(days) / DAYS_PER_MONTH)]


def widen(
    table: pd.DataFrame, days: Floats, column: str, keys: list[str], path: StrPath
) -> pd.DataFrame:
    """A row for each schedule that `keys` name, with a column for each age."""
    for line in table.index[np.isnan(days)][:1]:
        raise InputError(f"{path}, line {line}: the age is missing.")
    rows = np.zeros(len(table), dtype=int)
    if keys:
        rows = table.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    names, ages = _names(days), np.unique(days, return_inverse=True)[1]
    for line in table.index[pd.Index(rows * len(names) + ages).duplicated()][:1]:
        raise FileError(
            f"{path}, line {line}: this age repeats; add a column naming each schedule."
        )
    if rows.max() + 1 == len(table):
        raise FileError(
            f"{path}: no two rows agree in {', '.join(keys)}, so they form no schedule; "
            "remove any of those columns that changes with age."
        )
    values = np.full((rows.max() + 1, len(names)), np.nan)
    values[rows, ages] = numbers(table, column)
    first = table[keys].iloc[np.unique(rows, return_index=True)[1]].reset_index(drop=True)
    return pd.concat([first, pd.DataFrame(values, columns=names)], axis=1)
