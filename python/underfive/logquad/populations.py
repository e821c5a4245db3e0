"""The result of `solve_table`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing.arrays import Mask
from underfive._plumbing.results import Result
from underfive.ages import Age
from underfive.errors import InputError
from underfive.logquad.schedule import DEFAULT_INDICATORS, Schedule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Positions = NDArray[np.intp]
_ROWS_SHOWN = 10


class Populations(Result):
    """Schedules for a table of populations.

    Each frame keeps the table's order, starts with its other columns and `sex`, and ends with
    `model`, `method`, `k`, `ok` and `flags`. A column of the table that has one of our names gets
    "_input" added.
    """

    _carried: pd.DataFrame
    _groups: list[tuple[Positions, Schedule]]
    _notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self._carried)

    @property
    def ok(self) -> Mask:
        """Whether each population has a schedule."""
        found = np.zeros(len(self), dtype=bool)
        for positions, schedules in self._groups:
            found[positions] = schedules.ok
        return found

    def row(self, index: int) -> Schedule:
        """The schedule of one population.

        Args:
            index: Its position in the table, from 0.

        Returns:
            A single schedule.
        """
        for positions, schedules in self._groups:
            for found in np.flatnonzero(positions == index):
                return schedules.row(int(found))
        raise InputError(f"There is no row {index} among {len(self)}.")

    def table(self, ages: Iterable[Age] | None = None) -> pd.DataFrame:
        """`Schedule.table` for every population.

        Args:
            ages: The ends of the age groups. By default the model's.

        Returns:
            A row per population and age group.
        """
        grid = ages if ages is None or isinstance(ages, str) else list(ages)
        return self._gather(lambda schedules: schedules.table(grid))

    def indicators(self, names: Iterable[str] = DEFAULT_INDICATORS) -> pd.DataFrame:
        """`Schedule.indicators` for every population.

        Args:
            names: The indicators.

        Returns:
            A row per population and indicator.
        """
        wanted = [names] if isinstance(names, str) else list(names)
        return self._gather(lambda schedules: schedules.indicators(wanted))

    def errors(self) -> pd.DataFrame:
        """`Schedule.errors` for every population.

        Returns:
            A row per population and input.
        """
        return self._gather(Schedule.errors)

    def summary(self, names: Iterable[str] = ("nmr", "imr", "u5mr")) -> pd.DataFrame:
        """The fitted indicators side by side, without limits.

        Args:
            names: The indicators.

        Returns:
            A row per population, and a column for each name.
        """
        wanted = list(names)
        return self._gather(
            lambda schedules: pd.DataFrame(
                {"row": np.arange(len(schedules.q))}
                | {name: schedules.indicator(name) for name in wanted}
            )
        )

    def notes(self) -> list[str]:
        """What is doubtful, and which inputs were not matched.

        Returns:
            Sentences.
        """
        advice = dict.fromkeys(text for _, each in self._groups for text in each._advice())
        return [*self._notes, *map(str, self._warnings(unmatched=True)), *advice]

    def plot(self, ax: "Axes | None" = None, *, kind: Literal["q", "m"] = "q") -> "Axes":
        """q(x), or m on a log scale: a line per population, or the whole plot of a single one.

        Args:
            ax: Where to draw. By default, a new figure.
            kind: "q" or "m".

        Returns:
            The axes.
        """
        from underfive import plots

        if len(self) == 1 or kind not in ("q", "m"):
            return self.row(0).plot(ax, kind=kind)
        varying = self._carried.loc[:, self._carried.nunique() > 1]
        curves = [
            (", ".join(map(str, varying.iloc[position])), schedules.age_days, values)
            for positions, schedules in self._groups
            for position, values in zip(positions, getattr(schedules, kind), strict=True)
        ]
        return plots.many(ax, kind, curves)

    def _warnings(self, *, unmatched: bool) -> list[Warning]:
        found: list[Warning] = []
        for positions, schedules in self._groups:
            alone = schedules.row(0) if len(self) == 1 else schedules
            sex, names = self._carried["sex"].iloc[positions[0]], schedules._problem.names
            which = f"{sex}, from {', '.join(names)}, {schedules.method}: " * (
                len(self._groups) > 1
            )
            found += [type(each)(f"{which}{each}") for each in alone._warnings(unmatched=unmatched)]
        return found

    def _gather(self, build: Callable[[Schedule], pd.DataFrame]) -> pd.DataFrame:
        parts = []
        for positions, schedules in self._groups:
            part = build(schedules).drop(columns=["model", "method"], errors="ignore")
            rows = part["row"].to_numpy()
            status = {name: getattr(schedules, name)[rows] for name in ("k", "ok", "flags")}
            served = {"model": schedules.model_name[rows], "method": schedules.method}
            parts.append(part.assign(row=positions[rows], **served, **status))
        ours = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
        theirs = self._carried.take(ours.pop("row").to_numpy()).reset_index(drop=True)
        for name in theirs.columns.intersection(ours.columns):
            free = f"{name}_input"
            while free in theirs:
                free += "_"
            theirs = theirs.rename(columns={name: free})
        return pd.concat([theirs, ours], axis=1)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [f"{len(self):,} populations", *self.notes()], self.summary().head(_ROWS_SHOWN)
