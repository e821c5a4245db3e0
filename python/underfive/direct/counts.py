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
    """One subgroup of one sample, with its weights scaled to Kish's effective size."""

    survey: str
    #: The subgroup's values of the `by` columns, as labels where the survey has them.
    group: tuple[object, ...]
    #: The same as the file holds them.
    codes: tuple[object, ...]
    #: As (periods, clusters, age groups). Exposure is in months.
    deaths: Floats
    exposure: Floats
    clusters: Codes
    design: Design
    #: The mean date of interview, as a century month code.
    interview: float
    #: The sum of the children's own weights.
    weight: float


def cluster_counts(
    name: str, births: Births, by: Sequence[str], ages: Iterable[Age], **periods: Iterable[object]
) -> tuple[list[ClusterCounts], Rates]:
    """By the exposure method, with its result. `periods` is the keyword of `rates` for them."""
    found = rates(births, "exposure", by=by, ages=ages, **periods)  # type: ignore[arg-type]
    keys, group = groups.split(births, by)
    members = np.zeros(len(births), np.intp) if group is None else group
    weights = np.bincount(members, births.weight)
    factors = weights / np.bincount(members, births.weight**2)
    deaths, exposure = np.split(found._totals, 2, axis=-1)

    def shown(column: str) -> "pd.Series[object]":  # type: ignore[type-var]
        labels = keys.get(f"{column}_label")
        return keys[column] if labels is None else labels.astype(object).fillna(keys[column])

    def rows(columns: list[list[object]]) -> list[tuple[object, ...]]:
        return list(zip(*columns, strict=True)) or [()] * len(keys)

    pooled = births.sample_column if births.sample_column in keys else None
    samples = [name] * len(keys) if pooled is None else [f"survey {s}" for s in shown(pooled)]
    labels = rows([shown(column).tolist() for column in by])
    codes = rows([keys[column].tolist() for column in by])
    counts = [
        ClusterCounts(
            samples[row],
            labels[row],
            codes[row],
            factors[row] * deaths[:, first:last],
            factors[row] * exposure[:, first:last],
            found._clusters[first:last],
            found.design,
            float(found._interview[row]),
            float(weights[row]),
        )
        for row, (first, last) in enumerate(zip(found._bounds, found._bounds[1:], strict=False))
    ]
    return counts, found
