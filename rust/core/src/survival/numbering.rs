//! Numbers distinct values from zero, in the order in which they are first seen.

use std::hash::Hash;

use foldhash::{HashMap, HashMapExt};

/// The distinct values seen so far, with the number of each.
pub(super) struct Numbering<T> {
    /// The distinct values. A value's number is its index here.
    pub values: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    /// Returns an empty numbering with room for `capacity` distinct values.
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            values: Vec::with_capacity(capacity),
            numbers: HashMap::with_capacity(capacity),
        }
    }

    /// Returns the number of `value`, giving it the next one if it is new.
    #[inline(always)]
    pub fn number(&mut self, value: T) -> u32 {
        match self.numbers.get(&value) {
            Some(&number) => number,
            None => self.insert(value),
        }
    }

    /// Numbers a new value. This is rare, so it is kept out of the caller's loop.
    #[inline(never)]
    fn insert(&mut self, value: T) -> u32 {
        let number = self.values.len() as u32;
        self.values.push(value.clone());
        self.numbers.insert(value, number);
        number
    }
}
