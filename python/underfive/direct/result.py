"""The result of `rates`."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive import contrasts
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive._plumbing.results import Result
from underfive.ages import label
from underfive.design import Codes, Design, difference_columns, logit_limits, sum_clusters
from underfive.direct.early import WEEK_DAYS, NeonatalDeaths
from underfive.direct.methods import Estimator, Span
from underfive.errors import InputError
from underfive.indicators import Estimates
from underfive.periods import Periods, places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLAGS = {
    "no_exposure": "An age group has no exposure, so there is no estimate. Widen the period.",
    "undefined": "An age group has too few children to set its deaths against, so there is no "
    "estimate. Widen the period or the subgroup.",
    "no_deaths": "No deaths were seen, and the upper limit is 3 over the children exposed.",
    "no_error": "Too few clusters have exposure to give an error. Pool subgroups.",
    "under_250": "An age group has fewer than 250 children, and DHS would suppress the rate.",
    "under_500": "An age group has 250 to 499 children, and DHS would put the rate in parentheses.",
    "partial_period": "The period runs past the interviews. There the cohort rule can be far too "
    "high, so prefer the exposure method.",
}
_METHODS = {
    "cohort": "DHS synthetic cohort",
    "exposure": "deaths over person-time",
    "hazards": "discrete monthly hazards",
}


class Rates(Result):
    """Direct estimates by subgroup and period. Every frame starts with the `by` columns.

    Attributes:
        design: The strata, and the method of variance.
        design_description: The columns of weights, clusters and strata.
    """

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
    #: Of subgroups that are birth cohorts: see `periods.cohorts`.
    _born: Floats | None
    _neonatal: NeonatalDeaths
    _notes: tuple[str, ...]

    @property
    def method(self) -> str:
        """The method used: "cohort", "exposure" or "hazards"."""
        return self._estimator.method

    @property
    def description(self) -> str:
        """The method, periods and design, in a few lines."""
        when = "years before the interview" if self._periods.relative else "calendar years"
        when = when if self._periods.dated else "age alone"
        if self._periods.relative and self._periods.labels == ["all"]:
            when = "age, over all years"
        return (
            f"Child mortality by {when}: {_METHODS[self.method]}\n"
            f"{self.design_description}; errors by {self.design.variance}"
        )

    def indicators(self, names: Iterable[str] | None = None) -> pd.DataFrame:
        """Probabilities of dying, with errors, 95% limits, unweighted counts and flags.

        Args:
            names: Any of enmr, nmr, pnmr, imr, cmr and u5mr, or q between two ends of age groups,
                as "q(6m,2y)". By default, the five of a DHS report.

        Returns:
            A row for each subgroup, period and indicator.
        """
        return self._indicators.copy() if names is None else self._rates(self._spans(names))

    def table(self) -> pd.DataFrame:
        """q(x) at the end of each age group, with the group's weighted deaths and exposure.

        Returns:
            A row for each subgroup, period and age group. Exposure is children for the cohort rule,
            person-years for "exposure" (which alone gives the death rate `m`), and child-months for
            "hazards".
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
        """The covariance of an indicator between periods.

        Args:
            indicator: Its name, as for `indicators`.

        Returns:
            A row for each subgroup and period, and a column for each period.
        """
        wanted = self._spans([indicator])
        matrices = np.array([rows[..., 0] @ rows[..., 0].T for _, rows in self._by_group(wanted)])
        labels = self._periods.labels
        return self._frame({name: matrices[..., [i]] for i, name in enumerate(labels)})

    def estimates(self) -> Estimates:
        """NMR, IMR and U5MR of each subgroup and period, with their covariance.

        Returns:
            What `logquad.solve` takes as inputs with errors.
        """
        wanted = [each for each in self._estimator.standard_indicators() if each.first == 0]
        values, deviations = zip(*self._by_group(wanted), strict=True)
        covariance = [np.einsum("pri,prj->pij", rows, rows) for rows in deviations]
        countries = [each for each in self._countries if each for _ in self._periods.labels]
        return Estimates(
            self._frame({"reference_year": self._years(wanted[-1:] or self._spans(None))[..., :1]}),
            tuple(each.definition for each in wanted),
            np.vstack(values),
            np.vstack(covariance),
            countries if all(self._countries) else None,
        )

    def change(self, earlier: str, later: str) -> pd.DataFrame:
        """Each indicator in one period less that in another, with a two-sided test.

        Args:
            earlier: The label of a period.
            later: The label of another.

        Returns:
            A row for each subgroup and indicator, for `later` less `earlier`.
        """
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
        return groups.subgroup_table(self._keys, columns, len(wanted))

    def differences(
        self, reference: object = None, names: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Each subgroup's rates less those of a reference, with 95% limits and a two-sided test.

        The errors follow the design, and allow for clusters that two subgroups share.

        Args:
            reference: The value or label of the last `by` column that the others are compared with,
                within each value of any earlier ones. By default, the first.
            names: Any of enmr, nmr, pnmr, imr, cmr and u5mr, or q between two ends of age groups,
                as "q(6m,2y)". By default, the five of a DHS report.

        Returns:
            A row per other subgroup, period and indicator, with estimate, std_error, lower, upper,
            p_value, reference, and the flags of both subgroups.
        """
        return self._contrast(reference, names, ratio=False)

    def rate_ratios(
        self, reference: object = None, names: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Each subgroup's rates over those of a reference, with limits and a test on the log scale.

        The errors follow the design, and allow for clusters that two subgroups share.

        Args:
            reference: The value or label of the last `by` column that the others are compared with,
                within each value of any earlier ones. By default, the first.
            names: Any of enmr, nmr, pnmr, imr, cmr and u5mr, or q between two ends of age groups,
                as "q(6m,2y)". By default, the five of a DHS report.

        Returns:
            A row per other subgroup, period and indicator, with estimate, std_error, lower, upper,
            p_value, reference, and the flags of both subgroups.
        """
        return self._contrast(reference, names, ratio=True)

    def notes(self) -> list[str]:
        """What was assumed, and the meaning of the flags present.

        Returns:
            Sentences to print beside the results.
        """
        return [*self._notes, *self.design.notes(), *groups.flag_notes(self._indicators, FLAGS)]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        indicator: str = "u5mr",
        kind: Literal["trend", "forest"] = "trend",
    ) -> "Axes":
        """An indicator with its 95% limits.

        Args:
            ax: Where to draw. By default, a new figure.
            indicator: The indicator to draw.
            kind: "trend" for a line over time for each subgroup, or "forest" for a row for each.

        Returns:
            The axes.
        """
        from underfive import plots

        rows, names = self.indicators([indicator]), groups.titles(self._keys)
        values = rows[["reference_year", "estimate", "lower", "upper"]].to_numpy()
        title = f"{rows['indicator'][0].upper()}, {_METHODS[self.method]}, with 95% limits"
        if plots.check_kind(kind, "trend", "forest") == "forest":
            return plots.by_group(ax, self._keys, self._periods.labels, values[:, 1:], title)
        return plots.trends(ax, list(zip(names, np.split(values, len(names)), strict=True)), title)

    def _contrast(
        self, reference: object, names: Iterable[str] | None, ratio: bool
    ) -> pd.DataFrame:
        wanted = self._spans(names)
        totals, values = self._totals_for(wanted), self._summarize(wanted)

        def both(sums: NDArray[Any]) -> NDArray[Any]:
            halves = np.split(sums, 2, axis=-1)
            return np.concatenate([self._statistic(half, wanted) for half in halves], axis=-1)

        def paired(*pair: int) -> tuple[Floats, Floats]:
            own = [slice(*self._bounds[group : group + 2]) for group in pair]
            joined = contrasts.side_by_side(*((totals[:, at], self._clusters[at]) for at in own))
            rows = self.design.deviations(*joined, both)
            return rows[..., : len(wanted)], rows[..., len(wanted) :]

        flags = values["flags"]
        flags[np.diff(self._bounds) < contrasts.FEW_CLUSTERS] += " few_clusters"
        estimate, listed = values["estimate"], [each.name for each in wanted]
        return contrasts.table(
            self._keys, self._periods.labels, listed, estimate, flags, paired, reference, ratio
        )

    @cached_property
    def _sums(self) -> Floats:
        """The weighted totals as (subgroups, periods, deaths then exposure by age)."""
        parts = (self._totals[:, start:end] for start, end in pairwise(self._bounds))
        return np.array([sum_clusters(part) for part in parts])

    @cached_property
    def _first_week(self) -> tuple[Floats, Floats]:
        return self._neonatal.tabulate(self._periods, self._bounds)

    @cached_property
    def _indicators(self) -> pd.DataFrame:
        return self._rates(self._spans(None))

    def _rates(self, wanted: list[Span]) -> pd.DataFrame:
        values = self._summarize(wanted)
        return self._frame(
            {
                "indicator": [each.name for each in wanted],
                **{name: values.pop(name) for name in ("estimate", "std_error", "lower", "upper")},
                "definition": [each.definition for each in wanted],
                **values,
            },
        )

    def _spans(self, names: Iterable[str] | None) -> list[Span]:
        if names is None:
            return self._estimator.standard_indicators()
        wanted = [self._estimator.span(n) for n in ([names] if isinstance(names, str) else names)]
        if not wanted:
            raise InputError("Name at least one indicator, such as u5mr.")
        for each in () if self._neonatal.are_in_days else wanted:
            ends = self._estimator.days[[each.first, each.last]]
            if each.first_week or ((ends > 0) & (ends < 4 * WEEK_DAYS)).any():
                raise InputError(
                    f"{each.name} needs ages at death in days, and most neonatal deaths here have "
                    "none. Get a file with the age as reported (b6 in DHS)."
                )
        return wanted

    def _years(self, wanted: list[Span]) -> Floats:
        ages = self._estimator.edges[np.array([(each.first, each.last) for each in wanted]).T]
        return self._periods.reference_years(self._interview, self._born, ages)

    def _totals_for(self, wanted: list[Span]) -> Floats:
        """For the first week, early neonatal deaths and those of known day follow the totals."""
        if not any(each.first_week for each in wanted):
            return self._totals
        return np.concatenate([self._totals, self._first_week[0]], axis=-1)

    def _statistic(self, totals: NDArray[Any], wanted: list[Span]) -> NDArray[Any]:
        values = self._estimator.estimate(totals[..., : self._totals.shape[-1]], wanted)
        for n in (n for n, each in enumerate(wanted) if each.first_week):
            share = totals[..., -2] / totals[..., -1]
            values[..., n] *= np.where(values[..., n].real == 0, 0, share)
        return values

    def _by_group(self, wanted: list[Span]) -> Iterator[tuple[Floats, Floats]]:
        """Estimates (periods, indicators) and their deviations (periods, rows, indicators)."""
        statistic, every = partial(self._statistic, wanted=wanted), self._totals_for(wanted)
        for sums, (start, end) in zip(self._sums, pairwise(self._bounds), strict=True):
            totals = every[:, start:end]
            with np.errstate(all="ignore"):
                estimates = statistic(sums if every is self._totals else sum_clusters(totals))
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
        early = [n for n, each in enumerate(wanted) if each.first_week]
        if early:
            deaths[..., early] = self._first_week[1][..., None]
        lower, upper = logit_limits(estimate, np.sqrt(variance))
        with np.errstate(all="ignore"):
            none = estimate == 0
            lower[none], upper[none] = 0.0, -np.expm1(-3 / exposed[none])
            simple = self._simple_variance(wanted)
            simple[..., early] = (estimate * (1 - estimate) / exposed)[..., early]
            design_effect = variance / simple
        partial_period = self._periods.observed(self._interview)[1]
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
            "reference_year": self._years(wanted),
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
        return groups.period_table(self._keys, self._periods.labels, columns)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        hidden = ["reference_year", "deaths", "exposed", "design_effect"]
        return [*self.description.splitlines(), *self.notes()], self._indicators.drop(
            columns=hidden
        )
