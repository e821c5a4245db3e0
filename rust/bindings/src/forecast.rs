//! The smoothing of a surface of deaths by age and year, for Python.

use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use underfive::forecast::{self, Criterion, Margin, Settings, Surface};

use crate::convert::input_error;

type Matrix<'py> = PyReadonlyArray2<'py, f64>;

fn to_margin(basis: &Matrix, penalty: &Matrix) -> PyResult<Margin> {
    let spline_count = basis.as_array().ncols();
    Margin::new(basis.as_slice()?, penalty.as_slice()?, spline_count).map_err(input_error)
}

/// Fits Poisson P-splines to `deaths` and `exposure`, shaped (ages, years).
///
/// A basis is shaped (points, splines) and a penalty (splines, splines). A lambda of `None` is
/// chosen by BIC, or else by AIC. Returns a dict, in which the arrays are flat and row-major.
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
    let py = deaths.py();
    let age = to_margin(&age_basis, &age_penalty)?;
    let year = to_margin(&year_basis, &year_penalty)?;
    let surface =
        Surface::new([age, year], deaths.as_slice()?, exposure.as_slice()?).map_err(input_error)?;
    let criterion = if by_bic {
        Criterion::Bic
    } else {
        Criterion::Aic
    };
    let settings = Settings {
        lambdas,
        criterion,
        overdispersion,
    };
    let fit = py
        .detach(|| forecast::smooth(&surface, settings))
        .map_err(input_error)?;
    let covariance = py.detach(|| fit.covariance());

    let result = PyDict::new(py);
    result.set_item("log_rate", fit.log_rate.into_pyarray(py))?;
    result.set_item("covariance", covariance.into_pyarray(py))?;
    result.set_item("lambdas", fit.lambdas)?;
    result.set_item("deviance", fit.deviance)?;
    result.set_item("edf", fit.edf)?;
    result.set_item("dispersion", fit.dispersion)?;
    Ok(result)
}
