//! Names, and what they hold: globals, and the locals of the lists that are running.

use std::rc::Rc;

use exprc_ir::Span;
use exprc_support::Diagnostic;
use rustc_hash::FxHashMap;

use crate::syntax::ast::{OBJECT_BYTES, Object, Word};
use crate::syntax::list::List;
use crate::vocabulary::{Command, Vocabulary};

/// How many symbols may lead to each other before they count as a cycle.
pub const MAX_CHAIN: usize = 100_000;

/// A variable's name, as an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(u32);

impl Name {
    pub const BAR: Name = Name(0);
    pub const STO: Name = Name(1);
    pub const ANGLE_MODE: Name = Name(2);
    pub const VIEW: Name = Name(3);
    /// The random generator's counter. No program can spell it.
    pub const RANDOM: Name = Name(4);
    const SPELLINGS: [&str; 5] = ["|", "sto", "_gg_angmode", "vw", " random"];
}

/// What a name stands for at one moment.
#[derive(Clone, Copy)]
pub enum Binding<'a> {
    /// No variable has the name.
    Absent,
    /// A local that has not been given anything.
    Unset,
    Held(&'a Object),
}

#[derive(Clone)]
struct Slot {
    spelling: Rc<str>,
    global: Option<Object>,
    /// The innermost is last.
    locals: Vec<Option<Object>>,
}

#[derive(Clone)]
pub struct Variables {
    vocabulary: &'static Vocabulary,
    names: FxHashMap<Rc<str>, Name>,
    slots: Vec<Slot>,
    /// What the names and the places for locals take up. It never falls.
    bytes: u64,
}

impl Variables {
    pub fn new(vocabulary: &'static Vocabulary) -> Variables {
        let mut variables =
            Variables { vocabulary, names: FxHashMap::default(), slots: Vec::new(), bytes: 0 };
        for spelling in Name::SPELLINGS {
            variables.name(spelling);
        }
        variables
    }

    /// The command that is spelled `text`.
    pub fn command(&self, text: &str) -> Option<&'static Command> {
        self.vocabulary.get(text)
    }

    /// Every command's name and aliases.
    pub fn command_names(&self) -> impl Iterator<Item = &str> {
        self.vocabulary.keys().copied()
    }

    pub fn name(&mut self, text: &str) -> Name {
        self.names.get(text).copied().unwrap_or_else(|| {
            let name = Name(self.slots.len() as u32);
            let spelling: Rc<str> = text.into();
            self.bytes += (2 * size_of::<Slot>() + text.len()) as u64;
            self.names.insert(spelling.clone(), name);
            self.slots.push(Slot { spelling, global: None, locals: Vec::new() });
            name
        })
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn spelling(&self, name: Name) -> &str {
        &self.slots[name.0 as usize].spelling
    }

    /// The symbol spelled `text`. Dots part it only if there is something on both sides of each.
    pub fn word(&mut self, text: &str, span: Span) -> Rc<Word> {
        let is_path = text.split('.').all(|part| !part.is_empty());
        let mut parts = text.split(|c| is_path && c == '.');
        let name = self.name(parts.next().unwrap_or(text));
        let path = parts.map(Box::from).collect();
        Rc::new(Word { text: text.into(), name, path, command: self.command(text), span })
    }

    /// Item names for a list.
    pub fn words(&mut self, texts: &str) -> Vec<Rc<Word>> {
        texts.split(' ').map(|text| self.word(text, Span::NONE)).collect()
    }

    /// The names of the globals that programs can reach.
    pub fn global_names(&self) -> impl Iterator<Item = &str> {
        let held = |name: Name| name != Name::RANDOM && self.global(name).is_some();
        self.names.iter().filter(move |(_, name)| held(**name)).map(|(text, _)| &**text)
    }

    /// Everything that a variable holds, hidden or not.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.slots.iter().flat_map(|slot| slot.locals.iter().chain([&slot.global]).flatten())
    }

    #[inline]
    pub fn get(&self, name: Name) -> Binding<'_> {
        let slot = &self.slots[name.0 as usize];
        match (slot.locals.last(), &slot.global) {
            (Some(Some(object)), _) | (None, Some(object)) => Binding::Held(object),
            (Some(None), _) => Binding::Unset,
            (None, None) => Binding::Absent,
        }
    }

    /// The innermost local of this name, or else the global.
    pub fn place(&mut self, name: Name) -> &mut Option<Object> {
        let slot = &mut self.slots[name.0 as usize];
        slot.locals.last_mut().unwrap_or(&mut slot.global)
    }

    pub fn global(&self, name: Name) -> Option<&Object> {
        self.slots[name.0 as usize].global.as_ref()
    }

    pub fn set_global(&mut self, name: Name, object: Object) {
        self.slots[name.0 as usize].global = Some(object);
    }

    pub fn is_local(&self, name: Name) -> bool {
        !self.slots[name.0 as usize].locals.is_empty()
    }

    pub fn enter(&mut self, list: &List) {
        for local in list.names() {
            let locals = &mut self.slots[local.name.0 as usize].locals;
            let before = locals.capacity();
            locals.push(None);
            self.bytes += (locals.capacity() - before) as u64 * OBJECT_BYTES;
        }
    }

    pub fn leave(&mut self, list: &List) {
        for local in list.names() {
            self.slots[local.name.0 as usize].locals.pop();
        }
    }

    /// The error for a `word` whose variable holds nothing.
    pub fn undefined(&self, word: &Word, is_local: bool) -> Diagnostic {
        let text = word.variable();
        if is_local {
            return Diagnostic::error(format!("the local `{text}` is not set"), word.span);
        }
        let known = self.global_names().chain(self.command_names());
        Diagnostic::error(format!("undefined symbol `{text}`"), word.span).suggest(text, known)
    }
}

/// The error for symbols that only lead to each other.
pub fn cycle(word: &Word) -> Diagnostic {
    Diagnostic::error(format!("`{}` leads to a cycle of symbols", word.text), word.span)
}

/// The error for a `command` that needs more than the stack has.
pub fn underflow(command: &Word, needed: usize, found: usize) -> Diagnostic {
    let name = &command.text;
    let plural = if needed == 1 { "" } else { "s" };
    let message = format!("`{name}` needs {needed} item{plural} on the stack, but found {found}");
    Diagnostic::error(message, command.span)
}

/// Whether the angle mode's variable asks for radians when it holds `mode`.
pub fn means_radians(mode: Option<&Object>) -> bool {
    matches!(mode, Some(Object::Text(text)) if **text == "rad")
}

impl Word {
    /// About what a symbol that is spelled `text` takes up.
    pub fn bytes(text: &str) -> u64 {
        const PART_BYTES: usize = 48;
        (size_of::<Word>() + 2 * text.len() + PART_BYTES * text.matches('.').count()) as u64
    }

    /// The text before the dots.
    pub fn variable(&self) -> &str {
        let path: usize = self.path.iter().map(|part| part.len() + 1).sum();
        &self.text[..self.text.len() - path]
    }

    /// Follows the dots from `held`. A name that has no item gives nothing.
    pub fn walk(&self, held: &Object) -> Result<Option<Object>, Diagnostic> {
        let mut reached = held.clone();
        for part in &self.path {
            let Object::List(list) = &reached else { return Err(self.no_item(part, &reached)) };
            match list.index_of(part) {
                None => break,
                Some(index) if index >= list.len() => return Ok(None),
                Some(index) => reached = list.at(index),
            }
        }
        Ok(Some(reached))
    }

    /// The error for a `part` of the path that `object` lacks.
    pub fn no_item(&self, part: &str, object: &Object) -> Diagnostic {
        let message =
            format!("`{}`: no item is named `{part}` in {}", self.text, object.describe());
        Diagnostic::error(message, self.span)
    }
}
