"""Tables as the sheets of a workbook."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from underfive.errors import FileError
from underfive.files.output.values import is_infinite, plain_rows

#: Excel's limits: rows under the header, columns, and characters in a cell.
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_MOST_CHARACTERS = 32_767
#: A column fits the texts of so many rows, with a margin, within these widths in characters.
_ROWS_MEASURED = 50
_MARGIN = 2
_LEAST_WIDTH = 12
_MOST_WIDTH = 40


def write_xlsx(sheets: Mapping[str, pd.DataFrame], temporary: Path, target: Path) -> None:
    """Writes each table under its name to `temporary`. Errors name `target`."""
    import xlsxwriter

    for frame in sheets.values():
        if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
            raise FileError(
                f"Cannot write {target}: a sheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} "
                f"columns, and this table has {len(frame):,} of {frame.shape[1]:,}. "
                "Write .csv or .parquet instead."
            )
    try:
        with xlsxwriter.Workbook(str(temporary), {"constant_memory": True}) as book:
            bold = book.add_format({"bold": True})
            for name, frame in sheets.items():
                sheet = book.add_worksheet(name)
                _write_header(sheet, frame, bold)
                _write_rows(sheet, frame, target)
    except xlsxwriter.exceptions.XlsxWriterException as error:
        raise FileError(f"Cannot write {target}: {error}.") from error


def _write_header(sheet: Any, frame: pd.DataFrame, style: Any) -> None:
    sheet.freeze_panes(1, 0)
    for position, (title, column) in enumerate(frame.head(_ROWS_MEASURED).items()):
        texts = [str(title), *(cell for cell in column if isinstance(cell, str))]
        width = max(map(len, texts)) + _MARGIN
        sheet.set_column(position, position, min(max(width, _LEAST_WIDTH), _MOST_WIDTH))
        sheet.write_string(0, position, str(title), style)


def _write_rows(sheet: Any, frame: pd.DataFrame, target: Path) -> None:
    for row, cells in enumerate(plain_rows(frame), start=1):
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, int | float) and not is_infinite(cell):
                sheet.write_number(row, column, cell)
            elif len(str(cell)) > _MOST_CHARACTERS:
                raise FileError(
                    f"Cannot write {target}: row {row} of {frame.columns[column]!r} is too "
                    "long for a cell. Write .csv instead."
                )
            elif cell is not None:
                # Unlike `write`, this never makes a formula or a link.
                sheet.write_string(row, column, str(cell))
