//! exp and ln without branches or calls, so that loops over them vectorise.
//!
//! They are within two units in the last place. `FMA` says whether to use fused multiply-adds.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// A float stores so many bits of fraction, and above them its exponent plus the bias.
const FRACTION_BITS: u32 = 52;
const FRACTION_MASK: u64 = (1 << FRACTION_BITS) - 1;
const EXPONENT_BIAS: u64 = 1023;
/// Multiplying by two to this power makes any subnormal number normal.
const SUBNORMAL_SHIFT: u64 = 54;

// ln 2 in two parts; the first has enough trailing zeros to be exact times any exponent.
const LN2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// 1.5 · 2⁵²: adding it rounds to an integer and leaves that integer in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Within ± this, eˣ neither overflows nor loses digits to underflow.
pub const MODERATE: f64 = 700.0;
/// Beyond ± these, eˣ and 2ˣ are zero or infinite.
const EXP_SATURATES: f64 = 750.0;
const EXP2_SATURATES: f64 = 1080.0;

/// A polynomial of degree 9, as its coefficients of even and of odd powers, lowest first.
///
/// Evaluating them apart gives two short chains of dependent operations in place of a long one.
struct SplitPolynomial {
    even: [f64; 5],
    odd: [f64; 5],
}

impl SplitPolynomial {
    #[inline(always)]
    fn evaluate<const FMA: bool>(&self, x: f64) -> f64 {
        let square = x * x;
        let odd = polynomial::<FMA, 5>(square, &self.odd);
        let even = polynomial::<FMA, 5>(square, &self.even);
        mul_add::<FMA>(odd, x, even)
    }
}

/// The p of exp(r) = 1 + r + r² p(r), as its Chebyshev interpolant for |r| ≤ ln 2 / 2.
const EXP_POLYNOMIAL: SplitPolynomial = SplitPolynomial {
    even: [
        0.5000000000000001,
        0.04166666666662413,
        0.0013888888917213717,
        2.4801521295954376e-05,
        2.7620088445409746e-07,
    ],
    odd: [
        0.16666666666666669,
        0.008333333333330062,
        0.00019841269863053618,
        2.7557268459997064e-06,
        2.510038549551032e-08,
    ],
};

/// The p of 2ʳ = 1 + r ln 2 + r² p(r) for |r| ≤ 1/2. Its nth coefficient is exp's times (ln 2)ⁿ⁺².
const EXP2_POLYNOMIAL: SplitPolynomial = {
    let mut scaled = EXP_POLYNOMIAL;
    let mut power_of_ln2 = LN_2;
    let mut index = 0;
    while index < scaled.even.len() {
        power_of_ln2 *= LN_2;
        scaled.even[index] *= power_of_ln2;
        power_of_ln2 *= LN_2;
        scaled.odd[index] *= power_of_ln2;
        index += 1;
    }
    scaled
};

/// 2/3, 2/5, ...: the coefficients of the series of 2 atanh(s) after its first term.
const ATANH_COEFFICIENTS: [f64; 10] = {
    let mut coefficients = [0.0; 10];
    let mut n = 0;
    while n < coefficients.len() {
        coefficients[n] = 2.0 / (2 * n + 3) as f64;
        n += 1;
    }
    coefficients
};

/// Returns a × b + c, with one rounding if `FMA` and otherwise with two.
#[inline(always)]
pub(crate) fn mul_add<const FMA: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FMA { a.mul_add(b, c) } else { a * b + c }
}

/// Evaluates a polynomial by Horner's rule, from its coefficients with the lowest power first.
#[inline(always)]
fn polynomial<const FMA: bool, const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let mut sum = coefficients[N - 1];
    for index in (0..N - 1).rev() {
        sum = mul_add::<FMA>(sum, x, coefficients[index]);
    }
    sum
}

/// The number `factor` × 2ⁿ, where the factor is near one.
#[derive(Clone, Copy)]
struct Scaled {
    factor: f64,
    /// The integer n is in the low bits of this, as [`ROUNDER`] leaves it.
    exponent_bits: u64,
}

impl Scaled {
    /// Returns eˣ as exp(r) × 2ⁿ, where x = n ln 2 + r.
    #[inline(always)]
    fn exp<const FMA: bool>(x: f64) -> Self {
        let rounded = mul_add::<FMA>(x, LOG2_E, ROUNDER);
        let n = rounded - ROUNDER;
        let coarse_remainder = mul_add::<FMA>(n, -LN2_HIGH, x);
        let r = mul_add::<FMA>(n, -LN2_LOW, coarse_remainder);
        let exp_m1 = mul_add::<FMA>(r * r, EXP_POLYNOMIAL.evaluate::<FMA>(r), r);
        Self {
            factor: 1.0 + exp_m1,
            exponent_bits: rounded.to_bits(),
        }
    }

    /// Returns 2ˣ as 2ʳ × 2ⁿ, where x = n + r.
    #[inline(always)]
    fn exp2<const FMA: bool>(x: f64) -> Self {
        let rounded = x + ROUNDER;
        let r = x - (rounded - ROUNDER);
        let tangent = mul_add::<FMA>(r, LN_2, 1.0);
        Self {
            factor: mul_add::<FMA>(r * r, EXP2_POLYNOMIAL.evaluate::<FMA>(r), tangent),
            exponent_bits: rounded.to_bits(),
        }
    }

    /// Multiplies by 2ⁿ in two halves, so that overflow and subnormal results come out right.
    #[inline(always)]
    fn to_float(self) -> f64 {
        let both_biased = self.exponent_bits.wrapping_add(2 * EXPONENT_BIAS);
        let first_half = both_biased >> 1;
        let second_half = both_biased.wrapping_sub(first_half);
        self.factor
            * f64::from_bits(first_half << FRACTION_BITS)
            * f64::from_bits(second_half << FRACTION_BITS)
    }

    /// Adds n to the factor's exponent, which is right only if the result is a normal number.
    #[inline(always)]
    fn to_moderate_float(self) -> f64 {
        let exponent = self.exponent_bits << FRACTION_BITS;
        f64::from_bits(self.factor.to_bits().wrapping_add(exponent))
    }
}

/// Returns eˣ.
#[inline(always)]
pub fn exp<const FMA: bool>(x: f64) -> f64 {
    Scaled::exp::<FMA>(x.clamp(-EXP_SATURATES, EXP_SATURATES)).to_float()
}

/// Returns 2ˣ.
#[inline(always)]
pub fn exp2<const FMA: bool>(x: f64) -> f64 {
    Scaled::exp2::<FMA>(x.clamp(-EXP2_SATURATES, EXP2_SATURATES)).to_float()
}

/// Returns the same bits as [`exp`] in two thirds of the work, for |x| ≤ [`MODERATE`] only.
#[inline(always)]
pub fn exp_moderate<const FMA: bool>(x: f64) -> f64 {
    Scaled::exp::<FMA>(x).to_moderate_float()
}

/// Returns the same bits as [`exp2`], for |x| ln 2 ≤ [`MODERATE`] only.
#[inline(always)]
pub fn exp2_moderate<const FMA: bool>(x: f64) -> f64 {
    Scaled::exp2::<FMA>(x).to_moderate_float()
}

/// Returns the natural logarithm.
#[inline(always)]
pub fn ln<const FMA: bool>(x: f64) -> f64 {
    // Every case is computed and one is then chosen, which needs no branch.
    let if_finite = ln_of_positive::<FMA>(x);
    let if_positive = if x == f64::INFINITY { x } else { if_finite };
    let if_not_positive = if x == 0.0 {
        f64::NEG_INFINITY
    } else {
        f64::NAN
    };
    if x > 0.0 {
        if_positive
    } else {
        if_not_positive
    }
}

/// Returns ln x for a positive and finite x, from x = 2ⁿ (1 + f) with 1 + f in [√½, √2).
#[inline(always)]
fn ln_of_positive<const FMA: bool>(x: f64) -> f64 {
    let is_subnormal = x < f64::MIN_POSITIVE;
    let normal = if is_subnormal {
        x * (1u64 << SUBNORMAL_SHIFT) as f64
    } else {
        x
    };
    let bias = if is_subnormal {
        (EXPONENT_BIAS + SUBNORMAL_SHIFT) as f64
    } else {
        EXPONENT_BIAS as f64
    };

    // Shift the bits so that the exponent steps up at √½, and not at one.
    let root_half_bits = FRAC_1_SQRT_2.to_bits();
    let shifted = normal
        .to_bits()
        .wrapping_add(1f64.to_bits() - root_half_bits);
    let biased_exponent = f64::from_bits(ROUNDER.to_bits() | (shifted >> FRACTION_BITS)) - ROUNDER;
    let n = biased_exponent - bias;
    let f = f64::from_bits((shifted & FRACTION_MASK) + root_half_bits) - 1.0;

    // ln(1 + f) = 2 atanh(s) = f - s (f - tail), which keeps the leading term exact.
    let s = f / (2.0 + f);
    let tail = s * s * polynomial::<FMA, 10>(s * s, &ATANH_COEFFICIENTS);
    let correction = mul_add::<FMA>(s, f - tail, -n * LN2_LOW);
    mul_add::<FMA>(n, LN2_HIGH, f - correction)
}
