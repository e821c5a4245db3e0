"""The one parser of years and periods, in cells and in titles.

A period includes the whole of its last year, so that 2005-2009 runs from 2005.0 to 2010.0.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from underfive.files.labels import vocabulary

FIRST_YEAR = 1500
LAST_YEAR = 2200
#: Two digits from here up are a year of the twentieth century.
_FIRST_TWO_DIGIT_YEAR = 50
#: "2001-06" would be a period of five years, but "2020-06" one of 86, and so it is a month.
_LONGEST_SHORT_PERIOD = 15

_YEAR = r"(?P<first>\d{4})"
_DASH = r"\s*(?:[-\u2010-\u2015/_]|\b(?:to|a|à|ate|até)\b)\s*"
#: 2020; or 2020.5, which is the middle of its twelve months.
_ONE_YEAR = re.compile(rf"{_YEAR}(?:[.,](?P<fraction>\d*))?")
#: 2015-2020, or 2015.2020 as R writes a column's name.
_TWO_YEARS = re.compile(rf"{_YEAR}(?:{_DASH}|\.)(?P<last>(?:1[5-9]|2[01])\d\d)")
#: 2000-04: either the years from 2000 to 2004, or April 2000.
_SHORT_END = re.compile(rf"{_YEAR}{_DASH}(?P<last>\d\d)")
#: 2020-06-30, with or without a time; or 2020M06.
_DAY_OR_MONTH = re.compile(rf"{_YEAR}(?:-\d\d-\d\d(?:[T ][\d:]+)?|-?M\d\d)")
#: 30/06/2020, whose year is the same whether its day or its month comes first.
_YEAR_LAST = re.compile(rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}")
#: 2003-09 to 2013-08, as our own tables have it.
_MONTHS = re.compile(rf"{_YEAR}-(?P<month>\d\d) to (?P<last>\d{{4}})-(?P<last_month>\d\d)")
#: 0-4, years before a survey; or 90-94.
_SMALL_NUMBERS = re.compile(rf"(?P<first>\d\d?)(?:{_DASH}(?P<last>\d\d?))?")
#: R's X before a name, and a mark or a flag after a year: X2020, 2020*, 2020 [1], 2020 (p), 2020p.
_DECORATED = re.compile(r"[xX]?(?P<period>\d.*?)(?:\s*\*+|\s*[\[(][^\[(]*[\])]| ?[pre])?")
#: A year or period among other words. Numbers before 1700 are more often something else there.
_IN_A_TITLE = re.compile(
    r"(?<!\d)(?:1[789]|2[01])\d\d"
    r"(?:\s*[-\u2013/_.]\s*(?:1[789]|2[01])\d\d|[-\u2013/]\d\d(?![-\d])|[.,]\d+)?(?!\d)"
)


class Period(NamedTuple):
    """The stretch of time that a label names."""

    #: Dates, as years with their fractions. The end is not included.
    start: float
    end: float
    #: As results write it: "2010", or "2010-2015".
    label: str
    #: The calendar year that holds its middle.
    year: int
    #: Whether the label names a survey, such as "2018 DHS", whose rates are for earlier years.
    is_survey: bool = False

    @property
    def is_one_year(self) -> bool:
        return self.label == str(self.year)


def parse_column(cells: Sequence[str], *, has_months: bool = False) -> list[Period | None]:
    """Parses the different cells of one column, which together settle what 2000-04 means.

    `has_months` says that the publisher is known to date its rows by year and month.

    Examples:
        >>> [period.label for period in parse_column(["2000-04", "2005-09"])]
        ['2000-2004', '2005-2009']
        >>> [period.label for period in parse_column(["2001-06", "2002-06"])]
        ['2001', '2002']
    """
    short_ends_are_years = not has_months and _are_short_ends_years(cells)
    return [_parse(cell.strip(), short_ends_are_years) for cell in cells]


def parse(cell: object) -> Period | None:
    """Parses one cell or title that is a year or a period, and nothing more.

    Examples:
        >>> [parse(cell).year for cell in (2020.5, "X2020", "2015-2020", "2020-06", "2018 DHS")]
        [2020, 2020, 2018, 2020, 2018]
    """
    return parse_column([str(cell)])[0]


def take_period(text: str) -> tuple[Period | None, str]:
    """Takes out of a title the one period that it names. Returns that and the rest.

    Examples:
        >>> period, rest = take_period("U5MR.2010")
        >>> period.label, rest
        ('2010', 'U5MR. ')
    """
    periods = {parse(match[0]) for match in _IN_A_TITLE.finditer(text)}
    if len({period.label for period in periods if period}) != 1:
        return None, text
    return min(period for period in periods if period), _IN_A_TITLE.sub(" ", text)


def parse_years_before(cell: str) -> tuple[int, int] | None:
    """Parses whole years before a survey. Returns the nearer and the farther edge.

    Examples:
        >>> parse_years_before("5-9"), parse_years_before("0")
        ((5, 10), (0, 1))
    """
    match = _SMALL_NUMBERS.fullmatch(cell.strip())
    if match is None:
        return None
    return int(match["first"]), int(match["last"] or match["first"]) + 1


def parse_two_digit_years(cell: str) -> Period | None:
    """Parses a period such as 90-94, in a column that is known to hold periods.

    Examples:
        >>> parse_two_digit_years("95-04").label
        '1995-2004'
    """
    match = _SMALL_NUMBERS.fullmatch(cell.strip())
    if match is None or len(match["first"]) != 2 or len(match["last"] or "") != 2:
        return None
    century = 1900 if int(match["first"]) >= _FIRST_TWO_DIGIT_YEAR else 2000
    first = century + int(match["first"])
    return _whole_years(first, _year_ending_in(match["last"], first))


def _parse(text: str, short_ends_are_years: bool) -> Period | None:
    period = _parse_dates(text, short_ends_are_years) or _parse_survey(text)
    if period is None or not FIRST_YEAR <= period.start < period.end <= LAST_YEAR:
        return None
    return period


def _parse_dates(text: str, short_ends_are_years: bool) -> Period | None:
    decorated = _DECORATED.fullmatch(text)
    if decorated is None:
        return None
    text = decorated["period"]
    if match := _TWO_YEARS.fullmatch(text):
        return _whole_years(int(match["first"]), int(match["last"]))
    if match := _ONE_YEAR.fullmatch(text):
        return _twelve_months(int(match["first"]), float(f"0.{match['fraction'] or 0}"))
    if match := _DAY_OR_MONTH.fullmatch(text) or _YEAR_LAST.fullmatch(text):
        return _twelve_months(int(match["first"]))
    if match := _MONTHS.fullmatch(text):
        start = int(match["first"]) + (int(match["month"]) - 1) / 12
        end = int(match["last"]) + int(match["last_month"]) / 12
        return Period(start, end, text, int((start + end) / 2))
    if match := _SHORT_END.fullmatch(text):
        first = int(match["first"])
        if short_ends_are_years:
            return _whole_years(first, _year_ending_in(match["last"], first))
        if 1 <= int(match["last"]) <= 12:
            return _twelve_months(first)
    return None


def _parse_survey(text: str) -> Period | None:
    """Dates a survey, such as "2015-16 DHS", by the year in which its fieldwork began."""
    if not re.search(r"\d{4}", text):
        return None
    kind, rest = vocabulary.take("surveys", vocabulary.plain(text))
    years = re.fullmatch(r"(\d{4})(?: \d\d| \d{4})?", rest)
    if kind is None or years is None:
        return None
    return _twelve_months(int(years[1]))._replace(is_survey=True)


def _are_short_ends_years(cells: Sequence[str]) -> bool:
    """Returns whether labels such as 2000-04 are periods, and not months."""
    firsts = []
    lasts = []
    for cell in cells:
        decorated = _DECORATED.fullmatch(cell.strip())
        match = decorated and _SHORT_END.fullmatch(decorated["period"])
        if match:
            firsts.append(int(match["first"]))
            lasts.append(match["last"])
    if any(int(last) > 12 or int(last) == 0 for last in lasts):
        return True
    lengths = [
        _year_ending_in(last, first) - first for first, last in zip(firsts, lasts, strict=True)
    ]
    are_plausible = all(1 <= length <= _LONGEST_SHORT_PERIOD for length in lengths)
    # Months repeat from year to year, and a year has several. Periods do neither.
    has_repeats = len(set(firsts)) < len(firsts) or len(set(lasts)) < len(lasts)
    return are_plausible and not has_repeats


def _year_ending_in(two_digits: str, first: int) -> int:
    """Returns the first year, from `first` on, that ends in these digits."""
    return first + (int(two_digits) - first) % 100


def _twelve_months(year: int, fraction: float = 0.0) -> Period:
    start = year + fraction - 0.5 if fraction else float(year)
    return Period(start, start + 1, str(year), year)


def _whole_years(first: int, last: int) -> Period:
    return Period(float(first), last + 1.0, f"{first}-{last}", (first + last + 1) // 2)
