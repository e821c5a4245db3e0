"""The plausibility screen of Guillot et al. (2022)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import identities
from underfive._plumbing.arrays import Floats, Mask, as_floats
from underfive.ages import FIVE_YEARS, NEONATAL_DAYS, Age, end_days
from underfive.errors import InputError
from underfive.indicators import Indicator

#: A peak counts when "more than 12" values before it are lower.
_YEARS_BEFORE_PEAK = 13


def screen(years: ArrayLike, q: ArrayLike, ages: Iterable[Age] | None = None) -> pd.DataFrame:
    """The plausibility screen of Guillot et al. (2022), for one country's series.

    First-week mortality that rises to a peak while q(28d,5y) does not suggests that newborn deaths
    were being missed. A peak is a local maximum above the 13 values before it, or above all of them
    at the start of the series.

    Args:
        years: One for each schedule, in any order.
        q: Probabilities of dying from birth, as (years, ages).
        ages: From 7d or earlier to five years. By default the 22 standard ages.

    Returns:
        By `year`, `m_first_week` per person-year, `q_28d_5y`, and `excluded`, which marks the years
        before the last such peak.

    Examples:
        >>> import underfive as u5
        >>> q = [[0.010, 0.02, 0.08], [0.015, 0.02, 0.07], [0.012, 0.02, 0.06]]
        >>> u5.registration.screen([1950, 1951, 1952], q, ["7d", "28d", "5y"])["excluded"].tolist()
        [True, False, False]
    """
    days, times, schedules = end_days(ages), as_floats(years, "years"), as_floats(q, "q")
    if times.ndim != 1 or schedules.shape != (len(times), len(days)):
        raise InputError(f"q has shape {schedules.shape}, not a row per year and a column per age.")
    if not np.isfinite(times).all() or len(np.unique(times)) < len(times):
        raise InputError("years must all be present and differ: screen one country at a time.")
    if days[0] > 7:
        raise InputError("The screen needs q(7d), but the first age is later.")
    identities.check_schedules(days, schedules, zeros=True)
    order = np.argsort(times)
    wanted = [Indicator("m", 0.0, 7.0), Indicator("q", NEONATAL_DAYS, FIVE_YEARS)]
    first_week, later = identities.evaluate(days, schedules[order], wanted).T
    return pd.DataFrame(
        {
            "year": np.asarray(years)[order],
            "m_first_week": first_week,
            "q_28d_5y": later,
            "excluded": before_peak(first_week, later),
        }
    )


def before_peak(first_week: Floats, later: Floats) -> Mask:
    """For two series in order of year, the years that the screen excludes."""
    peaks = [t for t in range(len(later)) if _is_peak(first_week, t) and not _is_peak(later, t)]
    return np.arange(len(later)) < max(peaks, default=0)


def _is_peak(series: Floats, t: int) -> bool:
    before = series[max(t - _YEARS_BEFORE_PEAK, 0) : t]
    return 0 < t < len(series) - 1 and bool(before.max() < series[t] >= series[t + 1])
