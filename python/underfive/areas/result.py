"""The result of `areas.fit` and `areas.smooth`."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import summarize
from underfive._plumbing.limits import check_whole
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH, Age, end_days, label
from underfive.areas.direct import FromSurveys, FromTable
from underfive.areas.geography import Geography
from underfive.areas.rates import Curves, OneRate
from underfive.errors import InputError
from underfive.identities import cumulative_indicators
from underfive.indicators import Indicator, under_five_list
from underfive.targets import NMR_TARGET, U5MR_TARGET

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Names = Sequence[str] | str | None
Kind = Literal["map", "uncertainty", "ranked"]

#: Areas times periods times draws, which is about 1.5 GB at its peak.
MOST_VALUES = 15_000_000
MOST_PERIODS = 100
_ALL = slice(None)
_CHUNK = 300_000
_FLAGS = {
    "no_clusters": "No cluster lies in the area, so its estimate comes from the other areas.",
    "no_data": "The area has no data in the period, so its estimate comes from other times and "
    "areas.",
    "no_deaths": "No death was recorded in the area and period, so the estimate leans on others.",
}


def check_size(areas: int, periods: int, draws: int) -> None:
    check_whole("draws", draws, 100, 20_000)
    if periods > MOST_PERIODS or areas * periods * draws > MOST_VALUES:
        raise InputError(
            f"There are {areas:,} areas, {periods:,} periods and {draws:,} draws. The limits are "
            f"{MOST_PERIODS} periods, and {MOST_VALUES:,} for the product of the three. Use longer "
            "periods or fewer draws."
        )


class Areas(Result):
    """Mortality by area and period. Estimates are posterior medians, with 95% limits.

    Attributes:
        description: The data, the model and the method, in two lines.
        periods: The labels of the periods.
    """

    description: str
    periods: tuple[str, ...]
    _years: Floats
    _is_relative: bool = False
    _geography: Geography
    _rates: Curves | OneRate
    _direct: FromSurveys | FromTable
    _flags: Any
    _shares: Floats | None
    _scales: dict[str, Floats]
    _notes: tuple[str, ...]

    @property
    def has_map(self) -> bool:
        """Whether boundaries were given, so that maps can be drawn."""
        return self._geography.outlines is not None

    def indicators(self, names: Names = None) -> pd.DataFrame:
        """Estimates and limits, with the direct estimates beside them.

        Args:
            names: Any indicators under five, such as "enmr" or "q(28d,5y)". The default is NMR
                (28 days), IMR and U5MR.

        Returns:
            The columns area, period, indicator, estimate, lower, upper, direct (the sources
                pooled, and not adjusted), reference_year, definition and flags.
        """
        titles, wanted = self._wanted(names)
        pooled = {Indicator.parse(name): each for name, each in self._direct.pooled.items()}
        direct = [pooled.get(each, np.full(self._flags.shape, np.nan)) for each in wanted]
        return self._tidy(
            {
                "indicator": titles,
                **self._summaries(wanted),
                "direct": np.stack(direct, axis=-1),
                "reference_year": self._years[:, None],
                "definition": [str(each) for each in wanted],
                "flags": self._flags[..., None],
            }
        )

    def table(self, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """The whole curve of each area and period: the probability `q` of dying by each age.

        Args:
            ages: By default the 22 standard ones.
        """
        days = end_days(ages)
        found = self._summaries(cumulative_indicators(days))
        keys = {"age": [label(day) for day in days], "age_months": days / DAYS_PER_MONTH}
        return self._tidy({**keys, "q": found.pop("estimate"), **found})

    def draws(self, names: Names = None) -> pd.DataFrame:
        """A row for each area, period and `draw`, and a column for each indicator.

        A draw is one map at all times and ages, so any function of them has its own limits.

        Args:
            names: As for `indicators`.
        """
        titles, wanted = self._wanted(names)
        found = self._rates.evaluate(wanted, _ALL, _ALL)
        return self._tidy(
            {"draw": np.arange(found.shape[-1]), **dict(zip(titles, found, strict=True))}
        )

    def ranks(self, indicator: str | None = None) -> pd.DataFrame:
        """Each area's rank within its period, where 1 is the highest mortality.

        Args:
            indicator: By default U5MR.

        Returns:
            The median `rank` with its limits, and the probabilities of being the highest and of
                being in the highest fifth.
        """
        name, q = self._one(indicator)
        ranks = np.empty(q.shape)
        np.put_along_axis(ranks, np.argsort(-q, axis=0), np.arange(len(q))[:, None, None] + 1, 0)
        ranks = ranks[:, :, None]
        found = {part: each.round().astype(int) for part, each in summarize(ranks).items()}
        chances = {
            "probability_highest": (ranks == 1).mean(axis=-1),
            "probability_highest_fifth": (ranks <= -(-len(q) // 5)).mean(axis=-1),
        }
        return self._tidy({"indicator": [name], "rank": found.pop("estimate"), **found, **chances})

    def exceedance(self, target: float | None = None, indicator: str | None = None) -> pd.DataFrame:
        """The probability that each area's rate is above a target.

        Args:
            target: A probability. For NMR and U5MR the default is the SDG's 0.012 or 0.025.
            indicator: By default U5MR.
        """
        name, q = self._one(indicator)
        target = {"nmr": NMR_TARGET, "u5mr": U5MR_TARGET}.get(name) if target is None else target
        if target is None or not 0 < target < 1:
            raise InputError(f"Give the target for {name} as a probability: 0.025 is 25 per 1,000.")
        chance = (q > target).mean(axis=-1)[..., None]
        return self._tidy({"indicator": [name], "target": target, "probability": chance})

    def national(self, names: Names = None) -> pd.DataFrame:
        """The mean of the areas, weighted by their shares of births, with limits.

        Args:
            names: As for `indicators`.
        """
        if self._shares is None:
            raise InputError("A national figure needs each area's share: give `shares` (--shares).")
        titles, wanted = self._wanted(names)
        found = np.einsum("iapd,a->pid", self._rates.evaluate(wanted, _ALL, _ALL), self._shares)
        columns = {"indicator": titles, **summarize(found)}
        return groups.period_table(pd.DataFrame(index=[0]), list(self.periods), columns)

    def direct(self) -> pd.DataFrame:
        """Each source's own estimates, with design-based limits."""
        columns = ["source", "period", "indicator", "estimate", "std_error", "lower", "upper"]
        table = self._direct.table().sort_values("place", kind="stable").reset_index(drop=True)
        return (
            self._keys().take(table["place"].to_numpy()).reset_index(drop=True).join(table[columns])
        )

    def neighbours(self) -> pd.DataFrame:
        """The pairs that were used, as the columns area and neighbour."""
        names = np.array(self._geography.names, dtype=object)[self._geography.pairs]
        return pd.DataFrame(names, columns=["area", "neighbour"]).infer_objects()

    def variation(self) -> pd.DataFrame:
        """The standard deviation of each part of the model, in logs, with its limits."""
        found = summarize(np.array(list(self._scales.values())))
        return pd.DataFrame({"part": list(self._scales), **found})

    def notes(self) -> list[str]:
        """What was assumed, what the flags mean, and what the limits do not include."""
        shrunk = (
            "Estimates are drawn towards their neighbours and the nation. Limits hold on average "
            "over areas, and less often for an area that is truly exceptional."
        )
        flags = groups.flag_notes(pd.DataFrame({"flags": self._flags.ravel()}), _FLAGS)
        return [*self._notes, *flags, shrunk]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: Kind | None = None,
        indicator: str | None = None,
        period: str | None = None,
    ) -> "Axes":
        """A map of the estimates or of their uncertainty, or the areas in order.

        Args:
            ax: The axes to draw on.
            kind: "map", "uncertainty" or "ranked". The default is a map, if there is one.
            indicator: By default U5MR.
            period: One of `periods`. The default is the latest that has data.
        """
        from underfive import plots

        chosen = plots.check_kind(kind or ("map" if self.has_map else "ranked"), *get_args(Kind))
        if (period := self.latest if period is None else period) not in self.periods:
            raise InputError(
                f"The period must be one of {', '.join(self.periods)}, not {period!r}."
            )
        name = self._rates.names[-1] if indicator is None else indicator
        table = self.indicators(name).query("period == @period").assign(name=self._geography.labels)
        when = period + " years before the survey" * self._is_relative
        title = f"{name.upper() if name.isalnum() else name}, {when}"
        if chosen == "ranked":
            return plots.ranked_areas(ax, title, table)
        if self._geography.outlines is None:
            raise InputError("A map needs boundaries: give them as `neighbours` (--map).")
        return plots.area_map(ax, title, table, self._geography.outlines, chosen == "uncertainty")

    @property
    def latest(self) -> str:
        """The latest period that has data."""
        has_data = np.isin(self._flags, ["", "no_deaths"]).any(axis=0)
        return self.periods[int(np.lexsort([self._years, has_data])[-1])]

    def _wanted(self, names: Names) -> tuple[list[str], list[Indicator]]:
        return under_five_list(self._rates.names if names is None else names)

    def _one(self, indicator: str | None) -> tuple[str, Floats]:
        (name,), wanted = under_five_list([indicator or self._rates.names[-1]])
        return name, self._rates.evaluate(wanted, _ALL, _ALL)[0]

    def _summaries(self, wanted: Sequence[Indicator]) -> dict[str, Floats]:
        """As (areas, periods, indicators), a few areas at a time to spare memory."""
        step = max(_CHUNK // (1000 * len(self.periods) * len(wanted)), 1)
        chunks = (slice(first, first + step) for first in range(0, len(self._flags), step))
        parts = [summarize(self._rates.evaluate(wanted, chunk, _ALL)) for chunk in chunks]
        joined = {name: np.concatenate([each[name] for each in parts], 1) for name in parts[0]}
        return {name: np.moveaxis(values, 0, -1) for name, values in joined.items()}

    def _keys(self) -> pd.DataFrame:
        return pd.DataFrame({"area": self._geography.names})

    def _tidy(self, columns: dict[str, Any]) -> pd.DataFrame:
        table = groups.period_table(self._keys(), list(self.periods), columns)
        if (labels := self._geography.labels) != self._geography.names:
            table["area_label"] = np.repeat(
                np.array(labels, dtype=object), len(table) // len(labels)
            )
        return table

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        table = self.indicators(self._rates.names[-1]).query("period == @self.latest")
        shown = table.drop(columns=["reference_year", "definition"]).head(60)
        return [*self.description.splitlines(), *self.notes()], shown
