//! The evaluator: what each kind of object does to the stack.

mod budget;
mod operands;
mod results;

use std::cell::Cell;
use std::io::{self, Write};
use std::rc::Rc;
use std::sync::Arc;

use exprc_ir::{Fault, Limit, Span};
use exprc_jit::Runtime;
use exprc_support::{Diagnostic, Files, Sources, with_stack};

pub use operands::Sequence;

use crate::run::commands::{DEFINITIONS, VOCABULARY};
use crate::run::compiled::{Cache, Compiling, Job};
use crate::run::geometry::Model;
use crate::syntax::ast::{Object, Word};
use crate::syntax::list::List;
use crate::syntax::parse::{parse, parsed_bytes};
use crate::syntax::symbols::{Binding, MAX_CHAIN, Name, Variables, cycle};
use crate::vocabulary::Command;

/// What a source takes up apart from its name and its text.
const SOURCE_BYTES: usize = 160;

/// Why a program ended before its last word.
#[derive(Debug)]
pub enum Stop {
    /// It ran `exit`.
    Exit,
    /// It has an error, or passed a limit.
    Error(Diagnostic),
    /// What it printed could not be written.
    Output(io::Error),
}

pub type Outcome<T = ()> = Result<T, Stop>;

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Stop {
        Stop::Error(diagnostic)
    }
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Stop {
        Stop::Error(fault.into())
    }
}

pub struct Machine {
    pub stack: Vec<Object>,
    pub variables: Variables,
    pub model: Rc<Model>,
    /// Where `mmsave` writes.
    pub save_path: String,
    pub sources: Sources,
    pub runtime: Runtime,
    pub files: Arc<dyn Files>,
    pub output: Box<dyn Write>,
    pub cache: Cache,
    /// The command that is running.
    pub command: Rc<Word>,
    /// The innermost live list that is running.
    pub running: Option<Rc<List>>,
    /// The variable that the running command's result is about to be stored in.
    destination: Option<Rc<Word>>,
    pub steps: Cell<u64>,
    pub depth: u64,
    includes: u64,
    /// At least the bytes that lists and texts take up.
    allocated: u64,
    held: budget::Held,
    /// The most items that the stack has had since it last gave memory back.
    stack_peak: usize,
    /// What the texts that have been run take up. They are kept for messages.
    source_bytes: u64,
}

impl Machine {
    pub fn new(runtime: Runtime, files: Arc<dyn Files>, output: Box<dyn Write>) -> Machine {
        let mut variables = Variables::new(&VOCABULARY);
        Machine {
            stack: Vec::new(),
            command: variables.word("eval", Span::NONE),
            variables,
            model: Rc::default(),
            save_path: files.tmp() + "/savefile.gg",
            sources: Sources::default(),
            cache: Cache::new(Compiling::default_on(runtime.engine)),
            runtime,
            files,
            output,
            running: None,
            destination: None,
            steps: Cell::new(0),
            depth: 0,
            includes: 0,
            allocated: 0,
            held: Default::default(),
            stack_peak: 0,
            source_bytes: 0,
        }
    }

    /// Evaluates the objects of `text`, which messages call `name`.
    pub fn run_text(&mut self, name: &str, text: &str) -> Outcome {
        self.check(Limit::SourceSize, text.len() as u64)?;
        self.check(Limit::IncludeDepth, self.includes)?;
        self.source_bytes += (SOURCE_BYTES + name.len() + text.len()) as u64;
        self.allocate(parsed_bytes(text))?;
        let file = self.sources.add(name, text);
        let program = Rc::new(parse(file, text, &self.runtime.limits, &mut self.variables)?);
        self.includes += 1;
        let outcome = self.holding(|machine| {
            machine.hold(&Object::List(program.clone()));
            machine.run_items(&program)
        });
        self.includes -= 1;
        outcome
    }

    /// Runs `work` from the top, so that even one long command can be cancelled. The stack, the
    /// variables and the model are then as after any error.
    pub fn cancellably(&mut self, work: impl FnOnce(&mut Machine) -> Outcome) -> Outcome {
        let idle = self.command.clone();
        self.runtime.cancel.clone().watch(|| work(self)).unwrap_or_else(|cancelled| {
            (self.depth, self.includes) = (0, 0);
            (self.running, self.destination, self.held) = Default::default();
            Err(cancelled.or_at(std::mem::replace(&mut self.command, idle).span).into())
        })
    }

    pub fn evaluate(&mut self, object: &Object) -> Outcome {
        match object {
            Object::Symbol(word) if word.name != Name::BAR => match self.stack.last_mut() {
                Some(top) if top.is_bar() => *top = object.clone(),
                _ => return self.look_up(word),
            },
            Object::List(list) if list.is_live => match self.stack.last_mut() {
                Some(top) if top.is_bar() => *top = object.clone(),
                _ => return self.call(list),
            },
            _ => self.stack.push(object.clone()),
        }
        Ok(())
    }

    /// Evaluates what `word` holds, or else runs its command.
    fn look_up(&mut self, first: &Rc<Word>) -> Outcome {
        let mut word = first.clone();
        for _ in 0..MAX_CHAIN {
            if let (Binding::Absent, Some(command)) = (self.variables.get(word.name), word.command)
            {
                let caller = std::mem::replace(&mut self.command, word);
                let outcome = self.holding(|machine| DEFINITIONS[command.row].run(machine));
                self.command = caller;
                return outcome;
            }
            match self.fetch(&word)? {
                Some(Object::Symbol(next)) if next.name != Name::BAR => word = next,
                Some(Object::List(list)) if list.is_live => {
                    return self.call(&list).map_err(|stop| stop.or_at(word.span));
                }
                held => {
                    self.stack.extend(held);
                    return Ok(());
                }
            }
        }
        Err(cycle(first).into())
    }

    /// What the variable or item `word` holds.
    pub fn fetch(&self, word: &Word) -> Outcome<Option<Object>> {
        match self.variables.get(word.name) {
            Binding::Held(held) => Ok(word.walk(held)?),
            other => Err(self.variables.undefined(word, matches!(other, Binding::Unset)).into()),
        }
    }

    /// Gives the variable or item `word` a new object.
    pub fn store(&mut self, word: &Word, object: Object) -> Outcome {
        if word.path.is_empty() {
            *self.variables.place(word.name) = Some(object);
            return Ok(());
        }
        self.check(Limit::Nesting, word.path.len() as u64 + u64::from(object.nesting()))?;
        self.fetch(word)?;
        let Binding::Held(held) = self.variables.get(word.name) else {
            unreachable!("it was fetched")
        };
        self.allocate(cost_of_replacing(held, &word.path, &object))?;
        let Some(held) = self.variables.place(word.name) else { unreachable!("it was fetched") };
        replace_item(held, word, &word.path, object)?;
        let weight = held.weight();
        self.check(Limit::Memory, weight)
    }

    /// Runs the items of `list` with its names as locals, whether it is live or not.
    pub fn call(&mut self, list: &Rc<List>) -> Outcome {
        self.nested(|machine| {
            if machine.run_compiled(Job::Call(list.clone()), 1)? {
                return Ok(());
            }
            machine.variables.enter(list);
            let caller = machine.running.replace(list.clone());
            let outcome = machine.run_items(list);
            machine.running = caller;
            machine.variables.leave(list);
            outcome
        })
    }

    /// Runs `work` one call deeper.
    pub fn nested(&mut self, work: impl FnOnce(&mut Machine) -> Outcome) -> Outcome {
        self.step()?;
        self.check(Limit::CallDepth, self.depth + 1)?;
        self.depth += 1;
        let outcome = with_stack(|| work(self));
        self.depth -= 1;
        outcome
    }

    fn run_items(&mut self, list: &List) -> Outcome {
        let Some(items) = list.objects() else {
            self.allocate_items(list.len())?;
            self.stack.extend(list.iter());
            return Ok(());
        };
        self.count_items(items.len() + list.names().len())?;
        for (index, item) in items.iter().enumerate() {
            if let Object::Symbol(word) = item
                && self
                    .builtin(word)
                    .is_some_and(|command| DEFINITIONS[command.row].works_in_place())
                && items.get(index + 1).is_some_and(Object::is_bar)
                && let (Some(Object::Symbol(target)), Some(Object::Symbol(last))) =
                    (items.get(index + 2), items.get(index + 3))
                && last.name == Name::STO
                && self.builtin(last).is_some()
            {
                self.destination = Some(target.clone());
            }
            let outcome = self.evaluate(item);
            self.destination = None;
            outcome?;
        }
        Ok(())
    }

    /// The command that `word` means now.
    fn builtin(&self, word: &Word) -> Option<&'static Command> {
        word.command.filter(|_| matches!(self.variables.get(word.name), Binding::Absent))
    }

    /// In `xs 1 :+ |xs sto`, makes `xs` let go of the operand at `address`, so that the command
    /// can change it without a copy.
    pub fn release(&mut self, address: usize) -> Outcome {
        match self.destination.take() {
            Some(word) if self.holds(&word, address) => self.store(&word, Object::Number(0.0)),
            _ => Ok(()),
        }
    }

    /// Cancels [`Machine::release`], for a command that turns out to push no result.
    pub fn keep_destination(&mut self) {
        self.destination = None;
    }

    fn holds(&self, word: &Word, address: usize) -> bool {
        matches!(self.variables.get(word.name), Binding::Held(_))
            && matches!(self.fetch(word), Ok(Some(held)) if held.address() == address)
    }

    pub fn print(&mut self, text: &str) -> Outcome {
        self.count_bytes(text.len() as u64)?;
        self.output.write_all(text.as_bytes()).map_err(Stop::Output)
    }
}

impl Stop {
    fn or_at(self, span: Span) -> Stop {
        if let Stop::Error(diagnostic) = self { diagnostic.or_at(span).into() } else { self }
    }
}

/// The bytes that [`replace_item`] allocates. It copies each list from the first shared one down.
fn cost_of_replacing(mut holder: &Object, path: &[Box<str>], object: &Object) -> u64 {
    let (mut bytes, mut is_copied) = (0, false);
    for part in path {
        let Object::List(list) = holder else { break };
        is_copied |= Rc::strong_count(list) > 1;
        bytes += if is_copied { list.bytes() } else { 0 };
        match list.objects().zip(list.index_of(part)).and_then(|(items, at)| items.get(at)) {
            Some(item) => holder = item,
            None => return bytes + list.widening(object.as_number().is_some()),
        }
    }
    bytes
}

/// Replaces the item of `holder` at `path`.
fn replace_item(
    holder: &mut Object,
    word: &Word,
    path: &[Box<str>],
    object: Object,
) -> Result<(), Diagnostic> {
    let Some((part, rest)) = path.split_first() else {
        *holder = object;
        return Ok(());
    };
    if let Object::List(list) = holder
        && let Some(index) = list.index_of(part).filter(|&index| index < list.len())
    {
        let list = Rc::make_mut(list);
        let mut item = list.replace(index, Object::Number(0.0));
        let outcome = with_stack(|| replace_item(&mut item, word, rest, object));
        list.replace(index, item);
        return outcome;
    }
    Err(word.no_item(part, holder))
}
