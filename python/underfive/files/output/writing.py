"""Writing tables to files and to text."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import as_frame
from underfive.errors import FileError, InputError
from underfive.files.cells.notation import is_number
from underfive.files.formats.parts import PARQUET_ADVICE
from underfive.files.output.paths import atomic_path, check_output_path
from underfive.typing import StrPath

_CHUNK_ROWS, _MEASURED_ROWS = 50_000, 50
_XLSX_ROWS, _XLSX_COLUMNS, _XLSX_CHARACTERS = 1_048_575, 16_384, 32_767
_FORMULA = re.compile(r"[\t\r]|\s*[=+@-].", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_table(frame: pd.DataFrame, path: StrPath) -> None:
    """Write a table, whole or not at all.

    Args:
        frame: The table. Its index is not written, and its numbers are not rescaled.
        path: A file that ends in .csv, .tsv, .xlsx, .json or .parquet.

    Examples:
        >>> import pathlib, tempfile
        >>> import pandas as pd, underfive as u5
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "rates.csv")
        ...     u5.files.write_table(pd.DataFrame({"year": [2020], "u5mr": [0.041]}), path)
        ...     path.read_text().split()
        ['year,u5mr', '2020,0.041']
    """
    frame, target = as_frame(frame, "frame"), check_output_path(path)
    ending = target.name.lower().rpartition(".")[2]
    _check_names(frame)
    with atomic_path(target) as temporary:
        if ending == "xlsx":
            _write_xlsx({"Sheet1": frame}, temporary, target)
        elif ending == "parquet":
            _write_parquet(frame, temporary, target)
        else:
            separator = "\t" if ending == "tsv" else ","
            with temporary.open("w", encoding="utf-8", newline="") as file:
                file.writelines(_json(frame) if ending == "json" else _delimited(frame, separator))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: StrPath) -> None:
    """Write several tables to one workbook, whole or not at all.

    Args:
        sheets: Each table by the name of its sheet. Text is never taken for a formula.
        path: A file that ends in .xlsx.

    Examples:
        >>> import tempfile
        >>> import pandas as pd, underfive as u5
        >>> sheets = {"Child": pd.DataFrame({"u5mr": [41]}), "Infant": pd.DataFrame({"imr": [32]})}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     u5.files.write_workbook(sheets, f"{folder}/rates.xlsx")
        ...     list(u5.files.read_table(f"{folder}/rates.xlsx", sheet="Infant"))
        ['imr']
    """
    target = check_output_path(path, (".xlsx",))
    with atomic_path(target) as temporary:
        _write_xlsx(sheets, temporary, target)


def format_table(frame: pd.DataFrame, format: str) -> str:
    """The text that `write_table` would write.

    Args:
        frame: The table.
        format: "csv" or "json".

    Returns:
        The text, ending in a newline.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> print(u5.files.format_table(pd.DataFrame({"year": [2020], "u5mr": [0.041]}), "csv"))
        year,u5mr
        2020,0.041
        <BLANKLINE>
    """
    if format not in ("csv", "json"):
        raise InputError(f"The format must be 'csv' or 'json', not {format!r}.")
    frame = as_frame(frame, "frame")
    _check_names(frame)
    return "".join(_json(frame) if format == "json" else _delimited(frame, ","))


def _check_names(frame: pd.DataFrame) -> None:
    titles = pd.Index([str(title) for title in frame.columns])
    if titles.has_duplicates:
        raise InputError(f"Two columns are named {titles[titles.duplicated()][0]!r}. Rename one.")


def _delimited(frame: pd.DataFrame, separator: str) -> Iterator[str]:
    yield separator.join(_field(str(title)) for title in frame.columns) + "\n"
    for start in range(0, len(frame), _CHUNK_ROWS):
        columns = [_fields(column) for _, column in frame.iloc[start : start + _CHUNK_ROWS].items()]
        yield "\n".join(separator.join(row) or '""' for row in zip(*columns, strict=True)) + "\n"


def _fields(column: "pd.Series[Any]") -> list[str]:
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        # Not factorised, because True, 1 and 1.0 would count as one value.
        return ["" if cell is None else _field(str(cell)) for cell in _cells(column)]
    # Labels and ages repeat down a tidy table, so each distinct value is formatted once.
    codes, distinct = column.factorize()
    texts = list(map(str, distinct.tolist()))
    if column.dtype.kind not in "iufb":
        texts = list(map(_field, texts))
    fields: list[str] = np.array([*texts, ""], dtype=object)[codes].tolist()
    return fields


def _field(text: str) -> str:
    if _FORMULA.match(text) and not is_number(text):
        text = "'" + text  # a spreadsheet would run it
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: "pd.Series[Any]") -> list[Any]:
    """Plain Python values, None where missing."""
    return [
        None if missing else cell.item() if isinstance(cell, np.generic) else cell
        for cell, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]


def _rows(frame: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(frame), _CHUNK_ROWS):
        chunk = frame.iloc[start : start + _CHUNK_ROWS]
        yield from zip(*(_cells(column) for _, column in chunk.items()), strict=True)


def _is_infinite(cell: object) -> bool:
    return isinstance(cell, float) and math.isinf(cell)


def _json(frame: pd.DataFrame) -> Iterator[str]:
    # pandas' own writer rounds to 15 digits at most.
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    titles = [str(title) for title in frame.columns]
    yield "["
    for i, row in enumerate(_rows(frame)):
        cells = (None if _is_infinite(cell) else cell for cell in row)
        yield (",\n" if i else "\n") + encode(dict(zip(titles, cells, strict=True)))
    yield "\n]\n"


def _write_xlsx(sheets: Mapping[str, pd.DataFrame], temporary: Path, target: Path) -> None:
    import xlsxwriter

    for frame in sheets.values():
        if len(frame) > _XLSX_ROWS or frame.shape[1] > _XLSX_COLUMNS:
            raise FileError(
                f"Cannot write {target}: a sheet holds {_XLSX_ROWS:,} rows of {_XLSX_COLUMNS:,} "
                f"columns, and this table has {len(frame):,} of {frame.shape[1]:,}. "
                "Write .csv or .parquet instead."
            )
    try:
        with xlsxwriter.Workbook(str(temporary), {"constant_memory": True}) as book:
            bold = book.add_format({"bold": True})
            for name, frame in sheets.items():
                _fill_sheet(book.add_worksheet(name), frame, bold, target)
    except xlsxwriter.exceptions.XlsxWriterException as error:
        raise FileError(f"Cannot write {target}: {error}.") from error


def _fill_sheet(sheet: Any, frame: pd.DataFrame, bold: Any, target: Path) -> None:
    sheet.freeze_panes(1, 0)
    for j, (title, column) in enumerate(frame.head(_MEASURED_ROWS).items()):
        texts = [str(title), *(cell for cell in column if isinstance(cell, str))]
        sheet.set_column(j, j, min(max(max(map(len, texts)) + 2, 12), 40))
        sheet.write_string(0, j, str(title), bold)
    for i, row in enumerate(_rows(frame), start=1):
        for j, cell in enumerate(row):
            if isinstance(cell, bool):
                sheet.write_boolean(i, j, cell)
            elif isinstance(cell, int | float) and not _is_infinite(cell):
                sheet.write_number(i, j, cell)
            elif len(str(cell)) > _XLSX_CHARACTERS:
                raise FileError(
                    f"Cannot write {target}: row {i} of {frame.columns[j]!r} is too "
                    "long for a cell. Write .csv instead."
                )
            elif cell is not None:
                sheet.write_string(i, j, str(cell))  # never a formula or a link


def _write_parquet(frame: pd.DataFrame, temporary: Path, target: Path) -> None:
    table = frame.rename(columns=str)
    table.attrs = {}  # they name the user's files, and pandas would store them
    for title, column in table.items():
        if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
            table[title] = [None if cell is None else str(cell) for cell in _cells(column)]
    try:
        table.to_parquet(temporary, index=False)
    except ImportError:
        raise FileError(f"Cannot write {target}. {PARQUET_ADVICE}") from None
