//! The fit of a surface for given weights of the penalties, by iteratively reweighted least squares.
//!
//! With expected deaths μ, and W the diagonal matrix of μ, each step s of the coefficients solves
//!
//! ```text
//! (Bᵀ W B + P) s = Bᵀ (d - μ) - P θ
//! ```

use super::banded::{Banded, BandedCholesky};
use super::surface::{NormalEquations, Surface};
use crate::linalg::add_scaled;

const MAX_STEPS: usize = 199;
/// No step raises a cell's log rate by more than this above its present or its observed value.
const MAX_RISE: f64 = 2.0;
/// A log rate is capped here, so that its exponential stays finite.
const MAX_LOG_RATE: f64 = 100.0;
/// The start adds at most so many deaths to a cell, so that one with none has a finite log rate.
const MAX_ADDED_DEATHS: f64 = 0.5;
/// Under a very large penalty, rounding sets a floor to the steps. They have stalled when one is
/// shorter than this, and yet longer than this share of the one before.
const STALLED_LENGTH: f64 = 1e-4;
const STALLED_RATIO: f64 = 0.9;

/// A fitted surface of death rates.
pub struct Smooth {
    /// The weights of the penalties, by age and by year.
    pub lambdas: [f64; 2],
    /// The coefficients of the splines, row-major, shaped (age splines, year splines).
    pub coefficients: Vec<f64>,
    /// The log of the death rate, row-major, shaped (ages, years).
    pub log_rate: Vec<f64>,
    /// The Poisson deviance.
    pub deviance: f64,
    /// Pearson's chi-squared statistic.
    pub pearson: f64,
    /// The effective number of parameters.
    pub edf: f64,
    /// The variance of deaths over their mean.
    pub dispersion: f64,
    /// The factor of Bᵀ W B + P.
    factor: BandedCholesky,
}

impl Smooth {
    /// Returns the Bayesian covariance of the coefficients, dispersion × (Bᵀ W B + P)⁻¹, row-major.
    pub fn covariance(&self) -> Vec<f64> {
        let size = self.coefficients.len();
        let mut covariance = vec![0.0; size * size];
        for (i, row) in covariance.chunks_mut(size).enumerate() {
            row[i] = self.dispersion;
            self.factor.solve(row);
        }
        covariance
    }
}

/// The solution of one penalized least-squares problem, and the matrices behind it.
struct LeastSquares {
    solution: Vec<f64>,
    /// Bᵀ W B.
    information: Banded,
    /// The factor of Bᵀ W B + P.
    factor: BandedCholesky,
}

impl LeastSquares {
    /// Adds the penalty to the matrix and solves. Returns `None` if the sum is singular.
    fn solve(equations: NormalEquations, penalty: &Banded) -> Option<Self> {
        let information = equations.matrix;
        let mut penalized = information.clone();
        add_scaled(&mut penalized.values, 1.0, &penalty.values);
        let factor = penalized.factorize()?;
        let mut solution = equations.right_side;
        factor.solve(&mut solution);
        Some(Self {
            solution,
            information,
            factor,
        })
    }
}

impl Surface<'_> {
    /// Fits the surface from the coefficients `start`, or else from the observed rates, until no
    /// coefficient moves by as much as the `tolerance`. Returns `None` if it does not converge.
    pub(super) fn fit(
        &self,
        lambdas: [f64; 2],
        start: Option<&[f64]>,
        tolerance: f64,
    ) -> Option<Smooth> {
        let penalty = self.penalty(lambdas);
        let mut coefficients = match start {
            Some(start) => start.to_vec(),
            None => self.fit_observed_rates(&penalty)?,
        };
        let mut previous_length = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let log_rates = self.log_rates(&coefficients);
            let least_squares = self.newton_step(&coefficients, &log_rates, &penalty)?;
            let step = &least_squares.solution;
            let length = step.iter().map(|x| x.abs()).fold(0.0, f64::max);
            let share = if length > MAX_RISE {
                self.safe_share_of_step(step, &log_rates)
            } else {
                1.0
            };
            add_scaled(&mut coefficients, share, step);

            let has_stalled = length < STALLED_LENGTH && length > STALLED_RATIO * previous_length;
            if length < tolerance || has_stalled {
                return Some(self.summarize(lambdas, coefficients, least_squares));
            }
            previous_length = length;
        }
        None
    }

    /// Returns starting coefficients: a penalized fit to the observed log rates, weighted by deaths.
    fn fit_observed_rates(&self, penalty: &Banded) -> Option<Vec<f64>> {
        let pooled_rate = self.deaths.iter().sum::<f64>() / self.exposure.iter().sum::<f64>();
        let mut weights = Vec::with_capacity(self.deaths.len());
        let mut weighted_log_rates = Vec::with_capacity(self.deaths.len());
        for (deaths, exposure) in self.deaths.iter().zip(self.exposure) {
            let padded_deaths = deaths + (pooled_rate * exposure).min(MAX_ADDED_DEATHS);
            weights.push(padded_deaths);
            weighted_log_rates.push(times_log_ratio(padded_deaths, *exposure));
        }
        let equations = self.normal_equations(&weights, &weighted_log_rates);
        Some(LeastSquares::solve(equations, penalty)?.solution)
    }

    /// Returns μ, the deaths that these log rates lead one to expect in each cell.
    fn expected_deaths(&self, log_rates: &[f64]) -> Vec<f64> {
        log_rates
            .iter()
            .zip(self.exposure)
            .map(|(log_rate, exposure)| exposure * log_rate.min(MAX_LOG_RATE).exp())
            .collect()
    }

    /// Solves for the step from these coefficients, which give these log rates.
    fn newton_step(
        &self,
        coefficients: &[f64],
        log_rates: &[f64],
        penalty: &Banded,
    ) -> Option<LeastSquares> {
        let expected_deaths = self.expected_deaths(log_rates);
        let residuals: Vec<f64> = (self.deaths.iter().zip(&expected_deaths))
            .map(|(deaths, expected)| deaths - expected)
            .collect();
        let mut equations = self.normal_equations(&expected_deaths, &residuals);
        let penalty_gradient = penalty.times(coefficients);
        add_scaled(&mut equations.right_side, -1.0, &penalty_gradient);
        LeastSquares::solve(equations, penalty)
    }

    /// Returns the share of a step that keeps every cell within [`MAX_RISE`]. From too low a rate,
    /// the whole step would overshoot exponentially.
    fn safe_share_of_step(&self, step: &[f64], log_rates: &[f64]) -> f64 {
        let mut share: f64 = 1.0;
        for (cell, rise) in self.log_rates(step).into_iter().enumerate() {
            if rise > MAX_RISE {
                let observed_log_rate = ((self.deaths[cell] + 1.0) / self.exposure[cell]).ln();
                let shortfall = (observed_log_rate - log_rates[cell]).max(0.0);
                share = share.min((MAX_RISE + shortfall) / rise);
            }
        }
        share
    }

    /// Measures the fit of converged coefficients, given the step that reached them.
    fn summarize(
        &self,
        lambdas: [f64; 2],
        coefficients: Vec<f64>,
        last_step: LeastSquares,
    ) -> Smooth {
        let log_rate = self.log_rates(&coefficients);
        let mut deviance = 0.0;
        let mut pearson = 0.0;
        for (&deaths, expected) in self.deaths.iter().zip(self.expected_deaths(&log_rate)) {
            if expected > 0.0 {
                deviance += 2.0 * (expected - deaths + times_log_ratio(deaths, expected));
                pearson += (deaths - expected).powi(2) / expected;
            }
        }
        // The effective number of parameters is the trace of (Bᵀ W B + P)⁻¹ Bᵀ W B.
        let inverse = last_step.factor.inverse_band();
        let edf = inverse.trace_of_product(&last_step.information);
        Smooth {
            lambdas,
            coefficients,
            log_rate,
            deviance,
            pearson,
            edf,
            dispersion: 1.0,
            factor: last_step.factor,
        }
    }
}

/// Returns x ln(x / y), which tends to zero with x.
fn times_log_ratio(x: f64, y: f64) -> f64 {
    if x > 0.0 { x * (x / y).ln() } else { 0.0 }
}
