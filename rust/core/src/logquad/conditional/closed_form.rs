//! Blocks of rows whose inputs are all values of q(x), the usual case.
//!
//! The inputs are then linear in the residuals, whose Gaussian mean is one matrix product once the
//! level is known. Without q(5y) among them, the level is the root of a cubic. A row that comes
//! near the floor on hazards is left to the iterative method.

use super::iterative::Row;
use super::{Conditional, FLOOR, LEAST_SHARE, MATCHED};
use crate::lifetable::Measure;
use crate::linalg::Cholesky;
use crate::logquad::solve::log_target;
use crate::logquad::{Coefficients, Column, Model, Output};
use crate::simd::{Kernel, Lanes};

const MOST_STEPS: usize = 20;

#[derive(Debug, Clone)]
enum Level {
    /// By the input in this place.
    Given(usize),
    /// By least squares. With W the inputs' inverse covariance, these are W b and W c.
    Fitted([Vec<f64>; 2]),
}

#[derive(Debug, Clone)]
pub struct ClosedForm {
    level: Level,
    /// The places of the inputs other than q(5y).
    others: Vec<usize>,
    /// By age: the mean residual for a unit residual of each of the others.
    gains: Vec<Vec<f64>>,
}

impl ClosedForm {
    pub fn new(model: &Model, measures: &[Measure], covariance: &[f64]) -> Option<Self> {
        let (ages, last) = (model.grid().len(), model.grid().last());
        let level = measures.iter().position(|own| own.indicator.to == last);
        let level_is_exact = covariance[(ages - 1) * ages..].iter().all(|&x| x == 0.0);
        if !(level_is_exact && measures.iter().all(Measure::is_cumulative)) {
            return None;
        }
        let others: Vec<usize> = (0..measures.len()).filter(|&j| Some(j) != level).collect();
        let point = |other: usize| measures[others[other]].points[0];
        let with_age =
            |other: usize, age: usize| point(other).blend(|x| covariance[x * ages + age]);
        let mut cholesky = Cholesky::new(others.len());
        if !cholesky.factor(|i, j| point(j).blend(|age| with_age(i, age))) {
            return None;
        }
        let gain = |age: usize| {
            let mut gain: Vec<f64> = (0..others.len()).map(|i| with_age(i, age)).collect();
            cholesky.solve(&mut gain);
            gain
        };
        let gains = (0..ages).map(gain).collect();
        let weighted = |pick: fn(Coefficients) -> f64| {
            let mut own: Vec<f64> = (0..others.len())
                .map(|i| pick(model.at(point(i))))
                .collect();
            cholesky.solve(&mut own);
            own
        };
        let fitted = || Level::Fitted([weighted(|own| own.b), weighted(|own| own.c)]);
        Some(Self {
            level: level.map_or_else(fitted, Level::Given),
            others,
            gains,
        })
    }
}

/// The level of least weighted squared residuals, by Gauss and Newton from below; NaN if it strays.
/// A lane stops when it has settled, so that it does not depend on its neighbours.
#[inline(always)]
fn fit_level<const N: usize, const F: bool>(
    curves: &[Coefficients],
    [by_b, by_c]: &[Vec<f64>; 2],
    targets: &[Lanes<N, F>],
    k: f64,
) -> Lanes<N, F> {
    let (mut bb, mut bc, mut cc) = (0.0, 0.0, 0.0);
    let (mut rb, mut rc, mut h) = (Lanes::splat(0.0), Lanes::splat(0.0), targets[0]);
    for (j, (curve, &target)) in curves.iter().zip(targets).enumerate() {
        (bb, bc, cc) = (
            bb + by_b[j] * curve.b,
            bc + by_b[j] * curve.c,
            cc + by_c[j] * curve.c,
        );
        let rest = target - (curve.a + curve.v * k);
        (rb, rc) = (rest.scale_add(by_b[j], rb), rest.scale_add(by_c[j], rc));
        h = h.zip(target, |h, own| if own > h { own } else { h });
    }
    let mut last = Lanes::<N, F>::splat(1.0);
    for _ in 0..MOST_STEPS {
        let pull = rb + h * (rc * 2.0 - bb - h * (h * (2.0 * cc) + 3.0 * bc));
        let step = pull / (h * (h * (4.0 * cc) + 4.0 * bc) + bb);
        last = step.zip(last, |step, last| {
            if last.abs() > 1e-11 {
                step.clamp(-1.0, 1.0)
            } else {
                0.0 * last
            }
        });
        h = h + last;
        if !last
            .0
            .iter()
            .fold(false, |any, step| any | (step.abs() > 1e-11))
        {
            break;
        }
    }
    h.zip(last, |h, last| {
        if (last.abs() <= 1e-11) & (h < 0.0) {
            h
        } else {
            f64::NAN
        }
    })
}

pub struct Task<'a> {
    pub problem: &'a Conditional,
    pub form: &'a ClosedForm,
    pub values: &'a [Column<'a>],
    pub first: usize,
    pub out: Output<'a>,
}

impl Task<'_> {
    #[inline(always)]
    fn in_blocks<const N: usize, const F: bool>(self) {
        let Self {
            problem,
            form,
            values,
            ..
        } = self;
        let (model, measures, zero) =
            (&problem.model, &problem.measures, Lanes::<N, F>::splat(0.0));
        let (grid, ages) = (model.grid(), model.grid().len());
        let at_input = |&input: &usize| model.at(measures[input].points[0]);
        let curves: Vec<_> = form.others.iter().map(at_input).collect();
        let mut targets = vec![zero; form.others.len()];
        let (mut residuals, mut log_q, mut iterative) = (targets.clone(), vec![zero; ages], None);
        for (offset, out) in self.out.split(N, ages) {
            let first = self.first + offset;
            for (target, &input) in targets.iter_mut().zip(&form.others) {
                *target = log_target(&measures[input], values[input].lanes(first));
            }
            let (q5, h) = match &form.level {
                &Level::Given(input) => {
                    let q5 = values[input].lanes(first);
                    (q5, log_target(&measures[input], q5))
                }
                Level::Fitted(weights) => {
                    let h = fit_level(&curves, weights, &targets, problem.k_prior);
                    (h.exp(), h)
                }
            };
            for (j, curve) in curves.iter().enumerate() {
                residuals[j] = targets[j] - curve.log_q_each(h, problem.k_prior);
            }
            // Positive, and not NaN, where the row is settled here.
            let mut settled = h * 0.0 + 1.0;
            let mut require_non_negative = |own: Lanes<N, F>| {
                settled = settled.zip(own, |so_far, own| if own >= 0.0 { so_far } else { -1.0 });
            };
            let (mut before, mut usual_before, mut cross, mut square) = (zero, zero, zero, 0.0);
            for (age, (curve, gains)) in model.coefficients.iter().zip(&form.gains).enumerate() {
                let mut residual = zero;
                for (&own, &gain) in residuals.iter().zip(gains) {
                    residual = residual + own * gain;
                }
                let log_usual = curve.log_q_each(h, problem.k_prior);
                log_q[age] = log_usual + residual;
                let (q, usual) = match age + 1 < ages {
                    true => (log_q[age].exp(), log_usual.exp()),
                    false => (q5, q5),
                };
                // A group's hazard exceeds its deaths, and is below its deaths over its survivors.
                let (deaths, width) = (q - before, grid.width(age));
                require_non_negative(deaths * usual.complement() - (usual - usual_before) * FLOOR);
                require_non_negative(deaths - q5 * (LEAST_SHARE * width / grid.last()));
                require_non_negative(usual.complement());
                cross = cross + residual * (width * curve.v);
                square += width * curve.v * curve.v;
                (before, usual_before) = (q, usual);
                for (row, q) in out.q.chunks_exact_mut(ages).zip(q.0) {
                    row[age] = q;
                }
            }
            for (&input, &target) in form.others.iter().zip(&targets) {
                let point = measures[input].points[0];
                let (left, right) = (log_q[point.left], log_q[point.right]);
                let gap = left + (right - left) * point.right_share - target;
                require_non_negative(gap.zip(gap, |gap, _| MATCHED - gap.abs()));
            }
            let k = cross / square + problem.k_prior;
            for (lane, out) in out.split(1, ages) {
                if settled.0[lane] > 0.0 {
                    (out.k[0], out.flags[0]) =
                        (k.0[lane], model.range_flags(q5.0[lane], k.0[lane]));
                } else {
                    let row: &mut Row = iterative.get_or_insert_with(|| Row::new(problem));
                    row.solve(values, first + lane, out);
                }
            }
        }
    }
}

impl Kernel for Task<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        if self.out.flags.len() == 1 {
            self.in_blocks::<1, FMA>()
        } else {
            self.in_blocks::<16, FMA>()
        }
    }
}
