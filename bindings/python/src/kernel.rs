//! A formula, compiled for one choice of which variables are arrays.

use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind};

use exprc::{Builder, Element, Formula, Limit, Precision};
use exprc_jit::{are_apart, broadcast_shape};
use numpy::{PyUntypedArray, PyUntypedArrayMethods, dtype};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::column::Column;
use crate::interrupt;
use crate::operand::{Few, Object, Operand, Overlap};

/// The settings, as the package's `Options` holds them.
#[derive(FromPyObject)]
pub struct Options {
    lang: String,
    engine: String,
    threads: Option<usize>,
    fast: bool,
    max_steps: Option<u64>,
    precision: String,
    limits: Vec<(String, u64)>,
    /// `gradient`, `jacobian` or `hessian`, each with its variables and taken of the one before.
    derivatives: Vec<(String, Vec<String>)>,
    units: Vec<(String, String)>,
}

impl Options {
    pub fn builder(&self) -> PyResult<Builder> {
        let mut builder = Builder::new()
            .language(self.lang.parse().map_err(PyValueError::new_err)?)
            .engine(self.engine.parse().map_err(PyValueError::new_err)?)
            .precision(self.precision.parse().map_err(PyValueError::new_err)?)
            .threads(self.threads.unwrap_or(0))
            .fast(self.fast)
            .limit(Limit::Steps, self.max_steps.unwrap_or(u64::MAX))
            .cancel(&interrupt::CANCEL);
        for (name, max) in &self.limits {
            builder = builder.limit(name.parse().map_err(PyValueError::new_err)?, *max);
        }
        Ok(self.units.iter().fold(builder, |builder, (name, code)| builder.unit(name, code)))
    }
}

#[pyclass(frozen, module = "exprc._native")]
pub struct Kernel {
    pub formula: Formula,
    may_loop: bool,
    #[pyo3(get)]
    pub spans_rows: bool,
    #[pyo3(get)]
    is_summary: bool,
    #[pyo3(get)]
    pub tests: Vec<bool>,
}

fn borrowed(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

fn real<'py>(objects: &[Bound<'py, PyAny>]) -> Option<Few<Operand<'py>>> {
    objects.iter().map(|object| Operand::of(object).filter(|operand| !operand.is_complex)).collect()
}

/// Real arrays with axes. A subclass, such as a masked array, may mean more than its items.
fn plain_arrays<'py>(objects: &[Bound<'py, PyAny>]) -> Option<Few<Operand<'py>>> {
    let are_exact = objects.iter().all(|object| object.is_exact_instance_of::<PyUntypedArray>());
    are_exact.then(|| real(objects))?.filter(|all| all.iter().all(|array| !array.shape.is_empty()))
}

impl Kernel {
    /// How many plain rows a run is like: a row that loops may take any time.
    fn effort(&self, rows: usize) -> usize {
        if self.may_loop { usize::MAX } else { rows }
    }

    fn new_outputs<'py>(
        &self,
        py: Python<'py>,
        columns: &[Bound<'py, PyAny>],
        inputs: &[Operand<'py>],
        shape: &[usize],
    ) -> PyResult<Few<Object<'py>>> {
        let mut numbers = inputs.iter().filter(|input| input.element != Element::Bool).peekable();
        let is_single = self.formula.precision() == Precision::Single
            || numbers.peek().is_some()
                && numbers.all(|input| input.element == Element::F32 && !input.is_swapped);
        let is_fortran = |column: &Bound<'py, PyAny>| {
            column
                .cast::<PyUntypedArray>()
                .is_ok_and(|array| array.is_fortran_contiguous() && !array.is_c_contiguous())
        };
        let mut order: Few<usize> = (0..shape.len()).collect();
        if columns.iter().all(is_fortran) {
            order.reverse();
        }
        let element = |is_test| match (is_test, is_single) {
            (true, _) => dtype::<bool>(py),
            (false, true) => dtype::<f32>(py),
            (false, false) => dtype::<f64>(py),
        };
        self.tests.iter().map(|&is_test| Operand::unset(element(is_test), shape, &order)).collect()
    }

    /// Whether arrays of doubles give arrays of doubles.
    pub fn keeps_doubles(&self) -> bool {
        self.formula.precision() == Precision::Double
            && !self.is_summary
            && !self.tests.contains(&true)
    }

    /// Computes the outputs for one row.
    pub fn call(&self, py: Python<'_>, args: &[f64], results: &mut [f64]) -> PyResult<()> {
        interrupt::run(py, self.effort(1), false, || self.formula.call_into(args, results))
    }

    /// The formula's value for one row.
    pub fn value(&self, py: Python<'_>, args: &[f64]) -> PyResult<f64> {
        interrupt::run(py, self.effort(1), false, || self.formula.call(args))
    }

    /// Computes every row, into `out` or into new arrays. It gives `None`, and does nothing,
    /// unless all are contiguous doubles of one shape and no output overlaps another array.
    pub fn map<'py>(
        &self,
        py: Python<'py>,
        columns: &[Object<'py>],
        scalars: &[f64],
        out: Option<&[Object<'py>]>,
    ) -> PyResult<Option<Few<Object<'py>>>> {
        let all_columns =
            |objects: &[_]| objects.iter().map(Column::of).collect::<Option<Few<_>>>();
        let (Some(inputs), Some(mut outputs)) =
            (all_columns(columns), all_columns(out.unwrap_or(&[])))
        else {
            return Ok(None);
        };
        let shape: Few<usize> = inputs[0].shape().into();
        if inputs.iter().chain(&outputs).any(|column| column.shape() != &shape[..])
            || !outputs.iter().all(Column::is_writable)
            || !are_apart(
                inputs.iter().map(Column::addresses),
                outputs.iter().map(Column::addresses),
            )
            || shape.is_empty() && !scalars.is_empty()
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
                    inputs.iter().map(|c| c.items()).collect(),
                    outputs.iter_mut().map(|c| c.items_mut()).collect(),
                )
            };
            let rows = self.effort(read[0].len());
            interrupt::run(py, rows, false, || {
                self.formula.map_with(&read, scalars, &mut written)
            })?;
        }
        Ok(Some(outputs.into_iter().map(Column::into_any).collect()))
    }

    /// [`Kernel::map`] for real arrays of any shape, layout and type, with the result types that
    /// `_arrays.py` would choose. It gives `None`, and does nothing, for all that needs more care.
    pub fn map_arrays<'py>(
        &self,
        py: Python<'py>,
        columns: &[Object<'py>],
        scalars: &[f64],
        out: Option<&[Object<'py>]>,
    ) -> PyResult<Option<Few<Object<'py>>>> {
        let Some(mut inputs) = plain_arrays(columns).filter(|_| !self.spans_rows) else {
            return Ok(None);
        };
        let shape = broadcast_shape(inputs.iter().map(|input| &input.shape[..]));
        // Integers of 64 bits have their range checked first.
        let is_usual = |input: &Operand<'_>| !matches!(input.element, Element::I64 | Element::U64);
        let Some(shape) = shape.filter(|_| inputs.iter().all(is_usual)) else { return Ok(None) };
        let out = match out {
            Some(given) => given.iter().cloned().collect(),
            None => self.new_outputs(py, columns, &inputs, &shape)?,
        };
        let Some(outputs) = plain_arrays(&out).filter(|all| all.len() == self.tests.len()) else {
            return Ok(None);
        };
        let fits = |(output, &is_test): (&Operand<'_>, &bool)| {
            output.shape == shape
                && (is_test || matches!(output.element, Element::F32 | Element::F64))
        };
        inputs.extend(scalars.iter().map(|&number| Operand::of_double(number)));
        let ran = outputs.iter().zip(&self.tests).all(fits) && self.write(py, &inputs, &outputs)?;
        Ok(ran.then_some(out))
    }

    /// Says whether it could.
    fn write(
        &self,
        py: Python<'_>,
        inputs: &[Operand<'_>],
        outputs: &[Operand<'_>],
    ) -> PyResult<bool> {
        let in_place = match Overlap::of_run(inputs, outputs) {
            Overlap::None => false,
            Overlap::ItemForItem if !self.may_loop => true,
            _ => return Ok(false),
        };
        // SAFETY: an output overlaps only the input that is the same array. As with NumPy's own
        // loops, other threads must leave the arrays alone.
        let (read, written): (Few<_>, Option<Few<_>>) = unsafe {
            let written = outputs.iter().map(|output| output.parts_mut()?.pop());
            (inputs.iter().flat_map(|input| input.parts()).collect(), written.collect())
        };
        let Some(mut written) = written else { return Ok(false) };
        let sizes = inputs.iter().chain(outputs).map(|operand| &operand.shape[..]);
        let rows = self.effort(broadcast_shape(sizes).map_or(0, |shape| shape.iter().product()));
        interrupt::run(py, rows, in_place, || match self.is_summary {
            true => self.formula.reduce_arrays(&read, None, &mut written),
            false => self.formula.map_arrays(&read, &mut written),
        })?;
        Ok(true)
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
        let builder =
            scalars.iter().fold(options.builder()?, |builder, name| builder.parameter(name));
        let compile = || {
            let mut formula = builder.compile(source, &borrowed(&columns))?;
            for (kind, names) in &options.derivatives {
                let derive = match kind.as_str() {
                    "jacobian" => Formula::jacobian,
                    "hessian" => Formula::hessian,
                    _ => Formula::gradient,
                };
                formula = derive(&formula, &borrowed(names))?;
            }
            let exprc::Traits { spans_rows, is_summary, may_loop, tests } = formula.traits()?;
            Ok(Kernel { formula, may_loop, spans_rows, is_summary, tests })
        };
        interrupt::compile(py, source, compile)
    }

    #[getter]
    fn outputs(&self) -> Vec<String> {
        self.formula.outputs().to_vec()
    }

    #[getter]
    fn output_units(&self) -> Vec<Option<String>> {
        self.formula.outputs().iter().map(|output| self.formula.unit_of(output)).collect()
    }

    /// Computes the outputs into `out`, from real arrays for the columns and then numbers for the
    /// scalars. It gives false, and does nothing, if it cannot write `out` as it is.
    fn run(
        &self,
        py: Python<'_>,
        args: Vec<Bound<'_, PyAny>>,
        out: Vec<Bound<'_, PyAny>>,
    ) -> PyResult<bool> {
        let inputs = real(&args).ok_or_else(|| PyValueError::new_err("expected real arrays"))?;
        real(&out).map_or(Ok(false), |outputs| self.write(py, &inputs, &outputs))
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
    catch_unwind(AssertUnwindSafe(|| formula.call(args).ok())).ok().flatten().unwrap_or(f64::NAN)
}
