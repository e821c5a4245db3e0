"""How numbers and missing values are spelled."""

import re
from collections.abc import Iterable

from underfive.errors import InputError

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "..", "...", "\u2026"}
    | {"-", "--", "\u2013", "\u2014"}
)
_GROUPING = " \u00a0\u202f\u2009'\u2019"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})+)"
    return re.compile(
        rf"[-+\u2212]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("\u2212", "-", "," + _GROUPING),
    ",": str.maketrans("\u2212,", "-.", "." + _GROUPING),
}


def check_decimal(decimal: str | None) -> None:
    """Raise `InputError` unless `decimal` is a decimal mark or None."""
    if decimal not in (None, ".", ","):
        raise InputError(f"`decimal` (--decimal) must be '.' or ',', not {decimal!r}.")


def parse(text: str, mark: str) -> float | None:
    """The value of `text` with `mark` as the decimal mark, or None if it has none."""
    return float(text.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(text) else None


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell needs: `1,5` proves a comma, `1,234` proves nothing."""
    marks = set()
    point, comma = _NUMBER["."].fullmatch, _NUMBER[","].fullmatch
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            as_point, as_comma = point(cell) is not None, comma(cell) is not None
            if as_point != as_comma and cell[-1] not in ".,":  # "1." numbers a list
                marks.add("." if as_point else ",")
    return marks
