"""Smoothing the surveys' reported deaths by month of age, which are grouped and heaped."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats

#: The yearly growth in the number of births. Deaths at older ages come from smaller cohorts.
_GROWTH_OF_BIRTHS = 0.02
#: The middle of the first month of age, and of each of the 59 later ones.
_FIRST_MIDPOINT = 0.5
_LATER_MIDPOINTS: Floats = np.arange(1.5, 60)
#: The knots of the spline, in the log of age in months.
_KNOTS = np.log([1.5, 6, 18, 59.5])
_MOST_ITERATIONS = 200
_CONVERGED_STEP = 1e-12


class ReportedDeaths(NamedTuple):
    """Deaths in the age groups in which the surveys report them. The first is the first month."""

    #: The age at which each group ends, in months.
    end_months: Floats
    #: Shaped (surveys, groups).
    counts: Floats


def age_columns_of(table: pd.DataFrame) -> list[int]:
    """Returns the titles of a tabulation's columns that are ages in months, and not words."""
    titles: list[Any] = table.columns.tolist()
    return [title for title in titles if not isinstance(title, str)]


def reported_deaths(deaths: pd.DataFrame) -> ReportedDeaths:
    """Returns the age groups and the counts in `Tabulations.deaths`."""
    ages = age_columns_of(deaths)
    return ReportedDeaths(np.array(ages, dtype=np.float64), deaths[ages].to_numpy(np.float64))


def cohort_growth(months: Floats) -> Floats:
    """Returns the factors that bring deaths at these ages to the size of the latest cohort."""
    return np.exp(_GROWTH_OF_BIRTHS * months / 12)


def smooth_shares(deaths: pd.DataFrame) -> pd.DataFrame:
    """Returns each survey's share of deaths in each of the 60 months of age, free of heaping.

    The first month is kept as reported. The later ones follow a spline fitted to their groups.
    """
    end_months, counts = reported_deaths(deaths)
    later_starts = end_months[:-1, None]
    later_ends = end_months[1:, None]
    is_month_in_group = (later_starts < _LATER_MIDPOINTS) & (later_ends > _LATER_MIDPOINTS)
    grouping = is_month_in_group.astype(float)
    basis = _natural_spline_basis(np.log(_LATER_MIDPOINTS))

    first_month = counts[:, :1]
    later_months = np.array(
        [_fit_grouped_counts(survey_counts, grouping, basis) for survey_counts in counts[:, 1:]]
    )
    midpoints = np.append(_FIRST_MIDPOINT, _LATER_MIDPOINTS)
    monthly = np.hstack([first_month, later_months]) * cohort_growth(midpoints)
    return pd.DataFrame(monthly / monthly.sum(axis=1, keepdims=True), index=deaths.index)


def _natural_spline_basis(x: Floats) -> Floats:
    """Returns the basis of a natural cubic spline in truncated powers, shaped (points, knots)."""
    cubes = np.maximum(x[:, None] - _KNOTS, 0) ** 3
    # These two differences cancel the cubic and then the quadratic term beyond the last knot.
    quadratic_tails = (cubes[:, :-1] - cubes[:, -1:]) / (_KNOTS[-1] - _KNOTS[:-1])
    linear_tails = quadratic_tails[:, :-1] - quadratic_tails[:, -1:]
    return np.column_stack([np.ones_like(x), x, linear_tails])


def _fit_grouped_counts(counts: Floats, grouping: Floats, basis: Floats) -> Floats:
    """Returns deaths by month, log-linear in `basis`, by Fisher scoring on Poisson group totals.

    Args:
        counts: One survey's deaths in each group.
        grouping: 1 where a month belongs to a group and else 0, shaped (groups, months).
        basis: Shaped (months, terms), of which the first is the constant.
    """
    slopes = np.zeros(basis.shape[1])
    slopes[0] = np.log(counts.sum() / len(basis))
    for _ in range(_MOST_ITERATIONS):
        monthly: Floats = np.exp(basis @ slopes)
        expected = grouping @ monthly
        jacobian = grouping @ (monthly[:, None] * basis)
        information = jacobian.T @ (jacobian / expected[:, None])
        score = jacobian.T @ (counts / expected - 1)
        step = np.linalg.solve(information, score)
        # A step is shortened so that it changes no month's log by more than 1.
        largest_change = np.abs(basis @ step).max()
        slopes += step / max(1.0, largest_change)
        if np.abs(step).max() < _CONVERGED_STEP:
            break
    return monthly
