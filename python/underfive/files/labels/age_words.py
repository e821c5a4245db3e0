"""The words of an age label, in four languages and in publishers' codes, put into signs."""

import re
from functools import cache

from underfive.files.labels import vocabulary

_SUPERSCRIPTS = re.compile("[\u00b9\u00b2\u00b3\u2070-\u2079\u207d\u207e\u1d43-\u1d5b]")
#: Such as "*", "(1)", "(b)", "[note 3]" or "2/", at the end.
_FOOTNOTE_MARK = re.compile(
    r"(?<=\S)\s*(?:[*\u2020\u2021]+|\((?P<letter>[a-z])\)|\(\d\d?\)|\[(?:note )?\w\w?\]|\s\d/)$",
    re.IGNORECASE,
)
_DASHES = re.compile(r"(?<=\d)[_\u2010-\u2015\u2212]+(?=\d)|(?<=\d[a-z])_(?=\d)|[\u2010-\u2015]")
#: A word, a number or a sign. Punctuation only parts them.
_TOKEN = re.compile(r"[a-z]+|\d+(?:[./]\d+)?|<=?|>=|[^\s_()'\u2019.,:]")
#: A code that puts its unit first, as Eurostat's Y1-4 and D_LT7 do.
_UNIT_FIRST = re.compile(r"(?P<unit>[hdwmy])(?P<ages>(?:<=?|>=)?[\d.]+(?:-[\d.]+)?\+?)")


def without_footnote_marks(text: str) -> str:
    """Takes the marks off the end of a label or a title.

    Examples:
        >>> [without_footnote_marks(text) for text in ("1-4 (2)", "1-4 ans (d)*", "0-6 (d)")]
        ['1-4', '1-4 ans', '0-6 (d)']
    """
    text = _SUPERSCRIPTS.sub("", text).strip()
    while mark := _FOOTNOTE_MARK.search(text):
        rest = text[: mark.start()]
        is_unit = vocabulary.meaning("age_units", mark["letter"]) and rest[-1].isdigit()
        if is_unit:
            break
        text = rest
    return text


def compact_form(text: str) -> str:
    """Returns a label in digits, signs and one letter for each unit. Other words stay.

    Examples:
        >>> [compact_form(text) for text in ("moins d'un an", "85 y más años", "Y_GE85", "AGELT1")]
        ['<1y', '85y+', '85y+', '<1']
    """
    words = _in_signs(_tokens(text))
    in_digits = _with_digits(words)
    # With no unit and no sign, "5-Sept" is a date and not five to seven.
    has_unit = any(vocabulary.meaning("age_units", word) for word in words.split())
    if has_unit or "<" in words:
        words = in_digits
    # Two numbers in a row are a range whose dash was lost, as in R's column names.
    words = re.sub(r"(?<=\d)\s+(?=\d)", "-", words)
    compact = "".join(vocabulary.meaning("age_units", word) or word for word in words.split())
    return _in_usual_order(compact)


def _tokens(text: str) -> str:
    """Returns the words, numbers and signs of a label, with a space between each two."""
    text = vocabulary.unaccented(text).replace("\u2264", "<=").replace("\u2265", ">=")
    words = " ".join(_TOKEN.findall(_DASHES.sub("-", text)))
    words = re.sub(r"^age(?=(?:lt|ge)\b)", "", words)
    if words.startswith(("between ", "entre ")):
        words = re.sub(r" (?:and|et|y|e) ", " - ", words, count=1)
    return re.sub(r" (?:and|or|et|ou|e|o|&) \+", " +", words)


def _in_signs(words: str) -> str:
    words = re.sub(r"\bge(?= \d)", ">=", words)
    words = re.sub(r"(?<=\b[hdwmy] )le(?= \d)", "<=", words)
    for sign, pattern in _patterns("age_words").items():
        words = pattern.sub(f" {sign} ", words)
    return " ".join(words.split())


def _with_digits(words: str) -> str:
    # The larger numbers come first, since "twenty seven" holds "seven".
    for digits, pattern in reversed(_patterns("age_numbers").items()):
        words = pattern.sub(digits, words)
    return words


def _in_usual_order(compact: str) -> str:
    """Puts the unit after its number, and the sign of an open group last."""
    code = _UNIT_FIRST.fullmatch(compact)
    if code:
        compact = code["ages"] + code["unit"]
    if compact.startswith(">="):
        compact = compact.removeprefix(">=") + "+"
    return re.sub(r"\+([hdwmy])$", r"\1+", compact)


@cache
def _patterns(section: str) -> dict[str, re.Pattern[str]]:
    """Returns, for each meaning in a section, a pattern that prefers its longer spellings."""
    patterns = {}
    for meaning, spellings in vocabulary.section(section).items():
        alternatives = "|".join(sorted(spellings, key=len, reverse=True))
        patterns[meaning] = re.compile(rf"\b(?:{alternatives.replace(' ', '[ -]+')})\b")
    return patterns
