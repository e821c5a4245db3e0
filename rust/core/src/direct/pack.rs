//! Age groups in packs of eight, which the compiler turns into vector instructions.

use super::rules::Contribution;
use crate::linalg::add_scaled;

pub const GROUPS_PER_PACK: usize = 8;

/// A value for each of eight age groups, in one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Pack([f64; GROUPS_PER_PACK]);

impl Pack {
    /// Adds `factor` times `other` to this pack.
    #[inline(always)]
    pub fn add_scaled(&mut self, factor: f64, other: &Pack) {
        for lane in 0..GROUPS_PER_PACK {
            self.0[lane] += factor * other.0[lane];
        }
    }

    /// Adds `factor` times this pack to the first eight of `sums`, or to all if they are fewer.
    #[inline(always)]
    pub fn add_to(&self, sums: &mut [f64], factor: f64) {
        match sums.first_chunk_mut() {
            Some(first_eight) => {
                let mut pack = Pack(*first_eight);
                pack.add_scaled(factor, self);
                *first_eight = pack.0;
            }
            None => add_scaled(sums, factor, &self.0),
        }
    }
}

/// What one child adds to each of eight age groups.
pub struct PackContribution {
    pub deaths: Pack,
    pub exposure: Pack,
}

impl PackContribution {
    /// Adds `factor` times this to `sums`, from the age group `first_group` on. `sums` holds deaths
    /// and then exposure, each for `group_count` age groups.
    #[inline(always)]
    pub fn add_to(&self, sums: &mut [f64], first_group: usize, group_count: usize, factor: f64) {
        let (deaths, exposure) = sums.split_at_mut(group_count);
        self.deaths.add_to(&mut deaths[first_group..], factor);
        self.exposure.add_to(&mut exposure[first_group..], factor);
    }
}

/// Eight consecutive age groups, each from its start up to but not including its end.
pub struct AgeGroups {
    starts: Pack,
    ends: Pack,
}

impl AgeGroups {
    /// Packs the age groups that lie between `edges`. Empty groups at the last edge fill the last pack.
    pub fn from_edges(edges: &[f64]) -> Vec<Self> {
        let group_count = edges.len() - 1;
        let edges_from = |first: usize| {
            let edge = |lane: usize| edges[group_count.min(first + lane)];
            Pack(std::array::from_fn(edge))
        };
        (0..group_count)
            .step_by(GROUPS_PER_PACK)
            .map(|first| Self {
                starts: edges_from(first),
                ends: edges_from(first + 1),
            })
            .collect()
    }

    #[inline(always)]
    pub fn youngest_age(&self) -> f64 {
        self.starts.0[0]
    }

    /// Calls `contribution` with the start and the end of each group, and packs the results.
    #[inline(always)]
    pub fn map(&self, contribution: impl Fn(f64, f64) -> Contribution) -> PackContribution {
        let mut deaths = Pack::default();
        let mut exposure = Pack::default();
        for lane in 0..GROUPS_PER_PACK {
            let of_group = contribution(self.starts.0[lane], self.ends.0[lane]);
            deaths.0[lane] = of_group.deaths;
            exposure.0[lane] = of_group.exposure;
        }
        PackContribution { deaths, exposure }
    }
}
