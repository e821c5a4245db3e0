"""Fitting the regional models.

No source gives whole schedules for these regions, so they are built in parts. `regressions` fits
the parts, and defines the coarse split and the fine shape. `simulation` draws whole schedules from
them. Here a model is calibrated to those schedules, as it would be to observed ones.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.regression import fit_curves
from underfive.files.inputs.tabulations import Tabulations, read_tabulations
from underfive.logquad.calibration import CURVE_COEFFICIENTS, fit_model
from underfive.logquad.model import COEFFICIENTS_AT_FIVE
from underfive.logquad.regional import monthly_deaths, regressions, simulation
from underfive.logquad.regional.caveats import REGIONAL_SOURCE
from underfive.logquad.regional.family import CountryVersion, Region, RegionalModels
from underfive.logquad.regional.geography import AFRICA, REGIONS, SUBREGION_OF, region_of
from underfive.typing import StrPath

# The shares of the variance of the coarse split that lie between subregions, and between the
# countries of a subregion. The rest lies between the surveys of a country.
_SUBREGION_SHARE = 0.2
_COUNTRY_SHARE = 0.4
_SURVEY_SHARE = 1 - _SUBREGION_SHARE - _COUNTRY_SHARE

#: A country's version is rounded to so many decimals.
_DECIMALS = 9
_CREDIT = f"{REGIONAL_SOURCE} by O. Karlsson and K. Suelflow, and to studies collected by CA CODE"


class _CountryEffect(NamedTuple):
    """What the region's surveys say of one country's coarse split."""

    #: Its expected departure from the region's regression.
    offset: Floats
    #: The share of the split's residual variance that the offset explains.
    explained: float


def calibrate_regions(folder: StrPath) -> RegionalModels:
    """Fits the models of sub-Saharan Africa and south Asia to a folder of tabulations of DHS.

    Args:
        folder: Holds the four tables that the manual's page on countries lists. They are not
            shipped.

    Returns:
        The models, for use as `model=` with a `country`.

    Examples:
        >>> import underfive as u5
        >>> u5.logquad.calibrate_regions("regional").save("regions.json")  # doctest: +SKIP
    """
    data = read_tabulations(folder)
    monthly_shares = monthly_deaths.smooth_shares(data.deaths)
    return RegionalModels([fit_region(data, monthly_shares, region) for region in REGIONS])


def fit_region(
    data: Tabulations, monthly_shares: pd.DataFrame, region: str, countries: list[str] | None = None
) -> Region:
    """Returns one region's model, with its countries' own versions if the region is Africa.

    Args:
        data: The tabulations of all regions.
        monthly_shares: What `monthly_deaths.smooth_shares` gives for them.
        region: "sub_saharan_africa" or "south_asia".
        countries: The ISO codes of the African countries that get a version. By default all.
    """
    surveys = data.rates[data.rates["iso3"].map(region_of) == region]
    split = regressions.fit_coarse_split(data.rates, region)
    shape = regressions.fit_shared_shape(data, monthly_shares)
    draws = simulation.make_draws(split.covariance)
    expected_split = regressions.level_design(draws.q5) @ split.slopes
    q = simulation.build_schedules(draws, expected_split + draws.split_errors, shape)

    survey_q5 = surveys[regressions.U5MR_COLUMN]
    model = fit_model(regressions.STANDARD_DAYS, q).replace(
        name=region,
        sex="total",
        source=_CREDIT,
        q5_range=(survey_q5.min(), survey_q5.max()),
        n_schedules=len(surveys),
    )

    versions = {}
    if region == AFRICA:
        if countries is None:
            countries = sorted(SUBREGION_OF)
        for country in countries:
            effect = _estimate_country_effect(country, surveys["iso3"], split.residuals)
            versions[country] = _fit_country_version(effect, expected_split, draws, shape)
    between = _covariance_from_split(draws, q)
    return Region(**model.__getstate__(), between=between, countries=versions)


def _covariance_from_split(draws: simulation.Draws, q: Floats) -> Floats:
    """Returns the part of the covariance of ln q(x) that is due to the errors of the split."""
    _, residuals = fit_curves(np.log(draws.q5), np.log(q))
    loadings = np.linalg.lstsq(draws.split_errors, residuals, rcond=None)[0]
    explained = draws.split_errors @ loadings
    covariance: Floats = explained.T @ explained / (len(q) - CURVE_COEFFICIENTS)
    # There is no residual at five years, but for rounding.
    covariance[-1, :] = 0.0
    covariance[:, -1] = 0.0
    return covariance


def _estimate_country_effect(
    country: str, survey_countries: "pd.Series[str]", residuals: Floats
) -> _CountryEffect:
    """Returns the best linear prediction of a country's residual split from those of the surveys.

    Two surveys are correlated if they are of one subregion, and more so if of one country.
    """
    # The last row and column stand for a new survey of the country.
    codes = np.append(survey_countries.to_numpy(dtype=object), country)
    subregions = np.array([SUBREGION_OF[code] for code in codes])
    from_subregion = np.where(subregions[:, None] == subregions, _SUBREGION_SHARE, 0.0)
    from_country = np.where(codes[:, None] == codes, _COUNTRY_SHARE, 0.0)
    correlations = from_subregion + from_country

    among_surveys = correlations[:-1, :-1] + _SURVEY_SHARE * np.eye(len(residuals))
    with_new_survey = correlations[-1, :-1]
    weights = np.linalg.solve(among_surveys, with_new_survey)
    explained = round(float(weights @ with_new_survey), _DECIMALS)
    return _CountryEffect(offset=weights @ residuals, explained=explained)


def _fit_country_version(
    effect: _CountryEffect,
    expected_split: Floats,
    draws: simulation.Draws,
    shape: regressions.SharedShape,
) -> CountryVersion:
    """Returns a, b and c fitted to the region's draws, moved and narrowed by a country's effect."""
    remaining_errors = np.sqrt(1 - effect.explained) * draws.split_errors
    q = simulation.build_schedules(draws, expected_split + effect.offset + remaining_errors, shape)
    curves_before_five, _ = fit_curves(np.log(draws.q5), np.log(q[:, :-1]))
    curves = np.vstack([curves_before_five, COEFFICIENTS_AT_FIVE[:CURVE_COEFFICIENTS]])
    return CountryVersion(explained=effect.explained, curves=curves.round(_DECIMALS).tolist())
