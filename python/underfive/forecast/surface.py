"""Deaths and exposure by month of age and calendar year, pooled over surveys."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from underfive import direct
from underfive._plumbing import groups, limits
from underfive._plumbing.arrays import Floats, Indices, positive
from underfive._plumbing.notes import Note
from underfive._plumbing.results import Result
from underfive.births import Births
from underfive.births.several import SurveysLike, notes_of_surveys, read_surveys
from underfive.errors import InputError
from underfive.forecast.axes import INDICATORS, MONTHLY_AGES, table_by_year_and_age, year_column
from underfive.forecast.rates import indicators_from_m, q_from_m
from underfive.periods import year_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RECALL = 50
#: The year of the interviews counts only if this many of its months had passed.
_MONTHS_TO_COUNT_A_YEAR = 6


class Surface(Result):
    """Deaths and exposure by month of age and calendar year.

    Attributes:
        ages: The start of each age group, in months.
        years: The calendar years, which may have gaps.
        deaths: Weighted counts, as (ages, years).
        exposure: Weighted person-years, likewise. In the first month, those who die count for half
            of it, as `q_from_m` assumes.
        factors: After `adjust`: by year and span of ages, the factor that the hazard was multiplied
            by.
        description: The surveys and their years, in words.
    """

    ages: Floats
    years: Floats
    deaths: Floats
    exposure: Floats
    factors: pd.DataFrame | None
    description: str
    _notes: tuple[Note, ...]

    @property
    def m(self) -> Floats:
        """Deaths per person-year; NaN where there is no exposure."""
        return self.deaths / positive(self.exposure)

    def table(self) -> pd.DataFrame:
        """Returns the counts and their rates.

        Returns:
            A row per year and month of age, with deaths, exposure, `m` per person-year, and `q`
            within that month.
        """
        m = self.m
        columns = {"deaths": self.deaths, "exposure": self.exposure, "m": m, "q": q_from_m(m)}
        return table_by_year_and_age(self.years, self.ages, columns)

    def indicators(self) -> pd.DataFrame:
        """Returns NMR (the first month), IMR and U5MR, unsmoothed.

        Returns:
            A row per `year`, with the probabilities nmr, imr and u5mr.
        """
        by_year = indicators_from_m(self.m.T, self.ages)
        columns = dict(zip(INDICATORS, by_year.T, strict=True))
        return pd.DataFrame({"year": year_column(self.years), **columns})

    def notes(self) -> list[Note]:
        """Returns what was assumed in reading and adjusting the surveys.

        Returns:
            Sentences to print beside the results, each with a `code`.
        """
        return list(self._notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the death rates by age and year.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        return plots.surface(ax, self.ages, self.years, self.m, "Observed death rates")

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [self.description, *self._notes], self.indicators()


class _SampleCounts(NamedTuple):
    """One sample's weighted deaths and person-years, shaped (years, months of age)."""

    years: range
    deaths: Floats
    exposure: Floats


def tabulate(
    surveys: SurveysLike,
    *,
    recall: int = 15,
    years: Iterable[int] | None = None,
) -> Surface:
    """Pools one country's surveys, each with its weights scaled to average one.

    Args:
        surveys: Birth histories or a path to them, or a list of those.
        recall: How many calendar years each survey gives. That of the interviews counts only if
            half of it had passed.
        years: Keep only these.

    Returns:
        Deaths and exposure by month of age and year.

    Examples:
        >>> import underfive as u5
        >>> surface = u5.forecast.tabulate(u5.simulate.survey(5000), recall=10)
        >>> surface.deaths.shape, int(surface.years[0]), int(surface.years[-1])
        ((60, 10), 2010, 2019)
    """
    limits.check_whole("recall, in years,", recall, 1, MOST_RECALL)
    if not (years is None or isinstance(years, Iterable)):
        raise InputError(f"years must be a list, such as range(2000, 2020), not {years!r}.")
    wanted_years = None if years is None else set(limits.capped_list(years, "years"))

    births_by_survey = read_surveys(surveys)
    _check_country_codes(births_by_survey.values())
    samples = _count_distinct_samples(births_by_survey.values(), recall)

    years_observed = _years_with_exposure(samples)
    if wanted_years is not None:
        years_observed &= wanted_years
    if not years_observed:
        raise InputError(
            "The surveys observe none of these years: lengthen recall, or ask for others."
        )
    kept_years = sorted(int(year) for year in years_observed)
    deaths, exposure = _pool(samples, kept_years)

    noun = "survey" if len(samples) == 1 else "surveys"
    return Surface(
        ages=MONTHLY_AGES,
        years=np.array(kept_years, dtype=float),
        deaths=deaths,
        exposure=exposure,
        factors=None,
        description=(
            f"{len(samples)} {noun}, {kept_years[0]} to {kept_years[-1]}, "
            f"with up to {recall} years of recall"
        ),
        _notes=tuple(notes_of_surveys(births_by_survey)),
    )


def _check_country_codes(surveys: Iterable[Births]) -> None:
    """Refuses surveys whose v000 start with different letters.

    `read_surveys` compares only the countries that it knows, so it lets an unknown code pass.
    """
    codes: set[str] = set()
    for births in surveys:
        with suppress(InputError):  # A file need not have this column.
            codes.update(str(code)[:2] for code in births.column("v000").dropna().unique())
    if len(codes) > 1:
        raise InputError(f"The surveys are of {' and '.join(sorted(codes))}: give one country's.")


def _count_distinct_samples(surveys: Iterable[Births], recall: int) -> list[_SampleCounts]:
    """Returns the counts of every sample in every file, and refuses one that comes twice.

    `read_surveys` compares only whole files, so it misses a sample that a pooled file repeats.
    """
    samples: list[_SampleCounts] = []
    for number, births in enumerate(surveys, 1):
        for sample in _count_samples(births, recall):
            if any(_have_same_counts(sample, earlier) for earlier in samples):
                raise InputError(f"Survey {number} repeats an earlier one.")
            samples.append(sample)
    return samples


def _have_same_counts(first: _SampleCounts, second: _SampleCounts) -> bool:
    same_deaths = np.array_equal(first.deaths, second.deaths)
    return same_deaths and np.array_equal(first.exposure, second.exposure)


def _count_samples(births: Births, recall: int) -> Iterator[_SampleCounts]:
    """Yields the counts of each sample in a file, for the last `recall` years that it observes."""
    keys, sample_of_child = groups.split(births, None)
    rows_by_sample = groups.rows_of_subgroups(sample_of_child, len(keys))
    last_years = [
        int(year_of(births.interview[rows].mean() - _MONTHS_TO_COUNT_A_YEAR))
        for rows in rows_by_sample
    ]

    # One tabulation covers the years of all the samples.
    earliest_year = min(last_years) - recall + 1
    edges = range(earliest_year, max(last_years) + 2)
    month_ends = range(1, len(MONTHLY_AGES) + 1)
    table = direct.rates(births, "exposure", periods=edges, ages=month_ends).table()
    shape = (len(keys), len(edges) - 1, len(MONTHLY_AGES))
    all_deaths = table["deaths"].to_numpy().reshape(shape)
    all_exposure = table["exposure"].to_numpy().reshape(shape)

    for sample, rows in enumerate(rows_by_sample):
        years = range(last_years[sample] - recall + 1, last_years[sample] + 1)
        recalled = slice(years.start - earliest_year, years.stop - earliest_year)
        mean_weight = births.weight[rows].mean()
        deaths = all_deaths[sample, recalled] / mean_weight
        exposure = all_exposure[sample, recalled] / mean_weight
        # Eq. 1 takes those who die to have lived half the month. Newborns die much sooner,
        # so with their true exposure it would overstate NMR.
        months_short = 0.5 - _mean_age_at_neonatal_death(births, rows)
        exposure[:, 0] += deaths[:, 0] * months_short / 12
        yield _SampleCounts(years, deaths, exposure)


def _mean_age_at_neonatal_death(births: Births, rows: slice | Indices) -> float:
    """Returns the weighted mean age, in months, of first-month deaths; or 0.5 if there are none."""
    lower = births.death_lower[rows]
    upper = births.death_upper[rows]
    is_neonatal = lower < 1
    if not is_neonatal.any():
        return 0.5
    middles = (lower[is_neonatal] + np.minimum(upper[is_neonatal], 1)) / 2
    return float(np.average(middles, weights=births.weight[rows][is_neonatal]))


def _years_with_exposure(samples: list[_SampleCounts]) -> set[int]:
    years = set()
    for sample in samples:
        for year, exposure in zip(sample.years, sample.exposure, strict=True):
            if exposure.any():
                years.add(year)
    return years


def _pool(samples: list[_SampleCounts], years: list[int]) -> tuple[Floats, Floats]:
    """Returns the deaths and the exposure of all samples together, each shaped (ages, years)."""
    deaths = np.zeros((len(MONTHLY_AGES), len(years)))
    exposure = np.zeros_like(deaths)
    for sample in samples:
        for row, year in enumerate(sample.years):
            if year in years and sample.exposure[row].any():
                column = years.index(year)
                deaths[:, column] += sample.deaths[row]
                exposure[:, column] += sample.exposure[row]
    return deaths, exposure
