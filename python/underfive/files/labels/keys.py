"""The columns that name the populations of a table with a row for each age."""

from collections.abc import Collection, Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Indices, Mask
from underfive.files.cells import notation
from underfive.files.cells.columns import labels_of
from underfive.files.cells.published import is_absent
from underfive.files.labels import vocabulary

#: A key leaves nearly every population with the commonest age. Some files omit rows of zeros.
_LEAST_COMPLETE = 0.6
#: A column's content is judged by so many of its different cells.
_CELLS_SAMPLED = 1000


class Content(IntEnum):
    """What a column holds, from the likeliest to name a population to the least."""

    WORDS = 0
    WHOLE_NUMBERS = 1
    OTHER_NUMBERS = 2


class Keys(NamedTuple):
    titles: list[str]
    #: Each row's population, numbered from 0 in order of first appearance.
    of_row: Indices


def find_keys(
    table: pd.DataFrame, ages: Indices, candidates: Iterable[str], certain: Collection[str] = ()
) -> Keys:
    """Finds the columns that do not change with age, and each row's population by them.

    Words come before numbers, which part populations only while some age still repeats in one.

    Args:
        table: A row for each population and age.
        ages: A number from 0 for each row's age.
        candidates: The columns that may name populations.
        certain: Those of them that are known to.

    Examples:
        >>> table = pd.DataFrame({"area": list("AABB"), "share": [0.1, 0.9, 0.3, 0.7]})
        >>> find_keys(table, np.array([0, 1, 0, 1]), ["area", "share"]).titles
        ['area']
    """
    content_of_title = {title: content_of(table, title) for title in candidates}
    keys = list(certain)
    population = populations_by(table, keys)
    for title in sorted(content_of_title, key=content_of_title.__getitem__):
        if title in certain:
            continue
        finer = divided_by(population, table, title)
        divides = finer.max() > population.max()
        if not divides or _parts_populations(population, finer, ages, content_of_title[title]):
            population = finer
            keys.append(title)
    return Keys([title for title in content_of_title if title in keys], population)


def populations_by(table: pd.DataFrame, titles: Iterable[str]) -> Indices:
    """Numbers the rows by their cells in these columns, in order of first appearance."""
    population = np.zeros(len(table), dtype=np.intp)
    for title in titles:
        population = divided_by(population, table, title)
    return population


def divided_by(groups: Indices, table: pd.DataFrame, title: str) -> Indices:
    """Numbers the rows by their group and their cell in one more column."""
    labels = labels_of(table[title])
    return pd.factorize(groups * len(labels.texts) + labels.of_row)[0]


def is_repeat(population: Indices, ages: Indices) -> Mask:
    """Returns which rows have the population and the age of an earlier row."""
    return np.asarray(pd.Index(population * (ages.max() + 1) + ages).duplicated())


def first_rows(population: Indices) -> Indices:
    """Returns the position of each population's first row."""
    return np.unique(population, return_index=True)[1]


def content_of(table: pd.DataFrame, title: str) -> Content:
    """Returns what a column holds. Years count as words."""
    if vocabulary.has_role(title, "year"):
        return Content.WORDS
    texts = labels_of(table[title]).texts[:_CELLS_SAMPLED]
    cells = [text for text in texts if not is_absent(text)]
    if not all(map(notation.is_number, cells)):
        return Content.WORDS
    if all(cell.removesuffix(".0").isdigit() for cell in cells):
        return Content.WHOLE_NUMBERS
    return Content.OTHER_NUMBERS


def _parts_populations(
    population: Indices, finer: Indices, ages: Indices, content: Content
) -> bool:
    """Returns whether the finer groups are populations, and not pieces of one population's ages."""
    has_commonest_age = ages == np.bincount(ages).argmax()
    share_complete = np.isin(finer, finer[has_commonest_age]).mean()
    if not is_repeat(population, ages).any():
        return content == Content.WORDS and bool(share_complete == 1)
    if content == Content.OTHER_NUMBERS and finer.max() + 1 > has_commonest_age.sum():
        return False
    return bool(share_complete >= _LEAST_COMPLETE)
