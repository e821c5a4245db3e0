//! The weighted nonparametric maximum likelihood estimate with late entry (Appendix C.1).
//!
//! The ends of the deaths' intervals cut the ages into *segments*, each with an unknown hazard. In
//! those hazards the log-likelihood is concave, and separates into *blocks* of overlapping
//! intervals, so Newton's method within bounds reaches the optimality conditions in a few steps.

mod block;
mod observations;
mod sharing;

use std::ops::Range;

use block::{Block, Deaths};
use observations::{Observation, Observations};
pub use sharing::Sharing;

use super::LAST_AGE;
use super::sample::Sample;
use crate::error::{Error, check_length};
use crate::threads;

/// The limit on the segments of one block, whose information matrix is dense.
const MOST_SEGMENTS: usize = 1500;

/// One period's estimate.
pub struct Turnbull {
    /// The ends of the segments, from birth to five years.
    pub ages: Vec<f64>,
    /// The cumulative hazard at `ages`.
    pub cumulative_hazard: Vec<f64>,
    /// The first age at which nobody is under observation, or five years.
    pub observed_to: f64,
    /// The log-likelihood at the maximum, for weights that average one.
    pub loglik: f64,
    /// Whether the iterations settled.
    pub converged: bool,
    /// Each death as it was reported: its lower and upper age, and its weight in this period.
    pub reported: Vec<[f64; 3]>,
    /// What is needed to estimate the curve again with other weights.
    problem: Problem,
}

impl Turnbull {
    /// Estimates the survival curve of one period.
    ///
    /// A death that may lie in several periods is shared between them by `sharing`. The share that
    /// goes to a later period has survived the earlier ones.
    pub fn new(sample: &Sample, period: usize, sharing: Sharing) -> Result<Self, Error> {
        let observations = Observations::new(sample, period, sharing);
        let ages = distinct_ends(&observations.deaths, &[0.0, LAST_AGE]);
        let problem = Problem::new(&observations, &ages);
        let curve = problem.solve(&sample.cell_weights, None)?;
        Ok(Self {
            ages,
            cumulative_hazard: curve.cumulative_hazard,
            observed_to: observations.first_unobserved_age(),
            loglik: curve.loglik,
            converged: curve.converged,
            reported: observations.reported,
            problem,
        })
    }

    /// Returns the cumulative hazard at `ages` for a replicate's weights.
    fn replicate(&self, cell_weights: &[f64]) -> Result<Vec<f64>, Error> {
        // A replicate lies near the estimate, and has no deaths that the estimate lacks.
        let start = Some(&self.cumulative_hazard[..]);
        Ok(self.problem.solve(cell_weights, start)?.cumulative_hazard)
    }
}

/// Returns each period's cumulative hazards, with a row per replicate and a column per age.
///
/// `factors` multiply the weights, and have a row per replicate and a column per cluster.
pub fn turnbull_replicates(
    sample: &Sample,
    periods: &[Turnbull],
    factors: &[f64],
) -> Result<Vec<Vec<f64>>, Error> {
    let clusters = sample.cluster_count;
    let replicates = factors.len() / clusters;
    check_length("factors", factors.len(), replicates * clusters)?;

    let mut curves_by_replicate = vec![Ok(Vec::new()); replicates];
    let tasks = curves_by_replicate.iter_mut().zip(factors.chunks(clusters));
    threads::for_each(tasks.collect(), |(curves, cluster_factors)| {
        let cell_weights = sample.cell_weights_with(cluster_factors);
        *curves = periods
            .iter()
            .map(|estimate| estimate.replicate(&cell_weights))
            .collect();
    });

    let mut rows_by_period = vec![Vec::new(); periods.len()];
    for curves in curves_by_replicate {
        let curves: Vec<Vec<f64>> = curves?;
        for (rows, curve) in rows_by_period.iter_mut().zip(curves) {
            rows.extend(curve);
        }
    }
    Ok(rows_by_period)
}

/// Returns the ages at which any observation starts or ends, and `other_ages`, in order.
fn distinct_ends(observations: &[Observation], other_ages: &[f64]) -> Vec<f64> {
    let mut ages = Vec::with_capacity(2 * observations.len() + other_ages.len());
    for observation in observations {
        ages.extend([observation.ages.from, observation.ages.to]);
    }
    ages.extend(other_ages);
    ages.sort_unstable_by(f64::total_cmp);
    ages.dedup();
    ages
}

/// Returns the index of `age` among the sorted ages of `grid`.
fn index_on_grid(grid: &[f64], age: f64) -> usize {
    grid.partition_point(|&grid_age| grid_age < age)
}

/// An [`Observation`] whose ages are given as steps of a grid.
struct GridObservation {
    cell: usize,
    share: f64,
    steps: Range<usize>,
}

impl GridObservation {
    /// Lays observations on a grid that has all their ends.
    fn all(observations: &[Observation], grid: &[f64]) -> Vec<Self> {
        let lay_on_grid = |&Observation { cell, share, ages }: &Observation| Self {
            cell,
            share,
            steps: index_on_grid(grid, ages.from)..index_on_grid(grid, ages.to),
        };
        observations.iter().map(lay_on_grid).collect()
    }

    fn weight(&self, cell_weights: &[f64]) -> f64 {
        self.share * cell_weights[self.cell]
    }
}

/// The estimate for one set of weights.
struct Curve {
    cumulative_hazard: Vec<f64>,
    loglik: f64,
    /// Whether the optimality conditions hold.
    converged: bool,
}

/// One period's observations laid on grids of ages, ready for any weights.
struct Problem {
    /// The deaths, in order of their steps, which are the segments.
    deaths: Vec<GridObservation>,
    /// The survivors, on a finer grid that also has their ages of entry and exit.
    survivors: Vec<GridObservation>,
    /// The index on the finer grid of each end of a segment.
    segment_ends: Vec<usize>,
}

impl Problem {
    /// Lays the observations on the segments that end at `ages`.
    fn new(observations: &Observations, ages: &[f64]) -> Self {
        let mut deaths = GridObservation::all(&observations.deaths, ages);
        deaths.sort_by_key(|death| (death.steps.start, death.steps.end));
        let fine_grid = distinct_ends(&observations.survivors, ages);
        Self {
            deaths,
            survivors: GridObservation::all(&observations.survivors, &fine_grid),
            segment_ends: (ages.iter())
                .map(|&age| index_on_grid(&fine_grid, age))
                .collect(),
        }
    }

    /// Maximises the likelihood block by block. `start` is a cumulative hazard to start from.
    fn solve(&self, cell_weights: &[f64], start: Option<&[f64]>) -> Result<Curve, Error> {
        let survivors = self.weight_of_survivors(cell_weights);
        let deaths = self.deaths_by_interval(cell_weights);
        // Each segment's hazard is written at its end, and they are accumulated last.
        let mut curve = Curve {
            cumulative_hazard: vec![0.0; self.segment_ends.len()],
            loglik: 0.0,
            converged: true,
        };
        let mut later_deaths = &deaths[..];
        while let Some(overlap) = first_overlap(later_deaths) {
            let segments = overlap.segments;
            if segments.len() > MOST_SEGMENTS {
                return Err(Error::Inputs(
                    "overlapping intervals of death have over 1,500 distinct ends: round the ages",
                ));
            }
            let block = Block::new(overlap.deaths, segments.clone(), &survivors);
            let solution = block.solve(start.map(|start| &start[segments.start..=segments.end]));
            curve.cumulative_hazard[segments.start + 1..=segments.end]
                .copy_from_slice(&solution.hazards);
            curve.loglik += solution.loglik;
            curve.converged &= solution.converged;
            later_deaths = &later_deaths[overlap.deaths.len()..];
        }
        for end in 1..curve.cumulative_hazard.len() {
            curve.cumulative_hazard[end] += curve.cumulative_hazard[end - 1];
        }
        Ok(curve)
    }

    /// Returns for each segment the least weight that is known to survive any of its finer steps.
    ///
    /// The likelihood is greatest when all of a segment's hazard lies in that step.
    fn weight_of_survivors(&self, cell_weights: &[f64]) -> Vec<f64> {
        let last_end = self.segment_ends[self.segment_ends.len() - 1];
        let mut net_entries = vec![0.0; last_end + 1];
        for survivor in &self.survivors {
            let weight = survivor.weight(cell_weights);
            net_entries[survivor.steps.start] += weight;
            net_entries[survivor.steps.end] -= weight;
        }
        let mut survivors = Vec::with_capacity(self.segment_ends.len() - 1);
        let mut present = 0.0;
        for ends in self.segment_ends.windows(2) {
            let mut least_present = f64::INFINITY;
            for entering in &net_entries[ends[0]..ends[1]] {
                present += entering;
                least_present = least_present.min(present);
            }
            survivors.push(least_present.max(0.0));
        }
        survivors
    }

    /// Adds up the weight of the deaths in each distinct interval, and drops those with none.
    fn deaths_by_interval(&self, cell_weights: &[f64]) -> Vec<Deaths> {
        let mut totals = Vec::new();
        for alike in self.deaths.chunk_by(|a, b| a.steps == b.steps) {
            let weight: f64 = alike.iter().map(|death| death.weight(cell_weights)).sum();
            if weight > 0.0 {
                let segments = alike[0].steps.clone();
                totals.push(Deaths { segments, weight });
            }
        }
        totals
    }
}

/// Deaths whose intervals overlap in a chain, with all the segments that they cover.
struct Overlap<'a> {
    deaths: &'a [Deaths],
    segments: Range<usize>,
}

/// Returns the first chain of overlapping intervals, among deaths in order of their first segment.
fn first_overlap(deaths: &[Deaths]) -> Option<Overlap<'_>> {
    let mut segments = deaths.first()?.segments.clone();
    let mut count = 0;
    while count < deaths.len() && deaths[count].segments.start < segments.end {
        segments.end = segments.end.max(deaths[count].segments.end);
        count += 1;
    }
    Some(Overlap {
        deaths: &deaths[..count],
        segments,
    })
}
