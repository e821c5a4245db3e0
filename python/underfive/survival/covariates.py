"""Columns of a survey as terms of a proportional-hazards model."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive.births import sampling
from underfive.errors import InputError
from underfive.files import numbers
from underfive.files.notation import is_number
from underfive.survival.records import Records

Kind: TypeAlias = Literal["category", "number"]
CovariateNames: TypeAlias = str | Sequence[str] | Mapping[str, Kind] | None

#: Whole numbers with more distinct values than this are amounts, unless the caller says otherwise.
_FEW_CODES = 12
MOST_LEVELS = 200


class Covariate(NamedTuple):
    """A category, whose first level is the reference; or a number, scaled by `spread`."""

    name: str
    levels: list[Any] | None
    labels: dict[Any, str]
    reference: Any
    spread: float = 1.0

    def terms(self, values: Any) -> Floats:
        """Columns of the model for these values."""
        if self.levels is None:
            centred = np.asarray(values, dtype=float)[:, None] - float(self.reference)
            return np.asarray(centred / self.spread)
        codes = pd.Index(self.levels).get_indexer(values)
        indicators: Floats = (codes[:, None] == np.arange(1, len(self.levels))).astype(float)
        return indicators

    def check(self, value: Any) -> None:
        if self.levels is None:
            if not (isinstance(value, int | float | np.number) and np.isfinite(value)):
                raise InputError(f"{self.name} is a number, and cannot be {value!r}.")
        elif value not in self.levels:
            raise InputError(f"{self.name} has the values {self.levels}, not {value!r}.")

    def describe(self) -> str:
        if self.levels is None:
            return f"{self.name} as a number, about its mean {self.reference:.4g}"
        return f"{self.name} as categories, against {self.reference}"


def encode(
    records: Records, names: CovariateNames
) -> tuple[list[Covariate], NDArray[np.int32] | None, Floats]:
    """The covariates, each child's pattern of them, and the model's row for each pattern."""
    if names is None or len(names) == 0:
        return [], None, np.empty((1, 0))
    listed = [names] if isinstance(names, str) else names
    kinds = dict(listed) if isinstance(listed, Mapping) else dict.fromkeys(listed)
    covariates, columns = zip(*(_read(records, *each) for each in kinds.items()), strict=True)
    pattern = sampling.cross(np.zeros(len(records), dtype=np.int32), *columns)
    member = np.empty(pattern.max() + 1, dtype=np.intp)
    member[pattern] = np.arange(len(records))
    terms = [own.terms(values[member]) for own, values in zip(covariates, columns, strict=True)]
    if len(blind_spots(np.hstack(terms))):
        raise InputError(
            f"Some of the covariates {', '.join(kinds)} follow from the others. Drop one."
        )
    return list(covariates), pattern, np.hstack(terms)


def blind_spots(patterns: Floats) -> Floats:
    """The combinations of level and coefficients that children of these patterns cannot show."""
    rows = np.column_stack([np.ones(len(patterns)), patterns])
    sizes, directions = np.linalg.eigh(rows.T @ rows)
    unseen: Floats = directions.T[sizes < 1e-11 * sizes[-1]]
    return unseen


def _read(records: Records, name: str, kind: Kind | None) -> tuple[Covariate, NDArray[Any]]:
    if kind not in (None, "category", "number"):
        raise InputError(f"The kind of {name} must be 'category' or 'number', not {kind!r}.")
    column = records.column(name)
    if column.hasnans:
        raise InputError(
            f"The covariate {name} is missing for {column.isna().sum():,} children. Give them a "
            "category of their own, or use `by`."
        )
    levels = pd.factorize(column, sort=True)[1].tolist()
    if len(levels) < 2:
        raise InputError(f"The covariate {name} is the same for every child. Drop it.")
    is_amount = column.dtype.kind == "f" or (column.dtype.kind in "iu" and len(levels) > _FEW_CODES)
    # Decimals in a text file arrive as text.
    if all(isinstance(level, str) and is_number(level) for level in levels):
        is_amount = not all(level.isdigit() for level in levels)
    if kind == "number" or (kind is None and is_amount and not records.labels(name)):
        values = numbers(column.to_frame(name), name)
        if not np.isfinite(values).all():
            raise InputError(f"The covariate {name} is missing or infinite for some children.")
        mean = float(np.average(values, weights=records.weight))
        return Covariate(name, None, {}, mean, float(values.std())), values
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"{name} has {len(levels):,} categories, and the limit is {MOST_LEVELS}. Cut it "
            f"into bands, or give {{{name!r}: 'number'}}."
        )
    return Covariate(name, levels, records.labels(name), levels[0]), column.to_numpy()
