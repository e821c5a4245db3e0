"""Rates from flags and files, on the scale that the user stated."""

import re
from pathlib import Path

import pandas as pd

from underfive import read_schedules
from underfive.ages import DAYS_PER_YEAR
from underfive.cli.output import note
from underfive.errors import InputError
from underfive.indicators import Indicator, is_indicator


def indicator_columns(frame: pd.DataFrame) -> dict[str, Indicator]:
    return {name: Indicator.parse(name) for name in frame.columns if is_indicator(name)}


def rate_columns(frame: pd.DataFrame) -> dict[str, str]:
    """The columns that reading puts on the scale of probabilities, each with its indicator."""
    stems = {str(name): re.sub(r"_(lower|upper|std_error)$", "", str(name)) for name in frame}
    return {
        n: stem for n, stem in stems.items() if is_indicator(stem) and frame[n].dtype.kind == "f"
    }


def states_its_scale(frame: pd.DataFrame) -> bool:
    return not frame.attrs["layout"].startswith("plain")


def read(
    path: Path, per: float, sheet: str | None, encoding: str | None, decimal: str | None
) -> pd.DataFrame:
    frame = read_schedules(path, sheet=sheet, encoding=encoding, decimal=decimal)
    if not states_its_scale(frame):
        if per != 1000:
            frame = read_schedules(path, per=per, sheet=sheet, encoding=encoding, decimal=decimal)
        check_scale(frame, per)
    note(frame.attrs["notes"])
    return frame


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
    low = [(name, value) for name, (each, value) in largest.items() if value < _least_real(each)]
    if per > 1 and low:
        name, value = low[-1]
        raise InputError(
            f"{name} is at most {value * per:g} per {per:,g}, far below any population's rate; "
            "for probabilities, add --per 1"
        )


def _least_real(indicator: Indicator) -> float:
    """About a third of the lowest national rates."""
    if indicator.from_days > 0:
        return 0.00015 if indicator.from_days < DAYS_PER_YEAR < indicator.to_days else 0.00003
    return 0.0005 if indicator.to_days >= DAYS_PER_YEAR else 0.00015
