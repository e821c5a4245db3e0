//! The inner loop of a batch of schedules, written by hand for AVX-512.
//!
//! Its table look-up and scaling instructions halve the cost of exp. The compiler does not find
//! them by itself.

use std::arch::x86_64::{
    __m512d, _MM_FROUND_NO_EXC, _MM_FROUND_TO_NEG_INF, _MM_HINT_T0, _mm_prefetch,
    _mm512_add_round_pd, _mm512_castpd_si512, _mm512_fmadd_pd, _mm512_mul_pd,
    _mm512_permutex2var_pd, _mm512_reduce_pd, _mm512_scalef_pd, _mm512_set1_pd,
};
use std::sync::LazyLock;

use bytemuck::cast;

use super::{PACK, QuadraticPack};

/// The Chebyshev interpolant of (2ʳ - 1) / r on [0, 1/16), with the highest power first.
const EXP2_COEFFICIENTS: [f64; 6] = [
    0.00015692444190046448,
    0.0013331520045529266,
    0.009618135722740813,
    0.0555041085678426,
    0.24022650695962044,
    0.6931471805599448,
];
/// 2^(i / 16) for each i from 0 to 15.
static ROOTS_OF_TWO: LazyLock<[f64; 16]> =
    LazyLock::new(|| std::array::from_fn(|i| (i as f64 / 16.0).exp2()));
/// 1.5 · 2⁴⁸: adding it rounds to sixteenths, and leaves their number in the low bits.
const SIXTEENTHS_ROUNDER: f64 = (3u64 << 47) as f64;
const ROUND_DOWN: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;
/// Asks for what is left after rounding down to four binary places, which are sixteenths.
const BELOW_SIXTEENTHS: i32 = 4 << 4 | ROUND_DOWN;

/// Returns 2ˣ as 2^floor(x) × 2^(i / 16) × 2ʳ, with r below a sixteenth.
///
/// The second factor comes from [`ROOTS_OF_TWO`], in two halves, and the third from a polynomial.
#[inline]
#[target_feature(enable = "avx512f,avx512dq")]
fn exp2(x: __m512d, [low_roots, high_roots]: [__m512d; 2]) -> __m512d {
    let sixteenths = _mm512_add_round_pd::<ROUND_DOWN>(x, _mm512_set1_pd(SIXTEENTHS_ROUNDER));
    let root = _mm512_permutex2var_pd(low_roots, _mm512_castpd_si512(sixteenths), high_roots);
    let r = _mm512_reduce_pd::<BELOW_SIXTEENTHS>(x);
    let mut polynomial = _mm512_set1_pd(EXP2_COEFFICIENTS[0]);
    for &coefficient in &EXP2_COEFFICIENTS[1..] {
        polynomial = _mm512_fmadd_pd(polynomial, r, _mm512_set1_pd(coefficient));
    }
    let power_of_fraction = _mm512_fmadd_pd(_mm512_mul_pd(root, r), polynomial, root);
    _mm512_scalef_pd(power_of_fraction, x)
}

/// Writes 2^(a + b h + c h² + v k) for each h and k as a row of `out`, of so many `columns`.
#[target_feature(enable = "avx512f,avx512dq")]
pub(super) fn quadratic_rows(
    packs: &[QuadraticPack],
    h: &[f64],
    k: &[f64],
    columns: usize,
    out: &mut [f64],
) {
    let roots = cast(*ROOTS_OF_TWO);
    // Last pack first: its padding lands on the start of the next row, which is written later.
    for (pack_index, pack) in packs.iter().enumerate().rev() {
        let [a, b, c, v]: [__m512d; 4] = cast([pack.a, pack.b, pack.c, pack.v]);
        let mut start = PACK * pack_index;
        for (&h, &k) in h.iter().zip(k) {
            let h = _mm512_set1_pd(h);
            let k = _mm512_set1_pd(k);
            let b_plus_ch = _mm512_fmadd_pd(c, h, b);
            let a_plus_vk = _mm512_fmadd_pd(v, k, a);
            let exponent = _mm512_fmadd_pd(b_plus_ch, h, a_plus_vk);
            let values: [f64; PACK] = cast(exp2(exponent, roots));
            // New pages are cold; asking for them a block ahead overlaps the wait with this work.
            _mm_prefetch::<_MM_HINT_T0>(out.as_ptr().wrapping_add(start + out.len()).cast());
            match out.get_mut(start..start + PACK) {
                Some(target) => target.copy_from_slice(&values),
                None => write_what_fits(values, out.get_mut(start..).unwrap_or_default()),
            }
            start += columns;
        }
    }
}

/// Writes as many of the values as `target` has room for, at the very end of the output.
#[inline(always)]
fn write_what_fits(values: [f64; PACK], target: &mut [f64]) {
    for (lane, value) in values.into_iter().enumerate() {
        if let Some(slot) = target.get_mut(lane) {
            *slot = value;
        }
    }
}
