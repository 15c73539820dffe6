//! The dimensions of operators' results.

use std::collections::BTreeMap;

use exprc_ir::Span;
use exprc_support::{Diagnostic, with_stack};

use super::fact::{Fact, either, require_plain};
use super::{Checker, Lowering, Placed};
use crate::syntax::ast::{Binary, Expr, Node, Symbol};

/// The parameters of the function that an expression stands in.
pub(super) type Params = BTreeMap<Symbol, Fact>;

impl Checker<'_> {
    pub(super) fn placed(&mut self, expr: Expr, params: &Params) -> Lowering<Placed> {
        Ok((self.ast.span(expr), self.expr(expr, params)?))
    }

    pub(super) fn all_placed(&mut self, exprs: &[Expr], params: &Params) -> Lowering<Vec<Placed>> {
        exprs.iter().map(|&expr| self.placed(expr, params)).collect()
    }

    pub(super) fn expr(&mut self, expr: Expr, params: &Params) -> Lowering<Fact> {
        self.spend(1, self.ast.span(expr))?;
        with_stack(|| match *self.ast.node(expr) {
            Node::Number(value) => Ok(Fact::literal(value)),
            Node::Name(name, _) => {
                Ok(params.get(&name).unwrap_or(&self.globals[name.index()].1).clone())
            }
            Node::Negate(operand) => {
                let fact = self.expr(operand, params)?;
                let negated = fact.constant().map(|value| -value);
                Ok(fact.valued(negated))
            }
            Node::Not(operand) => self.expr(operand, params).map(|_| Fact::PLAIN),
            Node::Power(base, exponent) => {
                apply(Binary::Pow, &self.placed(base, params)?, &self.placed(exponent, params)?)
            }
            Node::Chain(head, ref links) => self.chain(head, links, params),
            Node::Choice(operands) => {
                let operands = self.all_placed(&operands, params)?;
                Ok(either(&operands[1], &operands[2])?.1)
            }
            Node::Call(name, span, ref args) => self.call(name, span, args, params),
            Node::Quantity(number, unit) => {
                require_plain(&self.placed(number, params)?, "what is given a unit")?;
                Ok(Fact::of(self.ast.units[unit].dimension.clone()))
            }
            Node::Convert(quantity, unit, span) => {
                let wanted = (span, Fact::of(self.ast.units[unit].dimension.clone()));
                either(&self.placed(quantity, params)?, &wanted).map(|_| Fact::PLAIN)
            }
        })
    }

    fn chain(&mut self, head: Expr, links: &[(Binary, Expr)], params: &Params) -> Lowering<Fact> {
        let mut left = self.placed(head, params)?;
        // What the orderings so far have compared, which the next ordering takes up.
        let mut compared = None;
        for &(operator, operand) in links {
            let right = self.placed(operand, params)?;
            let fact = if matches!(operator, Binary::Lt | Binary::Le | Binary::Gt | Binary::Ge) {
                compared = Some(either(compared.as_ref().unwrap_or(&left), &right)?);
                Fact::PLAIN
            } else {
                compared = None;
                apply(operator, &left, &right)?
            };
            left = (Span { end: right.0.end, ..left.0 }, fact);
        }
        Ok(left.1)
    }
}

pub(super) fn apply(operator: Binary, left: &Placed, right: &Placed) -> Lowering<Fact> {
    let constants = left.1.constant().zip(right.1.constant());
    let folded =
        |fact: Fact, fold: fn(f64, f64) -> f64| fact.valued(constants.map(|(a, b)| fold(a, b)));
    Ok(match operator {
        Binary::And | Binary::Or => Fact::PLAIN,
        Binary::Eq
        | Binary::Ne
        | Binary::Lt
        | Binary::Le
        | Binary::Gt
        | Binary::Ge
        | Binary::FloorDiv => either(left, right).map(|_| Fact::PLAIN)?,
        Binary::Add => folded(either(left, right)?.1, |a, b| a + b),
        Binary::Sub => folded(either(left, right)?.1, |a, b| a - b),
        Binary::Mod => either(left, right)?.1.valued(None),
        Binary::Mul => folded(left.1.times(&right.1), |a, b| a * b),
        Binary::Div => folded(left.1.times(&right.1.power(-1.0)), |a, b| a / b),
        Binary::Pow => power(left, right)?,
    })
}

fn power((span, base): &Placed, exponent: &Placed) -> Lowering<Fact> {
    require_plain(exponent, "an exponent")?;
    match exponent.1.constant().filter(|constant| constant.is_finite()) {
        Some(constant) => Ok(base.power(constant)),
        None if base.is_plain() => Ok(Fact::PLAIN),
        None => {
            let dimension = &base.dimension;
            let message = format!("a power of the dimension {dimension} needs a constant exponent");
            Err(Diagnostic::error(message, exponent.0).with_label(*span, dimension.to_string()))
        }
    }
}
