"""Years in which an annual series leaps and falls back, as in a disaster. They are no trend."""

import numpy as np

from underfive._plumbing.arrays import Floats

#: A shock raises the log hazard by this, and by so many times the series' usual yearly change.
_LEAST, _TIMES_USUAL = 0.15, 5.0
_FEWEST_YEARS = 6


def without_shocks(cumulative: Floats) -> Floats:
    """Hazards as (3, years), with each shock of one or two years replaced by the trend about it.

    The oldest rate decides. A leap in the last year is taken for a shock too.
    """
    if cumulative.shape[1] < _FEWEST_YEARS or np.isnan(cumulative).all():
        return cumulative
    logs = np.log(cumulative)
    own = logs[np.flatnonzero(~np.isnan(logs).all(axis=1))[-1]]
    known = np.flatnonzero(~np.isnan(own))
    changes = np.diff(own[known]) / np.diff(known)
    if len(known) < _FEWEST_YEARS or np.abs(changes).max() < _LEAST:
        return cumulative
    pace = np.median(changes[-7:])
    level = np.pad(own[known] - pace * known, 2, mode="reflect")
    around = np.median(np.lib.stride_tricks.sliding_window_view(level, 5), axis=1)
    # A shock is a leap from the year before: a series that rises steadily to its end has none.
    least = max(_LEAST, _TIMES_USUAL * np.median(np.abs(changes - pace)))
    leaps = np.append(0, changes) > least
    shocks = known[(level[2:-2] - around > least) & (leaps | np.append(False, leaps[:-1]))]
    calm = cumulative.copy()
    for row, each in zip(calm, logs, strict=True):
        if len(rest := np.setdiff1d(np.flatnonzero(~np.isnan(each)), shocks)):
            trend = np.interp(shocks, rest, each[rest] - pace * rest) + pace * shocks
            row[shocks] = np.minimum(row[shocks], np.exp(trend))
    return calm
