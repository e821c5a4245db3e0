"""Matching the names of areas between a survey, a map and other tables."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from underfive.errors import InputError

_MOST_LISTED = 15
_NEAR = 0.75


@lru_cache(maxsize=1 << 15, typed=True)
def key(name: Any) -> str:
    """Without case, accents, spacing or punctuation. The codes 1, 1.0 and "01" are one."""
    text = "" if pd.isna(name) else str(name).strip()
    if whole := re.fullmatch(r"0*(\d+)(?:\.0*)?", text):
        return whole[1]
    # Only Latin accents go: in other scripts, marks are vowels.
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in letters)
    return re.sub(r"(?<=\d) +(?=\d)", ".", kept).replace(" ", "") or text


def plain(name: Any) -> Any:
    """A code as a whole number, however its table held it."""
    return int(key(name)) if re.fullmatch(r"(0|[1-9]\d*)(\.0*)?", str(name)) else name


def near(name: Any, others: Sequence[Any]) -> Any:
    """The likeliest other spelling, if any. Names with different numbers are different areas."""
    digits = re.findall(r"\d+", own := key(name))
    keys = {k: each for each in others if re.findall(r"\d+", k := key(each)) == digits}
    found = difflib.get_close_matches(own, keys, 1, _NEAR)
    found += [k for k in keys if min(len(k), len(own)) > 3 and (own in k or k in own)]
    return keys[found[0]] if found else None


def listed(names: Iterable[Any]) -> str:
    shown = [str(name) for name in names]
    more = len(shown) - _MOST_LISTED
    return ", ".join(shown[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0) or "none"


def mismatch(ours: Sequence[Any], theirs: Sequence[Any], where: str, remedy: str) -> InputError:
    """From the names that are left over on each side."""
    guesses = [(name, near(name, theirs)) for name in ours[:_MOST_LISTED]]
    hints = [f"{a!r}" + f" (perhaps {b!r})" * (b is not None) for a, b in guesses]
    return InputError(
        f"These areas are not in {where}: {listed([*hints, *ours[_MOST_LISTED:]])}. "
        f"These are only in {where}: {listed(map(repr, theirs))}. {remedy}"
    )
