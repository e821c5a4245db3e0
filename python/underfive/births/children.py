"""The columns of a layout as numbers, before any child is judged."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Mask
from underfive.ages import DAYS_PER_MONTH
from underfive.births import coding
from underfive.births.dates import Dates
from underfive.births.layouts import Layout
from underfive.errors import InputError
from underfive.files.cells.columns import refuse

#: Month codes from here up stand for "not known", as do ages from `_UNKNOWN_AGE`.
_UNKNOWN_DATE, _UNKNOWN_AGE = 9990, 990
ASK_UNIT = "If entry and exit are ages, set `age_unit` (--age-unit) to days, months or years."


class Timeline(NamedTuple):
    """Dates as month codes, and other events as ages in months; NaN where there are none."""

    birth: Floats
    interview: Floats
    to_the_day: bool
    ages: dict[str, Floats]
    #: The date of death or else of exit, where the table has either.
    end_of_life: Floats | None
    #: In months, how closely a death is known where `to_the_day` holds.
    precision: float = 1 / DAYS_PER_MONTH


def timeline(frame: pd.DataFrame, roles: dict[str, str], dates: Dates) -> Timeline:
    birth, birth_days = dates.read(frame, roles["birth"])
    found = {"birth": birth}
    ages: dict[str, Floats] = {}
    for role in ("interview", "death_date", "entry", "exit"):
        if role in roles:
            found[role], days = dates.read(frame, roles[role])
            if (days is None) != (birth_days is None) and not np.isnan(found[role]).all():
                raise InputError(
                    f"{roles['birth']} and {roles[role]} must both be dates, or both month codes"
                    + (f". {ASK_UNIT}" if role in ("entry", "exit") else "")
                )
            if role != "interview":
                ages[role] = (
                    found[role] - birth
                    if days is None or birth_days is None
                    else (days - birth_days) / DAYS_PER_MONTH
                )
    for role, codes in found.items():
        if birth_days is None:
            wrong = (codes < 1) | (codes > 9999)
            if frame[roles[role]].dtype.kind not in "iu":
                wrong |= np.floor(codes) < codes
            advice = f". {ASK_UNIT}" if role in ("entry", "exit") else ""
            refuse(frame, roles[role], wrong, f"is not a century month code{advice}")
    if (birth >= _UNKNOWN_DATE).any():
        birth = np.where(birth >= _UNKNOWN_DATE, np.nan, birth)
    if "interview" in found:
        interview = found["interview"]
        refuse(
            frame, roles["interview"], ~(interview < _UNKNOWN_DATE), "is not a date of interview"
        )
    else:
        refuse(
            frame,
            roles["exit"],
            np.isnan(found["exit"]) & np.isnan(found.get("death_date", np.nan)),
            "is missing, and there is no interview",
        )
        last = np.nanmax([np.nanmax(np.append(each, -np.inf)) for each in found.values()])
        # Observation must outlast the last event, or a death on that date would be lost.
        interview = np.full(len(birth), last + (1 if birth_days is None else 3 / DAYS_PER_MONTH))
    end = found.get("death_date", found.get("exit"))
    end = None if end is None else np.where(end < _UNKNOWN_DATE, end, np.nan)
    return Timeline(birth, interview, birth_days is not None, ages, end)


def died(
    frame: pd.DataFrame, roles: dict[str, str], layout: Layout, ages: dict[str, Floats]
) -> Mask:
    if "alive" not in roles and "died" not in roles:
        if "death_date" in ages:
            return ~np.isnan(ages["death_date"])
        return _has_age_at_death(frame, roles, layout)
    column = roles.get("died") or roles["alive"]
    # "dead" and "alive" mean the same under either heading; "yes" and "no" do not.
    words = coding.YES_NO | ({"dead": 1, "alive": 0} if "died" in roles else {})
    codes = coding.small_codes(frame, column, words.get)
    no = (codes == 0) | (codes == layout.dead_code)
    refuse(frame, column, ~no & (codes != 1), f"is neither yes (1) nor no ({layout.dead_code})")
    dead: Mask = ~no if "died" in roles else no
    if layout.roles and "age_at_death" in roles:
        months = coding.decode(frame, roles["age_at_death"])
        # MICS can hold 0 for the living.
        given = (months > 0 if layout.name == "MICS" else months >= 0) & (months < _UNKNOWN_AGE)
        refuse(frame, roles["age_at_death"], ~dead & given, "is an age at death of a living child")
    if "death_date" in roles:
        refuse(
            frame,
            roles["death_date"],
            ~dead & ~np.isnan(ages["death_date"]),
            "dates the death of a living child",
        )
    return dead


def _has_age_at_death(frame: pd.DataFrame, roles: dict[str, str], layout: Layout) -> Mask:
    reported, months = reported_ages(frame, roles, np.ones(len(frame), dtype=bool))
    # IPUMS writes 999 for the living, and MICS can hold 0 months for them.
    dead: Mask = (reported >= 100) & ((reported < 999) | (layout.name == "DHS"))
    dead |= months > 0 if layout.name == "MICS" else months >= 0
    if len(dead) >= 50 and dead.mean() > 0.6:
        raise InputError(
            f"{dead.mean():.0%} of the children have an age at death, and no column says who is "
            "alive. Leave that age empty for the living, or map the role alive (--column)."
        )
    return dead


def reported_ages(frame: pd.DataFrame, roles: dict[str, str], dead: Mask) -> tuple[Floats, Floats]:
    """For the dead only: the age coded as b6, and completed months as b7."""
    rows = np.flatnonzero(dead)
    reported, months = np.full((2, len(rows)), np.nan)
    if "reported_age" in roles:
        reported = coding.decode(frame, roles["reported_age"], coding.reported_age)[rows]
        # Numbers from 91 are special codes.
        reported = np.where(
            (reported < 400) & (reported % 100 > 90), reported // 100 * 100 + 99, reported
        )
    elif "unit" in roles and "number" in roles:
        number = np.nan_to_num(coding.decode(frame, roles["number"])[rows], nan=99)
        reported = 100 * coding.decode(frame, roles["unit"], coding.UNITS.get)[rows] + np.minimum(
            number, 99
        )
    if "age_at_death" in roles:
        every = coding.decode(frame, roles["age_at_death"])
        refuse(frame, roles["age_at_death"], dead & (every < 0), "is not an age in months")
        months = np.floor(every[rows])
        months[months >= _UNKNOWN_AGE] = np.nan
    return reported, months
