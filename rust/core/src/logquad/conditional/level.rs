//! Finds the most likely level from values of q(x) at ages under five.
//!
//! The inputs' residuals at a level h are r(h) = y - b h - c h², where y is their targets less
//! a + v k. With W the inverse of their covariance, the level minimises r(h)ᵀ W r(h), and so is a
//! root of a cubic.

use crate::logquad::Coefficients;
use crate::simd::Lanes;

const MOST_STEPS: usize = 20;
const LONGEST_STEP: f64 = 1.0;
/// A level has settled when its step is no longer than this.
const LAST_STEP: f64 = 1e-11;

/// The vectors W b and W c, with an entry for each input.
#[derive(Debug, Clone)]
pub(super) struct LevelFit {
    pub weighted_b: Vec<f64>,
    pub weighted_c: Vec<f64>,
}

/// The products through W of the vectors b, c and y. So `b_c` is bᵀ W c.
struct Products<const N: usize, const FMA: bool> {
    b_b: f64,
    b_c: f64,
    c_c: f64,
    b_y: Lanes<N, FMA>,
    c_y: Lanes<N, FMA>,
}

impl LevelFit {
    /// Returns the level of each lane by Gauss-Newton steps from below, or NaN if they stray.
    ///
    /// `coefficients` and `targets` have an entry for each input. A lane stops when it has settled,
    /// so that it does not depend on its neighbours.
    #[inline(always)]
    pub fn level<const N: usize, const FMA: bool>(
        &self,
        coefficients: &[Coefficients],
        targets: &[Lanes<N, FMA>],
        k: f64,
    ) -> Lanes<N, FMA> {
        let products = self.products(coefficients, targets, k);
        // q(5y) is at least as high as q(x) at any younger age.
        let mut h = targets[0];
        for &target in &targets[1..] {
            h = h.at_least(target);
        }
        let mut last_step = Lanes::<N, FMA>::splat(1.0);
        for _ in 0..MOST_STEPS {
            last_step = products.step_from(h).zip(last_step, |step, last_step| {
                if last_step.abs() > LAST_STEP {
                    step.clamp(-LONGEST_STEP, LONGEST_STEP)
                } else {
                    // A settled lane stays still, and a failed one stays NaN.
                    0.0 * last_step
                }
            });
            h = h + last_step;
            if !last_step.any(|step| step.abs() > LAST_STEP) {
                break;
            }
        }
        h.zip(last_step, |h, last_step| {
            let is_solved = (last_step.abs() <= LAST_STEP) & (h < 0.0);
            if is_solved { h } else { f64::NAN }
        })
    }

    #[inline(always)]
    fn products<const N: usize, const FMA: bool>(
        &self,
        coefficients: &[Coefficients],
        targets: &[Lanes<N, FMA>],
        k: f64,
    ) -> Products<N, FMA> {
        let mut sums = Products {
            b_b: 0.0,
            b_c: 0.0,
            c_c: 0.0,
            b_y: Lanes::splat(0.0),
            c_y: Lanes::splat(0.0),
        };
        for (input, (&Coefficients { a, b, c, v }, &target)) in
            coefficients.iter().zip(targets).enumerate()
        {
            let weighted_b = self.weighted_b[input];
            let weighted_c = self.weighted_c[input];
            let y = target - (a + v * k);
            sums.b_b += weighted_b * b;
            sums.b_c += weighted_b * c;
            sums.c_c += weighted_c * c;
            sums.b_y = y.scale_add(weighted_b, sums.b_y);
            sums.c_y = y.scale_add(weighted_c, sums.c_y);
        }
        sums
    }
}

impl<const N: usize, const FMA: bool> Products<N, FMA> {
    /// Returns the Gauss-Newton step gᵀ W r / gᵀ W g, where g = b + 2 c h is the curve's slope.
    #[inline(always)]
    fn step_from(&self, h: Lanes<N, FMA>) -> Lanes<N, FMA> {
        let &Self {
            b_b,
            b_c,
            c_c,
            b_y,
            c_y,
        } = self;
        let score = b_y + h * (c_y * 2.0 - b_b - h * (h * (2.0 * c_c) + 3.0 * b_c));
        let information = h * (h * (4.0 * c_c) + 4.0 * b_c) + b_b;
        score / information
    }
}
