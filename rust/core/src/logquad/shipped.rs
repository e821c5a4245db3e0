//! The fitted models, and one schedule at a time from them.

use super::{Coefficients, Column, Conditional, Model, Output, Solver, flags};
use crate::Error;
use crate::ages::Grid;
use crate::lifetable::{Indicator, Kind, Sex, evaluate};

/// A line for each field of each model, which starts with the pattern, the sex and the field.
const MODELS: &str = include_str!("../../data/models.txt");

/// The populations whose age pattern of mortality a shipped model describes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// Model A of Guillot et al. (2022), from death registration in high-income countries.
    A,
    /// From DHS surveys. The contrast between girls and boys is model A's.
    SubSaharanAfrica,
    /// From NMR, IMR and U5MR in surveys. The shape between those ages is borrowed from Africa,
    /// and the contrast between girls and boys from model A.
    SouthAsia,
}

/// A fitted log-quadratic model for one sex.
#[derive(Debug, Clone)]
pub struct Shipped {
    model: Model,
    covariance: Vec<f64>,
    k_prior: f64,
}

impl Shipped {
    /// The model of this pattern and sex.
    pub fn new(pattern: Pattern, sex: Sex) -> Self {
        let pattern = match pattern {
            Pattern::A => "A",
            Pattern::SubSaharanAfrica => "sub_saharan_africa",
            Pattern::SouthAsia => "south_asia",
        };
        let sex = match sex {
            Sex::Female => "female",
            Sex::Male => "male",
            Sex::Total => "total",
        };
        Self::parse(&format!("{pattern} {sex}")).expect("the crate's own data are complete")
    }

    fn parse(name: &str) -> Option<Self> {
        let field = |field: &str| -> Option<Vec<f64>> {
            let start = format!("{name} {field} ");
            let line = MODELS.lines().find_map(|line| line.strip_prefix(&start))?;
            line.split(' ').map(|word| word.parse().ok()).collect()
        };
        let range = |name: &str| field(name)?.try_into().ok();
        let coefficients = field("coefficients")?;
        let by_age = coefficients.as_chunks().0.iter();
        let by_age = by_age.map(|&[a, b, c, v]| Coefficients { a, b, c, v });
        let model = Model::new(Grid::new(field("age_days")?).ok()?, by_age.collect()).ok()?;
        Some(Self {
            model: model.with_ranges(range("k_range")?, range("q5_range")?),
            covariance: field("covariance")?,
            k_prior: *field("k_prior")?.first()?,
        })
    }

    /// The model itself, for batches.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The schedule at a level q(5y) and a shape k, of which 0 is the usual.
    pub fn predict(&self, q5: f64, k: f64) -> Result<Schedule, Error> {
        self.one(|out| self.model.predict(Column::Same(q5), Column::Same(k), out))
    }

    /// The paper's method: the schedule of usual shape that has this value of one indicator.
    pub fn solve(&self, indicator: Indicator, value: f64) -> Result<Schedule, Error> {
        self.check(&[indicator])?;
        let solver = Solver::new(self.model.clone(), &[indicator], vec![])?;
        self.one(|out| solver.solve(&[Column::Same(value)], Column::Same(self.k_prior), out))
    }

    /// The conditional method: the most likely schedule among those that match every input.
    pub fn matching(&self, inputs: &[(Indicator, f64)]) -> Result<Schedule, Error> {
        let indicators: Vec<_> = inputs.iter().map(|own| own.0).collect();
        let values: Vec<_> = inputs.iter().map(|own| Column::Same(own.1)).collect();
        let solver = self.conditional(&indicators)?;
        self.one(|out| solver.solve(&values, out))
    }

    /// The solver behind [`Self::matching`], for batches and for limits.
    pub fn conditional(&self, inputs: &[Indicator]) -> Result<Conditional, Error> {
        self.check(inputs)?;
        let (model, covariance) = (self.model.clone(), self.covariance.clone());
        Conditional::new(model, inputs, covariance, self.k_prior)
    }

    fn check(&self, inputs: &[Indicator]) -> Result<(), Error> {
        if !(inputs.iter()).all(|own| matches!(own.kind, Kind::Probability | Kind::Rate)) {
            return Err(Error::Inputs("each must be a probability or a death rate"));
        }
        check_ages(self.model.grid(), inputs)
    }

    fn one(&self, fill: impl FnOnce(Output) -> Result<(), Error>) -> Result<Schedule, Error> {
        let grid = self.model.grid().clone();
        let (mut q, mut k, mut bits) = (vec![0.0; grid.len()], [0.0], [0]);
        fill(Output {
            q: &mut q,
            k: &mut k,
            flags: &mut bits,
        })?;
        let ([k], [bits]) = (k, bits);
        if bits & flags::BAD_INPUT != 0 {
            return Err(Error::Inputs(
                "each must be finite and above zero, and a probability below one, not per 1,000",
            ));
        }
        if bits & (flags::NO_SOLUTION | flags::NON_MONOTONE) != 0 {
            return Err(Error::NoSchedule);
        }
        Ok(Schedule { grid, q, k, bits })
    }
}

fn check_ages(grid: &Grid, indicators: &[Indicator]) -> Result<(), Error> {
    let mut ends = indicators.iter().flat_map(|own| [own.from, own.to]);
    if ends.any(|day| 0.0 < day && day < grid.days()[0]) {
        return Err(Error::Inputs(
            "the models know no age within the first week",
        ));
    }
    Ok(())
}

/// Mortality from birth to five in one population.
#[derive(Debug, Clone)]
pub struct Schedule {
    grid: Grid,
    q: Vec<f64>,
    k: f64,
    bits: u8,
}

impl Schedule {
    /// The model's ages, in days.
    pub fn age_days(&self) -> &[f64] {
        self.grid.days()
    }

    /// The probability of dying between birth and each of those ages.
    pub fn q(&self) -> &[f64] {
        &self.q
    }

    /// The shape parameter; for the conditional method, the k that best describes the schedule.
    pub fn k(&self) -> f64 {
        self.k
    }

    /// Whether k or q(5y) lies outside the range of the model's data.
    pub fn is_extrapolated(&self) -> bool {
        self.bits & (flags::K_OUTSIDE | flags::Q5_OUTSIDE) != 0
    }

    /// The value of any indicator, such as [`Indicator::NMR`].
    pub fn indicator(&self, indicator: Indicator) -> Result<f64, Error> {
        check_ages(&self.grid, &[indicator])?;
        let mut value = [0.0];
        evaluate(&self.grid, &self.q, &[indicator], &mut value)?;
        Ok(value[0])
    }
}
