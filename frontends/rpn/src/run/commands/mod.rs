//! The commands. `table` declares each one once; the other files hold what they do.

mod arithmetic;
mod entities;
mod flow;
mod lists;
mod stack;
mod statistics;
mod system;
mod table;

use std::sync::LazyLock;

pub use system::{draw_view, seed_from_clock};
pub use table::DEFINITIONS;

use crate::numeric::{Counting, Numeric};
use crate::run::machine::{Machine, Outcome};
use crate::vocabulary::{Command, Form, Meaning, Shuffle, Vocabulary};

type Run = fn(&mut Machine) -> Outcome;

/// A row of the table.
pub struct Definition {
    /// The heading that `help` lists it under.
    group: &'static str,
    /// The name, and then its aliases, with a space between.
    names: &'static str,
    /// The operands, `->` and the results. Each operand is one word; `...` is any number of them.
    effect: &'static str,
    help: &'static str,
    /// How many items the stack must have.
    needs: usize,
    action: Action,
}

/// What a command does.
enum Action {
    /// Takes numbers.
    Number(Numeric),
    /// Takes numbers, and has another meaning for other operands.
    Overloaded(Numeric, Run),
    Count(Counting),
    /// Moves items. With no count, it takes one from the stack.
    Shuffle(Shuffle, Option<usize>),
    /// Evaluates an operand.
    Flow(Form, Run),
    /// Has a counterpart on the symbolic stack.
    Static(Form, Run),
    /// Changes a list in place, and only in the evaluator.
    Update(Run),
    /// Runs only in the evaluator.
    Dynamic(Run),
}

impl Definition {
    const fn new(
        group: &'static str,
        names: &'static str,
        effect: &'static str,
        action: Action,
        help: &'static str,
    ) -> Definition {
        Definition { group, names, effect, help, needs: operand_count(effect.as_bytes()), action }
    }

    pub fn run(&self, m: &mut Machine) -> Outcome {
        m.require(self.needs)?;
        match self.action {
            Action::Number(numeric) => arithmetic::compute(m, numeric),
            Action::Overloaded(numeric, other) => {
                let operands = &m.stack[m.stack.len() - self.needs..];
                if operands.iter().all(|operand| operand.as_number().is_some()) {
                    arithmetic::compute(m, numeric)
                } else {
                    other(m)
                }
            }
            Action::Count(counting) => m.count(counting),
            Action::Shuffle(shuffle, count) => stack::shuffle(m, shuffle, count),
            Action::Flow(_, run) => m.nested(run),
            Action::Static(_, run) | Action::Update(run) | Action::Dynamic(run) => run(m),
        }
    }

    /// Whether it may change an operand that nothing else holds, without a copy.
    pub fn works_in_place(&self) -> bool {
        matches!(self.action, Action::Update(_) | Action::Overloaded(..))
    }

    fn meaning(&self) -> Option<Meaning> {
        Some(match self.action {
            Action::Number(numeric) | Action::Overloaded(numeric, _) => Meaning::Numeric(numeric),
            Action::Count(counting) => Meaning::Count(counting),
            Action::Shuffle(shuffle, level) => Meaning::Shuffle(shuffle, level),
            Action::Flow(form, _) | Action::Static(form, _) => Meaning::Form(form),
            Action::Update(_) | Action::Dynamic(_) => return None,
        })
    }
}

/// How many words before an effect's arrow start with a letter.
const fn operand_count(effect: &[u8]) -> usize {
    let mut at = 0;
    let mut count = 0;
    while effect[at] != b'-' {
        if effect[at].is_ascii_alphabetic() && (at == 0 || effect[at - 1] == b' ') {
            count += 1;
        }
        at += 1;
    }
    count
}

pub static VOCABULARY: LazyLock<Vocabulary> = LazyLock::new(|| {
    let mut vocabulary = Vocabulary::default();
    for (row, definition) in DEFINITIONS.iter().enumerate() {
        let command = Command { row, needs: definition.needs, meaning: definition.meaning() };
        vocabulary.extend(definition.names.split(' ').map(|name| (name, command)));
    }
    vocabulary
});

/// What `help` prints: every command, with its aliases, stack effect and purpose.
pub fn reference() -> String {
    let mut text = String::from(
        "V number, T text, S symbol, L list, Q list or text, X anything, A action, P point,\n\
         E entity id or list of ids. The top of the stack is on the right. * can be compiled.\n",
    );
    for group in DEFINITIONS.chunk_by(|a, b| a.group == b.group) {
        text += &format!("\n{}\n", group[0].group);
        for definition in group {
            let Definition { names, effect, help, .. } = definition;
            let mark = if definition.meaning().is_some() { '*' } else { ' ' };
            text += &format!("{mark} {names:<17} {effect:<21} {help}\n");
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_unique_and_effects_match_arities() {
        let all = || DEFINITIONS.iter();
        assert_eq!(all().map(|c| c.names.split(' ').count()).sum::<usize>(), VOCABULARY.len());
        for command in all() {
            let arity = match command.action {
                Action::Number(numeric) | Action::Overloaded(numeric, _) => numeric.arity(),
                Action::Count(counting) => counting.arity(),
                Action::Shuffle(_, Some(count)) => count,
                _ => continue,
            };
            assert_eq!(command.needs, arity, "{}", command.names);
        }
    }
}
