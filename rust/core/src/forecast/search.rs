//! The choice of the penalties' weights λ, by an information criterion.
//!
//! A good weight grows with the number of deaths, so the search is over exponents e, where
//! λ = 10ᵉ × deaths per coefficient. It minimizes deviance + cost × effective parameters.

use std::ops::RangeInclusive;

use super::fit::Smooth;
use super::surface::{AGE, Surface, YEAR};
use crate::Error;

/// The exponents of the first grid, from the smoothest fit to the roughest.
const GRID_EXPONENTS: [f64; 6] = [5.0, 3.0, 1.0, -1.0, -3.0, -5.0];
/// The exponents that the search may then reach, and its smallest step.
const ALLOWED_EXPONENTS: RangeInclusive<f64> = -12.0..=6.0;
const MIN_EXPONENT_STEP: f64 = 1.0 / 32.0;

/// The tolerances of the coefficients: on the grid, in the search from it, and in the result.
const GRID_TOLERANCE: f64 = 0.1;
const SEARCH_TOLERANCE: f64 = 1e-3;
const FINAL_TOLERANCE: f64 = 1e-7;

/// The search is repeated until the dispersion changes by less than this share, or so many times.
const DISPERSION_TOLERANCE: f64 = 0.01;
const MAX_SEARCHES: usize = 8;

const NO_FIT: Error = Error::Inputs(
    "the deaths are too few to smooth, or the penalties extreme: pool cells, or use fewer segments",
);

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
    /// The weights of the penalties, by age and by year. `None` is chosen by the criterion.
    pub lambdas: [Option<f64>; 2],
    /// What chooses the weights that are not given.
    pub criterion: Criterion,
    /// Whether to estimate a dispersion, of at least one, and divide the deviance by it.
    pub overdispersion: bool,
}

/// Fits the surface, searching for any weight of a penalty that is not given.
pub fn smooth(surface: &Surface, settings: Settings) -> Result<Smooth, Error> {
    // The best weights depend on the dispersion, which is estimated from the fit that they give.
    let mut assumed_dispersion = 1.0;
    let mut fit = fit_best_weights(surface, settings, assumed_dispersion).ok_or(NO_FIT)?;
    for _ in 1..MAX_SEARCHES {
        if (fit.dispersion / assumed_dispersion - 1.0).abs() < DISPERSION_TOLERANCE {
            break;
        }
        assumed_dispersion = fit.dispersion;
        fit = fit_best_weights(surface, settings, assumed_dispersion).ok_or(NO_FIT)?;
    }
    Ok(fit)
}

/// Returns the fit that is best if the deaths have the `assumed_dispersion`. If the settings ask
/// for it, the result has a new estimate of the dispersion.
fn fit_best_weights(
    surface: &Surface,
    settings: Settings,
    assumed_dispersion: f64,
) -> Option<Smooth> {
    let cell_count = surface.observed_cells() as f64;
    let cost_per_parameter = match settings.criterion {
        Criterion::Bic => cell_count.ln(),
        Criterion::Aic => 2.0,
    };
    let search = Search::new(
        surface,
        settings.lambdas,
        cost_per_parameter * assumed_dispersion,
    );
    let best_of_grid = search.best_of_grid()?;
    let best = search.refine(&best_of_grid)?.fit;

    let mut fit = surface.fit(best.lambdas, Some(&best.coefficients), FINAL_TOLERANCE)?;
    if settings.overdispersion {
        let degrees_of_freedom = (cell_count - fit.edf).max(1.0);
        fit.dispersion = (fit.pearson / degrees_of_freedom).max(1.0);
    }
    Some(fit)
}

/// A search over the exponents of the two weights.
struct Search<'a> {
    surface: &'a Surface<'a>,
    /// The weight at an exponent of zero.
    base_lambda: f64,
    /// The weights that are not searched for, by age and by year.
    fixed_lambdas: [Option<f64>; 2],
    cost_per_parameter: f64,
}

/// The fit at one pair of exponents.
struct Candidate {
    exponents: [f64; 2],
    fit: Smooth,
    /// The value of the criterion. Lower is better.
    score: f64,
}

impl<'a> Search<'a> {
    fn new(surface: &'a Surface, lambdas: [Option<f64>; 2], cost_per_parameter: f64) -> Self {
        let mut fixed_lambdas = lambdas;
        for axis in [AGE, YEAR] {
            if lambdas[axis].is_none() && !surface.has_penalty(axis) {
                fixed_lambdas[axis] = Some(0.0);
            }
        }
        Self {
            surface,
            base_lambda: surface.deaths_per_coefficient(),
            fixed_lambdas,
            cost_per_parameter,
        }
    }

    /// Fits the surface at these exponents, starting from a `nearby` fit if there is one.
    fn evaluate(
        &self,
        exponents: [f64; 2],
        nearby: Option<&Candidate>,
        tolerance: f64,
    ) -> Option<Candidate> {
        let lambdas = [AGE, YEAR].map(|axis| match self.fixed_lambdas[axis] {
            Some(lambda) => lambda,
            None => self.base_lambda * 10_f64.powf(exponents[axis]),
        });
        let start = nearby.map(|candidate| candidate.fit.coefficients.as_slice());
        let fit = self.surface.fit(lambdas, start, tolerance)?;
        let score = fit.deviance + self.cost_per_parameter * fit.edf;
        Some(Candidate {
            exponents,
            fit,
            score,
        })
    }

    /// Returns the exponents to try on one axis. A fixed weight ignores its exponent, so needs one.
    fn grid_exponents(&self, axis: usize) -> &'static [f64] {
        match self.fixed_lambdas[axis] {
            Some(_) => &GRID_EXPONENTS[..1],
            None => &GRID_EXPONENTS,
        }
    }

    /// Returns the best point of a coarse grid, which guards against local minima.
    fn best_of_grid(&self) -> Option<Candidate> {
        let mut candidates: Vec<Candidate> = Vec::new();
        for &age_exponent in self.grid_exponents(AGE) {
            for &year_exponent in self.grid_exponents(YEAR) {
                // Start from the latest fit that is at least as smooth by year.
                let nearby = candidates
                    .iter()
                    .rfind(|candidate| candidate.exponents[YEAR] >= year_exponent);
                let exponents = [age_exponent, year_exponent];
                if let Some(candidate) = self.evaluate(exponents, nearby, GRID_TOLERANCE) {
                    candidates.push(candidate);
                }
            }
        }
        candidates
            .into_iter()
            .min_by(|a, b| a.score.total_cmp(&b.score))
    }

    /// Improves on `start` by a pattern search: it tries a step each way along each axis, and
    /// halves the step when none of them is better.
    fn refine(&self, start: &Candidate) -> Option<Candidate> {
        let mut best = self.evaluate(start.exponents, Some(start), SEARCH_TOLERANCE)?;
        let mut visited = vec![best.exponents];
        let mut step = 1.0;
        while step >= MIN_EXPONENT_STEP {
            let mut has_improved = false;
            for (axis, direction) in [(AGE, 1.0), (AGE, -1.0), (YEAR, 1.0), (YEAR, -1.0)] {
                let mut exponents = best.exponents;
                exponents[axis] += direction * step;
                if self.fixed_lambdas[axis].is_some()
                    || !ALLOWED_EXPONENTS.contains(&exponents[axis])
                    || visited.contains(&exponents)
                {
                    continue;
                }
                visited.push(exponents);
                if let Some(candidate) = self.evaluate(exponents, Some(&best), SEARCH_TOLERANCE)
                    && candidate.score < best.score
                {
                    best = candidate;
                    has_improved = true;
                }
            }
            if !has_improved {
                step /= 2.0;
            }
        }
        Some(best)
    }
}
