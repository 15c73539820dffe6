//! N2A models: equations with units, simulated in time.
//!
//! ```
//! use exprc::n2a::{Model, Options};
//!
//! let text = "N2A.schema=3\n$t':1s\nx:8m@$init\nx':-x/2s\no:output(x)";
//! let model = Model::load(text, &Options::new().duration(2.0), &exprc::Builder::new())?;
//! let mut run = model.simulate()?;
//! assert_eq!(run.columns()?, ["$t", "x"]);
//! let mut heights = Vec::new();
//! while let Some(row) = run.next_row()? {
//!     heights.push(row[1]);
//! }
//! assert_eq!(heights, [8.0, 4.0, 2.0]);
//! # Ok::<(), exprc::Error>(())
//! ```
//!
//! For one expression as a function of numbers, give a [`Builder`] the language
//! [`N2a`](crate::Language::N2a).

mod reach;

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use exprc_ir::{Cancel, Fault, FaultKind, Limit, Span};
use exprc_jit::Runtime;
use exprc_n2a::{Calculator, LoadOptions, RunOptions};
use exprc_support::decode::decode;
use exprc_support::number::shortest;
use exprc_support::{Diagnostic, FileId, Files, Sources, SystemFiles};

pub(crate) use self::reach::Reach;
use crate::{Builder, Error};

/// The folder that the parents from [`Options::parent`] seem to be in.
const GIVEN_PARENTS: &str = "<parents>";

/// How derivatives move their variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Integrator {
    /// Forward Euler, as in N2A.
    #[default]
    Euler,
    /// The classical Runge-Kutta method of the fourth order.
    Rk4,
}

/// How a model is read and run. A [`Builder`] gives the engine, threads and limits.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) load: LoadOptions,
    run: RunOptions,
    parents: Parents,
    pub(crate) reads: Reach,
    pub(crate) writes: Reach,
}

impl Options {
    /// The defaults: the model's own duration, Euler's method, seed 0, and no access to files.
    pub fn new() -> Options {
        Options::default()
    }

    /// Runs for this many seconds, whatever the model says.
    pub fn duration(mut self, seconds: f64) -> Options {
        self.load.duration = Some(shortest(seconds).replace("inf", ".inf").replace("nan", ".nan"));
        self
    }

    /// Replaces the equations of the variable at a path such as `cell.leak.E`.
    pub fn set(mut self, variable: &str, equation: &str) -> Options {
        self.load.settings.push((variable.to_owned(), equation.to_owned()));
        self
    }

    /// Gives the text of a part that `$inherit` may name. It hides any file of that name.
    pub fn parent(mut self, name: &str, text: &str) -> Options {
        self.parents.0.push((name.to_owned(), text.to_owned()));
        self
    }

    /// Lets `$inherit` read the files in `folder`. Earlier folders are searched first.
    pub fn library(mut self, folder: impl Into<PathBuf>) -> Options {
        self.load.folders.push(folder.into());
        self
    }

    /// Lets `input` and `matrix` read the files within `folder`, by their paths from there.
    pub fn read_from(mut self, folder: impl Into<PathBuf>) -> Options {
        self.reads = Reach::Within(folder.into());
        self
    }

    /// Lets `output` write files within `folder`. They are replaced when a run has reached its end.
    pub fn write_to(mut self, folder: impl Into<PathBuf>) -> Options {
        self.writes = Reach::Within(folder.into());
        self
    }

    /// Makes a mismatch of dimensions an error, not a warning.
    pub fn strict_units(mut self, strict: bool) -> Options {
        self.load.strict_units = strict;
        self
    }

    /// Sets how derivatives move their variables.
    pub fn integrator(mut self, integrator: Integrator) -> Options {
        self.run.integrator = match integrator {
            Integrator::Euler => exprc_n2a::Integrator::Euler,
            Integrator::Rk4 => exprc_n2a::Integrator::RungeKutta,
        };
        self
    }

    /// Sets the seed of `uniform()` and `gaussian()`.
    pub fn seed(mut self, seed: u64) -> Options {
        self.run.seed = seed;
        self
    }
}

#[derive(Clone, Debug, Default)]
struct Parents(Vec<(String, String)>);

impl Files for Parents {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Read + Send>> {
        let Ok(name) = path.strip_prefix(GIVEN_PARENTS) else { return SystemFiles.open(path) };
        let (_, text) = self
            .0
            .iter()
            .rfind(|parent| name == parent.0.as_str())
            .ok_or(io::ErrorKind::NotFound)?;
        Ok(Box::new(io::Cursor::new(text.clone())))
    }
}

/// A model that has been read and checked. Any number of runs may share it.
#[derive(Clone, Debug)]
pub struct Model {
    model: Arc<exprc_n2a::Model>,
    sources: Sources,
    warnings: Vec<String>,
    options: RunOptions,
    writes: Reach,
    runtime: Runtime,
}

impl Model {
    /// Reads a model and its parents, and checks its names, shapes and dimensions.
    ///
    /// # Errors
    /// If the model is malformed, uses a feature that is not supported, or passes a limit; or if a
    /// long loading is cancelled.
    pub fn load(text: &str, options: &Options, builder: &Builder) -> Result<Model, Error> {
        let mut warnings = Vec::new();
        let model = Model::load_warning(text, options, builder, |warning| warnings.push(warning))?;
        Ok(Model { warnings, ..model })
    }

    /// Passes on the warnings also if loading fails, which a missing parent may explain.
    pub(crate) fn load_warning(
        text: &str,
        options: &Options,
        builder: &Builder,
        warn: impl FnMut(String),
    ) -> Result<Model, Error> {
        let runtime = builder.runtime.clone();
        let mut load = LoadOptions { limits: runtime.limits, ..options.load.clone() };
        load.folders.insert(0, GIVEN_PARENTS.into());
        let mut sources = Sources::default();
        let mut warnings = Vec::new();
        let name = builder.source_name.as_deref().unwrap_or("<model>");
        let loaded = runtime.cancel.watch(|| {
            let file = add_source(&mut sources, name, &decode(text.as_bytes()), &runtime)?;
            let Options { parents, reads, .. } = options;
            exprc_n2a::Model::load(&mut sources, file, parents, reads, &load, &mut warnings)
        });
        warnings.iter().map(|warning| warning.render(&sources)).for_each(warn);
        let loaded = loaded.map_err(|cancelled| Error::from_fault(cancelled, &sources))?;
        let model = Arc::new(loaded.map_err(|error| Error::from_diagnostic(&error, &sources))?);
        let writes = options.writes.clone();
        Ok(Model { model, sources, warnings: Vec::new(), options: options.run, writes, runtime })
    }

    /// Mismatched dimensions, missing parents and the like, each with its marked source line.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Creates, connects and initialises the instances for a run.
    ///
    /// # Errors
    /// If an equation fails, a limit is passed or the run is cancelled.
    pub fn simulate(&self) -> Result<Simulation, Error> {
        let sources = self.sources.clone();
        let cancel = self.runtime.cancel.clone();
        let files = Box::new(self.writes.clone());
        match exprc_n2a::Simulation::new(self.model.clone(), self.options, files, &self.runtime) {
            Ok(run) => Ok(Simulation { run, sources, cancel }),
            Err(error) => Err(run_error(&error, &sources, &cancel)),
        }
    }
}

/// One run of a [`Model`]. It steps only as far as is needed for what is asked of it.
#[derive(Debug)]
pub struct Simulation {
    pub(crate) run: exprc_n2a::Simulation,
    sources: Sources,
    cancel: Cancel,
}

impl Simulation {
    /// `$t`, and then the outputs' names in the order of their bytes.
    ///
    /// # Errors
    /// As [`Simulation::next_row`], since the run may have to go on to find its columns.
    pub fn columns(&mut self) -> Result<&[String], Error> {
        while self.run.columns().is_none() {
            self.advance()?;
        }
        Ok(self.run.columns().unwrap_or_default())
    }

    /// The next time at which an output ran, with a value or NaN for each further column.
    /// At the end of the run it is `None`, and the files that the model writes are in place.
    ///
    /// # Errors
    /// If an equation fails, a limit is passed or the run is cancelled. That ends the run.
    pub fn next_row(&mut self) -> Result<Option<&[f64]>, Error> {
        while !self.run.has_row() && !self.run.has_ended() {
            self.advance()?;
        }
        Ok(self.run.take_row())
    }

    pub(crate) fn advance(&mut self) -> Result<(), Error> {
        self.run.advance().map_err(|error| run_error(&error, &self.sources, &self.cancel))
    }
}

fn run_error(error: &Diagnostic, sources: &Sources, cancel: &Cancel) -> Error {
    if cancel.is_cancelled() {
        return Error::from_fault(Fault::new(FaultKind::Cancelled, Span::NONE), sources);
    }
    Error::from_diagnostic(error, sources)
}

/// The value of an expression.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// A number in SI, a string, or a matrix as `[1,2;3,4]`.
    pub text: String,
    /// Each mismatch of dimensions, with its marked source line.
    pub warnings: Vec<String>,
}

/// Evaluates an expression. Each binding is a name and a constant expression, which may use the
/// names before it. Of the options, only [`Options::strict_units`] counts.
///
/// ```
/// use exprc::n2a::{Options, evaluate};
///
/// let sum = evaluate("[V, 2*V] + 1ms", &[("V", "5mV")], &Options::new(), &exprc::Builder::new())?;
/// assert_eq!(sum.text, "[0.006,0.011]");
/// assert!(sum.warnings[0].contains("V and s"));
/// # Ok::<(), exprc::Error>(())
/// ```
///
/// # Errors
/// If an expression is malformed, or uses a name that is not bound.
pub fn evaluate(
    expression: &str,
    bindings: &[(&str, &str)],
    options: &Options,
    builder: &Builder,
) -> Result<Evaluation, Error> {
    let runtime = &builder.runtime;
    let mut sources = Sources::default();
    let mut calculator = Calculator::new(runtime);
    let mut calculate = || {
        for (name, value) in bindings {
            let file = add_source(&mut sources, &format!("<{name}>"), value, runtime)?;
            calculator.bind(name, &sources, file)?;
        }
        let file = add_source(
            &mut sources,
            builder.source_name.as_deref().unwrap_or("<formula>"),
            expression,
            runtime,
        )?;
        Ok((
            calculator.evaluate(&sources, file)?,
            calculator.take_warnings(options.load.strict_units)?,
        ))
    };
    let (text, warnings) = calculate().map_err(|error| Error::from_diagnostic(&error, &sources))?;
    Ok(Evaluation {
        text,
        warnings: warnings.iter().map(|warning| warning.render(&sources)).collect(),
    })
}

fn add_source(
    sources: &mut Sources,
    name: &str,
    text: &str,
    runtime: &Runtime,
) -> Result<FileId, Diagnostic> {
    let size = runtime.limits.check(Limit::SourceSize, text.len() as u64);
    size.map(|()| sources.add(name, text))
        .map_err(|exceeded| Diagnostic::exceeded(exceeded, Span::NONE))
}
