"""From death registration to schedules, as in the Under-5 Mortality Database."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import batches, identities
from underfive._arrays import Floats, as_floats
from underfive._results import Result
from underfive._warnings import warn
from underfive.ages import DAYS_PER_MONTH, FIVE_YEARS, NEONATAL_DAYS, Age, end_days, label
from underfive.errors import FitWarning, InputError
from underfive.indicators import Indicator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Registered", "harmonize", "screen"]

_SINGLE_YEARS = ("1y", "2y", "3y", "4y", "5y")
#: A peak counts when "more than 12" values before it are lower (Guillot et al. 2022).
_YEARS_BEFORE_PEAK = 13


class Registered(Result):
    """Deaths, exposure, `m` and `q` on one grid: (ages,) or (populations, ages)."""

    age_days: Floats
    deaths: Floats
    exposure: Floats
    m: Floats
    q: Floats

    def table(self) -> pd.DataFrame:
        """One row per age group, named by the age at its end."""
        ages = {"age": [label(day) for day in self.age_days], "age_days": self.age_days}
        values = {name: getattr(self, name) for name in ("deaths", "exposure", "m", "q")}
        return batches.tidy(ages | values, self.q.shape, single=self.q.ndim == 1)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The death rates by age, on a log scale."""
        from underfive import plots

        return plots.observed_rates(ax, self.age_days, np.atleast_2d(self.m))

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        count = len(np.atleast_2d(self.q))
        which = f", first of {count:,} populations" if count > 1 else ""
        title = f"Registered deaths, harmonized by Steffen's spline{which}"
        return [title], self.table().head(len(self.age_days))


def harmonize(
    deaths: ArrayLike,
    ages: Iterable[Age],
    exposure: ArrayLike,
    *,
    exposure_ages: Iterable[Age] = _SINGLE_YEARS,
    to_ages: Iterable[Age] | None = None,
) -> Registered:
    """Put deaths in uneven age groups on the 22 standard groups, or on `to_ages`.

    Every list of ages gives the *ends* of groups that start at birth and finish at five years.
    `exposure` is person-years, by default for single years of age, taken as even within each
    of its groups. Counts are (groups,) or (populations, groups).
    """
    death_days, exposure_days, days = end_days(ages), end_days(exposure_ages), end_days(to_ages)
    counts = _counts(deaths, "deaths", death_days)
    person_years = _counts(exposure, "exposure", exposure_days)
    if (person_years == 0).any():
        raise InputError("exposure is zero in some age group, so it has no death rate")
    if person_years.shape[:-1] != counts.shape[:-1]:
        raise InputError(
            f"deaths have shape {counts.shape} and exposure {person_years.shape}: "
            "give one row of each per population"
        )
    if days[0] < death_days[0]:
        _check_first_group(death_days[0], days[0])

    knots, at = np.append(0.0, death_days), np.append(0.0, days)
    # The spline is monotone; the maximum removes only rounding noise in groups without deaths.
    spread = np.maximum(np.diff(_steffen(knots, _accumulate(counts), at)), 0.0)
    lived = np.diff(
        np.apply_along_axis(
            lambda row: np.interp(at, np.append(0.0, exposure_days), row),
            -1,
            _accumulate(person_years),
        )
    )
    m = spread / lived
    q = identities.q_from_m(days, m)
    return Registered(age_days=days, deaths=spread, exposure=lived, m=m, q=q)


def _counts(values: ArrayLike, name: str, days: Floats) -> Floats:
    counts = as_floats(values, name)
    if days[-1] != FIVE_YEARS:
        raise InputError(
            f"the age groups of {name} end at {label(days[-1])}, not at 5y; "
            "give the age at the end of each group"
        )
    if counts.ndim not in (1, 2) or counts.shape[-1] != len(days) or not counts.size:
        raise InputError(f"{name} has shape {counts.shape}, but there are {len(days)} age groups")
    for index in np.argwhere(~(np.isfinite(counts) & (counts >= 0)))[:1]:
        row = f", row {index[0]}" if counts.ndim == 2 else ""
        raise InputError(
            f"{name}{row}, group ending at {label(days[index[-1]])}: {counts[tuple(index)]} "
            "is not a count of zero or more"
        )
    return counts


def _check_first_group(end: float, wanted: float) -> None:
    if end > DAYS_PER_MONTH + 1:
        raise InputError(
            f"the first age group runs to {label(end)}; neonatal deaths must be given apart. "
            "To estimate them instead, pass the rates to logquad.solve"
        )
    message = (
        f"the first age group runs to {label(end)}, so q({label(wanted)}) comes from the spline "
        "alone and will be too low: rely only on ages from the end of that group"
    )
    warn(FitWarning(message), depth=2)


def _accumulate(counts: Floats) -> Floats:
    return np.concatenate([np.zeros_like(counts[..., :1]), np.cumsum(counts, axis=-1)], axis=-1)


def _steffen(x: Floats, y: Floats, at: Floats) -> Floats:
    """Steffen's (1990) monotone cubic through non-decreasing `y`, along its last axis."""
    width = np.diff(x)
    secant = np.diff(y) / width
    slope = np.repeat(secant[..., :1], len(x), axis=-1)
    if len(x) > 2:
        # The slope of the parabola through three neighbours, limited so that nothing overshoots.
        before, after = secant[..., :-1], secant[..., 1:]
        parabola = (before * width[1:] + after * width[:-1]) / (width[:-1] + width[1:])
        slope[..., 1:-1] = np.minimum(parabola, 2 * np.minimum(before, after))
        for end, inner in ((0, 1), (-1, -2)):
            share = width[end] / (width[end] + width[inner])
            one_sided = secant[..., end] * (1 + share) - secant[..., inner] * share
            slope[..., end] = np.clip(one_sided, 0.0, 2 * secant[..., end])
    piece = np.clip(np.searchsorted(x, at, side="right") - 1, 0, len(width) - 1)
    t = (at - x[piece]) / width[piece]
    left, right, mean = slope[..., piece], slope[..., piece + 1], secant[..., piece]
    rise = left + t * (3 * mean - 2 * left - right + t * (left + right - 2 * mean))
    values: Floats = y[..., piece] + width[piece] * t * rise
    return values


def screen(years: ArrayLike, q: ArrayLike, ages: Iterable[Age] | None = None) -> pd.DataFrame:
    """The paper's plausibility screen, for one country's schedules `q` of shape (years, ages).

    First-week mortality that rises to a peak while q(28d,5y) does not suggests that newborn
    deaths were being missed. A peak is a local maximum above the 13 values before it, or above
    all of them at the start of the series. Years before the last such peak are `excluded`.
    """
    days, times, schedules = end_days(ages), as_floats(years, "years"), as_floats(q, "q")
    if times.ndim != 1 or schedules.shape != (len(times), len(days)):
        raise InputError(f"q has shape {schedules.shape}, not a row per year and a column per age")
    if not np.isfinite(times).all() or len(np.unique(times)) < len(times):
        raise InputError("years must all be present and differ: screen one country at a time")
    if days[0] > 7:
        raise InputError("the screen needs q(7d), but the first age is later")
    identities.check_schedules(days, schedules, zeros=True)
    order = np.argsort(times)
    wanted = [Indicator("m", 0.0, 7.0), Indicator("q", NEONATAL_DAYS, FIVE_YEARS)]
    first_week, later = identities.evaluate(days, schedules[order], wanted).T
    peaks = [t for t in range(len(times)) if _is_peak(first_week, t) and not _is_peak(later, t)]
    return pd.DataFrame(
        {
            "year": np.asarray(years)[order],
            "m_first_week": first_week,
            "q_28d_5y": later,
            "excluded": np.arange(len(times)) < max(peaks, default=0),
        }
    )


def _is_peak(series: Floats, t: int) -> bool:
    before = series[max(t - _YEARS_BEFORE_PEAK, 0) : t]
    return 0 < t < len(series) - 1 and bool(before.max() < series[t] >= series[t + 1])
