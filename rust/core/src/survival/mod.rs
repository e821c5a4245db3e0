//! Survival curves for synthetic children, with period as a time-varying covariate
//! (Okonek, Wilson and Wakefield 2025).
//!
//! Ages and dates here are in months. [`Sample`] collapses children to distinct cells once;
//! [`fit`] and [`Turnbull`] then iterate on the cells.

mod doubts;
pub mod families;
mod fit;
mod held_out;
mod likelihood;
mod numbered;
mod sample;
mod turnbull;
mod window;

pub use crate::optimize::Expansion;
pub use doubts::Doubts;
pub use fit::{Fit, fit, fit_all};
pub use held_out::held_out;
pub use likelihood::{Layout, Likelihood};
pub use sample::{Records, Sample};
pub use turnbull::{Sharing, Turnbull, turnbull_replicates};
pub use window::Coverage;

/// Survival is followed to the fifth birthday.
pub const LAST_AGE: f64 = 60.0;
