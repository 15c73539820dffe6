//! Operators. A test stays a `Bool` until a number is needed.

use exprc_ir::{Builder, Op, Type, Value};
use exprc_support::with_stack;

use super::{Frame, Lowerer, Lowering, units};
use crate::syntax::ast::{Binary, Expr, Node, Symbol};

impl Lowerer<'_> {
    pub(super) fn number(&mut self, frame: &mut Frame, expr: Expr) -> Lowering<Value> {
        self.expr(frame, expr).map(|value| as_number(&mut frame.b, value))
    }

    /// [`Lowerer::number`] for a statement, which notes whether it is a test that always runs.
    pub(super) fn outcome(&mut self, frame: &mut Frame, expr: Expr) -> Lowering<Value> {
        let value = self.expr(frame, expr)?;
        let names_test =
            matches!(*self.ast.node(expr), Node::Name(name, _) if self.holds_test[name.index()]);
        self.gives_test = self.depth == 1 && (names_test || frame.b.type_of(value) == Type::Bool);
        Ok(as_number(&mut frame.b, value))
    }

    pub(super) fn truth(&mut self, frame: &mut Frame, expr: Expr) -> Lowering<Value> {
        self.expr(frame, expr).map(|value| as_truth(&mut frame.b, value))
    }

    fn expr(&mut self, frame: &mut Frame, expr: Expr) -> Lowering<Value> {
        with_stack(|| match *self.ast.node(expr) {
            Node::Number(value) => Ok(frame.b.float(value)),
            Node::Name(name, span) => {
                self.check_merges(frame, span)?;
                Ok(frame.params.get(&name).copied().unwrap_or_else(|| self.global(frame, name)))
            }
            Node::Negate(operand) => self.number(frame, operand).map(|value| frame.b.neg(value)),
            Node::Not(operand) => self.truth(frame, operand).map(|value| frame.b.not(value)),
            Node::Power(base, exponent) => self.power(frame, base, exponent),
            Node::Chain(head, ref links) => self.chain(frame, head, links),
            Node::Choice(operands) => self.choice(frame, operands),
            Node::Call(name, span, ref args) => self.call(frame, name, span, args),
            Node::Quantity(number, unit) => {
                let number = self.number(frame, number)?;
                Ok(units::to_si(&mut frame.b, number, &self.ast.units[unit]))
            }
            Node::Convert(quantity, unit, _) => self.convert(frame, quantity, unit),
        })
    }

    pub(super) fn global(&self, frame: &mut Frame, name: Symbol) -> Value {
        match frame.globals.get(&name) {
            Some(&variable) => frame.b.get(variable),
            None => frame.b.float(self.constants[name.index()].expect("globals are passed in")),
        }
    }

    pub(super) fn power(
        &mut self,
        frame: &mut Frame,
        base: Expr,
        exponent: Expr,
    ) -> Lowering<Value> {
        let value = self.number(frame, base)?;
        match (self.ast.literal(base), self.ast.literal(exponent)) {
            (None, Some(exponent)) => Ok(frame.b.whole_power(value, exponent)),
            _ => self.number(frame, exponent).map(|power| frame.b.op(Op::Pow, &[value, power])),
        }
    }

    pub(super) fn choice(&mut self, frame: &mut Frame, operands: [Expr; 3]) -> Lowering<Value> {
        let condition = self.truth(frame, operands[0])?;
        frame.b.begin_if(condition);
        let if_true = self.number(frame, operands[1])?;
        frame.b.begin_else(&[if_true]);
        let if_false = self.number(frame, operands[2])?;
        Ok(frame.b.end_if(&[if_false])[0])
    }

    pub(super) fn chain(
        &mut self,
        frame: &mut Frame,
        head: Expr,
        links: &[(Binary, Expr)],
    ) -> Lowering<Value> {
        let mut value = self.expr(frame, head)?;
        // The right operand of the ordering that made `value`, which the next ordering takes up.
        let mut compared = None;
        for &(operator, operand) in links {
            let is_ordering = matches!(operator, Binary::Lt | Binary::Le | Binary::Gt | Binary::Ge);
            let right;
            (value, right) = match compared {
                _ if matches!(operator, Binary::And | Binary::Or) => {
                    (self.logic(frame, value, operator == Binary::And, operand)?, value)
                }
                Some(left) if is_ordering => {
                    frame.b.begin_if(value);
                    let right = self.number(frame, operand)?;
                    let holds = apply(&mut frame.b, operator, left, right);
                    frame.b.begin_else(&[holds, right]);
                    let never = frame.b.bool(false);
                    let results = frame.b.end_if(&[never, left]);
                    (results[0], results[1])
                }
                _ => {
                    let left = as_number(&mut frame.b, value);
                    let right = self.number(frame, operand)?;
                    (apply(&mut frame.b, operator, left, right), right)
                }
            };
            compared = is_ordering.then_some(right);
        }
        Ok(value)
    }

    fn logic(
        &mut self,
        frame: &mut Frame,
        left: Value,
        is_and: bool,
        right: Expr,
    ) -> Lowering<Value> {
        let left = as_truth(&mut frame.b, left);
        let undecided = if is_and { left } else { frame.b.not(left) };
        frame.b.begin_if(undecided);
        let right = self.truth(frame, right)?;
        frame.b.begin_else(&[right]);
        let decided = frame.b.bool(!is_and);
        Ok(frame.b.end_if(&[decided])[0])
    }
}

fn as_number(b: &mut Builder, value: Value) -> Value {
    if b.type_of(value) == Type::Bool { b.one_if(value) } else { value }
}

fn as_truth(b: &mut Builder, value: Value) -> Value {
    if b.type_of(value) == Type::Bool { value } else { b.is_nonzero(value) }
}

fn apply(b: &mut Builder, operator: Binary, left: Value, right: Value) -> Value {
    let op = match operator {
        Binary::Gt => return b.lt(right, left),
        Binary::Ge => return b.le(right, left),
        Binary::Eq => Op::Eq,
        Binary::Ne => Op::Ne,
        Binary::Lt => Op::Lt,
        Binary::Le => Op::Le,
        Binary::Add => Op::Add,
        Binary::Sub => Op::Sub,
        Binary::Mul => Op::Mul,
        Binary::Div => Op::Div,
        Binary::FloorDiv => Op::FloorDiv,
        Binary::Mod => Op::Mod,
        Binary::Or | Binary::And | Binary::Pow => unreachable!("{operator:?} has its own lowering"),
    };
    b.op(op, &[left, right])
}
