"""`solve_table`: the causes of death of a table of populations, alone or within all causes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive import logquad
from underfive._plumbing import batches, groups
from underfive._plumbing.arrays import Floats, Indices, Mask, as_frame
from underfive._plumbing.notes import Note, without_repeats
from underfive._plumbing.results import Result
from underfive._plumbing.warnings import quietly
from underfive.ages import DAYS_PER_MONTH
from underfive.causes.model import ModelLike
from underfive.causes.reconciliation import REMAINDER, Reconciled, reconcile, shared_ages
from underfive.causes.schedule import Schedule
from underfive.causes.solving import solve
from underfive.errors import InputError, NoSolutionError
from underfive.files.cells.numeric import numbers
from underfive.files.inputs.causes import cause_columns
from underfive.indicators import is_indicator
from underfive.typing import CountryLike, FrameLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_PRINTED = 36


class Populations(Result):
    """Each population's causes by age. The frame starts with the table's other columns."""

    #: A row per population, with the columns of the input that are not rates.
    _keys: pd.DataFrame
    #: A row per population, cause and age. It is sorted by its column `row`, the row of `_keys`.
    _table: pd.DataFrame
    _notes: tuple[Note, ...]

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def ok(self) -> Mask:
        """Whether each population has a schedule of some cause."""
        has_value = self._table["q"].notna()
        return has_value.groupby(self._table["row"]).any().to_numpy()

    def table(self) -> pd.DataFrame:
        """Tabulates every population's causes.

        Returns:
            A row per population, `cause` and age, as in `Schedule.table`; or, with all causes, as
            in `Reconciled.table`.
        """
        keys = self._keys.take(self._table["row"].to_numpy())
        columns = {name: self._table[name].to_numpy() for name in self._table.columns.drop("row")}
        return groups.subgroup_table(keys, columns, 1)

    def notes(self) -> list[Note]:
        """Says which columns were used, and what is doubtful.

        Returns:
            Sentences, each with a `code`.
        """
        return list(self._notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws q(x) of the first cause, with a line per population.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        first_cause = self._table[self._table["cause"] == self._table["cause"].iloc[0]]
        keys_that_differ = self._keys.loc[:, self._keys.nunique() > 1]
        names = groups.titles(keys_that_differ)
        curves = []
        for name, (_, by_age) in zip(names, first_cause.groupby("row"), strict=True):
            age_days = by_age["age_months"].to_numpy() * DAYS_PER_MONTH
            curves.append((name, age_days, by_age["q"].to_numpy()))
        return plots.schedules_by_age(ax, "q", curves)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Causes of death in {len(self):,} populations", *self._notes]
        return lines, self.table().head(_ROWS_PRINTED)


class _CauseRates(NamedTuple):
    """One cause's deaths per birth, with a value for each population."""

    u5mr: Floats
    #: `None` if the table has no such column.
    nmr: Floats | None

    def inputs_for(self, rows: Indices) -> dict[str, Floats]:
        """Returns the inputs of `solve`, for rows that all have a neonatal rate or all lack it."""
        if self.nmr is None or np.isnan(self.nmr[rows[0]]):
            return {"u5mr": self.u5mr[rows]}
        return {"u5mr": self.u5mr[rows], "nmr": self.nmr[rows]}


class _SolvedRows(NamedTuple):
    #: A row per population, cause and age. Its column `row` names the population.
    table: pd.DataFrame
    notes: list[Note]


class _RakedRows(NamedTuple):
    #: Per birth, as (rows, causes + 1, ages). A row that could not be reconciled is NaN.
    deaths: Floats
    #: For each row whose causes do not fit within all causes, why not.
    fault_of_row: dict[int, str]


def solve_table(
    frame: FrameLike,
    *,
    causes: Mapping[str, str] | None = None,
    neonatal: Mapping[str, str] | None = None,
    models: Mapping[str, ModelLike] | None = None,
    sex: str | None = None,
    country: CountryLike | None = None,
    model: logquad.Model | logquad.ModelSet | str | None = None,
) -> Populations:
    """Solves each row of a table of probabilities, and reconciles it if the table has all causes.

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
    frame = as_frame(frame, "frame")
    if frame.empty:
        raise InputError("The table has no rows.")
    models = models or {}
    u5mr_columns, nmr_columns = cause_columns(frame, causes, neonatal, models)
    rates = _read_rates(frame, u5mr_columns, nmr_columns)
    notes = _notes_on_columns(u5mr_columns, nmr_columns)
    keys = frame.drop(columns=[*u5mr_columns.values(), *nmr_columns.values()])

    # The result's flags and notes say all that the warnings would.
    with quietly():
        all_causes = None
        if any(is_indicator(name) for name in keys.columns):
            all_causes = logquad.solve_table(
                keys, method="conditional", sex=sex, country=country, model=model
            )
            keys = all_causes._carried
            notes += all_causes.notes()
        elif sex or model or country is not None:
            raise InputError("sex, country and model are for all causes, which need a column u5mr.")

        tables = []
        for rows in _rows_with_same_inputs(rates, len(frame)):
            solved = _solve_rows(rows, rates, models, all_causes)
            tables.append(solved.table)
            notes += solved.notes

    keys = keys.reset_index(drop=True)
    keys.attrs = {}
    table = pd.concat(tables).sort_values("row", kind="stable", ignore_index=True)
    return Populations(_keys=keys, _table=table, _notes=tuple(without_repeats(notes)))


def _read_rates(
    frame: pd.DataFrame, u5mr_columns: Mapping[str, str], nmr_columns: Mapping[str, str]
) -> dict[str, _CauseRates]:
    """Returns each cause's rates. The mappings give the titles of each cause's columns."""
    rates = {}
    for cause, u5mr_column in u5mr_columns.items():
        u5mr = numbers(frame, u5mr_column)
        nmr = numbers(frame, nmr_columns[cause]) if cause in nmr_columns else None
        rates[cause] = _CauseRates(u5mr, nmr)
    return rates


def _notes_on_columns(
    u5mr_columns: Mapping[str, str], nmr_columns: Mapping[str, str]
) -> list[Note]:
    notes = []
    for cause, u5mr_column in u5mr_columns.items():
        titles = repr(u5mr_column)
        if cause in nmr_columns:
            titles += f", and {nmr_columns[cause]!r}"
        notes.append(Note("columns_read", f"Read {cause} from {titles}."))
    return notes


def _rows_with_same_inputs(rates: Mapping[str, _CauseRates], row_count: int) -> list[Indices]:
    """Returns the rows in sets that know the same neonatal rates, and so can be one batch.

    A row that lacks a neonatal rate is solved without it.
    """
    has_nmr = {}
    for cause, cause_rates in rates.items():
        if cause_rates.nmr is not None:
            has_nmr[cause] = ~np.isnan(cause_rates.nmr)
    if not has_nmr:
        return [np.arange(row_count)]
    rows_by_pattern = pd.DataFrame(has_nmr).groupby(list(has_nmr)).indices
    return [np.asarray(rows) for rows in rows_by_pattern.values()]


def _solve_rows(
    rows: Indices,
    rates: Mapping[str, _CauseRates],
    models: Mapping[str, ModelLike],
    all_causes: logquad.Populations | None,
) -> _SolvedRows:
    """Solves every cause for rows that have the same inputs, and reconciles them if it can."""
    schedules = {}
    notes = []
    for cause, cause_rates in rates.items():
        schedules[cause] = solve(cause_rates.inputs_for(rows), models.get(cause, cause))
        notes += schedules[cause]._notes_with_source()

    if all_causes is None:
        table = _stack_causes(schedules)
    else:
        table, notes_on_room = _reconcile_rows(rows, schedules, all_causes)
        notes += notes_on_room
    # So far `row` counts within this batch.
    return _SolvedRows(table.assign(row=rows[table["row"]]), notes)


def _stack_causes(schedules: Mapping[str, Schedule]) -> pd.DataFrame:
    """Returns the causes' tables one below the other, with `cause` as the first column."""
    tables = [schedule.table().assign(cause=cause) for cause, schedule in schedules.items()]
    return pd.concat(tables).set_index("cause").reset_index()


def _reconcile_rows(
    rows: Indices, schedules: Mapping[str, Schedule], all_causes: logquad.Populations
) -> _SolvedRows:
    """Reconciles the causes' schedules with these rows of the all-cause ones."""
    age_days = shared_ages(schedules)
    all_cause_table = all_causes.table(age_days / DAYS_PER_MONTH)

    def by_row_and_age(column: str) -> NDArray[Any]:
        return all_cause_table[column].to_numpy().reshape(len(all_causes), len(age_days))[rows]

    deaths, fault_of_row = _rake_each_row(by_row_and_age("q"), schedules)

    no_room = np.full(len(rows), "", dtype=object)
    no_room[list(fault_of_row)] = "no_room"
    flag_columns = [by_row_and_age("flags")[:, 0]]
    flag_columns += [schedule.flags for schedule in schedules.values()]
    flag_columns.append(no_room)
    flags = np.array([_merge_flags(row_flags) for row_flags in zip(*flag_columns, strict=True)])

    reconciled = Reconciled(causes=(*schedules, REMAINDER), age_days=age_days, deaths=deaths)
    columns = reconciled._columns()
    columns["model"] = by_row_and_age("model")[:, :1, None]
    columns["flags"] = flags[:, None, None]
    table = batches.tidy_frame(columns, deaths.shape, is_single=False)

    notes = []
    if fault_of_row:
        first_fault = fault_of_row[min(fault_of_row)]
        text = f"no_room, {len(fault_of_row):,} rows. In the first, {first_fault}."
        notes.append(Note("no_room", text))
    return _SolvedRows(table, notes)


def _rake_each_row(all_cause_q: Floats, schedules: Mapping[str, Schedule]) -> _RakedRows:
    """Reconciles every row that has all its schedules, carrying on past those that do not fit."""
    row_count, age_count = all_cause_q.shape
    deaths = np.full((row_count, len(schedules) + 1, age_count), np.nan)
    fault_of_row = {}
    has_schedules = np.isfinite(all_cause_q[:, -1])
    for schedule in schedules.values():
        has_schedules &= schedule.ok

    # One row that cannot be reconciled stops a batch, so batches are halved until it is alone.
    batches_to_try = [np.flatnonzero(has_schedules)] if has_schedules.any() else []
    while batches_to_try:
        rows = batches_to_try.pop()
        causes = {cause: schedule._take_rows(rows) for cause, schedule in schedules.items()}
        try:
            deaths[rows] = reconcile(all_cause_q[rows], causes).deaths
        except NoSolutionError as error:
            if len(rows) == 1:
                fault_of_row[int(rows[0])] = str(error)
            else:
                first_half, second_half = np.array_split(rows, 2)
                batches_to_try += [second_half, first_half]
    return _RakedRows(deaths, fault_of_row)


def _merge_flags(flags_by_schedule: tuple[str, ...]) -> str:
    """Returns the flags of several schedules as one string, in their order and each once."""
    names = " ".join(flags_by_schedule).split()
    return " ".join(dict.fromkeys(names))
