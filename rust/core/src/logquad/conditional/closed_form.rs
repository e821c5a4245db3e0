//! Solves blocks of rows whose inputs are all values of q(x), which is the usual case.
//!
//! The inputs are then linear in the residuals, whose Gaussian mean is one matrix product once the
//! level is known. A row that comes near the floor on hazards is left to the iterative method.

use super::iterative::RowSolver;
use super::level::LevelFit;
use super::{Conditional, FLOOR_SHARE_OF_EVEN, FLOOR_SHARE_OF_MODEL, MATCHED_GAP};
use crate::ages::Position;
use crate::lifetable::Measure;
use crate::linalg::Cholesky;
use crate::logquad::start::log_target;
use crate::logquad::{Coefficients, Column, Model, Output};
use crate::simd::{Kernel, Lanes};

/// The rows that are worked on together, one in each lane.
const BLOCK_ROWS: usize = 16;

/// Where the level comes from.
#[derive(Debug, Clone)]
enum LevelSource {
    /// The input with this index is q(5y).
    Input(usize),
    /// No input is, so it is fitted to them by least squares.
    Fitted(LevelFit),
}

/// All that the closed form needs which is the same for every row.
#[derive(Debug, Clone)]
pub(super) struct ClosedForm {
    level_source: LevelSource,
    /// The indices of the inputs other than q(5y), which are called the younger inputs.
    younger_inputs: Vec<usize>,
    /// The age of each younger input, and the model's coefficients there.
    younger_ages: Vec<Position>,
    younger_coefficients: Vec<Coefficients>,
    /// For each age of the grid, the mean residual for a unit residual of each younger input.
    gains: Vec<Vec<f64>>,
}

impl ClosedForm {
    /// Returns the closed form, or `None` if these inputs and this covariance have none.
    ///
    /// It needs inputs that are all values of q(x) and do not imply one another, and a covariance
    /// that leaves no residual at five years.
    pub fn new(model: &Model, inputs: &[Measure], covariance: &[f64]) -> Option<Self> {
        let age_count = model.grid().len();
        let last_row = &covariance[(age_count - 1) * age_count..];
        let level_has_no_residual = last_row.iter().all(|&entry| entry == 0.0);
        if !(level_has_no_residual && inputs.iter().all(Measure::is_cumulative)) {
            return None;
        }
        let is_q5 = |input: &Measure| input.indicator.to == model.grid().last();
        let q5_input = inputs.iter().position(is_q5);
        let younger_inputs: Vec<usize> = (0..inputs.len())
            .filter(|&input| Some(input) != q5_input)
            .collect();
        let younger_ages: Vec<Position> = (younger_inputs.iter())
            .map(|&input| inputs[input].points[0])
            .collect();
        let younger_coefficients: Vec<Coefficients> = (younger_ages.iter())
            .map(|&age| model.coefficients_at(age))
            .collect();

        let covariance_with = |input_age: Position, grid_age: usize| {
            input_age.blend(|row| covariance[row * age_count + grid_age])
        };
        let mut cholesky = Cholesky::new(younger_ages.len());
        let is_definite = cholesky.factor(|i, j| {
            younger_ages[j].blend(|grid_age| covariance_with(younger_ages[i], grid_age))
        });
        if !is_definite {
            return None;
        }
        // Multiplies a vector by W, the inverse of the younger inputs' covariance.
        let weighted = |mut vector: Vec<f64>| {
            cholesky.solve(&mut vector);
            vector
        };
        let gains_at = |grid_age: usize| {
            let ages = younger_ages.iter();
            weighted(ages.map(|&age| covariance_with(age, grid_age)).collect())
        };
        let level_source = match q5_input {
            Some(input) => LevelSource::Input(input),
            None => LevelSource::Fitted(LevelFit {
                weighted_b: weighted(younger_coefficients.iter().map(|age| age.b).collect()),
                weighted_c: weighted(younger_coefficients.iter().map(|age| age.c).collect()),
            }),
        };
        Some(Self {
            gains: (0..age_count).map(gains_at).collect(),
            level_source,
            younger_inputs,
            younger_ages,
            younger_coefficients,
        })
    }
}

/// One thread's rows.
pub(super) struct ClosedFormTask<'a> {
    pub problem: &'a Conditional,
    pub form: &'a ClosedForm,
    /// The columns of the whole batch, in which this task's rows start at `first_row`.
    pub values: &'a [Column<'a>],
    pub first_row: usize,
    pub out: Output<'a>,
}

impl Kernel for ClosedFormTask<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        if self.out.flags.len() == 1 {
            self.solve_in_blocks::<1, FMA>()
        } else {
            self.solve_in_blocks::<BLOCK_ROWS, FMA>()
        }
    }
}

impl ClosedFormTask<'_> {
    #[inline(always)]
    fn solve_in_blocks<const N: usize, const FMA: bool>(self) {
        let model = &self.problem.model;
        let age_count = model.grid().len();
        let mut block = BlockSolver::<N, FMA>::new(self.problem, self.form);
        // Few tasks need the iterative method, so its storage is made on first use.
        let mut fallback: Option<RowSolver> = None;
        for (offset, out) in self.out.split(N, age_count) {
            let first_row = self.first_row + offset;
            let level = block.read_inputs(self.values, first_row);
            let mut verdict = Verdict::new(level.h);
            let k = block.write_schedules(level, &mut verdict, out.q);
            block.check_inputs_are_matched(&mut verdict);
            for (lane, row_out) in out.split(1, age_count) {
                if verdict.accepts(lane) {
                    row_out.k[0] = k[lane];
                    row_out.flags[0] = model.range_flags(level.q5[lane], k[lane]);
                } else {
                    let solver = fallback.get_or_insert_with(|| RowSolver::new(self.problem));
                    solver.solve(self.values, &[], first_row + lane, row_out);
                }
            }
        }
    }
}

/// The level of each row of a block, in both its forms. h is NaN where there is none.
#[derive(Clone, Copy)]
struct Level<const N: usize, const FMA: bool> {
    q5: Lanes<N, FMA>,
    h: Lanes<N, FMA>,
}

/// Which rows of a block the closed form settles: those whose lane is positive.
///
/// It holds numbers and not booleans, so that it stays in the same vector registers as they do.
struct Verdict<const N: usize, const FMA: bool>(Lanes<N, FMA>);

impl<const N: usize, const FMA: bool> Verdict<N, FMA> {
    /// Accepts every row that has a level.
    #[inline(always)]
    fn new(h: Lanes<N, FMA>) -> Self {
        Self(h.zero_or_nan() + 1.0)
    }

    /// Rejects the rows where `margin` is negative or NaN.
    #[inline(always)]
    fn require_non_negative(&mut self, margin: Lanes<N, FMA>) {
        let keep_or_reject = |so_far, margin| if margin >= 0.0 { so_far } else { -1.0 };
        self.0 = self.0.zip(margin, keep_or_reject);
    }

    #[inline(always)]
    fn accepts(&self, lane: usize) -> bool {
        self.0[lane] > 0.0
    }
}

/// The closed form with the storage that it reuses from one block of `N` rows to the next.
struct BlockSolver<'a, const N: usize, const FMA: bool> {
    problem: &'a Conditional,
    form: &'a ClosedForm,
    /// For each younger input, the log of its value, and that less the model's curve.
    targets: Vec<Lanes<N, FMA>>,
    input_residuals: Vec<Lanes<N, FMA>>,
    /// The schedule at each age of the grid.
    log_q: Vec<Lanes<N, FMA>>,
}

impl<'a, const N: usize, const FMA: bool> BlockSolver<'a, N, FMA> {
    #[inline(always)]
    fn new(problem: &'a Conditional, form: &'a ClosedForm) -> Self {
        let zero = Lanes::splat(0.0);
        Self {
            problem,
            form,
            targets: vec![zero; form.younger_inputs.len()],
            input_residuals: vec![zero; form.younger_inputs.len()],
            log_q: vec![zero; problem.model.grid().len()],
        }
    }

    /// Sets the targets and residuals of the block that starts at `first_row`. Returns its level.
    #[inline(always)]
    fn read_inputs(&mut self, values: &[Column], first_row: usize) -> Level<N, FMA> {
        let Conditional {
            inputs, k_prior, ..
        } = self.problem;
        let coefficients = &self.form.younger_coefficients;
        for (target, &input) in self.targets.iter_mut().zip(&self.form.younger_inputs) {
            *target = log_target(&inputs[input], values[input].lanes(first_row));
        }
        let level = match &self.form.level_source {
            &LevelSource::Input(input) => {
                let q5 = values[input].lanes(first_row);
                let h = log_target(&inputs[input], q5);
                Level { q5, h }
            }
            LevelSource::Fitted(fit) => {
                let h = fit.level(coefficients, &self.targets, *k_prior);
                Level { q5: h.exp(), h }
            }
        };
        for (index, residual) in self.input_residuals.iter_mut().enumerate() {
            *residual = self.targets[index] - coefficients[index].log_q_lanes(level.h, *k_prior);
        }
        level
    }

    /// Writes the mean schedules to the rows of `out`, and returns their k* (Eq. 4).
    ///
    /// It rejects the rows in which any group's hazard may be below the floor.
    #[inline(always)]
    fn write_schedules(
        &mut self,
        Level { q5, h }: Level<N, FMA>,
        verdict: &mut Verdict<N, FMA>,
        out: &mut [f64],
    ) -> Lanes<N, FMA> {
        let Conditional { model, k_prior, .. } = self.problem;
        let grid = model.grid();
        let age_count = grid.len();
        let zero = Lanes::splat(0.0);
        let mut previous_q = zero;
        let mut previous_model_q = zero;
        // The sums of the regression of the residuals on v, weighted by the groups' widths.
        let mut residual_times_v = zero;
        let mut v_squared = 0.0;
        let ages = model.coefficients.iter().zip(&self.form.gains);
        for (age, (coefficients, gains)) in ages.enumerate() {
            let residual = self.mean_residual(gains);
            let log_model_q = coefficients.log_q_lanes(h, *k_prior);
            self.log_q[age] = log_model_q + residual;
            let is_last_age = age + 1 == age_count;
            let q = if is_last_age {
                q5
            } else {
                self.log_q[age].exp()
            };
            let model_q = if is_last_age { q5 } else { log_model_q.exp() };

            // A group's hazard exceeds its deaths, and is below its deaths over its survivors.
            // So these tests need no logarithm, and err only by rejecting too much.
            let width = grid.width(age);
            let deaths = q - previous_q;
            let model_deaths = model_q - previous_model_q;
            let model_survivors = model_q.complement();
            let even_floor = q5 * (FLOOR_SHARE_OF_EVEN * width / grid.last());
            let model_floor = model_deaths * FLOOR_SHARE_OF_MODEL;
            verdict.require_non_negative(deaths * model_survivors - model_floor);
            verdict.require_non_negative(deaths - even_floor);
            verdict.require_non_negative(model_survivors);

            let weighted_v = width * coefficients.v;
            residual_times_v = residual_times_v + residual * weighted_v;
            v_squared += weighted_v * coefficients.v;
            previous_q = q;
            previous_model_q = model_q;
            for (schedule, q) in out.chunks_exact_mut(age_count).zip(q.0) {
                schedule[age] = q;
            }
        }
        residual_times_v / v_squared + *k_prior
    }

    /// Returns the mean residual at the age that has these `gains`.
    #[inline(always)]
    fn mean_residual(&self, gains: &[f64]) -> Lanes<N, FMA> {
        let mut mean = Lanes::splat(0.0);
        for (&input_residual, &gain) in self.input_residuals.iter().zip(gains) {
            mean = mean + input_residual * gain;
        }
        mean
    }

    /// Rejects the rows whose schedule misses a younger input by more than rounding.
    #[inline(always)]
    fn check_inputs_are_matched(&self, verdict: &mut Verdict<N, FMA>) {
        for (age, &target) in self.form.younger_ages.iter().zip(&self.targets) {
            let left = self.log_q[age.left];
            let right = self.log_q[age.right];
            let gap = left + (right - left) * age.right_share - target;
            verdict.require_non_negative(gap.map(|gap| MATCHED_GAP - gap.abs()));
        }
    }
}
