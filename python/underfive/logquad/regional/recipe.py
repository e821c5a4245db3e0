"""Fitting the regional models. No source gives whole schedules, so they are built in parts.

With u = ln(q(5y) / 0.08), and A, B and C the deaths at 0-1, 1-12 and 12-60 months, the coarse
split is t = (ln(A / (B + C)), ln(B / C)). The fine shape is z, the log of each later age group's
share of B or C. Schedules drawn from the regressions of t and z are then calibrated as usual.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.regression import fit_curves
from underfive.ages import DAYS_PER_MONTH, NEONATAL_DAYS, end_days
from underfive.files.tabulations import Tabulations, read_tabulations
from underfive.logquad import calibration
from underfive.logquad.regional.family import SOURCE, Region, RegionalModels
from underfive.logquad.regional.geography import (
    AFRICA,
    REGIONS,
    SOUTH_ASIA,
    SUBREGION_OF,
    region_of,
)
from underfive.typing import StrPath

DAYS = end_days()
#: The ends of the standard age groups after the first month.
MONTHS = np.rint(DAYS[DAYS > NEONATAL_DAYS] / DAYS_PER_MONTH).astype(int)
_INFANT = MONTHS <= 12
_CENTRE = 0.08
#: Deaths at older ages come from earlier, smaller cohorts.
_GROWTH_OF_BIRTHS = 0.02
_KNOTS = np.log([1.5, 6, 18, 59.5])
#: A survey with so many deaths has as much sampling error in z as there is true variation.
_HALF_WEIGHT_DEATHS = 500
#: The shares of the variance of t that lie between subregions, and between their countries.
_SUBREGION_SHARE, _COUNTRY_SHARE = 0.2, 0.4
#: Smoothing also removes real bumps. This brings coverage on the weighted schedules to 93%.
_FINE_VARIANCE_FACTOR = 2.0
_DRAWS, _LEVELS = 10_000, (0.01, 0.35)
_CREDIT = f"{SOURCE} by O. Karlsson and K. Suelflow, and to studies collected by CA CODE"


class Regression(NamedTuple):
    slopes: Floats
    covariance: Floats
    residuals: Floats


class Shape(NamedTuple):
    """What the regions share: z on (1, u, t), and the logit of the first week's share."""

    fine: Regression
    week_mean: float
    week_deviation: float


def calibrate_regions(folder: StrPath) -> RegionalModels:
    """Fit the models of sub-Saharan Africa and south Asia to a folder of tabulations of DHS.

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
    shares = smooth_shares(data.deaths)
    return RegionalModels([fit_region(data, shares, region) for region in REGIONS])


def fit_region(
    data: Tabulations, shares: pd.DataFrame, region: str, countries: list[str] | None = None
) -> Region:
    """`shares` are from `smooth_shares`. In Africa each of `countries`, or all, gets an offset."""
    regions = data.rates["iso3"].map(region_of).fillna("other")
    splits = {name: _fit_split(own) for name, own in data.rates.groupby(regions)}
    split, surveys = splits[region], data.rates[regions == region]
    if region == SOUTH_ASIA:
        # Six countries cannot give a covariance, so it is pooled over all.
        residuals = np.vstack([each.residuals for each in splits.values()])
        weights = _weights(pd.concat([own for _, own in data.rates.groupby(regions)]))
        split = split._replace(covariance=_covariance(residuals, weights, 2 * len(splits)))
    shape = Shape(_fit_fine(data.deaths, shares), *_fit_first_week(data.newborns))
    levels, t_errors, noise = _draws(split.covariance)
    q = _schedules(levels, _design(levels) @ split.slopes + t_errors, shape, noise)
    model = calibration.fit(DAYS, q)
    errors = fit_curves(np.log(levels), np.log(q))[1]
    loadings = np.linalg.lstsq(t_errors, errors, rcond=None)[0]
    explained = t_errors @ loadings

    own: dict[str, dict[str, Any]] = {}
    if region == AFRICA:
        for code in sorted(SUBREGION_OF) if countries is None else countries:
            offset, share = _offset(code, surveys["iso3"], split.residuals)
            t = _design(levels) @ split.slopes + offset + np.sqrt(1 - share) * t_errors
            logs = np.log(_schedules(levels, t, shape, noise)[:, :-1])
            curves = np.vstack([fit_curves(np.log(levels), logs)[0], [0.0, 1.0, 0.0]])
            own[code] = {"explained": share, "curves": curves.round(9).tolist()}
    described = model.replace(
        name=region,
        sex="total",
        source=_CREDIT,
        q5_range=(surveys[60].min(), surveys[60].max()),
        n_schedules=len(surveys),
    )
    between = explained.T @ explained / (len(q) - 3)
    between[-1] = between[:, -1] = 0.0
    return Region(**described.__getstate__(), between=between, countries=own)


def smooth_shares(deaths: pd.DataFrame) -> pd.DataFrame:
    """Each survey's share of deaths in every month of age, free of heaping."""
    ends, counts = reported_deaths(deaths)
    middles: Floats = np.arange(1.5, 60)
    x = np.log(middles)
    cubes = np.maximum(x[:, None] - _KNOTS, 0) ** 3
    bends = (cubes[:, :-1] - cubes[:, -1:]) / (_KNOTS[-1] - _KNOTS[:-1])
    basis = np.column_stack([np.ones_like(x), x, bends[:, :-1] - bends[:, -1:]])
    grouping = (ends[:-1, None] < middles) & (middles < ends[1:, None])
    later = np.array([_fit_grouped(own[1:], grouping.astype(float), basis) for own in counts])
    monthly = np.hstack([counts[:, :1], later]) * cohort_growth(np.append(0.5, middles))
    return pd.DataFrame(monthly / monthly.sum(axis=1, keepdims=True), deaths.index)


def reported_deaths(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """The ages in months that name columns, and the values under them."""
    ends = [name for name in table.columns if not isinstance(name, str)]
    return np.array(ends, dtype=np.float64), table[ends].to_numpy(dtype=np.float64)


def cohort_growth(months: Floats) -> Floats:
    return np.exp(_GROWTH_OF_BIRTHS * months / 12)


def _fit_grouped(counts: Floats, grouping: Floats, basis: Floats) -> Floats:
    """Deaths by month, log-linear in `basis`, by Fisher scoring on the Poisson group totals."""
    slopes = np.zeros(basis.shape[1])
    slopes[0] = np.log(counts.sum() / len(basis))
    for _ in range(200):
        monthly: Floats = np.exp(basis @ slopes)
        expected, jacobian = grouping @ monthly, grouping @ (monthly[:, None] * basis)
        information = jacobian.T @ (jacobian / expected[:, None])
        step = np.linalg.solve(information, jacobian.T @ (counts / expected - 1))
        slopes += step / max(1.0, np.abs(basis @ step).max())
        if np.abs(step).max() < 1e-12:
            break
    return monthly


def _design(levels: Any) -> Floats:
    return np.column_stack([np.ones(len(levels)), np.log(np.asarray(levels) / _CENTRE)])


def _split(first: Any, infant: Any, later: Any) -> Floats:
    return np.column_stack([np.log(first / (infant + later)), np.log(infant / later)])


def _weights(surveys: pd.DataFrame) -> Floats:
    """A country's surveys are far from independent."""
    counts: Floats = surveys.groupby("iso3")["iso3"].transform("size").to_numpy(np.float64)
    return counts**-0.5


def _covariance(residuals: Floats, weights: Floats, fitted: int) -> Floats:
    count = len(residuals)
    products: Floats = (residuals.T * weights) @ residuals / weights.sum()
    return products * count / (count - fitted)


def _regress(design: Floats, values: Floats, weights: Floats) -> Regression:
    roots = np.sqrt(weights)[:, None]
    slopes = np.linalg.lstsq(design * roots, values * roots, rcond=None)[0].astype(np.float64)
    residuals = values - design @ slopes
    return Regression(slopes, _covariance(residuals, weights, design.shape[1]), residuals)


def _fit_split(rates: pd.DataFrame) -> Regression:
    t = _split(rates[1], rates[12] - rates[1], rates[60] - rates[12])
    # Equal weights predict other countries better; the spread is still that between countries.
    fitted = _regress(_design(rates[60]), t, np.ones(len(t)))
    return fitted._replace(covariance=_covariance(fitted.residuals, _weights(rates), 2))


def _fit_fine(deaths: pd.DataFrame, shares: pd.DataFrame) -> Regression:
    cumulative = shares.loc[deaths.index].to_numpy().cumsum(axis=1)
    groups = np.diff(cumulative[:, np.append(1, MONTHS) - 1], axis=1)
    infant, later = groups[:, _INFANT].sum(axis=1), groups[:, ~_INFANT].sum(axis=1)
    z = np.log(groups / np.where(_INFANT, infant[:, None], later[:, None]))
    design = np.column_stack([_design(deaths["u5mr"]), _split(cumulative[:, 0], infant, later)])
    count = reported_deaths(deaths)[1].sum(axis=1)
    fitted = _regress(design, z, _weights(deaths) * count / (count + _HALF_WEIGHT_DEATHS))
    return fitted._replace(covariance=_FINE_VARIANCE_FACTOR * fitted.covariance)


def _fit_first_week(newborns: pd.DataFrame) -> tuple[float, float]:
    """The median of the studies' logits, which a few odd ones cannot move, and their spread."""
    logits = np.log((newborns["early"] / newborns["late"]).to_numpy())
    sampling = (1 / newborns["early"] + 1 / newborns["late"]).mean()
    return float(np.median(logits)), float(np.sqrt(logits.var(ddof=1) - sampling))


def _offset(code: str, countries: "pd.Series[str]", residuals: Floats) -> tuple[Floats, float]:
    """The best linear prediction of a country's residual, and the share of variance it explains."""
    codes = np.append(countries.to_numpy(dtype=object), code)
    subregions = np.array([SUBREGION_OF[each] for each in codes])
    shared = _SUBREGION_SHARE * (subregions[:, None] == subregions)
    shared += _COUNTRY_SHARE * (codes[:, None] == codes)
    own = (1 - _SUBREGION_SHARE - _COUNTRY_SHARE) * np.eye(len(residuals))
    weights = np.linalg.solve(shared[:-1, :-1] + own, shared[-1, :-1])
    return weights @ residuals, round(float(weights @ shared[-1, :-1]), 9)


def _root(covariance: Floats) -> Floats:
    """The symmetric root, which does not depend on the signs of eigenvectors."""
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root


def _draws(covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Levels, residuals of t, and standard normals for the rest, in pairs of opposite sign."""
    # The legacy generator is the one whose stream NumPy promises to keep.
    normals = np.random.RandomState(0).standard_normal((_DRAWS, 3 + len(MONTHS)))
    normals = normals @ np.linalg.inv(_root(normals.T @ normals / _DRAWS))
    normals = np.vstack([normals, -normals])
    levels = np.tile(np.geomspace(*_LEVELS, _DRAWS), 2)
    return levels, normals[:, :2] @ _root(covariance), normals[:, 2:]


def _schedules(levels: Floats, t: Floats, shape: Shape, normals: Floats) -> Floats:
    first = 1 / (1 + np.exp(-t[:, :1]))
    infant = (1 - first) / (1 + np.exp(-t[:, 1:]))
    design = np.column_stack([_design(levels), t])
    groups = np.exp(design @ shape.fine.slopes + normals[:, 1:] @ _root(shape.fine.covariance))
    for span, share in ((_INFANT, infant), (~_INFANT, 1 - first - infant)):
        groups[:, span] *= share / groups[:, span].sum(axis=1, keepdims=True)
    # In the first month q(x) is a power of age, which gives the first week its share of 28 days.
    power = np.log1p(np.exp(-shape.week_mean - shape.week_deviation * normals[:, :1])) / np.log(4)
    early = first * (DAYS[DAYS <= NEONATAL_DAYS] / DAYS_PER_MONTH) ** power
    q: Floats = levels[:, None] * np.hstack([early, first + groups.cumsum(axis=1)])
    q[:, -1] = levels
    return q
