//! Integration over the scales: their mode, a proposal about it, and draws by importance.

use std::f64::consts::PI;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::cholesky::Pattern;
use super::laplace::{Joint, Mode};
use super::model::Model;
use crate::error::check_length;
use crate::linalg::add_scaled;
use crate::{Error, threads};

/// In the logarithm of a scale: the step of finite differences, and the longest move.
const DIFFERENCE: f64 = 0.2;
const LONGEST_MOVE: f64 = 1.5;
const MOST_MOVES: usize = 25;
/// Importance sampling forgives a rough mode, so the search stops at this gain in log density.
const ENOUGH_GAIN: f64 = 0.5;
/// No logarithm of a scale is taken to be more uncertain than 1 / √ of this.
const LEAST_CURVATURE: f64 = 0.3;
/// Tolerances of the latent mode: at the centre, for differences about it, and for weights.
const EXACT: f64 = 1e-4;
const CLOSE: f64 = 5e-3;
const ROUGH: f64 = 0.3;
/// Evaluations between two reports of progress.
const ROUND: usize = 32;
const PRIMES: [usize; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];
const NO_MODE: Error = Error::Model("its posterior has no mode; the data may be too few");

/// How to sample.
#[derive(Debug, Clone)]
pub struct Settings {
    /// Where the search starts, for each scale.
    pub scales: Vec<f64>,
    /// How many sets of scales are weighed.
    pub points: usize,
    /// Draws come in pairs, mirrored about their mean, which steadies medians.
    pub pairs: usize,
    /// The same seed gives the same draws, for any number of threads.
    pub seed: u64,
}

/// Equally likely draws.
#[derive(Debug, Clone)]
pub struct Posterior {
    /// The latent values, a row for each draw.
    pub latent: Vec<f64>,
    /// The scales, a row for each draw.
    pub scales: Vec<f64>,
    /// How many equally weighted sets of scales the importance sample is worth.
    pub effective_points: f64,
}

/// The best scales so far, with the latent mode and how it moves with the logarithm of each.
struct Centre {
    logs: Vec<f64>,
    mode: Mode,
    slopes: Vec<Vec<f64>>,
}

impl Centre {
    /// A start for Newton's method at other scales, which spares a factorization.
    fn predict(&self, logs: &[f64]) -> Vec<f64> {
        let mut start = self.mode.x.clone();
        for ((slope, to), from) in self.slopes.iter().zip(logs).zip(&self.logs) {
            add_scaled(
                &mut start,
                (to - from).clamp(-LONGEST_MOVE, LONGEST_MOVE),
                slope,
            );
        }
        start
    }

    /// How far the log density falls from here to each mode.
    fn falls(&self, modes: &[Option<Mode>]) -> Vec<f64> {
        let fall = |mode: &Mode| self.mode.log_density - mode.log_density;
        modes
            .iter()
            .map(|mode| mode.as_ref().map_or(1e3, fall))
            .collect()
    }
}

struct Search<'a, F> {
    model: &'a Model,
    proceed: F,
    done: usize,
    expected: usize,
}

impl<F: FnMut(usize, usize) -> bool> Search<'_, F> {
    fn advance(&mut self, steps: usize) -> Result<(), Error> {
        self.done += steps;
        let proceed = (self.proceed)(self.done, self.expected.max(self.done));
        proceed.then_some(()).ok_or(Error::Interrupted)
    }

    /// Each starts from its own prediction, so that threads cannot change the result.
    fn modes(
        &mut self,
        points: &[Vec<f64>],
        centre: &Centre,
        tolerance: f64,
    ) -> Result<Vec<Option<Mode>>, Error> {
        let (model, mut found) = (self.model, Vec::new());
        for round in points.chunks(ROUND) {
            found.extend(threads::map(round, |logs| {
                Joint::new(model, logs).mode(&centre.predict(logs), tolerance)
            }));
            self.advance(round.len())?;
        }
        Ok(found)
    }

    /// The gradient, and minus the Hessian as a lower triangle. It sets the centre's slopes.
    fn derivatives(&mut self, centre: &mut Centre) -> Result<[Vec<f64>; 2], Error> {
        let count = centre.logs.len();
        let shifted = |places: &[usize], by: f64| {
            let mut point = centre.logs.clone();
            places.iter().for_each(|&place| point[place] += by);
            point
        };
        let pairs = || (0..count).flat_map(|row| (0..=row).map(move |column| (row, column)));
        let above: Vec<_> = (0..count)
            .map(|place| shifted(&[place], DIFFERENCE))
            .collect();
        let others = pairs().map(|(a, b)| match a == b {
            true => shifted(&[a], -DIFFERENCE),
            false => shifted(&[a, b], DIFFERENCE),
        });
        let others: Vec<_> = others.collect();
        let raised = self.modes(&above, centre, CLOSE)?;
        let slope = |mode: &Option<Mode>| {
            let moved = mode
                .as_ref()
                .unwrap_or(&centre.mode)
                .x
                .iter()
                .zip(&centre.mode.x);
            moved.map(|(to, from)| (to - from) / DIFFERENCE).collect()
        };
        centre.slopes = raised.iter().map(slope).collect();
        let up = centre.falls(&raised);
        let crossed = centre.falls(&self.modes(&others, centre, CLOSE)?);
        let down = |place: usize| crossed[place * (place + 3) / 2];
        let gradient = (0..count).map(|place| (down(place) - up[place]) / (2.0 * DIFFERENCE));
        let curvature = pairs().zip(&crossed).map(|((a, b), fall)| {
            let rest = if a == b { up[a] } else { -up[a] - up[b] };
            (fall + rest) / DIFFERENCE.powi(2)
        });
        Ok([gradient.collect(), curvature.collect()])
    }

    /// Moves the centre to the scales' mode, and gives axes that each span one standard deviation.
    fn climb(&mut self, centre: &mut Centre) -> Result<Vec<f64>, Error> {
        let count = centre.logs.len();
        let pattern = Pattern::dense(count)?;
        let mut axes = Vec::new();
        for _ in 0..MOST_MOVES {
            let [gradient, curvature] = self.derivatives(centre)?;
            let ridged = |ridge: f64| {
                let mut values = curvature.clone();
                (0..count).for_each(|place| values[place * (place + 3) / 2] += ridge);
                pattern.factorize(&values)
            };
            let mut ridges = (0..40).map(|n| LEAST_CURVATURE * (1.5_f64.powi(n) - 1.0));
            let ridge = ridges.find(|ridge| ridged(ridge - LEAST_CURVATURE).is_some());
            let factor = ridge.and_then(ridged).ok_or(NO_MODE)?;
            let identity = (0..count * count).map(|at| f64::from(at % (count + 1) == 0));
            axes = identity.collect();
            factor.correlate(&mut axes);
            let mut step = gradient.clone();
            factor.solve(&mut step);
            let promise: f64 = step.iter().zip(&gradient).map(|(a, b)| 0.5 * a * b).sum();
            let longest = step
                .iter()
                .fold(LONGEST_MOVE, |most, each| most.max(each.abs()));
            let better = (0..5).find_map(|halvings| {
                let mut trial = centre.logs.clone();
                add_scaled(
                    &mut trial,
                    0.5_f64.powi(halvings) * LONGEST_MOVE / longest,
                    &step,
                );
                let mode = Joint::new(self.model, &trial).mode(&centre.predict(&trial), EXACT)?;
                (mode.log_density > centre.mode.log_density).then_some((trial, mode))
            });
            let Some(better) = better else { break };
            (centre.logs, centre.mode) = better;
            if promise < ENOUGH_GAIN {
                break;
            }
        }
        Ok(axes)
    }

    /// Points about the mode, each with the logarithm of the density that it was drawn from.
    ///
    /// Along each axis the proposal is logistic, with a width for each side. A scale that may be
    /// zero has an exponential tail on the left, which a normal proposal would miss.
    fn propose(
        &mut self,
        centre: &Centre,
        axes: &[f64],
        points: usize,
    ) -> Result<(Vec<Vec<f64>>, Vec<f64>), Error> {
        let logs = &centre.logs;
        let axes: Vec<&[f64]> = axes.chunks_exact(logs.len()).collect();
        let along = |axis: &[f64], distance: f64| {
            let mut point = logs.to_vec();
            add_scaled(&mut point, distance, axis);
            point
        };
        let probes = axes
            .iter()
            .flat_map(|axis| [-1.7, 1.7].map(|z| along(axis, z)));
        let falls = centre.falls(&self.modes(&probes.collect::<Vec<_>>(), centre, ROUGH)?);
        let unit = 3.0_f64.sqrt() / PI;
        let width = |fall: &f64| unit * (1.7 / (2.0 * fall.max(0.0)).sqrt()).clamp(0.4, 2.0);
        let widths: Vec<f64> = falls.iter().map(width).collect();
        let draw = |number: usize| {
            let (mut point, mut log_density) = (logs.to_vec(), 0.0);
            for ((axis, sides), base) in axes.iter().zip(widths.chunks_exact(2)).zip(PRIMES) {
                let (level, left) = (halton(number + 1, base), sides[0] / (sides[0] + sides[1]));
                let (side, tail) = match level < left {
                    true => (-sides[0], 0.5 * level / left),
                    false => (sides[1], 0.5 * (1.0 - level) / (1.0 - left)),
                };
                add_scaled(&mut point, side * (1.0 / tail - 1.0).ln(), axis);
                log_density += (tail * (1.0 - tail)).ln();
            }
            (point, log_density)
        };
        Ok((0..points).map(draw).unzip())
    }
}

fn halton(mut number: usize, base: usize) -> f64 {
    let (mut value, mut unit) = (0.0, 1.0);
    while number > 0 {
        unit /= base as f64;
        value += unit * (number % base) as f64;
        number /= base;
    }
    value
}

/// Shares `total` out in proportion to the weights, by systematic sampling.
fn allot(weights: &[f64], total: usize) -> Vec<usize> {
    let sum: f64 = weights.iter().sum();
    let (mut reached, mut given) = (0.0, 0);
    let share = |weight: &f64| {
        reached += weight;
        let before = std::mem::replace(&mut given, (total as f64 * reached / sum).round() as usize);
        given - before
    };
    weights.iter().map(share).collect()
}

fn draw_pairs(joint: &Joint, mode: &[f64], pairs: usize, seed: u64) -> Option<Vec<f64>> {
    let random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let normals = random.sample_iter(StandardNormal).take(pairs * mode.len());
    let gaussian = joint.gaussian(mode)?;
    let deviations = gaussian.deviations(normals.collect());
    let mut mean = gaussian.skew(mode, &deviations);
    add_scaled(&mut mean, 1.0, mode);
    let mut draws = Vec::with_capacity(2 * deviations.len());
    for deviation in deviations.chunks_exact(mode.len()) {
        for sign in [1.0, -1.0] {
            draws.extend(mean.iter().zip(deviation).map(|(a, b)| a + sign * b));
        }
    }
    Some(draws)
}

/// Draws from the posterior, with the scales integrated out.
///
/// `proceed` is told the steps done and expected, and can stop the work by returning false.
pub fn sample(
    model: &Model,
    settings: &Settings,
    proceed: impl FnMut(usize, usize) -> bool,
) -> Result<Posterior, Error> {
    let count = model.prior.scales.len();
    check_length("scales", settings.scales.len(), count)?;
    if count > PRIMES.len() || settings.points == 0 || settings.pairs == 0 {
        return Err(Error::Inputs(
            "sampling needs points, draws, and at most 12 scales",
        ));
    }
    let mut search = Search {
        model,
        proceed,
        done: 0,
        expected: 2 * count * (count + 4) + 2 * settings.points,
    };
    let logs: Vec<f64> = settings.scales.iter().map(|scale| scale.ln()).collect();
    let start = vec![0.0; model.prior.size];
    let mut centre = Centre {
        mode: Joint::new(model, &logs)
            .mode(&start, EXACT)
            .ok_or(NO_MODE)?,
        logs,
        slopes: Vec::new(),
    };
    let (points, proposed, modes) = if count == 0 {
        (vec![centre.logs], vec![0.0], vec![Some(centre.mode)])
    } else {
        let axes = search.climb(&mut centre)?;
        let (points, proposed) = search.propose(&centre, &axes, settings.points)?;
        let modes = search.modes(&points, &centre, ROUGH)?;
        (points, proposed, modes)
    };
    let found: Vec<_> = (modes.iter().zip(&points).zip(proposed))
        .filter_map(|((mode, logs), proposed)| {
            mode.as_ref().map(|m| (m, logs, m.log_density - proposed))
        })
        .collect();
    let highest = found
        .iter()
        .map(|each| each.2)
        .reduce(f64::max)
        .ok_or(NO_MODE)?;
    let weights: Vec<f64> = found.iter().map(|each| (each.2 - highest).exp()).collect();
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
    let tasks: Vec<_> = (found.iter().zip(allot(&weights, settings.pairs)))
        .filter(|&(_, pairs)| pairs > 0)
        .map(|(&(mode, logs, _), pairs)| (mode, logs, pairs, seeds.random::<u64>()))
        .collect();

    let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
    let mut posterior = Posterior {
        latent: Vec::with_capacity(2 * settings.pairs * model.prior.size),
        scales: Vec::new(),
        effective_points: weights.iter().sum::<f64>().powi(2) / squares,
    };
    for round in tasks.chunks(ROUND) {
        let drawn = threads::map(round, |&(mode, logs, pairs, seed)| {
            draw_pairs(&Joint::new(model, logs), &mode.x, pairs, seed)
        });
        for (draws, &(_, logs, pairs, _)) in drawn.into_iter().zip(round) {
            posterior.latent.extend(draws.ok_or(NO_MODE)?);
            let scales = logs.iter().map(|log| log.exp()).cycle();
            posterior.scales.extend(scales.take(2 * pairs * count));
        }
        search.advance(round.len())?;
    }
    Ok(posterior)
}
