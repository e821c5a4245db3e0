//! The model life table that has two given indicators, by Newton's method on blocks of rows.

use super::abridged::{GROUPS, OPEN, Table};
use super::models::Model;
use crate::batch::{Column, Output, check_inputs, flags};
use crate::error::check_length;
use crate::simd::{Kernel, Lanes, Sloped, dispatch};
use crate::{Error, threads};

/// What a model life table can be made to match.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// 5q0.
    UnderFive,
    /// 1q0.
    Infant,
    /// The shape parameter.
    K,
    /// 45q15.
    To60,
    /// 35q15.
    To50,
    /// e0, in years.
    LifeExpectancy,
}

const BLOCK: usize = 8;
const TASK_ROWS: usize = 1024;
const MOST_STEPS: usize = 40;
/// Values of h to start from, in turn: the middle of experience, and then its ends.
const STARTS: [f64; 3] = [-3.0, -1.2, -5.0];
const H_RANGE: [f64; 2] = [-11.6, -0.05];
const LARGEST_K: f64 = 30.0;

impl Input {
    /// The value on the scale where the model is nearly linear; NaN if it is out of range.
    fn target(self, value: f64) -> f64 {
        let probability = if 0.0 < value && value < 1.0 {
            value
        } else {
            f64::NAN
        };
        match self {
            Self::UnderFive => probability.ln(),
            Self::Infant | Self::To60 | Self::To50 => (-(-probability).ln_1p()).ln(),
            Self::LifeExpectancy if value > 0.0 && value.is_finite() => value / 10.0,
            Self::K if value.is_finite() => value,
            _ => f64::NAN,
        }
    }

    #[inline(always)]
    fn of<const F: bool>(
        self,
        [h, k]: [Sloped<BLOCK, F>; 2],
        table: &Table<BLOCK, F>,
    ) -> Sloped<BLOCK, F> {
        let groups = match self {
            Self::UnderFive => return h,
            Self::K => return k,
            Self::LifeExpectancy => return table.life_expectancy() * 0.1,
            Self::Infant => 0..1,
            Self::To60 => 4..13,
            Self::To50 => 4..11,
        };
        let mut sum = Sloped::splat(0.0);
        for hazard in &table.hazard[groups] {
            sum = sum + *hazard;
        }
        sum.ln()
    }
}

impl Model {
    /// Finds each row's 5q0, as the one column of `out.q`, and k. Rows that fail are NaN.
    pub fn solve(&self, inputs: [Input; 2], values: &[Column], out: Output) -> Result<(), Error> {
        check_inputs(values, 2, out.rows(1)?)?;
        threads::for_each(out.split(TASK_ROWS, 1).collect(), |(first, out)| {
            dispatch(Solve {
                model: self,
                inputs,
                values: [values[0].skip(first), values[1].skip(first)],
                out,
            });
        });
        Ok(())
    }

    /// Fills m and q, with a row of `GROUPS` values for each 5q0 and k.
    pub fn tables(&self, q5: &[f64], k: &[f64], m: &mut [f64], q: &mut [f64]) -> Result<(), Error> {
        check_length("k", k.len(), q5.len())?;
        check_length("m", m.len(), q5.len() * GROUPS)?;
        check_length("q", q.len(), m.len())?;
        let outputs = (m.chunks_mut(TASK_ROWS * GROUPS)).zip(q.chunks_mut(TASK_ROWS * GROUPS));
        let inputs = q5.chunks(TASK_ROWS).zip(k.chunks(TASK_ROWS));
        threads::for_each(inputs.zip(outputs).collect(), |((q5, k), (m, q))| {
            dispatch(Fill {
                model: self,
                q5,
                k,
                m,
                q,
            });
        });
        Ok(())
    }
}

struct Solve<'a> {
    model: &'a Model,
    inputs: [Input; 2],
    values: [Column<'a>; 2],
    out: Output<'a>,
}

impl Kernel for Solve<'_> {
    #[inline(always)]
    fn run<const F: bool>(self) {
        let mut table = Table::<BLOCK, F>::empty();
        for (first, out) in self.out.split(BLOCK, 1) {
            let given = self.values.map(|column| column.lanes::<BLOCK, F>(first));
            let targets = [0, 1].map(|j| Lanes(given[j].0.map(|x| self.inputs[j].target(x))));
            let mut open = (targets[0] + targets[1]).0.map(f64::is_finite);
            for (lane, flag) in out.flags.iter_mut().enumerate() {
                *flag = [flags::BAD_INPUT, flags::NO_SOLUTION][usize::from(open[lane])];
                (out.q[lane], out.k[lane]) = (f64::NAN, f64::NAN);
            }
            for start in STARTS {
                let mut point = [Lanes::splat(start), Lanes::splat(0.0)];
                for (input, target) in self.inputs.into_iter().zip(targets) {
                    match input {
                        Input::UnderFive => point[0] = target,
                        Input::K => point[1] = target,
                        _ => {}
                    }
                }
                let found = newton(
                    self.model,
                    self.inputs,
                    targets,
                    &mut point,
                    open,
                    &mut table,
                );
                for lane in (0..BLOCK).filter(|&lane| found[lane]) {
                    open[lane] = false;
                    if lane < out.flags.len() {
                        let given_level = self.inputs.iter().position(|&x| x == Input::UnderFive);
                        out.q[lane] =
                            given_level.map_or(point[0].0[lane].exp(), |j| given[j].0[lane]);
                        (out.k[lane], out.flags[lane]) = (point[1].0[lane], 0);
                    }
                }
                if !open.contains(&true) {
                    break;
                }
            }
        }
    }
}

/// Moves the `open` lanes of `point` to a solution, and says which reached a valid life table.
/// A lane stops when it is done, so its result never depends on the others.
#[inline(always)]
fn newton<const F: bool>(
    model: &Model,
    inputs: [Input; 2],
    targets: [Lanes<BLOCK, F>; 2],
    point: &mut [Lanes<BLOCK, F>; 2],
    mut open: [bool; BLOCK],
    table: &mut Table<BLOCK, F>,
) -> [bool; BLOCK] {
    let mut found = [false; BLOCK];
    for _ in 0..MOST_STEPS {
        let unknowns = [
            Sloped::new(point[0], 1.0, 0.0),
            Sloped::new(point[1], 0.0, 1.0),
        ];
        model.fill(unknowns[0], unknowns[1], table);
        let (first, second) = (inputs[0].of(unknowns, table), inputs[1].of(unknowns, table));
        let gaps = [targets[0] - first.value, targets[1] - second.value];
        let ([a, b], [c, d]) = (first.slopes, second.slopes);
        let determinant = a * d - b * c;
        let step_h = (gaps[0] * d - gaps[1] * b) / determinant;
        let step_k = (gaps[1] * a - gaps[0] * c) / determinant;
        let mut least = table.hazard[0].value;
        for hazard in &table.hazard[1..OPEN] {
            least = least.zip(hazard.value, |a, b| if a < b { a } else { b });
        }
        for lane in 0..BLOCK {
            if !open[lane] {
                continue;
            }
            let length = step_h.0[lane].abs().max(0.5 * step_k.0[lane].abs());
            let (h, k) = (&mut point[0].0[lane], step_k.0[lane]);
            let share = length.max(1.0).recip();
            *h = (*h + share * step_h.0[lane]).clamp(H_RANGE[0], H_RANGE[1]);
            point[1].0[lane] = (point[1].0[lane] + share * k).clamp(-LARGEST_K, LARGEST_K);
            // The error after a Newton step is about the square of its length.
            let done =
                length < 1e-6 && point[0].0[lane] > H_RANGE[0] && point[0].0[lane] < H_RANGE[1];
            found[lane] = done && least.0[lane] > 0.0 && point[1].0[lane].abs() < LARGEST_K;
            open[lane] = !done && !length.is_nan();
        }
        if !open.contains(&true) {
            break;
        }
    }
    found
}

struct Fill<'a> {
    model: &'a Model,
    q5: &'a [f64],
    k: &'a [f64],
    m: &'a mut [f64],
    q: &'a mut [f64],
}

impl Kernel for Fill<'_> {
    #[inline(always)]
    fn run<const F: bool>(self) {
        let mut table = Table::<BLOCK, F>::empty();
        let mut rows = self.m.chunks_mut(GROUPS).zip(self.q.chunks_mut(GROUPS));
        for (q5, k) in self.q5.chunks(BLOCK).zip(self.k.chunks(BLOCK)) {
            let h = Sloped::new(Lanes::load(q5).ln(), 0.0, 0.0);
            self.model
                .fill(h, Sloped::new(Lanes::load(k), 0.0, 0.0), &mut table);
            table.write(rows.by_ref().take(q5.len()));
        }
    }
}
