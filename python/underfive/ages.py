"""Ages: labels with a unit, such as ``"28d"``, or numbers of months."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from underfive._plumbing import limits
from underfive._plumbing.arrays import Floats
from underfive.errors import InputError

__all__ = [
    "DAYS_PER_MONTH",
    "DAYS_PER_YEAR",
    "STANDARD_AGES",
    "Age",
    "grid_days",
    "label",
    "to_days",
]

Age = str | float

DAYS_PER_YEAR = 365.25
DAYS_PER_MONTH = DAYS_PER_YEAR / 12
FIVE_YEARS = 5 * DAYS_PER_YEAR
LAST_MONTH = 60.0
NEONATAL_DAYS = 28.0

#: The ends of the 22 age groups of the Under-5 Mortality Database.
STANDARD_AGES = (
    *(f"{days}d" for days in (7, 14, 21, 28)),
    *(f"{months}m" for months in (*range(2, 13), 15, 18, 21)),
    *(f"{years}y" for years in (2, 3, 4, 5)),
)

_UNITS = {
    spelling: days
    for days, spellings in {
        1 / 24: "h hour hours",
        1.0: "d day days",
        7.0: "w week weeks",
        DAYS_PER_MONTH: "m mo month months",
        DAYS_PER_YEAR: "y yr year years",
    }.items()
    for spelling in spellings.split()
}
_LABEL = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)\s*([a-z]*)")


def to_days(age: Age) -> float:
    """An age in days.

    Args:
        age: A label with a unit, such as "7d", "2w", "3m" or "5y". A number, or text with no unit,
            is months.

    Returns:
        Days, of which a month has 30.4375 and a year 365.25.

    Examples:
        >>> import underfive as u5
        >>> u5.ages.to_days("2w"), u5.ages.to_days(12)
        (14.0, 365.25)
    """
    days = math.nan
    if isinstance(age, str):
        found = _LABEL.fullmatch(age.strip().lower())
        if found:
            days = float(found[1]) * _UNITS.get(found[2] or "m", math.nan)
    elif isinstance(age, Real) and not isinstance(age, bool):
        days = float(age) * DAYS_PER_MONTH
    if not 0 <= days < math.inf:
        raise InputError(
            f"{age!r} is not an age: give a label such as '7d', '3m' or '5y', or a number "
            "of months."
        )
    return snap(days)


def snap(days: float) -> float:
    """Undo the rounding of a trip through months, so that 28 / 30.4375 months is 28 days."""
    sixteenths = round(days * 16) / 16 if days < 1e9 else days
    return sixteenths if abs(days - sixteenths) < 1e-6 * sixteenths else days


def label(days: float) -> str:
    """The usual way to write an age given in days.

    Args:
        days: The age in days.

    Returns:
        A label that `to_days` reads. Whole years are written as such from two.

    Examples:
        >>> import underfive as u5
        >>> [u5.ages.label(days) for days in (28, 365.25, 1826.25)]
        ['28d', '12m', '5y']
    """
    if days == 0:
        return "0"
    years, months = days / DAYS_PER_YEAR, days / DAYS_PER_MONTH
    if years >= 2 and years == round(years):
        return f"{years:g}y"
    if days == round(days) and months != round(months):
        return f"{days:g}d"
    return f"{months:.10g}m" if months >= 1 else f"{days:.10g}d"


def grid_days(ages: Iterable[Age] | None = None) -> Floats:
    """A checked list of ages, in days.

    Args:
        ages: Labels or months, increasing and up to five years. By default the 22 standard ages.

    Returns:
        The days of each.

    Examples:
        >>> import underfive as u5
        >>> u5.ages.grid_days(["28d", 12, "5y"]).tolist()
        [28.0, 365.25, 1826.25]
    """
    if isinstance(ages, str) or not (ages is None or isinstance(ages, Iterable)):
        raise InputError(f"ages must be a list, such as ['28d', '12m', '5y'], not {ages!r}.")
    given = limits.capped_list(STANDARD_AGES if ages is None else ages, "ages")
    if not given:
        raise InputError("No ages were given.")
    days = np.array([to_days(age) for age in given])
    for index, day in enumerate(days):
        if day > FIVE_YEARS:
            raise InputError(
                f"age {given[index]} is beyond five years; a number with no unit means months."
            )
        if index and day <= days[index - 1]:
            raise InputError(f"ages must increase, but {given[index]} follows {given[index - 1]}")
    return days


def end_days(ages: Iterable[Age] | None = None) -> Floats:
    """As `grid_days`, for the ends of age groups, among which birth cannot be."""
    days = grid_days(ages)
    if days[0] == 0:
        raise InputError("Give the age at the end of each group, starting after birth, not 0.")
    return days


def age_columns(days: Floats) -> dict[str, Any]:
    """Returns the columns that name the ages in a table: `age`, a label, and `age_months`."""
    labels = [label(day) for day in days.tolist()]
    return {"age": labels, "age_months": days / DAYS_PER_MONTH}


def group_starts(ends: Floats) -> Floats:
    return np.concatenate([[0.0], ends[:-1]])
