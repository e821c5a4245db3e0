//! Finds the model life table that has two given indicators, by Newton's method on blocks of rows.
//!
//! The unknowns are the level h = ln 5q0 and the shape k.

use std::ops::Range;

use super::abridged::{INFANT, Table};
use super::models::{BLOCK_ROWS, Model, TASK_ROWS};
use crate::batch::{Column, Output, check_inputs, flags};
use crate::simd::{Kernel, Lanes, Sloped, dispatch};
use crate::{Error, threads};

const MOST_STEPS: usize = 40;
/// The error after a Newton step is about the square of its length, so a step this short is last.
const LAST_STEP: f64 = 1e-6;
/// No step is longer than this. A change in k counts for half as much as one in h.
const LONGEST_STEP: f64 = 1.0;
const K_STEP_WEIGHT: f64 = 0.5;
/// Values of h to start from, in turn: the middle of experience, and then its ends.
const STARTING_LEVELS: [f64; 3] = [-3.0, -1.2, -5.0];
/// A solution lies strictly within these bounds, which are a 5q0 of about 0.00001 and of 0.95.
const LOWEST_LEVEL: f64 = -11.6;
const HIGHEST_LEVEL: f64 = -0.05;
const LARGEST_K: f64 = 30.0;

/// The indices of the age groups from 15 to 60, and from 15 to 50.
const GROUPS_15_TO_60: Range<usize> = 4..13;
const GROUPS_15_TO_50: Range<usize> = 4..11;
/// Life expectancy is matched in decades, which are about as large as the other inputs' units.
const YEARS_PER_DECADE: f64 = 10.0;

type Block<const FMA: bool> = Lanes<BLOCK_ROWS, FMA>;
/// Whether something holds, for each row of a block.
type Mask = [bool; BLOCK_ROWS];

/// What a model life table can be made to match.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// 5q0, the probability of dying before five.
    UnderFive,
    /// 1q0, the probability of dying before one.
    Infant,
    /// The shape parameter.
    K,
    /// 45q15, the probability of dying between 15 and 60.
    To60,
    /// 35q15, the probability of dying between 15 and 50.
    To50,
    /// e0, life expectancy at birth in years.
    LifeExpectancy,
}

impl Input {
    /// Returns a value on the scale where the model is nearly linear, or NaN if it is out of range.
    #[inline]
    fn target(self, value: f64) -> f64 {
        let is_probability = 0.0 < value && value < 1.0;
        match self {
            Self::UnderFive if is_probability => value.ln(),
            Self::Infant | Self::To60 | Self::To50 if is_probability => {
                let cumulative_hazard = -(-value).ln_1p();
                cumulative_hazard.ln()
            }
            Self::LifeExpectancy if value > 0.0 && value.is_finite() => value / YEARS_PER_DECADE,
            Self::K if value.is_finite() => value,
            _ => f64::NAN,
        }
    }

    /// Returns the input's value in the tables of `h` and `k`, on the scale of [`Self::target`].
    #[inline(always)]
    fn model_value<const FMA: bool>(
        self,
        h: Sloped<BLOCK_ROWS, FMA>,
        k: Sloped<BLOCK_ROWS, FMA>,
        table: &Table<BLOCK_ROWS, FMA>,
    ) -> Sloped<BLOCK_ROWS, FMA> {
        let groups = match self {
            Self::UnderFive => return h,
            Self::K => return k,
            Self::LifeExpectancy => return table.life_expectancy() * YEARS_PER_DECADE.recip(),
            Self::Infant => INFANT..INFANT + 1,
            Self::To60 => GROUPS_15_TO_60,
            Self::To50 => GROUPS_15_TO_50,
        };
        let mut cumulative_hazard = Sloped::splat(0.0);
        for &hazard in &table.hazard[groups] {
            cumulative_hazard = cumulative_hazard + hazard;
        }
        cumulative_hazard.ln()
    }
}

impl Model {
    /// Finds the 5q0 and k of each row, where `values` has a column for each of `inputs`.
    ///
    /// `out.q` has the one column 5q0. Rows that fail are NaN, and are flagged.
    pub fn solve(&self, inputs: [Input; 2], values: &[Column], out: Output) -> Result<(), Error> {
        check_inputs(values, inputs.len(), out.rows(1)?)?;
        let tasks = out.split(TASK_ROWS, 1).map(|(first_row, out)| SolveTask {
            model: self,
            inputs,
            values: [values[0].skip(first_row), values[1].skip(first_row)],
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }
}

/// One thread's rows of [`Model::solve`].
struct SolveTask<'a> {
    model: &'a Model,
    inputs: [Input; 2],
    values: [Column<'a>; 2],
    out: Output<'a>,
}

impl Kernel for SolveTask<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        let mut table = Table::<BLOCK_ROWS, FMA>::empty();
        for (first_row, out) in self.out.split(BLOCK_ROWS, 1) {
            let values = self.values.map(|column| column.lanes(first_row));
            Equations::new(self.model, self.inputs, values).solve(&mut table, out);
        }
    }
}

/// A level and a shape for each row of a block, or a step in them.
#[derive(Clone, Copy)]
struct LevelAndShape<const FMA: bool> {
    h: Block<FMA>,
    k: Block<FMA>,
}

/// The two equations of each row of a block: the model's value of an input equals its target.
struct Equations<'a, const FMA: bool> {
    model: &'a Model,
    inputs: [Input; 2],
    /// The inputs' values as they were given, and on the scale of [`Input::target`].
    values: [Block<FMA>; 2],
    targets: [Block<FMA>; 2],
}

impl<'a, const FMA: bool> Equations<'a, FMA> {
    #[inline(always)]
    fn new(model: &'a Model, inputs: [Input; 2], values: [Block<FMA>; 2]) -> Self {
        let mut targets = values;
        for (target, input) in targets.iter_mut().zip(inputs) {
            *target = target.map(|value| input.target(value));
        }
        Self {
            model,
            inputs,
            values,
            targets,
        }
    }

    /// Solves each row from one starting level after another, and writes it to `out`.
    #[inline(always)]
    fn solve(&self, table: &mut Table<BLOCK_ROWS, FMA>, out: Output) {
        let mut unsolved: Mask = (self.targets[0] + self.targets[1]).0.map(f64::is_finite);
        // Every row has failed until it is solved.
        out.q.fill(f64::NAN);
        out.k.fill(f64::NAN);
        for (flag, is_usable) in out.flags.iter_mut().zip(unsolved) {
            *flag = if is_usable {
                flags::NO_SOLUTION
            } else {
                flags::BAD_INPUT
            };
        }
        for level in STARTING_LEVELS {
            let mut point = self.starting_point(level);
            let solved = self.newton(&mut point, unsolved, table);
            for lane in (0..BLOCK_ROWS).filter(|&lane| solved[lane]) {
                unsolved[lane] = false;
                // The last block may have fewer rows than lanes.
                if lane < out.flags.len() {
                    out.q[lane] = self.q5(lane, point.h[lane]);
                    out.k[lane] = point.k[lane];
                    out.flags[lane] = 0;
                }
            }
            if !unsolved.contains(&true) {
                break;
            }
        }
    }

    /// Returns `level` and the usual shape, unless the inputs give either of them outright.
    #[inline(always)]
    fn starting_point(&self, level: f64) -> LevelAndShape<FMA> {
        let mut point = LevelAndShape {
            h: Lanes::splat(level),
            k: Lanes::splat(0.0),
        };
        for (input, target) in self.inputs.into_iter().zip(self.targets) {
            match input {
                Input::UnderFive => point.h = target,
                Input::K => point.k = target,
                _ => {}
            }
        }
        point
    }

    /// Returns the 5q0 of a row that is solved at level `h`. One that was given comes back exactly.
    #[inline(always)]
    fn q5(&self, lane: usize, h: f64) -> f64 {
        let mut inputs = self.inputs.iter();
        match inputs.position(|&input| input == Input::UnderFive) {
            Some(index) => self.values[index][lane],
            None => h.exp(),
        }
    }

    /// Moves the `active` lanes of `point` to a solution. Returns which reached a valid life table.
    ///
    /// A lane stops when it is done, so its result never depends on the others.
    #[inline(always)]
    fn newton(
        &self,
        point: &mut LevelAndShape<FMA>,
        mut active: Mask,
        table: &mut Table<BLOCK_ROWS, FMA>,
    ) -> Mask {
        let mut solved = [false; BLOCK_ROWS];
        for _ in 0..MOST_STEPS {
            let step = self.newton_step(*point, table);
            let least_hazard = least_hazard(table);
            for lane in 0..BLOCK_ROWS {
                if !active[lane] {
                    continue;
                }
                let length = step.h[lane].abs().max(K_STEP_WEIGHT * step.k[lane].abs());
                let share = LONGEST_STEP / length.max(LONGEST_STEP);
                let h = (point.h[lane] + share * step.h[lane]).clamp(LOWEST_LEVEL, HIGHEST_LEVEL);
                let k = (point.k[lane] + share * step.k[lane]).clamp(-LARGEST_K, LARGEST_K);
                point.h[lane] = h;
                point.k[lane] = k;

                let converged = length < LAST_STEP && LOWEST_LEVEL < h && h < HIGHEST_LEVEL;
                solved[lane] = converged && least_hazard[lane] > 0.0 && k.abs() < LARGEST_K;
                active[lane] = !converged && !length.is_nan();
            }
            if !active.contains(&true) {
                break;
            }
        }
        solved
    }

    /// Fills `table` at `point`, and returns the Newton step from there, by Cramer's rule.
    #[inline(always)]
    fn newton_step(
        &self,
        point: LevelAndShape<FMA>,
        table: &mut Table<BLOCK_ROWS, FMA>,
    ) -> LevelAndShape<FMA> {
        let h = Sloped::variable_h(point.h);
        let k = Sloped::variable_k(point.k);
        self.model.fill(h, k, table);
        let first = self.inputs[0].model_value(h, k, table);
        let second = self.inputs[1].model_value(h, k, table);
        let first_gap = self.targets[0] - first.value;
        let second_gap = self.targets[1] - second.value;
        let determinant = first.by_h * second.by_k - first.by_k * second.by_h;
        LevelAndShape {
            h: (first_gap * second.by_k - second_gap * first.by_k) / determinant,
            k: (second_gap * first.by_h - first_gap * second.by_h) / determinant,
        }
    }
}

/// Returns the least hazard of any age group, which is positive in a valid life table.
#[inline(always)]
fn least_hazard<const FMA: bool>(table: &Table<BLOCK_ROWS, FMA>) -> Block<FMA> {
    let mut least = table.hazard[0].value;
    for hazard in &table.hazard[1..] {
        least = hazard.value.at_most(least);
    }
    least
}
