//! Special functions of dual numbers, each stable where the textbook form cancels.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};
use std::sync::LazyLock;

use super::Real;

/// ln(1 + exp(x)).
#[inline(always)]
pub fn softplus<R: Real>(x: R) -> R {
    let small = (-x.re().abs()).exp();
    let (larger, smaller) = (1.0 / (1.0 + small), small / (1.0 + small));
    let (first, rest) = if x.re() > 0.0 {
        (larger, smaller)
    } else {
        (smaller, larger)
    };
    let value = x.re().max(0.0) + small.ln_1p();
    x.compose([value, first, first * rest, first * rest * (rest - first)])
}

/// A polynomial and its first three derivatives, from its coefficients, highest power first.
#[inline(always)]
fn polynomial(x: f64, coefficients: impl Iterator<Item = f64>) -> [f64; 4] {
    coefficients.fold([0.0; 4], |[p, first, second, third], own| {
        [
            p * x + own,
            first * x + p,
            second * x + 2.0 * first,
            third * x + 3.0 * second,
        ]
    })
}

/// `N` terms of 1 + x / first + x² / (first (first + 1)) + ..., with three derivatives.
#[inline(always)]
fn exponential_terms<const N: usize>(x: f64, first: usize) -> [f64; 4] {
    let mut terms = [1.0; N];
    for n in 1..N {
        terms[n] = terms[n - 1] / (first + n - 1) as f64;
    }
    polynomial(x, terms.into_iter().rev())
}

/// (exp(x) - 1) / x.
pub fn relative_growth<R: Real>(x: R) -> R {
    if x.re().abs() < 0.5 {
        x.compose(exponential_terms::<16>(x.re(), 2))
    } else {
        x.exp_m1() / x
    }
}

/// The cumulative hazard of the standard normal.
#[inline(always)]
pub fn normal_hazard<R: Real>(z: R) -> R {
    let at = z.re();
    let tail = 0.5 * libm::erfc(at.abs() * FRAC_1_SQRT_2);
    let value = if at < 0.0 {
        -(-tail).ln_1p()
    } else {
        -tail.ln()
    };
    let first = (value - 0.5 * at * at).exp() / TAU.sqrt();
    let second = first * (first - at);
    let third = second * (2.0 * first - at) - first;
    z.compose([value, first, second, third])
}

const POINTS: u8 = 48;
/// The points and weights of Gauss and Legendre's rule on (0, 1).
static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| {
    let n = f64::from(POINTS);
    let root = |index: u8| {
        let (mut x, mut slope) = ((PI * (f64::from(index) + 0.75) / (n + 0.5)).cos(), 0.0);
        for _ in 0..8 {
            let (mut value, mut before) = (1.0, 0.0);
            for k in (1..=POINTS).map(f64::from) {
                (value, before) = (
                    ((2.0 * k - 1.0) * x * value - (k - 1.0) * before) / k,
                    value,
                );
            }
            slope = n * (x * value - before) / (x * x - 1.0);
            x -= value / slope;
        }
        (0.5 * (1.0 + x), ((1.0 - x * x) * slope * slope).recip())
    };
    (0..POINTS).map(root).collect()
});

/// The mean of a smooth function over (0, 1).
pub fn quadrature<R: Real>(integrand: impl Fn(f64) -> R) -> R {
    RULE.iter().fold(R::from(0.0), |sum, &(at, weight)| {
        sum + integrand(at) * weight
    })
}

/// The sum over n of uⁿ c(n, s). `next(n)` gives c(n, s) / c(n - 1, s), and the changes that this
/// makes to the first three derivatives of ln c in s.
///
/// The sum's partial derivatives are added up as plain numbers, and only then meet the duals.
#[inline(always)]
fn series<R: Real>(s: R, u: R, mut next: impl FnMut(f64) -> (f64, [f64; 3])) -> R {
    // `powers[j]` is c times the j-th derivative of uⁿ, and `sums[i][j]` a partial derivative.
    let (mut powers, mut logs, mut sums) = ([1.0, 0.0, 0.0, 0.0], [0.0; 3], [[0.0; 4]; 4]);
    let (at, mut spare) = (u.re(), 3);
    for n in 0..2000 {
        let (ratio, changes) = next(f64::from(n));
        if n > 0 {
            for j in (1..=R::ORDER).rev() {
                powers[j] = powers[j] * at + j as f64 * powers[j - 1];
            }
            powers[0] *= at;
        }
        powers = powers.map(|own| own * ratio);
        logs = [0, 1, 2].map(|j| logs[j] + changes[j]);
        let [a, b, c] = logs;
        let by_s = [1.0, a, a * a + b, a * (a * a + 3.0 * b) + c];
        for i in 0..=R::ORDER {
            for j in 0..=R::ORDER - i {
                sums[i][j] += by_s[i] * powers[j];
            }
        }
        // A few more terms are for the sake of the derivatives.
        spare -= i32::from(powers[0].abs() < 1e-15 * sums[0][0].abs());
        if spare == 0 {
            break;
        }
    }
    let step = s - s.re();
    let mut sum = R::from(sums[R::ORDER][0]);
    for i in (0..R::ORDER).rev() {
        sum = sum * step * (1.0 / (i + 1) as f64) + u.compose(sums[i]);
    }
    sum
}

/// 1 / (s + n), and the first three derivatives of its logarithm.
#[inline(always)]
fn reciprocal(sum: f64) -> (f64, [f64; 3]) {
    let r = sum.recip();
    (r, [-r, r * r, -2.0 * r * r * r])
}

/// 1 / s + u / (s (s + 1)) + ..., the lower incomplete gamma function over u^s exp(-u).
fn kummer<R: Real>(s: R, u: R) -> R {
    series(s, u, |n| reciprocal(s.re() + n))
}

/// The integral of t^(s - 1) exp(-b t) from 0 to x, by series whose terms are all positive.
pub fn power_exponential_integral<R: Real>(s: R, b: R, x: R) -> R {
    let u = b * x;
    if u.re() >= 0.0 {
        return (s * x.ln() - u).exp() * kummer(s, u);
    }
    // The terms are (-u)ⁿ / (n! (s + n)).
    let mut before = (1.0, [0.0; 3]);
    let sum = series(s, -u, |n| {
        let (own, earlier) = (reciprocal(s.re() + n), before);
        before = own;
        let ratio = if n > 0.0 {
            own.0 * (s.re() + n - 1.0) / n
        } else {
            own.0
        };
        (ratio, [0, 1, 2].map(|j| own.1[j] - earlier.1[j]))
    });
    (s * x.ln()).exp() * sum
}

/// ln Γ(k) less Stirling's formula, from 1 / k, for k of 11 or more.
#[inline(always)]
fn stirling_error<R: Real>(inverse: R) -> R {
    let odd = [
        1.0 / 1188.0,
        -1.0 / 1680.0,
        1.0 / 1260.0,
        -1.0 / 360.0,
        1.0 / 12.0,
    ];
    let coefficients = odd.into_iter().flat_map(|own| [own, 0.0]);
    inverse.compose(polynomial(inverse.re(), coefficients))
}

fn log_gamma<R: Real>(k: R) -> R {
    let (mut shift, mut product, mut logs) = (0.0, 1.0, [0.0; 3]);
    while k.re() + shift < 11.0 {
        let changes = reciprocal(k.re() + shift).1;
        logs = [0, 1, 2].map(|j| logs[j] + changes[j]);
        (product, shift) = (product * (k.re() + shift), shift + 1.0);
    }
    let large = k + shift;
    let stirling = (large - 0.5) * large.ln() - large + 0.5 * TAU.ln();
    stirling + stirling_error(large.recip()) + k.compose([-product.ln(), logs[0], logs[1], logs[2]])
}

/// (exp(z) - 1 - z) / z², and its first three derivatives.
#[inline(always)]
fn bend(z: f64) -> [f64; 4] {
    if z.abs() < 0.25 {
        return exponential_terms::<12>(z, 3).map(|own| 0.5 * own);
    }
    let (grown, r) = (z.exp(), z.recip());
    let value = (grown - 1.0 - z) * r * r;
    let first = ((grown - 1.0) * r - 2.0 * value) * r;
    let second = ((grown - 2.0 * value) * r - 4.0 * first) * r;
    let third = ((grown - 6.0 * first) * r - 6.0 * second) * r;
    [value, first, second, third]
}

/// The integral of exp(-t² bend(q t)) from w over so long a reach that nothing lies beyond.
///
/// The derivatives in q are integrated as plain numbers. Those in w need the integrand at w alone.
#[inline(always)]
fn near_normal_integral<R: Real>(w: R, q: R, reach: f64) -> R {
    let mut sums = [0.0; 4];
    for &(share, weight) in RULE.iter() {
        let t = w.re() + reach * share;
        let (own, square) = (bend(q.re() * t), -t * t);
        let [a, b] = [square * t * own[1], square * t * t * own[2]];
        let c = square * t * t * t * own[3];
        let by_q = [1.0, a, a * a + b, a * (a * a + 3.0 * b) + c];
        let height = weight * reach * (square * own[0]).exp();
        for order in 0..=R::ORDER {
            sums[order] += height * by_q[order];
        }
    }
    let step = w - w.re();
    let integrand = |share: f64| {
        let t = step * share + w.re();
        let z = q * t;
        (-z.compose(bend(z.re())) * t * t).exp()
    };
    // Over a step that has only derivatives, Gauss's rule of n points is exact to order 2n.
    let mean = if R::ORDER <= 2 {
        integrand(0.5)
    } else {
        let offset = 12f64.sqrt().recip();
        (integrand(0.5 - offset) + integrand(0.5 + offset)) * 0.5
    };
    q.compose(sums) - step * mean
}

/// The cumulative hazard of the generalized gamma at w = (ln x - mu) / sigma.
pub fn generalized_gamma_hazard<R: Real>(w: R, q: R) -> R {
    let from_tail = |log_tail: R, is_survival: bool| {
        if is_survival {
            -log_tail
        } else {
            -(-log_tail.exp()).ln_1p()
        }
    };
    if q.re().abs() < 0.3 {
        // The gamma's shape 1 / Q² grows without limit here, but the density of w stays close to
        // the normal: integrate its smaller tail.
        let reach = (9.0 + 20.0 * q.re().abs()).copysign(w.re());
        let scale = (-stirling_error(q * q)).exp() * (reach.signum() / TAU.sqrt());
        let tail = near_normal_integral(w, q, reach) * scale;
        return if reach > 0.0 {
            -tail.ln()
        } else {
            -(-tail).ln_1p()
        };
    }
    let k = (q * q).recip();
    let log_u = q * w + k.ln();
    let rising = q.re() > 0.0;
    if log_u.re() > 7.0 {
        return R::from(if rising { f64::INFINITY } else { 0.0 });
    }
    let u = log_u.exp();
    let front = k * log_u - u - log_gamma(k);
    if u.re() < k.re() + 6.0 {
        return from_tail(front + kummer(k, u).ln(), !rising);
    }
    // Legendre's continued fraction for the upper tail, from the far end.
    let deeper = |rest: R, n: f64| u - k + (2.0 * n - 1.0) + (k - n) * n / rest;
    let fraction = (1..=30).rev().map(f64::from).fold(u - k + 61.0, deeper);
    from_tail(front - fraction.ln(), rising)
}
