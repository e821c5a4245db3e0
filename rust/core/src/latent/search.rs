//! The search for the mode of p(θ | y), the posterior of the k log scales θ.
//!
//! A scale is the unknown standard deviation of some of the latent values, such as a walk's steps.
//!
//! Every value of that density costs a Laplace approximation, so the search uses Newton's method
//! with finite differences, and stops early. A "drop" is how far ln p(θ | y) at some point lies
//! below its value at the centre of the search.

use super::cholesky::{Factor, Pattern};
use super::laplace::{JointDensity, Laplace};
use super::model::Model;
use crate::linalg::add_scaled;
use crate::{Error, threads};

/// The step of the finite differences, in a log scale.
const DIFFERENCE_STEP: f64 = 0.2;
/// The limit on how far one Newton step moves any log scale.
const MAX_MOVE: f64 = 1.5;
const MAX_NEWTON_STEPS: usize = 25;
const MAX_HALVINGS: i32 = 5;
/// Importance sampling forgives a rough mode, so the search stops once a step is expected to gain
/// less than this in log density.
const NEGLIGIBLE_GAIN: f64 = 0.5;
/// The least curvature in any direction: no log scale is taken to have a standard deviation above
/// one over the root of this.
const MIN_CURVATURE: f64 = 0.3;
/// A ridge that raises the curvature grows by about this factor, at most so many times.
const RIDGE_GROWTH: f64 = 1.5;
const MAX_RIDGES: i32 = 40;
/// The drop at a point where Laplace's approximation fails.
const DROP_AT_FAILURE: f64 = 1e3;

/// The tolerance of the latent mode at the centre.
const CENTRE_TOLERANCE: f64 = 1e-4;
/// The tolerance of the latent mode for finite differences about the centre.
const DIFFERENCE_TOLERANCE: f64 = 5e-3;

/// The number of points that are worked on in parallel between two reports of progress.
pub(super) const POINTS_PER_REPORT: usize = 32;
pub(super) const NO_MODE: Error =
    Error::Model("its posterior has no mode; the data may be too few");

/// Counts the points that are done, and tells the caller, who can stop the work.
pub(super) struct Progress<'a> {
    pub done: usize,
    pub expected: usize,
    /// Takes the two counts, and returns whether to go on.
    pub proceed: &'a mut dyn FnMut(usize, usize) -> bool,
}

impl Progress<'_> {
    /// Reports that more points are done. Fails if the caller wants to stop.
    pub fn advance(&mut self, points: usize) -> Result<(), Error> {
        self.done += points;
        if (self.proceed)(self.done, self.expected.max(self.done)) {
            Ok(())
        } else {
            Err(Error::Interrupted)
        }
    }
}

/// The best log scales so far, from which nearby points are evaluated.
pub(super) struct Centre<'a> {
    model: &'a Model,
    pub log_scales: Vec<f64>,
    pub laplace: Laplace,
    /// For each log scale, the derivative of the latent mode by it. Empty until first estimated.
    mode_slopes: Vec<Vec<f64>>,
}

/// The derivatives of ln p(θ | y) at the centre.
struct Derivatives {
    gradient: Vec<f64>,
    /// Minus the Hessian, as a lower triangle row by row.
    curvature: Vec<f64>,
}

impl<'a> Centre<'a> {
    /// Starts a search at these log scales.
    pub fn new(model: &'a Model, log_scales: Vec<f64>) -> Result<Self, Error> {
        let zeros = vec![0.0; model.prior.size];
        let laplace = JointDensity::new(model, &log_scales)
            .approximate(zeros, CENTRE_TOLERANCE)
            .ok_or(NO_MODE)?;
        Ok(Self {
            model,
            log_scales,
            laplace,
            mode_slopes: Vec::new(),
        })
    }

    /// Moves the centre to the mode, and returns k axes, row-major and shaped (k, k).
    ///
    /// Under the normal approximation, the distances along the axes are independent, and each axis
    /// is one standard deviation long. They come from the curvature before the last step, and the
    /// search may stop short of the mode: importance weights correct both.
    pub fn move_to_mode(&mut self, progress: &mut Progress) -> Result<Vec<f64>, Error> {
        let scale_count = self.log_scales.len();
        // Where the curvature has entries, which is everywhere.
        let pattern = Pattern::dense(scale_count)?;
        let mut axes = Vec::new();
        for _ in 0..MAX_NEWTON_STEPS {
            let Derivatives {
                gradient,
                curvature,
            } = self.differentiate(progress)?;
            let factor = factorize_with_ridge(&pattern, &curvature, scale_count).ok_or(NO_MODE)?;
            // This turns independent unit steps into steps with the posterior's covariance.
            axes = identity_matrix(scale_count);
            factor.correlate(&mut axes);

            let mut step = gradient.clone();
            factor.solve(&mut step);
            let expected_gain: f64 = step.iter().zip(&gradient).map(|(s, g)| 0.5 * s * g).sum();
            let has_moved = self.move_along(&step);
            if !has_moved || expected_gain < NEGLIGIBLE_GAIN {
                break;
            }
        }
        Ok(axes)
    }

    /// Returns the centre's log scales plus `distance` times `direction`.
    pub fn point_along(&self, direction: &[f64], distance: f64) -> Vec<f64> {
        let mut point = self.log_scales.clone();
        add_scaled(&mut point, distance, direction);
        point
    }

    /// Returns Laplace's approximation at each point, or `None` where it fails.
    ///
    /// Each starts from the centre and not from another point, so threads cannot change the result.
    pub fn approximate_all(
        &self,
        points: &[Vec<f64>],
        tolerance: f64,
        progress: &mut Progress,
    ) -> Result<Vec<Option<Laplace>>, Error> {
        let mut approximations = Vec::new();
        for batch in points.chunks(POINTS_PER_REPORT) {
            approximations.extend(threads::map(batch, |point| {
                self.approximate(point, tolerance)
            }));
            progress.advance(batch.len())?;
        }
        Ok(approximations)
    }

    /// Returns the drop in log posterior from the centre to each of the approximations.
    pub fn drops_to(&self, approximations: &[Option<Laplace>]) -> Vec<f64> {
        let drop_to = |approximation: &Option<Laplace>| match approximation {
            Some(laplace) => self.laplace.log_posterior - laplace.log_posterior,
            None => DROP_AT_FAILURE,
        };
        approximations.iter().map(drop_to).collect()
    }

    /// Returns Laplace's approximation at `point`. Newton's method starts from the centre's latent
    /// mode, extrapolated along its slopes, which spares a factorization.
    fn approximate(&self, point: &[f64], tolerance: f64) -> Option<Laplace> {
        let mut start = self.laplace.latent_mode.clone();
        for (scale, slope) in self.mode_slopes.iter().enumerate() {
            let distance = (point[scale] - self.log_scales[scale]).clamp(-MAX_MOVE, MAX_MOVE);
            add_scaled(&mut start, distance, slope);
        }
        JointDensity::new(self.model, point).approximate(start, tolerance)
    }

    /// Takes Newton's `step`, cut to the longest allowed move and halved until the posterior
    /// rises. Returns whether it did rise.
    fn move_along(&mut self, step: &[f64]) -> bool {
        let longest_move = step.iter().map(|x| x.abs()).fold(0.0, f64::max);
        let allowed_share = MAX_MOVE / longest_move.max(MAX_MOVE);
        for halvings in 0..MAX_HALVINGS {
            let step_length = 0.5_f64.powi(halvings) * allowed_share;
            let point = self.point_along(step, step_length);
            if let Some(laplace) = self.approximate(&point, CENTRE_TOLERANCE)
                && laplace.log_posterior > self.laplace.log_posterior
            {
                self.log_scales = point;
                self.laplace = laplace;
                return true;
            }
        }
        false
    }

    /// Estimates the derivatives by finite differences, and updates the slopes of the latent mode.
    ///
    /// With step h, and d(+i) the drop when log scale i is raised by h:
    ///
    /// ```text
    /// gradient i      = (d(-i) - d(+i)) / 2h
    /// curvature i, i  = (d(-i) + d(+i)) / h²
    /// curvature i, j  = (d(+i, +j) - d(+i) - d(+j)) / h²
    /// ```
    fn differentiate(&mut self, progress: &mut Progress) -> Result<Derivatives, Error> {
        let scale_count = self.log_scales.len();

        // The points +i come first, since their slopes give the other points a better start.
        let raised_points: Vec<Vec<f64>> = (0..scale_count)
            .map(|i| self.shifted(&[i], DIFFERENCE_STEP))
            .collect();
        let raised = self.approximate_all(&raised_points, DIFFERENCE_TOLERANCE, progress)?;
        self.mode_slopes = raised
            .iter()
            .map(|laplace| self.mode_slope(laplace.as_ref()))
            .collect();
        let raised_drops = self.drops_to(&raised);

        // The other points form a lower triangle, with -i on its diagonal and (+i, +j) below.
        let mut triangle_points = Vec::new();
        for i in 0..scale_count {
            for j in 0..i {
                triangle_points.push(self.shifted(&[i, j], DIFFERENCE_STEP));
            }
            triangle_points.push(self.shifted(&[i], -DIFFERENCE_STEP));
        }
        let triangle = self.approximate_all(&triangle_points, DIFFERENCE_TOLERANCE, progress)?;
        let triangle_drops = self.drops_to(&triangle);

        let squared_step = DIFFERENCE_STEP.powi(2);
        let mut gradient = Vec::new();
        let mut curvature = Vec::new();
        for i in 0..scale_count {
            for j in 0..i {
                let joint_drop = triangle_drops[triangle_index(i, j)];
                let separate_drops = raised_drops[i] + raised_drops[j];
                curvature.push((joint_drop - separate_drops) / squared_step);
            }
            let lowered_drop = triangle_drops[triangle_index(i, i)];
            curvature.push((lowered_drop + raised_drops[i]) / squared_step);
            gradient.push((lowered_drop - raised_drops[i]) / (2.0 * DIFFERENCE_STEP));
        }
        Ok(Derivatives {
            gradient,
            curvature,
        })
    }

    /// Returns the centre's log scales, with `shift` added to those of the listed `scales`.
    fn shifted(&self, scales: &[usize], shift: f64) -> Vec<f64> {
        let mut point = self.log_scales.clone();
        for &scale in scales {
            point[scale] += shift;
        }
        point
    }

    /// Returns the slope of the latent mode from the centre to a point where one log scale is
    /// raised by a step. It is zero if the approximation there failed.
    fn mode_slope(&self, raised: Option<&Laplace>) -> Vec<f64> {
        let raised_mode = &raised.unwrap_or(&self.laplace).latent_mode;
        raised_mode
            .iter()
            .zip(&self.laplace.latent_mode)
            .map(|(at_raised, at_centre)| (at_raised - at_centre) / DIFFERENCE_STEP)
            .collect()
    }
}

/// Factors the `curvature`, after adding to its diagonal the first of a growing series of ridges
/// that brings every eigenvalue above [`MIN_CURVATURE`]. The series starts at zero.
fn factorize_with_ridge<'a>(
    pattern: &'a Pattern,
    curvature: &[f64],
    size: usize,
) -> Option<Factor<'a>> {
    let factorize = |ridge: f64| {
        let mut values = curvature.to_vec();
        for i in 0..size {
            values[triangle_index(i, i)] += ridge;
        }
        pattern.factorize(&values)
    };
    for attempt in 0..MAX_RIDGES {
        let ridge = MIN_CURVATURE * (RIDGE_GROWTH.powi(attempt) - 1.0);
        // Every eigenvalue of A exceeds c exactly when A - c I is positive definite.
        if factorize(ridge - MIN_CURVATURE).is_some() {
            return factorize(ridge);
        }
    }
    None
}

/// Returns the position of an entry in a lower triangle that is stored row by row.
fn triangle_index(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

fn identity_matrix(size: usize) -> Vec<f64> {
    let mut matrix = vec![0.0; size * size];
    for i in 0..size {
        matrix[i * size + i] = 1.0;
    }
    matrix
}
