//! Numbering a long column of few labels, several times faster than pandas can.

use std::hash::Hash;

use foldhash::HashMap;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};

use crate::convert::InputError;

/// Each row's number, and the first row that has each number.
type Numbered<'py> = (Bound<'py, PyArray1<u16>>, Vec<usize>);

/// So many objects are remembered by address. Past that, few of them are shared between rows.
const MOST_ADDRESSES: usize = 1 << 12;

fn next_number(firsts: &mut Vec<usize>, row: usize) -> PyResult<u16> {
    let number = u16::try_from(firsts.len())
        .map_err(|_| InputError::new_err("there are over 65,536 different labels, the limit"))?;
    firsts.push(row);
    Ok(number)
}

fn by_key<'py, Key: Hash + Eq>(
    py: Python<'py>,
    keys: impl ExactSizeIterator<Item = Key>,
) -> PyResult<Numbered<'py>> {
    let (mut known, mut firsts) = (HashMap::default(), Vec::new());
    let mut numbers = vec![0; keys.len()];
    for (row, key) in keys.enumerate() {
        numbers[row] = match known.get(&key) {
            Some(&number) => number,
            None => *known.entry(key).or_insert(next_number(&mut firsts, row)?),
        };
    }
    Ok((numbers.into_pyarray(py), firsts))
}

/// For NumPy's text of fixed `width`, viewed as its code points.
#[pyfunction]
pub fn number_texts<'py>(
    characters: PyReadonlyArray1<'py, u32>,
    width: usize,
) -> PyResult<Numbered<'py>> {
    let (py, characters) = (characters.py(), characters.as_slice()?);
    match width {
        // Three code points of 21 bits make one word, which is quicker to hash.
        3 => {
            let pack =
                |&[a, b, c]: &[u32; 3]| u64::from(a) << 42 | u64::from(b) << 21 | u64::from(c);
            by_key(py, characters.as_chunks().0.iter().map(pack))
        }
        _ => by_key(py, characters.chunks_exact(width.max(1))),
    }
}

/// For Arrow's text: UTF-8 bytes, and the offset at which each row starts and the last ends.
#[pyfunction]
pub fn number_spans<'py>(
    bytes: PyReadonlyArray1<'py, u8>,
    offsets: PyReadonlyArray1<'py, i64>,
) -> PyResult<Numbered<'py>> {
    let (py, bytes) = (bytes.py(), bytes.as_slice()?);
    let spans = offsets.as_slice()?.windows(2);
    by_key(
        py,
        spans.map(|span| Text::of(bytes.get(span[0] as usize..span[1] as usize).unwrap_or(&[]))),
    )
}

/// Codes of up to three bytes make one word, which is quicker to hash and compare.
#[derive(Hash, PartialEq, Eq)]
enum Text<'a> {
    Short(u32),
    Long(&'a [u8]),
}

impl<'a> Text<'a> {
    fn of(bytes: &'a [u8]) -> Self {
        match *bytes {
            [a, b] => Self::Short(u32::from_le_bytes([a, b, 0, 2])),
            [a, b, c] => Self::Short(u32::from_le_bytes([a, b, c, 3])),
            _ => Self::Long(bytes),
        }
    }
}

#[derive(FromPyObject)]
pub enum Objects<'py> {
    List(Bound<'py, PyList>),
    Array(PyReadonlyArray1<'py, Py<PyAny>>),
}

/// Rows that share an object are found by its address, and other text by its bytes.
#[pyfunction]
pub fn number_objects<'py>(py: Python<'py>, labels: Objects<'py>) -> PyResult<Numbered<'py>> {
    let (mut by_address, mut by_text) = (HashMap::default(), HashMap::<Vec<u8>, u16>::default());
    let (by_value, mut numbers, mut firsts) = (PyDict::new(py), Vec::new(), Vec::new());
    let mut add = |label: &Bound<'py, PyAny>| -> PyResult<()> {
        let are_shared = by_address.len() < MOST_ADDRESSES;
        if are_shared && let Some(&number) = by_address.get(&label.as_ptr()) {
            numbers.push(number);
            return Ok(());
        }
        let text = label
            .cast_exact::<PyString>()
            .ok()
            .and_then(|own| own.to_str().ok());
        let known = match text {
            Some(text) => by_text.get(text.as_bytes()).copied(),
            None => by_value
                .get_item(label)?
                .map(|own| own.extract())
                .transpose()?,
        };
        let number = known.map_or_else(|| next_number(&mut firsts, numbers.len()), Ok)?;
        match (known, text) {
            (None, Some(text)) => drop(by_text.insert(text.into(), number)),
            (None, None) => by_value.set_item(label, number)?,
            _ => {}
        }
        if are_shared {
            by_address.insert(label.as_ptr(), number);
        }
        numbers.push(number);
        Ok(())
    };
    match &labels {
        Objects::List(list) => list.iter().try_for_each(|label| add(&label))?,
        Objects::Array(array) => array
            .as_slice()?
            .iter()
            .try_for_each(|label| add(label.bind(py)))?,
    }
    Ok((numbers.into_pyarray(py), firsts))
}
