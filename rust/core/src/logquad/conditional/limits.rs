//! Gives the prediction interval of any indicator, for blocks of solved schedules.
//!
//! The log of an indicator is linearised at the schedule, which makes it Gaussian jointly with the
//! logs of the inputs. With V its variance, c its covariances with them and L Lᵀ their covariance,
//! its variance given the inputs is V - |L⁻¹ c|².
//!
//! Two things vary: the residuals of ln q(x) about the model, and the level h = ln q(5y), whose
//! prior is vague. An indicator's *points* are the ages at which it needs q(x).
//!
//! Sixteen rows are worked on at once, each in a *lane* of a [`Block`], whose arithmetic reads like
//! that of one number. `FMA` says only whether the processor can multiply and add in one step.

use super::{Conditional, LEVEL_VARIANCE, triangle_index};
use crate::batch::Column;
use crate::error::check_length;
use crate::lifetable::{Kind, Measure};
use crate::logquad::Coefficients;
use crate::simd::{Kernel, Lanes, dispatch};
use crate::{Error, threads};

/// The rows that are given to a thread at a time.
const TASK_ROWS: usize = 4096;
/// The rows that are worked on together, one in each lane.
const BLOCK_ROWS: usize = 16;
/// An input is implied by the earlier ones if they leave it less than this share of its variance.
const REDUNDANT_SHARE: f64 = 1e-14;
/// If the inputs leave an indicator less than this share of its variance, that is only rounding.
const ROUNDING_SHARE: f64 = 1e-13;

type Block<const FMA: bool> = Lanes<BLOCK_ROWS, FMA>;

/// Evaluates indicators with their prediction intervals. [`Conditional::limits`] makes it.
pub struct Limits<'a> {
    problem: &'a Conditional,
    inputs: Vec<Quantity>,
    wanted: Vec<Quantity>,
    /// The indices of those wanted indicators that are values of q(x), in order of age.
    cumulative_by_age: Vec<usize>,
    /// The intervals reach this many standard deviations each way.
    z: f64,
}

impl<'a> Limits<'a> {
    pub(super) fn new(problem: &'a Conditional, wanted: Vec<Measure>, z: f64) -> Self {
        let mut cumulative_by_age: Vec<usize> = (0..wanted.len())
            .filter(|&index| wanted[index].is_cumulative())
            .collect();
        let age_of = |index: usize| wanted[index].indicator.to;
        cumulative_by_age.sort_by(|&a, &b| age_of(a).total_cmp(&age_of(b)));
        let to_quantity = |measure| Quantity::new(problem, measure);
        Self {
            problem,
            inputs: problem.inputs.iter().cloned().map(to_quantity).collect(),
            wanted: wanted.into_iter().map(to_quantity).collect(),
            cumulative_by_age,
            z,
        }
    }

    /// Writes estimates, lower bounds and upper bounds, in that order, to `out`.
    ///
    /// Each has a row per schedule of `q`, and a column per indicator. `errors` are those with
    /// which the schedules were solved: the lower triangle of the covariance of the inputs' logs, a
    /// column for each entry, or none if the inputs are exact.
    pub fn evaluate(
        &self,
        q: &[f64],
        errors: &[Column],
        out: [&mut [f64]; 3],
    ) -> Result<(), Error> {
        let age_count = self.problem.model.grid().len();
        let rows = q.len() / age_count;
        check_length("q", q.len(), rows * age_count)?;
        self.problem.check_errors(errors, rows)?;
        for matrix in &out {
            check_length("the output", matrix.len(), rows * self.wanted.len())?;
        }
        let [estimate, lower, upper] = out;
        let out = Interval {
            estimate,
            lower,
            upper,
        };
        let out_by_task = out.chunks(TASK_ROWS * self.wanted.len().max(1));
        let pieces = q.chunks(TASK_ROWS * age_count).zip(out_by_task);
        let tasks = pieces.enumerate().map(|(task, (q, out))| IntervalTask {
            limits: self,
            q,
            errors,
            first_row: task * TASK_ROWS,
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    /// Narrows the intervals to what is possible.
    ///
    /// No probability passes 1. And q(x) rises with age, so its lower bound also holds at every
    /// older age, and its upper bound at every younger one.
    #[inline(always)]
    fn keep_possible<const FMA: bool>(&self, intervals: &mut [Interval<Block<FMA>>]) {
        for (interval, quantity) in intervals.iter_mut().zip(&self.wanted) {
            if quantity.measure.indicator.kind == Kind::Probability {
                interval.upper = interval.upper.at_most(Lanes::splat(1.0));
            }
        }
        for neighbours in self.cumulative_by_age.windows(2) {
            let younger_bound = intervals[neighbours[0]].lower;
            let older = &mut intervals[neighbours[1]];
            older.lower = older.lower.at_least(younger_bound);
        }
        for neighbours in self.cumulative_by_age.windows(2).rev() {
            let older_bound = intervals[neighbours[1]].upper;
            let younger = &mut intervals[neighbours[0]];
            younger.upper = younger.upper.at_most(older_bound);
        }
    }
}

/// Estimates with the bounds of their prediction intervals.
#[derive(Clone, Copy)]
struct Interval<Values> {
    estimate: Values,
    lower: Values,
    upper: Values,
}

impl Interval<&mut [f64]> {
    /// Cuts the three matrices alike, into pieces of so many values.
    #[inline(always)]
    fn chunks(self, length: usize) -> impl Iterator<Item = Self> {
        let bounds = self
            .lower
            .chunks_mut(length)
            .zip(self.upper.chunks_mut(length));
        let pieces = self.estimate.chunks_mut(length).zip(bounds);
        pieces.map(|(estimate, (lower, upper))| Self {
            estimate,
            lower,
            upper,
        })
    }

    /// Writes a block's intervals, with a row for each lane and a column for each indicator.
    #[inline(always)]
    fn write<const FMA: bool>(self, intervals: &[Interval<Block<FMA>>]) {
        write_matrix(self.estimate, intervals, |interval| &interval.estimate);
        write_matrix(self.lower, intervals, |interval| &interval.lower);
        write_matrix(self.upper, intervals, |interval| &interval.upper);
    }
}

/// Writes one field of a block's intervals to a matrix of no more rows than the block has.
#[inline(always)]
fn write_matrix<const FMA: bool>(
    matrix: &mut [f64],
    intervals: &[Interval<Block<FMA>>],
    field: impl Fn(&Interval<Block<FMA>>) -> &Block<FMA>,
) {
    let rows = matrix.chunks_exact_mut(intervals.len());
    for (lane, row) in (0..BLOCK_ROWS).zip(rows) {
        for (cell, interval) in row.iter_mut().zip(intervals) {
            *cell = field(interval)[lane];
        }
    }
}

/// An input or a wanted indicator, with the model's coefficients and covariances at its points.
struct Quantity {
    measure: Measure,
    point_coefficients: Vec<Coefficients>,
    /// The covariance of the residuals at its points with themselves, and with those at each
    /// input's points. Each matrix has a row for each of this quantity's points.
    covariance: Vec<f64>,
    covariance_with_inputs: Vec<Vec<f64>>,
}

impl Quantity {
    fn new(problem: &Conditional, measure: Measure) -> Self {
        let covariance_with = |other: &Measure| residual_covariance(problem, &measure, other);
        Self {
            point_coefficients: problem.model.coefficients_at_points(&measure),
            covariance: covariance_with(&measure),
            covariance_with_inputs: problem.inputs.iter().map(covariance_with).collect(),
            measure,
        }
    }
}

/// Returns the covariance of the residuals at the points of one measure with those of another.
fn residual_covariance(problem: &Conditional, rows: &Measure, columns: &Measure) -> Vec<f64> {
    let age_count = problem.model.grid().len();
    let mut matrix = Vec::with_capacity(rows.points.len() * columns.points.len());
    for row_point in &rows.points {
        for column_point in &columns.points {
            let with_age = |i: usize| column_point.blend(|j| problem.covariance[i * age_count + j]);
            matrix.push(row_point.blend(with_age));
        }
    }
    matrix
}

/// The derivatives of the log of a quantity, at each schedule of a block.
struct Gradient<const FMA: bool> {
    /// By ln q at each of its points.
    by_point: Vec<Block<FMA>>,
    by_level: Block<FMA>,
}

impl<const FMA: bool> Gradient<FMA> {
    /// Returns room for the gradient of a quantity of up to so many points.
    #[inline(always)]
    fn with_capacity(points: usize) -> Self {
        Self {
            by_point: vec![Lanes::splat(0.0); points],
            by_level: Lanes::splat(0.0),
        }
    }

    /// Returns the covariance of the logs of two quantities, before any input is known.
    ///
    /// `residual_covariance` has a row for each of this one's points, and a column for the other's.
    #[inline(always)]
    fn covariance_with(&self, other: &Self, residual_covariance: &[f64]) -> Block<FMA> {
        let rows = residual_covariance.chunks_exact(other.by_point.len());
        let mut from_residuals = Lanes::splat(0.0);
        for (&slope, row) in self.by_point.iter().zip(rows) {
            let mut row_sum = Lanes::splat(0.0);
            for (&other_slope, &entry) in other.by_point.iter().zip(row) {
                row_sum = other_slope.scale_add(entry, row_sum);
            }
            from_residuals = from_residuals + slope * row_sum;
        }
        from_residuals + self.by_level * other.by_level * LEVEL_VARIANCE
    }
}

/// A block of solved schedules.
struct Schedules<'a, const FMA: bool> {
    /// A row of `age_count` values for each lane.
    q: &'a [f64],
    age_count: usize,
    /// The level, ln q(5y). Lanes beyond the last row are never read.
    h: Block<FMA>,
}

impl<'a, const FMA: bool> Schedules<'a, FMA> {
    #[inline(always)]
    fn new(q: &'a [f64], age_count: usize) -> Self {
        let mut q5 = Block::<FMA>::splat(0.0);
        for (lane, schedule) in q5.0.iter_mut().zip(q.chunks_exact(age_count)) {
            *lane = schedule[age_count - 1];
        }
        let h = q5.ln();
        Self { q, age_count, h }
    }

    /// Returns a quantity's value in these schedules, and sets `gradient` to that of its log.
    #[inline(always)]
    fn linearize(
        &self,
        quantity: &Quantity,
        q_at_points: &mut [Block<FMA>],
        gradient: &mut Gradient<FMA>,
    ) -> Block<FMA> {
        let measure = &quantity.measure;
        let zero = Lanes::splat(0.0);
        gradient.by_point.resize(measure.points.len(), zero);
        measure.interpolate(self.q, self.age_count, q_at_points);
        let value = measure.value_with_log_slopes(q_at_points, &mut gradient.by_point);
        let mut by_level = zero;
        for (&slope, coefficients) in gradient.by_point.iter().zip(&quantity.point_coefficients) {
            by_level = by_level + slope * coefficients.level_slope_lanes(self.h);
        }
        gradient.by_level = by_level;
        value
    }
}

/// One thread's rows of [`Limits::evaluate`].
struct IntervalTask<'a> {
    limits: &'a Limits<'a>,
    q: &'a [f64],
    /// The columns of the whole batch, in which this task's rows start at `first_row`.
    errors: &'a [Column<'a>],
    first_row: usize,
    out: Interval<&'a mut [f64]>,
}

impl Kernel for IntervalTask<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        let limits = self.limits;
        let age_count = limits.problem.model.grid().len();
        let mut work = Workspace::<FMA>::new(limits);
        let mut intervals = Vec::with_capacity(limits.wanted.len());

        let out_blocks = self.out.chunks(BLOCK_ROWS * limits.wanted.len());
        let blocks = self.q.chunks(BLOCK_ROWS * age_count).zip(out_blocks);
        for (block, (q, out)) in blocks.enumerate() {
            let schedules = Schedules::new(q, age_count);
            work.factor_inputs(&schedules, self.errors, self.first_row + block * BLOCK_ROWS);
            intervals.clear();
            for quantity in &limits.wanted {
                intervals.push(work.interval(&schedules, quantity));
            }
            limits.keep_possible(&mut intervals);
            out.write(&intervals);
        }
    }
}

/// The storage that is reused from one block to the next.
struct Workspace<'a, const FMA: bool> {
    limits: &'a Limits<'a>,
    q_at_points: Vec<Block<FMA>>,
    input_gradients: Vec<Gradient<FMA>>,
    wanted_gradient: Gradient<FMA>,
    /// L, the Cholesky factor of the inputs' covariance, row by row and with its diagonal inverted.
    factor: Vec<Block<FMA>>,
    /// L⁻¹ c for one wanted indicator.
    whitened: Vec<Block<FMA>>,
}

impl<'a, const FMA: bool> Workspace<'a, FMA> {
    #[inline(always)]
    fn new(limits: &'a Limits<'a>) -> Self {
        let zero = Lanes::splat(0.0);
        let input_count = limits.inputs.len();
        let point_count = |quantity: &Quantity| quantity.measure.points.len();
        let quantities = limits.inputs.iter().chain(&limits.wanted);
        let most_points = quantities.map(point_count).max().unwrap_or(0);
        Self {
            limits,
            q_at_points: vec![zero; most_points],
            input_gradients: (limits.inputs.iter())
                .map(|input| Gradient::with_capacity(point_count(input)))
                .collect(),
            wanted_gradient: Gradient::with_capacity(most_points),
            factor: vec![zero; input_count * input_count],
            whitened: vec![zero; input_count],
        }
    }

    /// Linearises the inputs, and factors their covariance with the `errors` from `first_row` on.
    #[inline(always)]
    fn factor_inputs(&mut self, schedules: &Schedules<FMA>, errors: &[Column], first_row: usize) {
        let size = self.limits.inputs.len();
        let factor = &mut self.factor;
        let gradients = &mut self.input_gradients;
        for (i, input) in self.limits.inputs.iter().enumerate() {
            schedules.linearize(input, &mut self.q_at_points, &mut gradients[i]);
            for j in 0..=i {
                let mut covariance =
                    gradients[i].covariance_with(&gradients[j], &input.covariance_with_inputs[j]);
                if let Some(error_covariance) = errors.get(triangle_index(i, j)) {
                    covariance = covariance + error_covariance.lanes(first_row);
                }
                let mut unexplained = covariance;
                for earlier in 0..j {
                    unexplained =
                        unexplained - factor[i * size + earlier] * factor[j * size + earlier];
                }
                factor[i * size + j] = if j < i {
                    unexplained * factor[j * size + j]
                } else {
                    unexplained.zip(covariance, inverse_pivot)
                };
            }
        }
    }

    /// Returns a wanted indicator with its prediction interval, once the inputs are factored.
    #[inline(always)]
    fn interval(
        &mut self,
        schedules: &Schedules<FMA>,
        quantity: &Quantity,
    ) -> Interval<Block<FMA>> {
        let gradient = &mut self.wanted_gradient;
        let estimate = schedules.linearize(quantity, &mut self.q_at_points, gradient);
        let prior_variance = gradient.covariance_with(gradient, &quantity.covariance);

        let size = self.input_gradients.len();
        let mut variance = prior_variance;
        for (i, input_gradient) in self.input_gradients.iter().enumerate() {
            let mut unexplained =
                gradient.covariance_with(input_gradient, &quantity.covariance_with_inputs[i]);
            for earlier in 0..i {
                unexplained =
                    unexplained - self.factor[i * size + earlier] * self.whitened[earlier];
            }
            self.whitened[i] = unexplained * self.factor[i * size + i];
            variance = variance - self.whitened[i] * self.whitened[i];
        }

        let deviation = variance.zip(prior_variance, standard_deviation);
        let ratio = (deviation * self.limits.z).exp();
        Interval {
            estimate,
            lower: estimate / ratio,
            upper: estimate * ratio,
        }
    }
}

/// Returns one over a diagonal entry of L, or zero to leave out an input that the others imply.
#[inline(always)]
fn inverse_pivot(unexplained_variance: f64, variance: f64) -> f64 {
    if unexplained_variance > REDUNDANT_SHARE * variance {
        unexplained_variance.sqrt().recip()
    } else {
        0.0
    }
}

/// Returns the root of a variance given the inputs, or zero if they determine the indicator.
#[inline(always)]
fn standard_deviation(variance: f64, prior_variance: f64) -> f64 {
    if variance < ROUNDING_SHARE * prior_variance {
        0.0
    } else {
        variance.sqrt()
    }
}
