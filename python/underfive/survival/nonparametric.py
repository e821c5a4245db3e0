"""Turnbull's estimator, with Rao and Wu's bootstrap."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.runtime import Progress
from underfive.ages import DAYS_PER_MONTH, LAST_MONTH
from underfive.births.sampling import Names
from underfive.design import Design, Lonely
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.survival.choosing import estimate_families
from underfive.survival.curves import Curves, Found
from underfive.survival.estimate import Estimate
from underfive.survival.families import choose
from underfive.survival.flags import FEW_DEATHS
from underfive.survival.functionals import Functionals
from underfive.survival.records import Data, Heaping, as_records
from underfive.survival.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Two gigabytes of replicate curves.
MOST_VALUES = 250_000_000
#: An age at death known to the day is as good as exact.
_A_DAY = 1.01 / DAYS_PER_MONTH
_TINY = 1e-7
#: With more periods, a spline for each would have too many parameters.
_MOST_SHAPES = 40

Sharing = Literal["hazard", "length"]


def step_ages(log_age: bool) -> Floats:
    """In months, the ages at which reports usually end."""
    days = np.array([0, 1, 7, 14, 21][log_age:])
    return np.append(days / DAYS_PER_MONTH, np.arange(1.0, 61))


class Steps(NamedTuple):
    """One period's estimate, at the ends of the deaths' intervals."""

    ages: Floats
    hazard: Floats
    #: The intervals of the deaths as reported, and their weights.
    reported: Floats
    observed_to: float
    loglik: float
    converged: bool
    replicates: Floats

    def interpolate(self, values: Floats, ages: Floats) -> Floats:
        """At constant hazard between the steps; NaN where observation does not reach."""
        after = np.clip(np.searchsorted(self.ages, ages), 1, len(self.ages) - 1)
        share = (ages - self.ages[after - 1]) / (self.ages[after] - self.ages[after - 1])
        found: Floats = (
            values[..., after - 1] + (values[..., after] - values[..., after - 1]) * share
        )
        found[..., ages > self.observed_to] = np.nan
        return found

    def identified(self, ages: Floats) -> Mask:
        """Whether the reported ages leave the curve only one value at each age."""
        before, beyond = self.interpolate(self.hazard, self._neighbours(ages))
        found: Mask = beyond - before < 1e-12
        return found

    def _neighbours(self, ages: Floats) -> Floats:
        """The nearest resolved age on each side, which may be the age itself."""
        fixed = self.ages[self._resolved(self.ages)]
        after = np.searchsorted(fixed, ages)
        sides = [fixed[np.maximum(after - 1, 0)], np.append(fixed, LAST_MONTH)[after]]
        return np.where(self._resolved(ages), ages, sides)

    def _resolved(self, ages: Floats) -> Mask:
        """Whether the deaths near each age are mostly known to fall on one side of it."""
        lower, upper, weight = self.reported.T
        density = weight / np.maximum(upper - lower, _A_DAY)

        def total(ends: Floats, values: Floats, below: Floats) -> Floats:
            order = np.argsort(ends)
            sums: Floats = np.append(0.0, np.cumsum(values[order]))
            return sums[np.searchsorted(ends[order], below)]

        wide = density * (upper - lower > _A_DAY)
        across = total(lower, wide, ages - _TINY) - total(upper, wide, ages + _TINY)
        beside = sum(
            total(ends, density, ages + _TINY) - total(ends, density, ages - _TINY)
            for ends in (lower, upper)
        )
        found: Mask = (across <= beside / 2 + _TINY) & (ages <= self.observed_to)
        return found

    def ranges(self, ends: Floats) -> Floats:
        """For the probability of dying between `ends`: its least and most, and limits of those."""
        before, beyond = self._neighbours(ends)
        curves = np.vstack([self.hazard, self.replicates])
        least, most = (
            -np.expm1(
                np.minimum(self.interpolate(curves, first) - self.interpolate(curves, last), 0)
            )
            for first, last in ((beyond[0], before[1]), (before[0], beyond[1]))
        )
        limits = np.quantile(least[1:], 0.025, axis=0), np.quantile(most[1:], 0.975, axis=0)
        found: Floats = np.array([least[0], most[0], *limits]) + 0.0
        return found


class Turnbull(Curves):
    """Nonparametric curves, with limits that are percentiles of the bootstrap.

    Frames also say whether a value is `identified`. If not, it is one value of the range `least`
    to `most` that the reported ages allow, and its limits span that whole range.
    """

    _replicated = True
    _steps: list[list[Steps]]
    _sharing: Sharing

    @property
    def loglik(self) -> float:
        """With the weights as given, summed over subgroups and periods."""
        return sum(each.loglik for own in self._steps for each in own)

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions hold in every subgroup and period."""
        return all(each.converged for own in self._steps for each in own)

    def summary(self) -> pd.DataFrame:
        """Deaths, log-likelihood and convergence.

        Returns:
            A row for each subgroup and period.
        """

        def column(name: str) -> NDArray[Any]:
            return np.array([[[getattr(each, name)] for each in own] for own in self._steps])

        deaths = self._outline.deaths[..., None]
        return self._tidy({"deaths": deaths, **{n: column(n) for n in ("loglik", "converged")}})

    def _draw(self, ax: "Axes | None", log_age: bool) -> "Axes":
        from underfive import plots

        return plots.steps(ax, self._series(step_ages(log_age)), self._title(), log_age)

    def _title(self) -> str:
        count = len(self._steps[0][0].replicates)
        return f"Survival curves: Turnbull's estimator, {count:,} bootstrap replicates"

    def _own_notes(self) -> list[str]:
        if self._sharing == "hazard":
            return []
        return [
            "Deaths that may lie in either of two periods are shared by length, as in the paper. "
            "That moves deaths later, and can overstate the last period's U5MR by 2%."
        ]

    def _summarize(self, wanted: list[Indicator]) -> dict[str, Any]:
        values = super()._summarize(wanted)
        functionals, estimate = Functionals(wanted), values["estimate"]
        found = np.array([[each.ranges(functionals.ends) for each in own] for own in self._steps])
        usable = np.array([each.kind == "q" for each in wanted]) & np.isfinite(estimate)
        least, most, lower, upper = np.where(usable, found.transpose(2, 0, 1, 3), np.nan)
        known = ~self._own_doubts(functionals)["not_identified"] & np.isfinite(estimate)
        return values | {
            "std_error": np.where(known, values["std_error"], np.nan),
            "lower": np.where(known, values["lower"], np.minimum(lower, estimate)),
            "upper": np.where(known, values["upper"], np.maximum(upper, estimate)),
            "identified": known,
            "least": np.where(known, estimate, least),
            "most": np.where(known, estimate, most),
        }

    def _hazards(self, group: int, ages: Floats) -> tuple[Floats, Floats]:
        own = self._steps[group]
        hazard = np.array([each.interpolate(each.hazard, ages) for each in own])
        hazard[self._outline.deaths[group] == 0] = np.nan
        return hazard, np.array([each.interpolate(each.replicates, ages) for each in own])

    def _own_doubts(self, functionals: Functionals) -> Found:
        # z divides by the first year's hazard, and a depends on where in the interval deaths fall.
        first, last = functionals.ends
        kinds = np.array([each.kind for each in functionals.indicators])
        inner = first + (last - first) * np.linspace(0, 1, 30)[:, None] * (kinds == "a")
        ends = np.vstack([first, last, np.where(kinds == "z", 12.0, first), inner])
        return {
            "few_deaths": self._outline.deaths[..., None] < FEW_DEATHS,
            "not_converged": np.array(
                [[[not each.converged] for each in own] for own in self._steps]
            ),
            "not_identified": ~np.array(
                [[each.identified(ends).all(axis=0) for each in own] for own in self._steps]
            ),
        }


def turnbull(
    data: Data,
    periods: Iterable[int | str] | None = None,
    by: str | Sequence[str] | None = None,
    *,
    years_before: Iterable[int] | None = None,
    heaping: Heaping | None = None,
    sharing: Sharing = "hazard",
    replicates: int = 500,
    seed: int = 0,
    strata: Names = None,
    lonely: Lonely = "adjust",
    progress: Progress | None = None,
) -> Turnbull:
    """The weighted nonparametric estimate of each period's curve.

    Args:
        data: Birth histories or prepared `Records`, or a path to either.
        periods: The edges of calendar periods, as years or as months such as "2003-09". The last is
            not included.
        by: Columns that make subgroups; or named groups such as "mother_age"; or bands such as
            "b11:24,36,48".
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
        The curves, with bootstrap limits and the ages at which they are identified.

    Examples:
        >>> import underfive as u5
        >>> steps = u5.survival.turnbull(u5.simulate.survey(), [2010, 2020], replicates=50)
        >>> steps.curve(["6m", "12m"])["identified"].tolist()
        [True, False]
    """
    records = as_records(data, heaping, strata)
    design = Design(records.stratum_of_cluster, "bootstrap", lonely, replicates, seed)
    result = estimate_steps(Study(records, design, periods, years_before, by), progress, sharing)
    result._warn()
    return result


def _kernels(study: Study, sharing: Sharing, fits: list[Estimate] | None) -> list[_core.Turnbull]:
    if sharing == "length":
        return [_core.Turnbull(each.sample) for each in study.groups]
    if sharing != "hazard":
        raise InputError(f"sharing must be 'hazard' or 'length', not {sharing!r}.")
    shared = len(study.outline.periods) > _MOST_SHAPES
    if fits is None or shared:
        splines = choose(["spline"], study.records, None, False, None, None)
        fits = [own for (own,) in estimate_families(study, splines, shared, None)]
    return [
        _core.Turnbull(each.sample, fit=(own.family.kernel, own.values.tolist(), shared))
        for each, own in zip(study.groups, fits, strict=True)
    ]


def estimate_steps(
    study: Study, progress: Progress | None, sharing: Sharing, splines: list[Estimate] | None = None
) -> Turnbull:
    """`splines` are each subgroup's default spline, if that has been fitted already."""
    design, done = study.design, 0
    found: list[list[Steps]] = []
    kernels = _kernels(study, sharing, splines)
    estimates = [kernel.steps() for kernel in kernels]
    if design.replicates * sum(len(each[0]) for own in estimates for each in own) > MOST_VALUES:
        raise InputError(f"The replicates need over {MOST_VALUES:,} values. Ask for fewer.")
    for (sample, clusters), kernel, own in zip(study.groups, kernels, estimates, strict=True):
        blocks = []
        for factors in design.bootstrap_factors(clusters):
            blocks.append(kernel.replicates(factors))
            done += len(factors)
            if progress:
                progress(done, len(kernels) * design.replicates)
        # One cluster says nothing of the variation between clusters.
        unknown = 0.0 if len(clusters) > 1 else np.nan
        found.append([])
        for (ages, hazard, reported, reach, loglik, converged), *rows in zip(
            own, *blocks, strict=True
        ):
            loglik, replicates = loglik * sample.mean_weight, np.vstack(rows) + unknown
            found[-1].append(Steps(ages, hazard, reported, reach, loglik, converged, replicates))
    return Turnbull(_outline=study.outline, _steps=found, _sharing=sharing)
