/// A call that makes no sense as a whole. Trouble in one row of a batch is a flag on that row.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("ages must be two or more, finite, above zero and increasing")]
    Ages,
    #[error("no interval from {from} to {to} days lies within the ages 0 to {last} days")]
    Interval { from: f64, to: f64, last: f64 },
    #[error("{what} has {found} values where {expected} are needed")]
    Length {
        what: &'static str,
        found: usize,
        expected: usize,
    },
    #[error("the model is not valid: {0}")]
    Model(&'static str),
    #[error("the inputs are not valid: {0}")]
    Inputs(&'static str),
    /// The caller asked for long work to stop.
    #[error("the work was interrupted")]
    Interrupted,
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
