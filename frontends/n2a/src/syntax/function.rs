//! The built-in functions.

use std::ops::RangeInclusive;

use exprc_ir::Op;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// One op on each element.
    Each(Op),
    Round,
    Atan,
    /// `min` or `max`.
    Extreme(Op),
    Saturate,
    Norm,
    SumSquares,
    Rows,
    Columns,
    Equal,
    Pulse,
    /// The parser puts the keyword `raw` before the other arguments.
    Grid,
    UnitMap,
    Uniform,
    Gaussian,
    /// The parser leaves the value, and then perhaps the column's name as text.
    Output,
    /// Takes the value, the file's name, and perhaps the column's. A model makes this and those
    /// below out of what is parsed.
    OutputToFile,
    Delay,
    /// Takes the row and perhaps the column.
    Input {
        file: usize,
        is_smooth: bool,
    },
    /// The whole matrix in one of the model's files.
    Matrix(usize),
    /// One of its elements.
    Element(usize),
}

/// Each function, with the fewest arguments that it needs and the most that it reads.
const TABLE: &[(&str, Function, RangeInclusive<usize>)] = &[
    ("abs", Function::Each(Op::Abs), 1..=1),
    ("sgn", Function::Each(Op::Sign), 1..=1),
    ("floor", Function::Each(Op::Floor), 1..=1),
    ("ceil", Function::Each(Op::Ceil), 1..=1),
    ("sqrt", Function::Each(Op::Sqrt), 1..=1),
    ("exp", Function::Each(Op::Exp), 1..=1),
    ("log", Function::Each(Op::Log), 1..=1),
    ("sin", Function::Each(Op::Sin), 1..=1),
    ("cos", Function::Each(Op::Cos), 1..=1),
    ("tan", Function::Each(Op::Tan), 1..=1),
    ("tanh", Function::Each(Op::Tanh), 1..=1),
    ("round", Function::Round, 1..=1),
    ("atan", Function::Atan, 1..=2),
    ("min", Function::Extreme(Op::Min), 1..=usize::MAX),
    ("max", Function::Extreme(Op::Max), 1..=usize::MAX),
    ("sat", Function::Saturate, 2..=3),
    ("norm", Function::Norm, 1..=2),
    ("sumSquares", Function::SumSquares, 1..=1),
    ("rows", Function::Rows, 1..=1),
    ("columns", Function::Columns, 1..=1),
    ("equal", Function::Equal, 2..=2),
    ("pulse", Function::Pulse, 1..=5),
    ("grid", Function::Grid, 1..=4),
    ("unitmap", Function::UnitMap, 2..=3),
    ("uniform", Function::Uniform, 0..=3),
    ("gaussian", Function::Gaussian, 0..=1),
    ("output", Function::Output, 1..=3),
];

impl Function {
    /// The function with this name, and its range of arguments.
    pub(super) fn named(name: &str) -> Option<(Function, RangeInclusive<usize>)> {
        TABLE.iter().find(|row| row.0 == name).map(|row| (row.1, row.2.clone()))
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        TABLE.iter().map(|row| row.0)
    }

    /// Whether N2A has a function of this name that exprc lacks.
    pub fn is_unsupported(name: &str) -> bool {
        let draws =
            name.strip_prefix("draw").is_some_and(|rest| !rest.starts_with(char::is_lowercase));
        draws || name == "sphere"
    }

    /// Whether this is a function in a model, and elsewhere an ordinary name.
    pub fn needs_model(name: &str) -> bool {
        ["event", "delay", "input", "matrix"].contains(&name)
    }

    pub fn is_output(self) -> bool {
        matches!(self, Function::Output | Function::OutputToFile)
    }

    /// Whether it may give another value or effect at each step, whatever its arguments.
    pub fn is_volatile(self) -> bool {
        self.is_output() || matches!(self, Function::Uniform | Function::Gaussian | Function::Delay)
    }
}
