//! The fitted models that come with the crate, and one schedule at a time from them.

use std::slice;

use super::{Coefficients, Column, Conditional, Model, Output, Solver, flags};
use crate::Error;
use crate::ages::Grid;
use crate::lifetable::{Indicator, Kind, Sex, evaluate};

/// This has a line for each field of each model: the pattern, the sex, the field and its numbers.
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
    /// The covariance of the residuals of ln q, ages by ages.
    covariance: Vec<f64>,
    /// The usual shape.
    k_prior: f64,
}

impl Shipped {
    /// Returns the model of this pattern and sex.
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

    /// Reads the model whose lines start with `name`, unless a field is missing or not valid.
    fn parse(name: &str) -> Option<Self> {
        let grid = Grid::new(read_field(name, "age_days")?).ok()?;
        let numbers = read_field(name, "coefficients")?;
        let (rows, _) = numbers.as_chunks();
        let coefficients = rows.iter().map(|&[a, b, c, v]| Coefficients { a, b, c, v });
        let model = Model::new(grid, coefficients.collect()).ok()?;
        let k_range = read_field(name, "k_range")?.try_into().ok()?;
        let q5_range = read_field(name, "q5_range")?.try_into().ok()?;
        Some(Self {
            model: model.with_ranges(k_range, q5_range),
            covariance: read_field(name, "covariance")?,
            k_prior: *read_field(name, "k_prior")?.first()?,
        })
    }

    /// Returns the model itself, for batches.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Returns the schedule at a level q(5y) and a shape k, of which 0 is the usual.
    pub fn predict(&self, q5: f64, k: f64) -> Result<Schedule, Error> {
        self.single_schedule(|out| self.model.predict(Column::Same(q5), Column::Same(k), out))
    }

    /// Returns the schedule of usual shape that has this value of one indicator.
    ///
    /// This is the paper's method.
    pub fn solve(&self, indicator: Indicator, value: f64) -> Result<Schedule, Error> {
        self.check_inputs(&[indicator])?;
        let solver = Solver::new(self.model.clone(), &[indicator], vec![])?;
        self.single_schedule(|out| {
            solver.solve(&[Column::Same(value)], Column::Same(self.k_prior), out)
        })
    }

    /// Returns the most likely schedule among those that match every input.
    ///
    /// This is the conditional method.
    pub fn matching(&self, inputs: &[(Indicator, f64)]) -> Result<Schedule, Error> {
        let indicators: Vec<_> = inputs.iter().map(|&(indicator, _)| indicator).collect();
        let values: Vec<_> = inputs
            .iter()
            .map(|&(_, value)| Column::Same(value))
            .collect();
        let solver = self.conditional(&indicators)?;
        self.single_schedule(|out| solver.solve(&values, out))
    }

    /// Returns the solver behind [`Self::matching`], for batches and for prediction intervals.
    pub fn conditional(&self, inputs: &[Indicator]) -> Result<Conditional, Error> {
        self.check_inputs(inputs)?;
        let covariance = self.covariance.clone();
        Conditional::new(self.model.clone(), inputs, covariance, self.k_prior)
    }

    /// Checks that the inputs are of kinds and at ages from which a schedule can be found.
    fn check_inputs(&self, inputs: &[Indicator]) -> Result<(), Error> {
        let is_usable = |input: &Indicator| matches!(input.kind, Kind::Probability | Kind::Rate);
        if !inputs.iter().all(is_usable) {
            return Err(Error::Inputs("each must be a probability or a death rate"));
        }
        check_ages(self.model.grid(), inputs)
    }

    /// Has `fill` write a batch of one row, and returns it. A flag of failure becomes an error.
    fn single_schedule(
        &self,
        fill: impl FnOnce(Output) -> Result<(), Error>,
    ) -> Result<Schedule, Error> {
        let grid = self.model.grid();
        let mut schedule = Schedule {
            grid: grid.clone(),
            q: vec![0.0; grid.len()],
            k: 0.0,
            flags: 0,
        };
        fill(Output {
            q: &mut schedule.q,
            k: slice::from_mut(&mut schedule.k),
            flags: slice::from_mut(&mut schedule.flags),
        })?;
        if schedule.has_any_flag(flags::BAD_INPUT) {
            return Err(Error::Inputs(
                "each must be finite and above zero, and a probability below one, not per 1,000",
            ));
        }
        if schedule.has_any_flag(flags::NO_SOLUTION | flags::NON_MONOTONE) {
            return Err(Error::NoSchedule);
        }
        Ok(schedule)
    }
}

/// Returns the numbers of one field of one of [`MODELS`].
fn read_field(model_name: &str, field: &str) -> Option<Vec<f64>> {
    let prefix = format!("{model_name} {field} ");
    let numbers = MODELS.lines().find_map(|line| line.strip_prefix(&prefix))?;
    numbers.split(' ').map(|word| word.parse().ok()).collect()
}

/// Checks that no indicator starts or ends between birth and the first age of the grid.
fn check_ages(grid: &Grid, indicators: &[Indicator]) -> Result<(), Error> {
    let is_too_young = |day: f64| 0.0 < day && day < grid.days()[0];
    for indicator in indicators {
        if is_too_young(indicator.from) || is_too_young(indicator.to) {
            return Err(Error::Inputs(
                "the models know no age within the first week",
            ));
        }
    }
    Ok(())
}

/// Mortality from birth to five in one population.
#[derive(Debug, Clone)]
pub struct Schedule {
    grid: Grid,
    q: Vec<f64>,
    k: f64,
    flags: u8,
}

impl Schedule {
    /// Returns the model's ages, in days.
    pub fn age_days(&self) -> &[f64] {
        self.grid.days()
    }

    /// Returns the probability of dying between birth and each of those ages.
    pub fn q(&self) -> &[f64] {
        &self.q
    }

    /// Returns the shape. For the conditional method, it is the k that best describes the schedule.
    pub fn k(&self) -> f64 {
        self.k
    }

    /// Returns whether k or q(5y) lies outside the range of the model's data.
    pub fn is_extrapolated(&self) -> bool {
        self.has_any_flag(flags::K_OUTSIDE | flags::Q5_OUTSIDE)
    }

    /// Returns the value of any indicator, such as [`Indicator::NMR`].
    pub fn indicator(&self, indicator: Indicator) -> Result<f64, Error> {
        check_ages(&self.grid, &[indicator])?;
        let mut value = 0.0;
        evaluate(
            &self.grid,
            &self.q,
            &[indicator],
            slice::from_mut(&mut value),
        )?;
        Ok(value)
    }

    fn has_any_flag(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }
}
