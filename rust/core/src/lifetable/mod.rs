//! Life tables: the identities under five, and model tables for all ages (Wilmoth et al. 2012).

mod abridged;
mod evaluator;
mod identities;
mod indicator;
mod models;
mod solve;

pub use abridged::{GROUPS, Rules, Sex};
pub use evaluator::{Evaluator, evaluate};
pub(crate) use identities::Measure;
pub use indicator::{Indicator, Kind};
pub use models::{Form, Model};
pub use solve::Input;
