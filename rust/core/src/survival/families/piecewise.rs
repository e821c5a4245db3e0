//! The piecewise exponential family, whose hazard is constant between breaks.

use super::{Family, JetWriter, Options, Parameter, Rough, are_few_and_increasing};
use crate::Error;
use crate::linalg::dot;
use crate::survival::LAST_AGE;
use crate::survival::window::AgeSpan;

/// h(x) is a ratio times the sum of the rates whose span of ages holds x.
///
/// The parameters are the log ratio, which is the level, and then the rates. Usually each span runs
/// from one break to the next, so its rate is the hazard there. To keep the hazard from rising, all
/// spans start at birth instead, so each rate is the amount by which the hazard drops at a break.
pub struct Piecewise {
    spans: Vec<AgeSpan>,
    non_increasing: bool,
}

impl Piecewise {
    /// Returns the family with the breaks of `options`.
    pub fn new(options: &Options) -> Result<Self, Error> {
        let breaks = &options.breaks;
        let is_under_five = |&age: &f64| 0.0 < age && age < LAST_AGE;
        if !(are_few_and_increasing(breaks) && breaks.iter().all(is_under_five)) {
            return Err(Error::Inputs(
                "breaks must be at most 100 increasing ages between birth and five years",
            ));
        }
        let mut spans = Vec::new();
        let mut from = 0.0;
        for &to in breaks.iter().chain(&[f64::INFINITY]) {
            spans.push(AgeSpan { from, to });
            if !options.non_increasing {
                from = to;
            }
        }
        Ok(Self {
            spans,
            non_increasing: options.non_increasing,
        })
    }
}

impl Family for Piecewise {
    fn parameters(&self) -> Vec<Parameter> {
        let prefix = if self.non_increasing { "drop" } else { "rate" };
        let mut parameters = vec![Parameter::logarithmic("ratio", 1e-9, 1e9)];
        for number in 1..=self.spans.len() {
            parameters.push(Parameter::linear(&format!("{prefix}_{number}"), 0.0, 1e3));
        }
        parameters
    }

    /// Starts each rate from the mean hazard over its span of a Weibull curve.
    fn start(&self, rough: &Rough) -> Vec<f64> {
        let weibull_shape = rough.slope(f64::ln);
        let hazard_to = |age: f64| rough.month * age.powf(weibull_shape);
        // Spans that all start at birth overlap, and so must share the hazard.
        let overlapping_spans = if self.non_increasing {
            self.spans.len() as f64
        } else {
            1.0
        };
        let log_ratio = 0.0;
        let mut start = vec![log_ratio];
        for span in &self.spans {
            let end = span.to.min(LAST_AGE);
            let mean_hazard = (hazard_to(end) - hazard_to(span.from)) / (end - span.from);
            start.push(mean_hazard / overlapping_spans);
        }
        start
    }

    fn write(&self, parameters: &[f64], age: f64, instant: bool, jet: &mut [f64]) {
        let ratio = parameters[0].exp();
        let rates = &parameters[1..];
        let mut jet = JetWriter::new(parameters.len(), jet);

        let by_rate = &mut jet.gradient[1..];
        for (derivative, span) in by_rate.iter_mut().zip(&self.spans) {
            let exposure = if instant {
                f64::from(span.from <= age && age < span.to)
            } else {
                (age.min(span.to) - span.from).max(0.0)
            };
            *derivative = ratio * exposure;
        }
        *jet.value = dot(by_rate, rates);

        // The hazard is linear in the rates, and a derivative in the log ratio leaves it as it is.
        jet.gradient[0] = *jet.value;
        jet.fill_hessian(|gradient, i, j| match (i, j) {
            (0, other) | (other, 0) => gradient[other],
            _ => 0.0,
        });
    }

    fn level_is_redundant(&self) -> bool {
        true
    }
}
