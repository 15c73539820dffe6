//! Radiance cal.
//!
//! With [`Language::Cal`](crate::Language::Cal), a [`Builder`] compiles definitions and the
//! expression after them. A maths fault gives 0, without a warning. Running totals start at 0 in
//! each call or run.

use std::sync::Arc;

use exprc_cal::{Script, Session, Warnings};
use exprc_ir::Fault;
use exprc_jit::Runtime;
use exprc_support::formula::{Lowered, Mention, Scope, Source, check_size};
use exprc_support::{Diagnostic, NoFiles, Sources};

use crate::{Builder, Error, Formula};

/// Compiles the function `name` of the definitions in `source`. The formula's variables are the
/// function's parameters.
///
/// ```
/// let definitions = "fact(n) = if(n - 1.5, n * fact(n - 1), 1);
///                    choose(n, k) = fact(n) / fact(k) / fact(n - k);";
/// let choose = exprc::cal::compile_function(&exprc::Builder::new(), definitions, "choose")?;
/// assert_eq!(choose.variables(), ["n", "k"]);
/// assert_eq!(choose.call(&[5.0, 2.0])?, 10.0);
/// # Ok::<(), exprc::Error>(())
/// ```
///
/// # Errors
/// If the text is malformed, passes a limit, or defines no such function.
pub fn compile_function(builder: &Builder, source: &str, name: &str) -> Result<Formula, Error> {
    formula(builder, source, |script| script.compile_function(name, &builder.parameters))
}

/// Compiles `source` as a function of `names`, which end with the builder's parameters.
pub(crate) fn compile(builder: &Builder, source: &str, names: &[String]) -> Result<Formula, Error> {
    formula(builder, source, |script| script.compile(names))
}

/// A formula runs pure code, but all of cal needs memory, for lazy arguments and running totals.
/// So it gets the code for ordinary rows, which traps on any other, and a [`Fallback`].
fn formula(
    builder: &Builder,
    source: &str,
    compile: impl FnOnce(&Script) -> Result<exprc_cal::Formula, Diagnostic>,
) -> Result<Formula, Error> {
    let Builder { runtime, constants, functions, parameters, source_name, .. } = builder;
    check_size(source, &runtime.limits)
        .map_err(|why| Error::from_fault(why.into(), &Sources::default()))?;
    let mut script = script(runtime.clone());
    let scope = Scope { constants, functions, ..Scope::default() };
    let name = source_name.as_deref().unwrap_or("<formula>");
    let whole = read(&mut script, name, source, &scope).and_then(|()| compile(&script));
    let whole = whole.map_err(|why| Error::from_diagnostic(&why, script.sources()))?;
    let (sources, names) = (whole.sources().clone(), whole.variables().to_vec());
    let columns = names.len() - parameters.len();
    let mut formula = Formula::new(whole.shortcut(), sources, names, columns, runtime);
    formula.fallback = Some(Box::new(Fallback(whole)));
    Ok(formula)
}

/// Computes the rows that a formula's own code traps on.
pub(crate) struct Fallback(exprc_cal::Formula);

impl Fallback {
    /// Computes the rows from the one of `fault` on. Fewer `outputs` than there are take the last.
    pub fn resume(
        &self,
        fault: &Fault,
        columns: &[&[f64]],
        parameters: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Fault> {
        let first = fault.row.unwrap_or(0);
        let columns: Vec<&[f64]> = columns.iter().map(|column| &column[first..]).collect();
        let mut unwanted =
            vec![vec![0.0; outputs[0].len() - first]; self.0.outputs().len() - outputs.len()];
        let wanted = outputs.iter_mut().map(|column| &mut column[first..]);
        let mut all: Vec<&mut [f64]> =
            unwanted.iter_mut().map(Vec::as_mut_slice).chain(wanted).collect();
        self.0.run().map(&columns, parameters, &mut all).map_err(|mut later| {
            later.row = fault.row.and(later.row).map(|row| first + row);
            later
        })
    }
}

pub(crate) fn variables(source: &Source<'_>) -> Result<Vec<Mention>, Diagnostic> {
    Ok(read_source(source, &Scope::default())?.variables())
}

pub(crate) fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered, Diagnostic> {
    Ok(read_source(source, scope)?.compile(scope.variables)?.shortcut())
}

/// The script's spans fit the caller's sources, since `source` is the first text of both.
fn read_source(source: &Source<'_>, scope: &Scope<'_>) -> Result<Script, Diagnostic> {
    let mut script = script(Runtime { limits: *source.limits, ..Runtime::default() });
    read(&mut script, "", source.text, scope).map(|()| script)
}

fn script(runtime: Runtime) -> Script {
    Script::new(Session::new(runtime, Arc::new(NoFiles), Warnings::default()))
}

fn read(script: &mut Script, name: &str, text: &str, scope: &Scope<'_>) -> Result<(), Diagnostic> {
    scope.functions.iter().for_each(|function| script.supply(function.clone()));
    script.read(name, text)?;
    scope.constants.iter().for_each(|(name, value)| script.set(name, *value));
    Ok(())
}
