//! A surface with its variables, and the commands that are run on it.

mod activity;
mod arrays;
mod check;
mod console;
mod datafile;
mod dump;
mod edit;
mod elements;
mod energy;
mod evolve;
mod host;
mod output;
mod report;
mod script;
mod upkeep;

use std::io::{self, Write};
use std::sync::Arc;

use exprc_ir::{Extern, Fault, LimitExceeded, Memory, Program};
use exprc_jit::Runtime;
use exprc_support::{Diagnostic, FileId, Files, Sources, Span};
use rustc_hash::FxHashMap;

use crate::lower::{Lowering, Order, Pass, Subject, Task, Unit, UserFunctions};
use crate::mesh::{Buffer, Cells, Mesh, Room};
use crate::strings::Strings;
use crate::syntax::ast::{Formula, Kind, RoutineId, VariableId};
use crate::syntax::lex::{Input, Lexicon};
use crate::syntax::parse::{Dialect, Parser};
use crate::syntax::symbols::Symbols;
use crate::syntax::vocabulary;
use activity::Activity;
use check::Checked;
use console::Console;
use host::Interrupt;

/// What a session may use.
pub struct Options {
    /// How code is compiled and run, and its limits.
    pub runtime: Runtime,
    /// The way to files and to `EVOLVERPATH`.
    pub files: Arc<dyn Files>,
    /// Those named `usr1`, `usr2` and so on can be called. Each gets a point's coordinates.
    pub functions: Vec<Extern>,
    /// Variables that every surface has. They override a datafile's parameters.
    pub constants: Vec<(String, f64)>,
    /// Where `print`, `printf` and `list` write.
    pub output: Box<dyn Write + Send>,
    /// Where `errprintf` writes.
    pub errors: Box<dyn Write + Send>,
    /// Whether commands are only parsed, and not run.
    pub check_only: bool,
}

/// Why a command or a file was not run to its end.
#[derive(Debug)]
pub enum Stop {
    /// A command is at fault, passed a limit or was cancelled. Its earlier effects remain.
    Fault(Fault),
    /// A datafile could not be loaded. The earlier surface remains.
    BadDatafile(Fault),
    /// `quit`, with its exit status.
    Quit(i32),
    /// The output could not be written.
    Output(io::Error),
}

/// A Surface Evolver: one surface at a time, and commands on it.
pub struct Session {
    surface: Surface,
    lexicon: Lexicon,
    strings: Strings,
    console: Console,
    runtime: Runtime,
    user_functions: UserFunctions,
    constants: Vec<(String, f64)>,
    /// Present if commands are only parsed.
    checked: Option<Checked>,
    activity: Activity,
    /// The first of the sources that only the last error points into.
    spent_source: Option<FileId>,
    /// What the scripts that have defined something still take.
    definition_bytes: usize,
    /// Columns that kernels may write into.
    spare_columns: Vec<Vec<f64>>,
    /// How many files and `exec` texts are being run within each other.
    open_scripts: usize,
    /// How many surfaces have been loaded. Code that is running belongs to one of them.
    generation: u64,
    /// How many commands have been defined.
    definitions: u64,
    /// The size of the strings at which the unused ones are next dropped.
    strings_threshold: usize,
    /// Whether someone is watching, who wants a line for each step.
    is_interactive: bool,
    has_noted_pictures: bool,
    /// The counts that the present command has started.
    started_counts: Vec<VariableId>,
}

/// All that `load` replaces.
#[derive(Default)]
struct Surface {
    symbols: Symbols,
    memory: Memory,
    room: Room,
    /// Compiled code, for one edition of the symbols.
    commands: FxHashMap<RoutineId, Arc<Unit>>,
    tasks: FxHashMap<Task, Arc<Unit>>,
    passes: FxHashMap<(Subject, Order), Arc<Pass>>,
    edition: u64,
    /// The bits in each word of marks that the compiled tasks allow for.
    used_marks: Vec<i64>,
    /// Whether something has changed since vertices were last put on their constraints.
    is_reshaped: bool,
    /// Whether the totals wait to be worked out for code that reads them.
    totals_are_due: bool,
    /// What conjugate gradients keep of the last step.
    history: evolve::History,
}

type Outcome<T = ()> = Result<T, Interrupt>;

impl Session {
    /// A session with an empty surface.
    pub fn new(options: Options) -> Session {
        let numbered = |function: Extern| {
            Some((vocabulary::numbered(&function.name.to_ascii_lowercase(), "usr")? + 1, function))
        };
        let mut session = Session {
            surface: Surface::default(),
            lexicon: Lexicon::new(options.files, options.runtime.limits),
            strings: Strings::default(),
            console: Console::new(options.output, options.errors),
            runtime: options.runtime,
            user_functions: options.functions.into_iter().filter_map(numbered).collect(),
            constants: options.constants,
            checked: options.check_only.then(Checked::default),
            activity: Activity::Commands,
            spent_source: None,
            definition_bytes: 0,
            spare_columns: Vec::new(),
            open_scripts: 0,
            generation: 0,
            definitions: 0,
            strings_threshold: 0,
            is_interactive: false,
            has_noted_pictures: false,
            started_counts: Vec::new(),
        };
        session.start_surface();
        session
    }

    /// Makes each step, and the reports `c` and `v`, print as they do at Evolver's prompt.
    pub fn set_interactive(&mut self, is_interactive: bool) {
        self.is_interactive = is_interactive;
    }

    /// Loads the datafile `name`, or `name.fe`, and runs its `read` section.
    pub fn load(&mut self, name: &str) -> Result<(), Stop> {
        self.outermost(|this| this.load_named(name, Span::NONE))
    }

    /// As [`Session::load`], for a datafile's text.
    pub fn load_text(&mut self, name: &str, text: &str) -> Result<(), Stop> {
        self.outermost(|this| {
            let file = this.add_source(name, text, 1)?;
            this.load_file(file)
        })
    }

    /// Runs the command file `name`, up to its first error.
    pub fn read(&mut self, name: &str) -> Result<(), Stop> {
        self.outermost(|this| this.read_named(name, Span::NONE))
    }

    /// Runs commands up to the first error. They start at line `first_line` of `name`.
    pub fn execute(&mut self, name: &str, text: &str, first_line: usize) -> Result<(), Stop> {
        self.outermost(|this| this.run_text(name, text, first_line))
    }

    /// The value of an expression; or with a `kind`, its value for each such element.
    pub fn evaluate(
        &mut self,
        name: &str,
        text: &str,
        kind: Option<Kind>,
    ) -> Result<Vec<f64>, Stop> {
        self.outermost(|this| {
            let file = this.add_source(name, text, 1)?;
            this.using(file, |this| {
                let formula = this.expression(file, kind)?;
                this.conform()?;
                this.collect_strings();
                let unit = this.lowering().expression(&formula, kind)?;
                let count = kind.map_or(0, |kind| this.surface.memory.count(kind));
                *this.surface.memory.reals_mut(Buffer::Scratch(0)) = vec![0.0; count];
                let value = this.run(&unit)?;
                let values = this.surface.memory.take(Buffer::Scratch(0).id());
                let Some(kind) = kind else { return Ok(vec![value]) };
                Ok(this
                    .surface
                    .memory
                    .live(kind)
                    .filter_map(|row| values.get(row).copied())
                    .collect())
            })
        })
    }

    /// The IR of an expression or of one command. Its kernels are calls of the session.
    pub fn lower(&mut self, name: &str, text: &str) -> Result<Program, Stop> {
        let lowered = self.outermost(|this| {
            let file = this.add_source(name, text, 1)?;
            if let Ok(formula) = this.expression(file, None) {
                return Ok(Some(this.lowering().expression(&formula, None)?));
            }
            let tokens = Input::new(&this.lexicon, file).rest(&mut this.lexicon)?;
            let body = this.parser(&tokens, Dialect::Command).whole_command()?;
            this.definitions += 1;
            Ok(Some(this.lowering().command(&body)?))
        })?;
        Ok(lowered.expect("nothing runs, so nothing is interrupted").executable.program().clone())
    }

    /// Whether `text` is one expression, as against commands.
    pub fn is_expression(&mut self, text: &str) -> bool {
        self.outermost(|this| {
            let file = this.add_source("", text, 1)?;
            this.using(file, |this| Ok(this.expression(file, None).is_ok()))
        })
        .unwrap_or(false)
    }

    /// How many elements of a kind the surface has.
    pub fn count(&self, kind: Kind) -> usize {
        self.surface.memory.live_count(kind)
    }

    /// The texts that errors point into.
    pub fn sources(&self) -> &Sources {
        &self.lexicon.sources
    }

    /// The words that a prompt can complete.
    pub fn words(&self) -> Vec<String> {
        let names =
            self.surface.symbols.iter().map(|(name, _)| name).filter(|name| !name.contains(' '));
        names.chain(vocabulary::supported_words()).map(str::to_owned).collect()
    }

    /// Does work that the caller has asked for, and tidies up after it however it ends.
    fn outermost<T: Default>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Result<T, Stop> {
        self.surface.memory.steps = 0;
        self.surface.memory.depth = 0;
        if let Some(file) = self.spent_source.take() {
            self.lexicon.sources.forget_from(file);
        }
        let outcome = work(self);
        // A function that an expression calls may have left files open.
        let closed = self.console.close_beyond(0);
        let outcome = outcome.and_then(|value| closed.map(|()| value));
        self.surface.memory.take(Buffer::Stack.id());
        let flushed = self.console.flush();
        match outcome {
            Ok(value) => flushed.map(|()| value).map_err(Stop::Output),
            Err(Interrupt::Stop(stop)) => Err(stop),
            Err(Interrupt::Replaced | Interrupt::Load(..)) => {
                flushed.map(|()| T::default()).map_err(Stop::Output)
            }
        }
    }

    fn expression(&mut self, file: FileId, kind: Option<Kind>) -> Outcome<Formula> {
        let tokens = Input::new(&self.lexicon, file).rest(&mut self.lexicon)?;
        Ok(self.parser(&tokens, Dialect::Command).whole_expression(kind)?)
    }

    fn add_source(&mut self, name: &str, text: &str, first_line: usize) -> Outcome<FileId> {
        self.runtime.limits.check(exprc_ir::Limit::SourceSize, text.len() as u64)?;
        Ok(self.lexicon.sources.add_fragment(name, text, first_line))
    }

    fn parser<'a>(
        &'a mut self,
        tokens: &'a [crate::syntax::lex::Token],
        dialect: Dialect,
    ) -> Parser<'a> {
        Parser::new(tokens, &mut self.surface.symbols, &self.runtime.limits, dialect)
    }

    fn lowering(&mut self) -> Lowering<'_> {
        Lowering::new(&self.surface.symbols, &mut self.strings, &self.user_functions, &self.runtime)
    }

    fn mesh(&mut self) -> Mesh<'_> {
        Mesh {
            memory: &mut self.surface.memory,
            symbols: &self.surface.symbols,
            limits: &self.runtime.limits,
            room: &mut self.surface.room,
            other_bytes: self.strings.bytes() + self.definition_bytes,
        }
    }

    fn globals(&mut self) -> &mut [f64] {
        self.surface.memory.reals_mut(Buffer::Globals)
    }
}

impl From<Fault> for Interrupt {
    /// What a host call has sent through running code comes back as it was.
    fn from(mut fault: Fault) -> Interrupt {
        if let exprc_ir::FaultKind::Host(error) = &mut fault.kind
            && let Some(interrupt) = error.downcast_mut::<Interrupt>()
        {
            return std::mem::replace(interrupt, Interrupt::Replaced);
        }
        Interrupt::Stop(Stop::Fault(fault))
    }
}

impl From<Diagnostic> for Interrupt {
    fn from(diagnostic: Diagnostic) -> Interrupt {
        Fault::host(diagnostic).into()
    }
}

impl From<LimitExceeded> for Interrupt {
    fn from(exceeded: LimitExceeded) -> Interrupt {
        Fault::from(exceeded).into()
    }
}
