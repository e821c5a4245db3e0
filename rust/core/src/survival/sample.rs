//! Children collapsed to distinct cells.

use std::hash::{Hash, Hasher};
use std::hint::select_unpredictable;

use super::numbered::Numbered;
use super::{Coverage, LAST_AGE};
use crate::error::{Error, check_length};
use crate::linalg::dot;

/// A child is observed from age `entry`, and dies in [`lower`, `upper`). Equal bounds are an exact
/// age at death, and an infinite `upper` is a child last seen alive at `lower`.
#[derive(Clone, Copy)]
pub struct Records<'a> {
    /// The date of birth.
    pub birth: &'a [f64],
    /// Dates to count each child's time from, such as those of the interviews.
    pub origin: Option<&'a [f64]>,
    /// The age at which observation starts, where that is not birth.
    pub entry: Option<&'a [f64]>,
    /// The last age at which the child is known to be alive.
    pub lower: &'a [f64],
    /// The age before which it died.
    pub upper: &'a [f64],
    /// The sampling weight.
    pub weight: &'a [f64],
    /// Codes from zero.
    pub cluster: &'a [u32],
    /// Each child's row in a table of distinct covariate values.
    pub pattern: Option<&'a [u32]>,
}

impl Records<'_> {
    /// The distinct cells, the place among them of each record's, and the last date of life.
    fn collapse(self) -> Result<(Vec<Cell>, Vec<u32>, f64), Error> {
        let rows = self.birth.len();
        let (mut cells, mut members) = (Numbered::with_capacity(rows.min(3000)), vec![0; rows]);
        let (mut valid, mut last_seen) = (true, f64::NEG_INFINITY);
        let mut block = Vec::with_capacity(BLOCK);
        // A block is prepared first, so that its look-ups overlap in the processor.
        for (first, members) in (0..).step_by(BLOCK).zip(members.chunks_mut(BLOCK)) {
            block.clear();
            block.extend((first..first + members.len()).map(|row| {
                let cell = Cell {
                    birth: self.birth[row] - self.origin.map_or(0.0, |origin| origin[row]),
                    entry: self.entry.map_or(0.0, |entry| entry[row]),
                    lower: self.lower[row],
                    upper: self.upper[row],
                    pattern: self.pattern.map_or(0, |pattern| pattern[row]),
                };
                valid &= cell.is_valid();
                let seen = cell.birth + cell.lower;
                last_seen = if seen > last_seen { seen } else { last_seen };
                cell.before_last_age()
            }));
            for (member, &cell) in members.iter_mut().zip(&block) {
                *member = cells.number(cell);
            }
        }
        valid
            .then_some((cells.values, members, last_seen))
            .ok_or(INVALID)
    }

    /// With the weights as given.
    fn runs(self) -> Vec<Run> {
        let mut runs: Vec<Run> = Vec::new();
        let mut last = None;
        for (first, (&cluster, &weight)) in (0..).zip(self.cluster.iter().zip(self.weight)) {
            if last.replace((cluster, weight)) != Some((cluster, weight)) {
                runs.push(Run {
                    first,
                    cluster,
                    weight,
                });
            }
        }
        runs
    }
}

const BLOCK: usize = 128;
const INVALID: Error =
    Error::Inputs("a record needs 0 <= entry <= lower <= upper, a positive weight and a cluster");

#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub birth: f64,
    pub entry: f64,
    pub lower: f64,
    pub upper: f64,
    pub pattern: u32,
}

impl Cell {
    pub fn died(&self) -> bool {
        self.upper.is_finite()
    }

    fn is_valid(&self) -> bool {
        let ordered = (0.0 <= self.entry) & (self.entry <= self.lower) & (self.lower <= self.upper);
        ordered & (self.upper > 0.0) & (self.birth + self.lower).is_finite()
    }

    fn before_last_age(self) -> Self {
        // Adding zero turns -0 into 0, whose bits are keys later on.
        let cut = |age: f64| (if age < LAST_AGE { age } else { LAST_AGE }) + 0.0;
        let died = (self.upper < f64::INFINITY) & (self.lower < LAST_AGE);
        Self {
            entry: cut(self.entry),
            lower: cut(self.lower),
            upper: f64::from_bits(select_unpredictable(
                died,
                cut(self.upper).to_bits(),
                f64::INFINITY.to_bits(),
            )),
            ..self
        }
    }

    fn bits(&self) -> [u64; 4] {
        [self.birth, self.entry, self.lower, self.upper].map(f64::to_bits)
    }
}

impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        // Word by word: comparing whole arrays goes through memory, and stalls.
        let pairs = self.bits().into_iter().zip(other.bits());
        pairs.fold(u64::from(self.pattern ^ other.pattern), |all, (a, b)| {
            all | (a ^ b)
        }) == 0
    }
}

impl Eq for Cell {}

impl Hash for Cell {
    /// Two words take the hasher one multiplication. Whole months fill only the high bits of each.
    fn hash<H: Hasher>(&self, state: &mut H) {
        let [birth, entry, lower, upper] = self.bits();
        state.write_u64(birth ^ entry.rotate_left(32) ^ u64::from(self.pattern));
        state.write_u64(lower ^ upper.rotate_left(32));
    }
}

/// Records in a row that share a cluster and a weight, as those of a mother or a village do.
#[derive(Clone)]
struct Run {
    first: u32,
    cluster: u32,
    weight: f64,
}

/// Records and periods, ready for any number of fits. Its weights are scaled to average one.
#[derive(Clone)]
pub struct Sample {
    pub(super) cells: Vec<Cell>,
    pub(super) weight: Vec<f64>,
    pub(super) count: Vec<f64>,
    /// The cell of each record.
    members: Vec<u32>,
    runs: Vec<Run>,
    pub(super) edges: Vec<f64>,
    pub(super) clusters: usize,
    /// The mean of the weights as given.
    pub mean_weight: f64,
    /// The latest date at which any child is known to be alive, counted from its origin if any.
    pub last_seen: f64,
    /// By period.
    pub coverage: Vec<Coverage>,
}

impl Sample {
    /// `edges` are the increasing dates that bound the periods.
    pub fn new(records: Records, edges: &[f64], clusters: usize) -> Result<Self, Error> {
        let rows = records.birth.len();
        for (what, found) in [
            ("origin", records.origin.map_or(rows, <[f64]>::len)),
            ("entry", records.entry.map_or(rows, <[f64]>::len)),
            ("lower", records.lower.len()),
            ("upper", records.upper.len()),
            ("weight", records.weight.len()),
            ("cluster", records.cluster.len()),
            ("pattern", records.pattern.map_or(rows, <[u32]>::len)),
        ] {
            check_length(what, found, rows)?;
        }
        if edges.len() < 2 || !edges.is_sorted_by(|a, b| a < b) {
            return Err(Error::Inputs("periods need two or more increasing edges"));
        }
        if rows == 0 || u32::try_from(rows).is_err() {
            return Err(Error::Inputs("there must be 1 to 4 billion records"));
        }
        let (cells, members, last_seen) = records.collapse()?;
        let mut sample = Self {
            weight: Vec::new(),
            count: Vec::new(),
            cells,
            members,
            runs: records.runs(),
            edges: edges.to_vec(),
            clusters,
            mean_weight: 0.0,
            last_seen,
            coverage: Vec::new(),
        };
        let (mut totals, mut whole) = (vec![[0.0; 2]; sample.cells.len()], 0.0);
        for (cluster, weight, cells) in sample.runs() {
            if !(weight > 0.0 && weight.is_finite() && cluster < clusters) {
                return Err(INVALID);
            }
            whole += weight * cells.len() as f64;
            for &cell in cells {
                let [sum, count] = totals[cell as usize];
                totals[cell as usize] = [sum + weight, count + 1.0];
            }
        }
        let mean = whole / rows as f64;
        if !mean.is_normal() || sample.runs.iter().any(|run| run.weight / mean == 0.0) {
            return Err(Error::Inputs(
                "the weights are too large or too small to add up",
            ));
        }
        sample.mean_weight = mean;
        sample.runs.iter_mut().for_each(|run| run.weight /= mean);
        (sample.weight, sample.count) = totals.iter().map(|own| (own[0] / mean, own[1])).unzip();
        sample.coverage = sample.count_coverage();
        Ok(sample)
    }

    /// Each run's cluster and weight, and the cells of its records.
    pub(super) fn runs(&self) -> impl Iterator<Item = (usize, f64, &[u32])> {
        let ends = self.runs[1..].iter().map(|run| run.first as usize);
        let ends = ends.chain([self.members.len()]);
        (self.runs.iter().zip(ends)).map(|(run, end)| {
            (
                run.cluster as usize,
                run.weight,
                &self.members[run.first as usize..end],
            )
        })
    }

    /// With each cluster's weights multiplied by its factor. Counts and coverage stay as they are.
    pub(super) fn reweighted(&self, factors: &[f64]) -> Self {
        let mut other = self.clone();
        other.weight = self.weights_with(factors);
        for run in &mut other.runs {
            run.weight *= factors[run.cluster as usize];
        }
        other
    }

    /// The weight of each cell, were each cluster's multiplied by its factor.
    pub(super) fn weights_with(&self, factors: &[f64]) -> Vec<f64> {
        let mut weight = vec![0.0; self.cells.len()];
        for (cluster, own, cells) in self.runs().filter(|run| factors[run.0] != 0.0) {
            for &cell in cells {
                weight[cell as usize] += own * factors[cluster];
            }
        }
        weight
    }

    /// Kish's effective number of clusters.
    pub fn effective_clusters(&self) -> f64 {
        let mut totals = vec![0.0; self.clusters];
        for (cluster, weight, cells) in self.runs() {
            totals[cluster] += weight * cells.len() as f64;
        }
        (self.members.len() as f64).powi(2) / dot(&totals, &totals)
    }

    /// The number of distinct records.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// The number of periods.
    pub fn periods(&self) -> usize {
        self.edges.len() - 1
    }
}
