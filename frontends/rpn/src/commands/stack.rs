//! Moves on the stack, real or symbolic.

use crate::machine::{Machine, Outcome};
use crate::object::Object;

/// A move that reaches down to one level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shuffle {
    Drop,
    Dup,
    Yank,
    Pick,
    Place,
}

impl Shuffle {
    /// `count` as a level, or else what was wanted.
    pub fn level(self, count: f64) -> Result<usize, &'static str> {
        match self {
            Shuffle::Drop | Shuffle::Dup if count > -1.0 => Ok(count as usize),
            Shuffle::Drop | Shuffle::Dup => Err("a count of 0 or more"),
            _ if count >= 1.0 => Ok(count as usize),
            _ => Err("a level of 1 or more"),
        }
    }

    /// The stack must reach down to `level`.
    pub fn apply<T: Clone>(self, stack: &mut Vec<T>, level: usize) {
        let start = stack.len() - level;
        match self {
            Shuffle::Drop => stack.truncate(start),
            Shuffle::Dup => stack.extend_from_within(start..),
            Shuffle::Yank => (start + 1..stack.len()).for_each(|at| stack.swap(at - 1, at)),
            Shuffle::Pick => stack.push(stack[start].clone()),
            Shuffle::Place => stack[start..].rotate_right(1),
        }
    }
}

pub fn shuffle(m: &mut Machine, shuffle: Shuffle, level: Option<usize>) -> Outcome {
    let level = level.map_or_else(|| pop_level(m, shuffle), Ok)?;
    shuffle.apply(&mut m.stack, level);
    Ok(())
}

fn pop_level(m: &mut Machine, shuffle: Shuffle) -> Outcome<usize> {
    let count = m.pop_number()?;
    let level =
        shuffle.level(count).map_err(|wanted| m.mismatch(wanted, &Object::Number(count)))?;
    m.require(level)?;
    match shuffle {
        Shuffle::Dup => m.allocate_items(level)?,
        Shuffle::Yank | Shuffle::Place => m.count_items(level)?,
        Shuffle::Drop | Shuffle::Pick => {}
    }
    Ok(level)
}

pub fn clear(m: &mut Machine) -> Outcome {
    m.stack.clear();
    Ok(())
}
