"""`fit`: from birth histories to every area's curve."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive._plumbing.limits import check_seed
from underfive._plumbing.runtime import Progress
from underfive._spacetime.pattern import GROUPS, pattern_of
from underfive.areas import benchmarking
from underfive.areas.counts import AreaCounts, by_area
from underfive.areas.direct import FromSurveys, codes_and_labels
from underfive.areas.fields import Graph
from underfive.areas.geography import Geography, arrange, locate, read_map
from underfive.areas.identity import Named
from underfive.areas.model import AreaModel
from underfive.areas.names import key, listed
from underfive.areas.rates import Curves
from underfive.areas.result import Areas, check_size
from underfive.births import Births, BirthsLike
from underfive.births.several import country_of_surveys, notes_of_surveys, read_surveys
from underfive.direct import ClusterCounts, cluster_counts
from underfive.errors import InputError
from underfive.files.adjustments import hiv_ratios, read_area_hiv
from underfive.files.boundaries import is_map
from underfive.logquad import ModelLike, choose_one_model
from underfive.periods import Periods, date_of, month_label

_BY_GPS = "gps_area"
_FEW_DEATHS = 100


def fit(
    surveys: BirthsLike | Sequence[BirthsLike],
    area: str | None = None,
    neighbours: Any = None,
    *,
    years_before: Iterable[int] | None = None,
    periods: Iterable[int | str] | None = None,
    gps: Any = None,
    boundaries: Any = None,
    field: str | None = None,
    rename: Mapping[Any, Any] | None = None,
    benchmark: Any = None,
    shares: Any = None,
    hiv: Any = None,
    country: str | None = None,
    model: ModelLike = None,
    draws: int = 1000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Areas:
    """Estimate the whole curve of every area and period, from one survey or several.

    Args:
        surveys: One birth history or a list, as paths, frames or `Births`.
        area: The column that names each child's area. With `gps` it is not needed.
        neighbours: A map (GeoJSON, or a shapefile or its zip); or pairs, as a table with the
            columns area and neighbour; or None. Its areas that have no data are estimated too.
        years_before: The edges of periods in years before the interview, by default 0, 5, 10, 15.
            With several surveys they are counted back from the last.
        periods: The edges of calendar periods. `range(2010, 2021)` gives single years.
        gps: The survey's file of GPS points, or a list with one for each survey. The map then
            places each cluster.
        boundaries: The map, where `neighbours` are pairs that replace its own.
        field: The map's field that names the areas, if it is not found by itself.
        rename: From the survey's names of areas to the map's, where they differ.
        benchmark: National `nmr`, `imr` or `u5mr` for the areas to add up to: an official series
            by `year`, or a frame of probabilities by `period`.
        shares: Each area's share of births, as a mapping or a table of area and share. The
            default is the weighted births of the survey that covers most areas.
        hiv: A table of `ratio`, reported over true mortality, by `period` and perhaps `area`.
        country: A name or ISO code, if the survey has none. It chooses the regional model.
        model: The age pattern, if not the country's.
        draws: The number of draws behind the limits.
        seed: The same seed gives the same draws.
        progress: Called with the steps done and their total.

    Returns:
        Estimates and limits for every area.

    Examples:
        >>> import underfive as u5
        >>> land = u5.simulate.districts(12)
        >>> births = u5.simulate.survey(areas=land.risks, country="Niger")
        >>> found = u5.areas.fit(births, "district", land.boundaries, years_before=[0, 10])
        >>> list(found.indicators())[:6]
        ['area', 'period', 'indicator', 'estimate', 'lower', 'upper']
    """
    check_seed(seed)
    if (area is None) == (gps is None):
        raise InputError("Give either the column of areas (--area), or GPS points (--gps).")
    named = read_surveys(surveys)
    notes = notes_of_surveys(named)
    country = country_of_surveys(named, country)
    pattern = pattern_of(choose_one_model(model, country, "total").models[0])
    if area is None:
        if boundaries is None:
            neighbours, boundaries = None, neighbours
        if not is_map(boundaries):
            raise InputError("GPS points need a map to place them in (--map).")
        boundaries, area = read_map(boundaries, field), _BY_GPS
        named = _placed(named, gps, boundaries)
    when, windows, spans = _windows(named, years_before, periods)

    # As categories, the column is quick to split by, however often that is done.
    named = {n: b.with_column(area, b.column(area).astype("category")) for n, b in named.items()}
    keyed = {n: codes_and_labels(groups.split(births, area)[0]) for n, births in named.items()}
    found = [Named(a, b, name) for name, pairs in keyed.items() for a, b in pairs if key(a)]
    notes += _unplaced(named, area)
    geography = arrange(found, neighbours, field, rename, boundaries, country)
    check_size(len(geography.names), len(spans), draws)

    tabulated = {
        n: cluster_counts(n, births, [area], GROUPS, **when) for n, births in named.items()
    }
    listed_counts = [each for own, _ in tabulated.values() for each in own if key(each.codes[0])]
    counts = by_area(
        listed_counts, np.array([geography.place(c.codes[0], c.group[0]) for c in listed_counts])
    )
    if not counts.deaths.any():
        raise InputError("No death under five falls in these periods, so there is nothing to fit.")
    ratios = _ratios(hiv, listed_counts, counts, geography, spans.mean(axis=1))
    weights: Any = counts.shares(len(geography.names))
    weights = (
        weights / weights.sum() if shares is None else benchmarking.area_shares(shares, geography)
    )
    national = None
    if benchmark is not None:
        national = benchmarking.national_rates(benchmark, country, windows.labels, spans)
        notes.append(
            "The areas add up to the national figures in every draw, so the limits leave out those "
            "figures' own error." + " Their shares are those of weighted births." * (shares is None)
        )

    graph = Graph(len(geography.names), geography.pairs)
    stated = AreaModel(counts, graph, spans.mean(axis=1), pattern, ratios)
    sampled = stated.latent.sample(draws + draws % 2, seed, progress)
    hazards = stated.hazards(sampled)
    if national is not None:
        benchmarking.benchmark(hazards, weights, national)
    if counts.deaths.sum() < _FEW_DEATHS:
        notes.append(
            f"The periods are worth fewer than {_FEW_DEATHS} deaths, so differences between areas "
            "come mostly from the prior."
        )
    results = {name: result for name, (_, result) in tabulated.items()}
    designs = "; ".join(f"{name}, {births.design_description}" for name, births in named.items())
    return Areas(
        description=(
            f"{len(geography.names):,} areas with {len(geography.pairs):,} pairs of neighbours, "
            f"from {designs}{', corrected for HIV' * (hiv is not None)}\n"
            f"Poisson counts with the design effect; ages by {pattern.model.title}; periods in "
            f"{'years before the survey' if windows.relative else 'calendar time'}; "
            f"95% limits from {hazards.shape[-1]:,} draws"
        ),
        periods=tuple(windows.labels),
        _years=spans.mean(axis=1),
        _is_relative=windows.relative,
        _geography=geography,
        _rates=Curves(pattern, hazards, stated.shares, seed),
        _direct=FromSurveys.of(counts, results, geography),
        _flags=_flags(counts, len(geography.names)),
        _shares=weights,
        _scales=sampled.scales,
        _notes=tuple(dict.fromkeys([*notes, *geography.notes, *sampled.notes()])),
    )


def _placed(surveys: dict[str, Births], gps: Any, boundaries: Any) -> dict[str, Births]:
    files = list(gps) if isinstance(gps, list | tuple) else [gps]
    if len(files) != len(surveys) or any(each.sample_column for each in surveys.values()):
        raise InputError("Give each survey in its own file, with one file of GPS points for each.")
    placed = {}
    for (name, births), points in zip(surveys.items(), files, strict=True):
        areas = locate(points, boundaries).set_index("cluster")["area"]
        numbers = pd.to_numeric(births.cluster_numbers(), errors="coerce")
        if len(unknown := numbers[~numbers.isin(areas.index)].unique()):
            raise InputError(
                f"The GPS file has no point for these clusters of {name}: {listed(unknown)}. "
                "Check that both are of the same survey."
            )
        placed[name] = births.with_column(_BY_GPS, numbers.map(areas))
    return placed


def _unplaced(surveys: dict[str, Births], area: str) -> list[str]:
    notes = []
    for name, births in surveys.items():
        column = births.column(area)
        lost = column.isin([value for value in column.unique() if not key(value)]) | column.isna()
        why = (
            "are in clusters with no position on the map" if area == _BY_GPS else f"have no {area}"
        )
        if lost.all():
            raise InputError(f"All the births of {name} {why}.")
        notes += [f"{lost.sum():,} births of {name} {why}, and are left out."] * bool(lost.any())
    return notes


def _windows(
    surveys: dict[str, Births], years_before: Any, periods: Any
) -> tuple[dict[str, Any], Periods, Floats]:
    """The keyword for `rates`, the periods, and their spans in years up to the last interviews."""
    years_before, periods = (
        list(each) if isinstance(each, Iterable) else each for each in (years_before, periods)
    )
    windows = Periods.of(years_before, periods)
    each = list(surveys.values())
    last = max(np.median(b.interview[b.sample == n]) for b in each for n in np.unique(b.sample))
    months = np.array(windows.spans) + last * windows.relative
    when = (
        {"years_before": years_before or (0, 5, 10, 15)}
        if windows.relative
        else {"periods": periods}
    )
    if windows.relative and (len(each) > 1 or each[0].sample_column):
        when = {"periods": [month_label(int(edge)) for edge in np.unique(months)]}
        months = np.array((windows := Periods.of(None, when["periods"])).spans)
    months[:, 1] = np.where(months[:, 0] < last, np.minimum(months[:, 1], last), months[:, 1])
    return when, windows, date_of(months)


def _ratios(
    hiv: Any, each: Sequence[ClusterCounts], counts: AreaCounts, geography: Geography, times: Floats
) -> Floats:
    if hiv is None:
        return np.ones(counts.deaths.shape[:2])
    table = read_area_hiv(
        hiv, {own.survey for own in each}, lambda name: geography.places.get(key(name))
    )
    rows = zip(each, counts.area, strict=True)
    return np.array([hiv_ratios(table, own.survey, times, str(place)) for own, place in rows])


def _flags(counts: AreaCounts, areas: int) -> Any:
    deaths, exposure = counts.pooled(areas).sum(axis=-1)
    clusters = np.bincount(counts.area, counts.clusters, areas)[:, None]
    return groups.flag_names(
        {
            "no_clusters": (clusters == 0) & (exposure == 0),
            "no_data": (clusters > 0) & (exposure == 0),
            "no_deaths": (exposure > 0) & (deaths == 0),
        }
    )
