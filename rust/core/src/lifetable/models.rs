//! Model life tables: from a level h = ln 5q0 and a shape k to a table for all ages.

use super::abridged::{CHILD, GROUPS, INFANT, Rules, Table, YoungGroup};
use crate::error::check_length;
use crate::simd::{Kernel, Lanes, Sloped, dispatch};
use crate::{Error, threads};

/// The rows that are worked on together, one in each lane.
pub(super) const BLOCK_ROWS: usize = 8;
/// The rows that are given to a thread at a time.
pub(super) const TASK_ROWS: usize = 1024;

/// The indices of ages 5 and 60 among 1, 5, 10, ...
const AGE_5: usize = 1;
const AGE_60: usize = 12;
/// Logits per unit of k, which makes a unit about as large as in the log-quadratic model.
const LOGIT_UNIT: f64 = 0.1;

/// A model's formula, with its coefficients.
#[derive(Debug, Clone)]
pub enum Form {
    /// ln m = a + b h + c h² + v k. It has a row of a, b, c and v for each group but 1-4, whose
    /// mortality is what age 0 leaves of 5q0.
    LogQuadratic(Box<[[f64; 4]; GROUPS - 1]>),
    /// Murray et al. (2003), where k is how far the logit of l(60) lies below the side model's.
    ModifiedLogit {
        /// The standard logit of l(x), gamma and theta at the ages 1, 5, 10, ..., 110.
        ages: Box<[[f64; 3]; GROUPS - 1]>,
        /// The side model, which gives l(60) from l(5): c, alpha 1, beta 1, alpha 2 and beta 2 of
        /// the supplement's Eq. 11 and 12.
        side: [f64; 5],
    },
}

/// A system of model life tables for one sex.
#[derive(Debug, Clone)]
pub struct Model {
    /// The formula.
    pub form: Form,
    /// How its rates and probabilities are linked.
    pub rules: Rules,
}

impl Model {
    /// Writes the tables of each 5q0 and k to `m` and `q`, as rows of [`GROUPS`] values.
    pub fn tables(&self, q5: &[f64], k: &[f64], m: &mut [f64], q: &mut [f64]) -> Result<(), Error> {
        check_length("k", k.len(), q5.len())?;
        check_length("m", m.len(), q5.len() * GROUPS)?;
        check_length("q", q.len(), m.len())?;
        let task_length = TASK_ROWS * GROUPS;
        let inputs = q5.chunks(TASK_ROWS).zip(k.chunks(TASK_ROWS));
        let outputs = m.chunks_mut(task_length).zip(q.chunks_mut(task_length));
        let tasks = inputs.zip(outputs).map(|((q5, k), (m, q))| TablesTask {
            model: self,
            q5,
            k,
            m,
            q,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    /// Fills `table` with the model's tables at the levels `h` and shapes `k`.
    #[inline(always)]
    pub(super) fn fill<const N: usize, const FMA: bool>(
        &self,
        h: Sloped<N, FMA>,
        k: Sloped<N, FMA>,
        table: &mut Table<N, FMA>,
    ) {
        let l5 = h.exp().complement();
        match &self.form {
            Form::LogQuadratic(coefficients) => {
                fill_log_quadratic_rates(coefficients, h, k, table);
                self.fill_under_five(l5, table);
                self.rules.fill_hazards_from_five(table);
            }
            Form::ModifiedLogit { ages, side } => {
                let logit_5 = logit(l5);
                let logit_60 = side_model_logit_60(side, l5, logit_5) - k * LOGIT_UNIT;
                fill_modified_logit_hazards(ages, logit_5, logit_60, table);
                self.rules.fill_rates(table);
            }
        }
    }

    /// Fills the groups 0 and 1-4, given the infant death rate and the share `l5` who reach five.
    #[inline(always)]
    fn fill_under_five<const N: usize, const FMA: bool>(
        &self,
        l5: Sloped<N, FMA>,
        table: &mut Table<N, FMA>,
    ) {
        let rules = self.rules;
        let infant_rate = table.m[INFANT];
        table.hazard[INFANT] = rules.young_hazard(YoungGroup::Infant, infant_rate, infant_rate);
        table.hazard[CHILD] = -l5.ln() - table.hazard[INFANT];
        table.m[CHILD] = rules.young_rate(YoungGroup::Child, table.hazard[CHILD], infant_rate);
        table.log_m[CHILD] = table.m[CHILD].ln();
    }
}

/// Fills m and ln m of every group but 1-4, by ln m = a + b h + c h² + v k.
#[inline(always)]
fn fill_log_quadratic_rates<const N: usize, const FMA: bool>(
    coefficients: &[[f64; 4]; GROUPS - 1],
    h: Sloped<N, FMA>,
    k: Sloped<N, FMA>,
    table: &mut Table<N, FMA>,
) {
    let h_squared = h * h;
    for (row, &[a, b, c, v]) in coefficients.iter().enumerate() {
        let group = if row < CHILD { row } else { row + 1 };
        let log_m = h * b + h_squared * c + k * v + a;
        table.log_m[group] = log_m;
        table.m[group] = log_m.exp();
    }
}

/// Returns Brass's logit of a share alive, ½ ln(l / (1 - l)).
#[inline(always)]
fn logit<const N: usize, const FMA: bool>(alive: Sloped<N, FMA>) -> Sloped<N, FMA> {
    (alive / alive.complement()).ln() * 0.5
}

/// Returns the logit of l(60) that the side model expects from l(5) (Eq. 11 and 12).
#[inline(always)]
fn side_model_logit_60<const N: usize, const FMA: bool>(
    &[cut, alpha_1, beta_1, alpha_2, beta_2]: &[f64; 5],
    l5: Sloped<N, FMA>,
    logit_5: Sloped<N, FMA>,
) -> Sloped<N, FMA> {
    let below_cut = logit(l5 * beta_1 + alpha_1);
    let from_cut = logit_5.ln() * beta_2 + alpha_2;
    below_cut.replace_where_at_least(l5.value, cut, from_cut)
}

/// Fills the hazards of the modified logit table that has these logits Y of l(5) and l(60).
///
/// With S the standard's logits, and β the slope of Y against S between the two ages,
/// Y(x) = Y(5) + β (S(x) - S(5)) + γ(x) (1 - Y(5) / S(5)) + θ(x) (1 - Y(60) / S(60)).
#[inline(always)]
fn fill_modified_logit_hazards<const N: usize, const FMA: bool>(
    ages: &[[f64; 3]; GROUPS - 1],
    logit_5: Sloped<N, FMA>,
    logit_60: Sloped<N, FMA>,
    table: &mut Table<N, FMA>,
) {
    let [standard_5, ..] = ages[AGE_5];
    let [standard_60, ..] = ages[AGE_60];
    let beta = (logit_60 - logit_5) * (standard_60 - standard_5).recip();
    let child_departure = (logit_5 * standard_5.recip()).complement();
    let adult_departure = (logit_60 * standard_60.recip()).complement();
    let mut hazard_to_start = Sloped::splat(0.0);
    for (group, &[standard, gamma, theta]) in ages.iter().enumerate() {
        let brass_logit = logit_5 + beta * (standard - standard_5);
        let logit_at_end = brass_logit + child_departure * gamma + adult_departure * theta;
        // -ln l(x) = ln(1 + exp(-2 Y(x))).
        let hazard_to_end = ((logit_at_end * -2.0).exp() + 1.0).ln();
        table.hazard[group] = hazard_to_end - hazard_to_start;
        hazard_to_start = hazard_to_end;
    }
}

/// One thread's rows of [`Model::tables`].
struct TablesTask<'a> {
    model: &'a Model,
    q5: &'a [f64],
    k: &'a [f64],
    m: &'a mut [f64],
    q: &'a mut [f64],
}

impl Kernel for TablesTask<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        let mut table = Table::<BLOCK_ROWS, FMA>::empty();
        let mut rows = self.m.chunks_mut(GROUPS).zip(self.q.chunks_mut(GROUPS));
        for (q5, k) in self.q5.chunks(BLOCK_ROWS).zip(self.k.chunks(BLOCK_ROWS)) {
            let h = Sloped::constant(Lanes::load(q5).ln());
            let k = Sloped::constant(Lanes::load(k));
            self.model.fill(h, k, &mut table);
            table.write(rows.by_ref().take(q5.len()));
        }
    }
}
