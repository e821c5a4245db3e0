"""The columns that name the populations of a table with a row for each age."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive.files.cells import notation
from underfive.files.labels import vocabulary

Codes = NDArray[np.intp]

#: A key leaves nearly every population with the commonest age. Some files omit rows of zeros.
_LEAST_COMPLETE = 0.6


def find_keys(table: pd.DataFrame, ages: Codes, others: Iterable[str]) -> tuple[list[str], Codes]:
    """Those of `others` that do not change with age, and each row's population by them.

    Words come before numbers, which name a population only while some age still repeats in it.
    """
    names = list(others)
    population, keys = np.zeros(len(table), dtype=np.intp), []
    anchor = ages == np.bincount(ages).argmax()
    kinds = {name: _kind(table[name], name) for name in names}
    for name in sorted(names, key=kinds.__getitem__):
        codes, distinct = pd.factorize(table[name], use_na_sentinel=False)
        finer = pd.factorize(population * len(distinct) + codes)[0]
        if finer.max() > population.max():
            repeats = pd.Index(population * (ages.max() + 1) + ages).has_duplicates
            complete = np.isin(finer, finer[anchor]).mean()
            if (not repeats and (kinds[name] or complete < 1)) or complete < _LEAST_COMPLETE:
                continue
            if kinds[name] == 2 and finer.max() + 1 > anchor.sum():
                continue
        population = finer
        keys.append(name)
    return [name for name in names if name in keys], population


def _kind(column: "pd.Series[Any]", name: str) -> int:
    """0 for words and years, 1 for whole numbers, 2 for other numbers."""
    if vocabulary.find([name], "year"):
        return 0
    cells = [str(cell) for cell in column.dropna().unique()[:1000]]
    cells = [cell for cell in cells if cell.lower() not in notation.MISSING]
    if not all(map(notation.is_number, cells)):
        return 0
    return 1 if all(cell.removesuffix(".0").isdigit() for cell in cells) else 2
