//! Arrays, indicators and errors across the boundary.

use numpy::{
    Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use underfive::Error;
use underfive::batch::{Column, Output};
use underfive::lifetable::{Indicator, Kind};

pyo3::import_exception!(underfive.errors, InputError);

/// Rows between two looks for Ctrl-C, for work of nanoseconds and of microseconds a row.
pub const LIGHT_ROWS: usize = 1 << 20;
pub const HEAVY_ROWS: usize = 1 << 16;

pub type IndicatorTuple = (char, f64, f64);
pub type Batch<'py> = (
    Bound<'py, PyArray2<f64>>,
    Bound<'py, PyArray1<f64>>,
    Bound<'py, PyArray1<u8>>,
);

pub fn input_error(error: Error) -> PyErr {
    InputError::new_err(error.to_string())
}

pub fn to_indicators(tuples: &[IndicatorTuple]) -> PyResult<Vec<Indicator>> {
    let convert = |&(letter, from, to): &IndicatorTuple| {
        let kind = match letter {
            'q' => Kind::Probability,
            'm' => Kind::Rate,
            'z' => Kind::HazardShare,
            'a' => Kind::YearsLived,
            _ => {
                return Err(InputError::new_err(format!(
                    "unknown kind of indicator {letter:?}"
                )));
            }
        };
        Ok(Indicator { kind, from, to })
    };
    tuples.iter().map(convert).collect()
}

/// NumPy allocates, since it asks for huge pages and raises `MemoryError` when it must.
pub fn empty<'py, T: Element>(py: Python<'py>, shape: &[usize]) -> PyResult<Bound<'py, PyAny>> {
    static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    EMPTY
        .import(py, "numpy", "empty")?
        .call1((shape.to_vec(), T::get_dtype(py)))
}

/// An array of one value serves every row.
pub fn to_columns<'a>(arrays: &'a [PyReadonlyArray1<f64>]) -> PyResult<Vec<Column<'a>>> {
    let convert = |array: &'a PyReadonlyArray1<f64>| {
        Ok(match array.as_slice()? {
            &[value] => Column::Same(value),
            values => Column::Each(values),
        })
    };
    arrays.iter().map(convert).collect()
}

pub fn piece_of<'a>(columns: &[Column<'a>], first: usize, rows: usize) -> Vec<Column<'a>> {
    let piece = |column: &Column<'a>| column.skip(first).take(rows);
    columns.iter().map(piece).collect()
}

/// Runs `work` without the GIL on pieces of a new batch, each with the number of its first row.
pub fn fill_batch<'py>(
    py: Python<'py>,
    arrays: &[PyReadonlyArray1<'py, f64>],
    [rows, ages, piece_rows]: [usize; 3],
    work: impl Fn(usize, &[Column], Output) -> Result<(), Error> + Sync,
) -> PyResult<Batch<'py>> {
    let columns = to_columns(arrays)?;
    let batch: Batch = (
        empty::<f64>(py, &[rows, ages])?.cast_into()?,
        empty::<f64>(py, &[rows])?.cast_into()?,
        empty::<u8>(py, &[rows])?.cast_into()?,
    );
    let (mut q, mut k, mut flags) = (
        batch.0.readwrite(),
        batch.1.readwrite(),
        batch.2.readwrite(),
    );
    let out = Output {
        q: q.as_slice_mut()?,
        k: k.as_slice_mut()?,
        flags: flags.as_slice_mut()?,
    };
    for (first, out) in out.split(piece_rows, ages) {
        let piece = piece_of(&columns, first, piece_rows);
        py.detach(|| work(first, &piece, out))
            .map_err(input_error)?;
        py.check_signals()?;
    }
    Ok(batch)
}

/// Runs `work` without the GIL on pieces of `q`, filling `N` new arrays of so many columns.
pub fn map_rows<'py, const N: usize>(
    q: &PyReadonlyArray2<'py, f64>,
    columns: usize,
    work: impl Fn(usize, &[f64], [&mut [f64]; N]) -> Result<(), Error> + Sync,
) -> PyResult<[Bound<'py, PyArray2<f64>>; N]> {
    let (py, rows, ages) = (q.py(), q.shape()[0], q.shape()[1]);
    if !q.is_c_contiguous() {
        return Err(InputError::new_err("q must be C-contiguous"));
    }
    let mut results = Vec::new();
    for _ in 0..N {
        results.push(empty::<f64>(py, &[rows, columns])?.cast_into::<PyArray2<f64>>()?);
    }
    let mut writable: Vec<_> = results.iter().map(|own| own.readwrite()).collect();
    let mut wholes = Vec::new();
    for own in &mut writable {
        wholes.push(own.as_slice_mut()?);
    }
    for (piece, q) in q.as_slice()?.chunks(HEAVY_ROWS * ages.max(1)).enumerate() {
        let length = q.len() / ages.max(1) * columns;
        let out = std::array::from_fn(|n| wholes[n].split_off_mut(..length).unwrap_or_default());
        py.detach(|| work(piece * HEAVY_ROWS, q, out))
            .map_err(input_error)?;
        py.check_signals()?;
    }
    Ok(std::array::from_fn(|n| results[n].clone()))
}
