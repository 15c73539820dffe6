//! Tokens to syntax trees. Names are resolved on the way, because the grammar depends on them:
//! what `aa := bb` means depends on whether `bb` is a number, a string or a command.
//!
//! ```text
//! datafile    = declaration* (heading line*)* ["read" sequence*]
//! declaration = "parameter" name "=" expr | "define" ... | routine | setting [expr]
//!             | ("constraint" | "boundary") (number | name) option* formula ["energy" ...]
//!             | "quantity" name role ("method" method option*)+ | "method_instance" name ...
//! line        = number (expr* | signed-number*) (attribute value*)*
//!
//! sequence    = statement (";" statement)*
//! statement   = command ((">>" | ">>>") ["2"] expr)*
//! command     = "{" sequence "}" [count] | letter [count] | name [count | arguments]
//!             | "if" expr "then" statement ["else" statement]
//!             | "while" expr "do" statement | "do" statement "while" expr
//!             | "for" "(" statement ";" expr ";" statement ")" statement
//!             | "foreach" generator "do" statement | ("break" | "continue") [number]
//!             | ("set" | "unset") generator attribute [expr] ["where" expr]
//!             | operand (":=" | "+=" | ...) expr | name ":=" command | toggle ["on" | "off"]
//!             | "local" name ("," name)* | "return" [expr] | routine | verb operand*
//! routine     = ("function" type | "procedure") name "(" [type name ("," type name)*] ")"
//!               ("{" sequence "}" | ";")
//! generator   = (kind | element ["." kind]) [name] ("where" expr)*
//! element     = (name | kind "[" expr "]") ("." kind "[" expr "]")*
//!
//! expr        = ("-" | "not") expr | expr operator expr | expr "?" expr ":" expr | operand
//! operand     = (number | string | name | [element "."] attribute | name arguments
//!               | aggregate "(" generator "," expr ")" | "(" expr ")") ("[" expr "]")*
//! ```
//!
//! `expr::Level` orders the operators. [`Dialect`] tells how a datafile's expressions differ.

mod assign;
mod command;
mod declare;
mod element;
mod evolve;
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
use exprc_support::cursor::{Cursor, Parse, Tokens};
use exprc_support::{Diagnostic, Span};

use crate::Result;
use crate::syntax::ast::{Definition, Formula, Kind, Local, Statement, StatementKind};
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

/// A parser's tokens. Line ends mean nothing while a bracket is open.
pub struct TokenList<'a> {
    tokens: &'a [Token],
    brackets: usize,
}

impl<'a> Tokens for TokenList<'a> {
    type Token = &'a Token;

    fn read(&self, position: usize) -> (&'a Token, Span, usize) {
        static END: Token = Token { kind: TokenKind::End, span: Span::NONE, spaced: false };
        let mut rest = self.tokens[position..].iter().zip(position + 1..);
        match rest.find(|(token, _)| self.brackets == 0 || token.kind != TokenKind::LineEnd) {
            Some((token, next)) => (token, token.span, next),
            None => {
                let last = self.tokens.last().map_or(Span::NONE, |last| last.span);
                (&END, Span { start: last.end, ..last }, self.tokens.len())
            }
        }
    }
}

pub struct Parser<'a> {
    pub cursor: Cursor<TokenList<'a>>,
    pub symbols: &'a mut Symbols,
    limits: &'a Limits,
    dialect: Dialect,
    /// Whether the text is the `read` section of a datafile.
    pub in_read_section: bool,
    scope: Scope,
}

impl<'a> Parse for Parser<'a> {
    type Tokens = TokenList<'a>;
    type Error = Diagnostic;

    fn cursor(&self) -> &Cursor<TokenList<'a>> {
        &self.cursor
    }

    fn cursor_mut(&mut self) -> &mut Cursor<TokenList<'a>> {
        &mut self.cursor
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match &self.peek().kind {
            TokenKind::LineEnd | TokenKind::End => "the end of the line".into(),
            kind => format!("`{kind}`"),
        };
        Diagnostic::error(format!("expected {wanted}, found {found}"), self.span())
    }
}

impl<'a> Parser<'a> {
    pub fn new(
        tokens: &'a [Token],
        symbols: &'a mut Symbols,
        limits: &'a Limits,
        dialect: Dialect,
    ) -> Self {
        let cursor = Cursor::new(TokenList { tokens, brackets: 0 }, 0, limits);
        Self { cursor, symbols, limits, dialect, in_read_section: false, scope: Scope::default() }
    }

    /// Parses all the tokens as one command. If that fails, it has declared no names.
    pub fn whole_command(mut self) -> Result<Definition> {
        let checkpoint = self.symbols.checkpoint();
        let parsed = self.sequence().and_then(|statement| self.expect_end().map(|()| statement));
        if parsed.is_err() {
            self.symbols.forget_since(checkpoint);
        }
        Ok(self.into_body(parsed?))
    }

    pub fn into_body(self, statement: Statement) -> Definition {
        Definition { locals: self.scope.locals, statement, source: String::new() }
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

    fn tokens(&self) -> &'a [Token] {
        self.cursor.tokens().tokens
    }

    fn brackets(&self) -> usize {
        self.cursor.tokens().brackets
    }

    fn set_brackets(&mut self, count: usize) {
        self.cursor.configure(|list| list.brackets = count);
    }

    fn at_end(&self) -> bool {
        self.peek().kind == TokenKind::End
    }

    /// The next token's [`Token::key`].
    fn key(&self) -> &'a str {
        self.peek().key()
    }

    fn key_at(&self, ahead: usize) -> &'a str {
        self.peek_at(ahead).key()
    }

    fn skip(&mut self, count: usize) {
        for _ in 0..count {
            self.advance();
        }
    }

    fn skip_line_ends(&mut self) {
        while self.peek().kind == TokenKind::LineEnd {
            self.advance();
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

    fn expect_key(&mut self, key: &str) -> Result<()> {
        if self.eat(key) { Ok(()) } else { Err(self.unexpected(&format!("`{key}`"))) }
    }

    fn expect_end(&self) -> Result<()> {
        if self.at_end() { Ok(()) } else { Err(self.unexpected("the end of the command")) }
    }

    fn word(&mut self, wanted: &str) -> Result<&'a Word> {
        let word = self.peek().word().ok_or_else(|| self.unexpected(wanted))?;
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

    /// Fails if a tree that is built in a loop, `levels` deep from here, would be too deep.
    fn check_nesting(&self, levels: usize) -> Result<()> {
        let depth = self.cursor.depth() as usize + levels;
        crate::within(self.limits, Limit::Nesting, depth, self.span())
    }

    fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let opening = self.span();
        self.expect_key(open)?;
        self.set_brackets(self.brackets() + 1);
        let parsed = parse(self)?;
        self.expect_key(close).map_err(|error| error.with_label(opening, "opened here"))?;
        self.set_brackets(self.brackets() - 1);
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
        crate::syntax::lex::spell(&self.tokens()[start..self.cursor.position()])
    }

    /// Passes a bracket and all that it holds.
    fn skip_bracket(&mut self) -> Result<()> {
        let mut depth = 0;
        loop {
            match self.key() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth -= 1,
                _ if self.at_end() => return Err(self.unexpected("a closing bracket")),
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
