//! Says where each parameter lies in the one vector that is optimised.

use std::ops::Range;

/// There is a flank before the first period, and one after the last.
pub(super) const FLANKS: usize = 2;

/// Where each parameter lies in the one vector that is optimised.
///
/// First come the family's parameters, then the covariates' coefficients, and last the log hazard
/// ratios of the two flanks. The last two kinds are together called the effects.
#[derive(Clone, Debug)]
pub struct Layout {
    /// For each period, the indices of the family's parameters.
    pub periods: Vec<Vec<usize>>,
    /// The indices of the covariates' coefficients and of the flanks.
    pub effects: Range<usize>,
}

impl Layout {
    /// Lays out a family of so many `parameters`, for so many `periods` and `covariates`.
    ///
    /// With `shared_shape`, only the family's first parameter, its level, differs by period. The
    /// levels then come first, and the shape follows once.
    pub fn new(parameters: usize, periods: usize, covariates: usize, shared_shape: bool) -> Self {
        let index_of = |period: usize, parameter: usize| {
            if !shared_shape {
                period * parameters + parameter
            } else if parameter == 0 {
                period
            } else {
                periods + parameter - 1
            }
        };
        let indices_of_period = |period: usize| {
            (0..parameters)
                .map(|parameter| index_of(period, parameter))
                .collect()
        };
        let first_effect = index_of(periods - 1, parameters - 1) + 1;
        Self {
            periods: (0..periods).map(indices_of_period).collect(),
            effects: first_effect..first_effect + covariates + FLANKS,
        }
    }

    /// Returns the number of parameters of all kinds.
    pub fn size(&self) -> usize {
        self.effects.end
    }

    /// Returns the indices of the log hazard ratios before the first period and after the last.
    pub fn flanks(&self) -> Range<usize> {
        self.size() - FLANKS..self.size()
    }

    /// Returns the indices of the covariates' coefficients.
    pub(super) fn covariates(&self) -> Range<usize> {
        self.effects.start..self.flanks().start
    }

    /// Picks the family's parameters for one period out of the whole vector.
    pub(super) fn period_parameters(&self, period: usize, point: &[f64]) -> Vec<f64> {
        let indices = &self.periods[period];
        indices.iter().map(|&index| point[index]).collect()
    }

    /// Picks the family's parameters for every period out of the whole vector.
    pub(super) fn parameters_by_period(&self, point: &[f64]) -> Vec<Vec<f64>> {
        (0..self.periods.len())
            .map(|period| self.period_parameters(period, point))
            .collect()
    }
}
