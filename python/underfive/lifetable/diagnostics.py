"""Plotting a model against the life tables that it was fitted to."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from underfive._plumbing.warnings import quietly
from underfive.errors import InputError
from underfive.lifetable import columns
from underfive.lifetable.columns import AGES
from underfive.lifetable.model import Model
from underfive.lifetable.observed import Observed
from underfive.lifetable.solving import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The outer lines are drawn at plus and minus this k.
_OUTER_K = 2.0
_POINTS_PER_LINE = 60
_AXIS_LABELS = ("5q0, deaths per 1,000 births", "m, deaths per 1,000 person-years")


def plot_data(model: Model, tables: Observed, ax: "Axes | None", ages: Iterable[int]) -> "Axes":
    """Draws observed death rates against 5q0, with the model's lines. See `Model.plot_data`."""
    from underfive import plots

    if not isinstance(tables, Observed):
        raise InputError("Give life tables as `read_tables` or `Observed.from_frame` returns them.")
    tables = tables.select((tables.sex == model.sex) & (tables.q5 > 0))
    if not len(tables):
        raise InputError(f"The model is for {model.sex}, and none of the tables is.")
    start_ages = list(ages)
    if not start_ages or not np.isin(start_ages, AGES).all():
        raise InputError("ages must be the starts of abridged groups, in years: 0, 1, 5, 10, ...")
    groups = np.searchsorted(AGES, start_ages)

    q5_grid = np.geomspace(tables.q5.min(), tables.q5.max(), _POINTS_PER_LINE)
    lines = []
    with quietly():
        for k, legend in _legend_by_k(model).items():
            model_tables = solve({"5q0": q5_grid}, model=model, k=k)
            lines.append((legend, q5_grid, model_tables.m[:, groups]))

    labels = columns.group_labels(AGES)
    names = [f"Age {labels[group]}" for group in groups]
    points = (tables.q5, tables.m[:, groups])
    title = f"{len(tables):,} life tables and {model.title}"
    return plots.against_data(ax, names, points, lines, _AXIS_LABELS, title)


def _legend_by_k(model: Model) -> dict[float | None, str]:
    """Returns the k of each line to draw, with its legend. The central line is first."""
    if not model._has_k:
        return {None: "Model"}
    outer_legend = f"k = \N{PLUS-MINUS SIGN}{_OUTER_K:g}"
    return {0.0: "Model, k = 0", -_OUTER_K: outer_legend, _OUTER_K: outer_legend}
