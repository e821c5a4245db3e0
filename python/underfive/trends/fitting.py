"""`fit`: from a country's sources to its trend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing.limits import check_seed, check_whole
from underfive._plumbing.runtime import Progress
from underfive._spacetime.pattern import GROUPS
from underfive._spacetime.world import World, shipped
from underfive.births import Births, BirthsLike
from underfive.births.several import country_of_surveys, notes_of_surveys, read_surveys
from underfive.countries import find_country
from underfive.direct import cluster_counts
from underfive.errors import InputError
from underfive.files import official as official_files
from underfive.files.adjustments import read_crises, read_hiv
from underfive.files.estimates import read_estimates
from underfive.files.official import RATES, read_official
from underfive.files.selecting import of_one_country, of_one_sex, split_rows
from underfive.logquad import ModelLike, choose_one_model
from underfive.periods import year_of
from underfive.sexes import parse_sex
from underfive.trends.model import TrendModel
from underfive.trends.paths import Paths
from underfive.trends.result import Trend
from underfive.trends.sources import Official, Sources, effective_survey, pattern_for

MOST_RECALL, MOST_DRAWS, MOST_POPULATIONS = 50, 20_000, 1000
Key = tuple[object, ...]


def fit(
    surveys: BirthsLike | Sequence[BirthsLike] | None = None,
    *,
    estimates: Any = None,
    official: official_files.Official | None = None,
    country: str | None = None,
    by: str | Sequence[str] | None = None,
    sex: str = "total",
    hiv: Any = None,
    crises: Any = None,
    reference: str | None = None,
    model: ModelLike = None,
    recall: int = 20,
    world: World | None = None,
    draws: int = 1000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Trend:
    """Fit one survival curve over time to any mix of surveys, estimates and an official series.

    Args:
        surveys: One birth history or a list, as paths, frames or `Births`.
        estimates: A table of `nmr`, `imr` or `u5mr` by `period` or `year`, with errors such as
            `u5mr_std_error`, and optionally a `source`; or a list of such tables.
        official: A series by `year` that is matched exactly. Given alone, and with no `country`,
            each of its countries is fitted. Frames hold probabilities; files are as published.
        country: A name or ISO code. It picks the rows of the tables, and the regional model.
            By default it is the one that the sources name.
        by: "sex", or columns of the surveys and estimates. Each subgroup is fitted apart.
        sex: "female" or "male" takes only those children and rows.
        hiv: A table of `ratio`, reported over true mortality, by `period`. It corrects the surveys
            and estimates, or only the one that its `source` names.
        crises: A table of what crises added to `u5mr`, and optionally `nmr` and `imr`, by `year`.
        reference: The name of a source that has no bias, such as complete registration.
        model: The age pattern for the ages that the sources do not give, if not the country's.
        recall: The years taken from each survey.
        world: The behaviour of forecasts, from `calibrate`, if not the shipped one.
        draws: The number of draws behind the limits.
        seed: The same seed gives the same draws.
        progress: Called with the steps done and their total.

    Returns:
        The trend, with estimates and limits for any year.

    Examples:
        >>> import underfive as u5
        >>> trend = u5.trends.fit(u5.simulate.survey(country="Niger"))
        >>> list(trend.indicators([2010, 2030]))[:5]
        ['year', 'indicator', 'estimate', 'lower', 'upper']
    """
    if surveys is None and estimates is None and official is None:
        raise InputError("A trend needs surveys, a table of estimates, or an official series.")
    check_whole("recall, in years,", recall, 1, MOST_RECALL)
    check_whole("draws", draws, 100, MOST_DRAWS)
    check_seed(seed)
    columns = [] if by is None else [by] if isinstance(by, str) else list(by)
    sexes = [parse_sex(sex)]
    if by_sex := "sex" in columns:
        if sexes != ["total"]:
            raise InputError("Give either one sex, or by='sex' for both.")
        columns, sexes = [name for name in columns if name != "sex"], ["female", "male"]
    if columns and official is not None:
        raise InputError(
            f"An official series is national, so it cannot be matched by {columns[0]}: omit one."
        )
    named = {} if surveys is None else read_surveys(surveys)
    notes = notes_of_surveys(named)
    if country is not None and official is None:
        choose_one_model(model, country, "total")
    table, place = _read_tables(estimates, country_of_surveys(named, country), notes)
    adjustments = {
        "hiv": None if hiv is None else read_hiv(hiv),
        "crises": None if crises is None else read_crises(crises),
    }

    populations: dict[Key, Sources] = {}
    for each in sexes:
        found = _national(official, place, each, model, bool(named) or table is not None, notes)
        if len(found) > 1 or (official is not None and not named and table is None):
            populations |= {(n,) * (len(found) > 1) + (each,) * by_sex: s for n, s in found.items()}
        else:
            (national,) = found.values()
            groups = _by_group(national, named, table, columns, each, recall)
            populations |= {(each,) * by_sex + key: sources for key, sources in groups.items()}
    names = ["country"] * (len(found) > 1) + ["sex"] * by_sex + columns
    if len(populations) > MOST_POPULATIONS:
        raise InputError(
            f"There are {len(populations):,} subgroups, and the limit is {MOST_POPULATIONS:,}. "
            "For districts, use `areas`."
        )
    fitted = [replace(sources, **adjustments) for sources in populations.values()]  # type: ignore[arg-type]
    _check_names(fitted, reference, adjustments["hiv"], official is not None)

    paths, behaviour = [], world or shipped()
    for number, sources in enumerate(fitted):
        stated = TrendModel(sources, behaviour, reference)
        inner = progress if len(fitted) == 1 else None
        paths.append(Paths(stated, behaviour, draws + draws % 2, seed, number, inner))
        if progress and not inner:
            progress(number + 1, len(fitted))
    keys = pd.DataFrame(list(populations), range(len(populations)), names)
    return Trend(_keys=keys, _paths=tuple(paths), _notes=tuple(dict.fromkeys(notes)))


def _read_tables(
    estimates: Any, country: str | None, notes: list[str]
) -> tuple[pd.DataFrame | None, str | None]:
    if estimates is None:
        return None, country
    listed = list(estimates) if isinstance(estimates, list | tuple) else [estimates]
    if not listed:
        raise InputError("The list of estimates is empty.")
    tables = []
    for number, source in enumerate(listed, 1):
        table = read_estimates(source)
        notes += table.attrs["notes"]
        table, country = of_one_country(table, country, "The estimates")
        unnamed = f"estimates {number}" if len(listed) > 1 else "estimates"
        table = table.assign(source=table["source"].replace("", unnamed))
        tables.append(table.dropna(subset=list(RATES), how="all"))
    return pd.concat(tables, ignore_index=True), country


def _national(
    official: official_files.Official | None,
    country: str | None,
    sex: str,
    model: ModelLike,
    has_others: bool,
    notes: list[str],
) -> dict[str, Sources]:
    """By country: the official series, if any, and the age pattern."""
    if official is None:
        return {"": Sources(pattern_for(model, country, sex))}
    table = read_official(official, country, sex)
    notes += table.attrs["notes"]
    cumulative, years = -np.log1p(-table[list(RATES)].to_numpy().T), table["year"].to_numpy()
    known = ~np.isnan(cumulative).all(axis=0)
    places, codes = np.unique(table["place"].to_numpy(dtype=str)[known], return_inverse=True)
    if not len(places):
        raise InputError("The official series holds no value.")
    if len(places) > 1 and (has_others or country):
        raise InputError(
            f"The official series holds {len(places)} countries: name one as `country`."
        )
    if not (years.min() >= 1500 and years.max() <= 2200):
        raise InputError("The years of the official series must be from 1500 to 2200.")
    found = {}
    for code, place in enumerate(places.tolist()):
        rows = np.flatnonzero(known)[codes == code]
        series = Official(years[rows], cumulative[:, rows])
        if country and not place:
            choose_one_model(model, country, sex)
        name = country if country and find_country(country) else place
        found[place] = Sources(pattern_for(model, name, sex), official=series)
    return found


def _by_group(
    national: Sources,
    surveys: dict[str, Births],
    table: pd.DataFrame | None,
    by: list[str],
    sex: str,
    recall: int,
) -> dict[Key, Sources]:
    groups: dict[Key, Sources] = {}
    spelt: dict[Key, Key] = {}

    def group(key: Key) -> Sources:
        """Sources may spell one subgroup in different letter cases, or its code as text."""
        own = spelt.setdefault(tuple(str(each).strip().casefold() for each in key), tuple(key))
        return groups.setdefault(own, replace(national, surveys=[]))

    for name, births in surveys.items():
        first, last = (year_of(int(d)) for d in (births.interview.min(), births.interview.max()))
        edges = range(first - recall + 1, last + 2)
        columns = [*by, "sex"] if sex != "total" else by
        for counts in cluster_counts(name, births, columns, GROUPS, periods=edges)[0]:
            if sex == "total" or str(counts.group[-1]).lower() == sex:
                survey = effective_survey(counts, np.array(edges[:-1], dtype=float), recall)
                if survey is not None:
                    group(counts.group[: len(by)]).surveys.append(survey)
    if table is not None:
        for key, rows in split_rows(of_one_sex(table, sex), by).items():
            group(key).estimates = pd.concat([group(key).estimates, rows])
    if not groups:
        raise InputError(
            f"No child{f' of sex {sex}' * (sex != 'total')} is observed in these years."
        )
    return groups


def _check_names(
    fitted: list[Sources], reference: str | None, hiv: pd.DataFrame | None, has_official: bool
) -> None:
    names = list(dict.fromkeys(name for sources in fitted for name in sources.names))
    wanted = [reference, *([] if hiv is None else hiv["source"])]
    for name in (name for name in wanted if name and name not in names):
        raise InputError(f"No source is named {name!r}. They are: {', '.join(names) or 'none'}.")
    if hiv is not None and not names:
        raise InputError("HIV ratios correct surveys and estimates. An official series has them.")
    if hiv is not None and (hiv["area"] != "").all():
        raise InputError("The HIV ratios are all for areas: add rows for the area All.")
    if reference and has_official:
        raise InputError("An official series is itself the reference: omit `reference`.")
