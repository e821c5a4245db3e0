"""Reading several surveys of one country, for the methods that pool them."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from underfive._plumbing.notes import Note
from underfive.births.model import Births
from underfive.births.reading import BirthsLike, read_births
from underfive.countries import find_country
from underfive.errors import InputError
from underfive.periods import year_of

#: One birth history or a list of them, as paths, tables or `Births`.
SurveysLike: TypeAlias = BirthsLike | Sequence[BirthsLike]

#: A method that pools surveys does not keep a file's samples apart, so these notes would mislead.
_NOTES_ON_SAMPLES = ("samples_kept_apart", "rounds_kept_apart")


def read_surveys(sources: SurveysLike) -> dict[str, Births]:
    """Reads one country's dated surveys, and names each by its year, as "survey 2015"."""
    source_list = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not source_list:
        raise InputError("The list of surveys is empty.")

    surveys: dict[str, Births] = {}
    for number, source in enumerate(source_list, 1):
        births = read_births(source)  # type: ignore[arg-type]
        if not births.has_dates:
            raise InputError("This needs dates of birth: map the role birth (--column birth=NAME).")
        if any(_has_same_children(births, earlier) for earlier in surveys.values()):
            raise InputError(f"Survey {number} repeats an earlier one: give it only once.")
        name = f"survey {year_of(np.median(births.interview)):.0f}"
        if name in surveys:
            name = f"{name} ({number})"
        surveys[name] = births

    countries = _countries_in(surveys)
    if len(countries) > 1:
        raise InputError(f"The surveys are of {' and '.join(countries)}: give one country's.")
    return surveys


def country_of_surveys(surveys: Mapping[str, Births], country: str | None) -> str | None:
    """Returns the country that the user named, or else the surveys' own. The two must agree."""
    countries = _countries_in(surveys)
    if not countries:
        return country or None
    survey_country = countries[0]
    if country and find_country(country) not in (survey_country, None):
        raise InputError(
            f"The surveys are of {survey_country}, and the country asked for is {country}."
        )
    return country or survey_country


def notes_of_surveys(surveys: Mapping[str, Births]) -> list[Note]:
    """Returns the notes from reading the surveys. With several, each note names its survey."""
    notes = []
    for name, births in surveys.items():
        for note in births.notes:
            if note.code in _NOTES_ON_SAMPLES:
                continue
            if len(surveys) > 1:
                notes.append(note.with_text(f"In {name}: {note}"))
            else:
                notes.append(note)
    return notes


def _has_same_children(first: Births, second: Births) -> bool:
    return np.array_equal(first.birth, second.birth) and np.array_equal(first.died, second.died)


def _countries_in(surveys: Mapping[str, Births]) -> list[str]:
    """Returns the ISO codes that the surveys name, in alphabetical order."""
    codes: set[str] = set()
    for births in surveys.values():
        codes.update(code for code in births.countries if code)
    return sorted(codes)
