//! Finds the calls of the functions that work only in a model, and gives each its final form.
//!
//! `event`, `delay`, `input` and `matrix` are parsed like a matrix with its indices, and stay that
//! where a matrix has the name. An `output` writes to a file if its first argument is a string.
//! Both depend on kinds, which in turn depend on these calls, so there are two rounds.

use exprc_ir::Span;
use exprc_support::Diagnostic;

use super::files::Loader;
use super::{Definition, DefinitionId, Equation, Meaning, Model, Request, VariableId};
use crate::Result;
use crate::lower::Kind;
use crate::syntax::{Binary, Expr, ExprId, Function, Node};

/// A call as it is written.
pub(super) struct Call {
    pub id: ExprId,
    pub span: Span,
    pub definition: DefinitionId,
    name: String,
    positional: Vec<ExprId>,
    keywords: Vec<(String, ExprId)>,
}

impl Call {
    pub fn keyword(&self, name: &str) -> Option<ExprId> {
        self.keywords.iter().find(|keyword| keyword.0 == name).map(|keyword| keyword.1)
    }

    pub fn argument(&self, place: usize, name: &str) -> Option<ExprId> {
        self.positional.get(place).copied().or_else(|| self.keyword(name))
    }

    pub fn required(&self, place: usize, name: &str) -> Result<ExprId> {
        let missing = || Diagnostic::error(format!("`{}` needs a {name}", self.name), self.span);
        self.argument(place, name).ok_or_else(missing)
    }
}

impl Model {
    /// Also leaves each variable with its kind.
    pub(super) fn settle_calls(&mut self, loader: &mut Loader<'_>) -> Result<()> {
        self.rewrite_calls(loader, false)?;
        self.infer_kinds();
        if self.rewrite_calls(loader, true)? {
            self.infer_kinds();
        }
        Ok(())
    }

    /// Says whether any call has changed its meaning.
    fn rewrite_calls(&mut self, loader: &mut Loader<'_>, knows_kinds: bool) -> Result<bool> {
        let mut has_changed = false;
        // A call may move its arguments to new definitions, which then have their turn.
        let mut next = 0;
        while (next as usize) < self.definitions.len() {
            let definition = DefinitionId::from_raw(next.into());
            next += 1;
            let equations = &self.definitions[definition].equations;
            let mut pending: Vec<ExprId> = equations.iter().flat_map(Equation::roots).collect();
            while let Some(id) = pending.pop() {
                if let Some(call) = self.call_at(id, definition, knows_kinds) {
                    match call.name.as_str() {
                        "event" => self.add_event(&call)?,
                        "delay" => self.add_delay(&call)?,
                        "input" => self.add_input(&call, loader)?,
                        _ => self.add_matrix(&call, loader)?,
                    }
                    self.is_classic = false;
                    has_changed = true;
                }
                has_changed |= knows_kinds && self.shape_output(id);
                pending.extend(self.cx.ast[id].node.children());
            }
        }
        if !self.cx.matrices.is_empty() {
            self.index_matrices_in_place();
        }
        Ok(has_changed)
    }

    fn call_at(&self, id: ExprId, definition: DefinitionId, knows_kinds: bool) -> Option<Call> {
        let Expr { node: Node::Index(callee, args), span } = &self.cx.ast[id] else { return None };
        let name = self.cx.ast[*callee].node.name().filter(|&it| Function::needs_model(it))?;
        if let Some(Meaning::Variable(_, namesake)) = self.meanings.get(*callee)
            && (!knows_kinds || self.variables[*namesake].kind.is_matrix())
            && args.len() <= 2
            && !args
                .iter()
                .any(|&arg| matches!(self.cx.ast[arg].node, Node::Text(_) | Node::Keyword(..)))
        {
            return None;
        }
        let (mut positional, mut keywords) = (Vec::new(), Vec::new());
        for &arg in args {
            match &self.cx.ast[arg].node {
                Node::Keyword(name, value) => keywords.push((name.clone(), *value)),
                _ => positional.push(arg),
            }
        }
        Some(Call { id, span: *span, definition, name: name.to_owned(), positional, keywords })
    }

    /// Within a larger expression, a delay becomes a variable of its own, and so always runs.
    fn add_delay(&mut self, call: &Call) -> Result<()> {
        let mut args = vec![call.required(0, "value")?];
        if let Some(time) = call.argument(1, "time") {
            args.extend([time].into_iter().chain(call.argument(2, "default")));
        }
        let is_state = args.len() == 1;
        self.cx.ast[call.id].node = Node::Call(Function::Delay, args);
        let Definition { target, equations, .. } = &self.definitions[call.definition];
        let variable = match equations.iter().any(|equation| equation.value == call.id) {
            true => *target,
            false => self.extract(call.definition, call.id, None),
        };
        if is_state {
            self.variables[variable].request = Some(Request::State);
        }
        Ok(())
    }

    /// Turns an `output` whose first argument is a string into one to a file, and says if it did.
    fn shape_output(&mut self, id: ExprId) -> bool {
        let Node::Call(Function::Output, args) = self.cx.ast[id].node.clone() else { return false };
        let [file, as_text, ..] = args[..] else { return false };
        if !self.sketch(file).is_ok_and(|first| first.kind == Kind::Text) {
            self.cx.ast[id].node = Node::Call(Function::Output, vec![file, as_text]);
            return false;
        }
        // The parser has taken the value for a column's name, and joined it to an empty string.
        let Node::Chain(_, rest) = &mut self.cx.ast[as_text].node else { return false };
        let mut shaped = vec![rest[0].1, file];
        if let Some(&column) = args.get(2) {
            rest[0] = (Binary::Add, column);
            self.cx.ast[as_text].span = self.cx.ast[column].span;
            shaped.push(as_text);
        }
        self.cx.ast[id].node = Node::Call(Function::OutputToFile, shaped);
        true
    }

    /// A variable beside the definition `within`, which no name in the model stands for.
    pub(super) fn add_hidden(
        &mut self,
        name: &str,
        within: DefinitionId,
        span: Span,
        equation: Option<Equation>,
    ) -> VariableId {
        let Definition { part, group, .. } = self.definitions[within];
        let target = self.add_variable(name, span, part, group);
        if let Some(equation) = equation {
            let (path, equations) = (Vec::new(), vec![equation]);
            let definition =
                Definition { span, part, group, target, path, combiner: None, equations };
            self.variables[target].definitions.push(self.definitions.alloc(definition));
        }
        target
    }

    /// Moves `expr` into a hidden variable, and leaves that variable in its place.
    pub(super) fn extract(
        &mut self,
        within: DefinitionId,
        expr: ExprId,
        condition: Option<ExprId>,
    ) -> VariableId {
        let moved = self.cx.ast[expr].clone();
        let span = moved.span;
        let value = self.cx.ast.alloc(moved);
        let variable = self.add_hidden("", within, span, Some(Equation { value, condition }));
        self.replace_by(expr, variable);
        variable
    }

    pub(super) fn replace_by(&mut self, expr: ExprId, variable: VariableId) {
        self.cx.ast[expr].node = Node::Name(String::new());
        self.meanings.insert(expr, Meaning::Variable(Vec::new(), variable));
    }
}
