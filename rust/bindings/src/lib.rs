//! `underfive._core`: conversion and error mapping only. Python normalises dtype and layout.

mod convert;
mod direct;
mod forecast;
mod labels;
mod lifetable;
mod logquad;
mod survival;

use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use underfive::ages::Grid;

use convert::{IndicatorTuple, input_error, map_rows, to_indicators};

#[pyfunction]
fn evaluate<'py>(
    age_days: Vec<f64>,
    q: PyReadonlyArray2<'py, f64>,
    indicators: Vec<IndicatorTuple>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let grid = Grid::new(age_days).map_err(input_error)?;
    let indicators = to_indicators(&indicators)?;
    map_rows(&q, indicators.len(), |_, q, out| {
        underfive::lifetable::evaluate(&grid, q, &indicators, out)
    })
}

#[pyfunction]
fn set_threads(count: usize) {
    underfive::threads::set_threads(count);
}

#[pyfunction]
fn instruction_set() -> &'static str {
    underfive::simd::instruction_set()
}

#[pymodule]
mod _core {
    use underfive::batch::flags;

    #[pymodule_export]
    use super::labels::{number_objects, number_spans, number_texts};
    #[pymodule_export]
    use super::lifetable::{TableModel, complete_tables};
    #[pymodule_export]
    use super::logquad::{Conditional, Model, Solver, predict_mixed, solve_mixed};
    #[pymodule_export]
    use super::survival::{Family, Sample, Turnbull};
    #[pymodule_export]
    use super::{direct::tabulate, evaluate, forecast::smooth, instruction_set, set_threads};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const BAD_INPUT: u8 = flags::BAD_INPUT;
    #[pymodule_export]
    const NO_SOLUTION: u8 = flags::NO_SOLUTION;
    #[pymodule_export]
    const NON_MONOTONE: u8 = flags::NON_MONOTONE;
    #[pymodule_export]
    const K_OUTSIDE: u8 = flags::K_OUTSIDE;
    #[pymodule_export]
    const Q5_OUTSIDE: u8 = flags::Q5_OUTSIDE;
}
