//! The log-quadratic model of Guillot et al. (2022): ln q(x) = a + b h + c h² + v k, h = ln q(5y).

mod conditional;
mod model;
mod predict;
mod shipped;
mod solve;

pub use crate::batch::{Column, Output, flags};
pub use conditional::{Conditional, Limits};
pub use model::{Coefficients, Model};
pub use shipped::{Pattern, Schedule, Shipped};
pub use solve::Solver;
