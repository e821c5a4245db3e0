//! Deaths and exposure by period and age group, from birth histories.
//!
//! Dates are century month codes and ages are months, as in the surveys themselves.

use crate::error::check_length;
use crate::simd::{Kernel, Lanes, dispatch};
use crate::{Error, threads};

/// How a child's life is shared among the cells.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// The DHS synthetic cohort: exposure is children, and `lower` is completed months at death.
    Cohort,
    /// Exposure is months lived, and a death is spread evenly over [`lower`, `upper`). Birth is
    /// `birth_offset` after its date.
    PersonTime { birth_offset: f64 },
}

/// One value per child. `lower` and `upper` bound the age at death, and are NaN for the living.
#[derive(Debug, Clone, Copy)]
pub struct Children<'a> {
    pub birth: &'a [f64],
    pub interview: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub weight: &'a [f64],
    /// The ages at which observation starts and stops, where not birth and the interview.
    pub entry_and_exit: Option<(&'a [f64], &'a [f64])>,
    /// The unit, such as a cluster within a subgroup, to whose totals the child adds.
    pub unit: &'a [i32],
}

/// What to tabulate.
#[derive(Debug, Clone, Copy)]
pub struct Layout<'a> {
    pub rule: Rule,
    /// The edges of the age groups.
    pub ages: &'a [f64],
    /// Each period's start and end. No period runs past a child's interview.
    pub periods: &'a [(f64, f64)],
    /// Whether the periods count from each child's interview.
    pub relative: bool,
    pub group_of_unit: &'a [i32],
    pub groups: usize,
}

/// Adds the children to `totals`, weighted, as [period][unit][deaths, exposure][age], and to
/// `counts`, unweighted, as [period][group][deaths, exposure][age].
pub fn tabulate(
    children: Children,
    layout: Layout,
    totals: &mut [f64],
    counts: &mut [f64],
) -> Result<(), Error> {
    let Children {
        birth,
        interview,
        lower,
        upper,
        weight,
        unit,
        ..
    } = children;
    let (entry, exit) = children.entry_and_exit.unwrap_or((birth, birth));
    for column in [birth, interview, lower, upper, weight, entry, exit] {
        check_length("a column of the births", column.len(), unit.len())?;
    }
    if layout.ages.len() < 2 || !layout.ages.is_sorted_by(|a, b| a < b) {
        return Err(Error::Ages);
    }
    let below = |codes: &[i32], count: usize| {
        codes
            .iter()
            .fold(true, |all, &code| all & ((code as usize) < count))
    };
    let (units, cells) = (layout.group_of_unit.len(), 2 * (layout.ages.len() - 1));
    if units == 0 || !below(unit, units) || !below(layout.group_of_unit, layout.groups) {
        return Err(Error::Inputs("a unit or group is out of range"));
    }
    check_length(
        "the totals",
        totals.len(),
        layout.periods.len() * units * cells,
    )?;
    check_length(
        "the counts",
        counts.len(),
        layout.periods.len() * layout.groups * cells,
    )?;

    // A task per period shares nothing, and adds children in one order on any number of threads.
    let outputs = totals
        .chunks_mut(units * cells)
        .zip(counts.chunks_mut(layout.groups * cells));
    threads::for_each(
        outputs.zip(layout.periods).collect(),
        |((totals, shared), &period)| {
            // The periods' counts are neighbours in memory; threads would fight over the cache line.
            let mut counts = shared.to_vec();
            dispatch(Tabulation {
                children,
                layout,
                period,
                totals,
                counts: &mut counts,
            });
            shared.copy_from_slice(&counts);
        },
    );
    Ok(())
}

struct Tabulation<'a> {
    children: Children<'a>,
    layout: Layout<'a>,
    period: (f64, f64),
    totals: &'a mut [f64],
    counts: &'a mut [f64],
}

/// The ages at which a child enters and leaves a period.
#[derive(Clone, Copy, PartialEq)]
struct Passage {
    enters: f64,
    leaves: f64,
}

/// The ages between which a child died.
#[derive(Clone, Copy)]
struct Death {
    lower: f64,
    upper: f64,
}

impl Passage {
    #[inline(always)]
    fn half_if_inside(self, age: f64) -> f64 {
        if (self.enters <= age) & (age < self.leaves) {
            0.5
        } else {
            0.0
        }
    }

    #[inline(always)]
    fn clamp(self, age: f64) -> f64 {
        age.min(self.leaves).max(self.enters)
    }

    /// A survivor's exposure in the age group [from, to). The cohort rule counts half a child for
    /// each end of the group that is reached within the period.
    #[inline(always)]
    fn exposure(self, rule: Rule, from: f64, to: f64) -> f64 {
        match rule {
            Rule::Cohort => self.half_if_inside(from) + self.half_if_inside(to),
            Rule::PersonTime { .. } => self.clamp(to) - self.clamp(from),
        }
    }

    /// A dead child's death and exposure in the age group [from, to), by the cohort rule.
    #[inline(always)]
    fn cohort_death(self, age: f64, ends_at_interview: bool, from: f64, to: f64) -> (f64, f64) {
        let exposure = self.exposure(Rule::Cohort, from, to);
        if age >= to {
            return (0.0, exposure);
        }
        // A death seen in a group that the interview cuts short has no later period to share with.
        let cut_short = ends_at_interview && from < self.leaves && self.leaves <= to;
        (exposure + if cut_short { 0.5 } else { 0.0 }, exposure)
    }

    /// The same in person-time, for a death spread evenly over its interval.
    #[inline(always)]
    fn spread_death(self, Death { lower, upper }: Death, from: f64, to: f64) -> (f64, f64) {
        let width = upper - lower;
        let [(dead_before, lived_before), (dead, lived)] = [from, to].map(|age| {
            let into = (self.clamp(age) - lower).max(0.0).min(width);
            (
                into / width,
                self.clamp(age).min(lower) + into * (1.0 - 0.5 * into / width),
            )
        });
        (dead - dead_before, lived - lived_before)
    }
}

/// Survivors who pass through a period at the same ages have the same exposure, and dates are
/// mostly whole months, so each pattern is worked out once.
struct Patterns {
    passages: Vec<Passage>,
    exposures: Vec<f64>,
}

impl Patterns {
    const SLOTS: usize = 1024;

    fn new(ages: usize) -> Self {
        let unused = Passage {
            enters: f64::NAN,
            leaves: f64::NAN,
        };
        Self {
            passages: vec![unused; Self::SLOTS],
            exposures: vec![0.0; Self::SLOTS * ages],
        }
    }

    #[inline(always)]
    fn exposure(&mut self, passage: Passage, rule: Rule, edges: &[f64]) -> &[f64] {
        let (slot, ages) = (
            passage.leaves as i32 as usize % Self::SLOTS,
            edges.len() - 1,
        );
        let exposures = &mut self.exposures[slot * ages..][..ages];
        if self.passages[slot] != passage {
            self.passages[slot] = passage;
            for (exposure, group) in exposures.iter_mut().zip(edges.windows(2)) {
                *exposure = passage.exposure(rule, group[0], group[1]);
            }
        }
        exposures
    }
}

/// Sums over neighbouring children of one unit: deaths by age, then exposure by age. Adding at a
/// fixed address lets the processor work ahead on the next children.
struct Run {
    unit: usize,
    totals: Vec<f64>,
    counts: Vec<f64>,
}

impl Tabulation<'_> {
    /// The passage, and whether the period ends at the interview.
    #[inline(always)]
    fn passage(&self, birth: f64, interview: f64) -> (Passage, bool) {
        let origin = if self.layout.relative { interview } else { 0.0 };
        let birth = match self.layout.rule {
            Rule::Cohort => birth,
            Rule::PersonTime { birth_offset } => birth + birth_offset,
        };
        let (start, end) = (origin + self.period.0, origin + self.period.1);
        let last = if end < interview { end } else { interview };
        (
            Passage {
                enters: start - birth,
                leaves: last - birth,
            },
            end >= interview,
        )
    }

    /// Moves a run's sums to its unit and group.
    #[inline(always)]
    fn close(&mut self, run: &mut Run) {
        let (cells, group) = (
            run.totals.len(),
            self.layout.group_of_unit[run.unit] as usize,
        );
        add_scaled(
            &mut self.totals[run.unit * cells..][..cells],
            1.0,
            &run.totals,
        );
        add_scaled(&mut self.counts[group * cells..][..cells], 1.0, &run.counts);
        run.totals.fill(0.0);
        run.counts.fill(0.0);
    }

    #[inline(always)]
    fn add(&self, child: usize, patterns: &mut Patterns, Run { totals, counts, .. }: &mut Run) {
        let Children {
            birth,
            interview,
            lower,
            upper,
            weight,
            entry_and_exit,
            ..
        } = self.children;
        let Layout {
            rule, ages: edges, ..
        } = self.layout;
        let (mut passage, ends_at_interview) = self.passage(birth[child], interview[child]);
        let (ages, weight, alive) = (edges.len() - 1, weight[child], lower[child].is_nan());
        let mut entry_age = 0.0;
        if let Some((entry, exit)) = entry_and_exit {
            entry_age = entry[child];
            passage.enters = passage.enters.max(entry_age);
            passage.leaves = if alive {
                passage.leaves.min(exit[child])
            } else {
                passage.leaves
            };
        }
        if alive {
            let exposure = patterns.exposure(passage, rule, edges);
            add_scaled(&mut totals[ages..], weight, exposure);
            return add_scaled(&mut counts[ages..], 1.0, exposure);
        }
        // The child was alive on entry, and dead by the interview.
        let mut death = Death {
            lower: lower[child],
            upper: upper[child],
        };
        if death.lower < entry_age && entry_age < death.upper {
            death.lower = entry_age;
        }
        if death.lower < interview[child] - birth[child] {
            death.upper = death.upper.min(interview[child] - birth[child]);
        }
        for (age, group) in edges.windows(2).enumerate() {
            let (deaths, exposure) = match rule {
                Rule::Cohort if group[0] > lower[child] => break,
                Rule::Cohort => {
                    passage.cohort_death(lower[child], ends_at_interview, group[0], group[1])
                }
                Rule::PersonTime { .. } if group[0] >= death.upper => break,
                Rule::PersonTime { .. } => passage.spread_death(death, group[0], group[1]),
            };
            for (cell, value) in [(age, deaths), (ages + age, exposure)] {
                totals[cell] += weight * value;
                counts[cell] += value;
            }
        }
    }
}

#[inline(always)]
fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    let ((sum_packs, sum_rest), (term_packs, term_rest)) =
        (sums.as_chunks_mut::<4>(), terms.as_chunks::<4>());
    for (sum, &term) in sum_packs.iter_mut().zip(term_packs) {
        *sum = (Lanes::<4, false>(*sum) + Lanes(term) * factor).0;
    }
    for (sum, term) in sum_rest.iter_mut().zip(term_rest) {
        *sum += term * factor;
    }
}

impl Kernel for Tabulation<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(mut self) {
        const BLOCK: usize = 64;
        let edges = self.layout.ages;
        let (ages, youngest, oldest) = (edges.len() - 1, edges[0], edges[edges.len() - 1]);
        let Children {
            birth,
            interview,
            unit,
            ..
        } = self.children;
        let mut patterns = Patterns::new(ages);
        let mut run = Run {
            unit: 0,
            totals: vec![0.0; 2 * ages],
            counts: vec![0.0; 2 * ages],
        };
        for first in (0..birth.len()).step_by(BLOCK) {
            // Many children are not under five in the period; a mask spares a branch on each.
            let [births, interviews] =
                [birth, interview].map(|column| Lanes::<BLOCK, FMA>::load(&column[first..]).0);
            let mut present = 0u64;
            for bit in 0..BLOCK {
                let Passage { enters, leaves } = self.passage(births[bit], interviews[bit]).0;
                present |=
                    u64::from((enters <= oldest) & (youngest < leaves) & (enters < leaves)) << bit;
            }
            present &= u64::MAX >> (first + BLOCK).saturating_sub(birth.len());
            while present != 0 {
                let child = first + present.trailing_zeros() as usize;
                present &= present - 1;
                if unit[child] as usize != run.unit {
                    self.close(&mut run);
                    run.unit = unit[child] as usize;
                }
                self.add(child, &mut patterns, &mut run);
            }
        }
        self.close(&mut run);
    }
}
