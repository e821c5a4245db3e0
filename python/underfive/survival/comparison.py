"""Every family against Turnbull's estimate (section 4.3), and by design-based AIC."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, positive
from underfive._plumbing.limits import check_whole, listed
from underfive._plumbing.results import Result
from underfive._plumbing.runtime import Progress
from underfive.ages import Age
from underfive.births.sampling import Names
from underfive.design import Design, Lonely
from underfive.errors import InputError
from underfive.logquad.catalog import ModelLike
from underfive.logquad.choice import choose_one
from underfive.survival import scores
from underfive.survival.choosing import estimate_families
from underfive.survival.curves import Curves, heading, plot_ages
from underfive.survival.families import DISCRETE_HAZARDS, FAMILIES, Shift, choose
from underfive.survival.logquadratic import NAME as LOGQUAD
from underfive.survival.logquadratic import LogquadFit, from_turnbull
from underfive.survival.nonparametric import Sharing, Turnbull, estimate_steps, step_ages
from underfive.survival.parametric import Fit
from underfive.survival.records import Data, Heaping, as_records
from underfive.survival.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HELD_OUT = ["held_out", "held_out_gap", "held_out_error"]
_MOST_FOLDS = 1000
#: The families that a plot of curves shows unless told, beside the log-quadratic model.
_SHOWN = 3


class Comparison(Result):
    """`fits` holds each family's fit, and `best` the one of lowest AIC in each subgroup."""

    fits: Mapping[str, Fit]
    best: Fit
    #: The log-quadratic model's fit. It has a score and flags in the tables, but no AIC.
    logquad: LogquadFit | None
    turnbull: Turnbull
    #: The ages that agree with Turnbull and the ages scored, as (subgroups, families, periods, 2).
    _counts: Floats
    #: The columns `_HELD_OUT`, as (subgroups, families, 3).
    _held_out: Floats
    _seed: int

    @property
    def description(self) -> str:
        return "\n".join(["Comparison of families", *self.best._outline.description])

    def table(self) -> pd.DataFrame:
        """A row per subgroup and family: AIC, and the validation `score` over all periods.

        The score is the share of monthly ages, among those at which Turnbull's estimate is
        identified, where the 95% interval of the difference from it contains zero.
        """
        table = self.best.summary()
        if self.logquad is not None:
            model = self.logquad.summary()
            table = pd.concat([table.set_axis(table.index // len(self.fits)), model])
            table = table.sort_index(kind="stable", ignore_index=True)
        agree, scored = self._counts.sum(axis=2).reshape(-1, 2).T
        own = [agree / positive(scored), *self._held_out.reshape(-1, 3).T]
        for name, values in zip(["score", *_HELD_OUT], own, strict=True):
            table.insert(len(table.columns) - 4, name, values)
        return table

    def scores(self) -> pd.DataFrame:
        """The validation score of each family in each period, and the number of ages scored."""
        agree, scored = self._counts.transpose(3, 0, 2, 1)
        columns = {
            "family": [*self.fits, *[LOGQUAD] * (self.logquad is not None)],
            "score": agree / positive(scored),
            "ages": scored.astype(int),
        }
        return groups.by_period(self.best._outline.keys, self.best.periods, columns)

    def notes(self) -> list[str]:
        return self.best.notes()

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["ranking", "curves", "differences", "forest"] = "ranking",
        families: Iterable[str] | None = None,
        period: str | None = None,
        subgroup: int = 0,
        indicator: str = "u5mr",
        log_age: bool = False,
    ) -> "Axes":
        from underfive import plots

        plots.check_kind(kind, "ranking", "curves", "differences", "forest")
        if kind == "ranking":
            aic = np.array([each.aic for each in self.fits.values()])
            agree, scored = self._counts.sum(axis=(0, 2))[: len(self.fits)].T
            return plots.ranking(ax, list(self.fits), aic - aic.min(), agree / positive(scored))
        place, title = self.best._panel(period, subgroup)
        shown = self._shown(families, subgroup, None if kind == "forest" else _SHOWN)
        names, ages = [name.replace("_", " ") for name in shown], step_ages(log_age)
        fits = list(shown.values())
        if kind == "forest":
            rows = [each.indicators([indicator]).iloc[place] for each in (*fits, self.turnbull)]
            values = np.array([row[["estimate", "lower", "upper"]] for row in rows], dtype=float)
            name = "Turnbull" if rows[-1]["identified"] else "Turnbull\n(not identified)"
            title = f"{heading(indicator)} with 95% limits, {title}"
            return plots.forest(ax, names, [""], values[:-1, None], title, (name, values[-1]))
        if kind == "curves":
            lines = [each._series(plot_ages(log_age))[place][1] for each in fits]
            series, points = list(zip(names, lines, strict=True)), self.turnbull._series(ages)
            return plots.over_turnbull(
                ax, points[place][1], series, f"Fitted curves, {title}", log_age
            )
        gaps = scores.gaps(fits, self.turnbull, subgroup, ages, self._seed)
        own = gaps[:, :, place % len(self.best.periods)]
        return plots.from_turnbull(
            ax, ages, names, own, f"Differences with 95% limits, {title}", log_age
        )

    def _shown(
        self, families: Iterable[str] | None, subgroup: int, most: int | None
    ) -> dict[str, Curves]:
        """Those named, or else the families of lowest AIC and the log-quadratic model."""
        model = {} if self.logquad is None else {LOGQUAD: self.logquad}
        every: dict[str, Curves] = {**self.fits, **model}
        if families is None:
            ranked = sorted(self.fits, key=lambda name: self.fits[name]._chosen[subgroup].aic)
            families = [*ranked[:most], *model]
        names = [families] if isinstance(families, str) else listed(families, "families")
        if not names or not set(names) <= set(every):
            raise InputError(f"Name families to draw among {', '.join(every)}, not {names}.")
        return {name: every[name] for name in names}

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        table = self.table().round({"loglik": 1, "aic": 1})
        table = table.drop(columns=["iterations", "held_out", "knots"])
        for name in ("loglik", "aic"):
            table[name] = table[name].map(str, na_action="ignore")
        return [*self.description.splitlines(), *self.notes()], table


def compare(
    data: Data,
    periods: Iterable[int | str] | None = None,
    by: str | Sequence[str] | None = None,
    *,
    families: Iterable[str] = (*FAMILIES, DISCRETE_HAZARDS, LOGQUAD),
    years_before: Iterable[int] | None = None,
    heaping: Heaping | None = None,
    shared_shape: bool = False,
    breaks: Iterable[Age] | None = None,
    non_increasing: bool = False,
    c: Shift | None = None,
    knots: Iterable[Age] | None = None,
    sex: str = "total",
    model: ModelLike = None,
    country: str | None = None,
    sharing: Sharing = "hazard",
    folds: int = 10,
    replicates: int = 500,
    seed: int = 0,
    strata: Names = None,
    lonely: Lonely = "adjust",
    progress: Progress | None = None,
) -> Comparison:
    """Fit several families and Turnbull's estimator to the same records. See `fit`.

    `sex`, `model` and `country` belong to the family "logquad", as in `fit_logquad`.
    """
    choose_one(model, country, sex)
    check_whole("folds", folds, 2, _MOST_FOLDS)
    records = as_records(data, heaping, strata)
    names = [families] if isinstance(families, str) else listed(families, "families")
    if names == [LOGQUAD]:
        raise InputError("A comparison needs a fitted family too. For this alone, use fit_logquad.")
    chosen = choose(
        [name for name in names if name != LOGQUAD], records, breaks, non_increasing, c, knots
    )
    design = Design(records.stratum_of_cluster, "bootstrap", lonely, replicates, seed)
    study = Study(records, design, periods, years_before, by)

    def half(first: int) -> Progress | None:
        return progress and (lambda done, total: progress(first * total + done, 2 * total))

    estimates = estimate_families(study, chosen, shared_shape, half(0))
    observed = estimate_steps(study, half(1), sharing)
    fits = {
        family.name: Fit._of(study.outline, [[own[n]] for own in estimates], shared_shape)
        for n, family in enumerate(each.family for each in estimates[0])
    }
    schedules = from_turnbull(observed, model, country, sex) if LOGQUAD in names else None
    every: list[Curves] = [*fits.values(), *([schedules] if schedules else [])]
    counts = [scores.agreement(every, observed, group, seed) for group in range(len(estimates))]
    held_out = np.full((len(estimates), len(every), 3), np.nan)
    for group, own in enumerate(estimates):
        held_out[group, : len(own)] = scores.held_out(study, group, own, shared_shape, folds)
    best = Fit._of(study.outline, estimates, shared_shape)
    best._warn()
    return Comparison(
        fits=fits,
        best=best,
        logquad=schedules,
        turnbull=observed,
        _counts=np.array(counts),
        _held_out=held_out,
        _seed=seed,
    )
