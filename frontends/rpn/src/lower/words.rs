//! The commands, on the symbolic stack.

use exprc_ir::{Op, Value};

use super::{Item, Lowerer, Lowering, Spill};
use crate::numeric::{Emitter, Numeric, draw};
use crate::syntax::ast::Object;
use crate::syntax::symbols::{MAX_CHAIN, Name, cycle, means_radians};
use crate::vocabulary::{Form, Meaning, Shuffle};

impl Lowerer<'_> {
    /// Lowers the current word, which no variable hides.
    pub(super) fn command(&mut self) -> Lowering {
        if let Some(&callee) = self.externs.get(&self.word.name) {
            let args = self.pop_numbers(self.module.signature(callee).params.len())?;
            let results = self.b.call(&self.module, callee, &args, self.word.span);
            return self.push(Item::Number(results[0]));
        }
        let Some(command) = self.word.command else {
            return Err(self.context.variables.undefined(&self.word, false).into());
        };
        let meaning = command.meaning.ok_or_else(|| self.refusal("cannot be used in a formula"))?;
        self.require(command.needs)?;
        match meaning {
            Meaning::Numeric(numeric) => self.numeric(numeric),
            Meaning::Count(counting) => {
                let operands = self.pop_numbers(counting.arity())?;
                let result = counting.emit(&mut self.emitter(), &operands);
                self.push(Item::Number(result))
            }
            Meaning::Shuffle(shuffle, level) => self.shuffle(shuffle, level),
            Meaning::Form(form) => self.form(form),
        }
    }

    fn form(&mut self, form: Form) -> Lowering {
        match form {
            Form::Eval => self.pop().and_then(|item| self.evaluate(&item)),
            Form::Spread => self.spread(),
            Form::If => self.pop().and_then(|action| self.branch(&action, None)),
            Form::IfElse => {
                let if_false = self.pop()?;
                let if_true = self.pop()?;
                self.branch(&if_true, Some(&if_false))
            }
            Form::Repeat => {
                let count = self.pop_whole()?;
                let action = self.pop()?;
                self.repeat(count, &action, Spill::Never).map(drop)
            }
            Form::While => {
                let action = self.pop()?;
                let test = self.pop()?;
                self.repeat_while(&test, &action)
            }
            Form::For => self.for_each(),
            Form::Map => self.map(),
            Form::Store => self.store(),
            Form::FillLocals => {
                let outside = || self.refusal("is outside a live list");
                let list = self.running.innermost().cloned().ok_or_else(outside)?;
                self.require(list.names().len())?;
                let fill = |name| self.pop().and_then(|item| self.assign(name, item));
                list.names().iter().map(|local| local.name).try_for_each(fill)
            }
            Form::AngleMode(mode) => self.assign(Name::ANGLE_MODE, Item::Known(Object::text(mode))),
            Form::SubtractOrSlice => {
                // Level 3 decides the meaning, and only a formula's stack is all in sight.
                if self.context.in_session || self.functions.current.is_some() {
                    self.require(3)?;
                }
                match self.state.stack.iter().nth_back(2) {
                    None | Some(Item::Number(_)) => self.numeric(Numeric::Total(Op::Sub)),
                    Some(other) => Err(self.mismatch("a number on level 3", other)),
                }
            }
            Form::Gather => self.gather(),
            Form::Range => self.range(),
            Form::Length => self.length(),
            Form::Get => self.get(),
            Form::Sum => self.total(false),
            Form::Mean => self.total(true),
            Form::Max => self.extreme(Op::Greater),
            Form::Min => self.extreme(Op::Lesser),
        }
    }

    pub(super) fn emitter(&mut self) -> Emitter<'_> {
        Emitter { b: &mut self.b, name: &self.word.text, span: self.word.span }
    }

    fn numeric(&mut self, numeric: Numeric) -> Lowering {
        self.require(numeric.arity())?;
        let mut items = Vec::new();
        for _ in 0..numeric.arity() {
            items.insert(
                0,
                if numeric.keeps_symbols() { self.pop()? } else { self.pop_resolved()? },
            );
        }
        let Some(mut operands) = items.iter().map(Item::value).collect::<Option<Vec<_>>>() else {
            return self.item_by_item(numeric, &items);
        };
        for _ in 0..numeric.draws() {
            let Item::Number(mut counter) = self.variable(Name::RANDOM)? else {
                return Err(self.refusal("cannot be used in a formula"));
            };
            operands.push(draw(&mut self.emitter(), &mut counter));
            self.assign(Name::RANDOM, Item::Number(counter))?;
        }
        let radians = numeric.has_angle() && self.in_radians()?;
        let result = numeric.apply(&mut self.emitter(), &operands, radians);
        self.push(Item::Number(result))
    }

    fn in_radians(&mut self) -> Lowering<bool> {
        match self.variable(Name::ANGLE_MODE)? {
            Item::Known(mode) => Ok(means_radians(Some(&mode))),
            Item::Mixed => Err(self.refusal("needs the same angle mode on every path")),
            _ => Ok(false),
        }
    }

    fn shuffle(&mut self, shuffle: Shuffle, level: Option<usize>) -> Lowering {
        let level = match level {
            Some(level) => level,
            None => {
                let count = self.pop_constant()?;
                (shuffle.level(count))
                    .map_err(|wanted| self.mismatch(wanted, &Item::Known(Object::Number(count))))?
            }
        };
        self.require(level)?;
        self.spend(level)?;
        shuffle.apply(&mut self.state.stack, level);
        Ok(())
    }

    fn store(&mut self) -> Lowering {
        match (self.pop()?, self.pop()?) {
            (Item::Known(Object::Symbol(word)), item) if word.path.is_empty() => {
                self.last_definition = match &item {
                    Item::Known(object @ Object::List(list)) if list.is_live => {
                        Some(object.clone())
                    }
                    _ => None,
                };
                self.assign(word.name, item)
            }
            (other, _) => Err(self.mismatch("a symbol without dots", &other)),
        }
    }

    /// `item`, or for a symbol what it stands for in the end.
    fn resolve(&mut self, mut item: Item) -> Lowering<Item> {
        let Item::Known(Object::Symbol(first)) = item.clone() else { return Ok(item) };
        for _ in 0..MAX_CHAIN {
            let Item::Known(Object::Symbol(word)) = &item else { return Ok(item) };
            let held = match (self.variable(word.name)?, word.command) {
                (Item::Absent, Some(command)) => {
                    command.constant().map(|number| self.item(Object::Number(number)))
                }
                _ => self.fetch(word)?,
            };
            item = held.ok_or_else(|| self.mismatch("a value", &item))?;
            self.spend(1)?;
        }
        Err(cycle(&first).into())
    }

    pub(super) fn pop_resolved(&mut self) -> Lowering<Item> {
        self.pop().and_then(|item| self.resolve(item))
    }

    pub(super) fn number(&mut self, item: Item) -> Lowering<Value> {
        let item = self.resolve(item)?;
        item.value().ok_or_else(|| self.mismatch("a number", &item))
    }

    /// The top `count` items, the uppermost last.
    fn pop_numbers(&mut self, count: usize) -> Lowering<Vec<Value>> {
        self.require(count)?;
        let items = self.state.stack.split_off(self.state.stack.len() - count);
        items.into_iter().map(|item| self.number(item)).collect()
    }

    /// A count or a position, as an integer.
    pub(super) fn pop_whole(&mut self) -> Lowering<Value> {
        let number = self.pop_numbers(1)?[0];
        Ok(self.emitter().whole(number))
    }

    pub(super) fn pop_constant(&mut self) -> Lowering<f64> {
        let number = self.pop_numbers(1)?[0];
        self.b.as_constant(number).ok_or_else(|| self.refusal("needs a count that is a constant"))
    }

    /// Whether the top of the stack is true.
    pub fn pop_truth(&mut self) -> Lowering<Value> {
        match self.pop()? {
            Item::Number(value) => Ok(self.b.is_nonzero(value)),
            Item::Known(object) => Ok(self.b.bool(object.is_true())),
            other => Err(self.mismatch("a test", &other)),
        }
    }
}
