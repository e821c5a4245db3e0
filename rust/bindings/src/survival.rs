use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use underfive::survival::families::{self, Options};
use underfive::survival::{self, Doubts, Layout, Records, Sharing};

use crate::convert::{InputError, input_error};

type Array<'py> = PyReadonlyArray1<'py, f64>;
type Codes<'py> = PyReadonlyArray1<'py, u32>;
type Matrix<'py> = Bound<'py, PyArray2<f64>>;

fn matrix(py: Python<'_>, values: Vec<f64>, columns: usize) -> PyResult<Matrix<'_>> {
    let rows = values.len() / columns;
    values.into_pyarray(py).reshape([rows, columns])
}

#[pyclass(frozen, module = "underfive._core")]
pub struct Family(Box<dyn families::Family>);

#[pymethods]
impl Family {
    #[new]
    #[pyo3(signature = (name, *, breaks, non_increasing, shift, knots))]
    fn new(
        name: &str,
        breaks: Vec<f64>,
        non_increasing: bool,
        shift: Option<f64>,
        knots: Vec<f64>,
    ) -> PyResult<Self> {
        let options = Options {
            breaks,
            non_increasing,
            shift,
            knots,
        };
        Ok(Self(families::named(name, &options).map_err(input_error)?))
    }

    #[staticmethod]
    fn names() -> Vec<&'static str> {
        families::NAMES.into()
    }

    /// Each parameter's name, and whether its logarithm is what is estimated.
    fn parameters(&self) -> Vec<(String, bool)> {
        let all = self.0.parameters().into_iter();
        all.map(|each| (each.name, each.logged)).collect()
    }

    /// A row per age: the hazard or the cumulative hazard, and then its gradient.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        parameters: Vec<f64>,
        ages: Vec<f64>,
        cumulative: bool,
    ) -> PyResult<Matrix<'py>> {
        let size = self.0.parameters().len();
        if parameters.len() != size {
            return Err(InputError::new_err("the family has other parameters"));
        }
        let mut rows = vec![0.0; ages.len() * (size + 1)];
        for (row, age) in rows.chunks_mut(size + 1).zip(ages) {
            let jet = match (cumulative, age == 0.0) {
                (true, true) => continue,
                (true, false) => self.0.cumulative_hazard(&parameters, age),
                (false, _) => self.0.hazard(&parameters, age),
            };
            row[0] = jet.value();
            row[1..].copy_from_slice(jet.gradient());
        }
        matrix(py, rows, size + 1)
    }
}

#[pyclass(frozen, module = "underfive._core")]
pub struct Sample(survival::Sample);

#[pymethods]
impl Sample {
    #[new]
    #[pyo3(signature = (*, birth, lower, upper, weight, entry, origin, cluster, pattern, edges, clusters))]
    fn new<'py>(
        birth: Array<'py>,
        lower: Array<'py>,
        upper: Array<'py>,
        weight: Array<'py>,
        entry: Option<Array<'py>>,
        origin: Option<Array<'py>>,
        cluster: Codes<'py>,
        pattern: Option<Codes<'py>>,
        edges: Vec<f64>,
        clusters: usize,
    ) -> PyResult<Self> {
        let records = Records {
            origin: origin.as_ref().map(|a| a.as_slice()).transpose()?,
            birth: birth.as_slice()?,
            entry: entry.as_ref().map(|a| a.as_slice()).transpose()?,
            lower: lower.as_slice()?,
            upper: upper.as_slice()?,
            weight: weight.as_slice()?,
            cluster: cluster.as_slice()?,
            pattern: pattern.as_ref().map(|a| a.as_slice()).transpose()?,
        };
        let sample = birth
            .py()
            .detach(|| survival::Sample::new(records, &edges, clusters));
        Ok(Self(sample.map_err(input_error)?))
    }

    #[getter]
    fn mean_weight(&self) -> f64 {
        self.0.mean_weight
    }

    #[getter]
    fn last_seen(&self) -> f64 {
        self.0.last_seen
    }

    #[getter]
    fn effective_clusters(&self) -> f64 {
        self.0.effective_clusters()
    }

    #[getter]
    fn cells(&self) -> usize {
        self.0.cell_count()
    }

    /// For each period: deaths, and the youngest and oldest ages observed.
    fn coverage(&self) -> Vec<[f64; 3]> {
        let periods = self.0.coverage.iter();
        periods.map(|p| [p.deaths, p.ages[0], p.ages[1]]).collect()
    }
}

/// For each sample, a list with each family's fit.
#[pyfunction]
#[pyo3(signature = (*, samples, families, patterns, shared_shape))]
pub fn fit_all<'py>(
    samples: Vec<Py<Sample>>,
    families: Vec<Py<Family>>,
    patterns: PyReadonlyArray2<'py, f64>,
    shared_shape: bool,
) -> PyResult<Vec<Vec<Bound<'py, PyDict>>>> {
    let (py, patterns) = (
        patterns.py(),
        (patterns.as_slice()?, patterns.as_array().ncols()),
    );
    let samples: Vec<_> = samples.iter().map(|own| &own.get().0).collect();
    let families: Vec<_> = families.iter().map(|own| &*own.get().0).collect();
    let fits = py.detach(|| survival::fit_all(&samples, &families, patterns, shared_shape));
    let mut fits = fits.map_err(input_error)?.into_iter();
    let of_sample = |_| {
        let own = families.iter().zip(fits.by_ref());
        own.map(|(&family, fit)| describe(py, fit, family))
            .collect()
    };
    samples.iter().map(of_sample).collect()
}

fn describe<'py>(
    py: Python<'py>,
    fit: survival::Fit,
    family: &dyn families::Family,
) -> PyResult<Bound<'py, PyDict>> {
    let (size, out) = (fit.layout.size(), PyDict::new(py));
    let doubts = fit.doubts(family);
    let flag = |pick: fn(&Doubts) -> bool| PyArray1::from_iter(py, doubts.iter().map(pick));
    let flags = [
        ("not_converged", flag(|own| own.not_converged)),
        ("boundary", flag(|own| own.boundary)),
        ("redundant", flag(|own| own.redundant)),
        ("weak_parameters", flag(|own| own.weak_parameters)),
    ];
    out.set_item("doubts", flags.into_py_dict(py)?)?;
    out.set_item("departures", fit.departures.into_pyarray(py))?;
    out.set_item("places", fit.layout.periods)?;
    out.set_item("first_effect", fit.layout.effects.start)?;
    out.set_item("estimate", fit.estimate.into_pyarray(py))?;
    out.set_item("loglik", fit.loglik)?;
    out.set_item("iterations", fit.iterations)?;
    out.set_item("free", fit.free.into_pyarray(py))?;
    out.set_item("at_bound", fit.at_bound.into_pyarray(py))?;
    out.set_item("information", matrix(py, fit.information, size)?)?;
    out.set_item("inverse", matrix(py, fit.inverse_information, size)?)?;
    out.set_item("scores", matrix(py, fit.scores, size)?)?;
    Ok(out)
}

/// A row per family: each cluster's log-likelihood under the fit that left out its fold.
#[pyfunction]
#[pyo3(signature = (*, sample, families, estimates, shared_shape, fold))]
pub fn held_out<'py>(
    sample: Py<Sample>,
    families: Vec<Py<Family>>,
    estimates: Vec<Vec<f64>>,
    shared_shape: bool,
    fold: Codes<'py>,
) -> PyResult<Matrix<'py>> {
    let (py, fold) = (fold.py(), fold.as_slice()?);
    let pairs = families.iter().zip(&estimates);
    let fits: Vec<_> = pairs.map(|(own, at)| (&*own.get().0, &at[..])).collect();
    let found = py.detach(|| survival::held_out(&sample.get().0, &fits, shared_shape, fold));
    matrix(py, found.map_err(input_error)?.concat(), fold.len())
}

type Step<'py> = (
    Bound<'py, PyArray1<f64>>,
    Bound<'py, PyArray1<f64>>,
    Matrix<'py>,
    f64,
    f64,
    bool,
);

#[pyclass(frozen, module = "underfive._core")]
pub struct Turnbull {
    sample: Py<Sample>,
    periods: Vec<survival::Turnbull>,
}

#[pymethods]
impl Turnbull {
    /// Deaths are shared between periods by length, or by a `fit`: a family and its estimate, with
    /// one shape for all periods or not.
    #[new]
    #[pyo3(signature = (sample, *, fit = None))]
    fn new(
        py: Python<'_>,
        sample: Py<Sample>,
        fit: Option<(Py<Family>, Vec<f64>, bool)>,
    ) -> PyResult<Self> {
        let cells = &sample.get().0;
        let layout;
        let mut sharing = Sharing::Length;
        if let Some((family, estimate, shared_shape)) = &fit {
            let family = &*family.get().0;
            layout = Layout::new(family.parameters().len(), cells.periods(), 0, *shared_shape);
            if estimate.len() != layout.size() {
                return Err(InputError::new_err("the family has other parameters"));
            }
            sharing = Sharing::Hazard {
                family,
                layout: &layout,
                estimate,
            };
        }
        let each =
            (0..cells.periods()).map(|period| survival::Turnbull::new(cells, period, sharing));
        let periods = py.detach(|| each.collect::<Result<_, _>>());
        Ok(Self {
            periods: periods.map_err(input_error)?,
            sample,
        })
    }

    /// For each period: ages, cumulative hazard, deaths as reported, the age that observation
    /// reaches, the log-likelihood and whether it converged.
    fn steps<'py>(&self, py: Python<'py>) -> PyResult<Vec<Step<'py>>> {
        let step = |own: &survival::Turnbull| {
            Ok((
                PyArray1::from_slice(py, &own.ages),
                PyArray1::from_slice(py, &own.cumulative_hazard),
                matrix(py, own.reported.concat(), 3)?,
                own.observed_to,
                own.loglik,
                own.converged,
            ))
        };
        self.periods.iter().map(step).collect()
    }

    fn replicates<'py>(&self, factors: PyReadonlyArray2<'py, f64>) -> PyResult<Vec<Matrix<'py>>> {
        let (py, factors) = (factors.py(), factors.as_slice()?);
        let curves = py
            .detach(|| survival::turnbull_replicates(&self.sample.get().0, &self.periods, factors))
            .map_err(input_error)?;
        let each = curves.into_iter().zip(&self.periods);
        each.map(|(rows, own)| matrix(py, rows, own.ages.len()))
            .collect()
    }
}
