"""The first week's share of neonatal deaths, for methods that count whole months."""

from typing import Any, NamedTuple

import numpy as np

from underfive import _core
from underfive._plumbing.arrays import Floats, Mask
from underfive.ages import DAYS_PER_MONTH
from underfive.births import Births
from underfive.design import Codes
from underfive.direct.methods import Estimator
from underfive.periods import Periods

WEEK_DAYS = 7.0
_WEEK, _ROUNDING = WEEK_DAYS / DAYS_PER_MONTH, 1e-9


class NeonatalDeaths(NamedTuple):
    """The deaths of the first month, kept to be counted if the first week is asked for."""

    columns: dict[str, Any]
    birth_offset: float | None
    #: Whether the death was in the first week, and whether its age tells.
    early: Mask
    known: Mask

    @classmethod
    def of(cls, births: Births, estimator: Estimator, unit: Codes) -> "NeonatalDeaths":
        rows = np.flatnonzero(births.age_at_death < 1)
        early = births.death_upper[rows] <= _WEEK + _ROUNDING
        known = early | (births.death_lower[rows] >= _WEEK - _ROUNDING)
        columns = {**estimator.columns(births, rows), "unit": unit[rows].astype(np.int32)}
        return cls(columns, estimator.birth_offset(births), early, known)

    @property
    def are_in_days(self) -> bool:
        return 2 * int(self.known.sum()) >= len(self.known)

    def tabulate(self, periods: Periods, bounds: Codes) -> tuple[Floats, Floats]:
        """Weighted early and known deaths by period and unit, and early ones by subgroup."""
        count, groups = len(periods.spans), len(bounds) - 1
        totals, counts = np.zeros((2, count, bounds[-1], 2)), np.zeros((2, count, groups, 2))
        for n, chosen in enumerate((self.early, self.known)):
            _core.tabulate(
                **{name: values[chosen] for name, values in self.columns.items()},
                group_of_unit=np.repeat(np.arange(groups, dtype=np.int32), np.diff(bounds)),
                groups=groups,
                birth_offset=self.birth_offset,
                ages=[0.0, 1.0],
                periods=periods.spans,
                relative=periods.relative,
                totals=totals[n],
                counts=counts[n],
            )
        return np.moveaxis(totals[..., 0], 0, -1), counts[0, ..., 0].T
