"""A family's name and settings. The formulas are in the core."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from underfive import _core
from underfive.ages import DAYS_PER_MONTH, Age, end_days, label, to_days
from underfive.errors import InputError
from underfive.survival.records import Records

FAMILIES = tuple(_core.Family.names())
#: Mercer et al. (2015): a piecewise exponential with the six age groups of the UN's method.
DISCRETE_HAZARDS = "discrete_hazards"

Shift = Age | Literal["estimate"]

_BREAKS = {DISCRETE_HAZARDS: (1.0, 12.0, 24.0, 36.0, 48.0)}
_KNOTS = (1.0, 6.0, 24.0, 60.0)
#: These follow a hazard that rises again at weaning, the last even where it peaks sharply.
_WEANING = (1.0, 3.0, 6.0, 18.0, 36.0, 60.0)
_SHARP_WEANING = (1.0, 3.0, 6.0, 12.0, 18.0, 24.0, 36.0, 60.0)
_DAY = 1 / DAYS_PER_MONTH
#: Deaths in days show the shape within the first month. Knots on either side of the seventh day
#: follow a hazard that drops there, or a heap of reports, which would otherwise bend NMR.
_KNOTS_WITH_DAYS = (
    (_DAY, *_KNOTS),
    (_DAY, 7 * _DAY, *_WEANING),
    (_DAY, 4 * _DAY, 10 * _DAY, *_WEANING),
    (_DAY, 7 * _DAY, *_SHARP_WEANING),
)
_OWNERS = {
    "breaks": "piecewise_exponential",
    "non_increasing": "piecewise_exponential",
    "c": "etsp",
    "knots": "spline",
}


class Family(NamedTuple):
    name: str
    breaks: tuple[float, ...]
    non_increasing: bool
    shift: float | None
    knots: tuple[float, ...]
    #: Where AIC chooses the knots, how many more these are than the fewest that it may choose.
    added_knots: int = 0

    @property
    def is_piecewise(self) -> bool:
        return self.name in ("piecewise_exponential", DISCRETE_HAZARDS)

    @property
    def kernel(self) -> _core.Family:
        return _kernel(self)

    @property
    def size(self) -> int:
        """Its parameters in one period."""
        return _size(self)

    def breaks_within(self, first: float, last: float) -> bool:
        return self.is_piecewise and any(first < age < last for age in self.breaks)

    @property
    def listed_knots(self) -> str:
        return _listed(self.knots) if self.name == "spline" else ""

    def describe(self) -> str:
        if self.is_piecewise:
            rule = ", non-increasing" if self.non_increasing else ""
            return f"{self.name} (breaks {_listed(self.breaks)}{rule})"
        if self.name == "etsp":
            return f"etsp (c {'estimated' if self.shift is None else '= ' + _listed([self.shift])})"
        return f"spline (knots {self.listed_knots})" if self.name == "spline" else self.name


def _listed(months: Iterable[float]) -> str:
    return ", ".join(label(to_days(age)) for age in months) or "none"


@lru_cache(maxsize=64)
def _kernel(family: Family) -> _core.Family:
    name = "piecewise_exponential" if family.is_piecewise else family.name
    return _core.Family(
        name,
        breaks=family.breaks,
        non_increasing=family.non_increasing,
        shift=family.shift,
        knots=family.knots,
    )


@lru_cache(maxsize=64)
def _size(family: Family) -> int:
    return len(family.kernel.parameters())


def choose(
    names: Iterable[str],
    records: Records,
    breaks: Iterable[Age] | None,
    non_increasing: bool,
    c: Shift | None,
    knots: Iterable[Age] | None,
) -> list[Family]:
    """The named families, each with its settings. A spline comes once for each set of knots."""
    names = list(names)
    for name in names or [""]:
        if name not in (*FAMILIES, DISCRETE_HAZARDS):
            known = ", ".join([*FAMILIES, DISCRETE_HAZARDS])
            raise InputError(f"family must be auto or one of {known}, not {name!r}.")
    given = {"breaks": breaks, "non_increasing": non_increasing or None, "c": c, "knots": knots}
    for option, value in given.items():
        if value is not None and _OWNERS[option] not in names:
            raise InputError(
                f"{option} is a setting of the family {_OWNERS[option]}. Choose that family, or "
                "leave the setting out."
            )
    own_breaks = (1.0, 12.0) if breaks is None else _months(breaks)
    knot_sets = [_KNOTS if knots is None else _months(knots)]
    if knots is None and "spline" in names:
        in_days = records._has_days and records.upper.min() < 0.5
        knot_sets = list(_KNOTS_WITH_DAYS) if in_days else [_KNOTS, _WEANING, _SHARP_WEANING]
    shift = None if c == "estimate" else to_days(0 if c is None else c) / DAYS_PER_MONTH
    return [
        Family(
            name,
            _BREAKS.get(name, own_breaks),
            bool(non_increasing) and name != DISCRETE_HAZARDS,
            shift,
            own,
            len(own) - len(knot_sets[0]),
        )
        for name in dict.fromkeys(names)
        for own in (knot_sets if name == "spline" else knot_sets[:1])
    ]


def _months(ages: Iterable[Age]) -> tuple[float, ...]:
    return tuple((end_days(ages) / DAYS_PER_MONTH).tolist())
