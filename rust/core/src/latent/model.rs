//! The statement of a model, checked and arranged for repeated evaluation.

use foldhash::HashMap;

use super::cholesky::Pattern;
use super::observation::Observation;
use super::rows::{Rows, is_partition};
use super::scales::ScalePrior;
use crate::Error;
use crate::error::check_length;

/// The limit on the values in one Cholesky factor. A real map needs far fewer, but a web of
/// arbitrary pairs of neighbours can need more.
const MAX_FACTOR_VALUES: usize = 20_000_000;

/// The prior of the latent values and of their scales.
///
/// Each of `rows` is independently normal about its mean. Its standard deviation is its scale, or
/// one if it has none. Rows with different scales must not share a latent value.
#[derive(Debug, Clone)]
pub struct Prior {
    /// The number of latent values.
    pub size: usize,
    /// Combinations of the latent values, such as the differences between neighbours.
    pub rows: Rows,
    /// The mean of each row.
    pub means: Vec<f64>,
    /// For each row, the index of its scale, if it has one.
    pub scale_of_row: Vec<Option<usize>>,
    /// The prior of each scale.
    pub scales: Vec<ScalePrior>,
    /// The number of free dimensions under each scale, after the constraints.
    pub ranks: Vec<f64>,
    /// Combinations of the latent values that are exactly zero.
    pub constraints: Rows,
}

/// The observations, and how they depend on the latent values.
///
/// An observation's predictor is ln Σ exp(cell + offset) over its cells: with one cell it is
/// linear, and with several it is the logarithm of a sum of hazards.
#[derive(Debug, Clone)]
pub struct Data {
    /// The combination of the latent values in each cell.
    pub cells: Rows,
    /// What is added to each cell, such as the logarithm of its exposure.
    pub offsets: Vec<f64>,
    /// The first cell of each observation, and the end of the last.
    pub starts: Vec<usize>,
    /// The value of each observation.
    pub values: Vec<f64>,
    /// The variance of a Gaussian value about its predictor. `None` is a Poisson count, not
    /// necessarily whole, whose mean is the exponential of the predictor.
    pub variances: Vec<Option<f64>>,
}

/// A model ready for [`sample`](super::sample).
pub struct Model {
    pub(super) prior: Prior,
    /// The offset of each cell.
    pub(super) offsets: Vec<f64>,
    pub(super) observations: Vec<Observation>,
    /// The pattern of the posterior precision H, which is the same for all scales.
    pub(super) precision_pattern: Pattern,
    /// The number of entries in that pattern.
    pub(super) precision_entry_count: usize,
    /// The pattern of C H⁻¹ Cᵀ, if there are constraints C.
    pub(super) constraint_pattern: Option<Pattern>,
    /// What the rows of each scale add to H when that scale is one. The last list is for the rows
    /// that have no scale.
    pub(super) prior_precisions: Vec<Vec<PrecisionTerm>>,
    /// Whether all data are linear and Gaussian, so that one step of Newton's method is exact.
    pub(super) is_quadratic: bool,
}

/// An amount to add to one entry of the precision matrix.
#[derive(Clone, Copy)]
pub(super) struct PrecisionTerm {
    pub entry: u32,
    pub value: f64,
}

/// Numbers the entries of the symmetric precision matrix, in the order that they are first used.
#[derive(Default)]
pub(super) struct EntryNumbers {
    number_of_pair: HashMap<[u32; 2], u32>,
    /// The row and column of each entry.
    index_pairs: Vec<[u32; 2]>,
}

impl EntryNumbers {
    /// Returns the number of the entry (i, j), which is also that of (j, i).
    pub fn get_or_add(&mut self, i: u32, j: u32) -> u32 {
        let pair = [i.min(j), i.max(j)];
        *self.number_of_pair.entry(pair).or_insert_with(|| {
            self.index_pairs.push(pair);
            self.index_pairs.len() as u32 - 1
        })
    }
}

impl Model {
    /// Checks the model, and finds the pattern of its precision matrix once for all evaluations.
    pub fn new(prior: Prior, data: Data) -> Result<Self, Error> {
        check_shapes(&prior, &data)?;
        check_scales(&prior)?;
        check_observations(&prior, &data)?;

        let mut entry_numbers = EntryNumbers::default();
        for index in 0..prior.size as u32 {
            entry_numbers.get_or_add(index, index);
        }
        let prior_precisions = precisions_by_scale(&prior, &mut entry_numbers);
        let observations: Vec<Observation> = (0..data.values.len())
            .map(|index| Observation::new(&data, index, &mut entry_numbers))
            .collect();

        let precision_pattern = Pattern::new(prior.size, &entry_numbers.index_pairs)?;
        if precision_pattern.factor_values() > MAX_FACTOR_VALUES {
            return Err(Error::Model("its areas are too densely connected"));
        }
        let constraint_pattern = match prior.constraints.len() {
            0 => None,
            constraint_count => Some(Pattern::dense(constraint_count)?),
        };
        let is_quadratic = observations.iter().all(Observation::is_linear_gaussian);
        Ok(Self {
            prior,
            offsets: data.offsets,
            observations,
            precision_pattern,
            precision_entry_count: entry_numbers.index_pairs.len(),
            constraint_pattern,
            prior_precisions,
            is_quadratic,
        })
    }
}

/// Returns the terms of Σ r rᵀ over the rows r of each scale, and then over those with no scale.
fn precisions_by_scale(prior: &Prior, entry_numbers: &mut EntryNumbers) -> Vec<Vec<PrecisionTerm>> {
    let unscaled = prior.scales.len();
    let mut precisions = vec![Vec::new(); unscaled + 1];
    for (row, scale) in prior.scale_of_row.iter().enumerate() {
        let terms = &mut precisions[scale.unwrap_or(unscaled)];
        for (i, coefficient_i) in prior.rows.entries(row) {
            for (j, coefficient_j) in prior.rows.entries(row) {
                if j <= i {
                    terms.push(PrecisionTerm {
                        entry: entry_numbers.get_or_add(i as u32, j as u32),
                        value: coefficient_i * coefficient_j,
                    });
                }
            }
        }
    }
    precisions
}

/// Checks the sparse matrices, and that the lists which go together have matching lengths.
fn check_shapes(prior: &Prior, data: &Data) -> Result<(), Error> {
    prior.rows.check(prior.size)?;
    prior.constraints.check(prior.size)?;
    data.cells.check(prior.size)?;
    let observation_count = data.values.len();
    check_length("means", prior.means.len(), prior.rows.len())?;
    check_length("scale_of_row", prior.scale_of_row.len(), prior.rows.len())?;
    check_length("ranks", prior.ranks.len(), prior.scales.len())?;
    check_length("offsets", data.offsets.len(), data.cells.len())?;
    check_length("starts", data.starts.len(), observation_count + 1)?;
    check_length("variances", data.variances.len(), observation_count)
}

/// Checks that there are latent values, and that every scale which is referred to exists.
fn check_scales(prior: &Prior) -> Result<(), Error> {
    let mut used_scales = prior.scale_of_row.iter().flatten();
    let uses_unknown_scale = used_scales.any(|&scale| scale >= prior.scales.len());
    let lacks_second_of_pair = matches!(prior.scales.last(), Some(ScalePrior::Bym2 { .. }));
    if prior.size == 0 || lacks_second_of_pair || uses_unknown_scale {
        return Err(Error::Model("it has no latent value, or lacks a scale"));
    }
    Ok(())
}

/// Checks that every observation has cells and a possible value, and that all numbers are finite.
fn check_observations(prior: &Prior, data: &Data) -> Result<(), Error> {
    let all_have_cells =
        is_partition(&data.starts, data.offsets.len()) && data.starts.is_sorted_by(|a, b| a < b);
    let mut numbers = data.values.iter().chain(&data.offsets).chain(&prior.means);
    let all_finite = numbers.all(|number| number.is_finite());
    let mut observations = data.values.iter().zip(&data.variances);
    let all_possible = observations.all(|(&value, &variance)| match variance {
        Some(variance) => variance > 0.0,
        None => value >= 0.0,
    });
    if !(all_have_cells && all_finite && all_possible) {
        return Err(Error::Inputs(
            "each observation needs a cell, finite numbers, and a count or a positive variance",
        ));
    }
    Ok(())
}
