//! Turns the inputs' values into targets, and guesses a level from which to start matching them.

use crate::ages::DAYS_PER_YEAR;
use crate::lifetable::{Indicator, Kind, Measure};
use crate::simd::Lanes;

/// The level to start from when an input says little of it: a q(5y) of about 0.03.
pub(super) const MIDDLE_LEVEL: f64 = -3.5;
/// No guess from a rate or a parabola is above this level: a q(5y) of about 0.37.
const HIGHEST_GUESS: f64 = -1.0;

/// Returns the target for an input: the log of its value, or NaN if it cannot take that value.
#[inline(always)]
pub(super) fn log_target<const N: usize, const FMA: bool>(
    measure: &Measure,
    values: Lanes<N, FMA>,
) -> Lanes<N, FMA> {
    let upper_bound = if measure.indicator.kind == Kind::Probability {
        1.0
    } else {
        f64::INFINITY
    };
    values.zip(values.ln(), |value, log_value| {
        let is_possible = (value > 0.0) & (value < upper_bound);
        if is_possible { log_value } else { f64::NAN }
    })
}

/// Returns a level at or below the one that matches an input's target.
///
/// q(7d) peaks at a high level, and coming from below finds the root on the rising side, which is
/// the only one with an empirical basis.
#[inline(always)]
pub(super) fn level_from_below<const N: usize, const FMA: bool>(
    measure: &Measure,
    target: Lanes<N, FMA>,
) -> Lanes<N, FMA> {
    let Indicator { kind, from, to } = measure.indicator;
    match kind {
        Kind::Probability => target,
        Kind::Rate => {
            let years = (to - from) / DAYS_PER_YEAR;
            let log_hazard = target + years.ln();
            log_hazard.map(|level| level.min(HIGHEST_GUESS))
        }
        Kind::HazardShare | Kind::YearsLived => Lanes::splat(MIDDLE_LEVEL),
    }
}

/// The log of an input, or its error, with its derivatives by the level and the shape.
#[derive(Clone, Copy)]
pub(super) struct Linearized<Number> {
    pub value: Number,
    pub by_h: Number,
    pub by_k: Number,
}

/// The log of an input as a parabola in the level, near a typical level.
///
/// Inverting it gives a start that saves two iterations.
#[derive(Debug, Clone, Copy)]
pub(super) struct Parabola {
    /// The log of the input at the typical level and a shape of zero.
    log_value: f64,
    by_k: f64,
    /// One over the first derivative by the level.
    inverse_slope: f64,
    /// Half the second derivative by the level, over the first.
    relative_curvature: f64,
}

impl Parabola {
    /// A q(5y) of about 0.024.
    const TYPICAL_LEVEL: f64 = -3.75;
    /// An input clearly rises with the level if its log has more than this slope.
    const CLEAR_SLOPE: f64 = 0.5;
    /// Far from the typical level the parabola fits badly, so its bend moves a guess at most this.
    const LARGEST_BEND: f64 = 0.3;

    /// Returns the parabola of an input, or `None` if it does not clearly rise with the level.
    ///
    /// `log_input_at(h)` gives the log of the input at a level and a shape of zero.
    pub fn fit(mut log_input_at: impl FnMut(f64) -> Linearized<f64>) -> Option<Self> {
        let typical = log_input_at(Self::TYPICAL_LEVEL);
        let slope_above = log_input_at(Self::TYPICAL_LEVEL + 1.0).by_h;
        let slope_below = log_input_at(Self::TYPICAL_LEVEL - 1.0).by_h;
        let relative_curvature = (slope_above - slope_below) / (4.0 * typical.by_h);
        let is_usable = typical.by_h > Self::CLEAR_SLOPE && relative_curvature.is_finite();
        is_usable.then_some(Self {
            log_value: typical.value,
            by_k: typical.by_k,
            inverse_slope: 1.0 / typical.by_h,
            relative_curvature,
        })
    }

    /// Returns roughly the level at which the log of the input is `target`, for the shape `k`.
    #[inline(always)]
    pub fn level(self, target: f64, k: f64) -> f64 {
        let shift = (target - self.log_value - self.by_k * k) * self.inverse_slope;
        let bend = self.relative_curvature * shift * shift;
        let bend = bend.clamp(-Self::LARGEST_BEND, Self::LARGEST_BEND);
        (Self::TYPICAL_LEVEL + shift - bend).min(HIGHEST_GUESS)
    }
}
