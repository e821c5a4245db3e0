//! Vector instructions chosen at run time.
//!
//! A kernel is plain loops over fixed-size arrays, inlined into one function per instruction set
//! for the compiler to vectorise. Setting `UNDERFIVE_SIMD` to `avx2` or `portable` caps the choice.

mod lanes;
pub mod math;

use std::sync::OnceLock;

pub(crate) use lanes::Lanes;

/// Work to compile once per instruction set. `run`, and all that it calls in its hot loops, must
/// be `#[inline(always)]`. `FMA` says whether a fused multiply-add is a single instruction.
pub(crate) trait Kernel {
    fn run<const FMA: bool>(self);
}

#[derive(Clone, Copy)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

fn detect() -> Level {
    #[cfg(target_arch = "x86_64")]
    {
        let cap = std::env::var("UNDERFIVE_SIMD").unwrap_or_default();
        if cap != "portable" && is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
        {
            let wide = is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512vl")
                && is_x86_feature_detected!("avx512bw");
            return if wide && cap != "avx2" {
                Level::Avx512
            } else {
                Level::Avx2
            };
        }
    }
    Level::Portable
}

fn level() -> Level {
    static LEVEL: OnceLock<Level> = OnceLock::new();
    *LEVEL.get_or_init(detect)
}

/// The name of the instruction set in use.
pub fn instruction_set() -> &'static str {
    match level() {
        Level::Portable if cfg!(target_arch = "aarch64") => "neon",
        Level::Portable => "portable",
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => "avx2",
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => "avx512",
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

#[allow(
    unsafe_code,
    reason = "calling code built for features that `detect` found"
)]
pub(crate) fn dispatch(kernel: impl Kernel) {
    match level() {
        // NEON and fused multiply-add are part of every 64-bit ARM processor.
        Level::Portable => kernel.run::<{ cfg!(target_arch = "aarch64") }>(),
        // SAFETY: `detect` gives this level only where the processor has the features.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { run_avx2(kernel) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { run_avx512(kernel) },
    }
}
