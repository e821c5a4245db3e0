"""Options that the commands on trends and forecasts share."""

import re
from pathlib import Path
from typing import Annotated

import pandas as pd

from underfive.cli import inputs, options
from underfive.cli.declaring import option
from underfive.errors import InputError

YearsOption = Annotated[
    str | None, option("YEARS", "The years to print, as 2030,2050 or 2000:2030.", "--at-years")
]
NmrTargetOption = Annotated[
    float | None,
    option("RATE", "The target for NMR. The default is the SDG's 12 per 1,000.", "--nmr-target"),
]
U5mrTargetOption = Annotated[
    float | None,
    option("RATE", "The target for U5MR. The default is the SDG's 25 per 1,000.", "--u5mr-target"),
]
TargetYearOption = Annotated[
    int, option("YEAR", "The year to meet the targets by.", "--target-year")
]
BirthsOption = Annotated[
    str | None,
    option(
        "NUMBER|FILE",
        "Live births a year, or a table of year and births, to give numbers of deaths.",
        "--births",
    ),
]
BacktestOption = Annotated[
    str | None,
    option(
        "FROM:TO",
        "Test the method: forecast every country in --official from one year to another, as "
        "2005:2016, and give the errors and coverage.",
        "--backtest",
    ),
]
HivOption = Annotated[
    Path | None,
    option("FILE", "A table of period and ratio, reported over true mortality, for HIV.", "--hiv"),
]


def live_births(text: str | None) -> float | str:
    if text is None:
        raise InputError("Numbers of deaths need --births.")
    return options.number_or_text(text)


def backtest_years(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d{4}):(\d{4})", text.strip())):
        raise InputError(f"--backtest {text!r} must be two years, as in 2005:2016.")
    return int(found[1]), int(found[2])


def series_to_test(
    official: Path | None, surveys: list[Path], per: float, reading: options.TableFile
) -> pd.DataFrame:
    if official is None or surveys:
        raise InputError("--backtest takes --official, with the series of many countries, alone.")
    return inputs.read(official, per, None, None, None, **reading.keywords())
