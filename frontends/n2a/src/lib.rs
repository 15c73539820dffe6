//! N2A: expressions with units, and the simulation of models.
//!
//! `syntax` reads model files and expressions, `data` the files that they name, and `lower` turns
//! an expression into IR. `model` finds out what a model's equations mean, and `run` lays its state
//! out in columns and compiles the time loop. Each imports only those before it.

mod data;
mod dimension;
mod formula;
mod lower;
mod model;
mod run;
mod syntax;

use exprc_ir::{Limit, Limits, Span};
use exprc_support::Diagnostic;

pub use formula::{lower, variables};
pub use model::{LoadOptions, Model};
pub use run::{Calculator, Integrator, RunOptions, Simulation};

type Result<T> = std::result::Result<T, Diagnostic>;

fn within(limits: &Limits, limit: Limit, amount: u64, span: Span) -> Result<()> {
    limits.check(limit, amount).map_err(|exceeded| Diagnostic::exceeded(exceeded, span))
}

/// Adds a warning, unless it is there already or there are too many to read.
fn warn(warnings: &mut Vec<Diagnostic>, warning: Diagnostic) {
    const MAX_WARNINGS: usize = 100;
    if warnings.len() <= MAX_WARNINGS && !warnings.contains(&warning) {
        let last = || Diagnostic::warning("further warnings are left out", Span::NONE);
        warnings.push(if warnings.len() < MAX_WARNINGS { warning } else { last() });
    }
}

fn unsupported(feature: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("{feature} is not supported"), span)
}

/// The error for a name that means nothing where it stands.
fn unknown_name<'a>(expr: &syntax::Expr, known: impl Iterator<Item = &'a str>) -> Diagnostic {
    let name = expr.node.name().unwrap_or_default();
    if syntax::Function::is_unsupported(name) {
        let feature = format!("`{name}` names no variable here, and the function `{name}`");
        return unsupported(&feature, expr.span);
    }
    if syntax::Function::needs_model(name) {
        let message = format!("`{name}` names no variable here");
        let help = format!("outside a model, the function `{name}` is not supported");
        return Diagnostic::error(message, expr.span).with_help(help);
    }
    let mut candidates: Vec<&str> = syntax::Function::names().collect();
    candidates.extend(known);
    let last = name.rsplit('.').next().unwrap_or(name);
    Diagnostic::error(format!("unknown name `{name}`"), expr.span).suggest(last, candidates)
}
