//! Expressions, by precedence climbing.

use exprc_ir::Span;
use exprc_support::Diagnostic;
use exprc_support::cursor::Parse;
use exprc_units::Unit;

use super::{Parsed, Parser};
use crate::syntax::ast::{Binary, Expr, Node, Symbol};
use crate::syntax::lex::Token;

/// What `not` reaches over: every operator from this level up.
const NOT_REACH: u8 = 3;

fn level(operator: Binary) -> u8 {
    match operator {
        Binary::Or => 1,
        Binary::And => 2,
        Binary::Eq | Binary::Ne => NOT_REACH,
        Binary::Lt | Binary::Le | Binary::Gt | Binary::Ge => 4,
        Binary::Add | Binary::Sub => 5,
        Binary::Mul | Binary::Div | Binary::FloorDiv | Binary::Mod => 6,
        Binary::Pow => 7,
    }
}

impl Parser<'_> {
    pub(super) fn expr(&mut self) -> Parsed<Expr> {
        let head = self.chain(0)?;
        let [condition, if_true] = if self.eat(Token::Question) {
            let if_true = self.nested(Self::expr)?;
            self.expect(Token::Colon, "`:`")?;
            [head, if_true]
        } else if self.eat(Token::If) {
            let condition = self.chain(0)?;
            self.expect(Token::Else, "`else`")?;
            [condition, head]
        } else {
            return Ok(head);
        };
        let if_false = self.nested(Self::expr)?;
        Ok(self.extend(head, Node::Choice([condition, if_true, if_false])))
    }

    fn chain(&mut self, loosest: u8) -> Parsed<Expr> {
        let head = self.signed()?;
        let mut links = Vec::new();
        while let Token::Operator(operator) = self.peek()
            && level(operator) >= loosest
        {
            self.advance();
            links.push((operator, self.chain(level(operator) + 1)?));
        }
        Ok(if links.is_empty() { head } else { self.extend(head, Node::Chain(head, links)) })
    }

    fn signed(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let mut negative = false;
        while let Token::Operator(sign @ (Binary::Add | Binary::Sub)) = self.peek() {
            negative ^= sign == Binary::Sub;
            self.advance();
        }
        let operand = if self.eat(Token::Not) {
            let operand = self.nested(|parser| parser.chain(NOT_REACH))?;
            self.add(operand.first, start, Node::Not(operand))
        } else {
            self.power()?
        };
        if !negative {
            return Ok(operand);
        }
        // `-40 'Cel'` is a cold day, and not the negative of 313.15 K.
        if let Node::Quantity(number, unit) = *self.ast.node(operand)
            && !self.ast.units[unit].is_proportional()
            && self.cursor.previous_token() == Some(Token::Quoted)
        {
            self.ast.nodes[operand.root as usize] = Node::Negate(number);
            return Ok(self.add(operand.first, start, Node::Quantity(operand, unit)));
        }
        Ok(self.add(operand.first, start, Node::Negate(operand)))
    }

    fn power(&mut self) -> Parsed<Expr> {
        let mut base = self.primary()?;
        if self.peek() == Token::Quoted {
            let unit = self.unit()?;
            base = self.extend(base, Node::Quantity(base, unit));
        }
        if !self.eat(Token::Operator(Binary::Pow)) {
            return Ok(base);
        }
        let exponent = self.nested(Self::signed)?;
        Ok(self.extend(base, Node::Power(base, exponent)))
    }

    #[cold]
    fn unit(&mut self) -> Parsed<usize> {
        let mut quoted = self.spelling().chars();
        let _quotes = (quoted.next(), quoted.next_back());
        let code = quoted.as_str();
        let span = self.advance();
        if let Some(&known) = self.units.get(code) {
            return Ok(known);
        }
        self.ast
            .units
            .push(Unit::parse(code).map_err(|why| Diagnostic::error(why.to_string(), span))?);
        self.units.insert(code, self.units.len());
        Ok(self.units.len() - 1)
    }

    fn primary(&mut self) -> Parsed<Expr> {
        let first = self.next_node();
        let is_call = self.peek_at(1) == Token::Open;
        match self.peek() {
            Token::Number(value) => {
                let span = self.advance();
                Ok(self.add(first, span, Node::Number(value)))
            }
            Token::Name(name) if is_call => self.call(name),
            Token::If if is_call => {
                let name = self.ast.names.intern("if");
                self.call(name)
            }
            Token::Name(name) => {
                let span = self.advance();
                Ok(self.add(first, span, Node::Name(name, span)))
            }
            Token::Open => {
                let open = self.advance();
                let inner = self.nested(Self::expr)?;
                self.close(Token::Close, "`)`", open)?;
                self.place(inner, open);
                Ok(inner)
            }
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    fn call(&mut self, name: Symbol) -> Parsed<Expr> {
        let first = self.next_node();
        let span = self.advance();
        let open = self.advance();
        if self.ast.names.text(name) == "Piecewise" && self.opens_list(0) {
            return self.pieces(span, open);
        }
        let mut args = Vec::new();
        while if args.is_empty() { self.peek() != Token::Close } else { self.eat(Token::Comma) } {
            if self.peek() == Token::Quoted
                && let (&[quantity], "to") = (&args[..], self.ast.names.text(name))
            {
                let place = self.span();
                let unit = self.unit()?;
                self.close(Token::Close, "`)`", open)?;
                return Ok(self.add(first, span, Node::Convert(quantity, unit, place)));
            }
            args.push(self.nested(Self::expr)?);
        }
        self.close(Token::Close, "`,` or `)`", open)?;
        Ok(self.add(first, span, Node::Call(name, span, args)))
    }

    /// SymPy's `(value, test)` pairs, as choices within each other. If no test holds, it is NaN.
    fn pieces(&mut self, start: Span, open: Span) -> Parsed<Expr> {
        let mut pieces = Vec::new();
        while pieces.is_empty() || self.eat(Token::Comma) {
            let piece = self.span();
            self.expect(Token::Open, "`(`")?;
            let value = self.nested(Self::expr)?;
            self.expect(Token::Comma, "`,` and a test")?;
            pieces.push((value, self.nested(Self::expr)?));
            self.close(Token::Close, "`)`", piece)?;
        }
        self.close(Token::Close, "`,` or `)`", open)?;
        let mut rest = self.add(self.next_node(), start, Node::Number(f64::NAN));
        for (value, test) in pieces.into_iter().rev() {
            rest = self.add(value.first, self.ast.span(value), Node::Choice([test, value, rest]));
        }
        Ok(rest)
    }
}
