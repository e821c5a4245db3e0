//! The gamma function and the incomplete gamma integrals, for dual numbers.

use std::f64::consts::TAU;

use super::Real;
use super::special::{Derivatives, LogDerivatives, polynomial};

/// The limit on the terms of a series.
const MOST_TERMS: u32 = 2000;
/// A term below this share of the sum no longer changes it.
const NEGLIGIBLE_SHARE: f64 = 1e-15;
/// A series ends after this many negligible terms, since its derivatives converge more slowly.
const NEGLIGIBLE_TERMS: u32 = 3;
/// Stirling's series is exact to rounding from this argument on.
const STIRLING_FROM: f64 = 11.0;
/// The depth at which Legendre's continued fraction is cut off.
const FRACTION_DEPTH: u32 = 30;

/// A function of the parameter s, with the derivatives of its logarithm in s.
#[derive(Clone, Copy)]
struct Factor {
    value: f64,
    log_derivatives: LogDerivatives,
}

impl Factor {
    /// Returns 1 / x, where x is s plus a constant.
    #[inline(always)]
    fn reciprocal(x: f64) -> Self {
        let value = x.recip();
        Self {
            value,
            log_derivatives: LogDerivatives::of_reciprocal(value),
        }
    }
}

/// Returns the sum over n of cₙ(s) uⁿ, where `ratio_at(n)` gives cₙ / cₙ₋₁, or c₀ at zero.
///
/// The sum's partial derivatives are added up as plain numbers, and only then meet the duals.
#[inline(always)]
fn power_series<R: Real>(s: R, u: R, ratio_at: impl FnMut(f64) -> Factor) -> R {
    let partials = series_partials::<R>(u.re(), ratio_at);
    // Taylor's formula in s, by Horner's rule. The step has derivatives, but a value of zero.
    let step = s - s.re();
    let mut sum = R::from(partials[R::ORDER][0]);
    for order in (0..R::ORDER).rev() {
        sum = sum * step * (1.0 / (order + 1) as f64) + u.compose(partials[order]);
    }
    sum
}

/// Returns the partial derivatives of a [`power_series`], up to the order that `R` carries.
///
/// Entry `[i][j]` is the derivative of order i in s and of order j in u.
#[inline(always)]
fn series_partials<R: Real>(u: f64, mut ratio_at: impl FnMut(f64) -> Factor) -> [Derivatives; 4] {
    let mut partials = [[0.0; 4]; 4];
    // The current term cₙ uⁿ with its derivatives in u, and those of ln cₙ in s.
    let mut term: Derivatives = [1.0, 0.0, 0.0, 0.0];
    let mut log_coefficient = LogDerivatives::default();
    let mut negligible_terms = 0;
    for n in 0..MOST_TERMS {
        let ratio = ratio_at(f64::from(n));
        if n > 0 {
            // Multiply by u, with the product rule.
            for j in (1..=R::ORDER).rev() {
                term[j] = term[j] * u + j as f64 * term[j - 1];
            }
            term[0] *= u;
        }
        term = term.map(|derivative| derivative * ratio.value);
        log_coefficient = log_coefficient.times(ratio.log_derivatives);

        let by_s = log_coefficient.relative_derivatives();
        for i in 0..=R::ORDER {
            for j in 0..=R::ORDER - i {
                partials[i][j] += by_s[i] * term[j];
            }
        }
        if term[0].abs() < NEGLIGIBLE_SHARE * partials[0][0].abs() {
            negligible_terms += 1;
        }
        if negligible_terms == NEGLIGIBLE_TERMS {
            break;
        }
    }
    partials
}

/// Returns the lower incomplete gamma function γ(s, u) over uˢ exp(-u).
///
/// This is Kummer's series, 1 / s + u / (s (s + 1)) + ...
pub fn lower_gamma_series<R: Real>(s: R, u: R) -> R {
    power_series(s, u, |n| Factor::reciprocal(s.re() + n))
}

/// Returns uˢ exp(-u) over the upper incomplete gamma function Γ(s, u).
///
/// This is Legendre's continued fraction, evaluated from the far end.
pub fn upper_gamma_fraction<R: Real>(s: R, u: R) -> R {
    let mut fraction = u - s + f64::from(2 * FRACTION_DEPTH + 1);
    for n in (1..=FRACTION_DEPTH).rev().map(f64::from) {
        fraction = u - s + (2.0 * n - 1.0) + (s - n) * n / fraction;
    }
    fraction
}

/// Returns the integral of t^(s - 1) exp(-b t) from 0 to x, by series whose terms are all positive.
pub fn power_exponential_integral<R: Real>(s: R, b: R, x: R) -> R {
    let u = b * x;
    if u.re() >= 0.0 {
        return (s * x.ln() - u).exp() * lower_gamma_series(s, u);
    }
    // For negative u the terms are (-u)ⁿ / (n! (s + n)).
    let mut previous = LogDerivatives::default();
    let sum = power_series(s, -u, |n| {
        let reciprocal = Factor::reciprocal(s.re() + n);
        let value = if n > 0.0 {
            reciprocal.value * (s.re() + n - 1.0) / n
        } else {
            reciprocal.value
        };
        let log_derivatives = reciprocal.log_derivatives.over(previous);
        previous = reciprocal.log_derivatives;
        Factor {
            value,
            log_derivatives,
        }
    });
    (s * x.ln()).exp() * sum
}

/// Returns ln Γ(k) less Stirling's formula, given 1 / k, for k of [`STIRLING_FROM`] or more.
#[inline(always)]
pub fn stirling_error<R: Real>(inverse: R) -> R {
    // Only odd powers occur, from the ninth down to the first.
    const COEFFICIENTS: [f64; 10] = [
        1.0 / 1188.0,
        0.0,
        -1.0 / 1680.0,
        0.0,
        1.0 / 1260.0,
        0.0,
        -1.0 / 360.0,
        0.0,
        1.0 / 12.0,
        0.0,
    ];
    inverse.compose(polynomial(inverse.re(), COEFFICIENTS.into_iter()))
}

/// Returns ln Γ(k), by Stirling's series for Γ(k + n) = Γ(k) k (k + 1) ... (k + n - 1).
pub fn log_gamma<R: Real>(k: R) -> R {
    let mut shift = 0.0;
    let mut product = 1.0;
    let mut of_inverse_product = LogDerivatives::default();
    while k.re() + shift < STIRLING_FROM {
        let factor = k.re() + shift;
        product *= factor;
        of_inverse_product =
            of_inverse_product.times(LogDerivatives::of_reciprocal(factor.recip()));
        shift += 1.0;
    }
    let LogDerivatives {
        first,
        second,
        third,
    } = of_inverse_product;
    let log_inverse_product = k.compose([-product.ln(), first, second, third]);

    let shifted = k + shift;
    let stirling = (shifted - 0.5) * shifted.ln() - shifted + 0.5 * TAU.ln();
    stirling + stirling_error(shifted.recip()) + log_inverse_product
}
