//! Deaths and exposure by period and age group, from birth histories.
//!
//! Dates are century month codes and ages are months, as in the surveys themselves.

mod pack;
mod rules;
mod survivors;
mod tabulation;

use std::ops::Range;

use tabulation::{CHILDREN_PER_BLOCK, Tabulation};

use crate::error::check_length;
use crate::linalg::add_scaled;
use crate::simd::dispatch;
use crate::{Error, threads};

/// There is a task for every so many children, up to a fixed number of tasks.
const CHILDREN_PER_TASK: usize = 250_000;
const MAX_TASKS: usize = 16;

/// How a child's life is shared among the periods and age groups.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// The DHS synthetic cohort. Exposure is a number of children, and [`Children::lower`] is the
    /// age at death in completed months.
    Cohort,
    /// Exposure is months lived, and a death is spread evenly between [`Children::lower`] and
    /// [`Children::upper`].
    PersonTime {
        /// How long after its recorded date a birth is taken to happen, in months.
        birth_offset: f64,
    },
}

/// The birth histories, as columns with one value per child.
///
/// `lower` and `upper` bound the age at death, and are NaN for the living.
#[derive(Debug, Clone, Copy)]
pub struct Children<'a> {
    /// The date of birth.
    pub birth: &'a [f64],
    /// The date of the interview.
    pub interview: &'a [f64],
    /// The youngest age at which the child can have died.
    pub lower: &'a [f64],
    /// The age before which it died.
    pub upper: &'a [f64],
    /// The sampling weight.
    pub weight: &'a [f64],
    /// The ages at which observation starts and stops, where not birth and the interview.
    pub entry_and_exit: Option<(&'a [f64], &'a [f64])>,
    /// The unit, such as a cluster within a subgroup, to whose totals the child adds.
    pub unit: &'a [i32],
}

/// What to tabulate.
#[derive(Debug, Clone, Copy)]
pub struct Layout<'a> {
    /// How deaths and exposure are counted.
    pub rule: Rule,
    /// The edges of the age groups.
    pub ages: &'a [f64],
    /// Each period's start and end. No period runs past a child's interview.
    pub periods: &'a [(f64, f64)],
    /// Whether the periods count from each child's interview.
    pub relative: bool,
    /// The subgroup to which each unit belongs, from zero.
    pub group_of_unit: &'a [i32],
    /// The number of subgroups.
    pub groups: usize,
}

impl Layout<'_> {
    #[inline(always)]
    fn age_groups(&self) -> usize {
        self.ages.len() - 1
    }

    /// Returns how many sums a unit or a group has in one period: deaths and exposure by age.
    #[inline(always)]
    fn sums_per_period(&self) -> usize {
        2 * self.age_groups()
    }

    /// Returns the date from which the periods count, for a child with this date of interview.
    #[inline(always)]
    fn origin(&self, interview: f64) -> f64 {
        if self.relative { interview } else { 0.0 }
    }
}

/// The least and the greatest of some codes of units or groups.
#[derive(Clone, Copy)]
struct CodeRange {
    least: i32,
    greatest: i32,
}

impl CodeRange {
    fn of(codes: &[i32]) -> Self {
        let mut least = i32::MAX;
        let mut greatest = 0;
        for &code in codes {
            least = least.min(code);
            greatest = greatest.max(code);
        }
        Self { least, greatest }
    }

    /// Returns whether every code is an index into a list of this length.
    fn is_within(self, length: usize) -> bool {
        self.least >= 0 && (self.greatest as usize) < length
    }

    #[inline(always)]
    fn overlaps(self, codes: &Range<usize>) -> bool {
        self.greatest as usize >= codes.start && (self.least as usize) < codes.end
    }
}

/// Adds the children's deaths and exposure to `totals` and `counts`, both row-major.
///
/// `totals` are weighted, and shaped (periods, units, 2, age groups). `counts` are not weighted,
/// and are shaped (periods, groups, 2, age groups). On the third axis, deaths come before exposure.
pub fn tabulate(
    children: Children,
    layout: Layout,
    totals: &mut [f64],
    counts: &mut [f64],
) -> Result<(), Error> {
    check_columns(&children)?;
    let blocks = children.unit.chunks(CHILDREN_PER_BLOCK);
    let units_by_block: Vec<CodeRange> = blocks.map(CodeRange::of).collect();
    check_layout(&layout, &units_by_block)?;
    let unit_count = layout.group_of_unit.len();
    let sums_per_unit = layout.periods.len() * layout.sums_per_period();
    check_length("the totals", totals.len(), unit_count * sums_per_unit)?;
    check_length("the counts", counts.len(), layout.groups * sums_per_unit)?;

    // A task has its units' totals to itself. Groups span tasks, so each task counts separately.
    let units_by_task = split_units(&units_by_block, children.unit.len());
    let totals_by_task = split_totals(totals, &layout, &units_by_task);
    let mut counts_by_task = vec![vec![0.0; counts.len()]; units_by_task.len()];
    let outputs = totals_by_task.into_iter().zip(&mut counts_by_task);
    let mut tasks = Vec::new();
    for (units, (totals_by_period, counts)) in units_by_task.into_iter().zip(outputs) {
        tasks.push(Tabulation {
            children,
            layout,
            units_by_block: &units_by_block,
            units,
            totals_by_period,
            counts,
        });
    }
    threads::for_each(tasks, dispatch);
    for task_counts in counts_by_task {
        add_scaled(counts, 1.0, &task_counts);
    }
    Ok(())
}

/// Checks that every column has a value for each child.
fn check_columns(children: &Children) -> Result<(), Error> {
    let check =
        |column: &[f64]| check_length("a column of the births", column.len(), children.unit.len());
    check(children.birth)?;
    check(children.interview)?;
    check(children.lower)?;
    check(children.upper)?;
    check(children.weight)?;
    if let Some((entry, exit)) = children.entry_and_exit {
        check(entry)?;
        check(exit)?;
    }
    Ok(())
}

/// Checks that the ages increase, and that every child's unit and every unit's group exists.
fn check_layout(layout: &Layout, units_by_block: &[CodeRange]) -> Result<(), Error> {
    if layout.ages.len() < 2 || !layout.ages.is_sorted_by(|a, b| a < b) {
        return Err(Error::Ages);
    }
    let unit_count = layout.group_of_unit.len();
    let mut blocks = units_by_block.iter();
    let units_exist = unit_count > 0 && blocks.all(|units| units.is_within(unit_count));
    let groups_exist = CodeRange::of(layout.group_of_unit).is_within(layout.groups);
    if !(units_exist && groups_exist) {
        return Err(Error::Inputs("a unit or group is out of range"));
    }
    Ok(())
}

/// Divides the units that have children into consecutive ranges, one for each task.
///
/// The ranges depend on the data alone, so sums are made in one order on any number of threads.
fn split_units(units_by_block: &[CodeRange], child_count: usize) -> Vec<Range<usize>> {
    let least = units_by_block.iter().map(|units| units.least).min();
    let greatest = units_by_block.iter().map(|units| units.greatest).max();
    let (Some(least), Some(greatest)) = (least, greatest) else {
        return Vec::new();
    };
    let units = least as usize..greatest as usize + 1;
    let task_count = (child_count / CHILDREN_PER_TASK).clamp(1, MAX_TASKS);
    let units_per_task = units.len().div_ceil(task_count);
    let first_units = units.clone().step_by(units_per_task);
    first_units
        .map(|first| first..units.end.min(first + units_per_task))
        .collect()
}

/// Returns for each task, and within it for each period, the totals of that task's units.
fn split_totals<'a>(
    totals: &'a mut [f64],
    layout: &Layout,
    units_by_task: &[Range<usize>],
) -> Vec<Vec<&'a mut [f64]>> {
    let Some(first_task_units) = units_by_task.first() else {
        return Vec::new();
    };
    let unit_size = layout.sums_per_period();
    let mut totals_by_task: Vec<_> = units_by_task.iter().map(|_| Vec::new()).collect();
    for period_totals in totals.chunks_mut(layout.group_of_unit.len() * unit_size) {
        let mut remaining = &mut period_totals[first_task_units.start * unit_size..];
        for (task_totals, units) in totals_by_task.iter_mut().zip(units_by_task) {
            let (of_task, of_later_tasks) = remaining.split_at_mut(units.len() * unit_size);
            task_totals.push(of_task);
            remaining = of_later_tasks;
        }
    }
    totals_by_task
}
