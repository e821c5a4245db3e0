"""Children as survival records: what the likelihood sees."""

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats, as_frame
from underfive._plumbing.results import Result
from underfive.ages import DAYS_PER_MONTH, LAST_MONTH, Age, grid_days, label
from underfive.births import Births, BirthsLike, bands, coding, read_births, sampling
from underfive.births.records import holds_records, read_births_or_records, record_columns
from underfive.errors import InputError
from underfive.files import find_column
from underfive.periods import Periods

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Windows of age such as [("6m", "18m")]; `True` is the paper's and `False` is none.
Heaping: TypeAlias = bool | Iterable[tuple[Age, Age]]
Data: TypeAlias = "Records | BirthsLike"

#: The mean age at interview of a child born in the month of the interview.
_NEWBORN_AGE = 1 / 3
#: The share of neonatal deaths that must be dated within the month for the days to be known.
_LEAST_IN_DAYS = 0.1


class Records(Result):
    """A child is observed from age `entry`, and dies in [`lower`, `upper`) months.

    Equal bounds are an exact age at death. An infinite `upper` is a child last seen alive at
    `lower`. `birth` is a century month code, with the fraction of the month gone.

    Attributes:
        birth: The date of birth.
        entry: The age in months at which observation starts, or `None` if it is birth for all.
        lower: The least age at death, or the age when last seen alive, in months.
        upper: The age in months before which the child died.
        weight: The sampling weight.
        cluster: Each child's cluster, as a code from 0.
        stratum_of_cluster: Each cluster's stratum, as a code from 0.
        interview: The date of the interview, if it is known.
        sample_column: The column that keeps pooled samples apart, if there are several.
        design_description: The weights, clusters and strata, in words.
        heaping_description: What was done about heaping, in words.
        windows: The heaping windows that were applied, in months.
        notes: What was assumed or left out.
    """

    birth: Floats
    entry: Floats | None
    lower: Floats
    upper: Floats
    weight: Floats
    cluster: sampling.Codes
    stratum_of_cluster: sampling.Codes
    interview: Floats | None
    sample_column: str | None
    design_description: str
    heaping_description: str
    windows: tuple[tuple[float, float], ...]
    notes: tuple[str, ...]
    _source: Births | pd.DataFrame

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Records":
        """Take prepared records as given.

        Args:
            frame: The columns birth, lower and upper. weight, cluster, stratum, entry and interview
                are used if present; the rest can serve as subgroups and covariates.

        Returns:
            The records.

        Examples:
            >>> import pandas as pd, underfive as u5
            >>> table = pd.DataFrame({"birth": 1321, "lower": [2, 60], "upper": [3, float("inf")]})
            >>> len(u5.survival.Records.from_frame(table))
            2
        """
        frame = as_frame(frame, "records")
        columns = record_columns(frame)
        return cls(
            **columns._asdict(),
            sample_column=None,
            heaping_description="ages at death taken as given",
            windows=(),
            notes=_beyond_five(columns.lower, columns.upper),
            _source=frame.copy(deep=False),
        )

    @classmethod
    def from_births(cls, births: BirthsLike, heaping: Heaping | None = None) -> "Records":
        """Turn each child into a date of birth and an interval of age.

        Args:
            births: Birth histories, or a path to them.
            heaping: A death that overlaps one of these windows is widened to cover it, up to the
                interview. By default the paper's, unless some children left observation early.

        Returns:
            The records.

        Examples:
            >>> import underfive as u5
            >>> len(u5.survival.Records.from_births(u5.simulate.survey(5000)))
            5000
        """
        survey = read_births(births)
        leaves_early = bool(survey.exit.min() < LAST_MONTH)
        windows = heaping_windows(not leaves_early if heaping is None else heaping)
        by_month = survey.dated_to == "month"
        lower = survey.interview - survey.birth
        if by_month:
            lower[lower == 0] = _NEWBORN_AGE
        if leaves_early:
            np.minimum(lower, survey.exit, out=lower)

        dead = np.flatnonzero(survey.died)
        reported, end = (survey.death_lower[dead], survey.death_upper[dead]), lower[dead]
        start, stop = reported
        for first, last in windows:
            inside = (reported[0] < last) & (reported[1] > first)
            start = np.where(inside, np.minimum(start, first), start)
            stop = np.where(inside, np.maximum(stop, last), stop)
        # Month codes give the age at interview only on average, so a death can lie just past it.
        stop = np.minimum(stop, np.where(reported[0] < end, end, reported[1]))
        upper = np.full(len(survey), np.inf)
        lower[dead], upper[dead] = start, stop

        notes, entry = [*survey.notes, *_beyond_five(start, stop)], None
        if leaves_early and (windows or heaping is None):
            notes.append(
                "Some children left observation early, and then a heaping window overstates "
                f"mortality{'' if windows else ', so none is used'}."
            )
        if survey.entry.any():
            entry = survey.entry
            if (early := upper <= entry).any():
                notes.append(f"Deaths at an age before entry ({early.sum():,}) were left out.")
                upper[early] = np.inf
            np.maximum(lower, entry, out=lower)
        spans = " and ".join(
            f"[{label(first * DAYS_PER_MONTH)}, {label(last * DAYS_PER_MONTH)})"
            for first, last in windows
        )
        return cls(
            birth=survey.birth + 0.5 if by_month else survey.birth,
            entry=entry,
            lower=lower,
            upper=upper,
            weight=survey.weight,
            cluster=survey.cluster,
            stratum_of_cluster=survey.stratum_of_cluster,
            interview=survey.interview,
            sample_column=survey.sample_column,
            design_description=survey.design_description,
            heaping_description=(
                f"against heaping, deaths reported in {spans} are widened to the whole window"
                if windows
                else "no allowance for heaping"
            ),
            windows=tuple(windows),
            notes=tuple(notes),
            _source=survey,
        )

    def __len__(self) -> int:
        return len(self.birth)

    @property
    def _has_days(self) -> bool:
        """Whether ages at death show the curve within the first month.

        Without days, the interview still cuts short the interval of a newborn's death.
        """
        early = np.flatnonzero(self.upper <= 1 + 1 / DAYS_PER_MONTH)
        narrow = self.upper[early] - self.lower[early] < _NEWBORN_AGE - 0.01
        return bool(narrow.sum() > _LEAST_IN_DAYS * len(early))

    def column(self, name: str) -> "pd.Series[Any]":
        """A value for each child.

        Args:
            name: A column of the source, or bands of one, as in "b11:24,36,48".

        Returns:
            The column.
        """
        if isinstance(self._source, Births):
            return self._source.column(name)
        found = find_column(self._source, name)
        if found is None and (parts := bands.parse(name)):
            return bands.cut(parts[0], bands.amounts(self.column(parts[0]), {}), parts[1])
        if found is None:
            raise InputError(f"The records have no column {name!r}.")
        return coding.restore(self._source[found].reset_index(drop=True)).rename(name)

    def labels(self, name: str) -> dict[Any, str]:
        """The value labels of a column, if the source has any.

        Args:
            name: A column of the source.

        Returns:
            The label of each code.
        """
        return self._source.labels(name) if isinstance(self._source, Births) else {}

    def windows_of_time(
        self, years_before: Iterable[int] | None, periods: Iterable[int | str] | None
    ) -> Periods:
        """The periods asked for, or the source's default.

        Args:
            years_before: The edges of periods in years before the interview. By default 0, 5, 10,
                15.
            periods: The edges of calendar periods, as years or as months such as "2003-09".

        Returns:
            Their labels and spans.
        """
        if isinstance(self._source, Births):
            return self._source.windows(years_before, periods)
        return Periods.of(years_before, periods)

    def countries_of(self, group: Any, count: int) -> list[str | None]:
        """The country of each subgroup, where the source gives it.

        Args:
            group: Each child's subgroup from 0, or None if there is one.
            count: The number of subgroups.

        Returns:
            An ISO code or None for each.
        """
        if not isinstance(self._source, Births):
            return [None] * count
        return groups.countries_of_subgroups(
            self._source.countries, self._source.sample, group, count
        )

    def to_frame(self) -> pd.DataFrame:
        """The records as a table.

        Returns:
            What `from_frame` takes, with clusters and strata as codes from 0.
        """
        names = ("birth", "entry", "lower", "upper", "weight", "interview", "cluster")
        columns = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return pd.DataFrame({**columns, "stratum": self.stratum_of_cluster[self.cluster]})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Weighted births by year.

        Args:
            ax: Where to draw. By default, a new figure.

        Returns:
            The axes.
        """
        from underfive import plots

        return plots.births_by_year(ax, self.birth, self.weight)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        counts = {"children": [len(self)], "deaths": [int(np.isfinite(self.upper).sum())]}
        lines = [f"Survival records: {self.heaping_description}", self.design_description]
        return [*lines, *self.notes], pd.DataFrame(counts)


def as_records(data: Data, heaping: Heaping | None, strata: sampling.Names) -> Records:
    """Births are prepared, by default with the paper's window; records are taken as given."""
    if isinstance(data, str | PathLike):
        data = read_births_or_records(data)
    elif not isinstance(data, Records | Births):
        data = as_frame(data, "births")
    if isinstance(data, pd.DataFrame) and holds_records(data):
        data = Records.from_frame(data)
    if not isinstance(data, Records):
        births = read_births(data, strata=strata)
        return Records.from_births(births, heaping)
    if strata is not None or (heaping is not None and heaping_windows(heaping)):
        raise InputError("Records are taken as given. Set heaping and strata when making them.")
    return data


def heaping_windows(heaping: Heaping) -> list[tuple[float, float]]:
    """Check windows of age.

    Args:
        heaping: Pairs of ages such as [("6m", "18m")]; True for the paper's, or False for
            none.

    Returns:
        The start and end of each, in months.

    Examples:
        >>> import underfive as u5
        >>> len(u5.survival.heaping_windows([("6m", "18m"), ("3d", "10d")]))
        2
    """
    if isinstance(heaping, bool | np.bool_):
        return [(6.0, 18.0)] if heaping else []
    try:
        windows = [tuple(grid_days(window) / DAYS_PER_MONTH) for window in heaping]
        return [(first, last) for first, last in windows]
    except (TypeError, ValueError) as error:
        detail = f" ({error})" if isinstance(error, InputError) and "list" not in str(error) else ""
        raise InputError(
            "heaping must be True, False or windows such as [('6m', '18m')], "
            f"not {heaping!r}{detail}."
        ) from None


def _beyond_five(lower: Floats, upper: Floats) -> tuple[str, ...]:
    count = np.count_nonzero((lower < LAST_MONTH) & (upper > LAST_MONTH) & (upper < np.inf))
    return (
        (f"Deaths that may be after age five ({count:,}) are taken to be before.",) if count else ()
    )
