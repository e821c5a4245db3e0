//! The level and shape that match given indicators.

use super::predict::{BLOCK, TASK_ROWS};
use super::{Coefficients, Column, Model, Output, flags};
use crate::ages::DAYS_PER_YEAR;
use crate::batch::check_inputs;
use crate::error::check_length;
use crate::lifetable::{Indicator, Kind, Measure};
use crate::simd::{Kernel, Lanes, dispatch};
use crate::{Error, threads};

const MOST_STEPS: usize = 100;
/// As q(5y) nears 1, slopes grow without bound and steps shrink with no root in reach.
const HIGHEST_LEVEL: f64 = -1e-3;
const LONGEST_STEP: f64 = 1.5;
/// Newton's method squares the error, so a step this small leaves only rounding.
const EXACT_STEP: f64 = 1e-7;
/// A least-squares fit converges only linearly.
const FITTED_STEP: f64 = 1e-11;
/// Levels h and shifts of k from which a row that failed is tried again.
const RESTARTS: [(f64, f64); 6] = [
    (-3.5, 0.0),
    (-5.5, 0.0),
    (-2.0, 0.0),
    (-3.5, 2.0),
    (-3.5, -1.5),
    (-1.0, 2.0),
];

/// Matches its first input exactly. With more inputs k is free too, and minimises the weighted
/// squared log error of the others: a second input alone is therefore matched exactly.
#[derive(Debug, Clone)]
pub struct Solver {
    model: Model,
    measures: Vec<Measure>,
    /// The model's coefficients at the points of each measure.
    coefficients: Vec<Vec<Coefficients>>,
    weights: Vec<f64>,
    expansion: Option<Expansion>,
}

/// The first input near a typical level, to second order: a start that saves two iterations.
#[derive(Debug, Clone, Copy)]
struct Expansion {
    log_value: f64,
    by_k: f64,
    inverse_slope: f64,
    bend: f64,
}

impl Expansion {
    const LEVEL: f64 = -3.75;

    /// `None` where the input does not clearly rise with the level.
    fn of(solver: &Solver) -> Option<Self> {
        let mut work = solver.workspace::<1, false>();
        let mut at = |h| {
            solver
                .error(0, Lanes([h]), Lanes([0.0]), &mut work)
                .map(|x| x.0[0])
        };
        let [log_value, slope, by_k] = at(Self::LEVEL);
        let bend = (at(Self::LEVEL + 1.0)[1] - at(Self::LEVEL - 1.0)[1]) / (4.0 * slope);
        (slope > 0.5 && bend.is_finite()).then_some(Self {
            log_value,
            by_k,
            inverse_slope: 1.0 / slope,
            bend,
        })
    }

    #[inline(always)]
    fn level(self, target: f64, k: f64) -> f64 {
        let shift = (target - self.log_value - self.by_k * k) * self.inverse_slope;
        (Self::LEVEL + shift - (self.bend * shift * shift).clamp(-0.3, 0.3)).min(-1.0)
    }
}

/// The log of a value that the indicator can take; otherwise NaN.
#[inline(always)]
pub(super) fn log_target<const N: usize, const F: bool>(
    measure: &Measure,
    value: Lanes<N, F>,
) -> Lanes<N, F> {
    let limit = if measure.indicator.kind == Kind::Probability {
        1.0
    } else {
        f64::INFINITY
    };
    value.zip(value.ln(), |value, log| {
        if (value > 0.0) & (value < limit) {
            log
        } else {
            f64::NAN
        }
    })
}

/// A level at or below the answer. q(7d) peaks at a high level, and coming from below finds the
/// root on the rising side, the only one with an empirical basis.
#[inline(always)]
pub(super) fn first_level<const N: usize, const F: bool>(
    measure: &Measure,
    target: Lanes<N, F>,
) -> Lanes<N, F> {
    let Indicator { kind, from, to } = measure.indicator;
    match kind {
        Kind::Probability => target,
        Kind::Rate => {
            (target + ((to - from) / DAYS_PER_YEAR).ln()).zip(Lanes::splat(-1.0), f64::min)
        }
        Kind::HazardShare | Kind::YearsLived => Lanes::splat(RESTARTS[0].0),
    }
}

struct Workspace<const N: usize, const F: bool> {
    targets: Vec<Lanes<N, F>>,
    log_q: Vec<Lanes<N, F>>,
    slope: Vec<Lanes<N, F>>,
}

impl Solver {
    /// `weights` has one positive number for each input after the first.
    pub fn new(model: Model, inputs: &[Indicator], weights: Vec<f64>) -> Result<Self, Error> {
        if inputs.is_empty() {
            return Err(Error::Inputs("at least one is needed"));
        }
        check_length("the list of weights", weights.len(), inputs.len() - 1)?;
        if !weights
            .iter()
            .all(|&weight| weight > 0.0 && weight.is_finite())
        {
            return Err(Error::Inputs("weights must be positive and finite"));
        }
        let measures = Measure::all(inputs, model.grid())?;
        let at_points = |measure: &Measure| {
            measure
                .points
                .iter()
                .map(|&point| model.at(point))
                .collect()
        };
        let coefficients = measures.iter().map(at_points).collect();
        let mut solver = Self {
            model,
            measures,
            coefficients,
            weights,
            expansion: None,
        };
        solver.expansion = Expansion::of(&solver);
        Ok(solver)
    }

    /// The model that it solves.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// `values` has a column per input. `k` is the shape for one input, and a start for more.
    pub fn solve(&self, values: &[Column], k: Column, out: Output) -> Result<(), Error> {
        let ages = self.model.grid().len();
        let rows = out.rows(ages)?;
        check_inputs(values, self.measures.len(), rows)?;
        k.check(rows)?;
        let tasks = out.split(TASK_ROWS, ages).map(|(first, out)| Solution {
            solver: self,
            values,
            k,
            first,
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    fn workspace<const N: usize, const F: bool>(&self) -> Workspace<N, F> {
        let zeros = |count| vec![Lanes::splat(0.0); count];
        let points = Measure::most_points(&self.measures);
        Workspace {
            targets: zeros(self.measures.len()),
            log_q: zeros(points),
            slope: zeros(points),
        }
    }

    /// The log error of one input, and its derivatives by h and by k.
    #[inline(always)]
    fn error<const N: usize, const F: bool>(
        &self,
        input: usize,
        h: Lanes<N, F>,
        k: Lanes<N, F>,
        work: &mut Workspace<N, F>,
    ) -> [Lanes<N, F>; 3] {
        let points = &self.coefficients[input];
        for (log_q, point) in work.log_q.iter_mut().zip(points) {
            for lane in 0..N {
                log_q.0[lane] = point.log_q::<F>(h.0[lane], k.0[lane]);
            }
        }
        let value = self.measures[input].log_value(&mut work.log_q, &mut work.slope);
        let (mut by_h, mut by_k) = (Lanes::splat(0.0), Lanes::splat(0.0));
        for (&slope, point) in work.slope.iter().zip(points) {
            by_h = by_h + slope * (h * (2.0 * point.c) + point.b);
            by_k = by_k + slope * point.v;
        }
        [value - work.targets[input], by_h, by_k]
    }

    /// The Gauss-Newton step to subtract from (h, k), along the curve that matches the first input.
    #[inline(always)]
    fn step<const N: usize, const F: bool>(
        &self,
        h: Lanes<N, F>,
        k: Lanes<N, F>,
        free_k: bool,
        work: &mut Workspace<N, F>,
    ) -> [Lanes<N, F>; 2] {
        let zero = Lanes::splat(0.0);
        let (mut level_step, mut trade_off, mut cross, mut square) = (zero, zero, zero, zero);
        for input in 0..if free_k { self.measures.len() } else { 1 } {
            let [error, by_h, by_k] = self.error(input, h, k, work);
            if input == 0 {
                level_step = error / by_h;
                if !free_k {
                    return [
                        level_step.zip(zero, |step, _| step.clamp(-LONGEST_STEP, LONGEST_STEP)),
                        zero,
                    ];
                }
                trade_off = by_k / by_h;
            } else {
                let slope = by_k - by_h * trade_off;
                cross = cross + (error - by_h * level_step) * slope * self.weights[input - 1];
                square = square + slope * slope * self.weights[input - 1];
            }
        }
        let shape_step = cross / square;
        let level_step = level_step - trade_off * shape_step;
        let damping = level_step.zip(shape_step, |h, k| {
            (LONGEST_STEP / (h.abs() + k.abs())).min(1.0)
        });
        [level_step * damping, shape_step * damping]
    }

    /// Iterates every lane until it settles, and no further, so that a row's answer does not
    /// depend on its neighbours. h is NaN where it did not.
    #[inline(always)]
    fn iterate<const N: usize, const F: bool>(
        &self,
        mut h: Lanes<N, F>,
        mut k: Lanes<N, F>,
        work: &mut Workspace<N, F>,
    ) -> [Lanes<N, F>; 2] {
        let inputs = self.measures.len();
        let tolerance = if inputs > 2 { FITTED_STEP } else { EXACT_STEP };
        // The size of each lane's last step; NaN ends a lane as a failure.
        let mut size = Lanes::<N, F>::splat(1.0);
        for count in 0..MOST_STEPS {
            // k means little until the level is about right.
            let free_k = inputs > 1 && count >= 2;
            let least_size = if inputs > 1 && !free_k { 1.0 } else { 0.0 };
            let [h_step, k_step] = self.step(h, k, free_k, work);
            let mut moving = false;
            for lane in 0..N {
                let length = h_step.0[lane].abs() + k_step.0[lane].abs();
                let next_h = h.0[lane] - h_step.0[lane];
                // q(5y) stays below 1.
                let next_h = if next_h > 0.5 * h.0[lane] {
                    0.5 * h.0[lane]
                } else {
                    next_h
                };
                let active = size.0[lane] > tolerance;
                h.0[lane] = if active { next_h } else { h.0[lane] };
                k.0[lane] -= if active { k_step.0[lane] } else { 0.0 };
                size.0[lane] = if active {
                    length + least_size
                } else {
                    size.0[lane]
                };
                moving |= size.0[lane] > tolerance;
            }
            if !moving {
                break;
            }
        }
        [
            h.zip(size, |h, size| {
                if (size <= tolerance) & (h < HIGHEST_LEVEL) {
                    h
                } else {
                    f64::NAN
                }
            }),
            k,
        ]
    }

    #[inline(always)]
    fn restart<const F: bool>(&self, k: f64, work: &mut Workspace<1, F>) -> [f64; 2] {
        for (level, shift) in RESTARTS {
            if shift == 0.0 || self.measures.len() > 1 {
                let [h, k] = self.iterate(Lanes([level]), Lanes([k + shift]), work);
                if !h.0[0].is_nan() {
                    return [h.0[0], k.0[0]];
                }
            }
        }
        [f64::NAN; 2]
    }
}

struct Solution<'a> {
    solver: &'a Solver,
    values: &'a [Column<'a>],
    k: Column<'a>,
    first: usize,
    out: Output<'a>,
}

impl Solution<'_> {
    #[inline(always)]
    fn in_blocks<const N: usize, const F: bool>(self) {
        let Self { solver, values, .. } = self;
        let (model, matched) = (&solver.model, &solver.measures[0]);
        let (mut work, mut single) = (solver.workspace::<N, F>(), solver.workspace::<1, F>());
        let mut scratch = model.scratch(N);
        let level_given = matched.is_cumulative() && matched.indicator.to == model.grid().last();
        for (offset, mut out) in self.out.split(N, model.grid().len()) {
            let first = self.first + offset;
            let given_k = self.k.lanes::<N, F>(first);
            // Zero where every input of the row is usable, NaN elsewhere.
            let mut usable = given_k * 0.0;
            for ((target, measure), column) in
                work.targets.iter_mut().zip(&solver.measures).zip(values)
            {
                *target = log_target(measure, column.lanes(first));
                usable = usable + *target * 0.0;
            }
            let start = match solver.expansion {
                Some(near) if !level_given => {
                    work.targets[0].zip(given_k, |target, k| near.level(target, k))
                }
                _ => first_level(matched, work.targets[0]),
            };
            let [mut h, mut k] = solver.iterate(start + usable, given_k, &mut work);
            let mut failed = false;
            for h in h.0 {
                failed |= h.is_nan();
            }
            for lane in 0..if failed { out.flags.len() } else { 0 } {
                if h.0[lane].is_nan() {
                    k.0[lane] = f64::NAN;
                    if usable.0[lane] == 0.0 {
                        for (one, all) in single.targets.iter_mut().zip(&work.targets) {
                            one.0[0] = all.0[lane];
                        }
                        [h.0[lane], k.0[lane]] = solver.restart(given_k.0[lane], &mut single);
                    }
                }
            }
            let q5 = if level_given {
                values[0].lanes(first) + h * 0.0
            } else {
                h.exp()
            };
            model.fill([q5, h, k], &mut scratch, &mut out);
            for lane in 0..if failed { out.flags.len() } else { 0 } {
                if h.0[lane].is_nan() && usable.0[lane] == 0.0 {
                    out.flags[lane] = flags::NO_SOLUTION;
                }
            }
        }
    }
}

impl Kernel for Solution<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        if self.out.flags.len() == 1 {
            self.in_blocks::<1, FMA>()
        } else {
            self.in_blocks::<BLOCK, FMA>()
        }
    }
}
