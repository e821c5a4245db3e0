"""Every family against Turnbull's estimate (section 4.3), and by design-based AIC."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, positive
from underfive._plumbing.limits import listed
from underfive._plumbing.results import Result
from underfive._plumbing.runtime import Progress
from underfive.ages import Age
from underfive.births.sampling import Names
from underfive.design import Design, Lonely
from underfive.errors import InputError
from underfive.logquad.catalog import ModelLike
from underfive.logquad.choice import choose_one
from underfive.survival.curves import Curves
from underfive.survival.estimate import estimate_all
from underfive.survival.families import DISCRETE_HAZARDS, FAMILIES, Shift, choose
from underfive.survival.logquadratic import NAME as LOGQUAD
from underfive.survival.logquadratic import LogquadFit, from_turnbull
from underfive.survival.nonparametric import Turnbull, estimate_steps
from underfive.survival.parametric import Fit
from underfive.survival.records import Data, Heaping, as_records
from underfive.survival.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MONTHS = np.arange(1.0, 61)


class Comparison(Result):
    """`fits` holds each family's fit, and `best` the one of lowest AIC in each subgroup."""

    fits: Mapping[str, Fit]
    best: Fit
    #: The log-quadratic model's fit. It has a score and flags in the tables, but no AIC.
    logquad: LogquadFit | None
    turnbull: Turnbull
    #: The ages that agree with Turnbull and the ages scored, as (subgroups, families, periods, 2).
    _counts: Floats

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
            own = self.logquad.summary()
            table = pd.concat([table.set_axis(table.index // len(self.fits)), own])
            table = table.sort_index(kind="stable", ignore_index=True)
        agree, scored = self._counts.sum(axis=2).reshape(-1, 2).T
        table.insert(len(table.columns) - 3, "score", agree / positive(scored))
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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each family's AIC above the best, with its score; over all subgroups together."""
        from underfive import plots

        aic = np.array([each.aic for each in self.fits.values()])
        agree, scored = self._counts.sum(axis=(0, 2))[: len(self.fits)].T
        return plots.ranking(ax, list(self.fits), aic - aic.min(), agree / positive(scored))

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        table = self.table().round({"loglik": 1, "aic": 1})
        table = table.drop(columns="iterations")
        for name in ("loglik", "aic"):
            table[name] = table[name].map(str, na_action="ignore")
        return [*self.description.splitlines(), *self.notes()], table


def compare(
    data: Data,
    periods: Iterable[int] | None = None,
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
    records = as_records(data, heaping, strata)
    names = [families] if isinstance(families, str) else listed(families, "families")
    if names == [LOGQUAD]:
        raise InputError("a comparison needs a fitted family too; for this alone, use fit_logquad")
    chosen = choose(
        [name for name in names if name != LOGQUAD], records, breaks, non_increasing, c, knots
    )
    design = Design(records.stratum_of_cluster, "bootstrap", lonely, replicates, seed)
    study = Study(records, design, periods, years_before, by)

    def half(first: int) -> Progress | None:
        return progress and (lambda done, total: progress(first * total + done, 2 * total))

    estimates = estimate_all(study, chosen, shared_shape, half(0))
    observed = estimate_steps(study, half(1))
    fits = {
        family.name: Fit._of(study.outline, [[own[n]] for own in estimates], shared_shape)
        for n, family in enumerate(chosen)
    }
    schedules = from_turnbull(observed, model, country, sex) if LOGQUAD in names else None
    every: list[Curves] = [*fits.values(), *([schedules] if schedules else [])]
    counts = [_validate(every, observed, group, seed) for group in range(len(estimates))]
    best = Fit._of(study.outline, estimates, shared_shape)
    best._warn()
    return Comparison(
        fits=fits, best=best, logquad=schedules, turnbull=observed, _counts=np.array(counts)
    )


def _validate(fits: Iterable[Curves], observed: Turnbull, group: int, seed: int) -> Floats:
    replicates = observed._hazards(group, _MONTHS)[1]
    scored = np.array([steps.identified(_MONTHS) for steps in observed._steps[group]])
    # The same draws for every family, so that chance does not rank them.
    normal = np.random.default_rng(seed).standard_normal((replicates.shape[1], 1))
    counts = []
    for each in fits:
        hazard, rows = each._hazards(group, _MONTHS)
        with np.errstate(all="ignore"):
            if each._replicated:
                rows = (rows - hazard[:, None]) / np.sqrt(rows.shape[1])
            # Drawn on the scale of ln H, which unlike the parameters has no ridges.
            spread = np.where(hazard == 0, 0, np.linalg.norm(rows, axis=1) / hazard)
            draws = hazard[:, None] * np.exp(spread[:, None] * normal)
            gaps = np.exp(-draws) - np.exp(-replicates)
            lower, upper = np.quantile(gaps, [0.025, 0.975], axis=1)
        usable = scored & np.isfinite(lower)
        counts.append([(usable & (lower <= 0) & (upper >= 0)).sum(axis=1), usable.sum(axis=1)])
    return np.array(counts, dtype=float).swapaxes(1, 2)
