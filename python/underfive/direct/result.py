"""The result of `rates`."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive._plumbing.results import Result
from underfive.ages import label
from underfive.design import Codes, Design, difference_columns, logit_limits, sum_clusters
from underfive.direct.methods import Estimator, Span
from underfive.errors import InputError
from underfive.indicators import Estimates
from underfive.periods import Periods, places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLAGS = {
    "no_exposure": "an age group has no exposure, so there is no estimate",
    "undefined": "deaths outnumber the children exposed in an age group, so there is no estimate",
    "no_deaths": "no deaths were seen; the upper limit is 3 over the children exposed",
    "no_error": "too few clusters have exposure to give an error",
    "under_250": "fewer than 250 children in an age group, where DHS suppresses the rate",
    "under_500": "250 to 499 children in an age group, where DHS puts the rate in parentheses",
    "partial_period": "the period runs past the interviews; there the cohort rule can be far too "
    "high, so prefer the exposure method",
}
_METHODS = {
    "cohort": "DHS synthetic cohort",
    "exposure": "deaths over person-time",
    "hazards": "discrete monthly hazards",
}


class Rates(Result):
    """Direct estimates by subgroup and period. Every frame starts with the `by` columns."""

    design: Design
    design_description: str
    _estimator: Estimator
    _periods: Periods
    _keys: pd.DataFrame
    _countries: list[str | None]
    #: Weighted, as (periods, units, deaths then exposure by age); units are ordered by subgroup.
    _totals: Floats
    #: The same, unweighted, by subgroup.
    _counts: Floats
    _clusters: Codes
    _bounds: Codes
    _interview: Floats
    _notes: tuple[str, ...]

    @property
    def method(self) -> str:
        return self._estimator.method

    @property
    def description(self) -> str:
        """The method, periods and design, in a few lines."""
        when = "years before the interview" if self._periods.relative else "calendar years"
        when = when if self._periods.dated else "age alone"
        return (
            f"Child mortality by {when}: {_METHODS[self.method]}\n"
            f"{self.design_description}; errors by {self.design.variance}"
        )

    def indicators(self) -> pd.DataFrame:
        """NMR, PNMR, IMR, CMR and U5MR with errors, 95% limits, unweighted counts and flags."""
        return self._indicators.copy()

    def table(self) -> pd.DataFrame:
        """q(x) at the end of each age group, with the group's weighted deaths and exposure.

        Exposure is children for the cohort rule, person-years for "exposure" (which alone gives
        the death rate `m`), and child-months for "hazards".
        """
        estimator = self._estimator
        values = self._summarize(estimator.cumulative_indicators())
        deaths, exposure = np.split(self._sums, 2, axis=-1)
        is_time = self.method == "exposure"
        exposure = exposure / 12 if is_time else exposure
        with np.errstate(invalid="ignore", divide="ignore"):
            m = deaths / exposure if is_time else np.nan
        return self._frame(
            {
                "age": [label(day) for day in estimator.days[1:]],
                "age_months": estimator.edges[1:],
                "q": values["estimate"],
                **{name: values[name] for name in ("std_error", "lower", "upper")},
                "deaths": deaths,
                "exposure": exposure,
                "m": m,
                "flags": values["flags"],
            },
        )

    def covariance(self, indicator: str = "u5mr") -> pd.DataFrame:
        """The covariance of an indicator between periods, with a column for each period."""
        wanted = [self._indicator(indicator)]
        matrices = np.array([rows[..., 0] @ rows[..., 0].T for _, rows in self._by_group(wanted)])
        labels = self._periods.labels
        return self._frame({name: matrices[..., [i]] for i, name in enumerate(labels)})

    def estimates(self) -> Estimates:
        """NMR, IMR and U5MR of each subgroup and period with their covariance, for `solve`."""
        wanted = [each for each in self._estimator.standard_indicators() if each.first == 0]
        values, deviations = zip(*self._by_group(wanted), strict=True)
        covariance = [np.einsum("pri,prj->pij", rows, rows) for rows in deviations]
        year = self._periods.observed(self._interview)[0]
        countries = [each for each in self._countries if each for _ in self._periods.labels]
        return Estimates(
            self._frame({"reference_year": year[..., None]}),
            tuple(each.definition for each in wanted),
            np.vstack(values),
            np.vstack(covariance),
            countries if all(self._countries) else None,
        )

    def change(self, earlier: str, later: str) -> pd.DataFrame:
        """Each indicator in the period `later` less that in `earlier`, with a two-sided test."""
        first, second = places(self._periods.labels, earlier, later)
        wanted = self._estimator.standard_indicators()
        estimate, error = np.hstack(
            [
                (values[second] - values[first], np.linalg.norm(rows[second] - rows[first], axis=0))
                for values, rows in self._by_group(wanted)
            ]
        )
        names = [each.name for each in wanted] * len(self._keys)
        columns = {"indicator": names, **difference_columns(estimate, error)}
        return groups.tidy(self._keys, columns, len(wanted))

    def notes(self) -> list[str]:
        """What was assumed in reading and in the design, and the meaning of the flags present."""
        return [*self._notes, *self.design.notes(), *groups.flag_notes(self._indicators, FLAGS)]

    def plot(self, ax: "Axes | None" = None, *, indicator: str = "u5mr") -> "Axes":
        """An indicator with its limits over time, a line per subgroup."""
        from underfive import plots

        name = self._indicator(indicator).name
        rows = self._indicators[self._indicators["indicator"] == name]
        values = rows[["reference_year", "estimate", "lower", "upper"]].to_numpy()
        names = groups.titles(self._keys)
        title = f"{name.upper()}, {_METHODS[self.method]}, with 95% limits"
        return plots.trends(ax, list(zip(names, np.split(values, len(names)), strict=True)), title)

    @cached_property
    def _sums(self) -> Floats:
        """The weighted totals as (subgroups, periods, deaths then exposure by age)."""
        parts = (self._totals[:, start:end] for start, end in pairwise(self._bounds))
        return np.array([sum_clusters(part) for part in parts])

    @cached_property
    def _indicators(self) -> pd.DataFrame:
        wanted = self._estimator.standard_indicators()
        values = self._summarize(wanted)
        return self._frame(
            {
                "indicator": [each.name for each in wanted],
                **{name: values.pop(name) for name in ("estimate", "std_error", "lower", "upper")},
                "definition": [each.definition for each in wanted],
                **values,
            },
        )

    def _indicator(self, name: str) -> Span:
        for each in self._estimator.standard_indicators():
            if each.name == name.lower():
                return each
        raise InputError(f"{name!r} is not among the indicators of this result")

    def _by_group(self, wanted: list[Span]) -> Iterator[tuple[Floats, Floats]]:
        """Estimates (periods, indicators) and their deviations (periods, rows, indicators)."""
        statistic = partial(self._estimator.estimate, indicators=wanted)
        for sums, (start, end) in zip(self._sums, pairwise(self._bounds), strict=True):
            totals = self._totals[:, start:end]
            with np.errstate(all="ignore"):
                estimates = statistic(sums)
            yield estimates, self.design.deviations(totals, self._clusters[start:end], statistic)

    def _summarize(self, wanted: list[Span]) -> dict[str, Any]:
        """Columns as arrays of (subgroups, periods, indicators)."""
        estimate, variance = np.array(
            [
                (values, np.einsum("prk,prk->pk", rows, rows))
                for values, rows in self._by_group(wanted)
            ]
        ).swapaxes(0, 1)
        counts = self._counts.swapaxes(0, 1)
        children = self._estimator.children(counts)
        deaths = np.stack([counts[..., each.first : each.last].sum(-1) for each in wanted], -1)
        exposed = np.stack([children[..., each.first : each.last].min(-1) for each in wanted], -1)
        variance[np.isnan(estimate)] = np.nan
        lower, upper = logit_limits(estimate, np.sqrt(variance))
        with np.errstate(all="ignore"):
            none = estimate == 0
            lower[none], upper[none] = 0.0, -np.expm1(-3 / exposed[none])
            design_effect = variance / self._simple_variance(wanted)
        year, partial_period = self._periods.observed(self._interview)
        # A share of all births also needs the ages before its own.
        needed = [children[..., 0 if each.of_births else each.first : each.last] for each in wanted]
        unseen = np.stack([each.min(-1) == 0 for each in needed], -1)
        found = [
            unseen,
            np.isnan(estimate) & ~unseen,
            none,
            np.isfinite(estimate) & ~none & ~np.isfinite(lower),
            (exposed > 0) & (exposed < 250),
            (exposed >= 250) & (exposed < 500),
            partial_period[..., None],
        ]
        return {
            "estimate": estimate,
            "std_error": np.sqrt(variance),
            "lower": lower,
            "upper": upper,
            "reference_year": year[..., None],
            "deaths": deaths,
            "exposed": exposed,
            "design_effect": design_effect,
            "flags": groups.flag_names(dict(zip(FLAGS, found, strict=True))),
        }

    def _simple_variance(self, wanted: list[Span]) -> Floats:
        """Greenwood's variance, as if the children counted were a simple random sample."""
        survival = self._estimator.survival(self._sums)
        lost = 1 / survival - 1 if self.method == "cohort" else -np.log(survival)
        of_log = lost / self._estimator.children(self._counts.swapaxes(0, 1))
        variances = []
        for each in wanted:
            inside, before = (
                slice(each.first, each.last),
                slice(each.first if each.of_births else 0),
            )
            alive, reached = survival[..., inside].prod(-1), survival[..., before].prod(-1)
            within = alive**2 * of_log[..., inside].sum(-1)
            variances.append(reached**2 * (within + (1 - alive) ** 2 * of_log[..., before].sum(-1)))
        return np.stack(variances, axis=-1)

    def _frame(self, columns: dict[str, Any]) -> pd.DataFrame:
        return groups.by_period(self._keys, self._periods.labels, columns)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        hidden = ["reference_year", "deaths", "exposed", "design_effect"]
        return [*self.description.splitlines(), *self.notes()], self._indicators.drop(
            columns=hidden
        )
