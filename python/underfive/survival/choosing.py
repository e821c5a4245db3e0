"""The choice among a spline's sets of knots."""

from itertools import compress

import numpy as np

from underfive._plumbing.arrays import Mask
from underfive._plumbing.runtime import Progress
from underfive.survival.estimate import Estimate, estimate_all, lowest_aic
from underfive.survival.families import Family
from underfive.survival.flags import FEW_DEATHS
from underfive.survival.study import Study

#: Progress is reported in whole numbers, so each subgroup counts as this many steps.
_STEPS_PER_SUBGROUP = 100


def estimate_families(
    study: Study, families: list[Family], shared_shape: bool, progress: Progress | None
) -> list[list[Estimate]]:
    """Returns, for each subgroup, one estimate for each name among the families.

    A spline comes in several variants, one for each set of knots. The larger are tried only in
    subgroups with enough deaths for them, and the variant of lowest AIC is kept.
    """
    names = list(dict.fromkeys(family.name for family in families))
    if len(names) == len(families):
        return estimate_all(study, families, shared_shape, progress)

    # Subgroups that try the same families are fitted together.
    is_tried = _families_to_try(study, families, shared_shape)
    selections, selection_of_subgroup = np.unique(is_tried, axis=0, return_inverse=True)
    subgroup_count = len(study.subgroups)
    variants: dict[int, list[Estimate]] = {}
    for number, is_selected in enumerate(selections):
        subgroups = np.flatnonzero(selection_of_subgroup == number).tolist()
        estimates = estimate_all(
            study.select(subgroups),
            list(compress(families, is_selected)),
            shared_shape,
            _progress_of_batch(progress, len(variants), len(subgroups), subgroup_count),
        )
        variants.update(zip(subgroups, estimates, strict=True))
    return [_best_variants(variants[subgroup], names) for subgroup in range(subgroup_count)]


def _families_to_try(study: Study, families: list[Family], shared_shape: bool) -> Mask:
    """Returns whether each subgroup has the deaths for each family, shaped (subgroups, families).

    A family without added knots is always tried.
    """
    deaths = study.outline.deaths
    shape_count = 1 if shared_shape else np.count_nonzero(deaths, axis=1)
    parameters_supported = deaths.sum(axis=1) / (FEW_DEATHS * np.maximum(shape_count, 1))
    parameters_needed = np.array(
        [family.parameter_count if family.added_knots else 0 for family in families]
    )
    is_tried: Mask = parameters_needed <= parameters_supported[:, None]
    return is_tried


def _best_variants(estimates: list[Estimate], names: list[str]) -> list[Estimate]:
    """Returns the estimate of lowest AIC for each name."""
    best = []
    for name in names:
        variants = [estimate for estimate in estimates if estimate.family.name == name]
        best.append(lowest_aic(variants))
    return best


def _progress_of_batch(
    progress: Progress | None, subgroups_done: int, batch_size: int, subgroup_count: int
) -> Progress | None:
    """Returns a callback that reports the progress within some subgroups as progress of all."""
    if not progress:
        return None

    def report(done: int, total: int) -> None:
        steps_before = _STEPS_PER_SUBGROUP * subgroups_done
        steps_in_batch = _STEPS_PER_SUBGROUP * batch_size * done // total
        progress(steps_before + steps_in_batch, _STEPS_PER_SUBGROUP * subgroup_count)

    return report
