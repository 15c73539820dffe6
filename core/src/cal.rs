//! Radiance cal.
//!
//! With [`Language::Cal`](crate::Language::Cal), a [`Builder`] compiles definitions and the
//! expression after them. A maths fault gives 0, without a warning. Running totals start at 0 in
//! each call or run.

use std::sync::Arc;

use exprc_cal::{Script, Session, Warnings};
use exprc_jit::Runtime;
use exprc_support::formula::{Lowered, Mention, Scope, Source};
use exprc_support::{Diagnostic, NoFiles};

use crate::language::FrontEnd;
use crate::{Builder, Error, Formula};

pub(crate) const FRONT_END: FrontEnd = FrontEnd { variables, lower, has_function_values: true };

/// Compiles the function `name` of the definitions in `source`. The formula's variables are the
/// function's parameters.
///
/// ```
/// # use exprc_core as exprc;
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
    let Builder { runtime, parameters, .. } = builder;
    let (compiled, sources) = builder.read(source, |source| {
        read(source, &builder.scope(&[]), runtime)?.compile_function(name, parameters)
    })?;
    let names = compiled.variables().to_vec();
    let columns = names.len() - parameters.len();
    Formula::new(compiled.into_lowered(), sources, names, columns, builder.precision, runtime)
}

fn variables(source: &Source<'_>) -> Result<Vec<Mention>, Diagnostic> {
    let runtime = Runtime { limits: *source.limits, ..Runtime::default() };
    Ok(read(source, &Scope::default(), &runtime)?.variables())
}

fn lower(source: &Source<'_>, scope: &Scope<'_>, runtime: &Runtime) -> Result<Lowered, Diagnostic> {
    Ok(read(source, scope, runtime)?.compile(scope.variables)?.into_lowered())
}

/// The script's spans fit the caller's sources, since `source` is the first text of both.
fn read(source: &Source<'_>, scope: &Scope<'_>, runtime: &Runtime) -> Result<Script, Diagnostic> {
    let session = Session::new(runtime.clone(), Arc::new(NoFiles), Warnings::default());
    let mut script = Script::new(session);
    for function in scope.functions {
        script.supply(function.clone());
    }
    script.read("", source.text)?;
    for (name, value) in scope.constants {
        script.set(name, *value);
    }
    Ok(script)
}
