//! One task of a tabulation: a pass over the children of a range of units.
//!
//! Children are taken a block at a time. Those who died, or who have ages of entry and exit, are
//! added one by one. The others take the shortcut of [`survivors`](super::survivors).

use std::ops::Range;

use super::pack::{AgeGroups, GROUPS_PER_PACK};
use super::rules::{DeathInterval, Spell};
use super::survivors::{Dates, ExposureCache, SurvivorQueue};
use super::{Children, CodeRange, Layout, Rule};
use crate::simd::Kernel;

pub const CHILDREN_PER_BLOCK: usize = 1024;

/// The inputs of one task, and the sums that it alone adds to.
pub struct Tabulation<'a> {
    pub children: Children<'a>,
    pub layout: Layout<'a>,
    /// The least and greatest unit in each block of children.
    pub units_by_block: &'a [CodeRange],
    /// The units whose children this task adds.
    pub units: Range<usize>,
    /// For each period, the weighted totals of these units, shaped (units, 2, age groups).
    pub totals_by_period: Vec<&'a mut [f64]>,
    /// The unweighted counts, shaped (periods, groups, 2, age groups).
    pub counts: &'a mut [f64],
}

/// Where a child's contribution to one period goes. Both hold deaths by age, then exposure by age.
struct PeriodSums<'a> {
    unit_totals: &'a mut [f64],
    group_counts: &'a mut [f64],
}

/// The rows of some of the children of one block.
struct RowList {
    rows: [usize; CHILDREN_PER_BLOCK],
    length: usize,
}

impl RowList {
    const EMPTY: Self = Self {
        rows: [0; CHILDREN_PER_BLOCK],
        length: 0,
    };

    /// Appends the row if `is_wanted`. It always writes, and then keeps the row or not, since the
    /// processor could not predict a branch here. The remainder spares a check of the index.
    #[inline(always)]
    fn push_if(&mut self, is_wanted: bool, row: usize) {
        self.rows[self.length % CHILDREN_PER_BLOCK] = row;
        self.length += usize::from(is_wanted);
    }

    #[inline(always)]
    fn as_slice(&self) -> &[usize] {
        &self.rows[..self.length]
    }
}

impl Kernel for Tabulation<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(mut self) {
        let age_packs = AgeGroups::from_edges(self.layout.ages);
        let mut cache = ExposureCache::new(self.layout.periods.len() * age_packs.len());
        let mut queue = SurvivorQueue::new(CHILDREN_PER_BLOCK, &cache);
        let mut survivors = RowList::EMPTY;
        let mut other_children = RowList::EMPTY;
        for (block, block_units) in self.units_by_block.iter().enumerate() {
            if !block_units.overlaps(&self.units) {
                continue;
            }
            self.sort_block(block, &mut survivors, &mut other_children);
            for &child in other_children.as_slice() {
                self.add_child(child, &age_packs);
            }
            self.add_survivors(survivors.as_slice(), &age_packs, &mut cache, &mut queue);
        }
    }
}

impl Tabulation<'_> {
    /// Lists this task's children in a block: the survivors who can take the shortcut, and the rest.
    #[inline(always)]
    fn sort_block(&self, block: usize, survivors: &mut RowList, other_children: &mut RowList) {
        survivors.length = 0;
        other_children.length = 0;
        let first_row = block * CHILDREN_PER_BLOCK;
        let units = &self.children.unit[first_row..];
        let ages_at_death = &self.children.lower[first_row..];
        let all_seen_throughout = self.children.entry_and_exit.is_none();
        let rows = units.iter().zip(ages_at_death).take(CHILDREN_PER_BLOCK);
        for (child, (&unit, age_at_death)) in (first_row..).zip(rows) {
            let is_in_task = self.units.contains(&(unit as usize));
            let takes_shortcut = age_at_death.is_nan() & all_seen_throughout;
            survivors.push_if(is_in_task & takes_shortcut, child);
            other_children.push_if(is_in_task & !takes_shortcut, child);
        }
    }

    /// Adds any one child to every period, with no shortcut.
    #[inline(always)]
    fn add_child(&mut self, child: usize, age_packs: &[AgeGroups]) {
        let children = self.children;
        let birth = children.birth[child];
        let interview = children.interview[child];
        let (entry_age, exit_age) = match children.entry_and_exit {
            Some((entry, exit)) => (entry[child], exit[child]),
            None => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let reported_death = DeathInterval {
            lower: children.lower[child],
            upper: children.upper[child],
        };
        let is_alive = reported_death.lower.is_nan();
        let death = reported_death.narrowed(entry_age, interview - birth);
        // A child adds nothing after the end of the age group in which it died.
        let last_age = if is_alive {
            f64::INFINITY
        } else {
            self.end_of_age_group(death.upper)
        };

        let rule = self.layout.rule;
        let age_group_count = self.layout.age_groups();
        for period in 0..self.totals_by_period.len() {
            let Some(mut spell) = Spell::in_period(&self.layout, period, birth, interview) else {
                continue;
            };
            if spell.entry_age > last_age {
                continue;
            }
            spell.entry_age = spell.entry_age.max(entry_age);
            if is_alive {
                spell.exit_age = spell.exit_age.min(exit_age);
            }
            let sums = self.period_sums(period, children.unit[child] as usize);
            for (pack, age_groups) in age_packs.iter().enumerate() {
                let contribution = if is_alive {
                    age_groups.map(|from, to| spell.survivor(rule, from, to))
                } else if age_groups.youngest_age() > reported_death.upper {
                    break;
                } else if matches!(rule, Rule::Cohort) {
                    age_groups.map(|from, to| spell.cohort_death(reported_death.lower, from, to))
                } else {
                    age_groups.map(|from, to| spell.person_time_death(death, from, to))
                };
                let first_group = pack * GROUPS_PER_PACK;
                let weight = children.weight[child];
                contribution.add_to(sums.unit_totals, first_group, age_group_count, weight);
                contribution.add_to(sums.group_counts, first_group, age_group_count, 1.0);
            }
        }
    }

    /// Adds the survivors in these rows, taking their exposure from the cache.
    #[inline(always)]
    fn add_survivors(
        &mut self,
        rows: &[usize],
        age_packs: &[AgeGroups],
        cache: &mut ExposureCache,
        queue: &mut SurvivorQueue,
    ) {
        let children = self.children;
        for &child in rows {
            let unit = children.unit[child] as usize;
            let origin = self.layout.origin(children.interview[child]);
            let dates = Dates {
                birth: children.birth[child] - origin,
                interview: children.interview[child] - origin,
            };
            let slot = cache.slot_for(dates);
            let is_cached = cache.holds(slot, dates);
            // Filling a slot may overwrite the exposure of a survivor who is still in the queue.
            if unit != queue.unit || !is_cached {
                self.flush(queue, cache);
                queue.unit = unit;
            }
            if !is_cached {
                cache.fill(slot, dates, &self.layout, age_packs);
            }
            queue.push(cache, slot, children.weight[child]);
        }
        self.flush(queue, cache);
    }

    /// Adds the queued survivors to the totals and counts, and empties the queue.
    #[inline(always)]
    fn flush(&mut self, queue: &mut SurvivorQueue, cache: &ExposureCache) {
        let age_group_count = self.layout.age_groups();
        let packs_per_period = age_group_count.div_ceil(GROUPS_PER_PACK);
        queue.sum_exposure(cache, packs_per_period);
        for period in queue.periods.range() {
            let sums = self.period_sums(period, queue.unit);
            let queued = &queue.sums[period * packs_per_period..];
            let exposure_totals = sums.unit_totals[age_group_count..].chunks_mut(GROUPS_PER_PACK);
            for (totals, exposure) in exposure_totals.zip(queued) {
                exposure.weighted.add_to(totals, 1.0);
            }
            let exposure_counts = sums.group_counts[age_group_count..].chunks_mut(GROUPS_PER_PACK);
            for (counts, exposure) in exposure_counts.zip(queued) {
                exposure.unweighted.add_to(counts, 1.0);
            }
        }
        queue.clear();
    }

    /// Returns the first edge of the age groups that lies above `age`, or else the last edge.
    #[inline(always)]
    fn end_of_age_group(&self, age: f64) -> f64 {
        let edges = self.layout.ages;
        let edges_reached = edges.iter().filter(|&&edge| edge <= age).count();
        edges[edges_reached.min(edges.len() - 1)]
    }

    /// Returns a unit's totals in one period, and the counts of its group.
    #[inline(always)]
    fn period_sums(&mut self, period: usize, unit: usize) -> PeriodSums<'_> {
        let size = self.layout.sums_per_period();
        let group = self.layout.group_of_unit[unit] as usize;
        let totals_start = (unit - self.units.start) * size;
        let counts_start = (period * self.layout.groups + group) * size;
        PeriodSums {
            unit_totals: &mut self.totals_by_period[period][totals_start..][..size],
            group_counts: &mut self.counts[counts_start..][..size],
        }
    }
}
