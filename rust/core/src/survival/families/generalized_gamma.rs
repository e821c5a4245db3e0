//! The cumulative hazard of the generalized gamma distribution, in Prentice's (1974) form.
//!
//! With w = (ln x - mu) / sigma and k = 1 / Q², the variable u = k exp(Q w) has a gamma
//! distribution of shape k. It rises with age if Q is positive, and falls if Q is negative.

use std::f64::consts::TAU;

use super::Real;
use super::gamma::{log_gamma, lower_gamma_series, stirling_error, upper_gamma_fraction};
use super::quadrature::GAUSS_LEGENDRE;
use super::special::{Derivatives, LogDerivatives, exp_remainder, hazard_of_probability};

/// Below this |Q| the gamma's shape is over 11, and the density of w is integrated instead.
const NEAR_NORMAL_BELOW: f64 = 0.3;
/// Beyond this ln u, the upper tail of the gamma is too small for a float.
const LARGEST_LOG_U: f64 = 7.0;
/// The series serves until u exceeds k by this, and the continued fraction from there on.
const SERIES_REACH: f64 = 6.0;

/// Returns the cumulative hazard at w = (ln x - mu) / sigma, for the shape parameter Q.
pub fn cumulative_hazard<R: Real>(w: R, q: R) -> R {
    if q.re().abs() < NEAR_NORMAL_BELOW {
        hazard_near_normal(w, q)
    } else {
        hazard_from_gamma(w, q)
    }
}

/// Returns the cumulative hazard from whichever tail of the gamma distribution converges faster.
#[inline(always)]
fn hazard_from_gamma<R: Real>(w: R, q: R) -> R {
    let k = (q * q).recip();
    let log_u = q * w + k.ln();
    let u_rises_with_age = q.re() > 0.0;
    if log_u.re() > LARGEST_LOG_U {
        return R::from(if u_rises_with_age { f64::INFINITY } else { 0.0 });
    }
    let u = log_u.exp();
    // The log of uᵏ exp(-u) / Γ(k), which is a factor of both tails.
    let log_factor = k * log_u - u - log_gamma(k);
    let uses_lower_tail = u.re() < k.re() + SERIES_REACH;
    let log_tail = if uses_lower_tail {
        log_factor + lower_gamma_series(k, u).ln()
    } else {
        log_factor - upper_gamma_fraction(k, u).ln()
    };
    // The dead are in the lower tail if u rises with age, and in the upper tail if it falls.
    let tail_holds_the_dead = uses_lower_tail == u_rises_with_age;
    if tail_holds_the_dead {
        hazard_of_probability(log_tail.exp())
    } else {
        -log_tail
    }
}

/// Returns the cumulative hazard by integrating the smaller tail of the density of w.
///
/// The gamma's shape grows without limit as Q nears zero, but this density stays close to the
/// normal. It is exp(-w² r(Q w)) / (√(2π) exp(e)), with r [`exp_remainder`] and e Stirling's error.
#[inline(always)]
fn hazard_near_normal<R: Real>(w: R, q: R) -> R {
    // Nothing lies beyond nine standard deviations of a normal tail, and a skewed one is longer.
    let reach = (9.0 + 20.0 * q.re().abs()).copysign(w.re());
    let scale = (-stirling_error(q * q)).exp() * (reach.signum() / TAU.sqrt());
    let tail = tail_integral(w, q, reach) * scale;
    let tail_holds_the_survivors = reach > 0.0;
    if tail_holds_the_survivors {
        -tail.ln()
    } else {
        hazard_of_probability(tail)
    }
}

/// Returns the integral of exp(-t² r(Q t)) from w to w + `reach`, beyond which nothing lies.
///
/// The derivatives in Q are integrated as plain numbers. Those in w need the integrand at w alone.
#[inline(always)]
fn tail_integral<R: Real>(w: R, q: R, reach: f64) -> R {
    let from_fixed_start = q.compose(tail_integral_by_q::<R>(w.re(), q.re(), reach));

    // Take off the integral over a step that has the derivatives of w, but a value of zero.
    let step = w - w.re();
    let integrand = |share_of_step: f64| {
        let t = step * share_of_step + w.re();
        let z = q * t;
        (-z.compose(exp_remainder(z.re())) * t * t).exp()
    };
    // Over such a step, Gauss's rule of n points is exact for derivatives up to order 2n.
    let mean_over_step = if R::ORDER <= 2 {
        integrand(0.5)
    } else {
        let offset = 12f64.sqrt().recip();
        (integrand(0.5 - offset) + integrand(0.5 + offset)) * 0.5
    };
    from_fixed_start - step * mean_over_step
}

/// Returns that integral for a fixed w, with the derivatives in Q that `R` carries.
#[inline(always)]
fn tail_integral_by_q<R: Real>(w: f64, q: f64, reach: f64) -> Derivatives {
    let mut integrals = [0.0; 4];
    for point in GAUSS_LEGENDRE.iter() {
        let t = w + reach * point.position;
        let minus_square = -t * t;
        let [remainder, first, second, third] = exp_remainder(q * t);
        let log_integrand = LogDerivatives {
            first: minus_square * t * first,
            second: minus_square * t * t * second,
            third: minus_square * t * t * t * third,
        };
        let by_q = log_integrand.relative_derivatives();
        let area = point.weight * reach * (minus_square * remainder).exp();
        for order in 0..=R::ORDER {
            integrals[order] += area * by_q[order];
        }
    }
    integrals
}
