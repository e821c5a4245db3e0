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

/// 1 + x / first + x² / (first (first + 1)) + ..., for |x| below 1/2.
#[inline(always)]
fn exponential_tail<R: Real>(x: R, first: u8) -> R {
    let mut terms = [1.0; 16];
    for n in 1..16 {
        terms[usize::from(n)] = terms[usize::from(n) - 1] / f64::from(first + n - 1);
    }
    x.compose(polynomial(x.re(), terms.into_iter().rev()))
}

/// (exp(x) - 1) / x.
pub fn relative_growth<R: Real>(x: R) -> R {
    if x.re().abs() < 0.5 {
        exponential_tail(x, 2)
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

/// The mean of a smooth function over (0, 1), by Gauss and Legendre's rule.
pub fn quadrature<R: Real>(integrand: impl Fn(f64) -> R) -> R {
    const POINTS: u8 = 48;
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
        let mean = quadrature(|share| {
            let t = w + reach * share;
            let z = q * t;
            let bend = if z.re().abs() < 0.01 {
                exponential_tail(z, 3) * 0.5
            } else {
                (z.exp_m1() - z) / (z * z)
            };
            (-bend * t * t).exp()
        });
        let scale = (-stirling_error(q * q)).exp() * (reach.abs() / TAU.sqrt());
        let tail = mean * scale;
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
