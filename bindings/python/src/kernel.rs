//! A formula, compiled for one choice of which variables are arrays.

use std::ffi::c_int;

use exprc::{Builder, Formula, Limit};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use smallvec::SmallVec;

use crate::arrays::Column;
use crate::{exception, interrupt};

type Few<T> = SmallVec<[T; 8]>;

/// The settings, as the package's `Options` holds them.
#[derive(FromPyObject)]
struct Options {
    lang: String,
    engine: String,
    threads: Option<usize>,
    fast: bool,
    max_steps: Option<u64>,
    gradient: Vec<String>,
}

#[pyclass(frozen, module = "exprc._native")]
pub struct Kernel {
    formula: Formula,
    may_loop: bool,
    #[pyo3(get)]
    spans_rows: bool,
    #[pyo3(get)]
    is_summary: bool,
    #[pyo3(get)]
    tests: Vec<bool>,
}

fn borrowed(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

impl Kernel {
    /// How many plain rows a run is like: a row that loops may take any time.
    fn effort(&self, rows: usize) -> usize {
        if self.may_loop { usize::MAX } else { rows }
    }
}

#[pymethods]
impl Kernel {
    #[new]
    fn new(
        py: Python<'_>,
        source: &str,
        columns: Vec<String>,
        scalars: Vec<String>,
        options: Options,
    ) -> PyResult<Kernel> {
        let builder = Builder::new()
            .language(options.lang.parse().map_err(PyValueError::new_err)?)
            .engine(options.engine.parse().map_err(PyValueError::new_err)?)
            .threads(options.threads.unwrap_or(0))
            .fast(options.fast)
            .limit(Limit::Steps, options.max_steps.unwrap_or(u64::MAX))
            .cancel(&interrupt::CANCEL);
        let builder = scalars.iter().fold(builder, |builder, name| builder.parameter(name));
        let compile = || {
            let mut formula = builder.compile(source, &borrowed(&columns))?;
            if !options.gradient.is_empty() {
                formula = formula.gradient(&borrowed(&options.gradient))?;
            }
            let exprc::Traits { spans_rows, is_summary, may_loop, tests } = formula.traits()?;
            Ok(Kernel { formula, may_loop, spans_rows, is_summary, tests })
        };
        compile().map_err(|error| exception(py, &error))
    }

    #[getter]
    fn outputs(&self) -> Vec<String> {
        self.formula.outputs().to_vec()
    }

    /// Computes every row, into `out` or into new arrays. It gives `None`, and does nothing,
    /// unless all are contiguous doubles of one shape and no output overlaps another array.
    fn map<'py>(
        &self,
        py: Python<'py>,
        columns: Vec<Bound<'py, PyAny>>,
        scalars: Vec<f64>,
        out: Option<Vec<Bound<'py, PyAny>>>,
    ) -> PyResult<Option<Vec<Bound<'py, PyAny>>>> {
        let all_columns =
            |objects: &[_]| objects.iter().map(Column::of).collect::<Option<Few<_>>>();
        let (Some(inputs), Some(mut outputs)) =
            (all_columns(&columns), all_columns(out.as_deref().unwrap_or(&[])))
        else {
            return Ok(None);
        };
        let shape: Few<usize> =
            inputs.iter().chain(&outputs).next().map_or(&[][..], Column::shape).into();
        let is_apart = |(at, output): (usize, &Column<'_>)| {
            output.is_writable()
                && !inputs.iter().chain(&outputs[..at]).any(|other| other.overlaps(output))
        };
        if inputs.iter().chain(&outputs).any(|column| column.shape() != &shape[..])
            || !outputs.iter().enumerate().all(is_apart)
        {
            return Ok(None);
        }
        if out.is_none() {
            outputs =
                self.tests.iter().map(|_| Column::unset(py, &shape)).collect::<PyResult<_>>()?;
        }
        {
            // SAFETY: no output overlaps anything here. As with NumPy's own loops, other threads
            // must leave the arrays alone.
            let (read, mut written): (Few<&[f64]>, Few<&mut [f64]>) = unsafe {
                (
                    inputs.iter().map(|c| c.cells()).collect(),
                    outputs.iter_mut().map(|c| c.cells_mut()).collect(),
                )
            };
            let rows = self.effort(shape.iter().product());
            interrupt::run(py, rows, || self.formula.map_with(&read, &scalars, &mut written))?;
        }
        Ok(Some(outputs.into_iter().map(Column::into_any).collect()))
    }

    /// The outputs of a summary, over contiguous doubles of one length.
    fn reduce(
        &self,
        py: Python<'_>,
        columns: Vec<Bound<'_, PyAny>>,
        scalars: Vec<f64>,
    ) -> PyResult<Vec<f64>> {
        let inputs: Option<Few<_>> = columns.iter().map(Column::of).collect();
        let inputs = inputs.ok_or_else(|| PyValueError::new_err("expected contiguous doubles"))?;
        // SAFETY: as with NumPy's own loops, other threads must leave the arrays alone.
        let read: Few<&[f64]> = inputs.iter().map(|column| unsafe { column.cells() }).collect();
        let mut results = vec![0.0; self.tests.len()];
        let rows = self.effort(read.first().map_or(1, |cells| cells.len()));
        interrupt::run(py, rows, || self.formula.reduce_into(&read, &scalars, &mut results))?;
        Ok(results)
    }

    /// The addresses of a C function `double (int, double *, void *)` and of its last argument.
    /// They are valid while this object lives.
    fn callback(&self) -> (usize, usize) {
        (call_back as *const () as usize, &raw const self.formula as usize)
    }
}

/// A failure gives NaN, as the signature has no other way to report it.
unsafe extern "C" fn call_back(count: c_int, args: *const f64, formula: &Formula) -> f64 {
    // SAFETY: the signature's contract is that `args` holds `count` doubles.
    let args = unsafe { std::slice::from_raw_parts(args, count.max(0) as usize) };
    formula.call(args).unwrap_or(f64::NAN)
}
