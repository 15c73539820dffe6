//! Random numbers as a pure function of where and when they are drawn, by Philox4x32-10.
//!
//! No generator has state, so neither the order of rows nor the threads matter.

use std::f64::consts::TAU;

use exprc_ir::{ExprBuilder, Op, Value};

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
    pub fn uniforms(self, b: &ExprBuilder, site: u32, element: usize) -> [Value; 2] {
        let [first, second, third] = self.counter;
        let site = b.of(i64::from(site));
        let key = self.seed.wrapping_add(ELEMENT_STRIDE.wrapping_mul(element as u64));
        let words = philox(b, [first, second, third, site], [key as u32, (key >> 32) as u32]);
        [fraction(b, words[0], words[1]), fraction(b, words[2], words[3])]
    }

    /// The Box-Muller transform.
    fn gaussian(self, b: &ExprBuilder, site: u32, element: usize) -> Value {
        let [height, angle] = self.uniforms(b, site, element);
        let radius = b.sqrt(b.mul(b.op(Op::Log, &[b.sub(1.0, height)]), -2.0));
        b.mul(radius, b.cos(b.mul(angle, TAU)))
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
        let draw = |b: &ExprBuilder, element| match function {
            Function::Gaussian => stream.gaussian(b, site, element),
            _ => stream.uniforms(b, site, element)[0],
        };
        let scale = match args {
            [] => return Ok(Datum::number(draw(self.b, 0))),
            [scale] => self.numeric(*scale)?,
            _ => {
                let bounds = self.numbers(args, [0.0, 0.0, 1.0])?;
                let share = draw(self.b, 0);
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
fn stepped(b: &ExprBuilder, [low, high, step]: [Value; 3], share: Value) -> Value {
    let choices = b.add(floored_quotient(b, b.sub(high, low), step), 1.0);
    b.add(low, b.mul(b.floor(b.mul(share, choices)), step))
}

/// The high halves of the integers are never cleared, since no op here lets them reach the low.
fn philox(b: &ExprBuilder, mut words: [Value; 4], mut key: [u32; 2]) -> [Value; 4] {
    for _ in 0..ROUNDS {
        let [first, second] = [0, 1].map(|at| b.imul32(words[2 * at], MULTIPLIERS[at]));
        let mixed =
            |product, word, key: u32| b.ixor(b.shr(product, 32), b.ixor(word, i64::from(key)));
        words = [mixed(second, words[1], key[0]), second, mixed(first, words[3], key[1]), first];
        key = [0, 1].map(|at| key[at].wrapping_add(KEY_STEPS[at]));
    }
    words
}

fn fraction(b: &ExprBuilder, high: Value, low: Value) -> Value {
    let bits = b.ior(b.shl(high, 32), b.iand(low, 0xffff_ffff));
    let above_one = b.ior(b.shr(bits, 12), 1f64.to_bits() as i64);
    b.sub(b.op(Op::FromBits, &[above_one]), 1.0)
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
            let b = ExprBuilder::new(&[]);
            let counter = [b.of(i64::from(word)); 4];
            let words = philox(&b, counter, [word; 2]);
            assert_eq!(words.map(|word| b.constant_of(word).unwrap() as u32), expected);
        }
    }
}
