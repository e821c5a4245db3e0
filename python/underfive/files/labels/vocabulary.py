"""How publishers spell things. The spellings are data, in `data/vocabulary.json`.

That file has sections, such as "sexes". Most map a meaning, such as "female", to its spellings.
Spellings are compared whatever their case, accents, punctuation and spacing.
"""

import json
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple


class Taken(NamedTuple):
    """What was recognised among some words, and the words that are left."""

    meaning: str | None
    rest: str


def section(name: str) -> Any:
    """Returns one section of the vocabulary, as the file has it."""
    return _sections()[name]


def meaning(section_name: str, text: object) -> str | None:
    """Returns what the whole of a text means in a section, if anything."""
    return _meaning_of_key(section_name).get(key(text))


def take(section_name: str, words: str, shortest: int = 1) -> Taken:
    """Takes the section's longest spelling out of `plain` words.

    Spellings of fewer than `shortest` letters are not looked for.
    """
    matches = _any_spelling(section_name, shortest).finditer(words)
    longest = max(matches, key=lambda match: len(match[0]), default=None)
    if longest is None:
        return Taken(None, words)
    rest = f"{words[: longest.start()]} {words[longest.end() :]}".strip()
    return Taken(meaning(section_name, longest[0]), rest)


def take_all(section_name: str, words: str) -> tuple[set[str], str]:
    """Takes every spelling of the section out of `plain` words. Returns meanings and the rest."""
    meanings: set[str] = set()
    while True:
        taken = take(section_name, words)
        if taken.meaning is None:
            return meanings, words
        meanings.add(taken.meaning)
        words = taken.rest


def find(titles: Iterable[Any], role: str) -> str | None:
    """Returns the title that has a role, such as "year". Earlier spellings are preferred."""
    return first(titles, section("columns")[role])


def has_role(title: object, *roles: str) -> bool:
    """Returns whether a column's title is a spelling of one of the roles."""
    return any(key(title) in _keys_of_role(role) for role in roles)


def first(titles: Iterable[Any], spellings: Iterable[str]) -> str | None:
    """Returns the title that matches the earliest of the spellings."""
    title_of_key: dict[str, str] = {}
    for title in titles:
        title_of_key.setdefault(key(title), title)
    for spelling in spellings:
        if key(spelling) in title_of_key:
            return title_of_key[key(spelling)]
    return None


def key(text: object) -> str:
    """Returns the form in which spellings are compared: `plain` words, with no spaces."""
    return plain(str(text)).replace(" ", "")


@cache
def harmless() -> frozenset[str]:
    """Returns the words that leave a rate what it is, such as "estimate"."""
    return frozenset(section("harmless"))


def unaccented(text: str) -> str:
    """Returns the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def plain(text: str) -> str:
    """Returns lower-case words and numbers, split at punctuation and where the case rises."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=\d)(?=(?:Male|Female))", " ", text)
    return " ".join(re.findall(r"[^\W_]+|%", unaccented(spaced)))


@cache
def _sections() -> Any:
    return json.loads((Path(__file__).parent / "data" / "vocabulary.json").read_text("utf-8"))


@cache
def _keys_of_role(role: str) -> frozenset[str]:
    return frozenset(key(spelling) for spelling in section("columns")[role])


@cache
def _meaning_of_key(section_name: str) -> dict[str, str]:
    meaning_of_key = {}
    for meant, spellings in section(section_name).items():
        for spelling in spellings:
            meaning_of_key[key(spelling)] = meant
    return meaning_of_key


@cache
def _any_spelling(section_name: str, shortest: int) -> re.Pattern[str]:
    """Returns a pattern that matches any spelling as whole words, and prefers the longer."""
    spellings = []
    for spellings_of_meaning in section(section_name).values():
        spellings += [spelling for spelling in spellings_of_meaning if len(spelling) >= shortest]
    alternatives = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    return re.compile(rf"(?<![^\W_])(?:{alternatives})(?![^\W_])")
