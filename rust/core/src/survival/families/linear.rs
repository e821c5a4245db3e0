//! The families with any number of parameters, in which the curve is linear on some scale.

use smallvec::{SmallVec, smallvec};

use super::super::LAST_AGE;
use super::{Family, Options, Parameter, Rough, logged, plain, write_hessian};
use crate::Error;
use crate::linalg::dot;

const MOST_AGES: usize = 100;

fn check_ages(ages: &[f64], allowed: impl Fn(f64) -> bool) -> bool {
    ages.len() <= MOST_AGES && ages.is_sorted_by(|a, b| a < b) && ages.iter().all(|&x| allowed(x))
}

/// A hazard that is constant between breaks. The parameters after the level are the hazards, or,
/// to keep them from rising, the amounts by which each exceeds the next.
pub struct Piecewise {
    spans: Vec<[f64; 2]>,
    non_increasing: bool,
}

impl Piecewise {
    pub fn new(options: &Options) -> Result<Self, Error> {
        if !check_ages(&options.breaks, |age| 0.0 < age && age < LAST_AGE) {
            return Err(Error::Inputs(
                "breaks must be at most 100 increasing ages between birth and five years",
            ));
        }
        let edges = [&[0.0], &options.breaks[..], &[f64::INFINITY]].concat();
        let non_increasing = options.non_increasing;
        let span = |edge: &[f64]| [if non_increasing { 0.0 } else { edge[0] }, edge[1]];
        Ok(Self {
            spans: edges.windows(2).map(span).collect(),
            non_increasing,
        })
    }
}

impl Family for Piecewise {
    fn parameters(&self) -> Vec<Parameter> {
        let word = if self.non_increasing { "drop" } else { "rate" };
        let rates = (1..=self.spans.len()).map(|j| plain(&format!("{word}_{j}"), 0.0, 1e3));
        [logged("ratio", 1e-9, 1e9)]
            .into_iter()
            .chain(rates)
            .collect()
    }

    fn start(&self, rough: &Rough) -> Vec<f64> {
        let curve = |age: f64| rough.month * age.min(LAST_AGE).powf(rough.slope(f64::ln));
        let share = if self.non_increasing {
            self.spans.len() as f64
        } else {
            1.0
        };
        let rate = |&[from, to]: &[f64; 2]| (curve(to) - curve(from)) / (to.min(LAST_AGE) - from);
        let rates = self.spans.iter().map(|span| rate(span) / share);
        [0.0].into_iter().chain(rates).collect()
    }

    fn write(&self, parameters: &[f64], age: f64, instant: bool, jet: &mut [f64]) {
        let (ratio, size) = (parameters[0].exp(), parameters.len());
        for (slope, &[from, to]) in jet[2..].iter_mut().zip(&self.spans) {
            let within = f64::from(from <= age && age < to);
            *slope = ratio
                * if instant {
                    within
                } else {
                    (age.min(to) - from).max(0.0)
                };
        }
        jet[1] = dot(&jet[2..=size], &parameters[1..]);
        jet[0] = jet[1];
        write_hessian(
            size,
            jet,
            |gradient, i, j| if i * j == 0 { gradient[i + j] } else { 0.0 },
        );
    }

    fn level_is_redundant(&self) -> bool {
        true
    }
}

/// ln H is a quadratic spline in ln x, straight beyond the outer knots. The parameters are H at
/// the last knot and the slope at each knot; slopes of zero or more keep the curve monotone.
pub struct Spline {
    log_knots: Vec<f64>,
}

impl Spline {
    pub fn new(options: &Options) -> Result<Self, Error> {
        let knots = &options.knots;
        if knots.is_empty() || !check_ages(knots, |age| 0.0 < age && age <= LAST_AGE) {
            return Err(Error::Inputs(
                "knots must be 1 to 100 increasing ages after birth and up to five years",
            ));
        }
        Ok(Self {
            log_knots: knots.iter().map(|age| age.ln()).collect(),
        })
    }

    /// The derivatives in the parameters of ln H, and of its slope.
    fn bases(&self, age: f64) -> [SmallVec<[f64; 12]>; 2] {
        let (u, knots, count) = (age.ln(), &self.log_knots, self.log_knots.len());
        let (mut height, mut slope): (SmallVec<_>, SmallVec<_>) =
            (smallvec![0.0; count + 1], smallvec![0.0; count + 1]);
        height[0] = 1.0;
        height[1] = (u - knots[0]).min(0.0);
        height[count] += (u - knots[count - 1]).max(0.0);
        slope[1] = 1.0;
        for (j, pair) in (1..).zip(knots.windows(2)) {
            let width = pair[1] - pair[0];
            let passed = ((u - pair[0]) / width).clamp(0.0, 1.0);
            height[j] -= width * (1.0 - passed).powi(2) / 2.0;
            height[j + 1] -= width * (1.0 - passed * passed) / 2.0;
            slope[j] -= passed;
            slope[j + 1] = passed;
        }
        [height, slope]
    }
}

impl Family for Spline {
    fn parameters(&self) -> Vec<Parameter> {
        // A first slope of zero would put deaths at birth itself.
        let least = |j: usize| if j == 1 { 0.005 } else { 0.0 };
        let slopes =
            (1..=self.log_knots.len()).map(|j| plain(&format!("slope_{j}"), least(j), 20.0));
        [logged("level", 1e-12, 1e3)]
            .into_iter()
            .chain(slopes)
            .collect()
    }

    fn start(&self, rough: &Rough) -> Vec<f64> {
        let slope = rough.slope(f64::ln);
        let mut start = vec![slope; self.log_knots.len() + 1];
        start[0] = rough.month.ln() + slope * self.log_knots[self.log_knots.len() - 1];
        start
    }

    fn write(&self, parameters: &[f64], age: f64, instant: bool, jet: &mut [f64]) {
        let ([height, slope], size) = (self.bases(age), parameters.len());
        let (height, slope) = (&height[..], &slope[..]);
        let cumulative = dot(height, parameters).exp();
        if instant {
            let (scale, steepness) = (cumulative / age, dot(slope, parameters));
            jet[0] = scale * steepness;
            for j in 0..size {
                jet[1 + j] = scale * (steepness * height[j] + slope[j]);
            }
            write_hessian(size, jet, |gradient, i, j| {
                gradient[i] * height[j] + scale * height[i] * slope[j]
            });
        } else {
            jet[0] = cumulative;
            for j in 0..size {
                jet[1 + j] = cumulative * height[j];
            }
            write_hessian(size, jet, |gradient, i, j| gradient[i] * height[j]);
        }
    }
}
