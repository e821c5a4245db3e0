"""Raking, or iterative proportional fitting: moving causes' deaths between ages until they fit.

Deaths are per birth. Two sets of totals are kept: those of all causes in each age group, and those
of each block. A block is one cause's deaths over a span of ages. Most causes are a single block,
but one whose neonatal rate is kept is two, before and after 28 days.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Mask
from underfive.ages import group_starts, label
from underfive.errors import NoSolutionError

_MOST_ROUNDS = 20_000
#: Raking stops when every age group is within this share of its total.
_TOLERANCE = 1e-11
#: Causes may exceed all causes by this share, which is only rounding.
_ROUNDING = 1e-12
#: Scaling cannot move deaths to an age that starts with none. So a block starts with at least this
#: share of what it would have at the all-cause age pattern, and the remainder with the second.
_LEAST_SHARE_OF_BLOCK = 1e-6
_LEAST_SHARE_OF_REMAINDER = 0.05


class Blocks(NamedTuple):
    #: The name of each block's cause.
    causes: list[str]
    #: Whether each age group is in the block's span, as (blocks, ages).
    spans: Mask
    #: The deaths before raking, as (rows, blocks, ages). They are zero outside the span.
    deaths: Floats


def check_room(all_cause_deaths: Floats, blocks: Blocks, age_days: Floats) -> None:
    """Raises if the blocks within a span of ages have more deaths than all causes have there.

    Args:
        all_cause_deaths: Shaped (rows, ages).
        blocks: The named causes.
        age_days: The end of each age group.
    """
    distinct_spans = {tuple(span) for span in blocks.spans}
    distinct_spans.add((True,) * len(age_days))
    widest_first = np.array(sorted(distinct_spans, key=sum, reverse=True))
    for span in widest_first:
        is_within_span = ~(blocks.spans & ~span).any(axis=1)
        needed = blocks.deaths[:, is_within_span].sum(axis=2)
        available = all_cause_deaths[:, span].sum(axis=1)
        overfull_rows = np.flatnonzero(needed.sum(axis=1) > available * (1 + _ROUNDING))
        if len(overfull_rows):
            row = int(overfull_rows[0])
            cause_of_block = np.array(blocks.causes)[is_within_span]
            needed_by_cause = pd.Series(needed[row]).groupby(cause_of_block).sum()
            fault = _describe_excess(needed_by_cause, available[row], span, age_days)
            raise _no_solution(fault, row, len(all_cause_deaths))


def rake(all_cause_deaths: Floats, blocks: Blocks) -> Floats:
    """Returns the raked deaths, as (rows, blocks + 1, ages). The remainder is the last block.

    Each round scales the age groups to all causes, and then the blocks to their own totals.
    """
    block_totals = blocks.deaths.sum(axis=2)
    remainder_total = np.maximum(all_cause_deaths.sum(axis=1) - block_totals.sum(axis=1), 0)
    totals = np.column_stack([block_totals, remainder_total])
    deaths = _starting_deaths(all_cause_deaths, blocks, totals)

    unfinished = np.arange(len(deaths))
    for _ in range(_MOST_ROUNDS):
        age_totals = all_cause_deaths[unfinished]
        scaled = deaths[unfinished]
        scaled *= _ratio(age_totals, scaled.sum(axis=1))[:, None]
        scaled *= _ratio(totals[unfinished], scaled.sum(axis=2))[..., None]
        deaths[unfinished] = scaled
        gaps = np.abs(scaled.sum(axis=1) - age_totals)
        unfinished = unfinished[(gaps > _TOLERANCE * age_totals).any(axis=1)]
        if not len(unfinished):
            return deaths

    row = int(unfinished[0])
    fullest_age = np.argmax(deaths[row].sum(axis=0) - all_cause_deaths[row])
    largest_block = deaths[row, :-1, fullest_age].argmax()
    fault = (
        "the causes leave no room for one another in some age group. "
        f"Check {blocks.causes[largest_block]}, or set keep_neonatal=False."
    )
    raise _no_solution(fault, row, len(deaths))


def _starting_deaths(all_cause_deaths: Floats, blocks: Blocks, totals: Floats) -> Floats:
    """Returns the blocks' deaths and the remainder's, each raised to its least share."""
    share_of_all_deaths = _ratio(totals, all_cause_deaths.sum(axis=1, keepdims=True))
    at_all_cause_pattern = share_of_all_deaths[..., None] * all_cause_deaths[:, None]

    least_for_blocks = _LEAST_SHARE_OF_BLOCK * at_all_cause_pattern[:, :-1] * blocks.spans
    block_deaths = np.maximum(blocks.deaths, least_for_blocks)
    least_for_remainder = _LEAST_SHARE_OF_REMAINDER * at_all_cause_pattern[:, -1]
    remainder = np.maximum(all_cause_deaths - blocks.deaths.sum(axis=1), least_for_remainder)
    return np.concatenate([block_deaths, remainder[:, None]], axis=1)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Returns the quotient, which is zero where the denominator is zero."""
    ratio: Floats = numerator / np.where(denominator > 0, denominator, np.inf)
    return ratio


def _describe_excess(
    needed_by_cause: "pd.Series[float]", available: float, span: Mask, age_days: Floats
) -> str:
    """Returns the words for causes that together have more deaths in a span than there are."""
    start = group_starts(age_days)[span][0]
    end = age_days[span][-1]
    largest_first = needed_by_cause.nlargest(len(needed_by_cause))
    listed = ", ".join(f"{cause} {1000 * deaths:.4g}" for cause, deaths in largest_first.items())
    return (
        f"from {label(start)} to {label(end)} the causes have more deaths per 1,000 ({listed}) "
        f"than all causes together ({1000 * available:.4g}). "
        f"Check {needed_by_cause.idxmax()} first."
    )


def _no_solution(fault: str, row: int, row_count: int) -> NoSolutionError:
    """Returns the error for a fault, which names the row if there are several."""
    if row_count > 1:
        return NoSolutionError(f"row {row}: {fault}")
    return NoSolutionError(fault)
