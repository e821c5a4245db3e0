"""The signs that a Lee-Carter trend should not be trusted. Each check gives one note, or none."""

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note

_FEW_YEARS = 10
_FEW_DEATHS = 300
#: One trend should explain at least this share of the variation over time.
_POOR_FIT = 0.8
#: A yearly step in the mean log rate above this is a shock, such as a war or an earthquake.
_SHOCK = 0.25


def on_rising_ages(yearly_change: Floats) -> list[Note]:
    """Notes the age groups whose log rate has a positive yearly change."""
    count = np.count_nonzero(yearly_change > 0)
    if count == 0:
        return []
    text = f"Rates rise in {count} of the age groups, and will dominate far ahead."
    return [Note("some_ages_rising", text)]


def on_few_years(years: Floats) -> list[Note]:
    """Notes that the data span too few years."""
    if np.ptp(years) + 1 < _FEW_YEARS:
        return [Note("few_years", f"The trend rests on fewer than {_FEW_YEARS} years.")]
    return []


def on_few_deaths(deaths: float) -> list[Note]:
    """Notes that the surveys hold too few deaths."""
    if deaths < _FEW_DEATHS:
        text = f"The trend rests on only {deaths:.0f} deaths, and may be chance."
        return [Note("few_deaths", text)]
    return []


def on_shock(log_rate: Floats, years: Floats) -> list[Note]:
    """Notes the largest shock in unsmoothed log rates, which are shaped (ages, years)."""
    yearly_steps = np.abs(np.diff(log_rate.mean(axis=0))) / np.diff(years)
    if yearly_steps.max() > _SHOCK:
        year = years[yearly_steps.argmax() + 1]
        return [Note("shock", f"A shock around {year:g} distorts the trend: fit other years.")]
    return []


def on_poor_fit(share_explained: float) -> list[Note]:
    """Notes that one trend explains too little of the rates that it was fitted to."""
    if share_explained < _POOR_FIT:
        text = "One trend describes the ages poorly; try start='observed', or fewer years."
        return [Note("one_trend_fits_poorly", text)]
    return []
