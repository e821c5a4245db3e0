"""`Populations`, the result of `solve_table`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Indices, Mask
from underfive._plumbing.notes import Note, without_repeats
from underfive._plumbing.results import Result
from underfive.ages import Age
from underfive.errors import InputError
from underfive.logquad.doubts import Doubt, notes_of
from underfive.logquad.schedule import DEFAULT_INDICATORS, ROWS_SHOWN, Schedule

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SolvedBatch(NamedTuple):
    """Rows of a table that were solved together, since they share a sex, inputs and a method."""

    #: Their positions in the table.
    positions: Indices
    schedules: Schedule


class Populations(Result):
    """Schedules for a table of populations.

    Each frame keeps the table's order, starts with its other columns and `sex`, and ends with
    `model`, `method`, `k`, `ok` and `flags`. A column of the table that has one of our names gets
    "_input" added.
    """

    #: The table's columns that were not inputs, and `sex`.
    _carried: pd.DataFrame
    _batches: list[SolvedBatch]
    #: Notes on how the table was read.
    _notes: tuple[Note, ...]

    def __len__(self) -> int:
        return len(self._carried)

    @property
    def ok(self) -> Mask:
        """Whether each population has a schedule."""
        is_ok = np.zeros(len(self), dtype=bool)
        for positions, schedules in self._batches:
            is_ok[positions] = schedules.ok
        return is_ok

    def row(self, index: int) -> Schedule:
        """Returns the schedule of one population.

        Args:
            index: Its position in the table, from 0.

        Returns:
            A single schedule.
        """
        for positions, schedules in self._batches:
            rows_in_batch = np.flatnonzero(positions == index)
            if len(rows_in_batch):
                return schedules.row(int(rows_in_batch[0]))
        raise InputError(f"There is no row {index} among {len(self)}.")

    def table(self, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """Returns `Schedule.table` for every population.

        Args:
            ages: The ends of the age groups. By default the model's.

        Returns:
            A row per population and age group.
        """
        if ages is not None and not isinstance(ages, str):
            # An iterator would be used up by the first batch.
            ages = list(ages)
        return self._gather(lambda schedules: schedules.table(ages))

    def indicators(self, names: Iterable[str] = DEFAULT_INDICATORS) -> pd.DataFrame:
        """Returns `Schedule.indicators` for every population.

        Args:
            names: The indicators.

        Returns:
            A row per population and indicator.
        """
        name_list = [names] if isinstance(names, str) else list(names)
        return self._gather(lambda schedules: schedules.indicators(name_list))

    def errors(self) -> pd.DataFrame:
        """Returns `Schedule.errors` for every population.

        Returns:
            A row per population and input.
        """
        return self._gather(Schedule.errors)

    def summary(self, names: Iterable[str] = ("nmr", "imr", "u5mr")) -> pd.DataFrame:
        """Returns the fitted indicators side by side, without bounds.

        Args:
            names: The indicators.

        Returns:
            A row per population, and a column for each name.
        """
        name_list = list(names)

        def summarise(schedules: Schedule) -> pd.DataFrame:
            values = {name: schedules.indicator(name) for name in name_list}
            return pd.DataFrame({"row": np.arange(len(schedules.q)), **values})

        return self._gather(summarise)

    def notes(self) -> list[Note]:
        """Returns what is doubtful, and which inputs were not matched.

        Returns:
            Sentences, each with a `code`.
        """
        doubt_notes = notes_of(self._doubts(report_misses=True))
        advice = []
        for batch in self._batches:
            advice += batch.schedules._advice()
        return [*self._notes, *doubt_notes, *without_repeats(advice)]

    def plot(self, ax: "Axes | None" = None, *, kind: Literal["q", "m"] = "q") -> "Axes":
        """Draws q(x), or m on a log scale: a line per population, or the whole plot of just one.

        Args:
            ax: Where to draw. By default, a new figure.
            kind: "q" or "m".

        Returns:
            The axes.
        """
        from underfive import plots

        if kind not in ("q", "m"):
            raise InputError(f"kind must be 'q' or 'm', not {kind!r}.")
        if len(self) == 1:
            return self.row(0).plot(ax, kind=kind)
        # A line is named by the columns that tell the populations apart.
        varying_columns = self._carried.loc[:, self._carried.nunique() > 1]
        curves = []
        for positions, schedules in self._batches:
            values = schedules.q if kind == "q" else schedules.m
            for position, curve in zip(positions, values, strict=True):
                name = ", ".join(map(str, varying_columns.iloc[position]))
                curves.append((name, schedules.age_days, curve))
        return plots.schedules_by_age(ax, kind, curves)

    def _doubts(self, *, report_misses: bool) -> list[Doubt]:
        """Returns the doubts of every batch. Where there are several, each says which it means."""
        doubts = []
        for batch in self._batches:
            # One population is not spoken of as "1 of 1 rows".
            schedules = batch.schedules.row(0) if len(self) == 1 else batch.schedules
            prefix = f"{self._describe_batch(batch)}: " if len(self._batches) > 1 else ""
            for doubt in schedules._doubts(report_misses=report_misses):
                doubts.append(Doubt(doubt.category, doubt.notes, prefix))
        return doubts

    def _describe_batch(self, batch: SolvedBatch) -> str:
        """Returns what a batch's rows share, as in "female, from nmr, u5mr, logquad"."""
        sex = self._carried["sex"].iloc[batch.positions[0]]
        input_names = ", ".join(batch.schedules._problem.names)
        return f"{sex}, from {input_names}, {batch.schedules.method}"

    def _gather(self, build_frame: Callable[[Schedule], pd.DataFrame]) -> pd.DataFrame:
        """Returns the batches' frames as one, in the table's order and after its own columns.

        `build_frame` gives the frame of one batch, whose column `row` counts within that batch.
        """
        frames = []
        for positions, schedules in self._batches:
            # A batch has these two columns only if countries chose its models.
            frame = build_frame(schedules).drop(columns=["model", "method"], errors="ignore")
            rows = frame["row"].to_numpy()
            frame = frame.assign(
                row=positions[rows],
                model=schedules.model_name[rows],
                method=schedules.method,
                k=schedules.k[rows],
                ok=schedules.ok[rows],
                flags=schedules.flags[rows],
            )
            frames.append(frame)
        results = pd.concat(frames).sort_values("row", kind="stable", ignore_index=True)
        table_rows = results.pop("row").to_numpy()
        carried = self._carried.take(table_rows).reset_index(drop=True)
        return pd.concat([_rename_clashes(carried, results), results], axis=1)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"{len(self):,} populations", *self.notes()]
        return lines, self.summary().head(ROWS_SHOWN)


def _rename_clashes(carried: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    """Returns the table's own columns, with "_input" added to any name that the results use."""
    for name in carried.columns.intersection(results.columns):
        new_name = f"{name}_input"
        while new_name in carried:
            new_name += "_"
        carried = carried.rename(columns={name: new_name})
    return carried
