//! Newton's method within bounds, damped as by Levenberg and Marquardt.

use crate::linalg::{Cholesky, dot};

/// The derivatives of an objective at a point. Matrices are whole and row-major.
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
        let all = self.gradient.iter().chain(&self.information);
        self.value.is_finite() && all.sum::<f64>().is_finite()
    }
}

pub(crate) struct Maximum {
    pub point: Vec<f64>,
    pub expansion: Expansion,
    pub iterations: usize,
    /// What one more Newton step promises, by parameter: the optimality condition.
    pub remaining: Vec<f64>,
}

const MOST_ITERATIONS: usize = 400;
const LEAST_DAMPING: f64 = 1e-12;
const FIRST_DAMPING: f64 = 1e-6;
const MOST_DAMPING: f64 = 1e12;

/// Maximises a log-likelihood whose weights average one. Equal bounds fix a parameter.
pub(crate) fn maximize(
    objective: impl Fn(&[f64]) -> Expansion,
    mut point: Vec<f64>,
    bounds: &[[f64; 2]],
) -> Maximum {
    let mut here = objective(&point);
    let (mut damping, mut iterations) = (LEAST_DAMPING, 0);
    while iterations < MOST_ITERATIONS && damping < MOST_DAMPING && here.is_finite() {
        iterations += 1;
        let tolerance = 1e-9 + 1e-13 * here.value.abs();
        let (mut target, mut promised) = step(&here, &point, bounds, damping);
        let mut last = promised < tolerance;
        if last && damping > LEAST_DAMPING {
            let undamped = step(&here, &point, bounds, LEAST_DAMPING);
            last = undamped.1 < tolerance;
            if last {
                (target, promised) = undamped;
            }
        }
        let there = objective(&target);
        let gain = there.value - here.value;
        // The last step gains less than rounding can show, yet doubles the correct digits.
        if there.is_finite() && gain > if last { -tolerance } else { 0.0 } {
            (point, here) = (target, there);
            if gain > 0.5 * promised {
                damping = (damping / 8.0).max(LEAST_DAMPING);
            } else if gain < 0.1 * promised {
                damping *= 2.0;
            }
        } else {
            damping = (damping * 6.0).max(FIRST_DAMPING);
        }
        if last {
            break;
        }
    }
    let remaining = if here.is_finite() {
        let (target, _) = step(&here, &point, bounds, LEAST_DAMPING);
        let gain = |j: usize| (here.gradient[j] * (target[j] - point[j])).abs();
        (0..point.len()).map(gain).collect()
    } else {
        vec![f64::INFINITY; point.len()]
    };
    Maximum {
        point,
        expansion: here,
        iterations,
        remaining,
    }
}

/// The best point of the damped quadratic model within the bounds, and the gain it promises.
fn step(here: &Expansion, point: &[f64], bounds: &[[f64; 2]], damping: f64) -> (Vec<f64>, f64) {
    let (size, gradient) = (point.len(), &here.gradient);
    let wall = |j: usize, direction: f64| bounds[j][usize::from(direction > 0.0)];
    let mut free: Vec<usize> = (0..size)
        .filter(|&j| bounds[j][0] < bounds[j][1] && point[j] != wall(j, gradient[j]))
        .collect();
    let ridge: Vec<f64> = (0..size)
        .map(|j| {
            let scale = here.convex_part[j * size + j].max(here.information[j * size + j].abs());
            // With no curvature at all, go straight for the bound.
            let linear = 0.5 * (gradient[j] / (wall(j, gradient[j]) - point[j])).abs();
            if scale > 0.0 {
                damping * scale
            } else {
                linear * (1.0 + damping)
            }
        })
        .collect();
    let factor = |matrix: &[f64], free: &[usize]| {
        let mut cholesky = Cholesky::new(free.len());
        let definite = cholesky.factor(|a, b| {
            matrix[free[a] * size + free[b]] + if a == b { ridge[free[a]] } else { 0.0 }
        });
        (cholesky, definite)
    };
    free.retain(|&j| ridge[j] > 0.0);
    let mut matrix = &here.information;
    let (mut cholesky, definite) = factor(matrix, &free);
    if !definite {
        matrix = &here.convex_part;
        cholesky = factor(matrix, &free).0;
    }

    let (mut target, mut moved) = (point.to_vec(), vec![0.0; size]);
    let pull = |j: usize, moved: &[f64]| dot(&matrix[j * size..][..size], moved);
    loop {
        let slope = |&j: &usize| gradient[j] - pull(j, &moved) - ridge[j] * moved[j];
        let mut direction: Vec<f64> = free.iter().map(slope).collect();
        cholesky.solve(&mut direction);
        let room: Vec<f64> = (free.iter().zip(&direction))
            .map(|(&j, &d)| ((wall(j, d) - target[j]) / d).abs())
            .collect();
        let share = room.iter().copied().fold(1.0, f64::min);
        for ((&j, &d), &room) in free.iter().zip(&direction).zip(&room) {
            let inside = (target[j] + share * d).clamp(bounds[j][0], bounds[j][1]);
            target[j] = if room <= share { wall(j, d) } else { inside };
            moved[j] = target[j] - point[j];
        }
        if share == 1.0 {
            break;
        }
        let mut room = room.iter();
        free.retain(|_| room.next().is_none_or(|&r| r > share || r.is_nan()));
        cholesky = factor(matrix, &free).0;
    }
    let promised = (0..size).map(|j| moved[j] * (gradient[j] - 0.5 * pull(j, &moved)));
    (target, promised.sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Minus Rosenbrock's function, whose maximum at (1, 1) ends a curved valley.
    fn valley(point: &[f64]) -> Expansion {
        let (x, gap) = (point[0], point[1] - point[0] * point[0]);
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
        for (limit, expected) in [(5.0, [1.0, 1.0]), (0.5, [0.5, 0.25])] {
            let found = maximize(valley, vec![-1.2, 1.0], &[[-5.0, limit], [-5.0, 5.0]]);
            assert!((found.point[0] - expected[0]).abs() < 1e-8);
            assert!((found.point[1] - expected[1]).abs() < 1e-8);
            assert!(found.remaining.iter().all(|&gain| gain < 1e-12));
        }
    }
}
