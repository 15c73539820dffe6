//! Matrices, as one SSA value for each element.

use exprc_ir::{Builder, Op, Span, Value};
use exprc_support::Diagnostic;

use super::{Datum, Environment, Lowering};
use crate::Result;
use crate::syntax::ExprId;

/// A constant matrix with more elements is indexed as a table, not by a chain of selects.
const MOST_SELECTED: usize = 64;
const EXPONENT_BITS: i64 = 0x7ff << 52;

impl<E: Environment> Lowering<'_, E> {
    pub(super) fn matrix_literal(&mut self, rows: &[Vec<ExprId>], span: Span) -> Result<Datum> {
        let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
        self.reserve(rows.len() * columns, span)?;
        let zero = self.b.float(0.0);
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
        if let Some(table) = matrix.folded(self.b).filter(|table| table.cells.len() > MOST_SELECTED)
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
        let ((rows, across), (down, columns)) = (left.kind.shape(), right.kind.shape());
        let terms = across.min(down);
        self.reserve((rows * columns).saturating_mul(terms), span)?;
        Ok(Datum::matrix(rows, columns, |row, column| {
            let products: Vec<_> =
                (0..terms).map(|k| self.b.mul(left.at(row, k), right.at(k, column))).collect();
            fold(self.b, Op::Add, &products)
        }))
    }

    /// Gauss-Jordan elimination without fractions, which is exact on small whole numbers and so
    /// finds their singular matrices.
    pub(super) fn inverse(&mut self, matrix: &Datum, span: Span) -> Result<Datum> {
        let (size, columns) = matrix.kind.shape();
        if size != columns {
            return Err(Diagnostic::error(
                format!("{} has no inverse: it is not square", matrix.kind),
                span,
            ));
        }
        self.reserve(size.saturating_pow(3).saturating_mul(8), span)?;
        let b = &mut *self.b;
        let mut rows: Vec<Vec<Value>> =
            (0..size).map(|row| augmented_row(b, matrix, row)).collect();
        let (zero, mut divisor, mut is_singular) = (b.float(0.0), b.float(1.0), b.bool(false));
        for k in 0..size {
            raise_pivot(b, &mut rows[k..], k);
            let pivots = rows[k].clone();
            let vanishes = b.eq(pivots[k], zero);
            is_singular = b.or(is_singular, vanishes);
            for (_, row) in rows.iter_mut().enumerate().filter(|(at, _)| *at != k) {
                let factor = row[k];
                for (cell, &above) in row.iter_mut().zip(&pivots).skip(k + 1) {
                    let (kept, taken) = (b.mul(*cell, pivots[k]), b.mul(factor, above));
                    let difference = b.sub(kept, taken);
                    *cell = b.div(difference, divisor);
                }
            }
            divisor = pivots[k];
        }
        if self.traps {
            let fails = b.and(self.guard, is_singular);
            b.trap_if(fails, "this matrix has no inverse: it is singular", span);
        }
        Ok(Datum::matrix(size, size, |row, column| b.div(rows[row][size + column], divisor)))
    }
}

/// `op` over one or more values, from left to right.
pub(super) fn fold(b: &mut Builder, op: Op, values: &[Value]) -> Value {
    values[1..].iter().fold(values[0], |so_far, &value| b.op(op, &[so_far, value]))
}

fn pick(b: &mut Builder, cells: &[Value], index: Value) -> Value {
    let outside = b.float(0.0);
    cells.iter().enumerate().fold(outside, |otherwise, (at, &cell)| {
        let at = b.float(at as f64);
        let is_here = b.eq(index, at);
        b.select(is_here, cell, otherwise)
    })
}

/// A row of the matrix and of the identity, scaled by a power of two so that no minor overflows.
fn augmented_row(b: &mut Builder, matrix: &Datum, row: usize) -> Vec<Value> {
    let size = matrix.kind.shape().0;
    let mut cells: Vec<Value> = (0..size).map(|column| matrix.at(row, column)).collect();
    let mut sizes: Vec<Value> = cells.iter().map(|&cell| b.op(Op::Abs, &[cell])).collect();
    sizes.push(b.float(f64::MIN_POSITIVE));
    let largest = fold(b, Op::Max, &sizes);
    let (bits, mask) = (b.op(Op::Bits, &[largest]), b.int(EXPONENT_BITS));
    let exponent = b.op(Op::IAnd, &[bits, mask]);
    let scale = b.op(Op::FromBits, &[exponent]);
    cells.extend((0..size).map(|column| b.float(f64::from(column == row))));
    cells.into_iter().map(|cell| b.div(cell, scale)).collect()
}

/// Brings the row whose `column` is largest to the top.
fn raise_pivot(b: &mut Builder, rows: &mut [Vec<Value>], column: usize) {
    let Some((top, below)) = rows.split_first_mut() else { return };
    for row in below {
        let [held, offered] = [top[column], row[column]].map(|cell| b.op(Op::Abs, &[cell]));
        let swaps = b.lt(held, offered);
        for (upper, lower) in top.iter_mut().zip(row).skip(column) {
            (*upper, *lower) = (b.select(swaps, *lower, *upper), b.select(swaps, *upper, *lower));
        }
    }
}
