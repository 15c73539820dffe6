//! Matrices, as one SSA value for each element.

use exprc_ir::{ExprBuilder, Op, Span, Value};
use exprc_support::Diagnostic;

use super::{Datum, Environment, Lowering};
use crate::Result;
use crate::syntax::ExprId;

/// A constant matrix with more elements is indexed as a table, not by a chain of selects.
const MAX_SELECTED: usize = 64;
const EXPONENT_BITS: i64 = 0x7ff << 52;

impl<E: Environment> Lowering<'_, E> {
    pub(super) fn matrix_literal(&mut self, rows: &[Vec<ExprId>], span: Span) -> Result<Datum> {
        let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
        self.reserve(rows.len() * columns, span)?;
        let zero = self.b.of(0.0);
        let mut matrix = Datum::matrix(rows.len(), columns, |_, _| zero);
        for (cells, row) in matrix.cells.chunks_mut(columns).zip(rows) {
            for (cell, &element) in cells.iter_mut().zip(row) {
                *cell = self.number(element)?;
            }
        }
        Ok(matrix)
    }

    /// The element at whole indices, or 0 outside the matrix.
    pub(super) fn element(&mut self, matrix: &Datum, row: Value, column: Value) -> Value {
        let (rows, columns) = matrix.kind.shape();
        if let Some(table) = matrix.folded(self.b).filter(|table| table.cells.len() > MAX_SELECTED)
        {
            return self.look_up("element", &[row, column], move |at| {
                let is_inside =
                    (0.0..rows as f64).contains(&at[0]) && (0.0..columns as f64).contains(&at[1]);
                if is_inside { table.at(at[0] as usize, at[1] as usize) } else { 0.0 }
            });
        }
        let picked: Vec<Value> =
            matrix.cells.chunks(columns).map(|cells| pick(self.b, cells, column)).collect();
        pick(self.b, &picked, row)
    }

    pub(super) fn product(&mut self, left: &Datum, right: &Datum, span: Span) -> Result<Datum> {
        let (rows, across) = left.kind.shape();
        let (down, columns) = right.kind.shape();
        let terms = across.min(down);
        self.reserve((rows * columns).saturating_mul(terms), span)?;
        Ok(Datum::matrix(rows, columns, |row, column| {
            self.b.sum((0..terms).map(|k| self.b.mul(left.at(row, k), right.at(k, column))))
        }))
    }

    /// Gauss-Jordan elimination without fractions, which is exact on small whole numbers and so
    /// finds their singular matrices.
    pub(super) fn inverse(&mut self, matrix: &Datum, span: Span) -> Result<Datum> {
        let (size, columns) = matrix.kind.shape();
        if size != columns {
            let message = format!("{} has no inverse: it is not square", matrix.kind);
            return Err(Diagnostic::error(message, span));
        }
        self.reserve(size.saturating_pow(3).saturating_mul(8), span)?;
        let b = self.b;
        let mut rows: Vec<Vec<Value>> =
            (0..size).map(|row| augmented_row(b, matrix, row)).collect();
        let mut divisor = b.of(1.0);
        let mut is_singular = b.of(false);
        for k in 0..size {
            raise_pivot(b, &mut rows[k..], k);
            let pivots = rows[k].clone();
            is_singular = b.or(is_singular, b.eq(pivots[k], 0.0));
            for (_, row) in rows.iter_mut().enumerate().filter(|(at, _)| *at != k) {
                let factor = row[k];
                for (cell, &above) in row.iter_mut().zip(&pivots).skip(k + 1) {
                    *cell = b.div(b.sub(b.mul(*cell, pivots[k]), b.mul(factor, above)), divisor);
                }
            }
            divisor = pivots[k];
        }
        if self.traps {
            let fails = b.and(self.guard, is_singular);
            b.raw().trap_if(fails, "this matrix has no inverse: it is singular", span);
        }
        Ok(Datum::matrix(size, size, |row, column| b.div(rows[row][size + column], divisor)))
    }
}

/// `op` over one or more values, from left to right.
pub(super) fn fold(b: &ExprBuilder, op: Op, values: &[Value]) -> Value {
    values[1..].iter().fold(values[0], |so_far, &value| b.op(op, &[so_far, value]))
}

fn pick(b: &ExprBuilder, cells: &[Value], index: Value) -> Value {
    let choose = |rest, (at, &cell)| b.select(b.eq(index, at as f64), cell, rest);
    cells.iter().enumerate().fold(b.of(0.0), choose)
}

/// A row of the matrix and of the identity, scaled by a power of two so that no minor overflows.
fn augmented_row(b: &ExprBuilder, matrix: &Datum, row: usize) -> Vec<Value> {
    let size = matrix.kind.shape().0;
    let mut cells: Vec<Value> = (0..size).map(|column| matrix.at(row, column)).collect();
    let mut sizes: Vec<Value> = cells.iter().map(|&cell| b.op(Op::Abs, &[cell])).collect();
    sizes.push(b.of(f64::MIN_POSITIVE));
    let largest = fold(b, Op::Max, &sizes);
    let scale = b.op(Op::FromBits, &[b.iand(b.op(Op::Bits, &[largest]), EXPONENT_BITS)]);
    cells.extend((0..size).map(|column| b.of(f64::from(column == row))));
    cells.into_iter().map(|cell| b.div(cell, scale)).collect()
}

/// Brings the row whose `column` is largest to the top.
fn raise_pivot(b: &ExprBuilder, rows: &mut [Vec<Value>], column: usize) {
    let Some((top, below)) = rows.split_first_mut() else { return };
    for row in below {
        let swaps = b.lt(b.abs(top[column]), b.abs(row[column]));
        for (upper, lower) in top.iter_mut().zip(row).skip(column) {
            (*upper, *lower) = (b.select(swaps, *lower, *upper), b.select(swaps, *upper, *lower));
        }
    }
}
