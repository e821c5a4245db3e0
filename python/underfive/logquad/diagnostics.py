"""A model against the schedules that it was fitted to (Figures 1 and 2)."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_YEAR, NEONATAL_DAYS, Age, end_days, group_starts, label
from underfive.errors import InputError
from underfive.identities import as_schedules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from underfive.logquad.model import Model

_USUAL_DAYS = (7.0, NEONATAL_DAYS, DAYS_PER_YEAR)
_GROUPS_SHOWN = 4


def plot_data(
    model: "Model", q: ArrayLike, ax: "Axes | None", kind: str, ages: Iterable[Age] | None
) -> "Axes":
    from underfive import plots

    days, places = model.age_days, _places(model.age_days, kind, ages)
    observed = as_schedules(q, days, zeros=True)
    levels = observed[observed[:, -1] > 0, -1]
    if not len(levels):
        raise InputError("No schedule has any deaths, so there is nothing to draw.")
    h = np.log(np.geomspace(levels.min(), levels.max(), 60))
    later = days[places].max()

    def shown(schedules: Floats) -> tuple[Floats, Floats]:
        if kind == "q":
            return schedules[:, -1], schedules[:, places]
        hazard = -np.log1p(-schedules)
        rates = np.diff(hazard, prepend=0.0) * DAYS_PER_YEAR / np.diff(days, prepend=0.0)
        return -np.expm1(hazard[:, places.max()] - hazard[:, -1]), rates[:, places]

    def fitted(k: float) -> tuple[Floats, Floats]:
        terms = np.column_stack([h**0, h, h * h, np.full_like(h, k)])
        q = np.exp(terms @ model.coefficients.T)
        return shown(np.where(q < 1, q, np.nan))

    lines = [(f"Model, k = {model.k_prior:.2g}", *fitted(model.k_prior))]
    if kind == "q" and (band := model.k_band or model.k_range):
        lines += [(f"k = {band[0]:.1f} and {band[1]:.1f}", *fitted(k)) for k in band]
    if kind == "q":
        names = [f"q({label(day)})" for day in days[places]]
        axes = "q(5y), deaths per 1,000 births", "q(x), deaths per 1,000 births"
    else:
        spans = zip(group_starts(days)[places].tolist(), days[places].tolist(), strict=True)
        names = [f"m({label(start)},{label(end)})" for start, end in spans]
        axes = f"q({label(later)},5y), per 1,000", "m, deaths per 1,000 person-years"
    title = f"{len(observed):,} schedules and {model.title}"
    return plots.against_data(ax, names, shown(observed), lines, axes, title)


def _places(days: Floats, kind: str, ages: Iterable[Age] | None) -> np.ndarray:
    """Among the model's ages before five."""
    early = days[:-1]
    if ages is None:
        usual = np.isin(early, _USUAL_DAYS) if kind == "q" else early <= NEONATAL_DAYS
        return np.flatnonzero(usual if usual.any() else early)[:_GROUPS_SHOWN]
    wanted = end_days(ages)
    if not np.isin(wanted, early).all():
        raise InputError(f"Choose ages among the model's: {', '.join(map(label, early))}.")
    return np.searchsorted(early, wanted)
