//! Derivatives of a formula, in any language.

use std::collections::HashMap;
use std::sync::Arc;

use exprc_ir::passes::jacobian;
use exprc_ir::{Limit, Program, Span};
use exprc_support::Diagnostic;
use exprc_support::formula::{Fallback, Lowered};

use super::Formula;
use crate::Error;

impl Formula {
    /// A formula of the same variables whose outputs are the derivatives of this one's value with
    /// respect to each of `names`. They are called `d_NAME`, and the last is its value. All of them
    /// together cost a few times as much as the value, however many there are.
    ///
    /// ```
    /// # use exprc_core as exprc;
    /// let slopes = exprc::compile("x^2 * y", &["x", "y"])?.gradient(&["x", "y"])?;
    /// let mut out = [0.0; 2];
    /// slopes.call_into(&[3.0, 5.0], &mut out)?;
    /// assert_eq!(out, [30.0, 9.0]);
    /// # Ok::<(), exprc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `names` is empty, one is neither a variable nor a parameter, or the value passes through
    /// a function with no known derivative.
    pub fn gradient(&self, names: &[&str]) -> Result<Formula, Error> {
        let places = self.places_of(names, 1)?;
        let slopes = self.differentiated(self.value_program()?, &places)?;
        let outputs = names.iter().map(|name| format!("d_{name}")).collect();
        self.derived(slopes, outputs, self.fallback_of_slopes(places.chunks(1))?)
    }

    /// The derivative of each output with respect to each of `names`, row after row. That of `u`
    /// with respect to `x` is called `d_u_d_x`.
    ///
    /// ```
    /// # use exprc_core as exprc;
    /// let matrix = exprc::compile("u = x*y; v = x - y", &["x", "y"])?.jacobian(&["x", "y"])?;
    /// let mut out = [0.0; 4];
    /// matrix.call_into(&[3.0, 5.0], &mut out)?;
    /// assert_eq!(out, [5.0, 3.0, 1.0, -1.0]);
    /// # Ok::<(), exprc::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`Formula::gradient`], and if the matrix has more entries than [`Limit::Growth`].
    pub fn jacobian(&self, names: &[&str]) -> Result<Formula, Error> {
        let rows = self.outputs();
        if rows.is_empty() {
            return Err(Error::usage("a Jacobian needs an output".to_owned()));
        }
        let places = self.places_of(names, rows.len())?;
        let slopes = self.differentiated(self.lowered.program.selecting(0..rows.len()), &places)?;
        // General code is differentiated only for its last output.
        let fallback =
            if rows.len() == 1 { self.fallback_of_slopes(places.chunks(1))? } else { None };
        self.derived(slopes, entry_names(rows, names), fallback)
    }

    /// The symmetric matrix of the value's second derivatives, row after row. They are called as
    /// `d_x_d_y` is.
    ///
    /// # Errors
    /// As [`Formula::jacobian`].
    pub fn hessian(&self, names: &[&str]) -> Result<Formula, Error> {
        let size = names.len();
        let places = self.places_of(names, size)?;
        let slopes = self.differentiated(self.value_program()?, &places)?;
        let upper = |at: usize| [(at / size).min(at % size), (at / size).max(at % size)];
        let entries = (0..size * size).map(upper);
        let matrix = self.differentiated(slopes, &places)?;
        let symmetric = matrix.selecting(entries.clone().map(|[row, column]| row * size + column));
        let fallback = self.fallback_of_slopes(entries.map(|pair| pair.map(|at| places[at])))?;
        self.derived(symmetric, entry_names(names, names), fallback)
    }

    /// Where `names` are among the arguments. Each will have `rows` derivatives.
    fn places_of(&self, names: &[&str], rows: usize) -> Result<Vec<usize>, Error> {
        if names.is_empty() {
            return Err(Error::usage("a gradient needs a variable".to_owned()));
        }
        if rows > 1 {
            let fits = self.runtime.limits.check(Limit::Growth, rows as u64 * names.len() as u64);
            fits.map_err(|exceeded| self.error(&Diagnostic::exceeded(exceeded, Span::NONE)))?;
        }
        let known: HashMap<&str, usize> = self.names.iter().map(String::as_str).zip(0..).collect();
        let unknown = |name| Error::usage(format!("`{name}` is not one of the variables"));
        names.iter().map(|name| known.get(name).copied().ok_or_else(|| unknown(name))).collect()
    }

    fn value_program(&self) -> Result<Program, Error> {
        let value = *self.lowered.value.as_ref().map_err(|why| self.error(why))?;
        Ok(self.lowered.program.selecting([value]))
    }

    fn differentiated(&self, mut program: Program, places: &[usize]) -> Result<Program, Error> {
        program.entry =
            (self.runtime.cancel.watch(|| jacobian(&mut program.module, program.entry, places)))
                .map_err(|fault| self.fault(fault))?
                .map_err(|why| self.error(&Diagnostic::error(why.to_string(), Span::NONE)))?;
        Ok(program)
    }

    fn derived(
        &self,
        program: Program,
        outputs: Vec<String>,
        fallback: Option<Arc<dyn Fallback>>,
    ) -> Result<Formula, Error> {
        let lowered = Lowered {
            program,
            tests: vec![false; outputs.len()],
            value: Ok(outputs.len() - 1),
            outputs,
            dimensions: Vec::new(),
            reduction: self.lowered.reduction,
            fallback,
        };
        let Formula { sources, names, variable_count, precision, runtime, .. } = self;
        Formula::new(lowered, sources.clone(), names.clone(), *variable_count, *precision, runtime)
    }
}

fn entry_names(rows: &[impl AsRef<str>], columns: &[&str]) -> Vec<String> {
    let rows = rows.iter().map(AsRef::as_ref);
    rows.flat_map(|row| columns.iter().map(move |column| format!("d_{row}_d_{column}"))).collect()
}
