"""`Schedule`, the result of `solve`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Indices, positive
from underfive._plumbing.batches import Batch, Doubt
from underfive._plumbing.notes import Note
from underfive.ages import age_columns
from underfive.causes.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_PRINTED = 60


class Schedule(Batch):
    """A cause's deaths per birth, from birth to each age of its model.

    A batch adds a first axis to each value, and a `row` column to the table.

    Attributes:
        model: The cause's model.
    """

    model: Model
    #: Shaped (rows, ages) and (rows,), even for one population.
    _q: Floats
    _k: Floats
    #: Whether a neonatal rate was given, and so is matched.
    _has_nmr: bool

    @property
    def q(self) -> Any:
        """The cause's deaths per birth up to each age."""
        return self._per_row(self._q)

    @property
    def q5(self) -> Any:
        """The cause's deaths per birth before five."""
        return self._per_row(self._q[:, -1])

    @property
    def k(self) -> Any:
        """The shape, which is 0 unless a neonatal rate set it."""
        return self._per_row(self._k)

    @property
    def age_days(self) -> Floats:
        """The model's ages, in days."""
        return self.model.age_days

    def table(self) -> pd.DataFrame:
        """Tabulates the schedule by age.

        Returns:
            By `age`, the deaths per birth up to it (`q`), the `deaths` and `death_share` of the
            group that ends there, and `flags`.
        """
        deaths = self._deaths_by_age_group()
        columns = {
            **age_columns(self.age_days),
            "q": self._q,
            "deaths": deaths,
            "death_share": deaths / positive(self._q[:, -1:]),
        }
        return self._frame_with_flags(columns, rows_each=len(self.age_days))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws q(x), with a line per population.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        curves = []
        for row, q in enumerate(self._q):
            name = self.model.name if self._is_single else f"row {row}"
            curves.append((name, self.age_days, q))
        return plots.schedules_by_age(ax, "q", curves)

    def _deaths_by_age_group(self) -> Floats:
        """Returns the deaths per birth in the group that ends at each age, as (rows, ages)."""
        return np.diff(self._q, prepend=0.0)

    def _take_rows(self, rows: Indices) -> "Schedule":
        """Returns the batch of these rows alone."""
        doubts = {
            flag: Doubt(doubt.rows[rows], doubt.meaning) for flag, doubt in self._doubts.items()
        }
        return Schedule(
            model=self.model,
            _q=self._q[rows],
            _k=self._k[rows],
            _has_nmr=self._has_nmr,
            _is_single=self._is_single,
            _doubts=doubts,
        )

    def _notes_with_source(self) -> list[Note]:
        """Returns the line on the model's data, if it has one, and then what is doubtful."""
        return [*self.model._source_notes(), *self.notes()]

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Cause-specific {self.model.title}", *self._notes_with_source()]
        return lines, self.table().head(_ROWS_PRINTED)
