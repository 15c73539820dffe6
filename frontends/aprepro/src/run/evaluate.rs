//! Runs one expression, with code that all expressions of its shape share.

use std::sync::Arc;

use exprc_jit::Executable;
use rustc_hash::FxHashMap;

use super::{Flow, Run, Severity};
use crate::lower::{self, Guards, Lowered, MOST_PARAMETERS, Purpose};
use crate::syntax::{Item, Node, Problem};
use crate::value::{Kind, Value};

/// The cache is emptied when it has this many versions, so that a long deck needs no more memory.
const MOST_VERSIONS: usize = 1024;
/// A longer expression is unlikely to come again, other than in a loop that is lowered whole.
const MOST_NODES: usize = 256;

/// The code of expressions, by their nodes. `{scale*100}` and `{scale*200}` have the same.
#[derive(Default)]
pub(crate) struct Shapes {
    versions: FxHashMap<Vec<Node>, Vec<Arc<Version>>>,
    count: usize,
}

/// A shape's code for one purpose and one set of types.
struct Version {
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
        let numbers = if numbers.len() <= MOST_PARAMETERS { &numbers[..] } else { &[] };
        let mut cells = [0; MOST_PARAMETERS];
        cells.iter_mut().zip(numbers).for_each(|(cell, number)| *cell = number.to_bits());
        let (mut result, items) = ([0], std::slice::from_ref(item));
        self.execute(
            &version.code,
            &version.guards,
            items,
            0,
            &cells[..numbers.len()],
            &mut result,
        )?;
        Ok(match version.result {
            Kind::Undefined | Kind::Number => Some(Value::Number(f64::from_bits(result[0]))),
            Kind::Text | Kind::Array => self.stack.pop(),
        })
    }

    fn version(&mut self, item: &Item, purpose: Purpose) -> Result<Arc<Version>, Problem> {
        let (expression, session) = (&item.expression, &mut *self.session);
        let (shapes, symbols) = (&mut session.shapes, &session.symbols);
        let is_shared = expression.problem.is_none()
            && expression.numbers.len() <= MOST_PARAMETERS
            && expression.nodes.len() <= MOST_NODES;
        let fits =
            |version: &&Arc<Version>| version.purpose == purpose && version.guards.hold(symbols);
        if is_shared
            && let Some(versions) = shapes.versions.get(&expression.nodes)
            && let Some(version) = versions.iter().find(fits)
        {
            return Ok(version.clone());
        }
        let (Lowered { program, guards }, result) = lower::single(item, purpose, symbols)?;
        let code = Executable::new(&program.module, program.entry, &session.runtime);
        let version = Arc::new(Version { purpose, guards, result, code });
        if is_shared {
            if shapes.count == MOST_VERSIONS {
                *shapes = Shapes::default();
            }
            shapes.count += 1;
            shapes.versions.entry(expression.nodes.clone()).or_default().push(version.clone());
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
