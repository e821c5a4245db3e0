//! The importance sample of the log scales: points about their mode, each with a weight.
//!
//! Along each axis the proposal is logistic, with a different width on each side of the mode. A
//! scale that may be zero has an exponential tail on the left, which a normal proposal would miss.
//! The points are not random: they follow a Halton sequence, which covers the proposal evenly.

use std::f64::consts::PI;

use super::laplace::Laplace;
use super::search::{Centre, Progress};
use crate::Error;
use crate::linalg::add_scaled;

/// The base of the Halton sequence along each axis.
const HALTON_BASES: [usize; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];
pub(super) const MAX_SCALES: usize = HALTON_BASES.len();

/// The width of each side is measured so many standard deviations from the mode.
const PROBE_DISTANCE: f64 = 1.7;
/// The bounds on a side's standard deviation, relative to the normal approximation at the mode.
const MIN_STRETCH: f64 = 0.4;
const MAX_STRETCH: f64 = 2.0;
/// The tolerance of the latent mode for widths and weights, which need only be rough.
const WEIGHT_TOLERANCE: f64 = 0.3;

/// One point of the importance sample.
pub(super) struct WeightedPoint {
    pub log_scales: Vec<f64>,
    /// The mode of the latent values, given these scales.
    pub latent_mode: Vec<f64>,
    /// The log of the posterior density over the proposal's, up to a constant.
    pub log_weight: f64,
}

impl WeightedPoint {
    pub fn new(log_scales: Vec<f64>, laplace: Laplace, log_proposal: f64) -> Self {
        Self {
            log_scales,
            latent_mode: laplace.latent_mode,
            log_weight: laplace.log_posterior - log_proposal,
        }
    }
}

/// The proposal along one axis: two halves of logistic distributions, joined at the mode.
struct SplitLogistic<'a> {
    axis: &'a [f64],
    /// The scale parameter of each half, in lengths of the axis.
    left_width: f64,
    right_width: f64,
}

/// A position along one axis.
struct Quantile {
    /// From the mode, in lengths of the axis.
    distance: f64,
    /// Of the proposal there, up to a constant.
    log_density: f64,
}

impl SplitLogistic<'_> {
    /// Returns the position that has this `probability` to its left.
    fn quantile(&self, probability: f64) -> Quantile {
        let left_mass = self.left_width / (self.left_width + self.right_width);
        // `tail` is the probability beyond the position, under the whole logistic of that side.
        let (signed_width, tail) = if probability < left_mass {
            (-self.left_width, 0.5 * probability / left_mass)
        } else {
            let tail = 0.5 * (1.0 - probability) / (1.0 - left_mass);
            (self.right_width, tail)
        };
        Quantile {
            distance: signed_width * (1.0 / tail - 1.0).ln(),
            log_density: (tail * (1.0 - tail)).ln(),
        }
    }
}

/// Spreads `point_count` points about the centre, which is at the mode, and weighs them. `axes` is
/// shaped (scales, scales). Points where Laplace's approximation fails are left out.
pub(super) fn importance_sample(
    centre: &Centre,
    axes: &[f64],
    point_count: usize,
    progress: &mut Progress,
) -> Result<Vec<WeightedPoint>, Error> {
    let proposals = fit_proposals(centre, axes, progress)?;
    let mut points = Vec::new();
    let mut log_proposals = Vec::new();
    for index in 1..=point_count {
        let mut point = centre.log_scales.clone();
        let mut log_proposal = 0.0;
        for (proposal, base) in proposals.iter().zip(HALTON_BASES) {
            let quantile = proposal.quantile(halton(index, base));
            add_scaled(&mut point, quantile.distance, proposal.axis);
            log_proposal += quantile.log_density;
        }
        points.push(point);
        log_proposals.push(log_proposal);
    }

    let approximations = centre.approximate_all(&points, WEIGHT_TOLERANCE, progress)?;
    let mut sample = Vec::new();
    for (index, (point, laplace)) in points.into_iter().zip(approximations).enumerate() {
        if let Some(laplace) = laplace {
            sample.push(WeightedPoint::new(point, laplace, log_proposals[index]));
        }
    }
    Ok(sample)
}

/// Returns the proposal along each axis, from how far the posterior drops on either side.
fn fit_proposals<'a>(
    centre: &Centre,
    axes: &'a [f64],
    progress: &mut Progress,
) -> Result<Vec<SplitLogistic<'a>>, Error> {
    let axes = axes.chunks_exact(centre.log_scales.len());
    let mut probes = Vec::new();
    for axis in axes.clone() {
        probes.push(centre.point_along(axis, -PROBE_DISTANCE));
        probes.push(centre.point_along(axis, PROBE_DISTANCE));
    }
    let approximations = centre.approximate_all(&probes, WEIGHT_TOLERANCE, progress)?;
    let drops = centre.drops_to(&approximations);
    let (drops_by_axis, _) = drops.as_chunks();
    let proposals = axes
        .zip(drops_by_axis)
        .map(|(axis, &[left_drop, right_drop])| SplitLogistic {
            axis,
            left_width: logistic_width(left_drop),
            right_width: logistic_width(right_drop),
        });
    Ok(proposals.collect())
}

/// Returns the width of a logistic that has the same standard deviation as a normal whose log
/// density falls by `drop` at the probe.
fn logistic_width(drop: f64) -> f64 {
    // At distance z, a normal with standard deviation s has dropped by z² / 2s².
    let standard_deviation = PROBE_DISTANCE / (2.0 * drop.max(0.0)).sqrt();
    let width_per_deviation = 3.0_f64.sqrt() / PI;
    width_per_deviation * standard_deviation.clamp(MIN_STRETCH, MAX_STRETCH)
}

/// Returns a term of Halton's sequence in (0, 1): the digits of `index`, mirrored about the point.
fn halton(index: usize, base: usize) -> f64 {
    let mut remaining_digits = index;
    let mut place_value = 1.0;
    let mut term = 0.0;
    while remaining_digits > 0 {
        place_value /= base as f64;
        term += place_value * (remaining_digits % base) as f64;
        remaining_digits /= base;
    }
    term
}
