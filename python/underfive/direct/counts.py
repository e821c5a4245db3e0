"""Deaths and exposure by cluster, for the models that smooth them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive.ages import Age
from underfive.births import Births
from underfive.design import Codes, Design
from underfive.direct.estimation import rates
from underfive.direct.result import Rates


class ClusterCounts(NamedTuple):
    """One subgroup of one sample, with its weights scaled to add up to Kish's effective size."""

    survey: str
    #: The subgroup's values of the `by` columns, as labels where the survey has them.
    group: tuple[object, ...]
    #: The same values as the file holds them.
    codes: tuple[object, ...]
    #: Deaths and months of exposure, each shaped (periods, clusters, age groups).
    deaths: Floats
    exposure: Floats
    #: The code, in `design`, of each of those clusters.
    clusters: Codes
    design: Design
    #: The mean date of interview, as a century month code.
    interview: float
    #: The sum of the children's weights, before they were scaled.
    weight: float


class CountsAndRates(NamedTuple):
    """A survey's counts for each subgroup, and the direct estimates from the same counts."""

    counts: list[ClusterCounts]
    rates: Rates


def cluster_counts(
    name: str, births: Births, by: Sequence[str], ages: Iterable[Age], **periods: Iterable[object]
) -> CountsAndRates:
    """Counts each subgroup's deaths and exposure by cluster, by the exposure method.

    Args:
        name: The survey's name. The samples of a pooled file are named by their labels instead.
        births: The survey.
        by: Columns that make subgroups.
        ages: The ends of the age groups.
        **periods: Either `periods` or `years_before`, as `rates` takes them.
    """
    result = rates(births, "exposure", by=by, ages=ages, **periods)  # type: ignore[arg-type]
    tabulation = result._tabulation
    deaths, exposure = np.split(tabulation.weighted, 2, axis=-1)

    keys, subgroup_of_child = groups.split(births, by)
    if subgroup_of_child is None:
        subgroup_of_child = np.zeros(len(births), np.intp)
    weight_sums = np.bincount(subgroup_of_child, births.weight)
    # Kish's effective size is (sum of weights)^2 / (sum of squared weights).
    to_effective_size = weight_sums / np.bincount(subgroup_of_child, births.weight**2)

    survey_names = [name] * len(keys)
    if births.sample_column is not None and births.sample_column in keys:
        survey_names = [f"survey {label}" for label in _labels(keys, births.sample_column)]
    labels_by_column = [_labels(keys, column) for column in by]
    codes_by_column = [keys[column].tolist() for column in by]

    counts = []
    for subgroup in range(len(keys)):
        units = tabulation.units.of_subgroup(subgroup)
        counts.append(
            ClusterCounts(
                survey=survey_names[subgroup],
                group=tuple(labels[subgroup] for labels in labels_by_column),
                codes=tuple(codes[subgroup] for codes in codes_by_column),
                deaths=to_effective_size[subgroup] * deaths[:, units],
                exposure=to_effective_size[subgroup] * exposure[:, units],
                clusters=tabulation.units.cluster[units],
                design=result.design,
                interview=float(tabulation.mean_interview[subgroup]),
                weight=float(weight_sums[subgroup]),
            )
        )
    return CountsAndRates(counts, result)


def _labels(keys: pd.DataFrame, column: str) -> list[object]:
    """Returns each subgroup's label in one column, or its code where it has no label."""
    labels = keys.get(f"{column}_label")
    if labels is None:
        return list(keys[column])
    return list(labels.astype(object).fillna(keys[column]))
