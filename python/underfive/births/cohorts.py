"""Cohorts whose entry and exit are ages."""

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.ages import DAYS_PER_MONTH
from underfive.births import coding
from underfive.births.children import Timeline
from underfive.births.dates import Dates
from underfive.errors import InputError
from underfive.files.cells.columns import refuse
from underfive.periods import month_code

#: In months.
UNITS = {"days": 1 / DAYS_PER_MONTH, "weeks": 7 / DAYS_PER_MONTH, "months": 1.0, "years": 12.0}
_OLDEST = 12 * 125


def timeline(
    frame: pd.DataFrame, roles: dict[str, str], dates: Dates, unit: str, notes: list[Note]
) -> Timeline:
    if "exit" not in roles or roles.keys() & {"interview", "death_date", "age_at_death"}:
        raise InputError(
            "`age_unit` (--age-unit) is the unit of the roles entry and exit. Map exit, and none "
            "of interview, death_date and age_at_death; or omit the unit."
        )
    ages: dict[str, Floats] = {}
    for role in (role for role in ("entry", "exit") if role in roles):
        age = ages[role] = coding.decode(frame, roles[role]) * UNITS[unit]
        refuse(frame, roles[role], ~((age >= 0) & (age < _OLDEST)), f"is not an age in {unit}")
    birth = np.ones(len(frame))
    if "birth" in roles:
        birth, days = dates.read(frame, roles["birth"])
        if days is None and ((birth >= 1600) & (birth < 2200)).all():
            whole = not (birth % 1).any()
            birth = 12 * (birth + 0.5 * whole) + month_code(0)
            notes.append(
                Note(
                    "year_of_birth_only",
                    f"{roles['birth']} was read as the year of birth"
                    f"{', with each birth in the middle of its year' * whole}.",
                )
            )
        elif days is None:
            refuse(frame, roles["birth"], (birth < 1) | (birth % 1 > 0), "is not a month code")
            birth = birth + 0.5
    else:
        notes.append(
            Note(
                "no_dates", "There are no dates of birth, so all children are taken as one period."
            )
        )
    width = UNITS["days"]
    if unit != "days" and not (np.round(ages["exit"] / UNITS[unit], 9) % 1).any():
        width = UNITS[unit]
        notes.append(
            Note(
                "whole_ages",
                f"Ages are whole {unit}, so each death is spread over the one it fell in.",
            )
        )
    end = np.full(len(frame), (birth + ages["exit"]).max() + width + 2 * UNITS["days"])
    return Timeline(birth, end, True, ages, None, width)
