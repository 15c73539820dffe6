//! The parser: this file reads tokens, and the others read expressions and statements.

mod expr;
mod statement;

use exprc_ir::{Limit, Span};
use exprc_support::formula::Source;
use exprc_support::{Diagnostic, with_stack};

use crate::ast::{Ast, Expr, Node};
use crate::lex::{Token, tokenize};

type Parsed<T> = Result<T, Diagnostic>;

pub(crate) fn parse<'a>(source: &Source<'a>) -> Parsed<Ast<'a>> {
    let mut ast = Ast::default();
    let tokens = tokenize(source.file, source.text, &mut ast.names)?;
    let mut parser = Parser { source: *source, tokens, at: 0, depth: 0, ast };
    parser.statements(Token::End)?;
    parser.ast.end = Some(parser.span());
    Ok(parser.ast)
}

struct Parser<'a> {
    source: Source<'a>,
    tokens: Vec<(Token, Span)>,
    at: usize,
    depth: u64,
    ast: Ast<'a>,
}

impl Parser<'_> {
    fn peek(&self) -> Token {
        self.tokens[self.at].0
    }

    /// The tokens from the current one on.
    fn ahead(&self) -> impl Iterator<Item = Token> + '_ {
        self.tokens[self.at..].iter().map(|token| token.0)
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    /// Moves past the current token, and gives its place.
    fn advance(&mut self) -> Span {
        let span = self.span();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    fn eat(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, token: Token, wanted: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Token::End => "the end of the program".to_owned(),
            Token::LineEnd => "the end of the line".to_owned(),
            _ => format!("`{}`", &self.source.text[self.span().range()]),
        };
        let error = Diagnostic::error(format!("expected {wanted}, found {found}"), self.span());
        let previous = self.tokens[self.at.saturating_sub(1)].0;
        let after_operand = matches!(previous, Token::Number(_) | Token::Name(_) | Token::Close);
        match self.peek() {
            Token::Comma if matches!(previous, Token::Number(_)) => {
                error.with_help("a comma only separates arguments; write decimals with a point")
            }
            Token::Assign(_) if after_operand => {
                error.with_help("`==` compares; an assignment is a statement of its own")
            }
            Token::Number(_) | Token::Name(_) | Token::Open if after_operand && self.at > 0 => {
                error.with_help("write `*` to multiply")
            }
            _ => error,
        }
    }

    /// Runs `parse` one level of nesting deeper.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.depth += 1;
        let within = self.source.limits.check(Limit::Nesting, self.depth);
        within.map_err(|exceeded| Diagnostic::exceeded(exceeded, self.span()))?;
        let parsed = with_stack(|| parse(self));
        self.depth -= 1;
        parsed
    }

    /// The number that the next node will get.
    fn next_node(&self) -> u32 {
        self.ast.nodes.len() as u32
    }

    /// Adds the root of the expression whose nodes start at `first`.
    fn add(&mut self, first: u32, node: Node) -> Expr {
        self.ast.nodes.push(node);
        Expr { first, root: self.next_node() - 1 }
    }
}
