"""The researchers' tabulations of DHS surveys to which the regional models are fitted."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive.errors import FileError
from underfive.files.cells.columns import refuse
from underfive.files.cells.numeric import numbers
from underfive.files.tables.opening import read_table
from underfive.typing import StrPath

_SURVEY = ["iso3", "survey_year"]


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
        return Tabulations(*(frame[frame["iso3"] != country] for frame in self))


def read_tabulations(folder: StrPath) -> Tabulations:
    def read(name: str, pattern: str, *needed: str) -> pd.DataFrame:
        table = read_table(Path(folder, name))
        for column in ("iso3", *needed):
            if column not in table:
                raise FileError(f"{Path(folder, name)} has no column {column!r}.")
        ages = {c: int(found[1]) for c in table if (found := re.fullmatch(pattern, str(c)))}
        values = {ages.get(c, c): numbers(table, str(c)) for c in (*needed, *ages)}
        for title, own in zip((*needed, *ages), values.values(), strict=True):
            refuse(table, str(title), ~(own >= 0), "is not a number of zero or more")
        return pd.DataFrame({"iso3": table["iso3"].to_numpy(dtype=object), **values})

    rates = read("dhs_rates_by_quintile.csv", "", "survey_year", "nmr", "imr", "u5mr")
    rates = rates.groupby(_SURVEY).mean().set_axis([1, 12, 60], axis=1) / 1000
    yearly = read("dhs_ssa_deaths_by_month.csv", r"d\d+_(\d+)", "survey_year", "u5mr")
    deaths = yearly.groupby(_SURVEY).sum()
    deaths["u5mr"] = yearly.groupby(_SURVEY)["u5mr"].mean() / np.float64(1000)
    return Tabulations(
        rates.reset_index(),
        deaths.reset_index(),
        read("neonatal_early_late.csv", "", "early", "late"),
        read("dhs_ssa_weighted_qx.csv", r"q(\d+)m", "survey_year"),
    )
