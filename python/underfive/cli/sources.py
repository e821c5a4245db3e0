"""Surveys and tables in one command: which of the reading options goes to which file."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from underfive import Births
from underfive.cli import output, parsing, surveys, tables
from underfive.cli.applicability import Rule
from underfive.errors import InputError
from underfive.files.options import TableOptions
from underfive.files.rates.request import is_role
from underfive.files.tables.meanings import has_label
from underfive.files.tables.opening import open_tables
from underfive.files.tables.selection import has_column
from underfive.files.tables.survey_files import open_source

#: The roles of --column that both a birth history and a table of rates have.
_ROLES_OF_BOTH = ("sex",)


@dataclass(frozen=True)
class SourceFiles(tables.RatesFile, surveys.SurveyFile):
    """How to read the surveys and the tables of rates of a command that takes both."""

    def for_survey(self) -> surveys.SurveyFile:
        """Returns the options that a birth history takes."""
        names = [field.name for field in fields(surveys.SurveyFile)]
        return surveys.SurveyFile(**{name: getattr(self, name) for name in names})


class Sources(NamedTuple):
    """The options for each of a command's files."""

    surveys: list[tuple[Path, surveys.SurveyFile]]
    tables: dict[Path, SourceFiles]

    def read_surveys(self) -> list[Births]:
        """Returns the birth histories of each survey."""
        return [reading.read(path) for path, reading in self.surveys]


def rules(survey_paths: Sequence[Path], table_paths: Sequence[Path]) -> list[Rule]:
    """Returns when the options of `SourceFiles` apply."""
    return [*surveys.reading_rules(survey_paths, table_paths), tables.rates_rule(*table_paths)]


def share(
    reading: SourceFiles, survey_paths: Sequence[Path], table_paths: Sequence[Path]
) -> Sources:
    """Gives each file the options that can apply to it.

    An option that fits no file goes to them all, so that a reader refuses it.
    """
    reading.options()  # A malformed option is refused before any file is opened.
    survey_files = [_File(path, reading, is_survey=True) for path in survey_paths]
    table_files = [_File(path, reading, is_survey=False) for path in table_paths]
    files = [*survey_files, *table_files]
    if len(files) > 1:
        _share_places(reading, survey_files, table_files)
        _share_names(reading, files)
    return Sources(
        surveys=[(file.path, file.reading.for_survey()) for file in survey_files],
        tables={file.path: file.reading for file in table_files},
    )


class _File:
    """A file and its options so far. It is opened only if an option has to be looked for in it."""

    def __init__(self, path: Path, reading: SourceFiles, *, is_survey: bool) -> None:
        self.path = path
        self.reading = reading
        self.is_survey = is_survey

    def drop(self, **options: Any) -> None:
        """Replaces some of the file's options by what is left of them."""
        self.reading = replace(self.reading, **options)

    def has_sheet(self) -> bool:
        try:
            open_tables(self.path, TableOptions(sheet=self.reading.sheet))
        except InputError:
            return False
        return True

    def takes_condition(self, text: str) -> bool:
        (column,) = parsing.conditions([text])
        is_made_by_turning = self.reading.areas_across and not self.is_survey and column == "area"
        return is_made_by_turning or self._has_column(column)

    def takes_meaning(self, text: str) -> bool:
        (label,) = parsing.meanings([text])
        column, colon, _ = label.partition(":")
        if self.is_survey and colon and self._has_column(column):
            return True
        return any(has_label(table, label) for table in self._tables)

    def takes_role(self, text: str) -> bool:
        role, _, column = map(str.strip, text.partition("="))
        if role not in _ROLES_OF_BOTH and is_role(role) == self.is_survey:
            return False
        new_titles = parsing.meanings(self.reading.means).values()
        # Some roles of a survey take several columns, or a column with its codes.
        return self.is_survey or column in new_titles or self._has_column(column)

    def _has_column(self, name: str) -> bool:
        if self.is_survey:
            reading = self.reading
            # A survey may be large, and opening it so reads only its titles.
            with suppress(InputError):
                source = open_source(
                    self.path, reading.member, reading.sheet, reading.encoding, reading.decimal
                )
                if reading.header is None and reading.separator is None:
                    return source.find(name) is not None
            # A survey that cannot be looked into keeps the option, for its reader to judge.
            if not self._tables:
                return True
        return any(has_column(table, name) for table in self._tables)

    @cached_property
    def _tables(self) -> list[pd.DataFrame]:
        """Those of the file's tables that can be read, with all their rows and own labels."""
        options = replace(self.reading.options(), where={}, meanings={}, areas_across=False)
        if self.is_survey and self.reading.member is not None:
            options = replace(options, sheet=self.reading.member)
        readable = []
        with suppress(InputError):
            for table in open_tables(self.path, options):
                with suppress(InputError):
                    readable.append(table.load())
        return readable


def _share_places(
    reading: SourceFiles, survey_files: list[_File], table_files: list[_File]
) -> None:
    """Shares --sheet, --header and --separator. They are for the tables, if they fit any."""
    files = [*survey_files, *table_files]
    if reading.sheet is not None:
        workbooks = [file for file in table_files if file.has_sheet()]
        workbooks = workbooks or [file for file in survey_files if file.has_sheet()]
        for file in _others(files, workbooks or table_files or files):
            file.drop(sheet=None)

    for file in _others(files, table_files or files):
        file.drop(header=None)

    text_files = [file for file in table_files if tables.may_be_text(file.path)]
    text_files = text_files or [file for file in survey_files if tables.may_be_text(file.path)]
    for file in _others(files, text_files):
        file.drop(separator=None)


def _share_names(reading: SourceFiles, files: list[_File]) -> None:
    """Shares --where, --means and --column among the files that have what each names."""
    tests: dict[str, Callable[[_File, str], bool]] = {
        "where": _File.takes_condition,
        "means": _File.takes_meaning,
        "column": _File.takes_role,
    }
    for name, takes in tests.items():
        for text in getattr(reading, name) or []:
            takers = [file for file in files if takes(file, text)]
            for file in _others(files, takers or files):
                kept = [other for other in getattr(file.reading, name) if other != text]
                file.drop(**{name: kept})
                if name == "where":
                    message = f"{file.path} has no column for --where {text}, and is read whole."
                    output.note([message])


def _others(files: Iterable[_File], chosen: Sequence[_File]) -> list[_File]:
    return [file for file in files if file not in chosen]
