"""One family fitted to one subgroup, with its design-based variance and diagnostics."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from underfive import _core
from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.runtime import Progress
from underfive.errors import InputError
from underfive.survival.families import Family
from underfive.survival.flags import FEW_DEATHS, MISFIT
from underfive.survival.study import Study

MOST_PARAMETERS = 1000
#: Two gigabytes of scores.
MOST_SCORES = 250_000_000
_BATCH_FITS, _BATCH_SCORES = 320, 20_000_000
_FEW_ROWS = 64


class Estimate(NamedTuple):
    family: Family
    values: Floats
    #: The place in `values` of each period's parameters, and of the covariates' coefficients.
    places: NDArray[np.intp]
    effects: slice
    #: Which of `values` were estimated and are inside their bounds.
    free: Mask
    #: Rows whose cross-products are the design-based covariance of `values`.
    root: Floats
    #: What each cluster adds to `values`, where there are other subgroups to compare with.
    influence: Floats | None
    loglik: float
    aic: float
    parameters: int
    iterations: int
    #: By flag, whether each period has it.
    doubts: dict[str, Mask]

    @property
    def converged(self) -> bool:
        return not self.doubts["not_converged"].any()


def estimate_all(
    study: Study, families: list[Family], shared_shape: bool, progress: Progress | None
) -> list[list[Estimate]]:
    """By subgroup, then family. The core fits many at a time, on all threads."""
    periods, found = len(study.outline.periods), list[list[Estimate]]()
    sizes = [family.size * (1 if shared_shape else periods) for family in families]
    size = max(sizes) + study.patterns.shape[1]
    rows = max(max(len(clusters), sample.cells) for sample, clusters in study.groups)
    if size > MOST_PARAMETERS or size * rows > MOST_SCORES:
        raise InputError(
            f"{size:,} parameters in {max(len(own.clusters) for own in study.groups):,} clusters "
            f"are beyond the limits of {MOST_PARAMETERS:,} parameters and {MOST_SCORES:,} scores: "
            "use fewer periods, shared_shape or a simpler family."
        )
    # Ctrl-C is noticed between batches, and the scores of a batch must fit in memory.
    room = max(1, min(_BATCH_FITS, _BATCH_SCORES // (size * rows)))
    step = max(1, room // len(families))
    for first in range(0, len(study.groups), step):
        samples = [own.sample for own in study.groups[first : first + step]]
        found += [[] for _ in samples]
        for start in range(0, len(families), room):
            own = families[start : start + room]
            kernels = [family.kernel for family in own]
            fits = _core.fit_all(
                samples=samples,
                families=kernels,
                patterns=study.patterns,
                shared_shape=shared_shape,
            )
            for group, raws in enumerate(fits, first):
                found[group] += _of_subgroup(study, group, own, raws, shared_shape)
            if progress:
                progress(sum(map(len, found)), len(study.groups) * len(families))
    return found


def _of_subgroup(
    study: Study, group: int, families: list[Family], raws: list[Any], shared_shape: bool
) -> Iterator[Estimate]:
    scores = np.hstack([raw["scores"] for raw in raws]) if len(raws) > 1 else raws[0]["scores"]
    deviations, start = study.design.total_deviations(scores, study.groups[group].clusters), 0
    for family, raw in zip(families, raws, strict=True):
        own = deviations[:, start : start + len(raw["free"])]
        yield _estimate(study, group, family, raw, own, shared_shape)
        start += len(raw["free"])


def _estimate(
    study: Study, group: int, family: Family, raw: Any, deviations: Floats, shared_shape: bool
) -> Estimate:
    sample, deaths = study.groups[group].sample, study.outline.deaths[group]
    places, free, inverse = np.array(raw["places"]), raw["free"], raw["inverse"]
    effects = slice(raw["first_effect"], raw["first_effect"] + study.patterns.shape[1])

    # The sandwich (Binder 1983); the influence of a cluster is its score times the inverse Hessian.
    root = _compact(deviations @ inverse)
    # Lumley and Scott's (2015) penalty is the sum of the design effects. Bounded parameters have
    # none of their own, and cost the mean. The flanks are the same in every family.
    own = slice(effects.stop)
    counted, bounded = (int(np.count_nonzero(each[own])) for each in (free, raw["at_bound"]))
    penalty = float(np.vdot(root @ raw["information"], root))
    penalty = penalty if math.isfinite(penalty) else counted
    design_effect = max(penalty / max(counted, 1), 1.0)
    penalty += bounded * design_effect

    # Knots are added only where all periods together have the deaths for them.
    least = FEW_DEATHS * (family.size - family.is_piecewise - family.added_knots)
    few = (deaths < (FEW_DEATHS if shared_shape else least)) | (deaths.sum() < least)
    raw["doubts"]["not_converged"] &= deaths > 0
    return Estimate(
        family,
        raw["estimate"],
        places,
        effects,
        free,
        root,
        raw["scores"] @ inverse if len(study.outline.keys) > 1 else None,
        raw["loglik"] * sample.mean_weight,
        2 * (penalty - raw["loglik"]),
        counted + bounded,
        raw["iterations"],
        {"few_deaths": few, "misfit": raw["departures"] > MISFIT * design_effect, **raw["doubts"]},
    )


def best(candidates: list[Estimate]) -> Estimate:
    """The lowest design-based AIC, among those that converged if any did."""
    return min(
        candidates,
        key=lambda each: (not each.converged, math.inf if math.isnan(each.aic) else each.aic),
    )


def _compact(rows: Floats) -> Floats:
    """Few rows with the same cross-products: R of their QR factors."""
    if not np.isfinite(rows).all():
        return rows[:1] * np.nan
    if len(rows) <= _FEW_ROWS:
        return rows
    # Mode "r" gives the same, but its `triu` is a measurable part of a small fit.
    packed, columns = np.linalg.qr(rows, mode="raw")[0].T, np.arange(rows.shape[1])
    return np.asarray(packed[: len(columns)] * (columns[: len(rows), None] <= columns))
