"""What a title or a label says in a table of counts: what is counted, and at which ages."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from underfive.files.inputs.deaths.multipliers import without_multiplier
from underfive.files.labels import age_labels, headings, vocabulary
from underfive.files.labels.age_labels import Label
from underfive.files.labels.age_words import without_footnote_marks

#: "ages" is an age group, and "total" all ages together. "blank" names no age, "unknown" says that
#: it is not known, and "unreadable" is not understood. "other" counts nothing that is read.
Kind = Literal["ages", "total", "blank", "unknown", "unreadable", "other"]


class Meaning(NamedTuple):
    """What a label among the ages means."""

    kind: Kind
    ages: Label | None = None
    #: What it counts, if it says, as a row of "Live births" among the ages does.
    role: str | None = None


class Counted(NamedTuple):
    role: str | None
    rest: str


def speaks_of(text: str, topic: str) -> bool:
    """Returns whether a text has a word on a topic of the vocabulary's "count_table_words".

    Examples:
        >>> speaks_of("Causa básica", "cause"), speaks_of("Because", "cause")
        (True, False)
    """
    words = f" {vocabulary.plain(text)} "
    return any(f" {word} " in words for word in vocabulary.section("count_table_words")[topic])


def speaks_of_rates(text: str) -> bool:
    """Returns whether a text names a rate, a share or a scale.

    Examples:
        >>> [speaks_of_rates(text) for text in ("Taux de mortalité", "IMR", "Infant deaths")]
        [True, True, False]
    """
    text = without_multiplier(text)
    heading = headings.parse(text)
    is_named_rate = heading.is_rate_like and take_counted(text).role is None
    return speaks_of(text, "rate") or heading.per is not None or is_named_rate


def why_not_counted(text: str) -> str | None:
    """Says why the numbers under a title or a label are not read, if its words forbid it."""
    if speaks_of(text, "not_live_born"):
        return "not deaths of the live born alone"
    if speaks_of_rates(text):
        return "rates, and not counts"
    return None


def take_counted(text: str) -> Counted:
    """Takes out of a text the words that say what is counted.

    Examples:
        >>> tuple(take_counted("Number of infant deaths"))
        ('deaths', 'of infant')
    """
    text = without_footnote_marks(without_multiplier(without_footnote_marks(text)))
    role = vocabulary.meaning("counts", text)
    if role is not None:
        return Counted(role, "")
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|\d)", " ", text)
    words = re.sub(r"(?<=[a-z]{2})_", " ", vocabulary.unaccented(spaced))
    # "Age at death" does not say that deaths are counted.
    words = re.sub(r"\bage at (?:time of )?death\b", " ", words)
    role, rest = vocabulary.take("counts", " ".join(words.split()))
    if role is not None:
        _, rest = vocabulary.take_all("count_words", rest)
    return Counted(role, " ".join(rest.split()))


def meanings_of(texts: Sequence[str], unit: str = "y") -> dict[str, Meaning]:
    """Reads the different labels of a column of ages. `unit` is that of bare numbers.

    Examples:
        >>> meanings = meanings_of(["Infant deaths", "Stillbirths", "25.Sin especificar", "Births"])
        >>> [meaning.kind for meaning in meanings.values()]
        ['ages', 'other', 'unknown', 'blank']
    """
    unnumbered = age_labels.without_numbering(texts, unit)
    labels = age_labels.parse_column(texts, unit)
    return {
        text: Meaning("ages", ages) if ages else _meaning_of_words(words, unit)
        for text, words, ages in zip(texts, unnumbered, labels, strict=True)
    }


def meaning_of(text: str) -> Meaning:
    """Reads one label, such as the ages in a column's title."""
    return meanings_of([text])[text]


def is_total(text: str) -> bool:
    """Returns whether a label names the sum of others. A lone "T" could be any code.

    Examples:
        >>> [is_total(text) for text in ("Sous-total métropole (e)", "Both sexes", "_T", "T")]
        [True, True, True, False]
    """
    text = without_footnote_marks(text)
    is_whole = vocabulary.meaning("whole_labels", text) is not None
    return is_whole or text == "_T" or speaks_of(text, "total")


def _is_unknown_within_group(words: str) -> bool:
    """Returns whether a label is of deaths whose age is known only roughly.

    Examples:
        >>> _is_unknown_within_group("menor 1 ano (ign)")
        True
    """
    name, ages = vocabulary.take("age_groups", words, shortest=3)
    return name == "unknown" and age_labels.parse(ages) is not None


def _meaning_of_words(text: str, unit: str) -> Meaning:
    """Reads a label that is more than ages, or that is none."""
    if why_not_counted(text):
        return Meaning("other")
    role, rest = take_counted(re.sub(r"^\d+\.(?=\D)", "", text.strip()))
    if role == "births" or not rest:
        return Meaning("blank", role=role)
    name = vocabulary.meaning("age_groups", rest)
    if name == "total":
        return Meaning("total", role=role)
    if name == "unknown" or _is_unknown_within_group(rest):
        return Meaning("unknown", role=role)
    ages = age_labels.parse(rest, unit)
    return Meaning("ages" if ages else "unreadable", ages, role)
