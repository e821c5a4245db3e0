"""Adjusts a surface of death rates to an official series of NMR, IMR and U5MR."""

from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Mask
from underfive._plumbing.notes import Note
from underfive.errors import InputError
from underfive.files.official import read_official
from underfive.forecast.axes import END_MONTHS, INDICATORS, MONTHLY_AGES
from underfive.forecast.rates import m_from_q, q_from_m
from underfive.forecast.smoothed import Smooth
from underfive.forecast.surface import Surface
from underfive.typing import TableLike

Adjustable = TypeVar("Adjustable", Surface, Smooth)

#: A month's probability of dying is capped at this, so that its hazard is finite.
_HIGHEST_Q = 0.99
#: Added to the pattern of all years, so that it can be scaled even where it has no deaths.
_TINY_HAZARD = 1e-12


class _Factor(NamedTuple):
    """A row of `Surface.factors`."""

    year: int
    indicator: str
    from_months: int
    to_months: int
    #: NaN if the span of ages had no deaths.
    factor: float


def read_country_series(source: TableLike, country: str | None) -> pd.DataFrame:
    """Returns one country's nmr, imr and u5mr, indexed by the years that have any of them."""
    table = read_official(source, country)
    country_count = table["place"].nunique()
    if country_count > 1:
        raise InputError(
            f"The official series holds {country_count} countries: name one as `country`."
        )
    return table.set_index("year")[list(INDICATORS)].dropna(how="all")


def adjust(surface: Adjustable, official: TableLike, *, country: str | None = None) -> Adjustable:
    """Scales each year's hazards so that its NMR, IMR and U5MR are the official ones.

    One factor serves each span of ages between the rates that the year has. A year is left out if
    it lacks the series' rate for the oldest ages, usually U5MR: a change of source is no trend.

    Args:
        surface: From `smooth`, or from `tabulate`, whose exposure stays while its deaths change.
            Adjust after smoothing, which would otherwise move the years off their official values.
        official: A file as published, or a frame of probabilities by `year`.
        country: Its name or code in a series of several.

    Returns:
        A result of the same class as `surface`, adjusted.

    Examples:
        >>> import pandas as pd, underfive as u5
        >>> surface = u5.forecast.tabulate(u5.simulate.survey(5000))
        >>> official = pd.DataFrame({"year": [2015], "nmr": 0.02, "imr": 0.04, "u5mr": 0.06})
        >>> u5.forecast.adjust(surface, official).indicators().round(6).to_dict("records")
        [{'year': 2015, 'nmr': 0.02, 'imr': 0.04, 'u5mr': 0.06}]
    """
    if isinstance(surface, Surface):
        return _adjust_surface(surface, official, country)
    return _adjust_smooth(surface, official, country)


def _adjust_smooth(smoothed: Smooth, official: TableLike, country: str | None) -> Smooth:
    """Adjusts smoothed rates, by taking them as the deaths in one person-year in each cell."""
    is_monthly = smoothed.ages is not None and np.array_equal(smoothed.ages, MONTHLY_AGES)
    if smoothed.years is None or not is_monthly:
        raise InputError("Only rates by year and by all 60 months of age can be adjusted.")
    m = np.exp(smoothed.log_rate)
    as_counts = Surface(
        ages=smoothed.ages,
        years=smoothed.years,
        deaths=m,
        exposure=np.ones_like(m),
        factors=None,
        description="",
        _notes=(),
    )
    adjusted = _adjust_surface(as_counts, official, country)
    return smoothed._with_adjusted_rates(adjusted.years, np.log(adjusted.m), adjusted.notes())


def _adjust_surface(surface: Surface, official: TableLike, country: str | None) -> Surface:
    """Returns the surface in the years that the series covers, with deaths that match it."""
    official_q = read_country_series(official, country).reindex(surface.years).to_numpy()
    has_rate = ~np.isnan(official_q)
    if not has_rate.any():
        first, last = surface.years[[0, -1]]
        raise InputError(f"The official series has no year from {first:.0f} to {last:.0f}.")
    oldest_indicator = np.flatnonzero(has_rate.any(axis=0))[-1]
    is_kept = has_rate[:, oldest_indicator]
    years = surface.years[is_kept]

    with np.errstate(all="ignore"):
        m_of_all_years = np.nan_to_num(surface.deaths.sum(axis=1) / surface.exposure.sum(axis=1))
    usual_hazards = _monthly_hazards(m_of_all_years) + _TINY_HAZARD
    hazards = _monthly_hazards(surface.m.T[is_kept])
    hazards = np.where(np.isnan(hazards), usual_hazards, hazards)

    factor_rows = []
    for year, year_hazards, year_q in zip(years, hazards, official_q[is_kept], strict=True):
        factor_rows += _scale_in_place(int(year), year_hazards, year_q, usual_hazards)
    factors = pd.DataFrame(factor_rows)

    exposure = surface.exposure[:, is_kept]
    notes = _notes_on_adjustment(factors, surface.years[~is_kept], has_rate[is_kept])
    return Surface(
        ages=surface.ages,
        years=years,
        deaths=m_from_q(-np.expm1(-hazards.T)) * exposure,
        exposure=exposure,
        factors=factors,
        description=f"{surface.description}, adjusted to official rates",
        _notes=(*surface.notes(), *notes),
    )


def _monthly_hazards(m: Floats) -> Floats:
    """Returns the hazard accumulated in each month of age, -ln(1 - q), from its death rate."""
    return -np.log1p(-np.minimum(q_from_m(m), _HIGHEST_Q))


def _scale_in_place(
    year: int, hazards: Floats, official_q: Floats, usual_hazards: Floats
) -> list[_Factor]:
    """Scales one year's hazards to its official rates, and returns the factors.

    Args:
        year: Labels the factors.
        hazards: The hazard of each month of age. It is overwritten.
        official_q: NMR, IMR and U5MR, with NaN for any that the year lacks.
        usual_hazards: The pattern by month for a span of ages that has no deaths in this year.
    """
    factors = []
    start = 0
    cumulative_at_start = 0.0
    for indicator, cumulative_at_end in zip(INDICATORS, -np.log1p(-official_q), strict=True):
        if np.isnan(cumulative_at_end):
            continue
        end = int(END_MONTHS[indicator])
        official_total = cumulative_at_end - cumulative_at_start
        survey_total = hazards[start:end].sum()
        if survey_total:
            pattern = hazards[start:end]
            factor = official_total / survey_total
        else:
            pattern = usual_hazards[start:end]
            factor = np.nan
        hazards[start:end] = pattern * official_total / pattern.sum()
        factors.append(_Factor(year, indicator, start, end, factor))
        start = end
        cumulative_at_start = cumulative_at_end
    return factors


def _notes_on_adjustment(
    factors: pd.DataFrame, years_left_out: Floats, has_rate: Mask
) -> list[Note]:
    """Returns notes on the size of the factors, and on what the series or the surveys lacked.

    `has_rate` says which official rates the adjusted years have, shaped (years, indicators).
    """
    medians = factors.groupby("indicator", sort=False)["factor"].median().dropna()
    medians_text = ", ".join(f"{median:.2f} ({name})" for name, median in medians.items())
    notes = [
        Note(
            "adjusted_to_official",
            "To match the official rates, the median year's hazards were multiplied by "
            f"{medians_text}.",
        )
    ]
    if not medians.between(0.5, 2).all():
        text = "A factor is beyond 2: check the series' country and scale."
        notes.append(Note("large_adjustment", text))
    if len(years_left_out):
        years_text = ", ".join(f"{year:.0f}" for year in years_left_out)
        text = f"Years with no official rate are left out: {years_text}."
        notes.append(Note("years_without_official_rate", text))
    if (has_rate != has_rate[0]).any():
        text = "Some years lack an official rate, so the split by age changes its source."
        notes.append(Note("official_rates_incomplete", text))
    empty_spans = factors["factor"].isna().sum()
    if empty_spans:
        text = f"{empty_spans} spans of age had no deaths, and took the pattern of all years."
        notes.append(Note("ages_without_deaths", text))
    return notes
