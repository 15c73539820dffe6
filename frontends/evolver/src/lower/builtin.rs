//! Built-in functions.

use exprc_ir::{Op, Span, Value};

use super::{Lowering, Request};
use crate::syntax::ast::{Builtin, Expr, Type};
use crate::syntax::model::{Side, wrap};

/// A square root takes a number this little below 0 for rounding noise.
const NOISE: f64 = -100.0 * f64::EPSILON;

impl Lowering<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, arguments: &[Expr], span: Span) -> Value {
        match builtin {
            Builtin::Pow => {
                let base = self.number(&arguments[0]);
                self.power(base, &arguments[1], span)
            }
            Builtin::Determinant | Builtin::Inverse => {
                self.releasing(|this| this.matrix_function(arguments, span))
            }
            Builtin::SizeOf if arguments[0].ty.rank() > 0 => {
                self.releasing(|this| this.size_of(&arguments[0]))
            }
            Builtin::SizeOf if arguments[0].ty == Type::Number => self.b.of(1.0),
            _ => {
                let values = self.numbers(arguments);
                self.numeric_builtin(builtin, &values, span)
            }
        }
    }

    fn numeric_builtin(&mut self, builtin: Builtin, values: &[Value], span: Span) -> Value {
        let b = &self.b;
        let x = values[0];
        let apply = |op: Op, operand: Value| b.op(op, &[operand]);
        let refuse = |condition, name: &str, domain: &str| {
            let message = format!("`{name}` of {{}}: its argument must be {domain}");
            self.trap(condition, message, Some(x), span);
        };

        match builtin {
            Builtin::Plain(op) => b.op(op, values),
            Builtin::Square => b.mul(x, x),
            Builtin::Sqrt => {
                refuse(b.lt(x, NOISE), "sqrt", "at least 0");
                b.sqrt(b.greater(0.0, x))
            }
            Builtin::Log => {
                refuse(b.le(x, 0.0), "log", "above 0");
                apply(Op::Log, x)
            }
            Builtin::Asin => apply(Op::Asin, b.clamp(x, -1.0, 1.0)),
            Builtin::Acos => apply(Op::Acos, b.clamp(x, -1.0, 1.0)),
            Builtin::Acosh => {
                refuse(b.lt(x, 1.0), "acosh", "at least 1");
                apply(Op::Acosh, x)
            }
            Builtin::Atanh => {
                refuse(b.lt(1.0, b.abs(x)), "atanh", "from -1 to 1");
                apply(Op::Atanh, x)
            }
            Builtin::EllipticK => {
                refuse(b.le(1.0, x), "ellipticK", "below 1");
                self.complete_elliptic(x)[0]
            }
            Builtin::EllipticE => {
                refuse(b.lt(1.0, x), "ellipticE", "at most 1");
                self.complete_elliptic(x)[1]
            }
            Builtin::IncompleteEllipticF => self.incomplete_elliptic(x, values[1], span)[0],
            Builtin::IncompleteEllipticE => self.incomplete_elliptic(x, values[1], span)[1],
            Builtin::WrapInverse => b.to_float(self.wrap_inverse(b.to_int(x))),
            Builtin::WrapCompose => {
                b.to_float(b.iand(b.iadd(b.to_int(x), b.to_int(values[1])), wrap::ALL_COUNTS))
            }
            Builtin::ValidConstraint | Builtin::ValidBoundary | Builtin::IsEquality => {
                self.is_wall(builtin, x)
            }
            Builtin::SizeOf => self.request(Request::TextLength, values),
            Builtin::IsDefined => self.request(Request::IsDefined, values),
            Builtin::Echo => {
                self.print(x, Type::Number);
                x
            }
            Builtin::Pow | Builtin::Determinant | Builtin::Inverse => {
                unreachable!("`builtin` takes these")
            }
        }
    }

    /// Whether `number` is that of a wall of the sort that `test` asks for.
    fn is_wall(&mut self, test: Builtin, number: Value) -> Value {
        let model = &self.symbols.model;
        let numbers: Vec<u32> = if test == Builtin::ValidBoundary {
            self.named_by(number, &model.boundaries).iter().map(|it| it.wall.number).collect()
        } else {
            let mut constraints = self.named_by(number, &model.constraints);
            constraints.retain(|it| test == Builtin::ValidConstraint || it.side == Side::Zero);
            constraints.iter().map(|it| it.wall.number).collect()
        };
        let b = &self.b;
        let or_equal = |found, known| b.or(found, b.eq(number, f64::from(known)));
        b.one_if(numbers.into_iter().fold(b.of(false), or_equal))
    }

    pub(super) fn wrap_inverse(&self, code: Value) -> Value {
        let b = &self.b;
        let complement = b.ixor(b.iand(code, wrap::ALL_COUNTS), wrap::ALL_COUNTS);
        b.iand(b.iadd(complement, wrap::ONE_IN_EACH), wrap::ALL_COUNTS)
    }
}
