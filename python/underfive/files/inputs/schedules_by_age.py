"""Schedules with a row for each age, turned into a row for each population."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.ages import DAYS_PER_MONTH, end_days, label, to_days
from underfive.errors import FileError, InputError
from underfive.files.cells.columns import find_column, where
from underfive.files.cells.numeric import numbers
from underfive.files.cells.origin import name_of, origin_of
from underfive.files.inputs.life_tables import holds_life_tables
from underfive.files.labels import keys
from underfive.files.rates.context import context_of
from underfive.files.rates.request import USUAL_SCALE
from underfive.files.rates.result import RatesSummary
from underfive.identities import q_from_m

#: The columns of death rates in the Under-5 Mortality Database.
_SEX_OF_U5MD_RATE = {"mx_f": "female", "mx_m": "male", "mx_t": "total"}
_AGE_COLUMNS = ("age_days", "age_months", "age")
#: Columns that change from age to age, and so cannot tell one schedule from another.
_BY_AGE = (
    *(*_AGE_COLUMNS, *_SEX_OF_U5MD_RATE, "age_d", "n_d", "index"),
    *("q", "qx", "q_lower", "q_upper", "m", "mx", "m_lower", "m_upper", "l", "lx"),
    *("death_share", "deaths", "exposure", "std_error", "lower", "upper"),
)


class SchedulesByAge(NamedTuple):
    #: A row for each population, with probabilities in columns named like `q(7d)`.
    table: pd.DataFrame
    summary: RatesSummary
    #: Says what was read.
    note: Note


def read_by_age(table: pd.DataFrame, per: float | None) -> SchedulesByAge | None:
    """Returns a table's schedules, or `None` if it does not have a row for each age.

    `per` is the scale of q, where the table does not say.
    """
    sex_of_rate = {}
    for name, sex in _SEX_OF_U5MD_RATE.items():
        title = find_column(table, name)
        if title is not None:
            sex_of_rate[title] = sex
    is_of_children = sex_of_rate or find_column(table, "age_days", "age_months")
    if not is_of_children and holds_life_tables(table):
        raise InputError(
            f"{name_of(table)} holds life tables for all ages. Read it with `underfive lifetable` "
            "or `underfive calibrate-lifetable` (in Python, lifetable.read_tables)."
        )

    start = find_column(table, "age_d")
    width = find_column(table, "n_d")
    if sex_of_rate and start and width:
        return _from_death_rates(table, numbers(table, start) + numbers(table, width), sex_of_rate)
    age = find_column(table, *_AGE_COLUMNS)
    q = find_column(table, "q", "qx")
    if age and q:
        scale = context_of(origin_of(table)).per or per or USUAL_SCALE
        return _from_probabilities(table, _ages_in_days(table, age), q, scale)
    return None


def widen(table: pd.DataFrame, days: Floats, column: str, key_titles: list[str]) -> pd.DataFrame:
    """Returns a row for each schedule: its keys, and then its values of `column` by age.

    Args:
        table: A row for each schedule and age.
        days: The age that each row runs to.
        column: The title of the values.
        key_titles: The columns that name the schedules.
    """
    if np.isnan(days).any():
        raise InputError(f"{where(table, int(np.isnan(days).argmax()))}: the age is missing.")
    schedule_of_row = keys.populations_by(table, key_titles)
    age_of_row = np.unique(days, return_inverse=True)[1]
    is_repeat = keys.is_repeat(schedule_of_row, age_of_row)
    if is_repeat.any():
        raise FileError(
            f"{where(table, int(is_repeat.argmax()))}: this age repeats; add a column naming each "
            "schedule."
        )
    schedule_count = schedule_of_row.max() + 1
    if schedule_count == len(table):
        raise FileError(
            f"{name_of(table)}: no two rows agree in {', '.join(key_titles)}, so they form no "
            "schedule; remove any of those columns that changes with age."
        )

    names = _names_of_q(days)
    values = np.full((schedule_count, len(names)), np.nan)
    values[schedule_of_row, age_of_row] = numbers(table, column)
    schedule_keys = table[key_titles].iloc[keys.first_rows(schedule_of_row)].reset_index(drop=True)
    return pd.concat([schedule_keys, pd.DataFrame(values, columns=names)], axis=1)


def _from_death_rates(
    table: pd.DataFrame, days: Floats, sex_of_rate: dict[str, str]
) -> SchedulesByAge:
    """Reads the layout of the Under-5 Mortality Database, which has a column for each sex."""
    key_titles = _possible_keys(table)
    by_sex = [
        widen(table, days, title, key_titles).assign(sex=sex) for title, sex in sex_of_rate.items()
    ]
    schedules = pd.concat(by_sex, ignore_index=True)
    names = _names_of_q(days)
    schedules[names] = q_from_m(np.unique(days), schedules[names].to_numpy())
    summary = RatesSummary("Under-5 Mortality Database", is_scale_stated=True)
    note = Note("columns_read", "Read a row for each age, with death rates per person-year.")
    return SchedulesByAge(schedules, summary, note)


def _from_probabilities(table: pd.DataFrame, days: Floats, q: str, per: float) -> SchedulesByAge:
    age_of_row = pd.factorize(days, use_na_sentinel=False)[0]
    key_titles = keys.find_keys(table, age_of_row, _possible_keys(table)).titles
    schedules = widen(table, days, q, key_titles)
    schedules[_names_of_q(days)] /= per
    note = Note("columns_read", f"Read a row for each age, with {q!r} per {per:,g}.")
    return SchedulesByAge(schedules, RatesSummary("plain table by age"), note)


def _possible_keys(table: pd.DataFrame) -> list[str]:
    by_age = {find_column(table, name) for name in _BY_AGE}
    return [title for title in table.columns if title not in by_age]


def _ages_in_days(table: pd.DataFrame, column: str) -> Floats:
    if column == find_column(table, "age_days"):
        return numbers(table, column)
    if column == find_column(table, "age_months"):
        return numbers(table, column) * DAYS_PER_MONTH
    return np.array([to_days(age) for age in table[column]])


def _names_of_q(days: Floats) -> list[str]:
    return [f"q({label(day)})" for day in end_days(np.unique(days) / DAYS_PER_MONTH)]
