"""Direct estimates, data quality and survival curves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from underfive._plumbing.arrays import Floats
from underfive.periods import year_of
from underfive.plots.base import (
    COLOURS,
    DASHES,
    FITTED,
    OBSERVED,
    age_axes,
    blank,
    legend,
    log_ages,
)


def trends(ax: Axes | None, series: Sequence[tuple[str, Floats]], title: str) -> Axes:
    """Each series has a label, and rows of year, estimate, lower and upper."""
    ax = blank(ax, title)
    handles = []
    for number, (_, values) in enumerate(series):
        estimate, lower, upper = 1000 * values[:, 1:].T
        # A small shift keeps the bars of different series apart.
        year = values[:, 0] + 0.4 * ((number + 0.5) / len(series) - 0.5)
        colour, marker = COLOURS[number % len(COLOURS)], "os^Dv"[number // len(COLOURS) % 5]
        ax.vlines(year, lower, upper, color=colour, linewidth=1)
        handles += ax.plot(year, estimate, marker=marker, color=colour)
    ax.set(xlabel="Middle of the period", ylabel="Deaths per 1,000", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(series) > 1:
        legend(ax, handles, [name for name, _ in series])
    return ax


def reported_ages(ax: Axes | None, deaths: "pd.Series[float]") -> Axes:
    """Bars for deaths indexed by unit and age; the ages that attract heaping stand out."""
    ax = blank(ax, "Deaths by reported age")
    names = [f"{age}{unit[0]}" for unit, age in deaths.index]
    heaped, heights = np.isin(names, ("7d", "12m", "1y")), deaths.to_numpy()
    # One shape draws much faster than a bar for each age.
    sides = (np.arange(len(names))[:, None] + [-0.4, 0.4]).ravel()
    tops = np.column_stack([np.where(heaped, 0, heights), 0 * heights]).ravel()[:-1]
    ax.stairs(tops, sides, fill=True, color=FITTED, linewidth=0)
    places = np.flatnonzero(heaped)
    ax.bar(places, heights[heaped], color=OBSERVED, hatch="///", edgecolor="white", linewidth=0)
    marked = ["0d", "7d", "14d", "21d", "1m", "6m", "12m", "18m", "1y", "4y"]
    ax.set_xticks([names.index(name) for name in marked], marked, fontsize="small")
    ax.set(xlabel="Age as reported, in days, months or years", ylabel="Weighted deaths")
    return ax


def births_by_year(ax: Axes | None, birth: Floats, weight: Floats) -> Axes:
    births = pd.Series(weight).groupby(year_of(birth)).sum()
    ax = blank(ax, "Births by year")
    ax.bar(births.index, births, color=FITTED)
    ax.set(xlabel="Year of birth", ylabel="Weighted births")
    return ax


def curves(
    ax: Axes | None, series: Sequence[tuple[str, pd.DataFrame]], title: str, log_age: bool = False
) -> Axes:
    """Each series has a label, and a frame of age_months, q, lower and upper."""
    ax, handles = age_axes(ax, "q", title), []
    for number, (_, curve) in enumerate(series):
        age, colour = curve["age_months"], COLOURS[number % len(COLOURS)]
        if len(series) <= len(COLOURS):
            limits = 1000 * curve["lower"], 1000 * curve["upper"]
            ax.fill_between(age, *limits, color=colour, alpha=0.15, linewidth=0)
        # Dashes keep the curves apart in black and white too.
        dashes = DASHES[number % len(DASHES)]
        handles += ax.plot(age, 1000 * curve["q"], color=colour, linestyle=dashes)
    if log_age:
        log_ages(ax, 60)
    legend(ax, handles, [name for name, _ in series])
    return ax


def steps(
    ax: Axes | None, series: Sequence[tuple[str, pd.DataFrame]], title: str, log_age: bool = False
) -> Axes:
    """Turnbull's estimates, as `draw_steps` draws them."""
    ax = age_axes(ax, "q", title)
    handles = [
        draw_steps(ax, curve, COLOURS[number % len(COLOURS)], "os^Dv"[number % 5])
        for number, (_, curve) in enumerate(series)
    ]
    if log_age and any(curve["identified"].any() for _, curve in series):
        log_ages(ax, 60)
    legend(ax, handles, [name for name, _ in series])
    return ax


def draw_steps(ax: Axes, curve: pd.DataFrame, colour: str, marker: str) -> Line2D:
    """Points with limits at the identified ages, and between them a box that the curve crosses."""
    known = curve[curve["identified"]]
    age = known["age_months"].to_numpy()
    q, lower, upper = 1000 * known[["q", "lower", "upper"]].to_numpy().T
    corners = [(age[:-1], q[:-1]), (age[1:], q[:-1]), (age[1:], q[1:]), (age[:-1], q[1:])]
    boxes = list(np.array(corners).transpose(2, 0, 1))
    ax.add_collection(
        PolyCollection(boxes, facecolors="none", edgecolors=colour, linewidths=0.5, linestyles=":")
    )
    ax.vlines(age, lower, upper, color=colour, linewidth=0.7, alpha=0.6)
    return ax.plot(age, q, marker, color=colour, markersize=3)[0]


def ranking(ax: Axes | None, names: Sequence[str], excess: Floats, scores: Floats) -> Axes:
    """Families by their AIC above the best, each marked with its agreement with Turnbull."""
    ax, order = blank(ax, "Families by AIC, and agreement with Turnbull"), np.argsort(-excess)
    bars = ax.barh([names[n].replace("_", " ") for n in order], excess[order], color=FITTED)
    marks = ["" if np.isnan(score) else f"{score:.0%}" for score in scores[order]]
    ax.bar_label(bars, marks, padding=3, fontsize="small")
    ax.set_xscale("symlog", linthresh=10)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    ax.set(xlabel="Design-based AIC above the best", xlim=(0, 4 * max(excess.max(), 3)))
    return ax
