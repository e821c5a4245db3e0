"""What all plots share: colours, axes, legends and saving."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from underfive.ages import DAYS_PER_MONTH, to_days
from underfive.errors import InputError
from underfive.files import atomic_path
from underfive.typing import StrPath

# From Okabe and Ito's palette, which people with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
FITTED = COLOURS[0]
OBSERVED = COLOURS[1]
GREY = "#555555"
#: Dashes and markers keep the series apart in black and white too.
DASHES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v")

#: The label of the vertical axis, for each kind of value by age.
Y_LABELS = {"q": "q(x), deaths per 1,000 births", "m": "m, deaths per 1,000 person-years"}
PER_1000_BIRTHS = "Deaths per 1,000 births"

_LOG_AGE_TICKS = ("1d", "7d", "28d", "3m", "6m", "1y", "2y", "5y")
_PANEL_WIDTH_INCHES = 5.8
_PANEL_HEIGHT_INCHES = 4.2
_MOST_PANELS_IN_ROW = 3
_DOTS_PER_INCH = 130
#: A legend gains a column for each time that it has this many labels.
_LABELS_PER_COLUMN = 17


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """Returns a figure that needs no screen, and its axes: side by side, or four in a square."""
    columns = 2 if count == 4 else min(count, _MOST_PANELS_IN_ROW)
    rows = math.ceil(count / columns)
    size = (_PANEL_WIDTH_INCHES * columns, _PANEL_HEIGHT_INCHES * rows)
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def save(figure: Figure, path: StrPath) -> None:
    """Writes a figure whole or not at all, in the format of the file's ending."""
    file_format = Path(path).suffix.removeprefix(".").lower()
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=file_format, dpi=_DOTS_PER_INCH)


def check_kind(kind: str, *kinds: str) -> str:
    """Returns the kind of plot that was asked for, and refuses one that is not among `kinds`."""
    if kind not in kinds:
        raise InputError(f"The kind of plot must be one of {', '.join(kinds)}, not {kind!r}.")
    return kind


def nth_colour(number: int) -> str:
    """Returns the colour of a series, counted from 0. The colours repeat when they run out."""
    return COLOURS[number % len(COLOURS)]


def nth_dashes(number: int) -> str:
    """Returns the line style of a series, counted from 0."""
    return DASHES[number % len(DASHES)]


def nth_marker(number: int) -> str:
    """Returns the marker of a series, counted from 0."""
    return MARKERS[number % len(MARKERS)]


def dodge(number: int, count: int) -> float:
    """Returns a shift between -0.5 and 0.5 that keeps the bars of one series from the others'."""
    return (number + 0.5) / count - 0.5


def titled_axes(ax: Axes | None, title: str) -> Axes:
    """Returns the axes with a title and an open frame. Without axes, it opens a new figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    set_title(ax, title)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def set_title(ax: Axes, title: str) -> None:
    """Sets a title as plain text, since it may hold a dollar sign from the user's data."""
    ax.set_title(title, fontsize="medium", parse_math=False)


def age_axes(ax: Axes | None, kind: str | None, title: str) -> Axes:
    """Returns axes for ages under five. `kind` is "q", "m", or None to leave the y axis alone."""
    ax = titled_axes(ax, title)
    ax.set_xlabel("Age in months")
    ax.set_xticks(range(0, 61, 12))
    if kind is not None:
        ax.set_ylabel(Y_LABELS[kind])
    if kind == "m":
        use_log_rates(ax)
    return ax


def use_log_ages(ax: Axes, last_month: float) -> None:
    """Puts ages in months on a log scale, so that the first month is more than a vertical line.

    The axis starts from the youngest age drawn, so this comes after the drawing.
    """
    first_month = ax.dataLim.x0
    all_ticks = {label: to_days(label) / DAYS_PER_MONTH for label in _LOG_AGE_TICKS}
    # A tick at the first age must not be lost to rounding.
    lowest_tick = first_month * 0.99
    ticks = {label: age for label, age in all_ticks.items() if lowest_tick <= age <= last_month}
    ax.set(xscale="log", xlabel="Age, on a log scale")
    ax.set_xticks(list(ticks.values()), list(ticks))
    ax.set_xticks([], minor=True)
    ax.set_xlim(first_month * 0.85, last_month * 1.15)


def use_log_rates(ax: Axes) -> None:
    """Puts death rates on a log scale."""
    ax.set(yscale="log", ylabel=Y_LABELS["m"])
    use_plain_numbers(ax.yaxis)


def use_plain_numbers(axis: Axis) -> None:
    """Labels a log axis with numbers such as 1,000, in place of powers of ten."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))


def add_legend(
    ax: Axes,
    handles: Sequence[Artist],
    labels: Sequence[str],
    *,
    outside: bool = False,
    most_inside: int = 4,
) -> None:
    """Adds a legend of plain text, which goes beside the plot if told to or if it is long.

    With more labels than there are styles, a legend could not tell the series apart, and is left
    out.
    """
    if len(labels) > len(COLOURS) * len(DASHES):
        return
    placement: dict[str, Any] = {}
    if outside or len(labels) > most_inside:
        placement = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"}
    columns = 1 + len(labels) // _LABELS_PER_COLUMN
    legend = ax.legend(handles, labels, frameon=False, ncols=columns, **placement)
    for text in legend.get_texts():
        text.set_parse_math(False)
