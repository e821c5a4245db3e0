"""`smooth`: from a table of direct estimates to smoothed ones."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive._plumbing.limits import check_seed
from underfive._plumbing.runtime import Progress
from underfive.areas import benchmarking
from underfive.areas.direct import FromTable
from underfive.areas.fields import Graph
from underfive.areas.geography import Geography, arrange
from underfive.areas.identity import Named
from underfive.areas.logits import LogitModel, Priors
from underfive.areas.names import key
from underfive.areas.rates import OneRate
from underfive.areas.result import Areas, check_size
from underfive.design import logit_limits
from underfive.errors import InputError
from underfive.files.adjustments import hiv_ratios, read_area_hiv
from underfive.files.columns import as_text, find_column
from underfive.files.estimates import read_estimates
from underfive.files.official import RATES
from underfive.files.selecting import area_rows, of_one_country, of_one_sex
from underfive.periods import Periods, date_of, span_label

_MOST_YEARS = 150
#: With a larger variance of the logit, an estimate rests on about ten deaths or fewer.
_THIN = 0.1


def smooth(
    estimates: Any,
    neighbours: Any = None,
    *,
    indicator: str | None = None,
    area: str | None = None,
    periods: Iterable[int] | None = None,
    boundaries: Any = None,
    field: str | None = None,
    rename: Mapping[Any, Any] | None = None,
    benchmark: Any = None,
    shares: Any = None,
    hiv: Any = None,
    country: str | None = None,
    priors: Priors = "pc",
    draws: int = 1000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Areas:
    """Smooth direct estimates over space and time, as SUMMER's `smoothDirect` does.

    Where areas have few deaths, smoothed logits are too high. Prefer `fit` if you have the births.

    Args:
        estimates: A file, a frame of probabilities, or a result of `direct.rates`: a rate and its
            error by area and period, and perhaps by `source`. The error can be a standard error,
            limits, or `logit` and its `variance`.
        neighbours: A map, pairs or None, as for `fit`.
        indicator: "nmr", "imr" or "u5mr". The default is the last of these that the table has.
        area: The column of areas, if it is not area, region or district.
        periods: The edges of the periods to give, which may lie beyond the data. The default is
            the table's own. `range(1990, 2021)` gives single years.
        boundaries: The map, where `neighbours` are pairs that replace its own.
        field: The map's field that names the areas, if it is not found by itself.
        rename: From the table's names of areas to the map's, where they differ.
        benchmark: National figures, as for `fit`. The estimates are first divided by the ratio of
            the smoothed national rows (the area "All") to these.
        shares: Each area's share of births, for `Areas.national`.
        hiv: A table of `ratio`, reported over true mortality, by `period` and perhaps `area`.
        country: Picks the rows of one country.
        priors: "pc" shrinks every area's slope, and allows for surveys' biases. "li2019" is the
            model of Li et al. (2019), which does neither.
        draws: The number of draws behind the limits.
        seed: The same seed gives the same draws.
        progress: Called with the steps done and their total.

    Returns:
        Estimates and limits of that one indicator.

    Examples:
        >>> import underfive as u5
        >>> land = u5.simulate.districts(6)
        >>> direct = u5.direct.rates(u5.simulate.survey(areas=land.risks), by="district")
        >>> len(u5.areas.smooth(direct, land.boundaries).indicators())
        18
    """
    check_seed(seed)
    if priors not in ("pc", "li2019"):
        raise InputError(f"priors must be 'pc' or 'li2019', not {priors!r}.")
    table = read_estimates(estimates)
    notes = list(table.attrs["notes"])
    table, country = of_one_country(table, country, "The estimates")
    table = area_rows(of_one_sex(table, "total"), area)
    given = [name for name in RATES if table[name].notna().any()]
    if (name := indicator or (given or RATES)[-1]) not in given:
        raise InputError(f"The estimates have no {name} with an error above zero.")
    notes = [n for n in notes if not any(f"of {r} are" in n for r in RATES if r != name)]
    if zeros := (table[name] == 0).sum():
        notes.append(
            f"{zeros:,} of the values of {name} are zero, have no logit, and are left out."
        )
    table = table.assign(q=table[name].where(table[name] > 0), error=table[f"{name}_std_error"])
    local = table[table["area_name"] != ""]
    named = local[["area_code", "area_name", "source"]].drop_duplicates().to_numpy()
    geography = arrange(
        [Named(*pair) for pair in named], neighbours, field, rename, boundaries, country
    )
    table["place"] = list(map(geography.place, table["area_code"], table["area_name"]))

    own_spans = np.unique(table[["start", "nominal_end"]].to_numpy(), axis=0)
    table["label"] = _labels(table)
    labels = table.drop_duplicates("label").sort_values(["start", "nominal_end"])["label"].tolist()
    spans = own_spans
    if periods is not None:
        windows = Periods.of(None, periods)
        labels, spans = windows.labels, date_of(np.array(windows.spans))
    if len(own_spans) == 1 and not np.array_equal(spans, own_spans):
        raise InputError(
            "The estimates are of one period, so they give no other. Omit the periods."
        )
    years = np.arange(
        min(spans.min(), own_spans.min()) // 1, np.ceil(max(spans.max(), own_spans.max()))
    )
    if len(years) > _MOST_YEARS:
        raise InputError(f"The periods span {len(years)} years, and the limit is {_MOST_YEARS}.")
    check_size(len(geography.names), len(spans), draws)
    table = table.dropna(subset="q")
    direct = _direct(table, name, len(geography.names), labels)
    if hiv is not None:
        table = _divided(table, _hiv(hiv, table, geography))
    if benchmark is not None:
        table = _divided(table, _excess(table, benchmark, country, name, years, priors, seed))
    if (table := table[table["place"] >= 0]).empty:
        raise InputError(f"No area has an estimate of {name} with an error above zero.")

    stated = LogitModel(table, Graph(len(geography.names), geography.pairs), years, priors)
    sampled = stated.latent.sample(draws + draws % 2, seed, progress)
    if ((table["error"] / table["q"] / (1 - table["q"])) ** 2).median() > _THIN:
        notes.append(
            "Most estimates rest on few deaths. Smoothed logits are then too high, and their "
            "limits cover too seldom: prefer `areas.fit` on the birth histories."
        )
    seen = np.zeros((len(geography.names), len(spans)), dtype=bool)
    overlap = (table[["start"]].to_numpy() < spans[:, 1]) & (
        table[["end"]].to_numpy() > spans[:, 0]
    )
    np.logical_or.at(seen, table["place"].to_numpy(), overlap)
    adjusted = ", corrected for HIV" * (hiv is not None) + ", benchmarked" * (benchmark is not None)
    return Areas(
        description=(
            f"{len(geography.names):,} areas with {len(geography.pairs):,} pairs of neighbours, "
            f"from {len(table):,} direct estimates{adjusted}\n"
            f"Smoothed logits with the priors {priors}; "
            f"95% limits from {len(sampled.latent):,} draws"
        ),
        periods=tuple(labels),
        _years=spans.mean(axis=1),
        _geography=geography,
        _rates=OneRate(name, stated.rates(sampled, spans)),
        _direct=direct,
        _flags=groups.flag_names({"no_data": ~seen}),
        _shares=None if shares is None else benchmarking.area_shares(shares, geography),
        _scales=sampled.scales,
        _notes=tuple(dict.fromkeys([*notes, *geography.notes, *sampled.notes()])),
    )


def _labels(table: pd.DataFrame) -> Any:
    """The table's own names of periods, if each names just one."""
    spans = table[["start", "nominal_end"]]
    if column := find_column(table, "period", "years"):
        named = spans.assign(label=as_text(table[column]))
        if len(named.drop_duplicates()) == len(spans.drop_duplicates()) == named["label"].nunique():
            return named["label"]
    return [span_label(*span) for span in spans.to_numpy()]


def _direct(table: pd.DataFrame, name: str, areas: int, periods: list[str]) -> FromTable:
    lower, upper = logit_limits(table["q"].to_numpy(), table["error"].to_numpy())
    rows = table[["place", "source"]].assign(
        period=table["label"], indicator=name, lower=lower, upper=upper
    )
    rows = rows.assign(estimate=table["q"], std_error=table["error"]).query("place >= 0")
    means = rows.groupby(["place", "period"])["estimate"].mean()
    pooled = means.reindex(pd.MultiIndex.from_product([range(areas), periods])).to_numpy()
    return FromTable({name: pooled.reshape(areas, -1)}, rows)


def _divided(table: pd.DataFrame, ratios: Floats) -> pd.DataFrame:
    if (table["q"] / ratios >= 1).any():
        raise InputError("The adjustment takes a rate to 1 or more. Check the scale of the rates.")
    return table.assign(q=table["q"] / ratios, error=table["error"] / ratios)


def _hiv(hiv: Any, table: pd.DataFrame, geography: Geography) -> Floats:
    ratios = read_area_hiv(hiv, set(table["source"]), lambda name: geography.places.get(key(name)))
    found, middles = np.empty(len(table)), table[["start", "end"]].to_numpy().mean(axis=1)
    for (source, place), rows in table.groupby(["source", "place"]).indices.items():  # type: ignore[misc]
        found[rows] = hiv_ratios(ratios, source, middles[rows], str(place))  # type: ignore[has-type]
    return found


def _excess(
    table: pd.DataFrame,
    benchmark: Any,
    country: str | None,
    name: str,
    years: Floats,
    priors: Priors,
    seed: int,
) -> Floats:
    """For each row's period, the smoothed national estimate over the official figure."""
    if (nation := table[table["place"] < 0]).empty:
        raise InputError("To benchmark, the estimates need national rows, for the area All.")
    spans, row = np.unique(table[["start", "nominal_end"]].to_numpy(), axis=0, return_inverse=True)
    labels = table.groupby(row.ravel())["label"].first().tolist()
    official = benchmarking.national_rates(benchmark, country, labels, spans)[RATES.index(name)]
    for place in np.flatnonzero(np.isnan(official)):
        raise InputError(f"The national figures have no {name} for {labels[place]}.")
    stated = LogitModel(nation.assign(place=0), None, years, priors)
    fitted = np.median(stated.rates(stated.latent.sample(4000, seed), spans)[0], axis=-1)
    return np.asarray((fitted / official)[row.ravel()])
