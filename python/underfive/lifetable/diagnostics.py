"""A model against the life tables that it was fitted to."""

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

_WIDE_K = 2.0


def plot_data(model: Model, tables: Observed, ax: "Axes | None", ages: Iterable[int]) -> "Axes":
    from underfive import plots

    if not isinstance(tables, Observed):
        raise InputError("Give life tables as `read_tables` or `Observed.from_frame` returns them.")
    own, starts = tables.select((tables.sex == model.sex) & (tables.q5 > 0)), list(ages)
    if not len(own):
        raise InputError(f"The model is for {model.sex}, and none of the tables is.")
    if not starts or not np.isin(starts, AGES).all():
        raise InputError("ages must be the starts of abridged groups, in years: 0, 1, 5, 10, ...")
    places, levels = np.searchsorted(AGES, starts), np.geomspace(own.q5.min(), own.q5.max(), 60)
    shapes: dict[str, list[float | None]] = {"Model": [None]}
    if model.side is None:
        shapes = {"Model, k = 0": [0.0], f"k = \u00b1{_WIDE_K:g}": [-_WIDE_K, _WIDE_K]}
    with quietly():
        lines = [
            (name, levels, solve({"5q0": levels}, model=model, k=k).m[:, places])
            for name, values in shapes.items()
            for k in values
        ]
    names = [f"Age {columns.labels(AGES)[place]}" for place in places]
    axes = "5q0, deaths per 1,000 births", "m, deaths per 1,000 person-years"
    title = f"{len(own):,} life tables and {model.title}"
    return plots.against_data(ax, names, (own.q5, own.m[:, places]), lines, axes, title)
