//! The weighted nonparametric maximum likelihood estimate with late entry (Appendix C.1).
//!
//! The ends of the deaths' intervals cut the ages into segments, each with an unknown hazard. In
//! those hazards the log-likelihood is concave, and separates into runs of overlapping intervals,
//! so Newton's method within bounds reaches the optimality conditions in a few steps.

use std::ops::Range;

use super::LAST_AGE;
use super::families::Family;
use super::likelihood::{Layout, log_probability};
use super::sample::{Cell, Sample};
use super::window::Piece;
use crate::error::{Error, check_length};
use crate::optimize::{Expansion, maximize};
use crate::threads;

/// exp(-this) is nothing: where nobody at risk survives, the curve falls to zero.
const CERTAIN_DEATH: f64 = 36.0;
const MOST_ROUNDS: usize = 200;
/// A gradient below this share of the weight at risk is rounding.
const FLAT: f64 = 1e-9;
const MOST_SEGMENTS: usize = 1500;
/// An exact death at x lies in [x, x + this), and those last seen alive at x survive it.
const INSTANT: f64 = 1e-9;

/// A share of a cell that is known to survive some steps of the grid, or to die in some segments.
struct Part {
    cell: usize,
    share: f64,
    span: Range<usize>,
}

/// How a death whose interval crosses an edge is shared between the stretches of time.
#[derive(Clone, Copy)]
pub enum Sharing<'a> {
    /// As in the paper (C.1.1). Hazards fall with age, so this puts deaths too late.
    Length,
    /// By the chance of dying in each, under a fit without covariates.
    Hazard {
        /// The family that was fitted.
        family: &'a dyn Family,
        /// The places of its parameters.
        layout: &'a Layout,
        /// Their fitted values.
        estimate: &'a [f64],
    },
}

impl Sharing<'_> {
    /// The pieces of a death, with shares that add up to one.
    fn shares(self, sample: &Sample, cell: &Cell) -> Vec<(Piece, f64)> {
        let pieces = sample.pieces(cell.birth, cell.lower, cell.upper);
        let mut shares: Vec<_> = pieces.map(|piece| (piece, piece.to - piece.from)).collect();
        if let [only] = &mut shares[..] {
            only.1 = 1.0;
        } else if let Self::Hazard {
            family,
            layout,
            estimate,
        } = self
        {
            let mut alive = 1.0;
            let chance = |(piece, _): &(Piece, f64)| {
                let period = piece.stretch.clamp(1, sample.periods()) - 1;
                let own: Vec<f64> = layout.periods[period]
                    .iter()
                    .map(|&j| estimate[j])
                    .collect();
                let at = |age: f64| match age > 0.0 {
                    true => family.cumulative_hazard(&own, age).value(),
                    false => 0.0,
                };
                let flank = usize::from(piece.stretch > 0) + layout.flanks().start;
                let ratio = sample
                    .period_of(*piece)
                    .map_or(estimate[flank].exp(), |_| 1.0);
                let dies = alive * -(ratio * (at(piece.from) - at(piece.to))).exp_m1();
                alive -= dies;
                dies.max(0.0)
            };
            let chances: Vec<f64> = shares.iter().map(chance).collect();
            // A fit that gives the death no chance at all cannot place it.
            if chances.iter().sum::<f64>().is_normal() {
                shares
                    .iter_mut()
                    .zip(chances)
                    .for_each(|(own, chance)| own.1 = chance);
            }
        }
        let total: f64 = shares.iter().map(|own| own.1).sum();
        shares.iter_mut().for_each(|own| own.1 /= total);
        shares
    }
}

/// One period's estimate.
pub struct Turnbull {
    /// The ends of the segments, from birth to five years.
    pub ages: Vec<f64>,
    /// The cumulative hazard at `ages`.
    pub cumulative_hazard: Vec<f64>,
    /// The first age at which nobody is under observation, or five years.
    pub observed_to: f64,
    /// For weights that average one.
    pub loglik: f64,
    /// Whether the iterations settled.
    pub converged: bool,
    /// The intervals of the deaths as reported, with their weights in this period.
    pub reported: Vec<[f64; 3]>,
    /// The place of each of `ages` on a finer grid, which also has the ages of entry and exit.
    places: Vec<usize>,
    survivors: Vec<Part>,
    /// Ordered by span.
    deaths: Vec<Part>,
}

impl Turnbull {
    /// The share of a death that goes to a later period has survived the earlier ones.
    pub fn new(sample: &Sample, period: usize, sharing: Sharing) -> Result<Self, Error> {
        let (mut alive, mut dead, mut reported) = (Vec::new(), Vec::new(), Vec::new());
        for (index, cell) in sample.cells.iter().enumerate() {
            let start = cell.entry.max(sample.edges[period] - cell.birth);
            let end = sample.edges[period + 1] - cell.birth;
            let mut survive = |to: f64, share: f64| {
                if start < to && share > 0.0 {
                    alive.push((index, share, [start, to.min(LAST_AGE)]));
                }
            };
            if !cell.died() || cell.lower >= end {
                if cell.lower > start {
                    survive((cell.lower + INSTANT).min(end), 1.0);
                }
                continue;
            }
            if cell.upper < start {
                continue;
            }
            for (piece, share) in sharing.shares(sample, cell) {
                if piece.stretch > period + 1 {
                    survive(end, share);
                }
                if piece.stretch != period + 1 || share == 0.0 {
                    continue;
                }
                survive(piece.from, share);
                let to = piece.to.max(piece.from + INSTANT);
                dead.push((index, share, [piece.from, to]));
                reported.push([cell.lower, cell.upper, share * sample.weight[index]]);
            }
        }
        let ends = |parts: &[(usize, f64, [f64; 2])], more: &[f64]| {
            let mut ages: Vec<f64> = parts.iter().flat_map(|part| part.2).collect();
            ages.extend(more);
            ages.sort_unstable_by(f64::total_cmp);
            ages.dedup();
            ages
        };
        let ages = ends(&dead, &[0.0, LAST_AGE]);
        let grid = ends(&alive, &ages);
        let place = |ages: &[f64], age: f64| ages.partition_point(|&other| other < age);
        let parts = |parts: &[(usize, f64, [f64; 2])], ages: &[f64]| -> Vec<Part> {
            let part = |&(cell, share, [from, to]): &(usize, f64, [f64; 2])| Part {
                cell,
                share,
                span: place(ages, from)..place(ages, to),
            };
            parts.iter().map(part).collect()
        };
        let mut deaths = parts(&dead, &ages);
        deaths.sort_by_key(|part| (part.span.start, part.span.end));

        let mut spans: Vec<[f64; 2]> = alive.iter().chain(&dead).map(|part| part.2).collect();
        spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
        let extend = |reach: f64, &[from, to]: &[f64; 2]| match from <= reach {
            true => reach.max(to),
            false => reach,
        };
        let mut estimate = Self {
            places: ages.iter().map(|&age| place(&grid, age)).collect(),
            survivors: parts(&alive, &grid),
            deaths,
            observed_to: spans.iter().fold(0.0, extend),
            ages,
            cumulative_hazard: Vec::new(),
            loglik: 0.0,
            converged: false,
            reported,
        };
        (
            estimate.cumulative_hazard,
            estimate.loglik,
            estimate.converged,
        ) = estimate.solve(&sample.weight)?;
        Ok(estimate)
    }

    /// The least weight known to survive any part of each segment: its hazard settles there.
    fn at_risk(&self, weight: &[f64]) -> Vec<f64> {
        let mut change = vec![0.0; self.places[self.places.len() - 1] + 1];
        for part in &self.survivors {
            change[part.span.start] += part.share * weight[part.cell];
            change[part.span.end] -= part.share * weight[part.cell];
        }
        let mut present = 0.0;
        let least = |ends: &[usize]| {
            let steps = change[ends[0]..ends[1]].iter().map(|change| {
                present += change;
                present
            });
            steps.fold(f64::INFINITY, f64::min).max(0.0)
        };
        self.places.windows(2).map(least).collect()
    }

    /// The cumulative hazard and log-likelihood, and whether the optimality conditions hold.
    fn solve(&self, weight: &[f64]) -> Result<(Vec<f64>, f64, bool), Error> {
        let at_risk = self.at_risk(weight);
        let mut deaths: Vec<(Range<usize>, f64)> = (self.deaths.chunk_by(|a, b| a.span == b.span))
            .map(|same| {
                let total = same.iter().map(|part| part.share * weight[part.cell]);
                (same[0].span.clone(), total.sum())
            })
            .collect();
        deaths.retain(|death| death.1 > 0.0);
        let (mut hazard, mut loglik, mut converged) = (vec![0.0; self.ages.len()], 0.0, true);
        let mut rest = &deaths[..];
        while let Some((first, _)) = rest.first() {
            let mut run = first.clone();
            let count = (rest.iter())
                .take_while(|(span, _)| {
                    let overlaps = span.start < run.end;
                    run.end = if overlaps {
                        run.end.max(span.end)
                    } else {
                        run.end
                    };
                    overlaps
                })
                .count();
            if run.len() > MOST_SEGMENTS {
                return Err(Error::Inputs(
                    "overlapping intervals of death have over 1,500 distinct ends: round the ages",
                ));
            }
            // A replicate lies near the estimate, and has no deaths that it lacks.
            let near = self
                .cumulative_hazard
                .get(run.start..=run.end)
                .filter(|_| run.len() > 1);
            let (own, value, done) =
                solve_run(&rest[..count], &at_risk[run.clone()], run.start, near);
            hazard[run.start + 1..=run.end].copy_from_slice(&own);
            (loglik, converged, rest) = (loglik + value, converged && done, &rest[count..]);
        }
        for j in 1..hazard.len() {
            hazard[j] += hazard[j - 1];
        }
        Ok((hazard, loglik, converged))
    }
}

/// Few segments have any hazard at the maximum. So Newton's method runs on a few, and those where
/// the gradient peaks above zero join them, until there are none. `near` is a cumulative hazard to
/// start from.
fn solve_run(
    deaths: &[(Range<usize>, f64)],
    at_risk: &[f64],
    offset: usize,
    near: Option<&[f64]>,
) -> (Vec<f64>, f64, bool) {
    let size = at_risk.len();
    let shift = |(span, w): &(Range<usize>, f64)| (span.start - offset..span.end - offset, *w);
    let mut deaths: Vec<_> = deaths.iter().map(shift).collect();
    // Start from as few segments as will hold every death.
    deaths.sort_by_key(|(span, _)| span.end);
    let (mut hazard, mut support) = (vec![0.0; size], Vec::new());
    for (span, weight) in &deaths {
        if support.last().is_none_or(|j| !span.contains(j)) {
            support.push(span.end - 1);
        }
        hazard[support[support.len() - 1]] += weight;
    }
    for &j in &support {
        hazard[j] = (hazard[j] / at_risk[j]).ln_1p().min(CERTAIN_DEATH);
    }
    if let Some(cumulative) = near {
        hazard = cumulative
            .windows(2)
            .map(|own| (own[1] - own[0]).min(CERTAIN_DEATH))
            .collect();
        support = (0..size).filter(|&j| hazard[j] > 0.0).collect();
    }
    let mut value = f64::NAN;
    for _ in 0..MOST_ROUNDS {
        let converged;
        (value, converged) = solve_on(&support, &deaths, at_risk, &mut hazard);
        let gradient = gradient(&deaths, at_risk, &hazard);
        let rises = |j: usize| hazard[j] == 0.0 && gradient[j] > FLAT * (at_risk[j] + 1.0);
        let beats = |j: usize, other: usize| {
            other >= size || !rises(other) || gradient[j] >= gradient[other]
        };
        let peaks = |j: usize| rises(j) && beats(j, j.wrapping_sub(1)) && beats(j, j + 1);
        if (0..size).all(|j| !rises(j) || support.binary_search(&j).is_ok()) {
            return (hazard, value, converged);
        }
        support = (0..size).filter(|&j| hazard[j] > 0.0 || peaks(j)).collect();
    }
    (hazard, value, false)
}

fn gradient(deaths: &[(Range<usize>, f64)], at_risk: &[f64], hazard: &[f64]) -> Vec<f64> {
    let mut cumulative = vec![0.0; hazard.len() + 1];
    for (j, own) in hazard.iter().enumerate() {
        cumulative[j + 1] = cumulative[j] + own;
    }
    let mut change = vec![0.0; hazard.len() + 1];
    for (span, weight) in deaths {
        let slope = weight / (cumulative[span.end] - cumulative[span.start]).exp_m1();
        change[span.start] += slope;
        change[span.end] -= slope;
    }
    let mut sum = 0.0;
    let slope = |(change, at_risk): (&f64, &f64)| {
        sum += change;
        sum - at_risk
    };
    change.iter().zip(at_risk).map(slope).collect()
}

/// Maximises over the segments of `support`. Gives the log-likelihood, and whether it converged.
fn solve_on(
    support: &[usize],
    deaths: &[(Range<usize>, f64)],
    at_risk: &[f64],
    hazard: &mut [f64],
) -> (f64, bool) {
    let size = support.len();
    let gather = |values: &[f64]| support.iter().map(|&j| values[j]).collect::<Vec<_>>();
    let (at_risk, start) = (gather(at_risk), gather(hazard));
    let place = |end: usize| support.partition_point(|&j| j < end);
    let mut spans: Vec<_> = (deaths.iter())
        .map(|(span, weight)| (place(span.start)..place(span.end), *weight))
        .collect();
    spans.sort_by_key(|(span, _)| (span.end, span.start));
    spans.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        kept.1 += if same { next.1 } else { 0.0 };
        same
    });
    let objective = |hazard: &[f64]| {
        let mut out = Expansion::zeros(size);
        for j in 0..size {
            out.value -= at_risk[j] * hazard[j];
            out.gradient[j] = -at_risk[j];
        }
        for (span, weight) in &spans {
            let [value, first, second] = log_probability(hazard[span.clone()].iter().sum());
            out.value += weight * value;
            for j in span.clone() {
                out.gradient[j] += weight * first;
                // Marked at the span's end here, and carried back along the row below.
                out.information[j * size + span.end - 1] -= weight * second;
            }
        }
        for i in 0..size {
            let mut sum = 0.0;
            for j in (i..size).rev() {
                sum += out.information[i * size + j];
                (out.information[i * size + j], out.information[j * size + i]) = (sum, sum);
            }
        }
        out.convex_part.copy_from_slice(&out.information);
        out
    };
    if hazard.len() == 1 {
        return (objective(&start).value, true);
    }
    let found = maximize(objective, start, &vec![[0.0, CERTAIN_DEATH]; size]);
    for (&j, own) in support.iter().zip(found.point) {
        hazard[j] = own;
    }
    (
        found.expansion.value,
        found.remaining.iter().sum::<f64>() < 1e-6,
    )
}

/// Each period's cumulative hazards, a row per replicate. `factors` multiply the weights, with a
/// row per replicate and a column per cluster.
pub fn turnbull_replicates(
    sample: &Sample,
    periods: &[Turnbull],
    factors: &[f64],
) -> Result<Vec<Vec<f64>>, Error> {
    let replicates = factors.len() / sample.clusters;
    check_length("factors", factors.len(), replicates * sample.clusters)?;
    let mut results = vec![Ok(Vec::new()); replicates];
    let tasks = results.iter_mut().zip(factors.chunks(sample.clusters));
    threads::for_each(tasks.collect(), |(result, factors)| {
        let weight = sample.weights_with(factors);
        *result = periods
            .iter()
            .map(|own| Ok(own.solve(&weight)?.0))
            .collect();
    });
    let mut by_period = vec![Vec::new(); periods.len()];
    for result in results {
        let curves: Vec<Vec<f64>> = result?;
        for (rows, curve) in by_period.iter_mut().zip(curves) {
            rows.extend(curve);
        }
    }
    Ok(by_period)
}
