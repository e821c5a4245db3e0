//! Tests whether the data depart from a fitted family.
//!
//! Each test asks whether the hazard before one age in one period should be multiplied by a ratio
//! other than one. It is a score test, so nothing is fitted again.

use std::ops::Range;

use super::Likelihood;
use super::evaluation::Evaluation;
use super::terms::{Death, Term, WeightedTerm};
use crate::ages::DAYS_PER_MONTH;
use crate::linalg::{add_scaled, dot};
use crate::survival::families::{Family, Jet};
use crate::survival::layout::Layout;

/// The ages of the tests, in months. The first is 11 days, which is clear of the heaps of reports
/// on the seventh and fourteenth.
const TESTED_AGES: [f64; 8] = [11.0 / DAYS_PER_MONTH, 1.0, 3.0, 6.0, 12.0, 18.0, 24.0, 36.0];
/// A smaller relative gap between the deaths observed and those expected is of no consequence.
const SMALLEST_GAP: f64 = 0.02;
/// Where a family nearly reproduces the deaths, the variance of the gap is mostly rounding. It is
/// taken as at least this share of the variance of their number.
const LEAST_VARIANCE_SHARE: f64 = 0.03;

impl Likelihood<'_> {
    /// Returns, for each period, the largest score statistic against Turnbull's free hazard.
    ///
    /// At his estimate, the deaths observed before any age equal those that the hazard implies.
    /// Each statistic is the square of that gap at the fit `point`, over its variance for a simple
    /// random sample. `inverse` is the inverse of the information, which takes out the variance
    /// that the parameters absorb.
    pub fn departures(
        &self,
        family: &dyn Family,
        layout: &Layout,
        point: &[f64],
        inverse: &[f64],
    ) -> Vec<f64> {
        let evaluation = Evaluation::new(&self.terms, family, layout, point);
        let mut tests = ScoreTests::new(&evaluation, family, point);
        for &survived in &self.terms.exposure {
            tests.add_exposure(survived);
        }
        let mut hazard_gradient = vec![0.0; layout.size()];
        for death in &self.terms.deaths {
            evaluation.write_death_gradient(death, &mut hazard_gradient);
            tests.add_death(death, &hazard_gradient);
        }
        tests.largest_by_period(inverse)
    }
}

/// The sums for the test of a ratio on the hazard before one age in one period.
struct ScoreTest {
    /// The fitted cumulative hazard at the tested age.
    hazard_at_age: Jet,
    observed_deaths: f64,
    expected_deaths: f64,
    /// What the deaths add to the information of the log ratio through their second derivatives.
    curvature: f64,
    /// The information between the log ratio and each parameter.
    cross_information: Vec<f64>,
    /// How much of the hazard in hand, of one exposure or one death, lies before the tested age.
    pending_hazard: f64,
}

impl ScoreTest {
    /// Returns the squared gap between observed and expected deaths, over its variance.
    fn statistic(&self, inverse_information: &[f64]) -> f64 {
        let expected = self.expected_deaths;
        let gap = self.observed_deaths - expected;
        let gap_matters = expected > 0.0 && gap.abs() > SMALLEST_GAP * expected;
        if !gap_matters {
            return 0.0;
        }
        // The parameters absorb cᵀ I⁻¹ c of the variance, for the cross-information c.
        let cross = &self.cross_information;
        let absorbed: f64 = (inverse_information.chunks(cross.len()).zip(cross))
            .map(|(row, entry)| entry * dot(row, cross))
            .sum();
        let variance = (self.curvature - gap - absorbed).max(LEAST_VARIANCE_SHARE * expected);
        // Small counts are skewed, and an excess of deaths is less surprising than it looks.
        let skew_correction = 1.0 + 0.5 * gap.max(0.0) / expected;
        gap * gap / (variance * skew_correction)
    }
}

/// The tests of every period, each at all of [`TESTED_AGES`].
struct ScoreTests<'a> {
    evaluation: &'a Evaluation<'a>,
    /// In order of period, and then of age.
    tests: Vec<ScoreTest>,
}

impl<'a> ScoreTests<'a> {
    /// Returns the tests with nothing added up yet.
    fn new(evaluation: &'a Evaluation<'a>, family: &dyn Family, point: &[f64]) -> Self {
        let layout = evaluation.layout;
        let mut tests = Vec::with_capacity(layout.periods.len() * TESTED_AGES.len());
        for parameters in layout.parameters_by_period(point) {
            for age in TESTED_AGES {
                tests.push(ScoreTest {
                    hazard_at_age: family.cumulative_hazard(&parameters, age),
                    observed_deaths: 0.0,
                    expected_deaths: 0.0,
                    curvature: 0.0,
                    cross_information: vec![0.0; layout.size()],
                    pending_hazard: 0.0,
                });
            }
        }
        Self { evaluation, tests }
    }

    /// Returns the indices of the tests in a term's period.
    fn tests_of(&self, term: Term) -> Range<usize> {
        let period = self.evaluation.terms.node_of(term).period as usize;
        period * TESTED_AGES.len()..(period + 1) * TESTED_AGES.len()
    }

    /// Adds a term of the hazard that children survived, which gives the expected deaths.
    fn add_exposure(&mut self, WeightedTerm { term, weight }: WeightedTerm) {
        self.add_term_before_each_age(term, -weight);
        let indices = self.tests_of(term);
        for test in &mut self.tests[indices] {
            test.expected_deaths += weight * std::mem::take(&mut test.pending_hazard);
        }
    }

    /// Adds a death, which each test observes by the share of its hazard before the tested age.
    fn add_death(&mut self, death: &Death, hazard_gradient: &[f64]) {
        let loglik = self.evaluation.death_loglik(death);
        let slope = death.weight * loglik.slope;
        let curvature = death.weight * loglik.curvature;
        for &term in &death.terms {
            self.add_term_before_each_age(term, slope);
        }
        for &term in &death.terms {
            let indices = self.tests_of(term);
            for test in &mut self.tests[indices] {
                let hazard = std::mem::take(&mut test.pending_hazard);
                if hazard != 0.0 {
                    test.observed_deaths += slope * hazard;
                    test.curvature -= curvature * hazard * hazard;
                    add_scaled(
                        &mut test.cross_information,
                        -curvature * hazard,
                        hazard_gradient,
                    );
                }
            }
        }
    }

    /// Gives each test of a term's period as much of the term as lies before its age.
    ///
    /// That goes to the test's pending hazard, and its gradient to the cross-information. `weight`
    /// is the derivative of the log-likelihood in the term.
    #[inline(always)]
    fn add_term_before_each_age(&mut self, term: Term, weight: f64) {
        let evaluation = self.evaluation;
        let node = evaluation.terms.node_of(term);
        let node_jet = evaluation.jet(term);
        let multiplier = evaluation.multiplier(term);
        let indices = self.tests_of(term);
        for (test, tested_age) in self.tests[indices].iter_mut().zip(TESTED_AGES) {
            let jet = if node.age() < tested_age {
                node_jet.borrowed()
            } else if node.instant {
                continue;
            } else {
                test.hazard_at_age.borrowed()
            };
            test.pending_hazard += multiplier * jet.value();
            evaluation.add_gradient_with_jet(term, &jet, -weight, &mut test.cross_information);
        }
    }

    /// Returns the largest statistic of each period.
    fn largest_by_period(&self, inverse_information: &[f64]) -> Vec<f64> {
        let largest = |period_tests: &[ScoreTest]| {
            period_tests
                .iter()
                .map(|test| test.statistic(inverse_information))
                .fold(0.0, f64::max)
        };
        self.tests.chunks(TESTED_AGES.len()).map(largest).collect()
    }
}
