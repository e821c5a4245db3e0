"""Fitting the three parts from which the regions' schedules are built.

Let u = ln(q(5y) / 0.08), and let A, B and C be the deaths at 0-1, 1-12 and 12-60 months.

- The coarse split is t = (ln(A / (B + C)), ln(B / C)). Each region has its own regression of t
  on (1, u).
- The fine shape is z, the log of each later age group's share of B or of C. The regions share one
  regression of z on (1, u, t).
- The first week's share of newborn deaths has one distribution, which the regions also share.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, end_days
from underfive.files.inputs.tabulations import Tabulations
from underfive.logquad.regional.geography import SOUTH_ASIA, region_of
from underfive.logquad.regional.monthly_deaths import reported_deaths

STANDARD_DAYS = end_days()
#: The ends of the standard age groups after the first month, in months.
GROUP_END_MONTHS = np.rint(STANDARD_DAYS[STANDARD_DAYS > NEONATAL_DAYS] / DAYS_PER_MONTH).astype(
    int
)
#: Which of those groups are in the first year.
IS_INFANT_GROUP = GROUP_END_MONTHS <= 12

# The columns of `Tabulations.rates` are titled by the age in months.
NMR_COLUMN = 1
IMR_COLUMN = 12
U5MR_COLUMN = 60

#: The q(5y) at which u is zero.
_CENTRAL_Q5 = 0.08
#: A survey with so many deaths has as much sampling error in z as there is true variation.
_HALF_WEIGHT_DEATHS = 500
#: Smoothing also removes real bumps. This brings coverage on the weighted schedules to 93%.
_FINE_VARIANCE_FACTOR = 2.0


class Regression(NamedTuple):
    """A linear regression of several outcomes on the same terms."""

    #: Shaped (terms, outcomes).
    slopes: Floats
    #: That of the residuals, shaped (outcomes, outcomes).
    covariance: Floats
    #: Shaped (surveys, outcomes).
    residuals: Floats


class FirstWeek(NamedTuple):
    """The normal distribution of the logit of the first week's share of newborn deaths."""

    centre: float
    std_deviation: float


class SharedShape(NamedTuple):
    """The two parts that the regions share."""

    fine: Regression
    first_week: FirstWeek


def level_design(q5: ArrayLike) -> Floats:
    """Returns the terms (1, u) for each q(5y), shaped (levels, 2)."""
    u = np.log(np.asarray(q5) / _CENTRAL_Q5)
    return np.column_stack([np.ones(len(u)), u])


def fit_coarse_split(rates: pd.DataFrame, region: str) -> Regression:
    """Returns one region's regression of the coarse split, given the rates of all regions."""
    region_of_survey = rates["iso3"].map(region_of).fillna("other")
    surveys_by_region = dict(list(rates.groupby(region_of_survey)))
    splits = {name: _regress_split(surveys) for name, surveys in surveys_by_region.items()}
    if region != SOUTH_ASIA:
        return splits[region]
    # South Asia's six countries cannot give a covariance, so it is pooled over all regions.
    residuals = np.vstack([split.residuals for split in splits.values()])
    weights = _survey_weights(pd.concat(surveys_by_region.values()))
    term_count = sum(len(split.slopes) for split in splits.values())
    return splits[region]._replace(covariance=_covariance(residuals, weights, term_count))


def fit_shared_shape(data: Tabulations, monthly_shares: pd.DataFrame) -> SharedShape:
    """Returns the fine shape and the first week's share, given `smooth_shares` of the deaths."""
    return SharedShape(_fit_fine_shape(data.deaths, monthly_shares), _fit_first_week(data.newborns))


def _regress_split(surveys: pd.DataFrame) -> Regression:
    """Returns the regression of t on (1, u) in these surveys."""
    nmr = surveys[NMR_COLUMN]
    imr = surveys[IMR_COLUMN]
    u5mr = surveys[U5MR_COLUMN]
    split = _coarse_split(nmr, imr - nmr, u5mr - imr)
    design = level_design(u5mr)
    # Equal weights predict other countries better; the spread is still that between countries.
    regression = _regress(design, split, np.ones(len(split)))
    covariance = _covariance(regression.residuals, _survey_weights(surveys), design.shape[1])
    return regression._replace(covariance=covariance)


def _fit_fine_shape(deaths: pd.DataFrame, monthly_shares: pd.DataFrame) -> Regression:
    """Returns the regression of z on (1, u, t) in the surveys that give deaths by month."""
    cumulative_shares = monthly_shares.loc[deaths.index].to_numpy().cumsum(axis=1)
    edge_months = np.append(1, GROUP_END_MONTHS)
    # The share that has died by month n is in column n - 1.
    group_shares = np.diff(cumulative_shares[:, edge_months - 1], axis=1)
    neonatal = cumulative_shares[:, 0]
    postneonatal = group_shares[:, IS_INFANT_GROUP].sum(axis=1)
    child = group_shares[:, ~IS_INFANT_GROUP].sum(axis=1)

    span_shares = np.where(IS_INFANT_GROUP, postneonatal[:, None], child[:, None])
    fine_shape = np.log(group_shares / span_shares)
    split = _coarse_split(neonatal, postneonatal, child)
    design = np.column_stack([level_design(deaths["u5mr"]), split])
    death_counts = reported_deaths(deaths).counts.sum(axis=1)
    weights = _survey_weights(deaths) * death_counts / (death_counts + _HALF_WEIGHT_DEATHS)
    regression = _regress(design, fine_shape, weights)
    return regression._replace(covariance=_FINE_VARIANCE_FACTOR * regression.covariance)


def _fit_first_week(newborns: pd.DataFrame) -> FirstWeek:
    """Returns the median of the studies' logits, and their spread beyond sampling error.

    The median is used because a few odd studies cannot move it.
    """
    logits = np.log((newborns["early"] / newborns["late"]).to_numpy())
    sampling_variance = (1 / newborns["early"] + 1 / newborns["late"]).mean()
    true_variance = logits.var(ddof=1) - sampling_variance
    return FirstWeek(float(np.median(logits)), float(np.sqrt(true_variance)))


def _coarse_split(neonatal: Any, postneonatal: Any, child: Any) -> Floats:
    """Returns t, shaped (surveys, 2), from arrays or Series of the deaths A, B and C."""
    first_month_odds = neonatal / (postneonatal + child)
    return np.column_stack([np.log(first_month_odds), np.log(postneonatal / child)])


def _survey_weights(surveys: pd.DataFrame) -> Floats:
    """Returns 1 / sqrt(n) for each of a country's n surveys, which are far from independent."""
    counts: Floats = surveys.groupby("iso3")["iso3"].transform("size").to_numpy(np.float64)
    return counts**-0.5


def _regress(design: Floats, outcomes: Floats, weights: Floats) -> Regression:
    """Returns the weighted least-squares regression of each column of `outcomes` on `design`."""
    root_weights = np.sqrt(weights)[:, None]
    solution = np.linalg.lstsq(design * root_weights, outcomes * root_weights, rcond=None)[0]
    slopes = solution.astype(np.float64)
    residuals = outcomes - design @ slopes
    return Regression(slopes, _covariance(residuals, weights, design.shape[1]), residuals)


def _covariance(residuals: Floats, weights: Floats, term_count: int) -> Floats:
    """Returns the weighted covariance of residuals, corrected for the terms that were fitted."""
    survey_count = len(residuals)
    mean_products: Floats = (residuals.T * weights) @ residuals / weights.sum()
    return mean_products * survey_count / (survey_count - term_count)
