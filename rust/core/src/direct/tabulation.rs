//! One pass over the children of a range of units.

use std::ops::Range;

use super::rules::{Death, Passage};
use super::{Children, Layout, Rule};
use crate::simd::{Kernel, Lanes};

pub const BLOCK: usize = 1024;
/// Packs of exposure that a task keeps at most.
const CACHE: usize = 1 << 14;

/// Exposure in eight age groups. Repeated adding is slow unless this fills one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Pack([f64; 8]);

/// The weighted exposure of neighbouring survivors of one unit, by period and age.
struct Run {
    unit: usize,
    periods: Range<usize>,
    exposures: Vec<Pack>,
}

pub struct Tabulation<'a> {
    pub children: Children<'a>,
    pub layout: Layout<'a>,
    /// The least and greatest unit in each block of children.
    pub blocks: &'a [(i32, i32)],
    pub units: Range<usize>,
    /// For each period, the totals of these units.
    pub totals: Vec<&'a mut [f64]>,
    pub counts: &'a mut [f64],
}

/// Survivors with the same dates have the same exposure, and dates are mostly whole months, so
/// the exposure of each pattern is worked out once, and its children are only counted.
#[derive(Clone, Default)]
struct Pattern {
    /// Birth, interview and group; `None` while unused.
    key: Option<(f64, f64, usize)>,
    children: usize,
    /// The periods in which there is any exposure lie in this range.
    periods: Range<usize>,
}

impl Tabulation<'_> {
    #[inline(always)]
    fn ages(&self) -> usize {
        self.layout.ages.len() - 1
    }

    #[inline(always)]
    fn packs(&self) -> usize {
        self.ages().div_ceil(8)
    }

    /// The ages at which a child is in a period and whether the interview ends it, unless the
    /// child adds nothing to it.
    #[inline(always)]
    fn passage(&self, period: usize, birth: f64, interview: f64) -> Option<(Passage, bool)> {
        let Layout {
            rule,
            ages,
            periods,
            relative,
            ..
        } = self.layout;
        let origin = if relative { interview } else { 0.0 };
        let birth = match rule {
            Rule::Cohort => birth,
            Rule::PersonTime { birth_offset } => birth + birth_offset,
        };
        let (start, end) = (origin + periods[period].0, origin + periods[period].1);
        let (enters, leaves) = (start - birth, end.min(interview) - birth);
        let present = (enters <= ages[self.ages()]) & (ages[0] < leaves) & (enters < leaves);
        present.then_some((Passage { enters, leaves }, end >= interview))
    }

    /// Any child, with no shortcut.
    #[inline(always)]
    fn add(&mut self, child: usize, unit: usize, group: usize) {
        let Children {
            birth,
            interview,
            lower,
            upper,
            weight,
            entry_and_exit,
            ..
        } = self.children;
        let (birth, interview, weight, age_at_death) =
            (birth[child], interview[child], weight[child], lower[child]);
        let (entry, exit) = entry_and_exit
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |(entry, exit)| {
                (entry[child], exit[child])
            });
        let (ages, rule, alive) = (self.ages(), self.layout.rule, age_at_death.is_nan());
        // The child was alive on entry, and dead by the interview.
        let mut death = Death {
            lower: age_at_death,
            upper: upper[child],
        };
        if death.lower < entry && entry < death.upper {
            death.lower = entry;
        }
        if death.lower < interview - birth {
            death.upper = death.upper.min(interview - birth);
        }
        // The end of the age group in which the child died, after which it adds nothing.
        let last_age = self.layout.ages.iter().fold(f64::INFINITY, |last, &edge| {
            if edge > death.upper {
                last.min(edge)
            } else {
                last
            }
        });
        for period in 0..self.totals.len() {
            let Some((mut passage, ends_at_interview)) = self.passage(period, birth, interview)
            else {
                continue;
            };
            if passage.enters > last_age {
                continue;
            }
            passage.enters = passage.enters.max(entry);
            passage.leaves = if alive {
                passage.leaves.min(exit)
            } else {
                passage.leaves
            };
            let totals = &mut self.totals[period][2 * unit * ages..][..2 * ages];
            let counts =
                &mut self.counts[2 * (period * self.layout.groups + group) * ages..][..2 * ages];
            for (age, edges) in self.layout.ages.windows(2).enumerate() {
                let (from, to) = (edges[0], edges[1]);
                let (deaths, exposure) = match rule {
                    _ if alive => (0.0, passage.exposure(rule, from, to)),
                    Rule::Cohort if from > age_at_death => break,
                    Rule::Cohort => passage.cohort_death(age_at_death, ends_at_interview, from, to),
                    Rule::PersonTime { .. } if from >= death.upper => break,
                    Rule::PersonTime { .. } => passage.spread_death(death, from, to),
                };
                for (cell, value) in [(age, deaths), (ages + age, exposure)] {
                    totals[cell] += weight * value;
                    counts[cell] += value;
                }
            }
        }
    }

    /// Works out the exposure of a new pattern, by period and age.
    #[inline(always)]
    fn open(&self, key: (f64, f64, usize), exposures: &mut [Pack]) -> Pattern {
        let (mut first, mut end) = (self.totals.len(), 0);
        for (period, by_age) in exposures.chunks_mut(self.packs()).enumerate() {
            by_age.fill(Pack::default());
            if let Some((passage, _)) = self.passage(period, key.0, key.1) {
                (first, end) = (first.min(period), period + 1);
                for (age, edges) in self.layout.ages.windows(2).enumerate() {
                    by_age[age / 8].0[age % 8] =
                        passage.exposure(self.layout.rule, edges[0], edges[1]);
                }
            }
        }
        // Adding a few zeros costs less than a loop whose length changes from child to child.
        if exposures.len() <= 4 {
            (first, end) = (0, self.totals.len());
        }
        Pattern {
            key: Some(key),
            children: 0,
            periods: first..end,
        }
    }

    /// Adds a pattern's children to the unweighted counts.
    #[inline(always)]
    fn close(&mut self, pattern: &Pattern, exposures: &[Pack]) {
        let (ages, group) = (self.ages(), pattern.key.map_or(0, |key| key.2));
        for period in pattern.periods.clone() {
            let (start, by_age) = (
                2 * (period * self.layout.groups + group) + 1,
                &exposures[period * self.packs()..],
            );
            add_scaled(
                &mut self.counts[start * ages..][..ages],
                pattern.children as f64,
                by_age,
            );
        }
    }

    /// Moves a run to the totals of its unit, and starts one for the next.
    #[inline(always)]
    fn end_run(&mut self, run: &mut Run, next_unit: usize) {
        let (ages, packs) = (self.ages(), self.packs());
        for period in run.periods.clone() {
            let by_age = &mut run.exposures[period * packs..][..packs];
            add_scaled(
                &mut self.totals[period][(2 * run.unit + 1) * ages..][..ages],
                1.0,
                by_age,
            );
            by_age.fill(Pack::default());
        }
        (run.unit, run.periods) = (next_unit, self.totals.len()..0);
    }
}

#[inline(always)]
fn add_scaled(sums: &mut [f64], factor: f64, terms: &[Pack]) {
    for (sums, pack) in sums.chunks_mut(8).zip(terms) {
        for (sum, term) in sums.iter_mut().zip(pack.0) {
            *sum += term * factor;
        }
    }
}

impl Kernel for Tabulation<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(mut self) {
        let Children {
            birth,
            interview,
            lower,
            weight,
            unit,
            entry_and_exit,
            ..
        } = self.children;
        let (packs, size) = (self.packs(), (self.packs() * self.totals.len()).max(1));
        let mut run = Run {
            unit: 0,
            periods: 0..0,
            exposures: vec![Pack::default(); size],
        };
        let simple = self.layout.relative && self.layout.groups == 1;
        let slots = (CACHE / size)
            .clamp(1, if simple { 512 } else { 4096 })
            .next_power_of_two();
        let (mut patterns, mut cache) = (
            vec![Pattern::default(); slots],
            vec![Pack::default(); slots * size],
        );
        for (block, &(least, greatest)) in self.blocks.iter().enumerate() {
            if (greatest as usize) < self.units.start || least as usize >= self.units.end {
                continue;
            }
            for child in block * BLOCK..unit.len().min((block + 1) * BLOCK) {
                let unit = unit[child] as usize;
                if !self.units.contains(&unit) {
                    continue;
                }
                let (group, unit) = (
                    self.layout.group_of_unit[unit] as usize,
                    unit - self.units.start,
                );
                if !lower[child].is_nan() || entry_and_exit.is_some() {
                    self.add(child, unit, group);
                    continue;
                }
                let origin = if self.layout.relative {
                    interview[child]
                } else {
                    0.0
                };
                let key = (birth[child] - origin, interview[child] - origin, group);
                // Adding 2⁵² leaves the whole months in the low bits.
                let months = (key.1 * 521.0 - key.0 + (1u64 << 52) as f64).to_bits() as usize;
                let slot = months.wrapping_add(1543 * group) & (slots - 1);
                let (pattern, exposures) = (&mut patterns[slot], &mut cache[slot * size..][..size]);
                if pattern.key != Some(key) {
                    self.close(pattern, exposures);
                    *pattern = self.open(key, exposures);
                }
                pattern.children += 1;
                if unit != run.unit {
                    self.end_run(&mut run, unit);
                }
                let Range { start, end } = pattern.periods;
                run.periods = run.periods.start.min(start)..run.periods.end.max(end);
                let used = start.min(end) * packs..end * packs;
                for (sum, pack) in run.exposures[used.clone()].iter_mut().zip(&exposures[used]) {
                    sum.0 = (Lanes::<8, FMA>(sum.0) + Lanes(pack.0) * weight[child]).0;
                }
            }
        }
        self.end_run(&mut run, 0);
        for (pattern, exposures) in patterns.iter().zip(cache.chunks(size)) {
            self.close(pattern, exposures);
        }
    }
}
