//! A shortcut for the usual child, who is alive and was observed from birth to the interview.
//!
//! Such survivors have the same exposure if they have the same dates, and dates are mostly whole
//! months. So the exposure for each pair of dates is worked out once, and kept in a cache.

use std::ops::Range;

use super::Layout;
use super::pack::{AgeGroups, Pack};
use super::rules::Spell;

/// The cache has about so many packs of exposure at most, in at most so many slots.
const MAX_CACHED_PACKS: usize = 1 << 19;
const MAX_SLOTS: usize = 4096;
/// Interviews a month apart are hashed so many slots apart, which keeps their births separate.
const SLOTS_PER_INTERVIEW_MONTH: f64 = 521.0;
/// Adding 2⁵² to a float leaves its whole part in its lowest bits.
const TWO_TO_THE_52: f64 = (1_u64 << 52) as f64;

/// A child's dates, counted from the origin of the periods.
#[derive(Clone, Copy)]
pub struct Dates {
    pub birth: f64,
    pub interview: f64,
}

/// The range of the periods in which there is any exposure.
#[derive(Clone, Copy)]
pub struct PeriodSpan {
    first: u32,
    end: u32,
}

impl PeriodSpan {
    /// No period. Its union with any other span is that span.
    const EMPTY: Self = Self {
        first: u32::MAX,
        end: 0,
    };

    #[inline(always)]
    fn only(period: usize) -> Self {
        Self {
            first: period as u32,
            end: period as u32 + 1,
        }
    }

    #[inline(always)]
    fn union(self, other: Self) -> Self {
        Self {
            first: self.first.min(other.first),
            end: self.end.max(other.end),
        }
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.first.min(self.end) as usize..self.end as usize
    }
}

/// The exposure of survivors with one pair of dates.
#[derive(Clone, Copy)]
struct Slot {
    /// NaN, which equals no date, until the slot is first filled.
    dates: Dates,
    periods: PeriodSpan,
    /// Where the exposure starts among the cache's packs, or [`NOT_ALLOCATED`].
    first_pack: usize,
}

/// An `Option` would make a slot larger than half a cache line.
const NOT_ALLOCATED: usize = usize::MAX;

/// A hash table from dates to exposure. New dates replace whatever their slot held.
pub struct ExposureCache {
    /// Their number is a power of two.
    slots: Vec<Slot>,
    /// The exposure of each slot that has been filled, shaped (periods, packs of age groups).
    packs: Vec<Pack>,
    packs_per_slot: usize,
}

impl ExposureCache {
    #[inline(always)]
    pub fn new(packs_per_slot: usize) -> Self {
        let affordable_slots = MAX_CACHED_PACKS / packs_per_slot.max(1);
        let slot_count = affordable_slots.clamp(1, MAX_SLOTS).next_power_of_two();
        let empty_slot = Slot {
            dates: Dates {
                birth: f64::NAN,
                interview: f64::NAN,
            },
            periods: PeriodSpan::EMPTY,
            first_pack: NOT_ALLOCATED,
        };
        Self {
            slots: vec![empty_slot; slot_count],
            packs: Vec::new(),
            packs_per_slot,
        }
    }

    /// Returns the index of the slot to which these dates belong.
    #[inline(always)]
    pub fn slot_for(&self, dates: Dates) -> usize {
        let key = dates.interview * SLOTS_PER_INTERVIEW_MONTH - dates.birth;
        let hash = (key + TWO_TO_THE_52).to_bits() as usize;
        hash & (self.slots.len() - 1)
    }

    /// Returns whether a slot holds the exposure for these very dates.
    #[inline(always)]
    pub fn holds(&self, slot: usize, dates: Dates) -> bool {
        let cached = self.slots[slot].dates;
        (cached.birth == dates.birth) & (cached.interview == dates.interview)
    }

    /// Works out a survivor's exposure for these dates, in place of what the slot held.
    #[inline(always)]
    pub fn fill(&mut self, slot: usize, dates: Dates, layout: &Layout, age_packs: &[AgeGroups]) {
        let slot = &mut self.slots[slot];
        if slot.first_pack == NOT_ALLOCATED {
            slot.first_pack = self.packs.len();
            let new_length = self.packs.len() + self.packs_per_slot;
            self.packs.resize(new_length, Pack::default());
        }
        slot.dates = dates;
        slot.periods = PeriodSpan::EMPTY;
        let exposure = &mut self.packs[slot.first_pack..][..self.packs_per_slot];
        for (period, period_packs) in exposure.chunks_mut(age_packs.len()).enumerate() {
            let Some(spell) = Spell::in_period(layout, period, dates.birth, dates.interview) else {
                period_packs.fill(Pack::default());
                continue;
            };
            slot.periods = slot.periods.union(PeriodSpan::only(period));
            for (pack, age_groups) in period_packs.iter_mut().zip(age_packs) {
                let contribution = age_groups.map(|from, to| spell.survivor(layout.rule, from, to));
                *pack = contribution.exposure;
            }
        }
    }
}

/// A survivor that waits to be added to the totals.
struct Survivor {
    /// Where its exposure starts among the cache's packs.
    first_pack: usize,
    weight: f64,
}

/// The exposure of several survivors in eight age groups of one period.
#[derive(Clone, Copy, Default)]
pub struct ExposureSums {
    pub weighted: Pack,
    pub unweighted: Pack,
}

/// Consecutive survivors of one unit. Summing them first keeps the sums in registers, and touches
/// the unit's totals only once.
pub struct SurvivorQueue {
    pub unit: usize,
    /// The periods in which any of them has exposure.
    pub periods: PeriodSpan,
    survivors: Vec<Survivor>,
    /// Shaped (periods, packs of age groups). Only valid after [`Self::sum_exposure`], and only
    /// within `periods`.
    pub sums: Vec<ExposureSums>,
}

impl SurvivorQueue {
    #[inline(always)]
    pub fn new(capacity: usize, cache: &ExposureCache) -> Self {
        Self {
            unit: 0,
            periods: PeriodSpan::EMPTY,
            survivors: Vec::with_capacity(capacity),
            sums: vec![ExposureSums::default(); cache.packs_per_slot],
        }
    }

    /// Adds a survivor whose exposure is in a slot of the cache. That slot must not be filled again
    /// until the queue has been summed.
    #[inline(always)]
    pub fn push(&mut self, cache: &ExposureCache, slot: usize, weight: f64) {
        let slot = &cache.slots[slot];
        self.periods = self.periods.union(slot.periods);
        self.survivors.push(Survivor {
            first_pack: slot.first_pack,
            weight,
        });
    }

    /// Fills `sums` with the exposure of the queued survivors.
    #[inline(always)]
    pub fn sum_exposure(&mut self, cache: &ExposureCache, packs_per_period: usize) {
        let periods = self.periods.range();
        for pack in periods.start * packs_per_period..periods.end * packs_per_period {
            let mut weighted = Pack::default();
            let mut unweighted = Pack::default();
            for survivor in &self.survivors {
                let exposure = &cache.packs[survivor.first_pack + pack];
                weighted.add_scaled(survivor.weight, exposure);
                unweighted.add_scaled(1.0, exposure);
            }
            self.sums[pack] = ExposureSums {
                weighted,
                unweighted,
            };
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.survivors.clear();
        self.periods = PeriodSpan::EMPTY;
    }
}
