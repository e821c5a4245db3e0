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
#: Such as q(28d) or m(28d,5y).
_WITH_AGES = re.compile(r"(?P<kind>[qmza])\((?:(?P<start>[^,()]+)[,;])?(?P<end>[^,()]+)\)")
#: Such as 4q1, in years.
_ACTUARIAL = re.compile(r"(?P<width>[0-9]{1,3})(?P<kind>[qma])(?P<start>[0-9]{1,3})")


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
        """Returns the indicator that a name means.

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
            age = text.removeprefix("q(").removesuffix(")")
            raise InputError(f"{name} often means years: write q({age}y) or q({age}m).")

        if match := _WITH_AGES.fullmatch(text):
            from_days = ages.to_days(match["start"] or 0)
            to_days = ages.to_days(match["end"])
        elif match := _ACTUARIAL.fullmatch(text):
            start_year = int(match["start"])
            end_year = start_year + int(match["width"])
            from_days = start_year * ages.DAYS_PER_YEAR
            to_days = end_year * ages.DAYS_PER_YEAR
        else:
            raise InputError(
                f"{name!r} is not an indicator: use {', '.join(_ALIASES)}, "
                "or a form such as q(28d,5y), m(0,1y), z(28d) or 4q1."
            )
        if from_days >= to_days:
            raise InputError(f"{name}: the second age must be later than the first.")
        return cls(match["kind"], from_days, to_days)

    @property
    def is_cumulative(self) -> bool:
        """Whether this is a probability of dying from birth, q(x)."""
        return self.kind == "q" and self.from_days == 0

    def __str__(self) -> str:
        if self.from_days == 0 and self.kind in ("q", "z"):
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
    """A result that can give its indicators to another method."""

    def estimates(self) -> Estimates: ...


def under_five(name: str) -> Indicator:
    """Returns the indicator that a name means, which must lie within the first five years."""
    indicator = Indicator.parse(name)
    if indicator.to_days > ages.FIVE_YEARS:
        raise InputError(f"{name} goes beyond age five; an age with no unit means months.")
    return indicator


class IndicatorList(NamedTuple):
    """Indicators as the user wrote them, and what each means."""

    names: list[str]
    indicators: list[Indicator]


def under_five_list(names: Sequence[str] | str) -> IndicatorList:
    """Parses one name or several, all of which must lie within the first five years."""
    name_list = [names] if isinstance(names, str) else list(names)
    if not name_list:
        raise InputError("Name at least one indicator, such as u5mr.")
    return IndicatorList(name_list, [under_five(name) for name in name_list])


def is_indicator(name: str) -> bool:
    """Returns whether the name is that of a q, m or z within the first five years.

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
