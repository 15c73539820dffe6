//! `fact`, `comb` and `perm`: loops over pairs of doubles, so that a result is rounded only once.

use exprc_ir::{Builder, Op, Value};

use super::{Arithmetic, Emitter, NEGATIVE};

const LARGEST_FACTORIAL: f64 = 170.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counting {
    Factorial,
    Combinations,
    Permutations,
}

impl Counting {
    pub fn arity(self) -> usize {
        if self == Counting::Factorial { 1 } else { 2 }
    }

    pub fn emit(self, e: &mut Emitter<'_>, operands: &[Value]) -> Value {
        let mut wholes = Vec::new();
        for &operand in operands {
            e.whole(operand);
            let whole = e.op(Op::Trunc, &[operand]);
            e.refuse_when(whole, Op::Lt, 0.0, NEGATIVE);
            wholes.push(whole);
        }
        let n = wholes[0];
        let k = wholes[wholes.len() - 1];
        let count = match self {
            Counting::Factorial => {
                let largest = e.float(LARGEST_FACTORIAL);
                let too_large = e.b.lt(largest, n);
                e.refuse(too_large, "needs a number from 0 to 170, but found {}", operands[0]);
                n
            }
            Counting::Combinations => {
                let rest = e.b.sub(n, k);
                e.op(Op::Lesser, &[rest, k])
            }
            Counting::Permutations => k,
        };
        let possible = e.b.le(k, n);
        let zero = e.float(0.0);
        let count = e.b.select(possible, count, zero);
        let product = self.falling_product(e, n, count);
        e.b.select(possible, product, zero)
    }

    /// n (n - 1) … with `count` factors; for combinations, over the factorial of `count`.
    fn falling_product(self, e: &mut Emitter<'_>, n: Value, count: Value) -> Value {
        let b = &mut *e.b;
        let zero = b.float(0.0);
        let one = b.float(1.0);
        let infinity = b.float(f64::INFINITY);
        let done = b.local(zero);
        let high = b.local(one);
        let low = b.local(zero);
        b.begin_loop();
        let index = b.get(done);
        let mut product = (b.get(high), b.get(low));
        let has_more = b.lt(index, count);
        let is_finite = b.lt(product.0, infinity);
        let goes_on = b.and(has_more, is_finite);
        b.loop_while(goes_on, e.span);
        let factor = b.sub(n, index);
        let next = b.add(index, one);
        if self == Counting::Combinations {
            product = divide(b, product, next);
        }
        product = multiply(b, product, factor);
        b.set(done, next);
        b.set(high, product.0);
        b.set(low, product.1);
        b.end_loop();
        let high = b.get(high);
        let low = b.get(low);
        let sum = b.add(high, low);
        let rounded = b.op(Op::Rint, &[sum]);
        let is_finite = b.lt(high, infinity);
        b.select(is_finite, rounded, infinity)
    }
}

fn multiply(b: &mut Builder, (high, low): (Value, Value), factor: Value) -> (Value, Value) {
    let product = b.mul(high, factor);
    let negated = b.neg(product);
    let error = b.op(Op::Fma, &[high, factor, negated]);
    (product, b.op(Op::Fma, &[low, factor, error]))
}

fn divide(b: &mut Builder, (high, low): (Value, Value), divisor: Value) -> (Value, Value) {
    let quotient = b.div(high, divisor);
    let negated = b.neg(quotient);
    let remainder = b.op(Op::Fma, &[negated, divisor, high]);
    let rest = b.add(remainder, low);
    (quotient, b.div(rest, divisor))
}
