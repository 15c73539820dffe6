//! Operators, by precedence, and the types that they give.

use exprc_support::{Diagnostic, Span};

use super::{CURLY, Dialect, Parse, Parser, Point};
use crate::Result;
use crate::syntax::ast::{Entry, Expr, ExprKind, Link, Operator, Type};
use crate::syntax::lex::TokenKind;

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Equation,
    Conditional,
    Or,
    And,
    Comparison,
    Sum,
    /// Looser than a product, whatever the manual says: `7 % 4*2` is 7.
    Remainder,
    Product,
    Power,
    Atom,
}

impl Parser<'_> {
    pub fn expr(&mut self) -> Result<Expr> {
        if self.scope.point != Point::None && self.key_at(1) == ":=" {
            return self.nested(Self::compound);
        }
        self.expr_at(Level::Equation)
    }

    pub fn number(&mut self) -> Result<Expr> {
        require(self.expr()?, Type::Number)
    }

    pub(super) fn text(&mut self) -> Result<Expr> {
        require(self.expr()?, Type::Text)
    }

    /// An expression, or a list in braces.
    pub fn value(&mut self) -> Result<Expr> {
        if self.key() == "{" { self.nested(Self::list) } else { self.expr() }
    }

    /// `name := value, rest`, which names a common part of a formula.
    fn compound(&mut self) -> Result<Expr> {
        let start = self.span();
        let name = self.name()?;
        self.advance();
        let value = require(self.expr_at(Level::Equation)?, Type::Number)?;
        self.expect_key(",")?;
        self.skip_line_ends();
        let local = self.scope.declare(name);
        self.scope.locals[local].ty = Some(Type::Number);
        let rest = self.number()?;
        Ok(Expr::numeric(ExprKind::Let(local, Box::new([value, rest])), self.since(start)))
    }

    fn list(&mut self) -> Result<Expr> {
        let start = self.span();
        let mut items = Vec::new();
        self.enclosed(CURLY, |parser| {
            while parser.key() != "}" {
                // A datafile may part the entries by spaces alone, as on an element's line.
                let brackets = parser.brackets();
                parser.set_brackets(0);
                parser.skip_line_ends();
                let item = parser.value();
                parser.set_brackets(brackets);
                items.push(item?);
                if !parser.eat(",") && parser.dialect == Dialect::Command {
                    break;
                }
            }
            Ok(())
        })?;
        let item_type = items.first().map_or(Type::Number, |first| first.ty);
        let is_odd = |item: &&Expr| {
            item.ty != item_type || (item.ty.rank() > 0 && !matches!(item.kind, ExprKind::List(_)))
        };
        if let Some(odd) = items.iter().find(is_odd) {
            let message = "the entries of a list must all be numbers, all strings or all lists";
            return Err(Diagnostic::error(message, odd.span));
        }
        let ty = Type::Array(item_type.entry(), item_type.rank() + 1);
        Ok(Expr { kind: ExprKind::List(items), ty, span: self.since(start) })
    }

    /// An expression whose operators bind at least as tightly as `lowest`.
    pub(super) fn expr_at(&mut self, lowest: Level) -> Result<Expr> {
        self.nested(|parser| {
            let mut left = parser.prefixed()?;
            loop {
                if parser.key() == "?" && lowest <= Level::Conditional {
                    left = parser.conditional(left)?;
                    continue;
                }
                match parser.operator() {
                    Some((operator, level, right)) if level >= lowest => {
                        let negated = parser.key() == "--";
                        let span = parser.advance();
                        parser.skip_line_ends();
                        let mut operand = parser.expr_at(right)?;
                        if negated {
                            operand = negate(operand, span)?;
                        }
                        left = link(left, Link { operator, span, operand })?;
                    }
                    _ => return Ok(left),
                }
            }
        })
    }

    /// The next binary operator, its level, and the level of its right operand.
    fn operator(&self) -> Option<(Operator, Level, Level)> {
        use {Level::*, Operator as O};
        let comparison = |operator| (operator, Comparison, Comparison);
        Some(match self.key() {
            "=" if self.dialect != Dialect::Command => (O::Subtract, Equation, Conditional),
            "or" | "||" => (O::Or, Or, And),
            "and" | "&&" => (O::And, And, Comparison),
            "==" | "=" => comparison(O::Equal),
            "!=" => comparison(O::NotEqual),
            "<" => comparison(O::Less),
            "<=" => comparison(O::LessOrEqual),
            ">" => comparison(O::Greater),
            ">=" => comparison(O::GreaterOrEqual),
            "-" | "--" if self.starts_next_value() => return None,
            "--" if !self.starts_expression(1) => return None,
            "+" => (O::Add, Sum, Remainder),
            "-" | "--" => (O::Subtract, Sum, Remainder),
            "*" | "dot_product" => (O::Multiply, Product, Power),
            "/" => (O::Divide, Product, Power),
            "%" | "mod" => (O::Modulo, Remainder, Product),
            "imod" => (O::IntegerModulo, Remainder, Product),
            "idiv" => (O::IntegerDivide, Product, Power),
            "^" | "**" => (O::Power, Power, Atom),
            _ => return None,
        })
    }

    /// Whether the next token, a minus, is the sign of the next value of a list.
    fn starts_next_value(&self) -> bool {
        self.dialect == Dialect::List
            && self.brackets() == 0
            && self.peek().spaced
            && !self.peek_at(1).spaced
    }

    /// Whether an expression could start this many tokens ahead.
    pub(super) fn starts_expression(&self, ahead: usize) -> bool {
        match &self.peek_at(ahead).kind {
            TokenKind::Number(_) | TokenKind::Text(_) | TokenKind::Letter(_) => true,
            TokenKind::Word(word) => {
                !matches!(&*word.lower, "else" | "while" | "where" | "do" | "then")
            }
            TokenKind::Mark(mark) => matches!(*mark, "(" | "-" | "!"),
            TokenKind::LineEnd | TokenKind::End => false,
        }
    }

    fn conditional(&mut self, test: Expr) -> Result<Expr> {
        let start = test.span;
        let test = require(test, Type::Number)?;
        self.advance();
        self.skip_line_ends();
        let chosen = self.number()?;
        self.expect_key(":")?;
        self.skip_line_ends();
        let otherwise = require(self.expr_at(Level::Conditional)?, Type::Number)?;
        let kind = ExprKind::Conditional(Box::new([test, chosen, otherwise]));
        Ok(Expr::numeric(kind, self.since(start)))
    }

    fn prefixed(&mut self) -> Result<Expr> {
        let start = self.span();
        match self.key() {
            "-" => {
                self.advance();
                negate(self.expr_at(Level::Power)?, start)
            }
            "+" | "--" if self.dialect != Dialect::Command => {
                self.advance();
                self.expr_at(Level::Power)
            }
            "!" | "not" => {
                self.advance();
                Ok(require(self.expr_at(Level::Comparison)?, Type::Number)?.negation())
            }
            _ => self.operand(),
        }
    }
}

pub(super) fn require(expr: Expr, wanted: Type) -> Result<Expr> {
    if expr.ty == wanted { Ok(expr) } else { Err(mismatch(&expr, &wanted.describe())) }
}

pub(super) fn mismatch(expr: &Expr, wanted: &str) -> Diagnostic {
    Diagnostic::error(format!("expected {wanted}, found {}", expr.ty.describe()), expr.span)
}

fn negate(operand: Expr, sign: Span) -> Result<Expr> {
    let ty = operand.ty;
    let span = sign.to(operand.span);
    match operand.kind {
        ExprKind::Number(value) => Ok(Expr::number(-value, span)),
        _ if ty.entry() == Entry::Text => Err(mismatch(&operand, "a number")),
        _ => Ok(Expr { kind: ExprKind::Negate(Box::new(operand)), ty, span }),
    }
}

/// Applies one more operator to `left`.
pub(super) fn link(mut left: Expr, link: Link) -> Result<Expr> {
    for side in [&left, &link.operand] {
        if side.ty.entry() == Entry::Text {
            return Err(mismatch(side, "a number"));
        }
    }
    let rank = match (link.operator, left.ty.rank(), link.operand.ty.rank()) {
        (_, 0, 0) => 0,
        (Operator::Add | Operator::Subtract, rank, other) if rank == other => rank,
        (Operator::Multiply | Operator::Divide, rank, 0) | (Operator::Multiply, 0, rank) => rank,
        (Operator::Multiply, first @ 1..=2, second @ 1..=2) => first + second - 2,
        _ => {
            let left = left.ty.describe();
            let right = link.operand.ty.describe();
            let message = format!("this operator cannot combine {left} and {right}");
            return Err(Diagnostic::error(message, link.span));
        }
    };
    let span = left.span.to(link.operand.span);
    let kind = match &mut left.kind {
        ExprKind::Chain(_, links) => {
            links.push(link);
            left.into_kind()
        }
        _ => ExprKind::Chain(Box::new(left), vec![link]),
    };
    Ok(Expr { kind, ty: Type::with_rank(Entry::Real, rank), span })
}
