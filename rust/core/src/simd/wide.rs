//! The inner loop of a batch of schedules for AVX-512, whose table look-up and scaling
//! instructions halve the cost of exp. The compiler does not find them by itself.

use std::arch::x86_64::{
    __m512d, _MM_FROUND_NO_EXC, _MM_FROUND_TO_NEG_INF, _MM_HINT_T0, _mm_prefetch,
    _mm512_add_round_pd, _mm512_castpd_si512, _mm512_fmadd_pd, _mm512_mul_pd,
    _mm512_permutex2var_pd, _mm512_reduce_pd, _mm512_scalef_pd, _mm512_set1_pd,
};
use std::sync::LazyLock;

use bytemuck::cast;

/// (2ʳ - 1) / r on [0, 1/16): its Chebyshev interpolant, highest power first.
const TERMS: [f64; 6] = [
    0.00015692444190046448,
    0.0013331520045529266,
    0.009618135722740813,
    0.0555041085678426,
    0.24022650695962044,
    0.6931471805599448,
];
static SIXTEENTHS: LazyLock<[f64; 16]> =
    LazyLock::new(|| std::array::from_fn(|i| (i as f64 / 16.0).exp2()));
const DOWN: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;

/// 2ˣ as 2^floor(x), times a sixteenth root of two from the table, times a polynomial.
#[inline]
#[target_feature(enable = "avx512f,avx512dq")]
fn exp2(x: __m512d, [low, high]: [__m512d; 2]) -> __m512d {
    let sixteenths = _mm512_add_round_pd::<DOWN>(x, _mm512_set1_pd((3u64 << 47) as f64));
    let root = _mm512_permutex2var_pd(low, _mm512_castpd_si512(sixteenths), high);
    let rest = _mm512_reduce_pd::<{ 4 << 4 | DOWN }>(x);
    let mut sum = _mm512_set1_pd(TERMS[0]);
    for &term in &TERMS[1..] {
        sum = _mm512_fmadd_pd(sum, rest, _mm512_set1_pd(term));
    }
    _mm512_scalef_pd(_mm512_fmadd_pd(_mm512_mul_pd(root, rest), sum, root), x)
}

/// Writes 2^(a + b h + c h² + v k) for each h and k as a row of `out`. Each pack holds a, b, c and
/// v for eight columns.
#[target_feature(enable = "avx512f,avx512dq")]
pub(super) fn quadratic_rows(
    packs: &[[[f64; 8]; 4]],
    h: &[f64],
    k: &[f64],
    columns: usize,
    out: &mut [f64],
) {
    let table = cast(*SIXTEENTHS);
    // Last pack first: its padding lands on the start of the next row, which is written later.
    for (index, &pack) in packs.iter().enumerate().rev() {
        let [a, b, c, v]: [__m512d; 4] = cast(pack);
        let mut start = 8 * index;
        for (&h, &k) in h.iter().zip(k) {
            let (h, k) = (_mm512_set1_pd(h), _mm512_set1_pd(k));
            let power = _mm512_fmadd_pd(_mm512_fmadd_pd(c, h, b), h, _mm512_fmadd_pd(v, k, a));
            let values: [f64; 8] = cast(exp2(power, table));
            // New pages are cold; asking for them a block ahead overlaps the wait with this work.
            _mm_prefetch::<_MM_HINT_T0>(out.as_ptr().wrapping_add(start + out.len()).cast());
            match out.get_mut(start..start + 8) {
                Some(target) => target.copy_from_slice(&values),
                None => write_end(values, out.get_mut(start..).unwrap_or_default()),
            }
            start += columns;
        }
    }
}

#[inline(always)]
fn write_end(values: [f64; 8], target: &mut [f64]) {
    for (lane, value) in values.into_iter().enumerate() {
        if let Some(slot) = target.get_mut(lane) {
            *slot = value;
        }
    }
}
