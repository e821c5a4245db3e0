"""From the sampling variation of a cumulative hazard to that of indicators.

A method describes the variation in one of two ways. Turnbull's estimator and the log-quadratic
model give bootstrap replicates. A parametric fit gives *deviations*: rows whose cross-products are
the covariance, so that the length of a column is a standard error.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from underfive._plumbing.arrays import Floats
from underfive.design import COMPLEX_STEP, log_interval, logit_limits
from underfive.indicators import Indicator
from underfive.survival.functionals import Functionals

#: The quantiles that bound a 95% confidence interval.
LOWER_QUANTILE = 0.025
UPPER_QUANTILE = 0.975


class Hazards(NamedTuple):
    """The hazard of one subgroup at some ages, with its sampling variation."""

    #: Shaped (periods, ages).
    estimate: Floats
    #: Replicates or deviations, shaped (periods, rows, ages).
    variation: Floats


class IndicatorValues(NamedTuple):
    """The indicators of one subgroup, with their sampling variation."""

    #: Shaped (periods, indicators).
    estimate: Floats
    #: Shaped (periods, rows, indicators).
    deviations: Floats


class Bounds(NamedTuple):
    """The ends of 95% confidence intervals."""

    lower: Floats
    upper: Floats


class Summary(NamedTuple):
    """What a table says of indicators. Arrays are shaped (subgroups, periods, indicators)."""

    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    flags: NDArray[Any]
    #: The columns that only one method has, by name.
    extra_columns: dict[str, NDArray[Any]]

    def error_columns(self) -> dict[str, Floats]:
        """Returns the columns that follow the estimate in every table."""
        return {"std_error": self.std_error, "lower": self.lower, "upper": self.upper}


def join_summaries(summaries: list[Summary]) -> Summary:
    """Returns one summary of all the indicators in several, without the extra columns."""
    return Summary(
        estimate=np.concatenate([summary.estimate for summary in summaries], axis=-1),
        std_error=np.concatenate([summary.std_error for summary in summaries], axis=-1),
        lower=np.concatenate([summary.lower for summary in summaries], axis=-1),
        upper=np.concatenate([summary.upper for summary in summaries], axis=-1),
        flags=np.concatenate([summary.flags for summary in summaries], axis=-1),
        extra_columns={},
    )


def propagate(functionals: Functionals, hazards: Hazards, from_replicates: bool) -> IndicatorValues:
    """Returns indicators and their deviations, from the cumulative hazard at `functionals.ages`."""
    with np.errstate(all="ignore"):
        estimate = functionals.evaluate(hazards.estimate)
        if from_replicates:
            deviations = replicate_deviations(estimate, functionals.evaluate(hazards.variation))
        else:
            # The delta method. A tiny imaginary step along each deviation gives the derivative in
            # that direction, without the rounding error of a difference.
            stepped = hazards.estimate[:, None] + 1j * COMPLEX_STEP * hazards.variation
            deviations = functionals.evaluate(stepped).imag / COMPLEX_STEP
    return IndicatorValues(estimate, deviations)


def replicate_deviations(estimate: Floats, replicates: Floats) -> Floats:
    """Turns replicates, shaped (periods, replicates, columns), into deviations of that shape."""
    replicate_count = replicates.shape[1]
    deviations: Floats = (replicates - estimate[:, None]) / np.sqrt(replicate_count)
    return deviations


def percentile_bounds(values: IndicatorValues) -> Bounds:
    """Returns the bootstrap's percentile intervals, widened if need be to hold the estimate."""
    replicate_count = values.deviations.shape[1]
    quantiles = np.quantile(values.deviations, [LOWER_QUANTILE, UPPER_QUANTILE], axis=1)
    below, above = quantiles * np.sqrt(replicate_count)
    lower = np.maximum(values.estimate + np.minimum(below, 0), 0)
    upper = values.estimate + np.maximum(above, 0)
    return Bounds(lower, upper)


def wald_bounds(indicators: list[Indicator], estimate: Floats, std_error: Floats) -> Bounds:
    """Returns normal intervals: on the logit scale for probabilities, and otherwise on the log."""
    lower, upper = logit_limits(estimate, std_error)
    not_q = [position for position, indicator in enumerate(indicators) if indicator.kind != "q"]
    if not_q:
        log_bounds = log_interval(estimate[..., not_q], std_error[..., not_q])
        lower[..., not_q], upper[..., not_q] = log_bounds
    return Bounds(lower, upper)
