//! Functions and operators on arrays.

use exprc_ir::Op;
use exprc_support::Real;
use exprc_support::decode::decode;
use exprc_support::number::{shortest, strtod};

use super::text::words;
use super::{Answer, Arguments, CallError};
use crate::run::Run;
use crate::value::{Array, Value};

/// The element at `place`, which counts from `base`. Between elements it is interpolated.
pub(crate) fn element(array: &Array, place: [f64; 2], base: f64) -> Result<f64, String> {
    let [row, column] = locate(array, place, base)?;
    let between = |(index, fraction): (usize, Real), at: &dyn Fn(usize) -> Real| match fraction {
        Real(0.0) => at(index),
        _ => at(index) + (at(index + 1) - at(index)) * fraction,
    };
    Ok(between(row, &|row| between(column, &|column| Real(array.at(row, column)))).0)
}

/// Sets the element at `place`, whose fractions are dropped.
pub(crate) fn set_element(
    array: &mut Array,
    place: [f64; 2],
    base: f64,
    value: f64,
) -> Result<f64, String> {
    let [(row, _), (column, _)] = locate(array, place.map(f64::trunc), base)?;
    array.cells[row * array.columns + column] = value;
    Ok(value)
}

/// The whole and fractional parts of a row and a column, from 0.
fn locate(array: &Array, place: [f64; 2], base: f64) -> Result<[(usize, Real); 2], String> {
    let [row, column] = place.map(|index| Real(index) - Real(base));
    let is_inside = |index: Real, size: usize| index.0 >= 0.0 && index.0 <= size as f64 - 1.0;
    if !is_inside(row, array.rows) || !is_inside(column, array.columns) {
        let [row, column] = place.map(shortest);
        let shape = shape(array);
        return Err(format!(
            "[{row}, {column}] is outside a {shape} array that counts from {base}"
        ));
    }
    Ok([row, column].map(|index| (index.0 as usize, index - index.apply(Op::Trunc))))
}

fn shape(array: &Array) -> String {
    format!("{} by {}", array.rows, array.columns)
}

pub(super) fn build(
    run: &Run<'_>,
    rows: usize,
    columns: usize,
    cell: impl Fn(usize, usize) -> Real,
) -> Answer {
    // An empty array's other side counts too, as printing walks it.
    run.reserve((rows.max(1) as u64).saturating_mul(columns.max(1) as u64).saturating_mul(8))?;
    let cells = (0..rows * columns).map(|at| cell(at / columns, at % columns).0).collect();
    Ok(Array { rows, columns, cells }.into())
}

pub(super) fn size(number: f64) -> Result<usize, CallError> {
    match number {
        0.0.. => Ok(number as usize),
        _ => Err(CallError::Error(format!("{} cannot be a size", shortest(number)))),
    }
}

fn mismatch(left: &Array, right: &Array) -> CallError {
    CallError::Error(format!("the shapes {} and {} do not fit", shape(left), shape(right)))
}

fn combine(run: &Run<'_>, arguments: &Arguments<'_>, op: Op) -> Answer {
    let left = arguments.array(0);
    let right = arguments.array(1);
    if (left.rows, left.columns) != (right.rows, right.columns) {
        return Err(mismatch(left, right));
    }
    build(run, left.rows, left.columns, |i, j| Real(left.at(i, j)).with(op, Real(right.at(i, j))))
}

fn scaled(run: &Run<'_>, array: &Array, factor: Real) -> Answer {
    build(run, array.rows, array.columns, |i, j| Real(array.at(i, j)) * factor)
}

pub(super) fn add(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    combine(run, &arguments, Op::Add)
}

pub(super) fn subtract(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    combine(run, &arguments, Op::Sub)
}

pub(super) fn negate(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    scaled(run, arguments.array(0), Real(-1.0))
}

pub(super) fn scale(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    scaled(run, arguments.array(0), Real(arguments.numbers[0]))
}

pub(super) fn divide(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    scaled(run, arguments.array(0), Real(1.0) / Real(arguments.numbers[0]))
}

pub(super) fn product(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let left = arguments.array(0);
    let right = arguments.array(1);
    if left.columns != right.rows {
        return Err(mismatch(left, right));
    }
    let work = (left.cells.len() as u64).saturating_mul(right.columns as u64);
    run.count_steps(arguments.at, work)?;
    let cancel = &run.session.runtime.cancel;
    let product = build(run, left.rows, right.columns, |i, j| {
        let terms = if cancel.is_cancelled() { 0 } else { left.columns };
        (0..terms).fold(Real(0.0), |sum, k| sum + Real(left.at(i, k)) * Real(right.at(k, j)))
    });
    run.count_steps(arguments.at, 0)?;
    product
}

pub(super) fn make(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let [rows, columns, fill] = arguments.numbers;
    build(run, size(rows)?, size(columns)?, |_, _| Real(fill))
}

pub(super) fn identity(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let size = size(arguments.numbers[0])?;
    build(run, size, size, |i, j| Real((i == j).into()))
}

pub(super) fn transpose(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let array = arguments.array(0);
    build(run, array.columns, array.rows, |i, j| Real(array.at(j, i)))
}

pub(super) fn linear(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let [first, last, _] = arguments.numbers.map(Real);
    let count = size(arguments.numbers[2])?;
    let step = (last - first) / Real((count.max(2) - 1) as f64);
    build(run, count, 1, |i, _| first + Real(i as f64) * step)
}

/// The number that each word starts with.
pub(super) fn numbers(
    run: &Run<'_>,
    text: &[u8],
    delimiters: &[u8],
) -> Result<Vec<f64>, CallError> {
    let words = || words(text, delimiters).filter(|word| !word.trim_ascii().is_empty());
    run.reserve(8 * words().count() as u64)?;
    let number = |word| match strtod(word) {
        Some((number, _)) => Ok(number),
        None => Err(CallError::Error(format!("`{}` is not a number", decode(word).escape_debug()))),
    };
    words().map(number).collect()
}

pub(super) fn from_string(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    Ok(Array::column(numbers(run, arguments.text(0), arguments.text(1))?).into())
}

pub(super) fn tensor(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    match numbers(run, arguments.text(0), arguments.text(1))?[..] {
        [xx, yy, zz, xy, yz, xz] => {
            Ok(Array { rows: 3, columns: 3, cells: vec![xx, xy, xz, xy, yy, yz, xz, yz, zz] }
                .into())
        }
        ref other => Err(CallError::Error(format!("it takes 6 values, not {}", other.len()))),
    }
}

/// The eigenvalues of a symmetric tensor, by Jacobi's rotations.
pub(super) fn principal_stress(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    /// Convergence is quadratic, so a 3 by 3 matrix needs far fewer.
    const SWEEPS: usize = 12;
    let array = arguments.array(0);
    if (array.rows, array.columns) != (3, 3) {
        return Err(CallError::Error(format!("it takes a 3 by 3 array, not {}", shape(array))));
    }
    let mut diagonal = [0, 1, 2].map(|i| Real(array.at(i, i)));
    // Each is the entry that shares neither row nor column with its index.
    let mut off = [(1, 2), (0, 2), (0, 1)].map(|(i, j)| Real(array.at(i, j)));
    for (p, q, r) in [(0, 1, 2), (0, 2, 1), (1, 2, 0)].repeat(SWEEPS) {
        if off[r] != Real(0.0) {
            let cotangent = (diagonal[q] - diagonal[p]) / (Real(2.0) * off[r]);
            let root = Real::exact(Op::Hypot, [cotangent, Real(1.0)]).with(Op::CopySign, cotangent);
            let tangent = Real(1.0) / (cotangent + root);
            let cosine = Real(1.0) / Real::exact(Op::Hypot, [tangent, Real(1.0)]);
            diagonal[p] = diagonal[p] - tangent * off[r];
            diagonal[q] = diagonal[q] + tangent * off[r];
            (off[q], off[p], off[r]) = (
                cosine * (off[q] - tangent * off[p]),
                cosine * (off[p] + tangent * off[q]),
                Real(0.0),
            );
        }
    }
    let mut values = diagonal.map(|value| value.0);
    values.sort_by(|a, b| b.total_cmp(a));
    Ok(Array::column(values.to_vec()).into())
}

pub(super) fn print(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let array = arguments.array(0);
    let mut text = Vec::new();
    for row in 0..array.rows {
        if row > 0 {
            text.push(b'\n');
        }
        for column in 0..array.columns {
            run.reserve(text.len() as u64)?;
            run.count_steps(arguments.at, 0)?;
            text.push(b'\t');
            run.session.symbols.write_number(&mut text, array.at(row, column));
        }
    }
    Ok(Value::text(text))
}
