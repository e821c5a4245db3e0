"""The choice among a spline's sets of knots."""

import copy
from functools import partial
from itertools import compress

import numpy as np

from underfive._plumbing.runtime import Progress
from underfive.survival.estimate import Estimate, best, estimate_all
from underfive.survival.families import Family
from underfive.survival.flags import FEW_DEATHS
from underfive.survival.study import Study


def estimate_families(
    study: Study, families: list[Family], shared_shape: bool, progress: Progress | None
) -> list[list[Estimate]]:
    """By subgroup, an estimate for each name among the families: its variant of lowest AIC.

    Later variants of a name are larger, and are tried only where the deaths can bear them.
    """
    names = dict.fromkeys(family.name for family in families)
    if len(names) == len(families):
        return estimate_all(study, families, shared_shape, progress)
    deaths = study.outline.deaths
    curves = 1 if shared_shape else np.count_nonzero(deaths, axis=1)
    bearable = deaths.sum(axis=1) / (FEW_DEATHS * np.maximum(curves, 1))
    needed = np.array([each.size if each.added_knots else 0 for each in families])
    tried, kind = np.unique(needed <= bearable[:, None], axis=0, return_inverse=True)
    found: dict[int, list[Estimate]] = {}
    for number, chosen in enumerate(tried):
        places, part = np.flatnonzero(kind == number).tolist(), copy.copy(study)
        part.groups = [study.groups[group] for group in places]
        part.outline = study.outline._replace(deaths=deaths[places])
        report = progress and partial(_report, progress, len(found), len(places), len(deaths))
        own = list(compress(families, chosen))
        found |= zip(places, estimate_all(part, own, shared_shape, report), strict=True)
    return [
        [best([each for each in found[group] if each.family.name == name]) for name in names]
        for group in range(len(deaths))
    ]


def _report(progress: Progress, before: int, part: int, whole: int, done: int, total: int) -> None:
    progress(100 * before + 100 * part * done // total, 100 * whole)
