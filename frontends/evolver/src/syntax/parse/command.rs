//! Commands that start with a verb, a letter or the name of a routine.

use exprc_support::{Diagnostic, Span};

use super::primary::check_arity;
use super::{NOTHING, Parse, Parser, ROUND, expr, quoted};
use crate::Result;
use crate::syntax::ast::{
    Action, Element, Expr, Foreach, Link, Listing, Operator, Statement, StatementKind, Stream,
    VariableId,
};
use crate::syntax::lex::{TokenKind, Word};
use crate::syntax::symbols::{Form, Symbol, known};
use crate::syntax::vocabulary;

impl Parser<'_> {
    pub(super) fn command(&mut self) -> Result<StatementKind> {
        if matches!(self.key(), "++" | "--") {
            return self.assignment();
        }
        let span = self.span();
        if let TokenKind::Letter(letter) = self.peek().kind {
            self.advance();
            return self.built_in_letter(&letter.to_string(), span);
        }
        let word = self.peek().word().ok_or_else(|| self.unexpected("a command"))?;
        let name = &*word.lower;
        let is_assigned = super::assign::is_assignment(self.key_at(1));
        if vocabulary::is_view_command(name) {
            return self.view_command(word);
        }
        if is_assigned || self.scope.local(name).is_some() || self.key_at(1) == "[" {
            return self.assignment();
        }
        if name.len() == 1 {
            return self.letter(word);
        }
        let is_free = self.symbols.get(name).is_none();
        if let Some(count) = vocabulary::glued_count(&word.exact).filter(|_| is_free) {
            self.advance();
            let Some(&id) = self.symbols.letters.get("g") else {
                return Ok(StatementKind::Action(Action::Go, Some(Expr::number(count, span))));
            };
            let call = Statement { kind: StatementKind::Call(id, Vec::new()), span };
            return Ok(StatementKind::Repeat(Box::new(call), Expr::number(count, span)));
        }
        if vocabulary::is_unsupported_command(name)
            || vocabulary::is_unsupported_value(name)
            || (is_free && vocabulary::is_unreserved_command(name))
        {
            self.skip_command()?;
            return Ok(StatementKind::Unsupported(quoted(word)));
        }
        if is_free && let Some(command) = self.evolving_verb(word)? {
            return Ok(command);
        }
        if let Some(toggle) = self.is_toggle(name) {
            self.advance();
            return self.toggle(toggle, span);
        }
        match self.symbols.get(name) {
            Some(Symbol::Routine(id)) => {
                self.advance();
                if self.symbols.routines[id].form != Form::Command {
                    return Ok(StatementKind::Call(id, self.arguments(id, span)?));
                }
                self.repeated(Statement { kind: StatementKind::Call(id, Vec::new()), span })
            }
            Some(_) if self.key_at(1) == "." && self.key_at(2) == "no_dump" => {
                self.skip_command().map(|()| NOTHING)
            }
            _ => self.verb(word),
        }
    }

    fn verb(&mut self, word: &Word) -> Result<StatementKind> {
        use StatementKind as S;
        let parse: fn(&mut Self, Span) -> Result<StatementKind> = match &*word.lower {
            "print" | "exprint" => |parser, _| parser.print(),
            "printf" => |parser, _| Ok(S::Write(Stream::Output, parser.format()?)),
            "errprintf" => |parser, _| Ok(S::Write(Stream::Errors, parser.format()?)),
            "binary_printf" => |parser, _| Ok(S::WriteBinary(parser.format_parts()?)),
            "list" => |parser, _| parser.list_command(),
            "set" => |parser, _| parser.set(true),
            "unset" => |parser, _| parser.set(false),
            "fix" => |parser, _| parser.fix(true),
            "unfix" => |parser, _| parser.fix(false),
            "define" => |parser, _| parser.define(),
            "function" | "procedure" => return self.routine().map(|()| NOTHING),
            "recalc" => |_, _| Ok(S::Action(Action::Recalc, None)),
            "abort" => |_, _| Ok(S::Action(Action::Abort, None)),
            "exec" => |parser, _| Ok(S::Action(Action::Exec, Some(parser.text()?))),
            "load" => |parser, _| Ok(S::Action(Action::Load, Some(parser.text()?))),
            "read" if self.in_read_section && self.peek_at(1).kind == TokenKind::End => {
                |_, _| Ok(NOTHING)
            }
            "read" => |parser, _| Ok(S::Action(Action::Read, Some(parser.text()?))),
            "dump" => |parser, _| Ok(S::Action(Action::Dump, parser.optional(Self::text)?)),
            "quit" | "exit" | "bye" => {
                |parser, _| Ok(S::Action(Action::Quit, parser.optional(Self::number)?))
            }
            "matrix_multiply" => Self::matrix_multiply,
            "matrix_inverse" | "eprint" => return Ok(S::Evaluate(self.number()?)),
            "suppress_warning" | "unsuppress_warning" => {
                |parser, _| parser.number().map(|_| NOTHING)
            }
            "reset_counts" => |_, span| {
                let counts = [known::FIX_COUNT, known::UNFIX_COUNT, known::WHERE_COUNT];
                let counts = counts.into_iter().chain(known::EDIT_COUNTS);
                Ok(S::Block(counts.map(|count| assign_number(count, 0.0, span)).collect()))
            },
            "torus_filled" | "linear" => |parser, _| parser.skip_command().map(|()| NOTHING),
            name if vocabulary::is_idle_command(name) => |_, _| Ok(NOTHING),
            name if vocabulary::REFUSED_TOGGLES.contains(&name) => {
                let is_off = self.key_at(1) == "off";
                self.skip_command()?;
                return Ok(if is_off { NOTHING } else { S::Unsupported(quoted(word)) });
            }
            _ => return self.assignment(),
        };
        let span = self.advance();
        parse(self, span)
    }

    pub(super) fn optional(
        &mut self,
        parse: fn(&mut Self) -> Result<Expr>,
    ) -> Result<Option<Expr>> {
        self.starts_expression(0).then(|| parse(self)).transpose()
    }

    /// Passes the rest of a command whose operands do not matter.
    pub(super) fn skip_command(&mut self) -> Result<()> {
        loop {
            match self.key() {
                ";" | ")" | "]" | "}" | "else" | "while" => return Ok(()),
                "(" | "[" | "{" => self.skip_bracket()?,
                _ if self.at_end() => return Ok(()),
                _ => _ = self.advance(),
            }
        }
    }

    fn letter(&mut self, word: &Word) -> Result<StatementKind> {
        let span = self.advance();
        if let Some(&id) = self.symbols.letters.get(&word.exact) {
            return self.repeated(Statement { kind: StatementKind::Call(id, Vec::new()), span });
        }
        self.built_in_letter(&word.exact, span)
    }

    fn built_in_letter(&mut self, letter: &str, span: Span) -> Result<StatementKind> {
        let assign =
            |variable, value| StatementKind::Assign(Expr::variable(variable, span), None, value);
        match (letter, self.starts_expression(0)) {
            ("r", _) => {
                self.repeated(Statement { kind: StatementKind::Action(Action::Refine, None), span })
            }
            ("q" | "x", _) => Ok(StatementKind::Action(Action::Quit, self.optional(Self::number)?)),
            ("G", true) => Ok(assign(known::GRAVITY_CONSTANT, self.number()?)),
            ("k", true) => Ok(assign(known::GAP_CONSTANT, self.number()?)),
            ("m", true) => {
                let scale = Statement { kind: assign(known::SCALE, self.number()?), span };
                Ok(StatementKind::Block(vec![
                    scale,
                    assign_number(known::SCALE_IS_FIXED, 1.0, span),
                ]))
            }
            ("U", false) => {
                let toggle = known::CONJUGATE_GRADIENT;
                Ok(assign(toggle, Expr::variable(toggle, span).negation()))
            }
            ("m", false) => {
                let toggle = known::SCALE_IS_FIXED;
                Ok(assign(toggle, Expr::variable(toggle, span).negation()))
            }
            _ => self.evolving_letter(letter, span),
        }
    }

    fn toggle(&mut self, toggle: VariableId, span: Span) -> Result<StatementKind> {
        let on = !self.eat("off");
        if on && !self.eat("on") {
            // As in `autochop 0.1`.
            self.optional(Self::number)?;
        }
        Ok(assign_number(toggle, f64::from(on), span).into_kind())
    }

    fn print(&mut self) -> Result<StatementKind> {
        if let Some(Symbol::Routine(id)) = self.symbols.get(self.key())
            && self.key_at(1) != "("
            && self.scope.local(self.key()).is_none()
            && self.scope.element(self.key()).is_none()
        {
            self.advance();
            return Ok(StatementKind::Action(Action::List(Listing::Routine(id)), None));
        }
        Ok(StatementKind::Print(self.expr()?))
    }

    fn list_command(&mut self) -> Result<StatementKind> {
        let span = self.span();
        let number = |number: u32| Some(Expr::number(number.into(), span));
        let (listing, mut operand) = match (self.key(), self.symbols.get(self.key())) {
            _ if self.starts_element() => return self.list_elements(),
            ("topinfo", _) => (Listing::Top, None),
            ("bottominfo", _) => (Listing::Bottom, None),
            ("procedures", _) => (Listing::Procedures, None),
            ("attributes", _) => (Listing::Attributes, None),
            ("constraint", _) => (Listing::Constraint, None),
            ("boundary", _) => (Listing::Boundary, None),
            ("quantity" | "method_instance", _) => {
                self.advance();
                return self.nested(Self::list_command);
            }
            (_, Some(Symbol::Constraint(id))) => (Listing::Constraint, number(id)),
            (_, Some(Symbol::Boundary(id))) => (Listing::Boundary, number(id)),
            (_, Some(Symbol::Quantity(id))) => (Listing::Quantity(id), None),
            (_, Some(Symbol::Instance(id))) => (Listing::Instance(id), None),
            _ => return self.list_elements(),
        };
        self.advance();
        if operand.is_none() && matches!(listing, Listing::Constraint | Listing::Boundary) {
            operand = Some(self.number()?);
        }
        Ok(StatementKind::Action(Action::List(listing), operand))
    }

    fn list_elements(&mut self) -> Result<StatementKind> {
        self.for_each(StatementKind::ListElement)
    }

    /// Takes a generator, and gives the loop that does `deed` to each of its elements.
    pub(super) fn for_each(
        &mut self,
        deed: impl FnOnce(Element) -> StatementKind,
    ) -> Result<StatementKind> {
        let mut generator = self.open_generator()?;
        self.filter(&mut generator)?;
        self.close_generator();
        let body = Statement { kind: deed(generator.current()), span: generator.span };
        Ok(StatementKind::Foreach(Box::new(Foreach { generator, body, tally: None })))
    }

    fn matrix_multiply(&mut self, span: Span) -> Result<StatementKind> {
        let arguments = self.separated(ROUND, Self::expr)?;
        check_arity("matrix_multiply", 3, arguments.len(), self.since(span))?;
        if let Some(scalar) = arguments.iter().find(|argument| argument.ty.rank() == 0) {
            return Err(expr::mismatch(scalar, "an array"));
        }
        let [left, operand, target] = <[Expr; 3]>::try_from(arguments)
            .map_err(|_| Diagnostic::error("`matrix_multiply` takes 3 arguments", span))?;
        let product = expr::link(left, Link { operator: Operator::Multiply, span, operand })?;
        self.checked_assignment(target, None, product)
    }
}

pub(super) fn assign_number(variable: VariableId, value: f64, span: Span) -> Statement {
    assign_value(variable, Expr::number(value, span))
}

pub(super) fn assign_value(variable: VariableId, value: Expr) -> Statement {
    let span = value.span;
    Statement { kind: StatementKind::Assign(Expr::variable(variable, span), None, value), span }
}

pub(super) fn unsupported(what: &str, span: Span) -> Diagnostic {
    Diagnostic::error(crate::not_supported(what), span)
}
