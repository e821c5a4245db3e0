//! What is doubtful about a fit, period by period.

use super::Fit;
use super::families::Family;

/// A search has converged when one more Newton step would gain less log-likelihood than this.
const GAIN: f64 = 1e-5;
/// A ridge: others explain all but this share of a parameter's information, or a log parameter
/// has a model-based error above `LOG_ERROR`.
const OWN_SHARE: f64 = 1e-3;
const LOG_ERROR: f64 = 2.0;

/// Each holds if it does for a parameter of the period, or for a covariate's coefficient.
#[derive(Clone, Copy, Debug)]
pub struct Doubts {
    /// The search stopped short of a maximum.
    pub not_converged: bool,
    /// A parameter stopped at a bound.
    pub boundary: bool,
    /// The other parameters leave it nothing to explain.
    pub redundant: bool,
    /// The data hardly tell the parameters apart.
    pub weak_parameters: bool,
}

impl Fit {
    /// By period.
    pub fn doubts(&self, family: &dyn Family) -> Vec<Doubts> {
        let (layout, size, parameters) = (&self.layout, self.layout.size(), family.parameters());
        let variance = |j: usize| self.inverse_information[j * size + j];
        let own = |places: &Vec<usize>| {
            let covariates = layout.effects.start..layout.flanks().start;
            let any = |test: &dyn Fn(usize) -> bool| {
                places.iter().copied().chain(covariates.clone()).any(test)
            };
            let is_vague = (places.iter().zip(&parameters))
                .any(|(&j, parameter)| parameter.logged && variance(j) > LOG_ERROR.powi(2));
            Doubts {
                not_converged: any(&|j| self.remaining[j] >= GAIN || self.remaining[j].is_nan()),
                boundary: any(&|j| self.at_bound[j]),
                redundant: any(&|j| self.free[j] && variance(j) == 0.0),
                weak_parameters: is_vague
                    || any(&|j| variance(j) * self.information[j * size + j] * OWN_SHARE > 1.0),
            }
        };
        layout.periods.iter().map(own).collect()
    }
}
