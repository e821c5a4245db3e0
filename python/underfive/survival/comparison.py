"""Every family against Turnbull's estimate (section 4.3), and by design-based AIC."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, positive
from underfive._plumbing.limits import capped_list, check_whole
from underfive._plumbing.results import Result
from underfive._plumbing.runtime import Progress
from underfive.ages import Age
from underfive.births.sampling import Names
from underfive.design import Design, Lonely
from underfive.errors import InputError
from underfive.logquad import ModelLike, choose_one_model
from underfive.survival import scores
from underfive.survival.choosing import estimate_families
from underfive.survival.curves import Curves, heading, plot_ages
from underfive.survival.families import DISCRETE_HAZARDS, FAMILIES, Shift, choose
from underfive.survival.flags import MEANINGS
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
    """Several families and Turnbull's estimate, fitted to the same records.

    Attributes:
        fits: Each family's fit, by name.
        best: The family of lowest AIC in each subgroup.
        logquad: The log-quadratic model's fit, if it was among the families.
        turnbull: The nonparametric estimate.
    """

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
        """The periods, heaping and design, in a few lines."""
        return "\n".join(["Comparison of families", *self.best._outline.description])

    def table(self) -> pd.DataFrame:
        """Each family's AIC and scores, over all periods.

        `held_out` is the log-likelihood of clusters left out of the fit. A family whose
        `held_out_gap` below the best is over twice its `held_out_error` predicts worse. `score` is
        the paper's: the share of monthly ages, among those at which Turnbull's estimate is
        identified, where the 95% interval of the difference from it contains zero.

        Returns:
            A row for each subgroup and family.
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
        """The paper's validation score, and the number of ages scored.

        Returns:
            A row for each subgroup, period and family.
        """
        agree, scored = self._counts.transpose(3, 0, 2, 1)
        columns = {
            "family": [*self.fits, *[LOGQUAD] * (self.logquad is not None)],
            "score": agree / positive(scored),
            "ages": scored.astype(int),
        }
        return groups.period_table(self.best._outline.keys, self.best.periods, columns)

    def notes(self) -> list[str]:
        """What was assumed, and the meaning of the flags present.

        Returns:
            Sentences to print beside the results.
        """
        return list(dict.fromkeys([*self.best.notes(), *groups.flag_notes(self.table(), MEANINGS)]))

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
        """The families side by side.

        Args:
            ax: Where to draw. By default, a new figure.
            kind: "ranking" by AIC, over all subgroups and periods. For one period: the "curves"
                over Turnbull's estimate, their "differences" from it, or a "forest" plot of one
                indicator.
            families: Those to draw. By default the three of lowest AIC, or all in a forest plot,
                and the log-quadratic model.
            period: Its label. By default, the latest.
            subgroup: Its place among the subgroups, from 0.
            indicator: That of a forest plot.
            log_age: Put age on a log scale, which shows the first month.

        Returns:
            The axes.
        """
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
            name = "Turnbull"
            if not rows[-1]["identified"]:
                name, values[-1, 0] = "The range that\nTurnbull allows", np.nan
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
        names = [families] if isinstance(families, str) else capped_list(families, "families")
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
    """Fit several families and Turnbull's estimator to the same records, and score them.

    Args:
        data: Birth histories or prepared `Records`, or a path to either.
        periods: The edges of calendar periods, as years or as months such as "2003-09". The last is
            not included.
        by: Columns that make subgroups; or named groups such as "mother_age"; or bands such as
            "b11:24,36,48".
        families: Names among `FAMILIES`, "discrete_hazards" and "logquad". By default, all.
        years_before: The edges of periods in years before the interview. By default 0, 5, 10, 15.
        heaping: Windows of age within which a reported death may lie anywhere, or False for none.
            Births get [6m, 18m) unless told otherwise.
        shared_shape: Let only the level differ between periods.
        breaks: Where the hazard of the piecewise exponential may change.
        non_increasing: Keep the piecewise exponential's hazard from rising.
        c: The shift of ETSP: an age, or "estimate".
        knots: The knots of the spline. By default, AIC chooses among several sets.
        sex: The sex of the log-quadratic model.
        model: The log-quadratic model, in place of the country's.
        country: Chooses the log-quadratic model. By default, the survey's own.
        sharing: How Turnbull's estimate shares a death that may lie in two periods: by a fitted
            "hazard", or by "length" as in the paper.
        folds: The folds of whole clusters for the held-out likelihood.
        replicates: How many times the bootstrap resamples clusters.
        seed: Fixes whatever is random.
        strata: The columns of strata, if not the survey's usual ones.
        lonely: For a stratum of one cluster: "adjust", "certainty" or "error".
        progress: Called with the work done and the whole, as it advances.

    Returns:
        The fits and their scores.

    Examples:
        >>> import underfive as u5
        >>> births, names = u5.simulate.survey(), ["exponential", "spline"]
        >>> found = u5.survival.compare(births, [2010, 2020], families=names, replicates=50)
        >>> found.table().sort_values("held_out_gap")["family"].tolist()
        ['spline', 'exponential']
    """
    choose_one_model(model, country, sex)
    check_whole("folds", folds, 2, _MOST_FOLDS)
    records = as_records(data, heaping, strata)
    names = [families] if isinstance(families, str) else capped_list(families, "families")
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
    splines = [each for own in estimates for each in own if each.family.name == "spline"]
    are_default = splines and knots is None and not shared_shape
    observed = estimate_steps(study, half(1), sharing, splines if are_default else None)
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
