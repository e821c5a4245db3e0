"""The ages and years along which rates are laid out, and the tables that follow them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from underfive._plumbing.arrays import Floats, as_floats, frozen
from underfive.errors import InputError

#: The age in months at which each indicator ends. NMR is the first month.
END_MONTHS = {"nmr": 1.0, "imr": 12.0, "u5mr": 60.0}
INDICATORS = tuple(END_MONTHS)
#: The starts, in months, of the 60 age groups of one month.
MONTHLY_AGES: Floats = frozen(np.arange(60.0))
#: The starts, in months, of the three age groups that NMR, IMR and U5MR define.
BROAD_AGES: Floats = frozen(np.array([0.0, 1.0, 12.0]))


def group_widths(ages: Floats) -> Floats:
    """Returns the widths in months of the groups that start at `ages`. The last ends at five."""
    return np.diff(ages, append=END_MONTHS["u5mr"])


def group_ends(ages: Floats) -> Floats:
    """Returns the ends in months of the groups that start at `ages`."""
    return ages + group_widths(ages)


def checked_axis(values: ArrayLike, name: str, length: int) -> Floats:
    """Returns a copy of the user's ages or years, which must increase and match the data."""
    points = as_floats(values, name).copy()
    if points.shape != (length,):
        raise InputError(f"{name} has shape {points.shape}, but the data have {length} {name}")
    if not np.isfinite(points).all() or (np.diff(points) <= 0).any():
        raise InputError(f"{name} must be increasing numbers.")
    return points


def year_column(years: Floats) -> Floats | NDArray[np.int_]:
    """Returns years as a table shows them: as integers, unless some year has a fraction."""
    if (years % 1).any():
        return years
    return years.astype(int)


def table_by_year_and_age(
    years: Floats, ages: Floats, columns: Mapping[str, Floats]
) -> pd.DataFrame:
    """Returns a row for each year and age, from columns that are shaped (ages, years)."""
    keys = {
        "year": np.repeat(year_column(years), len(ages)),
        "age_months": np.tile(ages, len(years)),
    }
    flat_columns = {name: values.T.ravel() for name, values in columns.items()}
    return pd.DataFrame(keys | flat_columns)


def table_by_year_and_indicator(years: Floats, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Returns a row for each year and indicator, from columns shaped (years, indicators)."""
    keys = {
        "year": np.repeat(year_column(years), len(INDICATORS)),
        "indicator": list(INDICATORS) * len(years),
    }
    flat_columns = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame(keys | flat_columns)
