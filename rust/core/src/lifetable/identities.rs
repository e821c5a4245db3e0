//! The life-table identities: every indicator as a function of q(x), with its derivatives.
//!
//! q(x) is the probability of dying between birth and age x. In the formulas, an indicator's
//! interval runs from age s to age e.

use super::indicator::{Indicator, Kind};
use crate::Error;
use crate::ages::{DAYS_PER_YEAR, Grid, Position};
use crate::simd::Lanes;

/// With less hazard than this in a group, the slope of its mean survival is taken at zero hazard.
const NEGLIGIBLE_HAZARD: f64 = 1e-8;

/// An indicator laid on a grid, with the ages at which it needs q(x). These are called its points.
#[derive(Debug, Clone)]
pub(crate) struct Measure {
    pub indicator: Indicator,
    /// In order: `from`, unless it is birth; for m and a, the grid's ages inside the interval;
    /// `to`; and for z, one year.
    pub points: Vec<Position>,
    /// The index of `to` among the points.
    end_point: usize,
    /// The years from the previous point, or from birth, to each point up to `to`.
    years_to_point: Vec<f64>,
}

/// An indicator's value, with its derivatives by q(s) and q(e) where the formula names them.
///
/// What they add through the person-years, or as q(1y), is written straight to the slopes.
struct ValueAndEndSlopes<const N: usize, const FMA: bool> {
    value: Lanes<N, FMA>,
    by_start: Lanes<N, FMA>,
    by_end: Lanes<N, FMA>,
}

impl Measure {
    /// Lays an indicator on a grid. Fails if its ages are out of order, or beyond the grid.
    pub fn new(indicator: Indicator, grid: &Grid) -> Result<Self, Error> {
        let Indicator { kind, from, to } = indicator;
        let last = grid.last();
        let is_within_grid = 0.0 <= from && from < to && to <= last;
        let lacks_first_year = kind == Kind::HazardShare && last < DAYS_PER_YEAR;
        if !is_within_grid || lacks_first_year {
            return Err(Error::Interval { from, to, last });
        }

        let mut days = Vec::new();
        if from > 0.0 {
            days.push(from);
        }
        if matches!(kind, Kind::Rate | Kind::YearsLived) {
            days.extend(grid.days().iter().filter(|&&day| from < day && day < to));
        }
        let end_point = days.len();
        days.push(to);

        let mut years_to_point = Vec::with_capacity(days.len());
        let mut previous_day = 0.0;
        for &day in &days {
            years_to_point.push((day - previous_day) / DAYS_PER_YEAR);
            previous_day = day;
        }
        if kind == Kind::HazardShare {
            days.push(DAYS_PER_YEAR);
        }
        Ok(Self {
            indicator,
            points: days.iter().map(|&day| grid.position(day)).collect(),
            end_point,
            years_to_point,
        })
    }

    /// Lays several indicators on a grid.
    pub fn all(indicators: &[Indicator], grid: &Grid) -> Result<Vec<Self>, Error> {
        indicators
            .iter()
            .map(|&indicator| Self::new(indicator, grid))
            .collect()
    }

    /// Returns the most points that any of the measures has.
    pub fn most_points(measures: &[Self]) -> usize {
        let counts = measures.iter().map(|measure| measure.points.len());
        counts.max().unwrap_or(0)
    }

    /// Returns whether the indicator is q(x) itself, at its one point.
    #[inline]
    pub fn is_cumulative(&self) -> bool {
        self.indicator.kind == Kind::Probability && self.indicator.from == 0.0
    }

    /// Returns whether the interval starts after birth, so that its start is the first point.
    #[inline(always)]
    fn starts_after_birth(&self) -> bool {
        self.indicator.from > 0.0
    }

    /// Writes q at each point, for a block of schedules with a row of `age_count` values each.
    #[inline(always)]
    pub fn interpolate<const N: usize, const FMA: bool>(
        &self,
        schedules: &[f64],
        age_count: usize,
        q_at_points: &mut [Lanes<N, FMA>],
    ) {
        for (point, lanes) in self.points.iter().zip(q_at_points) {
            for (q, schedule) in lanes.0.iter_mut().zip(schedules.chunks_exact(age_count)) {
                *q = point.probability(schedule);
            }
        }
    }

    /// Returns the indicator from `q` at the points, and writes its derivative by each to `slopes`.
    #[inline(always)]
    pub fn value<const N: usize, const FMA: bool>(
        &self,
        q: &[Lanes<N, FMA>],
        slopes: &mut [Lanes<N, FMA>],
    ) -> Lanes<N, FMA> {
        let zero = Lanes::splat(0.0);
        let q_start = if self.starts_after_birth() {
            q[0]
        } else {
            zero
        };
        slopes[..self.points.len()].fill(zero);
        let result = match self.indicator.kind {
            Kind::Probability => self.probability(q_start, q),
            Kind::HazardShare => self.hazard_share(q_start, q, slopes),
            Kind::Rate => self.rate(q_start, q, slopes),
            Kind::YearsLived => self.years_lived(q_start, q, slopes),
        };
        slopes[self.end_point] = slopes[self.end_point] + result.by_end;
        if self.starts_after_birth() {
            slopes[0] = slopes[0] + result.by_start;
        }
        result.value
    }

    /// Returns the probability of dying, (q(e) - q(s)) / (1 - q(s)).
    #[inline(always)]
    fn probability<const N: usize, const FMA: bool>(
        &self,
        q_start: Lanes<N, FMA>,
        q: &[Lanes<N, FMA>],
    ) -> ValueAndEndSlopes<N, FMA> {
        let deaths = q[self.end_point] - q_start;
        let per_survivor = Lanes::splat(1.0) / q_start.complement();
        let value = deaths * per_survivor;
        ValueAndEndSlopes {
            value,
            by_start: (value - 1.0) * per_survivor,
            by_end: per_survivor,
        }
    }

    /// Returns z, the interval's cumulative hazard over that of the first year.
    #[inline(always)]
    fn hazard_share<const N: usize, const FMA: bool>(
        &self,
        q_start: Lanes<N, FMA>,
        q: &[Lanes<N, FMA>],
        slopes: &mut [Lanes<N, FMA>],
    ) -> ValueAndEndSlopes<N, FMA> {
        let one = Lanes::splat(1.0);
        let q_end = q[self.end_point];
        let one_year_point = self.end_point + 1;
        let first_year_hazard = cumulative_hazard(q[one_year_point]);
        let interval_hazard = cumulative_hazard((q_end - q_start) / q_start.complement());
        let value = interval_hazard / first_year_hazard;
        slopes[one_year_point] = value / (first_year_hazard * (q[one_year_point] - 1.0));
        ValueAndEndSlopes {
            value,
            by_start: one / (first_year_hazard * (q_start - 1.0)),
            by_end: one / (first_year_hazard * q_end.complement()),
        }
    }

    /// Returns the death rate m = (q(e) - q(s)) / L, where L is the person-years per birth.
    #[inline(always)]
    fn rate<const N: usize, const FMA: bool>(
        &self,
        q_start: Lanes<N, FMA>,
        q: &[Lanes<N, FMA>],
        slopes: &mut [Lanes<N, FMA>],
    ) -> ValueAndEndSlopes<N, FMA> {
        let zero = Lanes::splat(0.0);
        let deaths = q[self.end_point] - q_start;
        let per_person_year = Lanes::splat(1.0) / self.person_years(q, slopes);
        let value = deaths * per_person_year;
        for slope in &mut slopes[..=self.end_point] {
            *slope = zero - *slope * value * per_person_year;
        }
        ValueAndEndSlopes {
            value,
            by_start: zero - per_person_year,
            by_end: per_person_year,
        }
    }

    /// Returns the mean years lived by those who die, a = (L - (e - s)(1 - q(e))) / (q(e) - q(s)).
    #[inline(always)]
    fn years_lived<const N: usize, const FMA: bool>(
        &self,
        q_start: Lanes<N, FMA>,
        q: &[Lanes<N, FMA>],
        slopes: &mut [Lanes<N, FMA>],
    ) -> ValueAndEndSlopes<N, FMA> {
        let q_end = q[self.end_point];
        let deaths = q_end - q_start;
        let interval_years = (self.indicator.to - self.indicator.from) / DAYS_PER_YEAR;
        let lived_by_survivors = q_end.complement() * interval_years;
        let value = (self.person_years(q, slopes) - lived_by_survivors) / deaths;
        for slope in &mut slopes[..=self.end_point] {
            *slope = *slope / deaths;
        }
        ValueAndEndSlopes {
            value,
            by_start: value / deaths,
            by_end: (Lanes::splat(interval_years) - value) / deaths,
        }
    }

    /// Returns L, the person-years per birth in the interval, and adds its derivatives to `slopes`.
    ///
    /// The hazard is constant from each point to the next.
    #[inline(always)]
    fn person_years<const N: usize, const FMA: bool>(
        &self,
        q: &[Lanes<N, FMA>],
        slopes: &mut [Lanes<N, FMA>],
    ) -> Lanes<N, FMA> {
        let first_group_end = if self.starts_after_birth() { 1 } else { 0 };
        let mut total = Lanes::splat(0.0);
        for point in first_group_end..=self.end_point {
            let alive_at_start = if point == 0 {
                Lanes::splat(1.0)
            } else {
                q[point - 1].complement()
            };
            let survival = q[point].complement() / alive_at_start;
            let log_survival = survival.ln();
            let mean = mean_survival(survival, log_survival);
            let mean_slope = mean_survival_slope(mean, survival, log_survival);
            let years = self.years_to_point[point];
            total = total + alive_at_start * mean * years;
            slopes[point] = slopes[point] - mean_slope * years;
            if point > 0 {
                slopes[point - 1] = slopes[point - 1] - (mean - survival * mean_slope) * years;
            }
        }
        total
    }

    /// Returns the log of the indicator from `log_q` at the points, which it overwrites.
    ///
    /// `slopes` receives its derivative by each ln q.
    #[inline(always)]
    pub fn log_value<const N: usize, const FMA: bool>(
        &self,
        log_q: &mut [Lanes<N, FMA>],
        slopes: &mut [Lanes<N, FMA>],
    ) -> Lanes<N, FMA> {
        if self.is_cumulative() {
            slopes[0] = Lanes::splat(1.0);
            return log_q[0];
        }
        let q = &mut log_q[..self.points.len()];
        for at_point in q.iter_mut() {
            *at_point = at_point.exp();
        }
        self.value_with_log_slopes(q, slopes).ln()
    }

    /// Returns the indicator from `q` at the points, and writes d ln(indicator) / d ln q for each.
    #[inline(always)]
    pub fn value_with_log_slopes<const N: usize, const FMA: bool>(
        &self,
        q: &[Lanes<N, FMA>],
        slopes: &mut [Lanes<N, FMA>],
    ) -> Lanes<N, FMA> {
        let value = self.value(q, slopes);
        let inverse = Lanes::splat(1.0) / value;
        for (slope, &q) in slopes.iter_mut().zip(&q[..self.points.len()]) {
            *slope = *slope * q * inverse;
        }
        value
    }
}

/// Returns the mean share alive over a group at constant hazard, (p - 1) / ln p for a survival p.
///
/// Dividing by the log of the rounded survival cancels its rounding, so few deaths lose no digits.
#[inline(always)]
fn mean_survival<const N: usize, const FMA: bool>(
    survival: Lanes<N, FMA>,
    log_survival: Lanes<N, FMA>,
) -> Lanes<N, FMA> {
    survival.zip(log_survival, |survival, log_survival| {
        if log_survival == 0.0 {
            1.0
        } else {
            (survival - 1.0) / log_survival
        }
    })
}

/// Returns the derivative of [`mean_survival`] by p, (1 - mean / p) / ln p, which is ½ at p = 1.
#[inline(always)]
fn mean_survival_slope<const N: usize, const FMA: bool>(
    mean: Lanes<N, FMA>,
    survival: Lanes<N, FMA>,
    log_survival: Lanes<N, FMA>,
) -> Lanes<N, FMA> {
    let slope = (mean / survival).complement() / log_survival;
    slope.zip(log_survival, |slope, log_survival| {
        if log_survival.abs() < NEGLIGIBLE_HAZARD {
            0.5
        } else {
            slope
        }
    })
}

/// Returns -ln(1 - q), without losing the digits of a small q.
#[inline(always)]
fn cumulative_hazard<const N: usize, const FMA: bool>(q: Lanes<N, FMA>) -> Lanes<N, FMA> {
    let survival = q.complement();
    q / mean_survival(survival, survival.ln())
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: f64 = 1e-5;

    /// The log of an indicator, and its slope by ln q at one point.
    struct Linearized {
        log_value: f64,
        slope: f64,
    }

    /// Evaluates a measure on a fixed schedule, with ln q at one point moved by `shift`.
    fn linearize(measure: &Measure, point: usize, shift: f64) -> Linearized {
        let log_q = [0.02, 0.03, 0.08, 0.15].map(f64::ln);
        let mut at_points: Vec<_> = (measure.points.iter())
            .map(|position| Lanes::<1, false>([position.blend(|age| log_q[age])]))
            .collect();
        at_points[point][0] += shift;
        let mut slopes = at_points.clone();
        Linearized {
            log_value: measure.log_value(&mut at_points, &mut slopes)[0],
            slope: slopes[point][0],
        }
    }

    #[test]
    fn slopes_match_central_differences() {
        let grid = Grid::new(vec![7.0, 28.0, 365.25, 1826.25]).unwrap();
        for kind in [
            Kind::Probability,
            Kind::Rate,
            Kind::HazardShare,
            Kind::YearsLived,
        ] {
            for (from, to) in [(0.0, 28.0), (3.0, 100.0), (28.0, 1826.25)] {
                let measure = Measure::new(Indicator { kind, from, to }, &grid).unwrap();
                for point in 0..measure.points.len() {
                    let above = linearize(&measure, point, STEP).log_value;
                    let below = linearize(&measure, point, -STEP).log_value;
                    let numeric = (above - below) / (2.0 * STEP);
                    let exact = linearize(&measure, point, 0.0).slope;
                    assert!(
                        (numeric - exact).abs() < 1e-7,
                        "{kind:?} {from}-{to}: {numeric} {exact}"
                    );
                }
            }
        }
    }
}
