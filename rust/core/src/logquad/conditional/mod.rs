//! The conditional method: finds the most likely schedule among those that match every input.
//!
//! ln q(x) is the model's curve plus Gaussian residuals with the calibration's covariance S, and
//! the level has a flat prior. The schedule is the mean of ln q given the inputs, changed where
//! need be so that no age group's hazard is below a floor.
//!
//! Inputs that are all values of q(x) have a closed form. Any others are solved by iteration.

mod closed_form;
mod iterative;
mod level;
mod limits;
mod linearized;

use closed_form::{ClosedForm, ClosedFormTask};
use iterative::RowSolver;
pub use limits::Limits;

use super::{Column, Model, Output};
use crate::batch::check_inputs;
use crate::error::check_length;
use crate::lifetable::{Indicator, Measure};
use crate::simd::dispatch;
use crate::{Error, threads};

/// This variance stands in for the flat prior on h. The prior is centred anew at each step, so the
/// schedule does not depend on it; prediction intervals do, by about 0.1% at most.
const LEVEL_VARIANCE: f64 = 100.0;
/// The floor on a group's hazard is this share of the model's hazard at the same level.
const FLOOR_SHARE_OF_MODEL: f64 = 0.1;
/// The model's own hazard can be negative far outside its data, so the floor is also at least this
/// share of what an even spread of q(5y) over the ages would give the group.
const FLOOR_SHARE_OF_EVEN: f64 = 1e-3;
/// An input counts as matched when its log error is no more than this.
const MATCHED_GAP: f64 = 1e-12;

/// The rows that are given to a thread at a time. Those of the closed form are much quicker.
const ITERATIVE_TASK_ROWS: usize = 512;
const CLOSED_FORM_TASK_ROWS: usize = 4096;

/// Finds the most likely schedule that matches every input, for batches of rows.
#[derive(Debug, Clone)]
pub struct Conditional {
    model: Model,
    inputs: Vec<Measure>,
    /// S, with a row and a column for each age.
    covariance: Vec<f64>,
    /// The shape of the curve from which the residuals are measured.
    k_prior: f64,
    closed_form: Option<ClosedForm>,
}

impl Conditional {
    /// Returns a solver for `inputs`.
    ///
    /// `covariance` is that of the residuals of ln q, ages by ages, about the curve at `k_prior`.
    pub fn new(
        model: Model,
        inputs: &[Indicator],
        covariance: Vec<f64>,
        k_prior: f64,
    ) -> Result<Self, Error> {
        if inputs.is_empty() {
            return Err(Error::Inputs("at least one is needed"));
        }
        let age_count = model.grid().len();
        check_length("the covariance", covariance.len(), age_count * age_count)?;
        if !(k_prior.is_finite() && covariance.iter().all(|entry| entry.is_finite())) {
            return Err(Error::Model(
                "the covariance and the prior k must be finite",
            ));
        }
        let inputs = Measure::all(inputs, model.grid())?;
        Ok(Self {
            closed_form: ClosedForm::new(&model, &inputs, &covariance),
            model,
            inputs,
            covariance,
            k_prior,
        })
    }

    /// Returns the model that it solves.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Writes the most likely schedule of each row to `out`. `values` has a column per input.
    ///
    /// The k that is written is the k* (Eq. 4) that best describes the schedule.
    pub fn solve(&self, values: &[Column], out: Output) -> Result<(), Error> {
        self.solve_with_errors(values, &[], out)
    }

    /// Does as [`Self::solve`], for inputs that are measured with error.
    ///
    /// `errors` is the covariance of their logs, with a column for each entry of its lower
    /// triangle, row by row. It is empty if there are no errors.
    pub fn solve_with_errors(
        &self,
        values: &[Column],
        errors: &[Column],
        out: Output,
    ) -> Result<(), Error> {
        let rows = out.rows(self.model.grid().len())?;
        check_inputs(values, self.inputs.len(), rows)?;
        self.check_errors(errors, rows)?;
        match &self.closed_form {
            Some(form) if errors.is_empty() => self.solve_in_closed_form(form, values, out),
            _ => self.solve_iteratively(values, errors, out),
        }
        Ok(())
    }

    /// Returns what evaluates `indicators` on solved schedules, with their prediction intervals.
    ///
    /// The intervals reach `z` standard deviations each way.
    pub fn limits(&self, indicators: &[Indicator], z: f64) -> Result<Limits<'_>, Error> {
        let wanted = Measure::all(indicators, self.model.grid())?;
        Ok(Limits::new(self, wanted, z))
    }

    fn solve_in_closed_form(&self, form: &ClosedForm, values: &[Column], out: Output) {
        let pieces = out.split(CLOSED_FORM_TASK_ROWS, self.model.grid().len());
        let tasks = pieces.map(|(first_row, out)| ClosedFormTask {
            problem: self,
            form,
            values,
            first_row,
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
    }

    fn solve_iteratively(&self, values: &[Column], errors: &[Column], out: Output) {
        let age_count = self.model.grid().len();
        let tasks = out.split(ITERATIVE_TASK_ROWS, age_count);
        threads::for_each(tasks.collect(), |(first_row, task_out)| {
            let mut solver = RowSolver::new(self);
            for (offset, row_out) in task_out.split(1, age_count) {
                solver.solve(values, errors, first_row + offset, row_out);
            }
        });
    }

    /// Checks that `errors` is empty, or is a whole lower triangle for so many rows.
    fn check_errors(&self, errors: &[Column], rows: usize) -> Result<(), Error> {
        if errors.is_empty() {
            return Ok(());
        }
        let input_count = self.inputs.len();
        check_inputs(errors, input_count * (input_count + 1) / 2, rows)
    }
}

/// Returns the index of entry (i, j), for j ≤ i, in a lower triangle that is listed row by row.
#[inline(always)]
fn triangle_index(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}
