//! Choosing the penalties.

use std::ops::RangeInclusive;

use super::pspline::{Smooth, Surface};
use crate::Error;

/// What chooses the weights of the penalties.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Criterion {
    /// The Bayesian information criterion.
    Bic,
    /// Akaike's information criterion, which smooths less.
    Aic,
}

/// How to smooth.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// By age and by year. `None` is chosen by the criterion.
    pub lambdas: [Option<f64>; 2],
    /// What chooses the weights that are not given.
    pub criterion: Criterion,
    /// Whether to estimate a dispersion, of at least one, and divide the deviance by it.
    pub overdispersion: bool,
}

/// The powers of ten that are searched, about the deaths per coefficient.
const COARSE: [f64; 6] = [5.0, 3.0, 1.0, -1.0, -3.0, -5.0];
const REACH: RangeInclusive<f64> = -12.0..=6.0;
const FINEST: f64 = 1.0 / 32.0;
const NO_FIT: Error = Error::Inputs(
    "the deaths are too few to smooth, or the penalties extreme: pool cells, or use fewer segments",
);

/// Fits the surface, searching for any weight of a penalty that is not given.
pub fn smooth(surface: &Surface, settings: Settings) -> Result<Smooth, Error> {
    let cost = match settings.criterion {
        Criterion::Bic => surface.cells().ln(),
        Criterion::Aic => 2.0,
    };
    let mut dispersion = 1.0;
    for round in 1.. {
        let rough = search(surface, settings.lambdas, cost * dispersion).ok_or(NO_FIT)?;
        let mut fit =
            (surface.fit(rough.lambdas, Some(&rough.coefficients), 1e-7)).ok_or(NO_FIT)?;
        if settings.overdispersion {
            fit.dispersion = (fit.pearson / (surface.cells() - fit.edf).max(1.0)).max(1.0);
        }
        if round == 8 || (fit.dispersion / dispersion - 1.0).abs() < 0.01 {
            return Ok(fit);
        }
        dispersion = fit.dispersion;
    }
    Err(NO_FIT)
}

/// A coarse grid, against local minima, and then a pattern search from its best point.
fn search(surface: &Surface, fixed: [Option<f64>; 2], cost: f64) -> Option<Smooth> {
    let centre = surface.deaths_per_coefficient();
    let fixed = [0, 1].map(|axis| fixed[axis].or((!surface.has_penalty(axis)).then_some(0.0)));
    let fit = |powers: [f64; 2], near: Option<&Smooth>, tolerance: f64| {
        let lambdas = [0, 1].map(|axis| fixed[axis].unwrap_or(centre * 10f64.powf(powers[axis])));
        surface.fit(lambdas, near.map(|fit| &fit.coefficients[..]), tolerance)
    };
    let score = |fit: &Smooth| fit.deviance + cost * fit.edf;
    let grid = |axis: usize| {
        &COARSE[..if fixed[axis].is_some() {
            1
        } else {
            COARSE.len()
        }]
    };
    let mut tried: Vec<([f64; 2], Smooth)> = Vec::new();
    for &first in grid(0) {
        for &second in grid(1) {
            let near = tried.iter().rev().find(|own| own.0[1] >= second);
            let found = fit([first, second], near.map(|own| &own.1), 0.1);
            tried.extend(found.map(|found| ([first, second], found)));
        }
    }
    let (mut powers, rough) =
        (tried.into_iter()).min_by(|a, b| score(&a.1).total_cmp(&score(&b.1)))?;
    let mut best = fit(powers, Some(&rough), 1e-3)?;
    let (mut step, mut seen) = (1.0, vec![powers]);
    while step >= FINEST {
        let before = powers;
        for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let mut next = powers;
            next[axis] += sign * step;
            if fixed[axis].is_none() && REACH.contains(&next[axis]) && !seen.contains(&next) {
                seen.push(next);
                if let Some(found) =
                    fit(next, Some(&best), 1e-3).filter(|f| score(f) < score(&best))
                {
                    (powers, best) = (next, found);
                }
            }
        }
        if powers == before {
            step /= 2.0;
        }
    }
    Some(best)
}
