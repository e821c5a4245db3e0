//! Checks children's records and collapses them to distinct cells, with the weight of each.

use super::cell::Cell;
use super::numbering::Numbering;
use super::window::Coverage;
use crate::error::{Error, check_length};
use crate::linalg::dot;

/// The records that are prepared together, so that their look-ups overlap in the processor.
const BLOCK_ROWS: usize = 128;
/// Room is made for this many cells at first. More are added as they come.
const EXPECTED_CELLS: usize = 3000;
const INVALID_RECORD: Error =
    Error::Inputs("a record needs 0 <= entry <= lower <= upper, a positive weight and a cluster");

/// The children's records, as columns with a value for each child.
///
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
    /// The child's cluster, as a code from zero.
    pub cluster: &'a [u32],
    /// The child's row in a table of distinct covariate values.
    pub pattern: Option<&'a [u32]>,
}

/// Records merged into cells.
struct Collapsed {
    cells: Vec<Cell>,
    cell_of_record: Vec<u32>,
    /// The latest date at which any child is known to be alive.
    last_seen: f64,
}

impl Records<'_> {
    /// Checks that every column is as long as `birth`.
    fn check_lengths(self) -> Result<(), Error> {
        let rows = self.birth.len();
        if let Some(origin) = self.origin {
            check_length("origin", origin.len(), rows)?;
        }
        if let Some(entry) = self.entry {
            check_length("entry", entry.len(), rows)?;
        }
        check_length("lower", self.lower.len(), rows)?;
        check_length("upper", self.upper.len(), rows)?;
        check_length("weight", self.weight.len(), rows)?;
        check_length("cluster", self.cluster.len(), rows)?;
        if let Some(pattern) = self.pattern {
            check_length("pattern", pattern.len(), rows)?;
        }
        Ok(())
    }

    /// Returns one record as a cell, with its birth counted from its origin.
    #[inline(always)]
    fn cell(&self, row: usize) -> Cell {
        Cell {
            birth: self.birth[row] - self.origin.map_or(0.0, |origin| origin[row]),
            entry: self.entry.map_or(0.0, |entry| entry[row]),
            lower: self.lower[row],
            upper: self.upper[row],
            pattern: self.pattern.map_or(0, |pattern| pattern[row]),
        }
    }

    /// Merges the records that are alike up to the fifth birthday. Fails if any is not valid.
    fn collapse(self) -> Result<Collapsed, Error> {
        let rows = self.birth.len();
        let mut cells = Numbering::with_capacity(rows.min(EXPECTED_CELLS));
        let mut cell_of_record = vec![0; rows];
        let mut all_valid = true;
        let mut last_seen = f64::NEG_INFINITY;
        let mut block = Vec::with_capacity(BLOCK_ROWS);
        for (block_index, cell_numbers) in cell_of_record.chunks_mut(BLOCK_ROWS).enumerate() {
            let first_row = block_index * BLOCK_ROWS;
            let block_rows = first_row..first_row + cell_numbers.len();
            block.clear();
            block.extend(block_rows.map(|row| {
                let cell = self.cell(row);
                all_valid &= cell.is_valid();
                let seen = cell.birth + cell.lower;
                last_seen = if seen > last_seen { seen } else { last_seen };
                cell.censored_at_last_age()
            }));
            for (cell_number, &cell) in cell_numbers.iter_mut().zip(&block) {
                *cell_number = cells.number(cell);
            }
        }
        if !all_valid {
            return Err(INVALID_RECORD);
        }
        Ok(Collapsed {
            cells: cells.values,
            cell_of_record,
            last_seen,
        })
    }

    /// Returns the start of every run, with the weights not yet scaled.
    fn run_starts(self) -> Vec<RunStart> {
        let mut starts = Vec::new();
        let mut previous = None;
        for (row, (&cluster, &weight)) in self.cluster.iter().zip(self.weight).enumerate() {
            let current = Some((cluster, weight));
            if current != previous {
                starts.push(RunStart {
                    first_row: row as u32,
                    cluster,
                    weight,
                });
            }
            previous = current;
        }
        starts
    }
}

/// Consecutive records that share a cluster and a weight, as those of a mother or a village do.
pub(super) struct Run<'a> {
    pub cluster: usize,
    pub weight: f64,
    /// The cell of each of its records.
    pub cells: &'a [u32],
}

/// A [`Run`] as it is stored. It ends where the next one starts.
#[derive(Clone)]
struct RunStart {
    first_row: u32,
    cluster: u32,
    weight: f64,
}

/// The sums over the records of one cell.
#[derive(Clone, Copy, Default)]
struct CellTotal {
    weight: f64,
    records: f64,
}

/// Records and periods, ready for any number of fits. Its weights are scaled to average one.
#[derive(Clone)]
pub struct Sample {
    pub(super) cells: Vec<Cell>,
    /// The total weight of each cell's records.
    pub(super) cell_weights: Vec<f64>,
    /// The number of each cell's records.
    pub(super) record_counts: Vec<f64>,
    cell_of_record: Vec<u32>,
    run_starts: Vec<RunStart>,
    /// The increasing dates that bound the periods.
    pub(super) edges: Vec<f64>,
    pub(super) cluster_count: usize,
    /// The mean of the weights before they were scaled.
    pub mean_weight: f64,
    /// The latest date at which any child is known to be alive, counted from its origin if any.
    pub last_seen: f64,
    /// The deaths and ages that are observed in each period.
    pub coverage: Vec<Coverage>,
}

impl Sample {
    /// Checks the records and collapses them to cells.
    ///
    /// `edges` are the increasing dates that bound the periods. `clusters` is the number of
    /// clusters, which every record's code must be below.
    pub fn new(records: Records, edges: &[f64], clusters: usize) -> Result<Self, Error> {
        records.check_lengths()?;
        if edges.len() < 2 || !edges.is_sorted_by(|earlier, later| earlier < later) {
            return Err(Error::Inputs("periods need two or more increasing edges"));
        }
        let rows = records.birth.len();
        if rows == 0 || u32::try_from(rows).is_err() {
            return Err(Error::Inputs("there must be 1 to 4 billion records"));
        }
        let collapsed = records.collapse()?;
        let mut sample = Self {
            cells: collapsed.cells,
            cell_of_record: collapsed.cell_of_record,
            last_seen: collapsed.last_seen,
            run_starts: records.run_starts(),
            edges: edges.to_vec(),
            cluster_count: clusters,
            // The two steps below fill these.
            cell_weights: Vec::new(),
            record_counts: Vec::new(),
            mean_weight: 0.0,
            coverage: Vec::new(),
        };
        sample.total_and_scale_weights()?;
        sample.coverage = sample.count_coverage();
        Ok(sample)
    }

    /// Adds up the weights and records of each cell, and scales all weights to average one.
    fn total_and_scale_weights(&mut self) -> Result<(), Error> {
        let mut cell_totals = vec![CellTotal::default(); self.cells.len()];
        let mut total_weight = 0.0;
        for run in self.runs() {
            if !(run.weight > 0.0 && run.weight.is_finite() && run.cluster < self.cluster_count) {
                return Err(INVALID_RECORD);
            }
            total_weight += run.weight * run.cells.len() as f64;
            for &cell in run.cells {
                let total = &mut cell_totals[cell as usize];
                total.weight += run.weight;
                total.records += 1.0;
            }
        }

        let mean = total_weight / self.cell_of_record.len() as f64;
        let any_weight_vanishes = self.run_starts.iter().any(|run| run.weight / mean == 0.0);
        if !mean.is_normal() || any_weight_vanishes {
            return Err(Error::Inputs(
                "the weights are too large or too small to add up",
            ));
        }
        self.mean_weight = mean;
        for run in &mut self.run_starts {
            run.weight /= mean;
        }
        self.cell_weights = cell_totals.iter().map(|cell| cell.weight / mean).collect();
        self.record_counts = cell_totals.iter().map(|cell| cell.records).collect();
        Ok(())
    }

    /// Returns the runs, in the order of the records.
    pub(super) fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        let next_starts = self.run_starts[1..].iter();
        let ends = next_starts
            .map(|next| next.first_row as usize)
            .chain([self.cell_of_record.len()]);
        self.run_starts.iter().zip(ends).map(|(start, end)| Run {
            cluster: start.cluster as usize,
            weight: start.weight,
            cells: &self.cell_of_record[start.first_row as usize..end],
        })
    }

    /// Returns a copy with each cluster's weights multiplied by its factor.
    ///
    /// The counts of records and the coverage stay as they are.
    pub(super) fn reweighted(&self, cluster_factors: &[f64]) -> Self {
        let mut copy = self.clone();
        copy.cell_weights = self.cell_weights_with(cluster_factors);
        for run in &mut copy.run_starts {
            run.weight *= cluster_factors[run.cluster as usize];
        }
        copy
    }

    /// Returns the weight of each cell, were each cluster's weights multiplied by its factor.
    pub(super) fn cell_weights_with(&self, cluster_factors: &[f64]) -> Vec<f64> {
        let mut cell_weights = vec![0.0; self.cells.len()];
        for run in self.runs() {
            let factor = cluster_factors[run.cluster];
            if factor == 0.0 {
                continue;
            }
            for &cell in run.cells {
                cell_weights[cell as usize] += run.weight * factor;
            }
        }
        cell_weights
    }

    /// Returns Kish's effective number of clusters, (Σ W)² / Σ W² for clusters of total weight W.
    pub fn effective_clusters(&self) -> f64 {
        let mut cluster_weights = vec![0.0; self.cluster_count];
        for run in self.runs() {
            cluster_weights[run.cluster] += run.weight * run.cells.len() as f64;
        }
        // The weights average one, so they add up to the number of records.
        let total_weight = self.cell_of_record.len() as f64;
        total_weight.powi(2) / dot(&cluster_weights, &cluster_weights)
    }

    /// Returns the number of distinct records.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// Returns the number of periods.
    pub fn periods(&self) -> usize {
        self.edges.len() - 1
    }

    /// Returns the date at which the first period starts.
    pub(super) fn first_edge(&self) -> f64 {
        self.edges[0]
    }

    /// Returns the date at which the last period ends.
    pub(super) fn last_edge(&self) -> f64 {
        self.edges[self.periods()]
    }
}
