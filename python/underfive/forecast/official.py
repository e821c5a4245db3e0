"""The adjustment of a surface to an official series."""

from typing import TypeVar

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive.errors import InputError
from underfive.files.official import Official, read_official
from underfive.forecast import rates
from underfive.forecast.smoothing import Smooth
from underfive.forecast.surface import Surface

Adjustable = TypeVar("Adjustable", Surface, Smooth)


def one_country(source: Official, country: str | None) -> pd.DataFrame:
    table = read_official(source, country)
    if (count := table["place"].nunique()) > 1:
        raise InputError(f"The official series holds {count} countries: name one as `country`.")
    return table.set_index("year")[list(rates.ENDS)].dropna(how="all")


def span_rates(q: Floats) -> Floats:
    """From rows of NMR, IMR and U5MR to death rates in the three spans, as (spans, rows)."""
    alive = np.column_stack([np.ones(len(q)), 1 - q])
    return rates.m_from_q(1 - alive[:, 1:] / alive[:, :-1], rates.widths(rates.SPANS)).T


def adjust(surface: Adjustable, official: Official, *, country: str | None = None) -> Adjustable:
    """Scale each year's hazards so that its NMR, IMR and U5MR are the official ones.

    One factor serves each span between the rates that the year has. Years without the series'
    oldest rate are left out: a change of source is no trend.

    Args:
        surface: From `smooth`, or from `tabulate`, whose exposure stays while its deaths change.
            Adjust after smoothing, which would otherwise move the years off their official values.
        official: A file as published, or a frame of probabilities by `year`.
        country: Its name or code in a series of several.

    Returns:
        The same kind of thing, adjusted.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> surface = u5.forecast.tabulate(u5.simulate.survey(5000))
        >>> official = pd.DataFrame({"year": [2015], "nmr": 0.02, "imr": 0.04, "u5mr": 0.06})
        >>> u5.forecast.adjust(surface, official).indicators().round(6).to_dict("records")
        [{'year': 2015, 'nmr': 0.02, 'imr': 0.04, 'u5mr': 0.06}]
    """
    if isinstance(surface, Surface):
        return _adjusted(surface, official, country)
    if surface.years is None or not np.array_equal(surface.ages, rates.MONTHS):  # type: ignore[arg-type]
        raise InputError("Only rates by year and by all 60 months of age can be adjusted.")
    m = np.exp(surface.log_rate)
    fields = {"ages": surface.ages, "years": surface.years, "description": "", "_notes": ()}
    found = _adjusted(Surface(deaths=m, exposure=np.ones_like(m), **fields), official, country)
    kept, log_rate = np.isin(surface.years, found.years), np.log(found.m)
    changes = {
        "years": found.years,
        "log_rate": log_rate,
        "description": f"{surface.description}; then adjusted to official rates",
        "_bases": (surface._bases[0], surface._bases[1][kept]),
        "_observed": (surface._observed - surface.log_rate)[:, kept] + log_rate,
    }
    return Smooth(**{n: v for n, v in vars(surface).items() if n != "std_error"} | changes)


def _adjusted(surface: Surface, official: Official, country: str | None) -> Surface:
    series = one_country(official, country).reindex(surface.years).to_numpy()
    if np.isnan(series).all():
        first, last = surface.years[[0, -1]]
        raise InputError(f"The official series has no year from {first:.0f} to {last:.0f}.")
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
        "To match the official rates, the median year's hazards were multiplied by "
        f"{', '.join(f'{x:.2f} ({n})' for n, x in middle.items())}."
    ]
    if not middle.between(0.5, 2).all():
        notes.append("A factor is beyond 2: check the series' country and scale.")
    if not kept.all():
        years = ", ".join(f"{year:.0f}" for year in surface.years[~kept])
        notes.append(f"Years with no official rate are left out: {years}.")
    if (known[kept] != known[kept][0]).any():
        notes.append("Some years lack an official rate, so the split by age changes its source.")
    if empty := factors["factor"].isna().sum():
        notes.append(f"{empty} spans of age had no deaths, and took the pattern of all years.")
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
