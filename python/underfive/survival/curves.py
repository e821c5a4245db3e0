"""What every estimated survival curve offers, whatever the method."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from underfive import contrasts
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.limits import check_whole
from underfive._plumbing.results import Result
from underfive._plumbing.warnings import warn
from underfive.ages import DAYS_PER_MONTH, LAST_MONTH, Age, grid_days, label
from underfive.design import COMPLEX_STEP, difference_columns, log_interval, logit_limits
from underfive.errors import FitWarning, InputError
from underfive.indicators import U5MR, Indicator, under_five
from underfive.periods import places
from underfive.survival import flags
from underfive.survival.functionals import Functionals
from underfive.survival.study import Outline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Found = Mapping[str, Mask]

DEFAULT_INDICATORS = ("nmr", "pnmr", "imr", "cmr", "u5mr")
MOST_VALUES = 5_000_000
#: Ages in months at which a curve looks smooth.
PLOT_AGES: Floats = LAST_MONTH * np.linspace(0, 1, 121) ** 3
#: The youngest and oldest children observed may fall this many months short of an age.
_SLACK = 1.0
WHOLE = Functionals([U5MR])


def plot_ages(log_age: bool) -> Floats:
    return np.geomspace(1 / DAYS_PER_MONTH, LAST_MONTH, 121) if log_age else PLOT_AGES


class Curves(Result):
    """A curve for each subgroup and period. Every frame starts with the `by` columns."""

    _outline: Outline
    #: Whether `_hazards` gives replicates, or linear deviations from the estimate.
    _replicated: ClassVar[bool]

    @property
    def periods(self) -> list[str]:
        """The labels of the periods, oldest first."""
        return list(self._outline.periods)

    @property
    def description(self) -> str:
        """The method, periods, heaping and design, in a few lines."""
        return "\n".join([self._title(), *self._outline.description])

    def curve(self, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """The probability of dying by each age, with errors, 95% limits and flags.

        Args:
            ages: Labels such as "7d", or months. By default, the 22 standard ages.

        Returns:
            A row for each subgroup, period and age.
        """
        days = grid_days(ages)
        values = self._summarize([Indicator("q", 0.0, day) for day in days.tolist()])
        return self._tidy(
            {
                "age_months": days / DAYS_PER_MONTH,
                "q": values.pop("estimate"),
                **{name: values.pop(name) for name in ("std_error", "lower", "upper")},
                "age": [label(day) for day in days.tolist()],
                **values,
            }
        )

    def indicators(self, names: Iterable[str] = DEFAULT_INDICATORS) -> pd.DataFrame:
        """Any indicators under five, with errors, 95% limits and flags.

        Args:
            names: Indicators under five, such as "enmr", "imr", "q(6m,2y)" or "m(0,1y)".

        Returns:
            A row for each subgroup, period and indicator.
        """
        names, wanted = _parse(names)
        values = self._summarize(wanted)
        return self._tidy(
            {
                "indicator": names,
                **{name: values.pop(name) for name in ("estimate", "std_error", "lower", "upper")},
                "definition": [str(each) for each in wanted],
                "reference_year": self._outline.reference_years(Functionals(wanted).ends),
                **values,
            }
        )

    def change(
        self, earlier: str, later: str, names: Iterable[str] = DEFAULT_INDICATORS
    ) -> pd.DataFrame:
        """Each indicator in one period less that in another, with a two-sided test.

        Args:
            earlier: The label of a period.
            later: The label of another.
            names: Indicators under five, such as "enmr", "imr", "q(6m,2y)" or "m(0,1y)".

        Returns:
            A row for each subgroup and indicator, for `later` less `earlier`.
        """
        pair, (names, wanted) = places(self.periods, earlier, later), _parse(names)
        functionals = Functionals(wanted)
        changes, errors = [], []
        for group in range(len(self._outline.keys)):
            estimate, rows = self._estimate(group, functionals)
            changes.append(np.diff(estimate[pair], axis=0)[0])
            errors.append(np.linalg.norm(np.diff(rows[pair], axis=0)[0], axis=0))
        doubts = self._doubts(functionals)
        found = {name: at[:, pair[0]] | at[:, pair[1]] for name, at in doubts.items()}
        columns = {
            "indicator": names * len(changes),
            **difference_columns(np.concatenate(changes), np.concatenate(errors)),
            "flags": groups.flag_names(found).ravel(),
        }
        return groups.subgroup_table(self._keys(), columns, len(names))

    def differences(
        self, reference: object = None, names: Iterable[str] = DEFAULT_INDICATORS
    ) -> pd.DataFrame:
        """Each subgroup's rates less those of a reference, with 95% limits and a two-sided test.

        The errors follow the design, and allow for clusters that two subgroups share.

        Args:
            reference: The value or label of the last `by` column that the others are compared with,
                within each value of any earlier ones. By default, the first.
            names: Indicators under five, such as "enmr", "imr", "q(6m,2y)" or "m(0,1y)".

        Returns:
            A row per other subgroup, period and indicator, with estimate, std_error, lower, upper,
            p_value, reference, and the flags of both subgroups.
        """
        return self._contrast(reference, names, ratio=False)

    def rate_ratios(
        self, reference: object = None, names: Iterable[str] = DEFAULT_INDICATORS
    ) -> pd.DataFrame:
        """Each subgroup's rates over those of a reference, with limits and a test on the log scale.

        The errors follow the design, and allow for clusters that two subgroups share.

        Args:
            reference: The value or label of the last `by` column that the others are compared with,
                within each value of any earlier ones. By default, the first.
            names: Indicators under five, such as "enmr", "imr", "q(6m,2y)" or "m(0,1y)".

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
        meanings = groups.flag_notes(self._standard, flags.MEANINGS)
        return [*self._outline.notes, *self._own_notes(), *meanings]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Literal["curves", "forest"] = "curves",
        indicator: str = "u5mr",
        log_age: bool = False,
    ) -> "Axes":
        """Each subgroup's and period's estimate, with 95% limits.

        Args:
            ax: Where to draw. By default, a new figure.
            kind: "curves" for q(x) by age, or "forest" for one indicator with a row for each
                subgroup.
            indicator: That of a forest plot.
            log_age: Put age on a log scale, which shows the first month.

        Returns:
            The axes.
        """
        from underfive import plots

        if plots.check_kind(kind, "curves", "forest") == "curves":
            return self._draw(ax, log_age)
        values = self.indicators([indicator])[["estimate", "lower", "upper"]].to_numpy()
        title = f"{heading(indicator)} from the curves, with 95% limits"
        return plots.by_group(ax, self._outline.keys, self.periods, values, title)

    def _draw(self, ax: "Axes | None", log_age: bool) -> "Axes":
        from underfive import plots

        title = self._title().replace(" (", "\n(", 1)
        return plots.curves(ax, self._series(plot_ages(log_age)), title, log_age)

    def _panel(self, period: str | None, subgroup: int) -> tuple[int, str]:
        """The place of one curve among all, and its name."""
        names, period = groups.titles(self._outline.keys), period or self.periods[-1]
        check_whole("subgroup", subgroup, 0, len(names) - 1)
        if period not in self.periods:
            raise InputError(f"period must be one of {', '.join(self.periods)}, not {period!r}.")
        place = subgroup * len(self.periods) + self.periods.index(period)
        return place, f"{names[subgroup]}, period {period}".lstrip(", ")

    def _contrast(self, reference: object, names: Iterable[str], ratio: bool) -> pd.DataFrame:
        names, wanted = _parse(names)
        values, paired = self._summarize(wanted), partial(self._paired, Functionals(wanted))
        keys, found = self._outline.keys, (values["estimate"], values["flags"])
        return contrasts.table(keys, self.periods, names, *found, paired, reference, ratio)

    def _title(self) -> str:
        raise NotImplementedError

    def _hazards(self, group: int, ages: Floats) -> tuple[Floats, Floats]:
        """The cumulative hazard as (periods, ages), and its variation as (periods, rows, ages)."""
        raise NotImplementedError

    def _own_doubts(self, functionals: Functionals) -> Found:
        """Flags that broadcast to (subgroups, periods, indicators)."""
        raise NotImplementedError

    def _own_notes(self) -> list[str]:
        return []

    def _keys(self) -> pd.DataFrame:
        return self._outline.keys

    def _period_doubts(self) -> Found:
        observed = self._outline.oldest[..., None] > 0
        return {
            "no_exposure": ~observed,
            "no_deaths": observed & (self._outline.deaths[..., None] == 0),
            "partial_period": observed & self._outline.partial[..., None],
        }

    def _doubts(self, functionals: Functionals) -> dict[str, Mask]:
        outline, (first, last) = self._outline, functionals.ends
        unseen = (outline.youngest[..., None] > first) | (outline.oldest[..., None] + _SLACK < last)
        has_curve = outline.deaths[..., None] > 0
        own = {
            "extrapolated": unseen,
            "few_clusters": outline.clusters[:, None, None] < flags.FEW_CLUSTERS,
            **self._own_doubts(functionals),
        }
        # Most flags hold nowhere, and counting is quicker than any other way to see that.
        found = {name: at & has_curve for name, at in own.items() if np.count_nonzero(at)}
        found |= self._period_doubts()
        nowhere = np.zeros(unseen.shape, dtype=bool)
        return {
            name: found[name] | nowhere
            for name in flags.MEANINGS
            if name in found and np.count_nonzero(found[name])
        } or {"no_error": nowhere}

    def _estimate(self, group: int, functionals: Functionals) -> tuple[Floats, Floats]:
        """Estimates (periods, indicators), and rows whose cross-products are their covariance."""
        return self._propagate(functionals, *self._hazards(group, functionals.ages))

    def _paired(self, functionals: Functionals, first: int, second: int) -> tuple[Floats, Floats]:
        """The rows of two subgroups, alike in order. All subgroups share their replicates."""
        return self._estimate(first, functionals)[1], self._estimate(second, functionals)[1]

    def _propagate(
        self, functionals: Functionals, hazard: Floats, variation: Floats
    ) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            estimate = functionals(hazard)
            if self._replicated:
                rows = (functionals(variation) - estimate[:, None]) / np.sqrt(variation.shape[1])
            else:
                stepped = hazard[:, None] + 1j * COMPLEX_STEP * variation
                rows = functionals(stepped).imag / COMPLEX_STEP
        return estimate, rows

    def _summarize(self, wanted: list[Indicator]) -> dict[str, Any]:
        """Columns as arrays of (subgroups, periods, indicators)."""
        shape = (*self._outline.deaths.shape, len(wanted))
        if math.prod(shape) > MOST_VALUES:
            raise InputError(
                f"That makes more than {MOST_VALUES:,} values. Ask for fewer ages at a time."
            )
        functionals = Functionals(wanted)
        estimate, error, lower, upper = np.empty((4, *shape))
        for group in range(shape[0]):
            estimate[group], rows = self._estimate(group, functionals)
            error[group] = np.sqrt((rows * rows).sum(axis=1))
            if self._replicated:
                spread = np.quantile(rows, [0.025, 0.975], axis=1) * np.sqrt(rows.shape[1])
                lower[group] = np.maximum(estimate[group] + np.minimum(spread[0], 0), 0)
                upper[group] = estimate[group] + np.maximum(spread[1], 0)
        if not self._replicated:
            lower, upper = logit_limits(estimate, error)
            if others := [n for n, each in enumerate(wanted) if each.kind != "q"]:
                own = log_interval(estimate[..., others], error[..., others])
                lower[..., others], upper[..., others] = own
        is_known = np.isfinite(estimate)
        at_birth = (functionals.ends[1] == 0) & is_known
        lower[at_birth] = upper[at_birth] = 0.0
        found = self._doubts(functionals)
        # An error of zero would claim certainty where there is only a lack of deaths.
        no_error = is_known & ~(at_birth | (error > 0) & (lower < upper))
        error[no_error] = lower[no_error] = upper[no_error] = np.nan
        found["no_error"] = no_error
        return {
            "estimate": estimate,
            "std_error": error,
            "lower": lower,
            "upper": upper,
            "flags": groups.flag_names(found),
        }

    def _tidy(self, columns: dict[str, Any]) -> pd.DataFrame:
        return groups.period_table(self._keys(), self._outline.periods, columns)

    def _series(self, ages: Floats) -> list[tuple[str, pd.DataFrame]]:
        names, periods = groups.titles(self._outline.keys), self._outline.periods
        labels = [f"{name}, {period}".lstrip(", ") for name in names for period in periods]
        curve = self.curve(ages)
        return [(name, curve[n * len(ages) :][: len(ages)]) for n, name in enumerate(labels)]

    @cached_property
    def _standard(self) -> pd.DataFrame:
        return self.indicators()

    def _silent(self) -> tuple[str, ...]:
        """The flags that give no warning."""
        return flags.SILENT

    def _warn(self) -> None:
        """One warning for all the curves, at the line that called the public function."""
        messages = [
            f"{name} in {at.sum()} of {at.size} curves: {flags.MEANINGS[name]}"
            for name, at in self._doubts(WHOLE).items()
            if name not in self._silent() and np.count_nonzero(at)
        ]
        if messages:
            warn(FitWarning(" ".join(messages)), depth=2)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [*self.description.splitlines(), *self.notes()]
        return lines, self._standard.drop(columns="reference_year")


def heading(indicator: str) -> str:
    return indicator.upper() if indicator.isalnum() and indicator[0].isalpha() else indicator


def _parse(names: Iterable[str]) -> tuple[list[str], list[Indicator]]:
    listed = [names] if isinstance(names, str) else list(names)
    if not listed:
        raise InputError("Name at least one indicator, such as u5mr.")
    return listed, [under_five(name) for name in listed]
