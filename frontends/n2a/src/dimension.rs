//! Finds the dimension of an expression, and the places where two dimensions clash.

use exprc_ir::{Op, Span};
pub use exprc_support::Mismatch;
use exprc_support::{Diagnostic, with_stack};
use exprc_units::Dimension;

use crate::lower::{Datum, Kind};
use crate::syntax::{Ast, Binary, ExprId, Function, Node, Prefix};

/// A dimension, unless inference has not found it yet.
pub type Inferred = Option<Dimension>;

const PLAIN: Inferred = Some(Dimension::NONE);

/// What the checker needs to know of the program around an expression.
pub trait Facts {
    fn dimension(&self, name: ExprId) -> Inferred;
    /// The expression's kind, and those of its cells that are constant.
    fn preview(&self, expr: ExprId) -> Option<Datum<Option<f64>>>;
}

pub struct Checker<'a, F> {
    ast: &'a Ast,
    facts: &'a F,
    pub mismatches: Vec<Mismatch>,
}

impl<'a, F: Facts> Checker<'a, F> {
    pub fn new(ast: &'a Ast, facts: &'a F) -> Self {
        Checker { ast, facts, mismatches: Vec::new() }
    }

    pub fn expr(&mut self, id: ExprId) -> Inferred {
        with_stack(|| match &self.ast[id].node {
            Node::Number(_, dimension) => Some(dimension.clone()),
            Node::Text(_) => PLAIN,
            Node::Name(_) => self.facts.dimension(id),
            Node::Index(name, args) => {
                self.check_all(args);
                self.expr(*name)
            }
            Node::Call(function, args) => self.call(*function, args),
            Node::Matrix(rows) => self.alike(&rows.concat()),
            Node::Prefix(Prefix::Not, operand) => self.not(*operand),
            Node::Prefix(_, operand) | Node::Keyword(_, operand) => self.expr(*operand),
            Node::Power(base, exponent) => {
                let base = self.expr(*base);
                let _ = self.expr(*exponent);
                let Some(base) = base.clone().filter(|base| !base.is_none()) else { return base };
                let exponent = self.facts.preview(*exponent).and_then(|datum| datum.cells[0]);
                exponent.map_or(PLAIN, |exponent| Some(base.power(exponent)))
            }
            Node::Chain(first, rest) => self.chain(*first, rest),
        })
    }

    /// The dimension that the operands share. A plain number fits any.
    pub fn meet(&mut self, operands: impl IntoIterator<Item = (Span, Inferred)>) -> Inferred {
        let operands: Vec<_> = operands.into_iter().collect();
        let known =
            operands.iter().filter_map(|(span, inferred)| Some((*span, inferred.as_ref()?)));
        let mut fixed = known.filter(|(_, dimension)| !dimension.is_none());
        self.mismatches.extend(Mismatch::among(fixed.clone()));
        let otherwise = PLAIN.filter(|_| operands.iter().all(|(_, inferred)| inferred.is_some()));
        fixed.next().map(|(_, dimension)| dimension.clone()).or(otherwise)
    }

    fn check_all(&mut self, exprs: &[ExprId]) -> Vec<(Span, Inferred)> {
        exprs.iter().map(|&id| (self.ast[id].span, self.expr(id))).collect()
    }

    fn alike(&mut self, exprs: &[ExprId]) -> Inferred {
        let operands = self.check_all(exprs);
        self.meet(operands)
    }

    fn chain(&mut self, first: ExprId, rest: &[(Binary, ExprId)]) -> Inferred {
        let ids: Vec<ExprId> = [first].into_iter().chain(rest.iter().map(|link| link.1)).collect();
        let mut operands = self.check_all(&ids);
        let operator = rest[0].0;
        match operator {
            Binary::And | Binary::Or => PLAIN,
            Binary::Add | Binary::Subtract => {
                let before = self.mismatches.len();
                let shared = self.meet(operands);
                if self.mismatches.len() > before
                    && ids.iter().any(|&id| self.kind(id) == Some(Kind::Text))
                {
                    self.mismatches.truncate(before);
                    return PLAIN;
                }
                shared
            }
            _ if operator.compares() => {
                // Later operands meet a truth value, which is plain.
                self.meet(operands.drain(..2));
                PLAIN
            }
            _ => {
                let mut factors = operands.into_iter().map(|operand| operand.1);
                let first = factors.next()??;
                factors.zip(rest).try_fold(first, |product, (factor, link)| match link.0 {
                    Binary::Remainder => Some(product),
                    Binary::Divide => Some(product.times(&factor?.power(-1.0))),
                    _ => Some(product.times(&factor?)),
                })
            }
        }
    }

    fn call(&mut self, function: Function, args: &[ExprId]) -> Inferred {
        use Function::{Extreme, Gaussian, Saturate, Uniform};
        if matches!(function, Extreme(_) | Saturate | Uniform | Gaussian) {
            return self.alike(args);
        }
        let mut operands = self.check_all(args);
        if function == Function::Delay && args.len() > 1 {
            let time = operands.remove(1);
            let span = time.0;
            self.meet([time, (span, Some(Dimension::time()))]);
            return self.meet(operands);
        }
        let first = operands.into_iter().next().map_or(PLAIN, |operand| operand.1);
        match function {
            Function::Each(Op::Abs | Op::Floor | Op::Ceil)
            | Function::Round
            | Function::UnitMap
            | Function::Delay
            | Function::Output
            | Function::OutputToFile => first,
            Function::Norm => {
                let order = args.get(1).and_then(|&order| self.facts.preview(order)?.cells[0]);
                if order == Some(0.0) { PLAIN } else { first }
            }
            Function::Each(Op::Sqrt) => Some(first?.power(0.5)),
            Function::SumSquares => Some(first?.power(2.0)),
            _ => PLAIN,
        }
    }

    fn not(&mut self, operand: ExprId) -> Inferred {
        let inferred = self.expr(operand);
        let inverts = inferred != PLAIN && self.kind(operand).is_some_and(Kind::is_matrix);
        if inverts { Some(inferred?.power(-1.0)) } else { PLAIN }
    }

    fn kind(&self, expr: ExprId) -> Option<Kind> {
        self.facts.preview(expr).map(|datum| datum.kind)
    }
}

/// Adds the mismatches to `warnings`, each place once, or fails with the first if `strict`.
pub fn report(
    mismatches: &[Mismatch],
    strict: bool,
    warnings: &mut Vec<Diagnostic>,
) -> crate::Result<()> {
    if let Some(first) = mismatches.first().filter(|_| strict) {
        return Err(first.diagnostic(true));
    }
    let mut seen = rustc_hash::FxHashSet::default();
    let distinct = mismatches
        .iter()
        .filter(|Mismatch { operands: [left, right], .. }| seen.insert((left.0, right.0)));
    for mismatch in distinct {
        crate::warn(warnings, mismatch.diagnostic(false));
    }
    Ok(())
}
