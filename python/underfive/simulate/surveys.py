"""Surveys in DHS coding, drawn from known mortality."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from underfive._plumbing.arrays import Floats, as_floats
from underfive._plumbing.limits import check_seed, check_whole
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, Age, end_days
from underfive.countries import find_country
from underfive.errors import InputError
from underfive.files.official import Official, read_official
from underfive.identities import check_schedules
from underfive.logquad import Model, ModelLike, choose_one_model, predict
from underfive.periods import edges, month_code
from underfive.simulate.patterns import FINE_AGES, age_pattern

MOST_BIRTHS = 100_000_000
_BIRTHS_PER_MOTHER = 4
_BIRTHS_PER_CLUSTER = 100
_FIELDWORK_MONTHS = 6
#: The periods' own span is extended by this, so that the first is fully observed up to age five.
_EARLIER_MONTHS = 72
#: In years: a path moves in steps too small to see.
_PATH_STEP = 0.25


def survey(
    births: int = 25_000,
    *,
    periods: Iterable[int] = (2005, 2010, 2015, 2020),
    u5mr: ArrayLike | None = None,
    q: ArrayLike | None = None,
    ages: Iterable[Age] | None = None,
    country: str | None = None,
    model: ModelLike = None,
    clusters: int | None = None,
    strata: int = 8,
    cluster_variation: float = 0.3,
    heaping: float = 0.0,
    seed: int = 0,
    path: Official | None = None,
    weaning: float = 0.0,
    informative_weights: float = 0.0,
    areas: Mapping[str, float | tuple[float, float]] | None = None,
) -> pd.DataFrame:
    """A births recode, interviewed in the first half of the year that ends `periods`.

    Hazards are constant within age groups, zero after the last age, and those of the nearest
    period outside `periods`. Neither clusters nor weights change the weighted truth.

    Args:
        births: How many.
        periods: The edges of the periods of constant mortality.
        u5mr: The level in each period; by default it falls from 0.14 to 0.08.
        q: In place of `u5mr`, whole schedules as (periods, ages).
        ages: Those of `q`; by default the 22 standard ones.
        country: Its regional model gives the age pattern. It is also written as a column.
        model: Another model for the age pattern. Without either, model A is used.
        clusters: By default one for every 100 births.
        strata: How many the clusters are divided among.
        cluster_variation: The coefficient of variation of risk between clusters.
        heaping: The share of deaths at 3-9 days and 6-17 months reported at 7 days and 12 months.
        seed: The same seed gives the same survey.
        path: In place of `u5mr`, a series by `year` of `u5mr` and optionally `nmr` and `imr`.
            Mortality moves continuously through its mid-years, with the ages of `age_pattern`.
        weaning: With `path`, the rise of the hazard at weaning, as in `age_pattern`.
        informative_weights: From -0.5 to 0.5: how much a cluster's weight rises for each standard
            deviation of its risk. Unweighted estimates are then biased.
        areas: By name, what multiplies the hazard in each area: a number, or one for newborns and
            one for older children. Clusters are shared equally, and a column `district` is added.

    Returns:
        A row for each birth.

    Examples:
        >>> import underfive as u5
        >>> len(u5.simulate.survey(5000, country="Niger"))
        5000
    """
    years = edges(periods, "periods", 1950, 2200)
    if q is not None and model is not None:
        raise InputError("Give either q, or a model with its u5mr.")
    changes = [month_code(year) for year in years[1:-1]]
    if path is not None:
        if not (q is None and u5mr is None and model is None):
            raise InputError("A path gives the mortality itself: omit u5mr, q and model.")
        steps = np.arange(years[0] - _EARLIER_MONTHS / 12, years[-1] + 1, _PATH_STEP)
        q, ages = _along(path, country, steps + _PATH_STEP / 2, weaning), FINE_AGES
        changes = (12 * (steps[1:] - 1900) + 1).tolist()
    elif weaning:
        raise InputError(
            "weaning goes with a path. For periods, give q=age_pattern(u5mr, weaning=)."
        )
    fitted = choose_one_model(model, country, "total").models[0]
    months, hazards = _cumulative_hazards(len(changes) + 1, u5mr, q, ages, fitted)
    factors = _area_factors(areas, months)
    check_whole("births", births, 1, MOST_BIRTHS)
    check_whole("strata", strata, 1, 10_000)
    fewest = max(2 * strata, len(factors))
    clusters = max(fewest, births // _BIRTHS_PER_CLUSTER) if clusters is None else clusters
    mothers = -(-births // _BIRTHS_PER_MOTHER)
    check_whole("clusters (no fewer than strata, no more than mothers)", clusters, strata, mothers)
    # No path through the periods accumulates more hazard than this.
    ceiling = -math.expm1(-np.diff(hazards).max(axis=0) @ factors.max(axis=0))
    if not -0.5 <= informative_weights <= 0.5:
        raise InputError(
            f"informative_weights must be from -0.5 to 0.5, not {informative_weights}."
        )
    room = (1 - ceiling) / (math.sqrt(3) * ceiling - min(informative_weights, 0))
    widest = min(1 / math.sqrt(3), room)
    if not 0 <= cluster_variation <= widest:
        raise InputError(f"cluster_variation must be from 0 to {widest:.2f} at this mortality.")
    if not 0 <= heaping <= 1:
        raise InputError(f"heaping is a share from 0 to 1, not {heaping}.")

    random = np.random.default_rng(check_seed(seed))
    place = random.uniform(-1, 1, clusters)
    # The divisor keeps the weighted mean of the risks at one.
    risk = 1 + math.sqrt(3) * cluster_variation * place
    risk /= 1 + informative_weights * cluster_variation
    weight = 1e6 * random.uniform(0.5, 1.5, clusters)
    weight = (weight * (1 + math.sqrt(3) * informative_weights * place)).astype(np.int32)
    visit = month_code(years[-1]) + random.uniform(0, _FIELDWORK_MONTHS, clusters)
    mother, order = np.divmod(np.arange(births, dtype=np.int32), _BIRTHS_PER_MOTHER)
    cluster = (mother.astype(np.int64) * clusters // mothers).astype(np.intp)
    span = 12 * (years[-1] - years[0]) + _EARLIER_MONTHS
    age = span * np.sort(random.random((mothers, _BIRTHS_PER_MOTHER))).ravel()[:births]
    birth = visit[cluster] - age

    # A child dies where its cumulative hazard reaches -ln(1 - u), with u uniform. Only u below
    # the ceiling can matter, and clusters differ in how often it falls there.
    at_risk = np.flatnonzero(random.random(births) < ceiling * risk[cluster])
    allowance = -np.log1p(-ceiling * random.random(len(at_risk)))
    starts, death = [-math.inf, *changes, math.inf], np.empty(len(at_risk))
    area = cluster * len(factors) // clusters
    bounds = np.searchsorted(area[at_risk], np.arange(len(factors) + 1))
    for factor, first, last in zip(factors, bounds, bounds[1:], strict=False):
        own = hazards if areas is None else np.cumsum(np.diff(hazards, prepend=0) * [1, *factor], 1)
        rows = slice(first, last)
        death[rows] = _ages_at_death(birth[at_risk[rows]], allowance[rows], starts, months, own)
    seen = death < age[at_risk]
    dead = at_risk[seen]
    reported, completed = np.full((2, births), np.nan)
    reported[dead], completed[dead] = _report(death[seen], age[dead], heaping, random)

    stratum = (np.arange(clusters) * strata // clusters).astype(np.int16)[cluster]
    number, interview = (cluster + 1).astype(np.int32), visit.astype(np.int16)[cluster]
    return pd.DataFrame(
        {
            "caseid": mother + 1,
            "bidx": (order + 1).astype(np.int8),
            "v001": number,
            "v005": weight[cluster],
            "v008": interview,
            "v021": number.copy(),
            "v022": stratum + 1,
            "v023": stratum + 1,
            "v024": stratum // 2 + 1,
            "v025": stratum % 2 + 1,
            "b3": birth.astype(np.int16),
            "b4": (1 + (random.random(births) < 100 / 205)).astype(np.int8),
            "b5": np.isnan(completed).astype(np.int8),
            "b6": reported,
            "b7": completed,
            **({} if areas is None else {"district": np.array(list(areas), dtype=object)[area]}),
            **({} if country is None else {"country": find_country(country) or country}),
        },
        copy=False,
    )


def _along(path: Official, country: str | None, dates: Floats, weaning: float) -> Floats:
    table = read_official(path, country)
    if table["place"].nunique() > 1 or table["u5mr"].isna().all():
        raise InputError("A path is one country's series, with u5mr: name the `country`.")
    table = table.dropna(subset="u5mr")
    level, rates = np.log(table["u5mr"].to_numpy()), {}
    u5mr = np.exp(np.interp(dates, table["year"] + 0.5, level))
    for name in ("nmr", "imr"):
        if len(known := table.dropna(subset=name)):
            share = np.interp(dates, known["year"] + 0.5, np.log(known[name] / known["u5mr"]))
            rates[name] = u5mr * np.exp(share)
    nmr, imr = rates.get("nmr"), rates.get("imr")
    return age_pattern(u5mr, imr=imr, nmr=nmr, weaning=weaning, ages=FINE_AGES)


def _area_factors(
    areas: Mapping[str, float | tuple[float, float]] | None, months: Floats
) -> Floats:
    """As (areas, age groups)."""
    if areas is None:
        return np.ones((1, len(months) - 1))
    pairs = np.array([np.resize(as_floats(each, "areas"), 2) for each in areas.values()])
    if not len(pairs) or not ((pairs > 0) & (pairs < 20)).all():
        raise InputError("areas must map names to multiples of the hazard, between 0 and 20.")
    return np.where(months[1:] * DAYS_PER_MONTH < NEONATAL_DAYS + 0.5, pairs[:, :1], pairs[:, 1:])


def _cumulative_hazards(
    periods: int,
    u5mr: ArrayLike | None,
    q: ArrayLike | None,
    ages: Iterable[Age] | None,
    model: Model,
) -> tuple[Floats, Floats]:
    """Months from 0, and each period's cumulative hazard at them."""
    if (q is not None and u5mr is not None) or (q is None and ages is not None):
        raise InputError("Give either u5mr, or q with its ages.")
    days = end_days(ages)
    if q is None:
        q = predict(np.linspace(0.14, 0.08, periods) if u5mr is None else u5mr, model=model).q
        days = model.age_days
    schedules = np.atleast_2d(as_floats(q, "q"))
    if schedules.shape not in ((1, len(days)), (periods, len(days))):
        raise InputError(
            f"Mortality has shape {schedules.shape}, but there are {periods} periods "
            f"and {len(days)} ages."
        )
    check_schedules(days, schedules, zeros=True)
    if not schedules.any():
        raise InputError("q is zero throughout, so nobody would die.")
    hazards = np.pad(-np.log1p(-schedules), [(0, 0), (1, 0)])
    return np.append(0.0, days) / DAYS_PER_MONTH, np.broadcast_to(hazards, (periods, len(days) + 1))


def _ages_at_death(
    birth: Floats, allowance: Floats, starts: list[float], months: Floats, hazards: Floats
) -> Floats:
    death = np.full(len(birth), np.inf)
    alive = np.arange(len(birth))
    for start, end, hazard in zip(starts, starts[1:], hazards, strict=False):
        reached = allowance + np.interp(start - birth[alive], months, hazard)
        allowance = reached - np.interp(end - birth[alive], months, hazard)
        dies = allowance < 0
        death[alive[dies]] = np.interp(reached[dies], hazard, months)
        alive, allowance = alive[~dies], allowance[~dies]
    return death


def _report(
    death: Floats, age_at_interview: Floats, heaping: float, random: np.random.Generator
) -> tuple[NDArray[np.floating], Floats]:
    """b6 and b7: days in the first month, months up to two years, and then years."""
    days, months = np.floor(death * DAYS_PER_MONTH), np.floor(death)
    if heaping:
        heaped = random.random(len(death)) < heaping
        days[heaped & (days >= 3) & (days < 10) & (age_at_interview * DAYS_PER_MONTH >= 7)] = 7
        months[heaped & (months >= 6) & (months < 18) & (age_at_interview >= 12)] = 12
    units = [months < 1, months < 24]
    reported = np.select(units, [100 + days, 200 + months], 300 + months // 12)
    return reported, np.select(units, [days // 30, months], months // 12 * 12)
