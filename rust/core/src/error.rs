/// A call that makes no sense as a whole. Trouble in one row of a batch is a flag on that row.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The ages do not make a grid.
    #[error("ages must be two or more, finite, above zero and increasing")]
    Ages,
    /// An indicator's ages are out of order, or beyond the grid.
    #[error("no interval from {from} to {to} days lies within the ages 0 to {last} days")]
    Interval {
        /// Its start, in days.
        from: f64,
        /// Its end.
        to: f64,
        /// The last age of the grid.
        last: f64,
    },
    /// A slice is too long or too short.
    #[error("{what} has {found} values where {expected} are needed")]
    Length {
        /// Which one.
        what: &'static str,
        /// Its length.
        found: usize,
        /// The length that is needed.
        expected: usize,
    },
    /// The model is not valid, for this reason.
    #[error("the model is not valid: {0}")]
    Model(&'static str),
    /// The inputs are not valid, for this reason.
    #[error("the inputs are not valid: {0}")]
    Inputs(&'static str),
    /// The caller asked for long work to stop.
    #[error("the work was interrupted")]
    Interrupted,
    /// A single schedule was asked for, and there is none. In a batch this is a flag.
    #[error("no schedule of this model, with q(x) rising by age, matches the inputs")]
    NoSchedule,
}

pub(crate) fn check_length(what: &'static str, found: usize, expected: usize) -> Result<(), Error> {
    if found == expected {
        return Ok(());
    }
    Err(Error::Length {
        what,
        found,
        expected,
    })
}
