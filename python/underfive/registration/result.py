"""The result of `review`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask, positive
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, end_days, label, to_days
from underfive.errors import InputError
from underfive.registration.assembling import Population
from underfive.registration.harmonizing import METHODS, Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = (
    *("deaths", "exposure", "m", "q", "m_smoothed", "q_smoothed"),
    *("m_corrected", "q_corrected", "q_corrected_lower", "q_corrected_upper"),
)
FLAGS = {
    "incomplete": "a count of deaths is blank, so there are no rates",
    "no_denominator": "there are no live births, and no person-years for every age, so there are "
    "no rates; give them with --births or --exposure (in Python, births= or exposure=)",
    "absent_ages": "an age group has no row, and is taken to have no deaths",
    "infants_only": "the deaths end at one year, and so do the results",
    "no_deaths": "there are no deaths, so nothing is smoothed or corrected",
    "few_deaths": "there are fewer than 20 deaths, so the rates are mostly chance; pool years",
    "neonatal_modelled": "no age group ends at 28 days, so NMR is the model's and is not checked",
    "not_smoothed": "no schedule of the model fits, so there is no smoothed one",
    "outside_model": "the level or the shape lies outside the model's data",
    "newborns_missing": "NMR is below what the later ages imply, by more than chance and the "
    "model's limits allow, so newborn deaths are probably missed; see the corrected rates",
    "before_peak": "first-week mortality later rises to a peak while that after 28 days does not, "
    "so newborn deaths were probably missed in this year; look at the series",
}
_DAYS = end_days()
NEONATAL = int(np.searchsorted(_DAYS, NEONATAL_DAYS))
_RATES = {"nmr": "28d", "imr": "12m", "u5mr": "5y"}


class Review(Result):
    """Registered, smoothed and corrected mortality. Every frame starts with the populations.

    "Smoothed" keeps the level and fits k to all ages. "Corrected" rests on the deaths after 28
    days alone, and replaces the registered rates where newborn deaths are missed.

    Attributes:
        method: How deaths were spread within their groups, "model" or "spline".
    """

    method: Method
    _keys: pd.DataFrame
    _populations: list[Population]
    #: Each of `COLUMNS` as (populations, standard ages).
    _values: Mapping[str, Floats]
    _k: Floats
    _models: NDArray[Any]
    _flags: Mapping[str, Mask]
    _notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def ok(self) -> Mask:
        """Whether each population has rates."""
        return np.isfinite(self._values["q"][:, 0])

    @property
    def description(self) -> str:
        """How many populations there are, and how they were harmonized."""
        count = f"{len(self):,} populations" if len(self) > 1 else "one population"
        return f"Registered deaths of {count}, harmonized by {METHODS[self.method]}"

    def counts(self) -> pd.DataFrame:
        """The deaths as they were read.

        Returns:
            A row for each age group [`age_from`, `age_to`), with `deaths` and `death_share`.
        """
        sizes = [len(own.ends) for own in self._populations]
        starts = [label(day) for own in self._populations for day in (0.0, *own.ends[:-1])]
        deaths = np.concatenate([own.deaths for own in self._populations])
        totals = np.repeat([sum(own.deaths) for own in self._populations], sizes)
        columns = {
            "age_from": starts,
            "age_to": [label(day) for own in self._populations for day in own.ends],
            "deaths": deaths,
            "death_share": deaths / positive(totals),
        }
        return groups.subgroup_table(
            self._keys.take(np.repeat(np.arange(len(self)), sizes)), columns, 1
        )

    def table(self) -> pd.DataFrame:
        """Mortality by standard age.

        Returns:
            For the group that ends at each `age`, the harmonized deaths, exposure, m (per
            person-year) and q (from birth); m and q smoothed and corrected; the 95% limits of the
            corrected q; `model` and `flags`.
        """
        columns = {
            "age": np.tile([label(day) for day in _DAYS], len(self)),
            "age_months": np.tile(_DAYS / DAYS_PER_MONTH, len(self)),
            **{name: values.ravel() for name, values in self._values.items()},
            **{name: np.repeat(values, len(_DAYS)) for name, values in self._status().items()},
        }
        last = np.array([own.ends[-1] for own in self._populations])
        table = groups.subgroup_table(self._keys, columns, len(_DAYS))
        return table[(last[:, None] >= _DAYS).ravel()].reset_index(drop=True)

    def summary(self) -> pd.DataFrame:
        """NMR, IMR and U5MR as registered, smoothed and corrected.

        Returns:
            A row per population, with those probabilities, the 95% limits of the corrected NMR,
            `deaths`, `k`, `model` and `flags`. Smoothing keeps the registered U5MR.
        """

        def rates(kind: str, *names: str) -> dict[str, Floats]:
            places = {name: np.searchsorted(_DAYS, to_days(_RATES[name])) for name in names}
            return {name + kind: self._values[f"q{kind}"][:, at] for name, at in places.items()}

        columns = {
            "deaths": [sum(own.deaths) for own in self._populations],
            **rates("", *_RATES),
            **rates("_smoothed", "nmr", "imr"),
            "k": self._k,
            **rates("_corrected", "nmr"),
            **rates("_corrected_lower", "nmr"),
            **rates("_corrected_upper", "nmr"),
            **rates("_corrected", "imr", "u5mr"),
        }
        return groups.subgroup_table(self._keys, {**columns, **self._status()}, 1)

    def notes(self) -> list[str]:
        """What was read and assumed, and the meaning of the flags present.

        Returns:
            Sentences.
        """
        share = "{:,} of {:,} populations" if len(self) > 1 else ""
        meanings = [
            ", ".join(filter(None, [name, share.format(rows.sum(), len(self))]))
            + f": {FLAGS[name]}."
            for name, rows in self._flags.items()
            if rows.any()
        ]
        return [*self._notes, *meanings]

    def plot(
        self, ax: "Axes | None" = None, *, kind: Literal["m", "q"] = "m", row: int | None = None
    ) -> "Axes":
        """One population's m or q against the model; of many, registered NMR against corrected.

        Args:
            ax: Where to draw. By default, a new figure.
            kind: "m" or "q", for one population.
            row: Which of several populations to draw alone, from 0.

        Returns:
            The axes.
        """
        from underfive import plots

        if kind not in ("q", "m"):
            raise InputError(f"kind must be 'q' or 'm', not {kind!r}.")
        if not self.ok.any():
            raise InputError(f"There are no rates to plot: {FLAGS['no_denominator']}.")
        if row is None and len(self) > 1:
            found, expected = (self._values[name][:, NEONATAL] for name in ("q", "q_corrected"))
            return plots.expected_newborns(ax, found, expected, self._flags["newborns_missing"])
        if (row or 0) not in range(len(self)):
            raise InputError(f"There is no row {row} among {len(self)}")
        own = {name: values[row or 0] for name, values in self._values.items()}
        title = f"{', '.join(map(str, self._keys.iloc[row or 0]))}; model {self._models[row or 0]}"
        return plots.registered(ax, kind, np.array(self._populations[row or 0].ends), own, title)

    def _status(self) -> dict[str, Any]:
        return {"model": self._models, "flags": groups.flag_names(self._flags)}

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        shown = self.summary() if self.ok.any() else self.counts()
        return [self.description, *self.notes()], shown.head(10)
