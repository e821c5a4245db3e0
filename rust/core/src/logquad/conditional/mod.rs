//! The most likely schedule among those that match every input.
//!
//! ln q(x) is the model's curve plus Gaussian residuals with the calibration's covariance S, and
//! the level has a flat prior.

mod closed_form;
mod iterative;
mod limits;

use closed_form::{ClosedForm, Task};
use iterative::Row;
pub use limits::Limits;

use super::{Column, Model, Output};
use crate::batch::check_inputs;
use crate::error::check_length;
use crate::lifetable::{Indicator, Measure};
use crate::linalg::add_scaled;
use crate::simd::dispatch;
use crate::{Error, threads};

/// Stands in for the flat prior on h. The prior is centred anew at each step, so the schedule
/// does not depend on this; intervals do, by about 0.1% at most.
const LEVEL_VARIANCE: f64 = 100.0;
/// The least hazard of a group, as a share of the model's hazard at the same level.
const FLOOR: f64 = 0.1;
/// The model's own hazard can be negative far outside its data, so no group has less than this
/// share of an even spread of q(5y) either.
const LEAST_SHARE: f64 = 1e-3;
/// The log error at which an input counts as matched.
const MATCHED: f64 = 1e-12;
const TASK_ROWS: usize = 512;

/// Finds the most likely schedule that matches every input, for batches of rows.
#[derive(Debug, Clone)]
pub struct Conditional {
    model: Model,
    measures: Vec<Measure>,
    covariance: Vec<f64>,
    k_prior: f64,
    closed_form: Option<ClosedForm>,
}

impl Conditional {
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
        check_length(
            "the covariance",
            covariance.len(),
            model.grid().len().pow(2),
        )?;
        if !(k_prior.is_finite() && covariance.iter().all(|entry| entry.is_finite())) {
            return Err(Error::Model(
                "the covariance and the prior k must be finite",
            ));
        }
        let measures = Measure::all(inputs, model.grid())?;
        Ok(Self {
            closed_form: ClosedForm::new(&model, &measures, &covariance),
            model,
            measures,
            covariance,
            k_prior,
        })
    }

    /// The model that it solves.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// `values` has a column per input. The k given back is the k* (Eq. 4) of each schedule.
    pub fn solve(&self, values: &[Column], out: Output) -> Result<(), Error> {
        self.solve_with_errors(values, &[], out)
    }

    /// As [`Self::solve`], for inputs measured with error. `errors` is the covariance of their
    /// logs, a column for each entry of its lower triangle, row by row; or empty for none.
    pub fn solve_with_errors(
        &self,
        values: &[Column],
        errors: &[Column],
        out: Output,
    ) -> Result<(), Error> {
        let ages = self.model.grid().len();
        check_inputs(values, self.measures.len(), out.rows(ages)?)?;
        self.check_errors(errors, out.flags.len())?;
        let closed_form = self.closed_form.as_ref().filter(|_| errors.is_empty());
        // Several thousand rows of the closed form take as long as a few hundred of the others.
        let rows = TASK_ROWS * if closed_form.is_some() { 8 } else { 1 };
        threads::for_each(out.split(rows, ages).collect(), |(first, out)| {
            if let Some(form) = closed_form {
                return dispatch(Task {
                    problem: self,
                    form,
                    values,
                    first,
                    out,
                });
            }
            let mut row = Row::new(self);
            for (offset, out) in out.split(1, ages) {
                row.set_errors(errors, first + offset);
                row.solve(values, first + offset, out);
            }
        });
        Ok(())
    }

    /// What gives these indicators, with limits at `z` standard deviations, for solved schedules.
    pub fn limits(&self, indicators: &[Indicator], z: f64) -> Result<Limits<'_>, Error> {
        Ok(Limits::new(
            self,
            Measure::all(indicators, self.model.grid())?,
            z,
        ))
    }

    fn check_errors(&self, errors: &[Column], rows: usize) -> Result<(), Error> {
        let inputs = self.measures.len();
        match errors {
            [] => Ok(()),
            _ => check_inputs(errors, inputs * (inputs + 1) / 2, rows),
        }
    }

    /// Writes (S + the level's share) times `gradient` to `out`, and returns the level's part.
    fn spread(&self, h: f64, gradient: &[f64], out: &mut [f64]) -> f64 {
        let ages = &self.model.coefficients;
        let mut level = 0.0;
        out.fill(0.0);
        for (age, &slope) in gradient
            .iter()
            .enumerate()
            .filter(|(_, slope)| **slope != 0.0)
        {
            add_scaled(out, slope, &self.covariance[age * ages.len()..]);
            level += LEVEL_VARIANCE * slope * ages[age].level_slope(h);
        }
        for (out, age) in out.iter_mut().zip(ages) {
            *out += level * age.level_slope(h);
        }
        level
    }
}
