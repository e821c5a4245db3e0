//! One row's inputs, as linear functions of ln q near a schedule.

use super::triangle_index;
use crate::lifetable::Measure;
use crate::logquad::Column;
use crate::logquad::start::{level_from_below, log_target};
use crate::simd::Lanes;

/// The formulas are written for blocks of rows. Here a block has one row.
type OneLane = Lanes<1, false>;

/// One row's inputs: their targets, and how far a schedule is from them.
pub(super) struct LinearizedInputs<'a> {
    measures: &'a [Measure],
    /// The log of each input's value.
    targets: Vec<f64>,
    /// The lower triangle of the covariance of the targets; empty if they are exact.
    errors: Vec<f64>,
    /// Each target less the log of that input in the schedule.
    pub gaps: Vec<f64>,
    /// The gradient of the log of each input, by ln q at each age of the grid.
    pub gradients: Vec<Vec<f64>>,
    /// Room for ln q at one input's points, and for the derivative of its log by each.
    log_q_at_points: Vec<OneLane>,
    slopes: Vec<OneLane>,
}

impl<'a> LinearizedInputs<'a> {
    /// Returns storage for these inputs, on a grid of so many ages.
    pub fn new(measures: &'a [Measure], age_count: usize) -> Self {
        let most_points = Measure::most_points(measures);
        Self {
            measures,
            targets: vec![0.0; measures.len()],
            errors: Vec::new(),
            gaps: vec![0.0; measures.len()],
            gradients: vec![vec![0.0; age_count]; measures.len()],
            log_q_at_points: vec![Lanes([0.0]); most_points],
            slopes: vec![Lanes([0.0]); most_points],
        }
    }

    /// Reads the targets and errors of one row of a batch, and returns whether they are usable.
    pub fn read(&mut self, values: &[Column], errors: &[Column], row: usize) -> bool {
        for (input, measure) in self.measures.iter().enumerate() {
            let value: OneLane = values[input].lanes(row);
            self.targets[input] = log_target(measure, value)[0];
        }
        self.errors.clear();
        self.errors
            .extend(errors.iter().map(|column| column.at(row)));
        let any_target_is_missing = self.targets.iter().any(|target| target.is_nan());
        !any_target_is_missing && self.errors.iter().all(|error| error.is_finite())
    }

    /// Returns whether the inputs are measured with error.
    pub fn have_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    /// Returns the covariance of the errors of inputs i and j, for j ≤ i.
    pub fn error_covariance(&self, i: usize, j: usize) -> f64 {
        let entry = self.errors.get(triangle_index(i, j));
        entry.copied().unwrap_or(0.0)
    }

    /// Returns a level to start from: the highest that any input shows to be reached.
    pub fn starting_level(&self) -> f64 {
        let mut level = f64::NEG_INFINITY;
        for (measure, &target) in self.measures.iter().zip(&self.targets) {
            level = level.max(level_from_below(measure, OneLane::splat(target))[0]);
        }
        level
    }

    /// Sets the gaps and gradients at the schedule `log_q`, and returns the largest gap.
    pub fn linearize(&mut self, log_q: &[f64]) -> f64 {
        for (input, measure) in self.measures.iter().enumerate() {
            for (at_point, point) in self.log_q_at_points.iter_mut().zip(&measure.points) {
                at_point[0] = point.blend(|age| log_q[age]);
            }
            let log_value = measure.log_value(&mut self.log_q_at_points, &mut self.slopes);
            self.gaps[input] = self.targets[input] - log_value[0];

            // A point between two ages of the grid passes its slope on to both.
            let gradient = &mut self.gradients[input];
            gradient.fill(0.0);
            for (slope, point) in self.slopes.iter().zip(&measure.points) {
                gradient[point.left] += slope[0] * (1.0 - point.right_share);
                gradient[point.right] += slope[0] * point.right_share;
            }
        }
        largest_magnitude(&self.gaps)
    }

    /// Moves each target that has an error to its value in the schedule last linearised.
    pub fn move_uncertain_targets(&mut self) {
        for input in 0..self.targets.len() {
            if self.error_covariance(input, input) > 0.0 && self.gaps[input].is_finite() {
                self.targets[input] -= self.gaps[input];
            }
        }
    }
}

/// Returns the largest absolute value, or NaN if any value is NaN.
pub(super) fn largest_magnitude(values: &[f64]) -> f64 {
    let mut largest = 0.0;
    for value in values {
        if value.abs() > largest || value.is_nan() {
            largest = value.abs();
        }
    }
    largest
}
