"""The rows of a source that stand for the children kept."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Mask
from underfive.births import coding
from underfive.births.layouts import slots
from underfive.files.formats.sources import Source


class Rows(NamedTuple):
    """`kept` is `None` for all rows. In a wide file, rows are counted slot after slot."""

    source: Source
    slots: tuple[int, ...] = ()
    kept: NDArray[np.intp] | None = None

    def has(self, name: str) -> bool:
        return bool(self.source.find(name) or (self.slots and slots(self.source, name)))

    def _columns(self, name: str) -> list[str]:
        own = slots(self.source, name) if self.slots else {}
        if own and all(slot in own for slot in self.slots):
            return [own[slot] for slot in self.slots]
        return [self.source.require(name)]

    def read(self, names: Iterable[str]) -> pd.DataFrame:
        """A row per child, indexed by its place in the source."""
        wanted = {name: self._columns(name) for name in names}
        raw = self.source.recall(list(dict.fromkeys(c for own in wanted.values() for c in own)))
        if not self.slots and self.kept is None:
            frame = pd.DataFrame(
                {name: raw[columns[0]].array for name, columns in wanted.items()},
                raw.index,
                copy=False,
            )
        else:
            kept = np.arange(len(raw) * len(self.slots)) if self.kept is None else self.kept
            rows, picked = kept % max(len(raw), 1), {}
            for name, columns in wanted.items():
                if len(columns) == 1:
                    picked[name] = raw[columns[0]].array.take(rows)
                else:
                    parts = [
                        raw[column].to_numpy()[rows[kept // len(raw) == n]]
                        for n, column in enumerate(columns)
                    ]
                    if any(
                        isinstance(raw[column].dtype, pd.CategoricalDtype) for column in columns
                    ):
                        # Of a large text, only the slots that hold whole numbers are not text.
                        parts = [_whole_numbers_as_text(part) for part in parts]
                    picked[name] = pd.Series(np.concatenate(parts)).infer_objects().array
            frame = pd.DataFrame(picked, raw.index[rows], copy=False)
        frame.attrs = raw.attrs
        return frame

    def keep(self, chosen: Mask) -> "Rows":
        return self._replace(
            kept=np.flatnonzero(chosen) if self.kept is None else self.kept[chosen]
        )

    def column(self, name: str) -> "pd.Series[Any]":
        return coding.restore(self.read([name])[name].reset_index(drop=True)).rename(name)

    def labels(self, name: str) -> dict[Any, str]:
        return self.source.labels(self._columns(name)[0])


def _whole_numbers_as_text(cells: NDArray[Any]) -> NDArray[Any]:
    return cells.astype(str).astype(object) if cells.dtype.kind == "i" else cells
