"""The latent Gaussian model of deaths by area, period and span of age, which `fit` uses.

The words span, level, contrast, loading and pace are defined in `_spacetime.spans`,
`_spacetime.pattern` and `_spacetime.world`. `fields` defines the priors over space.

**Hazards.** The hazard in span s, area a and period t is

    ln H[s, a, t] = base[s] + nation[s, t]
                    + loadings[0, s] (level[a] + course[a, t])
                    + loadings[1, s] contrasts[0, a] + loadings[2, s] contrasts[1, a]

    base        (spans,)              fixed: the pattern's log hazards at the data's rough level
    loadings    (components, spans)   fixed: from the country's log-quadratic model
    nation      (spans, periods)      a second-order random walk in each span
    level       (areas,)              a BYM field
    course      (areas, periods)      an interaction of space and time
    contrasts   (2, areas)            independent and normal

**Data.** A row r is one area in one sample (see `counts`). Its effective deaths in a period and
span are Poisson, with the mean

    H[s, a, t] * children at risk[r, t, s] * HIV ratio[r, t] * exp(clustering[r] + bias[sample])

The effect of clustering is normal, with a mean and variance that `counts` estimates. Samples have
biases only if there are several.
"""

import numpy as np

from underfive._plumbing.arrays import Floats, Indices
from underfive._plumbing.latent import Draws, LatentModel, Scale, Term
from underfive._spacetime.pattern import CONTRASTS, LEVEL, Pattern
from underfive._spacetime.spans import GROUP_IN_SPAN, SPAN_COUNT
from underfive._spacetime.world import shipped
from underfive.areas.counts import AreaCounts
from underfive.areas.fields import Graph, add_shrunken_interaction

#: The standard deviation of areas' levels is about this within real countries, and never near zero.
_USUAL_LEVEL_SD = 0.25
#: How far the logarithm of that standard deviation may be from the usual one's.
_LEVEL_LOG_SD = 0.6
#: Areas' age contrasts differ from the nation's by about 10%.
_SHAPE_SCALE = Scale.lognormal("shape", median=0.1, log_sd=0.6)
#: Surveys differ from their own average by about 7%.
_BIAS_SCALE = Scale.exponential("bias", mean=0.07)
#: An area's own course in time has at most so many curves.
_MOST_CURVES = 3
#: Between countries, 10% higher under-five mortality goes with about 5% higher neonatal mortality.
#: Between areas it may go with the full 10%, as if hazards were proportional. The loadings lie this
#: share of the way from the first case to the second, so that credible intervals hold in both.
_SHARE_PROPORTIONAL = 0.7
#: How far the nation's first log hazards may be from `base`. It is vague: the data decide.
_NATION_SD = 2.0
#: How far the nation's first pace may be from the world's.
_FIRST_PACE_SD = 0.06
#: Each span's pace also changes by itself, by this share of the change that all have in common.
_SPAN_STEP_SHARE = 0.7


class AreaModel:
    """The model of surveys' counts by area, ready to sample.

    Attributes:
        latent: The model as the core takes it.
        group_effects: How each span's hazard is shared among its age groups, in all areas alike.
    """

    def __init__(
        self, counts: AreaCounts, graph: Graph, times: Floats, pattern: Pattern, hiv_ratios: Floats
    ) -> None:
        """`times` are the periods' middles in years, and `hiv_ratios` is shaped (rows, periods)."""
        total_deaths = counts.deaths.sum(axis=(0, 1))
        total_exposure = counts.exposure.sum(axis=(0, 1))
        rough_level = pattern.rough_level(total_deaths, total_exposure)
        self.group_effects = pattern.fit_group_effects(rough_level, total_deaths, total_exposure)
        self._base = np.log(pattern.expected_hazards(np.array(rough_level)))
        self._loadings = pattern.loadings(np.array(rough_level))
        self._loadings[LEVEL] += _SHARE_PROPORTIONAL * (1 - self._loadings[LEVEL])

        self.latent = LatentModel()
        self._nation = self._add_nation(times)
        self._levels = self._add_levels(graph)
        self._course = add_shrunken_interaction(self.latent, graph, times, _MOST_CURVES)
        shape_scale = self.latent.add_scale(_SHAPE_SCALE)
        self._contrasts = self.latent.new_independent_values(2, graph.area_count, scale=shape_scale)

        exposure_weights = pattern.exposure_weights(rough_level, self.group_effects)
        self._observe(counts, at_risk=counts.exposure @ exposure_weights * hiv_ratios[..., None])

    def hazards(self, draws: Draws) -> Floats:
        """Returns the draws of H, shaped (spans, areas, periods, draws)."""
        draws_by_value = np.ascontiguousarray(draws.latent.T)
        # These arrays can fill much of the memory, so the work is done in place.
        levels = self._course.basis @ draws_by_value[self._course.coefficients]
        levels += draws_by_value[self._levels, None]
        log_hazards = np.empty((SPAN_COUNT, *levels.shape))
        for span in range(SPAN_COUNT):
            contrast_loadings = self._loadings[CONTRASTS, span]
            age_shape = np.tensordot(contrast_loadings, draws_by_value[self._contrasts], 1)
            np.multiply(levels, self._loadings[LEVEL, span], out=log_hazards[span])
            log_hazards[span] += age_shape[:, None]
            log_hazards[span] += self._base[span] + draws_by_value[self._nation[span]]
        return np.exp(log_hazards, out=log_hazards)

    def _add_nation(self, times: Floats) -> Indices:
        """Adds a second-order walk in each span, and returns its indices as (spans, periods)."""
        nation = self.latent.new_values(SPAN_COUNT, len(times))
        walks = nation[:, np.argsort(times)]
        gaps = np.diff(np.sort(times))

        self.latent.add_normal_prior([(walks[:, 0], 1.0)], sd=_NATION_SD)
        if len(times) > 1:
            first_pace = [(walks[:, 1], 1 / gaps[0]), (walks[:, 0], -1 / gaps[0])]
            world_pace = shipped().pace * self._loadings[LEVEL]
            self.latent.add_normal_prior(first_pace, mean=world_pace, sd=_FIRST_PACE_SD)
        if len(times) > 2:
            self._add_pace_changes(walks, gaps)
        return nation

    def _add_pace_changes(self, walks: Indices, gaps: Floats) -> None:
        """Adds the prior of the walks' changes in pace, as large as the world's countries' are.

        A span's change is a common one times its loading, plus a smaller one of its own. Their
        variances grow with the years between periods. `walks` is in order of time.
        """
        world = shipped()
        scale = self.latent.add_scale(
            Scale.lognormal("trend", median=world.typical_step, log_sd=world.step_spread)
        )
        step_sds = np.sqrt((gaps[1:] + gaps[:-1]) / 2)
        common_change = self.latent.new_independent_values(len(step_sds), sd=step_sds, scale=scale)

        per_year_before = 1 / gaps[:-1]
        per_year_after = 1 / gaps[1:]
        change_beyond_common = [
            (walks[:, :-2], per_year_before),
            (walks[:, 1:-1], -per_year_before - per_year_after),
            (walks[:, 2:], per_year_after),
            (common_change, -self._loadings[LEVEL, :, None]),
        ]
        self.latent.add_normal_prior(
            change_beyond_common, sd=_SPAN_STEP_SHARE * step_sds, scale=scale
        )

    def _add_levels(self, graph: Graph) -> Indices:
        """Adds the areas' levels. With neighbours, about half of their variance is spatial."""
        if graph.has_pairs:
            median = _USUAL_LEVEL_SD / np.sqrt(2)
            spatial_scale = self._add_level_scale("space", median)
            independent_scale = self._add_level_scale("areas", median)
        else:
            independent_scale = self._add_level_scale("areas", _USUAL_LEVEL_SD)
            spatial_scale = independent_scale
        return graph.add_bym_field(
            self.latent, spatial_scale=spatial_scale, independent_scale=independent_scale
        )

    def _add_level_scale(self, name: str, median: float) -> int:
        return self.latent.add_scale(Scale.lognormal(name, median=median, log_sd=_LEVEL_LOG_SD))

    def _observe(self, counts: AreaCounts, at_risk: Floats) -> None:
        """Adds a Poisson count wherever `at_risk`, shaped (rows, periods, spans), is not zero."""
        row, period, span = np.nonzero(at_risk > 0)
        terms = self._log_hazard_terms(span, counts.area[row], period)

        standard_normal = self.latent.new_independent_values(len(counts.area))
        terms.append((standard_normal[row], np.sqrt(counts.clustering_variance)[row]))
        sample_count = int(counts.sample.max()) + 1
        if sample_count > 1:
            bias_scale = self.latent.add_scale(_BIAS_SCALE)
            biases = self.latent.new_independent_values(sample_count, scale=bias_scale)
            terms.append((biases[counts.sample[row]], 1.0))

        log_at_risk = np.log(at_risk[row, period, span])
        deaths = counts.deaths @ GROUP_IN_SPAN
        self.latent.observe(
            terms,
            offsets=self._base[span] + log_at_risk + counts.clustering_mean[row],
            observed=deaths[row, period, span],
        )

    def _log_hazard_terms(self, span: Indices, area: Indices, period: Indices) -> list[Term]:
        """Returns the terms of ln H - base, for arrays that have an element for each count."""
        level_loading, newborn_loading, child_loading = self._loadings[:, span]
        newborn_contrast, child_contrast = self._contrasts[:, area]
        return [
            (self._nation[span, period], 1.0),
            (self._levels[area], level_loading),
            *self._course.terms(area, self._course.basis[period] * level_loading[:, None]),
            (newborn_contrast, newborn_loading),
            (child_contrast, child_loading),
        ]
