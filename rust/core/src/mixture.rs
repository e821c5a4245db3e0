//! A batch whose rows belong to different models, such as those of their countries.

use std::sync::OnceLock;

use crate::batch::{Column, Output, check_inputs};
use crate::error::check_length;
use crate::{Error, threads};

/// Rows sorted by group at a time: enough to fill each group's vectors, and few enough for cache.
const SORTED_ROWS: usize = 4096;
/// Rows given to a thread at a time: several huge pages, so threads seldom fault the same one.
const TASK_ROWS: usize = 8 * SORTED_ROWS;

/// Gathers the rows of each group, lets `solve_group` fill their schedules, and puts them back in
/// order. `which` gives each row's group, from 0 to `groups` - 1.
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
    let failure = OnceLock::new();
    threads::for_each(out.split(TASK_ROWS, ages).collect(), |(task, out)| {
        let size = SORTED_ROWS.min(out.flags.len());
        let mut values = vec![vec![0.0; size]; columns.len()];
        let (mut q, mut k, mut flags) = (vec![0.0; size * ages], vec![0.0; size], vec![0; size]);
        for (offset, out) in out.split(SORTED_ROWS, ages) {
            let first = task + offset;
            let (places, starts) = sort_by_group(&which[first..][..out.flags.len()], groups);
            for (column, values) in columns.iter().zip(&mut values) {
                for (row, &place) in places.iter().enumerate() {
                    values[place] = column.at(first + row);
                }
            }
            for (group, span) in starts.windows(2).enumerate() {
                let (start, end) = (span[0], span[1]);
                let own: Vec<_> = values
                    .iter()
                    .map(|all| Column::Each(&all[start..end]))
                    .collect();
                let sorted = Output {
                    q: &mut q[start * ages..end * ages],
                    k: &mut k[start..end],
                    flags: &mut flags[start..end],
                };
                if let Err(error) = solve_group(group, &own, sorted) {
                    failure.get_or_init(|| error);
                    return;
                }
            }
            for (row, &place) in places.iter().enumerate() {
                out.q[row * ages..][..ages].copy_from_slice(&q[place * ages..][..ages]);
                (out.k[row], out.flags[row]) = (k[place], flags[place]);
            }
        }
    });
    failure.into_inner().map_or(Ok(()), Err)
}

pub(crate) fn check_groups(which: &[u16], groups: usize, rows: usize) -> Result<(), Error> {
    check_length("the list of groups", which.len(), rows)?;
    match which.iter().copied().max() {
        Some(last) if usize::from(last) >= groups => {
            Err(Error::Inputs("a row names a group that does not exist"))
        }
        _ => Ok(()),
    }
}

/// Each row's place once they are in order of group, and the place at which each group starts.
fn sort_by_group(which: &[u16], groups: usize) -> (Vec<usize>, Vec<usize>) {
    let mut starts = vec![0; groups + 1];
    for &group in which {
        starts[usize::from(group) + 1] += 1;
    }
    for group in 0..groups {
        starts[group + 1] += starts[group];
    }
    let mut next = starts.clone();
    let place = |&group: &u16| {
        next[usize::from(group)] += 1;
        next[usize::from(group)] - 1
    };
    (which.iter().map(place).collect(), starts)
}
