"""Tables as aligned text, for a person at a terminal."""

import math
from collections.abc import Hashable

import pandas as pd


def text_table(table: pd.DataFrame, decimals: int = 2, **decimals_by_column: int) -> str:
    """Returns the table as aligned text, without the columns that are empty throughout."""
    columns = []
    for name, values in table.items():
        cells = _cells(values, decimals_by_column.get(str(name), decimals))
        if any(cells):
            is_numeric = values.dtype.kind in "fiu"
            columns.append(_aligned(name, cells, to_the_right=is_numeric))
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join(lines)


def decimals_for(per: float) -> int:
    """Returns enough decimals to show a hundredth of a death per 1,000, on the scale of `per`."""
    return max(0, 5 - math.floor(math.log10(per)))


def paragraphs(*texts: str) -> str:
    """Returns the texts with an empty line between them."""
    return "\n\n".join(texts)


def _cells(values: pd.Series, decimals: int) -> list[str]:
    """Returns the text of each value, which is empty where the value is missing."""
    if values.dtype.kind != "f":
        return ["" if pd.isna(value) else _printable(value) for value in values]
    # Adding zero turns -0.0 into 0.0.
    return [
        "" if math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"
        for value in values
    ]


def _aligned(name: Hashable, cells: list[str], *, to_the_right: bool) -> list[str]:
    """Returns a column's title and cells, padded to one width."""
    lines = [_printable(name), *cells]
    width = max(map(len, lines))
    if to_the_right:
        return [line.rjust(width) for line in lines]
    return [line.ljust(width) for line in lines]


def _printable(value: object) -> str:
    """Returns the value's text, with spaces for line breaks and the terminal's control codes."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)
