//! What the library asks of a language that can give a function of named variables.
//!
//! Such a front end has `pub fn variables(&Source) -> Result<Vec<Mention>, Diagnostic>` and
//! `pub fn lower(&Source, &Scope) -> Result<Lowered, Diagnostic>`.

use exprc_ir::{Extern, FileId, Limits, Program, Span};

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
    /// The caller's own functions.
    pub functions: &'a [Extern],
    /// Whether to leave out the builder's folding. Tests compare the two.
    pub unfolded: bool,
}

/// A program as a function from the scope's variables to doubles. It has no stores or host calls.
#[derive(Clone, Debug)]
pub struct Lowered {
    /// Returns a result for each output, and perhaps one more for `value`.
    pub program: Program,
    /// The names of the first results: the columns that `map` writes.
    pub outputs: Vec<String>,
    /// Which result is the program's own value, or why it has none.
    pub value: Result<usize, crate::Diagnostic>,
    /// The place of a reduction over rows, for the error if it cannot be staged.
    pub reduction: Option<Span>,
}
