//! The inputs and outputs of a batch: many populations solved in one call, a row for each.

use crate::Error;
use crate::error::check_length;
use crate::simd::Lanes;

/// Bits that say what is doubtful about a row. Zero means nothing is.
pub mod flags {
    /// An input is missing or out of range; the row is NaN.
    pub const BAD_INPUT: u8 = 1;
    /// No schedule matches the inputs; the row is NaN.
    pub const NO_SOLUTION: u8 = 2;
    /// q(x) falls somewhere, which is impossible.
    pub const NON_MONOTONE: u8 = 4;
    /// k lies outside the range of the model's data.
    pub const K_OUTSIDE: u8 = 8;
    /// q(5y) lies outside the range of the model's data.
    pub const Q5_OUTSIDE: u8 = 16;
}

/// One input of a batch: a single value that all rows share, or a value for each row.
#[derive(Debug, Clone, Copy)]
pub enum Column<'a> {
    /// The value of every row.
    Same(f64),
    /// A value for each row.
    Each(&'a [f64]),
}

impl Column<'_> {
    /// Returns the column without its first `rows` rows.
    pub fn skip(self, rows: usize) -> Self {
        match self {
            Self::Same(_) => self,
            Self::Each(values) => Self::Each(values.get(rows..).unwrap_or_default()),
        }
    }

    /// Returns the column cut to at most `rows` rows.
    pub fn take(self, rows: usize) -> Self {
        match self {
            Self::Same(_) => self,
            Self::Each(values) => Self::Each(values.get(..rows).unwrap_or(values)),
        }
    }

    /// Returns the value of one row.
    #[inline(always)]
    pub(crate) fn at(self, row: usize) -> f64 {
        match self {
            Self::Same(value) => value,
            Self::Each(values) => values[row],
        }
    }

    /// Checks that the column can serve exactly so many rows.
    pub(crate) fn check(self, rows: usize) -> Result<(), Error> {
        match self {
            Self::Same(_) => Ok(()),
            Self::Each(values) => check_length("an input", values.len(), rows),
        }
    }

    /// Returns the values of `N` consecutive rows, for vector arithmetic.
    #[inline(always)]
    pub(crate) fn lanes<const N: usize, const FMA: bool>(self, first_row: usize) -> Lanes<N, FMA> {
        match self {
            Self::Same(value) => Lanes::splat(value),
            Self::Each(values) => Lanes::load(&values[first_row..]),
        }
    }
}

/// Checks that there are `input_count` columns, and that each can serve so many rows.
pub(crate) fn check_inputs(
    columns: &[Column],
    input_count: usize,
    rows: usize,
) -> Result<(), Error> {
    check_length("the list of inputs", columns.len(), input_count)?;
    columns.iter().try_for_each(|column| column.check(rows))
}

/// The caller's storage for a batch of schedules. q(5y) is the last value of each row of `q`.
#[derive(Debug)]
pub struct Output<'a> {
    /// q(x), row-major, shaped (rows, ages).
    pub q: &'a mut [f64],
    /// The shape parameter of each row.
    pub k: &'a mut [f64],
    /// The [`flags`] of each row.
    pub flags: &'a mut [u8],
}

impl<'a> Output<'a> {
    /// Returns the number of rows, after checking that `q`, `k` and `flags` agree on it.
    pub(crate) fn rows(&self, ages: usize) -> Result<usize, Error> {
        let rows = self.flags.len();
        check_length("the output for k", self.k.len(), rows)?;
        check_length("the output for q", self.q.len(), rows * ages)?;
        Ok(rows)
    }

    /// Splits the storage into pieces of so many `rows`, and yields the index of each piece's first
    /// row with that piece.
    #[inline(always)]
    pub fn split(self, rows: usize, ages: usize) -> impl Iterator<Item = (usize, Output<'a>)> {
        let rows = rows.max(1);
        let q_pieces = self.q.chunks_mut(rows * ages.max(1));
        let k_pieces = self.k.chunks_mut(rows);
        let flag_pieces = self.flags.chunks_mut(rows);
        q_pieces
            .zip(k_pieces)
            .zip(flag_pieces)
            .enumerate()
            .map(move |(index, ((q, k), flags))| (index * rows, Output { q, k, flags }))
    }
}
