"""Each death's interval of age, from whichever of its reports and dates the table has."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats, Mask
from underfive.ages import DAYS_PER_MONTH
from underfive.births import children, sampling
from underfive.births.layouts import Layout
from underfive.errors import InputError


class Deaths(NamedTuple):
    """A value for each dead child, as in `Births`. `lower` is NaN where the age is not known."""

    lower: Floats
    upper: Floats
    months: Floats
    unit: NDArray[np.int8]
    number: NDArray[np.int16]
    imputed: Mask
    #: The age that the child cannot have reached by the interview.
    limit: Floats


def spread(died: Mask, values: NDArray[Any], living: float) -> NDArray[Any]:
    """From a value for each death to one for each child."""
    whole = np.full(len(died), living, dtype=values.dtype)
    whole[died] = values
    return whole


def read_deaths(
    frame: pd.DataFrame, roles: dict[str, str], layout: Layout, time: children.Timeline, died: Mask
) -> Deaths:
    reported, months = children.reported_ages(frame, roles, died)
    unit, number = _split_reported(reported)
    # Two days allow for the lengths of calendar years.
    limit = (time.interview[died] - time.birth[died]) + (
        2 / DAYS_PER_MONTH if time.to_the_day else 1
    )
    is_b7 = bool(layout.roles) or "reported_age" in roles
    lower, upper, imputed = _intervals(unit, number, months, limit, is_b7)
    if not roles.keys() & {"reported_age", "unit"}:
        unit, number = np.full_like(unit, 2), np.nan_to_num(months, nan=-1).astype(np.int16)
        imputed[:] = False
    dated = time.ages.get("death_date")
    if "exit" in time.ages:
        # Leaving observation dates any death that has no other age.
        leaving = np.where(spread(died, np.isnan(lower), False), time.ages["exit"], np.nan)
        dated = leaving if dated is None else np.where(np.isnan(dated), leaving, dated)
    if dated is not None:
        known, age = ~np.isnan(dated[died]), dated[died]
        # Two month codes give an age only to within a month either way.
        early, late = (0, time.precision) if time.to_the_day else (0.5, 0.5)
        lower = np.where(known, np.maximum(age - early, 0), lower)
        upper = np.where(known, age + late, upper)
        months = np.where(known, np.floor(age), months)
        in_days = known & time.to_the_day & (age < 1)
        unit[known], number[known] = 2, months[known]
        unit[in_days], number[in_days] = 1, np.round(age[in_days] * DAYS_PER_MONTH)
    # DHS counts 30 days as a month. With the unit alone, take the middle of its range.
    derived = np.where(
        unit == 1,
        np.maximum(number, 0) // 30,
        np.floor(np.where(number < 0, (lower + np.minimum(upper, 60)) / 2, lower)),
    )
    months = np.where(np.isnan(months), derived, months)
    return Deaths(lower, upper, months, unit, number, imputed, limit)


def impute(needy: NDArray[np.intp], donors: Mask, sample: sampling.Codes, deaths: Deaths) -> None:
    """Give each death the age of a random other in its sample that fits before the interview."""
    lower, upper, months, *_, limit = deaths
    random = np.random.default_rng(0)
    for code in np.unique(sample[needy]):
        own, pool = needy[sample[needy] == code], np.flatnonzero(donors & (sample == code))
        pool = pool[np.argsort(lower[pool], kind="stable")]
        fitting = np.searchsorted(lower[pool], limit[own])
        if not fitting.all():
            raise InputError(
                "A death has no age, and no other death was young enough to lend it one. Fill in "
                "its age, or leave it out with missing_age='drop' (--missing-age drop)."
            )
        chosen = pool[random.integers(fitting)]
        lower[own], months[own] = lower[chosen], months[chosen]
        upper[own] = np.minimum(upper[chosen], limit[own])


def _split_reported(reported: Floats) -> tuple[NDArray[np.int8], NDArray[np.int16]]:
    """The unit and number of b6; 0 and -1 where not known. Numbers from 97 are special codes."""
    unit, number = np.divmod(np.where((reported >= 100) & (reported < 400), reported, 99), 100)
    return unit.astype(np.int8), np.where(number < 97, number, -1).astype(np.int16)


def _intervals(
    unit: NDArray[np.int8], number: NDArray[np.int16], months: Floats, limit: Floats, is_b7: bool
) -> tuple[Floats, Floats, Mask]:
    """Each death's [lower, upper) in months, and whether it was not taken as reported.

    `months` is completed months, and `limit` the age that the child cannot have reached by the
    interview. `is_b7` says that 24, 36 and so on stand for whole years, as surveys record them.
    """
    width = np.array([np.nan, 1 / DAYS_PER_MONTH, 1, 12])[unit]
    lower = np.where(number >= 0, number * width, np.nan)
    upper = (number + 1) * width
    imputed = ~(lower < limit)
    # With no number, days mean the first month, months the first two years, and years later.
    no_number = np.isnan(months) & (number < 0)
    least = np.where(no_number, np.array([np.nan, 0, 1, 12])[unit], months)
    most = np.where(no_number, np.array([np.nan, 1, 24, np.inf])[unit], months + 1)
    in_years = (
        ((unit == 3) | (is_b7 & (unit == 0) & (months >= 24))) & (number < 0) & (months % 12 == 0)
    )
    lower = np.where(imputed, least, lower)
    upper = np.where(imputed, np.where(in_years, months + 12, most), upper)
    return lower, np.minimum(upper, limit), imputed
