//! The Gaussian that approximates the posterior of the latent values, under the constraints.
//!
//! With precision matrix H (n by n) and constraints C x = 0 (c by n), a vector is conditioned on
//! the constraints by kriging (Rue and Held 2005, Eq. 2.30):
//!
//! ```text
//! x ← x - H⁻¹ Cᵀ (C H⁻¹ Cᵀ)⁻¹ C x
//! ```

use super::cholesky::{Factor, Pattern};
use super::model::Model;
use crate::linalg::add_scaled;

/// Beyond this variance of a log rate, the series behind the correction for skew does not hold.
const MAX_SKEW_VARIANCE: f64 = 1.0;

/// A Gaussian about zero with a sparse precision matrix, conditioned on the model's constraints.
pub(super) struct Gaussian<'a> {
    model: &'a Model,
    /// The factor of H.
    precision: Factor<'a>,
    /// `None` if there are no constraints.
    kriging: Option<Kriging<'a>>,
}

/// The two matrices that condition a vector on the constraints.
struct Kriging<'a> {
    /// C H⁻¹, the covariance of each constraint with the latent values, shaped (c, n).
    cross_covariance: Vec<f64>,
    /// The factor of C H⁻¹ Cᵀ, the covariance of the constraints.
    constraint_covariance: Factor<'a>,
}

impl<'a> Kriging<'a> {
    /// Returns `None` if the covariance of the constraints is not positive definite.
    fn new(model: &Model, precision: &Factor, constraint_pattern: &'a Pattern) -> Option<Self> {
        let size = model.prior.size;
        let constraints = &model.prior.constraints;
        let mut cross_covariance = vec![0.0; constraints.len() * size];
        for (row, dense_row) in cross_covariance.chunks_exact_mut(size).enumerate() {
            for (column, coefficient) in constraints.entries(row) {
                dense_row[column] += coefficient;
            }
        }
        precision.solve(&mut cross_covariance);

        let mut lower_triangle = Vec::new();
        for (row, covariances) in cross_covariance.chunks_exact(size).enumerate() {
            for other_row in 0..=row {
                lower_triangle.push(constraints.dot(other_row, covariances));
            }
        }
        Some(Self {
            cross_covariance,
            constraint_covariance: constraint_pattern.factorize(&lower_triangle)?,
        })
    }
}

impl<'a> Gaussian<'a> {
    /// Factors the precision matrix, which has a value for each entry of the model's pattern.
    /// Returns `None` if it is not positive definite.
    pub fn new(model: &'a Model, precision_values: &[f64]) -> Option<Self> {
        let precision = model.precision_pattern.factorize(precision_values)?;
        let kriging = match &model.constraint_pattern {
            Some(pattern) => Some(Kriging::new(model, &precision, pattern)?),
            None => None,
        };
        Some(Self {
            model,
            precision,
            kriging,
        })
    }

    /// Moves `x` so that it meets the constraints.
    fn constrain(&self, x: &mut [f64]) {
        let Some(kriging) = &self.kriging else {
            return;
        };
        let constraints = &self.model.prior.constraints;
        let mut multipliers: Vec<f64> = (0..constraints.len())
            .map(|row| constraints.dot(row, x))
            .collect();
        kriging.constraint_covariance.solve(&mut multipliers);
        let directions = kriging.cross_covariance.chunks_exact(x.len());
        for (multiplier, direction) in multipliers.iter().zip(directions) {
            add_scaled(x, -multiplier, direction);
        }
    }

    /// Returns Σ v, where Σ is the covariance under the constraints.
    pub fn covariance_times(&self, mut v: Vec<f64>) -> Vec<f64> {
        self.precision.solve(&mut v);
        self.constrain(&mut v);
        v
    }

    /// Returns ln det H + ln det(C H⁻¹ Cᵀ). Up to a constant, this is the log determinant of the
    /// precision in the directions that the constraints leave free.
    pub fn log_determinant(&self) -> f64 {
        let of_constraints = match &self.kriging {
            Some(kriging) => kriging.constraint_covariance.log_determinant(),
            None => 0.0,
        };
        self.precision.log_determinant() + of_constraints
    }

    /// Turns independent standard normals into draws about zero. Both are shaped (draws, n).
    pub fn draw_deviations(&self, standard_normals: Vec<f64>) -> Vec<f64> {
        let mut deviations = standard_normals;
        self.precision.correlate(&mut deviations);
        for deviation in deviations.chunks_exact_mut(self.model.prior.size) {
            self.constrain(deviation);
        }
        deviations
    }

    /// Returns the posterior mean minus the `mode`.
    ///
    /// With few deaths, the posterior of a log rate leans to the left. To first order the shift is
    /// Σ g, where g sums -½ μ var(η) ∂η/∂x over the counts, and μ = exp η is a count's mean. Each
    /// var(η) is estimated from the `deviations`, shaped (draws, n).
    pub fn skew_correction(&self, mode: &[f64], deviations: &[f64]) -> Vec<f64> {
        let draw_count = deviations.len() / mode.len();
        let mut gradient = vec![0.0; mode.len()];
        let mut slopes = Vec::new();
        for observation in &self.model.observations {
            if !observation.is_count() {
                continue;
            }
            let predictor = observation.predictor(&self.model.offsets, mode, &mut slopes);
            let mean = predictor.exp();
            let sum_of_squares: f64 = deviations
                .chunks_exact(mode.len())
                .map(|deviation| observation.dot(&slopes, deviation).powi(2))
                .sum();
            let variance = (sum_of_squares / draw_count as f64).min(MAX_SKEW_VARIANCE);
            observation.add_to_gradient(&mut gradient, -0.5 * mean * variance, &slopes);
        }
        self.covariance_times(gradient)
    }
}
