//! Compiling and running.

use std::ffi::{CString, c_char};
use std::iter::once;
use std::mem::MaybeUninit;
use std::ops::Range;

use exprc::{Array, ArrayMut, Builder, Formula};
use exprc_jit::are_apart;

use crate::boundary::{
    Failure, c_string, exprc_status, guard, items, items_mut, misuse, present, text,
};
use crate::builder::exprc_builder;

/// A compiled formula. Any number of threads may run it at once.
pub struct exprc_formula {
    formula: Formula,
    variable_names: Vec<CString>,
    output_names: Vec<CString>,
}

/// What `make` gives, or NULL after a failure.
fn boxed(make: impl FnOnce() -> Result<Formula, Failure>) -> Option<Box<exprc_formula>> {
    let mut made = None;
    guard(|| {
        let formula = make()?;
        let [variable_names, output_names] = [formula.variables(), formula.outputs()]
            .map(|names| names.iter().map(|name| c_string(name)).collect());
        made = Some(Box::new(exprc_formula { formula, variable_names, output_names }));
        Ok(())
    });
    made
}

/// `names` must be NULL or point at `count` C strings that last.
unsafe fn texts<'a>(names: *const *const c_char, count: usize) -> Result<Vec<&'a str>, Failure> {
    // SAFETY: the caller vouches for them.
    unsafe { items(names, count)?.iter().map(|&name| text(name)).collect() }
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
    boxed(|| {
        // SAFETY: the header asks for C strings, and for as many as the count says.
        let (source, names) = unsafe { (text(source)?, texts(variables, count)?) };
        Ok(builder.map_or(&Builder::new(), |builder| &builder.0).compile(source, &names)?)
    })
}

/// `exprc_compile` for the variables that the text needs, in its order. `exprc_variable_name`
/// tells them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_compile_inferred(
    builder: Option<&exprc_builder>,
    source: *const c_char,
) -> Option<Box<exprc_formula>> {
    boxed(|| {
        // SAFETY: the header asks for a C string.
        let source = unsafe { text(source) }?;
        let builder = builder.map_or_else(Builder::new, |builder| builder.0.clone());
        let names = builder.variables(source)?;
        Ok(builder.compile(source, &names.iter().map(String::as_str).collect::<Vec<_>>())?)
    })
}

/// A new formula of the same variables, whose outputs are the derivatives of the value with
/// respect to each of the `count` names. It gives NULL on failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_gradient(
    formula: Option<&exprc_formula>,
    names: *const *const c_char,
    count: usize,
) -> Option<Box<exprc_formula>> {
    // SAFETY: the header asks for as many C strings as the count says.
    boxed(|| Ok(present(formula)?.formula.gradient(&unsafe { texts(names, count) }?)?))
}

/// Frees a formula and its code; NULL is ignored.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_free(formula: Option<Box<exprc_formula>>) {
    drop(formula);
}

/// How many variables the formula has.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_variable_count(formula: Option<&exprc_formula>) -> usize {
    formula.map_or(0, |formula| formula.variable_names.len())
}

/// A variable's name, which lasts as long as the formula, or NULL if there is no such variable.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_variable_name(
    formula: Option<&exprc_formula>,
    index: usize,
) -> *const c_char {
    formula
        .and_then(|formula| formula.variable_names.get(index))
        .map_or(std::ptr::null(), |name| name.as_ptr())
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

/// Writes every output for one row of `count` arguments to `outputs`, which may not overlap them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_call_into(
    formula: Option<&exprc_formula>,
    args: *const f64,
    count: usize,
    outputs: *mut f64,
    output_count: usize,
) -> exprc_status {
    guard(|| {
        if !are_apart(once(addresses(args, count)), once(addresses(outputs, output_count))) {
            return Err(misuse("the outputs overlap the arguments"));
        }
        // SAFETY: the header asks for as many items as the counts say.
        let (args, outputs) = unsafe { (items(args, count)?, items_mut(outputs, output_count)?) };
        Ok(present(formula)?.formula.call_into(args, outputs)?)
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
        // SAFETY: the header asks for as many columns as the count says, each with `rows` items.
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
    let are_first_apart = |count: usize| {
        let written = outputs[..count].iter().map(|&column| addresses(column, rows));
        are_apart(inputs.iter().map(|&column| addresses(column, rows)), written)
    };
    if !are_first_apart(outputs.len()) {
        let at = (0..outputs.len()).take_while(|&at| are_first_apart(at + 1)).count();
        return Err(misuse(format!("output {at} overlaps another column")));
    }
    // SAFETY: the caller vouches for `rows` items in each, and the outputs stand apart.
    unsafe {
        let outputs: Result<_, _> = outputs.iter().map(|&column| items_mut(column, rows)).collect();
        Ok((slices(inputs, rows)?, outputs?))
    }
}

unsafe fn slices<'a, T>(columns: &[*const T], rows: usize) -> Result<Vec<&'a [T]>, Failure> {
    // SAFETY: the caller vouches for `rows` items in each.
    columns.iter().map(|&column| unsafe { items(column, rows) }).collect()
}

fn addresses<T>(start: *const T, count: usize) -> Range<usize> {
    start.addr()..start.addr().saturating_add(count.saturating_mul(size_of::<T>()))
}
