"""Matches the names of areas between a survey, a map and other tables."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import pandas as pd

from underfive.errors import InputError

#: An area's name or code as a cell of some table holds it: text, a number, or a missing value.
AreaName: TypeAlias = Any

_MOST_NAMES_LISTED = 15
#: Two spellings are close if difflib finds them at least this similar.
_LEAST_SIMILARITY = 0.75
#: They are close too if one contains the other, and the shorter has at least so many characters.
_SHORTEST_CONTAINED = 4
#: Unicode's categories of letters, marks and numbers.
_KEPT_CATEGORIES = "LMN"
_LATIN_ACCENTS = re.compile("[\u0300-\u036f]")


@lru_cache(maxsize=1 << 15, typed=True)
def name_key(name: AreaName) -> str:
    """Returns the form in which names are compared: without case, accents, spaces or punctuation.

    The codes 1, 1.0 and "01" have one key. A missing name has the key "".
    """
    text: str = "" if pd.isna(name) else str(name).strip()
    whole_number = re.fullmatch(r"0*(\d+)(?:\.0*)?", text)
    if whole_number:
        return whole_number[1]

    # Only Latin accents go: in other scripts, marks are vowels.
    unaccented = _LATIN_ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold()))
    words = "".join(
        character if unicodedata.category(character)[0] in _KEPT_CATEGORIES else " "
        for character in unaccented
    )
    # Numbers stay apart, so that "1-11" and "11-1" are different areas.
    key = re.sub(r"(?<=\d) +(?=\d)", ".", words).replace(" ", "")
    # A name that is all punctuation is still a name.
    return key or text


def tidy_code(name: AreaName) -> AreaName:
    """Returns a code such as 7.0 or "7" as the integer 7. Other names, and "07", stay as given."""
    if re.fullmatch(r"(0|[1-9]\d*)(\.0*)?", str(name)):
        return int(name_key(name))
    return name


def closest_spelling(name: AreaName, candidates: Sequence[AreaName]) -> AreaName | None:
    """Returns the candidate that is likeliest to be another spelling of the name, if any is.

    Names with different numbers are different areas.
    """
    key = name_key(name)
    numbers = re.findall(r"\d+", key)
    candidates_by_key = {
        name_key(candidate): candidate
        for candidate in candidates
        if re.findall(r"\d+", name_key(candidate)) == numbers
    }
    similar_keys = difflib.get_close_matches(key, candidates_by_key, n=1, cutoff=_LEAST_SIMILARITY)
    if similar_keys:
        return candidates_by_key[similar_keys[0]]
    for candidate_key, candidate in candidates_by_key.items():
        shorter, longer = sorted([key, candidate_key], key=len)
        if len(shorter) >= _SHORTEST_CONTAINED and shorter in longer:
            return candidate
    return None


def list_names(names: Iterable[AreaName]) -> str:
    """Returns the first few names for a message, with the number of the others; or "none"."""
    texts = [str(name) for name in names]
    listing = ", ".join(texts[:_MOST_NAMES_LISTED])
    if len(texts) > _MOST_NAMES_LISTED:
        listing += f" and {len(texts) - _MOST_NAMES_LISTED:,} more"
    return listing or "none"


def mismatch_error(
    missing: Sequence[AreaName], unused: Sequence[AreaName], where: str, remedy: str
) -> InputError:
    """Returns the error for a join of areas that left names over, with likely matches.

    Args:
        missing: The names that were looked for, and not found.
        unused: The names that were there, and that nothing matched.
        where: What was looked in, such as "the map".
        remedy: A sentence on what to do.
    """
    hints = []
    for name in missing[:_MOST_NAMES_LISTED]:
        guess = closest_spelling(name, unused)
        hints.append(repr(name) if guess is None else f"{name!r} (perhaps {guess!r})")
    missing_text = list_names([*hints, *missing[_MOST_NAMES_LISTED:]])
    unused_text = list_names(repr(name) for name in unused)
    return InputError(
        f"These areas are not in {where}: {missing_text}. "
        f"These are only in {where}: {unused_text}. {remedy}"
    )
