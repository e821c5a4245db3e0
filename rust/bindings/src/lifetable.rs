use numpy::{PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pyo3::prelude::*;
use underfive::lifetable::{Evaluator, Form, GROUPS, Input, Model, Rules, Sex};

use underfive::ages::Grid;
use underfive::batch::{Column, Output};

use crate::convert::{
    Batch, HEAVY_ROWS, IndicatorTuple, InputError, empty, fill_batch, input_error, map_rows,
    to_indicators,
};

type Array<'py> = PyReadonlyArray1<'py, f64>;

fn rules(sex: &str, greville: bool) -> Rules {
    let sex = match sex {
        "female" => Sex::Female,
        "male" => Sex::Male,
        _ => Sex::Total,
    };
    Rules { sex, greville }
}

fn input(name: &str) -> PyResult<Input> {
    Ok(match name {
        "5q0" => Input::UnderFive,
        "1q0" => Input::Infant,
        "k" => Input::K,
        "45q15" => Input::To60,
        "35q15" => Input::To50,
        "e0" => Input::LifeExpectancy,
        _ => return Err(InputError::new_err(format!("unknown input {name:?}"))),
    })
}

/// Indicators laid on a grid of ages, to be evaluated on any schedules.
#[pyclass(frozen, module = "underfive._core")]
pub struct Measures(Evaluator);

#[pymethods]
impl Measures {
    #[new]
    #[pyo3(signature = (*, age_days, indicators))]
    fn new(age_days: Vec<f64>, indicators: Vec<IndicatorTuple>) -> PyResult<Self> {
        let (grid, indicators) = (Grid::new(age_days), to_indicators(&indicators)?);
        let evaluator = grid.and_then(|grid| Evaluator::new(&grid, &indicators));
        evaluator.map(Self).map_err(input_error)
    }

    fn evaluate<'py>(&self, q: PyReadonlyArray2<'py, f64>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let [values] = map_rows(&q, self.0.len(), |_, q, [out]| self.0.evaluate(q, out))?;
        Ok(values)
    }
}

#[pyclass(frozen, module = "underfive._core")]
pub struct TableModel(Model);

#[pymethods]
impl TableModel {
    /// With a `side` model, the form is the modified logit.
    #[new]
    #[pyo3(signature = (*, coefficients, side, sex, greville))]
    fn new(
        coefficients: &Bound<'_, PyAny>,
        side: Option<[f64; 5]>,
        sex: &str,
        greville: bool,
    ) -> PyResult<Self> {
        let form = match side {
            None => Form::LogQuadratic(Box::new(coefficients.extract()?)),
            Some(side) => Form::ModifiedLogit {
                ages: Box::new(coefficients.extract()?),
                side,
            },
        };
        let rules = rules(sex, greville);
        Ok(Self(Model { form, rules }))
    }

    /// 5q0, k and the flags of one table.
    fn solve_one(&self, names: [String; 2], values: [f64; 2]) -> PyResult<(f64, f64, u8)> {
        let (inputs, columns) = (
            [input(&names[0])?, input(&names[1])?],
            values.map(Column::Same),
        );
        let (mut q, mut k, mut flags) = ([0.0], [0.0], [0]);
        let out = Output {
            q: &mut q,
            k: &mut k,
            flags: &mut flags,
        };
        self.0.solve(inputs, &columns, out).map_err(input_error)?;
        Ok((q[0], k[0], flags[0]))
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        names: [String; 2],
        values: [Array<'py>; 2],
        rows: usize,
    ) -> PyResult<Batch<'py>> {
        let inputs = [input(&names[0])?, input(&names[1])?];
        fill_batch(py, &values, [rows, 1, 4 * HEAVY_ROWS], |_, columns, out| {
            self.0.solve(inputs, columns, out)
        })
    }

    fn tables<'py>(
        &self,
        q5: Array<'py>,
        k: Array<'py>,
    ) -> PyResult<[Bound<'py, PyArray2<f64>>; 2]> {
        let (py, q5, k) = (q5.py(), q5.as_slice()?, k.as_slice()?);
        let new = || -> PyResult<Bound<'py, PyArray2<f64>>> {
            Ok(empty::<f64>(py, &[q5.len(), GROUPS])?.cast_into()?)
        };
        let out = [new()?, new()?];
        let (mut m, mut q) = (out[0].readwrite(), out[1].readwrite());
        let (m, q) = (m.as_slice_mut()?, q.as_slice_mut()?);
        py.detach(|| self.0.tables(q5, k, m, q))
            .map_err(input_error)?;
        Ok(out)
    }
}

/// Fills the gaps of abridged m and q from each other, in place.
#[pyfunction]
pub fn complete_tables(
    mut m: PyReadwriteArray2<'_, f64>,
    mut q: PyReadwriteArray2<'_, f64>,
    sex: &str,
) -> PyResult<()> {
    let (m, q) = (m.as_slice_mut()?, q.as_slice_mut()?);
    rules(sex, true).complete(m, q).map_err(input_error)
}
