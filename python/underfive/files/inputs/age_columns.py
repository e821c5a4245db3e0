"""The columns that give each row's age: a label, or a start with an end or a width."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive.files.cells.columns import Labels, as_text, labels_of
from underfive.files.cells.numeric import numbers
from underfive.files.labels import age_labels, vocabulary
from underfive.files.labels.age_words import without_footnote_marks


class AgeColumns(NamedTuple):
    """The titles of the columns that give the ages."""

    #: The labels, or the starts of the groups.
    chief: str
    #: Beside the starts, at most one of these.
    end: str | None = None
    width: str | None = None
    #: Columns that say the same again, and are not read.
    spare: tuple[str, ...] = ()

    @property
    def titles(self) -> list[str]:
        return [title for title in (self.chief, self.end, self.width, *self.spare) if title]

    @property
    def unit(self) -> str:
        """The unit of bare numbers."""
        return age_labels.unit_of(self.chief)

    def labels(self, table: pd.DataFrame) -> Labels:
        """Returns each row's label. A start of 1 and an end of 5 make "1 to under 5"."""
        if self.end is not None:
            ends = numbers(table, self.end)
        elif self.width is not None:
            ends = numbers(table, self.chief) + numbers(table, self.width)
        else:
            return labels_of(table[self.chief])
        is_closed = np.isfinite(ends) & (ends > numbers(table, self.chief))
        endings = np.where(is_closed, [f" to under {end:.9g}" for end in ends], "+")
        return labels_of(as_text(table[self.chief]) + endings.astype(object))


def find_age_columns(titles: Iterable[str], stated: str | None = None) -> AgeColumns | None:
    """Finds the columns of ages by their titles. `stated` is the one that the user named.

    Examples:
        >>> find_age_columns(["Year", "Age (months)", "Deaths"]).chief
        'Age (months)'
        >>> find_age_columns(["age_start", "age_end", "n"])[:3]
        ('age_start', 'age_end', None)
    """
    title_of_name: dict[str, str] = {}
    for title in titles:
        title_of_name.setdefault(_without_unit(title), title)

    def find(role: str) -> str | None:
        name = vocabulary.find(title_of_name, role)
        return None if name is None else title_of_name[name]

    chief = stated or find("age")
    start = find("age_start")
    end = find("age_end")
    if chief is not None and chief != start:
        return AgeColumns(chief, spare=tuple(title for title in (start, end) if title))
    if start is None:
        return None
    width = find("age_width")
    if end is None:
        return AgeColumns(start, width=width)
    return AgeColumns(start, end=end, spare=(width,) if width else ())


def _without_unit(title: str) -> str:
    """Returns "age" for "Age in completed years"."""
    # The "(x)" of a life table is part of its title, and no footnote.
    words = vocabulary.plain(without_footnote_marks(title.replace("(x)", " x")))
    words = vocabulary.take("age_units", words).rest
    return re.sub(r"(?: +(?:in|en|em|completed|revolus|cumplidos))+$", "", words)
