"""The researchers' tabulations of DHS surveys to which the regional models are fitted."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from underfive.errors import FileError
from underfive.files.cells.columns import refuse
from underfive.files.cells.numeric import numbers
from underfive.files.tables.opening import read_table
from underfive.typing import StrPath

#: The columns that name a survey.
_SURVEY = ["iso3", "survey_year"]
#: The files give their rates per 1,000.
_SCALE = 1000.0
_MONTHS_OF_RATE = {"nmr": 1, "imr": 12, "u5mr": 60}
#: Titles such as d6_12 and q12m, with the month at which the age group ends.
_DEATHS_TITLE = re.compile(r"d\d+_(?P<months>\d+)")
_Q_TITLE = re.compile(r"q(?P<months>\d+)m")


class Tabulations(NamedTuple):
    """Frames with a row per survey or study and its `iso3`. Ages are columns named in months."""

    #: q at 1, 12 and 60 months, as the mean of the wealth quintiles.
    rates: pd.DataFrame
    #: `u5mr`, and unweighted deaths in the group that ends at each age.
    deaths: pd.DataFrame
    #: Deaths in the first week (`early`) and in the rest of the first month (`late`).
    newborns: pd.DataFrame
    #: Weighted q, which no fit uses.
    weighted: pd.DataFrame

    def without(self, country: str) -> "Tabulations":
        """Returns the tabulations of all other countries. `country` is an ISO code."""
        return Tabulations(*(frame[frame["iso3"] != country] for frame in self))


def read_tabulations(folder: StrPath) -> Tabulations:
    """Reads the four files of a folder, and pools each survey's rows."""
    by_quintile = _read(
        Path(folder, "dhs_rates_by_quintile.csv"), ["survey_year", *_MONTHS_OF_RATE]
    )
    rates = by_quintile.groupby(_SURVEY).mean().rename(columns=_MONTHS_OF_RATE) / _SCALE

    by_year = _read(
        Path(folder, "dhs_ssa_deaths_by_month.csv"), ["survey_year", "u5mr"], _DEATHS_TITLE
    )
    deaths = by_year.groupby(_SURVEY).sum()
    deaths["u5mr"] = by_year.groupby(_SURVEY)["u5mr"].mean() / _SCALE
    return Tabulations(
        rates=rates.reset_index(),
        deaths=deaths.reset_index(),
        newborns=_read(Path(folder, "neonatal_early_late.csv"), ["early", "late"]),
        weighted=_read(Path(folder, "dhs_ssa_weighted_qx.csv"), ["survey_year"], _Q_TITLE),
    )


def _read(path: Path, needed: list[str], age_title: re.Pattern[str] | None = None) -> pd.DataFrame:
    """Returns `iso3`, the needed columns, and those of ages under their number of months."""
    table = read_table(path)
    for title in ("iso3", *needed):
        if title not in table:
            raise FileError(f"{path} has no column {title!r}.")
    name_of_title: dict[str, str | int] = {title: title for title in needed}
    for title in table.columns:
        match = age_title.fullmatch(title) if age_title else None
        if match:
            name_of_title[title] = int(match["months"])

    columns: dict[str | int, Any] = {"iso3": table["iso3"].to_numpy(dtype=object)}
    for title, name in name_of_title.items():
        columns[name] = numbers(table, title)
        refuse(table, title, ~(columns[name] >= 0), "is not a number of zero or more")
    return pd.DataFrame(columns)
