//! Newton's method within bounds, damped as by Levenberg and Marquardt.
//!
//! At each point, with gradient g and information H, the objective is modelled as the quadratic
//! g·s - ½ sᵀ H s in the step s. The step maximizes that model within the bounds, after a ridge has
//! been added to the diagonal of H. The ridge is proportional to the damping, which falls when the
//! model predicts well and rises when it does not.

use crate::linalg::{Cholesky, dot};

const MAX_ITERATIONS: usize = 400;

/// The damping starts at its minimum, and the search gives up when it reaches its maximum.
const MIN_DAMPING: f64 = 1e-12;
const MAX_DAMPING: f64 = 1e12;
/// A rejected step multiplies the damping by this factor, and raises it to at least this floor.
const REJECTED_STEP_FACTOR: f64 = 6.0;
const REJECTED_STEP_FLOOR: f64 = 1e-6;
/// A step that makes more than this share of its predicted gain divides the damping by this.
const GOOD_STEP_SHARE: f64 = 0.5;
const GOOD_STEP_DIVISOR: f64 = 8.0;
/// A step that makes less than this share of its predicted gain multiplies the damping by this.
const POOR_STEP_SHARE: f64 = 0.1;
const POOR_STEP_FACTOR: f64 = 2.0;

/// The search has converged when the predicted gain is under the sum of an absolute tolerance and
/// one that is relative to the objective.
const ABSOLUTE_TOLERANCE: f64 = 1e-9;
const RELATIVE_TOLERANCE: f64 = 1e-13;

/// An objective and its derivatives at one point. Matrices are square and row-major.
pub struct Expansion {
    /// The objective itself.
    pub value: f64,
    /// Its derivative in each parameter.
    pub gradient: Vec<f64>,
    /// Minus the Hessian.
    pub information: Vec<f64>,
    /// The part of `information` that is positive semi-definite everywhere.
    pub convex_part: Vec<f64>,
}

impl Expansion {
    pub(crate) fn zeros(size: usize) -> Self {
        Self {
            value: 0.0,
            gradient: vec![0.0; size],
            information: vec![0.0; size * size],
            convex_part: vec![0.0; size * size],
        }
    }

    fn is_finite(&self) -> bool {
        let derivatives = self.gradient.iter().chain(&self.information);
        self.value.is_finite() && derivatives.sum::<f64>().is_finite()
    }
}

/// The point at which a search ended.
pub(crate) struct Maximum {
    pub point: Vec<f64>,
    /// The objective and its derivatives there.
    pub expansion: Expansion,
    pub iterations: usize,
    /// The gain that one more Newton step predicts, by parameter. All are near zero at a maximum.
    pub remaining: Vec<f64>,
}

/// Maximizes a log-likelihood whose weights average one, from the point `start`.
///
/// `bounds` has the lower and the upper bound of each parameter. Equal bounds fix a parameter.
pub(crate) fn maximize(
    objective: impl Fn(&[f64]) -> Expansion,
    start: Vec<f64>,
    bounds: &[[f64; 2]],
) -> Maximum {
    let mut current = QuadraticModel {
        expansion: objective(&start),
        point: start,
        bounds,
    };
    let mut damping = MIN_DAMPING;
    let mut iterations = 0;
    while iterations < MAX_ITERATIONS && damping < MAX_DAMPING && current.expansion.is_finite() {
        iterations += 1;
        let tolerance = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * current.expansion.value.abs();
        let mut step = current.best_step(damping);
        let mut is_last_step = step.predicted_gain < tolerance;
        if is_last_step && damping > MIN_DAMPING {
            // Damping alone can make a step small, so only an undamped one shows convergence.
            let undamped_step = current.best_step(MIN_DAMPING);
            is_last_step = undamped_step.predicted_gain < tolerance;
            if is_last_step {
                step = undamped_step;
            }
        }

        let trial = objective(&step.target);
        let gain = trial.value - current.expansion.value;
        // The last step gains less than rounding can show, yet doubles the correct digits.
        let required_gain = if is_last_step { -tolerance } else { 0.0 };
        if trial.is_finite() && gain > required_gain {
            damping = damping_after_success(damping, gain, step.predicted_gain);
            current.point = step.target;
            current.expansion = trial;
        } else {
            damping = (damping * REJECTED_STEP_FACTOR).max(REJECTED_STEP_FLOOR);
        }
        if is_last_step {
            break;
        }
    }
    Maximum {
        remaining: current.remaining_gains(),
        point: current.point,
        expansion: current.expansion,
        iterations,
    }
}

/// Returns the damping that follows an accepted step, by how well its gain was predicted.
fn damping_after_success(damping: f64, gain: f64, predicted_gain: f64) -> f64 {
    if gain > GOOD_STEP_SHARE * predicted_gain {
        (damping / GOOD_STEP_DIVISOR).max(MIN_DAMPING)
    } else if gain < POOR_STEP_SHARE * predicted_gain {
        damping * POOR_STEP_FACTOR
    } else {
        damping
    }
}

/// The quadratic model of the objective about one point.
struct QuadraticModel<'a> {
    point: Vec<f64>,
    expansion: Expansion,
    bounds: &'a [[f64; 2]],
}

/// A proposed move.
struct Step {
    /// The point that it reaches.
    target: Vec<f64>,
    /// The gain there, according to the model without its ridge.
    predicted_gain: f64,
}

impl QuadraticModel<'_> {
    /// Returns the step to the best point of the damped model within the bounds.
    ///
    /// This is an active-set method. It heads for the maximum over the free parameters. If one of
    /// them meets a bound on the way, that one is fixed there and the others go on.
    fn best_step(&self, damping: f64) -> Step {
        let size = self.point.len();
        let gradient = &self.expansion.gradient;
        let ridge: Vec<f64> = (0..size).map(|j| self.ridge(j, damping)).collect();
        let mut free: Vec<usize> = (0..size)
            .filter(|&j| self.can_move_uphill(j) && ridge[j] > 0.0)
            .collect();

        let mut curvature = &self.expansion.information;
        let mut cholesky = Cholesky::new(free.len());
        if !factor_submatrix(&mut cholesky, curvature, &ridge, &free) {
            curvature = &self.expansion.convex_part;
            factor_submatrix(&mut cholesky, curvature, &ridge, &free);
        }
        let curvature_times = |j: usize, step: &[f64]| dot(&curvature[j * size..][..size], step);

        let mut target = self.point.clone();
        let mut step = vec![0.0; size];
        loop {
            let damped_slope =
                |&j: &usize| gradient[j] - curvature_times(j, &step) - ridge[j] * step[j];
            let mut direction: Vec<f64> = free.iter().map(damped_slope).collect();
            cholesky.solve(&mut direction);
            let still_free = self.advance(&mut target, &free, &direction);
            for &j in &free {
                step[j] = target[j] - self.point[j];
            }
            let Some(still_free) = still_free else {
                break;
            };
            free = still_free;
            cholesky = Cholesky::new(free.len());
            factor_submatrix(&mut cholesky, curvature, &ridge, &free);
        }
        let predicted_gain = (0..size)
            .map(|j| step[j] * (gradient[j] - 0.5 * curvature_times(j, &step)))
            .sum();
        Step {
            target,
            predicted_gain,
        }
    }

    /// Moves the `free` parameters of `target` by `direction`, or as far as the first bound.
    ///
    /// If a bound cut the move short, returns the parameters that have not reached theirs.
    fn advance(&self, target: &mut [f64], free: &[usize], direction: &[f64]) -> Option<Vec<usize>> {
        // The share of the move at which each parameter would meet its bound.
        let shares_to_bound: Vec<f64> = (free.iter().zip(direction))
            .map(|(&j, &change)| ((self.bound_towards(j, change) - target[j]) / change).abs())
            .collect();
        let share = shares_to_bound.iter().copied().fold(1.0, f64::min);
        let is_cut_short = share < 1.0;

        let mut still_free = Vec::new();
        for (position, &j) in free.iter().enumerate() {
            let change = direction[position];
            if shares_to_bound[position] <= share {
                target[j] = self.bound_towards(j, change);
                continue;
            }
            let [lower, upper] = self.bounds[j];
            target[j] = (target[j] + share * change).clamp(lower, upper);
            if is_cut_short {
                still_free.push(j);
            }
        }
        is_cut_short.then_some(still_free)
    }

    /// Returns what the damping adds to the diagonal of the curvature, for parameter `j`.
    fn ridge(&self, j: usize, damping: f64) -> f64 {
        let diagonal = j * self.point.len() + j;
        let information = self.expansion.information[diagonal];
        let curvature = self.expansion.convex_part[diagonal].max(information.abs());
        if curvature > 0.0 {
            return damping * curvature;
        }
        // With no curvature at all, choose one that goes straight for the bound.
        let slope = self.expansion.gradient[j];
        let distance_to_bound = self.bound_towards(j, slope) - self.point[j];
        0.5 * (slope / distance_to_bound).abs() * (1.0 + damping)
    }

    /// Returns whether parameter `j` is neither fixed nor pressed against a bound by its gradient.
    fn can_move_uphill(&self, j: usize) -> bool {
        let [lower, upper] = self.bounds[j];
        lower < upper && self.point[j] != self.bound_towards(j, self.expansion.gradient[j])
    }

    /// Returns the bound that parameter `j` approaches when it changes with the sign of `direction`.
    fn bound_towards(&self, j: usize, direction: f64) -> f64 {
        let [lower, upper] = self.bounds[j];
        if direction > 0.0 { upper } else { lower }
    }

    /// Returns the first-order gain of an undamped step, by parameter.
    fn remaining_gains(&self) -> Vec<f64> {
        if !self.expansion.is_finite() {
            return vec![f64::INFINITY; self.point.len()];
        }
        let target = self.best_step(MIN_DAMPING).target;
        (0..self.point.len())
            .map(|j| (self.expansion.gradient[j] * (target[j] - self.point[j])).abs())
            .collect()
    }
}

/// Factors the `free` rows and columns of `matrix`, with `ridge` added to its diagonal. Returns
/// whether they are positive definite.
fn factor_submatrix(
    cholesky: &mut Cholesky,
    matrix: &[f64],
    ridge: &[f64],
    free: &[usize],
) -> bool {
    let size = ridge.len();
    cholesky.factor(|row, column| {
        let added = if row == column { ridge[free[row]] } else { 0.0 };
        matrix[free[row] * size + free[column]] + added
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns minus Rosenbrock's function, whose maximum at (1, 1) ends a curved valley.
    fn valley(point: &[f64]) -> Expansion {
        let x = point[0];
        let gap = point[1] - x * x;
        let convex_part = vec![2.0 + 800.0 * x * x, -400.0 * x, -400.0 * x, 200.0];
        let mut information = convex_part.clone();
        information[0] -= 400.0 * gap;
        Expansion {
            value: -(1.0 - x).powi(2) - 100.0 * gap * gap,
            gradient: vec![2.0 * (1.0 - x) + 400.0 * x * gap, -200.0 * gap],
            information,
            convex_part,
        }
    }

    #[test]
    fn follows_a_valley_to_its_end_or_to_a_bound() {
        for (upper_bound, expected) in [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])] {
            let bounds = [[-5.0, upper_bound], [-5.0, 5.0]];
            let maximum = maximize(valley, vec![-1.2, 1.0], &bounds);
            assert!((maximum.point[0] - expected[0]).abs() < 1e-8);
            assert!((maximum.point[1] - expected[1]).abs() < 1e-8);
            assert!(maximum.remaining.iter().all(|&gain| gain < 1e-12));
        }
    }
}
