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

use rustc_hash::FxHashMap;

pub use stack::Shuffle;
pub use system::{draw_view, seed_from_clock};

use crate::machine::{Machine, Outcome};
use crate::numeric::{Counting, Numeric};

type Run = fn(&mut Machine) -> Outcome;

pub struct Command {
    /// The name, and then its aliases, with a space between.
    names: &'static str,
    /// The operands, `->` and the results. Each operand is one word; `...` is any number of them.
    effect: &'static str,
    help: &'static str,
    /// How many items the stack must have.
    pub needs: usize,
    pub action: Action,
}

/// What a command does, in a form that both the evaluator and the lowering can read.
pub enum Action {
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

impl Command {
    const fn new(
        names: &'static str,
        effect: &'static str,
        action: Action,
        help: &'static str,
    ) -> Command {
        Command { names, effect, help, needs: operand_count(effect.as_bytes()), action }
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

    /// Whether compiled code can hold it.
    pub fn can_lower(&self) -> bool {
        !matches!(self.action, Action::Update(_) | Action::Dynamic(_))
    }
}

/// How many words before an effect's arrow start with a letter.
const fn operand_count(effect: &[u8]) -> usize {
    let (mut at, mut count) = (0, 0);
    while effect[at] != b'-' {
        if effect[at].is_ascii_alphabetic() && (at == 0 || effect[at - 1] == b' ') {
            count += 1;
        }
        at += 1;
    }
    count
}

static BY_NAME: LazyLock<FxHashMap<&str, &Command>> = LazyLock::new(|| {
    let commands = table::GROUPS.iter().flat_map(|(_, commands)| *commands);
    commands.flat_map(|command| command.names.split(' ').map(move |name| (name, command))).collect()
});

pub fn named(name: &str) -> Option<&'static Command> {
    BY_NAME.get(name).copied()
}

/// Every name and alias.
pub fn names() -> impl Iterator<Item = &'static str> {
    BY_NAME.keys().copied()
}

/// What `help` prints: every command, with its aliases, stack effect and purpose.
pub fn reference() -> String {
    let mut text = String::from(
        "V number, T text, S symbol, L list, Q list or text, X anything, A action, P point,\n\
         E entity id or list of ids. The top of the stack is on the right. * can be compiled.\n",
    );
    for (title, commands) in table::GROUPS {
        text += &format!("\n{title}\n");
        for command in *commands {
            let Command { names, effect, help, .. } = command;
            let mark = if command.can_lower() { '*' } else { ' ' };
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
        let all = || table::GROUPS.iter().flat_map(|(_, commands)| *commands);
        assert_eq!(all().map(|c| c.names.split(' ').count()).sum::<usize>(), names().count());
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
