//! The data, bases and penalties of a surface, and products with its basis B = Bₐ ⊗ Bᵧ.
//!
//! B has a row for each cell and a column for each coefficient. It is never formed: each product
//! works on one margin and then on the other.

use super::banded::Banded;
use crate::error::{Error, check_length};
use crate::linalg::{add_scaled, dot};

/// No point lies under more cubic B-splines than this.
const SPLINES_PER_POINT: usize = 4;

/// The positions of the two axes in every pair of margins, penalties or weights.
pub(super) const AGE: usize = 0;
pub(super) const YEAR: usize = 1;

/// The splines that are not zero at one age or year.
struct BasisRow {
    first_spline: usize,
    /// The values of that spline and of those that follow it.
    heights: Vec<f64>,
}

impl BasisRow {
    /// Drops the zeros at both ends of a row. Returns `None` if nothing is left, or too much.
    fn from_dense(row: &[f64]) -> Option<Self> {
        let first_spline = row.iter().position(|&height| height != 0.0)?;
        let last_spline = row.iter().rposition(|&height| height != 0.0)?;
        let heights = &row[first_spline..=last_spline];
        if heights.len() > SPLINES_PER_POINT {
            return None;
        }
        Some(Self {
            first_spline,
            heights: heights.to_vec(),
        })
    }

    /// Returns the index and the height of each spline.
    #[inline]
    fn splines(&self) -> impl Iterator<Item = (usize, f64)> {
        (self.first_spline..).zip(self.heights.iter().copied())
    }
}

/// One axis of the surface, age or year: its B-splines, and the penalty on their coefficients.
pub struct Margin {
    /// A row for each age or year.
    basis: Vec<BasisRow>,
    spline_count: usize,
    /// Row-major, shaped (splines, splines).
    penalty: Vec<f64>,
}

impl Margin {
    /// Makes an axis with `size` splines. `basis` is shaped (points, `size`) and `penalty` is
    /// shaped (`size`, `size`), both row-major.
    pub fn new(basis: &[f64], penalty: &[f64], size: usize) -> Result<Self, Error> {
        check_length("the penalty", penalty.len(), size * size)?;
        if size == 0 || basis.is_empty() || !basis.len().is_multiple_of(size) {
            return Err(Error::Inputs("a basis needs a whole row for each point"));
        }
        let Some(basis) = basis.chunks(size).map(BasisRow::from_dense).collect() else {
            return Err(Error::Inputs(
                "a point must lie under 1 to 4 adjacent splines",
            ));
        };
        Ok(Self {
            basis,
            spline_count: size,
            penalty: penalty.to_vec(),
        })
    }

    fn penalty_between(&self, spline: usize, other_spline: usize) -> f64 {
        self.penalty[spline * self.spline_count + other_spline]
    }
}

/// Deaths and exposure by age and year, ready to smooth. A cell with no exposure is missing.
pub struct Surface<'a> {
    age: Margin,
    year: Margin,
    /// Row-major, shaped (ages, years).
    pub(super) deaths: &'a [f64],
    pub(super) exposure: &'a [f64],
    /// Pₐ ⊗ I and I ⊗ Pᵧ: the penalties by age and by year, on all the coefficients.
    penalties: [Banded; 2],
}

/// The two sides of the equations of weighted least squares, before any penalty.
pub(super) struct NormalEquations {
    /// Bᵀ W B, for diagonal weights W.
    pub matrix: Banded,
    /// Bᵀ r, for residuals r.
    pub right_side: Vec<f64>,
}

impl<'a> Surface<'a> {
    /// Makes a surface from the margins of age and year, and the deaths and exposure of each cell,
    /// row-major and shaped (ages, years).
    pub fn new(
        margins: [Margin; 2],
        deaths: &'a [f64],
        exposure: &'a [f64],
    ) -> Result<Self, Error> {
        let [age, year] = margins;
        check_length("deaths", deaths.len(), age.basis.len() * year.basis.len())?;
        check_length("exposure", exposure.len(), deaths.len())?;
        let mut cells = deaths.iter().zip(exposure);
        let all_valid = cells.all(|(&deaths, &exposure)| is_valid_cell(deaths, exposure));
        let has_deaths = deaths.iter().any(|&deaths| deaths != 0.0);
        if !(all_valid && has_deaths) {
            return Err(Error::Inputs(
                "there must be deaths, and only where there is exposure",
            ));
        }
        let penalties = expand_penalties(&age, &year);
        Ok(Self {
            age,
            year,
            deaths,
            exposure,
            penalties,
        })
    }

    /// Returns the number of cells that are not missing.
    pub(super) fn observed_cells(&self) -> usize {
        let is_observed = |exposure: &&f64| **exposure > 0.0;
        self.exposure.iter().filter(is_observed).count()
    }

    pub(super) fn deaths_per_coefficient(&self) -> f64 {
        let coefficient_count = self.age.spline_count * self.year.spline_count;
        self.deaths.iter().sum::<f64>() / coefficient_count as f64
    }

    pub(super) fn has_penalty(&self, axis: usize) -> bool {
        let entries = &self.penalties[axis].values;
        entries.iter().any(|&entry| entry != 0.0)
    }

    /// Returns the penalty P, for these weights by age and by year.
    pub(super) fn penalty(&self, lambdas: [f64; 2]) -> Banded {
        let mut penalty = self.penalties[AGE].clone();
        for entry in &mut penalty.values {
            *entry *= lambdas[AGE];
        }
        let year_penalty = &self.penalties[YEAR];
        add_scaled(&mut penalty.values, lambdas[YEAR], &year_penalty.values);
        penalty
    }

    /// Returns B θ, the log rates that these coefficients give, shaped (ages, years).
    pub(super) fn log_rates(&self, coefficients: &[f64]) -> Vec<f64> {
        let year_splines = self.year.spline_count;
        let mut log_rates = Vec::with_capacity(self.deaths.len());
        // The coefficients of the year splines at one age: a row of Bₐ Θ.
        let mut year_coefficients = vec![0.0; year_splines];
        for age_row in &self.age.basis {
            year_coefficients.fill(0.0);
            for (age_spline, height) in age_row.splines() {
                let coefficient_row = &coefficients[age_spline * year_splines..];
                add_scaled(&mut year_coefficients, height, coefficient_row);
            }
            log_rates.extend(self.year.basis.iter().map(|year_row| {
                let overlapping = &year_coefficients[year_row.first_spline..];
                dot(&year_row.heights, overlapping)
            }));
        }
        log_rates
    }

    /// Returns Bᵀ W B and Bᵀ r, for `weights` and `residuals` shaped (ages, years).
    ///
    /// For each age it sums over the years first, and then spreads those sums over the few age
    /// splines that are not zero there.
    pub(super) fn normal_equations(&self, weights: &[f64], residuals: &[f64]) -> NormalEquations {
        let year_count = self.year.basis.len();
        let year_splines = self.year.spline_count;
        let mut matrix = zero_matrix(&self.age, &self.year);
        let mut right_side = vec![0.0; matrix.size];
        let mut year_sums = YearSums::new(year_splines);
        for (age, age_row) in self.age.basis.iter().enumerate() {
            let cells = age * year_count..(age + 1) * year_count;
            year_sums.compute(&self.year, &weights[cells.clone()], &residuals[cells]);
            for (age_spline, height) in age_row.splines() {
                let right_block = &mut right_side[age_spline * year_splines..];
                add_scaled(right_block, height, &year_sums.right_side);
                for (other_spline, other_height) in age_row.splines() {
                    if other_spline > age_spline {
                        break;
                    }
                    let factor = height * other_height;
                    year_sums.add_to_block(&mut matrix, age_spline, other_spline, factor);
                }
            }
        }
        NormalEquations { matrix, right_side }
    }
}

/// The normal equations of a single age, over the year splines alone.
struct YearSums {
    /// Bᵧᵀ W Bᵧ, row-major, shaped (year splines, year splines).
    matrix: Vec<f64>,
    /// Bᵧᵀ r.
    right_side: Vec<f64>,
}

impl YearSums {
    fn new(year_splines: usize) -> Self {
        Self {
            matrix: vec![0.0; year_splines * year_splines],
            right_side: vec![0.0; year_splines],
        }
    }

    /// Replaces the sums by those of an age that has these weights and residuals, one per year.
    fn compute(&mut self, year: &Margin, weights: &[f64], residuals: &[f64]) {
        self.matrix.fill(0.0);
        self.right_side.fill(0.0);
        for ((row, &weight), &residual) in year.basis.iter().zip(weights).zip(residuals) {
            let first = row.first_spline;
            add_scaled(&mut self.right_side[first..], residual, &row.heights);
            for (spline, height) in row.splines() {
                let entries = &mut self.matrix[spline * year.spline_count + first..];
                add_scaled(entries, weight * height, &row.heights);
            }
        }
    }

    /// Adds `factor` times Bᵧᵀ W Bᵧ to the block of `target` that belongs to two age splines.
    /// The block must lie on or below the diagonal.
    #[inline]
    fn add_to_block(
        &self,
        target: &mut Banded,
        block_row: usize,
        block_column: usize,
        factor: f64,
    ) {
        let size = self.right_side.len();
        for row in 0..size {
            // Only splines that overlap have a product, and only the lower triangle is stored.
            let first_column = row.saturating_sub(SPLINES_PER_POINT - 1);
            let end_column = if block_row == block_column {
                row + 1
            } else {
                size.min(row + SPLINES_PER_POINT)
            };
            let entries = &self.matrix[row * size + first_column..row * size + end_column];
            let start = target.position(block_row * size + row, block_column * size + first_column);
            add_scaled(&mut target.values[start..], factor, entries);
        }
    }
}

/// Returns whether a cell has exposure, or else is missing and has no deaths.
fn is_valid_cell(deaths: f64, exposure: f64) -> bool {
    let is_observed = exposure > 0.0 && deaths >= 0.0;
    let is_missing = exposure == 0.0 && deaths == 0.0;
    (deaths + exposure).is_finite() && (is_observed || is_missing)
}

/// Returns a matrix over all the coefficients, whose band holds every pair of overlapping splines.
fn zero_matrix(age: &Margin, year: &Margin) -> Banded {
    let bandwidth = (SPLINES_PER_POINT - 1) * (year.spline_count + 1);
    Banded::zeros(age.spline_count * year.spline_count, bandwidth)
}

/// Returns Pₐ ⊗ I and I ⊗ Pᵧ.
fn expand_penalties(age: &Margin, year: &Margin) -> [Banded; 2] {
    let mut by_age = zero_matrix(age, year);
    let mut by_year = zero_matrix(age, year);
    for row in 0..by_age.size {
        let row_age = row / year.spline_count;
        let row_year = row % year.spline_count;
        for column in by_age.first_column(row)..=row {
            let column_age = column / year.spline_count;
            let column_year = column % year.spline_count;
            if row_year == column_year {
                by_age.set(row, column, age.penalty_between(row_age, column_age));
            }
            if row_age == column_age {
                by_year.set(row, column, year.penalty_between(row_year, column_year));
            }
        }
    }
    [by_age, by_year]
}
