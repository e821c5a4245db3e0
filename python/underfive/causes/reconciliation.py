"""Several causes and a remainder, raked to an all-cause schedule."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive import logquad
from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, as_floats, positive
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH, label
from underfive.causes.solving import Schedule
from underfive.errors import InputError, NoSolutionError
from underfive.identities import check_schedules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REMAINDER = "other"

_MOST_ROUNDS = 20_000
_TOLERANCE = 1e-11
#: Before raking, no cause has less than this share of what it would at the all-cause pattern.
_LEAST_CAUSE, _LEAST_REMAINDER = 1e-6, 0.05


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

    @property
    def q(self) -> Floats:
        """Each cause's deaths from birth to each age."""
        return np.cumsum(self.deaths, axis=-1)

    @property
    def fractions(self) -> Floats:
        """Each cause's share of the deaths in each age group."""
        return self.deaths / positive(self.deaths.sum(axis=-2, keepdims=True))

    def table(self) -> pd.DataFrame:
        """The causes by age.

        Returns:
            By `cause` and `age`, the deaths per birth up to it (`q`), and the `deaths` and the
            cause's `fraction` in the group that ends there.
        """
        columns: dict[str, Any] = {
            "cause": np.array(self.causes, dtype=object)[:, None],
            "age": [label(day) for day in self.age_days],
            "age_months": self.age_days / DAYS_PER_MONTH,
            "q": self.q,
            "deaths": self.deaths,
            "fraction": self.fractions,
        }
        return batches.tidy(columns, self.deaths.shape, single=self.deaths.ndim == 2)

    def plot(self, ax: "Axes | None" = None, *, row: int = 0) -> "Axes":
        """The causes' shares of each age group, stacked.

        Args:
            ax: Where to draw. By default, a new figure.
            row: Which population of a batch.

        Returns:
            The axes.
        """
        from underfive import plots

        ends = [label(day) for day in self.age_days]
        groups = [f"{start}-{end}" for start, end in zip(["0", *ends], ends, strict=False)]
        if self.deaths.ndim == 3 and row not in range(len(self.deaths)):
            raise InputError(f"row must be from 0 to {len(self.deaths) - 1}, not {row}.")
        shares = self.fractions if self.deaths.ndim == 2 else self.fractions[row]
        return plots.stacked(ax, groups, self.causes, shares)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return ["Causes of death, reconciled with all causes"], self.table().head(120)


def reconcile(
    all_causes: logquad.Schedule | ArrayLike,
    causes: Mapping[str, Schedule],
    *,
    keep_neonatal: bool = True,
) -> Reconciled:
    """Adjust the causes' age patterns, by proportional fitting, to fit within all causes.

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
        >>> found = u5.causes.reconcile(u5.logquad.solve({"u5mr": 0.04}), {"injury": injury})
        >>> found.causes, found.q[:, -1].round(6).tolist()
        (('injury', 'other'), [0.003, 0.037])
    """
    if not causes or not all(isinstance(each, Schedule) for each in causes.values()):
        raise InputError("causes must map each name to a schedule from causes.solve.")
    if REMAINDER in causes:
        raise InputError(f"{REMAINDER!r} is the name of the remainder. Leave that cause out.")
    days = next(iter(causes.values())).age_days
    for name, each in causes.items():
        if not np.array_equal(each.age_days, days):
            raise InputError(f"The model of {name} has other ages than the first cause's.")
        for row in np.flatnonzero(~np.atleast_1d(each.ok))[:1]:
            raise InputError(f"row {row}: {name} has no schedule; leave the row out.")
    if isinstance(all_causes, logquad.Schedule):
        all_causes = all_causes.q_at(days / DAYS_PER_MONTH)
    whole = as_floats(all_causes, "all_causes")
    if whole.ndim not in (1, 2) or whole.shape[-1] != len(days):
        raise InputError(
            f"all_causes has shape {whole.shape}, but the causes have {len(days)} ages."
        )
    check_schedules(days, np.atleast_2d(whole), zeros=True)
    totals = [whole[..., -1], *(np.asarray(each.q5) for each in causes.values())]
    rows = batches.row_count(["all_causes", *causes], totals)
    shape = (1 if rows is None else rows, len(days))
    room = np.broadcast_to(np.diff(whole, prepend=0.0), shape)

    # A cause with a neonatal rate is two parts, each with a total of its own.
    owners, spans, parts = [], [], []
    for number, each in enumerate(causes.values()):
        early = np.arange(len(days)) <= (each._anchor or 0)
        is_split = keep_neonatal and each._anchor is not None
        for span in (early, ~early) if is_split else (np.ones(len(days), dtype=bool),):
            owners.append(number)
            spans.append(span)
            parts.append(np.broadcast_to(np.diff(each._q, prepend=0.0) * span, shape))
    names, seeds = [list(causes)[n] for n in owners], np.stack(parts, axis=1)
    _check_room(room, seeds, np.array(spans), names, days)
    raked = _rake(room, seeds, np.array(spans), names)
    deaths = np.add.reduceat(raked, np.searchsorted(owners, range(len(causes) + 1)), axis=1)
    return Reconciled(
        causes=(*causes, REMAINDER), age_days=days, deaths=deaths[0] if rows is None else deaths
    )


def _check_room(room: Floats, seeds: Floats, spans: Any, names: list[str], days: Floats) -> None:
    """The parts confined to a span of ages cannot have more deaths than all causes have there."""
    for span in sorted({*map(tuple, spans), (True,) * len(days)}, key=sum, reverse=True):
        inside = ~(spans & ~np.array(span)).any(axis=1)
        needed, available = seeds[:, inside].sum(axis=2), room[:, list(span)].sum(axis=1)
        for row in np.flatnonzero(needed.sum(axis=1) > available * (1 + 1e-12))[:1]:
            first, last = np.append(0, days)[np.flatnonzero(span)[[0, -1]] + np.arange(2)]
            each = pd.Series(needed[row]).groupby(np.array(names)[inside]).sum()
            listed = ", ".join(f"{n} {1000 * x:.4g}" for n, x in each.nlargest(len(each)).items())
            raise NoSolutionError(
                f"{f'row {row}: ' * (len(room) > 1)}from {label(first)} to {label(last)} the "
                f"causes have more deaths per 1,000 ({listed}) than all causes together "
                f"({1000 * available[row]:.4g}). Check {each.idxmax()} first."
            )


def _rake(room: Floats, seeds: Floats, spans: Any, names: list[str]) -> Floats:
    """Scale parts to their totals and age groups to all causes, in turn. Adds the remainder."""
    totals = seeds.sum(axis=2)
    totals = np.column_stack([totals, np.maximum(room.sum(axis=1) - totals.sum(axis=1), 0)])
    neutral = _ratio(totals, room.sum(axis=1, keepdims=True))[..., None] * room[:, None]
    remainder = np.maximum(room - seeds.sum(axis=1), _LEAST_REMAINDER * neutral[:, -1])
    floored = np.maximum(seeds, _LEAST_CAUSE * neutral[:, :-1] * spans)
    deaths = np.concatenate([floored, remainder[:, None]], axis=1)
    open_rows = np.arange(len(room))
    for _ in range(_MOST_ROUNDS):
        own = deaths[open_rows]
        own *= _ratio(room[open_rows], own.sum(axis=1))[:, None]
        own *= _ratio(totals[open_rows], own.sum(axis=2))[..., None]
        deaths[open_rows] = own
        gaps = np.abs(own.sum(axis=1) - room[open_rows])
        open_rows = open_rows[(gaps > _TOLERANCE * room[open_rows]).any(axis=1)]
        if not len(open_rows):
            return deaths
    row = open_rows[0]
    crowded = np.argmax(deaths[row].sum(axis=0) - room[row])
    raise NoSolutionError(
        f"{f'row {row}: ' * (len(room) > 1)}the causes leave no room for one another in some age "
        f"group. Check {names[deaths[row, :-1, crowded].argmax()]}, or set keep_neonatal=False."
    )


def _ratio(wanted: Floats, found: Floats) -> Floats:
    ratio: Floats = wanted / np.where(found > 0, found, np.inf)
    return ratio
