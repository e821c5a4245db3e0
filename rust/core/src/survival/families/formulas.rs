//! The families that one formula describes.
//!
//! x is age in months, h is the hazard, H is the cumulative hazard and q is 1 - exp(-H).

use super::gamma::power_exponential_integral;
use super::quadrature::mean_over_unit_interval;
use super::special::{hazard_of_probability, normal_cumulative_hazard, relative_growth, softplus};
use super::{Formula, Parameter, Real, Rough, generalized_gamma};
use crate::Error;
use crate::survival::LAST_AGE;

/// Returns a parameter that multiplies the hazard.
fn rate(name: &str) -> Parameter {
    Parameter::logarithmic(name, 1e-12, 1e6)
}

/// Returns the log-logistic's median age at death, which is vast where few children die.
fn scale() -> Parameter {
    Parameter::logarithmic("scale", 1e-100, 1e200)
}

/// Returns the power to which age is raised.
fn shape() -> Parameter {
    Parameter::logarithmic("shape", 0.005, 50.0)
}

/// Returns the location and the spread of the log of the age at death.
fn location_and_spread() -> [Parameter; 2] {
    [
        Parameter::linear("mu", -500.0, 1000.0),
        Parameter::logarithmic("sigma", 0.02, 200.0),
    ]
}

/// H = rate x.
pub struct Exponential;

impl Formula<1> for Exponential {
    fn parameters(&self) -> [Parameter; 1] {
        [rate("rate")]
    }

    fn start(&self, rough: &Rough) -> [f64; 1] {
        [(rough.five_years / LAST_AGE).ln()]
    }

    fn cumulative_hazard<R: Real>(&self, [log_rate]: [R; 1], age: R) -> R {
        log_rate.exp() * age
    }
}

/// H = rate x^shape.
pub struct Weibull;

impl Formula<2> for Weibull {
    fn parameters(&self) -> [Parameter; 2] {
        [rate("rate"), shape()]
    }

    fn start(&self, rough: &Rough) -> [f64; 2] {
        [rough.month.ln(), rough.slope(f64::ln).ln()]
    }

    fn cumulative_hazard<R: Real>(&self, [log_rate, log_shape]: [R; 2], age: R) -> R {
        (log_rate + log_shape.exp() * age.ln()).exp()
    }
}

/// ln(age at death) is normal, with mean mu and standard deviation sigma.
pub struct Lognormal;

impl Formula<2> for Lognormal {
    fn parameters(&self) -> [Parameter; 2] {
        location_and_spread()
    }

    fn start(&self, rough: &Rough) -> [f64; 2] {
        let sigma = rough.slope(probit).recip();
        [-sigma * probit(rough.month), sigma.ln()]
    }

    fn cumulative_hazard<R: Real>(&self, [mu, log_sigma]: [R; 2], age: R) -> R {
        let standardized = (age.ln() - mu) * (-log_sigma).exp();
        normal_cumulative_hazard(standardized)
    }
}

/// Returns the normal quantile of q, by Tukey's approximation 4.91 (q^0.14 - (1 - q)^0.14).
fn probit(cumulative_hazard: f64) -> f64 {
    let q = -(-cumulative_hazard).exp_m1();
    4.91 * (q.powf(0.14) - (-0.14 * cumulative_hazard).exp())
}

/// The odds of having died are (x / scale)^shape.
pub struct Loglogistic;

impl Formula<2> for Loglogistic {
    fn parameters(&self) -> [Parameter; 2] {
        [scale(), shape()]
    }

    fn start(&self, rough: &Rough) -> [f64; 2] {
        let logit = |cumulative_hazard: f64| cumulative_hazard.exp_m1().ln();
        let shape = rough.slope(logit);
        [-logit(rough.month) / shape, shape.ln()]
    }

    fn cumulative_hazard<R: Real>(&self, [log_scale, log_shape]: [R; 2], age: R) -> R {
        let log_odds = (age.ln() - log_scale) * log_shape.exp();
        softplus(log_odds)
    }
}

/// h = rate exp(shape x). In childhood the shape is negative.
pub struct Gompertz;

impl Formula<2> for Gompertz {
    fn parameters(&self) -> [Parameter; 2] {
        [rate("rate"), Parameter::linear("shape", -20.0, 2.0)]
    }

    fn start(&self, rough: &Rough) -> [f64; 2] {
        // A hazard that falls by 5% a month adds up to about its first value over 0.05.
        let decline = 0.05;
        [(rough.five_years * decline).ln(), -decline]
    }

    fn cumulative_hazard<R: Real>(&self, [log_rate, shape]: [R; 2], age: R) -> R {
        log_rate.exp() * age * relative_growth(shape * age)
    }
}

/// The generalized gamma in Prentice's (1974) form. It is lognormal at Q = 0 and Weibull at Q = 1.
pub struct GeneralizedGamma;

impl Formula<3> for GeneralizedGamma {
    fn parameters(&self) -> [Parameter; 3] {
        let [mu, sigma] = location_and_spread();
        [mu, sigma, Parameter::linear("Q", -10.0, 10.0)]
    }

    fn start(&self, rough: &Rough) -> [f64; 3] {
        let [mu, log_sigma] = Lognormal.start(rough);
        [mu, log_sigma, 0.0]
    }

    fn cumulative_hazard<R: Real>(&self, [mu, log_sigma, q]: [R; 3], age: R) -> R {
        let standardized = (age.ln() - mu) * (-log_sigma).exp();
        generalized_gamma::cumulative_hazard(standardized, q)
    }
}

/// q(x) is that of the log-logistic, raised to `power`.
pub struct Dagum;

impl Formula<3> for Dagum {
    fn parameters(&self) -> [Parameter; 3] {
        [scale(), shape(), Parameter::logarithmic("power", 0.01, 1e6)]
    }

    fn start(&self, rough: &Rough) -> [f64; 3] {
        let [log_scale, log_shape] = Loglogistic.start(rough);
        [log_scale, log_shape, 0.0]
    }

    fn cumulative_hazard<R: Real>(&self, [log_scale, log_shape, log_power]: [R; 3], age: R) -> R {
        let log_odds_of_surviving = (log_scale - age.ln()) * log_shape.exp();
        let log_q = -softplus(log_odds_of_surviving) * log_power.exp();
        hazard_of_probability(log_q.exp())
    }
}

/// The exponentially truncated shifted power (Schöley 2019): h = a (x + c)^-p exp(-b x).
///
/// Here the shift c is fixed. [`EtspFreeShift`] estimates it.
pub struct Etsp {
    shift: f64,
}

/// Without a shift, p >= 1 would make death at birth certain.
const LARGEST_UNSHIFTED_POWER: f64 = 0.995;
const LARGEST_POWER: f64 = 10.0;

impl Etsp {
    /// Returns the family with a shift of so many months.
    pub fn new(shift: f64) -> Result<Self, Error> {
        if !(0.0..=LAST_AGE).contains(&shift) {
            return Err(Error::Inputs("the shift must be from 0 to 60 months"));
        }
        Ok(Self { shift })
    }
}

/// Returns the parameters a, b and p of the ETSP.
fn etsp_parameters(largest_power: f64) -> [Parameter; 3] {
    [
        rate("a"),
        Parameter::linear("b", -0.5, 2.0),
        Parameter::linear("p", -LARGEST_POWER, largest_power),
    ]
}

/// Returns ln a, b and p for the Weibull curve of the first year, slightly truncated.
fn etsp_start(rough: &Rough) -> [f64; 3] {
    let first_year_slope = (rough.year / rough.month).ln() / 12f64.ln();
    let weibull_shape = first_year_slope.clamp(0.05, 2.0);
    let log_a = (rough.month * weibull_shape).ln();
    let b = 0.01;
    let p = 1.0 - weibull_shape;
    [log_a, b, p]
}

impl Formula<3> for Etsp {
    fn parameters(&self) -> [Parameter; 3] {
        if self.shift == 0.0 {
            etsp_parameters(LARGEST_UNSHIFTED_POWER)
        } else {
            etsp_parameters(LARGEST_POWER)
        }
    }

    fn start(&self, rough: &Rough) -> [f64; 3] {
        etsp_start(rough)
    }

    fn cumulative_hazard<R: Real>(&self, [log_a, b, p]: [R; 3], age: R) -> R {
        if self.shift == 0.0 {
            log_a.exp() * power_exponential_integral(-p + 1.0, b, age)
        } else {
            let log_c = R::from(self.shift.ln());
            EtspFreeShift.cumulative_hazard([log_a, b, p, log_c], age)
        }
    }
}

/// The [`Etsp`] with its shift c as a fourth parameter.
pub struct EtspFreeShift;

impl Formula<4> for EtspFreeShift {
    fn parameters(&self) -> [Parameter; 4] {
        let [a, b, p] = etsp_parameters(LARGEST_POWER);
        [a, b, p, Parameter::logarithmic("c", 1e-9, 12.0)]
    }

    fn start(&self, rough: &Rough) -> [f64; 4] {
        let [log_a, b, p] = etsp_start(rough);
        let log_c = 1e-3f64.ln();
        [log_a, b, p, log_c]
    }

    fn cumulative_hazard<R: Real>(&self, [log_a, b, p, log_c]: [R; 4], age: R) -> R {
        // In u = ln(x + c) the integrand is smooth, however small c is:
        // H = a ∫ exp((1 - p) u - b (exp(u) - c)) du, from ln c to ln(x + c).
        let c = log_c.exp();
        let one_minus_p = -p + 1.0;
        let range_of_u = (age / c).ln_1p();
        let mean = mean_over_unit_interval(|share| {
            let u = range_of_u * share + log_c;
            (one_minus_p * u - b * (u.exp() - c)).exp()
        });
        log_a.exp() * range_of_u * mean
    }
}
