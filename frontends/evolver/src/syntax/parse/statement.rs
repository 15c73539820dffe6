//! Sequences, control structures and redirection.

use exprc_support::Diagnostic;

use super::{CURLY, NOTHING, Parse, Parser, ROUND};
use crate::Result;
use crate::syntax::ast::{Foreach, Loop, Redirection, Statement, StatementKind, Stream};
use crate::syntax::lex::TokenKind;
use crate::syntax::symbols::Form;

impl Parser<'_> {
    /// Commands with semicolons between them, up to a closing brace or the end.
    pub(super) fn sequence(&mut self) -> Result<Statement> {
        let start = self.span();
        let visible = self.scope.declared.len();
        let mut statements = Vec::new();
        loop {
            while self.eat(";") {}
            if self.at_end() || self.key() == "}" {
                break;
            }
            let is_definition = matches!(self.key(), "function" | "procedure");
            statements.push(self.statement()?);
            self.eat(":");
            if !is_definition && !self.at_end() && !matches!(self.key(), ";" | "}") {
                return Err(self.unexpected("`;` or the end of the command"));
            }
        }
        self.scope.hide_since(visible);
        Ok(Statement { kind: StatementKind::Block(statements), span: self.since(start) })
    }

    pub(super) fn block(&mut self) -> Result<Statement> {
        self.enclosed(CURLY, Self::sequence)
    }

    pub(super) fn statement(&mut self) -> Result<Statement> {
        let start = self.span();
        let mut kind = self.nested(Self::unredirected)?;
        let mut layers = 0;
        while matches!(self.key(), ">>" | ">>>" | "|") {
            layers += 1;
            self.check_nesting(layers)?;
            kind = self.redirected(Statement { kind, span: self.since(start) })?;
        }
        Ok(Statement { kind, span: self.since(start) })
    }

    fn redirected(&mut self, body: Statement) -> Result<StatementKind> {
        let operator = self.key();
        self.advance();
        let is_two = self.peek().kind == TokenKind::Number(2.0);
        if is_two {
            self.advance();
        }
        let stream = if is_two { Stream::Errors } else { Stream::Output };
        let append = operator == ">>";
        let target = self.text()?;
        Ok(match operator {
            "|" => StatementKind::Unsupported("a pipe `|` to another program".into()),
            _ => StatementKind::Redirect(Box::new(body), Redirection { stream, append }, target),
        })
    }

    fn unredirected(&mut self) -> Result<StatementKind> {
        match self.key() {
            "{" => {
                let block = self.block()?;
                self.repeated(block)
            }
            "if" => self.conditional_statement(),
            "while" | "do" | "for" => self.repetition().map(|it| StatementKind::Loop(Box::new(it))),
            "foreach" => self.foreach(),
            "break" | "continue" => self.jump(),
            "return" => self.return_statement(),
            "local" => self.locals(),
            _ => self.command(),
        }
    }

    /// Takes the count that may follow `statement`.
    pub(super) fn repeated(&mut self, statement: Statement) -> Result<StatementKind> {
        if !self.starts_expression(0) || crate::syntax::vocabulary::is_verb(self.key()) {
            return Ok(statement.into_kind());
        }
        Ok(StatementKind::Repeat(Box::new(statement), self.number()?))
    }

    fn conditional_statement(&mut self) -> Result<StatementKind> {
        self.advance();
        let test = self.number()?;
        self.expect_key("then")?;
        let chosen = Box::new(self.possibly_empty()?);
        let otherwise =
            if self.eat("else") { Some(Box::new(self.possibly_empty()?)) } else { None };
        Ok(StatementKind::If(test, chosen, otherwise))
    }

    fn possibly_empty(&mut self) -> Result<Statement> {
        match self.key() {
            ";" | ")" | "else" => Ok(Statement { kind: NOTHING, span: self.span() }),
            _ => self.statement(),
        }
    }

    fn loop_body(&mut self) -> Result<Statement> {
        self.scope.loops += 1;
        let body = self.possibly_empty()?;
        self.scope.loops -= 1;
        Ok(body)
    }

    fn repetition(&mut self) -> Result<Loop> {
        let keyword = self.key();
        self.advance();
        if keyword == "do" {
            let body = self.loop_body()?;
            self.expect_key("while")?;
            let test_after = Some(self.number()?);
            return Ok(Loop { start: None, test_before: None, body, step: None, test_after });
        }
        let (start, test_before, step) = if keyword == "while" {
            let test = self.number()?;
            self.expect_key("do")?;
            (None, Some(test), None)
        } else {
            self.enclosed(ROUND, |parser| {
                // The heading is no part of any loop that `break` could leave.
                let loops = std::mem::take(&mut parser.scope.loops);
                let start = parser.possibly_empty()?;
                parser.expect_key(";")?;
                let test = if parser.key() == ";" { None } else { Some(parser.number()?) };
                parser.expect_key(";")?;
                let step = parser.possibly_empty()?;
                parser.scope.loops = loops;
                Ok((Some(start), test, Some(step)))
            })?
        };
        Ok(Loop { start, test_before, body: self.loop_body()?, step, test_after: None })
    }

    fn foreach(&mut self) -> Result<StatementKind> {
        self.advance();
        let mut generator = self.open_generator()?;
        self.filter(&mut generator)?;
        self.expect_key("do")?;
        let body = self.loop_body()?;
        self.close_generator();
        Ok(StatementKind::Foreach(Box::new(Foreach { generator, body, tally: None })))
    }

    fn jump(&mut self) -> Result<StatementKind> {
        let keyword = self.key();
        let start = self.advance();
        let mut levels = 1;
        if let TokenKind::Number(count) = self.peek().kind {
            levels = count as usize;
            self.advance();
        }
        if !(1..=self.scope.loops).contains(&levels) {
            let message = match self.scope.loops {
                0 => format!("`{keyword}` is not inside a loop"),
                loops => format!("`{keyword}` can leave from 1 to {loops} loops here"),
            };
            return Err(Diagnostic::error(message, self.since(start)));
        }
        Ok(if keyword == "break" {
            StatementKind::Break(levels)
        } else {
            StatementKind::Continue(levels)
        })
    }

    fn return_statement(&mut self) -> Result<StatementKind> {
        self.advance();
        // A command may give a value too, though nothing takes it.
        let gives_value = match self.scope.form {
            None | Some(Form::Command) => self.starts_expression(0),
            form => form == Some(Form::Function),
        };
        Ok(StatementKind::Return(if gives_value { Some(self.number()?) } else { None }))
    }

    fn locals(&mut self) -> Result<StatementKind> {
        self.advance();
        let mut locals = Vec::new();
        while locals.is_empty() || self.eat(",") {
            let name = self.name()?;
            locals.push(self.scope.declare(name));
        }
        Ok(StatementKind::Locals(locals))
    }
}
