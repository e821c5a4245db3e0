"""From cells to codes: numbers, and value labels."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive.files import numbers
from underfive.files.cells import notation

Translate = Callable[[str], float | None]


def _words(**codes: float) -> dict[str, float]:
    return {word: code for words, code in codes.items() for word in words.split("_")}


_UNKNOWN = re.compile(
    r"missing|know|inconsist|manquant|incoherent|falta|\bniu\b|^nsp$|^dk$|no response"
)
YES_NO = _words(yes_oui_sim_si_true_alive=1, no_non_nao_false_dead=0)
SEX = _words(
    male_boy_m_masculin_garcon_masculino=1, female_girl_f_feminin_fille_feminino_femenino=2
)
UNITS = _words(
    day_days_jour_jours_dia_dias=1,
    month_months_mois_mes_meses=2,
    year_years_an_ans_annees_ano_anos=3,
)


def is_unknown(label: str) -> bool:
    """Whether a label stands for an answer that is missing."""
    return bool(_UNKNOWN.search(label.lower()))


def reported_age(label: str) -> float | None:
    """The code of b6 for one of its labels, such as "days: 1"."""
    if "day of birth" in label:
        return 100
    unit = next((UNITS[word] for word in re.findall("[a-z]+", label) if word in UNITS), None)
    number = re.search(r"\d+", label)
    if unit is None or not (number or _UNKNOWN.search(label)):
        return None
    return 100 * unit + (int(number[0]) if number else 99)


def decode(frame: pd.DataFrame, column: str, translate: Translate | None = None) -> Floats:
    """A column of codes, labels or both, as numbers; NaN where it is blank or not known."""
    series = frame[column]
    if series.dtype.kind in "iufb":
        # A nullable column can hand over its own storage, which would pass for a new array.
        is_nullable = not isinstance(series.dtype, np.dtype)
        return series.to_numpy(dtype=np.float64, na_value=np.nan, copy=is_nullable)
    codes, distinct = pd.factorize(series)
    cells: list[Any] = list(distinct)
    known = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and not notation.is_number(cell.strip()):
            label = (
                unicodedata.normalize("NFKD", cell)
                .encode("ascii", "ignore")
                .decode()
                .strip()
                .lower()
            )
            code = translate(label) if translate else None
            if code is not None or _UNKNOWN.search(label):
                known[index], cells[index] = np.nan if code is None else code, ""
    # Each distinct cell keeps the place of its first row, for messages.
    first_rows = np.searchsorted(np.maximum.accumulate(codes), np.arange(len(cells)))
    few = pd.DataFrame({column: np.array(cells, dtype=object)}, index=frame.index[first_rows])
    few.attrs = frame.attrs
    values = np.append(numbers(few, column), np.nan)
    values[list(known)] = list(known.values())
    return values[codes]


def small_codes(
    frame: pd.DataFrame, column: str, translate: Translate | None = None
) -> NDArray[Any]:
    """As `decode`, but whole numbers stay as they are stored, which saves a large copy."""
    dtype = frame[column].dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iu":
        return frame[column].to_numpy()
    return decode(frame, column, translate)


def restore(series: "pd.Series[Any]") -> "pd.Series[Any]":
    """Whole numbers as integers, also from text, unless a leading zero makes them identifiers."""
    if series.dtype.kind in "iub":
        return series
    codes, distinct = pd.factorize(series)
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]
    filled = [str(cell) for cell in cells if cell not in ("", ".", "NA")]
    if filled and all(re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.0)?", cell) for cell in filled):
        whole = pd.array(
            [None if cell in ("", ".", "NA") else int(float(cell)) for cell in cells], dtype="Int64"
        )
        values = pd.Series(whole.take(codes, allow_fill=True))
        return values if values.hasnans else values.astype(np.int64)
    if series.dtype.kind == "f":
        return series
    return pd.Series(
        np.array([None if cell == "" else cell for cell in cells] + [None], dtype=object)[codes]
    )
