//! Expressions as trees.

use std::ops::Index;

use exprc_ir::{Op, Span};

use crate::syntax::names::Symbol;

/// A node of a [`Tree`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(u32);

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Number(f64),
    /// A variable or, as an argument or a callee, a function.
    Name(Symbol),
    /// A parameter of the enclosing definition, from 0.
    Parameter(usize),
    /// `$N`; a bare `$` is `$0`.
    Channel(u32),
    Negate(ExprId),
    Binary(Operator, ExprId, ExprId),
    /// The callee is a name or a parameter.
    Call(ExprId, Box<[ExprId]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

impl Operator {
    pub fn op(self) -> Op {
        match self {
            Self::Add => Op::Add,
            Self::Subtract => Op::Sub,
            Self::Multiply => Op::Mul,
            Self::Divide => Op::Div,
            Self::Power => Op::Pow,
        }
    }

    pub fn apply(self, left: f64, right: f64) -> f64 {
        self.op().apply(Default::default(), &[left, right])
    }
}

/// Every expression of a program. The storage is flat, so nothing deep is ever dropped.
#[derive(Clone, Debug, Default)]
pub struct Tree {
    nodes: Vec<(Expr, Span)>,
}

impl Tree {
    pub fn add(&mut self, expr: Expr, span: Span) -> ExprId {
        self.nodes.push((expr, span));
        ExprId(self.nodes.len() as u32 - 1)
    }

    pub fn span(&self, id: ExprId) -> Span {
        self.nodes[id.0 as usize].1
    }

    pub fn number(&self, id: ExprId) -> Option<f64> {
        if let Expr::Number(value) = self[id] { Some(value) } else { None }
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Forgets the nodes added since the tree had this size.
    pub fn truncate(&mut self, size: usize) {
        self.nodes.truncate(size);
    }

    /// Replaces each `$N` for which `value` has a number.
    pub fn fill_channels(&mut self, value: impl Fn(u32) -> Option<f64>) {
        for (expr, _) in &mut self.nodes {
            if let Expr::Channel(number) = *expr {
                *expr = value(number).map_or(Expr::Channel(number), Expr::Number);
            }
        }
    }

    /// The nodes of the expression at `root`, each before its operands; a callee follows its call.
    pub fn walk(&self, root: ExprId) -> impl Iterator<Item = ExprId> {
        let mut pending = vec![root];
        std::iter::from_fn(move || {
            let id = pending.pop()?;
            self.push_operands(id, &mut pending);
            Some(id)
        })
    }

    /// Drops the brackets of each sum within a sum, and of each product within a product, and
    /// gathers its numbers in the place of the first: `a + 1 + (b + 2)` becomes `(a + 3) + b`.
    pub fn flatten(&mut self, root: ExprId) {
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            let Expr::Binary(operator @ (Operator::Add | Operator::Multiply), ..) = self[id] else {
                self.push_operands(id, &mut pending);
                continue;
            };
            let operands = self.gather_operands(id, operator);
            let mut whole = operands[0];
            for &operand in &operands[1..] {
                whole = self.add(Expr::Binary(operator, whole, operand), self.span(id));
            }
            self.nodes[id.0 as usize].0 = self[whole].clone();
            pending.extend(operands);
        }
    }

    /// The operands of the run of `operator` at `root`, with its numbers merged.
    fn gather_operands(&mut self, root: ExprId, operator: Operator) -> Vec<ExprId> {
        let mut operands = Vec::new();
        let mut merged: Option<(usize, f64)> = None;
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            match (&self[id], &mut merged) {
                (&Expr::Binary(inner, left, right), _) if inner == operator => {
                    pending.extend([right, left])
                }
                (&Expr::Number(value), Some((_, total))) => *total = operator.apply(*total, value),
                (&Expr::Number(value), None) => {
                    merged = Some((operands.len(), value));
                    operands.push(id);
                }
                _ => operands.push(id),
            }
        }
        if let Some((place, total)) = merged {
            operands[place] = self.add(Expr::Number(total), self.span(operands[place]));
        }
        operands
    }

    /// Pushes them so that the first is popped first.
    fn push_operands(&self, id: ExprId, stack: &mut Vec<ExprId>) {
        match &self[id] {
            Expr::Negate(operand) => stack.push(*operand),
            Expr::Binary(_, left, right) => stack.extend([right, left]),
            Expr::Call(callee, arguments) => stack.extend(arguments.iter().rev().chain([callee])),
            Expr::Number(_) | Expr::Name(_) | Expr::Parameter(_) | Expr::Channel(_) => {}
        }
    }

    /// Splits a run of `+ - *` into its first operand and the steps after it, so that a long sum
    /// is lowered without recursion.
    pub fn chain(&self, mut id: ExprId) -> (ExprId, Vec<(Op, ExprId)>) {
        use Operator::{Add, Multiply, Subtract};
        let mut steps = Vec::new();
        while let Expr::Binary(operator @ (Add | Subtract | Multiply), left, right) = self[id] {
            steps.push((operator.op(), right));
            id = left;
        }
        steps.reverse();
        (id, steps)
    }
}

impl Index<ExprId> for Tree {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.nodes[id.0 as usize].0
    }
}
