//! From a level h = ln 5q0 and a shape k to a life table.

use super::abridged::{GROUPS, OPEN, Rules, Table};
use crate::simd::Sloped;

/// A model's formula, with its coefficients.
#[derive(Debug, Clone)]
pub enum Form {
    /// ln m = a + b h + c h² + v k, with a, b, c and v for each group but 1-4, the rest of 5q0.
    LogQuadratic(Box<[[f64; 4]; GROUPS - 1]>),
    /// Murray et al. (2003), where k is how far the logit of l(60) lies below the side model's.
    ModifiedLogit {
        /// The standard logit of l(x), gamma and theta at the ages 1, 5, 10, ..., 110.
        ages: Box<[[f64; 3]; GROUPS - 1]>,
        /// c, alpha 1, beta 1, alpha 2 and beta 2 of the supplement's Eq. 11 and 12.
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

/// The places of ages 5 and 60 among 1, 5, 10, ...
const FIVE: usize = 1;
const SIXTY: usize = 12;
/// Logits per unit of k, which makes a unit about as large as in the log-quadratic model.
const LOGIT_UNIT: f64 = 0.1;

#[inline(always)]
fn logit<const N: usize, const F: bool>(alive: Sloped<N, F>) -> Sloped<N, F> {
    (alive / alive.complement()).ln() * 0.5
}

impl Model {
    #[inline(always)]
    pub(super) fn fill<const N: usize, const F: bool>(
        &self,
        h: Sloped<N, F>,
        k: Sloped<N, F>,
        table: &mut Table<N, F>,
    ) {
        let (rules, l5) = (self.rules, h.exp().complement());
        match &self.form {
            Form::LogQuadratic(rows) => {
                let square = h * h;
                for (row, &[a, b, c, v]) in rows.iter().enumerate() {
                    let (group, log_m) = (row + row.min(1), h * b + square * c + k * v + a);
                    (table.log_m[group], table.m[group]) = (log_m, log_m.exp());
                }
                table.hazard[0] = rules.child_hazard(0, table.m[0], table.m[0]);
                table.hazard[1] = l5.ln() * -1.0 - table.hazard[0];
                table.m[1] = rules.child_rate(1, table.hazard[1], table.m[0]);
                table.log_m[1] = table.m[1].ln();
                rules.adult_hazards(table);
            }
            Form::ModifiedLogit { ages, side } => {
                let (y5, [cut, alpha_1, beta_1, alpha_2, beta_2]) = (logit(l5), *side);
                let straight = logit(l5 * beta_1 + alpha_1);
                let y60 = straight.where_negative(l5 + -cut, y5.ln() * beta_2 + alpha_2);
                let y60 = y60 - k * LOGIT_UNIT;
                let (standard_5, standard_60) = (ages[FIVE][0], ages[SIXTY][0]);
                let beta = (y60 - y5) * (standard_60 - standard_5).recip();
                let child = (y5 * standard_5.recip()).complement();
                let adult = (y60 * standard_60.recip()).complement();
                let mut before = Sloped::splat(0.0);
                for group in 0..OPEN {
                    let [standard, gamma, theta] = ages[group];
                    let y = y5 + beta * (standard - standard_5) + child * gamma + adult * theta;
                    let cumulative = ((y * -2.0).exp() + 1.0).ln();
                    (table.hazard[group], before) = (cumulative - before, cumulative);
                }
                rules.rates(table);
            }
        }
    }
}
