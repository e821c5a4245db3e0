"""Clusters and strata: those asked for, or the layout's defaults with their fallbacks."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.notes import Note
from underfive.births import coding
from underfive.births.rows import Rows
from underfive.errors import InputError

Codes = NDArray[np.int32]
Names = str | Sequence[str] | None


class Choice(NamedTuple):
    """Sets of columns to try in turn. What the user `insists` on has no fallback."""

    options: list[list[str]]
    insists: bool = False

    @classmethod
    def of(cls, given: Names, defaults: Iterable[str], rows: Rows) -> "Choice":
        if given is not None:
            names = [given] if isinstance(given, str) else given
            return cls([[rows.source.require(name) for name in names]], True)
        found = [[rows.source.find(name) for name in option.split()] for option in defaults]
        return cls([[name for name in option if name] for option in found if all(option)])


class Sampling(NamedTuple):
    cluster: Codes
    stratum: Codes
    stratum_of_cluster: Codes
    #: Of the columns of clusters, and of strata.
    names: tuple[str, ...]
    notes: list[Note]

    @property
    def description(self) -> str:
        return (
            f"clusters {self.names[0]} ({len(self.stratum_of_cluster):,}), "
            f"strata {self.names[1]} ({self.stratum_of_cluster.max() + 1:,})"
        )


def cross(first: NDArray[Any], *others: Any) -> Codes:
    """Codes from 0 for the combinations of `first` (itself such codes) and other columns."""
    codes = first
    for column in others:
        own, count = _number(column)
        codes = _number(codes.astype(np.int64) * count + own)[0] if codes.any() else own
    return codes if others else codes.astype(np.int32)


def _number(column: Any) -> tuple[Codes, int]:
    """Codes in order of first appearance, and their count."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu" and len(column):
        # Surveys come sorted by cluster, so only the head of each run need be looked up.
        values = np.asarray(column)
        heads = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
        codes, distinct = pd.factorize(values[heads])
        return np.repeat(codes.astype(np.int32), np.diff(heads, append=len(values))), len(distinct)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return codes.astype(np.int32), len(distinct)


def is_constant(column: "pd.Series[Any]") -> bool:
    return bool(column.iloc[:1000].nunique() <= 1 and column.nunique() == 1)


def by_cluster(codes: Codes, cluster: Codes) -> Codes:
    values = np.zeros(cluster.max() + 1, dtype=np.int32)
    values[cluster] = codes
    return values


def choose(frame: pd.DataFrame, sample: Codes, clusters: Choice, strata: Choice) -> Sampling:
    """`frame` holds every column of both choices. Pooled samples each get their own defaults."""
    if not sample.any() or (clusters.insists and strata.insists):
        return _choose(frame, sample, clusters, strata)
    names = list({name: None for option in clusters.options + strata.options for name in option})
    cluster, stratum = np.zeros((2, len(sample)), dtype=np.int32)
    parts = []
    for code in range(sample.max() + 1):
        own = sample == code
        part = _choose(frame.loc[own, names], np.zeros(own.sum(), np.int32), clusters, strata)
        cluster[own], stratum[own] = part.cluster, part.stratum
        parts.append(part)
    cluster, stratum = cross(sample, cluster), cross(sample, stratum)
    used = (" or ".join(dict.fromkeys(part.names[n] for part in parts)) for n in (0, 1))
    notes = [
        note.with_text(f"In sample {n}, {note[0].lower()}{note[1:]}")
        for n, part in enumerate(parts, 1)
        for note in part.notes
    ]
    return Sampling(cluster, stratum, by_cluster(stratum, cluster), tuple(used), notes)


def _choose(frame: pd.DataFrame, sample: Codes, clusters: Choice, strata: Choice) -> Sampling:
    notes: list[Note] = []

    def usable(choice: Choice, what: str) -> Iterable[tuple[str, Codes]]:
        for names in choice.options:
            columns, title = (
                [coding.restore(frame[name]) for name in names],
                " x ".join(names) or "none",
            )
            if any(column.hasnans for column in columns):
                if choice.insists:
                    raise InputError(
                        f"The column of {what}, {title}, is blank for some children. "
                        "Fill it in, or name another."
                    )
                notes.append(
                    Note(
                        "design_column_unused",
                        f"The column {title} has blanks, so it is not used for {what}.",
                    )
                )
                continue
            codes = cross(sample, *columns)
            if choice.insists or codes.max() > sample.max():
                yield title, codes
            else:
                notes.append(
                    Note(
                        "design_column_unused",
                        f"The column {title} is constant, so it is not used for {what}.",
                    )
                )

    chosen = next(iter(usable(clusters, "clusters")), None)
    cluster_name, cluster = chosen or ("each child", np.arange(len(sample), dtype=np.int32))
    stratum_name, stratum = "none", sample
    for title, codes in usable(strata, "strata"):
        of_cluster = by_cluster(codes, cluster)
        nested = np.array_equal(of_cluster[cluster], codes)
        if not strata.insists and not nested:
            notes.append(
                Note(
                    "design_column_unused",
                    f"The column {title} varies within clusters, so it is not used for strata.",
                )
            )
        elif not strata.insists and codes.max() >= 20 and np.median(np.bincount(of_cluster)) <= 3:
            notes.append(
                Note(
                    "design_column_unused",
                    f"The column {title} only groups two or three clusters, so it is not used for "
                    "strata. To use it all the same, name it as `strata` (--strata).",
                )
            )
        else:
            stratum_name, stratum = title, codes
            if not nested and not clusters.insists:
                raise InputError(
                    f"The strata {title} cut across the clusters {cluster_name}. For subgroups use "
                    "`by`; if cluster numbers restart in each stratum, also name `cluster`."
                )
            if not nested:
                notes.append(
                    Note(
                        "cluster_numbers_repeat",
                        "The cluster numbers repeat across strata, and are taken as different "
                        "clusters.",
                    )
                )
                cluster = cross(codes, cluster)
            break
    return Sampling(
        cluster, stratum, by_cluster(stratum, cluster), (cluster_name, stratum_name), notes
    )
