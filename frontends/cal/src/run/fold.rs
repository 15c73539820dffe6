//! What rcalc does to an expression as it reads it. People's scripts depend on the results.
//!
//! Constants are evaluated with the definitions of the moment. An operator with one constant
//! operand may be rewritten, though that changes the rounding or leaves the other operand
//! unevaluated: see [`Session::rewrite`].

use exprc_support::Diagnostic;

use crate::lower::layout::{Saved, settled_value};
use crate::lower::{Channels, NOT_READ_YET};
use crate::run::session::Session;
use crate::syntax::program::{Callee, Program, Variable};
use crate::syntax::vocabulary::Builtin;
use crate::syntax::{Expr, ExprId, Operator, Reader};

impl Reader for Session {
    fn program(&mut self) -> &mut Program {
        &mut self.program
    }

    fn fold(&mut self, expr: ExprId) -> Result<ExprId, Diagnostic> {
        if !self.folds {
            return Ok(expr);
        }
        Ok(match self.constant_value(expr)? {
            Some(value) => self.number_for(expr, value),
            None => self.rewrite(expr),
        })
    }
}

impl Session {
    fn number_for(&mut self, expr: ExprId, value: f64) -> ExprId {
        let tree = &mut self.program.tree;
        tree.add(Expr::Number(value), tree.span(expr))
    }

    /// What takes the place of `expr`, which is not constant as a whole.
    fn rewrite(&mut self, expr: ExprId) -> ExprId {
        use Operator::{Add, Divide, Multiply, Power, Subtract};
        let tree = &self.program.tree;
        let Expr::Binary(operator, left, right) = tree[expr] else { return expr };
        let (operator, constant) = match (tree.number(left), operator, tree.number(right)) {
            (Some(0.0), Multiply | Divide | Power, _) | (_, Power, Some(1.0)) => return left,
            (_, Multiply, Some(0.0)) => return right,
            (Some(1.0), Power, _) | (_, Power, Some(0.0)) => return self.number_for(expr, 1.0),
            (_, Divide, Some(divisor)) => (Multiply, 1.0 / divisor),
            (_, Subtract, Some(subtrahend)) => (Add, -subtrahend),
            _ => return expr,
        };
        let right = self.number_for(right, constant);
        let tree = &mut self.program.tree;
        tree.add(Expr::Binary(operator, left, right), tree.span(expr))
    }

    fn constant_value(&mut self, expr: ExprId) -> Result<Option<f64>, Diagnostic> {
        let program = &self.program;
        let tree = &self.program.tree;
        let is_constant = match tree[expr] {
            Expr::Binary(operator, left, right) => {
                match (operator, tree.number(left), tree.number(right)) {
                    (Operator::Divide, _, Some(0.0)) => {
                        return Err(Diagnostic::error(
                            "division by a constant zero",
                            tree.span(expr),
                        ));
                    }
                    (Operator::Power, Some(_), Some(_)) => true,
                    (_, Some(left), Some(right)) => {
                        return Ok(Some(operator.apply(left, right)));
                    }
                    _ => false,
                }
            }
            Expr::Name(symbol) => match program.variable(symbol) {
                Some(Variable::Defined(id)) if program.definition(id).is_constant => {
                    let known = settled_value(&self.state, id);
                    if let Some(value) = known.or(tree.number(program.definition(id).body)) {
                        return Ok(Some(value));
                    }
                    true
                }
                _ => false,
            },
            Expr::Call(callee, ref arguments) => {
                let is_known =
                    |&id: &ExprId| tree.number(id).is_some() || self.is_constant_function(id);
                self.is_constant_function(callee) && arguments.iter().all(is_known)
            }
            Expr::Number(_) | Expr::Parameter(_) | Expr::Channel(_) | Expr::Negate(_) => false,
        };
        if is_constant { self.fold_by_evaluating(expr) } else { Ok(None) }
    }

    /// Whether `id` names a function that folding may call.
    fn is_constant_function(&self, id: ExprId) -> bool {
        let Expr::Name(symbol) = self.program.tree[id] else { return false };
        match self.program.callee(symbol) {
            Some(Callee::Builtin(builtin)) => builtin != Builtin::In,
            Some(Callee::Defined(id)) => self.program.definition(id).is_constant,
            None => false,
        }
    }

    fn fold_by_evaluating(&mut self, expr: ExprId) -> Result<Option<f64>, Diagnostic> {
        let span = self.program.tree.span(expr);
        let mut warnings = Vec::new();
        let saved = Saved::of(&self.state, self.program.reached_from(expr));
        self.forget_values();
        match (self.evaluate(expr, Channels::NotReadYet, &mut warnings), warnings.first()) {
            (Err(error), _) if error.message() == NOT_READ_YET => {
                saved.restore(&mut self.state);
                Ok(None)
            }
            (Err(error), _) if error.span() == span => Err(error),
            (Err(error), _) => {
                Err(error.with_label(span, "this constant is evaluated as it is read"))
            }
            (Ok(_), Some(fault)) => {
                let cause = fault.message().split(';').next().unwrap_or_default();
                Err(Diagnostic::error(format!("bad constant expression: {cause}"), span))
            }
            (Ok(value), None) => Ok(Some(value)),
        }
    }
}
