//! Formulas in postfix form, for tables that give a meaning in one line.

use super::Builder;
use crate::function::Apply;
use crate::op::{Accuracy, Op};
use crate::value::Value;

impl Builder {
    /// Builds a formula such as `"a a mul 1 add sqrt"`.
    ///
    /// Its words are op names, numbers, `pi`, the letters `a` to `f` for `operands` in order, and
    /// `r` for the last of them. A malformed formula is the caller's bug, and panics.
    pub fn postfix(&mut self, formula: &str, accuracy: Accuracy, operands: &[Value]) -> Value {
        let mut stack: Vec<Value> = Vec::new();
        for word in formula.split_ascii_whitespace() {
            let value = match (word.as_bytes(), word.parse()) {
                ([letter @ b'a'..=b'f'], _) => operands[usize::from(letter - b'a')],
                (b"r", _) => operands[operands.len() - 1],
                (b"pi", _) => self.float(std::f64::consts::PI),
                (_, Ok(number)) => self.float(number),
                _ => {
                    let op = Op::named(word).unwrap_or_else(|| panic!("`{word}` is not an op"));
                    let taken = stack.split_off(stack.len() - op.arity());
                    self.apply(Apply::new(op, accuracy, &taken))
                }
            };
            stack.push(value);
        }
        assert_eq!(stack.len(), 1, "`{formula}` must give one value");
        stack[0]
    }
}
