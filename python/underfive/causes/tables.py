"""The causes of death of a table of populations, alone or within all causes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from underfive import logquad
from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, as_frame, positive
from underfive._plumbing.results import Result
from underfive._plumbing.warnings import quietly
from underfive.ages import DAYS_PER_MONTH, label
from underfive.causes.model import ModelLike
from underfive.causes.reconciliation import REMAINDER, reconcile
from underfive.causes.solving import Schedule, solve
from underfive.errors import InputError, NoSolutionError
from underfive.files.causes import cause_columns
from underfive.files.columns import numbers
from underfive.indicators import is_indicator
from underfive.typing import CountryLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_ROOM = "no_room"


class Populations(Result):
    """Each population's causes by age. The frame starts with the table's other columns."""

    _carried: pd.DataFrame
    #: With a `row` of `_carried`, and in its order.
    _table: pd.DataFrame
    _notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self._carried)

    @property
    def ok(self) -> Any:
        """Whether each population has a schedule of some cause."""
        return self._table["q"].notna().groupby(self._table["row"]).any().to_numpy()

    def table(self) -> pd.DataFrame:
        """Every population's causes.

        Returns:
            A row per population, `cause` and age, as in `Schedule.table`; or, with all causes, as
            in `Reconciled.table`.
        """
        ours = {str(name): each.to_numpy() for name, each in self._table.items() if name != "row"}
        return groups.subgroup_table(self._carried.take(self._table["row"].to_numpy()), ours, 1)

    def notes(self) -> list[str]:
        """Which columns were used, and what is doubtful.

        Returns:
            Sentences.
        """
        return list(self._notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """q(x) of the first cause, a line per population.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        own = self._table[self._table["cause"] == self._table["cause"].iloc[0]]
        names = groups.titles(self._carried.loc[:, self._carried.nunique() > 1])
        curves = [
            (name, rows["age_months"].to_numpy() * DAYS_PER_MONTH, rows["q"].to_numpy())
            for name, (_, rows) in zip(names, own.groupby("row"), strict=True)
        ]
        return plots.many(ax, "q", curves)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Causes of death in {len(self):,} populations", *self._notes], self.table().head(
            36
        )


def solve_table(
    frame: pd.DataFrame,
    *,
    causes: Mapping[str, str] | None = None,
    neonatal: Mapping[str, str] | None = None,
    models: Mapping[str, ModelLike] | None = None,
    sex: str | None = None,
    country: CountryLike | None = None,
    model: logquad.Model | logquad.ModelSet | str | None = None,
) -> Populations:
    """`solve` for each row of a table of probabilities, and `reconcile` if it has all causes.

    Args:
        frame: A row per population. Columns named as indicators, such as `u5mr`, are all causes
            together.
        causes: Maps each cause to the column of its under-five rate. By default those named like
            `pneumonia`.
        neonatal: The same for neonatal rates. By default those named like `pneumonia_nmr`.
        models: By cause, the models that are not shipped.
        sex: For the schedule of all causes, as in `logquad.solve_table`.
        country: Likewise.
        model: Likewise.

    Returns:
        Each population's causes by age. One whose causes do not fit within all causes is NaN, with
        the flag `no_room`.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> frame = pd.DataFrame({"u5mr": [0.04], "pneumonia": [0.005]})
        >>> table = u5.causes.solve_table(frame).table().query("age == '5y'")
        >>> table.set_index("cause")["q"].round(6).to_dict()
        {'pneumonia': 0.005, 'other': 0.035}
    """
    frame, models = as_frame(frame, "frame"), models or {}
    if frame.empty:
        raise InputError("The table has no rows.")
    totals, early = cause_columns(frame, causes, neonatal, models)
    used = [*totals.values(), *early.values()]
    rates = {
        name: (numbers(frame, column), numbers(frame, early[name]) if name in early else None)
        for name, column in totals.items()
    }
    notes = [
        f"Read {name} from {column!r}" + (f", and {early[name]!r}." if name in early else ".")
        for name, column in totals.items()
    ]
    carried, whole = frame.drop(columns=used), None
    with quietly():
        if any(is_indicator(name) for name in carried.columns):
            how: dict[str, Any] = {"sex": sex, "country": country, "model": model}
            whole = logquad.solve_table(carried, method="conditional", **how)
            carried, notes = whole._carried, notes + whole.notes()
        elif sex or model or country is not None:
            raise InputError("sex, country and model are for all causes, which need a column u5mr.")
        # Rows that lack a neonatal rate are solved without it.
        known = [~np.isnan(own) for _, own in rates.values() if own is not None]
        patterns = pd.DataFrame(np.array([np.ones(len(frame), dtype=bool), *known]).T)
        parts = []
        for rows in map(np.asarray, patterns.groupby(list(patterns.columns)).indices.values()):
            inputs = {name: _inputs(*own, rows) for name, own in rates.items()}
            found = {name: solve(own, models.get(name, name)) for name, own in inputs.items()}
            notes += [
                text for each in found.values() for text in (each.model.source, *each.notes())
            ]
            if whole is None:
                own = [each.table().assign(cause=name) for name, each in found.items()]
                table = pd.concat(own).set_index("cause").reset_index()
            else:
                table = _reconciled(whole, rows, found, notes)
            parts.append(table.assign(row=rows[table["row"]]))
    carried.attrs = {}
    return Populations(
        _carried=carried.reset_index(drop=True),
        _table=pd.concat(parts).sort_values("row", kind="stable", ignore_index=True),
        _notes=tuple(filter(None, dict.fromkeys(notes))),
    )


def _inputs(total: Floats, early: Floats | None, rows: Any) -> dict[str, Floats]:
    if early is None or np.isnan(early[rows[0]]):
        return {"u5mr": total[rows]}
    return {"u5mr": total[rows], "nmr": early[rows]}


def _reconciled(
    whole: logquad.Populations, rows: Any, causes: dict[str, Schedule], notes: list[str]
) -> pd.DataFrame:
    days = next(iter(causes.values())).age_days
    every = whole.table(days / DAYS_PER_MONTH)
    q = every["q"].to_numpy().reshape(len(whole), len(days))[rows]
    status = every[["model", "flags"]].to_numpy()[:: len(days)][rows]
    deaths = np.full((len(rows), len(causes) + 1, len(days)), np.nan)
    flags = [
        [*own] for own in zip(status[:, 1], *(each.flags for each in causes.values()), strict=True)
    ]
    waiting = [np.flatnonzero(np.all([np.isfinite(q[:, -1]), *(c.ok for c in causes.values())], 0))]
    failures = []
    # One row that cannot be reconciled stops a batch, so batches are halved until it is alone.
    while waiting:
        own = waiting.pop()
        try:
            if len(own):
                deaths[own] = reconcile(q[own], {n: c._take(own) for n, c in causes.items()}).deaths
        except NoSolutionError as error:
            if len(own) > 1:
                waiting += np.array_split(own, 2)[::-1]
            else:
                flags[own[0]].append(_NO_ROOM)
                failures.append(str(error))
    if failures:
        notes.append(f"{_NO_ROOM}, {len(failures):,} rows. In the first, {failures[0]}.")
    columns = {
        "row": np.arange(len(rows))[:, None, None],
        "cause": np.array([*causes, REMAINDER], dtype=object)[:, None],
        "age": [label(day) for day in days],
        "age_months": days / DAYS_PER_MONTH,
        "q": deaths.cumsum(axis=-1),
        "deaths": deaths,
        "fraction": deaths / positive(deaths.sum(axis=1, keepdims=True)),
        "model": status[:, :1, None],
        "flags": np.array([" ".join(dict.fromkeys(" ".join(f).split())) for f in flags])[
            :, None, None
        ],
    }
    return pd.DataFrame({n: np.broadcast_to(c, deaths.shape).ravel() for n, c in columns.items()})
