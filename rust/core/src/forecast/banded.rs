//! Symmetric band matrices and their Cholesky factors.

use std::ops::Range;

use crate::linalg::{add_scaled, dot};

/// A pivot that is no more than this share of its diagonal entry is lost in rounding.
const MIN_RELATIVE_PIVOT: f64 = 1e-14;

/// A symmetric matrix that is zero further than `bandwidth` from its diagonal.
#[derive(Clone)]
pub(super) struct Banded {
    pub size: usize,
    pub bandwidth: usize,
    /// The lower band, row by row: row i holds the columns from i - `bandwidth` to i. The first
    /// rows are padded with zeros.
    pub values: Vec<f64>,
}

/// The lower triangular L of a band matrix A = L Lᵀ.
pub(super) struct BandedCholesky {
    lower: Banded,
}

impl Banded {
    pub fn zeros(size: usize, bandwidth: usize) -> Self {
        Self {
            size,
            bandwidth,
            values: vec![0.0; size * (bandwidth + 1)],
        }
    }

    /// Returns the position in `values` of an entry on or below the diagonal.
    #[inline]
    pub fn position(&self, row: usize, column: usize) -> usize {
        (row + 1) * self.bandwidth + column
    }

    /// Returns the first column of a row that lies within the band.
    #[inline]
    pub fn first_column(&self, row: usize) -> usize {
        row.saturating_sub(self.bandwidth)
    }

    #[inline]
    fn get(&self, row: usize, column: usize) -> f64 {
        self.values[self.position(row, column)]
    }

    #[inline]
    pub fn set(&mut self, row: usize, column: usize, value: f64) {
        let position = self.position(row, column);
        self.values[position] = value;
    }

    #[inline]
    fn row_slice(&self, row: usize, columns: Range<usize>) -> &[f64] {
        &self.values[self.position(row, columns.start)..self.position(row, columns.end)]
    }

    /// Returns the Cholesky factor, or `None` if the matrix is not positive definite.
    pub fn factorize(self) -> Option<BandedCholesky> {
        // Each entry of L overwrites the entry of A that it is computed from.
        let mut lower = self;
        for i in 0..lower.size {
            let first = lower.first_column(i);
            for j in first..i {
                let explained = dot(lower.row_slice(i, first..j), lower.row_slice(j, first..j));
                lower.set(i, j, (lower.get(i, j) - explained) / lower.get(j, j));
            }
            let diagonal = lower.get(i, i);
            let row = lower.row_slice(i, first..i);
            let pivot = diagonal - dot(row, row);
            if pivot > MIN_RELATIVE_PIVOT * diagonal {
                lower.set(i, i, pivot.sqrt());
            } else {
                return None;
            }
        }
        Some(BandedCholesky { lower })
    }

    /// Returns the trace of the product with another symmetric matrix of the same shape.
    pub fn trace_of_product(&self, other: &Self) -> f64 {
        // The trace is the sum of the entrywise products. Doubling the lower band gives both
        // triangles, but counts the diagonal twice.
        let on_diagonal: f64 = (0..self.size)
            .map(|i| self.get(i, i) * other.get(i, i))
            .sum();
        2.0 * dot(&self.values, &other.values) - on_diagonal
    }

    /// Returns the product with the vector `x`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.size];
        for i in 0..self.size {
            let first = self.first_column(i);
            product[i] += dot(self.row_slice(i, first..i + 1), &x[first..]);
            // By symmetry, row i left of the diagonal is also column i above it.
            add_scaled(&mut product[first..i], x[i], self.row_slice(i, first..i));
        }
        product
    }
}

impl BandedCholesky {
    /// Replaces b by A⁻¹ b.
    pub fn solve(&self, b: &mut [f64]) {
        let lower = &self.lower;
        for i in 0..lower.size {
            let first = lower.first_column(i);
            b[i] = (b[i] - dot(lower.row_slice(i, first..i), &b[first..i])) / lower.get(i, i);
        }
        for i in (0..lower.size).rev() {
            let first = lower.first_column(i);
            let solution = b[i] / lower.get(i, i);
            b[i] = solution;
            add_scaled(&mut b[first..i], -solution, lower.row_slice(i, first..i));
        }
    }

    /// Returns the entries of Z = A⁻¹ that lie within the band, by Takahashi's recurrence.
    ///
    /// It works from the last column back. Let u be column j of L below the diagonal, divided by
    /// Lⱼⱼ, and let Z′ be the block of Z for those rows. Then column j of Z is -Z′ u below the
    /// diagonal, and Zⱼⱼ = 1/Lⱼⱼ² + uᵀ Z′ u.
    pub fn inverse_band(&self) -> Banded {
        let lower = &self.lower;
        let mut inverse = Banded::zeros(lower.size, lower.bandwidth);
        let mut u = Vec::new();
        let mut block_times_u = Vec::new();
        for j in (0..lower.size).rev() {
            let rows_below = j + 1..lower.size.min(j + lower.bandwidth + 1);
            let diagonal = lower.get(j, j);
            u.clear();
            u.extend(rows_below.clone().map(|i| lower.get(i, j) / diagonal));

            block_times_u.clear();
            block_times_u.resize(u.len(), 0.0);
            for (offset, i) in rows_below.clone().enumerate() {
                let block_row = inverse.row_slice(i, j + 1..i + 1);
                block_times_u[offset] += dot(block_row, &u);
                add_scaled(&mut block_times_u[..offset], u[offset], block_row);
            }

            for (i, product) in rows_below.zip(&block_times_u) {
                inverse.set(i, j, -product);
            }
            inverse.set(j, j, diagonal.powi(-2) + dot(&u, &block_times_u));
        }
        inverse
    }
}
