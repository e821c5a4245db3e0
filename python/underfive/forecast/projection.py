"""From a Lee-Carter model to future schedules, indicators and targets."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._death_counts import death_counts
from underfive._plumbing import limits
from underfive._plumbing.arrays import Floats, as_floats
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH
from underfive.errors import InputError
from underfive.forecast import rates
from underfive.forecast.leecarter import Band, LeeCarter, Start, first_share
from underfive.forecast.smoothing import Smooth
from underfive.forecast.surface import Surface, by_year_and_age
from underfive.targets import MILESTONE_YEARS, NMR_TARGET, U5MR_TARGET, check_targets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A target not met by this year is not met.
HORIZON = 2100
_FEW_YEARS, _FEW_DEATHS, _POOR_FIT = 10, 300, 0.8
#: A yearly step in the mean log rate above this is a shock, such as a war or an earthquake.
_SHOCK = 0.25
_TOO_NARROW = (
    "The limits of this method are too narrow: they ignore clustering and bends in the trend. For "
    "numbers to publish, use `trends.fit` (underfive trend)."
)


class Forecast(Result):
    """Past and future mortality, from a Lee-Carter model.

    Attributes:
        model: The fitted model.
        ages: The start of each age group, in months.
        band: How the limits are made, as in `project`.
        start: Whether the past and the start of the forecast are "fitted" or "observed".
        nmr_target: As a probability.
        u5mr_target: As a probability.
        surface: The deaths and exposure, where `run` tabulated surveys.
        smoothed: Their smoothed rates, likewise.
    """

    model: LeeCarter
    ages: Floats
    band: Band
    start: Start
    nmr_target: float
    u5mr_target: float
    surface: Surface | None
    smoothed: Smooth | None

    @property
    def description(self) -> str:
        """The steps that made the forecast, a line each."""
        steps = [each.description for each in (self.surface, self.smoothed) if each is not None]
        first, last = self.model.years[[0, -1]]
        return "\n".join(
            [
                *steps,
                f"Lee-Carter, {first:g} to {last:g}, explains {self.model.variance_explained:.0%} "
                "of the unsmoothed variation; "
                f"forecast from the {self.start} last year, with {self.band} 95% bands",
            ]
        )

    def indicators(self, years: Iterable[float] | None = None) -> pd.DataFrame:
        """NMR (the first month), IMR and U5MR.

        Args:
            years: By default those of the data, and on to 2050.

        Returns:
            By `year` and `indicator`, the probability (`estimate`), its 95% limits, and the `kind`,
            "past" or "forecast". Past years have limits only if they were smoothed, and those are
            of sampling error.
        """
        dates = self._years(years)
        found = np.array([self._summary(year, rates.indicators) for year in dates])
        return pd.DataFrame(
            {
                "year": np.repeat(rates.whole_years(dates), 3),
                "indicator": list(rates.ENDS) * len(dates),
                **{n: found[:, j].ravel() for j, n in enumerate(("estimate", "lower", "upper"))},
                "kind": np.repeat(np.where(dates > self.model.years[-1], "forecast", "past"), 3),
            }
        )

    def schedules(self, years: Iterable[float] | None = None) -> pd.DataFrame:
        """Mortality by year and age group.

        Args:
            years: By default those of the data, and on to 2050.

        Returns:
            Each group's `m` per person-year, and `q` from birth to its end, with 95% limits.
        """
        dates = self._years(years)
        columns: dict[str, Floats] = {}
        for name, statistic in (("m", lambda m, _: m), ("q", rates.cumulative)):
            found = np.stack([self._summary(year, statistic) for year in dates], axis=-1)
            columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), found, strict=True))
        table = by_year_and_age(dates, self.ages, columns)
        table.insert(2, "to_months", np.tile(self.ages + rates.widths(self.ages), len(dates)))
        return table

    def reduction(self, years: Iterable[float] | None = None) -> pd.DataFrame:
        """The pace of decline between successive years.

        Args:
            years: By default the first and last of the data, 2030 and 2050.

        Returns:
            By span and indicator, the `annual_reduction`, which is ln(earlier / later) per year;
            the `trend` in a word; and `decline`, the share lost over the whole span.
        """
        dates = self._years(self._landmarks() if years is None else years)
        found = np.log([self._central(year) for year in dates])
        reduction = (-np.diff(found, axis=0) / np.diff(dates)[:, None]).ravel()
        return pd.DataFrame(
            {
                "from_year": np.repeat(rates.whole_years(dates)[:-1], 3),
                "to_year": np.repeat(rates.whole_years(dates)[1:], 3),
                "indicator": list(rates.ENDS) * (len(dates) - 1),
                "annual_reduction": reduction,
                "trend": np.select(
                    [reduction > 1e-9, reduction < -1e-9], ["falling", "rising"], "flat"
                ),
                "decline": -np.expm1(np.diff(found, axis=0)).ravel(),
            }
        )

    def deaths(self, births: Any, years: Iterable[float] | None = None) -> pd.DataFrame:
        """Rates, numbers of deaths and the decline of each, as in the paper's Table 1.

        Args:
            births: Live births a year: a number, a mapping from years, or a table with `year` and
                `births`.
            years: By default the first and last of the data, 2030 and 2050.

        Returns:
            By year and indicator, the `rate` and `deaths`, and the percent by which each has
            fallen since the first of the years.
        """
        dates = self._years(self._landmarks() if years is None else years)
        m = np.exp([self.model.path(year, self.start) for year in dates])
        days = (self.ages + rates.widths(self.ages)) * DAYS_PER_MONTH
        deaths = death_counts(births, dates, days, rates.cumulative(m, self.ages)[..., None])[
            ..., 0
        ]
        rate = rates.indicators(m, self.ages)
        return pd.DataFrame(
            {
                "year": np.repeat(rates.whole_years(dates), 3),
                "indicator": list(rates.ENDS) * len(dates),
                "rate": rate.ravel(),
                "deaths": deaths.ravel(),
                "rate_decline_percent": 100 * (1 - rate / rate[0]).ravel(),
                "deaths_decline_percent": 100 * (1 - deaths / deaths[0]).ravel(),
            }
        )

    def targets(self, by: float = 2030) -> pd.DataFrame:
        """Whether and when the targets are met.

        Args:
            by: The year to ask about, from the last of the data.

        Returns:
            For NMR, U5MR and both, the `probability` of being at or below `target` in that year,
            and `year_met`, when the central path reaches it to stay. That is missing if not by
            2100.
        """
        goals, last = np.array([self.nmr_target, self.u5mr_target]), self.model.years[-1]
        if not by >= last:
            raise InputError(f"The data run to {last:g}: ask about that year or a later one.")

        def reached(values: Floats) -> Any:
            each = values[:, [0, 2]] <= goals
            return np.column_stack([each, each.all(axis=1)])

        dates = np.append(self.model.years, np.arange(np.floor(last) + 1, HORIZON + 1))
        path = reached(np.array([self._central(year) for year in dates]))
        stays = np.logical_and.accumulate(path[::-1])[::-1]
        outcomes = np.exp(np.minimum(self.model.outcomes(by, self.band, self.start), 50))
        return pd.DataFrame(
            {
                "indicator": ["nmr", "u5mr", "both"],
                "target": [*goals, np.nan],
                "year_met": np.where(stays[-1], dates[stays.argmax(axis=0)], np.nan),
                "by": by,
                "probability": reached(rates.indicators(outcomes, self.ages)).mean(axis=0),
            }
        )

    def notes(self) -> list[str]:
        """What was assumed, and what is doubtful.

        Returns:
            Sentences.
        """
        model, notes = self.model, [] if self.surface is None else self.surface.notes()
        now, soon = (self._central(model.years[-1] + ahead) for ahead in (0, 1))
        if rising := [
            n.upper() for n, up in zip(rates.ENDS, soon > now * (1 + 1e-9), strict=True) if up
        ]:
            notes.append(
                f"Mortality is rising, and the forecast carries that on: {', '.join(rising)}."
            )
        elif (count := np.count_nonzero(model.b * model.drift > 0)) > 0:
            notes.append(f"Rates rise in {count} of the age groups, and will dominate far ahead.")
        if np.ptp(model.years) + 1 < _FEW_YEARS:
            notes.append(f"The trend rests on fewer than {_FEW_YEARS} years.")
        if self.surface is not None and (deaths := self.surface.deaths.sum()) < _FEW_DEATHS:
            notes.append(f"The trend rests on only {deaths:.0f} deaths, and may be chance.")
        steps = np.abs(np.diff(model.log_rate.mean(axis=0))) / np.diff(model.years)
        if self.smoothed is None and steps.max() > _SHOCK:
            around = model.years[steps.argmax() + 1]
            notes.append(f"A shock around {around:g} distorts the trend: fit other years.")
        if self.surface is not None and self.surface.factors is not None and self.start == "fitted":
            notes.append(
                "With start='fitted' the past is the model's, and not the official series."
            )
        if first_share(model.log_rate) < _POOR_FIT:
            notes.append(
                "One trend describes the ages poorly; try start='observed', or fewer years."
            )
        if self.band != "historical":
            notes.append(f"The {self.band} bands ignore changes of trend, and failed a backtest.")
        return [*notes, _TOO_NARROW]

    def plot(
        self, ax: "Axes | None" = None, *, indicator: str = "u5mr", to: float = 2050
    ) -> "Axes":
        """A fan chart, with the target and the unsmoothed values.

        Args:
            ax: Where to draw. By default, a new figure.
            indicator: "nmr", "imr" or "u5mr".
            to: The last year drawn.

        Returns:
            The axes.
        """
        from underfive import plots

        if indicator not in rates.ENDS:
            raise InputError(
                f"indicator must be one of {', '.join(rates.ENDS)}, not {indicator!r}."
            )
        place, past = list(rates.ENDS).index(indicator), self.model.years
        dates = np.append(past, np.arange(past[-1] + 1, to + 1))
        levels = [0.025, 0.1, 0.25, 0.75, 0.9, 0.975]
        fan = np.array([self._limits(year, rates.indicators, levels)[:, place] for year in dates])
        path = pd.Series([self._central(year)[place] for year in dates], dates)
        seen = (
            None if self.surface is None else self.surface.indicators().set_index("year")[indicator]
        )
        target = {"nmr": self.nmr_target, "u5mr": self.u5mr_target}.get(indicator)
        target = target if to > past[-1] else None
        return plots.fan(ax, indicator.upper(), path, fan, seen, target)

    def plot_profiles(
        self, ax: "Axes | None" = None, years: Iterable[float] | None = None
    ) -> "Axes":
        """Death rates by age, a line per year.

        Args:
            ax: Where to draw. By default, a new figure.
            years: By default the first and last of the data, 2030 and 2050.

        Returns:
            The axes.
        """
        from underfive import plots

        dates = self._years(self._landmarks() if years is None else years)
        lines = {f"{year:g}": np.exp(self.model.path(year, self.start)) for year in dates}
        return plots.profiles(ax, self.ages + rates.widths(self.ages) / 2, lines)

    def _landmarks(self) -> list[float]:
        first, last = self.model.years[[0, -1]]
        return [first, last, *(year for year in MILESTONE_YEARS if year > last)]

    def _years(self, years: Iterable[float] | None) -> Floats:
        past = self.model.years
        if years is None:
            return np.append(past, np.arange(np.floor(past[-1]) + 1, MILESTONE_YEARS[-1] + 1))
        dates = np.unique(
            as_floats(
                limits.capped_list(years, "years") if isinstance(years, Iterable) else years,
                "years",
            )
        )
        if not len(dates) or not (dates >= past[0]).all():
            raise InputError(f"years must be {past[0]:g}, the first of the data, or later.")
        return dates

    def _central(self, year: float) -> Floats:
        return rates.indicators(np.exp(self.model.path(year, self.start)), self.ages)

    def _limits(self, year: float, statistic: Any, levels: list[float]) -> Floats:
        outcomes = np.exp(np.minimum(self.model.outcomes(year, self.band, self.start), 50))
        found: Floats = np.quantile(statistic(outcomes, self.ages), levels, axis=0, method="hazen")
        return found

    def _summary(self, year: float, statistic: Any) -> Floats:
        """Rows of estimate, lower and upper."""
        estimate = statistic(np.exp(self.model.path(year, self.start)), self.ages)
        if year <= self.model.years[-1] and self.model._smoothed is None:
            return np.vstack([estimate, estimate * np.nan, estimate * np.nan])
        lower, upper = self._limits(year, statistic, [0.025, 0.975])
        return np.vstack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [*self.description.splitlines(), *self.notes()], self.indicators(self._landmarks())


def project(
    model: LeeCarter,
    ages: ArrayLike | None = None,
    *,
    band: Band = "historical",
    start: Start = "fitted",
    nmr_target: float = NMR_TARGET,
    u5mr_target: float = U5MR_TARGET,
) -> Forecast:
    """Carry a model of death rates per person-year forward.

    Args:
        model: From `lee_carter`.
        ages: The starts of its groups in months, which include 0, 1 and 12. By default every month.
        band: How the 95% limits are made. "unbiased" has the errors of the random walk and of its
            drift; "wide" and "narrow" take sigma at its own limits; "student" uses Student's t;
            "historical" adds to "unbiased" the error of past forecasts of countries' trends.
        start: Go on from the "fitted" or the "observed" rates of the last year.
        nmr_target: As a probability.
        u5mr_target: As a probability.

    Returns:
        The forecast.

    Examples:
        >>> import numpy as np, underfive as u5
        >>> m = np.outer([0.24, 0.02, 0.004], [1, 0.9, 0.81])  # a tenth lower every five years
        >>> model = u5.forecast.lee_carter(np.log(m), [2010, 2015, 2020])
        >>> forecast = u5.forecast.project(model, ages=[0, 1, 12])
        >>> forecast.reduction([2020, 2025])["decline"].round(2).tolist()
        [0.1, 0.1, 0.1]
    """
    starts = rates.axis(rates.MONTHS if ages is None else ages, "ages", len(model.a))
    if starts[0] != 0 or not np.isin(rates.SPANS, starts).all() or starts[-1] >= 60:
        raise InputError(
            "The age groups must start at 0, 1 and 12 months among others, and before 60."
        )
    check_targets(nmr_target, u5mr_target)
    model.outcomes(model.years[-1], band, start)
    return Forecast(
        model=model,
        ages=starts,
        band=band,
        start=start,
        nmr_target=float(nmr_target),
        u5mr_target=float(u5mr_target),
        surface=None,
        smoothed=None,
    )
