//! Takes a command's operands off the stack, and says what is wrong with them.

use std::fmt::Display;
use std::rc::Rc;

use exprc_support::Diagnostic;

use super::{Machine, Outcome, Stop};
use crate::syntax::ast::{Object, Word};
use crate::syntax::list::List;
use crate::syntax::symbols::{MAX_CHAIN, cycle, underflow};

/// A list or a text.
pub enum Sequence {
    List(Rc<List>),
    Text(Rc<String>),
}

impl Machine {
    /// An error of the running command, whose name starts the sentence.
    #[cold]
    pub fn error(&self, rest: impl Display) -> Stop {
        Diagnostic::error(format!("`{}` {rest}", self.command.text), self.command.span).into()
    }

    #[cold]
    pub fn mismatch(&self, wanted: &str, found: &Object) -> Stop {
        self.error(format_args!("needs {wanted}, but found {}", found.describe()))
    }

    #[cold]
    pub fn mismatches(&self, wanted: &str, first: &Object, second: &Object) -> Stop {
        let first = first.describe();
        let second = second.describe();
        self.error(format_args!("needs {wanted}, but found {first} and {second}"))
    }

    #[inline]
    pub fn require(&self, count: usize) -> Outcome {
        if self.stack.len() < count {
            return Err(underflow(&self.command, count, self.stack.len()).into());
        }
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, object: impl Into<Object>) -> Outcome {
        self.stack.push(object.into());
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Outcome<Object> {
        let object = self.stack.pop().ok_or_else(|| underflow(&self.command, 1, 0))?;
        self.hold(&object);
        Ok(object)
    }

    #[inline]
    pub fn pop_truth(&mut self) -> Outcome<bool> {
        self.require(1)?;
        Ok(self.stack.pop().is_some_and(|object| object.is_true()))
    }

    /// `object`, or for a symbol what it stands for in the end.
    #[inline]
    pub fn resolve(&self, object: Object) -> Outcome<Object> {
        match object {
            Object::Symbol(word) => Ok(self.follow(&word)?.1),
            _ => Ok(object),
        }
    }

    /// The last symbol of the chain that starts at `first`, and what it holds.
    pub fn follow(&self, first: &Rc<Word>) -> Outcome<(Rc<Word>, Object)> {
        let mut word = first.clone();
        for _ in 0..MAX_CHAIN {
            let held = match self.builtin(&word) {
                Some(command) => command.constant().map(Object::Number),
                None => self.fetch(&word)?,
            };
            match held {
                Some(Object::Symbol(next)) => word = next,
                Some(held) => return Ok((word, held)),
                None => return Err(self.mismatch("a value", &Object::Symbol(word))),
            }
        }
        Err(cycle(first).into())
    }

    pub fn pop_resolved(&mut self) -> Outcome<Object> {
        let object = self.pop()?;
        self.resolve(object)
    }

    /// The top two objects, the upper one last.
    pub fn pop_pair(&mut self) -> Outcome<(Object, Object)> {
        let second = self.pop_resolved()?;
        Ok((self.pop_resolved()?, second))
    }

    pub fn number(&self, object: Object) -> Outcome<f64> {
        let object = self.resolve(object)?;
        object.as_number().ok_or_else(|| self.mismatch("a number", &object))
    }

    pub fn pop_number(&mut self) -> Outcome<f64> {
        let object = self.pop()?;
        self.number(object)
    }

    /// A count or a position, truncated.
    pub fn whole(&self, number: f64) -> Outcome<i64> {
        if number.is_nan() {
            return Err(self.mismatch("a count", &Object::Number(number)));
        }
        Ok(number as i64)
    }

    pub fn pop_whole(&mut self) -> Outcome<i64> {
        let number = self.pop_number()?;
        self.whole(number)
    }

    pub fn text(&self, object: Object) -> Outcome<Rc<String>> {
        match self.resolve(object)? {
            Object::Text(text) => Ok(text),
            other => Err(self.mismatch("a text", &other)),
        }
    }

    pub fn pop_text(&mut self) -> Outcome<Rc<String>> {
        let object = self.pop()?;
        self.text(object)
    }

    pub fn list(&self, object: Object) -> Outcome<Rc<List>> {
        match self.resolve(object)? {
            Object::List(list) => Ok(list),
            other => Err(self.mismatch("a list", &other)),
        }
    }

    pub fn pop_list(&mut self) -> Outcome<Rc<List>> {
        let object = self.pop()?;
        self.list(object)
    }

    pub fn pop_sequence(&mut self) -> Outcome<Sequence> {
        match self.pop_resolved()? {
            Object::List(list) => Ok(Sequence::List(list)),
            // Finding a character takes a pass over those before it.
            Object::Text(text) => {
                self.count_bytes(text.len() as u64).map(|()| Sequence::Text(text))
            }
            other => Err(self.mismatch("a list or a text", &other)),
        }
    }

    pub fn pop_symbol(&mut self) -> Outcome<Rc<Word>> {
        match self.pop()? {
            Object::Symbol(word) => Ok(word),
            other => Err(self.mismatch("a symbol, such as |name", &other)),
        }
    }

    /// The items of `list`, which must be numbers or stand for them.
    pub fn numbers(&mut self, list: Rc<List>) -> Outcome<Vec<f64>> {
        self.count_items(list.len())?;
        if list.is_numeric() {
            return self.take_numbers(list);
        }
        self.reserve_for::<f64>(list.len())?;
        list.iter().map(|item| self.number(item)).collect()
    }
}
