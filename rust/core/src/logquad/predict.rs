//! Eq. 1 for a batch.

use super::model::PACK;
use super::{Coefficients, Column, Model, Output, flags};
use crate::simd::{Kernel, Lanes, dispatch, math, try_quadratic_rows};
use crate::{Error, mixture, threads};

/// Rows worked on together: few enough to stay in the first-level cache.
pub(super) const BLOCK: usize = 32;
/// Rows given to a thread at a time: more than a huge page, so threads seldom fault the same one.
pub(super) const TASK_ROWS: usize = 16_384;

impl Model {
    /// The schedule for each q(5y) and k.
    pub fn predict(&self, q5: Column, k: Column, out: Output) -> Result<(), Error> {
        let ages = self.grid().len();
        let rows = out.rows(ages)?;
        q5.check(rows)?;
        k.check(rows)?;
        let tasks = out.split(TASK_ROWS, ages).map(|(first, out)| Prediction {
            model: self,
            q5: q5.skip(first),
            k: k.skip(first),
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    /// As [`Self::predict`], where `which` gives each row's place among models of the same ages.
    pub fn predict_mixed(
        models: &[&Self],
        which: &[u16],
        [q5, k]: [Column; 2],
        out: Output,
    ) -> Result<(), Error> {
        let days = models.first().map(|model| model.grid().days());
        if days.is_none() || models.iter().any(|model| Some(model.grid().days()) != days) {
            return Err(Error::Model("mixed models must have the same ages"));
        }
        let ages = models[0].grid().len();
        let rows = out.rows(ages)?;
        mixture::check_groups(which, models.len(), rows)?;
        q5.check(rows)?;
        k.check(rows)?;
        let tasks = out.split(TASK_ROWS, ages).map(|(first, out)| Mixed {
            models,
            which: &which[first..],
            q5: q5.skip(first),
            k: k.skip(first),
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    pub(super) fn scratch(&self, rows: usize) -> Vec<f64> {
        vec![0.0; rows * self.grid().len() + PACK]
    }

    /// log₂ q of one row. Its padding lands on the start of the next row, which overwrites it.
    #[inline(always)]
    fn log_schedule<const FMA: bool>(&self, h: f64, k: f64, scratch: &mut [f64]) {
        let (targets, _) = scratch.as_chunks_mut::<PACK>();
        for (target, [a, b, c, v]) in targets.iter_mut().zip(&self.packs) {
            let mut log_q = [0.0; PACK];
            for i in 0..PACK {
                let age = Coefficients {
                    a: a[i],
                    b: b[i],
                    c: c[i],
                    v: v[i],
                };
                log_q[i] = age.log_q::<FMA>(h, k);
            }
            *target = log_q;
        }
    }

    /// Writes up to `N` schedules and their flags. A row whose h is NaN comes out as NaN.
    #[inline(always)]
    pub(super) fn fill<const N: usize, const FMA: bool>(
        &self,
        [q5, h, k]: [Lanes<N, FMA>; 3],
        scratch: &mut [f64],
        out: &mut Output,
    ) {
        let (ages, rows) = (self.grid().len(), out.flags.len().min(N));
        let mut within = true;
        for lane in 0..N {
            within &= self.within_ranges(q5.0[lane], k.0[lane]);
        }
        let doubtful = self.doubtful_rises.as_ref().filter(|_| within);
        if !try_quadratic_rows(&self.packs, &h.0[..rows], &k.0, ages, out.q) {
            for row in 0..rows {
                self.log_schedule::<FMA>(h.0[row], k.0[row], &mut scratch[row * ages..]);
            }
            exp2_each::<FMA>(scratch, doubtful.is_some(), out.q);
        }
        let mut least_rise = [0.0; N];
        for rise in doubtful.unwrap_or(&self.rises) {
            for (lane, least) in least_rise.iter_mut().enumerate() {
                let rise = rise.log_q::<FMA>(h.0[lane], k.0[lane]);
                *least = if rise < *least { rise } else { *least };
            }
        }
        let mut marks = [0; N];
        for (lane, mark) in marks.iter_mut().enumerate() {
            let doubts = self.range_flags(q5.0[lane], k.0[lane])
                | (u8::from(least_rise[lane] < 0.0) * flags::NON_MONOTONE);
            *mark = if h.0[lane].is_nan() {
                flags::BAD_INPUT
            } else {
                doubts
            };
        }
        out.flags.copy_from_slice(&marks[..rows]);
        out.k.copy_from_slice(&k.0[..rows]);
        for (row, &q5) in out.q.chunks_exact_mut(ages).zip(&q5.0) {
            row[ages - 1] = q5;
        }
    }
}

struct Prediction<'a> {
    model: &'a Model,
    q5: Column<'a>,
    k: Column<'a>,
    out: Output<'a>,
}

impl Kernel for Prediction<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        let mut scratch = self.model.scratch(BLOCK.min(self.out.flags.len()));
        for (first, mut out) in self.out.split(BLOCK, self.model.grid().len()) {
            let k = self.k.lanes::<BLOCK, FMA>(first);
            let q5 = usable_levels(self.q5.lanes(first), k);
            self.model.fill([q5, q5.ln(), k], &mut scratch, &mut out);
        }
    }
}

#[inline(always)]
fn usable_levels<const FMA: bool>(
    q5: Lanes<BLOCK, FMA>,
    k: Lanes<BLOCK, FMA>,
) -> Lanes<BLOCK, FMA> {
    q5.zip(k, |q5, k| {
        if (q5 > 0.0) & (q5 < 1.0) & k.is_finite() {
            q5
        } else {
            f64::NAN
        }
    })
}

/// Vectors run along the ages of a row, so rows of different models need no sorting.
struct Mixed<'a> {
    models: &'a [&'a Model],
    which: &'a [u16],
    q5: Column<'a>,
    k: Column<'a>,
    out: Output<'a>,
}

impl Kernel for Mixed<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        let (ages, mut scratch) = (self.models[0].grid().len(), self.models[0].scratch(BLOCK));
        for (first, out) in self.out.split(BLOCK, ages) {
            let k = self.k.lanes::<BLOCK, FMA>(first);
            let q5 = usable_levels(self.q5.lanes(first), k);
            let (h, mut written, mut moderate) = (q5.ln(), false, true);
            for (row, &place) in self.which[first..][..out.flags.len()].iter().enumerate() {
                let model = self.models[usize::from(place)];
                let (q5, h, k) = (q5.0[row], h.0[row], k.0[row]);
                written =
                    try_quadratic_rows(&model.packs, &[h], &[k], ages, &mut out.q[row * ages..]);
                if !written {
                    model.log_schedule::<FMA>(h, k, &mut scratch[row * ages..]);
                }
                let doubtful = model
                    .doubtful_rises
                    .as_ref()
                    .filter(|_| model.within_ranges(q5, k));
                moderate &= doubtful.is_some();
                let mut falls = false;
                for rise in doubtful.unwrap_or(&model.rises) {
                    falls |= rise.log_q::<FMA>(h, k) < 0.0;
                }
                let doubts = model.range_flags(q5, k) | (u8::from(falls) * flags::NON_MONOTONE);
                out.flags[row] = if h.is_nan() { flags::BAD_INPUT } else { doubts };
                out.k[row] = k;
            }
            if !written {
                exp2_each::<FMA>(&scratch, moderate, out.q);
            }
            for (row, &q5) in out.q.chunks_exact_mut(ages).zip(&q5.0) {
                row[ages - 1] = q5;
            }
        }
    }
}

#[inline(always)]
fn exp2_each<const FMA: bool>(logs: &[f64], moderate: bool, out: &mut [f64]) {
    let values = out.iter_mut().zip(logs);
    if moderate {
        for (q, &log_q) in values {
            *q = math::exp2_moderate::<FMA>(log_q);
        }
    } else {
        for (q, &log_q) in values {
            *q = math::exp2::<FMA>(log_q);
        }
    }
}
