"""Observed life tables, from frames and files."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, Mask, as_frame
from underfive._plumbing.results import Result
from underfive.errors import InputError
from underfive.files import read_table
from underfive.files.columns import where
from underfive.files.life_tables import life_table_rows
from underfive.lifetable import abridging, columns
from underfive.lifetable.columns import AGES
from underfive.sexes import parse_sex
from underfive.typing import StrPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        notes: What was assumed.
    """

    keys: pd.DataFrame
    sex: NDArray[np.object_]
    m: Floats
    q: Floats
    q5: Floats
    e0: Floats
    exposure: Floats
    extended: Mask
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.m)

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, *, sex: str | None = None, indicator: str | None = None
    ) -> "Observed":
        """Life tables from a frame.

        Args:
            frame: A row per table and age, with `age` and at least one of `mx`, `qx` and `lx`; or a
                column for each period. Ages are abridged or single years. Columns that are no part
                of a life table name the tables.
            sex: That of all the tables, if there is no such column.
            indicator: Whether columns of periods hold mx, qx or lx. By default whichever their
                values look like.

        Returns:
            The tables, abridged, and extended if they close before 110.
        """
        read = life_table_rows(as_frame(frame, "life tables"), indicator)
        frame, keys, own_sexes, table, starts, values, notes = read
        order = np.lexsort([starts, table])
        last = order[np.cumsum(np.bincount(table)) - 1]
        parts = []
        for rows in np.split(order, np.cumsum(np.bincount(table))[:-1]):
            try:
                parts.append(
                    abridging.abridge(starts[rows], *(values[name][rows] for name in "mql"))
                )
            except InputError as fault:
                raise InputError(
                    f"{where(frame, int(rows[0]))}: this life table {fault}."
                ) from None
        m, q, q5, closes = (np.array(each) for each in zip(*parts, strict=True))
        sexes = np.array([parse_sex(sex or "total")] * len(keys), dtype=object)
        if own_sexes is not None:
            sexes = own_sexes
            if sex is not None and parse_sex(sex) not in sexes:
                raise InputError(f"The tables are for {', '.join(sorted(set(sexes)))}, not {sex}.")
        abridging.fill_gaps(m, q, sexes)
        extended = closes < len(AGES) - 1
        for row in np.flatnonzero(extended):
            open_rate = values["m"][last[row]] if starts[last[row]] % 5 == 0 else np.nan
            abridging.extend(m[row], q[row], closes[row], open_rate)
        abridging.fill_gaps(m, q, sexes)
        own_e0 = values["e"][order][starts[order] == 0]
        if own_sexes is None and sex is None:
            notes.append("No sex is given, so the tables are taken to be for both together.")
        if extended.any():
            notes.append(
                f"{extended.sum():,} of the tables close before age 110, and were extended with "
                "Kannisto's model of old-age mortality."
            )
        return cls(
            keys=keys,
            sex=sexes,
            m=m,
            q=q,
            q5=np.where(np.isnan(q5), 1 - (1 - q[:, 0]) * (1 - q[:, 1]), q5),
            e0=np.where(np.isnan(own_e0), columns.complete(AGES, m, q)["e"][:, 0], own_e0),
            exposure=np.bincount(table, values["exposure"]),
            extended=extended,
            notes=tuple(notes),
        )

    def select(self, rows: Mask) -> "Observed":
        """Some of the tables.

        Args:
            rows: Whether to keep each, such as `tables.sex == "female"`.

        Returns:
            Those tables.
        """
        rows = np.asarray(rows)
        arrays = {n: each[rows] for n, each in vars(self).items() if isinstance(each, np.ndarray)}
        return Observed(**arrays, keys=self.keys[rows].reset_index(drop=True), notes=self.notes)

    def summary(self) -> pd.DataFrame:
        """The indicators that a model can take.

        Returns:
            A row per table, with its keys, e0, 1q0, 5q0, 35q15 and 45q15.
        """
        alive = columns.survivors(self.q)
        adult = {f"{end - 15}q15": 1 - alive[:, end // 5 + 1] / alive[:, 4] for end in (50, 60)}
        return self.keys.assign(e0=self.e0, **{"1q0": self.q[:, 0], "5q0": self.q5}, **adult)

    def table(self, *, radix: float = 1.0) -> pd.DataFrame:
        """Each table completed by abridged group.

        Args:
            radix: The births that l, d, L and T are for.

        Returns:
            The keys, then the columns of `LifeTable.table` without flags.
        """
        values = columns.complete(AGES, self.m, self.q)
        ages: dict[str, Any] = {
            "group": columns.labels(AGES),
            "age": AGES,
            "n": np.diff(AGES, append=np.nan),
        }
        ours = {name: np.tile(each, len(self)) for name, each in ages.items()}
        ours |= {n: each.ravel() * (radix if n in "ldLT" else 1) for n, each in values.items()}
        return groups.subgroup_table(self.keys, ours, len(AGES))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Death rates by age.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        widths = np.diff(AGES, append=AGES[-1] + 1).astype(int)
        return plots.death_rates(
            ax, np.repeat(self.m, widths, axis=1), self.e0, "Observed life tables"
        )

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        return [f"{len(self):,} life tables", *self.notes], self.summary().head(10)


def read_tables(
    paths: StrPath | Iterable[StrPath],
    *,
    sex: str | None = None,
    indicator: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Observed:
    """Read observed life tables.

    Args:
        paths: One or more text files of the Human Mortality Database, or tables as in
            `Observed.from_frame`.
        sex: That of all the tables, where a file does not say.
        indicator: As in `Observed.from_frame`.
        sheet: Which sheet, file of a zip or R frame, by its name or its number from 1.
        encoding: That of a text file, if the guess is wrong.
        decimal: The decimal mark, "." or ",", where the file does not prove it.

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
    files = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not files:
        raise InputError("No file of life tables was named.")
    tables = (read_table(p, sheet=sheet, encoding=encoding, decimal=decimal) for p in files)
    parts = [Observed.from_frame(each, sex=sex, indicator=indicator) for each in tables]
    arrays = [name for name, each in vars(parts[0]).items() if isinstance(each, np.ndarray)]
    return Observed(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays},
        keys=pd.concat([part.keys for part in parts], ignore_index=True),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
