"""Rates from flags and files, on the scale that the user stated."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from underfive.ages import DAYS_PER_YEAR
from underfive.cli import parsing
from underfive.cli.applicability import Rule
from underfive.cli.options import TableFile
from underfive.cli.output import note
from underfive.errors import InputError
from underfive.files.cells.origin import notes_of
from underfive.files.inputs.results import results_in
from underfive.files.inputs.schedules import load_schedules
from underfive.files.labels import sex_rows
from underfive.files.options import TableOptions
from underfive.files.rates import RatesRequest
from underfive.files.rates.result import summary_of
from underfive.files.tables.opening import open_tables
from underfive.indicators import Indicator, is_indicator

_NO_READING_OPTIONS = TableFile()
_ALL_AGE_INDICATORS = ("e0", "45q15", "35q15")


def read_rates(
    path: Path,
    per: float,
    reading: TableFile = _NO_READING_OPTIONS,
    *,
    indicator: str | None = None,
    roles: list[str] | None = None,
    sex: str | None = None,
    all_ages: bool = False,
    bounds: bool = False,
) -> pd.DataFrame:
    """Returns a file's rates as probabilities, a population a row, and prints the reader's notes.

    Args:
        path: The file.
        per: Its scale, unless it states its own.
        reading: Its sheet, encoding and decimal mark.
        indicator: The rate that it holds, where it does not say.
        roles: The texts of --column.
        sex: The sex of the rates that are wanted.
        all_ages: Whether to read adult mortality and life expectancy too.
        bounds: Whether to read the rates' bounds too.
    """
    columns = parsing.named_texts(roles, "--column", "u5mr=Estimate")
    request = RatesRequest.of(
        indicator=indicator,
        columns=columns,
        sex=sex,
        per=None if per == 1000 else per,
        all_ages=all_ages,
        bounds=bounds,
    )
    rates = load_schedules(path, request, TableOptions.of(**reading.keywords()))
    if not summary_of(rates).is_scale_stated:
        check_scale(rates, per)
    note(notes_of(rates))
    return rates


def read_estimates(
    path: Path,
    per: float,
    reading: TableFile,
    *,
    indicator: str | None = None,
    roles: list[str] | None = None,
) -> pd.DataFrame:
    """Returns a file's rates with their errors. The reader's notes are printed, not passed on."""
    estimates = results_in(open_tables(path, TableOptions.of(**reading.keywords())), per)
    if estimates is None:
        estimates = read_rates(path, per, reading, indicator=indicator, roles=roles, bounds=True)
        estimates.attrs["notes"] = []
    return estimates


def naming_rule(flag: str, tables: Iterable[pd.DataFrame]) -> Rule:
    """Returns when --column or --file-indicator applies to the tables from `read_estimates`."""
    # Only the reader of rates records a layout. Tables of results are read as they are.
    is_used = any("layout" in table.attrs for table in tables)
    return Rule([flag], is_used, "a table of rates, not with results that name their own columns")


def per_birth(rates: Mapping[str, float | None], per: float) -> dict[str, float]:
    """Returns the rates that were given, as probabilities."""
    return {name: rate / per for name, rate in rates.items() if rate is not None}


def indicator_columns(rates: pd.DataFrame) -> dict[str, Indicator]:
    """Returns the columns that are named after an indicator, each with its indicator."""
    return {name: Indicator.parse(name) for name in rates.columns if is_indicator(name)}


def rows_of_sex(rates: pd.DataFrame, sex: str | None) -> pd.DataFrame:
    """Returns the rows of the sex that was asked for, and notes how many others there are."""
    if sex is None:
        return rates
    kept = require_rows_of_sex(rates, sex)
    if len(kept) < len(rates):
        note([f"{len(rates) - len(kept):,} rows of another sex are left out"])
    return kept


def require_rows_of_sex(rates: pd.DataFrame, sex: str) -> pd.DataFrame:
    """Returns the rows of a sex, and refuses a table that has only other sexes."""
    kept = sex_rows.rows_of_sex(rates, sex)
    if len(kept) == 0:
        raise InputError(f"The file has no row for sex {sex!r}.")
    return kept


def is_published(rates: pd.DataFrame) -> bool:
    """Returns whether the rates were read from a publisher's layout, and not a plain table."""
    return not summary_of(rates).layout.startswith("plain")


def without_publishers_columns(table: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """Returns a result without the columns of a published file that name no population.

    Such columns, of units and footnotes, would crowd the screen. `rates` is the file as read.
    """
    if not is_published(rates):
        return table
    keys = summary_of(rates).keys or rates.columns
    kept = {*keys, *indicator_columns(rates), *_ALL_AGE_INDICATORS}
    return table.drop(columns=[name for name in rates if name in table and name not in kept])


def check_scale(rates: pd.DataFrame, per: float) -> None:
    """Refuses probabilities that make sense only on another scale."""
    probabilities = {
        name: indicator
        for name, indicator in indicator_columns(rates).items()
        if indicator.kind == "q" and rates[name].max() > 0
    }
    for name in probabilities:
        _check_below_one(rates[name], per)
    if per > 1:
        for name, indicator in reversed(probabilities.items()):
            _check_not_too_low(rates[name], indicator, per)


def _check_below_one(values: pd.Series, per: float) -> None:
    largest = values.max()
    if largest >= 1:
        where = f"row {values.idxmax()}: " if len(values) > 1 else ""
        advice = "; for rates per 1,000, omit --per" if per < 1000 else ""
        raise InputError(
            f"{where}{values.name} is {largest * per:g} per {per:,g}: not all can die{advice}"
        )


def _check_not_too_low(values: pd.Series, indicator: Indicator, per: float) -> None:
    median = values[values > 0].median()
    if median < _lowest_plausible(indicator):
        verb = "is typically" if len(values) > 1 else "is"
        raise InputError(
            f"{values.name} {verb} {median * per:g} per {per:,g}, "
            "far below any population's rate; "
            "for probabilities, add --per 1, and for rates per 100, --per 100"
        )


def _lowest_plausible(indicator: Indicator) -> float:
    """Returns about a third of the lowest national probability of dying at these ages."""
    if indicator.from_days > 0:
        spans_first_birthday = indicator.from_days < DAYS_PER_YEAR < indicator.to_days
        return 0.00015 if spans_first_birthday else 0.00003
    covers_infancy = indicator.to_days >= DAYS_PER_YEAR
    return 0.0005 if covers_infancy else 0.00015
