//! Derivatives of a formula's value, in any language.

use exprc_ir::passes::differentiate;
use exprc_ir::{Builder, Program, Span, Type, Value};
use exprc_support::Diagnostic;
use exprc_support::formula::Lowered;

use super::Formula;
use crate::Error;

impl Formula {
    /// A formula of the same variables whose outputs are the derivatives of this one's value with
    /// respect to each of `names`. They are called `d_NAME`, and the last is its value.
    ///
    /// ```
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
        let value = *self.lowered.value.as_ref().map_err(|why| self.error(why))?;
        let last = names.len().checked_sub(1);
        let last = last.ok_or_else(|| Error::usage("a gradient needs a variable".to_owned()))?;
        let Program { mut module, entry } = self.lowered.program.selecting([value]);
        let mut b = Builder::new(&vec![Type::F64; self.names.len()]);
        let args: Vec<Value> = (0..self.names.len()).map(|at| b.param(at)).collect();
        let mut slopes = Vec::new();
        let mut places = Vec::new();
        for name in names {
            let at = self.names.iter().position(|known| known == name);
            let at =
                at.ok_or_else(|| Error::usage(format!("`{name}` is not one of the variables")))?;
            let slope = differentiate(&mut module, entry, at)
                .map_err(|why| self.error(&Diagnostic::error(why.to_string(), Span::NONE)))?;
            slopes.extend(b.call(&module, slope, &args, Span::NONE));
            places.push(at);
        }
        let entry = module.add("gradient", b.finish(&slopes));
        let lowered = Lowered {
            program: Program { module, entry },
            outputs: names.iter().map(|name| format!("d_{name}")).collect(),
            tests: vec![false; names.len()],
            value: Ok(last),
            reduction: self.lowered.reduction,
            fallback: self.fallback_of_gradient(&places)?,
        };
        let sources = self.sources.clone();
        let names = self.names.clone();
        Ok(Formula::new(
            lowered,
            sources,
            names,
            self.variable_count,
            self.precision,
            &self.runtime,
        ))
    }
}
