//! The one error type of the crate.

use std::fmt;

/// A call that makes no sense as a whole. Trouble in one row of a batch is a flag on that row.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// The ages do not make a grid.
    Ages,
    /// An indicator's ages are out of order, or beyond the grid.
    Interval {
        /// Its start, in days.
        from: f64,
        /// Its end, in days.
        to: f64,
        /// The last age of the grid, in days.
        last: f64,
    },
    /// A slice is too long or too short.
    Length {
        /// The name of the slice.
        what: &'static str,
        /// Its length.
        found: usize,
        /// The length that is needed.
        expected: usize,
    },
    /// The model is not valid, for this reason.
    Model(&'static str),
    /// The inputs are not valid, for this reason.
    Inputs(&'static str),
    /// The caller asked for long work to stop.
    Interrupted,
    /// A single schedule was asked for, and there is none. In a batch this is a flag.
    NoSchedule,
}

// Written out because a derive macro would have to be compiled before this crate could start.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Ages => {
                f.write_str("ages must be two or more, finite, above zero and increasing")
            }
            Self::Interval { from, to, last } => write!(
                f,
                "no interval from {from} to {to} days lies within the ages 0 to {last} days"
            ),
            Self::Length {
                what,
                found,
                expected,
            } => write!(f, "{what} has {found} values where {expected} are needed"),
            Self::Model(reason) => write!(f, "the model is not valid: {reason}"),
            Self::Inputs(reason) => write!(f, "the inputs are not valid: {reason}"),
            Self::Interrupted => f.write_str("the work was interrupted"),
            Self::NoSchedule => f.write_str(
                "no schedule of this model, with q(x) rising by age, matches the inputs",
            ),
        }
    }
}

impl std::error::Error for Error {}

/// Returns [`Error::Length`] unless the slice called `name` has the `expected` length.
pub(crate) fn check_length(
    name: &'static str,
    length: usize,
    expected: usize,
) -> Result<(), Error> {
    if length == expected {
        return Ok(());
    }
    Err(Error::Length {
        what: name,
        found: length,
        expected,
    })
}
