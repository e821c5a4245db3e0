"""Names of mortality indicators: ``q(28d,5y)``, ``m(0,1y)``, ``z(28d)``, ``imr``, ``4q1``."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import pandas as pd

from underfive import ages
from underfive._plumbing.arrays import Floats
from underfive.errors import InputError

__all__ = ["Estimates", "Indicator", "is_indicator"]

_ALIASES = {
    "enmr": "q(7d)",
    "nmr": "q(28d)",
    "pnmr": "q(28d,12m)",
    "imr": "q(12m)",
    "cmr": "q(12m,5y)",
    "u5mr": "q(5y)",
}
_WITH_AGES = re.compile(r"([qmza])\((?:([^,()]+)[,;])?([^,()]+)\)")
_ACTUARIAL = re.compile(r"([0-9]{1,3})([qma])([0-9]{1,3})")


class Indicator(NamedTuple):
    """A summary of mortality over the ages [from_days, to_days).

    Attributes:
        kind: "q" (probability of dying, for those alive at the start), "m" (deaths per
            person-year), "z" (share of the first year's cumulative hazard) or "a" (mean years lived
            in the interval by those who die in it).
        from_days: The age at which the interval starts.
        to_days: The age at which it ends, which is not included.
    """

    kind: str
    from_days: float
    to_days: float

    @classmethod
    def parse(cls, name: str) -> "Indicator":
        """The indicator that a name means.

        Args:
            name: Such as "nmr", "q(28d,5y)", "m(0,1y)" or "4q1", in any letter case.

        Returns:
            The indicator. An unknown name raises `InputError`.

        Examples:
            >>> import underfive as u5
            >>> print(u5.indicators.Indicator.parse("4q1"))
            q(12m,5y)
        """
        text = "".join(str(name).lower().split())
        text = _ALIASES.get(text, text)
        if text in ("q(1)", "q(5)"):
            raise InputError(f"{name} often means years: write q({text[2]}y) or q({text[2]}m).")
        if found := _WITH_AGES.fullmatch(text):
            indicator = cls(found[1], ages.to_days(found[2] or 0), ages.to_days(found[3]))
        elif found := _ACTUARIAL.fullmatch(text):
            start, year = int(found[3]), ages.DAYS_PER_YEAR
            indicator = cls(found[2], start * year, (start + int(found[1])) * year)
        else:
            raise InputError(
                f"{name!r} is not an indicator: use {', '.join(_ALIASES)}, "
                "or a form such as q(28d,5y), m(0,1y), z(28d) or 4q1."
            )
        if indicator.from_days >= indicator.to_days:
            raise InputError(f"{name}: the second age must be later than the first.")
        return indicator

    @property
    def is_cumulative(self) -> bool:
        """Whether this is a probability of dying from birth, q(x)."""
        return self.kind == "q" and self.from_days == 0

    def __str__(self) -> str:
        if self.from_days == 0 and self.kind in "qz":
            return f"{self.kind}({ages.label(self.to_days)})"
        return f"{self.kind}({ages.label(self.from_days)},{ages.label(self.to_days)})"


U5MR = Indicator("q", 0.0, ages.FIVE_YEARS)


class Estimates(NamedTuple):
    """Indicators of several populations with their covariance, as one method gives another.

    Attributes:
        keys: A row for each population, with the columns that name it.
        names: The indicators.
        values: Probabilities, as (populations, indicators).
        covariance: That of the values, as (populations, indicators, indicators).
        countries: Each population's ISO code, where all are known.
    """

    keys: pd.DataFrame
    names: tuple[str, ...]
    values: Floats
    covariance: Floats
    countries: list[str] | None


@runtime_checkable
class HasEstimates(Protocol):
    def estimates(self) -> Estimates: ...


def under_five(name: str) -> Indicator:
    indicator = Indicator.parse(name)
    if indicator.to_days > ages.FIVE_YEARS:
        raise InputError(f"{name} goes beyond age five; an age with no unit means months.")
    return indicator


def under_five_list(names: Sequence[str] | str) -> tuple[list[str], list[Indicator]]:
    """One name or several, and what they mean."""
    titles = [names] if isinstance(names, str) else list(names)
    if not titles:
        raise InputError("Name at least one indicator, such as u5mr.")
    return titles, [under_five(name) for name in titles]


def is_indicator(name: str) -> bool:
    """Whether the name is that of a q, m or z within the first five years.

    Args:
        name: Any text, such as the title of a column.

    Returns:
        True for what `logquad.solve` can take as an input.

    Examples:
        >>> import underfive as u5
        >>> [u5.indicators.is_indicator(name) for name in ("U5MR", "q(28d,5y)", "45q15", "year")]
        [True, True, False, False]
    """
    try:
        return under_five(name).kind != "a"
    except InputError:
        return False
