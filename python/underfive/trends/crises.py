"""Works out the hazard that crises and shocks add to each year, on top of the smooth trend."""

from typing import NamedTuple

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive._spacetime.spans import hazard_from_q
from underfive.trends.segments import scale_to_match
from underfive.trends.shocks import without_shocks
from underfive.trends.sources import Sources

#: This share of the usual hazards is added to a shock's age pattern, so that no span has none.
_SHARE_OF_USUAL = 0.01


class Excess(NamedTuple):
    """Mortality beyond the trend."""

    #: Shaped (spans, years), and zero in ordinary years.
    hazards: Floats
    #: The years in which the official series has a shock that the user did not give as a crisis.
    shock_years: Floats


def find_excess(sources: Sources, years: Floats, usual_hazards: Floats) -> Excess:
    """Returns what the user's crises, and the official series' own shocks, add to each year.

    A crisis that is given only as U5MR has the age pattern of that year's shock, if there is one,
    and otherwise the usual pattern.

    Args:
        sources: The population's sources.
        years: The consecutive years of the model.
        usual_hazards: A first guess at the hazards, shaped (spans, years).
    """
    excess = np.zeros_like(usual_hazards)
    if sources.official is not None:
        official = sources.official.in_years(years)
        calm = without_shocks(official)
        may_have_shocks = calm is not official
        if may_have_shocks or sources.crises is not None:
            calm_hazards = _scaled(usual_hazards, calm)
            usual_hazards = _scaled(usual_hazards, official)
            excess = np.maximum(usual_hazards - calm_hazards, 0)
    has_shock = excess.any(axis=0)
    if sources.crises is None:
        return Excess(excess, years[has_shock])

    # In the years that the user lists, the crisis replaces any shock, even if it is zero.
    crises = hazard_from_q(sources.crises.reindex(years).to_numpy().T)
    under_five_crises = crises[-1]
    is_crisis = under_five_crises > 0
    age_pattern = np.where(has_shock, excess + _SHARE_OF_USUAL * usual_hazards, usual_hazards)
    excess[:, under_five_crises == 0] = 0
    excess[:, is_crisis] = _scaled(age_pattern[:, is_crisis], crises[:, is_crisis])
    return Excess(excess, np.setdiff1d(years[has_shock], sources.crises.index))


def _scaled(hazards: Floats, cumulative: Floats) -> Floats:
    """Does as `scale_to_match`, for hazards shaped (spans, years) with no axis of draws."""
    return scale_to_match(hazards[..., None], cumulative)[..., 0]
