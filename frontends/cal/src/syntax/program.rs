//! The definitions in force, and what each name means.

use std::collections::{BTreeMap, VecDeque};

use exprc_ir::{Extern, Limit, Limits, Module, Span};
use exprc_support::Diagnostic;
use exprc_support::formula::Mention;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::names::{Names, Symbol};
use crate::syntax::vocabulary::{Builtin, Strict};
use crate::syntax::{Expr, ExprId, Tree};

/// A definition's place in its [`Program`]. A replaced definition keeps its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DefinitionId(pub usize);

#[derive(Clone, Debug)]
pub struct Definition {
    pub symbol: Symbol,
    pub written: Box<str>,
    /// Empty for a variable.
    pub parameters: Vec<Box<str>>,
    /// Whether it was made with `:`.
    pub is_constant: bool,
    pub body: ExprId,
    pub span: Span,
}

/// A number that comes with each record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// From 1.
    Column(u32),
    /// A template's field, or an argument from the library's caller.
    Field(usize),
    RecordNumber,
    OutputNumber,
    ColumnCount,
    /// Where the record's columns start in the list of all columns that `in` reads.
    FirstCell,
}

/// What a name means as a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    Input(Input),
    Defined(DefinitionId),
}

/// What a name means as a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    Builtin(Builtin),
    Defined(DefinitionId),
}

/// A name's definitions. The `=` one covers the `:` one.
#[derive(Clone, Copy, Debug, Default)]
struct Binding {
    plain: Option<DefinitionId>,
    constant: Option<DefinitionId>,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub tree: Tree,
    pub names: Names,
    pub limits: Limits,
    /// The expression of each `$N=`.
    pub outputs: BTreeMap<u32, ExprId>,
    /// Names that records set, whatever they are defined as.
    pub inputs: FxHashMap<Symbol, Input>,
    /// Whether the library has `in`.
    pub has_in: bool,
    /// Whether a sum starts from 0, as in Radiance's programs, and so is never -0.
    pub sums_from_zero: bool,
    /// The functions that the library's caller supplies, and nothing else.
    pub imports: Module,
    definitions: Vec<Definition>,
    bindings: FxHashMap<Symbol, Binding>,
}

impl Program {
    pub fn define(&mut self, definition: Definition) {
        let id = DefinitionId(self.definitions.len());
        let symbol = definition.symbol;
        let is_constant = definition.is_constant;
        self.definitions.push(definition);
        self.count_references(id, 1);
        self.remove(symbol, is_constant);
        let binding = self.bindings.entry(symbol).or_default();
        *(if is_constant { &mut binding.constant } else { &mut binding.plain }) = Some(id);
    }

    /// Defines a variable as a number.
    pub fn set(&mut self, name: &str, value: f64, is_constant: bool) {
        let symbol = self.names.for_definition(name);
        let span = Span::NONE;
        let body = self.tree.add(Expr::Number(value), span);
        self.define(Definition {
            symbol,
            written: name.into(),
            parameters: Vec::new(),
            is_constant,
            body,
            span,
        });
    }

    /// Adds a function to the library, in place of any of its name.
    pub fn supply(&mut self, function: Extern) {
        let symbol = self.names.intern(&function.name);
        let arity = function.arity;
        let callee = self.imports.add_extern(function);
        self.names.set_builtin(symbol, Builtin::Strict(Strict::Supplied(callee, arity)));
    }

    /// Removes the `=` definition of `symbol`, and on request the `:` one too.
    pub fn remove(&mut self, symbol: Symbol, constant_too: bool) {
        let Some(binding) = self.bindings.get_mut(&symbol) else { return };
        let removed = [binding.plain.take(), binding.constant.take_if(|_| constant_too)];
        for id in removed.into_iter().flatten() {
            self.count_references(id, -1);
        }
    }

    fn count_references(&mut self, id: DefinitionId, change: isize) {
        let definition = &self.definitions[id.0];
        self.names.count_references(definition.symbol, change);
        for id in self.tree.walk(definition.body) {
            if let Expr::Name(symbol) = self.tree[id] {
                self.names.count_references(symbol, change);
            }
        }
    }

    /// Fails at `span` if `amount` is past `limit`.
    pub fn check(&self, limit: Limit, amount: usize, span: Span) -> Result<(), Diagnostic> {
        self.limits
            .check(limit, amount as u64)
            .map_err(|exceeded| Diagnostic::exceeded(exceeded, span))
    }

    pub fn definition(&self, id: DefinitionId) -> &Definition {
        &self.definitions[id.0]
    }

    /// How many definitions have ever been made.
    pub fn definition_count(&self) -> usize {
        self.definitions.len()
    }

    /// Gives a variable a number for its body.
    pub fn freeze(&mut self, id: DefinitionId, value: f64) {
        self.definitions[id.0].body = self.tree.add(Expr::Number(value), Span::NONE);
    }

    /// Applies [`Tree::flatten`] to the definitions and the output columns.
    pub fn flatten(&mut self) {
        let bodies = self.definitions.iter().map(|definition| &definition.body);
        for &root in bodies.chain(self.outputs.values()) {
            self.tree.flatten(root);
        }
    }

    /// The definition of `symbol` that is in force.
    pub fn lookup(&self, symbol: Symbol) -> Option<DefinitionId> {
        self.bindings.get(&symbol).and_then(|binding| binding.plain.or(binding.constant))
    }

    /// The definitions in force, oldest first.
    pub fn live(&self) -> Vec<DefinitionId> {
        let mut live: Vec<_> =
            self.bindings.keys().filter_map(|&symbol| self.lookup(symbol)).collect();
        live.sort();
        live
    }

    pub fn variable(&self, symbol: Symbol) -> Option<Variable> {
        let defined =
            || self.lookup(symbol).filter(|&id| self.definition(id).parameters.is_empty());
        let input = self.inputs.get(&symbol).copied().map(Variable::Input);
        input.or_else(|| defined().map(Variable::Defined))
    }

    pub fn callee(&self, symbol: Symbol) -> Option<Callee> {
        let defined = self.lookup(symbol).filter(|&id| !self.definition(id).parameters.is_empty());
        let builtin =
            self.names.builtin(symbol).filter(|&builtin| self.has_in || builtin != Builtin::In);
        defined.map(Callee::Defined).or(builtin.map(Callee::Builtin))
    }

    /// The definitions that evaluating `root` may use.
    pub fn reached_from(&self, root: ExprId) -> impl Iterator<Item = DefinitionId> + use<> {
        let mut reached = FxHashSet::default();
        let mut bodies = vec![root];
        while let Some(body) = bodies.pop() {
            for node in self.tree.walk(body) {
                if let Expr::Name(symbol) = self.tree[node]
                    && let Some(id) = self.lookup(symbol)
                    && reached.insert(id)
                {
                    bodies.push(self.definition(id).body);
                }
            }
        }
        reached.into_iter()
    }

    /// The undefined names and the columns `$N` that evaluating `roots` may read.
    pub fn free_variables(&self, roots: &[ExprId]) -> Vec<Mention> {
        let mut free = Vec::new();
        let mut bodies = VecDeque::from(roots.to_vec());
        let mut names = FxHashSet::default();
        let mut columns = FxHashSet::default();
        while let Some(body) = bodies.pop_front() {
            let mut is_callee = false;
            for id in self.tree.walk(body) {
                let mention = |name| Mention { name, span: self.tree.span(id), has_default: false };
                match self.tree[id] {
                    Expr::Name(symbol) if names.insert((symbol, is_callee)) => {
                        match self.lookup(symbol) {
                            Some(id) => bodies.push_back(self.definition(id).body),
                            None if is_callee => {}
                            // A library function that is passed on, unless the caller has a variable.
                            None => free.push(Mention {
                                has_default: self.callee(symbol).is_some(),
                                ..mention(self.names.text(symbol).to_owned())
                            }),
                        }
                    }
                    Expr::Channel(number @ 1..) if columns.insert(number) => {
                        free.push(mention(format!("${number}")));
                    }
                    _ => {}
                }
                is_callee = matches!(self.tree[id], Expr::Call(..));
            }
        }
        free
    }
}
