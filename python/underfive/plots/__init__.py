"""Drawing. Imported only when a plot is asked for, since matplotlib is slow to load."""

from underfive.plots.base import panels, save
from underfive.plots.forecasts import fan, index, profiles, smoothed, surface
from underfive.plots.schedules import (
    by_year_of_age,
    coefficients,
    death_rates,
    expected_newborns,
    many,
    observed_rates,
    registered,
    schedule,
    stacked,
)
from underfive.plots.surveys import births_by_year, curves, ranking, reported_ages, steps, trends
from underfive.plots.fans import trend

__all__ = [
    "trend",
    "births_by_year",
    "by_year_of_age",
    "coefficients",
    "curves",
    "death_rates",
    "expected_newborns",
    "fan",
    "index",
    "many",
    "observed_rates",
    "panels",
    "profiles",
    "ranking",
    "registered",
    "reported_ages",
    "save",
    "schedule",
    "smoothed",
    "stacked",
    "steps",
    "surface",
    "trends",
]
