//! The call of a formula. Numbers and plain arrays go straight to a kernel, and only what needs
//! converting passes through the package's Python.

use std::sync::{Mutex, OnceLock, PoisonError};

use exprc::Precision;
use numpy::PyUntypedArray;
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString, PyTuple};

use crate::kernel::Kernel;
use crate::number::{double_of, scalar};
use crate::operand::{Few, Object};

/// The base of `exprc.Formula`, which supplies `_compile` and `_call_slowly`.
#[pyclass(frozen, subclass, module = "exprc._native")]
#[derive(Default)]
pub struct Dispatcher {
    /// The variables, and the kernel that takes them all as arrays.
    ready: OnceLock<(Vec<Py<PyString>>, Py<Kernel>)>,
    /// The kernels for other choices of which variables are arrays.
    mixed: Mutex<Vec<(Few<bool>, Py<Kernel>)>>,
}

#[pymethods]
impl Dispatcher {
    #[new]
    #[pyo3(signature = (*_args, **_keywords))]
    fn new(_args: &Bound<'_, PyTuple>, _keywords: Option<&Bound<'_, PyDict>>) -> Dispatcher {
        Dispatcher::default()
    }

    fn _prepare(&self, variables: Vec<Py<PyString>>, kernel: Py<Kernel>) {
        self.ready.get_or_init(|| (variables, kernel));
    }

    #[pyo3(signature = (*args, **keywords))]
    fn __call__<'py>(
        this: &Bound<'py, Self>,
        args: &Bound<'py, PyTuple>,
        keywords: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Object<'py>> {
        let py = this.py();
        let mut args: Few<Object<'py>> = args.iter().collect();
        let out = keywords.map_or(Ok(None), |keywords| this.get().bind(&mut args, keywords))?;
        match call_directly(this, &args, out.as_ref())? {
            Some(results) => Ok(results),
            None => this.call_method1(intern!(py, "_call_slowly"), (PyTuple::new(py, args)?, out)),
        }
    }

    /// The kernel that takes these variables as arrays, and the others as numbers.
    fn _kernel_for(this: &Bound<'_, Self>, is_column: Vec<bool>) -> PyResult<Py<Kernel>> {
        match this.get().ready.get() {
            Some((_, kernel)) if !is_column.contains(&false) => Ok(kernel.clone_ref(this.py())),
            _ => kernel_for(this, is_column.into()),
        }
    }

    /// The result, or `None` if an argument needs converting.
    fn _call_directly<'py>(
        this: &Bound<'py, Self>,
        args: Vec<Object<'py>>,
        out: Option<Object<'py>>,
    ) -> PyResult<Option<Object<'py>>> {
        call_directly(this, &args, out.as_ref())
    }
}

impl Dispatcher {
    fn ready(&self) -> PyResult<(&[Py<PyString>], &Kernel)> {
        let ready = self.ready.get().map(|(variables, kernel)| (&variables[..], kernel.get()));
        ready.ok_or_else(|| PyTypeError::new_err("the formula has not been initialised"))
    }

    /// Adds the variables that are given by name to `args`, and gives `out`.
    fn bind<'py>(
        &self,
        args: &mut Few<Object<'py>>,
        keywords: &Bound<'py, PyDict>,
    ) -> PyResult<Option<Object<'py>>> {
        let out = keywords.get_item(intern!(keywords.py(), "out"))?;
        let named = keywords.len() - usize::from(out.is_some());
        if named > 0 {
            let left = self.ready()?.0.get(args.len()..).unwrap_or_default();
            for name in left {
                let given = keywords.get_item(name)?.filter(|_| name.bind(keywords.py()) != "out");
                args.push(
                    given.ok_or_else(|| {
                        PyTypeError::new_err(format!("the formula needs `{name}`"))
                    })?,
                );
            }
            if named > left.len() {
                let is_known =
                    |key: &String| key == "out" || left.iter().any(|name| name.to_string() == *key);
                let other =
                    keywords.keys().iter().map(|key| key.to_string()).find(|key| !is_known(key));
                let other = other.unwrap_or_default();
                return Err(PyTypeError::new_err(format!(
                    "`{other}` is not a variable, or is given twice"
                )));
            }
        }
        Ok(out.filter(|out| !out.is_none()))
    }
}

fn call_directly<'py>(
    this: &Bound<'py, Dispatcher>,
    args: &[Object<'py>],
    out: Option<&Object<'py>>,
) -> PyResult<Option<Object<'py>>> {
    let py = this.py();
    let (variables, mut kernel) = this.get().ready()?;
    let mut columns: Few<Object<'py>> = Few::new();
    let mut numbers: Few<f64> = Few::new();
    let mut is_column: Few<bool> = Few::new();
    for arg in args {
        let is_array = arg.is_exact_instance_of::<PyUntypedArray>();
        if is_array {
            columns.push(arg.clone());
        } else {
            let Some(number) = double_of(arg) else { return Ok(None) };
            numbers.push(number);
        }
        is_column.push(is_array);
    }
    if args.len() != variables.len() || columns.is_empty() && (out.is_some() || kernel.spans_rows) {
        return Ok(None);
    }
    if columns.is_empty() {
        return call_on_numbers(py, kernel, &numbers).map(Some);
    }
    let targets: Option<Few<Object<'py>>> = match out {
        None => None,
        Some(array) if array.is_instance_of::<PyUntypedArray>() => {
            Some(Few::from_elem(array.clone(), 1))
        }
        Some(list) if list.is_instance_of::<PyTuple>() || list.is_instance_of::<PyList>() => {
            Some(list.try_iter()?.collect::<PyResult<_>>()?)
        }
        Some(_) => return Ok(None),
    };
    let mixed;
    if !numbers.is_empty() {
        mixed = kernel_for(this, is_column)?;
        kernel = mixed.get();
    }
    let mut results = None;
    if kernel.keeps_doubles() {
        results = kernel.map(py, &columns, &numbers, targets.as_deref())?;
    }
    if results.is_none() {
        results = kernel.map_arrays(py, &columns, &numbers, targets.as_deref())?;
    }
    results.map(|results| one_or_tuple(py, results)).transpose()
}

fn call_on_numbers<'py>(
    py: Python<'py>,
    kernel: &Kernel,
    numbers: &[f64],
) -> PyResult<Object<'py>> {
    let typed = |value: f64, is_test: bool| match kernel.formula.precision() {
        _ if is_test => scalar(py, value != 0.0),
        Precision::Single => scalar(py, value as f32),
        _ => scalar(py, value),
    };
    if let [is_test] = kernel.tests[..] {
        let mut value = [0.0];
        kernel.call(py, numbers, &mut value)?;
        return typed(value[0], is_test);
    }
    let mut values = Few::from_elem(0.0, kernel.tests.len());
    kernel.call(py, numbers, &mut values)?;
    let results =
        values.into_iter().zip(&kernel.tests).map(|(value, &is_test)| typed(value, is_test));
    one_or_tuple(py, results.collect::<PyResult<_>>()?)
}

fn kernel_for(this: &Bound<'_, Dispatcher>, is_column: Few<bool>) -> PyResult<Py<Kernel>> {
    let py = this.py();
    let mixed = || this.get().mixed.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, kernel)) = mixed().iter().find(|(choice, _)| *choice == is_column) {
        return Ok(kernel.clone_ref(py));
    }
    let made = this.call_method1(intern!(py, "_compile"), (PyTuple::new(py, &is_column)?,))?;
    let kernel = made.cast_into::<Kernel>()?.unbind();
    mixed().push((is_column, kernel.clone_ref(py)));
    Ok(kernel)
}

fn one_or_tuple<'py>(py: Python<'py>, mut results: Few<Object<'py>>) -> PyResult<Object<'py>> {
    if results.len() == 1 {
        Ok(results.remove(0))
    } else {
        Ok(PyTuple::new(py, results)?.into_any())
    }
}
