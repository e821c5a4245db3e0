//! What one child adds to one age group of one period.

use super::Rule;

/// The ages at which a child enters and leaves a period.
#[derive(Clone, Copy)]
pub struct Passage {
    pub enters: f64,
    pub leaves: f64,
}

/// The ages between which a child died.
#[derive(Clone, Copy)]
pub struct Death {
    pub lower: f64,
    pub upper: f64,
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
    pub fn exposure(self, rule: Rule, from: f64, to: f64) -> f64 {
        match rule {
            Rule::Cohort => self.half_if_inside(from) + self.half_if_inside(to),
            Rule::PersonTime { .. } => self.clamp(to) - self.clamp(from),
        }
    }

    /// A dead child's death and exposure in the age group [from, to), by the cohort rule.
    #[inline(always)]
    pub fn cohort_death(self, age: f64, ends_at_interview: bool, from: f64, to: f64) -> (f64, f64) {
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
    pub fn spread_death(self, Death { lower, upper }: Death, from: f64, to: f64) -> (f64, f64) {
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
