"""Surfaces, trends and fan charts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from underfive._plumbing.arrays import Floats, positive
from underfive.plots.base import (
    DASHES,
    FITTED,
    OBSERVED,
    Y_LABELS,
    age_axes,
    blank,
    log_scale,
)


def surface(ax: Axes | None, ages: Floats, years: Floats, m: Floats, title: str) -> Axes:
    """Death rates as colours, with years that have no data left blank."""
    ax, every = blank(ax, title), np.arange(np.floor(years[0]), years[-1] + 1)
    grid = np.full((len(ages), len(every)), np.nan)
    grid[:, np.searchsorted(every, years, "right") - 1] = 1000 * positive(m)
    edges = (
        np.append(every, every[-1] + 1),
        np.append(ages, ages[-1] + np.diff(ages, prepend=-1)[-1]),
    )
    mesh = ax.pcolormesh(*edges, grid, norm="log", cmap="viridis", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=Y_LABELS["m"], format="{x:,g}")
    ax.set(xlabel="Year", ylabel="Age in months")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return ax


def smoothed(ax: Axes | None, table: pd.DataFrame) -> Axes:
    """Rates with their band, along the table's first column."""
    ax, along = blank(ax, "Smoothed death rates, with 95% limits"), table.iloc[:, 0]
    limits = 1000 * table["lower"], 1000 * table["upper"]
    ax.fill_between(along, *limits, color=FITTED, alpha=0.2, linewidth=0)
    ax.plot(along, 1000 * table["m"], color=FITTED)
    ax.set_xlabel("Year" if "year" in table else "Age in months")
    log_scale(ax)
    return ax


def profiles(ax: Axes | None, ages: Floats, lines: Mapping[str, Floats]) -> Axes:
    ax = age_axes(ax, "m", "Age profiles over time")
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(lines)))
    for number, (name, m) in enumerate(lines.items()):
        ax.plot(ages, 1000 * m, color=colours[number], linestyle=DASHES[number % 4], label=name)
    ax.legend(frameon=False)
    return ax


def index(ax: Axes | None, years: Floats, k: Floats, later: pd.DataFrame) -> Axes:
    ax = blank(ax, "Lee-Carter index, with unbiased 95% bounds")
    ax.fill_between(later["year"], later["lower"], later["upper"], color=FITTED, alpha=0.2, lw=0)
    ax.plot(years, k, "o", later["year"], later["k"], "-", color=FITTED, markersize=4)
    ax.set(xlabel="Year", ylabel="k")
    return ax


def fan(
    ax: Axes | None,
    name: str,
    path: "pd.Series[float]",
    limits: Floats,
    observed: "pd.Series[float] | None",
    target: float | None,
) -> Axes:
    """`limits` has a row for each year: the 95%, 80% and 50% limits in rising order."""
    ax = blank(ax, f"{name}, with 50%, 80% and 95% bands")
    for lower, upper in zip(limits.T[:3], limits.T[::-1], strict=False):
        ax.fill_between(
            path.index, 1000 * lower, 1000 * upper, color=FITTED, alpha=0.17, linewidth=0
        )
    ax.plot(path.index, 1000 * path, color=FITTED, label="Trend")
    if observed is not None:
        ax.plot(
            observed.index, 1000 * observed, "o", color=OBSERVED, markersize=3, label="Unsmoothed"
        )
    if target is not None:
        ax.axhline(1000 * target, color="black", linestyle="--", linewidth=1, label="Target")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    # A wide fan must not flatten the trend.
    top = min(ax.get_ylim()[1], 2500 * max(path.max(), target or 0))
    ax.set(xlabel="Year", ylabel="Deaths per 1,000 births", ylim=(0, top))
    ax.legend(frameon=False)
    return ax
