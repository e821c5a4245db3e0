//! Age grids, and where any other age falls on one.

use crate::Error;

/// The mean length of a year.
pub const DAYS_PER_YEAR: f64 = 365.25;
/// A twelfth of that: 30.4375.
pub const DAYS_PER_MONTH: f64 = DAYS_PER_YEAR / 12.0;
/// The fifth birthday, in days.
pub const FIVE_YEARS: f64 = 5.0 * DAYS_PER_YEAR;

/// The exact ages, in days, at which a schedule gives q(x). Birth is not among them.
#[derive(Debug, Clone)]
pub struct Grid {
    days: Vec<f64>,
}

/// An age as a blend of two neighbouring ages of a grid.
///
/// ln q is taken as linear in ln age, which keeps a monotone schedule monotone and follows the
/// fall of the hazard within a group. Before the first age the first segment is extended.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Position {
    pub left: usize,
    pub right: usize,
    pub right_share: f64,
}

impl Position {
    #[inline(always)]
    pub fn blend(self, at_age: impl Fn(usize) -> f64) -> f64 {
        let left = at_age(self.left);
        if self.left == self.right {
            return left;
        }
        left + self.right_share * (at_age(self.right) - left)
    }

    #[inline(always)]
    pub fn probability(self, q: &[f64]) -> f64 {
        let left = q[self.left];
        if self.left == self.right {
            return left;
        }
        left * (q[self.right] / left).powf(self.right_share)
    }
}

impl Grid {
    /// From two or more increasing ages.
    pub fn new(days: Vec<f64>) -> Result<Self, Error> {
        let increasing = days.windows(2).all(|pair| pair[0] < pair[1]);
        if days.len() < 2 || !increasing || !days.iter().all(|&day| day > 0.0 && day.is_finite()) {
            return Err(Error::Ages);
        }
        Ok(Self { days })
    }

    /// The ages.
    pub fn days(&self) -> &[f64] {
        &self.days
    }

    pub(crate) fn len(&self) -> usize {
        self.days.len()
    }

    pub(crate) fn last(&self) -> f64 {
        self.days[self.len() - 1]
    }

    /// The length in days of the group that ends at the given age of the grid.
    pub(crate) fn width(&self, index: usize) -> f64 {
        self.days[index]
            - if index == 0 {
                0.0
            } else {
                self.days[index - 1]
            }
    }

    /// `day` must lie in (0, last].
    pub(crate) fn position(&self, day: f64) -> Position {
        let above = self.days.partition_point(|&age| age < day);
        if self.days[above] == day {
            return Position {
                left: above,
                right: above,
                right_share: 0.0,
            };
        }
        let (left, right) = (above.max(1) - 1, above.max(1));
        let right_share = (day / self.days[left]).ln() / (self.days[right] / self.days[left]).ln();
        Position {
            left,
            right,
            right_share,
        }
    }
}
