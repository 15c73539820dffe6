//! Tokens to definitions and expressions.
//!
//! ```text
//! statements = [statement] {";" [statement]}
//! formula    = {[statement] ";"} [statement | sum] {";"}
//! statement  = name ["(" name {"," name} ")"] ("=" | ":") sum
//!            | "$" digits "=" sum
//! sum        = product {("+" | "-") product}
//! product    = power {("*" | "/") power}
//! power      = signed ["^" power]
//! signed     = ["+" | "-"] atom
//! atom       = number | "$" [digits] | name ["(" sum {"," sum} ")"] | "(" sum ")"
//! ```
//!
//! So a sign binds tighter than `^`, and there is at most one. Each statement takes effect as soon
//! as it is read, and the [`Reader`] sees each node as it is made.

use exprc_ir::{FileId, Limit, Span};
use exprc_support::Diagnostic;
use exprc_support::cursor::{Cursor, Parse};
use logos::Logos;
use rustc_hash::FxHashMap;

use super::lex::{Text, Token};
use super::{Expr, ExprId, Operator};
use crate::syntax::program::{Definition, Program};

/// Characters of a name past this many do not count.
const NAME_LENGTH: usize = 127;

/// What `$` may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Nothing, as in ev.
    Plain,
    /// Be read, as icalc's earlier results are.
    ReadsChannels,
    /// Be read and defined, as rcalc's columns are.
    DefinesChannels,
}

/// Takes what is parsed. Names bind, and rcalc folds, with the definitions of the moment.
pub trait Reader {
    fn program(&mut self) -> &mut Program;

    /// What to put in the place of `expr`, which has just been read.
    fn fold(&mut self, expr: ExprId) -> Result<ExprId, Diagnostic>;
}

type Parsed<T = ExprId> = Result<T, Diagnostic>;

pub struct Parser<'a> {
    reader: &'a mut dyn Reader,
    dialect: Dialect,
    cursor: Cursor<Text<'a>>,
    parameters: Vec<&'a str>,
    /// The first place of each name among them.
    parameter_places: FxHashMap<&'a str, usize>,
}

impl<'a> Parser<'a> {
    pub fn new(reader: &'a mut dyn Reader, dialect: Dialect, file: FileId, text: &'a str) -> Self {
        let cursor = Cursor::new(Text { file, text }, 0, &reader.program().limits);
        Self {
            reader,
            dialect,
            cursor,
            parameters: Vec::new(),
            parameter_places: FxHashMap::default(),
        }
    }

    /// Whether `text` has a `=` or `:` outside its comments.
    pub fn holds_definitions(text: &str) -> bool {
        Token::lexer(text).flatten().any(|token| matches!(token, Token::Equals | Token::Colon))
    }

    /// Whether `text` has nothing but comments and white space.
    pub fn is_blank(text: &str) -> bool {
        Token::lexer(text).next().is_none()
    }

    /// Whether `text` is one name.
    pub fn is_name(text: &str) -> bool {
        let mut lexer = Token::lexer(text);
        lexer.next() == Some(Ok(Token::Name)) && lexer.slice() == text
    }

    /// Reads definitions. Those before an error stay made.
    pub fn statements(mut self) -> Parsed<()> {
        while self.peek() != Token::End {
            if !self.eat(Token::Semicolon) {
                self.statement()?;
            }
        }
        Ok(())
    }

    /// Reads definitions, and an expression if one follows them.
    pub fn formula(mut self) -> Parsed<Option<ExprId>> {
        while self.peek() != Token::End {
            if self.eat(Token::Semicolon) {
                continue;
            }
            if !self.at_definition() {
                let value = self.sum()?;
                while self.eat(Token::Semicolon) {}
                return self.expect(Token::End, "an operator").map(|_| Some(value));
            }
            self.statement()?;
        }
        Ok(None)
    }

    /// Reads one expression.
    pub fn expression(mut self) -> Parsed {
        let value = self.sum()?;
        self.expect(Token::End, "an operator")?;
        Ok(value)
    }

    fn at_definition(&self) -> bool {
        let ends_head = |token: &Token| {
            matches!(token, Token::Equals | Token::Colon | Token::Semicolon | Token::End)
        };
        matches!(self.cursor.ahead().skip(1).find(ends_head), Some(Token::Equals | Token::Colon))
    }

    fn statement(&mut self) -> Parsed<()> {
        if self.peek() == Token::Channel && self.dialect == Dialect::DefinesChannels {
            return self.output();
        }
        let span = self.span();
        let written = self.name("the name to define")?;
        if self.eat(Token::Open) {
            self.parameter_list()?;
        }
        let is_constant = self.eat(Token::Colon);
        if !is_constant {
            self.expect(Token::Equals, "`=` or `:`")?;
        }
        let body = self.body()?;
        let parameters = self.parameters.drain(..).map(Box::from).collect();
        self.parameter_places = FxHashMap::default();
        let program = self.reader.program();
        let symbol = program.names.for_definition(written);
        program.define(Definition {
            symbol,
            written: written.into(),
            parameters,
            is_constant,
            body,
            span,
        });
        Ok(())
    }

    fn output(&mut self) -> Parsed<()> {
        let span = self.span();
        let number = self.channel()?;
        if number == 0 {
            return Err(Diagnostic::error("output columns are numbered from `$1`", span));
        }
        self.reader.program().check(Limit::Growth, number as usize, span)?;
        self.expect(Token::Equals, "`=`")?;
        let body = self.body()?;
        self.reader.program().outputs.insert(number, body);
        Ok(())
    }

    fn body(&mut self) -> Parsed {
        let body = self.sum()?;
        if self.peek() != Token::End {
            self.expect(Token::Semicolon, "an operator or `;`")?;
        }
        Ok(body)
    }

    fn parameter_list(&mut self) -> Parsed<()> {
        loop {
            let name = self.name("a parameter's name")?;
            if name.contains('`') {
                return Err(Diagnostic::error(
                    "a parameter cannot have a context",
                    self.previous_span(),
                ));
            }
            self.parameter_places.entry(name).or_insert(self.parameters.len());
            self.parameters.push(name);
            if !self.eat(Token::Comma) {
                return self.expect(Token::Close, "`,` or `)`");
            }
        }
    }

    fn sum(&mut self) -> Parsed {
        let operators = [(Token::Plus, Operator::Add), (Token::Minus, Operator::Subtract)];
        self.left_to_right(operators, Self::product)
    }

    fn product(&mut self) -> Parsed {
        let operators = [(Token::Star, Operator::Multiply), (Token::Slash, Operator::Divide)];
        self.left_to_right(operators, Self::power)
    }

    fn left_to_right(
        &mut self,
        operators: [(Token, Operator); 2],
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let start = self.span();
        let mut quotients = 0;
        let mut left = operand(self)?;
        while let Some(&(_, operator)) = operators.iter().find(|(token, _)| self.eat(*token)) {
            // A numerator is evaluated only if its divisor is not 0, so each quotient adds a branch.
            quotients += usize::from(operator == Operator::Divide);
            let span = self.previous_span();
            self.reader.program().check(Limit::Growth, quotients, span)?;
            let right = operand(self)?;
            left = self.node(Expr::Binary(operator, left, right), start)?;
        }
        Ok(left)
    }

    fn power(&mut self) -> Parsed {
        let start = self.span();
        self.nested(|parser| {
            let base = parser.signed()?;
            if !parser.eat(Token::Caret) {
                return Ok(base);
            }
            let exponent = parser.power()?;
            parser.node(Expr::Binary(Operator::Power, base, exponent), start)
        })
    }

    fn signed(&mut self) -> Parsed {
        let start = self.span();
        if self.eat(Token::Plus) || !self.eat(Token::Minus) {
            return self.atom();
        }
        let operand = self.atom()?;
        match self.reader.program().tree[operand] {
            Expr::Number(value) => self.node(Expr::Number(-value), start),
            Expr::Negate(inner) => Ok(inner),
            _ => self.node(Expr::Negate(operand), start),
        }
    }

    fn atom(&mut self) -> Parsed {
        let start = self.span();
        match self.peek() {
            Token::Number => {
                let value = exprc_support::number::atof(self.spelling());
                self.advance();
                self.node(Expr::Number(value), start)
            }
            Token::Channel if self.dialect != Dialect::Plain => {
                let number = self.channel()?;
                self.node(Expr::Channel(number), start)
            }
            Token::Name => self.name_or_call(),
            Token::Open => {
                self.advance();
                let inner = self.sum()?;
                self.close(Token::Close, "an operator or `)`", start).map(|()| inner)
            }
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    fn name_or_call(&mut self) -> Parsed {
        let start = self.span();
        let written = self.name("a name")?;
        let name = match self.parameter_places.get(written) {
            Some(&index) => Expr::Parameter(index),
            None => Expr::Name(self.reader.program().names.for_use(written)),
        };
        let open = self.span();
        if !self.eat(Token::Open) {
            return self.node(name, start);
        }
        let callee = self.reader.program().tree.add(name, start);
        let mut arguments = vec![self.sum()?];
        while self.eat(Token::Comma) {
            arguments.push(self.sum()?);
        }
        self.close(Token::Close, "an operator, `,` or `)`", open)?;
        self.node(Expr::Call(callee, arguments.into()), start)
    }

    /// Adds `expr`, which reaches from `start` to the last token read, or else what it folds to.
    fn node(&mut self, expr: Expr, start: Span) -> Parsed {
        let span = self.since(start);
        let id = self.reader.program().tree.add(expr, span);
        self.reader.fold(id)
    }

    fn name(&mut self, wanted: &str) -> Parsed<&'a str> {
        let text = self.spelling();
        self.expect(Token::Name, wanted)?;
        Ok(&text[..text.len().min(NAME_LENGTH)])
    }

    fn channel(&mut self) -> Parsed<u32> {
        let digits = self.spelling()[1..].trim_start();
        self.advance();
        let number = if digits.is_empty() { Ok(0) } else { digits.parse() };
        number.map_err(|_| {
            Diagnostic::error("this number is too large for `$`", self.previous_span())
        })
    }

    /// The next token as it is written.
    fn spelling(&self) -> &'a str {
        &self.cursor.tokens().text[self.span().range()]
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

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let message = match self.peek() {
            Token::OpenComment => "this comment is never closed".into(),
            Token::End => format!("expected {wanted}, but the text ends"),
            _ => format!("expected {wanted}, not `{}`", self.spelling().escape_debug()),
        };
        Diagnostic::error(format!("syntax error: {message}"), self.span())
    }
}
