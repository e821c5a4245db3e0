"""What the plots of survival curves need from a result: ages, labels and one curve's rows."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive._plumbing.limits import check_whole
from underfive.ages import DAYS_PER_MONTH, LAST_MONTH
from underfive.errors import InputError

if TYPE_CHECKING:
    from underfive.survival.curves import Curves

_POINTS_IN_LINE = 121


class Panel(NamedTuple):
    """The one subgroup and period that a plot shows."""

    subgroup: int
    period: int
    #: Its position among all the curves, which run by subgroup and then by period.
    position: int
    title: str


def smooth_ages(log_age: bool) -> Floats:
    """Returns ages in months at which a line looks smooth. They crowd near birth."""
    if log_age:
        return np.geomspace(1 / DAYS_PER_MONTH, LAST_MONTH, _POINTS_IN_LINE)
    return LAST_MONTH * np.linspace(0, 1, _POINTS_IN_LINE) ** 3


def step_ages(log_age: bool) -> Floats:
    """Returns the ages in months at which reports usually end. A log scale has no age zero."""
    days = [1, 7, 14, 21] if log_age else [0, 1, 7, 14, 21]
    whole_months = np.arange(1.0, LAST_MONTH + 1)
    return np.append(np.array(days) / DAYS_PER_MONTH, whole_months)


def indicator_heading(indicator: str) -> str:
    """Returns an abbreviation such as "u5mr" in capitals, and a formula as it is."""
    is_abbreviation = indicator.isalnum() and indicator[0].isalpha()
    return indicator.upper() if is_abbreviation else indicator


def choose_panel(curves: "Curves", period: str | None, subgroup: int) -> Panel:
    """Checks a period's label and a subgroup's position. The period is by default the latest."""
    subgroup_names = groups.titles(curves._outline.keys)
    periods = curves.periods
    period = period or periods[-1]
    check_whole("subgroup", subgroup, 0, len(subgroup_names) - 1)
    if period not in periods:
        raise InputError(f"period must be one of {', '.join(periods)}, not {period!r}.")
    period_position = periods.index(period)
    return Panel(
        subgroup=subgroup,
        period=period_position,
        position=subgroup * len(periods) + period_position,
        title=_curve_label(subgroup_names[subgroup], f"period {period}"),
    )


def labelled_curves(curves: "Curves", ages: Floats) -> list[tuple[str, pd.DataFrame]]:
    """Returns a label and the rows of `Curves.curve` for each subgroup and period."""
    labels = []
    for subgroup_name in groups.titles(curves._outline.keys):
        labels += [_curve_label(subgroup_name, period) for period in curves.periods]
    table = curves.curve(ages)
    return [(label, _rows_of(table, position, len(ages))) for position, label in enumerate(labels)]


def curve_of_panel(curves: "Curves", panel: Panel, ages: Floats) -> pd.DataFrame:
    """Returns the rows of `Curves.curve` for one subgroup and period."""
    return _rows_of(curves.curve(ages), panel.position, len(ages))


def _rows_of(table: pd.DataFrame, position: int, age_count: int) -> pd.DataFrame:
    first_row = position * age_count
    return table.iloc[first_row : first_row + age_count]


def _curve_label(subgroup_name: str, period: str) -> str:
    """Joins the names of a subgroup and a period. Without `by`, the subgroup's is empty."""
    return f"{subgroup_name}, {period}".lstrip(", ")
