"""Labels that differ only in their spacing, and so are one label."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Indices
from underfive._plumbing.notes import Note
from underfive.files.cells.columns import Labels

_SLIPS_LISTED = 5


class Respelt(NamedTuple):
    labels: Labels
    #: By each text that was replaced, the one that took its place.
    replacements: dict[str, str]

    def notes(self, title: str) -> list[Note]:
        """Says which labels of the column were taken as others."""
        if not self.replacements:
            return []
        slips = [f"{old!r} as {new!r}" for old, new in self.replacements.items()]
        return [Note("spellings_merged", f"In {title!r}, took {', '.join(slips[:_SLIPS_LISTED])}.")]


def one_spelling(labels: Labels, group_of_row: Indices | None = None) -> Respelt:
    """Gives labels that differ only in spacing their commonest spelling.

    With groups, such as countries, only spellings that meet in some group are made one.

    Examples:
        >>> one_spelling(Labels(np.array([0, 1, 1]), ["North  East", "North East"])).replacements
        {'North  East': 'North East'}
    """
    positions_of_key: dict[str, list[int]] = {}
    for position, text in enumerate(labels.texts):
        positions_of_key.setdefault(_without_spacing(text), []).append(position)
    if len(positions_of_key) == len(labels.texts):
        return Respelt(labels, {})

    row_counts = np.bincount(labels.of_row, minlength=len(labels.texts))
    replacements = {}
    for positions in positions_of_key.values():
        if len(positions) == 1 or not _meet_in_a_group(positions, labels, group_of_row):
            continue
        commonest = max(positions, key=row_counts.__getitem__)
        for position in positions:
            if position != commonest:
                replacements[labels.texts[position]] = labels.texts[commonest]

    respelt = [replacements.get(text, text) for text in labels.texts]
    new_positions, texts = pd.factorize(np.array(respelt, dtype=object))
    return Respelt(Labels(new_positions[labels.of_row], texts.tolist()), replacements)


def _without_spacing(text: str) -> str:
    """Removes all spaces, but keeps one between digits, since "1 11" is not "11 1"."""
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(text.split()))


def _meet_in_a_group(positions: list[int], labels: Labels, group_of_row: Indices | None) -> bool:
    if group_of_row is None:
        return True
    groups = [np.unique(group_of_row[labels.of_row == position]) for position in positions]
    all_groups = np.concatenate(groups)
    return len(np.unique(all_groups)) < len(all_groups)
