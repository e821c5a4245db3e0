"""What the readings of deaths and of life tables share: roles of columns, and how they print."""

import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import pandas as pd

from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.cells.columns import find_column, labels_of, quoted_list, require_column
from underfive.files.cells.origin import Origin, notes_of, origin_of, with_origin
from underfive.files.rates.description import place_in_file, text_of_reading
from underfive.files.tables.opening import NamedTable, first_table, note_on_sheets, with_plain_text

PASSED_OVER = "passed over"
#: So many of a workbook's sheets are searched for a table of the kind that is wanted.
_MOST_TABLES = 12


class ColumnRole(NamedTuple):
    """What one column of the file is taken for."""

    title: str
    role: str
    meaning: str = ""


@dataclass(frozen=True)
class TableReading:
    """How one table is read. Printing it shows each decision."""

    #: What the table is taken for, as in "a table of deaths by age".
    kind: ClassVar[str]

    origin: Origin
    #: Every column of the table, in its order.
    columns: tuple[ColumnRole, ...]
    #: What was assumed or left out.
    notes: tuple[Note, ...]

    def table(self) -> pd.DataFrame:
        """Returns a row for each column of the file, with its `column`, `role` and `meaning`."""
        return pd.DataFrame(list(self.columns), columns=["column", "role", "meaning"])

    def __str__(self) -> str:
        source = self.origin.source or "The table"
        heading = f"{source}: a table of {self.kind}{place_in_file(self.origin)}."
        return text_of_reading(heading, self.table())


def with_text_titles(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the table with text for its titles, which in a user's frame may be years."""
    titles = [str(title) for title in table.columns]
    if len(set(titles)) < len(titles):
        raise InputError(f"The table has two columns of one name, among {quoted_list(titles)}.")
    return table.set_axis(titles, axis="columns")


def listed_names(names: str | Sequence[str]) -> list[str]:
    """Returns what the user gave for one role, as a list."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [str(names)]
    return [str(name) for name in names]


def one_column(table: pd.DataFrame, role: str, names: str | Sequence[str]) -> str:
    """Returns the column that the user gave for a role that takes just one."""
    listed = listed_names(names)
    if len(listed) != 1:
        raise InputError(f"The role {role} takes one column, not {len(listed)}.")
    return require_column(table, listed[0])


def population_names(table: pd.DataFrame, names: str | Sequence[str]) -> list[str]:
    """Returns the names that the user gave for the role "population". "none" is no name."""
    listed = listed_names(names)
    if [name.lower() for name in listed] == ["none"] and find_column(table, "none") is None:
        return []
    return list(dict.fromkeys(listed))


def column_options(role: str, titles: Iterable[str]) -> tuple[str, ...]:
    """Returns the arguments that give a role to these columns, or to none."""
    arguments: list[str] = []
    for title in list(titles) or ["none"]:
        arguments += ["--column", f"{role}={title}"]
    return tuple(arguments)


def as_typed(arguments: Iterable[str]) -> str:
    """Writes arguments as they are typed in a shell."""
    return shlex.join(arguments)


def respelt(table: pd.DataFrame, replacements: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    """Returns the table with some labels replaced, by column."""
    table = table.copy(deep=False)
    for title, new_of_old in replacements.items():
        labels = labels_of(table[title])
        table[title] = labels.spread(new_of_old.get(text, text) for text in labels.texts)
    return table


def first_of_kind(
    tables: list[NamedTable], is_of_kind: Callable[[pd.DataFrame], bool]
) -> pd.DataFrame:
    """Loads a file's first table of some kind, or failing that its first that holds data."""
    tables = [NamedTable(name, cache(load)) for name, load in tables]
    if len(tables) == 1:
        return with_plain_text(tables[0].load())
    for name, load in tables[:_MOST_TABLES]:
        try:
            table = load()
        except InputError:
            continue
        if is_of_kind(table):
            notes = [note_on_sheets([name], tables), *notes_of(table)]
            return with_origin(with_plain_text(table), origin_of(table), notes)
    return first_table(tables)
