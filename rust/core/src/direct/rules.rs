//! What one child adds to one age group of one period.
//!
//! An age group is [from, to), in months. These functions run on eight groups at once, so they
//! avoid branches: conditions are joined by `&` and not `&&`, and choose between finished values.

use super::{Layout, Rule};

/// What one child adds to one age group of one period, before weighting.
pub struct Contribution {
    pub deaths: f64,
    /// In children by the cohort rule, and in months by person-time.
    pub exposure: f64,
}

/// The ages at which a child would enter and leave a period, if it lived throughout.
///
/// The age at entry is negative for a child that is born within the period.
#[derive(Clone, Copy)]
pub struct Spell {
    pub entry_age: f64,
    pub exit_age: f64,
    /// Whether it is the interview that ends the spell.
    pub ends_at_interview: bool,
}

/// The ages between which a child died.
#[derive(Clone, Copy)]
pub struct DeathInterval {
    pub lower: f64,
    pub upper: f64,
}

impl DeathInterval {
    /// Narrows the interval, since the child was alive on entry and dead by the interview.
    #[inline(always)]
    pub fn narrowed(mut self, entry_age: f64, age_at_interview: f64) -> Self {
        if self.lower < entry_age && entry_age < self.upper {
            self.lower = entry_age;
        }
        if self.lower < age_at_interview {
            self.upper = self.upper.min(age_at_interview);
        }
        self
    }
}

impl Spell {
    /// Returns the spell in one of the layout's periods of a child with these dates, or `None` if
    /// it meets none of the age groups.
    #[inline(always)]
    pub fn in_period(layout: &Layout, period: usize, birth: f64, interview: f64) -> Option<Self> {
        let birth = match layout.rule {
            Rule::Cohort => birth,
            Rule::PersonTime { birth_offset } => birth + birth_offset,
        };
        let origin = layout.origin(interview);
        let (start, end) = layout.periods[period];
        let start_date = origin + start;
        let end_date = origin + end;
        let entry_age = start_date - birth;
        let exit_age = end_date.min(interview) - birth;

        let youngest = layout.ages[0];
        let oldest = layout.ages[layout.age_groups()];
        let meets_ages = (entry_age <= oldest) & (youngest < exit_age) & (entry_age < exit_age);
        meets_ages.then_some(Self {
            entry_age,
            exit_age,
            ends_at_interview: end_date >= interview,
        })
    }

    /// Returns what a child who was alive at the interview adds.
    ///
    /// The cohort rule counts half a child for each end of the group that is reached in the spell.
    #[inline(always)]
    pub fn survivor(self, rule: Rule, from: f64, to: f64) -> Contribution {
        let exposure = match rule {
            Rule::Cohort => self.half_if_reached(from) + self.half_if_reached(to),
            Rule::PersonTime { .. } => self.clamp(to) - self.clamp(from),
        };
        Contribution {
            deaths: 0.0,
            exposure,
        }
    }

    /// Returns what a dead child adds by the cohort rule.
    #[inline(always)]
    pub fn cohort_death(self, age_at_death: f64, from: f64, to: f64) -> Contribution {
        let exposure = self.survivor(Rule::Cohort, from, to).exposure;
        // A death seen in a group that the interview cuts short has no later period to share with.
        let is_cut_short = self.ends_at_interview & (from < self.exit_age) & (self.exit_age <= to);
        let deaths = exposure + only_if(is_cut_short, 0.5);
        let reached_group = from <= age_at_death;
        let died_in_group = reached_group & (age_at_death < to);
        Contribution {
            deaths: only_if(died_in_group, deaths),
            exposure: only_if(reached_group, exposure),
        }
    }

    /// Returns what a dead child adds by person-time, with its death spread evenly over its interval.
    #[inline(always)]
    pub fn person_time_death(self, death: DeathInterval, from: f64, to: f64) -> Contribution {
        let by_start = self.cumulative_to(from, death);
        let by_end = self.cumulative_to(to, death);
        let may_reach_group = from < death.upper;
        Contribution {
            deaths: only_if(may_reach_group, by_end.deaths - by_start.deaths),
            exposure: only_if(may_reach_group, by_end.exposure - by_start.exposure),
        }
    }

    /// Returns the share of the death that falls before an age, and the months that the child can
    /// be expected to have lived by then. The age is first brought within the spell.
    #[inline(always)]
    fn cumulative_to(self, age: f64, death: DeathInterval) -> Contribution {
        let age = self.clamp(age);
        let width = death.upper - death.lower;
        let months_into_interval = lesser(greater(age - death.lower, 0.0), width);
        // Within the interval, the chance of being alive falls in a straight line from one to zero.
        let mean_survival = 1.0 - 0.5 * months_into_interval / width;
        Contribution {
            deaths: months_into_interval / width,
            exposure: lesser(age, death.lower) + months_into_interval * mean_survival,
        }
    }

    #[inline(always)]
    fn half_if_reached(self, age: f64) -> f64 {
        only_if((self.entry_age <= age) & (age < self.exit_age), 0.5)
    }

    /// Returns the age within the spell that is nearest to `age`.
    #[inline(always)]
    fn clamp(self, age: f64) -> f64 {
        greater(lesser(age, self.exit_age), self.entry_age)
    }
}

// Each of these is one vector instruction, which `min`, `max` and early returns are not.

#[inline(always)]
fn only_if(condition: bool, value: f64) -> f64 {
    if condition { value } else { 0.0 }
}

#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
