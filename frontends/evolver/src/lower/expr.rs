//! Expressions whose value is a number, or the handle of a string.

use exprc_ir::{Op, Span, Value};
use exprc_support::with_stack;

use super::{Lowering, Request};
use crate::mesh::Buffer;
use crate::syntax::ast::{Computed, Expr, ExprKind, Kind, Link, Operator, VariableId};
use crate::syntax::symbols::known;
use crate::syntax::vocabulary::Usage;

impl Lowering<'_> {
    pub(super) fn number(&mut self, expr: &Expr) -> Value {
        if !self.grow(usize::from(!self.open_formulas.is_empty())) {
            return self.b.of(0.0);
        }
        with_stack(|| self.number_here(expr))
    }

    pub(super) fn numbers(&mut self, exprs: &[Expr]) -> Vec<Value> {
        exprs.iter().map(|expr| self.number(expr)).collect()
    }

    pub(super) fn condition(&mut self, expr: &Expr) -> Value {
        let number = self.number(expr);
        self.b.is_nonzero(number)
    }

    fn number_here(&mut self, expr: &Expr) -> Value {
        let span = expr.span;
        match &expr.kind {
            &ExprKind::Number(value) => self.b.of(value),
            ExprKind::Text(text) => self.b.of(self.strings.intern(text)),
            &ExprKind::Variable(id) => self.variable(id),
            &ExprKind::TextVariable(id) => self.b.load(Buffer::Texts, id as i64),
            &ExprKind::Local(id) => self.local(id),
            &ExprKind::Computed(computed) => self.computed(computed),
            &ExprKind::Coordinate(at) | &ExprKind::Parameter(at) => {
                match self.frame.scope.point.get(at) {
                    Some(&value) => value,
                    None => {
                        let what = if matches!(expr.kind, ExprKind::Coordinate(_)) {
                            "coordinate x"
                        } else {
                            "parameter p"
                        };
                        self.fail(format!("this formula has no {what}{}", at + 1), span)
                    }
                }
            }
            ExprKind::Attribute(element, attribute) => {
                let element = self.element(element);
                self.attribute(element, attribute, span)
            }
            ExprKind::Index(array, index) => self.releasing(|this| this.entry(array, index)),
            ExprKind::Negate(operand) => {
                let operand = self.number(operand);
                self.b.neg(operand)
            }
            ExprKind::Not(operand) => {
                let holds = self.condition(operand);
                self.b.one_if(self.b.not(holds))
            }
            ExprKind::Chain(first, links) => {
                if first.ty.rank() > 0 || links.iter().any(|link| link.operand.ty.rank() > 0) {
                    return self.releasing(|this| this.array_number(expr));
                }
                let first = self.number(first);
                links.iter().fold(first, |left, link| self.link(left, link))
            }
            ExprKind::Conditional(parts) => {
                let test = self.condition(&parts[0]);
                let arm = |at: usize| move |this: &mut Self| vec![this.number(&parts[at])];
                self.branch(test, arm(1), arm(2))[0]
            }
            ExprKind::Let(id, parts) => {
                let value = self.number(&parts[0]);
                self.set_local(*id, value);
                self.number(&parts[1])
            }
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, span),
            ExprKind::Call(id, arguments) => {
                let arguments = self.numbers(arguments);
                self.call_routine(*id, &arguments, span)
            }
            ExprKind::UserFunction(number, point) => {
                let point = self.numbers(point);
                self.call_user_function(*number, &point, span)
            }
            ExprKind::Aggregate(aggregate, generator, value) => {
                self.aggregate(*aggregate, generator, value)
            }
            ExprKind::ValidElement(element) => {
                let (found, exists, _) = self.find(element);
                self.zero_unless(exists, |this| {
                    let is_live = this.is_live(found);
                    this.b.one_if(is_live)
                })
            }
            ExprKind::New(kind, arguments) => self.new_element(*kind, arguments, span),
            ExprKind::Format(parts) => self.format(parts, None),
            ExprKind::Unsupported(what) => self.refuse(what, span),
            ExprKind::Array(_) | ExprKind::List(_) => {
                self.fail("expected a number, found an array", span)
            }
        }
    }

    pub(super) fn variable(&mut self, id: VariableId) -> Value {
        self.needs.totals |= self.symbols.variables[id].usage == Usage::Total;
        self.global(id)
    }

    fn computed(&mut self, computed: Computed) -> Value {
        let model = &self.symbols.model;
        let b = &self.b;
        match computed {
            Computed::Count(kind) => self.live_count(kind),
            Computed::FacetEdgeCount => self.sum_over(&self.all(Kind::Facet), |this, facet| {
                let edges = this.members(facet, Kind::Edge);
                this.b.to_float(edges.count)
            }),
            Computed::SpaceDimension => b.of(model.dimension as f64),
            Computed::SurfaceDimension => b.of(if model.is_string { 1.0 } else { 2.0 }),
            Computed::Torus => b.of(f64::from(model.is_torus)),
            Computed::TorusFilled => b.of(f64::from(model.torus_filled)),
            Computed::HighConstraint => b.of(f64::from(model.constraints.highest())),
            Computed::HighBoundary => b.of(f64::from(model.boundaries.highest())),
            Computed::Gravity => self.gravity(),
            Computed::Random => self.random(),
            Computed::TransformCount => {
                let has_transforms = self.global(known::HAS_TRANSFORMS);
                let what = "`transform_count` with view transforms";
                self.refuse_if(self.b.is_nonzero(has_transforms), what, self.span);
                self.b.of(1.0)
            }
            Computed::Clock => self.request(Request::Clock, &[]),
            Computed::MemoryUsed => self.request(Request::MemoryUsed, &[]),
            Computed::DateAndTime => self.request(Request::DateAndTime, &[]),
        }
    }

    pub(super) fn gravity(&mut self) -> Value {
        let is_on = self.global(known::GRAVITY);
        let constant = self.global(known::GRAVITY_CONSTANT);
        self.b.select(self.b.is_nonzero(is_on), constant, 0.0)
    }

    /// SplitMix64, of the seed and the count of draws since it was set.
    fn random(&mut self) -> Value {
        let seed = self.global(known::RANDOM_SEED);
        let draws = self.global(known::RANDOM_DRAWS);
        let draws = self.b.add(draws, 1.0);
        self.set_global(known::RANDOM_DRAWS, draws);
        let b = &self.b;
        let mix = |bits: Value, shift: i64| b.ixor(bits, b.shr(bits, shift));
        let state =
            b.iadd(b.to_int(seed), b.imul(b.to_int(draws), 0x9e37_79b9_7f4a_7c15_u64 as i64));
        let state = b.imul(mix(state, 30), 0xbf58_476d_1ce4_e5b9_u64 as i64);
        let state = b.imul(mix(state, 27), 0x94d0_49bb_1331_11eb_u64 as i64);
        b.mul(b.to_float(b.shr(mix(state, 31), 11)), f64::EPSILON / 2.0)
    }

    /// Applies an operator to `left` and the number after it.
    pub(super) fn link(&mut self, left: Value, link: &Link) -> Value {
        let decided = |truth: bool| move |this: &mut Self| vec![this.b.of(truth)];
        let right = |this: &mut Self| vec![this.condition(&link.operand)];
        let holds = match link.operator {
            Operator::And => self.branch(self.b.is_nonzero(left), right, decided(false))[0],
            Operator::Or => self.branch(self.b.is_nonzero(left), decided(true), right)[0],
            Operator::Power => return self.power(left, &link.operand, link.span),
            operator => {
                let right = self.number(&link.operand);
                return self.operate(operator, left, right, link.span);
            }
        };
        self.b.one_if(holds)
    }

    /// An operator that always evaluates both sides, other than a power.
    pub(super) fn operate(
        &self,
        operator: Operator,
        left: Value,
        right: Value,
        span: Span,
    ) -> Value {
        let b = &self.b;
        let quotient = |dividend: Value, divisor: Value| {
            self.trap(b.eq(divisor, 0.0), "division by zero", None, span);
            b.div(dividend, divisor)
        };
        let modulo = |dividend, divisor| {
            b.sub(dividend, b.mul(b.floor(quotient(dividend, divisor)), divisor))
        };
        match operator {
            Operator::Add => b.add(left, right),
            Operator::Subtract => b.sub(left, right),
            Operator::Multiply => b.mul(left, right),
            Operator::Divide => quotient(left, right),
            Operator::Modulo => modulo(left, right),
            Operator::IntegerModulo => modulo(b.floor(left), b.floor(right)),
            // An integer has no negative zero.
            Operator::IntegerDivide => b.add(b.trunc(quotient(b.trunc(left), b.trunc(right))), 0.0),
            Operator::Equal => b.one_if(b.eq(left, right)),
            Operator::NotEqual => b.one_if(b.ne(left, right)),
            Operator::Less => b.one_if(b.lt(left, right)),
            Operator::LessOrEqual => b.one_if(b.le(left, right)),
            Operator::Greater => b.one_if(b.lt(right, left)),
            Operator::GreaterOrEqual => b.one_if(b.le(right, left)),
            Operator::And | Operator::Or | Operator::Power => unreachable!("`link` takes these"),
        }
    }

    pub(super) fn power(&mut self, base: Value, exponent: &Expr, span: Span) -> Value {
        let power = self.number(exponent);
        let b = &self.b;
        self.trap(b.and(b.eq(base, 0.0), b.lt(power, 0.0)), "zero to a negative power", None, span);
        let has_no_root = b.and(b.lt(base, 0.0), b.lt(b.floor(power), power));
        let message = "the negative number {} to a power that is not whole";
        self.trap(has_no_root, message, Some(base), span);
        match exponent.kind {
            ExprKind::Number(literal) => b.raw().whole_power(base, literal),
            _ => b.op(Op::Pow, &[base, power]),
        }
    }
}
