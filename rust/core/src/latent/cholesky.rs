//! Sparse Cholesky factors of matrices that share one pattern.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::simplicial::{self, SymbolicSimplicialCholesky};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, triangular_solve};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use crate::Error;

/// The places of a symmetric matrix that can be other than zero, in a fill-reducing order.
pub(super) struct Pattern {
    symbolic: SymbolicCholesky<u32>,
    /// The upper triangle after reordering, and the entry that each of its values comes from.
    upper: SymbolicSparseColMat<u32>,
    source: Vec<u32>,
    /// The original index at each place of the new order.
    order: Vec<u32>,
}

fn upper_triangle(size: usize, entries: &[[u32; 2]]) -> (SymbolicSparseColMat<u32>, Vec<u32>) {
    let column_and_row = |entry: u32| {
        let [a, b] = entries[entry as usize];
        (a.max(b), a.min(b))
    };
    let mut source: Vec<u32> = (0..entries.len() as u32).collect();
    source.sort_unstable_by_key(|&entry| column_and_row(entry));
    let mut starts = vec![0; size + 1];
    for &entry in &source {
        starts[column_and_row(entry).0 as usize + 1] += 1;
    }
    for column in 0..size {
        starts[column + 1] += starts[column];
    }
    let rows = source.iter().map(|&each| column_and_row(each).1).collect();
    let upper = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
    (upper, source)
}

impl Pattern {
    /// `entries` names each place once, in either triangle, and includes the diagonal.
    pub fn new(size: usize, entries: &[[u32; 2]]) -> Result<Self, Error> {
        // These factors are too sparse to gain from dense blocks, whose bits would vary by CPU.
        let settings = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SIMPLICIAL,
            ..Default::default()
        };
        let given = upper_triangle(size, entries).0;
        let ordering = SymmetricOrdering::Amd;
        let symbolic = factorize_symbolic_cholesky(given.as_ref(), Side::Upper, ordering, settings)
            .map_err(|_| Error::Model("it is too large to factorize"))?;
        let (order, place) = symbolic.perm().expect("AMD gives an order").arrays();
        let moved: Vec<_> = entries
            .iter()
            .map(|pair| pair.map(|index| place[index as usize]))
            .collect();
        let (order, (upper, source)) = (order.to_vec(), upper_triangle(size, &moved));
        Ok(Self {
            symbolic,
            upper,
            source,
            order,
        })
    }

    fn structure(&self) -> &SymbolicSimplicialCholesky<u32> {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(structure) => structure,
            SymbolicCholeskyRaw::Supernodal(_) => unreachable!("a simplicial factor was asked for"),
        }
    }

    /// How many numbers a factor holds.
    pub fn fill(&self) -> usize {
        self.structure().len_val()
    }

    /// `values` go with the entries. `None` if the matrix is not positive definite.
    pub fn factorize(&self, values: &[f64]) -> Option<Factor<'_>> {
        let moved: Vec<f64> = self.source.iter().map(|&at| values[at as usize]).collect();
        let mut lower = vec![0.0; self.fill()];
        let room =
            simplicial::factorize_simplicial_numeric_llt_scratch::<u32, f64>(self.order.len());
        simplicial::factorize_simplicial_numeric_llt(
            &mut lower,
            SparseColMatRef::new(self.upper.as_ref(), &moved),
            Default::default(),
            self.structure(),
            MemStack::new(&mut MemBuffer::new(room)),
        )
        .ok()?;
        Some(Factor {
            pattern: self,
            lower,
        })
    }
}

/// L, where the reordered matrix is L Lᵀ.
pub(super) struct Factor<'a> {
    pattern: &'a Pattern,
    lower: Vec<f64>,
}

impl Factor<'_> {
    pub fn log_determinant(&self) -> f64 {
        let starts = &self.pattern.structure().col_ptr()[..self.pattern.order.len()];
        let logs = starts.iter().map(|&at| self.lower[at as usize].ln());
        2.0 * logs.sum::<f64>()
    }

    /// Multiplies each vector, laid end to end, by the matrix's inverse.
    pub fn solve(&self, vectors: &mut [f64]) {
        let order = &self.pattern.order;
        let mut moved = Vec::with_capacity(vectors.len());
        for vector in vectors.chunks_exact(order.len()) {
            moved.extend(order.iter().map(|&at| vector[at as usize]));
        }
        let columns = self.columns(&mut moved);
        triangular_solve::solve_lower_triangular_in_place(
            self.matrix(),
            Conj::No,
            columns,
            Par::Seq,
        );
        self.back_substitute(&mut moved, vectors);
    }

    /// From vectors of independent standard normals, draws whose precision is the matrix.
    pub fn correlate(&self, mut normals: Vec<f64>) -> Vec<f64> {
        let mut draws = vec![0.0; normals.len()];
        self.back_substitute(&mut normals, &mut draws);
        draws
    }

    fn back_substitute(&self, moved: &mut [f64], out: &mut [f64]) {
        triangular_solve::solve_lower_triangular_transpose_in_place(
            self.matrix(),
            Conj::No,
            self.columns(moved),
            Par::Seq,
        );
        let order = &self.pattern.order;
        let pairs = moved.chunks_exact(order.len());
        for (from, to) in pairs.zip(out.chunks_exact_mut(order.len())) {
            for (&value, &at) in from.iter().zip(order) {
                to[at as usize] = value;
            }
        }
    }

    fn matrix(&self) -> SparseColMatRef<'_, u32, f64> {
        SparseColMatRef::new(self.pattern.structure().factor(), &self.lower)
    }

    fn columns<'v>(&self, vectors: &'v mut [f64]) -> MatMut<'v, f64> {
        let size = self.pattern.order.len();
        MatMut::from_column_major_slice_mut(vectors, size, vectors.len() / size)
    }
}

/// The factor of a small matrix with no zeros, given by its lower triangle row by row.
pub(super) fn dense_pattern(size: usize) -> Result<Pattern, Error> {
    let rows = (0..size as u32).flat_map(|row| (0..=row).map(move |column| [row, column]));
    Pattern::new(size, &rows.collect::<Vec<_>>())
}
