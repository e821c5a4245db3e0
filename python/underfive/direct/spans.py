"""Indicators as spans of a grid of ages: finds the age groups that each one covers."""

from typing import NamedTuple

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, label
from underfive.errors import InputError
from underfive.indicators import Indicator, under_five

_ONE_YEAR_DAYS = 12 * DAYS_PER_MONTH
_FIVE_YEARS_DAYS = 60 * DAYS_PER_MONTH


class Span(NamedTuple):
    """An indicator: the probability of dying between two edges of the grid of ages."""

    name: str
    definition: str
    #: The positions, in the grid, of the ages at which the span starts and ends.
    start: int
    end: int
    #: Whether the deaths are a share of all births, and not of the children alive at `start`.
    is_share_of_births: bool = False
    #: Whether only those of its deaths count that fall in the first seven days.
    is_first_week: bool = False

    @property
    def age_groups(self) -> slice:
        """The age groups that the span covers."""
        return slice(self.start, self.end)

    @property
    def groups_to_survive(self) -> slice:
        """The earlier age groups whose survival enters the indicator. Usually there are none."""
        return slice(0, self.start if self.is_share_of_births else 0)


def standard_spans(edge_days: Floats) -> list[Span]:
    """Returns the indicators of a DHS report whose ages are on the grid.

    NMR is q(28d) on a grid without 1m. If the grid allows none of the indicators, the result is
    the probability of dying by its last age.
    """
    neonatal_end = DAYS_PER_MONTH if DAYS_PER_MONTH in edge_days else NEONATAL_DAYS
    ages_of_indicator = {
        "nmr": (0, neonatal_end),
        "pnmr": (neonatal_end, _ONE_YEAR_DAYS),
        "imr": (0, _ONE_YEAR_DAYS),
        "cmr": (_ONE_YEAR_DAYS, _FIVE_YEARS_DAYS),
        "u5mr": (0, _FIVE_YEARS_DAYS),
    }
    edges = edge_days.tolist()
    spans = []
    for name, (start_day, end_day) in ages_of_indicator.items():
        if start_day not in edges or end_day not in edges:
            continue
        # DHS defines PNMR as IMR less NMR, which is a share of all births.
        is_share_of_births = name == "pnmr"
        if is_share_of_births:
            definition = f"q(12m) - q({label(start_day)})"
        elif start_day == 0:
            definition = f"q({label(end_day)})"
        else:
            definition = f"q({label(start_day)},{label(end_day)})"
        start = edges.index(start_day)
        end = edges.index(end_day)
        spans.append(Span(name, definition, start, end, is_share_of_births))
    return spans or spans_from_birth(edge_days)[-1:]


def spans_from_birth(edge_days: Floats) -> list[Span]:
    """Returns the probability of dying by the end of each age group."""
    names = [f"q({label(day)})" for day in edge_days[1:]]
    return [Span(name, name, start=0, end=end) for end, name in enumerate(names, 1)]


def find_span(name: str, edge_days: Floats) -> Span:
    """Returns a rate of DHS reports, or any probability of dying between two ages of the grid."""
    for span in standard_spans(edge_days):
        if span.name == str(name).lower():
            return span

    indicator = under_five(name)
    edges = edge_days.tolist()
    if indicator.kind == "q" and indicator.from_days in edges and indicator.to_days in edges:
        start = edges.index(indicator.from_days)
        end = edges.index(indicator.to_days)
        return Span(name, str(indicator), start, end)
    if indicator == Indicator.parse("enmr") and DAYS_PER_MONTH in edges:
        return Span(name, str(indicator), 0, edges.index(DAYS_PER_MONTH), is_first_week=True)
    raise InputError(
        f"{name!r} is not among the indicators of this result, which are probabilities of "
        f"dying between the ages {', '.join(map(label, edges))}. Set `ages` (--ages), or fit a "
        "curve."
    )
