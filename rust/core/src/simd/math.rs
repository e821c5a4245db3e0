//! exp and ln without branches or calls, so that loops over them vectorise. Within 2 ulp.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

// ln 2 in two parts; the first has enough trailing zeros to be exact times any exponent.
const LN2_HIGH: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// 1.5 · 2⁵²: adding it rounds to an integer and leaves that integer in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// exp(r) = 1 + r + r² p(r), with p the Chebyshev interpolant of degree 9 for |r| ≤ ln 2 / 2.
/// These are its even and its odd terms.
const EXP_TERMS: [[f64; 5]; 2] = [
    [
        0.5000000000000001,
        0.04166666666662413,
        0.0013888888917213717,
        2.4801521295954376e-05,
        2.7620088445409746e-07,
    ],
    [
        0.16666666666666669,
        0.008333333333330062,
        0.00019841269863053618,
        2.7557268459997064e-06,
        2.510038549551032e-08,
    ],
];

/// The same for 2ʳ = 1 + r (ln 2 + r p(r)) and |r| ≤ 1/2.
const EXP2_TERMS: [[f64; 5]; 2] = {
    let (mut terms, mut scale, mut n) = (EXP_TERMS, LN_2, 0);
    while n < 10 {
        scale *= LN_2;
        terms[n % 2][n / 2] *= scale;
        n += 1;
    }
    terms
};

/// 2/3, 2/5, ...: the series of 2 atanh(s) after its first term.
const ATANH_TERMS: [f64; 10] = {
    let (mut terms, mut n) = ([0.0; 10], 0);
    while n < 10 {
        terms[n] = 2.0 / (2 * n + 3) as f64;
        n += 1;
    }
    terms
};

#[inline(always)]
pub(crate) fn mul_add<const FMA: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FMA { a.mul_add(b, c) } else { a * b + c }
}

#[inline(always)]
fn polynomial<const FMA: bool, const N: usize>(x: f64, terms: &[f64; N]) -> f64 {
    let mut sum = terms[N - 1];
    for index in (0..N - 1).rev() {
        sum = mul_add::<FMA>(sum, x, terms[index]);
    }
    sum
}

/// Even and odd powers apart: two short chains of dependent operations in place of a long one.
#[inline(always)]
fn in_halves<const FMA: bool>(x: f64, [even, odd]: &[[f64; 5]; 2]) -> f64 {
    let square = x * x;
    mul_add::<FMA>(
        polynomial::<FMA, 5>(square, odd),
        x,
        polynomial::<FMA, 5>(square, even),
    )
}

/// exp(x) as a factor near 1 and a power of two, the latter in the low bits.
#[inline(always)]
fn split_exp<const FMA: bool>(x: f64) -> (f64, u64) {
    let rounded = mul_add::<FMA>(x, LOG2_E, ROUNDER);
    let n = rounded - ROUNDER;
    let r = mul_add::<FMA>(n, -LN2_LOW, mul_add::<FMA>(n, -LN2_HIGH, x));
    let rise = mul_add::<FMA>(r * r, in_halves::<FMA>(r, &EXP_TERMS), r);
    (1.0 + rise, rounded.to_bits())
}

#[inline(always)]
fn split_exp2<const FMA: bool>(x: f64) -> (f64, u64) {
    let rounded = x + ROUNDER;
    let r = x - (rounded - ROUNDER);
    let (head, tail) = (
        mul_add::<FMA>(r, LN_2, 1.0),
        in_halves::<FMA>(r, &EXP2_TERMS),
    );
    (mul_add::<FMA>(r * r, tail, head), rounded.to_bits())
}

/// With the power as two factors, so that overflow and subnormal results come out right.
#[inline(always)]
fn join((factor, power): (f64, u64)) -> f64 {
    let biased = power.wrapping_add(2 * 1023);
    let half = biased >> 1;
    factor * f64::from_bits(half << 52) * f64::from_bits(biased.wrapping_sub(half) << 52)
}

#[inline(always)]
fn join_moderate((factor, power): (f64, u64)) -> f64 {
    f64::from_bits(factor.to_bits().wrapping_add(power << 52))
}

/// eˣ. `FMA` says whether to use fused multiply-adds.
#[inline(always)]
pub fn exp<const FMA: bool>(x: f64) -> f64 {
    join(split_exp::<FMA>(x.clamp(-750.0, 750.0)))
}

/// 2ˣ.
#[inline(always)]
pub fn exp2<const FMA: bool>(x: f64) -> f64 {
    join(split_exp2::<FMA>(x.clamp(-1080.0, 1080.0)))
}

/// Within ± this, eˣ neither overflows nor loses digits to underflow.
pub const MODERATE: f64 = 700.0;

/// The same bits as [`exp`] in two thirds of the work, for |x| ≤ [`MODERATE`] only.
#[inline(always)]
pub fn exp_moderate<const FMA: bool>(x: f64) -> f64 {
    join_moderate(split_exp::<FMA>(x))
}

/// The same bits as [`exp2`], for |x| ln 2 ≤ [`MODERATE`] only.
#[inline(always)]
pub fn exp2_moderate<const FMA: bool>(x: f64) -> f64 {
    join_moderate(split_exp2::<FMA>(x))
}

/// The natural logarithm.
#[inline(always)]
pub fn ln<const FMA: bool>(x: f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let scaled = if subnormal {
        x * (1u64 << 54) as f64
    } else {
        x
    };
    // x = 2ⁿ (1 + f), with 1 + f in [√½, √2).
    let shifted = scaled
        .to_bits()
        .wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let biased = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52)) - ROUNDER;
    let n = biased - if subnormal { 1077.0 } else { 1023.0 };
    let f = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
    // ln(1 + f) = 2 atanh(s) = f - s (f - tail), which keeps the leading term exact.
    let s = f / (2.0 + f);
    let tail = s * s * polynomial::<FMA, 10>(s * s, &ATANH_TERMS);
    let value = mul_add::<FMA>(n, LN2_HIGH, f - mul_add::<FMA>(s, f - tail, -n * LN2_LOW));
    let value = if x == f64::INFINITY { x } else { value };
    let undefined = if x == 0.0 {
        f64::NEG_INFINITY
    } else {
        f64::NAN
    };
    if x > 0.0 { value } else { undefined }
}
