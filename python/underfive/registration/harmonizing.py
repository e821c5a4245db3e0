"""`harmonize`: checking deaths in uneven age groups, and putting them on one grid of ages."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from underfive._plumbing import batches
from underfive._plumbing.arrays import Floats, as_floats
from underfive._plumbing.notes import Note
from underfive._plumbing.warnings import warn
from underfive.ages import DAYS_PER_MONTH, DAYS_PER_YEAR, FIVE_YEARS, Age, end_days, label
from underfive.errors import FitWarning, InputError
from underfive.logquad import ModelChoice, ModelLike, choose_models
from underfive.registration.registered import Registered
from underfive.registration.regrouping import CountedDeaths, regroup
from underfive.registration.spreading import Method
from underfive.typing import CountryLike

#: In days. Some registers end the neonatal period at a month of 30 or 31 days, and not at 28.
LATEST_NEONATAL_END = DAYS_PER_MONTH + 1

_SINGLE_YEARS = ("1y", "2y", "3y", "4y", "5y")


def harmonize(
    deaths: ArrayLike,
    ages: Iterable[Age],
    exposure: ArrayLike | None = None,
    *,
    exposure_ages: Iterable[Age] = _SINGLE_YEARS,
    to_ages: Iterable[Age] | None = None,
    births: ArrayLike | None = None,
    method: Method = "model",
    sex: str = "total",
    model: ModelLike = None,
    country: CountryLike | None = None,
) -> Registered:
    """Puts deaths in uneven age groups on the 22 standard groups, or on `to_ages`.

    Each group keeps its deaths. Give one denominator, `exposure` or `births`.

    Args:
        deaths: Counts, as (groups,) or (populations, groups).
        ages: The *ends* of those groups, which start at birth and finish at five years, or at one
            year for infants alone.
        exposure: Person-years, with a row per population like the deaths. They are taken as even
            within each of their own groups.
        exposure_ages: The ends of those groups. By default single years of age.
        to_ages: The ends of the groups wanted.
        births: Live births, a number for each population.
        method: "model" spreads a group's deaths as in the model's most likely schedule, and
            "spline" by the paper's monotone spline.
        sex: "female", "male" or "total".
        model: A model, the path of one, or "A", "sub_saharan_africa" or "south_asia". By default
            the country's, or else model A.
        country: An ISO code or a name, one or one per row, which chooses the model.

    Returns:
        Deaths, exposure, m and q on the new groups.

    Examples:
        >>> import underfive as u5
        >>> ages = ["7d", "28d", "1y", "5y"]
        >>> harmonized = u5.registration.harmonize([1600, 400, 1000, 600], ages, births=100_000)
        >>> harmonized.table().set_index("age")["q"][["28d", "12m", "5y"]].round(6).tolist()
        [0.02, 0.03, 0.036]
    """
    ends = end_days(ages)
    new_ends = end_days(to_ages)
    choice = choose_models(model, country, sex)
    if to_ages is None:
        new_ends = new_ends[new_ends <= ends[-1]]
    _check_last_ages(ends, new_ends)
    if (exposure is None) == (births is None):
        raise InputError("Give the denominator as either exposure (person-years) or births.")
    death_counts = _as_counts(deaths, "deaths", ends)
    _check_countries(choice, population_count=len(np.atleast_2d(death_counts)))
    if exposure is None:
        counted = _with_births(ends, death_counts, as_floats(births, "births"))
    else:
        counted = _with_exposure(ends, death_counts, exposure, exposure_ages)

    notes = []
    if new_ends[0] < ends[0]:
        _check_first_group_can_be_split(ends[0], method, choice)
        note = _note_on_first_group(ends[0], new_ends[0], method)
        warn(FitWarning(str(note)))
        notes.append(note)

    regrouped = regroup(counted, new_ends, method, choice)
    # One population that came as a flat array goes back as one.
    shape = (*death_counts.shape[:-1], len(new_ends))
    return Registered(
        age_days=new_ends,
        method=method,
        deaths=regrouped.deaths.reshape(shape),
        exposure=regrouped.exposure.reshape(shape),
        m=regrouped.m.reshape(shape),
        q=regrouped.q.reshape(shape),
        _notes=tuple(notes),
    )


def _check_last_ages(ends: Floats, new_ends: Floats) -> None:
    if ends[-1] not in (DAYS_PER_YEAR, FIVE_YEARS):
        raise InputError(
            f"The age groups of deaths end at {label(ends[-1])}, not at 5y or 1y; "
            "give the age at the end of each group."
        )
    if new_ends[-1] > ends[-1]:
        raise InputError(f"to_ages run past {label(ends[-1])}, where the deaths end.")


def _check_countries(choice: ModelChoice, population_count: int) -> None:
    if choice.model_of_row is None:
        return
    country_count = len(choice.model_of_row)
    if country_count not in (1, population_count):
        raise InputError(
            f"country has {country_count:,} values for {population_count:,} populations."
        )


def _as_counts(values: ArrayLike, name: str, ends: Floats) -> Floats:
    """Returns checked deaths or person-years, as (groups,) or (populations, groups)."""
    counts = np.atleast_1d(as_floats(values, name))
    if counts.ndim not in (1, 2) or counts.shape[-1] != len(ends) or not counts.size:
        raise InputError(f"{name} has shape {counts.shape}, but there are {len(ends)} age groups.")
    by_population = np.atleast_2d(counts)
    is_count = np.isfinite(by_population) & (by_population >= 0)
    if not is_count.all():
        row, group = np.argwhere(~is_count)[0]
        place = f"{name}, row {row}" if counts.ndim == 2 else name
        raise InputError(
            f"{place}, group ending at {label(ends[group])}: {by_population[row, group]} "
            "is not a count of zero or more."
        )
    return counts


def _with_births(ends: Floats, death_counts: Floats, births: Floats) -> CountedDeaths:
    """Returns the deaths with checked births as their denominator at every age."""
    deaths = np.atleast_2d(death_counts)
    population_count = len(deaths)
    if births.shape not in ((), (population_count,)):
        raise InputError(
            f"births needs one number for each of the {population_count:,} populations."
        )
    births = np.broadcast_to(births, population_count)
    are_enough = np.isfinite(births) & (births > deaths.sum(axis=1))
    batches.refuse("births", births, ~are_enough, "must be a number above that of the deaths")
    return CountedDeaths(
        ends=ends,
        deaths=deaths,
        births_until=ends[-1],
        births=births,
        exposure_ends=np.empty(0),
        exposure=np.empty((population_count, 0)),
    )


def _with_exposure(
    ends: Floats, death_counts: Floats, exposure: ArrayLike, exposure_ages: Iterable[Age]
) -> CountedDeaths:
    """Returns the deaths with checked person-years as their denominator at every age."""
    exposure_ends = end_days(exposure_ages)
    if exposure_ages is _SINGLE_YEARS:
        # By default, infants' deaths need only the first year's exposure.
        exposure_ends = exposure_ends[exposure_ends <= ends[-1]]
    if exposure_ends[-1] < ends[-1]:
        raise InputError(
            f"The age groups of exposure end at {label(exposure_ends[-1])}, not at "
            f"{label(ends[-1])}; give the age at the end of each group."
        )
    person_years = _as_counts(exposure, "exposure", exposure_ends)
    if (person_years == 0).any():
        raise InputError("exposure is zero in some age group, so it has no death rate.")
    if person_years.shape[:-1] != death_counts.shape[:-1]:
        raise InputError(
            f"deaths have shape {death_counts.shape} and exposure {person_years.shape}: "
            "give one row of each per population."
        )
    deaths = np.atleast_2d(death_counts)
    return CountedDeaths(
        ends=ends,
        deaths=deaths,
        births_until=0.0,
        births=np.ones(len(deaths)),  # never used
        exposure_ends=exposure_ends,
        exposure=np.atleast_2d(person_years),
    )


def _check_first_group_can_be_split(first_end: float, method: Method, choice: ModelChoice) -> None:
    """Refuses to invent the neonatal deaths, unless the user named the model that is to do so."""
    has_named_model = method == "model" and bool(choice.chosen_by)
    if first_end > LATEST_NEONATAL_END and not has_named_model:
        raise InputError(
            f"The first age group runs to {label(first_end)}; neonatal deaths must be given apart. "
            "To take them from a model instead, name the country or the model, with method='model'."
        )


def _note_on_first_group(first_end: float, first_new_end: float, method: Method) -> Note:
    source = "spline alone and will be too low" if method == "spline" else "model alone"
    text = (
        f"the first age group runs to {label(first_end)}, so q({label(first_new_end)}) comes from "
        f"the {source}: rely only on ages from the end of that group"
    )
    return Note("wide_first_group", text)
