"""What a whole table proves of its decimal mark."""

from typing import Any

import pandas as pd

from underfive.files.cells import notation


def decimal_evidence(frame: pd.DataFrame, separator: str | None) -> str:
    """Returns the mark that the cells prove; "none" if nothing speaks for a comma; or "unclear"."""
    marks: set[str] = set()
    for _, column in frame.items():
        if column.dtype.kind == "O":
            marks |= notation.proven_marks(_distinct_texts(column))
        elif separator is not None:
            # A column of a text is held as numbers only if it has proved the point.
            marks.add(".")
    if len(marks) == 1:
        return marks.pop()
    # Semicolons come from places that write a thousand as 1.000.
    if separator == ";" or (marks and separator != ","):
        return "unclear"
    return "none"


def _distinct_texts(column: "pd.Series[Any]") -> list[str]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        cells = column.cat.categories.tolist()
    else:
        try:
            cells = column.unique().tolist()
        except (TypeError, NotImplementedError):  # JSON and parquet can hold lists.
            cells = column.tolist()
    return [cell for cell in cells if isinstance(cell, str)]
