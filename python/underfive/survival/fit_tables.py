"""The tables of a parametric model itself: its families, parameters and hazard ratios."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from underfive._plumbing import groups
from underfive._plumbing.arrays import Floats
from underfive.contrasts import FEW_CLUSTERS
from underfive.design import Z_95, difference_columns
from underfive.survival.covariates import ColumnValue, Covariate
from underfive.survival.estimate import Estimate
from underfive.survival.flags import FEW_DEATHS, FlagMasks
from underfive.survival.study import Outline

#: A coefficient with less weight than this in the null space is outside it but for rounding.
_NULL_SPACE_TOLERANCE = 1e-8


class _Term(NamedTuple):
    """What one coefficient stands for."""

    covariate: str
    #: The category that it compares with the first, or None for a number.
    level: ColumnValue | None
    label: str
    #: What the covariate was divided by.
    scale: float


def summary_table(
    outline: Outline, candidates: list[list[Estimate]], chosen: list[Estimate]
) -> pd.DataFrame:
    """Returns the table of `Fit.summary`. The lists are by subgroup."""
    rows = []
    for estimates, best, deaths in zip(candidates, chosen, outline.deaths, strict=True):
        rows += [_summary_row(estimate, best, deaths) for estimate in estimates]
    columns = {}
    for name in rows[0]:
        columns[name] = [row[name] for row in rows]
    return groups.subgroup_table(outline.keys, columns, len(candidates[0]))


def parameter_table(outline: Outline, chosen: list[Estimate], shared_shape: bool) -> pd.DataFrame:
    """Returns the table of `Fit.parameters`. Subgroups may differ in their families."""
    tables = []
    for subgroup, estimate in enumerate(chosen):
        columns = _parameter_columns(estimate, outline.deaths[subgroup], shared_shape)
        keys = outline.keys.iloc[[subgroup]]
        tables.append(groups.period_table(keys, outline.periods, columns))
    return pd.concat(tables, ignore_index=True)


def hazard_ratio_table(outline: Outline, chosen: list[Estimate]) -> pd.DataFrame:
    """Returns the table of `Fit.hazard_ratios`."""
    terms = _list_terms(outline.covariates)
    term_of_row = terms * len(chosen)
    scale = np.array([term.scale for term in term_of_row])

    by_subgroup = [
        _coefficients(estimate, null_space)
        for estimate, null_space in zip(chosen, outline.null_spaces, strict=True)
    ]
    coefficient, std_error = np.concatenate(by_subgroup, axis=1) / scale
    log_ratio = difference_columns(coefficient, std_error)
    ratio = np.exp(log_ratio["estimate"])

    masks = {"not_estimable": np.isnan(std_error)}
    for name, mask in _subgroup_flags(outline, chosen, len(terms)).items():
        masks[name] = np.repeat(mask, len(terms))
    columns = {
        "covariate": [term.covariate for term in term_of_row],
        "level": pd.Series([term.level for term in term_of_row], dtype=object),
        "label": [term.label for term in term_of_row],
        "estimate": ratio,
        "std_error": ratio * log_ratio["std_error"],
        "lower": np.exp(log_ratio["lower"]),
        "upper": np.exp(log_ratio["upper"]),
        "p_value": log_ratio["p_value"],
        "flags": groups.flag_names(masks),
    }
    return groups.subgroup_table(outline.keys, columns, len(terms))


def _summary_row(estimate: Estimate, chosen: Estimate, deaths: Floats) -> dict[str, Any]:
    """Returns one family's row, with the flags that any period with deaths has."""
    has_curve = deaths > 0
    flags = [name for name, mask in estimate.flags.items() if (mask & has_curve).any()]
    return {
        "family": estimate.family.name,
        "chosen": estimate is chosen,
        "loglik": estimate.loglik,
        "parameters": estimate.parameter_count,
        "aic": estimate.aic,
        "delta_aic": estimate.aic - chosen.aic,
        "converged": estimate.converged,
        "iterations": estimate.iterations,
        "flags": " ".join(flags),
        "knots": estimate.family.knot_labels,
    }


def _parameter_columns(estimate: Estimate, deaths: Floats, shared_shape: bool) -> dict[str, Any]:
    """Returns one subgroup's columns, which broadcast to (periods, parameters)."""
    parameters = estimate.family.kernel.parameters()
    positions = estimate.period_positions
    if estimate.family.is_piecewise and not shared_shape:
        # The first parameter is a level, which only compares periods that share their pieces.
        parameters = parameters[1:]
        positions = positions[:, 1:]
    names = np.array([name for name, _ in parameters])
    is_logged = np.array([logged for _, logged in parameters])

    has_curve = deaths[:, None] > 0
    all_errors = np.linalg.norm(estimate.deviations, axis=0)
    has_error = has_curve & estimate.is_free[positions]
    value = np.where(has_curve, estimate.values[positions], np.nan)
    std_error = np.where(has_error, all_errors[positions], np.nan)

    def undo_logarithm(values: Floats) -> Floats:
        return np.where(is_logged, np.exp(values), values)

    # The interval is made on the scale of estimation, and the error follows by the delta method.
    with np.errstate(over="ignore", invalid="ignore"):
        lower = undo_logarithm(value - Z_95 * std_error)
        upper = undo_logarithm(value + Z_95 * std_error)
        value = undo_logarithm(value)
        std_error = std_error * np.where(is_logged, value, 1)

    masks = {name: mask[:, None] & has_curve for name, mask in estimate.flags.items()}
    return {
        "family": estimate.family.name,
        "parameter": names,
        "estimate": value,
        "std_error": std_error,
        "lower": lower,
        "upper": upper,
        "flags": groups.flag_names({"no_estimate": ~has_curve, **masks}),
    }


def _list_terms(covariates: list[Covariate]) -> list[_Term]:
    """Returns the terms in the order of their coefficients."""
    terms = []
    for covariate in covariates:
        if covariate.levels is None:
            terms.append(_Term(covariate.name, None, "", covariate.scale))
            continue
        for level in covariate.levels[1:]:
            label = covariate.labels.get(level, "")
            terms.append(_Term(covariate.name, level, label, covariate.scale))
    return terms


def _coefficients(estimate: Estimate, null_space: Floats) -> Floats:
    """Returns one subgroup's coefficients and their standard errors, shaped (2, terms).

    Both are NaN for a category that has no deaths, or that the subgroup cannot compare.
    """
    positions = estimate.coefficient_positions
    std_error = np.linalg.norm(estimate.deviations[:, positions], axis=0)
    # The first column of the null space is for the level of mortality.
    is_comparable = np.abs(null_space[:, 1:]).sum(axis=0) < _NULL_SPACE_TOLERANCE
    is_estimable = estimate.is_free[positions] & (std_error > 0) & is_comparable
    return np.where(is_estimable, [estimate.values[positions], std_error], np.nan)


def _subgroup_flags(outline: Outline, chosen: list[Estimate], term_count: int) -> FlagMasks:
    """Returns the flags that hold for all the ratios of a subgroup, with masks by subgroup."""
    return {
        "few_deaths": outline.deaths.sum(axis=1) < FEW_DEATHS * (term_count + 1),
        "few_clusters": outline.effective_clusters < FEW_CLUSTERS,
        "not_converged": np.array([not estimate.converged for estimate in chosen]),
    }
