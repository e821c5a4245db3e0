"""Reads the sources of a trend, and divides them among the populations that are fitted apart.

A **population** is a country, one sex of it, or a subgroup that `by` names. Its **key** is the
values that tell it from the others, such as ("female", "urban").
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.notes import Note
from underfive._spacetime.inputs import EstimatesLike, read_country_surveys
from underfive._spacetime.spans import GROUPS, hazard_from_q
from underfive.births import Births
from underfive.births.several import SurveysLike
from underfive.countries import find_country
from underfive.direct import cluster_counts
from underfive.errors import InputError
from underfive.files.cells.origin import notes_of
from underfive.files.inputs.adjustments import read_crises, read_hiv
from underfive.files.inputs.estimates import read_estimates
from underfive.files.inputs.official import RATES, read_official
from underfive.files.inputs.selecting import split_rows
from underfive.files.labels.country_rows import of_one_country
from underfive.files.labels.sex_rows import of_one_sex
from underfive.logquad import ModelLike, choose_one_model
from underfive.periods import year_of
from underfive.sexes import parse_sex
from underfive.trends.sources import (
    OfficialSeries,
    Sources,
    SurveyCounts,
    effective_counts,
    pattern_for,
)
from underfive.typing import TableLike

Key = tuple[object, ...]

_MOST_POPULATIONS = 1000
_EARLIEST_YEAR = 1500
_LATEST_YEAR = 2200


class Grouping(NamedTuple):
    """What the arguments `by` and `sex` ask for."""

    #: The sexes to fit: one, which may be "total", or else "female" and "male".
    sexes: list[str]
    #: The columns of `by`, apart from sex.
    columns: list[str]

    @property
    def is_by_sex(self) -> bool:
        return len(self.sexes) > 1


class TrendInputs(NamedTuple):
    """All the user's sources, before they are divided among populations."""

    surveys: dict[str, Births]
    estimates: pd.DataFrame | None
    #: Not yet read, since it is read for one sex at a time.
    official: TableLike | None
    hiv: pd.DataFrame | None
    crises: pd.DataFrame | None
    #: The country that the user named, or else the one that the surveys or estimates name.
    country: str | None
    notes: list[Note]

    @property
    def is_official_alone(self) -> bool:
        return not self.surveys and self.estimates is None


class Populations(NamedTuple):
    """The populations to fit."""

    #: A row for each population, with the columns that tell them apart.
    keys: pd.DataFrame
    sources: list[Sources]
    #: The notes from reading the official series, and from choosing among the estimates.
    notes: list[Note]


def parse_grouping(by: str | Sequence[str] | None, sex: str, *, has_official: bool) -> Grouping:
    """Returns the sexes and the other subgroups to fit, and refuses those that cannot be."""
    columns = groups.column_names(by)
    sexes: list[str] = [parse_sex(sex)]
    if "sex" in columns:
        if sexes != ["total"]:
            raise InputError("Give either one sex, or by='sex' for both.")
        sexes = ["female", "male"]
        columns = [column for column in columns if column != "sex"]
    if columns and has_official:
        raise InputError(
            f"An official series is national, so it cannot be matched by {columns[0]}: omit one."
        )
    return Grouping(sexes, columns)


def read_inputs(
    *,
    surveys: SurveysLike | None,
    estimates: EstimatesLike | Sequence[EstimatesLike] | None,
    official: TableLike | None,
    hiv: TableLike | None,
    crises: TableLike | None,
    country: str | None,
    model: ModelLike,
) -> TrendInputs:
    """Reads the arguments of `fit` that have these names."""
    country_surveys = read_country_surveys(surveys, country)
    if country is not None and official is None:
        # Refuses a name that is no country. An official series may have its own labels.
        choose_one_model(model, country, "total")
    country = country_surveys.country
    notes = list(country_surveys.notes)

    tables = []
    for default_name, source in _name_tables(estimates).items():
        table = read_estimates(source)
        notes += notes_of(table)
        table, country = of_one_country(table, country, "The estimates")
        table = table.assign(source=table["source"].replace("", default_name))
        tables.append(table.dropna(subset=list(RATES), how="all"))

    return TrendInputs(
        surveys=country_surveys.by_name,
        estimates=pd.concat(tables, ignore_index=True) if tables else None,
        official=official,
        hiv=None if hiv is None else read_hiv(hiv),
        crises=None if crises is None else read_crises(crises),
        country=country,
        notes=notes,
    )


def _name_tables(
    estimates: EstimatesLike | Sequence[EstimatesLike] | None,
) -> dict[str, object]:
    """Returns each table of estimates, by the name of the source for rows that name none."""
    if estimates is None:
        return {}
    tables = list(estimates) if isinstance(estimates, list | tuple) else [estimates]
    if not tables:
        raise InputError("The list of estimates is empty.")
    if len(tables) == 1:
        return {"estimates": tables[0]}
    return {f"estimates {number}": table for number, table in enumerate(tables, 1)}


def divide_into_populations(
    inputs: TrendInputs, grouping: Grouping, model: ModelLike, recall: int
) -> Populations:
    """Returns each population's sources. A key holds the country, the sex and then the subgroup."""
    sources_by_key: dict[Key, Sources] = {}
    notes: list[Note] = []
    is_by_country = False
    for sex in grouping.sexes:
        if inputs.official is None:
            pattern = pattern_for(model, inputs.country, sex)
            countries = {"": Sources(pattern, hiv=inputs.hiv, crises=inputs.crises)}
        else:
            official_table = read_official(inputs.official, inputs.country, sex)
            notes += notes_of(official_table)
            countries = _official_countries(official_table, inputs, model, sex)

        is_by_country = len(countries) > 1
        sex_key = (sex,) if grouping.is_by_sex else ()
        for country, national in countries.items():
            country_key = (country,) if is_by_country else ()
            subgroups = _subgroups(national, inputs, grouping.columns, sex, recall, notes)
            for subgroup_key, sources in subgroups.items():
                sources_by_key[(*country_key, *sex_key, *subgroup_key)] = sources

    if len(sources_by_key) > _MOST_POPULATIONS:
        raise InputError(
            f"There are {len(sources_by_key):,} subgroups, and the limit is {_MOST_POPULATIONS:,}. "
            "For districts, use `areas`."
        )
    key_columns = list(grouping.columns)
    if grouping.is_by_sex:
        key_columns.insert(0, "sex")
    if is_by_country:
        key_columns.insert(0, "country")
    keys = pd.DataFrame(list(sources_by_key), index=range(len(sources_by_key)), columns=key_columns)
    return Populations(keys, list(sources_by_key.values()), notes)


def _official_countries(
    table: pd.DataFrame, inputs: TrendInputs, model: ModelLike, sex: str
) -> dict[str, Sources]:
    """Returns the series and age pattern of each country in a table from `read_official`."""
    years = table["year"].to_numpy()
    cumulative = hazard_from_q(table[list(RATES)].to_numpy().T)
    known_rows = np.flatnonzero(~np.isnan(cumulative).all(axis=0))
    row_places = table["place"].to_numpy(dtype=str)[known_rows]
    places, place_of_row = np.unique(row_places, return_inverse=True)
    if not len(places):
        raise InputError("The official series holds no value.")
    if len(places) > 1 and (inputs.country or not inputs.is_official_alone):
        raise InputError(
            f"The official series holds {len(places)} countries: name one as `country`."
        )
    if not (years.min() >= _EARLIEST_YEAR and years.max() <= _LATEST_YEAR):
        raise InputError(
            f"The years of the official series must be from {_EARLIEST_YEAR} to {_LATEST_YEAR}."
        )

    country = inputs.country
    countries = {}
    for place_number, place in enumerate(places.tolist()):
        if country and not place:
            # The series has no label that `country` could be, so it must be a real country.
            choose_one_model(model, country, sex)
        pattern_place = country if country and find_country(country) else place
        rows = known_rows[place_of_row == place_number]
        countries[place] = Sources(
            pattern_for(model, pattern_place, sex),
            official=OfficialSeries(years[rows], cumulative[:, rows]),
            hiv=inputs.hiv,
            crises=inputs.crises,
        )
    return countries


def _subgroups(
    national: Sources,
    inputs: TrendInputs,
    columns: list[str],
    sex: str,
    recall: int,
    notes: list[Note],
) -> dict[Key, Sources]:
    """Returns, for each subgroup of one sex, `national` with its surveys and estimates added."""
    if inputs.is_official_alone:
        return {(): national}
    subgroups: dict[Key, Sources] = {}
    first_spellings: dict[tuple[str, ...], Key] = {}

    def sources_of(key: Key) -> Sources:
        """Returns a subgroup's sources, whatever its letter case, and its code as text or not."""
        normalized = tuple(str(value).strip().casefold() for value in key)
        first_spelling = first_spellings.setdefault(normalized, tuple(key))
        return subgroups.setdefault(first_spelling, replace(national, surveys=[]))

    for survey_name, births in inputs.surveys.items():
        for key, counts in _count_survey(survey_name, births, columns, sex, recall):
            sources_of(key).surveys.append(counts)
    if inputs.estimates is not None:
        for key, rows in split_rows(of_one_sex(inputs.estimates, sex), columns, notes).items():
            sources = sources_of(key)
            sources.estimates = pd.concat([sources.estimates, rows])

    if not subgroups:
        child = "child" if sex == "total" else f"child of sex {sex}"
        raise InputError(f"No {child} is observed in these years.")
    return subgroups


def _count_survey(
    survey_name: str, births: Births, columns: list[str], sex: str, recall: int
) -> list[tuple[Key, SurveyCounts]]:
    """Returns the key and yearly counts of each subgroup of one sex, in each sample of a file."""
    first_interview_year = year_of(int(births.interview.min()))
    last_interview_year = year_of(int(births.interview.max()))
    year_edges = range(first_interview_year - recall + 1, last_interview_year + 2)
    years = np.array(year_edges[:-1], dtype=float)
    split_by = columns if sex == "total" else [*columns, "sex"]
    all_counts, _ = cluster_counts(survey_name, births, split_by, GROUPS, periods=year_edges)

    keyed_counts = []
    for counts in all_counts:
        if sex != "total" and str(counts.group[-1]).lower() != sex:
            continue
        survey_counts = effective_counts(counts, years, recall)
        if survey_counts is not None:
            keyed_counts.append((counts.group[: len(columns)], survey_counts))
    return keyed_counts
