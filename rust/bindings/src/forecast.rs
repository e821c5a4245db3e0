use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use underfive::forecast::{self, Criterion, Margin, Settings, Surface};

use crate::convert::input_error;

type Matrix<'py> = PyReadonlyArray2<'py, f64>;

fn margin(basis: &Matrix, penalty: &Matrix) -> PyResult<Margin> {
    let size = basis.as_array().ncols();
    Margin::new(basis.as_slice()?, penalty.as_slice()?, size).map_err(input_error)
}

/// Arrays come back flat.
#[pyfunction]
#[pyo3(signature = (
    *, deaths, exposure, age_basis, age_penalty, year_basis, year_penalty, lambdas, by_bic,
    overdispersion,
))]
pub fn smooth<'py>(
    deaths: Matrix<'py>,
    exposure: Matrix<'py>,
    age_basis: Matrix<'py>,
    age_penalty: Matrix<'py>,
    year_basis: Matrix<'py>,
    year_penalty: Matrix<'py>,
    lambdas: [Option<f64>; 2],
    by_bic: bool,
    overdispersion: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, margins) = (
        deaths.py(),
        [
            margin(&age_basis, &age_penalty)?,
            margin(&year_basis, &year_penalty)?,
        ],
    );
    let surface =
        Surface::new(margins, deaths.as_slice()?, exposure.as_slice()?).map_err(input_error)?;
    let settings = Settings {
        lambdas,
        criterion: if by_bic {
            Criterion::Bic
        } else {
            Criterion::Aic
        },
        overdispersion,
    };
    let (covariance, fit) = py
        .detach(|| forecast::smooth(&surface, settings).map(|fit| (fit.covariance(), fit)))
        .map_err(input_error)?;
    let out = PyDict::new(py);
    out.set_item("log_rate", fit.log_rate.into_pyarray(py))?;
    out.set_item("covariance", covariance.into_pyarray(py))?;
    out.set_item("lambdas", fit.lambdas)?;
    out.set_item("deviance", fit.deviance)?;
    out.set_item("edf", fit.edf)?;
    out.set_item("dispersion", fit.dispersion)?;
    Ok(out)
}
