//! Lists what is observed in one period: who survived which ages, and who died between which.

use super::sharing::{DeathShare, Sharing};
use crate::survival::LAST_AGE;
use crate::survival::sample::Sample;
use crate::survival::window::{AgeSpan, Stretch};

/// An exact death at x lies in [x, x + this), and those last seen alive at x survive it.
const INSTANT: f64 = 1e-9;

/// A share of a cell that is known to survive some ages, or to die within them.
#[derive(Clone, Copy)]
pub(super) struct Observation {
    /// The cell's index in the sample.
    pub cell: usize,
    pub share: f64,
    pub ages: AgeSpan,
}

/// All that is observed in one period.
#[derive(Default)]
pub(super) struct Observations {
    pub survivors: Vec<Observation>,
    pub deaths: Vec<Observation>,
    /// Each death as it was reported: its lower and upper age, and its weight in this period.
    pub reported: Vec<[f64; 3]>,
}

impl Observations {
    /// Lists the survivors and deaths of one period of a sample.
    pub fn new(sample: &Sample, period: usize, sharing: Sharing) -> Self {
        let this_period = Stretch::Period(period);
        let mut observations = Self::default();
        for (index, cell) in sample.cells.iter().enumerate() {
            // The cell's ages when it comes under observation in the period, and when that ends.
            let start = cell.entry.max(sample.edges[period] - cell.birth);
            let end = sample.edges[period + 1] - cell.birth;

            if !cell.died() || cell.lower >= end {
                if cell.lower > start {
                    let last_age = (cell.lower + INSTANT).min(end);
                    observations.add_survivor(index, 1.0, start, last_age);
                }
                continue;
            }
            if cell.upper < start {
                continue;
            }
            for DeathShare { piece, share } in sharing.shares(sample, cell) {
                if piece.stretch > this_period {
                    observations.add_survivor(index, share, start, end);
                } else if piece.stretch == this_period && share != 0.0 {
                    observations.add_survivor(index, share, start, piece.from);
                    observations.add_death(index, share, piece.from, piece.to);
                    let weight = share * sample.cell_weights[index];
                    observations.reported.push([cell.lower, cell.upper, weight]);
                }
            }
        }
        observations
    }

    /// Notes that a share of a cell survived the ages [`from`, `to`), unless either is empty.
    fn add_survivor(&mut self, cell: usize, share: f64, from: f64, to: f64) {
        if from < to && share > 0.0 {
            let to = to.min(LAST_AGE);
            let ages = AgeSpan { from, to };
            self.survivors.push(Observation { cell, share, ages });
        }
    }

    /// Notes that a share of a cell died in [`from`, `to`), which lasts at least an instant.
    fn add_death(&mut self, cell: usize, share: f64, from: f64, to: f64) {
        let to = to.max(from + INSTANT);
        let ages = AgeSpan { from, to };
        self.deaths.push(Observation { cell, share, ages });
    }

    /// Returns the first age that the observations do not cover without a gap from birth.
    pub fn first_unobserved_age(&self) -> f64 {
        let all = self.survivors.iter().chain(&self.deaths);
        let mut spans: Vec<AgeSpan> = all.map(|observation| observation.ages).collect();
        spans.sort_unstable_by(|a, b| a.from.total_cmp(&b.from));
        let mut covered_to: f64 = 0.0;
        for span in spans {
            if span.from <= covered_to {
                covered_to = covered_to.max(span.to);
            }
        }
        covered_to
    }
}
