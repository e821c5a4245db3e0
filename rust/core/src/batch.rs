//! What goes into a batch and what comes out of it.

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

/// One value for every row, or a value for each.
#[derive(Debug, Clone, Copy)]
pub enum Column<'a> {
    /// The value of every row.
    Same(f64),
    /// A value for each row.
    Each(&'a [f64]),
}

impl Column<'_> {
    /// The same column without its first rows.
    pub fn skip(self, rows: usize) -> Self {
        match self {
            Self::Same(_) => self,
            Self::Each(values) => Self::Each(values.get(rows..).unwrap_or_default()),
        }
    }

    /// The same column with no more than its first rows.
    pub fn take(self, rows: usize) -> Self {
        match self {
            Self::Same(_) => self,
            Self::Each(values) => Self::Each(values.get(..rows).unwrap_or(values)),
        }
    }

    #[inline(always)]
    pub(crate) fn at(self, row: usize) -> f64 {
        match self {
            Self::Same(value) => value,
            Self::Each(values) => values[row],
        }
    }

    pub(crate) fn check(self, rows: usize) -> Result<(), Error> {
        match self {
            Self::Same(_) => Ok(()),
            Self::Each(values) => check_length("an input", values.len(), rows),
        }
    }

    #[inline(always)]
    pub(crate) fn lanes<const N: usize, const F: bool>(self, first: usize) -> Lanes<N, F> {
        match self {
            Self::Same(value) => Lanes::splat(value),
            Self::Each(values) => Lanes::load(&values[first..]),
        }
    }
}

pub(crate) fn check_inputs(values: &[Column], inputs: usize, rows: usize) -> Result<(), Error> {
    check_length("the list of inputs", values.len(), inputs)?;
    values.iter().try_for_each(|column| column.check(rows))
}

/// The caller's storage for a batch of schedules. q(5y) is the last value of each row of `q`.
#[derive(Debug)]
pub struct Output<'a> {
    /// q(x), a row per schedule and a column per age.
    pub q: &'a mut [f64],
    /// The shape parameter of each row.
    pub k: &'a mut [f64],
    /// The [`flags`] of each row.
    pub flags: &'a mut [u8],
}

impl<'a> Output<'a> {
    /// The number of rows, once the three parts are seen to agree on it.
    pub(crate) fn rows(&self, ages: usize) -> Result<usize, Error> {
        let rows = self.flags.len();
        check_length("the output for k", self.k.len(), rows)?;
        check_length("the output for q", self.q.len(), rows * ages)?;
        Ok(rows)
    }

    /// Pieces of so many rows, each with the number of its first row.
    #[inline(always)]
    pub fn split(self, rows: usize, ages: usize) -> impl Iterator<Item = (usize, Output<'a>)> {
        let rows = rows.max(1);
        let q = self.q.chunks_mut(rows * ages.max(1));
        let parts = q
            .zip(self.k.chunks_mut(rows))
            .zip(self.flags.chunks_mut(rows));
        parts
            .enumerate()
            .map(move |(piece, ((q, k), flags))| (piece * rows, Output { q, k, flags }))
    }
}
