//! Runs one expression, with code that all expressions of its shape share.

use std::sync::Arc;

use exprc_jit::Executable;
use exprc_support::code_cache::{CodeCache, Policy};

use super::{Flow, Run, Severity};
use crate::lower::{self, Guards, Lowered, MAX_PARAMETERS, Purpose};
use crate::syntax::{Item, Node, Problem};
use crate::value::{Kind, Value};

/// A longer expression is unlikely to come again, other than in a loop that is lowered whole.
const MAX_NODES: usize = 256;

/// The code of expressions, by their nodes. `{scale*100}` and `{scale*200}` have the same.
pub(super) type Shapes = CodeCache<Vec<Node>, Arc<Version>>;

/// Lowering is the only way to run an expression, so every shape is hot at once.
pub(super) fn no_shapes() -> Shapes {
    CodeCache::new(Policy { hot: 0, max_versions: 8, max_sites: 1024 })
}

/// A shape's code for one purpose and one set of types.
pub(super) struct Version {
    purpose: Purpose,
    guards: Guards,
    result: Kind,
    code: Executable,
}

impl Run<'_> {
    /// The value of the item's expression, unless that is malformed, which is reported.
    pub(super) fn evaluate(&mut self, item: &Item, purpose: Purpose) -> Flow<Option<Value>> {
        let symbols = &mut self.session.symbols;
        for slot in item.expression.nodes.iter().filter_map(|node| node.slot()) {
            symbols[slot].is_seen = true;
        }
        self.check_variables(&item.at)?;
        let version = match self.version(item, purpose) {
            Ok(version) => version,
            Err(problem) => return self.reject(item, &problem).map(|()| None),
        };
        let numbers = &item.expression.numbers;
        let numbers = if numbers.len() <= MAX_PARAMETERS { &numbers[..] } else { &[] };
        let mut arguments = [0; MAX_PARAMETERS];
        for (argument, number) in arguments.iter_mut().zip(numbers) {
            *argument = number.to_bits();
        }
        let mut result = [0];
        let items = std::slice::from_ref(item);
        self.execute(
            &version.code,
            &version.guards,
            items,
            0,
            &arguments[..numbers.len()],
            &mut result,
        )?;
        Ok(match version.result {
            Kind::Undefined | Kind::Number => Some(Value::Number(f64::from_bits(result[0]))),
            Kind::Text | Kind::Array => self.stack.pop(),
        })
    }

    fn version(&mut self, item: &Item, purpose: Purpose) -> Result<Arc<Version>, Problem> {
        let expression = &item.expression;
        let session = &mut *self.session;
        let shapes = &mut session.shapes;
        let symbols = &session.symbols;
        let is_shared = expression.problem.is_none()
            && expression.numbers.len() <= MAX_PARAMETERS
            && expression.nodes.len() <= MAX_NODES;
        let fits =
            |version: &Arc<Version>| version.purpose == purpose && version.guards.hold(symbols);
        if is_shared && let Some(version) = shapes.find(&expression.nodes, fits) {
            return Ok(version);
        }
        let (Lowered { program, guards }, result) = lower::single(item, purpose, symbols)?;
        let code = Executable::new(&program.module, program.entry, &session.runtime);
        let version = Arc::new(Version { purpose, guards, result, code });
        if is_shared {
            shapes.insert(expression.nodes.clone(), version.clone());
        }
        Ok(version)
    }

    /// Reports why an expression cannot be run.
    pub(super) fn reject(&mut self, item: &Item, problem: &Problem) -> Flow {
        if let Some(exceeded) = problem.exceeded {
            return Err(item.at.exceeded(exceeded).into());
        }
        let message = || problem.message.clone();
        self.complain(Severity::Error, &item.at, item.identity, problem.range.clone(), message);
        Ok(())
    }
}
