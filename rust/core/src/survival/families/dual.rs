//! Dual numbers: numbers that carry their derivatives, so that one formula gives them all.
//!
//! A general library of dual numbers spent most of a fit in its own bookkeeping. These are plain
//! arrays, which the compiler keeps in registers.

#![allow(
    clippy::suspicious_arithmetic_impl,
    reason = "the rules of derivatives"
)]

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Real;

/// A value with its gradient in `N` parameters, and the lower triangle of its Hessian.
#[derive(Clone, Copy)]
pub(super) struct Dual<const N: usize> {
    pub value: f64,
    pub gradient: [f64; N],
    pub hessian: [[f64; N]; N],
}

impl<const N: usize> Dual<N> {
    /// Returns the parameters themselves, each with a derivative of one in itself.
    #[inline(always)]
    pub fn variables(values: &[f64]) -> [Self; N] {
        std::array::from_fn(|index| {
            let mut variable = Self::from(values[index]);
            variable.gradient[index] = 1.0;
            variable
        })
    }

    /// Returns the number whose gradient has entries `first(i)` and Hessian `second(i, j)`.
    #[inline(always)]
    fn from_derivatives(
        value: f64,
        first: impl Fn(usize) -> f64,
        second: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut dual = Self::from(value);
        for i in 0..N {
            dual.gradient[i] = first(i);
            for j in 0..=i {
                dual.hessian[i][j] = second(i, j);
            }
        }
        dual
    }
}

impl<const N: usize> From<f64> for Dual<N> {
    /// Returns a constant.
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self {
            value,
            gradient: [0.0; N],
            hessian: [[0.0; N]; N],
        }
    }
}

impl<const N: usize> Real for Dual<N> {
    const ORDER: usize = 2;

    #[inline(always)]
    fn re(self) -> f64 {
        self.value
    }

    #[inline(always)]
    fn compose(self, [value, first, second, _]: [f64; 4]) -> Self {
        let Self {
            gradient, hessian, ..
        } = self;
        Self::from_derivatives(
            value,
            |i| first * gradient[i],
            |i, j| first * hessian[i][j] + second * gradient[i] * gradient[j],
        )
    }
}

impl<const N: usize> Add for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::from_derivatives(
            self.value + other.value,
            |i| self.gradient[i] + other.gradient[i],
            |i, j| self.hessian[i][j] + other.hessian[i][j],
        )
    }
}

impl<const N: usize> Add<f64> for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, constant: f64) -> Self {
        Self {
            value: self.value + constant,
            ..self
        }
    }
}

impl<const N: usize> Mul for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::from_derivatives(
            self.value * other.value,
            |i| self.gradient[i] * other.value + other.gradient[i] * self.value,
            |i, j| {
                let cross =
                    self.gradient[i] * other.gradient[j] + self.gradient[j] * other.gradient[i];
                self.hessian[i][j] * other.value + other.hessian[i][j] * self.value + cross
            },
        )
    }
}

impl<const N: usize> Mul<f64> for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, constant: f64) -> Self {
        Self::from_derivatives(
            self.value * constant,
            |i| self.gradient[i] * constant,
            |i, j| self.hessian[i][j] * constant,
        )
    }
}

/// A [`Dual`] number with its slope in age, which turns a cumulative hazard into a hazard.
#[derive(Clone, Copy)]
pub(super) struct DualByAge<const N: usize> {
    number: Dual<N>,
    pub age_slope: Dual<N>,
}

impl<const N: usize> DualByAge<N> {
    /// Returns age itself, whose slope is one.
    pub fn age(age: f64) -> Self {
        Self {
            number: Dual::from(age),
            age_slope: Dual::from(1.0),
        }
    }

    /// Returns a number that does not change with age.
    pub fn constant_in_age(number: Dual<N>) -> Self {
        Self {
            number,
            age_slope: Dual::from(0.0),
        }
    }
}

impl<const N: usize> From<f64> for DualByAge<N> {
    /// Returns a constant.
    fn from(value: f64) -> Self {
        Self::constant_in_age(Dual::from(value))
    }
}

impl<const N: usize> Real for DualByAge<N> {
    const ORDER: usize = 3;

    fn re(self) -> f64 {
        self.number.value
    }

    fn compose(self, [value, first, second, third]: [f64; 4]) -> Self {
        // The slope of f(u) is u′ f′(u). A `Dual` has no use for the last of the four numbers.
        let outer_slope = self.number.compose([first, second, third, 0.0]);
        Self {
            number: self.number.compose([value, first, second, 0.0]),
            age_slope: self.age_slope * outer_slope,
        }
    }
}

impl<const N: usize> Add for DualByAge<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            number: self.number + other.number,
            age_slope: self.age_slope + other.age_slope,
        }
    }
}

impl<const N: usize> Add<f64> for DualByAge<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, constant: f64) -> Self {
        Self {
            number: self.number + constant,
            ..self
        }
    }
}

impl<const N: usize> Mul for DualByAge<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            number: self.number * other.number,
            age_slope: self.age_slope * other.number + other.age_slope * self.number,
        }
    }
}

impl<const N: usize> Mul<f64> for DualByAge<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, constant: f64) -> Self {
        Self {
            number: self.number * constant,
            age_slope: self.age_slope * constant,
        }
    }
}

/// Gives a type negation, subtraction and division, in terms of its addition and multiplication.
macro_rules! inverse_operators {
    ($dual:ident) => {
        impl<const N: usize> Neg for $dual<N> {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                self * -1.0
            }
        }

        impl<const N: usize> Sub for $dual<N> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                self + -other
            }
        }

        impl<const N: usize> Sub<f64> for $dual<N> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, constant: f64) -> Self {
                self + -constant
            }
        }

        impl<const N: usize> Div for $dual<N> {
            type Output = Self;

            #[inline(always)]
            fn div(self, other: Self) -> Self {
                self * other.recip()
            }
        }
    };
}

inverse_operators!(Dual);
inverse_operators!(DualByAge);
