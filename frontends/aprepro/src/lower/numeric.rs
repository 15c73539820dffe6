//! What the operators and functions mean on numbers.

use exprc_ir::{Accuracy, Builder, Op, Value};

use crate::syntax::{Node, Operator};

/// The formula of `? :`.
pub(crate) const CHOICE: &str = "a 0 ne b c select";

/// The symbol and the formula of an operator that takes one operand.
pub(crate) fn prefix(node: Node) -> (&'static str, &'static str) {
    match node {
        Node::Negate => ("-", "a neg"),
        Node::Plus => ("+", "a"),
        Node::Not => ("!", "a 0 eq 1 0 select"),
        Node::Truncate => ("[ ]", "a trunc"),
        _ => unreachable!("{node:?} is no such operator"),
    }
}

/// The result of `x operator y`, and whether its divisor is zero. `//` takes no numbers.
pub(crate) fn binary(
    b: &mut Builder,
    operator: Operator,
    x: Value,
    y: Value,
) -> Option<(Value, Option<Value>)> {
    let formula = match operator {
        Operator::Or => "a 0 ne b 0 ne or 1 0 select",
        Operator::And => "a 0 ne b 0 ne and 1 0 select",
        Operator::Less => "a b lt 1 0 select",
        Operator::Greater => "b a lt 1 0 select",
        Operator::AtMost => "a b le 1 0 select",
        Operator::AtLeast => "b a le 1 0 select",
        Operator::Equal => "a b eq 1 0 select",
        Operator::Unequal => "a b ne 1 0 select",
        Operator::Add => return Some((b.add(x, y), None)),
        Operator::Subtract => return Some((b.sub(x, y), None)),
        Operator::Multiply => return Some((b.mul(x, y), None)),
        Operator::Power => return Some((b.exact(Op::Pow, &[x, y]), None)),
        Operator::Divide => {
            let zero = b.float(0.0);
            let infinity = b.float(f64::INFINITY);
            let quotient = b.div(x, y);
            let is_zero = b.eq(y, zero);
            return Some((b.select(is_zero, infinity, quotient), Some(is_zero)));
        }
        Operator::Remainder => {
            // What does not fit 32 bits becomes the least such integer, as on x86.
            const INT32: &str = "a abs 2147483648 lt a -2147483648 select toint";
            let [x, y] = [x, y].map(|operand| postfix(b, INT32, &[operand]));
            let zero = b.int(0);
            let is_zero = b.ieq(y, zero);
            let remainder = b.op(Op::IRem, &[x, y]);
            let result = b.select(is_zero, x, remainder);
            return Some((b.op(Op::ToFloat, &[result]), Some(is_zero)));
        }
        Operator::Join => return None,
    };
    Some((postfix(b, formula, &[x, y]), None))
}

/// Builds a postfix formula with correctly rounded functions, as a deck prints every digit.
pub(crate) fn postfix(b: &mut Builder, formula: &str, arguments: &[Value]) -> Value {
    b.postfix(formula, Accuracy::Exact, arguments)
}
