"""Subgroups of a survey, by any of its columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive.births import Births
from underfive.errors import InputError


def split(
    births: Births, by: str | Sequence[str] | None
) -> tuple[pd.DataFrame, NDArray[np.intp] | None]:
    """A row per subgroup, with codes and their labels, and each child's row (`None` if just one).

    Pooled samples are always kept apart. A missing value makes a subgroup of its own.
    """
    names = [] if by is None else [by] if isinstance(by, str) else list(by)
    if len({str(name).lower() for name in names}) < len(names):
        raise InputError(f"by names a column twice: {names}")
    if births.sample_column and births.sample_column.lower() not in [str(n).lower() for n in names]:
        names.insert(0, births.sample_column)
    if not names:
        return pd.DataFrame(index=range(1)), None
    columns = [births.column(name) for name in names]
    group = np.zeros(len(births), dtype=np.intp)
    for column in columns:
        codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
        group, distinct = pd.factorize(group * len(values) + codes, sort=True)
    member = np.empty(len(distinct), dtype=np.intp)
    member[group] = np.arange(len(group))
    keys = {}
    for name, column in zip(names, columns, strict=True):
        keys[name] = column.iloc[member].reset_index(drop=True)
        if labels := births.labels(name):
            keys[f"{name}_label"] = keys[name].map(labels)
    return pd.DataFrame(keys), group


def tidy(keys: pd.DataFrame, columns: dict[str, object], rows_each: int) -> pd.DataFrame:
    """The subgroups' columns, each row repeated, followed by ours."""
    ours = pd.DataFrame(columns)
    if keys.columns.empty:
        return ours
    theirs = keys.take(np.repeat(np.arange(len(keys)), rows_each)).reset_index(drop=True)
    theirs.columns = pd.Index([f"{name}_input" if name in ours else name for name in theirs])
    return pd.concat([theirs, ours], axis=1)
