"""Forest plots: estimates side by side, by group or by method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive.errors import InputError
from underfive.plots.base import (
    GREY,
    add_legend,
    dodge,
    nth_colour,
    nth_marker,
    set_title,
    titled_axes,
)

MOST_ROWS = 200
#: The height in points that the labels of all the rows share.
_HEIGHT_FOR_LABELS = 260


class Reference(NamedTuple):
    """An estimate that a forest plot shows as a band behind all its rows."""

    label: str
    #: The estimate, which may be NaN, and its lower and upper bounds.
    values: Floats


def forest(
    ax: Axes | None,
    rows: Sequence[str],
    series: Sequence[str],
    values: Floats,
    title: str,
    reference: tuple[str, Floats] | None = None,
) -> Axes:
    """Draws estimates with their intervals in rows, with a colour for each series.

    Args:
        ax: Where to draw.
        rows: The label of each row. If there is only one, the series take the rows.
        series: The label of each series.
        values: Each estimate with its lower and upper bounds, shaped (rows, series, 3).
        title: The title.
        reference: A `Reference` to compare the rows with.
    """
    if len(rows) > MOST_ROWS:
        raise InputError(
            f"A forest plot holds {MOST_ROWS} groups, and there are {len(rows):,}. Use fewer."
        )
    if len(rows) == 1:
        rows, series = series, rows
        values = values.swapaxes(0, 1)
    ax = titled_axes(ax, title)
    handles = _draw_intervals(ax, values)
    labels = list(series)
    if len(series) == 1:
        # A single series is named in the title, and not in a legend.
        set_title(ax, f"{title}\n{series[0]}".strip())
        handles = []
        labels = []
    if reference is not None:
        reference_label, reference_values = reference
        band = _draw_reference(ax, reference_values)
        if band is not None:
            handles.append(band)
            labels.append(reference_label)

    font_size = float(np.clip(_HEIGHT_FOR_LABELS / len(rows), 2, 10))
    ax.set_yticks(range(len(rows)), rows, fontsize=font_size, parse_math=False)
    ax.set(xlabel="Deaths per 1,000", ylim=(len(rows) - 0.5, -0.5))
    ax.use_sticky_edges = False
    ax.grid(axis="x", color="#E5E5E5", linewidth=0.6)
    ax.set_axisbelow(True)
    if handles:
        add_legend(ax, handles, labels, outside=True)
    return ax


def by_group(
    ax: Axes | None, keys: pd.DataFrame, periods: Sequence[str], values: Floats, title: str
) -> Axes:
    """Draws a forest plot with a row for each subgroup and a series for each period.

    Args:
        ax: Where to draw.
        keys: A row for each subgroup, with its codes and their labels.
        periods: The labels of the periods.
        values: The estimate and its bounds, shaped (subgroups * periods, 3).
        title: The title.
    """
    # If one column makes the subgroups, its name goes on the axis and not on every row.
    columns = [column for column in keys if f"{column}_label" not in keys]
    heading = str(columns[0]).removesuffix("_label") if len(columns) == 1 else ""
    rows = [name.removeprefix(f"{heading} ") for name in groups.titles(keys)]
    series = [f"Period {period}" for period in periods]
    ax = forest(ax, rows, series, values.reshape(len(rows), -1, 3), title)
    ax.set_ylabel(heading if len(rows) > 1 else "", parse_math=False)
    return ax


def _draw_intervals(ax: Axes, values: Floats) -> list[Artist]:
    """Draws a point and a bar for each row and series, and returns each series' points."""
    row_count, series_count, _ = values.shape
    handles: list[Artist] = []
    for series in range(series_count):
        estimate, lower, upper = 1000 * values[:, series].T
        heights = np.arange(row_count) + 0.6 * dodge(series, series_count)
        colour = nth_colour(series)
        ax.hlines(heights, lower, upper, color=colour, linewidth=1.2)
        handles += ax.plot(estimate, heights, nth_marker(series), color=colour, markersize=4.5)
    return handles


def _draw_reference(ax: Axes, values: Floats) -> Artist | None:
    """Draws the reference's band and returns it, or draws nothing if it has no bounds."""
    estimate, lower, upper = 1000 * values
    if not (np.isfinite(lower) and np.isfinite(upper)):
        return None
    band = ax.axvspan(lower, upper, color=GREY, alpha=0.12, linewidth=0)
    if np.isfinite(estimate):
        ax.axvline(estimate, color=GREY, linewidth=1, zorder=1)
    return band
