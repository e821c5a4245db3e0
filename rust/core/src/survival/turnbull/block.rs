//! Maximises Turnbull's likelihood over one block of segments.
//!
//! A *segment* is the ages between two neighbouring ends of deaths' intervals. A *block* is a
//! run of segments that no death's interval leaves, so it can be solved by itself.
//!
//! Segment j has a hazard λⱼ. Its `survivors` rⱼ are the weight of the children who are known to
//! have lived through it. The log-likelihood is
//!
//! ```text
//! -Σⱼ rⱼ λⱼ + Σ w ln(1 - exp(-B))
//! ```
//!
//! where the second sum is over deaths of weight w, and B is the sum of λ over a death's interval.
//!
//! Few segments have any hazard at the maximum. So Newton's method runs on a few, the *support*,
//! and those where the gradient peaks above zero join them, until there are none.

use std::ops::Range;

use crate::optimize::{Expansion, maximize};
use crate::survival::likelihood::DeathLoglik;

/// exp(-this) is nothing: where nobody at risk survives, the curve falls to zero.
const CERTAIN_DEATH: f64 = 36.0;
/// The limit on the times that the support is changed.
const MOST_ROUNDS: usize = 200;
/// A gradient below this share of the weight of survivors is rounding.
const FLAT_GRADIENT: f64 = 1e-9;
/// A search has converged when one more Newton step would gain less log-likelihood than this.
const CONVERGED_GAIN: f64 = 1e-6;

/// The deaths whose interval is one range of segments.
pub(super) struct Deaths {
    pub segments: Range<usize>,
    /// Their total weight.
    pub weight: f64,
}

/// The hazards of a block's segments, and how good they are.
pub(super) struct Solution {
    pub hazards: Vec<f64>,
    pub loglik: f64,
    pub converged: bool,
}

/// The deaths and the weight of survivors in some segments, which are numbered from zero.
pub(super) struct Block {
    /// In order of the ends of their intervals.
    deaths: Vec<Deaths>,
    survivors: Vec<f64>,
}

impl Block {
    /// Returns the block of `segments`. `survivors` has a value for every segment of the period.
    pub fn new(deaths: &[Deaths], segments: Range<usize>, survivors: &[f64]) -> Self {
        let offset = segments.start;
        let renumber = |death: &Deaths| Deaths {
            segments: death.segments.start - offset..death.segments.end - offset,
            weight: death.weight,
        };
        let mut deaths: Vec<Deaths> = deaths.iter().map(renumber).collect();
        deaths.sort_by_key(|death| death.segments.end);
        Self {
            deaths,
            survivors: survivors[segments].to_vec(),
        }
    }

    fn segment_count(&self) -> usize {
        self.survivors.len()
    }

    /// Finds the maximum. `start` is a cumulative hazard to start from, at each segment's start
    /// and at the last one's end.
    pub fn solve(&self, start: Option<&[f64]>) -> Solution {
        let Start {
            hazards,
            mut support,
        } = match start {
            // For a single segment, the sparse start is the maximum itself.
            Some(cumulative_hazard) if self.segment_count() > 1 => Start::near(cumulative_hazard),
            _ => self.sparse_start(),
        };
        let mut solution = Solution {
            hazards,
            loglik: f64::NAN,
            converged: false,
        };
        for _ in 0..MOST_ROUNDS {
            self.maximize_on(&support, &mut solution);
            match self.better_support(&support, &solution.hazards) {
                Some(better) => support = better,
                None => return solution,
            }
        }
        solution.converged = false;
        solution
    }

    /// Returns a start with as few segments as will hold every death.
    fn sparse_start(&self) -> Start {
        let mut support: Vec<usize> = Vec::new();
        let mut death_weights = vec![0.0; self.segment_count()];
        for death in &self.deaths {
            let segment = match support.last() {
                Some(&latest) if death.segments.contains(&latest) => latest,
                _ => {
                    let last_of_interval = death.segments.end - 1;
                    support.push(last_of_interval);
                    last_of_interval
                }
            };
            death_weights[segment] += death.weight;
        }
        let mut hazards = vec![0.0; self.segment_count()];
        for &segment in &support {
            let odds_of_dying = death_weights[segment] / self.survivors[segment];
            hazards[segment] = odds_of_dying.ln_1p().min(CERTAIN_DEATH);
        }
        Start { hazards, support }
    }

    /// Returns the support for the next round, or `None` if no other segment should have a hazard.
    fn better_support(&self, support: &[usize], hazards: &[f64]) -> Option<Vec<usize>> {
        let segments = 0..self.segment_count();
        let gradient = self.gradient(hazards);
        let would_gain = |segment: usize| {
            let rounding = FLAT_GRADIENT * (self.survivors[segment] + 1.0);
            hazards[segment] == 0.0 && gradient[segment] > rounding
        };
        let is_missing = |segment| would_gain(segment) && support.binary_search(&segment).is_err();
        if !segments.clone().any(is_missing) {
            return None;
        }

        let is_peak = |segment: usize| {
            let is_better = |other| would_gain(other) && gradient[other] > gradient[segment];
            let previous_is_better = segment > 0 && is_better(segment - 1);
            let next_is_better = segment + 1 < self.segment_count() && is_better(segment + 1);
            would_gain(segment) && !previous_is_better && !next_is_better
        };
        let belongs = |&segment: &usize| hazards[segment] > 0.0 || is_peak(segment);
        Some(segments.filter(belongs).collect())
    }

    /// Returns the derivative of the log-likelihood in each segment's hazard.
    fn gradient(&self, hazards: &[f64]) -> Vec<f64> {
        let mut cumulative = vec![0.0; hazards.len() + 1];
        for (segment, hazard) in hazards.iter().enumerate() {
            cumulative[segment + 1] = cumulative[segment] + hazard;
        }
        // A death adds the same slope to all its segments, so only its two ends are marked.
        let mut slope_changes = vec![0.0; hazards.len() + 1];
        for Deaths { segments, weight } in &self.deaths {
            let slope = weight / (cumulative[segments.end] - cumulative[segments.start]).exp_m1();
            slope_changes[segments.start] += slope;
            slope_changes[segments.end] -= slope;
        }
        let mut gradient = Vec::with_capacity(hazards.len());
        let mut slope_of_deaths = 0.0;
        for (change, survivors) in slope_changes.iter().zip(&self.survivors) {
            slope_of_deaths += change;
            gradient.push(slope_of_deaths - survivors);
        }
        gradient
    }

    /// Moves `solution` to the maximum over the hazards of the segments in `support`.
    fn maximize_on(&self, support: &[usize], solution: &mut Solution) {
        let restricted = self.restricted_to(support);
        let start = pick(&solution.hazards, support);
        if self.segment_count() == 1 {
            solution.loglik = restricted.expand(&start).value;
            solution.converged = true;
            return;
        }
        let bounds = vec![[0.0, CERTAIN_DEATH]; support.len()];
        let maximum = maximize(|hazards| restricted.expand(hazards), start, &bounds);
        for (&segment, hazard) in support.iter().zip(maximum.point) {
            solution.hazards[segment] = hazard;
        }
        solution.loglik = maximum.expansion.value;
        solution.converged = maximum.remaining.iter().sum::<f64>() < CONVERGED_GAIN;
    }

    /// Returns the block that has only the segments of `support`, with deaths merged where alike.
    fn restricted_to(&self, support: &[usize]) -> Self {
        let supported_before = |end: usize| support.partition_point(|&segment| segment < end);
        let renumber = |death: &Deaths| Deaths {
            segments: supported_before(death.segments.start)..supported_before(death.segments.end),
            weight: death.weight,
        };
        let mut deaths: Vec<Deaths> = self.deaths.iter().map(renumber).collect();
        deaths.sort_by_key(|death| (death.segments.end, death.segments.start));
        deaths.dedup_by(|next, kept| {
            let is_alike = next.segments == kept.segments;
            if is_alike {
                kept.weight += next.weight;
            }
            is_alike
        });
        Self {
            deaths,
            survivors: pick(&self.survivors, support),
        }
    }

    /// Returns the log-likelihood and its derivatives at `hazards`.
    fn expand(&self, hazards: &[f64]) -> Expansion {
        let size = self.segment_count();
        let mut expansion = Expansion::zeros(size);
        for (segment, &survivors) in self.survivors.iter().enumerate() {
            expansion.value -= survivors * hazards[segment];
            expansion.gradient[segment] = -survivors;
        }
        let information = &mut expansion.information;
        for Deaths { segments, weight } in &self.deaths {
            let loglik = DeathLoglik::in_interval(hazards[segments.clone()].iter().sum());
            expansion.value += weight * loglik.value;
            for segment in segments.clone() {
                expansion.gradient[segment] += weight * loglik.slope;
                // A death adds the same information to every pair of its segments. It is marked
                // at the last of them here, and carried back along the row below.
                information[segment * size + segments.end - 1] -= weight * loglik.curvature;
            }
        }
        for i in 0..size {
            let mut carried = 0.0;
            for j in (i..size).rev() {
                carried += information[i * size + j];
                information[i * size + j] = carried;
                information[j * size + i] = carried;
            }
        }
        // The log-likelihood is concave, so all of its information is positive semi-definite, and
        // the optimizer needs no safer matrix to fall back on.
        expansion.convex_part.copy_from_slice(information);
        expansion
    }
}

/// Hazards to start from, with the segments that may have any.
struct Start {
    hazards: Vec<f64>,
    /// In increasing order.
    support: Vec<usize>,
}

impl Start {
    /// Returns the start that has this cumulative hazard at the segments' ends.
    fn near(cumulative_hazard: &[f64]) -> Self {
        let hazards: Vec<f64> = cumulative_hazard
            .windows(2)
            .map(|ends| (ends[1] - ends[0]).min(CERTAIN_DEATH))
            .collect();
        let support = (0..hazards.len())
            .filter(|&segment| hazards[segment] > 0.0)
            .collect();
        Self { hazards, support }
    }
}

/// Returns the values at the given indices.
fn pick(values: &[f64], indices: &[usize]) -> Vec<f64> {
    indices.iter().map(|&index| values[index]).collect()
}
