"""Signs of misreported ages and dates, and of omitted deaths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.results import Result
from underfive.births import BirthsLike, read_births
from underfive.errors import InputError
from underfive.periods import month_code

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAYS, _MONTHS, _YEARS = 1, 2, 3
_AGES_SHOWN = {
    "days": (_DAYS, range(31)),
    "months": (_MONTHS, range(1, 24)),
    "years": (_YEARS, range(1, 5)),
}


class Quality(Result):
    """Weighted checks on the births of recent years.

    Attributes:
        years: How many years before the interview are checked.
    """

    years: int
    _checks: pd.DataFrame
    _deaths: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """Each check, and how to read it.

        Returns:
            The columns check, value, cases (the unweighted count behind it) and meaning.
        """
        return self._checks.copy()

    def deaths_by_age(self) -> pd.DataFrame:
        """Weighted deaths by the unit and number in which their age was reported.

        Returns:
            The columns unit, age and deaths.
        """
        return self._deaths.copy()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Deaths by reported age, all subgroups together.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        return plots.reported_ages(
            ax, self._deaths.groupby(["unit", "age"], sort=False)["deaths"].sum()
        )

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Data quality, births of the last {self.years} years"], self._checks


def quality(
    births: BirthsLike,
    by: str | Sequence[str] | None = None,
    *,
    years: int = 20,
    cutoff_year: int | None = None,
) -> Quality:
    """Heaping, shares of early deaths, sex ratio at birth, displacement and imputation.

    Args:
        births: Birth histories, or a path to them.
        by: Columns that make subgroups; or named groups such as "mother_age"; or bands such as
            "b11:24,36,48".
        years: Check the births of so many years before the interview.
        cutoff_year: Births since its January bring the interviewer more questions, so some get
            dated earlier. By default, the fifth year before each sample's first interview.

    Returns:
        The checks of each subgroup.

    Examples:
        >>> import underfive as u5
        >>> checks = u5.direct.quality(u5.simulate.survey(heaping=0.5)).table().set_index("check")
        >>> bool(checks.loc["heaping_12_months", "value"] > 2)
        True
    """
    survey = read_births(births)
    if not years > 0:
        raise InputError(f"years must be positive, not {years}.")
    keys, codes = groups.split(survey, by)
    group = np.zeros(len(survey), dtype=np.intp) if codes is None else codes
    recent = survey.interview - survey.birth < 12 * years
    dead, unit, number = survey.died, survey.reported_unit, survey.reported_number

    def total(chosen: Mask, *, weighted: bool = True) -> Floats:
        rows = np.flatnonzero(chosen & recent)
        sums = np.bincount(group[rows], survey.weight[rows] if weighted else None, len(keys))
        return sums.astype(np.float64)

    def reported(own_unit: int, first: int, last: int) -> Mask:
        chosen: Mask = dead & (unit == own_unit) & (first <= number) & (number <= last)
        return chosen

    if cutoff_year is None:
        first = pd.Series(survey.interview).groupby(survey.sample).transform("min").to_numpy()
        since_cutoff = survey.birth - ((first - 1) // 12 * 12 + 1 - 60)
    else:
        since_cutoff = survey.birth - month_code(cutoff_year)
    before, after = (
        (since_cutoff >= -12) & (since_cutoff < 0),
        (since_cutoff >= 0) & (since_cutoff < 12),
    )
    neonatal = dead & ((survey.age_at_death < 1) | reported(_DAYS, 0, 30))

    # Each check: its numerator, denominator, factor and meaning.
    checks = {
        "heaping_7_days": (
            reported(_DAYS, 7, 7),
            reported(_DAYS, 5, 9),
            5,
            "deaths at day 7 over the mean of days 5-9; 1 is none",
        ),
        "heaping_12_months": (
            reported(_MONTHS, 12, 12),
            reported(_MONTHS, 10, 14),
            5,
            "deaths at month 12 over the mean of months 10-14; 1 is none",
        ),
        "reported_as_1_year": (
            reported(_YEARS, 1, 1),
            dead & (survey.age_at_death // 12 == 1),
            1,
            "share of second-year deaths given only as '1 year'",
        ),
        "early_neonatal_share": (
            reported(_DAYS, 0, 6),
            reported(_DAYS, 0, 30),
            1,
            "days 0-6 among days 0-30; low suggests omission",
        ),
        "neonatal_share": (
            neonatal,
            dead & (survey.age_at_death < 12),
            1,
            "first month among infant deaths; low suggests omission",
        ),
        "sex_ratio_at_birth": (
            survey.sex == 1,
            survey.sex == 2,
            100,
            "boys per 100 girls; about 103 to 107 is usual",
        ),
        "displacement": (
            before,
            after,
            1,
            "births in the year before the cut-off over the year after",
        ),
        "displacement_dead": (
            before & dead,
            after & dead,
            1,
            "the same for dead children; well above 1 suggests transfer",
        ),
        "age_at_death_imputed": (
            dead & survey.imputed,
            dead,
            1,
            "share of deaths with an imputed age",
        ),
    }
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.column_stack(
            [factor * total(top) / total(base) for top, base, factor, _ in checks.values()]
        )
    cases = np.column_stack(
        [total(top | base, weighted=False) for top, base, _, _ in checks.values()]
    )
    table = groups.subgroup_table(
        keys,
        {
            "check": list(checks) * len(keys),
            "value": np.where(np.isfinite(values), values, np.nan).ravel(),
            "cases": cases.ravel().astype(int),
            "meaning": [check[-1] for check in checks.values()] * len(keys),
        },
        len(checks),
    )

    shown = [(name, code, age) for name, (code, ages) in _AGES_SHOWN.items() for age in ages]
    deaths = groups.subgroup_table(
        keys,
        {
            "unit": [name for name, _, _ in shown] * len(keys),
            "age": [age for _, _, age in shown] * len(keys),
            "deaths": np.column_stack(
                [total(reported(code, age, age)) for _, code, age in shown]
            ).ravel(),
        },
        len(shown),
    )
    return Quality(years=years, _checks=table, _deaths=deaths)
