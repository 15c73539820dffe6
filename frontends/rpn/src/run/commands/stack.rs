//! Moves on the stack.

use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::vocabulary::Shuffle;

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
