//! The penalised fit at given penalties, by array arithmetic on the two margins.

use super::banded::Banded;
use crate::error::{Error, check_length};
use crate::linalg::{add_scaled, dot};

/// No point lies under more cubic B-splines than this.
const SUPPORT: usize = 4;
const MOST_STEPS: usize = 200;

/// One axis of the surface.
pub struct Margin {
    /// For each point: the first basis function that is not zero there, and the values from it.
    points: Vec<(usize, Vec<f64>)>,
    size: usize,
    penalty: Vec<f64>,
}

impl Margin {
    /// `basis` has a row of `size` values for each point. `penalty` is `size` by `size`.
    pub fn new(basis: &[f64], penalty: &[f64], size: usize) -> Result<Self, Error> {
        check_length("the penalty", penalty.len(), size * size)?;
        if size == 0 || basis.is_empty() || !basis.len().is_multiple_of(size) {
            return Err(Error::Inputs("a basis needs a whole row for each point"));
        }
        let point = |row: &[f64]| {
            let first = row.iter().position(|&x| x != 0.0)?;
            let last = row.iter().rposition(|&x| x != 0.0)?;
            (last - first < SUPPORT).then(|| (first, row[first..=last].to_vec()))
        };
        let points: Option<_> = basis.chunks(size).map(point).collect();
        Ok(Self {
            points: points.ok_or(Error::Inputs(
                "a point must lie under 1 to 4 adjacent splines",
            ))?,
            size,
            penalty: penalty.to_vec(),
        })
    }
}

/// Deaths and exposure, a row per age. A cell with no exposure is missing.
pub struct Surface<'a> {
    margins: [Margin; 2],
    deaths: &'a [f64],
    exposure: &'a [f64],
    /// By age and by year. Coefficients are a row per age spline.
    penalties: [Banded; 2],
}

/// A fitted surface of death rates.
pub struct Smooth {
    /// The weights of the penalties, by age and by year.
    pub lambdas: [f64; 2],
    /// Of the splines, a row per age spline.
    pub coefficients: Vec<f64>,
    /// The log of the death rate in each cell.
    pub log_rate: Vec<f64>,
    /// The Poisson deviance.
    pub deviance: f64,
    /// Pearson's chi-squared statistic.
    pub pearson: f64,
    /// The effective number of parameters.
    pub edf: f64,
    /// The variance of deaths over their mean.
    pub dispersion: f64,
    factor: Banded,
}

impl Smooth {
    /// The coefficients' Bayesian covariance, row-major.
    pub fn covariance(&self) -> Vec<f64> {
        let size = self.coefficients.len();
        let mut covariance = vec![0.0; size * size];
        for (j, row) in covariance.chunks_mut(size).enumerate() {
            row[j] = self.dispersion;
            self.factor.solve(row);
        }
        covariance
    }
}

impl<'a> Surface<'a> {
    /// From the margins of age and year, and each cell's deaths and exposure, a row per age.
    pub fn new(
        margins: [Margin; 2],
        deaths: &'a [f64],
        exposure: &'a [f64],
    ) -> Result<Self, Error> {
        let [age, year] = &margins;
        check_length("deaths", deaths.len(), age.points.len() * year.points.len())?;
        check_length("exposure", exposure.len(), deaths.len())?;
        let valid = |(&d, &e): (&f64, &f64)| {
            (d + e).is_finite() && d >= 0.0 && (e > 0.0 || d + e.abs() == 0.0)
        };
        if !deaths.iter().zip(exposure).all(valid) || deaths.iter().all(|&d| d == 0.0) {
            return Err(Error::Inputs(
                "there must be deaths, and only where there is exposure",
            ));
        }
        let empty = Banded::zeros(age.size * year.size, (SUPPORT - 1) * (year.size + 1));
        let mut penalties = [empty.clone(), empty.clone()];
        for row in 0..empty.size {
            for column in row.saturating_sub(empty.width)..=row {
                let [(a, y), (b, z)] = [row, column].map(|n| (n / year.size, n % year.size));
                let entries = [
                    f64::from(y == z) * age.penalty[a * age.size + b],
                    f64::from(a == b) * year.penalty[y * year.size + z],
                ];
                for (penalty, entry) in penalties.iter_mut().zip(entries) {
                    penalty.values[empty.at(row, column)] = entry;
                }
            }
        }
        Ok(Self {
            margins,
            deaths,
            exposure,
            penalties,
        })
    }

    pub(super) fn cells(&self) -> f64 {
        self.exposure.iter().filter(|&&e| e > 0.0).count() as f64
    }

    pub(super) fn deaths_per_coefficient(&self) -> f64 {
        self.deaths.iter().sum::<f64>() / self.penalties[0].size as f64
    }

    pub(super) fn has_penalty(&self, axis: usize) -> bool {
        self.penalties[axis].values.iter().any(|&x| x != 0.0)
    }

    fn log_rates(&self, coefficients: &[f64]) -> Vec<f64> {
        let [age, year] = &self.margins;
        let (mut rates, mut row) = (Vec::with_capacity(self.deaths.len()), vec![0.0; year.size]);
        for (first, heights) in &age.points {
            row.fill(0.0);
            for (&height, own) in heights
                .iter()
                .zip(coefficients.chunks(year.size).skip(*first))
            {
                add_scaled(&mut row, height, own);
            }
            rates.extend(year.points.iter().map(|(first, b)| dot(b, &row[*first..])));
        }
        rates
    }

    /// Bᵀ W B and Bᵀ r, summing over years first so that B itself is never formed.
    fn normal_equations(&self, weights: &[f64], residuals: &[f64]) -> (Banded, Vec<f64>) {
        let ([age, year], shape) = (&self.margins, &self.penalties[0]);
        let (n, years) = (year.size, year.points.len());
        let (mut matrix, mut right) = (
            Banded::zeros(shape.size, shape.width),
            vec![0.0; shape.size],
        );
        let (mut block, mut part) = (vec![0.0; n * n], vec![0.0; n]);
        let rows = weights.chunks(years).zip(residuals.chunks(years));
        for ((first, heights), (weights, residuals)) in age.points.iter().zip(rows) {
            block.fill(0.0);
            part.fill(0.0);
            for ((start, own), (&weight, &residual)) in
                year.points.iter().zip(weights.iter().zip(residuals))
            {
                add_scaled(&mut part[*start..], residual, own);
                for (y, height) in (*start..).zip(own) {
                    add_scaled(&mut block[y * n + start..], weight * height, own);
                }
            }
            for (a, &height) in (*first..).zip(heights) {
                add_scaled(&mut right[a * n..], height, &part);
                for (b, other) in (*first..=a).zip(heights) {
                    for y in 0..n {
                        let from = y.saturating_sub(SUPPORT - 1);
                        let to = if a == b { y + 1 } else { n.min(y + SUPPORT) };
                        let place = matrix.at(a * n + y, b * n + from);
                        let entries = &block[y * n + from..y * n + to];
                        add_scaled(&mut matrix.values[place..], height * other, entries);
                    }
                }
            }
        }
        (matrix, right)
    }

    /// From too low a rate, a full step would overshoot exponentially: no cell may rise by more
    /// than 2 in the log beyond its present rate, or its observed one.
    fn safe_share(&self, step: &[f64], log_rate: &[f64]) -> f64 {
        let rises = self.log_rates(step).into_iter().enumerate();
        let share = |(cell, rise): (usize, f64)| {
            let observed = ((self.deaths[cell] + 1.0) / self.exposure[cell]).ln();
            (2.0 + (observed - log_rate[cell]).max(0.0)) / rise
        };
        rises
            .filter(|own| own.1 > 2.0)
            .map(share)
            .fold(1.0, f64::min)
    }

    /// Iteratively reweighted least squares from `start`, or from the observed rates.
    pub(super) fn fit(
        &self,
        lambdas: [f64; 2],
        start: Option<&[f64]>,
        tolerance: f64,
    ) -> Option<Smooth> {
        let mut penalty = self.penalties[0].clone();
        penalty.values.iter_mut().for_each(|x| *x *= lambdas[0]);
        add_scaled(&mut penalty.values, lambdas[1], &self.penalties[1].values);
        let solve = |weights: &[f64], residuals: &[f64], pull: &[f64]| {
            let (mut matrix, mut step) = self.normal_equations(weights, residuals);
            let information = matrix.clone();
            add_scaled(&mut matrix.values, 1.0, &penalty.values);
            add_scaled(&mut step, -1.0, pull);
            let factor = matrix.factor()?;
            factor.solve(&mut step);
            Some((step, factor, information))
        };
        let cells = || self.deaths.iter().zip(self.exposure);
        let mut coefficients = match start {
            Some(start) => start.to_vec(),
            None => {
                let pooled = self.deaths.iter().sum::<f64>() / self.exposure.iter().sum::<f64>();
                let guess = |(d, &e): (&f64, &f64)| d + (pooled * e).min(0.5);
                let weights: Vec<f64> = cells().map(guess).collect();
                let working = |(&w, e): (&f64, &f64)| if w > 0.0 { w * (w / e).ln() } else { 0.0 };
                let working: Vec<f64> = weights.iter().zip(self.exposure).map(working).collect();
                solve(&weights, &working, &[])?.0
            }
        };
        let (mut last, mut before) = (None, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let log_rate = self.log_rates(&coefficients);
            let mean = |(rate, e): (&f64, &f64)| e * rate.min(100.0).exp();
            let means: Vec<f64> = log_rate.iter().zip(self.exposure).map(mean).collect();
            if let Some((factor, information)) = last {
                let (mut deviance, mut pearson) = (0.0, 0.0);
                for ((&d, _), &mean) in cells().zip(&means).filter(|own| *own.1 > 0.0) {
                    deviance += 2.0 * (mean - d + if d > 0.0 { d * (d / mean).ln() } else { 0.0 });
                    pearson += (d - mean).powi(2) / mean;
                }
                return Some(Smooth {
                    lambdas,
                    coefficients,
                    log_rate,
                    deviance,
                    pearson,
                    edf: Banded::inverse_band(&factor).trace_with(&information),
                    dispersion: 1.0,
                    factor,
                });
            }
            let residuals: Vec<f64> = self.deaths.iter().zip(&means).map(|(d, m)| d - m).collect();
            let (step, factor, information) =
                solve(&means, &residuals, &penalty.times(&coefficients))?;
            let length = step.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
            let share = if length > 2.0 {
                self.safe_share(&step, &log_rate)
            } else {
                1.0
            };
            add_scaled(&mut coefficients, share, &step);
            // Under a very large penalty, rounding sets a floor to the steps.
            let stalled = length < 1e-4 && length > 0.9 * before;
            last = (length < tolerance || stalled).then_some((factor, information));
            before = length;
        }
        None
    }
}
