"""The result of `trends.fit`."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from underfive._death_counts import death_counts
from underfive._plumbing import groups, limits
from underfive._plumbing.arrays import Floats, as_floats
from underfive._plumbing.latent import quantiles, summarize
from underfive._plumbing.results import Result
from underfive._spacetime.pattern import GROUP_DAYS
from underfive.ages import DAYS_PER_MONTH, Age, end_days, label
from underfive.errors import InputError
from underfive.files.official import RATES
from underfive.identities import cumulative_indicators
from underfive.indicators import Indicator, under_five_list
from underfive.targets import MILESTONE_YEARS, NMR_TARGET, U5MR_TARGET, check_targets
from underfive.trends.evidence import doubts, source_points
from underfive.trends.paths import Paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Years = Iterable[int] | int | None
Names = Sequence[str] | str
_OFFICIAL_RATES = [Indicator.parse(name) for name in RATES]
_FAN = (0.025, 0.1, 0.25, 0.75, 0.9, 0.975)


class Trend(Result):
    """Mortality in any calendar year. Estimates are posterior medians, with 95% limits.

    With `by`, or several countries, every table starts with the columns that tell them apart.
    """

    _keys: pd.DataFrame
    _paths: tuple[Paths, ...]
    _notes: tuple[str, ...]

    @property
    def first_year(self) -> int:
        """The first year of the data."""
        return int(min(each.first_year for each in self._paths))

    @property
    def last_year(self) -> int:
        """The last year of the data. Later years are forecasts."""
        return int(max(each.years[-1] for each in self._paths))

    @property
    def description(self) -> str:
        """The sources, the model and the method, in two lines."""
        sources = [each.model.sources for each in self._paths]
        names = [name for each in sources for name in each.names]
        names += ["an official series"] * any(each.official is not None for each in sources)
        titles = {each.pattern.model.title for each in sources}
        return (
            f"Trend from {self.first_year} to {self.last_year} of {', '.join(dict.fromkeys(names))}"
            f"{', corrected for HIV' * (sources[0].hiv is not None)}"
            f"{', with crises' * (sources[0].crises is not None)}\n"
            f"Ages by {titles.pop() if len(titles) == 1 else 'the model of each population'}; "
            f"forecasts tend to the world's pace of {-self._paths[0].world.pace:.1%} a year; "
            f"95% limits from {self._paths[0].count:,} draws"
        )

    def indicators(self, years: Years = None, names: Names = RATES) -> pd.DataFrame:
        """Estimates and limits by year.

        Args:
            years: Calendar years. By default those of the data, and on to 2050.
            names: Any indicators under five, such as "enmr" or "q(28d,5y)".

        Returns:
            The columns year, indicator, estimate, lower, upper, definition and kind, which is
            "past", "official", "forecast" or "backcast".
        """
        dates, (titles, wanted) = self._years(years), under_five_list(names)
        return self._tidy(
            lambda own: {
                "year": dates.astype(int)[:, None],
                "indicator": titles,
                **summarize(own.evaluate(dates, wanted)),
                "definition": [str(each) for each in wanted],
                "kind": _kinds(own, dates, wanted),
            }
        )

    def table(self, years: Years = None, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """The whole curve: the probability `q` of dying by each age, with limits.

        Args:
            years: Calendar years. By default the first and last of the data, 2030 and 2050.
            ages: By default the 22 standard ones.
        """
        dates, days = self._years(self._landmarks() if years is None else years), end_days(ages)

        def columns(own: Paths) -> dict[str, Any]:
            found = summarize(own.evaluate(dates, cumulative_indicators(days)))
            keys = {"age": [label(day) for day in days], "age_months": days / DAYS_PER_MONTH}
            return {"year": dates.astype(int)[:, None], **keys, "q": found.pop("estimate"), **found}

        return self._tidy(columns)

    def draws(self, years: Years = None, names: Names = RATES) -> pd.DataFrame:
        """A row for each year and `draw`, and a column for each indicator.

        A draw is one path through all years and ages, so any function of them has its own limits.

        Args:
            years: Calendar years. By default those of the data, and on to 2050.
            names: Any indicators under five.
        """
        dates, (titles, wanted) = self._years(years), under_five_list(names)
        return self._tidy(
            lambda own: {
                "year": dates.astype(int)[:, None],
                "draw": np.arange(own.count),
                **dict(zip(titles, own.evaluate(dates, wanted).swapaxes(0, 1), strict=True)),
            }
        )

    def reduction(self, years: Years = None, names: Names = RATES) -> pd.DataFrame:
        """The annual rate of reduction, ln(earlier / later) per year, between successive years.

        Args:
            years: By default the first and last of the data, 2030 and 2050.
            names: Any indicators under five.

        Returns:
            The `annual_reduction` with its limits; `decline`, the share lost over the whole span;
            and `probability_falling`, the chance that it is above zero.
        """
        dates = self._years(self._landmarks() if years is None else years)
        titles, wanted = under_five_list(names)
        if len(dates) < 2:
            raise InputError("A reduction needs two different years or more.")

        def columns(own: Paths) -> dict[str, Any]:
            falls = -np.diff(np.log(own.evaluate(dates, wanted)), axis=0)
            found = summarize(falls / np.diff(dates)[:, None, None])
            return {
                "from_year": dates[:-1, None].astype(int),
                "to_year": dates[1:, None].astype(int),
                "indicator": titles,
                "annual_reduction": found.pop("estimate"),
                **found,
                "decline": -np.expm1(-summarize(falls)["estimate"]),
                "probability_falling": (falls > 0).mean(axis=-1),
            }

        return self._tidy(columns)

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
        dates, wanted = self._years(by), under_five_list(["nmr", "u5mr"])[1]

        def columns(own: Paths) -> dict[str, Any]:
            met = own.evaluate(dates, wanted)[0] <= np.array([[nmr], [u5mr]]) * (1 + 1e-12)
            return {
                "indicator": ["nmr", "u5mr", "both"],
                "target": [nmr, u5mr, np.nan],
                "by": by,
                "probability": [*met.mean(axis=1), met.all(axis=0).mean()],
            }

        return self._tidy(columns)

    def deaths(self, births: Any, years: Years = None) -> pd.DataFrame:
        """Numbers of deaths before 28 days, one year and five years, in each calendar year.

        Args:
            births: Live births a year: a number, a mapping from years, or a table with `year` and
                `births`. With subgroups, a list of those in the order of their rows.
            years: By default the first and last of the data.

        Returns:
            The columns year, indicator, deaths, lower and upper.
        """
        dates = self._years([self.first_year, self.last_year] if years is None else years)
        listed = births if isinstance(births, list) else [births]
        if len(listed) != len(self._paths):
            raise InputError(
                f"Give a list with the births of each of the {len(self._paths)} groups."
            )
        remaining = iter(listed)

        def columns(own: Paths) -> dict[str, Any]:
            q = own.evaluate(dates, cumulative_indicators(GROUP_DAYS))
            found = summarize(death_counts(next(remaining), dates, GROUP_DAYS, q))
            keys = {"year": dates.astype(int)[:, None], "indicator": RATES}
            return {**keys, "deaths": found.pop("estimate"), **found}

        return self._tidy(columns)

    def biases(self) -> pd.DataFrame:
        """Each source's hazard over the trend's, for newborns and for older children.

        A lone source has no row: its bias cannot be seen.
        """

        def columns(own: Paths) -> dict[str, Any]:
            places = np.array([*own.model.biases.values()], dtype=np.intp).reshape(-1, 2)
            logs = own.draws.combine([(places[:, :1], 1.0), (places[:, 1:], np.array([1.0, 0.0]))])
            found = summarize(np.exp(logs))
            names = np.array([*own.model.biases], dtype=object)[:, None]
            ages = ["0 to 28d", "28d to 5y"]
            return {"source": names, "ages": ages, "ratio": found.pop("estimate"), **found}

        return self._tidy(columns)

    def sources(self) -> pd.DataFrame:
        """What each source itself says: its rates from `start` to `end`, corrected for HIV."""
        return self._tidy(lambda own: {str(n): x for n, x in source_points(own.model).items()})

    def notes(self) -> list[str]:
        """What was assumed, and what the limits do not include."""
        titles, found = groups.titles(self._keys), dict[str, list[str]]()
        for title, own in zip(titles, self._paths, strict=True):
            for note in doubts(own):
                found.setdefault(note, []).append(title)
        return [*self._notes, *(_about(own, len(titles)) + note for note, own in found.items())]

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

        last = max(MILESTONE_YEARS[0], self.last_year + 10) if to is None else to
        dates, wanted = self._years(range(self.first_year, last + 1)), under_five_list(indicator)[1]
        fans = [quantiles(own.evaluate(dates, wanted)[:, 0], (0.5, *_FAN)) for own in self._paths]
        target = {"nmr": NMR_TARGET, "u5mr": U5MR_TARGET}.get(indicator)
        points = self.sources().query("indicator == @indicator") if len(fans) == 1 else None
        return plots.trend(
            ax,
            indicator.upper() if indicator.isalnum() else indicator,
            dates,
            dict(zip(groups.titles(self._keys), fans, strict=True)),
            points,
            self.last_year,
            target if last > self.last_year else None,
        )

    def _landmarks(self) -> list[int]:
        return [
            self.first_year,
            self.last_year,
            *(y for y in MILESTONE_YEARS if y > self.last_year),
        ]

    def _years(self, years: Years) -> Floats:
        if years is None:
            years = range(self.first_year, max(self.last_year, MILESTONE_YEARS[-1]) + 1)
        given = limits.capped_list(years, "years") if isinstance(years, Iterable) else [years]
        dates = np.unique(as_floats(given, "years"))
        if not len(dates) or not (np.isfinite(dates).all() and (dates % 1 == 0).all()):
            raise InputError("The years must be whole calendar years, such as [2015, 2030].")
        return dates

    def _tidy(self, columns: Callable[[Paths], dict[str, Any]]) -> pd.DataFrame:
        """From columns that broadcast together for each population."""
        parts = [columns(own) for own in self._paths]
        flat = [np.broadcast_arrays(*map(np.asarray, part.values())) for part in parts]
        joined = {n: np.concatenate([a[j].ravel() for a in flat]) for j, n in enumerate(parts[0])}
        keys = self._keys.take(np.repeat(self._keys.index, [each[0].size for each in flat]))
        return groups.subgroup_table(keys, joined, 1)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        years = self._landmarks()[len(self._paths) > 1 :]
        table = self.indicators(years).drop(columns="definition")
        return [*self.description.splitlines(), *self.notes()], table.head(60)


def _about(titles: list[str], total: int) -> str:
    if len(titles) == total:
        return ""
    return f"For {'; '.join(titles[:3])}{f' and {len(titles) - 3} more' * (len(titles) > 3)}: "


def _kinds(paths: Paths, dates: Floats, wanted: Sequence[Indicator]) -> Any:
    first, last = paths.years[[0, -1]]
    given = ~np.isnan(paths.official[:, paths.model.places(np.clip(dates, first, last))])
    same = np.array([[each == rate for each in wanted] for rate in _OFFICIAL_RATES])
    cases = [dates[:, None] > last, dates[:, None] < paths.first_year, given.T @ same]
    return np.select(cases, ["forecast", "backcast", "official"], "past")
