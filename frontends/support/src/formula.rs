//! What the library asks of a language that can give a function of named variables.
//!
//! Such a front end has `pub fn variables(&Source) -> Result<Vec<Mention>, Diagnostic>` and
//! `pub fn lower(&Source, &Scope) -> Result<Lowered, Diagnostic>`.

use std::fmt;
use std::sync::Arc;

use exprc_ir::{Extern, Fault, FileId, Limit, LimitExceeded, Limits, Program, Span};
use exprc_units::{Dimension, Unit};

/// The variable behind `row()`, which only a table's reader gives.
pub const ROW_NUMBER: &str = "row()";

/// About the memory that compiling takes for each name, number and operator.
const BYTES_PER_TOKEN: u64 = 350;

/// Fails if `text` is too long to hold, or to compile.
pub fn check_size(text: &str, limits: &Limits) -> Result<(), LimitExceeded> {
    limits.check(Limit::SourceSize, text.len() as u64)?;
    // A small memory limit is meant for a program's data, and must not refuse ordinary formulas.
    let most = limits.get(Limit::Memory).max(Limits::default().get(Limit::Memory));
    if text.len() as u64 <= most / BYTES_PER_TOKEN {
        return Ok(());
    }
    let in_word = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | 0x80..);
    let starts_token =
        |pair: &&[u8]| !(pair[1].is_ascii_whitespace() || in_word(pair[0]) && in_word(pair[1]));
    let tokens = text.as_bytes().windows(2).filter(starts_token).count() as u64;
    limits.with(Limit::Memory, most).check(Limit::Memory, tokens * BYTES_PER_TOKEN)
}

/// The text to compile.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// The file that spans refer to.
    pub file: FileId,
    /// Its text.
    pub text: &'a str,
    /// The bounds on nesting and growth.
    pub limits: &'a Limits,
}

/// A name that a program reads without having set it.
#[derive(Clone, Debug, PartialEq)]
pub struct Mention {
    /// The name.
    pub name: String,
    /// Where it is first read.
    pub span: Span,
    /// Whether the language has a value for it (such as `pi`), which a variable may hide.
    pub has_default: bool,
}

/// The names that the caller provides.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scope<'a> {
    /// The entry function's parameters, all doubles, in order.
    pub variables: &'a [String],
    /// Names whose values are known now.
    pub constants: &'a [(String, f64)],
    /// The units that some of the variables and constants come in. Only infix reads them.
    pub units: &'a [(String, Unit)],
    /// The caller's own functions.
    pub functions: &'a [Extern],
    /// Whether to leave out the builder's folding. Tests compare the two.
    pub unfolded: bool,
    /// Whether the program will be turned to single precision. It is then lowered unfolded, so
    /// that work on constants is rounded like any other.
    pub is_single: bool,
}

/// A program as a function from the scope's variables to doubles. It has no stores or host calls.
#[derive(Clone, Debug)]
pub struct Lowered {
    /// Returns a result for each output, and perhaps one more for `value`.
    pub program: Program,
    /// The names of the first results: the columns that `map` writes.
    pub outputs: Vec<String>,
    /// For each output, whether it is a test: a truth value, given as 0 or 1.
    pub tests: Vec<bool>,
    /// The dimension of each result, which is then in SI. It is empty if no units are used.
    pub dimensions: Vec<Dimension>,
    /// Which result is the program's own value, or why it has none.
    pub value: Result<usize, crate::Diagnostic>,
    /// The place of a reduction over rows, for the error if it cannot be staged.
    pub reduction: Option<Span>,
    /// Computes the rows that `program` traps on, if pure code cannot express all of the text.
    pub fallback: Option<Arc<dyn Fallback>>,
}

impl Lowered {
    /// A program without reductions or a fallback. An output is a test if it was built as a truth
    /// value and then turned into a number.
    pub fn new(
        program: Program,
        outputs: Vec<String>,
        value: Result<usize, crate::Diagnostic>,
    ) -> Lowered {
        let mut tests = program.function().results_from_truths();
        tests.truncate(outputs.len());
        let dimensions = Vec::new();
        Lowered { program, outputs, tests, dimensions, value, reduction: None, fallback: None }
    }
}

/// The outputs of a [`Lowered`] program, as code that may use memory and keep state between rows.
/// It computes any row. The last output is the program's value, and there are no reductions.
pub trait Fallback: Send + Sync {
    /// Whether no row depends on an earlier one, so that several runs may share a table's rows.
    fn is_pure(&self) -> bool;

    /// Starts a sequence of rows.
    fn start(&self) -> Box<dyn Run + '_>;

    /// Code with one output: the derivative of the value with respect to this variable.
    fn derivative(&self, variable: usize) -> Result<Arc<dyn Fallback>, crate::Diagnostic>;
}

impl fmt::Debug for dyn Fallback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Fallback")
    }
}

/// A [`Fallback`] on its way through some rows.
pub trait Run: Send {
    /// Computes the next rows, as many as each of the `outputs` is long. The variables are the
    /// `columns`, and then the `uniforms`, which all rows share.
    fn map(
        &mut self,
        columns: &[&[f64]],
        uniforms: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Fault>;
}
