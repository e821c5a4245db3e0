"""Areas on a map, and in order."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from underfive._plumbing.arrays import Floats
from underfive.plots.base import FITTED, OBSERVED, blank, legend

_MOST_NAMES = 60
_PER_1000 = "Deaths per 1,000 births"


def area_map(
    ax: Axes | None,
    title: str,
    table: pd.DataFrame,
    outlines: Sequence[Sequence[Floats]],
    of_uncertainty: bool,
) -> Axes:
    """Both scales rise steadily in lightness, so they read alike with any colour vision."""
    values, unit, colours = 1000 * table["estimate"], _PER_1000, "viridis_r"
    if of_uncertainty:
        values = 50 * (table["upper"] - table["lower"]) / table["estimate"]
        unit, colours, title = (
            "Half the 95% interval, % of the estimate",
            "cividis_r",
            f"Uncertainty of {title}",
        )
    ax = blank(ax, title)
    patches = [
        PathPatch(Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)))
        for rings in outlines
    ]
    width = 0.5 if len(patches) < 200 else 0.1
    filled = PatchCollection(patches, cmap=colours, edgecolor="white", linewidth=width)
    filled.set_array(values.to_numpy())
    ax.add_collection(filled)
    unseen = table["flags"].str.contains("no_clusters|no_data").to_numpy()
    if unseen.any():
        style = {"facecolor": "none", "edgecolor": "0.6", "linewidth": 0, "hatch": "////"}
        own = [patch for patch, is_unseen in zip(patches, unseen, strict=True) if is_unseen]
        ax.add_collection(PatchCollection(own, **style))  # type: ignore[arg-type]
        key = [Patch(label="No data of its own", **style)]  # type: ignore[arg-type]
        ax.legend(handles=key, frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0))
    ax.autoscale_view()
    # In degrees, a step east is shorter than a step north.
    is_degrees = np.abs(ax.dataLim.extents).max() <= 360
    middle = np.clip(ax.dataLim.intervaly.mean(), -80, 80)
    ax.set_aspect(1 / np.cos(np.radians(middle)) if is_degrees else 1)
    ax.set_axis_off()
    ax.figure.colorbar(filled, ax=ax, label=unit, shrink=0.8).outline.set_visible(False)
    return ax


def ranked_areas(ax: Axes | None, title: str, table: pd.DataFrame) -> Axes:
    """Highest first, with 95% limits and the direct estimates."""
    ax = blank(ax, f"{title}, with 95% limits")
    table = table.sort_values("estimate", ascending=False)
    rows, is_few = np.arange(len(table)) + 1, len(table) <= _MOST_NAMES
    size, width = (4, 1.2) if is_few else (1.5, 0.3)
    ax.hlines(
        rows, 1000 * table["lower"], 1000 * table["upper"], FITTED, linewidth=width, alpha=0.5
    )
    handles = ax.plot(1000 * table["estimate"], rows, "o", color=FITTED, markersize=size, zorder=3)
    if table["direct"].notna().any():
        handles += ax.plot(1000 * table["direct"], rows, "x", color=OBSERVED, markersize=size)
    if is_few:
        names = [str(name)[:30] for name in table["name"]]
        ax.set_yticks(rows, names, fontsize=min(9, 230 / len(table)), parse_math=False)
    else:
        ax.set_ylabel("Rank")
    ax.set(xlabel=_PER_1000, xlim=(0, None), ylim=(len(table) + 0.7, 0.3))
    legend(ax, handles, ["Smoothed", "Direct"][: len(handles)])
    return ax
