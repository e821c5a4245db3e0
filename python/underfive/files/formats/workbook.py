"""Reading the table on a sheet of a workbook."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing import limits
from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.cells.columns import quoted_list
from underfive.files.cells.origin import notes_of, origin_of, with_origin
from underfive.files.formats import cell_marks
from underfive.files.formats.cell_marks import Cell
from underfive.files.grid.layout import Table, find_table
from underfive.files.grid.rows import Grid

#: A zip, as xlsx and ods are, and the container of xls.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_LAST_FILLED_ROW = re.compile(rb'.*<(?:\w+:)?c r="[A-Z]+(\d+)"[^>]*(?<!/)>', re.DOTALL)
_FILLED_FAR_COLUMN = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
#: Up to here, a float holds every whole number.
_LARGEST_EXACT = 2**53


class Workbook:
    """An open workbook, whose sheets are read on demand."""

    def __init__(self, data: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook

        self._data = data
        self._name = name
        _check_size(data, name)
        with self._reporting_faults():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def sheets(self) -> dict[str, bool]:
        """Returns whether each sheet is visible, by its title and in order."""
        from python_calamine import SheetVisibleEnum

        sheets = self._book.sheets_metadata
        return {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}

    def read(self, title: str, header_rows: tuple[int, int] | None) -> pd.DataFrame:
        """Returns a sheet's table. Stored numbers stay numbers, free of any decimal mark."""
        with self._reporting_faults():
            cells = self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            marks = cell_marks.marks_of_sheet(self._data, title)
        rows = [[_text(cell) for cell in row] for row in cells]
        table = find_table(Grid.of(rows, range(1, len(rows) + 1)), self._name, header_rows)
        _restore_numbers(table, cells)

        origin = origin_of(table.frame)
        first_row = origin.header[0] if origin.header else 1
        percent_lines = _percent_lines(table, cells, marks.percentages)
        notes = [
            *notes_of(table.frame),
            *_percent_notes(percent_lines),
            *_error_notes([cell for cell in marks.errors if cell.row >= first_row], marks.errors),
            *_formula_notes([cell for cell in marks.bare_formulas if cell.row >= first_row]),
        ]
        return with_origin(table.frame, origin._replace(percent_lines=percent_lines), notes)

    @contextmanager
    def _reporting_faults(self) -> Iterator[None]:
        from python_calamine import CalamineError

        try:
            yield
        except (CalamineError, cell_marks.UnreadableError) as error:
            raise FileError(
                f"{self._name} is not a workbook that can be opened ({error}). If it has a "
                "password, remove that; else save it again as xlsx or CSV."
            ) from error


def _restore_numbers(table: Table, cells: list[list[Any]]) -> None:
    """Puts numbers back in place of their text, wherever the sheet stores a number."""
    frame = table.frame
    rows = [cells[line - 1] for line in frame.index]
    for title, position in table.positions.items():
        is_stored = [_is_stored_number(row[position]) for row in rows]
        if not any(is_stored):
            continue
        values = [
            _number(text) if is_number else text
            for text, is_number in zip(frame[title].tolist(), is_stored, strict=True)
        ]
        if any(isinstance(value, str) and value for value in values):
            frame[title] = pd.Series(values, index=frame.index, dtype=object)
        else:
            frame[title] = [np.nan if value == "" else value for value in values]


def _percent_lines(
    table: Table, cells: list[list[Any]], percentages: set[Cell]
) -> dict[str, tuple[int, ...]]:
    """Returns, by column, the table's lines that have a number shown as a percentage."""
    if not percentages:
        return {}
    percent_lines = {}
    for title, position in table.positions.items():
        lines = tuple(
            line
            for line in table.frame.index.tolist()
            if (line, position) in percentages and _is_stored_number(cells[line - 1][position])
        )
        if lines:
            percent_lines[title] = lines
    return percent_lines


def _percent_notes(percent_lines: dict[str, tuple[int, ...]]) -> list[Note]:
    if not percent_lines:
        return []
    text = (
        f"Cells of {quoted_list(percent_lines)} are formatted as percentages, so one that shows "
        "9.6% holds 0.096."
    )
    return [Note("percent_cells", text)]


def _error_notes(cells: list[Cell], error_of_cell: dict[Cell, str]) -> list[Note]:
    if not cells:
        return []
    text = f"Cell {cells[0].reference} holds the error {error_of_cell[cells[0]]}"
    return [Note("error_cells", f"{text}, {_read_as_blank(len(cells))}")]


def _formula_notes(cells: list[Cell]) -> list[Note]:
    if not cells:
        return []
    text = (
        f"Cell {cells[0].reference} is a formula with no stored value, "
        f"{_read_as_blank(len(cells))} To store the values, open the workbook in a spreadsheet "
        "program and save it."
    )
    return [Note("formulas_without_values", text)]


def _read_as_blank(cell_count: int) -> str:
    if cell_count == 1:
        return "and is read as blank."
    return f"and is read as blank, as are all {cell_count:,} such cells."


def _check_size(data: bytes, name: str) -> None:
    """Refuses far cells: a sheet is loaded as a full rectangle, so one could take all memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            limits.check_bytes(sum(part.file_size for part in parts), limits.MOST_TABLE_BYTES, name)
            sheets = [archive.read(part) for part in parts if "worksheets/" in part.filename]
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        return  # An older kind of workbook, or a damaged one, which the reader will say.
    for sheet in sheets:
        last_row = _LAST_FILLED_ROW.match(sheet)
        row_count = int(last_row[1]) if last_row else 0
        for letters in {letters.decode() for letters in _FILLED_FAR_COLUMN.findall(sheet)}:
            if row_count * (cell_marks.column_of(letters) + 1) > limits.MOST_SHEET_CELLS:
                raise FileError(
                    f"{name} has cells as far as column {letters} and row {row_count:,}, over "
                    f"the limit of {limits.MOST_SHEET_CELLS:,}. Delete the stray ones, or save "
                    "as CSV."
                )


def _is_stored_number(cell: object) -> bool:
    return type(cell) in (int, float)


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _LARGEST_EXACT:
        return str(int(cell))
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return str(cell)


def _number(text: str) -> int | float:
    return int(text) if text.lstrip("-").isdecimal() else float(text)
