use numpy::{PyReadonlyArray1, PyReadwriteArrayDyn};
use pyo3::prelude::*;
use underfive::direct::{self, Children, Layout, Rule};

use crate::convert::input_error;

type Array<'py> = PyReadonlyArray1<'py, f64>;

/// Adds children to the totals and the counts. `birth_offset` is `None` for the cohort
/// rule. Python passes the children in pieces, which is what lets Ctrl-C through.
#[pyfunction]
#[pyo3(signature = (
    *, birth, interview, lower, upper, weight, entry=None, exit=None, unit, group_of_unit, groups,
    birth_offset, ages, periods, relative, totals, counts,
))]
pub fn tabulate<'py>(
    birth: Array<'py>,
    interview: Array<'py>,
    lower: Array<'py>,
    upper: Array<'py>,
    weight: Array<'py>,
    entry: Option<Array<'py>>,
    exit: Option<Array<'py>>,
    unit: PyReadonlyArray1<'py, i32>,
    group_of_unit: PyReadonlyArray1<'py, i32>,
    groups: usize,
    birth_offset: Option<f64>,
    ages: Vec<f64>,
    periods: Vec<(f64, f64)>,
    relative: bool,
    mut totals: PyReadwriteArrayDyn<'py, f64>,
    mut counts: PyReadwriteArrayDyn<'py, f64>,
) -> PyResult<()> {
    let children = Children {
        birth: birth.as_slice()?,
        interview: interview.as_slice()?,
        lower: lower.as_slice()?,
        upper: upper.as_slice()?,
        weight: weight.as_slice()?,
        entry_and_exit: match entry.as_ref().zip(exit.as_ref()) {
            Some((entry, exit)) => Some((entry.as_slice()?, exit.as_slice()?)),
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
