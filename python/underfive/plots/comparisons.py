"""Estimates side by side: by group, by method, and against Turnbull's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive.errors import InputError
from underfive.plots.base import COLOURS, DASHES, age_axes, blank, legend, log_ages
from underfive.plots.surveys import draw_steps

MOST_ROWS = 200
_GREY = "#555555"


def forest(
    ax: Axes | None,
    rows: Sequence[str],
    series: Sequence[str],
    values: Floats,
    title: str,
    reference: tuple[str, Floats] | None = None,
) -> Axes:
    """`values` are (rows, series, 3): an estimate and its limits. `reference` is one more."""
    if len(rows) > MOST_ROWS:
        raise InputError(
            f"A forest plot holds {MOST_ROWS} groups, and there are {len(rows):,}. Use fewer."
        )
    if len(rows) == 1:
        rows, series, values = series, rows, values.swapaxes(0, 1)
    ax, handles, labels = blank(ax, title), list[Artist](), list(series)
    for number in range(len(series)):
        estimate, lower, upper = 1000 * values[:, number].T
        place = np.arange(len(rows)) + 0.6 * ((number + 0.5) / len(series) - 0.5)
        colour, marker = COLOURS[number % len(COLOURS)], "os^Dv"[number % 5]
        ax.hlines(place, lower, upper, color=colour, linewidth=1.2)
        handles += ax.plot(estimate, place, marker, color=colour, markersize=4.5)
    if len(series) == 1:
        ax.set_title(f"{title}\n{series[0]}".strip(), fontsize="medium", parse_math=False)
        handles, labels = [], []
    if reference is not None and np.isfinite(reference[1][1:]).all():
        estimate, lower, upper = 1000 * reference[1]
        handles.append(ax.axvspan(lower, upper, color=_GREY, alpha=0.12, linewidth=0))
        if np.isfinite(estimate):
            ax.axvline(estimate, color=_GREY, linewidth=1, zorder=1)
        labels.append(reference[0])
    size = float(np.clip(260 / len(rows), 2, 10))
    ax.set_yticks(range(len(rows)), rows, fontsize=size, parse_math=False)
    ax.set(xlabel="Deaths per 1,000", ylim=(len(rows) - 0.5, -0.5))
    ax.use_sticky_edges = False
    ax.grid(axis="x", color="#E5E5E5", linewidth=0.6)
    ax.set_axisbelow(True)
    if handles:
        legend(ax, handles, labels, outside=True)
    return ax


def by_group(
    ax: Axes | None, keys: pd.DataFrame, periods: Sequence[str], values: Floats, title: str
) -> Axes:
    """A forest plot of `values`, which have a row for each subgroup and period."""
    names, columns = groups.titles(keys), [key for key in keys if f"{key}_label" not in keys]
    heading = str(columns[0]).removesuffix("_label") if len(columns) == 1 else ""
    rows = [name.removeprefix(f"{heading} ") for name in names]
    series = [f"Period {period}" for period in periods]
    ax = forest(ax, rows, series, values.reshape(len(rows), -1, 3), title)
    ax.set_ylabel(heading * (len(rows) > 1), parse_math=False)
    return ax


def over_turnbull(
    ax: Axes | None,
    observed: pd.DataFrame,
    series: Sequence[tuple[str, pd.DataFrame]],
    title: str,
    log_age: bool,
) -> Axes:
    """Lines for fitted curves, over Turnbull's points and boxes in grey."""
    ax = age_axes(ax, "q", title)
    handles = [draw_steps(ax, observed, _GREY, "o")]
    for number, (_, curve) in enumerate(series):
        colour, dashes = COLOURS[number % len(COLOURS)], DASHES[number % len(DASHES)]
        handles += ax.plot(curve["age_months"], 1000 * curve["q"], color=colour, linestyle=dashes)
    if log_age:
        log_ages(ax, 60)
    legend(ax, handles, ["Turnbull", *(name for name, _ in series)], inside=6)
    return ax


def from_turnbull(
    ax: Axes | None, ages: Floats, names: Sequence[str], gaps: Floats, title: str, log_age: bool
) -> Axes:
    """`gaps` are (names, 3, ages): differences in q(x) with limits, NaN where there are none."""
    ax, handles = age_axes(ax, None, title), []
    for number, own in enumerate(1000 * gaps):
        known = np.isfinite(own[0])
        colour, dashes = COLOURS[number % len(COLOURS)], DASHES[number % len(DASHES)]
        # A small shift keeps the bars of different families apart.
        shift = (number + 0.5) / len(gaps) - 0.5
        age = ages[known] * (1 + 0.15 * shift) if log_age else ages[known] + 0.9 * shift
        ax.vlines(age, *own[1:, known], color=colour, alpha=0.45, linewidth=0.8)
        handles += ax.plot(age, own[0, known], color=colour, linestyle=dashes, marker=".")
    ax.axhline(0, color=_GREY, linewidth=0.8)
    ax.set_ylabel("q(x) less Turnbull's, per 1,000 births")
    if log_age and np.isfinite(gaps).any():
        log_ages(ax, 60)
    legend(ax, handles, names, outside=True)
    return ax


def shade_windows(ax: Axes, windows: Sequence[tuple[float, float]]) -> Axes:
    for first, last in windows:
        ax.axvspan(first, last, color=_GREY, alpha=0.08, linewidth=0, zorder=0)
    return ax
