//! The native module of the Python package. The package's own files turn other objects into
//! NumPy's arrays, and choose the results' types.

#![allow(unsafe_code, reason = "this crate hands NumPy's memory to native code")]

mod column;
mod dispatch;
mod expression;
mod interrupt;
mod kernel;
mod number;
mod operand;
mod state;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pyo3::create_exception!(exprc, Error, PyValueError, "A formula cannot be compiled or run.");

/// The exception for `error`, with its parts as attributes.
fn exception(py: Python<'_>, error: &exprc::Error) -> PyErr {
    let raised = Error::new_err(error.to_string());
    let place = error.location();
    let describe = |instance: &Bound<'_, PyAny>| {
        instance.setattr("message", error.message())?;
        instance.setattr("kind", format!("{:?}", error.kind()).to_lowercase())?;
        instance.setattr("line", place.map(|place| place.line))?;
        instance.setattr("column", place.map(|place| place.column))?;
        instance.setattr("row", error.row())
    };
    describe(raised.value(py)).err().unwrap_or(raised)
}

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    use super::kernel::Options;
    #[pymodule_export]
    use super::{
        Error, dispatch::Dispatcher, expression::Expression, kernel::Kernel, state::StateFunction,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Each name that `source` may take from outside, and whether it can do without.
    #[pyfunction]
    fn mentions(py: Python<'_>, source: &str, options: Options) -> PyResult<Vec<(String, bool)>> {
        let builder = options.builder()?;
        super::interrupt::compile(py, source, || builder.optional_variables(source))
    }

    /// Runs the `exprc` command, and gives its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, args: Vec<OsString>) -> u8 {
        py.detach(|| exprc::cli::main(args))
    }

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        super::interrupt::note_main_thread(module.py())
    }
}
