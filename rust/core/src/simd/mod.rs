//! Chooses vector instructions at run time.
//!
//! A kernel is plain loops over fixed-size arrays, inlined into one function per instruction set
//! for the compiler to vectorise. Setting `UNDERFIVE_SIMD` to `avx2` or `portable` caps the choice.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod lanes;
pub mod math;
mod sloped;

use std::sync::OnceLock;

pub(crate) use lanes::Lanes;
pub(crate) use sloped::Sloped;

/// Work to compile once per instruction set.
pub(crate) trait Kernel {
    /// Does the work. `FMA` says whether a fused multiply-add is a single instruction.
    ///
    /// This, and all that it calls in its hot loops, must be `#[inline(always)]`. A function that
    /// is not inlined is compiled only for the oldest processors.
    fn run<const FMA: bool>(self);
}

/// The most numbers that one vector instruction handles.
pub(crate) const PACK: usize = 8;

/// The coefficients of a + b h + c h² + v k for [`PACK`] neighbouring columns.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct QuadraticPack {
    pub a: [f64; PACK],
    pub b: [f64; PACK],
    pub c: [f64; PACK],
    pub v: [f64; PACK],
}

#[derive(Clone, Copy)]
enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// Returns the widest instruction set that the processor has and `UNDERFIVE_SIMD` allows.
#[cfg(target_arch = "x86_64")]
fn detect() -> InstructionSet {
    let cap = std::env::var("UNDERFIVE_SIMD").unwrap_or_default();
    let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    let has_avx512 = is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512bw");
    if !has_avx2 || cap == "portable" {
        InstructionSet::Portable
    } else if !has_avx512 || cap == "avx2" {
        InstructionSet::Avx2
    } else {
        InstructionSet::Avx512
    }
}

/// Returns the one instruction set that other processors have.
#[cfg(not(target_arch = "x86_64"))]
fn detect() -> InstructionSet {
    InstructionSet::Portable
}

/// Returns the instruction set in use, which is detected once.
#[inline]
fn chosen_set() -> InstructionSet {
    static CHOSEN: OnceLock<InstructionSet> = OnceLock::new();
    *CHOSEN.get_or_init(detect)
}

/// Returns the name of the instruction set in use.
pub fn instruction_set() -> &'static str {
    match chosen_set() {
        InstructionSet::Portable if cfg!(target_arch = "aarch64") => "neon",
        InstructionSet::Portable => "portable",
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2 => "avx2",
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512 => "avx512",
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
fn run_avx2(kernel: impl Kernel) {
    kernel.run::<true>();
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")]
fn run_avx512(kernel: impl Kernel) {
    kernel.run::<true>();
}

/// Runs a kernel in the version that is compiled for the instruction set in use.
#[allow(
    unsafe_code,
    reason = "calling code built for features that `detect` found"
)]
pub(crate) fn dispatch(kernel: impl Kernel) {
    match chosen_set() {
        // NEON and fused multiply-add are part of every 64-bit ARM processor.
        InstructionSet::Portable => kernel.run::<{ cfg!(target_arch = "aarch64") }>(),
        // SAFETY: `detect` gives this set only where the processor has the features.
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2 => unsafe { run_avx2(kernel) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512 => unsafe { run_avx512(kernel) },
    }
}

/// Writes 2^(a + b h + c h² + v k) for each h and k as a row of `out`, if AVX-512 is in use.
///
/// Returns whether it did. If not, `out` is untouched, and the caller must do the work.
#[allow(
    unsafe_code,
    reason = "calling code built for features that `detect` found"
)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
#[inline(always)]
pub(crate) fn try_quadratic_rows(
    packs: &[QuadraticPack],
    h: &[f64],
    k: &[f64],
    columns: usize,
    out: &mut [f64],
) -> bool {
    #[cfg(target_arch = "x86_64")]
    if let InstructionSet::Avx512 = chosen_set() {
        // SAFETY: `detect` gives this set only where the processor has the features.
        unsafe { avx512::quadratic_rows(packs, h, k, columns, out) };
        return true;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::{PACK, QuadraticPack, try_quadratic_rows};

    #[test]
    fn wide_exp2_is_within_two_ulp() {
        let powers: Vec<f64> = (0..200_000)
            .map(|i| -1000.0 * (i as f64 * 5e-6).powi(3))
            .collect();
        // With b = 1 and nothing else, every column is 2^h.
        let pack = QuadraticPack {
            b: [1.0; PACK],
            ..QuadraticPack::default()
        };
        let mut out = vec![0.0; PACK * powers.len()];
        if try_quadratic_rows(&[pack], &powers, &powers, PACK, &mut out) {
            for (power, row) in powers.iter().zip(out.chunks(PACK)) {
                let ulps = row[0].to_bits().abs_diff(power.exp2().to_bits());
                assert!(ulps <= 2, "{power}");
            }
        }
    }
}
