"""Surveys and tables in one command: which of the reading options goes to which file."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from underfive import Births
from underfive.births.reading import SURVEY_MEMBERS
from underfive.cli import output, parsing, surveys, tables
from underfive.cli.applicability import Rule
from underfive.errors import InputError
from underfive.files.options import TableOptions
from underfive.files.rates.request import is_role
from underfive.files.tables.areas_across import AREA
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

    def restate(self, **options: Any) -> None:
        """Replaces some of the file's options."""
        self.reading = replace(self.reading, **options)

    def has_sheet(self) -> bool:
        try:
            open_tables(self.path, TableOptions(sheet=self.reading.sheet))
        except InputError:
            return False
        return True

    def takes_condition(self, text: str) -> bool:
        (column,) = parsing.conditions([text])
        if self.is_survey:
            return self._survey_opens_with(where={column: ""})
        is_made_by_turning = self.reading.areas_across and column == AREA
        return is_made_by_turning or any(has_column(table, column) for table in self._tables)

    def takes_meaning(self, text: str) -> bool:
        meanings = parsing.meanings([text])
        if self.is_survey:
            return self._survey_opens_with(meanings=meanings)
        return any(has_label(table, *meanings) for table in self._tables)

    def takes_role(self, text: str) -> bool:
        role, _, column = map(str.strip, text.partition("="))
        if role not in _ROLES_OF_BOTH:
            if is_role(role) == self.is_survey:
                return False
            if self.is_survey:
                return True
        is_new_title = column in parsing.meanings(self.reading.means).values()
        return is_new_title or self.takes_condition(f"{column}=")

    def _survey_opens_with(self, **statements: Any) -> bool:
        """Returns whether a survey has what is named. Opening it reads only what that takes.

        One that cannot be opened at all keeps the option, for its reader to judge.
        """

        def opens(options: TableOptions) -> bool:
            try:
                open_source(self.path.expanduser(), options, self.reading.member, SURVEY_MEMBERS)
            except InputError:
                return False
            return True

        return opens(replace(self._layout, **statements)) or not opens(self._layout)

    @property
    def _layout(self) -> TableOptions:
        """The options that open the file with all its rows and its own labels."""
        return replace(self.reading.options(), where={}, meanings={}, areas_across=False)

    @cached_property
    def _tables(self) -> list[pd.DataFrame]:
        """Those of the file's tables that can be read."""
        readable = []
        with suppress(InputError):
            for table in open_tables(self.path, self._layout):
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
            file.restate(sheet=None)

    for file in _others(files, table_files or files):
        file.restate(header=None)

    text_files = [file for file in table_files if tables.may_be_text(file.path)]
    text_files = text_files or [file for file in survey_files if tables.may_be_text(file.path)]
    for file in _others(files, text_files):
        file.restate(separator=None)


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
                file.restate(**{name: kept})
                if name == "where":
                    message = f"{file.path} has no column for --where {text}, and is read whole."
                    output.note([message])


def _others(files: Iterable[_File], chosen: Sequence[_File]) -> list[_File]:
    return [file for file in files if file not in chosen]
