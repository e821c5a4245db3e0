//! Sparse matrices whose rows are linear combinations of the latent values.

use crate::Error;
use crate::error::check_length;

/// A sparse matrix by rows, each a linear combination of the latent values.
#[derive(Debug, Clone, Default)]
pub struct Rows {
    /// Where each row starts in `columns` and `values`, and where the last ends.
    pub starts: Vec<usize>,
    /// The index of the latent value of each entry. An index may repeat within a row.
    pub columns: Vec<u32>,
    /// The coefficient of each entry.
    pub values: Vec<f64>,
}

impl Rows {
    /// Returns the number of rows.
    pub(super) fn len(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    /// Returns the column and the coefficient of each entry of a row.
    pub(super) fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.starts[row]..self.starts[row + 1];
        let columns = self.columns[span.clone()].iter();
        let coefficients = self.values[span].iter().copied();
        columns.map(|&column| column as usize).zip(coefficients)
    }

    /// Returns the product of a row with the latent values `x`.
    pub(super) fn dot(&self, row: usize, x: &[f64]) -> f64 {
        self.entries(row)
            .map(|(column, coefficient)| coefficient * x[column])
            .sum()
    }

    /// Checks that this is a finite matrix with `column_count` columns.
    pub(super) fn check(&self, column_count: usize) -> Result<(), Error> {
        check_length("a sparse matrix", self.values.len(), self.columns.len())?;
        let is_in_range = |&column: &u32| (column as usize) < column_count;
        let is_valid = is_partition(&self.starts, self.columns.len())
            && self.columns.iter().all(is_in_range)
            && self.values.iter().all(|value| value.is_finite());
        if !is_valid {
            return Err(Error::Model("a sparse matrix is malformed or not finite"));
        }
        Ok(())
    }
}

/// Returns whether `starts` marks out consecutive ranges, the last of which ends at `length`.
pub(super) fn is_partition(starts: &[usize], length: usize) -> bool {
    starts.is_sorted() && starts.last().copied().unwrap_or(0) == length
}
