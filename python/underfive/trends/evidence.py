"""What each source itself says, as points to set beside the trend."""

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats, Indices
from underfive._spacetime.spans import GROUP_IN_SPAN, q_from_hazard
from underfive.design import logit_limits
from underfive.files.inputs.adjustments import hiv_ratios
from underfive.files.inputs.estimates import ERRORS
from underfive.files.inputs.official import RATES
from underfive.trends.model import TrendModel
from underfive.trends.sources import OfficialSeries, SurveyCounts

#: A survey's points are of two years, or of five if two would have fewer deaths than this.
_DEATHS_PER_POINT = 150


def source_points(model: TrendModel) -> pd.DataFrame:
    """Returns each source's rates, corrected for HIV, with 95% confidence intervals.

    The columns are source, start, end, indicator, estimate, lower and upper.
    """
    sources = model.sources
    tables = [_survey_points(survey, model) for survey in sources.surveys]
    if sources.estimates is not None:
        for source_name, rows in sources.estimates.groupby("source", sort=False):
            tables.append(_estimate_points(str(source_name), rows, sources.hiv))
    if sources.official is not None:
        tables.append(_official_points(sources.official))
    return pd.concat(tables, ignore_index=True).dropna(subset="estimate")


def _survey_points(survey: SurveyCounts, model: TrendModel) -> pd.DataFrame:
    """Returns a survey's rates in periods of a few years, by deaths over children at risk."""
    first_rows = _first_rows_of_periods(survey)
    hiv_ratio = hiv_ratios(model.sources.hiv, survey.name, survey.years + 0.5)
    yearly_at_risk = survey.exposure @ model.exposure_weights * hiv_ratio[:, None]
    deaths = np.add.reduceat(survey.deaths @ GROUP_IN_SPAN, first_rows)
    at_risk = np.add.reduceat(yearly_at_risk, first_rows)
    at_risk[at_risk <= 0] = np.nan

    cumulative = (deaths / at_risk).cumsum(axis=1)
    poisson_variance = (deaths / at_risk**2).cumsum(axis=1)
    variance = poisson_variance + (cumulative * survey.shared_error) ** 2
    std_errors = np.sqrt(variance) * np.exp(-cumulative)

    start = survey.years[first_rows]
    # The interviews are taken to be in the middle of the last year.
    end = np.append(start[1:], survey.years[-1] + 0.5)
    return _points_table(survey.name, start, end, q_from_hazard(cumulative), std_errors)


def _first_rows_of_periods(survey: SurveyCounts) -> Indices:
    """Returns where each period starts among the survey's years, counting back from the last."""
    year_count = len(survey.years)
    deaths_in_two_years = 2 * survey.deaths.sum() / year_count
    period_years = 2 if deaths_in_two_years >= _DEATHS_PER_POINT else 5
    # The year of the interviews is short, so it joins the period before it. So do the earliest
    # years join the period after them, if they are no more than half a period.
    latest_first = np.arange(year_count - 1 - period_years, period_years // 2, -period_years)
    return np.append(0, latest_first[::-1])


def _estimate_points(
    source_name: str, rows: pd.DataFrame, hiv: pd.DataFrame | None
) -> pd.DataFrame:
    """Returns one source's estimates, with their hazards divided by the HIV ratios."""
    start = rows["start"].to_numpy()
    end = rows["end"].to_numpy()
    hiv_ratio = hiv_ratios(hiv, source_name, (start + end) / 2)[:, None]
    q = 1 - (1 - rows[list(RATES)].to_numpy()) ** (1 / hiv_ratio)
    std_errors = rows[list(ERRORS)].to_numpy() / hiv_ratio
    return _points_table(source_name, start, end, q, std_errors)


def _official_points(official: OfficialSeries) -> pd.DataFrame:
    """Returns the official rates, which have no intervals."""
    q = q_from_hazard(official.cumulative.T)
    no_errors = np.full_like(q, np.nan)
    return _points_table("official", official.years, official.years + 1, q, no_errors)


def _points_table(
    source_name: str, start: Floats, end: Floats, q: Floats, std_errors: Floats
) -> pd.DataFrame:
    """Returns a row for each period and rate, from `q` and its errors shaped (periods, rates)."""
    lower, upper = logit_limits(q.ravel(), std_errors.ravel())
    return pd.DataFrame(
        {
            "source": source_name,
            "start": start.repeat(len(RATES)),
            "end": end.repeat(len(RATES)),
            "indicator": RATES * len(start),
            "estimate": q.ravel(),
            "lower": lower,
            "upper": upper,
        }
    )
