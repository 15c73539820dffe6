//! What an expression depends on, also through the functions that it calls.

use exprc_ir::{Limit, Limits};
use exprc_support::Diagnostic;
use rustc_hash::FxHashSet;

use super::Lowering;
use super::targets::{Target, Targets};
use crate::syntax::ast::{Ast, Expr, Node, Symbol};

/// Something beyond its parameters that code depends on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Need {
    Global(Symbol),
    Reduction,
}

pub(super) struct Reach {
    /// The needs of each definition.
    needs: Vec<Vec<Need>>,
    /// The nodes that are reductions or call one, in order.
    reducing: Vec<u32>,
}

impl Reach {
    /// Passes each need from callees to callers. Searching from each caller would take
    /// quadratic time on a long chain of functions.
    pub fn find(ast: &Ast<'_>, targets: &Targets, limits: &Limits) -> Lowering<Reach> {
        let mut callers = vec![Vec::new(); ast.definitions.len()];
        let mut pending = Vec::new();
        for (index, definition) in ast.definitions.iter().enumerate() {
            let (needs, callees) = scan(ast, targets, definition.body, &definition.params);
            pending.extend(needs.into_iter().map(|need| (index, need)));
            for callee in callees {
                callers[callee].push(index);
            }
        }
        let mut all = vec![Vec::new(); callers.len()];
        let mut seen = FxHashSet::default();
        let mut passed = 0;
        while let Some((index, need)) = pending.pop() {
            if seen.insert((index, need)) {
                all[index].push(need);
                pending.extend(callers[index].iter().map(|&caller| (caller, need)));
                passed += callers[index].len() as u64;
                let within = limits.check(Limit::Growth, passed);
                within.map_err(|why| Diagnostic::exceeded(why, ast.definitions[index].span))?;
            }
        }
        let reduces = |node: &Node| match node {
            Node::Call(name, _, args) => match targets.of(*name) {
                Target::Defined(index) => seen.contains(&(index, Need::Reduction)),
                Target::Builtin(builtin) => builtin.reduces(args.len()),
                Target::Extern(..) => false,
            },
            _ => false,
        };
        let reducing = (0..).zip(&ast.nodes).filter(|(_, node)| reduces(node)).map(|(at, _)| at);
        Ok(Reach { reducing: reducing.collect(), needs: all })
    }

    /// Whether `expr` needs a reduction. Every loop asks this of all within it, so it must not scan.
    pub fn reduces(&self, expr: Expr) -> bool {
        let next = self.reducing.get(self.reducing.partition_point(|&at| at < expr.first));
        next.is_some_and(|&at| at <= expr.root)
    }

    /// The globals that a definition reads.
    pub fn globals_of(&self, definition: usize) -> impl Iterator<Item = Symbol> {
        self.needs[definition].iter().filter_map(|&need| match need {
            Need::Global(name) => Some(name),
            Need::Reduction => None,
        })
    }

    /// The needs of `expr`, sorted.
    pub fn of(&self, ast: &Ast<'_>, targets: &Targets, expr: Expr, params: &[Symbol]) -> Vec<Need> {
        let (mut needs, callees) = scan(ast, targets, expr, params);
        needs.extend(callees.into_iter().flat_map(|callee| &self.needs[callee]));
        needs.sort_unstable();
        needs.dedup();
        needs
    }
}

/// The needs that stand in `expr` itself, and the definitions that it calls.
fn scan(
    ast: &Ast<'_>,
    targets: &Targets,
    expr: Expr,
    params: &[Symbol],
) -> (Vec<Need>, FxHashSet<usize>) {
    let params: FxHashSet<&Symbol> = params.iter().collect();
    let mut needs = Vec::new();
    let mut callees = FxHashSet::default();
    for node in ast.nodes_of(expr) {
        match node {
            Node::Name(name, _) if !params.contains(name) => needs.push(Need::Global(*name)),
            Node::Call(name, _, args) => match targets.of(*name) {
                Target::Defined(index) => {
                    callees.insert(index);
                }
                Target::Builtin(builtin) if builtin.reduces(args.len()) => {
                    needs.push(Need::Reduction);
                }
                _ => {}
            },
            _ => {}
        }
    }
    (needs, callees)
}
