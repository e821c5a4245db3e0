"""Plotting a model against the schedules that it was fitted to (Figures 1 and 2)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, Indices
from underfive.ages import DAYS_PER_YEAR, NEONATAL_DAYS, Age, end_days, group_starts, label
from underfive.errors import InputError
from underfive.identities import as_schedules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from underfive.logquad.model import Model

#: The ages at which q(x) is drawn by default.
_USUAL_DAYS = (7.0, NEONATAL_DAYS, DAYS_PER_YEAR)
_MOST_DEFAULT_AGES = 4
_POINTS_PER_LINE = 60


class _Coordinates(NamedTuple):
    """Where schedules lie in the plot."""

    #: Shaped (schedules,).
    x: Floats
    #: Shaped (schedules, ages drawn).
    y: Floats


def plot_data(
    model: "Model", q: ArrayLike, ax: "Axes | None", kind: str, ages: Iterable[Age] | None
) -> "Axes":
    """Draws observed schedules as points, and the model as lines. See `Model.plot_data`."""
    from underfive import plots

    days = model.age_days
    columns = _columns_to_draw(days, kind, ages)
    observed = as_schedules(q, days, zeros=True)
    observed_q5 = observed[:, -1]
    observed_q5 = observed_q5[observed_q5 > 0]
    if not len(observed_q5):
        raise InputError("No schedule has any deaths, so there is nothing to draw.")

    line_q5 = np.geomspace(observed_q5.min(), observed_q5.max(), _POINTS_PER_LINE)
    lines = []
    for legend, k in _lines_to_draw(model, kind):
        line = _coordinates(_model_schedules(model, line_q5, k), days, columns, kind)
        lines.append((legend, line.x, line.y))

    ends = days[columns].tolist()
    if kind == "q":
        names = [f"q({label(end)})" for end in ends]
        axis_labels = ("q(5y), deaths per 1,000 births", "q(x), deaths per 1,000 births")
    else:
        starts = group_starts(days)[columns].tolist()
        names = [f"m({label(start)},{label(end)})" for start, end in zip(starts, ends, strict=True)]
        axis_labels = (f"q({label(max(ends))},5y), per 1,000", "m, deaths per 1,000 person-years")
    points = _coordinates(observed, days, columns, kind)
    title = f"{len(observed):,} schedules and {model.title}"
    return plots.against_data(ax, names, points, lines, axis_labels, title)


def _columns_to_draw(days: Floats, kind: str, ages: Iterable[Age] | None) -> Indices:
    """Returns the positions of the ages to draw, among the model's ages before five."""
    before_five = days[:-1]
    if ages is not None:
        wanted = end_days(ages)
        if not np.isin(wanted, before_five).all():
            available = ", ".join(map(label, before_five))
            raise InputError(f"Choose ages among the model's: {available}.")
        return np.searchsorted(before_five, wanted)

    is_usual = np.isin(before_five, _USUAL_DAYS) if kind == "q" else before_five <= NEONATAL_DAYS
    columns = np.flatnonzero(is_usual) if is_usual.any() else np.arange(len(before_five))
    return columns[:_MOST_DEFAULT_AGES]


def _lines_to_draw(model: "Model", kind: str) -> list[tuple[str, float]]:
    """Returns the legend and the k of each line: the prior, then for "q" both ends of the band."""
    lines = [(f"Model, k = {model.k_prior:.2g}", model.k_prior)]
    band = model.k_band or model.k_range
    if kind == "q" and band is not None:
        k_low, k_high = band
        legend = f"k = {k_low:.1f} and {k_high:.1f}"
        lines += [(legend, k_low), (legend, k_high)]
    return lines


def _model_schedules(model: "Model", q5: Floats, k: float) -> Floats:
    """Returns the model's q(x) at each level, shaped (levels, ages), with NaN from 1 upwards."""
    log_q5 = np.log(q5)
    terms = np.column_stack([np.ones_like(q5), log_q5, log_q5 * log_q5, np.full_like(q5, k)])
    q = np.exp(terms @ model.coefficients.T)
    return np.where(q < 1, q, np.nan)


def _coordinates(q: Floats, days: Floats, columns: Indices, kind: str) -> _Coordinates:
    """Returns q(x) against q(5y), or for "m" the death rates against the mortality after them."""
    if kind == "q":
        return _Coordinates(x=q[:, -1], y=q[:, columns])
    cumulative_hazard = -np.log1p(-q)
    rates = np.diff(cumulative_hazard, prepend=0.0) * DAYS_PER_YEAR / np.diff(days, prepend=0.0)
    later_mortality = -np.expm1(cumulative_hazard[:, columns.max()] - cumulative_hazard[:, -1])
    return _Coordinates(x=later_mortality, y=rates[:, columns])
