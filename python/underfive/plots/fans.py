"""A trend's fan over the points of its sources."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from underfive._plumbing.arrays import Floats
from underfive.plots.base import COLOURS, DASHES, FITTED, blank, legend


def trend(
    ax: Axes | None,
    name: str,
    years: Floats,
    fans: Mapping[str, Floats],
    points: pd.DataFrame | None,
    last_year: int,
    target: float | None,
) -> Axes:
    """Each fan's rows are the median, and then the 95%, 80% and 50% limits in rising order."""
    is_one, middles = len(fans) == 1, years + 0.5
    ax = blank(ax, f"{name}, with {'50%, 80% and 95% bands' if is_one else '95% bands'}")
    handles: list[Any] = []
    for number, fan in enumerate(fans.values()):
        colour, dashes = (
            COLOURS[number % len(COLOURS)],
            DASHES[number // len(COLOURS) % len(DASHES)],
        )
        for band in range(1, 4 if is_one else 1 + (len(fans) <= len(COLOURS))):
            ax.fill_between(middles, *1000 * fan[[band, -band]], color=colour, alpha=0.17, lw=0)
        handles += ax.plot(middles, 1000 * fan[0], color=colour, linestyle=dashes, zorder=3)
    labels = ["Trend"] if is_one else list(fans)
    highest = max(fan[0].max() for fan in fans.values())
    if points is not None:
        styles = zip(cycle(c for c in COLOURS if c != FITTED), cycle("osD^v"))
        for (source, own), style in zip(points.groupby("source", sort=False), styles, strict=False):
            handles.append(_points(ax, own, *style))
            labels.append(str(source).capitalize() if str(source).islower() else str(source))
            highest = max(highest, own["estimate"].max() / 1.3)
    if years[-1] > last_year:
        ax.axvline(last_year + 1, color="0.6", linewidth=0.8, linestyle=":")
    if target is not None:
        handles.append(ax.axhline(1000 * target, color="black", linestyle="--", linewidth=1))
        labels.append("SDG target")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    # A wide fan must not flatten the trend.
    top = min(ax.get_ylim()[1], 1800 * max(highest, target or 0))
    ax.set(xlabel="Year", ylabel="Deaths per 1,000 births", ylim=(0, top))
    legend(ax, handles, labels)
    return ax


def _points(ax: Axes, own: pd.DataFrame, colour: str, marker: str) -> Any:
    middle = (own["start"] + own["end"]) / 2
    ax.vlines(middle, 1000 * own["lower"], 1000 * own["upper"], colour, linewidth=0.8, alpha=0.7)
    return ax.plot(middle, 1000 * own["estimate"], marker, color=colour, markersize=3.5)[0]
