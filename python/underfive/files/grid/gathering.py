"""Gathering columns a block of rows at a time, with each different text kept once."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive.files.cells.columns import labels_of


class _Texts(NamedTuple):
    """A block of a column: its different texts, and the position among them of each row's."""

    of_row: NDArray[np.int32]
    texts: NDArray[np.object_]


class GatheredColumn:
    """A column that grows by blocks of text, or of numbers."""

    def __init__(self) -> None:
        self._blocks: list[_Texts | NDArray[Any]] = []

    def add_texts(self, cells: Sequence[str] | NDArray[np.object_]) -> None:
        """Adds one or more cells of text."""
        column = np.asarray(cells, dtype=object)
        # Labels come in runs, and comparing neighbours is quicker than looking each cell up.
        heads = np.flatnonzero(np.append(True, column[1:] != column[:-1]))
        text_of_run, texts = pd.factorize(column[heads])
        of_row = text_of_run.astype(np.int32).repeat(np.diff(heads, append=len(column)))
        self._blocks.append(_Texts(of_row, texts))

    def add_numbers(self, numbers: NDArray[Any]) -> None:
        """Adds cells that were written just as `text_of` writes these numbers."""
        self._blocks.append(numbers)

    def finish(self) -> "NDArray[Any] | pd.Categorical[Any]":
        """Returns numbers if only those were added, or else trimmed text as categories."""
        numbers = [block for block in self._blocks if not isinstance(block, _Texts)]
        if numbers and len(numbers) == len(self._blocks):
            return np.concatenate(numbers)

        blocks = [_as_texts(block) for block in self._blocks]
        texts = chain.from_iterable(block.texts.tolist() for block in blocks)
        category_of_text, categories = pd.factorize(np.fromiter(map(str.strip, texts), object))
        codes: list[NDArray[np.int32]] = [np.empty(0, dtype=np.int32)]
        start = 0
        for block in blocks:
            end = start + len(block.texts)
            codes.append(category_of_text[start:end].astype(np.int32)[block.of_row])
            start = end
        return pd.Categorical.from_codes(np.concatenate(codes), pd.Index(categories, dtype=object))


def _as_texts(block: _Texts | NDArray[Any]) -> _Texts:
    if isinstance(block, _Texts):
        return block
    labels = labels_of(pd.Series(block))
    return _Texts(labels.of_row.astype(np.int32), np.array(labels.texts, dtype=object))
