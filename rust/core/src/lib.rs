//! Age schedules of mortality under five.
//!
//! In `logquad` and the identities of `lifetable`, ages are in days; in `direct` and `survival`, in
//! months. Probabilities are per birth and death rates per person-year. A batch of
//! schedules is one row-major slice of cumulative probabilities q(x), a row per population.
//! `examples/jordan.rs` shows a whole call.

pub mod ages;
pub mod batch;
pub mod direct;
mod error;
pub mod forecast;
pub mod latent;
pub mod lifetable;
mod linalg;
pub mod logquad;
pub mod mixture;
mod optimize;
pub mod simd;
pub mod survival;
pub mod threads;

pub use error::Error;
