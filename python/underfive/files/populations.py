"""The sex and the country of each row of a table of populations."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.notes import Note
from underfive.countries import from_dhs_code
from underfive.errors import InputError
from underfive.files import vocabulary
from underfive.files.columns import as_text, find_column, refuse
from underfive.sexes import parse_sex

_COUNTRIES = re.compile(
    r"(country|countries|pays|pa[ií]s|nation)(name|code|orarea|area|territory|region|iso3?)?"
    r"|iso(3166)?(a|alpha)?[23]?c?(code|country|countrycode)?|alpha[23](code)?|dhscountrycode"
)
#: These name countries in some files and districts in others.
_AREAS = re.compile(
    r"(geographic|ref|geo)?area(name|code)?|loc(ation)?(name|code)?|entity|code|name|place|setting"
    r"|region(name)?|population|spatialdim(valuecode|ensionvaluecode)?|geonameshort"
    r"|regionsubregioncountryorarea|economy"
)


def sexes_of(frame: pd.DataFrame, sex: str | None) -> tuple[NDArray[Any], str | None]:
    """Each row's sex, from a column of that name or else from `sex`; and the column."""
    column = find_column(frame, "sex")
    if column is None:
        return np.full(len(frame), parse_sex(sex or "total"), dtype=object), None
    codes, spellings = pd.factorize(frame[column], use_na_sentinel=False)
    parsed = []
    for code, spelling in enumerate(spellings):
        try:
            parsed.append(parse_sex(spelling))
        except InputError as error:
            raise InputError(f"row {frame.index[int(np.argmax(codes == code))]}: {error}") from None
    if sex is not None and set(parsed) != {parse_sex(sex)}:
        raise InputError(f"sex is {sex!r}, but the table's {column!r} column holds others.")
    return np.array(parsed, dtype=object)[codes], column


def sex_column(table: pd.DataFrame) -> str | None:
    """By its title, or else by its cells: WHO's is titled Dim1."""
    titled = [str(title) for title in table if vocabulary.find([title], "sex")]
    # Of a code and its label, numbers are the less certain.
    if titled:
        numbered = [as_text(table[title]).str.isdigit().any() for title in titled]
        return titled[int(np.argmin(numbered))]
    for title, column in table.items():
        cells: Any = [] if column.dtype.kind in "iufb" else as_text(column[:2000]).unique()
        said = {
            vocabulary.meaning("sexes", cell) if len(cell) > 2 else None for cell in cells if cell
        }
        if said & {"female", "male"} and None not in said:
            return str(title)
    return None


def read_sexes(table: pd.DataFrame, column: str, notes: list[Note], wanted: Any = True) -> Any:
    """A blank is both sexes, and numbers are those of ISO 5218, DHS and the UN."""
    codes, cells = pd.factorize(as_text(table[column]).str.removesuffix(".0"))
    numbered = {cell for cell in cells if vocabulary.meaning("sex_codes", cell)}
    if numbered in ({"0", "1"}, {"0"}):
        raise InputError(
            f"{table.attrs.get('source', 'The table')}: column {column!r} codes sex as 0 and 1, "
            "which sources use both ways. Write female and male instead."
        )
    if numbered:
        notes.append(
            Note(
                "sex_codes_assumed",
                f"In {column!r}, 1 is taken as male, 2 as female, and 0 or 3 as both sexes.",
            )
        )
    said = [
        vocabulary.meaning("sex_codes", cell) or vocabulary.meaning("sexes", cell or "total")
        for cell in cells
    ]
    found = np.array(said, dtype=object)[codes]
    refuse(table, column, pd.isna(found) & wanted, "is not female, male or total")
    return found


def series_of(keys: pd.DataFrame) -> list[NDArray[np.intp]]:
    """The rows of each population that is followed over years, in order of year."""
    column = vocabulary.find(keys.columns, "year")
    if column is None:
        return []
    years = pd.to_numeric(keys[column].astype(str).str[:4], errors="coerce").to_numpy()
    # Columns that change with the year, such as its code, do not name a series.
    others = [name for name, own in keys.groupby(column).nunique().items() if (own > 1).any()]
    numbers = keys.groupby(others, dropna=False).ngroup().to_numpy() if others else 0 * years
    order = np.lexsort((years, numbers))
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def countries_of(
    frame: pd.DataFrame, find: Callable[[object], str | None]
) -> tuple[NDArray[Any], str | None, list[str]]:
    """Each row's place by `find`, or `None`; the chief column; and the labels not found.

    Names come before codes, since publishers give their own codes to groups of countries. A column
    with a vague title, such as "area", counts only if at least half its labels are countries.
    """
    candidates = []
    for column in frame.columns:
        title = re.sub(r"[\W_]+", "", str(column).casefold())
        is_certain = _COUNTRIES.fullmatch(title) is not None
        if is_certain or _AREAS.fullmatch(title):
            codes, distinct = pd.factorize(frame[column])
            labels = [str(label).strip().removesuffix(".0") for label in distinct]
            found = [_place(label, title, is_certain, find) for label in labels]
            known = sum(each is not None for each in found)
            if is_certain or (known and 2 * known >= sum(map(bool, labels))):
                longest = min(max(map(len, labels), default=0), 4)
                candidates.append((not is_certain, -longest, str(column), codes, labels, found))
    places = np.full(len(frame), None, dtype=object)
    if not candidates:
        return places, None, []
    candidates.sort(key=lambda each: each[:2])
    for *_, codes, _, found in candidates:
        places = np.where(pd.isna(places), np.array([*found, None], dtype=object)[codes], places)
    *_, column, codes, labels, _ = candidates[0]
    lost = pd.unique(codes[pd.isna(places) & (codes >= 0)])
    return places, column, [labels[code] for code in lost if labels[code]]


def _place(
    label: str, title: str, is_certain: bool, find: Callable[[object], str | None]
) -> str | None:
    if title == "dhscountrycode":
        return from_dhs_code(label)
    # Short codes are also those of states and districts, and numbers can be anyone's own.
    is_iso = title.startswith(("iso", "alpha"))
    if (label.isdecimal() and not is_iso) or (len(label) < 3 and not is_certain):
        return None
    return find(label)
