//! Sparse Cholesky factors of symmetric matrices that share one pattern of non-zero entries.
//!
//! The rows and columns of a matrix A are permuted so that its factor stays sparse, and the result
//! is factored as P A Pᵀ = L D Lᵀ, with L unit lower triangular and D diagonal. The `amd` crate
//! finds P (Amestoy, Davis and Duff 1996), and the `ldl` crate finds L and D. Neither uses dense
//! blocks: our factors are too sparse to gain from them, and their bits would vary by processor.

use crate::Error;

const TOO_LARGE: Error = Error::Model("it is too large to factorize");

/// Triangular solves take so many vectors side by side, as a block, and so read L once for them
/// all. Each vector has its own lane of the block. Spare lanes are computed and ignored.
const VECTORS_PER_BLOCK: usize = 4;
type BlockRow = [f64; VECTORS_PER_BLOCK];

/// The upper triangle of a symmetric matrix, in compressed sparse columns.
struct UpperTriangle {
    /// Where each column starts in `rows` and `entries`, and where the last ends.
    column_starts: Vec<u32>,
    /// The row of each stored value, increasing within a column.
    rows: Vec<u32>,
    /// The position of each stored value in the caller's list of entries.
    entries: Vec<u32>,
}

impl UpperTriangle {
    /// Sorts entries, each a row and a column in either order, into columns.
    fn new(size: usize, index_pairs: &[[u32; 2]]) -> Self {
        let row_of = |entry: u32| {
            let [i, j] = index_pairs[entry as usize];
            i.min(j)
        };
        let column_of = |entry: u32| {
            let [i, j] = index_pairs[entry as usize];
            i.max(j)
        };
        let mut entries: Vec<u32> = (0..index_pairs.len() as u32).collect();
        entries.sort_unstable_by_key(|&entry| (column_of(entry), row_of(entry)));

        let mut column_starts = vec![0; size + 1];
        for &entry in &entries {
            column_starts[column_of(entry) as usize + 1] += 1;
        }
        for column in 0..size {
            column_starts[column + 1] += column_starts[column];
        }
        Self {
            column_starts,
            rows: entries.iter().map(|&entry| row_of(entry)).collect(),
            entries,
        }
    }
}

/// The entries of a symmetric matrix that can be other than zero, analysed once for many factors.
pub(super) struct Pattern {
    /// The permutation P: the original index of each row of the permuted matrix.
    order: Vec<u32>,
    /// The upper triangle of P A Pᵀ.
    permuted: UpperTriangle,
    /// The parent of each column in the elimination tree.
    parents: Vec<Option<u32>>,
    /// The number of values below the diagonal in each column of L.
    column_counts: Vec<u32>,
    /// Their sum.
    values_below_diagonal: usize,
}

impl Pattern {
    /// Analyses a `size` by `size` matrix. `index_pairs` gives the row and column of each entry
    /// once, in either triangle, and includes the whole diagonal.
    pub fn new(size: usize, index_pairs: &[[u32; 2]]) -> Result<Self, Error> {
        let original = UpperTriangle::new(size, index_pairs);
        let (order, new_index, _statistics) = amd::order(
            size as u32,
            &original.column_starts,
            &original.rows,
            &amd::Control::default(),
        )
        .map_err(|_| TOO_LARGE)?;
        let permuted_pairs: Vec<[u32; 2]> = index_pairs
            .iter()
            .map(|&[i, j]| [new_index[i as usize], new_index[j as usize]])
            .collect();
        let permuted = UpperTriangle::new(size, &permuted_pairs);

        let mut parents = vec![None; size];
        let mut column_counts = vec![0; size];
        let values_below_diagonal = ldl::etree(
            size as u32,
            &permuted.column_starts,
            &permuted.rows,
            &mut vec![0; size],
            &mut column_counts,
            &mut parents,
        )
        .map_err(|_| TOO_LARGE)?;
        Ok(Self {
            order,
            permuted,
            parents,
            column_counts,
            values_below_diagonal: values_below_diagonal as usize,
        })
    }

    /// Analyses a small matrix with no zeros, whose entries are its lower triangle row by row.
    pub fn dense(size: usize) -> Result<Self, Error> {
        let mut index_pairs = Vec::new();
        for row in 0..size as u32 {
            for column in 0..=row {
                index_pairs.push([row, column]);
            }
        }
        Self::new(size, &index_pairs)
    }

    fn size(&self) -> usize {
        self.order.len()
    }

    /// Returns how many values a factor holds.
    pub fn factor_values(&self) -> usize {
        self.values_below_diagonal + self.size()
    }

    /// Factors the matrix that has these `values` at the pattern's entries, in their order.
    /// Returns `None` if it is not positive definite.
    pub fn factorize(&self, values: &[f64]) -> Option<Factor<'_>> {
        let size = self.size();
        let entries = self.permuted.entries.iter();
        let permuted_values: Vec<f64> = entries.map(|&entry| values[entry as usize]).collect();
        let mut factor = Factor {
            order: &self.order,
            column_starts: vec![0; size + 1],
            rows: vec![0; self.values_below_diagonal],
            lower: vec![0.0; self.values_below_diagonal],
            inverse_pivots: vec![0.0; size],
        };
        let positive_pivots = ldl::factor(
            size as u32,
            &self.permuted.column_starts,
            &self.permuted.rows,
            &permuted_values,
            &mut factor.column_starts,
            &mut factor.rows,
            &mut factor.lower,
            &mut vec![0.0; size],
            &mut factor.inverse_pivots,
            &self.column_counts,
            &self.parents,
            // The last three are scratch space.
            &mut vec![ldl::Marker::Unused; size],
            &mut vec![0; 3 * size],
            &mut vec![0.0; size],
        )
        .ok()?;
        (positive_pivots as usize == size).then_some(factor)
    }
}

/// L and D of a positive definite matrix A, where P A Pᵀ = L D Lᵀ.
pub(super) struct Factor<'a> {
    /// The permutation P, as in [`Pattern`].
    order: &'a [u32],
    /// Where each column of L starts in `rows` and `lower`, and where the last ends.
    column_starts: Vec<u32>,
    rows: Vec<u32>,
    /// The values of L below its diagonal.
    lower: Vec<f64>,
    /// The diagonal of D⁻¹.
    inverse_pivots: Vec<f64>,
}

impl Factor<'_> {
    /// Returns ln det A.
    pub fn log_determinant(&self) -> f64 {
        -self.inverse_pivots.iter().map(|x| x.ln()).sum::<f64>()
    }

    /// Replaces each vector b by A⁻¹ b. The vectors are laid end to end.
    pub fn solve(&self, vectors: &mut [f64]) {
        let size = self.order.len();
        let mut block = vec![[0.0; VECTORS_PER_BLOCK]; size];
        for block_vectors in vectors.chunks_mut(VECTORS_PER_BLOCK * size) {
            for (lane, vector) in block_vectors.chunks_exact(size).enumerate() {
                for (block_row, &index) in block.iter_mut().zip(self.order) {
                    block_row[lane] = vector[index as usize];
                }
            }
            self.forward_substitute(&mut block);
            scale_rows(&mut block, &self.inverse_pivots);
            self.back_substitute(&mut block);
            self.unpermute(&block, block_vectors);
        }
    }

    /// Replaces each vector z by Pᵀ L⁻ᵀ D^(-½) z. The vectors are laid end to end.
    ///
    /// This turns independent standard normals into a draw whose precision matrix is A.
    pub fn correlate(&self, vectors: &mut [f64]) {
        let size = self.order.len();
        let deviations: Vec<f64> = self.inverse_pivots.iter().map(|x| x.sqrt()).collect();
        let mut block = vec![[0.0; VECTORS_PER_BLOCK]; size];
        for block_vectors in vectors.chunks_mut(VECTORS_PER_BLOCK * size) {
            for (lane, vector) in block_vectors.chunks_exact(size).enumerate() {
                for (block_row, &value) in block.iter_mut().zip(vector) {
                    block_row[lane] = value;
                }
            }
            scale_rows(&mut block, &deviations);
            self.back_substitute(&mut block);
            self.unpermute(&block, block_vectors);
        }
    }

    /// Multiplies a block by L⁻¹.
    fn forward_substitute(&self, block: &mut [BlockRow]) {
        for column in 0..block.len() {
            let solved = block[column];
            for (row, entry) in self.column_of_lower(column) {
                subtract_scaled(&mut block[row], entry, solved);
            }
        }
    }

    /// Multiplies a block by L⁻ᵀ.
    fn back_substitute(&self, block: &mut [BlockRow]) {
        for column in (0..block.len()).rev() {
            let mut solved = block[column];
            for (row, entry) in self.column_of_lower(column) {
                subtract_scaled(&mut solved, entry, block[row]);
            }
            block[column] = solved;
        }
    }

    /// Returns the row and the value of each entry of L below the diagonal in one column.
    #[inline]
    fn column_of_lower(&self, column: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.column_starts[column] as usize..self.column_starts[column + 1] as usize;
        let rows = self.rows[span.clone()].iter().map(|&row| row as usize);
        rows.zip(self.lower[span].iter().copied())
    }

    /// Copies a block to `vectors`, laid end to end, in the matrix's original order.
    fn unpermute(&self, block: &[BlockRow], vectors: &mut [f64]) {
        for (lane, vector) in vectors.chunks_exact_mut(block.len()).enumerate() {
            for (block_row, &index) in block.iter().zip(self.order) {
                vector[index as usize] = block_row[lane];
            }
        }
    }
}

fn scale_rows(block: &mut [BlockRow], factors: &[f64]) {
    for (block_row, factor) in block.iter_mut().zip(factors) {
        for value in block_row {
            *value *= factor;
        }
    }
}

#[inline]
fn subtract_scaled(target: &mut BlockRow, factor: f64, values: BlockRow) {
    for lane in 0..VECTORS_PER_BLOCK {
        target[lane] -= factor * values[lane];
    }
}
