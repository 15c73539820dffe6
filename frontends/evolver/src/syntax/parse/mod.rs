//! Tokens to syntax trees. Names are resolved on the way, because the grammar depends on them.

mod assign;
mod command;
mod declare;
mod element;
mod expr;
mod line;
mod primary;
mod quantity;
mod routine;
mod scope;
mod set;
mod statement;
mod top;
mod view;
mod wall;

use std::sync::Arc;

use exprc_ir::{Limit, Limits};
use exprc_support::{Diagnostic, Span, with_stack};

use crate::Result;
use crate::syntax::ast::{Body, Formula, Kind, Local, Statement, StatementKind};
use crate::syntax::lex::{Token, TokenKind, Word};
use crate::syntax::symbols::Symbols;
use crate::syntax::vocabulary;
use element::optional;
pub use line::Line;
use scope::{Binding, Point, Scope};

/// Which of the language's three sets of expression rules holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Command,
    /// `=` is a loose minus, and a line end ends the expression.
    Datafile,
    /// As `Datafile`, and ` -x` starts the next value.
    List,
}

pub struct Parser<'a> {
    tokens: &'a [Token],
    position: usize,
    pub symbols: &'a mut Symbols,
    limits: &'a Limits,
    dialect: Dialect,
    /// Whether the text is the `read` section of a datafile.
    pub in_read_section: bool,
    depth: usize,
    /// Line ends mean nothing while a bracket is open.
    brackets: usize,
    scope: Scope,
}

impl<'a> Parser<'a> {
    pub fn new(
        tokens: &'a [Token],
        symbols: &'a mut Symbols,
        limits: &'a Limits,
        dialect: Dialect,
    ) -> Self {
        let scope = Scope::default();
        let (position, depth, brackets) = (0, 0, 0);
        Self {
            tokens,
            position,
            symbols,
            limits,
            dialect,
            in_read_section: false,
            depth,
            brackets,
            scope,
        }
    }

    /// Parses all the tokens as one command. If that fails, it has declared no names.
    pub fn whole_command(mut self) -> Result<Body> {
        let checkpoint = self.symbols.checkpoint();
        let parsed = self.sequence().and_then(|statement| self.expect_end().map(|()| statement));
        if parsed.is_err() {
            self.symbols.forget_since(checkpoint);
        }
        Ok(self.into_body(parsed?))
    }

    pub fn into_body(self, statement: Statement) -> Body {
        Body { locals: self.scope.locals, statement, source: String::new() }
    }

    /// Parses all the tokens as a number. Bare attributes are those of an element of `kind`.
    pub fn whole_expression(mut self, kind: Option<Kind>) -> Result<Formula> {
        if let Some(kind) = kind {
            self.scope = Scope::about(kind);
        }
        let components = vec![self.number()?];
        self.expect_end()?;
        Ok(Formula { locals: self.scope.locals, components, sources: Vec::new() })
    }

    /// Declares the first locals. A later one hides an earlier one of its name.
    pub fn with_locals<'n>(mut self, names: impl Iterator<Item = &'n String>) -> Self {
        for name in names {
            self.scope.declare(&Word {
                exact: name.as_str().into(),
                lower: name.to_ascii_lowercase().into(),
            });
        }
        self
    }

    pub fn starting_at(mut self, position: usize) -> Self {
        self.position = position;
        self
    }

    pub fn position(&self) -> usize {
        self.position
    }

    fn peek_at(&self, ahead: usize) -> Option<&'a Token> {
        let rest = self.tokens.get(self.position..).unwrap_or_default().iter();
        rest.filter(|token| self.brackets == 0 || token.kind != TokenKind::LineEnd).nth(ahead)
    }

    fn peek(&self) -> Option<&'a Token> {
        self.peek_at(0)
    }

    /// The next token's [`Token::key`].
    fn key(&self) -> &'a str {
        self.key_at(0)
    }

    fn key_at(&self, ahead: usize) -> &'a str {
        self.peek_at(ahead).map_or("", Token::key)
    }

    /// Where the next token is, or the end of the last.
    fn span(&self) -> Span {
        let end = self.tokens.last().map(|last| Span { start: last.span.end, ..last.span });
        self.peek().map(|token| token.span).or(end).unwrap_or(Span::NONE)
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        self.tokens[..self.position].last().map_or(start, |last| start.to(last.span))
    }

    /// Takes the next token, and gives its place.
    fn advance(&mut self) -> Span {
        let span = self.span();
        if self.brackets > 0 {
            self.skip_line_ends();
        }
        self.position = (self.position + 1).min(self.tokens.len());
        span
    }

    fn skip_line_ends(&mut self) {
        while self.tokens.get(self.position).is_some_and(|token| token.kind == TokenKind::LineEnd) {
            self.position += 1;
        }
    }

    /// Passes what a datafile counts as white space between the parts of a declaration.
    fn skip_blanks(&mut self) {
        let in_datafile = self.dialect != Dialect::Command;
        self.skip_line_ends();
        while self.key() == ":" || (in_datafile && matches!(self.key(), "," | ";")) {
            self.advance();
            self.skip_line_ends();
        }
    }

    fn eat(&mut self, key: &str) -> bool {
        let found = self.key() == key;
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, key: &str) -> Result<()> {
        if self.eat(key) { Ok(()) } else { Err(self.unexpected(&format!("`{key}`"))) }
    }

    fn expect_end(&self) -> Result<()> {
        if self.peek().is_none() { Ok(()) } else { Err(self.unexpected("the end of the command")) }
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek().map(|token| &token.kind) {
            None | Some(TokenKind::LineEnd) => "the end of the line".into(),
            Some(kind) => format!("`{kind}`"),
        };
        Diagnostic::error(format!("expected {wanted}, found {found}"), self.span())
    }

    fn word(&mut self, wanted: &str) -> Result<&'a Word> {
        let word = self.peek().and_then(Token::word).ok_or_else(|| self.unexpected(wanted))?;
        self.advance();
        Ok(word)
    }

    /// Takes a word that a user may give a meaning to.
    fn name(&mut self) -> Result<&'a Word> {
        let span = self.span();
        let word = self.word("a name")?;
        let cause = match &*word.lower {
            name if name.len() == 1 => "a name needs at least two characters",
            name if vocabulary::is_reserved(name) => "it is a keyword",
            _ => return Ok(word),
        };
        Err(Diagnostic::error(format!("`{}` cannot be a name: {cause}", word.exact), span))
    }

    fn already_used(word: &Word, span: Span) -> Diagnostic {
        Diagnostic::error(format!("`{}` is already the name of something else", word.exact), span)
    }

    fn unknown(&self, word: &Word, span: Span) -> Diagnostic {
        let locals = self.scope.declared.iter().map(|(name, _)| &**name);
        let names = self.symbols.iter().map(|(name, _)| name).filter(|name| !name.contains(' '));
        Diagnostic::error(format!("unknown name `{}`", word.exact), span)
            .suggest(&word.lower, names.chain(locals))
    }

    fn check_nesting(&self, depth: usize) -> Result<()> {
        crate::within(self.limits, Limit::Nesting, depth, self.span())
    }

    /// Parses one level further in.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        self.check_nesting(self.depth)?;
        let parsed = with_stack(|| parse(self))?;
        self.depth -= 1;
        Ok(parsed)
    }

    fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let opening = self.span();
        self.expect(open)?;
        self.brackets += 1;
        let parsed = parse(self)?;
        self.expect(close).map_err(|error| error.with_label(opening, "opened here"))?;
        self.brackets -= 1;
        Ok(parsed)
    }

    /// Items between brackets, with commas between them.
    fn separated<T>(
        &mut self,
        brackets: [&str; 2],
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.enclosed(brackets, |parser| {
            let mut items = Vec::new();
            while parser.key() != brackets[1] && (items.is_empty() || parser.eat(",")) {
                items.push(item(parser)?);
            }
            Ok(items)
        })
    }

    fn in_dialect<T>(
        &mut self,
        dialect: Dialect,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.dialect, dialect);
        let parsed = parse(self);
        self.dialect = outer;
        parsed
    }

    /// Parses a separate body of code, which sees none of the present locals or elements.
    fn in_scope<T>(
        &mut self,
        scope: Scope,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Local>)> {
        let outer = std::mem::replace(&mut self.scope, scope);
        let parsed = parse(self);
        let inner = std::mem::replace(&mut self.scope, outer);
        Ok((parsed?, inner.locals))
    }

    /// The source text from token `start` up to the next token.
    fn spelled_since(&self, start: usize) -> String {
        crate::syntax::lex::spell(&self.tokens[start..self.position])
    }

    /// Passes a bracket and all that it holds.
    fn skip_bracket(&mut self) -> Result<()> {
        let mut depth = 0;
        loop {
            match self.key() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth -= 1,
                _ if self.peek().is_none() => return Err(self.unexpected("a closing bracket")),
                _ => {}
            }
            self.advance();
            if depth == 0 {
                return Ok(());
            }
        }
    }
}

const ROUND: [&str; 2] = ["(", ")"];
const SQUARE: [&str; 2] = ["[", "]"];
const CURLY: [&str; 2] = ["{", "}"];

/// How messages name something out of scope.
fn quoted(word: &Word) -> Arc<str> {
    format!("`{}`", word.exact).into()
}

const NOTHING: StatementKind = StatementKind::Block(Vec::new());
