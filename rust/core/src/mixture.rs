//! A batch whose rows belong to different models, such as those of their countries.
//!
//! A model works fastest on consecutive rows. So the batch is taken a block at a time: the block's
//! rows are sorted by group, each group is solved, and the results go back in the original order.

use std::sync::OnceLock;

use crate::batch::{Column, Output, check_inputs};
use crate::error::check_length;
use crate::{Error, threads};

/// Rows sorted by group at a time: enough to fill each group's vectors, and few enough for cache.
const ROWS_PER_BLOCK: usize = 4096;
/// Rows given to a thread at a time: several huge pages, so threads seldom fault the same one.
const ROWS_PER_TASK: usize = 8 * ROWS_PER_BLOCK;

/// Fills `out` with a schedule of so many `ages` for each row of the input `columns`.
///
/// `which` gives each row's group, from 0 to `groups` - 1. `solve_group` is called with a group,
/// the inputs of some of its rows, and the output for those rows.
pub fn solve(
    which: &[u16],
    groups: usize,
    columns: &[Column],
    ages: usize,
    out: Output,
    solve_group: impl Fn(usize, &[Column], Output) -> Result<(), Error> + Sync,
) -> Result<(), Error> {
    let rows = out.rows(ages)?;
    check_groups(which, groups, rows)?;
    check_inputs(columns, columns.len(), rows)?;

    let solve_task = |task_start: usize, task_out: Output| {
        let block_rows = ROWS_PER_BLOCK.min(task_out.flags.len());
        let mut sorted = SortedBlock::new(block_rows, columns.len(), ages);
        for (block_start, block_out) in task_out.split(ROWS_PER_BLOCK, ages) {
            let first_row = task_start + block_start;
            let group_of_row = &which[first_row..][..block_out.flags.len()];
            let order = GroupOrder::new(group_of_row, groups);
            sorted.gather_inputs(columns, first_row, &order);
            sorted.solve_groups(&order, &solve_group)?;
            sorted.scatter_results(&order, block_out);
        }
        Ok(())
    };
    let first_error = OnceLock::new();
    let tasks = out.split(ROWS_PER_TASK, ages).collect();
    threads::for_each(tasks, |(task_start, task_out)| {
        if let Err(error) = solve_task(task_start, task_out) {
            first_error.get_or_init(|| error);
        }
    });
    match first_error.into_inner() {
        Some(error) => Err(error),
        None => Ok(()),
    }
}

/// Checks that each of so many `rows` has a group, and that the group exists.
pub(crate) fn check_groups(group_of_row: &[u16], groups: usize, rows: usize) -> Result<(), Error> {
    check_length("the list of groups", group_of_row.len(), rows)?;
    match group_of_row.iter().copied().max() {
        Some(greatest) if usize::from(greatest) >= groups => {
            Err(Error::Inputs("a row names a group that does not exist"))
        }
        _ => Ok(()),
    }
}

/// How the rows of a block are rearranged to bring each group's rows together.
struct GroupOrder {
    /// The sorted position of each row.
    position_of_row: Vec<usize>,
    /// The position at which each group starts, and at which the last ends.
    group_starts: Vec<usize>,
}

impl GroupOrder {
    /// Sorts the rows by counting, which keeps their order within a group.
    fn new(group_of_row: &[u16], groups: usize) -> Self {
        let mut group_starts = vec![0; groups + 1];
        for &group in group_of_row {
            group_starts[usize::from(group) + 1] += 1;
        }
        for group in 0..groups {
            group_starts[group + 1] += group_starts[group];
        }
        let mut next_positions = group_starts.clone();
        let take_position = |&group: &u16| {
            let position = next_positions[usize::from(group)];
            next_positions[usize::from(group)] += 1;
            position
        };
        Self {
            position_of_row: group_of_row.iter().map(take_position).collect(),
            group_starts,
        }
    }
}

/// Room for the inputs and results of one block, in order of group.
struct SortedBlock {
    age_count: usize,
    inputs: Vec<Vec<f64>>,
    q: Vec<f64>,
    k: Vec<f64>,
    flags: Vec<u8>,
}

impl SortedBlock {
    fn new(rows: usize, input_count: usize, age_count: usize) -> Self {
        Self {
            age_count,
            inputs: vec![vec![0.0; rows]; input_count],
            q: vec![0.0; rows * age_count],
            k: vec![0.0; rows],
            flags: vec![0; rows],
        }
    }

    /// Copies in the inputs of the block that starts at `first_row`.
    fn gather_inputs(&mut self, columns: &[Column], first_row: usize, order: &GroupOrder) {
        for (column, sorted_column) in columns.iter().zip(&mut self.inputs) {
            for (row, &position) in order.position_of_row.iter().enumerate() {
                sorted_column[position] = column.at(first_row + row);
            }
        }
    }

    /// Calls `solve_group` on the rows of each group in turn.
    fn solve_groups(
        &mut self,
        order: &GroupOrder,
        solve_group: impl Fn(usize, &[Column], Output) -> Result<(), Error>,
    ) -> Result<(), Error> {
        for group in 0..order.group_starts.len() - 1 {
            let start = order.group_starts[group];
            let end = order.group_starts[group + 1];
            let group_inputs: Vec<Column> = (self.inputs.iter())
                .map(|column| Column::Each(&column[start..end]))
                .collect();
            let group_out = Output {
                q: &mut self.q[start * self.age_count..end * self.age_count],
                k: &mut self.k[start..end],
                flags: &mut self.flags[start..end],
            };
            solve_group(group, &group_inputs, group_out)?;
        }
        Ok(())
    }

    /// Copies the results to `out`, in the rows' original order.
    fn scatter_results(&self, order: &GroupOrder, out: Output) {
        let ages = self.age_count;
        for (row, &position) in order.position_of_row.iter().enumerate() {
            out.q[row * ages..][..ages].copy_from_slice(&self.q[position * ages..][..ages]);
            out.k[row] = self.k[position];
            out.flags[row] = self.flags[position];
        }
    }
}
