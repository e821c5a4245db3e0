//! The priors of the scales, which are the standard deviations of a latent model.

/// The prior of one scale.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ScalePrior {
    /// The standard deviation is exponential: the penalized-complexity prior.
    Exponential {
        /// One over its mean.
        rate: f64,
    },
    /// The standard deviation is lognormal.
    LogNormal {
        /// Its median.
        median: f64,
        /// The standard deviation of its logarithm.
        spread: f64,
    },
    /// The precision has a gamma distribution.
    GammaPrecision {
        /// The gamma's shape.
        shape: f64,
        /// The gamma's rate.
        rate: f64,
    },
    /// BYM2, for this scale (the spatial part) and the next (the independent part) together.
    /// The root of their total variance is exponential, and the spatial share is Beta(1, `shape`).
    Bym2 {
        /// One over the mean of the total standard deviation.
        rate: f64,
        /// Above one, it favours independent areas.
        shape: f64,
    },
    /// The scale that follows a [`Bym2`](Self::Bym2), which holds the prior of both.
    Paired,
}

/// Returns ln p(θ) up to a constant, where θ are the logarithms of the scales. As a density of θ,
/// it includes the Jacobian of each prior's own parameters.
pub(super) fn log_prior(priors: &[ScalePrior], log_scales: &[f64]) -> f64 {
    let log_prior_of = |index: usize| {
        let log_scale = log_scales[index];
        match priors[index] {
            ScalePrior::Exponential { rate } => log_scale - rate * log_scale.exp(),
            ScalePrior::LogNormal { median, spread } => {
                -0.5 * ((log_scale - median.ln()) / spread).powi(2)
            }
            ScalePrior::GammaPrecision { shape, rate } => {
                let precision = (-2.0 * log_scale).exp();
                -2.0 * shape * log_scale - rate * precision
            }
            ScalePrior::Bym2 { rate, shape } => {
                bym2_log_prior(rate, shape, log_scale, log_scales[index + 1])
            }
            ScalePrior::Paired => 0.0,
        }
    };
    (0..priors.len()).map(log_prior_of).sum()
}

/// Returns the joint log prior of the logarithms of BYM2's spatial and independent scales.
fn bym2_log_prior(rate: f64, shape: f64, log_spatial: f64, log_independent: f64) -> f64 {
    let spatial_variance = (2.0 * log_spatial).exp();
    let independent_variance = (2.0 * log_independent).exp();
    let total_variance = spatial_variance + independent_variance;
    let spatial_share = spatial_variance / total_variance;
    let independent_share = independent_variance / total_variance;
    // The prior is stated for the total standard deviation s and the spatial share φ. The Jacobian
    // from these to the two logarithms is 2 s φ (1 - φ).
    0.5 * total_variance.ln() - rate * total_variance.sqrt()
        + spatial_share.ln()
        + shape * independent_share.ln()
}
