//! Evaluates Eq. 1 for a batch: from each row's level and shape to its schedule and flags.

use super::model::flag_if;
use super::{Coefficients, Column, Model, Output, flags};
use crate::simd::{Kernel, Lanes, PACK, dispatch, math, try_quadratic_rows};
use crate::{Error, mixture, threads};

/// The rows that are worked on together: few enough to stay in the first-level cache.
pub(super) const BLOCK_ROWS: usize = 32;
/// The rows that are given to a thread at a time: more than a huge page of memory, so that threads
/// seldom fault the same one.
pub(super) const TASK_ROWS: usize = 16_384;

/// The level and shape of each row of a block. Both forms of the level are NaN in a failed row.
#[derive(Clone, Copy)]
pub(super) struct Parameters<const N: usize, const FMA: bool> {
    /// This is kept beside its logarithm so that a q(5y) that was given comes back exactly.
    pub q5: Lanes<N, FMA>,
    pub h: Lanes<N, FMA>,
    pub k: Lanes<N, FMA>,
}

impl<const FMA: bool> Parameters<BLOCK_ROWS, FMA> {
    /// Reads the block from `first_row` on. A row fails unless 0 < q(5y) < 1 and k is finite.
    #[inline(always)]
    fn read(q5: Column, k: Column, first_row: usize) -> Self {
        let k = k.lanes(first_row);
        let q5 = q5.lanes(first_row).zip(k, |q5, k| {
            let is_usable = (q5 > 0.0) & (q5 < 1.0) & k.is_finite();
            if is_usable { q5 } else { f64::NAN }
        });
        Self { q5, h: q5.ln(), k }
    }
}

impl Model {
    /// Writes the schedule of each q(5y) and k to `out`.
    pub fn predict(&self, q5: Column, k: Column, out: Output) -> Result<(), Error> {
        let age_count = self.grid().len();
        let rows = out.rows(age_count)?;
        q5.check(rows)?;
        k.check(rows)?;
        let pieces = out.split(TASK_ROWS, age_count);
        let tasks = pieces.map(|(first_row, out)| PredictTask {
            model: self,
            q5: q5.skip(first_row),
            k: k.skip(first_row),
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    /// Does as [`Self::predict`], with a choice of model for each row.
    ///
    /// `which` gives each row's index among `models`, which must all have the same ages.
    pub fn predict_mixed(
        models: &[&Self],
        which: &[u16],
        [q5, k]: [Column; 2],
        out: Output,
    ) -> Result<(), Error> {
        let has_other_ages = |model: &&Self| model.grid().days() != models[0].grid().days();
        if models.is_empty() || models.iter().any(has_other_ages) {
            return Err(Error::Model("mixed models must have the same ages"));
        }
        let age_count = models[0].grid().len();
        let rows = out.rows(age_count)?;
        mixture::check_groups(which, models.len(), rows)?;
        q5.check(rows)?;
        k.check(rows)?;
        let pieces = out.split(TASK_ROWS, age_count);
        let tasks = pieces.map(|(first_row, out)| PredictMixedTask {
            models,
            model_of_row: &which[first_row..],
            q5: q5.skip(first_row),
            k: k.skip(first_row),
            out,
        });
        threads::for_each(tasks.collect(), dispatch);
        Ok(())
    }

    /// Returns room for log₂ q of so many rows, and for the padding of the last.
    pub(super) fn scratch(&self, rows: usize) -> Vec<f64> {
        vec![0.0; rows * self.grid().len() + PACK]
    }

    /// Writes up to `N` schedules with their k and flags. A row whose h is NaN comes out as NaN.
    #[inline(always)]
    pub(super) fn write_block<const N: usize, const FMA: bool>(
        &self,
        block: Parameters<N, FMA>,
        scratch: &mut [f64],
        out: &mut Output,
    ) {
        let Parameters { q5, h, k } = block;
        let age_count = self.grid().len();
        let rows = out.flags.len().min(N);
        let mut all_within_ranges = true;
        for lane in 0..N {
            all_within_ranges &= self.within_ranges(q5[lane], k[lane]);
        }
        let checks = self.checks(all_within_ranges);

        if !try_quadratic_rows(&self.packs, &h.0[..rows], &k.0, age_count, out.q) {
            for row in 0..rows {
                self.write_log2_schedule::<FMA>(h[row], k[row], &mut scratch[row * age_count..]);
            }
            write_exp2::<FMA>(scratch, checks.is_moderate, out.q);
        }
        let least_rise = least_rise(checks.rises, h, k);
        let mut block_flags = [0; N];
        for (lane, row_flags) in block_flags.iter_mut().enumerate() {
            *row_flags = self.row_flags(q5[lane], h[lane], k[lane], least_rise[lane] < 0.0);
        }
        out.flags.copy_from_slice(&block_flags[..rows]);
        out.k.copy_from_slice(&k.0[..rows]);
        write_exact_q5(q5, age_count, out.q);
    }

    /// Writes log₂ q of one row. Its padding lands on the next row, which then overwrites it.
    #[inline(always)]
    fn write_log2_schedule<const FMA: bool>(&self, h: f64, k: f64, scratch: &mut [f64]) {
        let (targets, _) = scratch.as_chunks_mut::<PACK>();
        for (target, pack) in targets.iter_mut().zip(&self.packs) {
            let mut log2_q = [0.0; PACK];
            for (lane, value) in log2_q.iter_mut().enumerate() {
                let age = Coefficients {
                    a: pack.a[lane],
                    b: pack.b[lane],
                    c: pack.c[lane],
                    v: pack.v[lane],
                };
                *value = age.log_q::<FMA>(h, k);
            }
            *target = log2_q;
        }
    }

    /// Returns the care that some rows need, which is less if they lie within the model's ranges.
    #[inline(always)]
    fn checks(&self, within_ranges: bool) -> Checks<'_> {
        match &self.doubtful_rises {
            Some(doubtful_rises) if within_ranges => Checks {
                rises: doubtful_rises,
                is_moderate: true,
            },
            _ => Checks {
                rises: &self.rises,
                is_moderate: false,
            },
        }
    }

    /// Returns the flags of one row, given whether its q(x) falls anywhere.
    #[inline(always)]
    fn row_flags(&self, q5: f64, h: f64, k: f64, falls: bool) -> u8 {
        let doubts = self.range_flags(q5, k) | flag_if(falls, flags::NON_MONOTONE);
        if h.is_nan() { flags::BAD_INPUT } else { doubts }
    }
}

/// What must be checked for some rows.
struct Checks<'a> {
    /// The rises from one age to the next that may be negative.
    rises: &'a [Coefficients],
    /// Whether ln q is known to be moderate, so that exp need not allow for overflow.
    is_moderate: bool,
}

/// Returns in each lane the most negative of the rises, or zero if none is negative.
#[inline(always)]
fn least_rise<const N: usize, const FMA: bool>(
    rises: &[Coefficients],
    h: Lanes<N, FMA>,
    k: Lanes<N, FMA>,
) -> Lanes<N, FMA> {
    let mut least = Lanes::splat(0.0);
    for rise in rises {
        least = least.at_most(h.zip(k, |h, k| rise.log_q::<FMA>(h, k)));
    }
    least
}

/// Writes 2 to the power of each of `log2_q` to `out`.
#[inline(always)]
fn write_exp2<const FMA: bool>(log2_q: &[f64], is_moderate: bool, out: &mut [f64]) {
    let pairs = out.iter_mut().zip(log2_q);
    if is_moderate {
        for (q, &log2_q) in pairs {
            *q = math::exp2_moderate::<FMA>(log2_q);
        }
    } else {
        for (q, &log2_q) in pairs {
            *q = math::exp2::<FMA>(log2_q);
        }
    }
}

/// Ends each schedule with q(5y) itself, in place of the rounded exp of its logarithm.
#[inline(always)]
fn write_exact_q5<const N: usize, const FMA: bool>(
    q5: Lanes<N, FMA>,
    age_count: usize,
    schedules: &mut [f64],
) {
    for (schedule, &q5) in schedules.chunks_exact_mut(age_count).zip(&q5.0) {
        schedule[age_count - 1] = q5;
    }
}

/// One thread's rows of [`Model::predict`].
struct PredictTask<'a> {
    model: &'a Model,
    q5: Column<'a>,
    k: Column<'a>,
    out: Output<'a>,
}

impl Kernel for PredictTask<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        let mut scratch = self.model.scratch(BLOCK_ROWS.min(self.out.flags.len()));
        for (first_row, mut out) in self.out.split(BLOCK_ROWS, self.model.grid().len()) {
            let block = Parameters::<BLOCK_ROWS, FMA>::read(self.q5, self.k, first_row);
            self.model.write_block(block, &mut scratch, &mut out);
        }
    }
}

/// One thread's rows of [`Model::predict_mixed`].
///
/// Vectors run along the ages of a row, so rows of different models need no sorting.
struct PredictMixedTask<'a> {
    models: &'a [&'a Model],
    model_of_row: &'a [u16],
    q5: Column<'a>,
    k: Column<'a>,
    out: Output<'a>,
}

impl Kernel for PredictMixedTask<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        let age_count = self.models[0].grid().len();
        let mut scratch = self.models[0].scratch(BLOCK_ROWS);
        for (first_row, out) in self.out.split(BLOCK_ROWS, age_count) {
            let block = Parameters::<BLOCK_ROWS, FMA>::read(self.q5, self.k, first_row);
            let model_of_row = &self.model_of_row[first_row..][..out.flags.len()];
            write_mixed_block(self.models, model_of_row, block, &mut scratch, out);
        }
    }
}

/// Does as [`Model::write_block`], with each row's own model.
#[inline(always)]
fn write_mixed_block<const FMA: bool>(
    models: &[&Model],
    model_of_row: &[u16],
    block: Parameters<BLOCK_ROWS, FMA>,
    scratch: &mut [f64],
    out: Output,
) {
    let age_count = models[0].grid().len();
    let mut logs_are_in_scratch = false;
    let mut all_moderate = true;
    for (row, &model_index) in model_of_row.iter().enumerate() {
        let model = models[usize::from(model_index)];
        let q5 = block.q5[row];
        let h = block.h[row];
        let k = block.k[row];
        let start = row * age_count;
        if !try_quadratic_rows(&model.packs, &[h], &[k], age_count, &mut out.q[start..]) {
            model.write_log2_schedule::<FMA>(h, k, &mut scratch[start..]);
            logs_are_in_scratch = true;
        }
        let checks = model.checks(model.within_ranges(q5, k));
        all_moderate &= checks.is_moderate;
        let mut falls = false;
        for rise in checks.rises {
            falls |= rise.log_q::<FMA>(h, k) < 0.0;
        }
        out.flags[row] = model.row_flags(q5, h, k, falls);
        out.k[row] = k;
    }
    if logs_are_in_scratch {
        write_exp2::<FMA>(scratch, all_moderate, out.q);
    }
    write_exact_q5(block.q5, age_count, out.q);
}
