//! Reads definitions from text and files, and evaluates single expressions.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use exprc_ir::{FileId, Limit, Memory, Span};
use exprc_jit::{Engine, Runtime};
use exprc_support::files::{read_first, unreadable};
use exprc_support::{Diagnostic, Files, Sources};

use crate::error;
use crate::lower::layout::{Cell, DERIVATIVES, reserve_state};
use crate::lower::{Channels, Job, fold};
use crate::run::routine::{Routine, Rows};
use crate::syntax::program::Program;
use crate::syntax::{Dialect, ExprId, Parser};

/// Where files are looked for if `RAYPATH` is not set.
const DEFAULT_PATH: [&str; 2] = ["", "/usr/local/lib/ray"];

/// Where warnings go, once they are rendered.
#[derive(Clone, Default)]
pub struct Warnings {
    sink: Option<Arc<Sink>>,
    is_muted: bool,
}

type Sink = dyn Fn(&str) + Send + Sync;

impl Warnings {
    /// Hands each warning to `sink`. The default drops them.
    pub fn to(sink: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { sink: Some(Arc::new(sink)), is_muted: false }
    }

    pub(crate) fn toggle(&mut self) {
        self.is_muted ^= true;
    }

    fn report(&self, warning: &Diagnostic, sources: &Sources) {
        if let Some(sink) = self.sink.as_ref().filter(|_| !self.is_muted) {
            sink(&warning.render(sources));
        }
    }
}

/// A program's definitions and variables, with all that it may reach.
#[derive(Clone)]
pub struct Session {
    /// The texts that diagnostics point into.
    pub sources: Sources,
    pub(crate) program: Program,
    pub(crate) state: Memory,
    pub(crate) runtime: Runtime,
    pub(crate) files: Arc<dyn Files>,
    pub(crate) warnings: Warnings,
    /// Whether constants are replaced while parsing, as rcalc does.
    pub(crate) folds: bool,
}

impl Session {
    /// A session with no definitions, not even `PI`.
    pub fn new(runtime: Runtime, files: Arc<dyn Files>, warnings: Warnings) -> Self {
        let mut program = Program::default();
        program.limits = runtime.limits;
        let sources = Sources::default();
        let state = Memory::default();
        let mut session = Self { sources, program, state, runtime, files, warnings, folds: false };
        session.forget_values();
        session
    }

    /// What reports this session's warnings.
    pub(crate) fn warner(&self) -> impl Fn(&Diagnostic) {
        |warning| self.warnings.report(warning, &self.sources)
    }

    pub(crate) fn define_pi(&mut self) {
        self.program.set("PI", std::f64::consts::PI, true);
    }

    pub(crate) fn define(
        &mut self,
        name: &str,
        text: &str,
        dialect: Dialect,
    ) -> Result<(), Diagnostic> {
        let file = self.sources.add(name, text);
        self.parse(file, dialect, |parser| parser.statements())
    }

    pub(crate) fn expression(
        &mut self,
        file: FileId,
        dialect: Dialect,
    ) -> Result<ExprId, Diagnostic> {
        self.parse(file, dialect, |parser| parser.expression())
    }

    pub(crate) fn parse<T>(
        &mut self,
        file: FileId,
        dialect: Dialect,
        rule: impl FnOnce(Parser) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let text = self.sources.shared_text(file);
        self.program.check(Limit::SourceSize, text.len(), Span::NONE)?;
        rule(Parser::new(self, dialect, file, &text))
    }

    /// Reads the definitions in the file `name`, which is looked for along `RAYPATH`.
    pub(crate) fn load(&mut self, name: &Path, dialect: Dialect) -> Result<(), Diagnostic> {
        let candidates = self.candidates(name);
        let limits = self.program.limits;
        if let Some((name, text)) =
            read_first(&*self.files, candidates.clone(), &limits, Span::NONE)?
        {
            return self.define(&name, &text, dialect);
        }
        let tried: Vec<_> = candidates.iter().map(|path| path.display().to_string()).collect();
        let help = format!("tried {}; RAYPATH lists the folders to search", tried.join(", "));
        Err(error(format!("cannot find the file {}", name.display())).with_help(help))
    }

    fn candidates(&self, name: &Path) -> Vec<PathBuf> {
        let from_home = |path: &Path| match (path.strip_prefix("~"), self.files.getenv("HOME")) {
            (Ok(rest), Some(home)) => Path::new(&home).join(rest),
            _ => path.to_owned(),
        };
        if name.is_absolute() || matches!(name.as_os_str().as_encoded_bytes(), [b'.' | b'~', ..]) {
            return vec![from_home(name)];
        }
        let folders: Vec<PathBuf> = match self.files.getenv("RAYPATH") {
            Some(list) => std::env::split_paths(&list).collect(),
            None => DEFAULT_PATH.map(PathBuf::from).into(),
        };
        folders.iter().map(|folder| from_home(folder).join(name)).collect()
    }

    pub(crate) fn read(&self, path: &Path) -> Result<Vec<u8>, Diagnostic> {
        self.files
            .read(path, self.source_limit())
            .map_err(|cause| unreadable(path, &cause, Span::NONE))
    }

    fn source_limit(&self) -> usize {
        usize::try_from(self.program.limits.get(Limit::SourceSize)).unwrap_or(usize::MAX)
    }

    /// Makes the `=` variables be computed again when they are next needed.
    pub(crate) fn forget_values(&mut self) {
        reserve_state(&mut self.state, self.program.definition_count());
        let later = Cell::Clock.get(&self.state) + 1;
        Cell::Clock.set(&mut self.state, later);
    }

    pub(crate) fn compile(&mut self, job: Job) -> Result<Routine, Diagnostic> {
        let derivatives = (1 << job.with_respect_to.len()) - 1;
        self.state.vec_mut(DERIVATIVES).resize(derivatives * self.program.definition_count(), 0.0);
        reserve_state(&mut self.state, self.program.definition_count());
        Routine::new(&self.program, job, &self.state, &self.runtime)
    }

    /// The results of a job without records, if they can be had without code. An engine that is
    /// asked for by name runs everything.
    pub(crate) fn try_folding(&mut self, job: Job) -> Option<Vec<f64>> {
        reserve_state(&mut self.state, self.program.definition_count());
        (self.runtime.engine == Engine::Auto).then(|| fold(&self.program, job, &mut self.state))?
    }

    /// Evaluates `expr` once. Its warnings are added to `warnings`, also if it fails.
    pub(crate) fn evaluate(
        &mut self,
        expr: ExprId,
        channels: Channels,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<f64, Diagnostic> {
        let results = [expr];
        let job = Job { channels, is_batch: false, ..Job::of_columns(&results) };
        if let Some(values) = self.try_folding(job) {
            return Ok(values[0]);
        }
        let routine = self.compile(job)?;
        let mut rows = Rows::default();
        rows.reset(1, 0);
        routine.start(&mut rows);
        let outcome = routine.finish(&mut rows, &mut self.state, None, &mut |warning| {
            warnings.push(warning.clone())
        });
        // A variable that was being computed must not pass for finished.
        Ok(outcome.inspect_err(|_| self.forget_values()).map(|()| rows.result(0)[0])?)
    }
}
