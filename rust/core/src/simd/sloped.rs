//! Lanes that carry their derivatives in a model's level h and shape k.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Lanes;

/// Lanes with their derivatives in h and in k, so that one formula also gives its Jacobian.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sloped<const N: usize, const FMA: bool> {
    pub value: Lanes<N, FMA>,
    pub by_h: Lanes<N, FMA>,
    pub by_k: Lanes<N, FMA>,
}

impl<const N: usize, const FMA: bool> Sloped<N, FMA> {
    /// Returns values that depend on neither h nor k.
    #[inline(always)]
    pub fn constant(value: Lanes<N, FMA>) -> Self {
        Self {
            value,
            by_h: Lanes::splat(0.0),
            by_k: Lanes::splat(0.0),
        }
    }

    /// Returns the same constant in every lane.
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self::constant(Lanes::splat(value))
    }

    /// Returns the unknown h itself.
    #[inline(always)]
    pub fn variable_h(h: Lanes<N, FMA>) -> Self {
        Self {
            by_h: Lanes::splat(1.0),
            ..Self::constant(h)
        }
    }

    /// Returns the unknown k itself.
    #[inline(always)]
    pub fn variable_k(k: Lanes<N, FMA>) -> Self {
        Self {
            by_k: Lanes::splat(1.0),
            ..Self::constant(k)
        }
    }

    /// Returns f(self) by the chain rule, given the value and the derivative of f.
    #[inline(always)]
    fn chain(self, value: Lanes<N, FMA>, derivative: Lanes<N, FMA>) -> Self {
        Self {
            value,
            by_h: self.by_h * derivative,
            by_k: self.by_k * derivative,
        }
    }

    /// Returns eˣ.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.chain(value, value)
    }

    /// Returns the natural logarithm.
    #[inline(always)]
    pub fn ln(self) -> Self {
        self.chain(self.value.ln(), Lanes::splat(1.0) / self.value)
    }

    /// Returns 1 - self.
    #[inline(always)]
    pub fn complement(self) -> Self {
        -self + 1.0
    }

    /// Returns the lanes moved within two bounds. A lane that was moved has derivatives of zero.
    #[inline(always)]
    pub fn clamp(self, lower: f64, upper: f64) -> Self {
        let clamped = self.value.map(|value| value.clamp(lower, upper));
        let derivative = clamped.zip(self.value, |clamped, value| f64::from(clamped == value));
        self.chain(clamped, derivative)
    }

    /// Returns `replacement` in the lanes where `value` is `threshold` or more, and else `self`.
    #[inline(always)]
    pub fn replace_where_at_least(
        mut self,
        value: Lanes<N, FMA>,
        threshold: f64,
        replacement: Self,
    ) -> Self {
        for lane in 0..N {
            if value[lane] >= threshold {
                self.value[lane] = replacement.value[lane];
                self.by_h[lane] = replacement.by_h[lane];
                self.by_k[lane] = replacement.by_k[lane];
            }
        }
        self
    }
}

impl<const N: usize, const FMA: bool> Add for Sloped<N, FMA> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            by_h: self.by_h + other.by_h,
            by_k: self.by_k + other.by_k,
        }
    }
}

impl<const N: usize, const FMA: bool> Sub for Sloped<N, FMA> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self {
            value: self.value - other.value,
            by_h: self.by_h - other.by_h,
            by_k: self.by_k - other.by_k,
        }
    }
}

impl<const N: usize, const FMA: bool> Mul for Sloped<N, FMA> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            by_h: self.by_h * other.value + other.by_h * self.value,
            by_k: self.by_k * other.value + other.by_k * self.value,
        }
    }
}

impl<const N: usize, const FMA: bool> Div for Sloped<N, FMA> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let inverse = Lanes::splat(1.0) / other.value;
        self * other.chain(inverse, inverse * inverse * -1.0)
    }
}

impl<const N: usize, const FMA: bool> Neg for Sloped<N, FMA> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl<const N: usize, const FMA: bool> Add<f64> for Sloped<N, FMA> {
    type Output = Self;

    #[inline(always)]
    fn add(self, constant: f64) -> Self {
        Self {
            value: self.value + constant,
            ..self
        }
    }
}

impl<const N: usize, const FMA: bool> Mul<f64> for Sloped<N, FMA> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, constant: f64) -> Self {
        self.chain(self.value * constant, Lanes::splat(constant))
    }
}
