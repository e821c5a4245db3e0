"""Deaths and exposure by cluster, for the models that smooth them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive.ages import Age
from underfive.births import Births, BirthsLike, read_births
from underfive.countries import find_country
from underfive.design import Codes, Design
from underfive.direct.estimation import rates
from underfive.direct.result import Rates
from underfive.errors import InputError
from underfive.periods import year_of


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


def read_surveys(surveys: BirthsLike | Sequence[BirthsLike]) -> dict[str, Births]:
    """One country's surveys, named by their year of interview."""
    listed = list(surveys) if isinstance(surveys, list | tuple) else [surveys]
    if not listed:
        raise InputError("The list of surveys is empty.")
    named: dict[str, Births] = {}
    for number, source in enumerate(listed, 1):
        births = read_births(source)  # type: ignore[arg-type]
        if not births.has_dates:
            raise InputError("This needs dates of birth: map the role birth (--column birth=NAME).")
        for other in named.values():
            if np.array_equal(other.birth, births.birth) and np.array_equal(
                other.died, births.died
            ):
                raise InputError(f"Survey {number} repeats an earlier one: give it only once.")
        name = f"survey {year_of(np.median(births.interview)):.0f}"
        named[f"{name} ({number})" if name in named else name] = births
    if len(found := {code for each in named.values() for code in each.countries if code}) > 1:
        raise InputError(f"The surveys are of {' and '.join(sorted(found))}: give one country's.")
    return named


def country_of(surveys: dict[str, Births], asked: str | None) -> str | None:
    own = next((code for each in surveys.values() for code in each.countries if code), None)
    if own and asked and find_country(asked) not in (own, None):
        raise InputError(f"The surveys are of {own}, and the country asked for is {asked}.")
    return asked or own


def survey_notes(surveys: dict[str, Births]) -> list[str]:
    return [
        f"In {name}: " * (len(surveys) > 1) + note
        for name, births in surveys.items()
        for note in births.notes
        if "kept apart" not in note
    ]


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
