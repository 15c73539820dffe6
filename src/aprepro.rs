//! APREPRO: text in which `{expressions}` are replaced by their values.
//!
//! ```
//! use exprc::Builder;
//! use exprc::aprepro::{Preprocessor, Value};
//!
//! let mut deck = Preprocessor::new(&Builder::new().function("half", 1, |x| x[0] / 2.0));
//! deck.define("width", 3.0)?;
//! assert_eq!(deck.expand_str("radius {r = half(width)}")?, "radius 1.5");
//! assert_eq!(deck.variable("r"), Some(Value::Number(1.5)));
//! # Ok::<(), exprc::Error>(())
//! ```

use std::fmt;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use exprc_aprepro::{Custom, Deck, Report, Session, Stop, Streams};
use exprc_support::{NoFiles, SystemFiles};

use crate::{Builder, Error};

/// The most messages that are kept from one expansion.
const MAX_MESSAGES: usize = 1000;

/// Expands decks. Variables last from one to the next.
///
/// After most errors APREPRO goes on to the end of the deck. So does this, and it then gives the
/// first; [`Preprocessor::errors`] has them all.
pub struct Preprocessor {
    session: Session,
    messages: Messages,
}

/// What a variable holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A number.
    Number(f64),
    /// A string.
    Text(String),
    /// An array, as its rows.
    Array(Vec<Vec<f64>>),
}

/// An option that is on or off. All start off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Setting {
    /// Decks may read and write files, and read environment variables and the time zone.
    SystemAccess,
    /// There are no warnings: `-W`.
    NoWarnings,
    /// Reading an undefined variable is an error: `-R`.
    RequireDefined,
    /// The variables that decks create are immutable: `-X`.
    Immutable,
    /// Arrays count from 1: `-1`.
    OneBasedIndex,
    /// The word `exit` or `quit` ends a deck: `-e`.
    ExitOn,
    /// Files that are included or written are noted in [`Preprocessor::info`]: `-M`.
    Messages,
}

impl Preprocessor {
    /// A preprocessor with the engine, limits, constants and functions of `settings`.
    ///
    /// The constants are immutable variables; one whose name APREPRO cannot use is left out.
    pub fn new(settings: &Builder) -> Preprocessor {
        let mut session = Session::new(&settings.runtime, Arc::new(NoFiles));
        for function in &settings.functions {
            session.add_function(Custom::Numeric(function.clone()));
        }
        for (name, number) in &settings.constants {
            _ = session.define(name, exprc_aprepro::Value::Number(*number), true);
        }
        Preprocessor { session, messages: Messages::default() }
    }

    /// Turns an option on or off. For `-L` and `-c`, define `_FORMAT` and `_C_`.
    pub fn set(&mut self, setting: Setting, on: bool) -> &mut Preprocessor {
        let options = &mut self.session.options;
        match setting {
            Setting::SystemAccess => {
                options.local_time = on;
                self.session.files = if on { Arc::new(SystemFiles) } else { Arc::new(NoFiles) };
            }
            Setting::NoWarnings => options.no_warnings = on,
            Setting::RequireDefined => options.require_defined = on,
            Setting::Immutable => self.session.set_immutable(on),
            Setting::OneBasedIndex => options.one_based = on,
            Setting::ExitOn => options.exit_on = on,
            Setting::Messages => options.messages = on,
        }
        self
    }

    /// Sets the second place to look for the files that decks read.
    pub fn include_path(&mut self, folder: impl Into<PathBuf>) -> &mut Preprocessor {
        self.session.options.include_path = Some(folder.into());
        self
    }

    /// Adds a function from `arity` strings to a string. [`Builder::function`] adds numeric ones.
    pub fn text_function(
        &mut self,
        name: &str,
        arity: usize,
        function: impl Fn(&[&str]) -> String + Send + Sync + 'static,
    ) -> &mut Preprocessor {
        let name = name.to_owned();
        let function = Arc::new(function);
        self.session.add_function(Custom::Text { name, arity, function });
        self
    }

    /// Sets a variable that decks may change.
    ///
    /// # Errors
    /// If `name` is malformed or a function's, or an array's rows differ in length.
    pub fn define(&mut self, name: &str, value: impl Into<Value>) -> Result<(), Error> {
        self.session.define(name, value.into().into_inner()?, false).map_err(Error::usage)
    }

    /// Sets a variable that decks cannot change.
    ///
    /// # Errors
    /// As [`Preprocessor::define`].
    pub fn define_immutable(&mut self, name: &str, value: impl Into<Value>) -> Result<(), Error> {
        self.session.define(name, value.into().into_inner()?, true).map_err(Error::usage)
    }

    /// Makes a variable undefined.
    pub fn remove(&mut self, name: &str) {
        self.session.remove(name);
    }

    /// The value of a variable, if it is defined.
    pub fn variable(&self, name: &str) -> Option<Value> {
        Some(match self.session.value(name)? {
            exprc_aprepro::Value::Number(number) => Value::Number(number),
            exprc_aprepro::Value::Text(text) => Value::Text(String::from_utf8_lossy(&text).into()),
            exprc_aprepro::Value::Array(array) => {
                let row = |row: usize| array.cells[row * array.columns..][..array.columns].to_vec();
                Value::Array((0..array.rows).map(row).collect())
            }
        })
    }

    /// The names of the variables that are not predefined, in byte order.
    pub fn variables(&self) -> Vec<String> {
        self.session.variables()
    }

    /// Expands a string. The result counts against the memory limit.
    ///
    /// # Errors
    /// If the deck has an error, or passes a limit.
    pub fn expand_str(&mut self, deck: &str) -> Result<String, Error> {
        let mut output = Bounded { bytes: Vec::new(), limits: *self.session.limits() };
        self.expand("<deck>", deck.as_bytes(), &mut output)?;
        Ok(String::from_utf8_lossy(&output.bytes).into_owned())
    }

    /// Expands a stream, which messages call `name`, in bounded memory.
    ///
    /// # Errors
    /// If the deck has an error or passes a limit, or if a stream fails.
    pub fn expand(
        &mut self,
        name: &str,
        mut deck: impl Read,
        mut output: impl Write,
    ) -> Result<(), Error> {
        self.messages = Messages::default();
        let limits = *self.session.limits();
        let mut sink = Sink { output: &mut output, messages: &mut self.messages, limits };
        (self.session.expand(Deck::Stream(name, &mut deck), &mut sink))
            .and_then(|()| output.flush().map_err(Stop::Stream))
            .map_err(error_of)?;
        self.messages.errors.first().cloned().map_or(Ok(()), Err)
    }

    /// Expands a file. The caller names it, so this needs no [`Setting::SystemAccess`].
    ///
    /// # Errors
    /// As [`Preprocessor::expand`], or if the file cannot be opened.
    pub fn expand_file(&mut self, path: impl AsRef<Path>, output: impl Write) -> Result<(), Error> {
        let name = path.as_ref().display().to_string();
        let file = std::fs::File::open(path)
            .map_err(|error| Error::usage(format!("cannot read `{name}`: {error}")))?;
        self.expand(&name, file, output)
    }

    /// The first thousand errors that the last expansion went on after.
    pub fn errors(&self) -> &[Error] {
        &self.messages.errors
    }

    /// The first thousand warnings of the last expansion.
    pub fn warnings(&self) -> &[Error] {
        &self.messages.warnings
    }

    /// The dumps, listings and notes of the last expansion.
    pub fn info(&self) -> &str {
        &self.messages.info
    }
}

impl fmt::Debug for Preprocessor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Preprocessor").field("variables", &self.variables()).finish_non_exhaustive()
    }
}

impl Value {
    fn into_inner(self) -> Result<exprc_aprepro::Value, Error> {
        match self {
            Value::Number(number) => Ok(exprc_aprepro::Value::Number(number)),
            Value::Text(text) => Ok(exprc_aprepro::Value::text(text)),
            Value::Array(rows) => {
                let columns = rows.first().map_or(0, Vec::len);
                if rows.iter().any(|row| row.len() != columns) {
                    return Err(Error::usage("the rows of an array differ in length".to_owned()));
                }
                Ok(exprc_aprepro::Array { rows: rows.len(), columns, cells: rows.concat() }.into())
            }
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Value {
        Value::Number(number)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Text(text.to_owned())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Value {
        Value::Text(text)
    }
}

pub(crate) fn error_of(stop: Stop) -> Error {
    match stop {
        Stop::Fatal(report) => Error::from_diagnostic(&report.diagnostic, &report.sources),
        Stop::Fault(fault, sources) => Error::from_fault(fault, &sources),
        Stop::Stream(error) => match error.downcast::<exprc_ir::LimitExceeded>() {
            Ok(exceeded) => Error::from_fault(exceeded.into(), &Default::default()),
            Err(error) => Error::usage(format!("cannot write the output: {error}")),
        },
    }
}

#[derive(Default)]
struct Messages {
    errors: Vec<Error>,
    warnings: Vec<Error>,
    info: String,
}

struct Sink<'a> {
    output: &'a mut dyn Write,
    messages: &'a mut Messages,
    limits: exprc_ir::Limits,
}

impl Streams for Sink<'_> {
    fn output(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.output.write_all(bytes)
    }

    fn info(&mut self, bytes: &[u8]) -> io::Result<()> {
        check_memory(&self.limits, self.messages.info.len() + bytes.len())?;
        self.messages.info += &String::from_utf8_lossy(bytes);
        Ok(())
    }

    fn report(&mut self, Report { diagnostic, sources, .. }: Report) {
        let Messages { errors, warnings, .. } = self.messages;
        let list = if diagnostic.is_warning() { warnings } else { errors };
        if list.len() < MAX_MESSAGES {
            list.push(Error::from_diagnostic(&diagnostic, &sources));
        }
    }
}

/// Output that is kept in memory.
struct Bounded {
    bytes: Vec<u8>,
    limits: exprc_ir::Limits,
}

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        check_memory(&self.limits, self.bytes.len() + bytes.len())?;
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn check_memory(limits: &exprc_ir::Limits, bytes: usize) -> io::Result<()> {
    limits.check(crate::Limit::Memory, bytes as u64).map_err(io::Error::other)
}
