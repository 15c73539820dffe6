//! What `--fast` allows: 4 ULP functions, contraction, and regrouping around constants and
//! divisions. It is done here, not in the engines, so that they still agree on every bit.

use super::builder_for;
use super::replay::Replay;
use crate::builder::Builder;
use crate::function::{Apply, Function, Inst};
use crate::module::Module;
use crate::op::{Accuracy, Op};
use crate::value::Value;

pub(super) fn relax(module: &Module, function: &Function) -> Function {
    let mut builder = builder_for(function, 0);
    let mut copy = Replay::of_params(module, function);
    for inst in &function.body {
        let Inst::Op { result, apply } = inst else {
            copy.inst(&mut builder, inst);
            continue;
        };
        let mut apply = apply.map(|operand| copy.value(&mut builder, operand));
        if apply.accuracy == Accuracy::Standard {
            apply.accuracy = Accuracy::Fast;
        }
        let relaxed = rewrite(&mut builder, apply).unwrap_or_else(|| builder.apply(apply));
        copy.bind(&[*result], &[relaxed]);
    }
    copy.finish(builder)
}

fn rewrite(b: &mut Builder, apply: Apply) -> Option<Value> {
    let [x, y, _] = apply.slots();
    match apply.op {
        Op::Add => contract(b, x, y).or_else(|| contract(b, y, x)),
        Op::Sub => {
            let negated = b.neg(y);
            contract(b, x, negated).or_else(|| {
                let [p, q] = made_by(b, Op::Mul, y)?;
                let p = b.neg(p);
                Some(b.op(Op::Fma, &[p, q, x]))
            })
        }
        Op::Mul => scale(b, x, b.as_float(y)?),
        Op::Div => match (b.as_float(y), made_by(b, Op::Div, x)) {
            (Some(divisor), _) if b.type_of(y).width().is_normal(divisor.recip()) => {
                scale(b, x, divisor.recip())
            }
            (None, Some([numerator, first])) => {
                let divisor = b.mul(first, y);
                Some(b.div(numerator, divisor))
            }
            _ => None,
        },
        Op::Pow if b.as_float(y) == Some(0.5) => Some(b.op(Op::Sqrt, &[x])),
        _ => None,
    }
}

fn made_by(b: &Builder, op: Op, value: Value) -> Option<[Value; 2]> {
    let [x, y, _] = b.definition(value).filter(|made| made.op == op)?.slots();
    Some([x, y])
}

fn contract(b: &mut Builder, product: Value, addend: Value) -> Option<Value> {
    let [p, q] = made_by(b, Op::Mul, product)?;
    Some(b.op(Op::Fma, &[p, q, addend]))
}

/// `value * factor`, merged with a constant factor that `value` already has.
fn scale(b: &mut Builder, value: Value, factor: f64) -> Option<Value> {
    let merged = made_by(b, Op::Mul, value)
        .and_then(|[inner, earlier]| Some((inner, b.as_float(earlier)? * factor)))
        .filter(|(_, product)| b.type_of(value).width().is_normal(*product));
    let (value, factor) = merged.unwrap_or((value, factor));
    let factor = b.float_like(value, factor);
    Some(b.mul(value, factor))
}
