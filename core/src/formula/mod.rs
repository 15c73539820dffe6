//! A compiled formula.

mod arrays;
mod dependence;
mod fallback;
mod gradient;
mod passes;
mod traits;
mod units;

use std::fmt;
use std::sync::OnceLock;

use exprc_ir::{Fault, Memory, NoHost, Program};
use exprc_jit::{Executable, Runtime};
use exprc_support::formula::Lowered;
use exprc_support::{Diagnostic, Sources};

pub use self::dependence::Dependence;
pub use self::passes::Passes;
pub use self::traits::Traits;
use crate::{Error, Precision};

/// A compiled formula. It is `Send + Sync`, allocates nothing in a run, and frees its code on drop.
///
/// Its *value* is that of its last statement. Its *outputs* are the names that it assigns, except
/// those that start with `_`, and then `value` if it ends with a bare expression.
///
/// ```
/// # use exprc_core as exprc;
/// let f = exprc::compile("r = hypot(x, y); share = r / sum(r)", &["x", "y"])?;
/// assert_eq!(f.outputs(), ["r", "share"]);
///
/// let (mut r, mut share) = ([0.0; 2], [0.0; 2]);
/// f.map(&[&[3.0, 9.0], &[4.0, 12.0]], &mut [&mut r, &mut share])?;
/// assert_eq!((r, share), ([5.0, 15.0], [0.25, 0.75]));
/// # Ok::<(), exprc::Error>(())
/// ```
pub struct Formula {
    value: Result<Executable, Diagnostic>,
    /// The variables, and then the parameters.
    names: Vec<String>,
    variable_count: usize,
    lowered: Lowered,
    sources: Sources,
    precision: Precision,
    runtime: Runtime,
    all_outputs: OnceLock<Executable>,
    output_passes: OnceLock<Result<Passes, Diagnostic>>,
    value_passes: OnceLock<Result<Passes, Diagnostic>>,
}

impl Formula {
    #[doc(hidden)]
    pub fn new(
        lowered: Lowered,
        sources: Sources,
        names: Vec<String>,
        variable_count: usize,
        precision: Precision,
        runtime: &Runtime,
    ) -> Result<Formula, Error> {
        let compile = |at| executable(&precision.of(lowered.program.selecting([at])), runtime);
        let value = runtime.cancel.watch(|| lowered.value.clone().map(compile));
        let value = value.map_err(|fault| Error::from_fault(fault, &sources))?;
        Ok(Formula {
            value,
            names,
            variable_count,
            lowered,
            sources,
            precision,
            runtime: runtime.clone(),
            all_outputs: OnceLock::new(),
            output_passes: OnceLock::new(),
            value_passes: OnceLock::new(),
        })
    }

    /// The variables, as given when compiling.
    pub fn variables(&self) -> &[String] {
        &self.names[..self.variable_count]
    }

    /// The parameters, as given to the [`Builder`](crate::Builder).
    pub fn parameters(&self) -> &[String] {
        &self.names[self.variable_count..]
    }

    /// The names of the outputs.
    pub fn outputs(&self) -> &[String] {
        &self.lowered.outputs
    }

    /// The precision of the arithmetic.
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// The value for one row: `args` holds the variables and then the parameters.
    ///
    /// # Errors
    /// If the count is wrong, the program has no value, or the run passes a limit or is cancelled.
    #[inline]
    pub fn call(&self, args: &[f64]) -> Result<f64, Error> {
        match self.value.as_ref().ok().and_then(|value| value.eval_directly(args)) {
            Some(value) => Ok(value),
            None => self.call_checked(args),
        }
    }

    fn call_checked(&self, args: &[f64]) -> Result<f64, Error> {
        check_count("arguments", self.names.len(), args.len())?;
        let value = self.value.as_ref().map_err(|why| self.error(why))?;
        value.eval(args).or_else(|fault| {
            let mut value = [0.0];
            self.recover_row(fault, args, &mut value).map(|()| value[0])
        })
    }

    /// Like [`Formula::call`], but writes every output.
    ///
    /// # Errors
    /// If a count is wrong, or the run passes a limit or is cancelled.
    pub fn call_into(&self, args: &[f64], outputs: &mut [f64]) -> Result<(), Error> {
        check_count("arguments", self.names.len(), args.len())?;
        check_count("outputs", self.outputs().len(), outputs.len())?;
        let all =
            self.once(&self.all_outputs, || executable(&self.output_program(), &self.runtime))?;
        let cells = bytemuck::cast_slice(args);
        let results = bytemuck::cast_slice_mut(outputs);
        all.call(cells, results, &mut Memory::default(), &mut NoHost)
            .or_else(|fault| self.recover_row(fault, args, outputs))
    }

    /// Computes every row: a column for each variable in, and a column for each output out. A
    /// formula that ends with a bare expression also takes a single column, for its value.
    ///
    /// # Errors
    /// If a count is wrong, the columns differ in length, or the run passes a limit or is cancelled.
    pub fn map(&self, columns: &[&[f64]], outputs: &mut [&mut [f64]]) -> Result<(), Error> {
        self.map_with(columns, &[], outputs)
    }

    /// [`Formula::map`], with a value for each parameter.
    ///
    /// # Errors
    /// As [`Formula::map`].
    pub fn map_with(
        &self,
        columns: &[&[f64]],
        parameters: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Error> {
        let passes = self.passes_for(outputs.len())?;
        let rows =
            self.check_inputs(columns, parameters, outputs.iter().map(|column| column.len()))?;
        passes
            .map(columns, rows, parameters, outputs)
            .or_else(|fault| self.recover(fault, columns, parameters, outputs))
    }

    /// The value of a formula that reduces all its rows to one.
    ///
    /// ```
    /// # use exprc_core as exprc;
    /// let variance = exprc::compile("mean((x - mean(x))^2)", &["x"])?;
    /// assert_eq!(variance.reduce(&[&[1.0, 3.0, 5.0, 7.0]])?, 5.0);
    /// # Ok::<(), exprc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the value differs from row to row, and as [`Formula::map`].
    pub fn reduce(&self, columns: &[&[f64]]) -> Result<f64, Error> {
        let mut value = [0.0];
        self.reduce_by(self.value_passes()?, columns, &[], &mut value).map(|()| value[0])
    }

    /// [`Formula::reduce`], with a value for each parameter, and results as for [`Formula::map`].
    ///
    /// # Errors
    /// As [`Formula::reduce`].
    pub fn reduce_into(
        &self,
        columns: &[&[f64]],
        parameters: &[f64],
        results: &mut [f64],
    ) -> Result<(), Error> {
        self.reduce_by(self.passes_for(results.len())?, columns, parameters, results)
    }

    fn reduce_by(
        &self,
        passes: &Passes,
        columns: &[&[f64]],
        parameters: &[f64],
        results: &mut [f64],
    ) -> Result<(), Error> {
        let rows = self.check_inputs(columns, parameters, std::iter::empty())?;
        if !passes.is_uniform() {
            return Err(Error::usage(
                "the formula gives a value for each row; use `map`".to_owned(),
            ));
        }
        passes
            .reduce(columns, rows, parameters, results)
            .or_else(|fault| self.recover_row(fault, parameters, results))
    }

    /// The passes over the rows that give the outputs.
    #[doc(hidden)]
    pub fn passes(&self) -> Result<&Passes, Error> {
        let passes = self.once(&self.output_passes, || self.stage(&self.output_program()))?;
        passes.as_ref().map_err(|why| self.error(why))
    }

    fn value_passes(&self) -> Result<&Passes, Error> {
        let passes = self.once(&self.value_passes, || {
            let program = self.lowered.program.selecting([self.lowered.value.clone()?]);
            self.stage(&self.precision.of(program))
        })?;
        passes.as_ref().map_err(|why| self.error(why))
    }

    #[inline]
    fn once<'a, T>(
        &self,
        cell: &'a OnceLock<T>,
        compile: impl FnOnce() -> T,
    ) -> Result<&'a T, Error> {
        self.runtime.once(cell, compile).map_err(|fault| self.fault(fault))
    }

    fn passes_for(&self, output_count: usize) -> Result<&Passes, Error> {
        let outputs = self.outputs();
        if output_count == 1
            && outputs.len() > 1
            && outputs.last().is_some_and(|last| last == "value")
        {
            return self.value_passes();
        }
        check_count("outputs", outputs.len(), output_count).and_then(|()| self.passes())
    }

    fn output_program(&self) -> Program {
        self.precision.of(self.lowered.program.selecting(0..self.outputs().len()))
    }

    fn stage(&self, program: &Program) -> Result<Passes, Diagnostic> {
        Passes::new(program, self.variable_count, self.lowered.reduction, &self.runtime)
    }

    /// Gives the number of rows.
    fn check_inputs(
        &self,
        columns: &[&[f64]],
        parameters: &[f64],
        output_lengths: impl Iterator<Item = usize>,
    ) -> Result<usize, Error> {
        check_count("input columns", self.variable_count, columns.len())?;
        check_count("parameters", self.parameters().len(), parameters.len())?;
        let mut lengths = columns.iter().map(|column| column.len()).chain(output_lengths);
        let rows = lengths.next().unwrap_or(1);
        match lengths.find(|&length| length != rows) {
            Some(other) => Err(Error::usage(format!("the columns have {rows} and {other} rows"))),
            None => Ok(rows),
        }
    }

    fn error(&self, diagnostic: &Diagnostic) -> Error {
        Error::from_diagnostic(diagnostic, &self.sources)
    }

    /// The error for a fault of this formula's code.
    #[doc(hidden)]
    pub fn fault(&self, fault: Fault) -> Error {
        Error::from_fault(fault, &self.sources)
    }
}

fn executable(program: &Program, runtime: &Runtime) -> Executable {
    Executable::new(&program.module, program.entry, runtime)
}

#[inline]
fn check_count(what: &str, expected: usize, given: usize) -> Result<(), Error> {
    if expected == given {
        return Ok(());
    }
    Err(Error::usage(format!("wrong number of {what}: the formula has {expected}, not {given}")))
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Formula"))
            .field("variables", &self.variables())
            .field("parameters", &self.parameters())
            .field("outputs", &self.outputs())
            .finish_non_exhaustive()
    }
}
