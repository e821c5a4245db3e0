"""Two scores of a family: agreement with Turnbull's estimate, and held-out likelihood."""

from typing import NamedTuple

import numpy as np

from underfive import _core
from underfive._plumbing.arrays import Floats
from underfive.ages import LAST_MONTH
from underfive.design import Codes
from underfive.survival.curves import Curves
from underfive.survival.estimate import Estimate
from underfive.survival.nonparametric import Turnbull
from underfive.survival.study import Study
from underfive.survival.uncertainty import LOWER_QUANTILE, UPPER_QUANTILE, replicate_deviations

_SCORED_AGES = np.arange(1.0, LAST_MONTH + 1)


class Differences(NamedTuple):
    """Fitted q(x) less Turnbull's, with 95% confidence bounds, each shaped (fits, periods, ages).

    They are NaN at ages where Turnbull's estimate is not identified.
    """

    estimate: Floats
    lower: Floats
    upper: Floats


class Agreement(NamedTuple):
    """Counts of monthly ages for the score of section 4.3, shaped (subgroups, fits, periods)."""

    #: The ages at which the 95% interval of the difference from Turnbull's estimate contains zero.
    agreeing: Floats
    #: The ages at which there is such an interval.
    scored: Floats


class HeldOut(NamedTuple):
    """How well each fit predicts clusters that were left out, shaped (subgroups, fits)."""

    loglik: Floats
    #: How far `loglik` is below the best in the subgroup.
    gap: Floats
    #: The design-based standard error of the gap.
    gap_error: Floats


def differences_from_turnbull(
    fits: list[Curves], observed: Turnbull, subgroup: int, ages: Floats, seed: int
) -> Differences:
    """Returns how far each fit is from Turnbull's estimate in one subgroup, at ages in months."""
    estimate, lower, upper = np.full((3, len(fits), len(observed.periods), len(ages)), np.nan)
    is_identified = observed._is_identified(subgroup, ages)
    is_used = is_identified.any(axis=0)
    if not is_used.any():
        return Differences(estimate, lower, upper)

    observed_hazards = observed._cumulative_hazards(subgroup, ages[is_used])
    observed_survival = np.exp(-observed_hazards.estimate)
    replicate_survival = np.exp(-observed_hazards.variation)
    # The same draws for every family, so that chance does not rank them.
    replicate_count = replicate_survival.shape[1]
    normal_draws = np.random.default_rng(seed).standard_normal((replicate_count, 1))

    for position, fit in enumerate(fits):
        hazard, variation = fit._cumulative_hazards(subgroup, ages[is_used])
        with np.errstate(all="ignore"):
            deviations = variation
            if fit._is_bootstrapped:
                deviations = replicate_deviations(hazard, variation)
            drawn_hazards = _draw_hazards(hazard, deviations, normal_draws)
            # Turnbull's survival less the fit's is the fit's q(x) less Turnbull's.
            drawn_differences = replicate_survival - np.exp(-drawn_hazards)
            bounds = np.quantile(drawn_differences, [LOWER_QUANTILE, UPPER_QUANTILE], axis=1)
        estimate[position][:, is_used] = observed_survival - np.exp(-hazard)
        lower[position][:, is_used], upper[position][:, is_used] = bounds

    for values in (estimate, lower, upper):
        values[:, ~is_identified] = np.nan
    return Differences(estimate, lower, upper)


def count_agreement(fits: list[Curves], observed: Turnbull, seed: int) -> Agreement:
    """Counts the monthly ages at which each fit agrees with Turnbull's estimate."""
    agreeing = []
    scored = []
    for subgroup in range(len(observed._outline.keys)):
        differences = differences_from_turnbull(fits, observed, subgroup, _SCORED_AGES, seed)
        contains_zero = (differences.lower <= 0) & (differences.upper >= 0)
        agreeing.append(contains_zero.sum(axis=-1))
        scored.append(np.isfinite(differences.lower).sum(axis=-1))
    return Agreement(np.array(agreeing, dtype=float), np.array(scored, dtype=float))


def cross_validate(
    study: Study, estimates: list[list[Estimate]], fit_count: int, shared_shape: bool, folds: int
) -> HeldOut:
    """Scores each subgroup's estimates on folds of whole clusters that are left out in turn.

    The arrays have `fit_count` columns. Those beyond the estimates are for fits that have no
    likelihood, and are NaN, as are subgroups with one cluster or no deaths.
    """
    loglik, gap, gap_error = np.full((3, len(estimates), fit_count), np.nan)
    for subgroup, family_estimates in enumerate(estimates):
        sample, clusters = study.subgroups[subgroup]
        if len(clusters) < 2 or not study.outline.deaths[subgroup].any():
            continue
        fold_of_cluster = assign_folds(study.design.stratum[clusters], folds, study.design.seed)
        # Shaped (clusters, families).
        cluster_logliks = _core.held_out(
            sample=sample,
            families=[estimate.family.kernel for estimate in family_estimates],
            estimates=[estimate.values.tolist() for estimate in family_estimates],
            shared_shape=shared_shape,
            fold=fold_of_cluster.astype(np.uint32),
        ).T
        totals = cluster_logliks.sum(axis=0)
        best_family = np.nan_to_num(totals, nan=-np.inf).argmax()

        columns = slice(len(family_estimates))
        loglik[subgroup, columns] = totals
        with np.errstate(invalid="ignore"):
            cluster_gaps = cluster_logliks[:, [best_family]] - cluster_logliks
            gap_deviations = study.design.total_deviations(cluster_gaps, clusters)
            gap[subgroup, columns] = cluster_gaps.sum(axis=0)
            gap_error[subgroup, columns] = np.linalg.norm(gap_deviations, axis=0)
    return HeldOut(loglik, gap, gap_error)


def assign_folds(stratum: Codes, folds: int, seed: int) -> Codes:
    """Returns each cluster's fold. A stratum's clusters are shuffled, and dealt out in turn."""
    shuffle_keys = np.random.default_rng(seed).random(len(stratum))
    order = np.lexsort((shuffle_keys, stratum))
    turn_of_cluster = np.argsort(order)
    fold: Codes = turn_of_cluster % folds
    return fold


def _draw_hazards(hazard: Floats, deviations: Floats, normal_draws: Floats) -> Floats:
    """Returns draws of the cumulative hazard H, shaped (periods, draws, ages).

    They are drawn on the scale of ln H, which unlike the parameters has no ridges.
    """
    log_error = np.where(hazard == 0, 0, np.linalg.norm(deviations, axis=1) / hazard)
    draws: Floats = hazard[:, None] * np.exp(log_error[:, None] * normal_draws)
    return draws
