//! Deaths and exposure by period and age group, from birth histories.
//!
//! Dates are century month codes and ages are months, as in the surveys themselves.

mod rules;
mod tabulation;

use tabulation::{BLOCK, Tabulation};

use crate::error::check_length;
use crate::simd::dispatch;
use crate::{Error, threads};

/// A task for every so many children, up to a fixed number.
const CHILDREN_PER_TASK: usize = 250_000;
const MOST_TASKS: usize = 16;

/// How a child's life is shared among the cells.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// The DHS synthetic cohort: exposure is children, and `lower` is completed months at death.
    Cohort,
    /// Exposure is months lived, and a death is spread evenly over [`lower`, `upper`). Birth is
    /// `birth_offset` after its date.
    PersonTime {
        /// In months.
        birth_offset: f64,
    },
}

/// One value per child. `lower` and `upper` bound the age at death, and are NaN for the living.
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

/// Adds the children to `totals`, weighted, as `[period][unit][deaths, exposure][age]`, and to
/// `counts`, unweighted, as `[period][group][deaths, exposure][age]`.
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
    let (units, cells) = (layout.group_of_unit.len(), 2 * (layout.ages.len() - 1));
    let extremes = |codes: &[i32]| {
        codes.iter().fold((i32::MAX, 0), |(low, high), &code| {
            (low.min(code), high.max(code))
        })
    };
    let below = |(low, high): (i32, i32), count: usize| low >= 0 && (high as usize) < count;
    let blocks: Vec<_> = unit.chunks(BLOCK).map(extremes).collect();
    if units == 0
        || !blocks.iter().all(|&block| below(block, units))
        || !below(extremes(layout.group_of_unit), layout.groups)
    {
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

    // Each task owns a range of units. Their number depends on the data alone, so sums are made
    // in one order on any number of threads.
    let (Some(least), Some(greatest)) = (
        blocks.iter().map(|block| block.0).min(),
        blocks.iter().map(|block| block.1).max(),
    ) else {
        return Ok(());
    };
    let (start, end) = (least as usize, greatest as usize + 1);
    let share = (end - start).div_ceil((unit.len() / CHILDREN_PER_TASK).clamp(1, MOST_TASKS));
    let mut own_counts = vec![vec![0.0; counts.len()]; (end - start).div_ceil(share)];
    let mut tasks: Vec<_> = (start..end)
        .step_by(share)
        .zip(&mut own_counts)
        .map(|(first, counts)| Tabulation {
            children,
            layout,
            blocks: &blocks,
            units: first..end.min(first + share),
            totals: Vec::new(),
            counts,
        })
        .collect();
    for period in totals.chunks_mut(units * cells) {
        for (task, part) in tasks
            .iter_mut()
            .zip(period[start * cells..].chunks_mut(share * cells))
        {
            task.totals.push(part);
        }
    }
    threads::for_each(tasks, dispatch);
    for own in own_counts {
        counts
            .iter_mut()
            .zip(own)
            .for_each(|(count, own)| *count += own);
    }
    Ok(())
}
