//! The statement of a model, checked and arranged for repeated evaluation.

use std::ops::Range;

use foldhash::HashMap;

use super::cholesky::Pattern;
use super::scales::ScalePrior;
use crate::Error;
use crate::error::check_length;

/// Numbers in one factor. A map's is far smaller; a web of arbitrary pairs can exceed it.
const MOST_FILL: usize = 20_000_000;

/// A sparse matrix by rows, each a linear combination of the latent values.
#[derive(Debug, Clone, Default)]
pub struct Rows {
    /// Where each row starts in `columns` and `values`, and where the last ends.
    pub starts: Vec<usize>,
    /// The latent value of each entry. One may repeat within a row.
    pub columns: Vec<u32>,
    /// Its coefficient.
    pub values: Vec<f64>,
}

impl Rows {
    pub(super) fn len(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let span = self.starts[row]..self.starts[row + 1];
        let columns = self.columns[span.clone()].iter().map(|&at| at as usize);
        columns.zip(self.values[span].iter().copied())
    }

    pub(super) fn times(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).map(|(at, value)| value * x[at]).sum()
    }

    fn check(&self, size: usize) -> Result<(), Error> {
        check_length("a sparse matrix", self.values.len(), self.columns.len())?;
        let sound = is_partition(&self.starts, self.columns.len())
            && self.columns.iter().all(|&at| (at as usize) < size)
            && self.values.iter().all(|value| value.is_finite());
        sound
            .then_some(())
            .ok_or(Error::Model("a sparse matrix is malformed or not finite"))
    }
}

fn is_partition(starts: &[usize], length: usize) -> bool {
    starts.is_sorted() && starts.last().copied().unwrap_or(0) == length
}

/// Each of `rows` is independently normal about its mean, with a standard deviation of one or of
/// its scale. The latent values under different scales are different ones.
#[derive(Debug, Clone)]
pub struct Prior {
    /// The number of latent values.
    pub size: usize,
    /// Combinations of them, such as the differences between neighbours.
    pub rows: Rows,
    /// The mean of each.
    pub means: Vec<f64>,
    /// The scale of each, if it has one.
    pub scale_of_row: Vec<Option<usize>>,
    /// The prior of each scale.
    pub scales: Vec<ScalePrior>,
    /// The number of free dimensions under each scale, after the constraints.
    pub ranks: Vec<f64>,
    /// Combinations that are exactly zero.
    pub constraints: Rows,
}

/// An observation's predictor is ln Σ exp(cell + offset) over its cells: with one cell it is
/// linear, and with several it is a sum of hazards.
#[derive(Debug, Clone)]
pub struct Data {
    /// A row for each cell.
    pub cells: Rows,
    /// What is added to each cell, such as the logarithm of its exposure.
    pub offsets: Vec<f64>,
    /// The first cell of each observation, and the end of the last.
    pub starts: Vec<usize>,
    /// What was observed.
    pub values: Vec<f64>,
    /// The variance of a Gaussian value about its predictor. `None` is a Poisson count, not
    /// necessarily whole, whose mean is the exponential of the predictor.
    pub variances: Vec<Option<f64>>,
}

/// An observation's cells, as dense rows over the few latent values that they use.
pub(super) struct Observation {
    pub value: f64,
    pub variance: Option<f64>,
    pub cells: Range<usize>,
    pub columns: Vec<u32>,
    pub coefficients: Vec<f64>,
    /// The Hessian's entry for each pair of columns, as a lower triangle row by row.
    pub entries: Vec<u32>,
}

/// A model ready for [`sample`](super::sample).
pub struct Model {
    pub(super) prior: Prior,
    pub(super) offsets: Vec<f64>,
    pub(super) observations: Vec<Observation>,
    pub(super) pattern: Pattern,
    pub(super) constraint_pattern: Option<Pattern>,
    pub(super) entry_count: usize,
    /// The prior precision's entries and values for unit scales: the unscaled part comes last.
    pub(super) precisions: Vec<Vec<(u32, f64)>>,
    /// With only linear Gaussian data, one step of Newton's method is exact.
    pub(super) is_quadratic: bool,
}

#[derive(Default)]
struct Entries {
    numbers: HashMap<[u32; 2], u32>,
    pairs: Vec<[u32; 2]>,
}

impl Entries {
    fn number(&mut self, a: u32, b: u32) -> u32 {
        let pair = [a.min(b), a.max(b)];
        *self.numbers.entry(pair).or_insert_with(|| {
            self.pairs.push(pair);
            self.pairs.len() as u32 - 1
        })
    }
}

fn check(prior: &Prior, data: &Data) -> Result<(), Error> {
    for rows in [&prior.rows, &prior.constraints, &data.cells] {
        rows.check(prior.size)?;
    }
    let observations = data.values.len();
    check_length("means", prior.means.len(), prior.rows.len())?;
    check_length("scale_of_row", prior.scale_of_row.len(), prior.rows.len())?;
    check_length("ranks", prior.ranks.len(), prior.scales.len())?;
    check_length("offsets", data.offsets.len(), data.cells.len())?;
    check_length("starts", data.starts.len(), observations + 1)?;
    check_length("variances", data.variances.len(), observations)?;
    let mut scales = prior.scale_of_row.iter().flatten();
    let unpaired = matches!(prior.scales.last(), Some(ScalePrior::Bym2 { .. }));
    if prior.size == 0 || unpaired || scales.any(|&scale| scale >= prior.scales.len()) {
        return Err(Error::Model("it has no latent value, or lacks a scale"));
    }
    let mut numbers = data.values.iter().chain(&data.offsets).chain(&prior.means);
    let possible = |(&value, variance): (&f64, &Option<f64>)| match variance {
        Some(variance) => *variance > 0.0,
        None => value >= 0.0,
    };
    let sound = is_partition(&data.starts, data.offsets.len())
        && data.starts.windows(2).all(|pair| pair[0] < pair[1])
        && numbers.all(|number| number.is_finite())
        && data.values.iter().zip(&data.variances).all(possible);
    sound.then_some(()).ok_or(Error::Inputs(
        "each observation needs a cell, finite numbers, and a count or a positive variance",
    ))
}

fn arrange(data: &Data, number: usize, entries: &mut Entries) -> Observation {
    let cells = data.starts[number]..data.starts[number + 1];
    let used = data.cells.starts[cells.start]..data.cells.starts[cells.end];
    let mut columns = data.cells.columns[used].to_vec();
    columns.sort_unstable();
    columns.dedup();
    let mut coefficients = vec![0.0; cells.len() * columns.len()];
    for (place, cell) in cells.clone().enumerate() {
        for (column, value) in data.cells.row(cell) {
            let at = columns.partition_point(|&each| (each as usize) < column);
            coefficients[place * columns.len() + at] += value;
        }
    }
    let mut pairs = Vec::with_capacity(columns.len() * (columns.len() + 1) / 2);
    for (place, &a) in columns.iter().enumerate() {
        pairs.extend(columns[..=place].iter().map(|&b| entries.number(a, b)));
    }
    Observation {
        value: data.values[number],
        variance: data.variances[number],
        cells,
        columns,
        coefficients,
        entries: pairs,
    }
}

impl Model {
    /// Checks the model, and finds the pattern of its Hessian once for all evaluations.
    pub fn new(prior: Prior, data: Data) -> Result<Self, Error> {
        check(&prior, &data)?;
        let mut entries = Entries::default();
        for column in 0..prior.size as u32 {
            entries.number(column, column);
        }
        let mut precisions = vec![Vec::new(); prior.scales.len() + 1];
        for (row, scale) in prior.scale_of_row.iter().enumerate() {
            let own = &mut precisions[scale.unwrap_or(prior.scales.len())];
            for (a, first) in prior.rows.row(row) {
                for (b, second) in prior.rows.row(row).filter(|&(b, _)| b <= a) {
                    own.push((entries.number(a as u32, b as u32), first * second));
                }
            }
        }
        let observations: Vec<_> = (0..data.values.len())
            .map(|number| arrange(&data, number, &mut entries))
            .collect();
        let pattern = Pattern::new(prior.size, &entries.pairs)?;
        if pattern.factor_values() > MOST_FILL {
            return Err(Error::Model("its areas are too densely connected"));
        }
        let constraints = prior.constraints.len();
        let is_linear = |each: &Observation| each.variance.is_some() && each.cells.len() == 1;
        Ok(Self {
            constraint_pattern: (constraints > 0)
                .then(|| Pattern::dense(constraints))
                .transpose()?,
            is_quadratic: observations.iter().all(is_linear),
            entry_count: entries.pairs.len(),
            offsets: data.offsets,
            prior,
            observations,
            pattern,
            precisions,
        })
    }
}
