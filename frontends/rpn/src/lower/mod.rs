//! Runs words over a symbolic stack, to make an IR function of them.
//!
//! Numbers are SSA values. All else is known while lowering, so stack moves, locals and calls leave
//! no trace in the code. A [`Plan`] says which stack levels and variables are the function's
//! inputs. When the words reach for another, the plan grows and the lowering starts again.

mod control;
mod lists;
mod recursion;
mod running;
mod state;
mod words;

use std::rc::Rc;

use exprc_ir::{Builder, Callee, Limit, Limits, Module, Span, Type};
use exprc_support::{Diagnostic, with_stack};
use rustc_hash::FxHashMap;

pub use control::Spill;
pub use lists::{FIRST_TABLE, Series};
pub use state::{Item, Shape, State};

use self::running::Running;
use crate::syntax::ast::{Object, Word};
use crate::syntax::list::List;
use crate::syntax::symbols::{Binding, MAX_CHAIN, Name, Variables, cycle, underflow};

/// How often a lowering may start again.
const MAX_ATTEMPTS: usize = 300;

/// Why a lowering ended early.
pub enum Halt {
    /// The plan has changed.
    Replanned,
    /// The words have no static form, or would fail.
    Refused(Diagnostic),
}

pub type Lowering<T = ()> = Result<T, Halt>;

impl From<Diagnostic> for Halt {
    fn from(diagnostic: Diagnostic) -> Halt {
        Halt::Refused(diagnostic)
    }
}

/// What earlier attempts have found out.
#[derive(Default)]
pub struct Plan {
    /// How many levels of the stack are inputs.
    pub depth: usize,
    /// The outer variables that are set, or read as numbers.
    pub outer: Vec<Name>,
    recursive: Vec<recursion::Guess>,
    /// The fuel that all attempts have used.
    pub spent: u64,
}

impl Plan {
    pub fn with_outer(outer: Vec<Name>) -> Plan {
        Plan { outer, ..Plan::default() }
    }

    /// Runs `attempt` until it needs no other plan.
    pub fn settle<T>(
        mut self,
        mut attempt: impl FnMut(&mut Plan) -> Lowering<T>,
    ) -> Result<T, Diagnostic> {
        for _ in 0..MAX_ATTEMPTS {
            match attempt(&mut self) {
                Ok(done) => return Ok(done),
                Err(Halt::Refused(why)) => return Err(why),
                Err(Halt::Replanned) => {}
            }
        }
        Err(Diagnostic::error("the program's stack effect could not be worked out", Span::NONE))
    }
}

/// What the words are lowered in.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub variables: &'a Variables,
    /// How many levels the plan may take from the stack.
    pub levels: usize,
    pub limits: &'a Limits,
    /// How many objects may be evaluated, inlined ones included.
    pub fuel: u64,
    /// Whether the code runs on top of a real stack, with buffers. A formula has neither.
    pub in_session: bool,
    pub folding: bool,
}

pub struct Lowerer<'a> {
    pub b: Builder,
    pub module: Module,
    pub state: State,
    /// The caller's own functions.
    pub externs: FxHashMap<Name, Callee>,
    /// What the variables outside the plan were taken to be.
    pub assumed: FxHashMap<Name, Shape>,
    /// The known lists that the code reads, from the buffer [`FIRST_TABLE`] on.
    pub tables: Vec<Rc<List>>,
    /// What was stored last, if it was a live list.
    pub last_definition: Option<Object>,
    plan: &'a mut Plan,
    context: Context<'a>,
    max_instructions: u64,
    /// Where each of the plan's variables is in the state.
    outer_index: FxHashMap<Name, usize>,
    running: Running,
    functions: recursion::Functions,
    /// The command that is being lowered.
    word: Rc<Word>,
    depth: u64,
}

impl<'a> Lowerer<'a> {
    /// The caller fills in the state: an item for each level and variable of the plan.
    pub fn new(
        params: &[Type],
        plan: &'a mut Plan,
        context: Context<'a>,
        word: Rc<Word>,
    ) -> Lowerer<'a> {
        Lowerer {
            b: Builder::new(params).folding(context.folding),
            module: Module::default(),
            state: State::default(),
            externs: FxHashMap::default(),
            assumed: FxHashMap::default(),
            tables: Vec::new(),
            last_definition: None,
            outer_index: plan.outer.iter().copied().zip(0..).collect(),
            plan,
            context,
            max_instructions: context.fuel,
            running: Running::default(),
            functions: recursion::Functions::default(),
            word,
            depth: 0,
        }
    }

    /// The item for an object that is known now.
    fn item(&mut self, object: Object) -> Item {
        match object {
            Object::Number(number) => Item::Number(self.b.float(number)),
            other => Item::Known(other),
        }
    }

    pub fn run_items(&mut self, list: &List) -> Lowering {
        list.iter().try_for_each(|object| {
            let item = self.item(object);
            self.evaluate(&item)
        })
    }

    /// The counterpart of the evaluator's `evaluate`.
    pub fn evaluate(&mut self, item: &Item) -> Lowering {
        self.spend(1)?;
        let is_active = match item {
            Item::Known(Object::Symbol(word)) => word.name != Name::BAR,
            Item::Known(Object::List(list)) => list.is_live,
            _ => false,
        };
        let runs = is_active && self.state.stack.pop_if(|top| top.is_bar()).is_none();
        match item {
            Item::Known(Object::Symbol(word)) if runs => self.look_up(word),
            Item::Known(Object::List(list)) if runs => self.call(list),
            _ => self.push(item.clone()),
        }
    }

    fn look_up(&mut self, first: &Rc<Word>) -> Lowering {
        let mut word = first.clone();
        for _ in 0..MAX_CHAIN {
            if let Item::Absent = self.variable(word.name)? {
                return self.on_behalf_of(word, Lowerer::command);
            }
            match self.fetch(&word)? {
                Some(Item::Known(Object::Symbol(next))) if next.name != Name::BAR => {
                    self.spend(1)?;
                    word = next;
                }
                Some(Item::Known(Object::List(list))) if list.is_live => {
                    return self.on_behalf_of(word, |lowerer| lowerer.call(&list));
                }
                held => return held.map_or(Ok(()), |item| self.push(item)),
            }
        }
        Err(cycle(first).into())
    }

    fn on_behalf_of(
        &mut self,
        word: Rc<Word>,
        work: impl FnOnce(&mut Self) -> Lowering,
    ) -> Lowering {
        self.depth += 1;
        (self.context.limits.check(Limit::CallDepth, self.depth))
            .map_err(|exceeded| Diagnostic::exceeded(exceeded, word.span))?;
        let caller = std::mem::replace(&mut self.word, word);
        with_stack(|| work(self))?;
        self.word = caller;
        self.depth -= 1;
        Ok(())
    }

    pub fn call(&mut self, list: &Rc<List>) -> Lowering {
        match self.as_function(list)? {
            Some(function) => self.call_function(function),
            None => with_stack(|| self.inline(list)),
        }
    }

    fn inline(&mut self, list: &Rc<List>) -> Lowering {
        if list.names().iter().any(|local| local.name == Name::ANGLE_MODE) {
            return Err(self.refusal("cannot be compiled with a local angle mode"));
        }
        self.spend(list.names().len())?;
        let outside = self.state.locals.len();
        self.state.locals.extend(list.names().iter().map(|local| (local.name, Item::Unset)));
        self.running.enter(list, outside);
        (self.context.limits.check(Limit::Nesting, self.running.depth() as u64))
            .map_err(|exceeded| Diagnostic::exceeded(exceeded, self.word.span))?;
        self.run_items(list)?;
        self.running.leave();
        self.state.locals.truncate(outside);
        Ok(())
    }

    /// What `name` stands for here.
    fn variable(&mut self, name: Name) -> Lowering<Item> {
        if let Some(item) = self.place(name) {
            return Ok(item.clone());
        }
        let binding = self.context.variables.get(name);
        self.assumed.insert(name, Shape::of(binding));
        match binding {
            Binding::Absent => Ok(Item::Absent),
            Binding::Unset => Ok(Item::Unset),
            Binding::Held(Object::Number(_)) => Err(self.adopt(name)),
            Binding::Held(object) => Ok(Item::Known(object.clone())),
        }
    }

    fn assign(&mut self, name: Name, item: Item) -> Lowering {
        self.place(name).map(|place| *place = item).ok_or_else(|| self.adopt(name))
    }

    /// The innermost local of this name, or else the plan's variable.
    fn place(&mut self, name: Name) -> Option<&mut Item> {
        if let Some(index) = self.running.local(name) {
            return Some(&mut self.state.locals[index].1);
        }
        self.functions.note_free(name);
        self.outer_index.get(&name).map(|&index| &mut self.state.outer[index])
    }

    fn adopt(&mut self, name: Name) -> Halt {
        self.plan.outer.push(name);
        Halt::Replanned
    }

    /// What the variable or item `word` holds.
    fn fetch(&mut self, word: &Word) -> Lowering<Option<Item>> {
        let error =
            |rest| Err(Diagnostic::error(format!("`{}` {rest}", word.text), word.span).into());
        match self.variable(word.name)? {
            Item::Absent => Err(self.context.variables.undefined(word, false).into()),
            Item::Unset => Err(self.context.variables.undefined(word, true).into()),
            Item::Mixed => error("does not hold a number on every path that leads here"),
            Item::Known(object) => Ok(word.walk(&object)?.map(|object| self.item(object))),
            _ if !word.path.is_empty() => error("is not an item of a named list"),
            item => Ok(Some(item)),
        }
    }

    fn spend(&mut self, fuel: usize) -> Lowering {
        self.plan.spent = self.plan.spent.saturating_add(fuel as u64);
        // A word may add many instructions, and a formula has nothing but the growth limit to stop it.
        let fits = self.context.in_session || self.b.size() as u64 <= self.max_instructions;
        let left = self.context.fuel.checked_sub(fuel as u64).filter(|_| fits);
        let exceeded = self.context.limits.exceeded(Limit::Growth);
        self.context.fuel = left.ok_or_else(|| Diagnostic::exceeded(exceeded, self.word.span))?;
        Ok(())
    }

    /// A refusal whose sentence starts with the command's name.
    fn refusal(&self, rest: impl std::fmt::Display) -> Halt {
        Diagnostic::error(format!("`{}` {rest}", self.word.text), self.word.span).into()
    }

    fn mismatch(&self, wanted: &str, found: &Item) -> Halt {
        self.refusal(format_args!(
            "needs {wanted} in compiled code, but found {}",
            found.describe()
        ))
    }

    /// Makes sure that the symbolic stack has `count` items.
    fn require(&mut self, count: usize) -> Lowering {
        let found = self.state.stack.len();
        if found >= count {
            return Ok(());
        }
        let (depth, max) = match self.functions.current {
            Some(index) => (&mut self.plan.recursive[index].takes, recursion::MAX_ARGUMENTS),
            None => (&mut self.plan.depth, self.context.levels),
        };
        if count - found > max - *depth {
            return Err(underflow(&self.word, count, found).into());
        }
        *depth += count - found;
        Err(Halt::Replanned)
    }

    fn push(&mut self, item: Item) -> Lowering {
        self.state.stack.push(item);
        Ok(())
    }

    pub fn pop(&mut self) -> Lowering<Item> {
        self.require(1)?;
        Ok(self.state.stack.pop().expect("one item was required"))
    }
}
