//! Laplace's approximation to the posterior of the latent values, for given scales.

use super::cholesky::Factor;
use super::model::{Model, Observation};
use super::scales;
use crate::linalg::add_scaled;

const MOST_STEPS: usize = 200;
/// Beyond this variance of a log rate, the series behind the correction for skew does not hold.
const MOST_SKEW_VARIANCE: f64 = 1.0;

/// The mode for one set of scales, and the logarithm of their marginal posterior density.
#[derive(Clone)]
pub(super) struct Mode {
    pub x: Vec<f64>,
    pub log_density: f64,
}

impl Observation {
    fn combine(&self, coefficients: &[f64], x: &[f64]) -> f64 {
        let terms = coefficients.iter().zip(&self.columns);
        terms.map(|(value, &at)| value * x[at as usize]).sum()
    }

    /// The predictor, with its derivatives by the observation's columns left in `slopes`.
    fn predict(&self, offsets: &[f64], x: &[f64], slopes: &mut Vec<f64>) -> f64 {
        slopes.clear();
        if self.cells.len() == 1 {
            slopes.extend(&self.coefficients);
            return offsets[self.cells.start] + self.combine(slopes, x);
        }
        let width = self.columns.len();
        slopes.resize(width, 0.0);
        let mut total = 0.0;
        for (place, offset) in offsets[self.cells.clone()].iter().enumerate() {
            let row = &self.coefficients[place * width..][..width];
            let hazard = (offset + self.combine(row, x)).exp();
            total += hazard;
            add_scaled(slopes, hazard, row);
        }
        slopes.iter_mut().for_each(|slope| *slope /= total);
        total.ln()
    }

    /// The log likelihood, its derivative by the predictor, and its information.
    fn score(&self, predictor: f64) -> [f64; 3] {
        match self.variance {
            Some(variance) => {
                let residual = self.value - predictor;
                let pull = residual / variance;
                [-0.5 * residual * pull, pull, variance.recip()]
            }
            None => {
                let mean = predictor.exp();
                [self.value * predictor - mean, self.value - mean, mean]
            }
        }
    }
}

/// A Gaussian with a sparse precision, conditioned on the constraints (Rue and Held, Eq. 2.30).
pub(super) struct Gaussian<'a> {
    model: &'a Model,
    factor: Factor<'a>,
    /// The covariance times each constraint, and the factor of the constraints' own covariance.
    reach: Vec<f64>,
    constrained: Option<Factor<'a>>,
}

impl<'a> Gaussian<'a> {
    fn new(model: &'a Model, hessian: &[f64]) -> Option<Self> {
        let factor = model.pattern.factorize(hessian)?;
        let (size, constraints) = (model.prior.size, &model.prior.constraints);
        let mut reach = vec![0.0; size * constraints.len()];
        let mut constrained = None;
        if let Some(pattern) = &model.constraint_pattern {
            for (row, vector) in reach.chunks_exact_mut(size).enumerate() {
                constraints
                    .row(row)
                    .for_each(|(at, value)| vector[at] += value);
            }
            factor.solve(&mut reach);
            let mut covariance = Vec::new();
            for (row, vector) in reach.chunks_exact(size).enumerate() {
                covariance.extend((0..=row).map(|other| constraints.times(other, vector)));
            }
            constrained = Some(pattern.factorize(&covariance)?);
        }
        Some(Self {
            model,
            factor,
            reach,
            constrained,
        })
    }

    fn constrain(&self, vector: &mut [f64]) {
        let Some(constrained) = &self.constrained else {
            return;
        };
        let constraints = &self.model.prior.constraints;
        let rows = 0..constraints.len();
        let mut excess: Vec<f64> = rows.map(|row| constraints.times(row, vector)).collect();
        constrained.solve(&mut excess);
        for (amount, reach) in excess.iter().zip(self.reach.chunks_exact(vector.len())) {
            add_scaled(vector, -amount, reach);
        }
    }

    fn times_covariance(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.factor.solve(&mut vector);
        self.constrain(&mut vector);
        vector
    }

    fn log_determinant(&self) -> f64 {
        let constraints = self.constrained.as_ref();
        self.factor.log_determinant() + constraints.map_or(0.0, Factor::log_determinant)
    }

    /// Draws about zero, end to end, from as many standard normals.
    pub fn deviations(&self, normals: Vec<f64>) -> Vec<f64> {
        let mut draws = normals;
        self.factor.correlate(&mut draws);
        for draw in draws.chunks_exact_mut(self.model.prior.size) {
            self.constrain(draw);
        }
        draws
    }

    /// The mean less the mode, -½ Σ Aᵀ (μ var η) over the counts: with few deaths a log rate's
    /// posterior leans to the left. The variances are taken from the `deviations`.
    pub fn skew(&self, mode: &[f64], deviations: &[f64]) -> Vec<f64> {
        let (mut pull, mut slopes) = (vec![0.0; mode.len()], Vec::new());
        let draws = deviations.chunks_exact(mode.len());
        let observations = self.model.observations.iter();
        for each in observations.filter(|each| each.variance.is_none()) {
            let mean = each.predict(&self.model.offsets, mode, &mut slopes).exp();
            let squares = draws
                .clone()
                .map(|draw| each.combine(&slopes, draw).powi(2));
            let variance = (squares.sum::<f64>() / draws.len() as f64).min(MOST_SKEW_VARIANCE);
            for (slope, &at) in slopes.iter().zip(&each.columns) {
                pull[at as usize] -= 0.5 * mean * variance * slope;
            }
        }
        self.times_covariance(pull)
    }
}

/// The joint density for given scales.
pub(super) struct Joint<'a> {
    model: &'a Model,
    logs: &'a [f64],
    /// One over each scale's variance, and then one for the unscaled rows.
    weights: Vec<f64>,
}

impl<'a> Joint<'a> {
    pub fn new(model: &'a Model, logs: &'a [f64]) -> Self {
        let weights = logs.iter().map(|log| (-2.0 * log).exp()).chain([1.0]);
        Self {
            model,
            logs,
            weights: weights.collect(),
        }
    }

    /// The log density of the latent values and the data, and its gradient.
    fn evaluate(&self, x: &[f64]) -> (f64, Vec<f64>) {
        let prior = &self.model.prior;
        let (mut total, mut gradient, mut slopes) = (0.0, vec![0.0; x.len()], Vec::new());
        for (row, scale) in prior.scale_of_row.iter().enumerate() {
            let residual = prior.means[row] - prior.rows.times(row, x);
            let pull = residual * self.weights[scale.unwrap_or(self.logs.len())];
            total -= 0.5 * residual * pull;
            prior
                .rows
                .row(row)
                .for_each(|(at, value)| gradient[at] += pull * value);
        }
        for each in &self.model.observations {
            let [density, pull, _] = each.score(each.predict(&self.model.offsets, x, &mut slopes));
            total += density;
            for (slope, &at) in slopes.iter().zip(&each.columns) {
                gradient[at as usize] += pull * slope;
            }
        }
        (total, gradient)
    }

    /// The Gaussian whose precision is the expected information at `x`.
    pub fn gaussian(&self, x: &[f64]) -> Option<Gaussian<'a>> {
        let (mut hessian, mut slopes) = (vec![0.0; self.model.entry_count], Vec::new());
        for (part, weight) in self.model.precisions.iter().zip(&self.weights) {
            for &(entry, value) in part {
                hessian[entry as usize] += weight * value;
            }
        }
        for each in &self.model.observations {
            let information = each.score(each.predict(&self.model.offsets, x, &mut slopes))[2];
            let mut entries = each.entries.as_slice();
            for (place, slope) in slopes.iter().enumerate() {
                let (row, rest) = entries.split_at(place + 1);
                for (&entry, other) in row.iter().zip(&slopes) {
                    hessian[entry as usize] += information * slope * other;
                }
                entries = rest;
            }
        }
        Gaussian::new(self.model, &hessian)
    }

    /// Newton's method with halving, from a `start` that meets the constraints.
    ///
    /// It stops when a step promises a gain in log density of under half the `tolerance`.
    pub fn mode(&self, start: &[f64], tolerance: f64) -> Option<Mode> {
        let mut x = start.to_vec();
        let (mut density, mut gradient) = self.evaluate(&x);
        for _ in 0..MOST_STEPS {
            let gaussian = self.gaussian(&x)?;
            let step = gaussian.times_covariance(gradient.clone());
            let promise: f64 = step.iter().zip(&gradient).map(|(a, b)| a * b).sum();
            if promise < tolerance || self.model.is_quadratic {
                add_scaled(&mut x, 1.0, &step);
                let prior = &self.model.prior;
                let volume: f64 = prior.ranks.iter().zip(self.logs).map(|(a, b)| a * b).sum();
                let log_density = density + 0.5 * (promise - gaussian.log_determinant()) - volume
                    + scales::log_density(&prior.scales, self.logs);
                return log_density.is_finite().then_some(Mode { x, log_density });
            }
            (x, (density, gradient)) = (0..40).find_map(|halvings| {
                let (mut trial, length) = (x.clone(), 0.5_f64.powi(halvings));
                add_scaled(&mut trial, length, &step);
                let found = self.evaluate(&trial);
                (found.0 >= density + 0.1 * length * promise).then_some((trial, found))
            })?;
        }
        None
    }
}
