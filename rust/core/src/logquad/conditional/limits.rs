//! Prediction limits of any indicator, for blocks of rows.
//!
//! The log of an indicator is linearised at the schedule, and conditioned on the inputs' logs.

use super::{Conditional, LEVEL_VARIANCE};
use crate::batch::Column;
use crate::error::check_length;
use crate::lifetable::{Kind, Measure};
use crate::logquad::Coefficients;
use crate::simd::{Kernel, Lanes, dispatch};
use crate::{Error, threads};

const TASK_ROWS: usize = 4096;
const BLOCK: usize = 16;

/// An indicator, with the covariance of the residuals at its points and at those of others.
struct Term {
    measure: Measure,
    curves: Vec<Coefficients>,
    /// With itself, and with each input: a row for each of its own points.
    own: Vec<f64>,
    with_inputs: Vec<Vec<f64>>,
}

impl Term {
    fn new(problem: &Conditional, measure: Measure) -> Self {
        let ages = problem.model.grid().len();
        let with = |other: &Measure| -> Vec<f64> {
            let pairs =
                (measure.points.iter()).flat_map(|a| other.points.iter().map(move |b| (a, b)));
            pairs
                .map(|(a, b)| a.blend(|i| b.blend(|j| problem.covariance[i * ages + j])))
                .collect()
        };
        Self {
            curves: measure
                .points
                .iter()
                .map(|&at| problem.model.at(at))
                .collect(),
            own: with(&measure),
            with_inputs: problem.measures.iter().map(with).collect(),
            measure,
        }
    }

    /// Its value and its log's slope by the level. `slopes` receives those by ln q at its points.
    #[inline(always)]
    fn linearize<const F: bool>(
        &self,
        (q, ages): (&[f64], usize),
        h: Block<F>,
        at_points: &mut [Block<F>],
        slopes: &mut [Block<F>],
    ) -> (Block<F>, Block<F>) {
        self.measure.load(q, ages, at_points);
        let value = self.measure.value(at_points, slopes);
        let (inverse, mut by_level) = (Lanes::splat(1.0) / value, Lanes::splat(0.0));
        for ((slope, &q), curve) in slopes.iter_mut().zip(&*at_points).zip(&self.curves) {
            *slope = *slope * q * inverse;
            by_level = by_level + *slope * (h * (2.0 * curve.c) + curve.b);
        }
        (value, by_level)
    }
}

type Block<const F: bool> = Lanes<BLOCK, F>;

/// left' matrix right, for a matrix with a row for each of `left`.
#[inline(always)]
fn product<const F: bool>(left: &[Block<F>], matrix: &[f64], right: &[Block<F>]) -> Block<F> {
    let mut sum = Lanes::splat(0.0);
    for (&own, row) in left.iter().zip(matrix.chunks_exact(right.len())) {
        let mut inner = Lanes::splat(0.0);
        for (&other, &entry) in right.iter().zip(row) {
            inner = other.scale_add(entry, inner);
        }
        sum = sum + own * inner;
    }
    sum
}

/// Indicators with their prediction limits. [`Conditional::limits`] makes it.
pub struct Limits<'a> {
    problem: &'a Conditional,
    inputs: Vec<Term>,
    wanted: Vec<Term>,
    /// The wanted values of q(x), in order of age.
    by_age: Vec<usize>,
    z: f64,
}

impl<'a> Limits<'a> {
    pub(super) fn new(problem: &'a Conditional, wanted: Vec<Measure>, z: f64) -> Self {
        let mut by_age: Vec<_> = (0..wanted.len())
            .filter(|&j| wanted[j].is_cumulative())
            .collect();
        by_age.sort_by(|&a, &b| wanted[a].indicator.to.total_cmp(&wanted[b].indicator.to));
        let terms =
            |all: Vec<Measure>| all.into_iter().map(|own| Term::new(problem, own)).collect();
        Self {
            problem,
            inputs: terms(problem.measures.clone()),
            wanted: terms(wanted),
            by_age,
            z,
        }
    }

    /// Writes estimates, lower limits and upper limits, each with a row per schedule of `q`.
    /// `errors` are those with which the schedules were solved.
    pub fn evaluate(
        &self,
        q: &[f64],
        errors: &[Column],
        out: [&mut [f64]; 3],
    ) -> Result<(), Error> {
        let (ages, width) = (self.problem.model.grid().len(), self.wanted.len());
        let rows = q.len() / ages;
        check_length("q", q.len(), rows * ages)?;
        self.problem.check_errors(errors, rows)?;
        for own in &out {
            check_length("the output", own.len(), rows * width)?;
        }
        let [estimate, lower, upper] = out.map(|own| own.chunks_mut(TASK_ROWS * width.max(1)));
        let parts = q
            .chunks(TASK_ROWS * ages)
            .zip(estimate.zip(lower.zip(upper)));
        let tasks = parts
            .enumerate()
            .map(|(task, (q, (estimate, (lower, upper))))| Task {
                limits: self,
                q,
                errors,
                first: task * TASK_ROWS,
                out: [estimate, lower, upper],
            });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    /// No probability passes 1, and a limit on q(x) also binds the ages on one side of x.
    #[inline(always)]
    fn keep_possible<const F: bool>(&self, found: &mut [[Block<F>; 3]]) {
        let larger = |own: f64, other: f64| if other > own { other } else { own };
        let smaller = |own: f64, other: f64| if other < own { other } else { own };
        for (own, term) in found.iter_mut().zip(&self.wanted) {
            if term.measure.indicator.kind == Kind::Probability {
                own[2] = own[2].zip(Lanes::splat(1.0), smaller);
            }
        }
        for pair in self.by_age.windows(2) {
            found[pair[1]][1] = found[pair[1]][1].zip(found[pair[0]][1], larger);
        }
        for pair in self.by_age.windows(2).rev() {
            found[pair[0]][2] = found[pair[0]][2].zip(found[pair[1]][2], smaller);
        }
    }
}

struct Task<'a> {
    limits: &'a Limits<'a>,
    q: &'a [f64],
    errors: &'a [Column<'a>],
    first: usize,
    out: [&'a mut [f64]; 3],
}

impl Kernel for Task<'_> {
    #[inline(always)]
    fn run<const F: bool>(mut self) {
        let Limits {
            inputs, wanted, z, ..
        } = self.limits;
        let (ages, n, zero) = (
            self.limits.problem.model.grid().len(),
            inputs.len(),
            Block::<F>::splat(0.0),
        );
        let points = inputs
            .iter()
            .chain(wanted)
            .map(|own| own.curves.len())
            .max();
        let mut at_points = vec![zero; points.unwrap_or(0)];
        let mut all_slopes = at_points.clone();
        let mut input_slopes: Vec<_> = inputs
            .iter()
            .map(|own| vec![zero; own.curves.len()])
            .collect();
        // The inputs' Cholesky factor, with its pivots inverted.
        let (mut factor, mut by_level, mut shared) =
            (vec![zero; n * n], vec![zero; n], vec![zero; n]);
        let mut found = vec![[zero; 3]; wanted.len()];
        for (block, q) in self.q.chunks(BLOCK * ages).enumerate() {
            let mut q5 = zero;
            for (lane, row) in q5.0.iter_mut().zip(q.chunks_exact(ages)) {
                *lane = row[ages - 1];
            }
            let h = q5.ln();
            for (i, input) in inputs.iter().enumerate() {
                by_level[i] = input
                    .linearize((q, ages), h, &mut at_points, &mut input_slopes[i])
                    .1;
                for j in 0..=i {
                    let mut whole =
                        product(&input_slopes[i], &input.with_inputs[j], &input_slopes[j])
                            + by_level[i] * by_level[j] * LEVEL_VARIANCE;
                    if let Some(errors) = self.errors.get(i * (i + 1) / 2 + j) {
                        whole = whole + errors.lanes(self.first + block * BLOCK);
                    }
                    let rest = (0..j).fold(whole, |rest, k| {
                        rest - factor[i * n + k] * factor[j * n + k]
                    });
                    factor[i * n + j] = match j < i {
                        true => rest * factor[j * n + j],
                        // An input that the others imply is left out.
                        false => rest.zip(whole, |rest, whole| {
                            if rest > 1e-14 * whole {
                                rest.sqrt().recip()
                            } else {
                                0.0
                            }
                        }),
                    };
                }
            }
            for (term, found) in wanted.iter().zip(&mut found) {
                let slopes = &mut all_slopes[..term.curves.len()];
                let (value, level) = term.linearize((q, ages), h, &mut at_points, slopes);
                let prior = product(slopes, &term.own, slopes) + level * level * LEVEL_VARIANCE;
                let mut variance = prior;
                for i in 0..n {
                    let mut rest = product(slopes, &term.with_inputs[i], &input_slopes[i])
                        + level * by_level[i] * LEVEL_VARIANCE;
                    for k in 0..i {
                        rest = rest - factor[i * n + k] * shared[k];
                    }
                    shared[i] = rest * factor[i * n + i];
                    variance = variance - shared[i] * shared[i];
                }
                // What the inputs determine is left with rounding error only.
                let deviation =
                    variance.zip(
                        prior,
                        |own, prior| {
                            if own < 1e-13 * prior { 0.0 } else { own.sqrt() }
                        },
                    );
                let ratio = (deviation * *z).exp();
                *found = [value, value / ratio, value * ratio];
            }
            self.limits.keep_possible(&mut found);
            for (side, out) in self.out.iter_mut().enumerate() {
                let rows = out[block * BLOCK * wanted.len()..].chunks_exact_mut(wanted.len());
                for (lane, row) in rows.take(BLOCK).enumerate() {
                    for (cell, own) in row.iter_mut().zip(&found) {
                        *cell = own[side].0[lane];
                    }
                }
            }
        }
    }
}
