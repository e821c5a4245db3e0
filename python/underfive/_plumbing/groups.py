"""Subgroups of a survey, by any of its columns, and the tidy frames that report on them."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Indices, Mask
from underfive._plumbing.notes import Note
from underfive.errors import InputError


class Children(Protocol):
    """Births, or survival records."""

    @property
    def sample_column(self) -> str | None: ...
    def __len__(self) -> int: ...
    def column(self, name: str) -> "pd.Series[Any]": ...
    def labels(self, name: str) -> dict[Any, str]: ...


_MANY_VALUES = 60
_EVERYONE = pd.DataFrame(index=range(1))


class Subgroups(NamedTuple):
    """The subgroups that some columns divide the children into."""

    #: A row for each subgroup, with its codes and their labels.
    keys: pd.DataFrame
    #: Each child's row of `keys`, or `None` if all the children are one group.
    of_child: Indices | None


def column_names(by: str | Sequence[str] | None) -> list[str]:
    """Returns the argument `by` as a list, whether it names no column, one or several."""
    if by is None:
        return []
    if isinstance(by, str):
        return [by]
    return list(by)


def split(births: Children, by: str | Sequence[str] | None) -> Subgroups:
    """A row per subgroup, with codes and their labels, and each child's row (`None` if just one).

    Pooled samples are always kept apart. A missing value makes a subgroup of its own.
    """
    names = [] if by is None else [by] if isinstance(by, str) else list(by)
    if len({str(name).lower() for name in names}) < len(names):
        raise InputError(f"`by` names a column twice: {names}. Name each once.")
    if births.sample_column and births.sample_column.lower() not in [str(n).lower() for n in names]:
        names.insert(0, births.sample_column)
    if not names:
        return Subgroups(_EVERYONE, None)
    columns = [births.column(name) for name in names]
    group = np.zeros(len(births), dtype=np.intp)
    for column in columns:
        codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
        group, distinct = pd.factorize(group * len(values) + codes, sort=True)
    member = np.empty(len(distinct), dtype=np.intp)
    member[group] = np.arange(len(group))
    keys: dict[str, Any] = {}
    for asked, column in zip(names, columns, strict=True):
        # Bands take the name of their column, unless that is a subgroup too.
        name = asked if column.name in (*keys, *names) else str(column.name)
        keys[name] = column.iloc[member].reset_index(drop=True)
        if isinstance(column.dtype, pd.CategoricalDtype):
            keys[name] = keys[name].astype(object)
        if labels := births.labels(asked):
            keys[f"{name}_label"] = keys[name].map(labels)
    return Subgroups(pd.DataFrame(keys), group)


def spelling_notes(keys: pd.DataFrame) -> list[str]:
    """On subgroups whose names differ only by case, spacing or Unicode form, or are amounts."""
    notes = []
    for name in keys:
        is_number = keys[name].dtype.kind in "iuf" and f"{name}_label" not in keys
        if is_number and (count := keys[name].nunique()) > _MANY_VALUES:
            edges = keys[name].quantile([0.25, 0.5, 0.75], interpolation="lower").unique()
            notes.append(
                f"{name} makes {count:,} subgroups. If it is an amount, cut it into bands, as in "
                f"{name}:{','.join(f'{edge:.15g}' for edge in edges)}."
            )
        alike: dict[str, list[str]] = {}
        for value in (each for each in keys[name].unique() if isinstance(each, str)):
            plain = "".join(unicodedata.normalize("NFKC", value).casefold().split())
            alike.setdefault(plain, []).append(value)
        notes += [
            f"In {name}, {' and '.join(map(repr, each))} differ only by case, spacing or Unicode "
            "form, and are separate subgroups. If they are one, spell them alike."
            for each in alike.values()
            if len(each) > 1
        ]
    return notes


def rows_of_subgroups(
    group: NDArray[np.intp] | None, count: int
) -> Sequence[slice | NDArray[np.intp]]:
    """The rows of each subgroup."""
    if group is None:
        return [slice(None)]
    order = np.argsort(group.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(group))[:-1])


def countries_of_subgroups(
    by_sample: Sequence[str | None],
    sample: NDArray[Any],
    group: NDArray[np.intp] | None,
    count: int,
) -> list[str | None]:
    """Each subgroup's country. Subgroups never mix samples."""
    if group is None or len(by_sample) == 1:
        return [by_sample[0]] * count
    own = np.zeros(count, dtype=np.intp)
    own[group] = sample
    return [by_sample[each] for each in own.tolist()]


def titles(keys: pd.DataFrame) -> list[str]:
    """A name for each subgroup, with labels in place of codes."""
    shown = [key for key in keys if f"{key}_label" not in keys]
    return [
        ", ".join(f"{str(key).removesuffix('_label')} {keys[key][row]}" for key in shown)
        for row in keys.index
    ]


def flag_names(found: Mapping[str, Mask]) -> NDArray[Any]:
    """For masks that broadcast together, the names of those that hold at each place."""
    bits = np.asarray(sum(mask * np.int64(1 << n) for n, mask in enumerate(found.values())))
    listed = bits.ravel().tolist()
    names = {b: " ".join(name for n, name in enumerate(found) if b >> n & 1) for b in set(listed)}
    return np.array([names[b] for b in listed], dtype=object).reshape(bits.shape)


def flag_notes(frame: pd.DataFrame, meanings: Mapping[str, str]) -> list[Note]:
    """The meaning of each flag that a frame has."""
    present = set(" ".join(frame["flags"].unique()).split())
    return [Note(name, f"{name}: {text}") for name, text in meanings.items() if name in present]


def period_table(
    keys: pd.DataFrame, periods: list[str], columns: Mapping[str, Any]
) -> pd.DataFrame:
    """A tidy frame from whatever broadcasts to (subgroups, periods, rows for each)."""
    arrays = [np.array(periods, dtype=object)[:, None], *map(np.asarray, columns.values())]
    shape = len(keys), len(periods), max(each.shape[-1] for each in arrays if each.ndim)
    flat = {}
    for name, values in zip(["period", *columns], arrays, strict=True):
        whole = np.empty(shape, dtype=object if values.dtype.kind == "U" else values.dtype)
        whole[...] = values
        flat[name] = whole.ravel()
    return subgroup_table(keys, flat, shape[1] * shape[2])


def subgroup_table(keys: pd.DataFrame, columns: Mapping[str, Any], rows_each: int) -> pd.DataFrame:
    """The subgroups' columns, each row repeated, followed by ours."""
    ours = pd.DataFrame(dict(columns), pd.RangeIndex(len(keys) * rows_each), copy=False)
    if not keys.shape[1]:
        return ours
    theirs = keys.take(np.repeat(np.arange(len(keys)), rows_each)).reset_index(drop=True)
    theirs.columns = pd.Index([f"{name}_input" if name in ours else name for name in theirs])
    return pd.concat([theirs, ours], axis=1)
