//! What lasts from one deck to the next, and how a caller drives it.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use exprc_ir::{Limits, Program};
use exprc_jit::Runtime;
use exprc_support::Files;
use rand_mt::Mt64;

use super::Run;
use super::evaluate::{self, Shapes};
use super::functions::{self, VOCABULARY, random};
use crate::report::{Report, Stop};
use crate::symbols::{COMPATIBLE_VERSION, Custom, Symbols, number_format};
use crate::syntax::{Action, Item, Scanner};
use crate::value::Value;
use crate::vocabulary::is_name;

/// `_FORMAT` in older releases.
pub const LEGACY_FORMAT: &str = "%.10g";

/// The switches that change how a deck is read.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Warnings are not reported.
    pub no_warnings: bool,
    /// Reading an undefined variable is an error.
    pub require_defined: bool,
    /// `IMMUTABLE` is on by default.
    pub immutable: bool,
    /// Arrays count from 1.
    pub one_based: bool,
    /// The word `exit` or `quit` ends the input.
    pub exit_on: bool,
    /// Files that are included or written are noted on the info stream.
    pub messages: bool,
    /// Dates and times are in the system's zone, not UTC.
    pub local_time: bool,
    /// The second place to look for a file.
    pub include_path: Option<PathBuf>,
}

/// Where a run's results go.
pub trait Streams {
    /// Takes the next part of the output.
    fn output(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// Takes a dump, a listing or a note. All earlier output has been delivered.
    fn info(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// Takes a warning, or an error after which the run goes on.
    fn report(&mut self, report: Report);
}

/// Input for a run.
pub enum Deck<'a> {
    /// A stream, and its name in messages.
    Stream(&'a str, &'a mut dyn Read),
    /// A file, which may be in the include path.
    File(&'a Path),
    /// A file that is run for its variables alone, which become immutable.
    Definitions(&'a Path),
}

/// A listing of the variables.
#[derive(Clone, Copy, Debug)]
pub enum Dump {
    /// As `DUMP()` gives it.
    Comments,
    /// As `DUMP_JSON()` gives it.
    Json,
}

/// Variables, functions and settings, for any number of decks.
pub struct Session {
    /// The switches. Decks can change some of them.
    pub options: Options,
    /// What decks may reach.
    pub files: Arc<dyn Files>,
    pub(crate) runtime: Runtime,
    pub(crate) symbols: Symbols,
    pub(super) shapes: Shapes,
    pub(crate) random: Mt64,
    pub(crate) echo: bool,
}

impl Session {
    /// A session with the predefined variables.
    pub fn new(runtime: &Runtime, files: Arc<dyn Files>) -> Session {
        Session {
            options: Options::default(),
            files,
            runtime: runtime.clone(),
            symbols: Symbols::new(&VOCABULARY),
            shapes: evaluate::no_shapes(),
            random: random::unseeded(),
            echo: true,
        }
    }

    /// Sets a variable, whatever it was before.
    pub fn define(&mut self, name: &str, value: Value, is_immutable: bool) -> Result<(), String> {
        if self.symbols.find_custom(name).is_some() || VOCABULARY.reserves(name) {
            return Err(format!("`{name}` is a function, so it cannot be a variable"));
        }
        self.set(name, value, is_immutable)
    }

    /// Sets an immutable variable from the command line, where it may have a function's name.
    pub fn define_argument(&mut self, name: &str, value: Value) -> Result<(), String> {
        self.set(name, value, true)
    }

    fn set(&mut self, name: &str, value: Value, is_immutable: bool) -> Result<(), String> {
        if !is_name(name) {
            return Err(format!("`{name}` is not a name for a variable"));
        }
        if let ("_FORMAT", Value::Text(text)) = (name, &value) {
            number_format(text).map_err(|problem| format!("bad `_FORMAT`: {problem}"))?;
        }
        let slot = self.symbols.intern(name);
        self.symbols.set(slot, Some(value));
        self.symbols[slot].state.is_immutable = is_immutable;
        Ok(())
    }

    /// What decks may use.
    pub fn limits(&self) -> &Limits {
        &self.runtime.limits
    }

    /// Makes a variable undefined.
    pub fn remove(&mut self, name: &str) {
        if let Some(slot) = self.symbols.find(name) {
            self.symbols.delete(slot);
        }
    }

    /// The value of a variable.
    pub fn value(&self, name: &str) -> Option<Value> {
        self.symbols.get(self.symbols.find(name)?)
    }

    /// The defined variables that are not predefined, in byte order.
    pub fn variables(&self) -> Vec<String> {
        let own = |&slot: &_| !self.symbols[slot].is_predefined && self.symbols.get(slot).is_some();
        let slots = self.symbols.sorted().into_iter().filter(own);
        slots.map(|slot| self.symbols[slot].name.to_string()).collect()
    }

    /// Every function and defined variable.
    pub fn names(&self) -> Vec<String> {
        let slots = self.symbols.sorted().into_iter();
        let variables = slots.filter(|&slot| self.symbols.get(slot).is_some());
        let variables = variables.map(|slot| &*self.symbols[slot].name);
        variables.chain(VOCABULARY.names()).map(String::from).collect()
    }

    /// Adds a function, which hides any other use of its name.
    pub fn add_function(&mut self, function: Custom) {
        self.symbols.add_custom(function);
    }

    /// The first line of the output, for those who want one.
    pub fn header(&self) -> Vec<u8> {
        let exprc = env!("CARGO_PKG_VERSION");
        let line = format!(
            " Algebraic Preprocessor (Aprepro) version {COMPATIBLE_VERSION}, exprc {exprc}\n"
        );
        [self.symbols.comment(), line.as_bytes()].concat()
    }

    /// Lists the variables.
    pub fn dump(&self, dump: Dump) -> Vec<u8> {
        match dump {
            Dump::Comments => functions::dump::comments(&self.symbols, b"", false),
            Dump::Json => functions::dump::json(&self.symbols),
        }
    }

    /// Expands a deck.
    pub fn expand(&mut self, deck: Deck<'_>, streams: &mut dyn Streams) -> Result<(), Stop> {
        self.symbols.memory.steps = 0;
        Run::new(self, streams).expand(deck)
    }

    /// Sets whether `IMMUTABLE` is on, now and by default.
    pub fn set_immutable(&mut self, immutable: bool) {
        self.options.immutable = immutable;
        self.symbols.creates_immutable = immutable;
    }

    /// Reports the errors of syntax and structure in all branches of a deck, and runs nothing.
    pub fn check(
        &mut self,
        name: &str,
        deck: &[u8],
        streams: &mut dyn Streams,
    ) -> Result<(), Stop> {
        let scanner = Scanner::of_text(name.into(), deck.to_vec(), self.runtime.limits);
        Run::new(self, streams).check(scanner)
    }

    /// A deck as one function, to be shown. Types are as they would be if every branch ran.
    pub fn lower(&mut self, name: &str, deck: &[u8]) -> Result<Program, Stop> {
        let mut scanner = Scanner::of_text(name.into(), deck.to_vec(), self.runtime.limits);
        let items = scanner.all_items(&mut self.symbols)?;
        crate::lower::listing(&items, &self.symbols, &self.runtime.limits)
    }
}

/// Whether `deck` ends inside braces, a loop, an `if` or a `switch`.
pub fn is_unfinished(deck: &[u8]) -> bool {
    let mut scanner = Scanner::of_text("".into(), deck.to_vec(), Limits::default());
    let items = match scanner.all_items(&mut Symbols::new(&VOCABULARY)) {
        Ok(items) => items,
        Err(stop) => return matches!(stop, Stop::Fatal(_)),
    };
    let change = |item: &Item| match item.action {
        Action::Loop(_) | Action::If(_) | Action::Switch => 1,
        Action::EndLoop | Action::EndIf | Action::EndSwitch => -1,
        _ => 0,
    };
    items.iter().map(change).sum::<i64>() > 0
}
