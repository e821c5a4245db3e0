"""The log-quadratic model fitted to a survey, with sampling error in both level and shape."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from underfive import logquad
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.runtime import Progress
from underfive._plumbing.warnings import quietly
from underfive.ages import DAYS_PER_MONTH, LAST_MONTH, NEONATAL_DAYS
from underfive.births.sampling import Names
from underfive.design import Design, Lonely
from underfive.identities import cumulative_indicators
from underfive.logquad import ModelChoice, ModelLike, advice_on_choice, choose_one_model
from underfive.survival.curves import WHOLE, Curves, Found
from underfive.survival.flags import FEW_DEATHS
from underfive.survival.functionals import Functionals
from underfive.survival.nonparametric import Sharing, Steps, Turnbull, estimate_steps
from underfive.survival.records import Data, Heaping, as_records
from underfive.survival.study import Study

NAME = "logquad"
#: In months. The second stands in for the first where ages at death are not given in days.
_TESTED_AGES = np.array([NEONATAL_DAYS / DAYS_PER_MONTH, 1.0, 6.0, 24.0])
#: Bonferroni's 5% for three ages.
_LARGEST_Z = 2.4


class LogquadFit(Curves):
    """Model schedules through a survey's q(5y), with limits that are bootstrap percentiles.

    Attributes:
        model: The model of the first subgroup.
        turnbull: The observed curves, which the model was fitted to.
    """

    #: The model of the first subgroup. Only pooled surveys of several countries have others.
    model: logquad.Model
    #: It is not fitted by likelihood, so beside other families it has neither of these.
    aic = loglik = math.nan
    #: The observed curves, which the model was fitted to.
    turnbull: Turnbull
    _replicated = True
    _choices: list[ModelChoice]
    #: q(5y) and k as (subgroups, periods, the estimate and then its replicates, 2).
    _values: Floats
    #: The width-weighted root mean squared error of ln q(x).
    _rmse: Floats

    def parameters(self) -> pd.DataFrame:
        """q(5y) and k with errors and 95% limits, and the relative error of the fit (`rmse`).

        Returns:
            A row for each subgroup, period and parameter.
        """
        estimate, replicates = self._values[:, :, 0], self._values[:, :, 1:]
        lower, upper = np.quantile(replicates, [0.025, 0.975], axis=2)
        return self._tidy(
            {
                "parameter": ["q5", "k"],
                "estimate": estimate,
                "std_error": np.sqrt(((replicates - estimate[:, :, None]) ** 2).mean(axis=2)),
                "lower": lower,
                "upper": upper,
                "rmse": self._rmse[..., None],
                "outside_model": self._outside(),
                "misfit": self._misfit[..., None],
                "model": np.array([each.name for each in self._models])[:, None, None],
            }
        )

    def summary(self) -> pd.DataFrame:
        """Convergence and flags, laid out as for a fitted family.

        Returns:
            A row for each subgroup.
        """
        found = {name: np.asarray(at.any((1, 2))) for name, at in self._doubts(WHOLE).items()}
        columns = {
            "family": NAME,
            "chosen": False,
            "loglik": math.nan,
            "parameters": 2 * len(self.periods),
            "aic": math.nan,
            "delta_aic": math.nan,
            "converged": np.isfinite(self._values[:, :, 0]).all(axis=(1, 2)),
            "iterations": 0,
            "flags": groups.flag_names(found),
            "knots": "",
        }
        return groups.subgroup_table(self._keys(), columns, 1)

    @property
    def _models(self) -> list[logquad.Model]:
        return [each.models[0] for each in self._choices]

    @cached_property
    def _misfit(self) -> Mask:
        """By subgroup and period. Both curves are refitted in each replicate, so z is paired."""
        found = []
        for group, steps in enumerate(self.turnbull._steps):
            (ours, replicates), (theirs, others) = (
                each._hazards(group, _TESTED_AGES) for each in (self, self.turnbull)
            )
            gap, usable = ours - theirs, np.array([each.identified(_TESTED_AGES) for each in steps])
            usable[:, 1] &= ~usable[:, 0]
            squares = (replicates - others - gap[:, None]) ** 2
            variance = np.nansum(squares, axis=1) / np.isfinite(squares).sum(axis=1).clip(1)
            found.append(
                (usable & (variance > 0) & (gap**2 > _LARGEST_Z**2 * variance)).any(axis=1)
            )
        return np.array(found)

    def _outside(self) -> np.ndarray:
        whole = (-np.inf, np.inf)
        ranges = np.array([[[m.q5_range or whole, m.k_range or whole]] for m in self._models])
        least, most, estimate = ranges[..., 0], ranges[..., 1], self._values[:, :, 0]
        outside: np.ndarray = (estimate < least) | (estimate > most)
        return outside

    def _title(self) -> str:
        names = ", ".join(dict.fromkeys(each.name for each in self._models))
        return f"Survival curves: log-quadratic model {names}, fitted to Turnbull's"

    def _hazards(self, group: int, ages: Floats) -> tuple[Floats, Floats]:
        level, k = self._values[group].reshape(-1, 2).T
        distinct, place = np.unique(np.append(ages, 0.0), return_inverse=True)
        with quietly():
            q = logquad.predict(level, k, model=self._models[group]).q_at(distinct[1:])
        with np.errstate(invalid="ignore", divide="ignore"):
            hazard = np.column_stack([0 * level, -np.log1p(-q)])[:, place[:-1]]
        hazard = hazard.reshape(len(self.periods), -1, len(ages))
        return hazard[:, 0], hazard[:, 1:]

    def _own_doubts(self, functionals: Functionals) -> Found:
        return {
            "few_deaths": self._outline.deaths[..., None] < 2 * FEW_DEATHS,
            "outside_model": np.asarray(self._outside().any(axis=-1, keepdims=True)),
            "misfit": self._misfit[..., None],
            "no_fit": np.isnan(self._values[:, :, 0, 1:]),
        }

    def _own_notes(self) -> list[str]:
        highest = np.fmax.reduce(self._values[:, :, 0, 0], axis=1, initial=0)
        advice = dict.fromkeys(
            text
            for choice, level in zip(self._choices, highest, strict=True)
            for text in advice_on_choice(choice, level)
        )
        return [
            "The limits cover sampling error, not the model's misfit. For that, see rmse among "
            "the parameters.",
            *advice,
        ]


def fit_logquad(
    data: Data,
    periods: Iterable[int | str] | None = None,
    by: str | Sequence[str] | None = None,
    *,
    sex: str = "total",
    model: ModelLike = None,
    country: str | None = None,
    years_before: Iterable[int] | None = None,
    heaping: Heaping | None = None,
    sharing: Sharing = "hazard",
    replicates: int = 500,
    seed: int = 0,
    strata: Names = None,
    lonely: Lonely = "adjust",
    progress: Progress | None = None,
) -> LogquadFit:
    """Match each period's q(5y), and fit k to Turnbull's curve where that is identified.

    Every bootstrap replicate is fitted again.

    Args:
        data: Birth histories or prepared `Records`, or a path to either.
        periods: The edges of calendar periods, as years or as months such as "2003-09". The last is
            not included.
        by: Columns that make subgroups; or named groups such as "mother_age"; or bands such as
            "b11:24,36,48".
        sex: The sex of the log-quadratic model.
        model: The log-quadratic model, in place of the country's.
        country: Chooses the log-quadratic model. By default, the survey's own.
        years_before: The edges of periods in years before the interview. By default 0, 5, 10, 15.
        heaping: Windows of age within which a reported death may lie anywhere, or False for none.
            Births get [6m, 18m) unless told otherwise.
        sharing: How Turnbull's estimate shares a death that may lie in two periods: by a fitted
            "hazard", or by "length" as in the paper.
        replicates: How many times the bootstrap resamples clusters.
        seed: Fixes whatever is random.
        strata: The columns of strata, if not the survey's usual ones.
        lonely: For a stratum of one cluster: "adjust", "certainty" or "error".
        progress: Called with the work done and the whole, as it advances.

    Returns:
        The model's curves, flagged `misfit` where the survey contradicts them.

    Examples:
        >>> import underfive as u5
        >>> fit = u5.survival.fit_logquad(u5.simulate.survey(), [2010, 2020], replicates=50)
        >>> fit.parameters()["parameter"].tolist()
        ['q5', 'k']
    """
    choose_one_model(model, country, sex)
    records = as_records(data, heaping, strata)
    design = Design(records.stratum_of_cluster, "bootstrap", lonely, replicates, seed)
    observed = estimate_steps(Study(records, design, periods, years_before, by), progress, sharing)
    result = from_turnbull(observed, model, country, sex)
    result._warn()
    return result


def from_turnbull(
    observed: Turnbull, model: ModelLike, country: str | None, sex: str
) -> LogquadFit:
    places = [country or own for own in observed._outline.countries]
    by_place = {place: choose_one_model(model, place, sex) for place in set(places)}
    choices = [by_place[place] for place in places]
    pairs = zip(choices, observed._steps, strict=True)
    found = np.array([[_fit(steps, choice.models[0]) for steps in own] for choice, own in pairs])
    return LogquadFit(
        model=choices[0].models[0],
        _choices=choices,
        turnbull=observed,
        _outline=observed._outline,
        _values=found[..., :2],
        _rmse=found[:, :, 0, 2],
    )


def _fit(steps: Steps, model: logquad.Model) -> Floats:
    """q(5y), k and the error of the fit, for the estimate and each replicate."""
    months = model.age_days / DAYS_PER_MONTH
    curves = np.vstack([steps.hazard, steps.replicates])
    q = -np.expm1(-steps.interpolate(curves, months))
    # An age with no deaths before it, in any replicate, has no logarithm.
    usable = steps.identified(months) & (q[0] > 0) & ~(q == 0).any(axis=0)
    usable[-1] = months[-1] == LAST_MONTH and 0 < q[0, -1] < 1 - 1e-9
    if not usable[-1] or usable.sum() < 2:
        return np.full((len(q), 3), np.nan)
    names = [str(each) for each in cumulative_indicators(model.age_days[usable])]
    widths = np.diff(model.age_days, prepend=0.0)[usable]
    with quietly():
        fitted = logquad.solve(
            dict(zip(names, np.where(q < 1 - 1e-9, q, np.nan)[:, usable].T, strict=True)),
            model=model,
            match=names[-1],
            weights=dict(zip(names, widths.tolist(), strict=True)),
        )
    return np.column_stack([fitted.q5, fitted.k, fitted.rmse])
