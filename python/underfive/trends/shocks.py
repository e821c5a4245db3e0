"""Finds the years in which an annual series leaps and falls back, as in a disaster.

Such a **shock** is no part of the trend. A **crisis** is the same thing, but given by the user.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from underfive._plumbing.arrays import Floats, Indices

#: A shock raises the log hazard by at least this much.
_LEAST_LEAP = 0.15
#: It is also at least so many times the usual departure of a yearly change from the pace.
_TIMES_USUAL_CHANGE = 5.0
#: In a shorter series, a shock cannot be told from the trend.
_FEWEST_YEARS = 6
#: The series' pace is the median of so many of its last yearly changes.
_PACE_YEARS = 7
#: A year is compared with the median of itself and so many years on each side.
_YEARS_EACH_SIDE = 2


def without_shocks(cumulative: Floats) -> Floats:
    """Returns cumulative hazards with each shock of one or two years replaced by the trend.

    `cumulative` is shaped (spans, consecutive years), with NaN for gaps. The rate that reaches the
    oldest age decides which years are shocks. A leap in the last year is taken for one too.
    If the series is short or never leaps, the very same array is returned.
    """
    if cumulative.shape[1] < _FEWEST_YEARS or np.isnan(cumulative).all():
        return cumulative
    log_hazards = np.log(cumulative)
    oldest_span = np.flatnonzero(~np.isnan(log_hazards).all(axis=1))[-1]
    known_years = np.flatnonzero(~np.isnan(log_hazards[oldest_span]))
    series = log_hazards[oldest_span, known_years]
    yearly_changes = np.diff(series) / np.diff(known_years)
    if len(known_years) < _FEWEST_YEARS or np.abs(yearly_changes).max() < _LEAST_LEAP:
        return cumulative

    pace = np.median(yearly_changes[-_PACE_YEARS:])
    shock_years = _find_shock_years(series, known_years, yearly_changes, pace)
    calm = cumulative.copy()
    for span, span_series in enumerate(log_hazards):
        calm_years = np.setdiff1d(np.flatnonzero(~np.isnan(span_series)), shock_years)
        if len(calm_years):
            detrended = span_series[calm_years] - pace * calm_years
            trend = np.interp(shock_years, calm_years, detrended) + pace * shock_years
            calm[span, shock_years] = np.minimum(calm[span, shock_years], np.exp(trend))
    return calm


def _find_shock_years(
    series: Floats, years: Indices, yearly_changes: Floats, pace: float
) -> Indices:
    """Returns those `years` in which log hazards leap, and stand out from the years around."""
    usual_change = np.median(np.abs(yearly_changes - pace))
    threshold = max(_LEAST_LEAP, _TIMES_USUAL_CHANGE * usual_change)

    detrended = series - pace * years
    padded = np.pad(detrended, _YEARS_EACH_SIDE, mode="reflect")
    running_median = np.median(sliding_window_view(padded, 2 * _YEARS_EACH_SIDE + 1), axis=1)
    stands_out = detrended - running_median > threshold

    # A shock starts with a leap: a series that rises steadily to its end has none.
    is_leap = np.append(0, yearly_changes) > threshold
    follows_leap = np.append(False, is_leap[:-1])
    return np.asarray(years[stands_out & (is_leap | follows_leap)])
