//! Statements.

use exprc_ir::Value;
use exprc_support::printf::Format;
use exprc_support::with_stack;

use super::{Local, Lowering, Request};
use crate::syntax::ast::{
    Attribute, Expr, ExprKind, Kind, Loop, Resizable, Statement, StatementKind, Stored, Stream,
    Type,
};
use crate::syntax::symbols::{Form, known};

impl Lowering<'_> {
    pub(super) fn statement(&mut self, statement: &Statement) {
        // Each level of branches and loops may have to carry every local.
        let merges = self.frame.depth.saturating_mul(self.frame.scope.locals.len());
        if !self.fits(merges) {
            return;
        }
        self.frame.depth += 1;
        let outer = std::mem::replace(&mut self.span, statement.span);
        with_stack(|| match statement.kind {
            StatementKind::Loop(_) | StatementKind::Repeat(..) | StatementKind::Foreach(_) => {
                self.holding_globals(statement, |this| this.statement_kind(&statement.kind))
            }
            _ => self.statement_kind(&statement.kind),
        });
        self.span = outer;
        self.frame.depth -= 1;
    }

    fn optional(&mut self, statement: Option<&Statement>) {
        if let Some(statement) = statement {
            self.statement(statement);
        }
    }

    fn statement_kind(&mut self, kind: &StatementKind) {
        use StatementKind as S;
        match kind {
            S::Block(statements) => {
                for statement in statements {
                    self.statement(statement);
                }
            }
            S::Locals(locals) => {
                for &id in locals {
                    if !matches!(self.frame.scope.locals[id], Local::Array(..)) {
                        self.set_local(id, self.b.of(0.0));
                    }
                }
            }
            S::Assign(target, operator, value) => self.assign(target, *operator, value),
            S::Initialize(id, value) => {
                let value = self.number(value);
                self.set_global(*id, value);
            }
            S::Resize(array, sizes) => self.resize(*array, sizes),
            S::If(test, chosen, otherwise) => {
                let test = self.condition(test);
                let otherwise = |this: &mut Self| this.optional(otherwise.as_deref());
                self.either(test, |this| this.statement(chosen), otherwise);
            }
            S::Loop(repetition) => self.repetition(repetition),
            S::Repeat(body, count) => {
                let count = self.number(count);
                let count = self.b.to_int(count);
                self.repeat(0, count, |this, done| {
                    let left = this.b.to_float(this.b.isub(count, done));
                    this.set_global(known::ITERATION_COUNTER, left);
                    this.statement(body);
                });
            }
            S::Foreach(foreach) => self.foreach(foreach),
            S::Break(levels) | S::Continue(levels) => {
                let target =
                    self.frame.loops.len().checked_sub(*levels).map(|at| self.frame.loops[at]);
                let block = target
                    .and_then(|it| if matches!(kind, S::Break(_)) { it.exit } else { it.next });
                self.leave(block, target.map_or(0, |it| it.redirections));
            }
            S::Return(value) => {
                let value = value.as_ref().map(|value| self.number(value));
                if let (Some(value), Some(result)) = (value, self.frame.result) {
                    self.b.set(result, value);
                }
                self.leave(self.frame.exit, 0);
            }
            S::Call(id, _) if self.symbols.routines[*id].form == Form::Command => {
                _ = self.request(Request::RunCommand(*id), &[])
            }
            S::Call(id, arguments) => {
                let arguments = self.numbers(arguments);
                self.call_routine(*id, &arguments, self.span);
            }
            S::Evaluate(value) => _ = self.number(value),
            S::Print(value) if value.ty.rank() > 0 => self.print_array(value),
            S::Print(value) => {
                let number = self.number(value);
                self.print(number, value.ty);
            }
            S::Write(stream, text) => {
                let ExprKind::Format(parts) = &text.kind else {
                    unreachable!("the parser gives `printf` a format")
                };
                self.format(parts, Some(*stream));
            }
            S::WriteBinary(parts) => {
                let types = parts[1..].iter().map(|part| part.ty).collect();
                let arguments = self.numbers(parts);
                self.request(Request::WriteBinary(types), &arguments);
            }
            S::ListElement(element) => {
                let element = self.element(element);
                let size = match element.kind {
                    Kind::Vertex => Attribute::Id,
                    Kind::Edge => Attribute::Length,
                    Kind::Facet => Attribute::Area,
                    Kind::Body => Attribute::Stored(Stored::Volume),
                };
                let size = self.attribute(element, &size, self.span);
                self.request(Request::List(element.kind), &[element.index, size]);
            }
            S::Edit(edit, element) => {
                let element = self.element(element);
                self.edit(*edit, self.forward(element));
            }
            S::Redirect(body, redirection, file) => {
                let file = self.number(file);
                self.request(Request::Redirect(*redirection), &[file]);
                self.frame.redirections += 1;
                self.statement(body);
                self.frame.redirections -= 1;
                self.request(Request::EndRedirect, &[]);
            }
            S::Action(action, operand) => {
                let operand = self.numbers(operand.as_slice());
                self.request(Request::Action(action.clone()), &operand);
            }
            S::Unsupported(what) => _ = self.refuse(what, self.span),
        }
    }

    /// Goes on after `block`, where so many redirections are open. A kernel may lack the block.
    fn leave(&mut self, block: Option<exprc_ir::Block>, redirections: usize) {
        for _ in redirections..self.frame.redirections {
            self.request(Request::EndRedirect, &[]);
        }
        match (block, &mut self.frame.row) {
            (Some(block), _) => self.b.raw().leave(block),
            (None, Some(row)) => row.escapes = true,
            (None, None) => unreachable!("the parser checks that there is a loop to leave"),
        }
    }

    fn repetition(&mut self, repetition: &Loop) {
        self.optional(repetition.start.as_ref());
        let goes_on = self.b.local(true);
        let test = |this: &mut Self| match &repetition.test_before {
            Some(test) => this.condition(test),
            None => this.b.get(goes_on),
        };
        self.in_block(&repetition.body, |this, exit| {
            this.repeat_while(test, |this| {
                this.iteration(exit, &repetition.body);
                this.optional(repetition.step.as_ref());
                if let Some(test) = &repetition.test_after {
                    let again = this.condition(test);
                    this.b.set(goes_on, again);
                }
            })
        });
    }

    fn resize(&mut self, array: Resizable, sizes: &[Expr]) {
        let sizes = self.numbers(sizes);
        match array {
            Resizable::Global(id) => _ = self.request(Request::Resize(id), &sizes),
            Resizable::Local(id) => {
                let Local::Array(name, variables) = self.frame.scope.locals[id].clone() else {
                    unreachable!("the parser checks types")
                };
                let arguments = [self.b.get_all(&variables), sizes.clone()].concat();
                self.frame.reservations += 1;
                let base = self.request(Request::ResizeLocal(name), &arguments);
                let values: Vec<Value> =
                    [base].iter().chain(&sizes).map(|&value| self.b.to_int(value)).collect();
                self.b.set_all(&variables, &values);
            }
        }
    }

    pub(super) fn print(&mut self, value: Value, ty: Type) {
        let format = Format::parse(if ty == Type::Text { "%s\n" } else { "%20.15g\n" }).ok();
        let stream = Some(Stream::Output);
        self.request(Request::Format { format, types: vec![ty], stream }, &[value]);
    }

    /// Formats the values after the first, to a stream or else to a string.
    pub(super) fn format(&mut self, parts: &[Expr], stream: Option<Stream>) -> Value {
        let format = match &parts[0].kind {
            ExprKind::Text(text) => Format::parse(text)
                .ok()
                .filter(|format| format.conversions().len() == parts.len() - 1),
            _ => None,
        };
        let types = parts[1..].iter().map(|part| part.ty).collect();
        let arguments = self.numbers(&parts[usize::from(format.is_some())..]);
        self.request(Request::Format { format, types, stream }, &arguments)
    }
}
