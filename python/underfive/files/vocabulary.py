"""How publishers spell things. The spellings are data, in `data/vocabulary.json`."""

import json
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any


@cache
def section(name: str) -> Any:
    return _whole()[name]


def meaning(name: str, text: object) -> str | None:
    """What the whole of a text means in a section, whatever its case, accents and spacing."""
    return _by_spelling(name).get(key(text))


def take(name: str, words: str, shortest: int = 1) -> tuple[str | None, str]:
    """The meaning of the longest spelling among `plain` words, and the words without it."""
    found = max(_pattern(name, shortest).finditer(words), key=lambda m: len(m[0]), default=None)
    if found is None:
        return None, words
    return meaning(name, found[0]), f"{words[: found.start()]} {words[found.end() :]}".strip()


def find(titles: Iterable[Any], role: str) -> str | None:
    """The column that has a role, by the order of its spellings."""
    return first(titles, section("columns")[role])


def first(titles: Iterable[Any], spellings: Iterable[str]) -> str | None:
    by_key: dict[str, str] = {}
    for title in titles:
        by_key.setdefault(key(title), title)
    return next((by_key[own] for own in map(key, spellings) if own in by_key), None)


def key(text: object) -> str:
    return plain(str(text)).replace(" ", "")


@cache
def harmless() -> frozenset[str]:
    """Words that leave a rate what it is."""
    return frozenset(section("harmless"))


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=8192)
def plain(text: str) -> str:
    """Lower-case words and numbers, split at punctuation and where the case rises."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=\d)(?=(?:Male|Female))", " ", text)
    return " ".join(re.findall(r"[^\W_]+|%", unaccented(spaced)))


@cache
def _whole() -> Any:
    return json.loads((Path(__file__).parent / "data" / "vocabulary.json").read_text("utf-8"))


@cache
def _by_spelling(name: str) -> dict[str, str]:
    return {key(each): meant for meant, own in section(name).items() for each in own}


@cache
def _pattern(name: str, shortest: int) -> re.Pattern[str]:
    spellings = [each for own in section(name).values() for each in own if len(each) >= shortest]
    options = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    return re.compile(rf"(?<![^\W_])(?:{options})(?![^\W_])")
