//! The abridged life table: ages 0, 1-4, 5-9, ..., 105-109 and 110+.

use std::iter::once;

use crate::Error;
use crate::error::check_length;
use crate::simd::{Lanes, Sloped};

/// The age groups of an abridged table: 0, 1-4, 5-9, ..., 105-109 and 110 or over.
pub const GROUPS: usize = 24;
pub(super) const OPEN: usize = GROUPS - 1;
const WIDTH: f64 = 5.0;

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
    /// Chooses Coale and Demeny's 1a0 and 4a1.
    pub sex: Sex,
    /// From age five: Greville's rule with the local slope of ln m, or else a constant hazard.
    pub greville: bool,
}

/// Death rates, and each closed group's cumulative hazard, -ln(1 - q).
pub(super) struct Table<const N: usize, const F: bool> {
    pub m: [Sloped<N, F>; GROUPS],
    pub log_m: [Sloped<N, F>; GROUPS],
    pub hazard: [Sloped<N, F>; OPEN],
}

impl<const N: usize, const F: bool> Table<N, F> {
    #[inline(always)]
    pub fn empty() -> Self {
        let nothing = Sloped::splat(f64::NAN);
        Self {
            m: [nothing; GROUPS],
            log_m: [nothing; GROUPS],
            hazard: [nothing; OPEN],
        }
    }

    #[inline(always)]
    pub fn life_expectancy(&self) -> Sloped<N, F> {
        let (mut alive, mut years) = (Sloped::splat(1.0), Sloped::splat(0.0));
        for group in 0..OPEN {
            let next = alive * (self.hazard[group] * -1.0).exp();
            years = years + (alive - next) / self.m[group];
            alive = next;
        }
        years + alive / self.m[OPEN]
    }

    /// Writes m and q, a lane to each of the rows.
    #[inline(always)]
    pub fn write<'a>(&self, rows: impl Iterator<Item = (&'a mut [f64], &'a mut [f64])>) {
        let mut dying = [Lanes::splat(1.0); GROUPS];
        for (dying, hazard) in dying.iter_mut().zip(&self.hazard) {
            *dying = (hazard.value * -1.0).exp().complement();
        }
        for (lane, (m, q)) in rows.enumerate() {
            for group in 0..GROUPS {
                (m[group], q[group]) = (self.m[group].value.0[lane], dying[group].0[lane]);
            }
        }
    }
}

impl Rules {
    /// Coale and Demeny's mean years lived by those who die at age 0 and at ages 1-4.
    #[inline(always)]
    fn years_lived<const N: usize, const F: bool>(self, m0: Sloped<N, F>) -> [Sloped<N, F>; 2] {
        let [first, second] = match self.sex {
            Sex::Female => [[0.053, 2.8, 0.35], [1.522, -1.518, 1.361]],
            Sex::Male => [[0.045, 2.684, 0.33], [1.651, -2.816, 1.352]],
            Sex::Total => [[0.049, 2.742, 0.34], [1.5865, -2.167, 1.3565]],
        };
        [
            (m0 * first[1] + first[0]).clamp(0.0, first[2]),
            (m0 * second[1] + second[0]).clamp(second[2], 4.0),
        ]
    }

    /// The hazard of age 0 or of ages 1-4, from its rate.
    #[inline(always)]
    pub(super) fn child_hazard<const N: usize, const F: bool>(
        self,
        group: usize,
        m: Sloped<N, F>,
        m0: Sloped<N, F>,
    ) -> Sloped<N, F> {
        let (width, lived) = ([1.0, 4.0][group], self.years_lived(m0)[group]);
        (m * width / (lived * m).complement() + 1.0).ln()
    }

    /// The inverse of `child_hazard`.
    #[inline(always)]
    pub(super) fn child_rate<const N: usize, const F: bool>(
        self,
        group: usize,
        hazard: Sloped<N, F>,
        m0: Sloped<N, F>,
    ) -> Sloped<N, F> {
        let (width, alive) = ([1.0, 4.0][group], (hazard * -1.0).exp());
        let q = alive.complement();
        q / (alive * width + self.years_lived(m0)[group] * q)
    }

    /// A five-year group's hazard over 5 m.
    #[inline(always)]
    fn graduation<const N: usize, const F: bool>(
        self,
        table: &Table<N, F>,
        group: usize,
    ) -> Sloped<N, F> {
        if !self.greville {
            return Sloped::splat(1.0);
        }
        let slope = (table.log_m[group + 1] - table.log_m[group - 1]) * (0.5 / WIDTH);
        (table.m[group] * slope * (WIDTH * WIDTH / 12.0)).clamp(-0.3, 0.3) + 1.0
    }

    /// Fills the hazards from age five, given m and ln m.
    #[inline(always)]
    pub(super) fn adult_hazards<const N: usize, const F: bool>(self, table: &mut Table<N, F>) {
        for group in 2..OPEN {
            table.hazard[group] = table.m[group] * WIDTH * self.graduation(table, group);
        }
    }

    /// Fills every rate, given the hazards. The open group continues the rise before it.
    #[inline(always)]
    pub(super) fn rates<const N: usize, const F: bool>(self, table: &mut Table<N, F>) {
        table.m[0] = table.hazard[0];
        for _ in 0..6 {
            table.m[0] = self.child_rate(0, table.hazard[0], table.m[0]);
        }
        table.m[1] = self.child_rate(1, table.hazard[1], table.m[0]);
        for group in 2..OPEN {
            table.m[group] = table.hazard[group] * WIDTH.recip();
        }
        for _ in 0..2 {
            table.m[OPEN] =
                table.m[OPEN - 1] * (table.m[OPEN - 1] / table.m[OPEN - 2]).clamp(1.0, 1.2);
            for group in 1..GROUPS {
                table.log_m[group] = table.m[group].clamp(1e-9, f64::MAX).ln();
            }
            for group in 2..OPEN {
                table.m[group] = table.hazard[group] / (self.graduation(table, group) * WIDTH);
            }
        }
    }

    /// Fills each missing value of m from q, and of q from m. Both have a row of `GROUPS` a table.
    pub fn complete(self, m: &mut [f64], q: &mut [f64]) -> Result<(), Error> {
        check_length("m", m.len(), m.len() / GROUPS * GROUPS)?;
        check_length("q", q.len(), m.len())?;
        let one = |value: f64| Sloped::<1, false>::new(Lanes([value]), 0.0, 0.0);
        let fill = |values: &mut [f64], found: &[f64]| {
            for (value, found) in values.iter_mut().zip(found).filter(|own| own.0.is_nan()) {
                *value = *found;
            }
        };
        let (mut table, mut found) = (Table::empty(), ([0.0; GROUPS], [0.0; GROUPS]));
        for (m, q) in m.chunks_mut(GROUPS).zip(q.chunks_mut(GROUPS)) {
            for group in 0..OPEN {
                // Where q is unknown, m serves well enough for the slopes of its neighbours.
                let hazard = -(-q[group]).ln_1p();
                table.hazard[group] = one(if hazard.is_nan() {
                    WIDTH * m[group]
                } else {
                    hazard
                });
            }
            self.rates(&mut table);
            table.write(once((&mut found.0[..], &mut found.1[..])));
            fill(m, &found.0);
            for (group, &rate) in m.iter().enumerate() {
                (table.m[group], table.log_m[group]) = (one(rate), one(rate.max(1e-9).ln()));
            }
            for group in 0..2 {
                table.hazard[group] = self.child_hazard(group, table.m[group], table.m[0]);
            }
            self.adult_hazards(&mut table);
            table.write(once((&mut found.0[..], &mut found.1[..])));
            fill(q, &found.1);
        }
        Ok(())
    }
}
