//! The life-table identities: every indicator as a function of q(x), with its derivatives.

use crate::ages::{DAYS_PER_YEAR, FIVE_YEARS, Grid, Position};
use crate::error::check_length;
use crate::simd::{Kernel, Lanes, dispatch};
use crate::{Error, threads};

/// What an [`Indicator`] measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// q: the probability of dying in the interval, for those alive at its start.
    Probability,
    /// m: deaths per person-year, at a constant hazard within each group of the grid.
    Rate,
    /// z: the interval's cumulative hazard as a share of that of the first year.
    HazardShare,
    /// a: the mean years lived in the interval by those who die in it.
    YearsLived,
}

/// A summary of mortality over the ages [`from`, `to`), in days.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Indicator {
    /// What is measured.
    pub kind: Kind,
    /// The age at which the interval starts.
    pub from: f64,
    /// The age before which it ends.
    pub to: f64,
}

impl Indicator {
    /// The neonatal mortality rate, q(28d).
    pub const NMR: Self = Self::q(0.0, 28.0);
    /// The infant mortality rate, q(1y).
    pub const IMR: Self = Self::q(0.0, DAYS_PER_YEAR);
    /// The under-five mortality rate, q(5y).
    pub const U5MR: Self = Self::q(0.0, FIVE_YEARS);

    /// The probability of dying between two ages in days, for those alive at the first.
    pub const fn q(from: f64, to: f64) -> Self {
        let kind = Kind::Probability;
        Self { kind, from, to }
    }

    /// Deaths per person-year between two ages in days.
    pub const fn m(from: f64, to: f64) -> Self {
        let kind = Kind::Rate;
        Self { kind, from, to }
    }
}

/// An indicator laid on a grid: the ages at which it needs q(x).
#[derive(Debug, Clone)]
pub(crate) struct Measure {
    pub indicator: Indicator,
    /// `from` unless it is birth; grid ages inside, for m and a; `to`; one year, for z.
    pub points: Vec<Position>,
    /// The index of `to` among the points.
    end: usize,
    /// Years from the previous point, or from birth, to each point.
    years: Vec<f64>,
}

impl Measure {
    pub fn new(indicator: Indicator, grid: &Grid) -> Result<Self, Error> {
        let Indicator { kind, from, to } = indicator;
        let last = grid.last();
        let reaches = kind != Kind::HazardShare || DAYS_PER_YEAR <= last;
        if !(0.0 <= from && from < to && to <= last && reaches) {
            return Err(Error::Interval { from, to, last });
        }
        let mut days = if from > 0.0 { vec![from] } else { vec![] };
        if matches!(kind, Kind::Rate | Kind::YearsLived) {
            days.extend(grid.days().iter().filter(|&&day| from < day && day < to));
        }
        let end = days.len();
        days.push(to);
        let starts = std::iter::once(&0.0).chain(&days);
        let years = days
            .iter()
            .zip(starts)
            .map(|(to, from)| (to - from) / DAYS_PER_YEAR)
            .collect();
        if kind == Kind::HazardShare {
            days.push(DAYS_PER_YEAR);
        }
        let points = days.iter().map(|&day| grid.position(day)).collect();
        Ok(Self {
            indicator,
            points,
            end,
            years,
        })
    }

    pub fn all(indicators: &[Indicator], grid: &Grid) -> Result<Vec<Self>, Error> {
        indicators
            .iter()
            .map(|&indicator| Self::new(indicator, grid))
            .collect()
    }

    pub fn most_points(measures: &[Self]) -> usize {
        measures
            .iter()
            .map(|measure| measure.points.len())
            .max()
            .unwrap_or(0)
    }

    /// Whether the indicator is q(x) itself at its one point.
    pub fn is_cumulative(&self) -> bool {
        self.indicator.kind == Kind::Probability && self.indicator.from == 0.0
    }

    /// q at the points, for a block of schedules of so many ages.
    #[inline(always)]
    pub fn load<const N: usize, const F: bool>(
        &self,
        q: &[f64],
        ages: usize,
        at_points: &mut [Lanes<N, F>],
    ) {
        for (point, lanes) in self.points.iter().zip(at_points) {
            for (lane, row) in lanes.0.iter_mut().zip(q.chunks_exact(ages)) {
                *lane = point.probability(row);
            }
        }
    }

    /// The indicator from q at the points; `slope` receives its derivative by each of those q.
    #[inline(always)]
    pub fn value<const N: usize, const F: bool>(
        &self,
        q: &[Lanes<N, F>],
        slope: &mut [Lanes<N, F>],
    ) -> Lanes<N, F> {
        let (zero, one) = (Lanes::splat(0.0), Lanes::splat(1.0));
        let (end, late) = (self.end, self.indicator.from > 0.0);
        let q_start = if late { q[0] } else { zero };
        let deaths = q[end] - q_start;
        slope[..self.points.len()].fill(zero);
        let (value, by_start, by_end) = match self.indicator.kind {
            Kind::Probability => {
                let per_survivor = one / q_start.complement();
                let value = deaths * per_survivor;
                (value, (value - 1.0) * per_survivor, per_survivor)
            }
            Kind::HazardShare => {
                let first_year = hazard(q[end + 1]);
                let value = hazard(deaths / q_start.complement()) / first_year;
                slope[end + 1] = value / (first_year * (q[end + 1] - 1.0));
                let by_start = one / (first_year * (q_start - 1.0));
                (value, by_start, one / (first_year * q[end].complement()))
            }
            Kind::Rate => {
                let per_year = one / self.person_years(q, slope);
                let value = deaths * per_year;
                for by_point in &mut slope[..=end] {
                    *by_point = zero - *by_point * value * per_year;
                }
                (value, zero - per_year, per_year)
            }
            Kind::YearsLived => {
                let span = (self.indicator.to - self.indicator.from) / DAYS_PER_YEAR;
                let value = (self.person_years(q, slope) - q[end].complement() * span) / deaths;
                for by_point in &mut slope[..=end] {
                    *by_point = *by_point / deaths;
                }
                (value, value / deaths, (Lanes::splat(span) - value) / deaths)
            }
        };
        slope[end] = slope[end] + by_end;
        if late {
            slope[0] = slope[0] + by_start;
        }
        value
    }

    /// Person-years per birth in the interval; their derivatives are added to `slope`.
    #[inline(always)]
    fn person_years<const N: usize, const F: bool>(
        &self,
        q: &[Lanes<N, F>],
        slope: &mut [Lanes<N, F>],
    ) -> Lanes<N, F> {
        let mut total = Lanes::splat(0.0);
        for point in usize::from(self.indicator.from > 0.0)..=self.end {
            let alive = if point == 0 {
                Lanes::splat(1.0)
            } else {
                q[point - 1].complement()
            };
            let survival = q[point].complement() / alive;
            let log_survival = survival.ln();
            let mean = mean_survival(survival, log_survival);
            let by_survival =
                ((mean / survival).complement() / log_survival).zip(log_survival, |exact, log| {
                    if log.abs() < 1e-8 { 0.5 } else { exact }
                });
            let years = self.years[point];
            total = total + alive * mean * years;
            slope[point] = slope[point] - by_survival * years;
            if point > 0 {
                slope[point - 1] = slope[point - 1] - (mean - survival * by_survival) * years;
            }
        }
        total
    }

    /// Turns ln q at the points into the log of the indicator and its derivatives by each ln q.
    /// `log_q` is overwritten.
    #[inline(always)]
    pub fn log_value<const N: usize, const F: bool>(
        &self,
        log_q: &mut [Lanes<N, F>],
        slope: &mut [Lanes<N, F>],
    ) -> Lanes<N, F> {
        if self.is_cumulative() {
            slope[0] = Lanes::splat(1.0);
            return log_q[0];
        }
        let q = &mut log_q[..self.points.len()];
        for at_point in q.iter_mut() {
            *at_point = at_point.exp();
        }
        let value = self.value(q, slope);
        let inverse = Lanes::splat(1.0) / value;
        for (by_point, &at_point) in slope.iter_mut().zip(q.iter()) {
            *by_point = *by_point * at_point * inverse;
        }
        value.ln()
    }
}

/// The mean share alive over a group at constant hazard. Dividing by the log of the rounded
/// survival cancels its rounding, so few deaths lose no digits.
#[inline(always)]
fn mean_survival<const N: usize, const F: bool>(
    survival: Lanes<N, F>,
    log_survival: Lanes<N, F>,
) -> Lanes<N, F> {
    survival.zip(log_survival, |survival, log| {
        if log == 0.0 {
            1.0
        } else {
            (survival - 1.0) / log
        }
    })
}

/// -ln(1 - q).
#[inline(always)]
fn hazard<const N: usize, const F: bool>(q: Lanes<N, F>) -> Lanes<N, F> {
    q / mean_survival(q.complement(), q.complement().ln())
}

/// Indicators laid on a grid, to be evaluated on any schedules.
#[derive(Debug, Clone)]
pub struct Evaluator {
    ages: usize,
    measures: Vec<Measure>,
}

impl Evaluator {
    /// Fails if an indicator reaches beyond the grid.
    pub fn new(grid: &Grid, indicators: &[Indicator]) -> Result<Self, Error> {
        Ok(Self {
            ages: grid.len(),
            measures: Measure::all(indicators, grid)?,
        })
    }

    /// The number of indicators.
    pub fn len(&self) -> usize {
        self.measures.len()
    }

    /// Whether there are no indicators.
    pub fn is_empty(&self) -> bool {
        self.measures.is_empty()
    }

    /// Writes each indicator of each schedule of `q` to `out`, a row per schedule.
    pub fn evaluate(&self, q: &[f64], out: &mut [f64]) -> Result<(), Error> {
        const TASK_ROWS: usize = 8192;
        let (ages, measures) = (self.ages, &self.measures[..]);
        let rows = q.len() / ages;
        check_length("q", q.len(), rows * ages)?;
        check_length("the output", out.len(), rows * measures.len())?;
        let tasks = q
            .chunks(TASK_ROWS * ages)
            .zip(out.chunks_mut(TASK_ROWS * measures.len().max(1)))
            .map(|(q, out)| Evaluation {
                ages,
                measures,
                q,
                out,
            });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }
}

/// [`Evaluator::evaluate`] for a single use.
pub fn evaluate(
    grid: &Grid,
    q: &[f64],
    indicators: &[Indicator],
    out: &mut [f64],
) -> Result<(), Error> {
    Evaluator::new(grid, indicators)?.evaluate(q, out)
}

struct Evaluation<'a> {
    ages: usize,
    measures: &'a [Measure],
    q: &'a [f64],
    out: &'a mut [f64],
}

impl Kernel for Evaluation<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        const N: usize = 16;
        let Self {
            ages,
            measures,
            q,
            out,
        } = self;
        let mut at_points = vec![Lanes::<N, FMA>::splat(0.0); Measure::most_points(measures)];
        let mut slope = at_points.clone();
        for (q, out) in q.chunks(N * ages).zip(out.chunks_mut(N * measures.len())) {
            for (column, measure) in measures.iter().enumerate() {
                measure.load(q, ages, &mut at_points);
                let values = measure.value(&at_points, &mut slope);
                for (row, value) in out.chunks_exact_mut(measures.len()).zip(values.0) {
                    row[column] = value;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_match_central_differences() {
        let grid = Grid::new(vec![7.0, 28.0, 365.25, 1826.25]).unwrap();
        let log_q = [0.02f64.ln(), 0.03f64.ln(), 0.08f64.ln(), 0.15f64.ln()];
        for kind in [
            Kind::Probability,
            Kind::Rate,
            Kind::HazardShare,
            Kind::YearsLived,
        ] {
            for (from, to) in [(0.0, 28.0), (3.0, 100.0), (28.0, 1826.25)] {
                let measure = Measure::new(Indicator { kind, from, to }, &grid).unwrap();
                let evaluate = |moved: usize, by: f64| {
                    let blend =
                        |point: &Position| Lanes::<1, false>([point.blend(|age| log_q[age])]);
                    let mut at_points: Vec<_> = measure.points.iter().map(blend).collect();
                    at_points[moved].0[0] += by;
                    let mut slope = at_points.clone();
                    (
                        measure.log_value(&mut at_points, &mut slope).0[0],
                        slope[moved].0[0],
                    )
                };
                for point in 0..measure.points.len() {
                    let numeric = (evaluate(point, 1e-5).0 - evaluate(point, -1e-5).0) / 2e-5;
                    let exact = evaluate(point, 0.0).1;
                    assert!(
                        (numeric - exact).abs() < 1e-7,
                        "{kind:?} {from}-{to}: {numeric} {exact}"
                    );
                }
            }
        }
    }
}
