//! Parses an expression into postfix order, by precedence climbing.
//!
//! ```text
//! braces     = [ expression ] | ( "execute" | "rescan" | "import" ) "(" expression ")"
//! expression = operand { operator operand } [ "?" expression ":" expression ]
//! operand    = number | string
//!            | ( "-" | "+" | "!" ) power                  an expression of ^ and // alone
//!            | ( "++" | "--" ) ( variable | number )
//!            | "(" expression ")" | "[" expression "]"
//!            | function "(" [ expression { "," expression } ] ")"
//!            | variable [ "++" | "--" | ( "=" | "+=" | "-=" | "*=" | "/=" | "^=" ) expression ]
//!            | variable "[" expression [ "," expression ] "]" [ "=" expression ]
//! ```
//!
//! [`Level`] ranks the operators. An assignment is an operand, so `1+a=5` is 6. Only a comparison
//! or logic may stand before `?`, and a call's second comma may be `;`.

use std::ops::Range;
use std::sync::Arc;

use exprc_ir::{Limit, Limits};
use exprc_support::cursor::{Cursor, Parse, ParseError};
use exprc_support::decode::decode;
use exprc_support::diagnostic::nearest;

use super::lex::{Lexer, Token};
use super::{Expression, Node, Operator, Problem, Reread};
use crate::symbols::{Slot, Symbols};

/// Parses `range` of `text`. A failure is kept in the result, as it counts only if that is run.
///
/// For text that a deck made up, `growth` is how much of the growth limit is in use.
pub(crate) fn parse(
    text: &[u8],
    range: Range<usize>,
    symbols: &mut Symbols,
    limits: &Limits,
    growth: Option<u64>,
) -> Expression {
    let cursor = Cursor::new(Lexer(&text[..range.end]), range.start, limits);
    let mut parser =
        Parser { text, cursor, symbols, limits, growth, parsed: Expression::default() };
    match parser.whole() {
        Ok(()) => parser.parsed,
        Err(problem) => Expression { problem: Some(problem), ..Expression::default() },
    }
}

/// How tightly operators bind, from least to most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Any,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
    Join,
    Operand,
}

/// Only a test may stand before `?`.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Test,
    Other,
}

struct Parser<'a> {
    text: &'a [u8],
    cursor: Cursor<Lexer<'a>>,
    symbols: &'a mut Symbols,
    limits: &'a Limits,
    growth: Option<u64>,
    parsed: Expression,
}

impl<'a> Parser<'a> {
    fn whole(&mut self) -> Result<(), Problem> {
        self.parsed.reread = reread(self.word());
        if self.parsed.reread.is_some() {
            self.advance();
            self.expect_mark(b'(')?;
            self.operations(Level::Any)?;
            self.expect_mark(b')')?;
        } else if self.peek() != Token::End {
            self.operations(Level::Any)?;
        }
        if self.peek() == Token::End { Ok(()) } else { Err(self.unexpected("an operator or `}`")) }
    }

    fn expression(&mut self, loosest: Level) -> Result<Form, Problem> {
        self.nested(|parser| parser.operations(loosest))
    }

    fn operations(&mut self, loosest: Level) -> Result<Form, Problem> {
        let growth = self.growth.map_or(0, |held| held + self.parsed.nodes.len() as u64);
        let within = self.limits.check(Limit::Growth, growth);
        within.map_err(|exceeded| Problem::exceeded(exceeded, self.span()))?;
        let mut form = self.operand()?;
        while let Token::Binary(operator) = self.peek() {
            let (level, right) = match operator {
                Operator::Or => (Level::Or, Level::And),
                Operator::And => (Level::And, Level::Comparison),
                Operator::Add | Operator::Subtract => (Level::Sum, Level::Product),
                Operator::Multiply | Operator::Divide | Operator::Remainder => {
                    (Level::Product, Level::Power)
                }
                Operator::Power => (Level::Power, Level::Power),
                Operator::Join => (Level::Join, Level::Operand),
                _ => (Level::Comparison, Level::Sum),
            };
            if level < loosest {
                return Ok(form);
            }
            let range = self.advance().range();
            self.expression(right)?;
            self.push(Node::Binary(operator), range);
            form = if level <= Level::Comparison { Form::Test } else { Form::Other };
        }
        if loosest > Level::Any || self.peek() != Token::Mark(b'?') {
            return Ok(form);
        }
        let range = self.advance().range();
        if form != Form::Test {
            return Err(Problem::new("`?` must follow a test, such as `flag != 0`", range));
        }
        self.expression(Level::Any)?;
        self.expect_mark(b':')?;
        self.expression(Level::Any)?;
        self.push(Node::Choose, range);
        Ok(Form::Other)
    }

    fn operand(&mut self) -> Result<Form, Problem> {
        let range = self.span().range();
        match self.peek() {
            Token::Number(number) => {
                self.advance();
                self.push_number(number, range);
            }
            Token::Text => {
                self.advance();
                self.push_text(&self.text[range.start + 1..range.end - 1], range);
            }
            Token::UnclosedText => return Err(Problem::new("this string never ends", range)),
            Token::Name => self.named()?,
            Token::Step(operator) => self.prefix_step(operator)?,
            Token::Binary(Operator::Subtract) => self.prefixed(Node::Negate)?,
            Token::Binary(Operator::Add) => self.prefixed(Node::Plus)?,
            Token::Mark(b'!') => return self.prefixed(Node::Not).map(|()| Form::Test),
            Token::Mark(b'(') => {
                self.advance();
                let form = self.expression(Level::Any)?;
                return self.expect_mark(b')').map(|()| form);
            }
            Token::Mark(b'[') => {
                self.advance();
                self.expression(Level::Any)?;
                self.expect_mark(b']')?;
                self.push(Node::Truncate, range);
            }
            _ => return Err(self.unexpected("a value")),
        }
        Ok(Form::Other)
    }

    fn prefixed(&mut self, node: Node) -> Result<(), Problem> {
        let range = self.advance().range();
        self.expression(Level::Power)?;
        self.push(node, range);
        Ok(())
    }

    fn prefix_step(&mut self, operator: Operator) -> Result<(), Problem> {
        let mark = self.advance().range();
        match self.peek() {
            Token::Number(_) => {
                self.operand()?;
                self.push_number(1.0, mark.clone());
                self.push(Node::Binary(operator), mark);
            }
            Token::Name if self.function(self.word(), false).is_none() => {
                let slot = self.symbols.intern(self.word());
                let range = self.advance().range();
                self.push(Node::Step { slot, operator, gives_old: false }, range);
            }
            _ => return Err(self.unexpected("a variable")),
        }
        Ok(())
    }

    fn named(&mut self) -> Result<(), Problem> {
        let name = self.word();
        let range = self.advance().range();
        let is_call = self.peek() == Token::Mark(b'(');
        let message = match self.function(name, is_call) {
            _ if reread(name).is_some() => format!("`{name}` must be the whole expression"),
            Some(call) if is_call => return self.call(name, call, range),
            Some(_) => format!("`{name}` is a function, so it cannot be a variable"),
            None if is_call => match nearest(name, self.symbols.vocabulary.names()) {
                Some(near) => format!("unknown function `{name}`; did you mean `{near}`?"),
                None => format!("unknown function `{name}`"),
            },
            None => {
                let slot = self.symbols.intern(name);
                return self.variable(slot, range);
            }
        };
        Err(Problem::new(message, range))
    }

    /// A call of `name`, with no arguments yet.
    fn function(&self, name: &str, is_call: bool) -> Option<Node> {
        if let Some(at) = self.symbols.find_custom(name) {
            return Some(Node::Custom { function: at as u32, count: 0 });
        }
        let row = self.symbols.find_builtin(name, is_call)?;
        Some(Node::Call { function: row as u32, count: 0 })
    }

    fn call(&mut self, name: &str, mut call: Node, range: Range<usize>) -> Result<(), Problem> {
        self.advance();
        let mut given = 0;
        while !self.eat(Token::Mark(b')')) {
            let is_separated = given == 0
                || self.eat(Token::Mark(b','))
                || (given == 2 && self.eat(Token::Mark(b';')));
            if !is_separated {
                return Err(self.unexpected("`,` or `)`"));
            }
            if name == "output" && self.word() == "stdout" {
                let word = self.advance().range();
                self.push_text(b"stdout", word);
            } else {
                self.expression(Level::Any)?;
            }
            given += 1;
        }
        if let Node::Call { count, .. } | Node::Custom { count, .. } = &mut call {
            *count = given;
        }
        self.push(call, range);
        Ok(())
    }

    fn variable(&mut self, slot: Slot, range: Range<usize>) -> Result<(), Problem> {
        let node = match self.peek() {
            Token::Mark(b'=') => self.after_value(Node::Assign(slot))?,
            Token::Update(operator) => self.after_value(Node::Update(slot, operator))?,
            Token::Step(operator) => {
                self.advance();
                Node::Step { slot, operator, gives_old: true }
            }
            Token::Mark(b'[') => {
                self.after_value(())?;
                let indices = match self.peek() {
                    Token::Mark(b',') => self.after_value(2)?,
                    _ => 1,
                };
                self.expect_mark(b']')?;
                match self.peek() {
                    Token::Mark(b'=') => self.after_value(Node::SetElement { slot, indices })?,
                    _ => Node::Element { slot, indices },
                }
            }
            _ => Node::Variable(slot),
        };
        self.push(node, range);
        Ok(())
    }

    /// Passes a mark and the expression after it, and then gives `result`.
    fn after_value<T>(&mut self, result: T) -> Result<T, Problem> {
        self.advance();
        self.expression(Level::Any).map(|_| result)
    }

    fn push(&mut self, node: Node, range: Range<usize>) {
        self.parsed.nodes.push(node);
        self.parsed.ranges.push(range);
    }

    fn push_number(&mut self, number: f64, range: Range<usize>) {
        self.push(Node::Number(self.parsed.numbers.len() as u32), range);
        self.parsed.numbers.push(number);
    }

    fn push_text(&mut self, text: &[u8], range: Range<usize>) {
        self.push(Node::Text(self.parsed.texts.len() as u32), range);
        self.parsed.texts.push(Arc::new(text.to_vec()));
    }

    /// The current token, if it is a name.
    fn word(&self) -> &'a str {
        match self.peek() {
            Token::Name => str::from_utf8(&self.text[self.span().range()]).unwrap_or_default(),
            _ => "",
        }
    }

    fn expect_mark(&mut self, mark: u8) -> Result<(), Problem> {
        match self.eat(Token::Mark(mark)) {
            true => Ok(()),
            false => Err(self.unexpected(&format!("`{}`", char::from(mark)))),
        }
    }
}

impl<'a> Parse for Parser<'a> {
    type Tokens = Lexer<'a>;
    type Error = Problem;

    fn cursor(&self) -> &Cursor<Lexer<'a>> {
        &self.cursor
    }

    fn cursor_mut(&mut self) -> &mut Cursor<Lexer<'a>> {
        &mut self.cursor
    }

    fn unexpected(&self, what: &str) -> Problem {
        let found = match self.peek() {
            Token::End => "the end of the expression".to_owned(),
            Token::Text => "a string".to_owned(),
            _ => format!("`{}`", decode(&self.text[self.span().range()]).escape_debug()),
        };
        Problem::new(format!("syntax error: expected {what}, found {found}"), self.span().range())
    }
}

fn reread(name: &str) -> Option<Reread> {
    match name {
        "execute" => Some(Reread::Execute),
        "rescan" => Some(Reread::Rescan),
        "import" => Some(Reread::Import),
        _ => None,
    }
}
