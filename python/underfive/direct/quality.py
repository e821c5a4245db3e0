"""Signs of misreported ages and dates, and of omitted deaths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Indices, Mask
from underfive._plumbing.notes import Note
from underfive._plumbing.results import Result
from underfive.births import Births, BirthsLike, read_births
from underfive.errors import InputError
from underfive.periods import month_code, year_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The codes of `Births.reported_unit` and of `Births.sex`.
_UNIT_CODES = {"days": 1, "months": 2, "years": 3}
_MALE = 1
_FEMALE = 2
#: The ages that `deaths_by_age` lists in each unit.
_AGES_LISTED = {"days": range(31), "months": range(1, 24), "years": range(1, 5)}
#: DHS usually asks its further questions about births since January, this many years before.
_YEARS_TO_CUTOFF = 5


class Quality(Result):
    """Weighted checks on the births of recent years.

    Attributes:
        years: How many years before the interview are checked.
    """

    years: int
    _checks: pd.DataFrame
    _deaths: pd.DataFrame
    _notes: tuple[Note, ...]

    def table(self) -> pd.DataFrame:
        """Returns each check, and how to read it.

        Returns:
            The columns check, value, cases (the unweighted count behind it) and meaning.
        """
        return self._checks.copy()

    def deaths_by_age(self) -> pd.DataFrame:
        """Returns the weighted deaths by the unit and number in which their age was reported.

        Returns:
            The columns unit, age and deaths.
        """
        return self._deaths.copy()

    def notes(self) -> list[Note]:
        """Returns what was assumed in reading the survey, and any doubts about its subgroups.

        Returns:
            Sentences to print beside the results, each with a `code`.
        """
        return list(self._notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the deaths by reported age, all subgroups together.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        deaths = self._deaths.groupby(["unit", "age"], sort=False)["deaths"].sum()
        return plots.reported_ages(ax, deaths)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Data quality, births of the last {self.years} years"], self._checks


class _Check(NamedTuple):
    """A check, whose value is `factor` times the ratio of two weighted counts of children."""

    name: str
    numerator: Mask
    denominator: Mask
    meaning: str
    factor: int = 1


class _RecentBirths(NamedTuple):
    """The births that are checked, which can be counted by subgroup."""

    births: Births
    is_recent: Mask
    subgroup_of_child: Indices
    keys: pd.DataFrame

    def count_by_subgroup(self, is_counted: Mask, *, weighted: bool = True) -> Floats:
        """Returns how many of these children each subgroup has among its recent births."""
        rows = np.flatnonzero(is_counted & self.is_recent)
        weights = self.births.weight[rows] if weighted else None
        counts = np.bincount(self.subgroup_of_child[rows], weights, minlength=len(self.keys))
        return counts.astype(np.float64)


def quality(
    births: BirthsLike,
    by: str | Sequence[str] | None = None,
    *,
    years: int = 20,
    cutoff_year: int | None = None,
) -> Quality:
    """Checks heaping, shares of early deaths, the sex ratio at birth, displacement and imputation.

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
    keys, subgroup_of_child = groups.split(survey, by)
    if subgroup_of_child is None:
        subgroup_of_child = np.zeros(len(survey), dtype=np.intp)
    is_recent = survey.interview - survey.birth < 12 * years
    recent = _RecentBirths(survey, is_recent, subgroup_of_child, keys)

    checks = [
        *_heaping_checks(survey),
        *_omission_checks(survey),
        *_displacement_checks(survey, cutoff_year),
        _Check(
            "age_at_death_imputed",
            numerator=survey.died & survey.imputed,
            denominator=survey.died,
            meaning="share of deaths with an imputed age",
        ),
    ]
    return Quality(
        years=years,
        _checks=_table_of_checks(checks, recent),
        _deaths=_table_of_deaths(recent),
        _notes=(*survey.notes, *groups.spelling_notes(keys)),
    )


def _died_at(survey: Births, unit: str, first: int, last: int | None = None) -> Mask:
    """Returns who is reported dead at the age `first`, or from `first` to `last`, in this unit."""
    if last is None:
        last = first
    age = survey.reported_number
    is_in_unit: Mask = survey.reported_unit == _UNIT_CODES[unit]
    return survey.died & is_in_unit & (first <= age) & (age <= last)


def _heaping_checks(survey: Births) -> list[_Check]:
    """Returns the checks for ages at death that were rounded."""
    # The factor of five turns the sum over five ages into their mean.
    return [
        _Check(
            "heaping_7_days",
            numerator=_died_at(survey, "days", 7),
            denominator=_died_at(survey, "days", 5, 9),
            meaning="deaths at day 7 over the mean of days 5-9; 1 is none",
            factor=5,
        ),
        _Check(
            "heaping_12_months",
            numerator=_died_at(survey, "months", 12),
            denominator=_died_at(survey, "months", 10, 14),
            meaning="deaths at month 12 over the mean of months 10-14; 1 is none",
            factor=5,
        ),
        _Check(
            "reported_as_1_year",
            numerator=_died_at(survey, "years", 1),
            denominator=survey.died & (survey.age_at_death // 12 == 1),
            meaning="share of second-year deaths given only as '1 year'",
        ),
    ]


def _omission_checks(survey: Births) -> list[_Check]:
    """Returns the checks for early deaths, or children of one sex, that were not reported."""
    died_in_days_0_to_30 = _died_at(survey, "days", 0, 30)
    return [
        _Check(
            "early_neonatal_share",
            numerator=_died_at(survey, "days", 0, 6),
            denominator=died_in_days_0_to_30,
            meaning="days 0-6 among days 0-30; low suggests omission",
        ),
        _Check(
            "neonatal_share",
            numerator=survey.died & ((survey.age_at_death < 1) | died_in_days_0_to_30),
            denominator=survey.died & (survey.age_at_death < 12),
            meaning="first month among infant deaths; low suggests omission",
        ),
        _Check(
            "sex_ratio_at_birth",
            numerator=survey.sex == _MALE,
            denominator=survey.sex == _FEMALE,
            meaning="boys per 100 girls; about 103 to 107 is usual",
            factor=100,
        ),
    ]


def _displacement_checks(survey: Births, cutoff_year: int | None) -> list[_Check]:
    """Returns the checks for births that were dated before the cut-off, to spare questions."""
    if cutoff_year is None:
        first_interview = pd.Series(survey.interview).groupby(survey.sample).transform("min")
        cutoff = month_code(year_of(first_interview.to_numpy()) - _YEARS_TO_CUTOFF)
    else:
        cutoff = month_code(cutoff_year)
    months_since_cutoff = survey.birth - cutoff
    born_in_year_before = (months_since_cutoff >= -12) & (months_since_cutoff < 0)
    born_in_year_after = (months_since_cutoff >= 0) & (months_since_cutoff < 12)
    return [
        _Check(
            "displacement",
            numerator=born_in_year_before,
            denominator=born_in_year_after,
            meaning="births in the year before the cut-off over the year after",
        ),
        _Check(
            "displacement_dead",
            numerator=born_in_year_before & survey.died,
            denominator=born_in_year_after & survey.died,
            meaning="the same for dead children; well above 1 suggests transfer",
        ),
    ]


def _table_of_checks(checks: list[_Check], recent: _RecentBirths) -> pd.DataFrame:
    """Returns a row for each subgroup and check. A check with no denominator has no value."""
    subgroup_count = len(recent.keys)
    values = np.empty((subgroup_count, len(checks)))
    cases = np.empty((subgroup_count, len(checks)), dtype=int)
    for column, check in enumerate(checks):
        numerator = recent.count_by_subgroup(check.numerator)
        denominator = recent.count_by_subgroup(check.denominator)
        with np.errstate(invalid="ignore", divide="ignore"):
            values[:, column] = check.factor * numerator / denominator
        cases[:, column] = recent.count_by_subgroup(
            check.numerator | check.denominator, weighted=False
        )
    columns = {
        "check": [check.name for check in checks] * subgroup_count,
        "value": np.where(np.isfinite(values), values, np.nan).ravel(),
        "cases": cases.ravel(),
        "meaning": [check.meaning for check in checks] * subgroup_count,
    }
    return groups.subgroup_table(recent.keys, columns, len(checks))


def _table_of_deaths(recent: _RecentBirths) -> pd.DataFrame:
    """Returns a row for each subgroup and reported age, with its weighted deaths."""
    units = []
    ages = []
    deaths = []
    for unit, ages_in_unit in _AGES_LISTED.items():
        for age in ages_in_unit:
            units.append(unit)
            ages.append(age)
            deaths.append(recent.count_by_subgroup(_died_at(recent.births, unit, age)))
    columns = {
        "unit": units * len(recent.keys),
        "age": ages * len(recent.keys),
        "deaths": np.column_stack(deaths).ravel(),
    }
    return groups.subgroup_table(recent.keys, columns, len(ages))
