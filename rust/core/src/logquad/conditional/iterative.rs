//! Solves one row at a time, for any inputs.
//!
//! The inputs are linearised and conditioned on until the answer settles. Hazards that come out
//! implausibly low are then raised to a floor, and all hazards are *raked*: scaled until they match
//! the inputs again, which keeps them positive. Inputs with errors are first replaced by their
//! conditional means.

use super::linearized::{LinearizedInputs, largest_magnitude};
use super::{Conditional, FLOOR_SHARE_OF_EVEN, FLOOR_SHARE_OF_MODEL, LEVEL_VARIANCE, MATCHED_GAP};
use crate::linalg::{Cholesky, add_scaled, dot};
use crate::logquad::{Column, Output, flags};

/// The limit on the steps of conditioning, and on those of raking.
const MOST_STEPS: usize = 60;
/// The limit on the times that one step of conditioning is halved.
const MOST_HALVINGS: usize = 20;
/// No step of conditioning changes the level or any residual by more than this.
const LONGEST_CONDITIONING_STEP: f64 = 1.0;
/// Conditioning has settled when a step changes nothing by as much as this.
const LAST_CONDITIONING_STEP: f64 = 1e-9;
/// No step of raking changes any log hazard by more than this.
const LONGEST_RAKING_STEP: f64 = 2.0;
/// A row has no solution if raking leaves an input with a larger log error than this.
const LARGEST_ACCEPTED_GAP: f64 = 1e-9;

/// The iterative method, with the storage that it reuses from one row to the next.
pub(super) struct RowSolver<'a> {
    problem: &'a Conditional,
    inputs: LinearizedInputs<'a>,
    /// The factor of the matrix, inputs by inputs, that a step solves.
    cholesky: Cholesky,
    /// For each input, the direction in which a step moves the schedule to close its gap, by age.
    ///
    /// In conditioning, this is the covariance of ln q with the log of the input. In raking, it is
    /// the input's gradient by the log hazards.
    directions: Vec<Vec<f64>>,
    /// The covariance of the level with the log of each input.
    level_covariances: Vec<f64>,
    /// The current schedule, by age.
    log_q: Vec<f64>,
    /// The schedule less the model's curve, while conditioning.
    residuals: Vec<f64>,
    /// The hazard within each age group, while raking.
    hazards: Vec<f64>,
    /// Room for a value at each age. A method that uses it names it for what it then holds.
    scratch: Vec<f64>,
}

impl<'a> RowSolver<'a> {
    pub fn new(problem: &'a Conditional) -> Self {
        let input_count = problem.inputs.len();
        let age_count = problem.model.grid().len();
        Self {
            problem,
            inputs: LinearizedInputs::new(&problem.inputs, age_count),
            cholesky: Cholesky::new(input_count),
            directions: vec![vec![0.0; age_count]; input_count],
            level_covariances: vec![0.0; input_count],
            log_q: vec![0.0; age_count],
            residuals: vec![0.0; age_count],
            hazards: vec![0.0; age_count],
            scratch: vec![0.0; age_count],
        }
    }

    /// Solves one row of a batch, and writes it to `out`, which has room for that row alone.
    pub fn solve(&mut self, values: &[Column], errors: &[Column], row: usize, out: Output) {
        if !self.inputs.read(values, errors, row) {
            write_failure(flags::BAD_INPUT, out);
        } else if self.find_schedule() {
            self.write_schedule(out);
        } else {
            write_failure(flags::NO_SOLUTION, out);
        }
    }

    /// Leaves a schedule that matches the inputs in `log_q`, and returns whether it found one.
    fn find_schedule(&mut self) -> bool {
        let h = self.condition();
        self.inputs.move_uncertain_targets();
        let any_raised = self.set_hazards_above_floor(h);
        if !any_raised && self.inputs.linearize(&self.log_q) <= MATCHED_GAP {
            return true;
        }
        if self.rake() {
            return true;
        }
        if self.inputs.have_errors() {
            // The means fall with age, so the inputs with errors give way to the floor.
            self.set_log_q_from_residuals(h);
            self.set_hazards_above_floor(h);
            self.set_log_q_from_hazards();
            self.inputs.linearize(&self.log_q);
            self.inputs.move_uncertain_targets();
            if self.rake() {
                return true;
            }
        }
        // Conditioning can stray when the inputs are far from the model: rake its own curve.
        let h = self.start_from_model_curve();
        self.set_hazards_above_floor(h);
        self.rake()
    }

    /// Writes the current schedule, with its flags and its k* (Eq. 4).
    fn write_schedule(&self, out: Output) {
        let model = &self.problem.model;
        let h = self.log_q[self.log_q.len() - 1];
        // k* is the regression on v of the residuals at k = 0, weighted by the groups' widths.
        let mut residual_times_v = 0.0;
        let mut v_squared = 0.0;
        let mut q = 0.0;
        for (age, coefficients) in model.coefficients.iter().enumerate() {
            let residual = self.log_q[age] - coefficients.log_q::<false>(h, 0.0);
            let weighted_v = model.grid().width(age) * coefficients.v;
            residual_times_v += weighted_v * residual;
            v_squared += weighted_v * coefficients.v;
            // Rounding must not make a group without deaths look like a fall.
            q = self.log_q[age].exp().max(q);
            out.q[age] = q;
        }
        let k = residual_times_v / v_squared;
        out.k[0] = k;
        out.flags[0] = model.range_flags(q, k);
    }

    /// Sets the schedule to the model's curve at a first guess of the level, which it returns.
    fn start_from_model_curve(&mut self) -> f64 {
        let h = self.inputs.starting_level();
        self.residuals.fill(0.0);
        self.set_log_q_from_residuals(h);
        h
    }

    /// Sets `log_q` to the model's curve at level `h`, plus the residuals.
    fn set_log_q_from_residuals(&mut self, h: f64) {
        let k = self.problem.k_prior;
        for (age, coefficients) in self.problem.model.coefficients.iter().enumerate() {
            self.log_q[age] = coefficients.log_q::<false>(h, k) + self.residuals[age];
        }
    }

    /// Leaves the Gaussian mean given the inputs in `log_q`, and returns its level.
    fn condition(&mut self) -> f64 {
        let mut h = self.start_from_model_curve();
        self.inputs.linearize(&self.log_q);
        for _ in 0..MOST_STEPS {
            self.factor_input_covariance(h);
            let level_step = self.find_conditioning_step(h);
            let residual_step = &self.scratch;
            let length = level_step.abs().max(largest_magnitude(residual_step));
            if !length.is_finite() {
                break;
            }
            let share = LONGEST_CONDITIONING_STEP / length.max(LONGEST_CONDITIONING_STEP);
            h = self.take_conditioning_step(h, level_step, share);
            if length < LAST_CONDITIONING_STEP {
                break;
            }
        }
        h
    }

    /// Sets the inputs' covariances with the schedule and the level, and factors their own.
    ///
    /// With g the slope of the curve by the level, ln q has the covariance S + g gᵀ var(h).
    fn factor_input_covariance(&mut self, h: f64) {
        let Conditional {
            model, covariance, ..
        } = self.problem;
        let age_count = model.grid().len();
        for (input, gradient) in self.inputs.gradients.iter().enumerate() {
            let with_schedule = &mut self.directions[input];
            with_schedule.fill(0.0);
            let mut with_level = 0.0;
            for (age, &slope) in gradient.iter().enumerate() {
                if slope != 0.0 {
                    add_scaled(with_schedule, slope, &covariance[age * age_count..]);
                    with_level += LEVEL_VARIANCE * slope * model.coefficients[age].level_slope(h);
                }
            }
            for (at_age, coefficients) in with_schedule.iter_mut().zip(&model.coefficients) {
                *at_age += with_level * coefficients.level_slope(h);
            }
            self.level_covariances[input] = with_level;
        }
        self.cholesky.factor(|i, j| {
            let from_schedule = dot(&self.inputs.gradients[i], &self.directions[j]);
            from_schedule + self.inputs.error_covariance(i, j)
        });
    }

    /// Finds the step to the mean given the linearised inputs.
    ///
    /// Returns its change in the level, and leaves its change in the residuals in `scratch`.
    fn find_conditioning_step(&mut self, h: f64) -> f64 {
        // Measure the gaps from the model's curve, which is the prior mean.
        for (gap, gradient) in self.inputs.gaps.iter_mut().zip(&self.inputs.gradients) {
            *gap += dot(gradient, &self.residuals);
        }
        self.cholesky.solve(&mut self.inputs.gaps);
        let multipliers = &self.inputs.gaps;
        let level_step = dot(multipliers, &self.level_covariances);

        // The new residuals are the change in ln q, less what the change of level explains.
        let residual_step = &mut self.scratch;
        for (age, coefficients) in self.problem.model.coefficients.iter().enumerate() {
            residual_step[age] = -level_step * coefficients.level_slope(h) - self.residuals[age];
        }
        for (&multiplier, direction) in multipliers.iter().zip(&self.directions) {
            add_scaled(residual_step, multiplier, direction);
        }
        level_step
    }

    /// Takes a share of the step that was just found, and returns the new level.
    ///
    /// The share is halved while the step leaves the schedules for which the inputs are defined.
    fn take_conditioning_step(&mut self, mut h: f64, level_step: f64, mut share: f64) -> f64 {
        let mut share_to_add = share;
        for _ in 0..MOST_HALVINGS {
            let residual_step = &self.scratch;
            h += share_to_add * level_step;
            add_scaled(&mut self.residuals, share_to_add, residual_step);
            self.set_log_q_from_residuals(h);
            if h < 0.0 && self.inputs.linearize(&self.log_q).is_finite() {
                break;
            }
            // Go back by half of what was taken.
            share /= 2.0;
            share_to_add = -share;
        }
        h
    }

    /// Sets the hazards of `log_q`, raised to the floor at level `h`. Returns whether any was.
    fn set_hazards_above_floor(&mut self, h: f64) -> bool {
        let Conditional { model, k_prior, .. } = self.problem;
        self.hazards.copy_from_slice(&self.log_q);
        log_q_to_hazards(&mut self.hazards);

        let model_hazards = &mut self.scratch;
        for (at_age, coefficients) in model_hazards.iter_mut().zip(&model.coefficients) {
            *at_age = coefficients.log_q::<false>(h, *k_prior);
        }
        log_q_to_hazards(model_hazards);

        let least_per_day = FLOOR_SHARE_OF_EVEN * h.exp() / model.grid().last();
        let mut any_raised = false;
        for (age, hazard) in self.hazards.iter_mut().enumerate() {
            let model_floor = FLOOR_SHARE_OF_MODEL * model_hazards[age];
            let floor = model_floor.max(least_per_day * model.grid().width(age));
            if !(hazard.is_finite() && *hazard >= floor) {
                *hazard = floor;
                any_raised = true;
            }
        }
        any_raised
    }

    /// Sets `log_q` from the hazards, and leaves its slope by the cumulative hazard in `scratch`.
    fn set_log_q_from_hazards(&mut self) {
        let log_q_slopes = &mut self.scratch;
        let mut cumulative_hazard = 0.0;
        for (age, hazard) in self.hazards.iter().enumerate() {
            cumulative_hazard += hazard;
            let q = -(-cumulative_hazard).exp_m1();
            self.log_q[age] = q.ln();
            log_q_slopes[age] = (1.0 - q) / q;
        }
    }

    /// Scales the hazards until their schedule matches the inputs, and returns whether it does.
    ///
    /// For inputs that are probabilities, this scales all the hazards between their ages alike.
    fn rake(&mut self) -> bool {
        let mut steps_taken = 0;
        loop {
            self.set_log_q_from_hazards();
            let gap = self.inputs.linearize(&self.log_q);
            if gap <= MATCHED_GAP || gap.is_nan() || steps_taken == MOST_STEPS {
                return gap <= LARGEST_ACCEPTED_GAP;
            }
            self.express_gradients_by_hazard();
            self.take_raking_step();
            steps_taken += 1;
        }
    }

    /// Turns the gradients by ln q into gradients by hazard, and sets the directions from them.
    fn express_gradients_by_hazard(&mut self) {
        let log_q_slopes = &self.scratch;
        for (gradient, direction) in self.inputs.gradients.iter_mut().zip(&mut self.directions) {
            // A group's hazard adds to the cumulative hazard at its own end and at every later age.
            let mut by_hazard = 0.0;
            for age in (0..gradient.len()).rev() {
                by_hazard += gradient[age] * log_q_slopes[age];
                gradient[age] = by_hazard;
                direction[age] = by_hazard * self.hazards[age];
            }
        }
    }

    /// Takes a Newton step on the log hazards: the least change, weighted by hazard, that closes
    /// the gaps.
    fn take_raking_step(&mut self) {
        let gradients = &self.inputs.gradients;
        self.cholesky
            .factor(|i, j| dot(&gradients[i], &self.directions[j]));
        self.cholesky.solve(&mut self.inputs.gaps);
        let multipliers = &self.inputs.gaps;

        let log_hazard_step = &mut self.scratch;
        log_hazard_step.fill(0.0);
        for (&multiplier, gradient) in multipliers.iter().zip(gradients) {
            add_scaled(log_hazard_step, multiplier, gradient);
        }
        let overshoot = largest_magnitude(log_hazard_step) / LONGEST_RAKING_STEP;
        let share = overshoot.max(1.0).recip();
        for (hazard, step) in self.hazards.iter_mut().zip(log_hazard_step) {
            *hazard *= (share * *step).exp();
        }
    }
}

/// Writes a row that has no schedule, for the reason that `flag` gives.
fn write_failure(flag: u8, out: Output) {
    out.q.fill(f64::NAN);
    out.k[0] = f64::NAN;
    out.flags[0] = flag;
}

/// Turns ln q(x) at each age into the hazard within the group that ends there, in place.
fn log_q_to_hazards(values: &mut [f64]) {
    let mut hazard_to_start = 0.0;
    for value in values {
        let hazard_to_end = -(-value.exp()).ln_1p();
        *value = hazard_to_end - hazard_to_start;
        hazard_to_start = hazard_to_end;
    }
}
