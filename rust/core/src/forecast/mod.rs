//! Poisson P-splines on a grid of ages by years (Currie, Durban and Eilers 2006; Camarda 2012).
//!
//! ```text
//! deaths      d ~ Poisson(μ), where μ = exposure × exp(η)          (ages, years)
//! log rates   η = Bₐ Θ Bᵧᵀ                                         (ages, years)
//! penalty     P = λₐ (Pₐ ⊗ I) + λᵧ (I ⊗ Pᵧ)
//! ```
//!
//! Each [`Margin`] holds a basis of cubic B-splines (Bₐ by age, Bᵧ by year) and a penalty on
//! roughness (Pₐ, Pᵧ). The coefficients Θ are shaped (age splines, year splines), and θ is Θ row by
//! row. A fit minimizes the deviance plus θᵀ P θ, and [`smooth`] chooses the weights λ.

mod banded;
mod fit;
mod search;
mod surface;

pub use fit::Smooth;
pub use search::{Criterion, Settings, smooth};
pub use surface::{Margin, Surface};
