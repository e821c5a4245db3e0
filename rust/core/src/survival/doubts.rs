//! Says what is doubtful about a fit, period by period.

use super::Fit;
use super::families::{Family, Parameter};

/// A search has converged when one more Newton step would gain less log-likelihood than this.
const CONVERGED_GAIN: f64 = 1e-5;
/// A parameter lies on a ridge if the others explain all but this share of its information.
const LEAST_UNEXPLAINED_SHARE: f64 = 1e-3;
/// A log parameter is vague if its model-based standard error exceeds this.
const LARGEST_LOG_ERROR: f64 = 2.0;

/// What is doubtful about one period's fit.
///
/// A doubt holds if it does for any parameter of the period, or for any covariate's coefficient.
#[derive(Clone, Copy, Debug)]
pub struct Doubts {
    /// The search stopped short of a maximum.
    pub not_converged: bool,
    /// A parameter stopped at a bound.
    pub boundary: bool,
    /// The other parameters leave one with nothing to explain.
    pub redundant: bool,
    /// The data hardly tell the parameters apart.
    pub weak_parameters: bool,
}

impl Fit {
    /// Returns the doubts about each period. `family` is the one that was fitted.
    pub fn doubts(&self, family: &dyn Family) -> Vec<Doubts> {
        let parameters = family.parameters();
        let periods = self.layout.periods.iter();
        periods
            .map(|indices| self.period_doubts(indices, &parameters))
            .collect()
    }

    /// Returns the doubts about the period whose `parameters` lie at `indices`.
    fn period_doubts(&self, indices: &[usize], parameters: &[Parameter]) -> Doubts {
        let mut doubts = Doubts {
            not_converged: false,
            boundary: false,
            redundant: false,
            weak_parameters: false,
        };
        for index in indices.iter().copied().chain(self.layout.covariates()) {
            let gain = self.remaining[index];
            doubts.not_converged |= gain >= CONVERGED_GAIN || gain.is_nan();
            doubts.boundary |= self.at_bound[index];
            doubts.redundant |= self.free[index] && self.variance(index) == 0.0;
            doubts.weak_parameters |= self.lies_on_ridge(index);
        }
        for (&index, parameter) in indices.iter().zip(parameters) {
            let is_vague = parameter.logged && self.variance(index) > LARGEST_LOG_ERROR.powi(2);
            doubts.weak_parameters |= is_vague;
        }
        doubts
    }

    /// Returns the model-based variance of one parameter.
    fn variance(&self, index: usize) -> f64 {
        self.inverse_information[index * self.layout.size() + index]
    }

    /// Returns whether the other parameters explain nearly all of this one's information.
    fn lies_on_ridge(&self, index: usize) -> bool {
        let information = self.information[index * self.layout.size() + index];
        let variance_inflation = self.variance(index) * information;
        variance_inflation * LEAST_UNEXPLAINED_SHARE > 1.0
    }
}
