use std::ops::{Add, Div, Mul, Sub};

use super::math;

/// One number for each of `N` rows. A formula written on these serves a single row (`N` = 1) and
/// a vectorised block alike, with the same bits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lanes<const N: usize, const FMA: bool>(pub [f64; N]);

impl<const N: usize, const FMA: bool> Lanes<N, FMA> {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; N])
    }

    /// The first `N` values. Spare lanes repeat the first value, so they add no iterations.
    #[inline(always)]
    pub fn load(values: &[f64]) -> Self {
        if let Some(whole) = values.first_chunk() {
            return Self(*whole);
        }
        let mut lanes = [values[0]; N];
        lanes[..values.len()].copy_from_slice(values);
        Self(lanes)
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..N {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn exp(mut self) -> Self {
        for value in &mut self.0 {
            *value = math::exp::<FMA>(*value);
        }
        self
    }

    #[inline(always)]
    pub fn ln(mut self) -> Self {
        for value in &mut self.0 {
            *value = math::ln::<FMA>(*value);
        }
        self
    }

    /// self × scale + other, in one instruction where there is one.
    #[inline(always)]
    pub fn scale_add(self, scale: f64, other: Self) -> Self {
        self.zip(other, |own, other| math::mul_add::<FMA>(own, scale, other))
    }

    /// 1 - self.
    #[inline(always)]
    pub fn complement(self) -> Self {
        Self::splat(1.0) - self
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<const N: usize, const FMA: bool> $name for Lanes<N, FMA> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }

        impl<const N: usize, const FMA: bool> $name<f64> for Lanes<N, FMA> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.zip(Self::splat(other), f64::$method)
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);
