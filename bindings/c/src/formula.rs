//! Compiling and running.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use exprc::{Array, ArrayMut, Builder, Formula};

use crate::boundary::{
    Failure, c_string, exprc_status, guard, items, items_mut, misuse, present, text,
};
use crate::builder::exprc_builder;

/// A compiled formula. Any number of threads may run it at once.
pub struct exprc_formula {
    formula: Formula,
    output_names: Vec<CString>,
}

/// Compiles a formula of `count` variables, with `builder`, or the defaults if that is NULL.
/// It gives NULL on failure, and `exprc_last_error` then has the message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_compile(
    builder: Option<&exprc_builder>,
    source: *const c_char,
    variables: *const *const c_char,
    count: usize,
) -> Option<Box<exprc_formula>> {
    let mut compiled = None;
    guard(|| {
        // SAFETY: the header asks for C strings, and for as many as the count says.
        let (source, names): (_, Result<Vec<&str>, _>) = unsafe {
            (text(source)?, items(variables, count)?.iter().map(|&name| text(name)).collect())
        };
        let formula =
            builder.map_or(&Builder::new(), |builder| &builder.0).compile(source, &names?)?;
        let output_names = formula.outputs().iter().map(|name| c_string(name)).collect();
        compiled = Some(Box::new(exprc_formula { formula, output_names }));
        Ok(())
    });
    compiled
}

/// Frees a formula and its code; NULL is ignored.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_free(formula: Option<Box<exprc_formula>>) {
    drop(formula);
}

/// How many outputs the formula has: the names that it assigns, and `value` for a bare last
/// expression.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_output_count(formula: Option<&exprc_formula>) -> usize {
    formula.map_or(0, |formula| formula.output_names.len())
}

/// An output's name, which lasts as long as the formula, or NULL if there is no such output.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_output_name(
    formula: Option<&exprc_formula>,
    index: usize,
) -> *const c_char {
    formula
        .and_then(|formula| formula.output_names.get(index))
        .map_or(std::ptr::null(), |name| name.as_ptr())
}

/// Writes the formula's value for one row of `count` arguments to `result`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_call(
    formula: Option<&exprc_formula>,
    args: *const f64,
    count: usize,
    result: Option<&mut MaybeUninit<f64>>,
) -> exprc_status {
    guard(|| {
        // SAFETY: the header asks for as many arguments as the count says.
        present(result)?.write(present(formula)?.formula.call(unsafe { items(args, count) }?)?);
        Ok(())
    })
}

/// Computes `rows` rows, from a column for each variable into a column for each output.
/// An output that overlaps another column is an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_map(
    formula: Option<&exprc_formula>,
    columns: *const *const f64,
    column_count: usize,
    outputs: *const *mut f64,
    output_count: usize,
    rows: usize,
) -> exprc_status {
    guard(|| {
        // SAFETY: the header asks for as many pointers as the counts say, each with `rows` items.
        let (inputs, mut outputs) =
            unsafe { apart(items(columns, column_count)?, items(outputs, output_count)?, rows)? };
        Ok(present(formula)?.formula.map(&inputs, &mut outputs)?)
    })
}

/// `exprc_map` for columns of floats. The arithmetic is in the formula's own precision.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_map_floats(
    formula: Option<&exprc_formula>,
    columns: *const *const f32,
    column_count: usize,
    outputs: *const *mut f32,
    output_count: usize,
    rows: usize,
) -> exprc_status {
    guard(|| {
        // SAFETY: the header asks for as many pointers as the counts say, each with `rows` items.
        let (inputs, outputs) =
            unsafe { apart(items(columns, column_count)?, items(outputs, output_count)?, rows)? };
        let inputs: Vec<_> = inputs.into_iter().map(Array::new).collect();
        let mut outputs: Vec<_> = outputs.into_iter().map(ArrayMut::new).collect();
        Ok(present(formula)?.formula.map_arrays(&inputs, &mut outputs)?)
    })
}

/// Writes the value of a formula that reduces `rows` rows to one, such as `mean(x*x)`, to `result`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_reduce(
    formula: Option<&exprc_formula>,
    columns: *const *const f64,
    column_count: usize,
    rows: usize,
    result: Option<&mut MaybeUninit<f64>>,
) -> exprc_status {
    guard(|| {
        // SAFETY: the header asks for as many columns as the count says, each with `rows` cells.
        let inputs = unsafe { slices(items(columns, column_count)?, rows) }?;
        present(result)?.write(present(formula)?.formula.reduce(&inputs)?);
        Ok(())
    })
}

type Columns<'a, T> = (Vec<&'a [T]>, Vec<&'a mut [T]>);

/// The inputs and the outputs, unless an output overlaps another column.
unsafe fn apart<'a, T>(
    inputs: &[*const T],
    outputs: &[*mut T],
    rows: usize,
) -> Result<Columns<'a, T>, Failure> {
    for (at, output) in outputs.iter().enumerate() {
        let mut others =
            inputs.iter().map(|c| c.addr()).chain(outputs[..at].iter().map(|c| c.addr()));
        if others.any(|other| other.abs_diff(output.addr()) / size_of::<T>() < rows) {
            return Err(misuse(format!("output {at} overlaps another column")));
        }
    }
    // SAFETY: the caller vouches for `rows` items in each, and the outputs stand apart.
    unsafe {
        let outputs: Result<_, _> = outputs.iter().map(|&cells| items_mut(cells, rows)).collect();
        Ok((slices(inputs, rows)?, outputs?))
    }
}

unsafe fn slices<'a, T>(columns: &[*const T], rows: usize) -> Result<Vec<&'a [T]>, Failure> {
    // SAFETY: the caller vouches for `rows` items in each.
    columns.iter().map(|&cells| unsafe { items(cells, rows) }).collect()
}
