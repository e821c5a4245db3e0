"""How a country's log-quadratic model shares a level of mortality among ages.

`spans` defines three grids of age: the three spans, which end at 28 days, one year and five years;
the eleven age groups in which a survey is counted; and the finer curve ages of a whole schedule.

Mortality at one time and place is the hazards H0, H1 and H2 of the three spans.
The same three numbers can be written as a level and two contrasts:

    level               ln(H0 + H1 + H2)
    newborn contrast    ln(H0 / (H1 + H2))
    child contrast      ln(H2 / H1)

The **pattern** is the contrasts that the log-quadratic model expects at each level. A **state** is
the level, and each contrast less the pattern's at that level. These are the state's three
**components**. The state (level, 0, 0) is thus the model's own curve, and any three numbers are a
valid curve, with NMR < IMR < U5MR.

**Loadings** are the derivatives of the spans' log hazards by the components of the state. They
make log hazards linear in the state, as a latent Gaussian model needs.

Within a span, the hazard is shared among age groups as in the log-quadratic model, times the
exponentials of **group effects**, which surveys inform.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from underfive import identities
from underfive._plumbing.arrays import Floats
from underfive._plumbing.warnings import quietly
from underfive._spacetime.spans import (
    CURVE_AGE_IN_SPAN,
    CURVE_DAYS,
    GROUP_DAYS,
    GROUP_IN_SPAN,
    GROUP_MONTHS,
    GROUP_OF_CURVE_AGE,
    GROUPS,
    SPAN_DAYS,
    SPAN_OF_CURVE_AGE,
    SPAN_OF_GROUP,
    hazard_from_q,
    q_from_hazard,
    span_hazards,
)
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.logquad import Model, model_a, predict

#: A state has the level first, and then the two contrasts.
COMPONENT_COUNT = 3
LEVEL = 0
CONTRASTS = slice(1, None)

#: The ages, in days, at which spans start or end.
_SPAN_EDGES = [0.0, *SPAN_DAYS.tolist()]
#: The levels at which the pattern is tabulated: U5MR from 0.2 to 950 per 1,000.
_LEVEL_GRID = np.linspace(np.log(0.0002), np.log(3.0), 97)
#: The range of U5MR over which a model is trusted, if it does not give its own.
_DEFAULT_Q5_RANGE = (0.005, 0.25)
#: Above that range, the pattern goes on changing as it did over this last stretch of levels.
_LAST_STRETCH = 0.3
#: The step in level for a derivative by central differences.
_LEVEL_STEP = 0.1
#: Before a model's first age, the cumulative hazard is taken to grow with this power of age.
_FIRST_DAYS_POWER = 0.4
#: The hazard between two curve ages is at least this share of the cumulative hazard.
_LEAST_HAZARD_SHARE = 1e-4
#: Added to the model's own uncertainty of each group's log hazard: reports of age are inexact.
_GROUP_REPORTING_SD = np.array([0.3, *[0.1] * (len(GROUPS) - 1)])
#: A variance of a span's log hazard that is large enough to leave it free.
_FREE_SPAN_VARIANCE = 4
#: Added to observed and to expected deaths, so that their ratio is never zero or infinite.
_HALF_A_DEATH = 0.5
#: A rough level starts from a U5MR of about 80 per 1,000.
_STARTING_LEVEL = -2.5
_NEWTON_STEPS = 12


class GroupEffects(NamedTuple):
    """The normal distribution of how the age groups' log hazards differ from the model's."""

    #: Shaped (groups,).
    mean: Floats
    #: Shaped (groups, groups).
    covariance: Floats

    def draws(self, draw_count: int, seed: int) -> Floats:
        """Returns an even number of draws in mirrored pairs, shaped (draws, groups)."""
        # The 1 keeps this stream apart from the others that have the same seed.
        random = np.random.default_rng([seed, 1])
        standard_normal = random.standard_normal((draw_count // 2, len(self.mean)))
        departures = standard_normal @ np.linalg.cholesky(self.covariance).T
        mirrored = np.stack([departures, -departures], axis=1).reshape(draw_count, -1)
        return np.asarray(self.mean + mirrored)


class Pattern:
    """The age pattern of one log-quadratic model, at any level.

    Arrays of hazards have the three spans on their first axis, and arrays of states have the three
    components there. Any further axes, such as years and draws, are carried along.
    """

    def __init__(self, model: Model) -> None:
        if model.covariance is None:
            raise InputError(
                f"The {model.title} has no covariance, so it cannot say how far a country may "
                "differ from it. Use a shipped model, or one from `calibrate`."
            )
        self.model = model
        # Shaped (grid levels, curve ages).
        self._log_hazard_grid = _tabulate_log_hazards(model)
        hazards_by_span = np.exp(self._log_hazard_grid) @ CURVE_AGE_IN_SPAN
        # Shaped (2, grid levels).
        self._contrast_grid = _contrasts_of(hazards_by_span.T)

    def expected_contrasts(self, level: Floats) -> Floats:
        """Returns the two contrasts that the model expects at each level, on a new first axis."""
        return np.array([np.interp(level, _LEVEL_GRID, row) for row in self._contrast_grid])

    def states(self, hazards: Floats) -> Floats:
        """Returns the states that have these hazards in the three spans."""
        level = np.log(hazards.sum(axis=0))
        departures = _contrasts_of(hazards) - self.expected_contrasts(level)
        return np.array([level, *departures])

    def states_from_cumulative(self, cumulative: Floats) -> Floats:
        """Returns as much of each state as cumulative hazards with gaps give. The rest is NaN.

        The level needs only the cumulative hazard to five years. The contrasts need all three.
        """
        departures = self.states(span_hazards(cumulative))[CONTRASTS]
        return np.array([np.log(cumulative[-1]), *departures])

    def hazards(self, states: Floats) -> Floats:
        """Returns the hazards in the three spans. This is the inverse of `states`."""
        level = states[LEVEL]
        newborn_ratio, child_ratio = np.exp(self.expected_contrasts(level) + states[CONTRASTS])
        after_28_days = np.exp(level) / (1 + newborn_ratio)
        newborn = after_28_days * newborn_ratio
        postneonatal = after_28_days / (1 + child_ratio)
        child = after_28_days / (1 + 1 / child_ratio)
        return np.array([newborn, postneonatal, child])

    def expected_hazards(self, level: Floats) -> Floats:
        """Returns the model's own hazards in the three spans at each level."""
        no_departure = 0 * level
        return self.hazards(np.array([level, no_departure, no_departure]))

    def loadings(self, level: Floats) -> Floats:
        """Returns the derivatives of log hazards by the state, as (components, spans, levels)."""
        above = self.expected_hazards(level + _LEVEL_STEP)
        below = self.expected_hazards(level - _LEVEL_STEP)
        by_level = np.log(above / below) / (2 * _LEVEL_STEP)

        hazards = self.expected_hazards(level)
        newborn_share = hazards[0] / hazards.sum(axis=0)
        child_share = hazards[2] / hazards[1:].sum(axis=0)
        by_newborn_contrast = [1 - newborn_share, -newborn_share, -newborn_share]
        by_child_contrast = [np.zeros_like(level), -child_share, 1 - child_share]
        return np.array([by_level, by_newborn_contrast, by_child_contrast])

    def level_from_cumulative(self, cumulative: Floats, span: int) -> Floats:
        """Returns the levels at which the model has these hazards from birth to a span's end."""
        cumulative_grid = self.expected_hazards(_LEVEL_GRID).cumsum(axis=0)[span]
        # Interpolation needs values that never fall.
        rising_grid = np.maximum.accumulate(cumulative_grid)
        return np.interp(np.log(cumulative), np.log(rising_grid), _LEVEL_GRID)

    def rough_level(self, deaths: Floats, exposure: Floats) -> float:
        """Returns about the level that explains deaths and months of exposure by age group."""
        level = _STARTING_LEVEL
        # The pattern itself changes with the level, so the correction is made twice.
        for _ in range(2):
            expected_deaths = exposure / GROUP_MONTHS @ self._group_hazards(level)
            level += np.log((deaths.sum() + _HALF_A_DEATH) / (expected_deaths + _HALF_A_DEATH))
        # Stay clear of the grid's ends, beyond which the pattern does not change.
        return float(np.clip(level, _LEVEL_GRID[4], _LEVEL_GRID[-5]))

    def contrast_sds(self, level: float) -> Floats:
        """Returns the standard deviations of populations' two contrasts about the model's.

        They come from the covariance of the groups' log hazards, by the delta method.
        """
        group_hazards = self._group_hazards(level)
        # The derivative of the logarithm of a sum, by that of one group, is the group's share.
        hazard_of_span = group_hazards @ GROUP_IN_SPAN
        # Shaped (spans, groups), and zero where a group is not in the span.
        share_of_span = (GROUP_IN_SPAN * group_hazards[:, None] / hazard_of_span).T
        is_after_28_days = SPAN_OF_GROUP > 0
        share_of_later = (group_hazards * is_after_28_days) / group_hazards[is_after_28_days].sum()
        newborn_gradient = share_of_span[0] - share_of_later
        child_gradient = share_of_span[2] - share_of_span[1]

        gradients = np.array([newborn_gradient, child_gradient])
        variances = np.einsum("cg,gh,ch->c", gradients, self._group_covariance(level), gradients)
        return np.asarray(np.sqrt(variances))

    def prior_group_effects(self, level: float) -> GroupEffects:
        """Returns the group effects that the model allows, when no survey informs them."""
        return GroupEffects(np.zeros(len(GROUPS)), self._group_covariance(level))

    def fit_group_effects(self, level: float, deaths: Floats, exposure: Floats) -> GroupEffects:
        """Returns the posterior of the group effects, from effective counts by age group.

        Deaths are Poisson, and exposure is in months. The posterior is taken as normal about its
        mode. Each span's total is left free here, since the main model supplies it.
        """
        expected_deaths = exposure / GROUP_MONTHS * self._group_hazards(level)
        observed_by_span = deaths @ GROUP_IN_SPAN + _HALF_A_DEATH
        expected_by_span = expected_deaths @ GROUP_IN_SPAN + _HALF_A_DEATH
        expected_deaths *= (observed_by_span / expected_by_span)[SPAN_OF_GROUP]

        free_spans = _FREE_SPAN_VARIANCE * GROUP_IN_SPAN @ GROUP_IN_SPAN.T
        prior_precision = np.linalg.inv(self._group_covariance(level) + free_spans)
        mode = np.zeros(len(GROUPS))
        for _ in range(_NEWTON_STEPS):
            fitted_deaths = expected_deaths * np.exp(mode)
            covariance = np.linalg.inv(prior_precision + np.diag(fitted_deaths))
            gradient = deaths - fitted_deaths - prior_precision @ mode
            mode += np.clip(covariance @ gradient, -1, 1)
        return GroupEffects(mode, (covariance + covariance.T) / 2)

    def exposure_weights(self, level: float, effects: GroupEffects) -> Floats:
        """Returns the share of a span's hazard that falls in a month of each age group.

        The shape is (groups, spans). Months of exposure by age group, times this matrix, are the
        **children at risk** in each span: its expected deaths are that number times its hazard.
        """
        group_hazards = self._group_hazards(level) * np.exp(effects.mean)
        monthly_hazards = group_hazards / GROUP_MONTHS
        hazards_by_span = group_hazards @ GROUP_IN_SPAN
        return np.asarray(GROUP_IN_SPAN * monthly_hazards[:, None] / hazards_by_span)

    def indicators_from_curves(
        self, hazards: Floats, indicators: Sequence[Indicator], effect_draws: Floats
    ) -> Floats:
        """Returns draws of any indicators, by sharing each span's hazard among the curve ages.

        Args:
            hazards: Shaped (spans, ..., draws).
            indicators: What to work out.
            effect_draws: Draws of the group effects, shaped (draws, groups).

        Returns:
            An array shaped (indicators, ..., draws).
        """
        values = np.empty((len(indicators), *hazards.shape[1:]))
        for cell in np.ndindex(hazards.shape[1:-1]):
            # A cell is one year, or one area in one period.
            cell_draws = (slice(None), *cell)
            q = self._curve_draws(hazards[cell_draws].T, effect_draws)
            values[cell_draws] = identities.evaluate(CURVE_DAYS, q, indicators).T
        return values

    def _curve_draws(self, hazards: Floats, effect_draws: Floats) -> Floats:
        """Returns q shaped (draws, curve ages), from hazards shaped (draws, spans)."""
        median_level = np.log(np.median(hazards.sum(axis=1)))
        log_hazards = self._curve_log_hazards(median_level) + effect_draws[:, GROUP_OF_CURVE_AGE]
        hazards_by_age = np.exp(log_hazards)
        span_factors = hazards / (hazards_by_age @ CURVE_AGE_IN_SPAN)
        hazards_by_age *= span_factors[:, SPAN_OF_CURVE_AGE]
        return q_from_hazard(hazards_by_age.cumsum(axis=1))

    def _curve_log_hazards(self, level: float) -> Floats:
        """Returns the log hazards between successive curve ages, up to a constant."""
        position = np.interp(level, _LEVEL_GRID, np.arange(len(_LEVEL_GRID)))
        row = min(int(position), len(_LEVEL_GRID) - 2)
        below = self._log_hazard_grid[row]
        above = self._log_hazard_grid[row + 1]
        return np.asarray(below + (position - row) * (above - below))

    def _group_hazards(self, level: float) -> Floats:
        """Returns the model's hazard in each age group. They sum to exp(level)."""
        unscaled = np.bincount(GROUP_OF_CURVE_AGE, np.exp(self._curve_log_hazards(level)))
        return np.asarray(unscaled * np.exp(level) / unscaled.sum())

    @cached_property
    def _log_q_covariance(self) -> Floats:
        """The model's covariance of ln q(x), at the ends of the age groups."""
        weights = _interpolation_weights(self.model.age_days, GROUP_DAYS)
        return np.asarray(weights.T @ np.asarray(self.model.covariance) @ weights)

    def _group_covariance(self, level: float) -> Floats:
        """Returns the covariance of the groups' log hazards, from that of ln q(x).

        This is the delta method, with ln q(x) standing for the log cumulative hazard.
        """
        group_hazards = self._group_hazards(level)
        # A group's hazard is the difference of two cumulative hazards. So the derivatives of its
        # log by their logs, shaped (groups, groups), are each of them over that hazard.
        cumulative = np.diag(group_hazards.cumsum())
        jacobian = np.diff(cumulative, axis=0, prepend=0) / group_hazards[:, None]
        model_covariance = jacobian @ self._log_q_covariance @ jacobian.T
        return np.asarray(model_covariance + np.diag(_GROUP_REPORTING_SD**2))


@lru_cache(maxsize=512)
def pattern_of(model: Model) -> Pattern:
    """Returns the model's pattern, which is tabulated only once."""
    return Pattern(model)


def is_of_whole_spans(indicators: Sequence[Indicator]) -> bool:
    """Returns whether all are probabilities of dying over whole spans, which need no curve."""
    return all(
        kind == "q" and start_day in _SPAN_EDGES and end_day in _SPAN_EDGES
        for kind, start_day, end_day in indicators
    )


def indicators_from_spans(hazards: Floats, indicators: Sequence[Indicator]) -> Floats:
    """Returns indicators of whole spans, such as NMR, IMR and U5MR, on the first axis."""
    totals = []
    for _, start_day, end_day in indicators:
        spans = slice(_SPAN_EDGES.index(start_day), _SPAN_EDGES.index(end_day))
        totals.append(hazards[spans].sum(axis=0))
    return q_from_hazard(np.array(totals))


def _contrasts_of(hazards: Floats) -> Floats:
    """Returns the newborn contrast and the child contrast, on the first axis."""
    newborn, postneonatal, child = hazards
    return np.log([newborn / (postneonatal + child), child / postneonatal])


def _tabulate_log_hazards(model: Model) -> Floats:
    """Returns the log hazards between curve ages, shaped (grid levels, curve ages).

    A quadratic turns implausible outside its data, so the model is used only within them. Only the
    differences within a row matter: outside the data, a row's hazards do not sum to its level.
    """
    q5_range = np.array(model.q5_range or _DEFAULT_Q5_RANGE)
    lowest, highest = np.log(hazard_from_q(q5_range))
    log_hazards = _predict_log_hazards(model, np.clip(_LEVEL_GRID, lowest, highest))

    # Below the data, the pattern changes as that of Guillot et al.'s model A, which was fitted to
    # low mortality.
    reference = model_a()["total"]
    if reference.q5_range:
        # At such low mortality, ln q is the level to within about 0.001.
        reference_lowest = min(np.log(reference.q5_range[0]), lowest)
        below = _predict_log_hazards(reference, np.clip(_LEVEL_GRID, reference_lowest, lowest))
        # Every level from `lowest` up was clipped to the same row as the last, and so gains zero.
        log_hazards += below - below[-1]

    # Above the data, it keeps its last direction.
    near_top, at_top = _predict_log_hazards(model, np.array([highest - _LAST_STRETCH, highest]))
    last_slope = (at_top - near_top) / _LAST_STRETCH
    log_hazards += np.outer(np.maximum(_LEVEL_GRID - highest, 0), last_slope)
    return log_hazards


def _predict_log_hazards(model: Model, levels: Floats) -> Floats:
    """Returns the model's log hazards between curve ages, shaped (levels, curve ages)."""
    with quietly():
        q = predict(q_from_hazard(np.exp(levels)), model=model).q
    log_cumulative = np.log(hazard_from_q(q))

    # The log cumulative hazard is taken as linear in log age between the model's ages.
    model_log_ages = np.log(model.age_days)
    curve_log_ages = np.log(CURVE_DAYS)
    weights = _interpolation_weights(model_log_ages, curve_log_ages)
    before_first_age = _FIRST_DAYS_POWER * np.minimum(curve_log_ages - model_log_ages[0], 0)
    cumulative = np.exp(log_cumulative @ weights + before_first_age)

    hazards = np.maximum(np.diff(cumulative, prepend=0), _LEAST_HAZARD_SHARE * cumulative)
    return np.asarray(np.log(hazards))


def _interpolation_weights(known_ages: Floats, wanted_ages: Floats) -> Floats:
    """Returns the matrix, shaped (known, wanted), by which to multiply to interpolate linearly."""
    return np.array([np.interp(wanted_ages, known_ages, row) for row in np.eye(len(known_ages))])
