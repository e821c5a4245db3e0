//! The cell: what the likelihood needs to know of a child, and the key by which children merge.

use std::hash::{Hash, Hasher};
use std::hint::select_unpredictable;

use super::LAST_AGE;

/// The date, ages and covariates that some children share. See [`super::Records`].
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// The date of birth.
    pub birth: f64,
    /// The age at which observation starts.
    pub entry: f64,
    /// The last age at which the children are known to be alive.
    pub lower: f64,
    /// The age before which they died, or infinity if they are not known to have died.
    pub upper: f64,
    /// Their row in the table of distinct covariate values.
    pub pattern: u32,
}

impl Cell {
    /// Returns whether the children are known to have died.
    #[inline]
    pub fn died(&self) -> bool {
        self.upper.is_finite()
    }

    /// Returns the oldest age at which the children may have been alive and under observation.
    #[inline]
    pub fn exit_age(&self) -> f64 {
        if self.died() { self.upper } else { self.lower }
    }

    /// Returns whether 0 <= entry <= lower <= upper, with a positive `upper` and finite dates.
    #[inline]
    pub fn is_valid(&self) -> bool {
        // `&` does not branch, as `&&` would for every record.
        let ordered = (0.0 <= self.entry) & (self.entry <= self.lower) & (self.lower <= self.upper);
        ordered & (self.upper > 0.0) & (self.birth + self.lower).is_finite()
    }

    /// Returns the cell with observation ended at the fifth birthday.
    #[inline]
    pub fn censored_at_last_age(self) -> Self {
        let died_under_five = (self.upper < f64::INFINITY) & (self.lower < LAST_AGE);
        // Deaths come at random among the records, so a branch here would often be mispredicted.
        let upper_bits = select_unpredictable(
            died_under_five,
            at_most_last_age(self.upper).to_bits(),
            f64::INFINITY.to_bits(),
        );
        Self {
            entry: at_most_last_age(self.entry),
            lower: at_most_last_age(self.lower),
            upper: f64::from_bits(upper_bits),
            ..self
        }
    }
}

fn at_most_last_age(age: f64) -> f64 {
    let capped = if age < LAST_AGE { age } else { LAST_AGE };
    // Adding zero turns -0 into 0, since the bits of ages are keys later on.
    capped + 0.0
}

impl PartialEq for Cell {
    /// Compares the bits word by word: comparing whole arrays goes through memory, and stalls.
    fn eq(&self, other: &Self) -> bool {
        let differing_bits = u64::from(self.pattern ^ other.pattern)
            | (self.birth.to_bits() ^ other.birth.to_bits())
            | (self.entry.to_bits() ^ other.entry.to_bits())
            | (self.lower.to_bits() ^ other.lower.to_bits())
            | (self.upper.to_bits() ^ other.upper.to_bits());
        differing_bits == 0
    }
}

impl Eq for Cell {}

impl Hash for Cell {
    /// Folds the cell into two words, which take the hasher one multiplication.
    ///
    /// Whole months fill only the high bits of a float, so a second age fits in the low bits.
    fn hash<H: Hasher>(&self, state: &mut H) {
        let birth_and_entry = self.birth.to_bits() ^ self.entry.to_bits().rotate_left(32);
        let lower_and_upper = self.lower.to_bits() ^ self.upper.to_bits().rotate_left(32);
        state.write_u64(birth_and_entry ^ u64::from(self.pattern));
        state.write_u64(lower_and_upper);
    }
}
