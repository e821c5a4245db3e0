use numpy::{PyReadonlyArray1, PyReadwriteArrayDyn};
use pyo3::prelude::*;
use underfive::direct::{self, Children, Layout, Rule};

use crate::convert::input_error;

type Array<'py> = PyReadonlyArray1<'py, f64>;

/// Adds children to `sums`, the totals and the counts. `birth_offset` is `None` for the cohort
/// rule. Python passes the children in pieces, which is what lets Ctrl-C through.
#[pyfunction]
pub fn tabulate<'py>(
    columns: [Array<'py>; 5],
    entry_and_exit: Option<[Array<'py>; 2]>,
    codes: [PyReadonlyArray1<'py, i32>; 2],
    birth_offset: Option<f64>,
    grid: (Vec<f64>, Vec<(f64, f64)>, bool, usize),
    sums: [PyReadwriteArrayDyn<'py, f64>; 2],
) -> PyResult<()> {
    let ([birth, interview, lower, upper, weight], [unit, group_of_unit]) = (&columns, &codes);
    let ((ages, periods, relative, groups), [mut totals, mut counts]) = (grid, sums);
    let children = Children {
        birth: birth.as_slice()?,
        interview: interview.as_slice()?,
        lower: lower.as_slice()?,
        upper: upper.as_slice()?,
        weight: weight.as_slice()?,
        entry_and_exit: match &entry_and_exit {
            Some([entry, exit]) => Some((entry.as_slice()?, exit.as_slice()?)),
            None => None,
        },
        unit: unit.as_slice()?,
    };
    let layout = Layout {
        rule: birth_offset.map_or(Rule::Cohort, |birth_offset| Rule::PersonTime {
            birth_offset,
        }),
        ages: &ages,
        periods: &periods,
        relative,
        group_of_unit: group_of_unit.as_slice()?,
        groups,
    };
    let (totals, counts) = (totals.as_slice_mut()?, counts.as_slice_mut()?);
    birth
        .py()
        .detach(|| direct::tabulate(children, layout, totals, counts))
        .map_err(input_error)
}
