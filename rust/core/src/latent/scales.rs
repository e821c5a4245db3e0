//! Priors of the standard deviations, as densities of their logarithms up to a constant.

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
    /// The second of a pair, whose prior is in the first.
    Paired,
}

pub(super) fn log_density(priors: &[ScalePrior], logs: &[f64]) -> f64 {
    let one = |(place, (prior, &log)): (usize, (&ScalePrior, &f64))| match *prior {
        ScalePrior::Exponential { rate } => log - rate * log.exp(),
        ScalePrior::LogNormal { median, spread } => -0.5 * ((log - median.ln()) / spread).powi(2),
        ScalePrior::GammaPrecision { shape, rate } => {
            -2.0 * shape * log - rate * (-2.0 * log).exp()
        }
        ScalePrior::Bym2 { rate, shape } => {
            let [spatial, own] = [log, logs[place + 1]].map(|each| (2.0 * each).exp());
            let total = spatial + own;
            // The Jacobian from (deviation, share) to the two logs is 2 deviation share (1 - share).
            0.5 * total.ln() - rate * total.sqrt()
                + (spatial / total).ln()
                + shape * (own / total).ln()
        }
        ScalePrior::Paired => 0.0,
    };
    priors.iter().zip(logs).enumerate().map(one).sum()
}
