"""The data of a calibration against the fitted model (Guillot et al., Figures 1 and 2)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from underfive._plumbing.arrays import Floats, positive
from underfive.plots.base import COLOURS, blank, legend


def against_data(
    ax: Axes | None,
    names: Sequence[str],
    observed: tuple[Floats, Floats],
    fitted: Sequence[tuple[str, Floats, Floats]],
    axes: tuple[str, str],
    title: str,
) -> Axes:
    """Points and lines, with x as (rows,) and y as (rows, names). The first line is the central."""
    ax, handles = blank(ax, title), []
    x, y = (1000 * positive(each) for each in observed)
    alpha, size = (0.25, 2) if len(x) > 300 else (0.6, 3)
    for number in range(len(names)):
        colour = COLOURS[number % len(COLOURS)]
        ax.plot(x, y[:, number], "o", color=colour, markersize=size, alpha=alpha, mew=0)
        for place, (_, level, values) in enumerate(fitted):
            style, width = ("--", 0.7) if place else ("-", 1.4)
            heights = 1000 * positive(values[:, number])
            ax.plot(1000 * level, heights, style, color=colour, linewidth=width)
        handles.append(Line2D([], [], color=colour, marker="o", linestyle="", markersize=4))
    lines = list(dict.fromkeys(name for name, _, _ in fitted))
    handles += [ax.plot([], [], style, color="#555555")[0] for style in ("-", "--")[: len(lines)]]
    ax.set(xscale="log", yscale="log", xlabel=axes[0], ylabel=axes[1])
    for axis, span in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        steps = (1, 2, 5) if np.log10(span[1] / span[0]) < 3 else (1,)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
    dropped = np.count_nonzero(~np.isfinite(x[:, None] + y))
    if dropped:
        ax.set_title(
            f"{title}\n{dropped:,} zeros are not shown", fontsize="medium", parse_math=False
        )
    legend(ax, handles, [*names, *lines], outside=True)
    return ax
