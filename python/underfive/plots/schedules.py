"""Schedules, causes of death and life tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from underfive._plumbing.arrays import Floats, Mask, positive
from underfive.ages import DAYS_PER_MONTH, end_days, group_starts
from underfive.identities import evaluate, rate_indicators
from underfive.indicators import Indicator
from underfive.plots.base import (
    COLOURS,
    FITTED,
    OBSERVED,
    age_axes,
    blank,
    legend,
    log_ages,
    log_scale,
)


def schedule(
    ax: Axes | None, kind: str, table: pd.DataFrame, observed: Mapping[Indicator, float], title: str
) -> Axes:
    ax = age_axes(ax, kind, title)
    days = table["age_days"].to_numpy()
    values = table[[kind, f"{kind}_lower", f"{kind}_upper"]].to_numpy().T
    (x, fitted), (_, lower), (_, upper) = (_line(kind, days, each) for each in values)
    if np.isfinite(values[1]).any():
        ax.fill_between(x, lower, upper, color=FITTED, alpha=0.2, linewidth=0, label="95% band")
    ax.plot(x, fitted, color=FITTED, label="Fitted")
    points = _observed_points(kind, observed)
    if points:
        at, heights = np.array(points).T
        ax.plot(
            at / DAYS_PER_MONTH,
            1000 * heights,
            "o",
            color=OBSERVED,
            markersize=4,
            label="Observed",
        )
    ax.legend(frameon=False, loc="lower right" if kind == "q" else "upper right")
    return ax


def many(ax: Axes | None, kind: str, curves: Sequence[tuple[str, Floats, Floats]]) -> Axes:
    """Curves given as (label, age_days, values)."""
    ax = age_axes(ax, kind, f"{len(curves):,} populations" if len(curves) > 1 else "")
    lines = [np.column_stack(_line(kind, days, values)) for _, days, values in curves]
    return _lines(ax, lines, [name for name, _, _ in curves])


def observed_rates(ax: Axes | None, age_days: Floats, m: Floats) -> Axes:
    ax = age_axes(ax, "m", "Registered death rates")
    for rates in m:
        ax.plot(*_line("m", age_days, rates), color=OBSERVED)
    return ax


def registered(
    ax: Axes | None, kind: str, ends: Floats, values: Mapping[str, Floats], title: str
) -> Axes:
    """Rates on the standard ages against the model's; `ends` are those of the groups as counted."""
    ax, known = age_axes(ax, kind, title), np.isfinite(values["q"])
    days = end_days()[known]
    if kind == "q":
        low, high = (1000 * values[f"q_corrected_{side}"][known] for side in ("lower", "upper"))
        ax.fill_between(days / DAYS_PER_MONTH, low, high, color=COLOURS[2], alpha=0.15, linewidth=0)
    lines = (("", "Registered, harmonized", OBSERVED, "-"), ("_smoothed", "Smoothed", FITTED, "--"))
    for name, text, colour, dash in (*lines, ("_corrected", "From later ages", COLOURS[2], ":")):
        x, y = _line(kind, days, values[kind + name][known])
        ax.plot(np.maximum(x, 0.1) if kind == "m" else x[1:], y[kind == "q" :], dash, color=colour)
        ax.lines[-1].set_label(text if np.isfinite(y[1:]).any() else "_")
    if kind == "q":
        counted = np.isin(days, ends)
        heights = 1000 * values["q"][known][counted]
        ax.plot(days[counted] / DAYS_PER_MONTH, heights, "o", color=OBSERVED, markersize=4)
        ax.set_ylim(bottom=0)
    log_ages(ax, days[-1] / DAYS_PER_MONTH)
    ax.legend(frameon=False, loc="best" if kind == "q" else "upper right")
    return ax


def expected_newborns(ax: Axes | None, found: Floats, expected: Floats, low: Mask) -> Axes:
    ax = blank(ax, "Neonatal mortality per 1,000 births, by population")
    for rows, text, colour, marker in (
        (~low, "Not clearly low", FITTED, "o"),
        (low, "Newborn deaths probably missed", OBSERVED, "v"),
    ):
        points = 1000 * expected[rows], 1000 * found[rows]
        ax.plot(*points, marker, color=colour, markersize=4, alpha=0.7, label=text)
    ax.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    ax.set(xlabel="Expected from the deaths after 28 days", ylabel="Registered")
    ax.legend(frameon=False)
    return ax


def coefficients(ax: Axes | None, age_days: Floats, values: Floats, title: str) -> Axes:
    ax = age_axes(ax, None, f"Coefficients of {title}")
    for name, column, colour in zip("abcv", values.T, COLOURS, strict=False):
        ax.plot(age_days / DAYS_PER_MONTH, column, marker=".", color=colour, label=name)
    ax.legend(frameon=False)
    return ax


def stacked(ax: Axes | None, groups: Sequence[str], names: Sequence[str], shares: Floats) -> Axes:
    """Shares (names, groups) as stacked bars. The last name is a remainder, in grey."""
    ax, percent = blank(ax, "Causes of death in each age group"), 100 * np.nan_to_num(shares)
    handles = []
    for number, (own, below) in enumerate(zip(percent, percent.cumsum(0) - percent, strict=True)):
        colour = "#DDDDDD" if number == len(names) - 1 else COLOURS[number % 6]
        hatch = ("", "//", "..", "xx")[number // 6 % 4]
        bars = ax.bar(groups, own, bottom=below, color=colour, hatch=hatch, edgecolor="white")
        handles.append(bars.patches[0])
    ax.set(xlabel="Age", ylabel="Percent of deaths", ylim=(0, 100))
    ax.tick_params(axis="x", labelsize="small", rotation=90 if len(groups) > 7 else 0)
    legend(ax, handles[::-1], names[::-1], outside=True)
    return ax


def death_rates(ax: Axes | None, m: Floats, e0: Floats, title: str) -> Axes:
    """A line for each row of rates by single year of age."""
    ax, ages = blank(ax, title), np.arange(m.shape[1]) + 0.5
    lines = [np.column_stack([ages, 1000 * positive(row)]) for row in m]
    ax.set_xlabel("Age in years")
    log_scale(ax)
    return _lines(ax, lines, [f"e0 = {each:.1f}" for each in e0])


def by_year_of_age(ax: Axes | None, frame: pd.DataFrame, title: str) -> Axes:
    """A line for each column after the first, which is the age."""
    ax = blank(ax, title)
    for name, colour in zip(frame.columns[1:], COLOURS, strict=False):
        ax.plot(frame["age"], frame[name], marker=".", color=colour, label=name)
    ax.set_xlabel("Age in years")
    ax.legend(frameon=False)
    return ax


def _lines(ax: Axes, lines: Sequence[Floats], labels: Sequence[str]) -> Axes:
    """Each line is rows of x and y. They are labelled while the colours last."""
    if len(lines) > len(COLOURS):
        alpha = max(0.15, 6 / len(lines))
        ax.add_collection(LineCollection(lines, colors=FITTED, alpha=alpha, linewidths=0.7))
        ax.autoscale_view()
    else:
        pairs = zip(lines, COLOURS, strict=False)
        legend(ax, [ax.plot(*line.T, color=colour)[0] for line, colour in pairs], labels)
    return ax


def _line(kind: str, days: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Months and values per 1,000: q from birth, and m as a step across each group."""
    if kind == "q":
        return np.append(0.0, days) / DAYS_PER_MONTH, 1000 * np.append(0.0, values)
    edges = np.column_stack([group_starts(days), days]).ravel()
    return edges / DAYS_PER_MONTH, 1000 * np.repeat(positive(values), 2)


def _observed_points(kind: str, observed: Mapping[Indicator, float]) -> list[tuple[float, float]]:
    from_birth = sorted(
        (each.to_days, value)
        for each, value in observed.items()
        if each.is_cumulative and value >= 0
    )
    if kind == "q":
        return from_birth
    rates = {each: value for each, value in observed.items() if each.kind == "m"}
    if len(from_birth) > 1:
        days, q = np.array(from_birth).T
        groups = rate_indicators(days)
        rates |= dict(zip(groups, evaluate(days, q[None], groups)[0], strict=True))
    return [((each.from_days + each.to_days) / 2, m) for each, m in rates.items() if m > 0]
