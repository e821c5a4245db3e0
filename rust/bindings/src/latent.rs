use numpy::PyArrayMethods;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use underfive::Error;
use underfive::latent::{self, Data, Model, Prior, Rows, ScalePrior, Settings};

use crate::convert::input_error;

type Floats<'py> = PyReadonlyArray1<'py, f64>;

/// Anything with these attributes.
#[derive(FromPyObject)]
pub struct Sparse<'py> {
    starts: PyReadonlyArray1<'py, usize>,
    columns: PyReadonlyArray1<'py, u32>,
    values: Floats<'py>,
}

impl Sparse<'_> {
    fn rows(&self) -> PyResult<Rows> {
        Ok(Rows {
            starts: self.starts.to_vec()?,
            columns: self.columns.to_vec()?,
            values: self.values.to_vec()?,
        })
    }
}

#[derive(FromPyObject)]
pub struct Scale {
    prior: String,
    parameters: (f64, f64),
    start: f64,
}

impl Scale {
    fn prior(&self) -> PyResult<ScalePrior> {
        Ok(match (self.prior.as_str(), self.parameters) {
            ("exponential", (rate, _)) => ScalePrior::Exponential { rate },
            ("lognormal", (median, spread)) => ScalePrior::LogNormal { median, spread },
            ("gamma", (shape, rate)) => ScalePrior::GammaPrecision { shape, rate },
            ("bym2", (rate, shape)) => ScalePrior::Bym2 { rate, shape },
            ("paired", _) => ScalePrior::Paired,
            _ => return Err(input_error(Error::Model("a scale's prior is unknown"))),
        })
    }
}

/// A negative scale number is none, and a variance of NaN marks a count. Arrays come back flat.
#[pyfunction]
#[pyo3(signature = (
    *, size, prior_rows, means, scale_of_row, scales, ranks, constraints, cells, offsets, starts,
    values, variances, points, pairs, seed, progress,
))]
pub fn sample_latent<'py>(
    py: Python<'py>,
    size: usize,
    prior_rows: Sparse<'py>,
    means: Floats<'py>,
    scale_of_row: PyReadonlyArray1<'py, i64>,
    scales: Vec<Scale>,
    ranks: Vec<f64>,
    constraints: Sparse<'py>,
    cells: Sparse<'py>,
    offsets: Floats<'py>,
    starts: PyReadonlyArray1<'py, usize>,
    values: Floats<'py>,
    variances: Floats<'py>,
    points: usize,
    pairs: usize,
    seed: u64,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let numbers = scale_of_row.as_slice()?.iter();
    let prior = Prior {
        size,
        rows: prior_rows.rows()?,
        means: means.to_vec()?,
        scale_of_row: numbers.map(|&scale| scale.try_into().ok()).collect(),
        scales: scales.iter().map(Scale::prior).collect::<PyResult<_>>()?,
        ranks,
        constraints: constraints.rows()?,
    };
    let variances = variances.as_slice()?.iter();
    let data = Data {
        cells: cells.rows()?,
        offsets: offsets.to_vec()?,
        starts: starts.to_vec()?,
        values: values.to_vec()?,
        variances: variances.map(|&v| (!v.is_nan()).then_some(v)).collect(),
    };
    let settings = Settings {
        scales: scales.iter().map(|scale| scale.start).collect(),
        points,
        pairs,
        seed,
    };
    let mut stopped = None;
    let proceed = |done: usize, expected: usize| {
        let report = |py: Python| {
            py.check_signals()?;
            let told = progress.as_ref().map(|to| to.call1(py, (done, expected)));
            told.transpose().map(drop)
        };
        stopped = Python::attach(report).err();
        stopped.is_none()
    };
    let found = py.detach(|| latent::sample(&Model::new(prior, data)?, &settings, proceed));
    let posterior = found.map_err(|error| stopped.unwrap_or_else(|| input_error(error)))?;
    let out = PyDict::new(py);
    out.set_item("latent", posterior.latent.into_pyarray(py))?;
    out.set_item("scales", posterior.scales.into_pyarray(py))?;
    out.set_item("effective_points", posterior.effective_points)?;
    Ok(out)
}
