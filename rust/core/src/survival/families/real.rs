//! Numbers that carry their derivatives, so that one formula gives them all.
//!
//! A general library of dual numbers spent most of a fit in its own bookkeeping. These are plain
//! arrays, which the compiler keeps in registers.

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
    /// The highest derivative that it carries.
    const ORDER: usize;

    /// The value without its derivatives.
    fn re(self) -> f64;

    /// f(self), from f and its first three derivatives at [`Real::re`].
    fn compose(self, derivatives: [f64; 4]) -> Self;

    /// eˣ.
    #[inline(always)]
    fn exp(self) -> Self {
        self.compose([self.re().exp(); 4])
    }

    /// eˣ - 1, exact near zero.
    #[inline(always)]
    fn exp_m1(self) -> Self {
        let (value, slope) = (self.re().exp_m1(), self.re().exp());
        self.compose([value, slope, slope, slope])
    }

    /// The natural logarithm.
    #[inline(always)]
    fn ln(self) -> Self {
        let r = self.re().recip();
        self.compose([self.re().ln(), r, -r * r, 2.0 * r * r * r])
    }

    /// ln(1 + x), exact near zero.
    #[inline(always)]
    fn ln_1p(self) -> Self {
        let r = (1.0 + self.re()).recip();
        self.compose([self.re().ln_1p(), r, -r * r, 2.0 * r * r * r])
    }

    /// 1 / x.
    #[inline(always)]
    fn recip(self) -> Self {
        let r = self.re().recip();
        self.compose([r, -r * r, 2.0 * r * r * r, -6.0 * (r * r) * (r * r)])
    }
}

/// A value with its gradient in `N` parameters, and the lower triangle of its Hessian.
#[derive(Clone, Copy)]
pub(super) struct Curved<const N: usize> {
    pub value: f64,
    pub gradient: [f64; N],
    pub hessian: [[f64; N]; N],
}

impl<const N: usize> Curved<N> {
    #[inline(always)]
    pub fn variables(values: &[f64]) -> [Self; N] {
        std::array::from_fn(|j| {
            let mut own = Self::from(values[j]);
            own.gradient[j] = 1.0;
            own
        })
    }

    #[inline(always)]
    fn build(
        value: f64,
        first: impl Fn(usize) -> f64,
        second: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut own = Self::from(value);
        for i in 0..N {
            own.gradient[i] = first(i);
            for j in 0..=i {
                own.hessian[i][j] = second(i, j);
            }
        }
        own
    }
}

impl<const N: usize> From<f64> for Curved<N> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self {
            value,
            gradient: [0.0; N],
            hessian: [[0.0; N]; N],
        }
    }
}

impl<const N: usize> Real for Curved<N> {
    const ORDER: usize = 2;

    #[inline(always)]
    fn re(self) -> f64 {
        self.value
    }

    #[inline(always)]
    fn compose(self, [value, first, second, _]: [f64; 4]) -> Self {
        let (g, h) = (self.gradient, self.hessian);
        Self::build(
            value,
            |i| first * g[i],
            |i, j| first * h[i][j] + second * g[i] * g[j],
        )
    }
}

/// A [`Curved`] number with its slope in age, which turns a cumulative hazard into a hazard.
#[derive(Clone, Copy)]
pub(super) struct ByAge<const N: usize> {
    pub at: Curved<N>,
    pub slope: Curved<N>,
}

impl<const N: usize> From<f64> for ByAge<N> {
    fn from(value: f64) -> Self {
        Self {
            at: value.into(),
            slope: 0.0.into(),
        }
    }
}

impl<const N: usize> Real for ByAge<N> {
    const ORDER: usize = 3;

    fn re(self) -> f64 {
        self.at.value
    }

    fn compose(self, [value, first, second, third]: [f64; 4]) -> Self {
        Self {
            at: self.at.compose([value, first, second, 0.0]),
            slope: self.slope * self.at.compose([first, second, third, 0.0]),
        }
    }
}

macro_rules! operators {
    ($own:ident: $($name:ident<$other:ty>::$method:ident |$a:ident, $b:ident| $body:expr;)*) => {
        $(impl<const N: usize> $name<$other> for $own<N> {
            type Output = Self;
            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "the rules of derivatives")]
            fn $method(self, $b: $other) -> Self {
                let $a = self;
                $body
            }
        })*

        impl<const N: usize> Neg for $own<N> {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                self * -1.0
            }
        }
    };
}

operators! { Curved:
    Add<Self>::add |a, b| Self::build(
        a.value + b.value,
        |i| a.gradient[i] + b.gradient[i],
        |i, j| a.hessian[i][j] + b.hessian[i][j],
    );
    Mul<Self>::mul |a, b| Self::build(
        a.value * b.value,
        |i| a.gradient[i] * b.value + b.gradient[i] * a.value,
        |i, j| a.hessian[i][j] * b.value + b.hessian[i][j] * a.value
            + (a.gradient[i] * b.gradient[j] + a.gradient[j] * b.gradient[i]),
    );
    Mul<f64>::mul |a, b| Self::build(a.value * b, |i| a.gradient[i] * b, |i, j| a.hessian[i][j] * b);
    Add<f64>::add |a, b| Self { value: a.value + b, ..a };
    Sub<Self>::sub |a, b| a + -b;
    Sub<f64>::sub |a, b| a + -b;
    Div<Self>::div |a, b| a * b.recip();
}

operators! { ByAge:
    Add<Self>::add |a, b| Self { at: a.at + b.at, slope: a.slope + b.slope };
    Mul<Self>::mul |a, b| Self { at: a.at * b.at, slope: a.slope * b.at + b.slope * a.at };
    Mul<f64>::mul |a, b| Self { at: a.at * b, slope: a.slope * b };
    Add<f64>::add |a, b| Self { at: a.at + b, ..a };
    Sub<Self>::sub |a, b| a + -b;
    Sub<f64>::sub |a, b| a + -b;
    Div<Self>::div |a, b| a * b.recip();
}
