"""Rates from flags and files, on the scale that the user stated."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from underfive.ages import DAYS_PER_YEAR
from underfive.cli import options
from underfive.cli.output import note
from underfive.errors import InputError
from underfive.files import find_column
from underfive.files.inputs.results import results_in
from underfive.files.inputs.schedules import read_by_age
from underfive.files.options import TableOptions
from underfive.files.rates import RatesRequest, load_rates
from underfive.files.rates.result import summary_of
from underfive.files.tables.opening import open_tables
from underfive.indicators import Indicator, is_indicator
from underfive.sexes import parse_sex


def indicator_columns(frame: pd.DataFrame) -> dict[str, Indicator]:
    return {name: Indicator.parse(name) for name in frame.columns if is_indicator(name)}


def carried_scales(frame: pd.DataFrame, per: float) -> dict[str, float]:
    """What gives each column that was read as a rate the scale of the output."""
    stems = {str(name): re.sub(r"_(lower|upper|std_error)$", "", str(name)) for name in frame}
    return {
        name: per
        for name, stem in stems.items()
        if frame[name].dtype.kind == "f"
        and (
            stem in ("45q15", "35q15") or (is_indicator(stem) and Indicator.parse(stem).kind != "z")
        )
    }


def read(
    path: Path,
    per: float,
    indicator: str | None,
    roles: list[str] | None,
    sex: str | None,
    *,
    all_ages: bool = False,
    bounds: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Probabilities, a population a row. `per` is the file's scale unless it states its own."""
    columns = options.pairs(roles, "--column", "u5mr=Estimate")
    frame = None if indicator or columns or all_ages else read_by_age(path, per, **reading)
    if frame is None:
        frame = load_rates(
            path,
            RatesRequest.of(
                indicator=indicator,
                columns=columns,
                sex=sex,
                per=None if per == 1000 else per,
                all_ages=all_ages,
                bounds=bounds,
            ),
            TableOptions.of(**reading),
        ).to_frame()
    if not summary_of(frame).is_scale_stated:
        check_scale(frame, per)
    note(frame.attrs["notes"])
    return frame


def read_estimates(
    path: Path, per: float, indicator: str | None, roles: list[str] | None, **reading: Any
) -> pd.DataFrame:
    """Rates with their errors. The notes on reading are printed, and not passed on."""
    frame = results_in(open_tables(path, TableOptions.of(**reading)), per)
    if frame is None:
        frame = read(path, per, indicator, roles, None, bounds=True, **reading)
        frame.attrs["notes"] = []
    return frame


def rows_of_sex(frame: pd.DataFrame, sex: str | None) -> pd.DataFrame:
    column = find_column(frame, "sex")
    if sex is None or column is None:
        return frame
    kept = frame[frame[column].map(parse_sex) == parse_sex(sex)]
    if kept.empty:
        raise InputError(f"The file has no row for sex {sex!r}.")
    if len(kept) < len(frame):
        note([f"{len(frame) - len(kept):,} rows of another sex are left out"])
    return kept


def only_keys(table: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """For the screen: without the columns of a published file that name no population."""
    if frame.attrs.get("layout", "plain").startswith("plain"):
        return table
    kept = {*(summary_of(frame).keys or frame), *indicator_columns(frame)}
    carried = [name for name in frame if name not in kept and name in table and name != "e0"]
    return table.drop(columns=[name for name in carried if name not in ("45q15", "35q15")])


def check_scale(frame: pd.DataFrame, per: float) -> None:
    """Refuse probabilities that make sense only on another scale."""
    largest = {
        name: (each, frame[name].max())
        for name, each in indicator_columns(frame).items()
        if each.kind == "q" and frame[name].max() > 0
    }
    for name, (_, value) in largest.items():
        if value >= 1:
            where = f"row {frame[name].idxmax()}: " if len(frame) > 1 else ""
            advice = "; for rates per 1,000, omit --per" if per < 1000 else ""
            raise InputError(
                f"{where}{name} is {value * per:g} per {per:,g}: not all can die{advice}"
            )
    usual = {name: frame[name][frame[name] > 0].median() for name in largest}
    low = [name for name, (each, _) in largest.items() if usual[name] < _least_real(each)]
    if per > 1 and low:
        raise InputError(
            f"{low[-1]} is {'typically ' * (len(frame) > 1)}{usual[low[-1]] * per:g} per {per:,g}, "
            "far below any population's rate; "
            "for probabilities, add --per 1, and for rates per 100, --per 100"
        )


def _least_real(indicator: Indicator) -> float:
    """About a third of the lowest national rates."""
    if indicator.from_days > 0:
        return 0.00015 if indicator.from_days < DAYS_PER_YEAR < indicator.to_days else 0.00003
    return 0.0005 if indicator.to_days >= DAYS_PER_YEAR else 0.00015
