"""How a country's model shares a level of mortality among ages.

A year's mortality is its cumulative hazards H in three spans: to 28 days, to one year, and to five.
Its state is the level ln(H0 + H1 + H2) and two contrasts, ln(H0 / (H1 + H2)) and ln(H2 / H1), each
less what the model gives at that level. Any state is a valid curve.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from underfive import identities
from underfive._plumbing.arrays import Floats
from underfive._plumbing.warnings import quietly
from underfive.ages import DAYS_PER_MONTH, end_days, grid_days
from underfive.errors import InputError
from underfive.indicators import Indicator
from underfive.logquad import Model, model_a, predict

#: The ends of the age groups in which surveys are counted, and the span that each lies in.
GROUPS = ("1d", "7d", "28d", "3m", "6m", "12m", "18m", "2y", "3y", "4y", "5y")
GROUP_DAYS = grid_days(GROUPS)
SPAN_DAYS = grid_days(("28d", "12m", "5y"))
SPAN_OF_GROUP = np.searchsorted(SPAN_DAYS, GROUP_DAYS)
_IN_SPAN = np.eye(3)[SPAN_OF_GROUP]
GROUP_MONTHS = np.diff(GROUP_DAYS, prepend=0) / DAYS_PER_MONTH
#: The ages of a whole curve.
CURVE_DAYS = np.union1d(GROUP_DAYS, end_days(None))
_GROUP_OF_AGE = np.searchsorted(GROUP_DAYS, CURVE_DAYS)
_LEVELS = np.linspace(np.log(0.0002), np.log(3.0), 97)
#: Before a model's first age, the cumulative hazard is taken to grow with this power of age.
_FIRST_DAYS_POWER = 0.4
#: Added to the model's own uncertainty of each group's log hazard: reports of age are inexact.
_GROUP_ERRORS = np.array([0.3, *[0.1] * (len(GROUPS) - 1)])


class Shares(NamedTuple):
    """How the age groups' log hazards differ from the model's, within their spans."""

    mean: Floats
    covariance: Floats

    def draws(self, count: int, seed: int) -> Floats:
        """As (draws, groups), in mirrored pairs."""
        normal = np.random.default_rng([seed, 1]).standard_normal((count // 2, len(self.mean)))
        half = normal @ np.linalg.cholesky(self.covariance).T
        return np.asarray(self.mean + np.stack([half, -half], axis=1).reshape(count, -1))


class Pattern:
    """Arrays of spans and of states have those three on their first axis."""

    def __init__(self, model: Model) -> None:
        if model.covariance is None:
            raise InputError(
                f"The {model.title} has no covariance, so it cannot say how far a country may "
                "differ from it. Use a shipped model, or one from `calibrate`."
            )
        self.model = model
        low, high = np.log(-np.log1p(-np.array(model.q5_range or (0.005, 0.25))))
        logs = _log_hazards(model, np.clip(_LEVELS, low, high))
        # A quadratic turns implausible outside its data. Below them the pattern changes as model
        # A's does, which was fitted to low mortality; above, it keeps its last direction.
        if (reference := model_a()["total"]).q5_range:
            lowest = np.log(reference.q5_range[0])
            below = _log_hazards(reference, np.clip(_LEVELS, min(lowest, low), low))
            logs += below - below[-1]
        last = _log_hazards(model, np.array([high - 0.3, high]))
        logs += np.outer(np.maximum(_LEVELS - high, 0), (last[1] - last[0]) / 0.3)
        self._logs = logs
        spans = np.exp(logs) @ _IN_SPAN[_GROUP_OF_AGE]
        self._contrasts = _contrasts(spans.T)

    def contrasts(self, level: Floats) -> Floats:
        return np.array([np.interp(level, _LEVELS, own) for own in self._contrasts])

    def states(self, hazards: Floats) -> Floats:
        level = np.log(hazards.sum(axis=0))
        return np.array([level, *(_contrasts(hazards) - self.contrasts(level))])

    def known_states(self, cumulative: Floats) -> Floats:
        """From hazards since birth. The level needs only the last, and the contrasts all three."""
        contrasts = self.states(np.diff(cumulative, axis=0, prepend=0))[1:]
        return np.array([np.log(cumulative[2]), *contrasts])

    def hazards(self, states: Floats) -> Floats:
        odds = np.exp(self.contrasts(states[0]) + states[1:])
        later = np.exp(states[0]) / (1 + odds[0])
        return np.array([later * odds[0], later / (1 + odds[1]), later / (1 + 1 / odds[1])])

    def typical(self, level: Floats) -> Floats:
        """The model's own hazards at a level."""
        return self.hazards(np.array([level, 0 * level, 0 * level]))

    def loadings(self, level: Floats) -> Floats:
        """The derivatives of the spans' log hazards by the state, as (state, spans, levels)."""
        hazards, ones = self.typical(level), np.ones_like(level)
        slope = np.log(self.typical(level + 0.1) / self.typical(level - 0.1)) / 0.2
        newborn, older = hazards[0] / hazards.sum(axis=0), hazards[2] / hazards[1:].sum(axis=0)
        return np.array(
            [slope, [ones - newborn, -newborn, -newborn], [0 * ones, -older, 1 - older]]
        )

    def level_of(self, cumulative: Floats, span: int) -> Floats:
        """The level at which the model has these hazards from birth to the end of a span."""
        own = self.typical(_LEVELS).cumsum(axis=0)[span]
        return np.interp(np.log(cumulative), np.log(np.maximum.accumulate(own)), _LEVELS)

    def rough_level(self, deaths: Floats, exposure: Floats) -> float:
        """From deaths and months of exposure by age group."""
        level = -2.5
        for _ in range(2):
            expected = exposure / GROUP_MONTHS @ self._groups(level)
            level += np.log((deaths.sum() + 0.5) / (expected + 0.5))
        return float(np.clip(level, *_LEVELS[[4, -5]]))

    def contrast_deviations(self, level: float) -> Floats:
        """How far populations' two contrasts lie from the model's."""
        groups = self._groups(level)
        by_span = (_IN_SPAN * groups[:, None] / (groups @ _IN_SPAN)).T
        later = (groups * (SPAN_OF_GROUP > 0)) / groups[SPAN_OF_GROUP > 0].sum()
        slopes = np.array([by_span[0] - later, by_span[2] - by_span[1]])
        return np.asarray(
            np.sqrt(np.einsum("cg,gh,ch->c", slopes, self._covariance(level), slopes))
        )

    def shares(
        self, level: float, deaths: Floats | None = None, exposure: Floats | None = None
    ) -> Shares:
        """The model's word on the ages within spans, updated by a survey's effective counts."""
        covariance = self._covariance(level)
        if deaths is None or exposure is None:
            return Shares(np.zeros(len(GROUPS)), covariance)
        expected = exposure / GROUP_MONTHS * self._groups(level)
        expected *= ((deaths @ _IN_SPAN + 0.5) / (expected @ _IN_SPAN + 0.5))[SPAN_OF_GROUP]
        # Each span's own level is left free here, since the trend supplies it.
        prior = np.linalg.inv(covariance + 4 * _IN_SPAN @ _IN_SPAN.T)
        mean = np.zeros(len(GROUPS))
        for _ in range(12):
            fitted = expected * np.exp(mean)
            covariance = np.linalg.inv(prior + np.diag(fitted))
            mean += np.clip(covariance @ (deaths - fitted - prior @ mean), -1, 1)
        return Shares(mean, (covariance + covariance.T) / 2)

    def children(self, level: float, shares: Shares) -> Floats:
        """As (groups, spans): turns months of exposure into what a span's hazard multiplies."""
        groups = self._groups(level) * np.exp(shares.mean)
        return np.asarray(_IN_SPAN * (groups / GROUP_MONTHS)[:, None] / (groups @ _IN_SPAN))

    def evaluate(
        self, hazards: Floats, wanted: Sequence[Indicator], draw_shares: Callable[[], Floats]
    ) -> Floats:
        """Indicators come first. The last axis of `hazards` goes with the shares' rows."""
        edges = [0.0, *SPAN_DAYS.tolist()]
        if all(kind == "q" and a in edges and b in edges for kind, a, b in wanted):
            sums = [hazards[edges.index(a) : edges.index(b)].sum(axis=0) for _, a, b in wanted]
            return np.asarray(-np.expm1(-np.array(sums)))
        found = np.empty((len(wanted), *hazards.shape[1:]))
        span_of_age, shares = SPAN_OF_GROUP[_GROUP_OF_AGE], draw_shares()
        for place in np.ndindex(hazards.shape[1:-1]):
            own = hazards[(slice(None), *place)].T
            ages = np.exp(self._at(np.log(np.median(own.sum(axis=1)))) + shares[:, _GROUP_OF_AGE])
            ages *= (own / (ages @ np.eye(3)[span_of_age]))[:, span_of_age]
            q = -np.expm1(-ages.cumsum(axis=1))
            found[(slice(None), *place)] = identities.evaluate(CURVE_DAYS, q, wanted).T
        return found

    def _at(self, level: float) -> Floats:
        """The log hazards between the ages of a curve, up to a constant."""
        place = np.interp(level, _LEVELS, np.arange(len(_LEVELS)))
        low = min(int(place), len(_LEVELS) - 2)
        logs: Floats = self._logs[low] + (place - low) * (self._logs[low + 1] - self._logs[low])
        return logs

    def _groups(self, level: float) -> Floats:
        groups = np.bincount(_GROUP_OF_AGE, np.exp(self._at(level)))
        return np.asarray(groups * np.exp(level) / groups.sum())

    @cached_property
    def _of_cumulative(self) -> Floats:
        days = self.model.age_days
        weights = np.array([np.interp(GROUP_DAYS, days, row) for row in np.eye(len(days))])
        return np.asarray(weights.T @ np.asarray(self.model.covariance) @ weights)

    def _covariance(self, level: float) -> Floats:
        """Of the groups' log hazards, from the model's covariance of ln q(x)."""
        groups = self._groups(level)
        ends = np.diag(groups.cumsum())
        slopes = np.diff(ends, axis=0, prepend=0) / groups[:, None]
        return np.asarray(slopes @ self._of_cumulative @ slopes.T + np.diag(_GROUP_ERRORS**2))


@lru_cache(maxsize=512)
def pattern_of(model: Model) -> Pattern:
    return Pattern(model)


def _contrasts(hazards: Floats) -> Floats:
    return np.log([hazards[0] / (hazards[1] + hazards[2]), hazards[2] / hazards[1]])


def _log_hazards(model: Model, levels: Floats) -> Floats:
    """Between the ages of a curve, as (levels, ages)."""
    with quietly():
        logs = np.log(-np.log1p(-predict(-np.expm1(-np.exp(levels)), model=model).q))
    ages, wanted = np.log(model.age_days), np.log(CURVE_DAYS)
    weights = np.array([np.interp(wanted, ages, row) for row in np.eye(len(ages))])
    cumulative = np.exp(logs @ weights + _FIRST_DAYS_POWER * np.minimum(wanted - ages[0], 0))
    return np.asarray(np.log(np.maximum(np.diff(cumulative, prepend=0), 1e-4 * cumulative)))
