"""The adjustment of a surface to an official series."""

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive.errors import InputError
from underfive.files.official import Official, read_official
from underfive.forecast import rates
from underfive.forecast.surface import Surface


def one_country(source: Official, country: str | None) -> pd.DataFrame:
    table = read_official(source, country)
    if (count := table["place"].nunique()) > 1:
        raise InputError(f"the official series holds {count} countries: name one as `country`")
    return table.set_index("year")[list(rates.ENDS)].dropna(how="all")


def span_rates(q: Floats) -> Floats:
    """From rows of NMR, IMR and U5MR to death rates in the three spans, as (spans, rows)."""
    alive = np.column_stack([np.ones(len(q)), 1 - q])
    return rates.m_from_q(1 - alive[:, 1:] / alive[:, :-1], rates.widths(rates.SPANS)).T


def adjust(surface: Surface, official: Official, *, country: str | None = None) -> Surface:
    """Scale each year's hazards so that its NMR, IMR and U5MR are the official ones.

    One factor serves each span between the rates that the year has. Exposure stays, and deaths
    change. Years without the series' oldest rate are left out: a change of source is no trend.
    """
    series = one_country(official, country).reindex(surface.years).to_numpy()
    if np.isnan(series).all():
        first, last = surface.years[[0, -1]]
        raise InputError(f"the official series has no year from {first:.0f} to {last:.0f}")
    known = ~np.isnan(series)
    kept = known[:, np.flatnonzero(known.any(axis=0))[-1]]
    with np.errstate(all="ignore"):
        pooled = np.nan_to_num(surface.deaths.sum(axis=1) / surface.exposure.sum(axis=1))
    usual = -np.log1p(-np.minimum(rates.q_from_m(pooled), 0.99)) + 1e-12
    hazards = -np.log1p(-np.minimum(rates.q_from_m(surface.m.T[kept]), 0.99))
    hazards, rows = np.where(np.isnan(hazards), usual, hazards), []
    for year, hazard, wanted in zip(surface.years[kept], hazards, series[kept], strict=True):
        start, before = 0, 0.0
        for (name, end), target in zip(rates.ENDS.items(), -np.log1p(-wanted), strict=True):
            if not np.isnan(target):
                span = slice(start, int(end))
                seen = hazard[span].sum()
                shape = hazard[span] if seen else usual[span]
                hazard[span] = shape * (target - before) / shape.sum()
                rows.append(
                    (int(year), name, start, int(end), (target - before) / (seen or np.nan))
                )
                start, before = int(end), target
    factors = pd.DataFrame(
        rows, columns=["year", "indicator", "from_months", "to_months", "factor"]
    )
    middle = factors.groupby("indicator", sort=False)["factor"].median().dropna()
    notes = [
        f"median factors on the hazard: {', '.join(f'{n} {x:.2f}' for n, x in middle.items())}"
    ]
    if not middle.between(0.5, 2).all():
        notes.append("a factor is beyond 2: check that the series is this country's, and its scale")
    if not kept.all():
        years = ", ".join(f"{year:.0f}" for year in surface.years[~kept])
        notes.append(f"left out, years with no official rate: {years}")
    if (known[kept] != known[kept][0]).any():
        notes.append("some years lack an official rate, so the split by age changes its source")
    if empty := factors["factor"].isna().sum():
        notes.append(f"spans with no deaths, given the age pattern of all years: {empty}")
    exposure = surface.exposure[:, kept]
    return Surface(
        ages=surface.ages,
        years=surface.years[kept],
        deaths=rates.m_from_q(-np.expm1(-hazards.T)) * exposure,
        exposure=exposure,
        factors=factors,
        description=f"{surface.description}, adjusted to official rates",
        _notes=(*surface.notes(), *notes),
    )
