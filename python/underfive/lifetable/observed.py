"""Observed life tables, from frames and files."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Indices, Mask, as_frame
from underfive._plumbing.notes import Note, Notes, without_repeats
from underfive._plumbing.results import Result
from underfive.errors import InputError
from underfive.files.cells.columns import where
from underfive.files.inputs.described import first_of_kind
from underfive.files.inputs.life_tables import (
    LifeTableRows,
    describe_life_tables,
    extract_life_tables,
    holds_life_tables,
)
from underfive.files.options import ReadingKeywords, TableOptions
from underfive.files.rates.request import Columns
from underfive.files.tables.opening import open_tables
from underfive.lifetable import abridging
from underfive.lifetable.abridging import AbridgedTable
from underfive.lifetable.columns import (
    AGES,
    OPEN_GROUP,
    Rates,
    all_columns,
    group_at,
    group_labels,
    scaled_to_radix,
    survivors,
)
from underfive.sexes import parse_sex
from underfive.typing import FrameLike, StrPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from typing_extensions import Unpack

#: The attributes of `Observed` that are arrays with a first axis of tables.
_ARRAYS = ("sex", "m", "q", "q5", "e0", "exposure", "extended")
_TABLES_PRINTED = 10


class Observed(Result):
    """Observed life tables, a row each, in abridged groups up to 110+.

    Attributes:
        keys: The columns that name the tables.
        sex: That of each table.
        m: Deaths per person-year, as (tables, groups).
        q: The probability of dying within each group, likewise.
        q5: The probability of dying before five.
        e0: Life expectancy at birth in years, which is the table's own where it gives one.
        exposure: The sum of an `exposure` column, else NaN.
        extended: Whether the table closed early, and was extended by Kannisto's model.
        notes: What was assumed. It can also be called, as `notes()` is on other results.
    """

    keys: pd.DataFrame
    sex: NDArray[np.object_]
    m: Floats
    q: Floats
    q5: Floats
    e0: Floats
    exposure: Floats
    extended: Mask
    notes: Notes

    def __len__(self) -> int:
        return len(self.m)

    @classmethod
    def from_frame(
        cls,
        frame: FrameLike,
        *,
        sex: str | None = None,
        indicator: str | None = None,
        columns: Columns | None = None,
    ) -> "Observed":
        """Reads life tables from a frame.

        Args:
            frame: A row per table and age, with `age` and at least one of `mx`, `qx` and `lx`; or a
                column for each period. Ages are abridged or single years. Columns that are no part
                of a life table name the tables.
            sex: That of all the tables, if there is no such column.
            indicator: Whether columns of periods, or one titled like "value", hold mx, qx or lx.
                For periods it is by default whichever their values look like.
            columns: Maps roles to the columns that have them: age, mx, qx, lx, ex, exposure and
                sex; or population, for the only columns that name the tables.

        Returns:
            The tables, abridged, and extended if they close before 110.
        """
        table = as_frame(frame, "life tables")
        rows = extract_life_tables(table, describe_life_tables(table, columns, indicator))
        all_rows_of_tables = _rows_of_tables(rows)
        table_of_number, notes_on_faults = _abridge_each(rows, all_rows_of_tables)
        kept = list(table_of_number)
        tables = list(table_of_number.values())
        rows_of_tables = [all_rows_of_tables[number] for number in kept]
        sexes = _sexes_of_tables(rows, sex)[kept]
        m, q = _complete_rates(tables, sexes, rows, rows_of_tables)
        extended = np.array([table.open_group < OPEN_GROUP for table in tables])

        # What a table itself gives prevails over what follows from its m and q.
        reported_q5 = np.array([table.q5 for table in tables])
        computed_q5 = 1 - (1 - q[:, 0]) * (1 - q[:, 1])
        rows_of_age_zero = [positions[0] for positions in rows_of_tables]
        reported_e0 = rows.values["ex"][rows_of_age_zero]
        computed_e0 = all_columns(AGES, m, q)["e"][:, 0]
        return cls(
            keys=rows.keys.iloc[kept].reset_index(drop=True),
            sex=sexes,
            m=m,
            q=q,
            q5=np.where(np.isnan(reported_q5), computed_q5, reported_q5),
            e0=np.where(np.isnan(reported_e0), computed_e0, reported_e0),
            exposure=np.bincount(rows.table, rows.values["exposure"])[kept],
            extended=extended,
            notes=Notes([*_notes_on_reading(rows, sex, extended), *notes_on_faults]),
        )

    def select(self, rows: Mask) -> "Observed":
        """Picks some of the tables.

        Args:
            rows: Whether to keep each, such as `tables.sex == "female"`.

        Returns:
            Those tables.
        """
        rows = np.asarray(rows)
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return Observed(**arrays, keys=self.keys[rows].reset_index(drop=True), notes=self.notes)

    def summary(self) -> pd.DataFrame:
        """Tabulates the indicators that a model can take.

        Returns:
            A row per table, with its keys, e0, 1q0, 5q0, 35q15 and 45q15.
        """
        alive = survivors(self.q)
        indicators = {
            "e0": self.e0,
            "1q0": self.q[:, 0],
            "5q0": self.q5,
            "35q15": 1 - alive[:, group_at(50)] / alive[:, group_at(15)],
            "45q15": 1 - alive[:, group_at(60)] / alive[:, group_at(15)],
        }
        return self.keys.assign(**indicators)

    def table(self, *, radix: float = 1.0) -> pd.DataFrame:
        """Tabulates each life table in full, by abridged group.

        Args:
            radix: The births that l, d, L and T are for.

        Returns:
            The keys, then the columns of `LifeTable.table` without flags.
        """
        flat_columns = {
            "group": np.tile(group_labels(AGES), len(self)),
            "age": np.tile(AGES, len(self)),
            "n": np.tile(np.diff(AGES, append=np.nan), len(self)),
        }
        per_birth = all_columns(AGES, self.m, self.q)
        for symbol, values in scaled_to_radix(per_birth, radix).items():
            flat_columns[symbol] = values.ravel()
        return groups.subgroup_table(self.keys, flat_columns, len(AGES))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the death rates by age.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        # The open group is drawn one year wide.
        widths = np.diff(AGES, append=AGES[-1] + 1).astype(int)
        m_by_single_year = np.repeat(self.m, widths, axis=1)
        return plots.death_rates(ax, m_by_single_year, self.e0, "Observed life tables")

    def _name_of(self, row: int) -> str:
        """Returns a table's keys as text, such as "Sweden 1950"."""
        return " ".join(map(str, self.keys.iloc[row]))

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [f"{len(self):,} life tables", *self.notes], self.summary().head(_TABLES_PRINTED)


def _rows_of_tables(rows: LifeTableRows) -> list[Indices]:
    """Returns, for each table, the positions of its rows in order of age."""
    by_table_then_age = np.lexsort([rows.starts, rows.table])
    table_ends = np.cumsum(np.bincount(rows.table))
    return np.split(by_table_then_age, table_ends[:-1])


def _abridge_each(
    rows: LifeTableRows, rows_of_tables: list[Indices]
) -> tuple[dict[int, AbridgedTable], list[Note]]:
    """Returns the sound tables by their numbers, and a note on any others, if those are few."""
    table_of_number = {}
    faults = []
    for number, positions in enumerate(rows_of_tables):
        try:
            table_of_number[number] = _abridge(rows, positions)
        except InputError as fault:
            faults.append(str(fault))
    if not faults:
        return table_of_number, []
    if len(faults) >= len(table_of_number):
        raise InputError(faults[0])
    text = f"{faults[0]} Left out {len(faults):,} of the {len(rows_of_tables):,} tables."
    return table_of_number, [Note("tables_left_out", text)]


def _abridge(rows: LifeTableRows, positions: Indices) -> AbridgedTable:
    """Abridges the table in these rows. An error says where in the file the table starts."""
    if rows.starts[positions[0]] < 0:
        raise InputError(
            f"{where(rows.frame, int(positions[0]))}: the age is not one in years, such as 0, 1-4, "
            "5 or 110+; --means (in Python, `meanings`) can say what it is."
        )
    try:
        return abridging.abridge(
            ages=rows.starts[positions],
            m=rows.values["mx"][positions],
            q=rows.values["qx"][positions],
            alive=rows.values["lx"][positions],
        )
    except InputError as fault:
        first_row = where(rows.frame, int(positions[0]))
        raise InputError(f"{first_row}: this life table {fault}.") from None


def _sexes_of_tables(rows: LifeTableRows, sex: str | None) -> NDArray[np.object_]:
    """Returns each table's sex: the file's if it says, else `sex`, else both together."""
    default_sex = parse_sex(sex or "total")
    if rows.sexes is None:
        return np.full(len(rows.keys), default_sex, dtype=object)
    if sex is not None and parse_sex(sex) not in rows.sexes:
        raise InputError(f"The tables are for {', '.join(sorted(set(rows.sexes)))}, not {sex}.")
    return rows.sexes


def _open_rate(rows: LifeTableRows, last_row: int) -> float:
    """Returns the m of a table's last row, or NaN if that row does not start an abridged group."""
    if rows.starts[last_row] % 5 != 0:
        return np.nan
    rate = float(rows.values["mx"][last_row])
    expectancy = float(rows.values["ex"][last_row])
    # The death rate of an open group is one over the life expectancy at its start.
    return 1 / expectancy if np.isnan(rate) and expectancy > 0 else rate


def _complete_rates(
    tables: list[AbridgedTable],
    sexes: NDArray[np.object_],
    rows: LifeTableRows,
    rows_of_tables: list[Indices],
) -> Rates:
    """Returns the m and q of all the tables, with no gaps and up to 110+."""
    m = np.array([table.m for table in tables])
    q = np.array([table.q for table in tables])
    # The extension needs m, and gives only m, so the gaps are filled before it and after.
    abridging.fill_gaps(m, q, sexes)
    for row, table in enumerate(tables):
        if table.open_group < OPEN_GROUP:
            last_row = int(rows_of_tables[row][-1])
            open_rate = _open_rate(rows, last_row)
            try:
                abridging.extend_to_old_age(m[row], q[row], table.open_group, open_rate)
            except InputError as fault:
                place = where(rows.frame, last_row)
                raise InputError(f"{place}: this life table {fault}.") from None
    abridging.fill_gaps(m, q, sexes)
    return Rates(m, q)


def _notes_on_reading(rows: LifeTableRows, sex: str | None, extended: Mask) -> list[Note]:
    """Returns the reader's notes, followed by what was assumed here."""
    notes = list(rows.notes)
    if rows.sexes is None and sex is None:
        text = "No sex is given, so the tables are taken to be for both together."
        notes.append(Note("both_sexes_assumed", text))
    if extended.any():
        text = (
            f"{extended.sum():,} of the tables close before age 110, and were extended with "
            "Kannisto's model of old-age mortality."
        )
        notes.append(Note("tables_extended", text))
    return notes


def read_tables(
    paths: StrPath | Iterable[StrPath],
    *,
    sex: str | None = None,
    indicator: str | None = None,
    columns: Columns | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **reading: "Unpack[ReadingKeywords]",
) -> Observed:
    """Reads observed life tables from files.

    Args:
        paths: One or more text files of the Human Mortality Database, or tables as in
            `Observed.from_frame`.
        sex: That of all the tables, where a file does not say.
        indicator: As in `Observed.from_frame`.
        columns: As in `Observed.from_frame`.
        sheet: Which sheet, file of a zip or R frame, by its name or its number from 1.
        encoding: That of a text file, if the guess is wrong.
        decimal: The decimal mark, "." or ",", where the file does not prove it.
        **reading: `separator`, `header`, `where` and `meanings`, as in `files.read_table`.

    Returns:
        The tables of all the files.

    Examples:
        >>> import tempfile
        >>> import underfive as u5
        >>> table = u5.lifetable.solve({"e0": 70}).table()[["age", "m"]]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     u5.files.write_table(table, f"{folder}/table.csv")
        ...     u5.lifetable.read_tables(f"{folder}/table.csv").e0.round(1).tolist()
        [70.0]
    """
    paths = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not paths:
        raise InputError("No file of life tables was named.")
    options = TableOptions.of(sheet=sheet, encoding=encoding, decimal=decimal, **reading)
    tables_by_file = []
    for path in paths:
        frame = first_of_kind(open_tables(path, options), holds_life_tables)
        tables_by_file.append(
            Observed.from_frame(frame, sex=sex, indicator=indicator, columns=columns)
        )
    return _concatenate(tables_by_file)


def _concatenate(tables_by_file: list[Observed]) -> Observed:
    arrays = {}
    for name in _ARRAYS:
        arrays[name] = np.concatenate([getattr(tables, name) for tables in tables_by_file])
    keys = pd.concat([tables.keys for tables in tables_by_file], ignore_index=True)
    notes = without_repeats(note for tables in tables_by_file for note in tables.notes)
    return Observed(**arrays, keys=keys, notes=Notes(notes))
