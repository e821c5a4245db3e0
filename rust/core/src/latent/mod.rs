//! Latent Gaussian models with Poisson or Gaussian data: the engine of trends and small areas.
//!
//! The latent values have a sparse Gaussian prior that depends on a few standard deviations, the
//! scales. Given the scales, the posterior is approximated as Gaussian at its mode (Laplace), with
//! its mean corrected for skew. The scales are integrated out by importance sampling.

mod cholesky;
mod integration;
mod laplace;
mod model;
mod scales;

pub use integration::{Posterior, Settings, sample};
pub use model::{Data, Model, Prior, Rows};
pub use scales::ScalePrior;
