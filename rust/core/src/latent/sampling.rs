//! Draws from the posterior of a latent model, with its scales integrated out.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::laplace::JointDensity;
use super::model::Model;
use super::proposal::{MAX_SCALES, WeightedPoint, importance_sample};
use super::search::{Centre, NO_MODE, POINTS_PER_REPORT, Progress};
use crate::error::check_length;
use crate::linalg::{add_scaled, dot};
use crate::{Error, threads};

/// How to sample.
#[derive(Debug, Clone)]
pub struct Settings {
    /// The value of each scale at which the search starts.
    pub scales: Vec<f64>,
    /// The number of sets of scales in the importance sample.
    pub points: usize,
    /// The number of pairs of draws. A pair is mirrored about its mean, which steadies medians.
    pub pairs: usize,
    /// The same seed gives the same draws, for any number of threads.
    pub seed: u64,
}

/// Equally likely draws from the posterior.
#[derive(Debug, Clone)]
pub struct Posterior {
    /// The latent values, row-major, shaped (draws, latent values).
    pub latent: Vec<f64>,
    /// The scales, row-major, shaped (draws, scales).
    pub scales: Vec<f64>,
    /// How many equally weighted sets of scales the importance sample is worth.
    pub effective_points: f64,
}

/// The draws that are to be made at one point of the importance sample.
struct DrawTask<'a> {
    point: &'a WeightedPoint,
    pairs: usize,
    seed: u64,
}

/// Draws from the posterior, with the scales integrated out.
///
/// `proceed` is told the steps done and expected, and can stop the work by returning false.
pub fn sample(
    model: &Model,
    settings: &Settings,
    mut proceed: impl FnMut(usize, usize) -> bool,
) -> Result<Posterior, Error> {
    let scale_count = model.prior.scales.len();
    check_length("scales", settings.scales.len(), scale_count)?;
    if scale_count > MAX_SCALES || settings.points == 0 || settings.pairs == 0 {
        return Err(Error::Inputs(
            "sampling needs points, draws, and at most 12 scales",
        ));
    }
    // A guess at the search and its probes. Each point is then weighed once and drawn from once.
    let search_steps = 2 * scale_count * (scale_count + 4);
    let mut progress = Progress {
        done: 0,
        expected: search_steps + 2 * settings.points,
        proceed: &mut proceed,
    };
    let points = sample_scales(model, settings, &mut progress)?;
    sample_latent_values(model, settings, &points, &mut progress)
}

/// Returns an importance sample of the log scales. A model with no scales has a single point.
fn sample_scales(
    model: &Model,
    settings: &Settings,
    progress: &mut Progress,
) -> Result<Vec<WeightedPoint>, Error> {
    let start = settings.scales.iter().map(|scale| scale.ln()).collect();
    let mut centre = Centre::new(model, start)?;
    if settings.scales.is_empty() {
        let only_point = WeightedPoint::new(centre.log_scales, centre.laplace, 0.0);
        return Ok(vec![only_point]);
    }
    let axes = centre.move_to_mode(progress)?;
    importance_sample(&centre, &axes, settings.points, progress)
}

/// Shares the draws among the `points` by weight, and draws the latent values at each.
fn sample_latent_values(
    model: &Model,
    settings: &Settings,
    points: &[WeightedPoint],
    progress: &mut Progress,
) -> Result<Posterior, Error> {
    let weights = relative_weights(points).ok_or(NO_MODE)?;
    // Each task has a seed of its own, so the draws do not depend on which thread makes them.
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
    let mut tasks = Vec::new();
    for (point, pairs) in points.iter().zip(apportion(&weights, settings.pairs)) {
        if pairs > 0 {
            let seed = seeds.random();
            tasks.push(DrawTask { point, pairs, seed });
        }
    }

    let mut latent = Vec::with_capacity(2 * settings.pairs * model.prior.size);
    let mut scales = Vec::new();
    for batch in tasks.chunks(POINTS_PER_REPORT) {
        let draws_by_task = threads::map(batch, |task| draw_pairs(model, task));
        for (task, draws) in batch.iter().zip(draws_by_task) {
            latent.extend(draws.ok_or(NO_MODE)?);
            let point_scales: Vec<f64> = task.point.log_scales.iter().map(|x| x.exp()).collect();
            scales.extend(point_scales.repeat(2 * task.pairs));
        }
        progress.advance(batch.len())?;
    }
    Ok(Posterior {
        latent,
        scales,
        effective_points: effective_sample_size(&weights),
    })
}

/// Returns each point's weight relative to the greatest, or `None` if there are no points.
fn relative_weights(points: &[WeightedPoint]) -> Option<Vec<f64>> {
    let log_weights = points.iter().map(|point| point.log_weight);
    let greatest = log_weights.clone().reduce(f64::max)?;
    let weights = log_weights.map(|log_weight| (log_weight - greatest).exp());
    Some(weights.collect())
}

/// Returns Kish's effective sample size, (Σ w)² / Σ w².
fn effective_sample_size(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / dot(weights, weights)
}

/// Shares `total` out in whole numbers, in proportion to the weights, by systematic sampling.
fn apportion(weights: &[f64], total: usize) -> Vec<usize> {
    let total_weight: f64 = weights.iter().sum();
    let mut cumulative_weight = 0.0;
    let mut shared_so_far = 0;
    let mut shares = Vec::with_capacity(weights.len());
    for weight in weights {
        cumulative_weight += weight;
        let cumulative_share = (total as f64 * cumulative_weight / total_weight).round() as usize;
        shares.push(cumulative_share - shared_so_far);
        shared_so_far = cumulative_share;
    }
    shares
}

/// Returns a task's draws of the latent values, shaped (2 × pairs, latent values), or `None` if
/// the precision at its mode is not positive definite.
fn draw_pairs(model: &Model, task: &DrawTask) -> Option<Vec<f64>> {
    let mode = &task.point.latent_mode;
    let gaussian = JointDensity::new(model, &task.point.log_scales).gaussian_at(mode)?;
    let standard_normals = Xoshiro256PlusPlus::seed_from_u64(task.seed)
        .sample_iter(StandardNormal)
        .take(task.pairs * mode.len())
        .collect();
    let deviations = gaussian.draw_deviations(standard_normals);
    let mut mean = gaussian.skew_correction(mode, &deviations);
    add_scaled(&mut mean, 1.0, mode);

    let mut draws = Vec::with_capacity(2 * deviations.len());
    for deviation in deviations.chunks_exact(mode.len()) {
        draws.extend(mean.iter().zip(deviation).map(|(m, d)| m + d));
        draws.extend(mean.iter().zip(deviation).map(|(m, d)| m - d));
    }
    Some(draws)
}
