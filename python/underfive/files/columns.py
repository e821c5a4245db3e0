"""Finding a column, and reading it as numbers."""

import difflib
import math
import re
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Mask
from underfive.errors import InputError
from underfive.files import notation

_ASK = "Set the `decimal` option (--decimal on the command line) to '.' or ','."


def find_column(frame: pd.DataFrame, *names: str) -> str | None:
    """The first of `names` in `frame`: exactly, else ignoring case, spaces and underscores.

    Args:
        frame: Any table.
        *names: The titles to look for, in order of preference.

    Returns:
        The title as the table spells it, or `None`.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> u5.files.find_column(pd.DataFrame(columns=["Age Group"]), "age", "age_group")
        'Age Group'
    """
    headers = [header for header in frame.columns if isinstance(header, str)]
    for name in names:
        if name in headers:
            return name
    for name in names:
        for header in headers:
            if _loose(header) == _loose(name):
                return header
    return None


def require_column(frame: pd.DataFrame, name: str) -> str:
    """As `find_column`, also by what stands over a column's name; absence is an error."""
    above = {text: title for title, text in frame.attrs.get("descriptions", {}).items()}
    found = find_column(frame, name) or above.get(name)
    if found is None:
        titles = list(map(str, frame.columns))
        near = difflib.get_close_matches(name, titles) if len(titles) > 12 else titles
        raise InputError(
            f"{frame.attrs.get('source', 'The table')} has no column {name!r}."
            + f" It has {', '.join(map(repr, near))}." * bool(near)
        )
    return found


def as_text(column: "pd.Series[Any]") -> "pd.Series[str]":
    """Cells as they were written, and blank where missing."""
    codes, cells = pd.factorize(column)
    # A gap turns a workbook's column of years into floats.
    texts = [str(c).removesuffix(".0") if isinstance(c, float) else str(c) for c in cells.tolist()]
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], column.index, dtype=object)


def numbers(frame: pd.DataFrame, column: str, *, decimal: str | None = None) -> NDArray[np.float64]:
    """A column as floats.

    Any cell that is not a number, or could be two different numbers, raises `InputError`.

    Args:
        frame: Any table, such as one from `read_table`.
        column: Its exact title.
        decimal: The decimal mark. By default the one given to `read_table`, else the one that the
            column proves, else the one that the rest of its file proves.

    Returns:
        A value for each row, on the table's own scale, and NaN where missing.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> u5.files.numbers(pd.DataFrame({"imr": ["31,5", "NA"]}), "imr").tolist()
        [31.5, nan]
    """
    notation.check_decimal(decimal)
    if list(frame.columns).count(column) != 1:
        found = ", ".join(map(str, frame.columns))
        raise InputError(f"Expected one column named {column!r}; the columns are {found}.")
    series = frame[column]
    if series.dtype.kind in "iufb":
        return series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)

    # Values repeat, so each distinct one is parsed once.
    try:
        codes, distinct = pd.factorize(series.to_numpy(dtype=object))
    except TypeError:
        raise InputError(f"Column {column!r} holds lists or objects, not numbers.") from None
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]
    mark = decimal or frame.attrs.get("decimal")
    if mark is None:
        proven = notation.proven_marks(cell for cell in cells if isinstance(cell, str))
        if len(proven) > 1:
            mark = next(m for c in cells if isinstance(c, str) for m in notation.proven_marks([c]))
        else:
            mark = proven.pop() if proven else frame.attrs.get("decimal_evidence", "none")

    values = np.full(len(cells) + 1, np.nan)  # code -1, a missing cell, takes the last
    for code, cell in enumerate(cells):
        try:
            values[code] = _value(cell, mark)
        except ValueError as problem:
            place = where(frame, int(np.argmax(codes == code)))
            raise InputError(f"{place}, column {column!r}: {cell!r} {problem}") from None
    return values[codes]


def where(frame: pd.DataFrame, position: int) -> str:
    """Name a row for a message: by file and line if the frame came from `read_table`."""
    unit = "line" if frame.index.name == "line" else "row"
    source = frame.attrs.get("source")
    return f"{f'{source}, {unit}' if source else unit.capitalize()} {frame.index[position]}"


def refuse(frame: pd.DataFrame, column: str, wrong: Mask, fault: str) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        value = str(frame[column].iloc[row])
        raise InputError(
            f"{where(frame, row)}, column {column!r}: {value!r} {fault.rstrip('.')}."
            + f" The column has {wrong.sum():,} such values in all." * bool(wrong.sum() > 1)
        )


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def _value(cell: object, mark: str) -> float:
    """`mark` is a decimal mark, "none" (nothing speaks for a comma) or "unclear"."""
    if isinstance(cell, Real | Decimal):
        return float(cell)
    text = str(cell)
    if text.lower() in notation.MISSING:
        return math.nan
    value = notation.parse(text, "," if mark == "," else ".")
    if value is None and notation.is_number(text):
        raise ValueError(f"does not use the decimal mark {mark!r}. Use one mark throughout.")
    if value is None or math.isinf(value):
        raise ValueError("is not a number. Correct it, or leave the cell empty.")
    if mark == "unclear" or (mark == "none" and "," in text):
        other = notation.parse(text, ",")
        if other is not None and other != value:
            raise ValueError(f"could be {min(value, other):g} or {max(value, other):g}. {_ASK}")
    return value
