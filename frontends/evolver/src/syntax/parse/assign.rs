//! Assignments, which also bring variables and commands into being.

use std::sync::Arc;

use exprc_support::Diagnostic;

use super::expr::mismatch;
use super::{Parse, Parser, Scope};
use crate::Result;
use crate::syntax::ast::{
    Action, Attribute, Definition, Entry, Expr, ExprKind, Kind, Operator, RoutineId, StatementKind,
    Stored, Type,
};
use crate::syntax::lex::{TokenKind, Word};
use crate::syntax::symbols::{Form, Symbol};
use crate::syntax::vocabulary::{self, Usage};

pub(super) fn is_assignment(key: &str) -> bool {
    matches!(key, ":=" | "::=" | ":::=" | "+=" | "-=" | "*=" | "/=" | "++" | "--")
}

/// The operator that an assignment applies to the old value.
fn operator_of(key: &str) -> Option<Operator> {
    match key {
        "+=" | "++" => Some(Operator::Add),
        "-=" | "--" => Some(Operator::Subtract),
        "*=" => Some(Operator::Multiply),
        "/=" => Some(Operator::Divide),
        _ => None,
    }
}

impl Parser<'_> {
    pub(super) fn assignment(&mut self) -> Result<StatementKind> {
        if let key @ ("++" | "--") = self.key() {
            let one = Expr::number(1.0, self.advance());
            let target = self.operand()?;
            return self.checked_assignment(target, operator_of(key), one);
        }
        let first = self.peek().word();
        match (first, self.key_at(1)) {
            (Some(word), ":::=") => return self.letter_definition(word),
            (Some(word), key @ (":=" | "::=")) => {
                let assignment = self.plain_assignment(word)?;
                if key == "::=" && self.symbols.get(&word.lower).is_some() {
                    self.symbols.permanent.insert(word.lower.clone());
                }
                return Ok(assignment);
            }
            _ => {}
        }
        let target = self.operand()?;
        self.assignment_to(target)
    }

    /// The operator and the value that follow `target`.
    fn assignment_to(&mut self, target: Expr) -> Result<StatementKind> {
        let key = self.key();
        if !is_assignment(key) {
            let error = self.unexpected("`:=`");
            return Err(if key == "=" {
                error.with_help("`=` compares; `:=` assigns")
            } else {
                error
            });
        }
        self.check_assignable(&target)?;
        let span = self.advance();
        let value = match key {
            "++" | "--" => Expr::number(1.0, span),
            _ if target.ty.rank() > 0 => self.value()?,
            _ if matches!(target.kind, ExprKind::Unsupported(_)) => self.value()?,
            _ => self.expr()?,
        };
        self.checked_assignment(target, operator_of(key), value)
    }

    /// `name := ...`, where the name may be new, and then takes its kind from the right side.
    fn plain_assignment(&mut self, word: &Word) -> Result<StatementKind> {
        let local = self.scope.local(&word.lower);
        let symbol = self.symbols.get(&word.lower);
        let is_own_attribute = !self.scope.elements.is_empty() && self.starts_attribute();
        match (local.map(|local| self.scope.locals[local].ty), symbol) {
            (None, Some(Symbol::Routine(id)))
                if self.symbols.routines[id].form == Form::Command =>
            {
                self.advance();
                return self.command_definition(id);
            }
            (Some(None), _) => {}
            (None, None) if !is_own_attribute && !vocabulary::is_unsupported_value(&word.lower) => {
            }
            _ => {
                let target = self.operand()?;
                return self.assignment_to(target);
            }
        }
        let span = self.span();
        self.name()?;
        if local.is_none() && self.starts_command(1) {
            let id = self.symbols.new_routine(&word.exact, Form::Command);
            self.symbols.bind(&word.exact, Symbol::Routine(id));
            return self.command_definition(id);
        }
        self.advance();
        let value = self.expr()?;
        let ty = value.ty;
        let kind = match (local, ty) {
            (_, Type::Array(..)) => {
                let help = format!("give `{}` a size with `define` first", word.exact);
                return Err(mismatch(&value, "a number or a string").with_help(help));
            }
            (Some(local), _) => {
                let settled = *self.scope.locals[local].ty.get_or_insert(ty);
                let target = Expr { kind: ExprKind::Local(local), ty: settled, span };
                return self.checked_assignment(target, None, value);
            }
            (None, Type::Text) => {
                ExprKind::TextVariable(self.symbols.declare_text(&word.exact, Usage::User))
            }
            (None, _) => {
                ExprKind::Variable(self.symbols.declare_variable(&word.exact, Usage::User, 0.0))
            }
        };
        Ok(StatementKind::Assign(Expr { kind, ty, span }, None, value))
    }

    /// Whether what is this many tokens ahead is a command, as against an expression.
    fn starts_command(&self, ahead: usize) -> bool {
        let key = self.key_at(ahead);
        let next = self.key_at(ahead + 1);
        let ends_or_counts = matches!(next, "" | ";" | "}" | "on" | "off" | "else");
        if self.scope.local(key).is_some() || self.scope.element(key).is_some() {
            return false;
        }
        match self.symbols.get(key) {
            Some(Symbol::Routine(id)) => self.symbols.routines[id].form != Form::Function,
            Some(_) => self.is_toggle(key).is_some() && ends_or_counts,
            None if matches!(key, "counts" | "edge_divide") => true,
            None if vocabulary::is_unreserved_command(key) => !vocabulary::is_unreserved_value(key),
            None => match &self.peek_at(ahead).kind {
                TokenKind::Letter(_) => true,
                TokenKind::Word(word) if vocabulary::glued_count(&word.exact).is_some() => true,
                TokenKind::Word(word) if key.len() == 1 => {
                    let is_attribute =
                        vocabulary::is_attribute(key) && !self.scope.elements.is_empty();
                    !is_attribute && &*word.exact != "G"
                }
                _ => {
                    let is_view_array =
                        matches!(key, "clip_coeff" | "slice_coeff" | "display_origin");
                    key == "{" || (vocabulary::is_verb(key) && !is_view_array)
                }
            },
        }
    }

    fn letter_definition(&mut self, word: &Word) -> Result<StatementKind> {
        let span = self.advance();
        if word.exact.len() != 1 {
            return Err(Diagnostic::error("`:::=` redefines only one-letter commands", span));
        }
        // Within the new definition, the letter keeps its own meaning.
        let earlier = self.symbols.letters.remove(&word.exact);
        if self.peek_at(1).kind == TokenKind::End || self.key_at(1) == ";" {
            self.advance();
            return Ok(super::NOTHING);
        }
        let id = earlier.unwrap_or_else(|| self.symbols.new_routine(&word.exact, Form::Command));
        let definition = self.command_definition(id)?;
        self.symbols.letters.insert(word.exact.clone(), id);
        Ok(definition)
    }

    /// The `:=` and the command after it.
    fn command_definition(&mut self, id: RoutineId) -> Result<StatementKind> {
        self.advance();
        let start = self.cursor.position();
        let scope = Scope { form: Some(Form::Command), ..Scope::default() };
        let in_read_section = std::mem::take(&mut self.in_read_section);
        let (statement, locals) = self.in_scope(scope, Self::statement)?;
        self.in_read_section = in_read_section;
        let body = Definition { locals, statement, source: self.spelled_since(start) };
        Ok(StatementKind::Action(Action::DefineCommand(id, Arc::new(body)), None))
    }

    pub(super) fn checked_assignment(
        &self,
        target: Expr,
        operator: Option<Operator>,
        value: Expr,
    ) -> Result<StatementKind> {
        self.check_assignable(&target)?;
        if let (ExprKind::Unsupported(what), _) | (_, ExprKind::Unsupported(what)) =
            (&target.kind, &value.kind)
        {
            return Ok(StatementKind::Unsupported(what.clone()));
        }
        let is_text = |ty: Type| ty.entry() == Entry::Text;
        let is_empty = matches!(&value.kind, ExprKind::List(items) if items.is_empty());
        let fits = is_text(target.ty) == is_text(value.ty)
            && (value.ty.rank() == 0 || value.ty.rank() == target.ty.rank());
        if !fits && !is_empty {
            return Err(mismatch(&value, &target.ty.describe()));
        }
        if operator.is_some() && is_text(target.ty) {
            return Err(mismatch(&target, "a number"));
        }
        let value = if is_empty { Expr::number(0.0, value.span) } else { value };
        Ok(StatementKind::Assign(target, operator, value))
    }

    pub(super) fn check_assignable(&self, target: &Expr) -> Result<()> {
        let symbols = &*self.symbols;
        let (name, usage) = match &target.kind {
            ExprKind::Local(_) | ExprKind::Unsupported(_) => return Ok(()),
            ExprKind::Index(array, _) => return self.check_assignable(array),
            ExprKind::Attribute(element, attribute) if is_settable(element.kind, attribute) => {
                return Ok(());
            }
            &ExprKind::Variable(id) => (&symbols.variables[id].name, symbols.variables[id].usage),
            &ExprKind::TextVariable(id) => (&symbols.texts[id].name, symbols.texts[id].usage),
            &ExprKind::Array(id) => (&symbols.arrays[id].name, symbols.arrays[id].usage),
            _ => {
                let from =
                    self.tokens().iter().position(|token| token.span.start >= target.span.start);
                let name = self.spelled_since(from.unwrap_or(0).min(self.cursor.position()));
                return Err(Diagnostic::error(format!("`{name}` cannot be assigned"), target.span));
            }
        };
        match usage {
            Usage::ReadOnly | Usage::Total => {
                Err(Diagnostic::error(format!("`{name}` is read-only"), target.span))
            }
            _ => Ok(()),
        }
    }
}

fn is_settable(kind: Kind, attribute: &Attribute) -> bool {
    use Attribute::*;
    match attribute {
        Component(_) | Vector => kind == Kind::Vertex,
        FrontBody | BackBody => kind == Kind::Facet,
        Stored(stored) => *stored != self::Stored::Volume,
        Flag(_) | Orientation | FrontColor | Parameter(_) | Parameters | Wrap | Extra(_)
        | Unsupported(_) => true,
        _ => false,
    }
}
