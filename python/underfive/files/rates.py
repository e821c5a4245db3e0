"""Summary rates, one population a row, from any layout that we recognise."""

import math
import re

import pandas as pd

from underfive.errors import InputError
from underfive.files import igme
from underfive.files.columns import numbers
from underfive.files.paths import StrPath
from underfive.files.reading import read_table
from underfive.indicators import Indicator, is_indicator


def read_rates(
    path: StrPath,
    *,
    per: float | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a UNICEF export, the UN IGME workbook, or a table with columns named as indicators.

    The file holds rates per `per` (by default 1,000); the result holds them per 1, NaN where
    missing. Ratios (`z`) are never scaled. `attrs["layout"]` is "unicef", "igme" or "plain",
    and `attrs["notes"]` lists what was left out.
    """
    if per is not None and not (math.isfinite(per) and per > 0):
        raise InputError(f"`per` (--per) must be positive, such as 1000 or 1, not {per}.")
    table = read_table(path, sheet=sheet, encoding=encoding, decimal=decimal)
    notes = list(table.attrs["notes"])
    layout = "unicef" if igme.is_long(table) else "igme" if igme.is_wide(table) else "plain"
    if layout == "plain":
        rates = _from_plain(table, per or 1000.0)
    elif per not in (None, igme.PER):
        raise InputError(f"{path} states its rates per 1,000, not per {per:g}. Omit `per` (--per).")
    else:
        rates = (igme.from_long if layout == "unicef" else igme.from_wide)(table, notes)
    rates.attrs = {"source": str(path), "layout": layout, "notes": notes}
    return rates


def _from_plain(table: pd.DataFrame, per: float) -> pd.DataFrame:
    if not any(map(is_indicator, table.columns)):
        raise InputError(
            f"{table.attrs['source']} has no column named as an indicator; its columns are "
            f"{', '.join(map(repr, table.columns))}. Name at least one nmr, imr, u5mr or "
            "the like, such as q(28d,5y) or m(0,1y)."
        )
    columns: dict[str, object] = {}
    for title in table.columns:
        stem = re.sub(r"_(lower|upper|std_error)$", "", title)
        if is_indicator(stem):
            scale = 1.0 if Indicator.parse(stem).kind == "z" else per
            columns[title] = numbers(table, title) / scale
        else:
            cells = zip(table[title].tolist(), table[title].isna(), strict=True)
            columns[title] = ["" if missing else _as_text(cell) for cell, missing in cells]
    return pd.DataFrame(columns, index=table.index)


def _as_text(cell: object) -> str:
    # A gap turns a workbook's column of years into floats.
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
