//! A formula as a function of a state vector, which is how SciPy's solvers call.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use smallvec::SmallVec;

use crate::column::Column;
use crate::kernel::Kernel;
use crate::number::scalar;
use crate::operand::Object;

/// Its kernel's variables are in the order of a call's arguments, with the state spread out.
#[pyclass(frozen, subclass, module = "exprc._native")]
pub struct StateFunction {
    kernel: Py<Kernel>,
    /// Which argument the state is, and its length.
    position: usize,
    length: usize,
    /// That of the outputs. With no axes, the result is the formula's value.
    shape: Vec<usize>,
}

#[pymethods]
impl StateFunction {
    #[new]
    fn new(kernel: Py<Kernel>, position: usize, length: usize, shape: Vec<usize>) -> StateFunction {
        StateFunction { kernel, position, length, shape }
    }

    #[pyo3(signature = (*args))]
    fn __call__<'py>(&self, args: &Bound<'py, PyTuple>) -> PyResult<Object<'py>> {
        let py = args.py();
        let kernel = self.kernel.get();
        let mut numbers: SmallVec<[f64; 32]> = SmallVec::new();
        for (at, arg) in args.iter().enumerate() {
            if at != self.position {
                numbers.push(arg.extract()?);
                continue;
            }
            let before = numbers.len();
            match Column::of(&arg).filter(|state| state.shape().len() == 1) {
                // SAFETY: this thread holds the GIL while it copies them.
                Some(state) => numbers.extend_from_slice(unsafe { state.items() }),
                None => numbers.extend(arg.extract::<Vec<f64>>()?),
            }
            if numbers.len() - before != self.length {
                let given = numbers.len() - before;
                return Err(PyValueError::new_err(format!(
                    "the state has {} variables, not {given}",
                    self.length
                )));
            }
        }
        if self.shape.is_empty() {
            return scalar(py, kernel.value(py, &numbers)?);
        }
        let mut outputs = Column::unset(py, &self.shape)?;
        // SAFETY: nothing else has the new array yet.
        kernel.call(py, &numbers, unsafe { outputs.items_mut() })?;
        Ok(outputs.into_any())
    }
}
