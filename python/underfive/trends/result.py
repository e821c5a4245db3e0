"""The result of `trends.fit`: tables and a plot, made from each population's draws."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._death_counts import LiveBirths, death_counts
from underfive._plumbing import groups, limits
from underfive._plumbing.arrays import Floats, as_floats
from underfive._plumbing.notes import Note
from underfive._plumbing.results import Result
from underfive._spacetime.spans import GROUP_DAYS
from underfive._spacetime.summaries import (
    MOST_ROWS_SHOWN,
    SDG_TARGETS,
    Columns,
    curve_columns,
    indicator_title,
    quantiles,
    summarize,
)
from underfive.ages import Age, end_days
from underfive.errors import InputError
from underfive.files.inputs.official import RATES
from underfive.identities import cumulative_indicators
from underfive.indicators import Indicator, under_five_list
from underfive.targets import MILESTONE_YEARS, NMR_TARGET, U5MR_TARGET, check_targets
from underfive.trends.doubts import population_notes
from underfive.trends.evidence import source_points
from underfive.trends.paths import Paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Years = Iterable[int] | int | None
Names = Sequence[str] | str

_OFFICIAL_INDICATORS = [Indicator.parse(name) for name in RATES]
#: A fan chart has the median, and the bounds of the 95%, 80% and 50% credible intervals.
_FAN_PROBABILITIES = (0.5, 0.025, 0.1, 0.25, 0.75, 0.9, 0.975)
#: An official rate that equals its target meets it, despite rounding on the way through hazards.
_TARGET_TOLERANCE = 1e-12
_MOST_POPULATIONS_NAMED = 3


class Trend(Result):
    """Mortality in any calendar year. Estimates are posterior medians, with 95% credible intervals.

    With `by`, or several countries, every table starts with the columns that tell them apart.
    """

    #: A row for each population.
    _keys: pd.DataFrame
    #: The draws of each population, in the same order.
    _paths: tuple[Paths, ...]
    #: The notes from reading the sources.
    _notes: tuple[Note, ...]

    @property
    def first_year(self) -> int:
        """The first year of the data, or the first that every population's trend reaches."""
        first_of_data = min(paths.first_year for paths in self._paths)
        return int(max(first_of_data, *(paths.earliest_year for paths in self._paths)))

    @property
    def last_year(self) -> int:
        """The last year of the data. Later years are forecasts."""
        return int(max(paths.years[-1] for paths in self._paths))

    @property
    def description(self) -> str:
        """The sources, the model and the method, in two lines."""
        return f"{self._describe_sources()}\n{self._describe_method()}"

    def indicators(self, years: Years = None, names: Names = RATES) -> pd.DataFrame:
        """Estimates and credible intervals by year.

        Args:
            years: Calendar years. By default those of the data, and on to 2050.
            names: Any indicators under five, such as "enmr" or "q(28d,5y)".

        Returns:
            The columns year, indicator, estimate, lower, upper, definition and kind, which is
            "past", "official", "forecast" or "backcast".
        """
        calendar_years = self._parse_years(years)
        indicator_names, indicators = under_five_list(names)
        return self._stack(
            {
                "year": _year_column(calendar_years),
                "indicator": indicator_names,
                **summarize(paths.indicator_draws(calendar_years, indicators)),
                "definition": [str(indicator) for indicator in indicators],
                "kind": _kinds_of_estimate(paths, calendar_years, indicators),
            }
            for paths in self._paths
        )

    def table(self, years: Years = None, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """The whole curve: the probability `q` of dying by each age, with its credible interval.

        Args:
            years: Calendar years. By default the first and last of the data, 2030 and 2050.
            ages: By default the 22 standard ones.
        """
        calendar_years = self._parse_years(self._landmark_years() if years is None else years)
        days = end_days(ages)
        tables: list[Columns] = []
        for paths in self._paths:
            q = paths.indicator_draws(calendar_years, cumulative_indicators(days))
            curve = curve_columns(days, summarize(q))
            tables.append({"year": _year_column(calendar_years), **curve})
        return self._stack(tables)

    def draws(self, years: Years = None, names: Names = RATES) -> pd.DataFrame:
        """A row for each year and `draw`, and a column for each indicator.

        A draw is one path through all years and ages, so any function of the draws has its own
        credible interval.

        Args:
            years: Calendar years. By default those of the data, and on to 2050.
            names: Any indicators under five.
        """
        calendar_years = self._parse_years(years)
        indicator_names, indicators = under_five_list(names)
        tables: list[Columns] = []
        for paths in self._paths:
            draws_by_indicator = paths.indicator_draws(calendar_years, indicators).swapaxes(0, 1)
            tables.append(
                {
                    "year": _year_column(calendar_years),
                    "draw": np.arange(paths.draw_count),
                    **dict(zip(indicator_names, draws_by_indicator, strict=True)),
                }
            )
        return self._stack(tables)

    def reduction(self, years: Years = None, names: Names = RATES) -> pd.DataFrame:
        """The annual rate of reduction, ln(earlier / later) per year, between successive years.

        Args:
            years: By default the first and last of the data, 2030 and 2050.
            names: Any indicators under five.

        Returns:
            The `annual_reduction` with its credible interval; `decline`, the share lost between the
            two years; and `probability_falling`, the chance that it is above zero.
        """
        calendar_years = self._parse_years(self._landmark_years() if years is None else years)
        indicator_names, indicators = under_five_list(names)
        if len(calendar_years) < 2:
            raise InputError("A reduction needs two different years or more.")

        years_between = np.diff(calendar_years)[:, None, None]
        tables: list[Columns] = []
        for paths in self._paths:
            log_rates = np.log(paths.indicator_draws(calendar_years, indicators))
            log_falls = -np.diff(log_rates, axis=0)
            median_log_fall = summarize(log_falls)["estimate"]
            tables.append(
                {
                    "from_year": _year_column(calendar_years[:-1]),
                    "to_year": _year_column(calendar_years[1:]),
                    "indicator": indicator_names,
                    **summarize(log_falls / years_between, "annual_reduction"),
                    "decline": -np.expm1(-median_log_fall),
                    "probability_falling": (log_falls > 0).mean(axis=-1),
                }
            )
        return self._stack(tables)

    def targets(
        self, by: int = 2030, *, nmr: float = NMR_TARGET, u5mr: float = U5MR_TARGET
    ) -> pd.DataFrame:
        """The probability of being at or below each target, and both, in a year.

        Args:
            by: The year.
            nmr: The target as a probability; by default the SDG's 12 per 1,000.
            u5mr: The same; by default 25 per 1,000.
        """
        check_targets(nmr, u5mr)
        limits.check_whole("The year of the targets", by, 1500, 2400)
        target_year = self._parse_years(by)
        _, indicators = under_five_list(["nmr", "u5mr"])
        thresholds = np.array([[nmr], [u5mr]]) * (1 + _TARGET_TOLERANCE)

        tables: list[Columns] = []
        for paths in self._paths:
            # Shaped (the two indicators, draws).
            is_met = paths.indicator_draws(target_year, indicators)[0] <= thresholds
            tables.append(
                {
                    "indicator": ["nmr", "u5mr", "both"],
                    "target": [nmr, u5mr, np.nan],
                    "by": by,
                    "probability": [*is_met.mean(axis=1), is_met.all(axis=0).mean()],
                }
            )
        return self._stack(tables)

    def deaths(self, births: LiveBirths | list[LiveBirths], years: Years = None) -> pd.DataFrame:
        """Numbers of deaths before 28 days, one year and five years, in each calendar year.

        Args:
            births: Live births a year: a number, a mapping from years, or a table with `year` and
                `births`. With subgroups, a list of those in the order of their rows.
            years: By default the first and last of the data.

        Returns:
            The columns year, indicator, deaths, lower and upper.
        """
        if years is None:
            years = [self.first_year, self.last_year]
        calendar_years = self._parse_years(years)
        births_by_population = births if isinstance(births, list) else [births]
        if len(births_by_population) != len(self._paths):
            raise InputError(
                f"Give a list with the births of each of the {len(self._paths)} groups."
            )

        tables: list[Columns] = []
        for paths, live_births in zip(self._paths, births_by_population, strict=True):
            q = paths.indicator_draws(calendar_years, cumulative_indicators(GROUP_DAYS))
            deaths = death_counts(live_births, calendar_years, GROUP_DAYS, q)
            tables.append(
                {
                    "year": _year_column(calendar_years),
                    "indicator": RATES,
                    **summarize(deaths, "deaths"),
                }
            )
        return self._stack(tables)

    def biases(self) -> pd.DataFrame:
        """Each source's hazard over the trend's, for newborns and for older children.

        A lone source has no row: its bias cannot be seen.
        """
        return self._stack(_bias_columns(paths) for paths in self._paths)

    def sources(self) -> pd.DataFrame:
        """What each source itself says: its rates from `start` to `end`, corrected for HIV."""
        tables: list[Columns] = []
        for paths in self._paths:
            points = source_points(paths.model)
            tables.append({str(name): column for name, column in points.items()})
        return self._stack(tables)

    def notes(self) -> list[Note]:
        """What was assumed, and what the credible intervals do not include."""
        populations_by_note: dict[Note, list[str]] = {}
        for title, paths in zip(groups.titles(self._keys), self._paths, strict=True):
            for note in population_notes(paths):
                populations_by_note.setdefault(note, []).append(title)

        notes = list(self._notes)
        for note, titles in populations_by_note.items():
            if len(titles) == len(self._paths):
                notes.append(note)
            else:
                notes.append(note.with_text(f"For {_list_populations(titles)}: {note}"))
        return notes

    def plot(
        self, ax: "Axes | None" = None, *, indicator: str = "u5mr", to: int | None = None
    ) -> "Axes":
        """A fan chart over each source's own points; with subgroups, a line and band for each.

        Args:
            ax: The axes to draw on.
            indicator: Any indicator under five.
            to: The last year; by default 2030, or ten years after the data.
        """
        from underfive import plots

        if to is None:
            to = max(MILESTONE_YEARS[0], self.last_year + 10)
        calendar_years = self._parse_years(range(self.first_year, to + 1))
        _, indicators = under_five_list(indicator)

        fans = {}
        for title, paths in zip(groups.titles(self._keys), self._paths, strict=True):
            draws = paths.indicator_draws(calendar_years, indicators)[:, 0]
            fans[title] = quantiles(draws, _FAN_PROBABILITIES)
        points = None
        if len(self._paths) == 1:
            all_points = self.sources()
            points = all_points[all_points["indicator"] == indicator]
        target = SDG_TARGETS.get(indicator) if to > self.last_year else None
        return plots.trend(
            ax, indicator_title(indicator), calendar_years, fans, points, self.last_year, target
        )

    def _describe_sources(self) -> str:
        all_sources = [paths.model.sources for paths in self._paths]
        names = [name for sources in all_sources for name in sources.names]
        if any(sources.official is not None for sources in all_sources):
            names.append("an official series")
        phrases = list(dict.fromkeys(names))
        # All populations have the same adjustments.
        if all_sources[0].hiv is not None:
            phrases.append("corrected for HIV")
        if all_sources[0].crises is not None:
            phrases.append("with crises")
        return f"Trend from {self.first_year} to {self.last_year} of {', '.join(phrases)}"

    def _describe_method(self) -> str:
        model_titles = {paths.model.pattern.model.title for paths in self._paths}
        age_model = model_titles.pop() if len(model_titles) == 1 else "the model of each population"
        first_paths = self._paths[0]
        return (
            f"Ages by {age_model}; "
            f"forecasts tend to the world's pace of {-first_paths.world.pace:.1%} a year; "
            f"95% limits from {first_paths.draw_count:,} draws"
        )

    def _landmark_years(self) -> list[int]:
        """Returns the first and last years of the data, and the milestones after them."""
        milestones = [year for year in MILESTONE_YEARS if year > self.last_year]
        return [self.first_year, self.last_year, *milestones]

    def _parse_years(self, years: Years) -> Floats:
        """Returns the years in order, each once. The default is those of the data, and to 2050."""
        if years is None:
            years = range(self.first_year, max(self.last_year, MILESTONE_YEARS[-1]) + 1)
        year_list = limits.capped_list(years, "years") if isinstance(years, Iterable) else [years]
        calendar_years = np.unique(as_floats(year_list, "years"))
        are_whole = np.isfinite(calendar_years).all() and (calendar_years % 1 == 0).all()
        if not len(calendar_years) or not are_whole:
            raise InputError("The years must be whole calendar years, such as [2015, 2030].")
        return calendar_years

    def _stack(self, tables: Iterable[Columns]) -> pd.DataFrame:
        """Returns one tidy frame from each population's columns, with its key before them."""
        pieces_by_column: dict[str, list[NDArray[np.generic]]] = {}
        row_counts = []
        for columns in tables:
            arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
            row_counts.append(arrays[0].size)
            for name, array in zip(columns, arrays, strict=True):
                pieces_by_column.setdefault(name, []).append(array.ravel())

        stacked = {name: np.concatenate(pieces) for name, pieces in pieces_by_column.items()}
        key_of_row = self._keys.take(np.repeat(self._keys.index, row_counts))
        return groups.subgroup_table(key_of_row, stacked, 1)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        years = self._landmark_years()
        if len(self._paths) > 1:
            # The first year is left out to make room.
            years = years[1:]
        table = self.indicators(years).drop(columns="definition")
        return [*self.description.splitlines(), *self.notes()], table.head(MOST_ROWS_SHOWN)


def _year_column(years: Floats) -> NDArray[np.int_]:
    """Returns whole years shaped (years, 1), to broadcast against indicators, ages or draws."""
    return years.astype(int)[:, None]


def _list_populations(titles: list[str]) -> str:
    """Returns the first few titles, and the number of the others."""
    text = "; ".join(titles[:_MOST_POPULATIONS_NAMED])
    if len(titles) > _MOST_POPULATIONS_NAMED:
        text += f" and {len(titles) - _MOST_POPULATIONS_NAMED} more"
    return text


def _bias_columns(paths: Paths) -> Columns:
    """Returns the columns of `Trend.biases` for one population, shaped (sources, two ages)."""
    biases = paths.model.biases
    indices = np.array(list(biases.values()), dtype=np.intp).reshape(-1, 2)
    all_ages_bias = indices[:, :1]
    newborn_bias = indices[:, 1:]
    is_newborn = np.array([1.0, 0.0])
    log_ratios = paths.posterior.evaluate([(all_ages_bias, 1.0), (newborn_bias, is_newborn)])
    return {
        "source": np.array(list(biases), dtype=object)[:, None],
        "ages": ["0 to 28d", "28d to 5y"],
        **summarize(np.exp(log_ratios), "ratio"),
    }


def _kinds_of_estimate(
    paths: Paths, years: Floats, indicators: Sequence[Indicator]
) -> NDArray[np.str_]:
    """Returns "forecast", "backcast", "official" or "past", shaped (years, indicators)."""
    last_year = paths.years[-1]
    year_indices = paths.model.year_indices(np.clip(years, paths.years[0], last_year))
    is_official = np.zeros((len(years), len(indicators)), dtype=bool)
    for column, indicator in enumerate(indicators):
        if indicator in _OFFICIAL_INDICATORS:
            span = _OFFICIAL_INDICATORS.index(indicator)
            is_official[:, column] = ~np.isnan(paths.official[span, year_indices])

    is_forecast = years[:, None] > last_year
    is_backcast = years[:, None] < paths.first_year
    return np.select(
        [is_forecast, is_backcast, is_official], ["forecast", "backcast", "official"], "past"
    )
