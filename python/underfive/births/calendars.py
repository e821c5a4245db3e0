"""Century month codes in the Ethiopian, Nepali and Afghan calendars."""

import numpy as np

from underfive._plumbing.arrays import Floats


def shift(survey: str, interview: Floats) -> tuple[int, str]:
    """Months to add to the codes of a DHS survey, given its v000, and the calendar's name."""
    country, first = survey.strip().upper()[:2], float(np.min(interview))
    if country == "ET":
        return 92, "Ethiopian"
    # Nepal 1996 counts from the local year 2000 (and writes 52); later surveys from 1900.
    if country == "NP" and (first < 900 or first > 1800):
        return (519 if first < 900 else -681), "Nepali"
    # Afghanistan counts from the local year 1300. No survey was taken there before 2010.
    if country == "AF" and first < 1300:
        return 255, "Afghan"
    return 0, "Gregorian"
