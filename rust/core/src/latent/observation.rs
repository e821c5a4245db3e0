//! One observation: its predictor η as a function of the latent values x, and its likelihood.

use std::ops::Range;

use super::model::{Data, EntryNumbers};
use crate::linalg::add_scaled;

/// An observation, with its cells as dense rows over the few latent values that they use.
pub(super) struct Observation {
    value: f64,
    /// The variance of a Gaussian value, or `None` for a Poisson count.
    variance: Option<f64>,
    /// Its cells, among those of the whole model.
    cells: Range<usize>,
    /// The indices of the latent values that it uses, increasing.
    columns: Vec<u32>,
    /// The coefficients of those latent values, row-major, shaped (cells, columns).
    coefficients: Vec<f64>,
    /// The precision matrix's entry for each pair of columns, as a lower triangle row by row.
    precision_entries: Vec<u32>,
}

/// An observation's log likelihood at some value of its predictor η, with its derivatives.
pub(super) struct Likelihood {
    /// ln p(y | η), up to a constant.
    pub log_likelihood: f64,
    /// Its first derivative by η.
    pub score: f64,
    /// Minus its second derivative by η.
    pub information: f64,
}

impl Observation {
    /// Arranges the observation of `data` that has this `index`, and numbers the entries of the
    /// precision matrix to which it adds.
    pub fn new(data: &Data, index: usize, entry_numbers: &mut EntryNumbers) -> Self {
        let cells = data.starts[index]..data.starts[index + 1];
        let span = data.cells.starts[cells.start]..data.cells.starts[cells.end];
        let mut columns = data.cells.columns[span].to_vec();
        columns.sort_unstable();
        columns.dedup();
        let width = columns.len();

        let mut coefficients = vec![0.0; cells.len() * width];
        for (row, cell) in cells.clone().enumerate() {
            for (column, coefficient) in data.cells.entries(cell) {
                let position = columns.partition_point(|&other| (other as usize) < column);
                coefficients[row * width + position] += coefficient;
            }
        }

        let mut precision_entries = Vec::with_capacity(width * (width + 1) / 2);
        for (position, &i) in columns.iter().enumerate() {
            for &j in &columns[..=position] {
                precision_entries.push(entry_numbers.get_or_add(i, j));
            }
        }
        Self {
            value: data.values[index],
            variance: data.variances[index],
            cells,
            columns,
            coefficients,
            precision_entries,
        }
    }

    pub fn is_count(&self) -> bool {
        self.variance.is_none()
    }

    pub fn is_linear_gaussian(&self) -> bool {
        !self.is_count() && self.cells.len() == 1
    }

    /// Returns the product of `x` with a vector that has one coefficient for each of the columns.
    #[inline]
    pub fn dot(&self, coefficients: &[f64], x: &[f64]) -> f64 {
        coefficients
            .iter()
            .zip(&self.columns)
            .map(|(coefficient, &column)| coefficient * x[column as usize])
            .sum()
    }

    /// Returns the predictor η = ln Σ exp(cell·x + offset), and fills `slopes` with ∂η/∂x for each
    /// of the columns. `offsets` are those of the whole model.
    #[inline]
    pub fn predictor(&self, offsets: &[f64], x: &[f64], slopes: &mut Vec<f64>) -> f64 {
        slopes.clear();
        if self.cells.len() == 1 {
            slopes.extend(&self.coefficients);
            return offsets[self.cells.start] + self.dot(slopes, x);
        }
        let width = self.columns.len();
        slopes.resize(width, 0.0);
        let mut total_hazard = 0.0;
        for (row, offset) in offsets[self.cells.clone()].iter().enumerate() {
            let coefficients = &self.coefficients[row * width..][..width];
            let hazard = (offset + self.dot(coefficients, x)).exp();
            total_hazard += hazard;
            add_scaled(slopes, hazard, coefficients);
        }
        for slope in slopes {
            *slope /= total_hazard;
        }
        total_hazard.ln()
    }

    /// Returns the log likelihood and its derivatives at this value of the predictor.
    #[inline]
    pub fn likelihood(&self, predictor: f64) -> Likelihood {
        match self.variance {
            Some(variance) => {
                let residual = self.value - predictor;
                let score = residual / variance;
                Likelihood {
                    log_likelihood: -0.5 * residual * score,
                    score,
                    information: variance.recip(),
                }
            }
            None => {
                let mean = predictor.exp();
                Likelihood {
                    log_likelihood: self.value * predictor - mean,
                    score: self.value - mean,
                    information: mean,
                }
            }
        }
    }

    /// Adds `weight` times ∂η/∂x to a vector over all latent values.
    #[inline]
    pub fn add_to_gradient(&self, gradient: &mut [f64], weight: f64, slopes: &[f64]) {
        for (slope, &column) in slopes.iter().zip(&self.columns) {
            gradient[column as usize] += weight * slope;
        }
    }

    /// Adds `information` times (∂η/∂x)(∂η/∂x)ᵀ to the entries of the precision matrix.
    #[inline]
    pub fn add_to_precision(&self, precision: &mut [f64], information: f64, slopes: &[f64]) {
        let mut remaining_entries = self.precision_entries.as_slice();
        for (row, row_slope) in slopes.iter().enumerate() {
            let (row_entries, later_entries) = remaining_entries.split_at(row + 1);
            for (&entry, column_slope) in row_entries.iter().zip(slopes) {
                precision[entry as usize] += information * row_slope * column_slope;
            }
            remaining_entries = later_entries;
        }
    }
}
