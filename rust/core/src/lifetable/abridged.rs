//! The abridged life table, and the rules that link its death rates m and probabilities q.

use std::iter::once;

use crate::Error;
use crate::error::check_length;
use crate::simd::{Lanes, Sloped};

/// The number of age groups of an abridged table: 0, 1-4, 5-9, ..., 105-109 and 110 or over.
pub const GROUPS: usize = 24;
/// The indices of the groups 0, 1-4, 5-9 and 110 or over.
pub(super) const INFANT: usize = 0;
pub(super) const CHILD: usize = 1;
const FIRST_FIVE_YEAR: usize = 2;
pub(super) const OPEN: usize = GROUPS - 1;

/// The years in the group 1-4, and in each closed group after it.
const CHILD_WIDTH: f64 = 4.0;
const WIDTH: f64 = 5.0;
/// A rate is taken as at least this before its logarithm is taken.
const LEAST_RATE: f64 = 1e-9;
/// Greville's rule changes a group's hazard by at most this share.
const LARGEST_CORRECTION: f64 = 0.3;
/// The rate of the open group is at most this times the one before.
const LARGEST_LAST_RISE: f64 = 1.2;
/// The infant rate depends on itself through 1a0, and the later rates on their neighbours through
/// Greville's rule. They are found by so many rounds of substitution.
const INFANT_ROUNDS: usize = 6;
const GREVILLE_ROUNDS: usize = 2;

/// Whom a model describes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sex {
    /// Girls and women.
    Female,
    /// Boys and men.
    Male,
    /// Both sexes together.
    Total,
}

/// How deaths are spread within the groups, which is what links m and q.
#[derive(Debug, Clone, Copy)]
pub struct Rules {
    /// The sex whose 1a0 and 4a1 are taken from Coale and Demeny.
    pub sex: Sex,
    /// Whether the groups from age five follow Greville's rule with the local slope of ln m. If
    /// not, their hazard is constant.
    pub greville: bool,
}

/// A life table in each lane, by age group.
pub(super) struct Table<const N: usize, const FMA: bool> {
    /// The death rates.
    pub m: [Sloped<N, FMA>; GROUPS],
    pub log_m: [Sloped<N, FMA>; GROUPS],
    /// The cumulative hazard within each closed group, -ln(1 - q).
    pub hazard: [Sloped<N, FMA>; OPEN],
}

impl<const N: usize, const FMA: bool> Table<N, FMA> {
    /// Returns a table that is NaN throughout.
    #[inline(always)]
    pub fn empty() -> Self {
        let missing = Sloped::splat(f64::NAN);
        Self {
            m: [missing; GROUPS],
            log_m: [missing; GROUPS],
            hazard: [missing; OPEN],
        }
    }

    /// Returns life expectancy at birth, as the sum over groups of their deaths over their rate.
    #[inline(always)]
    pub fn life_expectancy(&self) -> Sloped<N, FMA> {
        let mut alive = Sloped::splat(1.0);
        let mut years = Sloped::splat(0.0);
        for group in 0..OPEN {
            let survivors = alive * (-self.hazard[group]).exp();
            years = years + (alive - survivors) / self.m[group];
            alive = survivors;
        }
        years + alive / self.m[OPEN]
    }

    /// Writes each lane's table to the next of `rows`, which are pairs of a row of m and of q.
    #[inline(always)]
    pub fn write<'a>(&self, rows: impl Iterator<Item = (&'a mut [f64], &'a mut [f64])>) {
        // Everyone dies in the open group.
        let mut q = [Lanes::splat(1.0); GROUPS];
        for (q, hazard) in q.iter_mut().zip(&self.hazard) {
            *q = (hazard.value * -1.0).exp().complement();
        }
        for (lane, (m_row, q_row)) in rows.enumerate() {
            for group in 0..GROUPS {
                m_row[group] = self.m[group].value[lane];
                q_row[group] = q[group][lane];
            }
        }
    }
}

/// Coale and Demeny's rule for the mean years lived in a group by those who die in it.
///
/// It is a line in the infant death rate, which levels off at high mortality.
struct YearsLivedRule {
    intercept: f64,
    slope: f64,
    at_high_mortality: f64,
}

impl YearsLivedRule {
    #[inline(always)]
    const fn new(intercept: f64, slope: f64, at_high_mortality: f64) -> Self {
        Self {
            intercept,
            slope,
            at_high_mortality,
        }
    }
}

/// One of the two groups under five.
#[derive(Clone, Copy)]
pub(super) enum YoungGroup {
    /// Age 0.
    Infant,
    /// Ages 1-4.
    Child,
}

impl YoungGroup {
    /// Returns its length in years.
    #[inline(always)]
    fn width(self) -> f64 {
        match self {
            Self::Infant => 1.0,
            Self::Child => CHILD_WIDTH,
        }
    }
}

impl Rules {
    /// Returns Coale and Demeny's 1a0 or 4a1, the mean years lived in the group by those who die.
    #[inline(always)]
    fn years_lived<const N: usize, const FMA: bool>(
        self,
        group: YoungGroup,
        infant_rate: Sloped<N, FMA>,
    ) -> Sloped<N, FMA> {
        let rule = match (group, self.sex) {
            (YoungGroup::Infant, Sex::Female) => YearsLivedRule::new(0.053, 2.8, 0.35),
            (YoungGroup::Infant, Sex::Male) => YearsLivedRule::new(0.045, 2.684, 0.33),
            (YoungGroup::Infant, Sex::Total) => YearsLivedRule::new(0.049, 2.742, 0.34),
            (YoungGroup::Child, Sex::Female) => YearsLivedRule::new(1.522, -1.518, 1.361),
            (YoungGroup::Child, Sex::Male) => YearsLivedRule::new(1.651, -2.816, 1.352),
            (YoungGroup::Child, Sex::Total) => YearsLivedRule::new(1.5865, -2.167, 1.3565),
        };
        let line = infant_rate * rule.slope + rule.intercept;
        // 1a0 rises with mortality, and 4a1 falls.
        match group {
            YoungGroup::Infant => line.clamp(0.0, rule.at_high_mortality),
            YoungGroup::Child => line.clamp(rule.at_high_mortality, CHILD_WIDTH),
        }
    }

    /// Returns the hazard of a group of n years from its rate: ln(1 + n m / (1 - a m)).
    #[inline(always)]
    pub(super) fn young_hazard<const N: usize, const FMA: bool>(
        self,
        group: YoungGroup,
        rate: Sloped<N, FMA>,
        infant_rate: Sloped<N, FMA>,
    ) -> Sloped<N, FMA> {
        let years_lived = self.years_lived(group, infant_rate);
        let odds_of_dying = rate * group.width() / (years_lived * rate).complement();
        (odds_of_dying + 1.0).ln()
    }

    /// Returns the rate of a group of n years from its hazard: q / (n (1 - q) + a q).
    #[inline(always)]
    pub(super) fn young_rate<const N: usize, const FMA: bool>(
        self,
        group: YoungGroup,
        hazard: Sloped<N, FMA>,
        infant_rate: Sloped<N, FMA>,
    ) -> Sloped<N, FMA> {
        let survival = (-hazard).exp();
        let q = survival.complement();
        let person_years = survival * group.width() + self.years_lived(group, infant_rate) * q;
        q / person_years
    }

    /// Returns a five-year group's hazard over 5 m.
    ///
    /// By Greville's rule this is 1 + (5² / 12) m s, where s is the slope of ln m by age.
    #[inline(always)]
    fn greville_factor<const N: usize, const FMA: bool>(
        self,
        table: &Table<N, FMA>,
        group: usize,
    ) -> Sloped<N, FMA> {
        if !self.greville {
            return Sloped::splat(1.0);
        }
        let slope = (table.log_m[group + 1] - table.log_m[group - 1]) * (0.5 / WIDTH);
        let correction = table.m[group] * slope * (WIDTH * WIDTH / 12.0);
        correction.clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION) + 1.0
    }

    /// Fills the hazards from age five, given m and ln m.
    #[inline(always)]
    pub(super) fn fill_hazards_from_five<const N: usize, const FMA: bool>(
        self,
        table: &mut Table<N, FMA>,
    ) {
        for group in FIRST_FIVE_YEAR..OPEN {
            table.hazard[group] = table.m[group] * WIDTH * self.greville_factor(table, group);
        }
    }

    /// Fills every rate, given the hazards. The open group continues the rise before it.
    #[inline(always)]
    pub(super) fn fill_rates<const N: usize, const FMA: bool>(self, table: &mut Table<N, FMA>) {
        let mut infant_rate = table.hazard[INFANT];
        for _ in 0..INFANT_ROUNDS {
            infant_rate = self.young_rate(YoungGroup::Infant, table.hazard[INFANT], infant_rate);
        }
        table.m[INFANT] = infant_rate;
        table.m[CHILD] = self.young_rate(YoungGroup::Child, table.hazard[CHILD], infant_rate);

        for group in FIRST_FIVE_YEAR..OPEN {
            table.m[group] = table.hazard[group] * WIDTH.recip();
        }
        for _ in 0..GREVILLE_ROUNDS {
            let last_rise = table.m[OPEN - 1] / table.m[OPEN - 2];
            table.m[OPEN] = table.m[OPEN - 1] * last_rise.clamp(1.0, LARGEST_LAST_RISE);
            for group in CHILD..GROUPS {
                table.log_m[group] = table.m[group].clamp(LEAST_RATE, f64::MAX).ln();
            }
            for group in FIRST_FIVE_YEAR..OPEN {
                table.m[group] = table.hazard[group] / (self.greville_factor(table, group) * WIDTH);
            }
        }
    }

    /// Fills each missing value of m from q, and of q from m.
    ///
    /// Both have a row of [`GROUPS`] values for each table, with NaN where a value is missing.
    pub fn complete(self, m: &mut [f64], q: &mut [f64]) -> Result<(), Error> {
        let tables = m.len() / GROUPS;
        check_length("m", m.len(), tables * GROUPS)?;
        check_length("q", q.len(), m.len())?;
        let mut table = Table::empty();
        let mut implied_m = [0.0; GROUPS];
        let mut implied_q = [0.0; GROUPS];
        for (m, q) in m.chunks_mut(GROUPS).zip(q.chunks_mut(GROUPS)) {
            self.fill_from_probabilities(q, m, &mut table);
            table.write(once((&mut implied_m[..], &mut implied_q[..])));
            replace_missing(m, &implied_m);

            self.fill_from_rates(m, &mut table);
            table.write(once((&mut implied_m[..], &mut implied_q[..])));
            replace_missing(q, &implied_q);
        }
        Ok(())
    }

    /// Fills one table from its probabilities `q`.
    fn fill_from_probabilities(self, q: &[f64], m: &[f64], table: &mut Table<1, false>) {
        for group in 0..OPEN {
            let mut hazard = -(-q[group]).ln_1p();
            if hazard.is_nan() {
                // Where q is unknown, m serves well enough for the slopes of its neighbours.
                hazard = WIDTH * m[group];
            }
            table.hazard[group] = Sloped::splat(hazard);
        }
        self.fill_rates(table);
    }

    /// Fills one table from its rates `m`.
    fn fill_from_rates(self, m: &[f64], table: &mut Table<1, false>) {
        for (group, &rate) in m.iter().enumerate() {
            table.m[group] = Sloped::splat(rate);
            table.log_m[group] = Sloped::splat(rate.max(LEAST_RATE).ln());
        }
        let infant_rate = table.m[INFANT];
        table.hazard[INFANT] = self.young_hazard(YoungGroup::Infant, infant_rate, infant_rate);
        table.hazard[CHILD] = self.young_hazard(YoungGroup::Child, table.m[CHILD], infant_rate);
        self.fill_hazards_from_five(table);
    }
}

/// Replaces each NaN among `values` by the replacement in the same position.
fn replace_missing(values: &mut [f64], replacements: &[f64]) {
    for (value, &replacement) in values.iter_mut().zip(replacements) {
        if value.is_nan() {
            *value = replacement;
        }
    }
}
