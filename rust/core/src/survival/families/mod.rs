//! The parametric families, and the one list of them.
//!
//! To add a family, implement [`Formula`] and name it in [`named`] and [`NAMES`]. Its derivatives,
//! hazard, fitting and tests follow from its cumulative hazard.

mod formulas;
mod linear;
mod real;
mod special;

pub use real::Real;
use real::{ByAge, Curved};

use super::LAST_AGE;
use crate::Error;

/// Every name that [`named`] takes.
pub const NAMES: [&str; 10] = [
    "exponential",
    "weibull",
    "lognormal",
    "loglogistic",
    "gompertz",
    "piecewise_exponential",
    "generalized_gamma",
    "dagum",
    "etsp",
    "spline",
];

/// The settings of the families that have any.
#[derive(Clone, Debug)]
pub struct Options {
    /// The ages at which a piecewise exponential hazard changes.
    pub breaks: Vec<f64>,
    /// Whether a piecewise exponential hazard is kept from rising.
    pub non_increasing: bool,
    /// ETSP's shift in months, or `None` to estimate it.
    pub shift: Option<f64>,
    /// The ages at which a spline's slope is free.
    pub knots: Vec<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            breaks: vec![1.0, 12.0],
            non_increasing: false,
            shift: Some(0.0),
            knots: vec![1.0, 6.0, 24.0, LAST_AGE],
        }
    }
}

/// The family of one of [`NAMES`].
pub fn named(name: &str, options: &Options) -> Result<Box<dyn Family>, Error> {
    use formulas::*;
    Ok(match (name, options.shift) {
        ("exponential", _) => Box::new(Automatic(Exponential)),
        ("weibull", _) => Box::new(Automatic(Weibull)),
        ("lognormal", _) => Box::new(Automatic(Lognormal)),
        ("loglogistic", _) => Box::new(Automatic(Loglogistic)),
        ("gompertz", _) => Box::new(Automatic(Gompertz)),
        ("generalized_gamma", _) => Box::new(Automatic(GeneralizedGamma)),
        ("dagum", _) => Box::new(Automatic(Dagum)),
        ("etsp", None) => Box::new(Automatic(EtspFreeShift)),
        ("etsp", Some(shift)) if (0.0..=LAST_AGE).contains(&shift) => {
            Box::new(Automatic(Etsp { shift }))
        }
        ("etsp", _) => return Err(Error::Inputs("the shift must be from 0 to 60 months")),
        ("piecewise_exponential", _) => Box::new(linear::Piecewise::new(options)?),
        ("spline", _) => Box::new(linear::Spline::new(options)?),
        _ => return Err(Error::Inputs("no family has this name")),
    })
}

/// One parameter of a family.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// As the manual writes it.
    pub name: String,
    /// Whether it is the logarithm of the named quantity that is estimated, and bounded.
    pub logged: bool,
    /// The least and the greatest value, on the scale that is estimated.
    pub bounds: [f64; 2],
}

fn plain(name: &str, least: f64, most: f64) -> Parameter {
    Parameter {
        name: name.into(),
        logged: false,
        bounds: [least, most],
    }
}

fn logged(name: &str, least: f64, most: f64) -> Parameter {
    Parameter {
        logged: true,
        ..plain(name, least.ln(), most.ln())
    }
}

/// Crude cumulative hazards, from which a family takes its starting values.
pub struct Rough {
    /// To one month.
    pub month: f64,
    /// To one year.
    pub year: f64,
    /// To five years.
    pub five_years: f64,
}

impl Rough {
    /// The slope against log age, from one month to five years, of some function of the hazard.
    fn slope(&self, link: impl Fn(f64) -> f64) -> f64 {
        (link(self.five_years) - link(self.month)) / LAST_AGE.ln()
    }
}

/// A value with its gradient and Hessian in a family's parameters, one after the other.
pub struct Jet<Values = Vec<f64>> {
    size: usize,
    values: Values,
}

impl<Values: AsRef<[f64]>> Jet<Values> {
    pub(super) fn new(size: usize, values: Values) -> Self {
        Self { size, values }
    }

    /// The value itself.
    pub fn value(&self) -> f64 {
        self.values.as_ref()[0]
    }

    /// Its derivative in each parameter.
    pub fn gradient(&self) -> &[f64] {
        &self.values.as_ref()[1..=self.size]
    }

    /// Its second derivatives, row by row.
    pub fn hessian(&self) -> &[f64] {
        &self.values.as_ref()[1 + self.size..]
    }
}

/// The numbers in a jet of so many parameters.
pub(super) fn jet_length(size: usize) -> usize {
    1 + size + size * size
}

/// Fills the Hessian of a jet whose value and gradient are written. `entry` is given the gradient.
#[inline(always)]
fn write_hessian(size: usize, jet: &mut [f64], entry: impl Fn(&[f64], usize, usize) -> f64) {
    let (gradient, hessian) = jet[1..].split_at_mut(size);
    for (i, row) in hessian.chunks_exact_mut(size).enumerate() {
        for (j, own) in row.iter_mut().enumerate() {
            *own = entry(gradient, i, j);
        }
    }
}

/// Ages are positive and in months, and hazards are per month. The first parameter sets the level.
pub trait Family: Send + Sync {
    /// Their names and bounds.
    fn parameters(&self) -> Vec<Parameter>;
    /// Values from which a search for the parameters can start.
    fn start(&self, rough: &Rough) -> Vec<f64>;
    /// Writes a [`Jet`]'s values: of the hazard if `instant`, else of the cumulative hazard.
    fn write(&self, parameters: &[f64], age: f64, instant: bool, jet: &mut [f64]);

    /// The hazard accumulated from birth to an age.
    fn cumulative_hazard(&self, parameters: &[f64], age: f64) -> Jet {
        let mut values = vec![0.0; jet_length(parameters.len())];
        self.write(parameters, age, false, &mut values);
        Jet::new(parameters.len(), values)
    }

    /// The hazard at an age.
    fn hazard(&self, parameters: &[f64], age: f64) -> Jet {
        let mut values = vec![0.0; jet_length(parameters.len())];
        self.write(parameters, age, true, &mut values);
        Jet::new(parameters.len(), values)
    }

    /// Whether the other parameters can set the level too, so that it only compares periods.
    fn level_is_redundant(&self) -> bool {
        false
    }
}

/// A family of `N` parameters, given by one formula.
pub trait Formula<const N: usize>: Send + Sync {
    /// Their names and bounds, with the level first.
    fn parameters(&self) -> [Parameter; N];
    /// Values from which a search for the parameters can start.
    fn start(&self, rough: &Rough) -> [f64; N];
    /// The hazard accumulated from birth to an age.
    fn cumulative_hazard<R: Real>(&self, parameters: [R; N], age: R) -> R;
}

/// A formula differentiated by dual numbers.
pub struct Automatic<F: Formula<N>, const N: usize>(pub F);

impl<F: Formula<N>, const N: usize> Family for Automatic<F, N> {
    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters().into()
    }

    fn start(&self, rough: &Rough) -> Vec<f64> {
        self.0.start(rough).into()
    }

    fn write(&self, parameters: &[f64], age: f64, instant: bool, jet: &mut [f64]) {
        let variables = Curved::<N>::variables(parameters);
        let found = if instant {
            let by_age = |at, slope: f64| ByAge {
                at,
                slope: slope.into(),
            };
            let parameters = variables.map(|at| by_age(at, 0.0));
            self.0
                .cumulative_hazard(parameters, by_age(age.into(), 1.0))
                .slope
        } else {
            self.0.cumulative_hazard(variables, age.into())
        };
        jet[0] = found.value;
        jet[1..=N].copy_from_slice(&found.gradient);
        write_hessian(N, jet, |_, i, j| found.hessian[i.max(j)][i.min(j)]);
    }
}
