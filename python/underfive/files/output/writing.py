"""Writing tables to files and to text."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from underfive._plumbing.arrays import as_frame
from underfive.errors import FileError, InputError
from underfive.files.formats import parquet
from underfive.files.output.paths import atomic_path, check_output_path
from underfive.files.output.text import as_text
from underfive.files.output.values import plain_values
from underfive.files.output.xlsx import write_xlsx
from underfive.typing import StrPath


def write_table(frame: pd.DataFrame, path: StrPath) -> None:
    """Writes a table, whole or not at all.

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
    frame = as_frame(frame, "frame")
    target = check_output_path(path)
    ending = target.name.lower().rpartition(".")[2]
    _check_titles(frame)
    with atomic_path(target) as temporary:
        if ending == "xlsx":
            write_xlsx({"Sheet1": frame}, temporary, target)
        elif ending == "parquet":
            _write_parquet(frame, temporary, target)
        else:
            with temporary.open("w", encoding="utf-8", newline="") as file:
                file.writelines(as_text(frame, ending))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: StrPath) -> None:
    """Writes several tables to one workbook, whole or not at all.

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
        write_xlsx(sheets, temporary, target)


def format_table(frame: pd.DataFrame, format: str) -> str:
    """Returns the text that `write_table` would write.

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
    _check_titles(frame)
    return "".join(as_text(frame, format))


def _check_titles(frame: pd.DataFrame) -> None:
    titles = pd.Index([str(title) for title in frame.columns])
    if titles.has_duplicates:
        raise InputError(f"Two columns are named {titles[titles.duplicated()][0]!r}. Rename one.")


def _write_parquet(frame: pd.DataFrame, temporary: Path, target: Path) -> None:
    """Writes a column of mixed types as text, since parquet gives each column one type."""
    table = frame.rename(columns=str)
    # They name the user's files, and pandas would store them.
    table.attrs = {}
    for title, column in table.items():
        if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
            table[title] = [None if cell is None else str(cell) for cell in plain_values(column)]
    try:
        table.to_parquet(temporary, index=False)
    except ImportError:
        raise FileError(f"Cannot write {target}. {parquet.ADVICE}") from None
