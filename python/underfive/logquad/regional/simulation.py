"""Drawing whole schedules from the parts that `regressions` fits, in the terms that it defines."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS
from underfive.logquad.regional.regressions import (
    GROUP_END_MONTHS,
    IS_INFANT_GROUP,
    STANDARD_DAYS,
    FirstWeek,
    SharedShape,
    level_design,
)

#: At each of so many levels, two schedules are drawn, with errors of opposite sign.
_LEVEL_COUNT = 10_000
_LOWEST_Q5 = 0.01
_HIGHEST_Q5 = 0.35
_WEEKS_IN_NEONATAL_PERIOD = 4


class Draws(NamedTuple):
    """The level and the random errors of each schedule. They are the same on every run."""

    #: Shaped (schedules,).
    q5: Floats
    #: The errors of the coarse split, shaped (schedules, 2).
    split_errors: Floats
    #: Standard normals for the first week's share, shaped (schedules, 1).
    week_normals: Floats
    #: Standard normals for the fine shape, shaped (schedules, age groups after the first month).
    fine_normals: Floats


def make_draws(split_covariance: Floats) -> Draws:
    """Returns draws whose errors in the coarse split have exactly this covariance."""
    # The columns are those of the split, then one for the first week, then the fine shape's.
    week_column = len(split_covariance)
    first_fine_column = week_column + 1
    column_count = first_fine_column + len(GROUP_END_MONTHS)
    # The legacy generator is the one whose stream NumPy promises to keep.
    normals = np.random.RandomState(0).standard_normal((_LEVEL_COUNT, column_count))
    # Whitening makes their covariance exactly the identity, and mirroring makes their mean zero.
    sample_covariance = normals.T @ normals / _LEVEL_COUNT
    normals = normals @ np.linalg.inv(_symmetric_root(sample_covariance))
    normals = np.vstack([normals, -normals])

    levels = np.geomspace(_LOWEST_Q5, _HIGHEST_Q5, _LEVEL_COUNT)
    return Draws(
        q5=np.tile(levels, 2),
        split_errors=normals[:, :week_column] @ _symmetric_root(split_covariance),
        week_normals=normals[:, week_column:first_fine_column],
        fine_normals=normals[:, first_fine_column:],
    )


def build_schedules(draws: Draws, split: Floats, shape: SharedShape) -> Floats:
    """Returns q(x) at the standard ages, as (schedules, ages), given each draw's coarse split."""
    # The shares of under-five deaths at 0-1, 1-12 and 12-60 months.
    neonatal = 1 / (1 + np.exp(-split[:, :1]))
    postneonatal = (1 - neonatal) / (1 + np.exp(-split[:, 1:]))
    child = 1 - neonatal - postneonatal

    # The fine shape spreads each of the last two over its age groups.
    design = np.column_stack([level_design(draws.q5), split])
    fine_errors = draws.fine_normals @ _symmetric_root(shape.fine.covariance)
    group_shares = np.exp(design @ shape.fine.slopes + fine_errors)
    for is_in_span, span_share in ((IS_INFANT_GROUP, postneonatal), (~IS_INFANT_GROUP, child)):
        unscaled_total = group_shares[:, is_in_span].sum(axis=1, keepdims=True)
        group_shares[:, is_in_span] *= span_share / unscaled_total

    dead_within_month = neonatal * _first_month_curve(shape.first_week, draws.week_normals)
    dead_after_month = neonatal + group_shares.cumsum(axis=1)
    q: Floats = draws.q5[:, None] * np.hstack([dead_within_month, dead_after_month])
    # The shares add up to 1 only up to rounding.
    q[:, -1] = draws.q5
    return q


def _first_month_curve(first_week: FirstWeek, normals: Floats) -> Floats:
    """Returns the share of the first month's deaths that occur by 7, 14, 21 and 28 days.

    It is a power of age. The power gives the first week its drawn share of the deaths by 28 days,
    so it solves (1 / 4) ** power = share.
    """
    negative_logit = -first_week.centre - first_week.std_deviation * normals
    negative_log_share = np.log1p(np.exp(negative_logit))
    power = negative_log_share / np.log(_WEEKS_IN_NEONATAL_PERIOD)
    months = STANDARD_DAYS[STANDARD_DAYS <= NEONATAL_DAYS] / DAYS_PER_MONTH
    shares: Floats = months**power
    return shares


def _symmetric_root(covariance: Floats) -> Floats:
    """Returns the symmetric square root, which does not depend on the signs of eigenvectors."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    root: Floats = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ eigenvectors.T
    return root
