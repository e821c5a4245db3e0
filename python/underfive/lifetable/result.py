"""The result of `solve`."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from underfive import identities, logquad
from underfive._plumbing.arrays import Floats, frozen
from underfive._plumbing.batches import Batch
from underfive.ages import DAYS_PER_YEAR, group_starts, label
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.lifetable import columns
from underfive.lifetable.columns import AGES
from underfive.lifetable.model import Model
from underfive.logquad import was_chosen_by_country

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Ages = Literal["abridged", "single", "detailed"]

MOST_FRAME_ROWS = 30_000_000
_MOST_LINES = 500


class LifeTable(Batch):
    """Model life tables. `m`, `q` and `l` are by abridged group, which start at `ages`.

    A batch adds a first axis to each value, and a `row` column to each frame.

    Attributes:
        model: The all-age model.
        ax: How rates became probabilities, "greville" or "constant".
    """

    model: Model
    ax: str
    _q5: Floats
    _k: Floats
    _children: logquad.Schedule | None

    @property
    def ages(self) -> Floats:
        """The start of each abridged group, in years: 0, 1, 5, 10 and so on to 110."""
        return AGES

    @property
    def q5(self) -> Any:
        """The probability of dying before five."""
        return self._per_row(self._q5)

    @property
    def k(self) -> Any:
        """Positive for more adult mortality than is usual; NaN for the modified logit."""
        return self._per_row(self._k if self.model.side is None else self._k * np.nan)

    @property
    def e0(self) -> Any:
        """Life expectancy at birth, in years."""
        return self._per_row(self._columns["e"][:, 0])

    @property
    def m(self) -> Any:
        """Deaths per person-year in each group."""
        return self._per_row(self._rates[0])

    @property
    def q(self) -> Any:
        """The probability of dying within each group, for those who reach it."""
        return self._per_row(self._rates[1])

    @property
    def l(self) -> Any:  # noqa: E743 (life-table notation)
        """The share of births alive at the start of each group."""
        return self._per_row(self._columns["l"])

    def indicator(self, name: str) -> Any:
        """A life expectancy or a probability of dying.

        Args:
            name: Such as "e65", or "45q15" between whole years. With `under_five`, also any
                indicator of the first five years.

        Returns:
            A number, or one per row. Life expectancy is in years.
        """
        text = name.strip().lower()
        if text[:1] == "e" and text[1:].isdigit():
            ends = [float(text[1:])]
        else:
            kind, first, last = Indicator.parse(name)
            ends = [first / DAYS_PER_YEAR, last / DAYS_PER_YEAR]
            if self._children is not None and ends[-1] <= 5:
                return self._per_row(self._children.indicator(name) + 0 * self._q5)
            if kind != "q":
                raise InputError(
                    f"{name}: a life table gives q and e here, and the rest in table()."
                )
        if any(age % 1 or age > AGES[-1] for age in ends):
            raise InputError(f"{name}: ages must be whole years up to 110, or use under_five=True.")
        ages, values = self._table("abridged" if set(ends) <= set(AGES) else "single")
        at = np.searchsorted(ages, ends)
        if len(ends) == 1:
            return self._per_row(values["e"][:, at[0]])
        return self._per_row(1 - np.prod(1 - values["q"][:, at[0] : at[1]], axis=1))

    def summary(self) -> pd.DataFrame:
        """Every indicator that can be an input.

        Returns:
            A row for each table, with e0, 1q0, 5q0, 35q15, 45q15, k and flags.
        """
        names = ("e0", "1q0", "5q0", "35q15", "45q15")
        values = {**{name: self.indicator(name) for name in names}, "k": self.k}
        return self._tidy({name: np.reshape(each, (-1, 1)) for name, each in values.items()}, 1)

    def _tidy(self, columns: Mapping[str, Any], count: int) -> pd.DataFrame:
        if self._children is not None and was_chosen_by_country(self._children):
            columns = {**columns, "under_five_model": self._children.model_name[:, None]}
        return super()._tidy(columns, count)

    def table(self, ages: Ages | None = None, *, radix: float = 1.0) -> pd.DataFrame:
        """The whole life table.

        Args:
            ages: "abridged", "single", or "detailed", which has the under-five model's groups and
                is the default with `under_five`.
            radix: The births that l, d, L and T are for.

        Returns:
            A row per age `group`, with age, n, m, q, a, l, d, L, T, e and flags. Times are years.
        """
        ages = ages or ("abridged" if self._children is None else "detailed")
        if not 0 < radix < np.inf:
            raise InputError(f"radix must be a positive number, not {radix}.")
        if len(self._q5) * (111 if ages == "single" else 44) > MOST_FRAME_ROWS:
            raise InputError(
                f"The table would have over {MOST_FRAME_ROWS:,} rows. Use the arrays, or "
                "smaller batches."
            )
        starts, values = self._table(ages)
        names = columns.labels(starts)
        if ages == "detailed":
            early = [label(day) for day in starts[starts <= 5] * DAYS_PER_YEAR]
            names[: len(early) - 1] = map("[{},{})".format, early, early[1:])
        scaled = {name: each * (radix if name in "ldLT" else 1) for name, each in values.items()}
        widths = np.diff(starts, append=np.nan)
        return self._tidy({"group": names, "age": starts, "n": widths, **scaled}, len(starts))

    def notes(self) -> list[str]:
        """What is doubtful, also in the model of the first five years.

        Returns:
            Sentences.
        """
        return [*super().notes(), *(self._children._advice() if self._children else ())]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Death rates by single year of age, for up to 500 tables.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        step = len(self._q5) // _MOST_LINES + 1
        m, _ = columns.single_years(*(each[::step] for each in self._rates))
        return plots.death_rates(
            ax, m, self._columns["e"][::step, 0], f"Life table {self.model.title}"
        )

    @cached_property
    def _rates(self) -> tuple[Floats, Floats]:
        m, q = self.model._kernels[self.ax].tables(self._q5, self._k)
        if np.isnan(self._q5).any():
            m[np.isnan(self._q5)] = q[np.isnan(self._q5)] = np.nan
        if self._children is not None:
            for group, span in enumerate(("1{}0", "4{}1")):
                for kind, values in (("m", m), ("q", q)):
                    values[:, group] = self._children.indicator(span.format(kind)) + 0 * self._q5
        return frozen(m), frozen(q)

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return {name: frozen(each) for name, each in columns.complete(AGES, *self._rates).items()}

    def _table(self, ages: Ages) -> tuple[Floats, dict[str, Floats]]:
        if ages == "abridged":
            return AGES, self._columns
        if ages not in ("single", "detailed"):
            raise InputError(f"ages must be abridged, single or detailed, not {ages!r}.")
        if ages == "detailed" and self._children is None:
            raise InputError("Detailed ages need the under-five model. Solve with under_five=True.")
        starts, (m, q) = AGES, self._rates
        if ages == "single":
            starts, (m, q) = np.arange(111.0), columns.single_years(m, q)
        if self._children is not None:
            days = self._children.age_days
            ends = days if ages == "detailed" else np.arange(1, 6, dtype=np.float64) * DAYS_PER_YEAR
            spans = list(zip(group_starts(ends).tolist(), ends.tolist(), strict=True))
            early = [
                identities.evaluate(days, self._children.q, [Indicator(kind, *s) for s in spans])
                + 0 * self._q5[:, None]
                for kind in "mq"
            ]
            m, q = (
                np.hstack([own, late[:, starts >= 5]])
                for own, late in zip(early, (m, q), strict=True)
            )
            starts = np.append(group_starts(ends) / DAYS_PER_YEAR, starts[starts >= 5])
        return starts, columns.complete(starts, m, q)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Life table {self.model.title}", *self.notes()]
        if not self._single:
            return [*lines, f"{len(self._q5):,} tables; the first are"], self.summary().head(10)
        lines.append(
            f"e0 = {self.e0:.2f}" + (f", k = {self.k:.3f}" if self.model.side is None else "")
        )
        return lines, self.table().drop(columns=["age", "n", "flags"])
