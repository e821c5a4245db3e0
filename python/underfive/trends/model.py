"""The latent Gaussian model of one population's trend.

There are three **spans** of age: birth to 28 days, then to one year, then to five. A span's
**hazard** is the force of mortality integrated over it. A year's **state** has three
**components**: the level, which is the log of the three hazards' sum, and two contrasts between
spans. A **pace** is a change per year. `_spacetime.spans`, `.pattern` and `.world` say more.

**Hazards.** The latent values x[c, t] are component c of the state in year t, with the level
measured from a first guess at it. The smooth trend's hazard H[s, t] in span s is linear in them:

    ln H[s, t] = base[s, t] + Σ_c loadings[c, s, t] x[c, t]

    x           (components, years)
    base        (spans, years)               the pattern's log hazards at the first guess
    loadings    (components, spans, years)   their derivatives there

What crises (which the user gives) and shocks (leaps in an official series) add to H is taken out
of the data here, and `paths` puts it back.

**Prior.** Each component is a second-order random walk whose pace tends to the world's. With p[t]
the yearly change in the component, less the world's pace, and rho the persistence:

    p[t + 1] ~ Normal(rho p[t], step²)

The steps are unknown: the scale "level" sets the level's, and "shape" the two contrasts'.

**Data.** With two sources or more, source k reports the hazard

    R[k, s, t] = H[s, t] * HIV ratio[k, t] * exp(bias[k] + newborn bias[k] if s is the first span)

- A survey's effective deaths in a year and span are Poisson, with the mean R times the children at
  risk, times the exponential of one sampling error that all its years share. Effective deaths are
  scaled down so that their Poisson variance is that of the survey's design.
- A **segment** is the spans between two rates that a source reports, as from NMR to U5MR if it has
  no IMR. An estimate's log hazard in a segment is normal about the logarithm of R, summed over the
  segment's spans and averaged over the period's years, plus a little noise of its own. Registered
  deaths are Poisson instead.
- An official series' log hazard in a segment is normal about that of H, with a small error.
  `paths` then scales every draw to match it exactly.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underfive._plumbing.arrays import Floats, Indices, Mask
from underfive._plumbing.latent import LatentModel, Scale, Term
from underfive._spacetime.pattern import COMPONENT_COUNT, CONTRASTS, LEVEL, GroupEffects
from underfive._spacetime.spans import GROUP_IN_SPAN, hazard_from_q
from underfive._spacetime.world import World
from underfive.files.inputs.adjustments import hiv_ratios
from underfive.files.inputs.estimates import ERRORS
from underfive.files.inputs.official import RATES
from underfive.periods import years_inside
from underfive.trends.crises import find_excess
from underfive.trends.first_guess import guess_levels
from underfive.trends.segments import Segments, find_segments
from underfive.trends.sources import OfficialSeries, Sources, SurveyCounts

#: How far a country's first pace may be from the world's, for the level and the two contrasts.
_FIRST_PACE_SD = np.array([0.04, 0.015, 0.015])
#: How far the last year's level may be from the first guess. It is vague: the data decide.
_LEVEL_SD = 3.0
#: A country's departures from its model's age pattern are taken as new after so many years.
_ANCHOR_YEARS = 25
#: The world's steps come from official series, which are smoothed and have partly modelled age
#: patterns. What a survey sees can move more, so the steps here are so many times the world's.
_STEP_MULTIPLE = 1.5
#: The contrasts' steps are a further unknown multiple of that, which is about one.
_SHAPE_SCALE = Scale.lognormal("shape", median=1, log_sd=0.7)
#: Sources differ from their own average by about 7%.
_BIAS_SCALE = Scale.exponential("bias", mean=0.07)
#: They can be further from an official series or a reference, since they may all err one way.
_BIAS_FROM_REFERENCE_SCALE = Scale.exponential("bias", mean=0.15)
#: Estimates scatter about a smooth trend by a little more than their stated errors.
_NOISE_SCALE = Scale.exponential("noise", mean=0.02)

#: The error of an official log hazard is at least this.
_LEAST_OFFICIAL_SD = 0.002
#: The rounding of an official series is measured in so many of its last years.
_ROUNDING_YEARS = 20
#: The median size of white noise's second differences, in standard deviations of the noise.
_MEDIAN_SECOND_DIFFERENCE = 1.65


class TrendModel:
    """The model of one population's sources, ready to sample. A `reference` source has no bias.

    Attributes:
        years: The consecutive calendar years that the model covers.
        latent: The model as the core takes it.
        base: The log hazards at the first guess, shaped (spans, years).
        excess: What crises and shocks add to the trend.
        biases: By source, the indices of two latent values: its log bias at all ages, and its
            further log bias for newborns.
    """

    def __init__(self, sources: Sources, world: World, reference: str | None = None) -> None:
        self.sources = sources
        self.pattern = sources.pattern
        self.years = sources.model_years()
        self._guessed_levels = guess_levels(sources, self.years, world)
        self.base = np.log(self.pattern.expected_hazards(self._guessed_levels))
        self._loadings = self.pattern.loadings(self._guessed_levels)
        self.excess = find_excess(sources, self.years, np.exp(self.base))

        self.latent = LatentModel()
        self._states = self.latent.new_values(COMPONENT_COUNT, len(self.years))
        self.biases = self._add_biases(reference)
        self._add_walks(world)
        self._anchor_walks(world)

        for survey in sources.surveys:
            self._observe_survey(survey)
        if sources.estimates is not None:
            noise_scale = self.latent.add_scale(_NOISE_SCALE)
            for source_name, rows in sources.estimates.groupby("source", sort=False):
                self._observe_estimates(str(source_name), rows, noise_scale)
        if sources.official is not None:
            self._observe_official(sources.official)

    @cached_property
    def group_effects(self) -> GroupEffects:
        """How each span's hazard is shared among its age groups, as the surveys together say."""
        mean_level = self._guessed_levels.mean()
        surveys = self.sources.surveys
        if not surveys:
            return self.pattern.prior_group_effects(mean_level)
        deaths = np.sum([survey.deaths.sum(axis=0) for survey in surveys], axis=0)
        exposure = np.sum([survey.exposure.sum(axis=0) for survey in surveys], axis=0)
        return self.pattern.fit_group_effects(mean_level, deaths, exposure)

    @cached_property
    def exposure_weights(self) -> Floats:
        """The matrix that turns months of exposure by age group into children at risk by span."""
        return self.pattern.exposure_weights(self._guessed_levels.mean(), self.group_effects)

    def year_indices(self, years: Floats) -> Indices:
        """Returns the positions of calendar years among the model's."""
        return np.asarray((years - self.years[0]).astype(np.intp))

    def log_hazard_terms(self, span: Indices, year_index: Indices) -> list[Term]:
        """Returns the terms of ln H - base, for arrays of spans and years that broadcast."""
        return [
            (self._states[component, year_index], self._loadings[component, span, year_index])
            for component in range(COMPONENT_COUNT)
        ]

    def without_excess(self, official: OfficialSeries) -> OfficialSeries:
        """Returns the official series less what crises and shocks added to it."""
        excess = self.excess.hazards[:, self.year_indices(official.years)]
        return OfficialSeries(official.years, official.cumulative - excess.cumsum(axis=0))

    def _add_biases(self, reference: str | None) -> dict[str, Indices]:
        """Adds two biases for each source. A lone source has none, since they cannot be seen."""
        names = self.sources.names
        has_official = self.sources.official is not None
        source_count = len(names) + 1 if has_official else len(names)
        if source_count < 2:
            return {}
        prior = _BIAS_FROM_REFERENCE_SCALE if has_official or reference else _BIAS_SCALE
        scale = self.latent.add_scale(prior)
        return {
            name: self.latent.new_independent_values(2, scale=scale)
            for name in names
            if name != reference
        }

    def _bias_terms(self, source_name: str, span: Indices) -> list[Term]:
        """Returns the terms of a source's log bias in these spans."""
        if source_name not in self.biases:
            return []
        all_ages_bias, newborn_bias = self.biases[source_name]
        return [(all_ages_bias, 1.0), (newborn_bias, np.where(span == 0, 1.0, 0.0))]

    def _add_walks(self, world: World) -> None:
        """Adds the prior of each year's change in pace, for each component."""
        fixed_steps = np.array(world.step) * _STEP_MULTIPLE
        has_only_official = not self.sources.names
        if has_only_official:
            # An official series alone is too smooth to say how large the steps are.
            all_years = np.ones(len(self.years), dtype=bool)
            for component, step in enumerate(fixed_steps):
                self._add_steps(world, component, all_years, sd=step)
            return

        median_step = world.typical_step * _STEP_MULTIPLE
        level_scale = self.latent.add_scale(
            Scale.lognormal("level", median=median_step, log_sd=world.step_spread)
        )
        shape_scale = self.latent.add_scale(_SHAPE_SCALE)
        for component, step in enumerate(fixed_steps):
            is_official = self._is_official(component)
            if component == LEVEL:
                self._add_steps(world, component, ~is_official, scale=level_scale)
            else:
                self._add_steps(world, component, ~is_official, sd=step, scale=shape_scale)
            # The official years are smoothed, so they must not set the other years' steps.
            self._add_steps(world, component, is_official, sd=step)

    def _add_steps(
        self,
        world: World,
        component: int,
        is_included: Mask,
        *,
        sd: float = 1.0,
        scale: int | None = None,
    ) -> None:
        """Adds p[t] - rho p[t - 1] ~ Normal(0, step²), for the years t that `is_included` marks.

        In terms of x, that row is x[t] - (1 + rho) x[t - 1] + rho x[t - 2]. The step is `sd`, times
        the `scale` if there is one.
        """
        # The first two years have no earlier pace to follow.
        t = np.flatnonzero(is_included[2:]) + 2
        if not len(t):
            return
        x = self._states[component]
        rho = world.persistence[component]

        mean: ArrayLike = 0.0
        if component == LEVEL:
            # The latent level is measured from the first guess, so the world's pace must be too.
            world_paces = world.pace - np.diff(self._guessed_levels)
            mean = world_paces[t - 1] - rho * world_paces[t - 2]
        terms = [(x[t], 1.0), (x[t - 1], -1 - rho), (x[t - 2], rho)]
        self.latent.add_normal_prior(terms, mean=mean, sd=sd, scale=scale)

    def _anchor_walks(self, world: World) -> None:
        """Adds the priors that the steps leave open: of the first pace, and of the state itself."""
        guess = self._guessed_levels
        first_pace = [(self._states[:, 1], 1.0), (self._states[:, 0], -1.0)]
        world_first_pace = [world.pace - guess[1] + guess[0], 0, 0]
        self.latent.add_normal_prior(first_pace, mean=world_first_pace, sd=_FIRST_PACE_SD)

        self.latent.add_normal_prior([(self._states[LEVEL, -1], 1.0)], sd=_LEVEL_SD)

        # Every few years, back from the last, the contrasts are tied to the model's. This matters
        # where no source gives some ages, whose contrasts would otherwise wander off.
        anchored_contrasts = self._states[CONTRASTS, ::-_ANCHOR_YEARS]
        contrast_sds = self.pattern.contrast_sds(guess[-1])
        self.latent.add_normal_prior([(anchored_contrasts, 1.0)], sd=contrast_sds[:, None])

    def _is_official(self, component: int) -> Mask:
        """Returns whether the official series gives this component, in each year.

        U5MR gives the level, and the contrasts need all three rates.
        """
        if self.sources.official is None:
            return np.zeros(len(self.years), dtype=bool)
        is_known = ~np.isnan(self.sources.official.in_years(self.years))
        return np.asarray(is_known[-1] if component == LEVEL else is_known.all(axis=0))

    def _observe_survey(self, survey: SurveyCounts) -> None:
        """Adds a Poisson count for each of the survey's years and spans."""
        deaths = survey.deaths @ GROUP_IN_SPAN
        at_risk = survey.exposure @ self.exposure_weights
        hiv_ratio = hiv_ratios(self.sources.hiv, survey.name, survey.years + 0.5)
        year_indices = self.year_indices(survey.years)

        # As UN IGME does, a survey's years of crisis are left out of the underlying trend.
        is_ordinary_year = self.excess.hazards[:, year_indices].sum(axis=0) == 0
        row, span = np.nonzero((at_risk > 0) & is_ordinary_year[:, None])
        year_index = year_indices[row]

        standard_normal = self.latent.new_independent_values()
        self.latent.observe(
            [
                *self.log_hazard_terms(span, year_index),
                *self._bias_terms(survey.name, span),
                (standard_normal, survey.shared_error),
            ],
            offsets=self.base[span, year_index] + np.log(at_risk[row, span] * hiv_ratio[row]),
            observed=deaths[row, span],
        )

    def _observe_estimates(self, source_name: str, rows: pd.DataFrame, noise_scale: int) -> None:
        """Adds an observation for each segment of each row of one source's estimates.

        The rates of one period share their deaths, so what is observed is their differences. A
        segment's `record` is the row that it comes from.
        """
        period_dates = rows[["start", "end"]].to_numpy()
        # The weight of each year in each period's mean, shaped (rows, years).
        year_weights = years_inside(period_dates, self.years) / np.diff(period_dates)
        hiv_ratio = hiv_ratios(self.sources.hiv, source_name, self.years + 0.5)

        q = rows[list(RATES)].to_numpy().T
        reported = hazard_from_q(q)
        reported_variances = (rows[list(ERRORS)].to_numpy().T / (1 - q)) ** 2
        reported_excess = self.excess.hazards.cumsum(axis=0) @ (year_weights * hiv_ratio).T

        # Registered deaths are counts: a year with few, or none, is as good as any other.
        at_risk_of_row = rows["at_risk"].to_numpy()
        is_registration = ~np.isnan(at_risk_of_row)
        segments = find_segments(reported - reported_excess, keep_zeros=is_registration)
        is_count = is_registration[segments.record]
        at_risk = np.where(is_count, at_risk_of_row[segments.record], 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_hazards = np.log(segments.hazard)
            log_variances = _log_hazard_variances(segments, reported, reported_variances)

        # A segment has a cell for each of its spans in each year of its period.
        is_in_period = year_weights[segments.record] > 0
        is_cell = segments.covers_span()[:, :, None] & is_in_period[:, None]
        segment, span, year_index = np.nonzero(is_cell)
        row = segments.record[segment]
        multiplier = year_weights[row, year_index] * hiv_ratio[year_index] * at_risk[segment]

        # `observe` takes a variance of NaN to mean a Poisson count.
        variances = np.where(is_count, np.nan, log_variances)
        noise = self.latent.new_independent_values(len(segments.record), scale=noise_scale)
        self.latent.observe(
            [
                *self.log_hazard_terms(span, year_index),
                *self._bias_terms(source_name, span),
                (noise[segment], 1.0),
            ],
            offsets=self.base[span, year_index] + np.log(multiplier),
            observed=np.where(is_count, segments.hazard * at_risk, log_hazards),
            variances=variances,
            cells_per_observation=np.bincount(segment, minlength=len(segments.record)),
        )

    def _observe_official(self, official: OfficialSeries) -> None:
        """Adds an observation for each segment of each year of the official series.

        The walks need follow the series only up to its rounding and its shocks, which come back
        when the draws are matched to it.
        """
        segments = find_segments(self.without_excess(official).cumulative)
        segment_years = official.years[segments.record]
        log_hazards = np.log(segments.hazard)
        sds = np.empty(len(log_hazards))
        for _, is_selected in segments.by_ages():
            sds[is_selected] = _official_sds(log_hazards[is_selected], segment_years[is_selected])

        segment, span = np.nonzero(segments.covers_span())
        year_index = self.year_indices(segment_years)[segment]
        self.latent.observe(
            self.log_hazard_terms(span, year_index),
            offsets=self.base[span, year_index],
            observed=log_hazards,
            variances=sds**2,
            cells_per_observation=segments.last_span - segments.first_span + 1,
        )


def _log_hazard_variances(segments: Segments, cumulative: Floats, variances: Floats) -> Floats:
    """Returns the variance of each segment's log hazard.

    `cumulative` and its `variances` are shaped (spans, rows). Deaths at different ages are
    independent, so a segment's variance is the difference of those at its two ends. Stated errors
    need not rise with age, so it is kept to at least half the segment's share of the later one.
    """
    variance_at_end = variances[segments.last_span, segments.record]
    # With birth put first, row s is the variance at the start of span s.
    variances_from_birth = np.insert(variances, 0, 0.0, axis=0)
    variance_at_start = variances_from_birth[segments.first_span, segments.record]
    hazard_at_end = cumulative[segments.last_span, segments.record]
    least_variance = 0.5 * variance_at_end * segments.hazard / hazard_at_end
    variance = np.maximum(variance_at_end - variance_at_start, least_variance)
    return np.asarray(variance / segments.hazard**2)


def _official_sds(log_hazards: Floats, years: Floats) -> Floats:
    """Returns how far each year of one official series may be from the smooth trend.

    That is the noise of rounding, and twice the year's distance from the median of the five years
    around it. A series that is short, or not annual, shows neither.
    """
    year_count = len(log_hazards)
    if year_count < 5 or np.median(np.diff(years)) > 1:
        return np.full(year_count, _LEAST_OFFICIAL_SD)

    second_differences = np.sort(np.abs(np.diff(log_hazards[-_ROUNDING_YEARS:], 2)))
    median_size = second_differences[len(second_differences) // 2]
    rounding_sd = median_size / _MEDIAN_SECOND_DIFFERENCE

    windows = [log_hazards[shift : year_count - 4 + shift] for shift in range(5)]
    running_median = np.sort(windows, axis=0)[2]
    departures = np.zeros(year_count)
    departures[2:-2] = log_hazards[2:-2] - running_median
    return np.asarray(np.sqrt(_LEAST_OFFICIAL_SD**2 + rounding_sd**2 + (2 * departures) ** 2))
