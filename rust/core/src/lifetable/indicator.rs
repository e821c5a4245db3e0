//! Names the summaries of mortality that can be asked of a schedule.

use crate::ages::{DAYS_PER_YEAR, FIVE_YEARS};

/// What an [`Indicator`] measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// q: the probability of dying in the interval, for those alive at its start.
    Probability,
    /// m: deaths per person-year, at a constant hazard within each group of the grid.
    Rate,
    /// z: the interval's cumulative hazard as a share of that of the first year.
    HazardShare,
    /// a: the mean years lived in the interval by those who die in it.
    YearsLived,
}

/// A summary of mortality over the ages [`from`, `to`), in days.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Indicator {
    /// What is measured.
    pub kind: Kind,
    /// The age at which the interval starts.
    pub from: f64,
    /// The age before which it ends.
    pub to: f64,
}

impl Indicator {
    /// The neonatal mortality rate, q(28d).
    pub const NMR: Self = Self::q(0.0, 28.0);
    /// The infant mortality rate, q(1y).
    pub const IMR: Self = Self::q(0.0, DAYS_PER_YEAR);
    /// The under-five mortality rate, q(5y).
    pub const U5MR: Self = Self::q(0.0, FIVE_YEARS);

    /// Returns the probability of dying between two ages in days, for those alive at the first.
    pub const fn q(from: f64, to: f64) -> Self {
        let kind = Kind::Probability;
        Self { kind, from, to }
    }

    /// Returns the death rate per person-year between two ages in days.
    pub const fn m(from: f64, to: f64) -> Self {
        let kind = Kind::Rate;
        Self { kind, from, to }
    }
}
