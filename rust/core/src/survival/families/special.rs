//! Elementary functions of dual numbers, each stable where the textbook form cancels.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::Real;

/// A function's value and first three derivatives, in the order that [`Real::compose`] takes.
pub type Derivatives = [f64; 4];

/// The first three derivatives of the logarithm of a function.
///
/// Those of a product are the sums of its factors', which makes them cheap to carry along a series.
#[derive(Clone, Copy, Default)]
pub struct LogDerivatives {
    pub first: f64,
    pub second: f64,
    pub third: f64,
}

impl LogDerivatives {
    /// Returns those of the function 1 / x, given its value.
    #[inline(always)]
    pub fn of_reciprocal(inverse: f64) -> Self {
        Self {
            first: -inverse,
            second: inverse * inverse,
            third: -2.0 * inverse * inverse * inverse,
        }
    }

    /// Returns those of the product of the two functions.
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self {
            first: self.first + other.first,
            second: self.second + other.second,
            third: self.third + other.third,
        }
    }

    /// Returns those of this function divided by the other.
    #[inline(always)]
    pub fn over(self, other: Self) -> Self {
        Self {
            first: self.first - other.first,
            second: self.second - other.second,
            third: self.third - other.third,
        }
    }

    /// Returns the function's own derivatives divided by its value: 1, f′/f, f″/f and f‴/f.
    #[inline(always)]
    pub fn relative_derivatives(self) -> Derivatives {
        let square = self.first * self.first;
        [
            1.0,
            self.first,
            square + self.second,
            self.first * (square + 3.0 * self.second) + self.third,
        ]
    }
}

/// Returns ln(1 + exp(x)).
#[inline(always)]
pub fn softplus<R: Real>(x: R) -> R {
    // Working from exp(-|x|) avoids overflow.
    let decay = (-x.re().abs()).exp();
    let value = x.re().max(0.0) + decay.ln_1p();
    // The slope is the logistic function, which is above a half for positive x.
    let mut slope = decay / (1.0 + decay);
    let mut complement = 1.0 / (1.0 + decay);
    if x.re() > 0.0 {
        std::mem::swap(&mut slope, &mut complement);
    }
    let second = slope * complement;
    x.compose([value, slope, second, second * (complement - slope)])
}

/// Returns the cumulative hazard -ln(1 - q) of a probability of dying q.
#[inline(always)]
pub fn hazard_of_probability<R: Real>(q: R) -> R {
    -(-q).ln_1p()
}

/// Evaluates a polynomial by Horner's rule, from its coefficients with the highest power first.
#[inline(always)]
pub fn polynomial(x: f64, coefficients: impl Iterator<Item = f64>) -> Derivatives {
    let [mut value, mut first, mut second, mut third] = [0.0; 4];
    for coefficient in coefficients {
        third = third * x + 3.0 * second;
        second = second * x + 2.0 * first;
        first = first * x + value;
        value = value * x + coefficient;
    }
    [value, first, second, third]
}

/// Evaluates so many terms of 1 + x / d + x² / (d (d + 1)) + ..., where d is `first_divisor`.
///
/// This is the series of exp(x) without its first terms, scaled to start at one.
#[inline(always)]
fn exp_series_tail<const TERMS: usize>(x: f64, first_divisor: usize) -> Derivatives {
    let mut coefficients = [1.0; TERMS];
    for n in 1..TERMS {
        coefficients[n] = coefficients[n - 1] / (first_divisor + n - 1) as f64;
    }
    polynomial(x, coefficients.into_iter().rev())
}

/// Returns (exp(x) - 1) / x.
pub fn relative_growth<R: Real>(x: R) -> R {
    const SERIES_BELOW: f64 = 0.5;
    if x.re().abs() < SERIES_BELOW {
        x.compose(exp_series_tail::<16>(x.re(), 2))
    } else {
        x.exp_m1() / x
    }
}

/// Evaluates (exp(z) - 1 - z) / z², which is what exp has beyond its tangent at zero, over z².
#[inline(always)]
pub fn exp_remainder(z: f64) -> Derivatives {
    const SERIES_BELOW: f64 = 0.25;
    if z.abs() < SERIES_BELOW {
        return exp_series_tail::<12>(z, 3).map(|derivative| 0.5 * derivative);
    }
    let exp_z = z.exp();
    let inverse = z.recip();
    let value = (exp_z - 1.0 - z) * inverse * inverse;
    let first = ((exp_z - 1.0) * inverse - 2.0 * value) * inverse;
    let second = ((exp_z - 2.0 * value) * inverse - 4.0 * first) * inverse;
    let third = ((exp_z - 6.0 * first) * inverse - 6.0 * second) * inverse;
    [value, first, second, third]
}

/// Returns the cumulative hazard of the standard normal distribution, -ln(1 - Φ(z)).
#[inline(always)]
pub fn normal_cumulative_hazard<R: Real>(z: R) -> R {
    let point = z.re();
    let smaller_tail = 0.5 * libm::erfc(point.abs() * FRAC_1_SQRT_2);
    let value = if point < 0.0 {
        -(-smaller_tail).ln_1p()
    } else {
        -smaller_tail.ln()
    };
    // The first derivative is the hazard, which is the density over the survival exp(-value).
    let first = (value - 0.5 * point * point).exp() / TAU.sqrt();
    let second = first * (first - point);
    let third = second * (2.0 * first - point) - first;
    z.compose([value, first, second, third])
}
