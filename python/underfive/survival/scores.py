"""Two scores of a family: agreement with Turnbull's estimate, and held-out likelihood."""

import numpy as np

from underfive import _core
from underfive._plumbing.arrays import Floats
from underfive.design import Codes
from underfive.survival.curves import Curves
from underfive.survival.estimate import Estimate
from underfive.survival.nonparametric import Turnbull
from underfive.survival.study import Study

_MONTHS = np.arange(1.0, 61)


def gaps(fits: list[Curves], observed: Turnbull, group: int, ages: Floats, seed: int) -> Floats:
    """q(x) less Turnbull's, with 95% limits, as (fits, 3, periods, ages).

    They are NaN at ages where Turnbull's estimate is not identified.
    """
    found = np.full((len(fits), 3, len(observed.periods), len(ages)), np.nan)
    scored = np.array([steps.identified(ages) for steps in observed._steps[group]])
    used = scored.any(axis=0)
    if not used.any():
        return found
    centre, replicates = (np.exp(-each) for each in observed._hazards(group, ages[used]))
    # The same draws for every family, so that chance does not rank them.
    normal = np.random.default_rng(seed).standard_normal((replicates.shape[1], 1))
    for own, each in zip(found, fits, strict=True):
        hazard, rows = each._hazards(group, ages[used])
        with np.errstate(all="ignore"):
            if each._replicated:
                rows = (rows - hazard[:, None]) / np.sqrt(rows.shape[1])
            # Drawn on the scale of ln H, which unlike the parameters has no ridges.
            spread = np.where(hazard == 0, 0, np.linalg.norm(rows, axis=1) / hazard)
            draws = hazard[:, None] * np.exp(spread[:, None] * normal)
            limits = np.quantile(replicates - np.exp(-draws), [0.025, 0.975], axis=1)
        own[..., used] = [centre - np.exp(-hazard), *limits]
    return np.where(scored, found, np.nan)


def agreement(fits: list[Curves], observed: Turnbull, group: int, seed: int) -> Floats:
    """Section 4.3: the monthly ages that agree and those scored, as (fits, periods, 2)."""
    _, lower, upper = gaps(fits, observed, group, _MONTHS, seed).swapaxes(0, 1)
    counts = [((lower <= 0) & (upper >= 0)).sum(axis=-1), np.isfinite(lower).sum(axis=-1)]
    return np.stack(counts, axis=-1).astype(float)


def held_out(
    study: Study, group: int, estimates: list[Estimate], shared_shape: bool, folds: int
) -> Floats:
    """For each family: held-out log-likelihood, its gap below the best, and the gap's error."""
    sample, clusters = study.groups[group]
    if len(clusters) < 2 or not study.outline.deaths[group].any():
        return np.full((len(estimates), 3), np.nan)
    by_cluster = _core.held_out(
        sample=sample,
        families=[each.family.kernel for each in estimates],
        estimates=[each.values.tolist() for each in estimates],
        shared_shape=shared_shape,
        fold=deal(study.design.stratum[clusters], folds, study.design.seed).astype(np.uint32),
    ).T
    totals = by_cluster.sum(axis=0)
    with np.errstate(invalid="ignore"):
        behind = by_cluster[:, [np.nan_to_num(totals, nan=-np.inf).argmax()]] - by_cluster
        errors = np.linalg.norm(study.design.total_deviations(behind, clusters), axis=0)
        return np.column_stack([totals, behind.sum(axis=0), errors])


def deal(stratum: Codes, folds: int, seed: int) -> Codes:
    """Each cluster's fold. The clusters of a stratum are shuffled, and dealt out in turn."""
    order = np.lexsort((np.random.default_rng(seed).random(len(stratum)), stratum))
    fold: Codes = np.argsort(order) % folds
    return fold
