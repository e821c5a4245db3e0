"""Reading one sheet of a workbook."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import limits
from underfive._plumbing.notes import Note
from underfive.errors import FileError
from underfive.files.grid.layout import build_frame


class Sheet(NamedTuple):
    is_visible: bool
    cells: Callable[[], list[list[Any]]]


def open_sheets(data: bytes, name: str) -> dict[str, Sheet]:
    """Every sheet by its title, in order."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    def cells(title: str) -> list[list[Any]]:
        with understood():
            return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    @contextmanager
    def understood() -> Iterator[None]:
        try:
            yield
        except CalamineError as error:
            raise FileError(
                f"{name} is not a workbook that can be opened ({error}). If it has a password, "
                "remove that; else save it again as xlsx or CSV."
            ) from error

    _check_size(data, name)
    with understood():
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        sheet.name: Sheet(sheet.visible == SheetVisibleEnum.Visible, partial(cells, sheet.name))
        for sheet in book.sheets_metadata
    }


def to_frame(cells: list[list[Any]], name: str, notes: list[Note]) -> pd.DataFrame:
    """The table on one sheet. Cells stored as numbers stay numbers, free of any decimal mark."""
    rows = [[_text(cell) for cell in row] for row in cells]
    frame, positions = build_frame(rows, range(1, len(rows) + 1), name, notes)
    body = [cells[line - 1] for line in frame.index]
    for title, position in zip(frame.columns, positions, strict=False):
        text = frame[title].tolist()
        stored = [type(row[position]) in (int, float) for row in body]
        if not any(stored):
            continue
        mixed = [_number(t) if number else t for t, number in zip(text, stored, strict=True)]
        if all(number or not t for t, number in zip(text, stored, strict=True)):
            frame[title] = [np.nan if cell == "" else cell for cell in mixed]
        else:
            frame[title] = pd.Series(mixed, index=frame.index, dtype=object)
    return frame


def _check_size(data: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one far cell could take all memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            limits.check_bytes(sum(part.file_size for part in parts), limits.MOST_TABLE_BYTES, name)
            sheets = [archive.read(part) for part in parts if "worksheets/" in part.filename]
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        return  # an older kind of workbook, or a damaged one, which the reader will say
    for sheet in sheets:
        last = re.match(rb'.*<(?:\w+:)?c r="[A-Z]+(\d+)"[^>]*(?<!/)>', sheet, re.DOTALL)
        rows = int(last[1]) if last else 0
        for letters in set(re.findall(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', sheet)):
            columns = sum((code - 64) * 26**n for n, code in enumerate(reversed(letters)))
            if rows * columns > limits.MOST_SHEET_CELLS:
                raise FileError(
                    f"{name} has cells as far as column {letters.decode()} and row {rows:,}, over "
                    f"the limit of {limits.MOST_SHEET_CELLS:,}. Delete the stray ones, or save "
                    "as CSV."
                )


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return str(cell)


def _number(text: str) -> int | float:
    return int(text) if text.lstrip("-").isdecimal() else float(text)
