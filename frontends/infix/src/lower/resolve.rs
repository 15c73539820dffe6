//! Finds which names a program takes from outside, and which it assigns.

use exprc_ir::Span;
use exprc_support::with_stack;
use rustc_hash::FxHashSet;

use super::builtin;
use crate::syntax::ast::{Ast, Block, Expr, Node, Statement, Symbol};

/// A name whose value from outside may be read.
pub(crate) struct Input {
    pub name: Symbol,
    pub span: Span,
    /// Whether the program may run without it.
    pub has_default: bool,
}

pub(crate) struct Resolved {
    /// In the order of the text.
    pub inputs: Vec<Input>,
    /// The targets of assignments, in the order of the text.
    pub assigned: Vec<Symbol>,
    /// For each name, whether an assignment or a loop sets it.
    pub is_set: Vec<bool>,
}

pub(crate) fn resolve(ast: &Ast<'_>) -> Resolved {
    let unset = vec![false; ast.names.all().len()];
    let mut resolver = Resolver {
        ast,
        inputs: Vec::new(),
        assignments: Vec::new(),
        is_input: unset.clone(),
        is_set: unset.clone(),
        surely_set: unset,
        surely_set_order: Vec::new(),
    };
    resolver.block(ast.program());
    let mut seen = FxHashSet::default();
    let mut assignments = std::mem::take(&mut resolver.assignments);
    assignments.retain(|&(name, _)| seen.insert(name));
    // An output that is only sometimes assigned keeps its value from outside.
    for &(name, span) in &assignments {
        resolver.read(name, span);
    }
    // A function may be called before any assignment has run.
    resolver.forget_since(0);
    for definition in &ast.definitions {
        resolver.reads(definition.body, &definition.params.iter().copied().collect());
    }
    resolver.inputs.sort_by_key(|input| input.span.start);
    let assigned = assignments.into_iter().map(|(name, _)| name).collect();
    Resolved { inputs: resolver.inputs, assigned, is_set: resolver.is_set }
}

struct Resolver<'a> {
    ast: &'a Ast<'a>,
    inputs: Vec<Input>,
    assignments: Vec<(Symbol, Span)>,
    is_input: Vec<bool>,
    /// Set somewhere in the text so far.
    is_set: Vec<bool>,
    /// Set on every path to this point.
    surely_set: Vec<bool>,
    surely_set_order: Vec<Symbol>,
}

impl Resolver<'_> {
    fn block(&mut self, block: Block) {
        for statement in self.ast.block(block) {
            with_stack(|| self.statement(statement));
        }
    }

    fn statement(&mut self, statement: &Statement) {
        match *statement {
            Statement::Value(value) => self.expr(value),
            Statement::Assign { name, span, value } => {
                self.expr(value);
                self.assignments.push((name, span));
                self.set(name);
            }
            Statement::If { condition, then, otherwise } => {
                self.expr(condition);
                let first: FxHashSet<Symbol> = self.optional(None, then).into_iter().collect();
                for name in self.optional(None, otherwise) {
                    if first.contains(&name) {
                        self.set(name);
                    }
                }
            }
            Statement::For { counter, bounds, body, .. } => {
                for bound in bounds {
                    self.expr(bound);
                }
                self.optional(Some(counter), body);
            }
            Statement::While { condition, body, .. } => {
                self.expr(condition);
                self.optional(None, body);
            }
            Statement::Definition(_) => {}
        }
    }

    /// Visits a block that may not run, and gives what it surely sets if it does.
    fn optional(&mut self, counter: Option<Symbol>, block: Block) -> Vec<Symbol> {
        let before = self.surely_set_order.len();
        if let Some(counter) = counter {
            self.set(counter);
        }
        self.block(block);
        self.forget_since(before)
    }

    fn forget_since(&mut self, count: usize) -> Vec<Symbol> {
        let forgotten = self.surely_set_order.split_off(count);
        for name in &forgotten {
            self.surely_set[name.index()] = false;
        }
        forgotten
    }

    fn set(&mut self, name: Symbol) {
        self.is_set[name.index()] = true;
        if !std::mem::replace(&mut self.surely_set[name.index()], true) {
            self.surely_set_order.push(name);
        }
    }

    fn expr(&mut self, expr: Expr) {
        self.reads(expr, &FxHashSet::default());
    }

    fn reads(&mut self, expr: Expr, params: &FxHashSet<Symbol>) {
        for node in self.ast.nodes_of(expr) {
            match *node {
                Node::Name(name, span) if !params.contains(&name) => self.read(name, span),
                _ => {}
            }
        }
    }

    fn read(&mut self, name: Symbol, span: Span) {
        let at = name.index();
        if !self.surely_set[at] && !std::mem::replace(&mut self.is_input[at], true) {
            let is_constant = builtin::constant(self.ast.names.text(name)).is_some();
            self.inputs.push(Input { name, span, has_default: is_constant || self.is_set[at] });
        }
    }
}
