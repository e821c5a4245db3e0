//! The arithmetic that a family's formula may use, on numbers that carry their derivatives.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A number with derivatives. Any smooth function acts on it through [`Real::compose`].
pub trait Real:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// The order of the highest derivative that it carries.
    const ORDER: usize;

    /// Returns the real part, which is the value without its derivatives.
    fn re(self) -> f64;

    /// Returns f(self) by the chain rule, given `[f, f′, f″, f‴]` at [`Real::re`].
    fn compose(self, derivatives: [f64; 4]) -> Self;

    /// Returns eˣ.
    #[inline(always)]
    fn exp(self) -> Self {
        self.compose([self.re().exp(); 4])
    }

    /// Returns eˣ - 1, exactly even near zero.
    #[inline(always)]
    fn exp_m1(self) -> Self {
        let derivative = self.re().exp();
        self.compose([self.re().exp_m1(), derivative, derivative, derivative])
    }

    /// Returns the natural logarithm.
    #[inline(always)]
    fn ln(self) -> Self {
        self.compose(log_derivatives(self.re().ln(), self.re()))
    }

    /// Returns ln(1 + x), exactly even near zero.
    #[inline(always)]
    fn ln_1p(self) -> Self {
        self.compose(log_derivatives(self.re().ln_1p(), 1.0 + self.re()))
    }

    /// Returns 1 / x.
    #[inline(always)]
    fn recip(self) -> Self {
        let inverse = self.re().recip();
        let square = inverse * inverse;
        let second = 2.0 * inverse * inverse * inverse;
        self.compose([inverse, -square, second, -6.0 * square * square])
    }
}

/// Returns `log`, which is ln x, followed by the first three derivatives of ln at x.
#[inline(always)]
fn log_derivatives(log: f64, x: f64) -> [f64; 4] {
    let inverse = x.recip();
    let third = 2.0 * inverse * inverse * inverse;
    [log, inverse, -inverse * inverse, third]
}
