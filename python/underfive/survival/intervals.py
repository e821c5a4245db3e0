"""The interval of age in which each child died, or the age at which it was last seen alive."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.ages import DAYS_PER_MONTH, LAST_MONTH
from underfive.births import Births
from underfive.survival.windows import Heaping, Window, heaping_windows

#: The mean age in months, at interview, of a child born in the month of the interview.
_NEWBORN_AGE = 1 / 3
#: An interval narrower than this, in months, was reported in days. Without days, the interview
#: still cuts the interval of a newborn's death down to `_NEWBORN_AGE`.
_WIDEST_IN_DAYS = _NEWBORN_AGE - 0.01
#: The share of neonatal deaths that must be dated within the month for the days to be known.
_LEAST_SHARE_IN_DAYS = 0.1


class AgeIntervals(NamedTuple):
    """The ages of each child in months, as `Records` describes them, and how they were made."""

    entry: Floats | None
    lower: Floats
    upper: Floats
    windows: list[Window]
    notes: list[Note]


def intervals_from_births(births: Births, heaping: Heaping | None) -> AgeIntervals:
    """Returns each child's ages. `heaping` is as for `Records.from_births`."""
    some_leave_early = bool(births.exit.min() < LAST_MONTH)
    is_default_heaping = heaping is None
    windows = heaping_windows(not some_leave_early if heaping is None else heaping)

    lower = births.interview - births.birth
    if births.dated_to == "month":
        lower[lower == 0] = _NEWBORN_AGE
    if some_leave_early:
        np.minimum(lower, births.exit, out=lower)
    upper = np.full(len(births), np.inf)

    dead = np.flatnonzero(births.died)
    death_lower, death_upper = _widen_deaths(
        births.death_lower[dead], births.death_upper[dead], lower[dead], windows
    )
    lower[dead] = death_lower
    upper[dead] = death_upper

    notes = notes_on_deaths_after_five(death_lower, death_upper)
    if some_leave_early and (windows or is_default_heaping):
        notes.append(_early_exit_note(has_windows=bool(windows)))
    if not births.entry.any():
        return AgeIntervals(None, lower, upper, windows, notes)

    died_before_entry = upper <= births.entry
    if died_before_entry.any():
        text = f"Deaths at an age before entry ({died_before_entry.sum():,}) were left out."
        notes.append(Note("deaths_before_entry", text))
        upper[died_before_entry] = np.inf
    np.maximum(lower, births.entry, out=lower)
    return AgeIntervals(births.entry, lower, upper, windows, notes)


def notes_on_deaths_after_five(lower: Floats, upper: Floats) -> list[Note]:
    """Returns a note if some deaths may lie on either side of the fifth birthday."""
    count = np.count_nonzero((lower < LAST_MONTH) & (upper > LAST_MONTH) & (upper < np.inf))
    if not count:
        return []
    text = f"Deaths that may be after age five ({count:,}) are taken to be before."
    return [Note("deaths_maybe_after_five", text)]


def has_ages_in_days(lower: Floats, upper: Floats) -> bool:
    """Returns whether ages at death show the curve within the first month."""
    neonatal = np.flatnonzero(upper <= 1 + 1 / DAYS_PER_MONTH)
    is_in_days = upper[neonatal] - lower[neonatal] < _WIDEST_IN_DAYS
    return bool(is_in_days.sum() > _LEAST_SHARE_IN_DAYS * len(neonatal))


def deaths_before(ages: Floats, lower: Floats, upper: Floats, weight: Floats) -> Floats:
    """Returns the weighted deaths before each age, with each spread evenly over its interval.

    `lower`, `upper` and `weight` are those of the children who died.
    """
    # As in the likelihood, a death that may be after age five is taken to be before.
    width = np.minimum(upper, LAST_MONTH) - lower
    has_width = width > 0
    safe_width = np.where(has_width, width, 1.0)
    totals = []
    for age in ages:
        share_of_interval = np.clip((age - lower) / safe_width, 0, 1)
        share_before = np.where(has_width, share_of_interval, lower < age)
        totals.append((weight * share_before).sum())
    return np.array(totals)


def _widen_deaths(
    reported_lower: Floats, reported_upper: Floats, last_age: Floats, windows: Sequence[Window]
) -> tuple[Floats, Floats]:
    """Returns the lower and upper ages of deaths, widened to cover the windows that they overlap.

    No interval runs past `last_age`, which the child would have had when observation ended.
    """
    lower = reported_lower
    upper = reported_upper
    for start, end in windows:
        overlaps = (reported_lower < end) & (reported_upper > start)
        lower = np.where(overlaps, np.minimum(lower, start), lower)
        upper = np.where(overlaps, np.maximum(upper, end), upper)
    # Month codes give the age at interview only on average, so a death can lie just past it.
    highest_upper = np.where(reported_lower < last_age, last_age, reported_upper)
    return lower, np.minimum(upper, highest_upper)


def _early_exit_note(has_windows: bool) -> Note:
    text = "Some children left observation early, and then a heaping window overstates mortality"
    ending = "." if has_windows else ", so none is used."
    return Note("heaping_with_early_exit", text + ending)
