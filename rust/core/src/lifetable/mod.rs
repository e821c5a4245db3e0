//! Life tables: the identities under five, and model tables for all ages (Wilmoth et al. 2012).

mod abridged;
mod identities;
mod models;
mod solve;

pub use abridged::{GROUPS, Rules, Sex};
pub(crate) use identities::Measure;
pub use identities::{Evaluator, Indicator, Kind, evaluate};
pub use models::{Form, Model};
pub use solve::Input;
