"""Deaths and exposure by month of age and calendar year, pooled over surveys."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from underfive import direct
from underfive._plumbing import groups, limits
from underfive._plumbing.arrays import Floats, positive
from underfive._plumbing.results import Result
from underfive.births import Births, BirthsLike, read_births
from underfive.errors import InputError
from underfive.forecast import rates
from underfive.periods import year_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RECALL = 50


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
    _notes: tuple[str, ...]

    @property
    def m(self) -> Floats:
        """Deaths per person-year; NaN where there is no exposure."""
        return self.deaths / positive(self.exposure)

    def table(self) -> pd.DataFrame:
        """The counts and their rates.

        Returns:
            A row per year and month of age, with deaths, exposure, `m` per person-year, and `q`
            within that month.
        """
        columns = {"deaths": self.deaths, "exposure": self.exposure, "m": self.m}
        return by_year_and_age(self.years, self.ages, {**columns, "q": rates.q_from_m(self.m)})

    def indicators(self) -> pd.DataFrame:
        """NMR (the first month), IMR and U5MR, unsmoothed.

        Returns:
            A row per `year`, with the probabilities nmr, imr and u5mr.
        """
        values = dict(zip(rates.ENDS, rates.indicators(self.m.T, self.ages).T, strict=True))
        return pd.DataFrame({"year": rates.whole_years(self.years), **values})

    def notes(self) -> list[str]:
        """What was assumed in reading and adjusting the surveys.

        Returns:
            Sentences.
        """
        return list(self._notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The death rates by age and year.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        return plots.surface(ax, self.ages, self.years, self.m, "Observed death rates")

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [self.description, *self._notes], self.indicators()


def by_year_and_age(years: Floats, ages: Floats, columns: dict[str, Floats]) -> pd.DataFrame:
    keys = {
        "year": np.repeat(rates.whole_years(years), len(ages)),
        "age_months": np.tile(ages, len(years)),
    }
    return pd.DataFrame(keys | {name: values.T.ravel() for name, values in columns.items()})


def tabulate(
    surveys: BirthsLike | Sequence[BirthsLike],
    *,
    recall: int = 15,
    years: Iterable[int] | None = None,
) -> Surface:
    """Pool one country's surveys, each with its weights scaled to average one.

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
    listed = list(surveys) if isinstance(surveys, list | tuple) else [surveys]
    if not listed:
        raise InputError("No survey was given.")
    limits.check_whole("recall, in years,", recall, 1, MOST_RECALL)
    if not (years is None or isinstance(years, Iterable)):
        raise InputError(f"years must be a list, such as range(2000, 2020), not {years!r}.")
    wanted = None if years is None else set(limits.capped_list(years, "years"))
    totals: dict[int, Floats] = {}
    notes: list[str] = []
    countries: set[str] = set()
    seen: set[bytes] = set()
    for number, source in enumerate(listed, 1):
        births = read_births(source)  # type: ignore[arg-type]
        if not births.has_dates:
            raise InputError("A trend needs dates of birth: map the role birth (--column).")
        notes += [
            f"survey {number}: " * (len(listed) > 1) + note
            for note in births.notes
            if "kept apart" not in note
        ]
        with suppress(InputError):
            countries |= {str(code)[:2] for code in births.column("v000").dropna().unique()}
        if len(countries) > 1:
            raise InputError(
                f"The surveys are of {' and '.join(sorted(countries))}: give one country's."
            )
        for sample in _samples(births, recall):
            if (mark := np.array(list(sample.values())).tobytes()) in seen:
                raise InputError(f"Survey {number} repeats an earlier one.")
            seen.add(mark)
            for year, counts in sample.items():
                if counts[1].any() and (wanted is None or year in wanted):
                    totals[year] = totals.get(year, 0) + counts
    if not totals:
        raise InputError(
            "The surveys observe none of these years: lengthen recall, or ask for others."
        )
    deaths, exposure = np.stack([totals[year] for year in sorted(totals)], axis=-1)
    return Surface(
        ages=rates.MONTHS,
        years=np.array(sorted(totals), dtype=float),
        deaths=deaths,
        exposure=exposure,
        factors=None,
        description=(
            f"{len(seen)} survey{'s' * (len(seen) > 1)}, {min(totals)} to {max(totals)}, "
            f"with up to {recall} years of recall"
        ),
        _notes=tuple(notes),
    )


def _samples(births: Births, recall: int) -> Iterable[dict[int, Floats]]:
    """For each sample in a file: by year, deaths and exposure as (2, months)."""
    keys, codes = groups.split(births, None)
    members = groups.rows_of_subgroups(codes, len(keys))
    lasts = [int(year_of(births.interview[rows].mean() - 6)) for rows in members]
    edges = range(min(lasts) - recall + 1, max(lasts) + 2)
    table = direct.rates(births, "exposure", periods=edges, ages=range(1, 61)).table()
    counts = table[["deaths", "exposure"]].to_numpy().reshape(len(keys), -1, 60, 2).swapaxes(2, 3)
    for rows, last, own in zip(members, lasts, counts, strict=True):
        weight, scaled = births.weight[rows], own / births.weight[rows].mean()
        lower, upper = births.death_lower[rows], births.death_upper[rows]
        if (newborn := lower < 1).any():
            # Eq. 1 takes those who die to have lived half the month. Newborns die much sooner,
            # so with their true exposure it would overstate NMR.
            middles = (lower[newborn] + np.minimum(upper[newborn], 1)) / 2
            scaled[:, 1, 0] += (
                scaled[:, 0, 0] * (0.5 - np.average(middles, weights=weight[newborn])) / 12
            )
        yield {
            year: each
            for year, each in zip(edges, scaled, strict=False)
            if 0 <= last - year < recall
        }
