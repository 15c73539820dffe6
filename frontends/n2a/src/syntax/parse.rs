//! Reads expressions into an [`Ast`].
//!
//! ```text
//! equation = expr ["@" [expr]]
//! expr     = prefixed (operator prefixed)*
//! prefixed = ("-" | "!" | "~") prefixed | ("-" number | primary) ["^" prefixed]
//! primary  = number [unit] | string | name ["(" [argument ("," argument)*] ")"]
//!          | "(" expr ")" | "[" row (";" row)* "]"
//! argument = [name "="] expr
//! row      = expr ("," expr)*
//! ```
//!
//! `Binary::level` orders the operators. A minus is part of the number after it: `-3^2` is 9.

use exprc_ir::{Limit, Limits, Span};
use exprc_support::Diagnostic;
use exprc_support::cursor::{Cursor, Parse};
use exprc_units::Dimension;

use super::lex::{Text, Token, normal_name, number_value, unescape, unit_code};
use super::{Ast, Binary, Expr, ExprId, Function, Node, Prefix};
use crate::{Result, within};

/// A name and its value.
type Keyword = (ExprId, ExprId);

pub struct Parser<'a> {
    ast: &'a mut Ast,
    limits: &'a Limits,
    cursor: Cursor<Text<'a>>,
}

impl<'a> Parser<'a> {
    /// `origin` is where the text lies in its file.
    pub fn new(ast: &'a mut Ast, text: &'a str, origin: Span, limits: &'a Limits) -> Parser<'a> {
        Parser { ast, limits, cursor: Cursor::new(Text { text, origin }, 0, limits) }
    }

    /// The whole text as one expression.
    pub fn expression(mut self) -> Result<ExprId> {
        let expression = self.chain(0)?;
        self.finish(expression)
    }

    /// The whole text as `value` or `value@condition`.
    pub fn equation(mut self) -> Result<(ExprId, Option<ExprId>)> {
        let value = self.chain(0)?;
        let has_condition = self.eat('@') && self.peek() != Token::End;
        let condition = has_condition.then(|| self.chain(0)).transpose()?;
        self.finish((value, condition))
    }

    fn finish<T>(self, parsed: T) -> Result<T> {
        if self.peek() == Token::End { Ok(parsed) } else { Err(self.unexpected("an operator")) }
    }

    fn chain(&mut self, level: u8) -> Result<ExprId> {
        if level > Binary::TIGHTEST {
            return self.prefixed();
        }
        let start = self.span();
        let first = self.chain(level + 1)?;
        let mut rest = Vec::new();
        while let Token::Binary(operator) = self.peek()
            && operator.level() == level
        {
            self.advance();
            rest.push((operator, self.chain(level + 1)?));
        }
        if rest.is_empty() { Ok(first) } else { self.add(Node::Chain(first, rest), start) }
    }

    /// An expression within brackets.
    fn inner(&mut self) -> Result<ExprId> {
        self.nested(|parser| parser.chain(0))
    }

    fn prefixed(&mut self) -> Result<ExprId> {
        let start = self.span();
        let prefix = match self.peek() {
            Token::Binary(Binary::Subtract) => Prefix::Negate,
            Token::Mark('!') => Prefix::Not,
            Token::Mark('~') => Prefix::Transpose,
            _ => {
                let base = self.primary()?;
                return self.power(base, start);
            }
        };
        self.advance();
        if let (Prefix::Negate, Token::Number(length)) = (prefix, self.peek()) {
            let (value, dimension) = self.quantity(length)?;
            let base = self.add(Node::Number(-value, dimension), start)?;
            return self.power(base, start);
        }
        let operand = self.nested(Self::prefixed)?;
        self.add(Node::Prefix(prefix, operand), start)
    }

    fn power(&mut self, base: ExprId, start: Span) -> Result<ExprId> {
        if !self.eat('^') {
            return Ok(base);
        }
        let exponent = self.nested(Self::prefixed)?;
        self.add(Node::Power(base, exponent), start)
    }

    fn primary(&mut self) -> Result<ExprId> {
        let start = self.span();
        let node = match self.peek() {
            Token::Number(length) => {
                let (value, dimension) = self.quantity(length)?;
                Node::Number(value, dimension)
            }
            Token::Text => {
                let unknown = |c| Diagnostic::error(format!("unknown escape `\\{c}`"), start);
                let text = unescape(self.slice()).map_err(unknown)?;
                self.advance();
                Node::Text(text)
            }
            Token::Name => self.name_or_call()?,
            Token::Mark('[') => self.matrix()?,
            Token::Mark('(') => {
                self.advance();
                let inner = self.inner()?;
                self.close(')', "`)`", start)?;
                if self.ast[inner].node.name().is_none() {
                    self.ast[inner].span = self.since(start);
                }
                return Ok(inner);
            }
            _ => return Err(self.unexpected("a value")),
        };
        self.add(node, start)
    }

    fn quantity(&mut self, length: usize) -> Result<(f64, Dimension)> {
        let (number, unit) = self.slice().split_at(length);
        let value = number_value(number);
        let unit = unit.trim_start();
        let span = self.span();
        self.advance();
        if unit.is_empty() {
            return Ok((value, Dimension::NONE));
        }
        exprc_units::to_si(value, unit_code(unit)).map_err(|error| {
            let help = match error.spelling {
                Some(code) if code.contains(['.', '/', '-', '*']) => {
                    format!("in UCUM, write `{number}({code})`")
                }
                Some(code) => format!("in UCUM, write `{number}{code}`"),
                None => "what follows a number is its unit; to multiply, write `*`".to_owned(),
            };
            let unit_span = Span { start: span.end - unit.len() as u32, ..span };
            Diagnostic::error(error.message, unit_span).with_help(help)
        })
    }

    fn matrix(&mut self) -> Result<Node> {
        let open = self.advance();
        let mut rows = Vec::new();
        while rows.is_empty() || self.eat(';') {
            let mut row = Vec::new();
            while row.is_empty() || self.eat(',') {
                row.push(self.inner()?);
            }
            rows.push(row);
        }
        self.close(']', "`]`", open)?;
        Ok(Node::Matrix(rows))
    }

    fn name_or_call(&mut self) -> Result<Node> {
        let span = self.span();
        let name = normal_name(self.slice())
            .ok_or_else(|| Diagnostic::error("a dot in a name needs a name on each side", span))?;
        self.advance();
        if self.peek() != Token::Mark('(') {
            return Ok(Node::Name(name));
        }
        let (mut args, keywords) = self.arguments()?;
        let Some((function, counts)) = Function::named(&name) else {
            for &(keyword, value) in keywords.iter().filter(|_| Function::needs_model(&name)) {
                let word = self.ast[keyword].node.name().unwrap_or_default().to_owned();
                self.ast[keyword].node = Node::Keyword(word, value);
                args.push(keyword);
            }
            return Ok(Node::Index(self.ast.alloc(Expr { node: Node::Name(name), span }), args));
        };
        if function == Function::Output {
            self.shape_output(&mut args);
        } else {
            // The standard library passes hints for other back ends as a last string.
            args.pop_if(|last| {
                matches!(self.ast[*last].node, Node::Text(_)) && function != Function::Equal
            });
        }
        args.truncate(*counts.end());
        if !counts.contains(&args.len()) {
            let needed = if *counts.start() == 1 { "an argument" } else { "two arguments" };
            return Err(Diagnostic::error(format!("`{name}` needs {needed}"), self.since(span)));
        }
        if function == Function::Grid {
            let cooked = self.add(Node::Number(0.0, Dimension::NONE), span)?;
            let raw =
                keywords.iter().rfind(|keyword| self.ast[keyword.0].node.name() == Some("raw"));
            args.insert(0, raw.map_or(cooked, |keyword| keyword.1));
        }
        Ok(Node::Call(function, args))
    }

    /// The positional arguments and the keywords, most of which are only hints.
    fn arguments(&mut self) -> Result<(Vec<ExprId>, Vec<Keyword>)> {
        let open = self.advance();
        let mut args = Vec::new();
        let mut keywords = Vec::new();
        let mut more = self.peek() != Token::Mark(')');
        while more {
            let arg = self.inner()?;
            if self.ast[arg].node.name().is_some() && self.eat('=') {
                keywords.push((arg, self.inner()?));
            } else {
                args.push(arg);
            }
            more = self.eat(',');
        }
        self.close(')', "`)`", open)?;
        Ok((args, keywords))
    }

    fn shape_output(&mut self, args: &mut Vec<ExprId>) {
        let text = |arg: Option<&ExprId>| match &self.ast[*arg?].node {
            Node::Text(text) => Some(text),
            _ => None,
        };
        if text(args.first()).is_some_and(String::is_empty) {
            args.remove(0);
            args.truncate(2);
        } else if text(args.get(1)).is_some() {
            args.truncate(2);
        }
        if let Some(column) = args.get_mut(1) {
            let span = self.ast[*column].span;
            let empty = self.ast.alloc(Expr { node: Node::Text(String::new()), span });
            let node = Node::Chain(empty, vec![(Binary::Add, *column)]);
            *column = self.ast.alloc(Expr { node, span });
        }
    }

    fn add(&mut self, node: Node, start: Span) -> Result<ExprId> {
        within(self.limits, Limit::Growth, self.ast.len() as u64, start)?;
        Ok(self.ast.alloc(Expr { node, span: self.since(start) }))
    }

    /// The next token's text.
    fn slice(&self) -> &'a str {
        self.cursor.tokens().slice(self.span())
    }
}

impl<'a> Parse for Parser<'a> {
    type Tokens = Text<'a>;
    type Error = Diagnostic;

    fn cursor(&self) -> &Cursor<Text<'a>> {
        &self.cursor
    }

    fn cursor_mut(&mut self) -> &mut Cursor<Text<'a>> {
        &mut self.cursor
    }

    fn unexpected(&self, what: &str) -> Diagnostic {
        let text = self.slice();
        let message = match self.peek() {
            Token::End => format!("expected {what}, but the expression ends"),
            Token::Unknown if text.starts_with('"') => {
                "this string has no closing quote".to_owned()
            }
            _ => format!(
                "expected {what}, found `{}`",
                text[..text.floor_char_boundary(40)].escape_debug()
            ),
        };
        let error = Diagnostic::error(message, self.span());
        match self.peek() {
            Token::Unknown if text.starts_with('.') => {
                error.with_help("a unit with an operator goes in brackets, as in `30(Ohm.cm)`")
            }
            Token::Mark('=') => error.with_help("to compare, write `==`"),
            _ => error,
        }
    }
}
