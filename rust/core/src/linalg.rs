//! Dense linear algebra on slices, for the few-by-few systems that are solved once per row.

/// An equation is redundant if its pivot is no more than this share of its diagonal entry.
const MIN_RELATIVE_PIVOT: f64 = 1e-14;

/// Returns the dot product, over the length of the shorter slice.
#[inline]
pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// Adds `scale` times `values` to `totals`, over the length of the shorter slice.
#[inline]
pub(crate) fn add_scaled(totals: &mut [f64], scale: f64, values: &[f64]) {
    for (total, value) in totals.iter_mut().zip(values) {
        *total += scale * value;
    }
}

/// The factor L of a positive semi-definite matrix A = L Lᵀ, in storage that can be reused.
///
/// An equation that the earlier ones already imply is left out, and its unknown is set to zero, so
/// redundant inputs are no obstacle.
pub(crate) struct Cholesky {
    size: usize,
    /// The entries of L below its diagonal, within a row-major square.
    lower: Vec<f64>,
    /// One over each diagonal entry of L, or zero for an equation that is left out.
    inverse_diagonal: Vec<f64>,
}

impl Cholesky {
    /// Makes room for the factor of a `size` by `size` matrix.
    pub fn new(size: usize) -> Self {
        Self {
            size,
            lower: vec![0.0; size * size],
            inverse_diagonal: vec![0.0; size],
        }
    }

    /// Factors the matrix whose lower triangle is `entry(row, column)`. Returns whether it is
    /// positive definite, so that no equation was left out.
    pub fn factor(&mut self, entry: impl Fn(usize, usize) -> f64) -> bool {
        for i in 0..self.size {
            for j in 0..=i {
                let original = entry(i, j);
                let remainder = original - dot(self.row_start(i, j), self.row_start(j, j));
                if j < i {
                    self.lower[i * self.size + j] = remainder * self.inverse_diagonal[j];
                } else if remainder > MIN_RELATIVE_PIVOT * original.abs() {
                    self.inverse_diagonal[i] = remainder.sqrt().recip();
                } else {
                    self.inverse_diagonal[i] = 0.0;
                }
            }
        }
        !self.inverse_diagonal.contains(&0.0)
    }

    /// Replaces b by L⁻¹ b.
    #[inline]
    pub fn forward(&self, b: &mut [f64]) {
        for i in 0..self.size {
            b[i] = (b[i] - dot(self.row_start(i, i), b)) * self.inverse_diagonal[i];
        }
    }

    /// Replaces b by the solution x of A x = b.
    #[inline]
    pub fn solve(&self, b: &mut [f64]) {
        self.forward(b);
        for i in (0..self.size).rev() {
            let from_later_rows: f64 = (i + 1..self.size)
                .map(|j| self.lower[j * self.size + i] * b[j])
                .sum();
            b[i] = (b[i] - from_later_rows) * self.inverse_diagonal[i];
        }
    }

    /// Returns the first `length` entries of a row of L.
    #[inline]
    fn row_start(&self, row: usize, length: usize) -> &[f64] {
        &self.lower[row * self.size..][..length]
    }
}
