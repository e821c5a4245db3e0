//! Latent Gaussian models with Poisson or Gaussian data: the engine of trends and small areas.
//!
//! # The model
//!
//! There are n latent values x, such as log death rates by area and period, and a few standard
//! deviations σ₁ … σₖ, called scales, which say how smooth x is. We write θ = ln σ.
//!
//! ```text
//! scales        θ ~ p(θ)                            see ScalePrior
//! prior         rᵢ·x ~ Normal(mᵢ, σ²)               each row i, with σ its scale, or one
//! constraints   C x = 0
//! predictor     ηⱼ = ln Σ exp(a·x + offset)         summed over the cells a of observation j
//! data          yⱼ ~ Poisson(exp ηⱼ)   or   yⱼ ~ Normal(ηⱼ, vⱼ)
//! ```
//!
//! The rows r, the rows of C and the cells a are sparse vectors of length n. [`Prior`] holds the
//! first three lines, [`Data`] the last two, and [`Model`] both.
//!
//! # The method
//!
//! Given θ, the posterior of x is approximated as Gaussian at its mode x̂, with the n by n
//! precision matrix H. This also gives Laplace's approximation to the posterior of θ:
//!
//! ```text
//! ln p(θ | y) = ln p(θ) + ln p(x̂ | θ) + ln p(y | x̂) - ½ ln det H - ½ ln det(C H⁻¹ Cᵀ) + constant
//! ```
//!
//! [`sample`] then
//!
//! 1. finds the mode of p(θ | y), by Newton's method with finite differences;
//! 2. spreads points θ about that mode, and gives each an importance weight;
//! 3. shares the draws among the points by weight, and draws x from each point's Gaussian, whose
//!    mean is corrected for skew.

mod cholesky;
mod gaussian;
mod laplace;
mod model;
mod observation;
mod proposal;
mod rows;
mod sampling;
mod scales;
mod search;

pub use model::{Data, Model, Prior};
pub use rows::Rows;
pub use sampling::{Posterior, Settings, sample};
pub use scales::ScalePrior;
