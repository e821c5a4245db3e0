"""Inputs that are numbers or arrays of one length, and the rows that fail."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.results import Result
from underfive._plumbing.warnings import warn
from underfive.errors import (
    ExtrapolationWarning,
    InputError,
    NoSolutionError,
    NoSolutionWarning,
)

#: The flags of rows that hold NaN. Any other marks an extrapolation.
FAILURES = ("missing_input", "no_solution")


def check_aligned(values: Sequence[Any]) -> None:
    indexes = [value.index for value in values if isinstance(value, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise InputError("The Series have different indexes. Align them, or pass plain arrays.")


def row_count(names: Sequence[str], arrays: Sequence[NDArray[Any]]) -> int | None:
    """The length that the arrays share, or `None` if all are single numbers."""
    lengths = {}
    for name, array in zip(names, arrays, strict=True):
        if array.ndim > 1:
            raise InputError(f"{name} has shape {array.shape}. Give a number or a flat array.")
        if array.ndim == 1:
            lengths[name] = len(array)
    longer = set(lengths.values()) - {1}
    if len(longer) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"The inputs differ in length: {listed}.")
    return longer.pop() if longer else 1 if lengths else None


def sentence(clause: str, count: int | None = None, rows: int = 1) -> str:
    """A doubt in full: about one population, or about `count` of the rows of a batch."""
    if count is None:
        return f"{clause[0].upper()}{clause[1:]}."
    return f"In {count:,} of {rows:,} rows, {clause}."


def refuse(name: str, values: Floats, wrong: Any, fault: str) -> None:
    for row in np.flatnonzero(wrong)[:1]:
        place = f"row {row}: " if values.ndim else ""
        raise InputError(f"{place}{name} = {values.reshape(-1)[row]:g} {fault}.")


def check_probabilities(name: str, values: Floats) -> None:
    refuse(name, values, values >= 1, "is not below 1. Divide a rate per 1,000 by 1,000")
    refuse(name, values, values < 0, "is negative")


def tidy(columns: Mapping[str, Any], shape: tuple[int, ...], *, single: bool) -> pd.DataFrame:
    """A frame from whatever broadcasts to `shape`, which starts with the rows of a batch."""
    rows = {} if single else {"row": np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))}
    named = {**rows, **columns}
    return pd.DataFrame({n: np.broadcast_to(each, shape).ravel() for n, each in named.items()})


class Batch(Result):
    """One population, whose values are plain numbers; or many, with a first axis and a `row`."""

    _single: bool
    #: By flag: the rows that have it, and its meaning.
    _doubts: Mapping[str, tuple[Mask, str]]

    @property
    def ok(self) -> Any:
        """Whether the row has a solution. If not, its values are NaN."""
        return self._per_row(~(self._doubts["missing_input"][0] | self._doubts["no_solution"][0]))

    @property
    def extrapolated(self) -> Any:
        """Whether the inputs lie outside the model's data; an array for a batch."""
        found = [rows for name, (rows, _) in self._doubts.items() if name not in FAILURES]
        return self._per_row(np.any(found, axis=0))

    @property
    def flags(self) -> Any:
        """The names of the doubts, parted by spaces; an array for a batch."""
        return self._per_row(self._flags())

    @property
    def reason(self) -> Any:
        """The flags as sentences."""
        flags = self._flags().tolist()
        texts = {
            own: " ".join(sentence(self._doubts[n][1]) for n in own.split()) for own in set(flags)
        }
        return self._per_row(np.array([texts[own] for own in flags], dtype=object))

    def notes(self) -> list[str]:
        """A sentence for each doubt."""
        return [self._sentence(name) for name, (rows, _) in self._doubts.items() if rows.any()]

    def _flags(self) -> NDArray[Any]:
        return groups.flag_names({name: rows for name, (rows, _) in self._doubts.items()})

    def _per_row(self, values: NDArray[Any]) -> Any:
        if not self._single:
            return values
        return values.item() if values.ndim == 1 else values[0]

    def _sentence(self, name: str) -> str:
        rows, meaning = self._doubts[name]
        return sentence(meaning, None if self._single else int(rows.sum()), len(rows))

    def _tidy(self, columns: Mapping[str, Any], count: int) -> pd.DataFrame:
        """A frame from whatever broadcasts to (rows, count)."""
        flags = self._flags()[:, None]
        return tidy({**columns, "flags": flags}, (len(flags), count), single=self._single)

    def _complain(self) -> None:
        """An error for one population with no solution; else a warning of each class at most."""
        present = [name for name, (rows, _) in self._doubts.items() if rows.any()]
        if self._single and "missing_input" in present:
            raise InputError(self._sentence("missing_input"))
        if self._single and "no_solution" in present:
            raise NoSolutionError(self._sentence("no_solution"))
        for category, failed in ((NoSolutionWarning, True), (ExtrapolationWarning, False)):
            if names := [name for name in present if (name in FAILURES) == failed]:
                warn(category(" ".join(map(self._sentence, names))), depth=2)
