"""A survey's direct estimates, and the checks on its quality."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from underfive._plumbing.arrays import Floats
from underfive.periods import year_of
from underfive.plots.base import (
    COLOURS,
    FITTED,
    OBSERVED,
    add_legend,
    dodge,
    nth_colour,
    nth_marker,
    titled_axes,
)

#: The reported ages that attract heaping.
_HEAPED_AGES = ("7d", "12m", "1y")
_AGE_TICKS = ("0d", "7d", "14d", "21d", "1m", "6m", "12m", "18m", "1y", "4y")
#: Half the width of matplotlib's bars.
_HALF_BAR = 0.4


def trends(ax: Axes | None, series: Sequence[tuple[str, Floats]], title: str) -> Axes:
    """Draws estimates with their intervals over time.

    Each series is a label and an array, whose columns are year, estimate, lower and upper.
    """
    ax = titled_axes(ax, title)
    handles = []
    for number, (_, values) in enumerate(series):
        years = values[:, 0] + 0.4 * dodge(number, len(series))
        estimate, lower, upper = 1000 * values[:, 1:].T
        colour = nth_colour(number)
        # The marker changes each time that the colours run out.
        marker = nth_marker(number // len(COLOURS))
        ax.vlines(years, lower, upper, color=colour, linewidth=1)
        handles += ax.plot(years, estimate, marker=marker, color=colour)
    ax.set(xlabel="Middle of the period", ylabel="Deaths per 1,000", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(series) > 1:
        add_legend(ax, handles, [label for label, _ in series])
    return ax


def reported_ages(ax: Axes | None, deaths: "pd.Series[float]") -> Axes:
    """Draws a bar for each reported age at death. Those that attract heaping stand out.

    `deaths` is indexed by the unit, such as "days", and by the age in that unit.
    """
    ax = titled_axes(ax, "Deaths by reported age")
    labels = [f"{age}{unit[0]}" for unit, age in deaths.index]
    heights = deaths.to_numpy()
    is_heaped = np.isin(labels, _HEAPED_AGES)
    _draw_bars_as_one_shape(ax, np.where(is_heaped, 0, heights))
    ax.bar(
        np.flatnonzero(is_heaped),
        heights[is_heaped],
        color=OBSERVED,
        hatch="///",
        edgecolor="white",
        linewidth=0,
    )
    ax.set_xticks([labels.index(label) for label in _AGE_TICKS], _AGE_TICKS, fontsize="small")
    ax.set(xlabel="Age as reported, in days, months or years", ylabel="Weighted deaths")
    return ax


def births_by_year(ax: Axes | None, birth: Floats, weight: Floats) -> Axes:
    """Draws the weighted births in each year, from dates of birth as century month codes."""
    births = pd.Series(weight).groupby(year_of(birth)).sum()
    ax = titled_axes(ax, "Births by year")
    ax.bar(births.index, births, color=FITTED)
    ax.set(xlabel="Year of birth", ylabel="Weighted births")
    return ax


def _draw_bars_as_one_shape(ax: Axes, heights: Floats) -> None:
    """Draws bars at 0, 1, 2 and so on as stairs, which is much faster than a shape for each."""
    centres = np.arange(len(heights))
    sides = np.column_stack([centres - _HALF_BAR, centres + _HALF_BAR]).ravel()
    # Every other stair is the gap between two bars.
    stairs = np.zeros(len(sides) - 1)
    stairs[::2] = heights
    ax.stairs(stairs, sides, fill=True, color=FITTED, linewidth=0)
