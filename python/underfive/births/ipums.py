"""IPUMS keeps dates of local calendars in columns of their own."""

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.notes import Note
from underfive.births import calendars, coding

SUFFIXES = ("", "_et", "_np", "_af")
BIRTHS = [f"kiddobcmc{suffix}" for suffix in SUFFIXES]
INTERVIEWS = [f"intdatecmc{suffix}" for suffix in SUFFIXES]


def gregorian(frame: pd.DataFrame, notes: list[Note]) -> tuple[Floats, Floats]:
    """Birth and interview, both from one calendar wherever the extract has such a pair."""
    named = {str(name).lower(): str(name) for name in frame.columns}

    def read(name: str) -> Floats:
        codes = coding.decode(frame, named[name]) if name in named else np.full(len(frame), np.nan)
        return np.where((codes > 0) & (codes < 9990), codes, np.nan)

    birth, interview = plain = read(BIRTHS[0]), read(INTERVIEWS[0])
    for suffix, *names in zip(SUFFIXES[1:], BIRTHS[1:], INTERVIEWS[1:], strict=True):
        born, seen = map(read, names)
        own = np.isnan(plain[0] + plain[1]) & ~np.isnan(seen)
        if not own.any():
            continue
        # Nepal's surveys count from two different years.
        for part in (each for each in (own & (seen < 900), own & (seen >= 900)) if each.any()):
            months, calendar = calendars.shift(suffix[1:], seen[part])
            birth = np.where(part & ~np.isnan(born), born + months, birth)
            interview = np.where(part, seen + months, interview)
            notes.append(
                Note(
                    "calendar_converted",
                    f"Dates in the {calendar} calendar were moved by {months:+} months.",
                )
            )
        if (own & np.isnan(born) & ~np.isnan(birth)).any():
            notes.append(
                Note(
                    "calendars_differ",
                    "Births and interviews are dated in different calendars, so ages can be a "
                    f"month out. Add {names[0].upper()} to the extract.",
                )
            )
    return birth, interview
