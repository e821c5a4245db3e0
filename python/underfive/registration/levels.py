"""Noticing registered mortality that is many times from the usual, as a wrong unit makes it."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.notes import Note
from underfive.ages import DAYS_PER_YEAR
from underfive.errors import UnsettledError
from underfive.files.inputs.deaths import Counts
from underfive.files.inputs.deaths.populations import is_cause
from underfive.files.labels import vocabulary
from underfive.files.rates.usual_levels import FLAGGED_RATIO, REFUSED_RATIO, usual_range, years_of
from underfive.logquad import Places
from underfive.registration.findings import Findings
from underfive.registration.result import STANDARD_DAYS

#: A cumulative hazard at which four in five children die. It is refused in any country.
_IMPOSSIBLE_HAZARD = 1.6
#: The square root of a Poisson count has a standard error of a half. This is three of them.
_CHANCE_IN_ROOT = 1.5

_WHY_HIGH = "the births or the population may be in thousands, or the deaths of several years"
_WHY_LOW = "the deaths may be in thousands, or be rates, or be only a part of all deaths"


class _Hazards(NamedTuple):
    """Cumulative hazards are compared, since a probability cannot be many times too high."""

    least: Floats
    most: Floats


def check_level(
    counts: Counts, findings: Findings, places: Places, *, is_accepted: bool
) -> list[Note]:
    """Notes or refuses a table whose median population is far from the usual level."""
    rows = findings.rows_with_rates()
    if len(rows) == 0:
        return []
    hazards = _hazards(findings)
    years = years_of(counts.keys, vocabulary.find(counts.keys.columns, "year"))
    ratios = _times_the_usual(hazards, years, places, findings.flags["infants_only"])
    ratio = float(np.exp(np.median(np.log(ratios[rows]))))
    is_impossible = np.median(hazards.least[rows]) > _IMPOSSIBLE_HAZARD
    times = max(ratio, 1 / ratio)
    if times <= FLAGGED_RATIO and not is_impossible:
        return []
    is_high = ratio > 1
    text = (
        f"The mortality in {counts.source} is at least {times:,.0f} times "
        f"{'higher' if is_high else 'lower'} than is usual: {_WHY_HIGH if is_high else _WHY_LOW}."
    )
    for note in counts.notes:
        if note.code == "counts_multiplied":
            text += f" {note}"
    # The deaths of one cause are rightly far fewer than those of all.
    is_by_cause = any(is_cause(str(title)) for title in counts.keys.columns)
    is_of_one_cause = any(note.code == "one_cause" for note in counts.notes)
    is_explained = not is_high and (is_by_cause or is_of_one_cause)
    is_absurd = times > REFUSED_RATIO or is_impossible
    if not is_absurd or is_accepted or is_explained:
        return [Note("unusual_registered_level", text)]
    raise UnsettledError(
        f"{text} Put a unit in the column's title, as with --means 'NAME=NAME (thousands)' (in "
        "Python, `meanings`), and give rates to `underfive schedule`. If the counts are right as "
        "they stand, add --accept-level (in Python, `accept_level=True`).",
        [("--means", "NAME=NAME (thousands)"), ("--accept-level",)],
    )


def _hazards(findings: Findings) -> _Hazards:
    """Returns each population's cumulative hazard, as low and as high as chance allows."""
    widths = np.diff(STANDARD_DAYS, prepend=0.0) / DAYS_PER_YEAR
    hazard = np.nansum(findings.values["m"] * widths, axis=1)
    deaths = np.nansum(findings.values["deaths"], axis=1)
    has_deaths = deaths > 0
    hazard_per_death = hazard / np.where(has_deaths, deaths, 1.0)
    least = hazard_per_death * np.maximum(np.sqrt(deaths) - _CHANCE_IN_ROOT, 0.0) ** 2
    most = hazard_per_death * (np.sqrt(deaths) + _CHANCE_IN_ROOT) ** 2
    # No deaths are none in any unit, and have a flag of their own.
    return _Hazards(least, np.where(has_deaths, most, np.inf))


def _times_the_usual(
    hazards: _Hazards, years: Floats, places: Places, is_of_infants: Mask
) -> Floats:
    """Returns each population's ratio to the usual range, or 1 if chance could put it within."""
    under_five = usual_range("u5mr", places.places, years)
    infant = usual_range("imr", places.places, years)
    usual_low = -np.log1p(-np.where(is_of_infants, infant.low, under_five.low))
    usual_high = -np.log1p(-np.where(is_of_infants, infant.high, under_five.high))
    times_higher = np.maximum(hazards.least / usual_high, 1.0)
    return np.where(hazards.most < usual_low, hazards.most / usual_low, times_higher)
