"""Bringing any life table to the abridged ages up to 110+."""

import numpy as np
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing.arrays import Floats
from underfive.errors import InputError
from underfive.lifetable import columns
from underfive.lifetable.columns import AGES
from underfive.sexes import SEXES

_KANNISTO_GROUPS = 4
_EARLIEST_CLOSE = 60
#: From this age the last closed groups are old enough to give the slope.
_FREE_FROM = 80


def abridge(
    starts: NDArray[np.intp], m: Floats, q: Floats, alive: Floats
) -> tuple[Floats, Floats, float, int]:
    """One table's m and q with gaps as NaN, its 5q0 by l, and the place of its open group."""
    edges = AGES[: np.searchsorted(AGES, starts[-1], "right")]
    if absent := sorted(set(edges) - set(starts)):
        raise InputError(f"has no row for age {absent[0]:.0f}; only other columns may name tables")
    if edges[-1] < _EARLIEST_CLOSE:
        raise InputError(f"ends at age {starts[-1]}, and must reach {_EARLIEST_CLOSE} at least")
    first = np.searchsorted(starts, edges)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Where m is given too, it is more exact than a rounded l.
        by_l = np.append(1 - alive[1:] / alive[:-1], 1.0)
        q = np.where(np.isnan(q) & np.isnan(m), by_l, q)
        q5 = 1 - alive[first[2]] / alive[0]
        if (q < 0).any():
            raise InputError("has an lx that rises with age")
        if len(edges) < len(starts):
            widths, kept = np.diff(starts, append=starts[-1] + 1), q[0]
            q = np.append(np.where(np.isnan(q), -np.expm1(-widths * m), q)[:-1], 1.0)
            share = np.maximum(columns.survivors(q), 1e-300)
            years = share * np.where(m == 0, widths, q / m)
            m = np.add.reduceat(share * q, first) / np.add.reduceat(years, first)
            q = np.append(kept, 1 - np.multiply.reduceat(1 - q, first)[1:])
    if (np.isnan(m) & np.isnan(q))[:-1].any():
        raise InputError("has an age with neither mx nor qx")
    closes, gaps = len(edges) - 1, (0, len(AGES) - len(edges))
    m, q = (np.pad(each, gaps, constant_values=np.nan) for each in (m, q))
    if closes < len(AGES) - 1:
        # Until it is extended, the open group stands in as a neighbour of the last closed one.
        q[closes] = 1 - (1 - q[closes - 1]) ** 1.5
        m[closes] = 1.5 * m[closes - 1]
    return m, q, q5, closes


def fill_gaps(m: Floats, q: Floats, sexes: NDArray[np.object_]) -> None:
    """Missing values of m from q, and of q from m, in place."""
    for sex in SEXES:
        own = m[sexes == sex], q[sexes == sex]
        _core.complete_tables(*own, sex)
        m[sexes == sex], q[sexes == sex] = own


def extend(m: Floats, q: Floats, closes: int, open_rate: float) -> None:
    """Kannisto's model: logit m is straight in age, fitted to the last four closed groups."""
    middles, last = AGES + 2.5, slice(closes - _KANNISTO_GROUPS, closes)
    if not ((m[last] > 0) & (m[last] < 1)).all():
        raise InputError("a table that closes early needs rates between 0 and 1 in its last groups")
    logits = np.log(m[last] / (1 - m[last]))
    line = np.polyfit(middles[last], logits, 1)
    if AGES[closes] < _FREE_FROM:
        # Middle age says too little of old age, so the slope must give the open group's own rate.
        slopes = np.linspace(0.01, 0.3, 300)
        rates = 1 / (1 + np.exp(-logits[-1] - np.outer(slopes, AGES[closes:] - AGES[closes - 1])))
        dying = np.column_stack([-np.expm1(-5 * rates[:, :-1]), np.ones(len(slopes))])
        overall = 1 / columns.complete(AGES[closes:], rates, dying)["e"][:, 0]
        if not overall[0] < open_rate < overall[-1]:
            raise InputError(f"a table that closes before {_FREE_FROM} needs a plausible open mx")
        slope = np.interp(open_rate, overall, slopes)
        line = np.array([slope, logits[-1] - slope * middles[closes - 1]])
    m[closes:], q[closes:] = 1 / (1 + np.exp(-np.polyval(line, middles[closes:]))), np.nan
