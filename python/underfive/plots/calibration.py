"""The data of a calibration against the fitted model (Guillot et al., Figures 1 and 2)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from underfive._plumbing.arrays import Floats, positive
from underfive.plots.base import (
    GREY,
    add_legend,
    nth_colour,
    set_title,
    titled_axes,
    use_plain_numbers,
)

#: More points than this in a series are drawn smaller and fainter.
_MANY_POINTS = 300
_CENTRAL_STYLE = "-"
_OUTER_STYLE = "--"


def against_data(
    ax: Axes | None,
    names: Sequence[str],
    observed: tuple[Floats, Floats],
    fitted: Sequence[tuple[str, Floats, Floats]],
    axes: tuple[str, str],
    title: str,
) -> Axes:
    """Draws observed schedules as points and the model as lines, on log scales.

    Args:
        ax: Where to draw.
        names: The name of each series, such as an age. Each has a colour.
        observed: The level of each schedule, and its values shaped (schedules, series).
        fitted: For each line of the model: its label, some levels, and its values at them shaped
            (levels, series). The first is the central line. The rest share one label.
        axes: The labels of the horizontal and the vertical axis.
        title: The title.
    """
    ax = titled_axes(ax, title)
    observed_levels, observed_values = observed
    x = 1000 * positive(observed_levels)
    y = 1000 * positive(observed_values)
    is_crowded = len(x) > _MANY_POINTS
    alpha = 0.25 if is_crowded else 0.6
    size = 2 if is_crowded else 3

    handles = []
    for series in range(len(names)):
        colour = nth_colour(series)
        ax.plot(x, y[:, series], "o", color=colour, markersize=size, alpha=alpha, markeredgewidth=0)
        _draw_model(ax, fitted, series, colour)
        handles.append(Line2D([], [], color=colour, marker="o", linestyle="", markersize=4))
    line_labels = list(dict.fromkeys(label for label, _, _ in fitted))
    for _, style in zip(line_labels, (_CENTRAL_STYLE, _OUTER_STYLE), strict=False):
        handles += ax.plot([], [], style, color=GREY)

    x_label, y_label = axes
    ax.set(xscale="log", yscale="log", xlabel=x_label, ylabel=y_label)
    _set_log_ticks(ax.xaxis, *ax.get_xlim())
    _set_log_ticks(ax.yaxis, *ax.get_ylim())
    not_shown = np.count_nonzero(~np.isfinite(x[:, None] + y))
    if not_shown:
        set_title(ax, f"{title}\n{not_shown:,} zeros are not shown")
    add_legend(ax, handles, [*names, *line_labels], outside=True)
    return ax


def _draw_model(
    ax: Axes, fitted: Sequence[tuple[str, Floats, Floats]], series: int, colour: str
) -> None:
    """Draws the model's lines for one series: the central one solid, and the others dashed."""
    for number, (_, levels, values) in enumerate(fitted):
        is_central = number == 0
        style = _CENTRAL_STYLE if is_central else _OUTER_STYLE
        width = 1.4 if is_central else 0.7
        heights = 1000 * positive(values[:, series])
        ax.plot(1000 * levels, heights, style, color=colour, linewidth=width)


def _set_log_ticks(axis: Axis, lowest: float, highest: float) -> None:
    """Marks 1, 2 and 5 in each power of ten, or only 1 if the axis spans three or more."""
    powers_of_ten = np.log10(highest / lowest)
    multiples = (1, 2, 5) if powers_of_ten < 3 else (1,)
    axis.set_major_locator(LogLocator(subs=multiples))
    use_plain_numbers(axis)
    axis.set_minor_formatter(NullFormatter())
