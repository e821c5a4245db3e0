"""`reconcile`: several causes and a remainder, made to add up to an all-cause schedule."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import logquad
from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, Mask, as_floats, positive
from underfive._plumbing.notes import Note, without_repeats
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, age_columns, group_starts, label
from underfive.causes import raking
from underfive.causes.schedule import Schedule
from underfive.errors import InputError, RowError
from underfive.identities import check_schedules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The name of the deaths that belong to none of the named causes.
REMAINDER = "other"

_ROWS_PRINTED = 120


class Reconciled(Result):
    """Deaths per birth by cause and age group, which add up to all causes in every group.

    Attributes:
        causes: Their names. The last is "other", the remainder.
        age_days: The end of each age group, in days.
        deaths: Per birth, as (causes, ages), after a first axis for a batch.
    """

    causes: tuple[str, ...]
    age_days: Floats
    deaths: Floats
    _notes: tuple[Note, ...] = ()

    @property
    def q(self) -> Floats:
        """Each cause's deaths from birth to each age."""
        return np.cumsum(self.deaths, axis=-1)

    @property
    def fractions(self) -> Floats:
        """Each cause's share of the deaths in each age group."""
        return self.deaths / positive(self.deaths.sum(axis=-2, keepdims=True))

    def table(self) -> pd.DataFrame:
        """Tabulates the causes by age.

        Returns:
            By `cause` and `age`, the deaths per birth up to it (`q`), and the `deaths` and the
            cause's `fraction` in the group that ends there.
        """
        return batches.tidy_frame(self._columns(), self.deaths.shape, is_single=self._is_single)

    def notes(self) -> list[Note]:
        """Says what is doubtful about the schedules that were reconciled.

        Returns:
            The notes of the all-cause schedule, if it came from `logquad`. Then, for each cause,
            the data that its model rests on and what its flags mean.
        """
        return list(self._notes)

    def plot(self, ax: "Axes | None" = None, *, row: int = 0) -> "Axes":
        """Draws the causes' shares of each age group, stacked.

        Args:
            ax: Where to draw. By default, a new figure.
            row: Which population of a batch.

        Returns:
            The axes.
        """
        from underfive import plots

        if self._is_single:
            shares = self.fractions
        elif row in range(len(self.deaths)):
            shares = self.fractions[row]
        else:
            raise InputError(f"row must be from 0 to {len(self.deaths) - 1}, not {row}.")
        age_groups = zip(group_starts(self.age_days), self.age_days, strict=True)
        group_labels = [f"{label(start)}-{label(end)}" for start, end in age_groups]
        return plots.stacked(ax, group_labels, self.causes, shares)

    @property
    def _is_single(self) -> bool:
        return self.deaths.ndim == 2

    def _columns(self) -> dict[str, ArrayLike]:
        """Returns the columns of `table`, each of which broadcasts to the shape of `deaths`."""
        return {
            "cause": np.array(self.causes, dtype=object)[:, None],
            **age_columns(self.age_days),
            "q": self.q,
            "deaths": self.deaths,
            "fraction": self.fractions,
        }

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return ["Causes of death, reconciled with all causes"], self.table().head(_ROWS_PRINTED)


def reconcile(
    all_causes: logquad.Schedule | ArrayLike,
    causes: Mapping[str, Schedule],
    *,
    keep_neonatal: bool = True,
) -> Reconciled:
    """Adjusts the causes' age patterns, by proportional fitting, to fit within all causes.

    Args:
        all_causes: A schedule from `logquad`, or probabilities of dying by each of the causes'
            ages.
        causes: Results of `solve`, by name. Their models must have the same ages.
        keep_neonatal: Keep each neonatal rate that was given. Under-five totals are always kept.

    Returns:
        The causes, with the rest of the deaths as "other". Totals that cannot fit raise
        `NoSolutionError`.

    Examples:
        >>> import underfive as u5
        >>> injury = u5.causes.solve({"u5mr": 0.003}, "injury")
        >>> shares = u5.causes.reconcile(u5.logquad.solve({"u5mr": 0.04}), {"injury": injury})
        >>> shares.causes, shares.q[:, -1].round(6).tolist()
        (('injury', 'other'), [0.003, 0.037])
    """
    _check_causes(causes)
    age_days = shared_ages(causes)
    all_cause_q = _all_cause_q(all_causes, age_days)
    deaths = _raked_deaths(all_cause_q, causes, keep_neonatal)

    notes = all_causes.notes() if isinstance(all_causes, logquad.Schedule) else []
    for schedule in causes.values():
        notes += schedule._notes_with_source()
    return Reconciled(
        causes=(*causes, REMAINDER),
        age_days=age_days,
        deaths=deaths,
        _notes=tuple(without_repeats(notes)),
    )


def shared_ages(causes: Mapping[str, Schedule]) -> Floats:
    """Returns the ages of the first cause, in days. `reconcile` needs the others to share them."""
    first_schedule = next(iter(causes.values()))
    return first_schedule.age_days


def _check_causes(causes: Mapping[str, Schedule]) -> None:
    """Refuses anything but schedules that are on the same ages, and solved in every row."""
    if not causes or not all(isinstance(schedule, Schedule) for schedule in causes.values()):
        raise InputError("causes must map each name to a schedule from causes.solve.")
    if REMAINDER in causes:
        raise InputError(f"{REMAINDER!r} is the name of the remainder. Leave that cause out.")
    age_days = shared_ages(causes)
    for name, schedule in causes.items():
        if not np.array_equal(schedule.age_days, age_days):
            raise InputError(f"The model of {name} has other ages than the first cause's.")
        unsolved_rows = np.flatnonzero(~np.atleast_1d(schedule.ok))
        if len(unsolved_rows):
            raise RowError(int(unsolved_rows[0]), f"{name} has no schedule; leave the row out.")


def _all_cause_q(all_causes: logquad.Schedule | ArrayLike, age_days: Floats) -> Floats:
    """Returns the checked probabilities of dying by these ages, as (ages,) or (rows, ages)."""
    if isinstance(all_causes, logquad.Schedule):
        all_causes = all_causes.q_at(age_days / DAYS_PER_MONTH)
    q = as_floats(all_causes, "all_causes")
    if q.ndim not in (1, 2) or q.shape[-1] != len(age_days):
        raise InputError(
            f"all_causes has shape {q.shape}, but the causes have {len(age_days)} ages."
        )
    check_schedules(age_days, np.atleast_2d(q), zeros=True)
    return q


def _raked_deaths(
    all_cause_q: Floats, causes: Mapping[str, Schedule], keep_neonatal: bool
) -> Floats:
    """Returns deaths per birth as (causes + 1, ages), with a first axis of rows for a batch."""
    age_days = shared_ages(causes)
    under_five_rates = [all_cause_q[..., -1]]
    under_five_rates += [np.asarray(schedule.q5) for schedule in causes.values()]
    batch_length = batches.row_count(["all_causes", *causes], under_five_rates)
    shape = (1 if batch_length is None else batch_length, len(age_days))

    all_cause_deaths = np.broadcast_to(np.diff(all_cause_q, prepend=0.0), shape)
    blocks = _split_into_blocks(causes, shape, keep_neonatal)
    raking.check_room(all_cause_deaths, blocks, age_days)
    deaths_by_block = raking.rake(all_cause_deaths, blocks)

    first_block_of_cause = [blocks.causes.index(name) for name in causes]
    remainder_block = len(blocks.causes)
    deaths = np.add.reduceat(deaths_by_block, [*first_block_of_cause, remainder_block], axis=1)
    return deaths[0] if batch_length is None else deaths


def _split_into_blocks(
    causes: Mapping[str, Schedule], shape: tuple[int, int], keep_neonatal: bool
) -> raking.Blocks:
    """Returns the causes' deaths, broadcast to (rows, ages), in blocks whose totals are kept."""
    is_neonatal = shared_ages(causes) <= NEONATAL_DAYS
    every_age = np.ones(len(is_neonatal), dtype=bool)
    block_causes = []
    block_spans: list[Mask] = []
    block_deaths = []
    for name, schedule in causes.items():
        deaths = schedule._deaths_by_age_group()
        spans = [is_neonatal, ~is_neonatal] if keep_neonatal and schedule._has_nmr else [every_age]
        for span in spans:
            block_causes.append(name)
            block_spans.append(span)
            block_deaths.append(np.broadcast_to(deaths * span, shape))
    return raking.Blocks(block_causes, np.array(block_spans), np.stack(block_deaths, axis=1))
