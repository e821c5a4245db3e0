use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use underfive::ages::Grid;
use underfive::logquad::{self, Coefficients, Column, Output};
use underfive::{Error, mixture};

use crate::convert::{
    Batch, HEAVY_ROWS, IndicatorTuple, LIGHT_ROWS, fill_batch, input_error, map_rows, piece_of,
    to_columns, to_indicators,
};

type Array<'py> = PyReadonlyArray1<'py, f64>;
type Single<'py> = (Bound<'py, PyArray1<f64>>, f64, u8);

/// One row takes less time than releasing the GIL would.
fn single<'py>(
    py: Python<'py>,
    model: &logquad::Model,
    work: impl FnOnce(Output) -> Result<(), Error>,
) -> PyResult<Single<'py>> {
    let (mut q, mut k, mut flags) = (vec![0.0; ages(model)], [0.0], [0]);
    work(Output {
        q: &mut q,
        k: &mut k,
        flags: &mut flags,
    })
    .map_err(input_error)?;
    Ok((PyArray1::from_slice(py, &q), k[0], flags[0]))
}

fn ages(model: &logquad::Model) -> usize {
    model.grid().days().len()
}

fn same(values: Vec<f64>) -> Vec<Column<'static>> {
    values.into_iter().map(Column::Same).collect()
}

#[pyclass(frozen, module = "underfive._core")]
pub struct Model(logquad::Model);

#[pymethods]
impl Model {
    #[new]
    #[pyo3(signature = (*, age_days, coefficients, k_range, q5_range))]
    fn new(
        age_days: Vec<f64>,
        coefficients: Vec<[f64; 4]>,
        k_range: [f64; 2],
        q5_range: [f64; 2],
    ) -> PyResult<Self> {
        let coefficients = coefficients
            .into_iter()
            .map(|[a, b, c, v]| Coefficients { a, b, c, v });
        let model =
            Grid::new(age_days).and_then(|grid| logquad::Model::new(grid, coefficients.collect()));
        Ok(Self(
            model.map_err(input_error)?.with_ranges(k_range, q5_range),
        ))
    }

    fn predict_one<'py>(&self, py: Python<'py>, q5: f64, k: f64) -> PyResult<Single<'py>> {
        single(py, &self.0, |out| {
            self.0.predict(Column::Same(q5), Column::Same(k), out)
        })
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        q5: Array<'py>,
        k: Array<'py>,
        rows: usize,
    ) -> PyResult<Batch<'py>> {
        fill_batch(
            py,
            &[q5, k],
            [rows, ages(&self.0), LIGHT_ROWS],
            |_, columns, out| self.0.predict(columns[0], columns[1], out),
        )
    }
}

#[pyclass(frozen, module = "underfive._core")]
pub struct Solver(logquad::Solver);

#[pymethods]
impl Solver {
    #[new]
    #[pyo3(signature = (model, *, inputs, weights))]
    fn new(model: &Model, inputs: Vec<IndicatorTuple>, weights: Vec<f64>) -> PyResult<Self> {
        logquad::Solver::new(model.0.clone(), &to_indicators(&inputs)?, weights)
            .map(Self)
            .map_err(input_error)
    }

    fn solve_one<'py>(&self, py: Python<'py>, values: Vec<f64>, k: f64) -> PyResult<Single<'py>> {
        single(py, self.0.model(), |out| {
            self.0.solve(&same(values), Column::Same(k), out)
        })
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        mut values: Vec<Array<'py>>,
        k: Array<'py>,
        rows: usize,
    ) -> PyResult<Batch<'py>> {
        let inputs = values.len();
        let piece_rows = if inputs > 2 { HEAVY_ROWS } else { LIGHT_ROWS };
        values.push(k);
        fill_batch(
            py,
            &values,
            [rows, ages(self.0.model()), piece_rows],
            |_, columns, out| self.0.solve(&columns[..inputs], columns[inputs], out),
        )
    }
}

#[pyclass(frozen, module = "underfive._core")]
pub struct Conditional(logquad::Conditional);

#[pymethods]
impl Conditional {
    #[new]
    #[pyo3(signature = (model, *, inputs, covariance, k_prior))]
    fn new(
        model: &Model,
        inputs: Vec<IndicatorTuple>,
        covariance: Vec<f64>,
        k_prior: f64,
    ) -> PyResult<Self> {
        let problem = logquad::Conditional::new(
            model.0.clone(),
            &to_indicators(&inputs)?,
            covariance,
            k_prior,
        );
        problem.map(Self).map_err(input_error)
    }

    fn solve_one<'py>(&self, py: Python<'py>, values: Vec<f64>) -> PyResult<Single<'py>> {
        single(py, self.0.model(), |out| self.0.solve(&same(values), out))
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        mut values: Vec<Array<'py>>,
        errors: Vec<Array<'py>>,
        rows: usize,
    ) -> PyResult<Batch<'py>> {
        let inputs = values.len();
        values.extend(errors);
        fill_batch(
            py,
            &values,
            [rows, ages(self.0.model()), HEAVY_ROWS],
            |_, columns, out| {
                self.0
                    .solve_with_errors(&columns[..inputs], &columns[inputs..], out)
            },
        )
    }

    /// Estimates, and their lower and upper limits at `z` standard deviations.
    #[pyo3(signature = (q, *, errors, indicators, z))]
    fn limits<'py>(
        &self,
        q: PyReadonlyArray2<'py, f64>,
        errors: Vec<Array<'py>>,
        indicators: Vec<IndicatorTuple>,
        z: f64,
    ) -> PyResult<[Bound<'py, PyArray2<f64>>; 3]> {
        let limits = self
            .0
            .limits(&to_indicators(&indicators)?, z)
            .map_err(input_error)?;
        let errors = to_columns(&errors)?;
        map_rows(&q, indicators.len(), |first, q, out| {
            limits.evaluate(q, &piece_of(&errors, first, HEAVY_ROWS), out)
        })
    }
}

#[derive(FromPyObject)]
pub enum Kernel {
    Solving(Py<Solver>),
    Conditioning(Py<Conditional>),
}

impl Kernel {
    fn model(&self) -> &logquad::Model {
        match self {
            Self::Solving(solver) => solver.get().0.model(),
            Self::Conditioning(conditional) => conditional.get().0.model(),
        }
    }

    fn run(&self, values: &[Column], more: &[Column], out: Output) -> Result<(), Error> {
        match (self, more) {
            (Self::Solving(solver), &[k]) => solver.get().0.solve(values, k, out),
            (Self::Conditioning(own), _) => own.get().0.solve_with_errors(values, more, out),
            _ => Err(Error::Inputs("k must follow the values")),
        }
    }
}

/// Predicts each row with the model that `which` names.
#[pyfunction]
#[pyo3(signature = (models, *, which, q5, k))]
pub fn predict_mixed<'py>(
    models: Vec<Py<Model>>,
    which: PyReadonlyArray1<'py, u16>,
    q5: Array<'py>,
    k: Array<'py>,
) -> PyResult<Batch<'py>> {
    let (py, which) = (which.py(), which.as_slice()?);
    let models: Vec<_> = models.iter().map(|model| &model.get().0).collect();
    let shape = [
        which.len(),
        models.first().map_or(0, |model| ages(model)),
        LIGHT_ROWS,
    ];
    fill_batch(py, &[q5, k], shape, |first, columns, out| {
        let which = &which[first..][..out.flags.len()];
        logquad::Model::predict_mixed(&models, which, [columns[0], columns[1]], out)
    })
}

/// Solves each row with the kernel that `which` names. `more` is k, or the inputs' errors.
#[pyfunction]
#[pyo3(signature = (kernels, *, which, values, more))]
pub fn solve_mixed<'py>(
    kernels: Vec<Kernel>,
    which: PyReadonlyArray1<'py, u16>,
    mut values: Vec<Array<'py>>,
    more: Vec<Array<'py>>,
) -> PyResult<Batch<'py>> {
    let (py, inputs, which) = (which.py(), values.len(), which.as_slice()?);
    let ages = kernels.first().map_or(0, |kernel| ages(kernel.model()));
    let is_light = inputs <= 2 && !matches!(kernels[..], [Kernel::Conditioning(_), ..]);
    let piece_rows = if is_light { LIGHT_ROWS } else { 4 * HEAVY_ROWS };
    values.extend(more);
    let shape = [which.len(), ages, piece_rows];
    fill_batch(py, &values, shape, |first, columns, out| {
        let which = &which[first..][..out.flags.len()];
        mixture::solve(
            which,
            kernels.len(),
            columns,
            ages,
            out,
            |group, own, out| kernels[group].run(&own[..inputs], &own[inputs..], out),
        )
    })
}
