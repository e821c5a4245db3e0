"""Age groups as people label them: "0-6 days", "<1", "28d-11m", "1-4 years", "85+"."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from underfive.ages import DAYS_PER_YEAR, FIVE_YEARS, NEONATAL_DAYS, snap, to_days
from underfive.files.labels import vocabulary

Span = tuple[float, float]

_NUMBER = r"(\d{1,4}(?:\.\d{1,9}|/[1-9]\d?)?)([hdwmy]?)"
_RANGE = re.compile(rf"(?:{_NUMBER}-?)??(<=?)?{_NUMBER}(\+?)")
_BRACKETS = re.compile(r"\[\s*([^,;]+)[,;]([^,;]+)[)\[]")
#: A month and 28 to 31 days are one edge, written in two ways.
_SAME_EDGE = 3.0


class Label(NamedTuple):
    """In days. `end` takes the last number as completed units; `written` takes it as exact."""

    start: float
    end: float
    written: float
    is_single: bool = False
    has_unit: bool = True


@lru_cache(maxsize=4096)
def parse(text: str, unit: str = "y") -> Label | None:
    """One label, where `unit` is that of bare numbers. `None` if it is not an age."""
    named = vocabulary.meaning("age_groups", text)
    if found := _BRACKETS.fullmatch(named or text.strip()):
        text = f"{found[1]} to under {found[2]}"
    compact = _compact(text[:80])
    # Codes put the unit first, as Eurostat's Y1-4 and D_LT7 do.
    if found := re.fullmatch(r"([hdwmy])(<?[\d.]+(?:-[\d.]+)?)", compact):
        compact = found[2] + found[1]
    found = _RANGE.fullmatch(compact)
    if found is None:
        return None
    first, first_unit, below, last, last_unit, is_open = found.groups()
    if (first and not (below or "-" in compact)) or (is_open and (first or below)):
        return None
    size = to_days(f"1{last_unit or first_unit or unit}")
    written = snap(float(Fraction(last)) * size)
    start = 0.0 if below else written
    if first:
        start = snap(float(Fraction(first)) * (to_days(f"1{first_unit}") if first_unit else size))
    end = math.inf if is_open else written if below == "<" or "/" in last else snap(written + size)
    if start >= end or start > written:
        return None
    is_single = not (first or below or is_open)
    exact = end if is_single or below == "<=" or is_open else written
    return Label(start, end, exact, is_single, bool(first_unit or last_unit))


def spans(labels: Iterable[Label]) -> dict[Label, Span]:
    """The ages that each label of one table covers, as its neighbours show."""
    own = sorted(set(labels))
    starts = sorted({label.start for label in own})
    if all(label.is_single and label.has_unit for label in own) and starts[:1] != [0]:
        # Our own tables name a group by the age at its end.
        return dict(zip(own, zip([0.0, *starts], starts, strict=False), strict=True))
    are_starts = all(not label.has_unit and label.written == label.end for label in own)
    range_starts = {label.start for label in own if not label.is_single}
    found = {}
    for label in own:
        end = label.end
        if label.is_single and are_starts:
            end = next((start for start in starts if start > label.start), end)
        elif label.written > label.start and (end not in starts or label.written in range_starts):
            usual_edges = (*starts, NEONATAL_DAYS, DAYS_PER_YEAR, FIVE_YEARS)
            end = label.written if _whole_years(label.written) in usual_edges else end
        found[label] = _whole_years(label.start), _whole_years(end)
    ends = sorted({end for _, end in found.values()})

    def joined(start: float) -> float:
        near = [end for end in ends if start >= NEONATAL_DAYS and abs(end - start) <= _SAME_EDGE]
        return start if start in ends or not near else near[0]

    return {label: (joined(start), end) for label, (start, end) in found.items()}


def unit_of(title: str) -> str:
    """The unit that a column's title gives its bare numbers: "age_days" or "Age (months)"."""
    return vocabulary.take("age_units", vocabulary.plain(title))[0] or "y"


def _whole_years(days: float) -> float:
    """364 completed days end the first year."""
    if not 360 < days < math.inf:
        return days
    whole = round(days / DAYS_PER_YEAR) * DAYS_PER_YEAR
    return whole if abs(days - whole) < 1.5 else days


def _compact(text: str) -> str:
    """The label in digits, signs and one letter for each unit."""
    text = vocabulary.unaccented(text).replace("\u2264", "<=")
    text = re.sub(
        r"(?<=\d)[_\u2010-\u2015\u2212]+(?=\d)|(?<=\d[a-z])_(?=\d)|[\u2010-\u2015]", "-", text
    )
    words = " ".join(re.findall(r"[a-z]+|\d+(?:[./]\d+)?|<=?|[-+]|[^\s_()'\u2019.,:]", text))
    for sign, spellings in vocabulary.section("age_words").items():
        words = re.sub(rf"\b(?:{'|'.join(spellings)})\b", f" {sign} ", words)
    # Two numbers in a row are a range whose dash was lost, as in R's column names.
    words = re.sub(r"(?<=\d)\s+(?=\d)", "-", words)
    parts = (vocabulary.meaning("age_units", word) or word for word in words.split())
    return "".join(parts)
