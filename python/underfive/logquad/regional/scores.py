"""Measuring the error of the regional models on countries that they were not fitted to."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing.arrays import Floats
from underfive._plumbing.runtime import Progress
from underfive._plumbing.warnings import quietly
from underfive.files.inputs.tabulations import Tabulations, read_tabulations
from underfive.logquad.catalog import ModelLike, find_model_for_sex
from underfive.logquad.model import Model
from underfive.logquad.regional import monthly_deaths
from underfive.logquad.regional.geography import AFRICA, SOUTH_ASIA, region_of
from underfive.logquad.regional.recipe import fit_region
from underfive.logquad.regional.regressions import GROUP_END_MONTHS
from underfive.logquad.solving import solve
from underfive.typing import StrPath

#: The sets of inputs that are tried, each as the ages in months at which q(x) is given.
_INPUT_MONTHS = {"U5MR": [60], "U5MR, NMR": [60, 1], "U5MR, NMR, IMR": [60, 1, 12]}
_COLUMNS = ["data", "model", "inputs", "rmse", "coverage", "unsolved"]


class _Trial(NamedTuple):
    """The names of a test set, a model and a set of inputs: one row of the result."""

    data: str
    model: str
    inputs: str


class _Errors(NamedTuple):
    """How one country's predictions fared, with a value for each survey and predicted age."""

    #: ln(predicted / observed), or NaN where there was no solution.
    log_errors: Floats
    #: 1 where the band holds the observed value, 0 where it does not, and NaN if there is no band.
    covered: Floats


def validate_regions(
    folder: StrPath, *, others: Iterable[ModelLike] = (), progress: Progress | None = None
) -> pd.DataFrame:
    """Returns the RMSE of ln q(x) and the coverage of 95% bands, leaving out each country in turn.

    Args:
        folder: As for `calibrate_regions`.
        others: More models, such as model B. Like model A, they are scored as they are.
        progress: Called with the steps done and their total.

    Returns:
        `rmse` and `coverage` as fractions, over the ages that the inputs leave open, and the count
        `unsolved`, by `data`, `model` and `inputs`. The model "region" is the regional one alone,
        and "country" is what `country=` gives a country that has no survey.

    Examples:
        >>> import underfive as u5
        >>> scores = u5.logquad.validate_regions("regional")  # doctest: +SKIP
    """
    data = read_tabulations(folder)
    monthly_shares = monthly_deaths.smooth_shares(data.deaths)
    test_sets = _build_test_sets(data)
    fixed_models = [find_model_for_sex(model, "total") for model in ("A", *others)]
    countries: set[str] = set()
    for surveys in test_sets.values():
        countries.update(surveys["iso3"])

    errors_by_trial: dict[_Trial, list[_Errors]] = defaultdict(list)
    for done, country in enumerate(sorted(countries), 1):
        models = {model.name: model for model in fixed_models}
        models |= _fit_without_country(data, monthly_shares, country)
        for trial, errors in _score_country(country, test_sets, models).items():
            errors_by_trial[trial].append(errors)
        if progress:
            progress(done, len(countries))
    return _summarise(errors_by_trial, list(test_sets))


def _build_test_sets(data: Tabulations) -> dict[str, pd.DataFrame]:
    """Returns each test set by name: a row per survey, with `iso3` and q(x) by age in months."""
    regions = data.rates["iso3"].map(region_of)
    return {
        "Africa, monthly": _schedules_as_reported(data.deaths),
        "Africa, three rates": data.rates[regions == AFRICA],
        "Africa, weighted": data.weighted,
        "South Asia, three rates": data.rates[regions == SOUTH_ASIA],
        "Elsewhere, three rates": data.rates[regions.isna()],
    }


def _schedules_as_reported(deaths: pd.DataFrame) -> pd.DataFrame:
    """Returns q(x) at the standard ages, from each survey's U5MR and its unsmoothed deaths."""
    end_months, counts = monthly_deaths.reported_deaths(deaths)
    start_months = np.append(0, end_months[:-1])
    adjusted_counts = counts * monthly_deaths.cohort_growth((end_months + start_months) / 2)
    cumulative = adjusted_counts.cumsum(axis=1)
    q = cumulative / cumulative[:, -1:] * deaths[["u5mr"]].to_numpy()
    schedules = pd.DataFrame(q, columns=end_months.astype(int).tolist())
    standard_months = [1, *GROUP_END_MONTHS.tolist()]
    return schedules[standard_months].assign(iso3=deaths["iso3"])


def _fit_without_country(
    data: Tabulations, monthly_shares: pd.DataFrame, country: str
) -> dict[str, Model]:
    """Returns the regional models that would serve a country if it had no survey, by name."""
    region = region_of(country)
    if region is None:
        return {}
    refitted = fit_region(data.without(country), monthly_shares, region, [country])
    models = {"region": refitted.model}
    if region == AFRICA:
        models["country"] = refitted.models_by_sex(country)["total"]
    return models


def _score_country(
    country: str, test_sets: dict[str, pd.DataFrame], models: dict[str, Model]
) -> dict[_Trial, _Errors]:
    """Returns the errors on one country's surveys, for every test set, model and set of inputs."""
    errors = {}
    for data_name, all_surveys in test_sets.items():
        surveys = all_surveys[all_surveys["iso3"] == country]
        if surveys.empty:
            continue
        observed_months = monthly_deaths.age_columns_of(surveys)
        for model_name, model in models.items():
            for inputs_name, input_months in _INPUT_MONTHS.items():
                open_months = [age for age in observed_months if age not in input_months]
                if open_months:
                    trial = _Trial(data_name, model_name, inputs_name)
                    errors[trial] = _prediction_errors(model, surveys, input_months, open_months)
    return errors


def _prediction_errors(
    model: Model, surveys: pd.DataFrame, input_months: list[int], open_months: list[int]
) -> _Errors:
    """Returns the errors at `open_months` when the model is given q(x) at `input_months`."""
    inputs = {f"q({age}m)": surveys[age].to_numpy() for age in input_months}
    with quietly():
        schedules = solve(
            inputs, model=model, method="logquad" if model.covariance is None else "conditional"
        )
    predicted = schedules.table(open_months)
    observed = surveys[open_months].to_numpy().ravel()
    log_errors = np.log(predicted["q"].to_numpy() / observed)
    if schedules.band_kind is None:
        return _Errors(log_errors, covered=np.full(len(observed), np.nan))
    is_covered = (predicted["q_lower"] <= observed) & (observed <= predicted["q_upper"])
    return _Errors(log_errors, covered=np.asarray(is_covered, dtype=np.float64))


def _summarise(errors_by_trial: dict[_Trial, list[_Errors]], data_names: list[str]) -> pd.DataFrame:
    """Returns a row for each trial, pooled over countries, in the order of the test sets."""
    rows = []
    for trial in sorted(errors_by_trial, key=lambda trial: data_names.index(trial.data)):
        log_errors = np.concatenate([errors.log_errors for errors in errors_by_trial[trial]])
        covered = np.concatenate([errors.covered for errors in errors_by_trial[trial]])
        rmse = np.sqrt(np.nanmean(log_errors**2))
        unsolved = np.isnan(log_errors).sum()
        rows.append((*trial, rmse, covered.mean(), unsolved))
    return pd.DataFrame(rows, columns=_COLUMNS)
