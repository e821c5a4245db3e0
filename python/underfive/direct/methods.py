"""The three direct methods: how each counts a child, and turns counts into probabilities."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, Age, grid_days, label
from underfive.births import Births
from underfive.errors import InputError
from underfive.indicators import Indicator, under_five

Method = Literal["cohort", "exposure", "hazards"]
DeathAge = Literal["spread", "midmonth"]

_DHS_AGES: tuple[Age, ...] = (1, 3, 6, 12, 24, 36, 48, 60)
_DEFAULT_AGES: dict[str, tuple[Age, ...]] = {
    "cohort": _DHS_AGES,
    # One hazard for the whole first month would overstate NMR, as its deaths come so early.
    "exposure": ("1d", "7d", *_DHS_AGES),
    "hazards": (1, 12, 24, 36, 48, 60),
}
_INSTANT = 2.0**-30


class Span(NamedTuple):
    """The probability of dying between two edges of the grid, given by their positions.

    `of_births` makes it a share of all births, not of those alive at the first edge. `first_week`
    takes only the part of it that falls in the first seven days.
    """

    name: str
    definition: str
    first: int
    last: int
    of_births: bool = False
    first_week: bool = False


class Estimator:
    """A method on a grid of ages. `edges` are months, from 0."""

    def __init__(self, method: Method, ages: Iterable[Age] | None, death_age: DeathAge) -> None:
        if method not in _DEFAULT_AGES:
            raise InputError(f"method must be one of {', '.join(_DEFAULT_AGES)}, not {method!r}.")
        if death_age != "spread" and (death_age, method) != ("midmonth", "exposure"):
            raise InputError("death_age must be 'spread' or, with method='exposure', 'midmonth'.")
        default = _DHS_AGES if death_age == "midmonth" else _DEFAULT_AGES[method]
        self.method, self.death_age = method, death_age
        self.days = np.union1d(0.0, grid_days(default if ages is None else ages))
        self.edges = self.days / DAYS_PER_MONTH
        self.widths = np.diff(self.edges)
        if len(self.edges) < 2:
            raise InputError("ages must include one after birth.")
        if (method != "exposure" or death_age == "midmonth") and (self.edges % 1).any():
            raise InputError(
                "This method counts whole months. For ages in days use method='exposure' "
                "(--method exposure)."
            )
        if method == "cohort" and self.widths.max() > 12:
            raise InputError(
                "The cohort rule needs age groups of a year at most. Add ages, or use "
                "method='exposure' (--method exposure)."
            )

    def columns(self, births: Births, rows: slice | NDArray[np.intp]) -> dict[str, Floats]:
        """Birth, interview, bounds on the age at death and weight; then entry and exit, if any."""
        birth, interview = births.birth[rows], births.interview[rows]
        lower, upper = births.death_lower[rows], births.death_upper[rows]
        entry, leaving = births.entry[rows], births.exit[rows]
        followed = _differs(entry, 0.0) or _differs(leaving, np.inf)
        if self.method == "cohort" and followed:
            raise InputError(
                "The cohort rule cannot handle late entry or early exit. Use method='exposure' "
                "(--method exposure)."
            )
        if self.method != "exposure" or self.death_age == "midmonth":
            months = births.age_at_death[rows]
            if births.dated_to == "day":
                birth, interview = np.floor(birth), np.floor(interview)
            if self.method == "cohort":
                lower = upper = months
            elif self.method == "hazards":
                wide = upper - lower > 1
                lower = np.where(wide, np.floor(lower), months)
                upper = np.where(wide, np.ceil(upper), months + 1)
                if followed:
                    entry, leaving = np.ceil(entry), np.floor(leaving)
            else:
                lower, upper = months + 0.5, months + (0.5 + _INSTANT)
        columns = {"birth": birth, "interview": interview, "lower": lower, "upper": upper}
        columns["weight"] = births.weight[rows]
        if followed:
            columns |= {"entry": entry, "exit": leaving}
        return {name: np.ascontiguousarray(each, np.float64) for name, each in columns.items()}

    def birth_offset(self, births: Births) -> float | None:
        """Months from the date of birth to birth itself; `None` selects the cohort rule."""
        if self.method == "cohort":
            return None
        mid_month = (self.method, self.death_age, births.dated_to) == (
            "exposure",
            "spread",
            "month",
        )
        return 0.5 if mid_month else 0.0

    def complete(self, sums: Floats) -> None:
        """A child-month counts whole also when the child dies in it, having lived half."""
        if self.method == "hazards":
            ages = len(self.widths)
            sums[..., ages:] += sums[..., :ages] / 2

    def survival(self, totals: NDArray[Any]) -> NDArray[Any]:
        """The chance of surviving each age group, from totals (..., deaths then exposure)."""
        return np.moveaxis(self._survival_by_age(totals), 0, -1)

    def _survival_by_age(self, totals: NDArray[Any]) -> NDArray[Any]:
        # With age first, each step runs along long rows of replicates.
        deaths, exposure = np.split(np.moveaxis(totals, -1, 0).copy(), 2)
        ratio = deaths / exposure
        widths = self.widths.reshape(-1, *[1] * (ratio.ndim - 1))
        if self.method == "exposure":
            survival: NDArray[Any] = np.exp(-widths * ratio)
            return survival
        survival = 1 - ratio
        # Deaths that count whole against half a child can outnumber a tiny cohort.
        survival[survival.real < 0] = np.nan
        return survival if self.method == "cohort" else np.asarray(survival**widths)

    def estimate(self, totals: NDArray[Any], indicators: list[Span]) -> NDArray[Any]:
        survival = self._survival_by_age(totals)
        values = np.empty((len(indicators), *survival.shape[1:]), dtype=survival.dtype)
        for value, each in zip(values, indicators, strict=True):
            np.subtract(1, survival[each.first : each.last].prod(axis=0), out=value)
            if each.of_births:
                value *= survival[: each.first].prod(axis=0)
        return np.moveaxis(values, 0, -1)

    def children(self, counts: Floats) -> Floats:
        """Exposure as a number of children who pass through each age group."""
        exposure = counts[..., len(self.widths) :]
        return exposure if self.method == "cohort" else exposure / self.widths

    def standard_indicators(self) -> list[Span]:
        """Those of a DHS report that the grid allows; NMR is q(28d) on a grid without 1m."""
        month = DAYS_PER_MONTH if DAYS_PER_MONTH in self.days else NEONATAL_DAYS
        year, five = 12 * DAYS_PER_MONTH, 60 * DAYS_PER_MONTH
        spans = {
            "nmr": (0, month),
            "pnmr": (month, year),
            "imr": (0, year),
            "cmr": (year, five),
            "u5mr": (0, five),
        }
        place = {day: index for index, day in enumerate(self.days.tolist())}
        found = []
        for name, (start, end) in spans.items():
            if start in place and end in place:
                text = f"q({label(start)},{label(end)})" if start else f"q({label(end)})"
                if name == "pnmr":
                    text = f"q(12m) - q({label(start)})"
                found.append(Span(name, text, place[start], place[end], name == "pnmr"))
        return found or self.cumulative_indicators()[-1:]

    def span(self, name: str) -> Span:
        """A rate of DHS reports, or any probability of dying between two ages of the grid."""
        for each in self.standard_indicators():
            if each.name == str(name).lower():
                return each
        wanted, days = under_five(name), self.days.tolist()
        if wanted.kind == "q" and wanted.from_days in days and wanted.to_days in days:
            return Span(name, str(wanted), days.index(wanted.from_days), days.index(wanted.to_days))
        if wanted == Indicator.parse("enmr") and DAYS_PER_MONTH in days:
            return Span(name, str(wanted), 0, days.index(DAYS_PER_MONTH), first_week=True)
        raise InputError(
            f"{name!r} is not among the indicators of this result, which are probabilities of "
            f"dying between the ages {', '.join(map(label, days))}. Set `ages` (--ages), or fit a "
            "curve."
        )

    def cumulative_indicators(self) -> list[Span]:
        names = [f"q({label(day)})" for day in self.days[1:]]
        return [Span(name, name, 0, last) for last, name in enumerate(names, 1)]


def is_followed(births: Births) -> bool:
    """Whether any child enters late or leaves early."""
    return _differs(births.entry, 0.0) or _differs(births.exit, np.inf)


def _differs(values: Floats, usual: float) -> bool:
    # A constant is stored once, so one look is enough.
    return bool(((values if values.strides[0] else values[:1]) != usual).any())
