"""The result of `fit`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from underfive import contrasts
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, Age, end_days
from underfive.design import Z_95, difference_columns, log_interval
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.survival.curves import Curves, Found
from underfive.survival.estimate import Estimate, best
from underfive.survival.flags import FEW_CLUSTERS, FEW_DEATHS
from underfive.survival.functionals import Functionals
from underfive.survival.study import Outline

#: Families whose AIC is within this of the best are hardly worse.
_CLOSE = 2.0
#: Below this age in months, only ages at death in days show the curve. 28 days is nearly a month.
_WEEKS = 0.9


class Fit(Curves):
    """Parametric survival curves. With covariates they are those of one profile: see `at`."""

    _replicated = False
    _chosen: list[Estimate]
    _candidates: list[list[Estimate]]
    _shared_shape: bool
    _profile: dict[str, Any]

    @classmethod
    def _of(cls, outline: Outline, candidates: list[list[Estimate]], shared_shape: bool) -> "Fit":
        chosen = [best(own) for own in candidates]
        if len(chosen) > 1:
            candidates = [
                [each if each is kept else each._replace(influence=None) for each in own]
                for own, kept in zip(candidates, chosen, strict=True)
            ]
        return cls(
            _outline=outline,
            _chosen=chosen,
            _candidates=candidates,
            _shared_shape=shared_shape,
            _profile={each.name: each.reference for each in outline.covariates},
        )

    @property
    def family(self) -> str:
        """The family's name, or "auto" if subgroups got different ones: `summary` lists them."""
        names = {each.family.name for each in self._chosen}
        return names.pop() if len(names) == 1 else "auto"

    @property
    def loglik(self) -> float:
        """The log pseudo-likelihood with the weights as given, summed over subgroups."""
        return sum(each.loglik for each in self._chosen)

    @property
    def aic(self) -> float:
        """Lumley and Scott's design-based AIC with weights that average one in each subgroup."""
        return sum(each.aic for each in self._chosen)

    @property
    def converged(self) -> bool:
        """Whether every subgroup's search reached a maximum."""
        return all(each.converged for each in self._chosen)

    def summary(self) -> pd.DataFrame:
        """The likelihood, AIC and diagnostics of every family tried.

        Returns:
            A row for each subgroup and family. The spline's row is that of its best `knots`.
        """
        rows = [
            {
                "family": each.family.name,
                "chosen": each is chosen,
                "loglik": each.loglik,
                "parameters": each.parameters,
                "aic": each.aic,
                "delta_aic": each.aic - chosen.aic,
                "converged": each.converged,
                "iterations": each.iterations,
                "flags": " ".join(n for n, at in each.doubts.items() if (at & (deaths > 0)).any()),
                "knots": each.family.listed_knots,
            }
            for own, chosen, deaths in zip(
                self._candidates, self._chosen, self._outline.deaths, strict=True
            )
            for each in own
        ]
        columns: dict[str, object] = {name: [row[name] for row in rows] for name in rows[0]}
        return groups.subgroup_table(self._outline.keys, columns, len(self._candidates[0]))

    def parameters(self) -> pd.DataFrame:
        """Each period's parameters, for ages in months, with errors and 95% limits.

        Returns:
            A row for each subgroup, period and parameter.
        """
        tables = []
        for group, own in enumerate(self._chosen):
            described = own.family.kernel.parameters()
            shown = slice(own.family.is_piecewise and not self._shared_shape, None)
            names, logged = (np.array(each)[shown] for each in zip(*described, strict=True))
            places, has_curve = own.places[:, shown], self._outline.deaths[group, :, None] > 0
            value = np.where(has_curve, own.values[places], np.nan)
            error = np.where(own.free, np.linalg.norm(own.root, axis=0), np.nan)[places]
            with np.errstate(over="ignore", invalid="ignore"):
                estimate, lower, upper = (
                    np.where(logged, np.exp(each), each)
                    for each in (value, value - Z_95 * error, value + Z_95 * error)
                )
                error = np.where(has_curve, error, np.nan) * np.where(logged, estimate, 1)
            found = {name: at[:, None] & has_curve for name, at in own.doubts.items()}
            columns = {
                "family": own.family.name,
                "parameter": names,
                "estimate": estimate,
                "std_error": error,
                "lower": lower,
                "upper": upper,
                "flags": groups.flag_names({"no_estimate": ~has_curve, **found}),
            }
            tables.append(
                groups.period_table(self._outline.keys.iloc[[group]], self.periods, columns)
            )
        return pd.concat(tables, ignore_index=True)

    def hazard(self, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """The force of mortality per person-year, with errors and 95% limits.

        Args:
            ages: Labels such as "7d", or months. By default, the 22 standard ages.

        Returns:
            A row for each subgroup, period and age.
        """
        days = end_days(ages)
        found = [self._evaluate(n, days / DAYS_PER_MONTH, False) for n in range(len(self._chosen))]
        hazard = 12 * np.array([value for value, _ in found])
        error = 12 * np.array([np.linalg.norm(rows, axis=1) for _, rows in found])
        no_error = np.isfinite(hazard) & ~(error > 0)
        error[no_error] = np.nan
        lower, upper = log_interval(hazard, error)
        doubts = self._doubts(Functionals([Indicator("q", day, day) for day in days.tolist()]))
        return self._tidy(
            {
                "age_months": days / DAYS_PER_MONTH,
                "hazard": hazard,
                "std_error": error,
                "lower": lower,
                "upper": upper,
                "flags": groups.flag_names({**doubts, "no_error": no_error}),
            }
        )

    def hazard_ratios(self) -> pd.DataFrame:
        """The ratio for each category against the first, or for one more unit of a number.

        Returns:
            A row for each subgroup and term, with 95% limits and a two-sided test.
        """
        terms = [
            (each.name, level, each.labels.get(level, ""), each.spread)
            for each in self._outline.covariates
            for level in (each.levels[1:] if each.levels else [None])
        ]
        if not terms:
            raise InputError(
                "This fit has no covariates. Name some with `covariates` (--covariate)."
            )
        name, level, label, spread = (
            list(each) * len(self._chosen) for each in zip(*terms, strict=True)
        )
        value = np.concatenate([own.values[own.effects] for own in self._chosen]) / spread
        error = np.concatenate(
            [np.linalg.norm(own.root[:, own.effects], axis=0) for own in self._chosen]
        )
        # There is no ratio for a category that has no deaths, or that a subgroup cannot compare.
        seen = np.concatenate(
            [np.abs(own[:, 1:]).sum(0) < 1e-8 for own in self._outline.blind_spots]
        )
        known = np.concatenate([own.free[own.effects] for own in self._chosen]) & (error > 0) & seen
        logs = difference_columns(*np.where(known, [value, error / spread], np.nan))
        ratio, lower, upper = (np.exp(logs[key]) for key in ("estimate", "lower", "upper"))
        doubts = {
            "few_deaths": self._outline.deaths.sum(axis=1) < FEW_DEATHS * (len(terms) + 1),
            "few_clusters": self._outline.clusters < FEW_CLUSTERS,
            "not_converged": np.array([not own.converged for own in self._chosen]),
        }
        doubts = {name: np.repeat(found, len(terms)) for name, found in doubts.items()}
        columns = {
            "covariate": name,
            "level": pd.Series(level, dtype=object),
            "label": label,
            "estimate": ratio,
            "std_error": ratio * logs["std_error"],
            "lower": lower,
            "upper": upper,
            "p_value": logs["p_value"],
            "flags": groups.flag_names({"not_estimable": ~known, **doubts}),
        }
        return groups.subgroup_table(self._outline.keys, columns, len(terms))

    def at(self, values: Mapping[str, Any]) -> "Fit":
        """The same fit, for children with other covariates.

        Args:
            values: A value for some of the covariates, as in {"b4": 2}.

        Returns:
            A fit whose curves are those of such children.
        """
        covariates = {each.name: each for each in self._outline.covariates}
        for name, value in values.items():
            if name not in covariates:
                raise InputError(f"{name} is not among the covariates of this fit.")
            covariates[name].check(value)
        fields = {name: value for name, value in vars(self).items() if name != "_standard"}
        return Fit(**{**fields, "_profile": {**self._profile, **values}})

    def _keys(self) -> pd.DataFrame:
        if not self._profile:
            return self._outline.keys
        profile = pd.DataFrame(self._profile, index=self._outline.keys.index)
        return pd.concat([self._outline.keys, profile], axis=1)

    def _title(self) -> str:
        name, *others = {each.family.describe() for each in self._chosen}
        if others:
            each = "a family" if self.family == "auto" else f"{self.family} with knots"
            name = f"{each} for each subgroup"
        return f"Survival curves: {name}{', one shape for all periods' * self._shared_shape}"

    def _hazards(self, group: int, ages: Floats) -> tuple[Floats, Floats]:
        return self._evaluate(group, ages, True)

    def _paired(self, functionals: Functionals, first: int, second: int) -> tuple[Floats, Floats]:
        parts: list[Any] = [
            (self._chosen[n].influence, self._outline.reached[n]) for n in (first, second)
        ]
        joined = self._outline.design.total_deviations(*contrasts.side_by_side(*parts))
        roots = np.hsplit(joined, [len(self._chosen[first].values)])
        found = [
            self._propagate(functionals, *self._evaluate(group, functionals.ages, True, root))[1]
            for group, root in zip((first, second), roots, strict=True)
        ]
        return found[0], found[1]

    def _evaluate(
        self, group: int, ages: Floats, cumulative: bool, root: Floats | None = None
    ) -> tuple[Floats, Floats]:
        own, listed = self._chosen[group], ages.tolist()
        root = own.root if root is None else root
        found = np.array(
            [
                own.family.kernel.evaluate(each, listed, cumulative)
                for each in own.values[own.places].tolist()
            ]
        )
        found[self._outline.deaths[group] == 0] = np.nan
        value, rows = (
            found[..., 0],
            root[:, own.places].swapaxes(0, 1) @ found[..., 1:].swapaxes(1, 2),
        )
        if not self._profile:
            return value, rows
        terms = self._terms() * (1 if self._is_estimable(group) else np.nan)
        ratio, spread = np.exp(terms @ own.values[own.effects]), root[:, own.effects] @ terms
        return ratio * value, ratio * (rows + spread[:, None] * value[:, None])

    def _own_doubts(self, functionals: Functionals) -> Found:
        found = {
            name: np.array([own.doubts[name] for own in self._chosen])[..., None]
            for name in self._chosen[0].doubts
        }
        if self._profile:
            unseen = [not self._is_estimable(group) for group in range(len(self._chosen))]
            found["redundant"] |= np.array(unseen)[:, None, None]
        if not self._outline.has_days:
            early = (functionals.ends > 0) & (functionals.ends < _WEEKS)
            found["not_identified"] = early[0] | early[1]
        misplaced = [
            np.array([own.family.breaks_within(first, last) for own in self._chosen])[:, None, None]
            & ((first < functionals.ends) & (functionals.ends < last)).any(axis=0)
            for first, last in self._outline.windows
        ]
        return {**found, "break_in_window": np.any(misplaced, axis=0)} if misplaced else found

    def _silent(self) -> tuple[str, ...]:
        # Among many knots, one often finds a hazard of nothing where few deaths are reported.
        bounded = (own.family for own in self._chosen if own.doubts["boundary"].any())
        return (*super()._silent(), *["boundary"] * all(each.added_knots for each in bounded))

    def _terms(self) -> Floats:
        covariates = self._outline.covariates
        terms: Floats = np.hstack([each.terms([self._profile[each.name]]) for each in covariates])[
            0
        ]
        return terms

    def _is_estimable(self, group: int) -> bool:
        """Whether the subgroup's children say anything of this profile."""
        return np.allclose(self._outline.blind_spots[group] @ np.append(1, self._terms()), 0)

    def _own_notes(self) -> list[str]:
        notes = []
        if self._profile:
            terms = "; ".join(each.describe() for each in self._outline.covariates)
            profile = ", ".join(
                f"{name} = {_short(value)}" for name, value in self._profile.items()
            )
            notes.append(f"The hazards are proportional for {terms}.")
            notes.append(f"The curves are those of children with {profile}, not of the population.")
        if not self._outline.has_days and self._outline.deaths.any():
            notes.append(
                "Ages at death are not given in days, so the curve before 28 days is only the "
                "family's guess, and is flagged not_identified."
            )
        if len(self._candidates[0]) > 1:
            notes.append(self._explain_choice())
        return notes

    def _explain_choice(self) -> str:
        if len(self._chosen) > 1:
            counts = Counter(each.family.name for each in self._chosen).most_common()
            return (
                "Each subgroup has the family of lowest design-based AIC among those that "
                f"converged: {', '.join(f'{name} ({count})' for name, count in counts)}."
            )
        (chosen,), (candidates,) = self._chosen, self._candidates
        others = [each for each in candidates if each.converged and each is not chosen]
        text = (
            f"The family {chosen.family.name} was chosen: it has the lowest design-based AIC "
            f"({chosen.aic:,.1f}) of the {len(others) + chosen.converged} families that converged"
        )
        if not others:
            return f"{text}."
        second = best(others)
        gap = second.aic - chosen.aic
        verdict = " and about as good" if gap < _CLOSE else ""
        return f"{text}. Next is {second.family.name}, {gap:.1f} higher{verdict}."


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
