//! One row at a time, for any inputs.
//!
//! The inputs are linearised and conditioned on until the answer settles. Hazards that come out
//! implausibly low are then raised to a floor, and all hazards are raked back onto the inputs,
//! which keeps them positive. Inputs with errors are first replaced by their conditional means.

use super::{Conditional, FLOOR, LEAST_SHARE, MATCHED};
use crate::lifetable::Measure;
use crate::linalg::{Cholesky, add_scaled, dot};
use crate::logquad::solve::{first_level, log_target};
use crate::logquad::{Column, Output, flags};
use crate::simd::Lanes;

/// The log error beyond which a row has no solution.
const UNMATCHED: f64 = 1e-9;
const MOST_STEPS: usize = 60;

/// The largest magnitude, or NaN if there is one.
fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, x| {
        if x.abs() > most || x.is_nan() {
            x.abs()
        } else {
            most
        }
    })
}

/// Entry (i, j) of a lower triangle, for j ≤ i. An empty one is all zeros.
fn error_at(triangle: &[f64], i: usize, j: usize) -> f64 {
    triangle.get(i * (i + 1) / 2 + j).copied().unwrap_or(0.0)
}

/// Turns ln q(x) into the hazard within each group.
fn to_hazards(values: &mut [f64]) {
    let mut before = 0.0;
    for value in values {
        let cumulative = -(-value.exp()).ln_1p();
        (*value, before) = (cumulative - before, cumulative);
    }
}

struct Linearizer {
    at_points: Vec<Lanes<1, false>>,
    slope: Vec<Lanes<1, false>>,
}

impl Linearizer {
    /// The log of an indicator, with its gradient by ln q at each age of the grid.
    fn run(&mut self, measure: &Measure, log_q: &[f64], gradient: &mut [f64]) -> f64 {
        for (at_point, point) in self.at_points.iter_mut().zip(&measure.points) {
            at_point.0[0] = point.blend(|age| log_q[age]);
        }
        let value = measure.log_value(&mut self.at_points, &mut self.slope);
        gradient.fill(0.0);
        for (slope, point) in self.slope.iter().zip(&measure.points) {
            gradient[point.left] += slope.0[0] * (1.0 - point.right_share);
            gradient[point.right] += slope.0[0] * point.right_share;
        }
        value.0[0]
    }
}

/// Storage for one row at a time. Matrices have a row per input and a column per age.
pub struct Row<'a> {
    problem: &'a Conditional,
    linearizer: Linearizer,
    cholesky: Cholesky,
    targets: Vec<f64>,
    /// The lower triangle of the covariance of the targets; empty if they are exact.
    errors: Vec<f64>,
    gaps: Vec<f64>,
    level_parts: Vec<f64>,
    gradients: Vec<Vec<f64>>,
    spreads: Vec<Vec<f64>>,
    log_q: Vec<f64>,
    residuals: Vec<f64>,
    hazards: Vec<f64>,
    change: Vec<f64>,
}

impl<'a> Row<'a> {
    pub fn new(problem: &'a Conditional) -> Self {
        let (inputs, by_age) = (
            problem.measures.len(),
            vec![0.0; problem.model.grid().len()],
        );
        let points = Measure::most_points(&problem.measures);
        let by_point = vec![Lanes::splat(0.0); points];
        Self {
            problem,
            linearizer: Linearizer {
                at_points: by_point.clone(),
                slope: by_point,
            },
            cholesky: Cholesky::new(inputs),
            targets: vec![0.0; inputs],
            errors: Vec::new(),
            gaps: vec![0.0; inputs],
            level_parts: vec![0.0; inputs],
            gradients: vec![by_age.clone(); inputs],
            spreads: vec![by_age.clone(); inputs],
            log_q: by_age.clone(),
            residuals: by_age.clone(),
            hazards: by_age.clone(),
            change: by_age,
        }
    }

    pub fn set_errors(&mut self, errors: &[Column], row: usize) {
        self.errors.clear();
        self.errors
            .extend(errors.iter().map(|column| column.at(row)));
    }

    pub fn solve(&mut self, values: &[Column], row: usize, out: Output) {
        for (input, measure) in self.problem.measures.iter().enumerate() {
            self.targets[input] = log_target(measure, values[input].lanes::<1, false>(row)).0[0];
        }
        let usable = !largest(&self.targets).is_nan() && largest(&self.errors).is_finite();
        if !(usable && self.find_schedule()) {
            out.q.fill(f64::NAN);
            out.k[0] = f64::NAN;
            out.flags[0] = if usable {
                flags::NO_SOLUTION
            } else {
                flags::BAD_INPUT
            };
            return;
        }
        let model = &self.problem.model;
        let h = self.log_q[self.log_q.len() - 1];
        let (mut cross, mut square, mut q) = (0.0, 0.0, 0.0);
        for (age, coefficients) in model.coefficients.iter().enumerate() {
            let weighted_v = model.grid().width(age) * coefficients.v;
            cross += weighted_v * (self.log_q[age] - coefficients.log_q::<false>(h, 0.0));
            square += weighted_v * coefficients.v;
            // Rounding must not make a group without deaths look like a fall.
            q = self.log_q[age].exp().max(q);
            out.q[age] = q;
        }
        out.k[0] = cross / square;
        out.flags[0] = model.range_flags(q, out.k[0]);
    }

    fn find_schedule(&mut self) -> bool {
        let mut h = self.condition();
        self.accept_gaps();
        if self.start_hazards(h) && self.linearize() <= MATCHED {
            return true;
        }
        if self.rake() {
            return true;
        }
        if !self.errors.is_empty() {
            // The means fall with age, so the inputs with errors give way to the floor.
            self.set_log_q(h);
            self.start_hazards(h);
            self.accumulate_hazards();
            self.linearize();
            self.accept_gaps();
            if self.rake() {
                return true;
            }
        }
        // Conditioning can stray when the inputs are far from the model: rake its own curve.
        h = self.first_level();
        self.residuals.fill(0.0);
        self.set_log_q(h);
        self.start_hazards(h);
        self.rake()
    }

    /// Moves each target that has an error to its value in the current schedule.
    fn accept_gaps(&mut self) {
        for input in 0..self.targets.len() {
            if error_at(&self.errors, input, input) > 0.0 && self.gaps[input].is_finite() {
                self.targets[input] -= self.gaps[input];
            }
        }
    }

    fn first_level(&self) -> f64 {
        let inputs = self.problem.measures.iter().zip(&self.targets);
        let levels =
            inputs.map(|(measure, &target)| first_level(measure, Lanes::<1, false>([target])).0[0]);
        levels.fold(f64::NEG_INFINITY, f64::max)
    }

    fn set_log_q(&mut self, h: f64) {
        for (age, coefficients) in self.problem.model.coefficients.iter().enumerate() {
            self.log_q[age] =
                coefficients.log_q::<false>(h, self.problem.k_prior) + self.residuals[age];
        }
    }

    /// Sets the gradients and gaps of the inputs at `log_q`, and returns the largest gap.
    fn linearize(&mut self) -> f64 {
        for (input, measure) in self.problem.measures.iter().enumerate() {
            let value = self
                .linearizer
                .run(measure, &self.log_q, &mut self.gradients[input]);
            self.gaps[input] = self.targets[input] - value;
        }
        largest(&self.gaps)
    }

    fn factor_covariance(&mut self, h: f64) {
        for (input, gradient) in self.gradients.iter().enumerate() {
            self.level_parts[input] = self.problem.spread(h, gradient, &mut self.spreads[input]);
        }
        self.cholesky.factor(|i, j| {
            dot(&self.gradients[i], &self.spreads[j]) + error_at(&self.errors, i, j)
        });
    }

    /// Leaves the Gaussian mean given the inputs in `log_q`, and returns its level.
    fn condition(&mut self) -> f64 {
        let mut h = self.first_level();
        self.residuals.fill(0.0);
        self.set_log_q(h);
        self.linearize();
        for _ in 0..MOST_STEPS {
            self.factor_covariance(h);
            for (gap, gradient) in self.gaps.iter_mut().zip(&self.gradients) {
                *gap += dot(gradient, &self.residuals);
            }
            self.cholesky.solve(&mut self.gaps);
            let level_step = dot(&self.gaps, &self.level_parts);
            for (age, coefficients) in self.problem.model.coefficients.iter().enumerate() {
                self.change[age] = -level_step * coefficients.level_slope(h) - self.residuals[age];
            }
            for (&multiplier, spread) in self.gaps.iter().zip(&self.spreads) {
                add_scaled(&mut self.change, multiplier, spread);
            }
            let length = level_step.abs().max(largest(&self.change));
            if !length.is_finite() {
                break;
            }
            // Halve the step while it leaves the schedules for which the inputs are defined.
            let mut share = length.max(1.0).recip();
            let mut advance = share;
            for _ in 0..20 {
                h += advance * level_step;
                add_scaled(&mut self.residuals, advance, &self.change);
                self.set_log_q(h);
                if h < 0.0 && self.linearize().is_finite() {
                    break;
                }
                share /= 2.0;
                advance = -share;
            }
            if length < 1e-9 {
                break;
            }
        }
        h
    }

    /// Sets the hazards of `log_q`, raised to the floor. Returns whether none needed raising.
    fn start_hazards(&mut self, h: f64) -> bool {
        let model = &self.problem.model;
        self.hazards.copy_from_slice(&self.log_q);
        to_hazards(&mut self.hazards);
        for (reference, coefficients) in self.change.iter_mut().zip(&model.coefficients) {
            *reference = coefficients.log_q::<false>(h, self.problem.k_prior);
        }
        to_hazards(&mut self.change);
        let mut untouched = true;
        let least_per_day = LEAST_SHARE * h.exp() / model.grid().last();
        for (age, hazard) in self.hazards.iter_mut().enumerate() {
            let floor = (FLOOR * self.change[age]).max(least_per_day * model.grid().width(age));
            if !(hazard.is_finite() && *hazard >= floor) {
                (*hazard, untouched) = (floor, false);
            }
        }
        untouched
    }

    /// Sets `log_q` from the hazards, and `change` to its slope by the cumulative hazard.
    fn accumulate_hazards(&mut self) {
        let mut cumulative = 0.0;
        for (age, hazard) in self.hazards.iter().enumerate() {
            cumulative += hazard;
            let q = -(-cumulative).exp_m1();
            (self.log_q[age], self.change[age]) = (q.ln(), (1.0 - q) / q);
        }
    }

    /// Newton steps on the log hazards, each the least change (weighted by hazard) that closes
    /// the gaps. For inputs that are probabilities, this scales the hazards between their ages.
    fn rake(&mut self) -> bool {
        let mut gap = f64::NAN;
        for count in 0..=MOST_STEPS {
            self.accumulate_hazards();
            gap = self.linearize();
            if gap <= MATCHED || gap.is_nan() || count == MOST_STEPS {
                break;
            }
            for (gradient, weighted) in self.gradients.iter_mut().zip(&mut self.spreads) {
                let mut by_hazard = 0.0;
                for age in (0..gradient.len()).rev() {
                    by_hazard += gradient[age] * self.change[age];
                    (gradient[age], weighted[age]) = (by_hazard, by_hazard * self.hazards[age]);
                }
            }
            self.cholesky
                .factor(|i, j| dot(&self.gradients[i], &self.spreads[j]));
            self.cholesky.solve(&mut self.gaps);
            self.change.fill(0.0);
            for (&multiplier, gradient) in self.gaps.iter().zip(&self.gradients) {
                add_scaled(&mut self.change, multiplier, gradient);
            }
            let share = (largest(&self.change) / 2.0).max(1.0).recip();
            for (hazard, change) in self.hazards.iter_mut().zip(&self.change) {
                *hazard *= (share * change).exp();
            }
        }
        gap <= UNMATCHED
    }
}
