"""What a column's title, a cell or a line of prose says of a rate."""

import re
from functools import lru_cache
from typing import NamedTuple

from underfive.files import vocabulary
from underfive.indicators import is_indicator

#: "Child mortality" is under five to some publishers, and ages 1-4 to others.
AMBIGUOUS = "child mortality"
ALL_AGES = ("e0", "45q15", "35q15")

_YEARS = re.compile(
    r"(?<!\d)((?:1[789]|2[01])\d\d)(?:\s*[-\u2013/_.]\s*((?:1[789]|2[01])\d\d)|[.,]\d+)?(?!\d)"
)
_PER = re.compile(r"\b(?:per|pour|por|p) ?(10{0,2}(?: 000){1,2}|10{0,6})\b")
_OWN_NAME = re.compile(r"[qmz]\s*\([^()]+\)|\b\d[qm]\d\b", re.IGNORECASE)
_ASIDE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


class Heading(NamedTuple):
    rate: str | None = None
    sex: str | None = None
    #: As written in the result: "2010", or "2010-2015".
    period: str | None = None
    bound: str | None = None
    per: float | None = None
    #: The words that were not understood. A rate that has any may be something else.
    rest: str = ""
    #: Whether it speaks of mortality at all, and whether by a publisher's code, always per 1,000.
    is_rate_like: bool = False
    is_code: bool = False

    @property
    def is_bare(self) -> bool:
        """Whether it names only a year, a sex or a bound, of a rate that is named elsewhere."""
        return not (self.rate or self.rest) and bool(self.period or self.sex or self.bound)


@lru_cache(maxsize=8192)
def parse(text: str, *, of_mortality: bool = False) -> Heading:
    """`of_mortality` says that a title has made plain that the table holds death rates."""
    if is_indicator(text):
        return Heading(
            vocabulary.meaning("rate_codes", text) or "".join(text.lower().split()),
            is_rate_like=True,
        )
    text, rate = text[:400].replace("\u2030", " per 1000 "), None
    if (own := _OWN_NAME.search(text)) and is_indicator(own[0]):
        rate = vocabulary.meaning("rate_codes", own[0]) or "".join(own[0].lower().split())
        text = text.replace(own[0], " ")
    text, period = _take_period(text)
    # Whatever stands in brackets only describes, so strange words do no harm there.
    words, aside = (
        vocabulary.plain(each) for each in (_ASIDE.sub(" ", text), " ".join(_ASIDE.findall(text)))
    )
    sexed, words = vocabulary.take("sexed_codes", words)
    before, (code, words) = words, vocabulary.take("rate_codes", words)
    is_code = bool(sexed or (code and len(before) - len(words) > 7 and code not in ALL_AGES))
    (per, words), (other_per, aside) = take_scale(words), take_scale(aside)
    (age, words), (other_age, aside) = (vocabulary.take("rate_ages", w) for w in (words, aside))
    (bound, words), (other_bound, aside) = (vocabulary.take("bounds", w) for w in (words, aside))
    (sex, words), (other_sex, aside) = _take_sex(words), _take_sex(aside)
    kinds, whole = set(), words
    while (found := vocabulary.take("rate_words", words))[0]:
        kinds.add(found[0])
        words = found[1]
    words = whole if "other" in kinds else words
    per, bound = per or other_per, bound or other_bound
    rest = [word for word in words.split() if word not in vocabulary.harmless()]
    is_count = bool({"death", "deaths"} & set(words.split())) and not (per or kinds & {"rate"})
    is_per_birth = per is not None and (per > 100 or "births" in f"{words} {aside}")
    is_rate = "rate" in kinds or is_per_birth or (of_mortality and not is_count)
    if sexed:
        rate, sex = sexed.split()
    elif code or rate:
        rate = rate or code
        rest += [age] if age and age != rate else []
    elif is_rate:
        rate = age or other_age or (AMBIGUOUS if kinds >= {"child", "rate"} else None)
    is_other = speaks_of_another(aside.replace("from birth", ""))
    if (is_other and rate not in ALL_AGES) or (rate == AMBIGUOUS and re.search(r"\d \d", aside)):
        rest.append(aside)
    if is_count or (age and not rate):
        rest.append("deaths")
    return Heading(
        rate,
        sex or other_sex,
        period,
        None if bound == "estimate" and rate else bound,
        per,
        " ".join(rest),
        bool(rate or "rate" in kinds),
        is_code,
    )


def take_scale(words: str) -> tuple[float | None, str]:
    """The number of births that `plain` words give a rate per, and the words without it."""
    words = re.sub(r"\b(80|90|95|99) %", " ", words)
    if found := _PER.search(words):
        return float(found[1].replace(" ", "")), words.replace(found[0], " ")
    scale, words = vocabulary.take("scales", words)
    return None if scale is None else float(scale), words


def period_of(cell: object) -> str | None:
    """A cell that is a year or a span of years, such as 2020.5, 2020-06 or 2015-2020."""
    text = str(cell).strip()
    found = _YEARS.match(text.lstrip("xX"))
    is_whole = found and re.fullmatch(
        r"(-\d\d){0,2}([T ][\d:]+)?\*?", text.lstrip("xX")[found.end() :]
    )
    return _take_period(found[0])[1] if found and is_whole else None


def year_of(period: str) -> int:
    """The year that holds the middle of a period."""
    first, _, last = period.partition("-")
    return (int(first) + int(last or first) + bool(last)) // 2


def _take_period(text: str) -> tuple[str, str | None]:
    found = list(_YEARS.finditer(text))
    periods = {"-".join(filter(None, each.groups())) for each in found}
    if len(periods) != 1:
        return text, None
    return _YEARS.sub(" ", text), periods.pop()


def _take_sex(words: str) -> tuple[str | None, str]:
    """ "Total" may be said of anything, so it yields to a sex."""
    found, rest = set(), words
    while (taken := vocabulary.take("sexes", rest))[0]:
        found.add(taken[0])
        rest = taken[1]
    named = found - {"total"}
    return (named.pop() if len(named) == 1 else "total" if found else None), rest


def speaks_of_another(words: str) -> bool:
    """Whether `plain` words make of a rate something else, such as its ratio or its change."""
    while (found := vocabulary.take("rate_words", words))[0] not in (None, "other"):
        words = found[1]
    return found[0] == "other"
