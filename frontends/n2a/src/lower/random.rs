//! Random numbers as a pure function of where and when they are drawn, by Philox4x32-10.
//!
//! No generator has state, so neither the order of rows nor the threads matter.

use std::f64::consts::TAU;

use exprc_ir::{Builder, Op, Value};

use super::operators::floored_quotient;
use super::{Datum, Environment, Kind, Lowering};
use crate::syntax::{ExprId, Function};
use crate::{Result, unsupported};

const ROUNDS: usize = 10;
const MULTIPLIERS: [i64; 2] = [0xd251_1f53, 0xcd9e_8d57];
const KEY_STEPS: [u32; 2] = [0x9e37_79b9, 0xbb67_ae85];
/// Sets the keys of a matrix's elements far apart from those of nearby seeds.
const ELEMENT_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

/// Tells one instance at one step from all others.
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    pub seed: u64,
    /// Integers, of which the low 32 bits count.
    pub counter: [Value; 3],
}

impl Stream {
    /// Two independent numbers from 0 up to but not including 1.
    pub fn uniforms(self, b: &mut Builder, site: u32, element: usize) -> [Value; 2] {
        let [first, second, third] = self.counter;
        let site = b.int(site.into());
        let key = self.seed.wrapping_add(ELEMENT_STRIDE.wrapping_mul(element as u64));
        let words = philox(b, [first, second, third, site], [key as u32, (key >> 32) as u32]);
        [fraction(b, words[0], words[1]), fraction(b, words[2], words[3])]
    }

    /// The Box-Muller transform.
    fn gaussian(self, b: &mut Builder, site: u32, element: usize) -> Value {
        let [height, turns] = self.uniforms(b, site, element);
        let [one, minus_two, turn] = [1.0, -2.0, TAU].map(|x| b.float(x));
        let positive = b.sub(one, height);
        let log = b.op(Op::Log, &[positive]);
        let (square, angle) = (b.mul(log, minus_two), b.mul(turns, turn));
        let (radius, cosine) = (b.op(Op::Sqrt, &[square]), b.op(Op::Cos, &[angle]));
        b.mul(radius, cosine)
    }
}

impl<E: Environment> Lowering<'_, E> {
    pub(super) fn random(
        &mut self,
        function: Function,
        args: &[ExprId],
        call: ExprId,
    ) -> Result<Datum> {
        let span = self.span(call);
        let stream = self.environment.stream(self.b);
        let stream = stream.ok_or_else(|| unsupported("a random number outside a model", span))?;
        let site = call.into_raw().into_u32();
        let draw = |b: &mut Builder, element| match function {
            Function::Gaussian => stream.gaussian(b, site, element),
            _ => stream.uniforms(b, site, element)[0],
        };
        let scale = match args {
            [] => return Ok(Datum::number(draw(self.b, 0))),
            [scale] => self.numeric(*scale)?,
            _ => {
                let (bounds, share) = (self.numbers(args, [0.0, 0.0, 1.0])?, draw(self.b, 0));
                return Ok(Datum::number(stepped(self.b, bounds, share)));
            }
        };
        let (rows, columns) = scale.kind.shape();
        self.reserve(100 * rows.max(columns), span)?;
        if rows > 1 && columns > 1 {
            let draws = Datum::matrix(columns, 1, |element, _| draw(self.b, element));
            return self.product(&scale, &draws, span);
        }
        let cells = (0..scale.cells.len()).map(|element| draw(self.b, element)).collect();
        Ok(scale.zip(&Datum { kind: Kind::Number, cells }, |x, y| self.b.mul(x, y)))
    }
}

/// One of `low`, `low + step` and so on, up to and including `high`.
fn stepped(b: &mut Builder, [low, high, step]: [Value; 3], share: Value) -> Value {
    let (range, one) = (b.sub(high, low), b.float(1.0));
    let steps = floored_quotient(b, range, step);
    let choices = b.add(steps, one);
    let place = b.mul(share, choices);
    let choice = b.op(Op::Floor, &[place]);
    let offset = b.mul(choice, step);
    b.add(low, offset)
}

/// The high halves of the integers are never cleared, since no op here lets them reach the low.
fn philox(b: &mut Builder, mut words: [Value; 4], mut key: [u32; 2]) -> [Value; 4] {
    for _ in 0..ROUNDS {
        let [first, second] = [0, 1].map(|at| with(b, Op::IMul32, words[2 * at], MULTIPLIERS[at]));
        let mut mixed = |product, word, key: u32| {
            let high = with(b, Op::Shr, product, 32);
            let keyed = with(b, Op::IXor, word, key.into());
            b.op(Op::IXor, &[high, keyed])
        };
        words = [mixed(second, words[1], key[0]), second, mixed(first, words[3], key[1]), first];
        key = [0, 1].map(|at| key[at].wrapping_add(KEY_STEPS[at]));
    }
    words
}

fn fraction(b: &mut Builder, high: Value, low: Value) -> Value {
    let (high, low) = (with(b, Op::Shl, high, 32), with(b, Op::IAnd, low, 0xffff_ffff));
    let bits = b.op(Op::IOr, &[high, low]);
    let digits = with(b, Op::Shr, bits, 12);
    let above_one = with(b, Op::IOr, digits, 1f64.to_bits() as i64);
    let (above_one, one) = (b.op(Op::FromBits, &[above_one]), b.float(1.0));
    b.sub(above_one, one)
}

fn with(b: &mut Builder, op: Op, value: Value, constant: i64) -> Value {
    let constant = b.int(constant);
    b.op(op, &[value, constant])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn philox_gives_its_known_answers() {
        let answers = [
            (0, [0x6627_e8d5, 0xe169_c58d, 0xbc57_ac4c, 0x9b00_dbd8]),
            (u32::MAX, [0x408f_276d, 0x41c8_3b0e, 0xa20b_c7c6, 0x6d54_51fd]),
        ];
        for (word, expected) in answers {
            let mut b = Builder::new(&[]);
            let counter = [b.int(word.into()); 4];
            let words = philox(&mut b, counter, [word; 2]);
            assert_eq!(words.map(|word| b.constant_of(word).unwrap() as u32), expected);
        }
    }
}
