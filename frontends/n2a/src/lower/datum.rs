//! The values of expressions.

use std::fmt;

use exprc_ir::{ExprBuilder, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Matrix {
        rows: usize,
        columns: usize,
    },
    /// A handle from [`Texts`](super::Texts).
    Text,
    /// A number that orders the instances of all parts.
    Instance,
}

impl Kind {
    /// Rows and columns. All but a matrix is one by one.
    pub fn shape(self) -> (usize, usize) {
        if let Kind::Matrix { rows, columns } = self { (rows, columns) } else { (1, 1) }
    }

    pub fn cell_count(self) -> usize {
        let (rows, columns) = self.shape();
        rows * columns
    }

    /// A column's name for each cell: `name`, `name(1)` in a vector, or `name(1,2)`.
    pub fn element_names(self, name: &str) -> Vec<String> {
        let element_name = |at: usize| match self {
            Kind::Matrix { rows: 1, .. } | Kind::Matrix { columns: 1, .. } => {
                format!("{name}({at})")
            }
            Kind::Matrix { columns, .. } => format!("{name}({},{})", at / columns, at % columns),
            _ => name.to_owned(),
        };
        (0..self.cell_count()).map(element_name).collect()
    }

    pub fn is_matrix(self) -> bool {
        matches!(self, Kind::Matrix { .. })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Kind::Number => f.write_str("a number"),
            Kind::Matrix { rows, columns } => write!(f, "a {rows}×{columns} matrix"),
            Kind::Text => f.write_str("a string"),
            Kind::Instance => f.write_str("a reference"),
        }
    }
}

/// A value as doubles, row by row: SSA values while lowering, or numbers.
#[derive(Clone, Debug)]
pub struct Datum<Cell = Value> {
    pub kind: Kind,
    pub cells: Vec<Cell>,
}

pub type Constant = Datum<f64>;

impl<Cell: Copy> Datum<Cell> {
    pub fn filled(kind: Kind, cell: Cell) -> Self {
        Datum { kind, cells: vec![cell; kind.cell_count()] }
    }

    pub fn number(cell: Cell) -> Self {
        Datum::filled(Kind::Number, cell)
    }

    pub fn matrix(rows: usize, columns: usize, mut cell: impl FnMut(usize, usize) -> Cell) -> Self {
        let cells = (0..rows * columns).map(|at| cell(at / columns, at % columns)).collect();
        Datum { kind: Kind::Matrix { rows, columns }, cells }
    }

    pub fn map<Other>(&self, change: impl FnMut(Cell) -> Other) -> Datum<Other> {
        Datum { kind: self.kind, cells: self.cells.iter().copied().map(change).collect() }
    }

    /// The element at a place within the shape.
    pub fn at(&self, row: usize, column: usize) -> Cell {
        self.cells[row * self.kind.shape().1 + column]
    }

    /// What meets this place of a matrix: a number meets every place.
    pub fn meeting(&self, row: usize, column: usize) -> Option<Cell> {
        match self.kind {
            Kind::Matrix { rows, columns } => {
                (row < rows && column < columns).then(|| self.at(row, column))
            }
            _ => Some(self.cells[0]),
        }
    }

    /// The value in a variable of `kind`, which a number fills.
    pub fn spread(self, kind: Kind) -> Self {
        if self.kind == kind { self } else { Datum::filled(kind, self.cells[0]) }
    }
}

impl Datum {
    pub fn folded(&self, b: &ExprBuilder) -> Option<Constant> {
        let cells = self.cells.iter().map(|&cell| b.as_constant(cell)).collect::<Option<_>>()?;
        Some(Datum { kind: self.kind, cells })
    }

    /// Combines the cells with those of `other`, which has the same kind.
    pub fn zip(&self, other: &Datum, mut combine: impl FnMut(Value, Value) -> Value) -> Datum {
        let cells = self.cells.iter().zip(&other.cells).map(|(&a, &b)| combine(a, b)).collect();
        Datum { kind: self.kind, cells }
    }
}
