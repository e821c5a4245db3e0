"""Survey rounds that were pooled under one code."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive.births import coding, sampling
from underfive.births.rows import Rows
from underfive.periods import year_of

COLUMN = "survey_round"
#: In months: no cluster takes this long to interview, and no fieldwork pauses for this long.
_LONGEST_VISIT, _LONGEST_PAUSE = 6, 24
#: With fewer births, a stray date of interview is a slip and not a survey.
_FEWEST_BIRTHS = 50


def find(interview: Floats, sample: sampling.Codes, numbers: Callable[[], Any]) -> sampling.Codes:
    """The samples, with each divided into its rounds."""
    found = np.zeros(len(sample), dtype=np.int32)
    if np.ptp(interview) <= _LONGEST_VISIT:
        return sample
    cluster = numbers()
    for code in range(sample.max() + 1):
        own = sample == code
        months = interview[own]
        restart = cluster is not None and _revisited(months, cluster[own]) > 0.25
        distinct = np.unique(months)
        starts = distinct[1:][np.diff(distinct) > (_LONGEST_VISIT if restart else _LONGEST_PAUSE)]
        parts = np.searchsorted(starts, months, side="right")
        if restart and _revisited(months, sampling.cross(parts, cluster[own])) > 0.25:
            # A continuous survey has no pause between its yearly rounds.
            parts = np.unique(year_of(months), return_inverse=True)[1]
        if np.bincount(parts).min() >= _FEWEST_BIRTHS:
            found[own] = parts
    return sampling.cross(sample, found) if found.any() else sample


def cluster_numbers(rows: Rows, usual: Sequence[str]) -> Any:
    """From the layout's first column of clusters; where that is 0 or blank, from its next."""
    frame = rows.read([found for name in usual if (found := rows.source.find(name))])
    numbers = None
    for _, column in frame.items():
        own = coding.restore(column).reset_index(drop=True).astype(object)
        own = own.where(own.notna(), 0)
        numbers = own if numbers is None else numbers.where(numbers != 0, own)
    if numbers is None or sampling.is_constant(numbers):
        return None
    return pd.factorize(numbers)[0]


def names(interview: Floats, sample: sampling.Codes, surveys: Any) -> tuple[str, ...]:
    """Each round by its survey's code, if any, and its first month."""
    found = []
    for code in range(sample.max() + 1):
        own = sample == code
        first = int(interview[own].min())
        survey = "" if surveys is None else f"{str(surveys.iloc[int(own.argmax())]).strip()} "
        found.append(f"{survey}{year_of(first)}-{(first - 1) % 12 + 1:02}")
    return tuple(found)


def _revisited(months: Floats, cluster: Any) -> float:
    """The share of cluster numbers whose interviews lie far apart."""
    grouped = pd.Series(months).groupby(np.asarray(cluster))
    return float((grouped.max() - grouped.min() > _LONGEST_VISIT).mean())
