"""The latent Gaussian model of deaths by area, period and span of age.

ln hazard = the nation's + loadings times the area's level, own course and two age contrasts.
The loadings start from the country's log-quadratic model (see `trends.pattern`).
"""

import numpy as np

from underfive._plumbing.arrays import Floats
from underfive._plumbing.latent import Draws, LatentModel, Places, Scale, Terms
from underfive._spacetime.pattern import SPAN_OF_GROUP, Pattern
from underfive._spacetime.world import shipped
from underfive.areas.counts import AreaCounts
from underfive.areas.fields import Graph, Interaction

#: An area's own course in time has at most so many components.
_COMPONENTS = 3
#: The standard deviation of areas' age contrasts has this median, and spread of logarithms.
_SHAPE, _SHAPE_SPREAD = 0.1, 0.6
#: The prior mean of the standard deviation of surveys' biases.
_BIAS = 0.07
#: Between countries, newborns follow the level by about half; within one, they may follow it
#: fully. Loadings lie this share of the way from the first to the second, so limits hold for both.
_PROPORTIONAL = 0.7
#: Of the nation's log hazards about the first guess, and of their first yearly pace.
_VAGUE_LEVEL, _FIRST_PACE = 2.0, 0.06
#: Each span's pace also changes by itself, by this share of the change that all have in common.
_OWN_BEND = 0.7


class AreaModel:
    """`times` are the periods' middles in years, and `ratios` are for HIV, as (rows, periods)."""

    def __init__(
        self, counts: AreaCounts, graph: Graph, times: Floats, pattern: Pattern, ratios: Floats
    ) -> None:
        self.latent = latent = LatentModel()
        deaths, exposure = counts.deaths.sum(axis=(0, 1)), counts.exposure.sum(axis=(0, 1))
        level = pattern.rough_level(deaths, exposure)
        self.shares = pattern.shares(level, deaths, exposure)
        self.base = np.log(pattern.typical(np.array(level)))
        self.loadings = pattern.loadings(np.array(level))
        self.loadings[0] += _PROPORTIONAL * (1 - self.loadings[0])
        self.count = graph.count

        self.nation = self._add_nation(times)
        self.level = graph.usual(latent)
        self.course = Interaction.shrunken(latent, graph, times, _COMPONENTS)
        shape = latent.scale(Scale("shape", "lognormal", (_SHAPE, _SHAPE_SPREAD), _SHAPE))
        self.contrasts = latent.independent(2, graph.count, scale=shape)

        children = counts.exposure @ pattern.children(level, self.shares) * ratios[..., None]
        row, period, span = np.nonzero(children > 0)
        terms = [*self._terms(span, counts.area[row], period)]
        terms.append((latent.independent(len(counts.area))[row], np.sqrt(counts.variance)[row]))
        if samples := int(counts.sample.max()):
            bias = latent.scale(Scale.exponential("bias", _BIAS))
            terms.append((latent.independent(samples + 1, scale=bias)[counts.sample[row]], 1.0))
        offsets = self.base[span] + np.log(children[row, period, span]) + counts.shift[row]
        died = counts.deaths @ np.eye(3)[SPAN_OF_GROUP]
        latent.observe(terms, offsets, died[row, period, span])

    def hazards(self, draws: Draws) -> Floats:
        """As (spans, areas, periods, draws)."""
        periods = self.nation.shape[1]
        found = np.empty((3, self.count, periods, len(draws.latent)))
        by_value = np.ascontiguousarray(draws.latent.T)
        levels = by_value[self.level, None] + self.course.basis @ by_value[self.course.values]
        for span, own in enumerate(found):
            shape = np.tensordot(self.loadings[1:, span], by_value[self.contrasts], 1)
            np.multiply(levels, self.loadings[0, span], out=own)
            own += shape[:, None]
            own += self.base[span] + by_value[self.nation[span]]
        return np.exp(found, out=found)

    def _terms(self, span: Places, area: Places, period: Places) -> Terms:
        level, *contrasts = self.loadings[:, span]
        return [
            (self.nation[span, period], 1.0),
            (self.level[area], level),
            *self.course.terms(area, self.course.basis[period] * level[:, None]),
            *zip(self.contrasts[:, area], contrasts, strict=True),
        ]

    def _add_nation(self, times: Floats) -> Places:
        """A second-order walk in each span, as lively as the world's countries have been."""
        latent, world, nation = self.latent, shipped(), self.latent.values(3, len(times))
        own, gaps = nation[:, np.argsort(times)], np.diff(np.sort(times))
        load = self.loadings[0, :, None]
        latent.normal([(own[:, 0], 1.0)], deviation=_VAGUE_LEVEL)
        if len(times) > 1:
            first = [(own[:, 1], 1 / gaps[0]), (own[:, 0], -1 / gaps[0])]
            latent.normal(first, mean=world.pace * load[:, 0], deviation=_FIRST_PACE)
        if len(times) > 2:
            prior = world.typical_step, world.step_spread
            scale = latent.scale(Scale("trend", "lognormal", prior, world.typical_step))
            before, after, steps = 1 / gaps[:-1], 1 / gaps[1:], np.sqrt((gaps[1:] + gaps[:-1]) / 2)
            common = latent.independent(len(steps), deviation=steps, scale=scale)
            bends = [(own[:, :-2], before), (own[:, 1:-1], -before - after), (own[:, 2:], after)]
            latent.normal([*bends, (common, -load)], deviation=_OWN_BEND * steps, scale=scale)
        return nation
