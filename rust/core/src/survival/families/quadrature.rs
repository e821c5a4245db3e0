//! Integrates smooth functions over (0, 1) by Gauss-Legendre quadrature.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::Real;

const POINT_COUNT: u8 = 48;
/// From the usual first guess, this many Newton steps find a root to the last digit.
const NEWTON_STEPS: usize = 8;

/// One point of the rule on (0, 1).
#[derive(Clone, Copy)]
pub struct QuadraturePoint {
    pub position: f64,
    pub weight: f64,
}

/// The points of the rule, whose weights add up to one.
pub static GAUSS_LEGENDRE: LazyLock<Vec<QuadraturePoint>> =
    LazyLock::new(|| (0..POINT_COUNT).map(quadrature_point).collect());

/// Returns the mean of a smooth function over (0, 1).
pub fn mean_over_unit_interval<R: Real>(integrand: impl Fn(f64) -> R) -> R {
    let mut sum = R::from(0.0);
    for point in GAUSS_LEGENDRE.iter() {
        sum = sum + integrand(point.position) * point.weight;
    }
    sum
}

/// Finds one root of the Legendre polynomial on (-1, 1), and moves it to (0, 1) with its weight.
fn quadrature_point(index: u8) -> QuadraturePoint {
    let degree = f64::from(POINT_COUNT);
    let mut root = (PI * (f64::from(index) + 0.75) / (degree + 0.5)).cos();
    let mut slope = 0.0;
    for _ in 0..NEWTON_STEPS {
        let polynomial = legendre(root);
        slope = polynomial.slope;
        root -= polynomial.value / slope;
    }
    QuadraturePoint {
        position: 0.5 * (1.0 + root),
        weight: ((1.0 - root * root) * slope * slope).recip(),
    }
}

struct Legendre {
    value: f64,
    slope: f64,
}

/// Evaluates the polynomial of degree [`POINT_COUNT`], by n Pₙ = (2n - 1) x Pₙ₋₁ - (n - 1) Pₙ₋₂.
fn legendre(x: f64) -> Legendre {
    let mut value = 1.0;
    let mut previous = 0.0;
    for n in (1..=POINT_COUNT).map(f64::from) {
        let next = ((2.0 * n - 1.0) * x * value - (n - 1.0) * previous) / n;
        previous = value;
        value = next;
    }
    let slope = f64::from(POINT_COUNT) * (x * value - previous) / (x * x - 1.0);
    Legendre { value, slope }
}
