"""Finding the rows of a whole population in a table that also has its subgroups or variants."""

import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import Candidate, UnsettledError
from underfive.files.cells.columns import labels_of, quoted_list
from underfive.files.cells.origin import name_of
from underfive.files.labels.country_rows import Selection
from underfive.files.rates.naming import is_measure
from underfive.files.rates.request import split_bound
from underfive.indicators import is_indicator

#: What a table calls everyone, in a column of subgroups.
EVERYONE = frozenset({"", "all", "total", "_t", "national", "nation", "allarea"})

_LABELS_OFFERED = 12


def one_row_each(table: pd.DataFrame, keys: Sequence[str], *, may_group: bool = False) -> Selection:
    """Returns one row for each value of the keys, such as each year.

    Rows that repeat the keys are told apart by other columns. If each of those has a label for
    everyone, such as a blank or "Total", those rows are kept. Otherwise the user is asked. Rows
    that nothing tells apart are returned as they are. `may_group` says that the method has `by`.
    """
    is_repeat = table.duplicated(list(keys), keep=False).to_numpy()
    if not is_repeat.any():
        return Selection(table, [])
    telling = _telling_columns(table[is_repeat], keys)

    is_everyone = np.ones(len(table), dtype=bool)
    with_totals = []
    for title in telling:
        labels = labels_of(table[title])
        is_total = [text.strip().casefold() in EVERYONE for text in labels.texts]
        is_total_row = labels.spread(is_total, bool)
        if (is_everyone & is_total_row).any():
            is_everyone &= is_total_row
            with_totals.append(title)

    notes = []
    if with_totals:
        text = (
            f"Took the {is_everyone.sum():,} rows for the whole population, and left out "
            f"{(~is_everyone).sum():,} for subgroups by {quoted_list(with_totals)}. --where (in "
            "Python, `where`) picks a subgroup."
        )
        notes.append(Note("subgroups_left_out", text))
        table = table[is_everyone]
        is_repeat = table.duplicated(list(keys), keep=False).to_numpy()
        telling = _telling_columns(table[is_repeat], keys)
    if telling:
        raise _which_rows(table, telling, may_group)
    return Selection(table, notes)


def _telling_columns(repeats: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Returns the columns of labels that differ among rows with the same keys."""
    if repeats.empty:
        return []
    group = repeats.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    telling = []
    for title in repeats.columns:
        is_rate = is_indicator(split_bound(str(title))[0])
        if title in keys or is_rate or repeats[title].dtype.kind == "f":
            continue
        labels = labels_of(repeats[title])
        varies = pd.Series(labels.of_row).groupby(group).nunique().max() > 1
        if varies and not is_measure(labels.texts):
            telling.append(title)
    return telling


def _which_rows(table: pd.DataFrame, telling: list[str], may_group: bool) -> UnsettledError:
    """Asks about the column of words, if there is one, that has the fewest labels."""
    texts_of_column = {title: labels_of(table[title]).texts for title in telling}

    def clumsiness(title: str) -> tuple[bool, int]:
        texts = texts_of_column[title]
        return all(text.isdigit() for text in texts if text), len(texts)

    title = min(telling, key=clumsiness)
    texts = texts_of_column[title]
    message = (
        f"{name_of(table)} has several rows for one population and time, which differ in "
        f"{title!r}: {quoted_list(texts)}. Keep one, as with --where "
        f"{shlex.quote(f'{title}={texts[0]}')} (in Python, `where`)"
    )
    if may_group:
        message += (
            f"; or name the column of subgroups as `by` (--by {shlex.quote(title)}); or tell the "
            "sources apart in a column source"
        )
    answers = [("--where", f"{title}={text}") for text in texts[:_LABELS_OFFERED]]
    candidates = [
        Candidate(column, "", tuple(labels[:_LABELS_OFFERED]))
        for column, labels in texts_of_column.items()
    ]
    return UnsettledError(f"{message}.", answers, candidates)
