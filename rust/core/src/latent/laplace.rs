//! Laplace's approximation for one set of scales: the mode of the latent values, and from it the
//! posterior density of those scales.
//!
//! In the notation of the [parent module](super), with wᵢ = 1/σ² for the scale of prior row i:
//!
//! ```text
//! log density   f(x) = -½ Σ wᵢ (mᵢ - rᵢ·x)²  +  Σ ln p(yⱼ | ηⱼ)
//! gradient      g    = Σ wᵢ (mᵢ - rᵢ·x) rᵢ   +  Σ scoreⱼ ∂ηⱼ/∂x                    (n)
//! precision     H    = Σ wᵢ rᵢ rᵢᵀ           +  Σ informationⱼ (∂ηⱼ/∂x)(∂ηⱼ/∂x)ᵀ   (n, n)
//! ```
//!
//! H is the expected information: it leaves out the second derivatives of η, and so is never
//! indefinite. Newton's step is s = H⁻¹ g, conditioned on the constraints. The squared Newton
//! decrement is g·s, which is twice the gain in f that the step would make if f were quadratic.

use super::gaussian::Gaussian;
use super::model::Model;
use super::scales;
use crate::linalg::{add_scaled, dot};

const MAX_NEWTON_STEPS: usize = 200;
const MAX_HALVINGS: i32 = 40;
/// Armijo's condition: a step must gain this share of what the gradient alone predicts.
const SUFFICIENT_GAIN: f64 = 0.1;

/// The result of Laplace's approximation for one set of scales.
#[derive(Clone)]
pub(super) struct Laplace {
    /// The mode of the latent values.
    pub latent_mode: Vec<f64>,
    /// ln p(θ | y), the log posterior density of the log scales, up to a constant.
    pub log_posterior: f64,
}

/// The log density f and its gradient at the latent values `x`.
struct Evaluation {
    x: Vec<f64>,
    log_density: f64,
    gradient: Vec<f64>,
}

/// The joint density of the latent values and the data, for one set of scales.
pub(super) struct JointDensity<'a> {
    model: &'a Model,
    log_scales: &'a [f64],
    /// 1/σ² for each scale, and then 1 for the rows that have no scale.
    prior_weights: Vec<f64>,
}

impl<'a> JointDensity<'a> {
    pub fn new(model: &'a Model, log_scales: &'a [f64]) -> Self {
        let inverse_variances = log_scales.iter().map(|log_scale| (-2.0 * log_scale).exp());
        Self {
            model,
            log_scales,
            prior_weights: inverse_variances.chain([1.0]).collect(),
        }
    }

    /// Finds the mode by Newton's method, from a `start` that meets the constraints. Returns
    /// `None` if it fails.
    ///
    /// The last step is the first whose squared Newton decrement is under the `tolerance`.
    pub fn approximate(&self, start: Vec<f64>, tolerance: f64) -> Option<Laplace> {
        let mut current = self.evaluate(start);
        for _ in 0..MAX_NEWTON_STEPS {
            let gaussian = self.gaussian_at(&current.x)?;
            let step = gaussian.covariance_times(current.gradient.clone());
            let squared_decrement = dot(&step, &current.gradient);
            if squared_decrement < tolerance || self.model.is_quadratic {
                let log_posterior =
                    self.log_posterior(current.log_density, squared_decrement, &gaussian);
                if !log_posterior.is_finite() {
                    return None;
                }
                let mut latent_mode = current.x;
                add_scaled(&mut latent_mode, 1.0, &step);
                return Some(Laplace {
                    latent_mode,
                    log_posterior,
                });
            }
            current = self.line_search(&current, &step, squared_decrement)?;
        }
        None
    }

    /// Returns the Gaussian whose precision is H at `x`, or `None` if H is not positive definite.
    pub fn gaussian_at(&self, x: &[f64]) -> Option<Gaussian<'a>> {
        let model = self.model;
        let mut precision = vec![0.0; model.precision_entry_count];
        for (terms, weight) in model.prior_precisions.iter().zip(&self.prior_weights) {
            for term in terms {
                precision[term.entry as usize] += weight * term.value;
            }
        }
        let mut slopes = Vec::new();
        for observation in &model.observations {
            let predictor = observation.predictor(&model.offsets, x, &mut slopes);
            let information = observation.likelihood(predictor).information;
            observation.add_to_precision(&mut precision, information, &slopes);
        }
        Gaussian::new(model, &precision)
    }

    /// Computes f and g at `x`.
    fn evaluate(&self, x: Vec<f64>) -> Evaluation {
        let prior = &self.model.prior;
        let unscaled = self.log_scales.len();
        let mut log_density = 0.0;
        let mut gradient = vec![0.0; x.len()];
        for (row, scale) in prior.scale_of_row.iter().enumerate() {
            let residual = prior.means[row] - prior.rows.dot(row, &x);
            let weighted_residual = residual * self.prior_weights[scale.unwrap_or(unscaled)];
            log_density -= 0.5 * residual * weighted_residual;
            for (column, coefficient) in prior.rows.entries(row) {
                gradient[column] += weighted_residual * coefficient;
            }
        }
        let mut slopes = Vec::new();
        for observation in &self.model.observations {
            let predictor = observation.predictor(&self.model.offsets, &x, &mut slopes);
            let likelihood = observation.likelihood(predictor);
            log_density += likelihood.log_likelihood;
            observation.add_to_gradient(&mut gradient, likelihood.score, &slopes);
        }
        Evaluation {
            x,
            log_density,
            gradient,
        }
    }

    /// Halves Newton's `step` until it gains enough, and returns the point that it then reaches.
    fn line_search(
        &self,
        current: &Evaluation,
        step: &[f64],
        squared_decrement: f64,
    ) -> Option<Evaluation> {
        for halvings in 0..MAX_HALVINGS {
            let step_length = 0.5_f64.powi(halvings);
            let mut x = current.x.clone();
            add_scaled(&mut x, step_length, step);
            let trial = self.evaluate(x);
            let required_gain = SUFFICIENT_GAIN * step_length * squared_decrement;
            if trial.log_density >= current.log_density + required_gain {
                return Some(trial);
            }
        }
        None
    }

    /// Returns ln p(θ | y) up to a constant, from f and the Gaussian one step short of the mode.
    fn log_posterior(&self, log_density: f64, squared_decrement: f64, gaussian: &Gaussian) -> f64 {
        let prior = &self.model.prior;
        // f leaves out the prior's normalizing constant, which has 1/σ for each free dimension.
        let log_normalizer = dot(&prior.ranks, self.log_scales);
        // The last step raises f by half the squared decrement.
        log_density + 0.5 * (squared_decrement - gaussian.log_determinant()) - log_normalizer
            + scales::log_prior(&prior.scales, self.log_scales)
    }
}
