//! What the parser and the lowering know of the commands.
//!
//! The commands are declared in `run`, beside the code that carries them out. The symbol table is
//! handed this view of them, so that nothing below `run` depends on the evaluator.

use rustc_hash::FxHashMap;

use crate::numeric::{Counting, Numeric};

/// Each command, by its name and its aliases.
pub type Vocabulary = FxHashMap<&'static str, Command>;

#[derive(Clone, Copy)]
pub struct Command {
    /// Its row in the evaluator's table.
    pub row: usize,
    /// How many items the stack must have.
    pub needs: usize,
    /// `None` if only the evaluator can run it.
    pub meaning: Option<Meaning>,
}

/// What a command does in compiled code.
#[derive(Clone, Copy)]
pub enum Meaning {
    Numeric(Numeric),
    Count(Counting),
    /// With no level, it takes one from the stack.
    Shuffle(Shuffle, Option<usize>),
    Form(Form),
}

impl Command {
    /// Whether compiled code can hold it.
    pub fn can_lower(&self) -> bool {
        self.meaning.is_some()
    }

    /// The number that it pushes, if that is all it does.
    pub fn constant(&self) -> Option<f64> {
        match self.meaning {
            Some(Meaning::Numeric(Numeric::Constant(number))) => Some(number),
            _ => None,
        }
    }
}

/// The commands that the lowering has code of its own for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Eval,
    Spread,
    If,
    IfElse,
    Repeat,
    While,
    For,
    Map,
    Store,
    FillLocals,
    AngleMode(&'static str),
    SubtractOrSlice,
    Gather,
    Range,
    Length,
    Get,
    Sum,
    Mean,
    Max,
    Min,
}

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
            Shuffle::Yank => {
                for at in start + 1..stack.len() {
                    stack.swap(at - 1, at);
                }
            }
            Shuffle::Pick => stack.push(stack[start].clone()),
            Shuffle::Place => stack[start..].rotate_right(1),
        }
    }
}
