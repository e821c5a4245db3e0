//! The tabulation of birth histories, for Python.

use numpy::{PyReadonlyArray1, PyReadwriteArrayDyn};
use pyo3::prelude::*;
use underfive::direct::{self, Children, Layout, Rule};

use crate::convert::input_error;

type Floats<'py> = PyReadonlyArray1<'py, f64>;

/// Adds the children's deaths and exposure to `totals` (weighted, by unit) and `counts`
/// (unweighted, by group). A `birth_offset` asks for person-time, and `None` for the cohort rule.
///
/// Python passes the children in pieces, which is what lets Ctrl-C through.
#[pyfunction]
#[pyo3(signature = (
    *, birth, interview, lower, upper, weight, entry=None, exit=None, unit, group_of_unit, groups,
    birth_offset, ages, periods, relative, totals, counts,
))]
pub fn tabulate<'py>(
    birth: Floats<'py>,
    interview: Floats<'py>,
    lower: Floats<'py>,
    upper: Floats<'py>,
    weight: Floats<'py>,
    entry: Option<Floats<'py>>,
    exit: Option<Floats<'py>>,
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
    let py = birth.py();
    let entry_and_exit = match (&entry, &exit) {
        (Some(entry), Some(exit)) => Some((entry.as_slice()?, exit.as_slice()?)),
        _ => None,
    };
    let children = Children {
        birth: birth.as_slice()?,
        interview: interview.as_slice()?,
        lower: lower.as_slice()?,
        upper: upper.as_slice()?,
        weight: weight.as_slice()?,
        entry_and_exit,
        unit: unit.as_slice()?,
    };
    let rule = match birth_offset {
        Some(birth_offset) => Rule::PersonTime { birth_offset },
        None => Rule::Cohort,
    };
    let layout = Layout {
        rule,
        ages: &ages,
        periods: &periods,
        relative,
        group_of_unit: group_of_unit.as_slice()?,
        groups,
    };
    let totals = totals.as_slice_mut()?;
    let counts = counts.as_slice_mut()?;
    py.detach(|| direct::tabulate(children, layout, totals, counts))
        .map_err(input_error)
}
