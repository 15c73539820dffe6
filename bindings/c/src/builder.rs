//! Settings for compiling.

use std::ffi::{c_char, c_void};

use exprc::{Builder, Limit};

use crate::boundary::{Failure, exprc_status, guard, misuse, present, text};

/// Settings for compiling. One builder can compile any number of formulas.
pub struct exprc_builder(pub(crate) Builder);

fn change(
    builder: Option<&mut exprc_builder>,
    changed: impl FnOnce(Builder) -> Result<Builder, Failure>,
) -> exprc_status {
    guard(|| {
        let builder = present(builder)?;
        builder.0 = changed(builder.0.clone())?;
        Ok(())
    })
}

/// A builder with the defaults: infix, the `auto` engine, a thread for each core.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_builder_new() -> Box<exprc_builder> {
    Box::new(exprc_builder(Builder::new()))
}

/// Frees a builder; NULL is ignored. Its formulas stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_builder_free(builder: Option<Box<exprc_builder>>) {
    drop(builder);
}

/// Sets the language, by the name that `--lang` takes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_builder_language(
    builder: Option<&mut exprc_builder>,
    name: *const c_char,
) -> exprc_status {
    // SAFETY: the header asks for a C string.
    change(builder, |builder| Ok(builder.language(unsafe { text(name) }?.parse().map_err(misuse)?)))
}

/// Sets the engine, by the name that `--engine` takes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_builder_engine(
    builder: Option<&mut exprc_builder>,
    name: *const c_char,
) -> exprc_status {
    // SAFETY: the header asks for a C string.
    change(builder, |builder| Ok(builder.engine(unsafe { text(name) }?.parse().map_err(misuse)?)))
}

/// Sets the precision of the arithmetic: "double" or "single".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_builder_precision(
    builder: Option<&mut exprc_builder>,
    name: *const c_char,
) -> exprc_status {
    // SAFETY: the header asks for a C string.
    change(
        builder,
        |builder| Ok(builder.precision(unsafe { text(name) }?.parse().map_err(misuse)?)),
    )
}

/// Sets the most threads that one run may use; 0 means one for each core.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_builder_threads(
    builder: Option<&mut exprc_builder>,
    threads: usize,
) -> exprc_status {
    change(builder, |builder| Ok(builder.threads(threads)))
}

/// Allows fused multiply-adds, regrouping and 4 ULP functions.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_builder_fast(
    builder: Option<&mut exprc_builder>,
    fast: bool,
) -> exprc_status {
    change(builder, |builder| Ok(builder.fast(fast)))
}

/// Stops a call, or a row, after this many loop iterations and calls.
#[unsafe(no_mangle)]
pub extern "C" fn exprc_builder_max_steps(
    builder: Option<&mut exprc_builder>,
    steps: u64,
) -> exprc_status {
    change(builder, |builder| Ok(builder.limit(Limit::Steps, steps)))
}

/// Sets the bound on a limit: "source_size", "nesting", "call_depth", "include_depth", "growth",
/// "memory" or "steps". `UINT64_MAX` lifts it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_builder_limit(
    builder: Option<&mut exprc_builder>,
    name: *const c_char,
    max: u64,
) -> exprc_status {
    change(builder, |builder| {
        // SAFETY: the header asks for a C string.
        Ok(builder.limit(unsafe { text(name) }?.parse().map_err(misuse)?, max))
    })
}

/// A function of the caller's. It gets its arguments, and the `data` that it was added with.
pub type exprc_function =
    Option<unsafe extern "C" fn(args: *const f64, count: usize, data: *mut c_void) -> f64>;

/// Adds a function of `arity` numbers. It and its `data` must last as long as any formula that
/// uses them. If it is `pure`, its calls may be shared, dropped, made on any thread, and made for
/// rows that would skip them. If not, it is called as the text says, on the caller's thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_builder_function(
    builder: Option<&mut exprc_builder>,
    name: *const c_char,
    arity: usize,
    function: exprc_function,
    data: *mut c_void,
    pure: bool,
) -> exprc_status {
    change(builder, |builder| {
        // SAFETY: the header asks for a C string.
        let name = unsafe { text(name) }?;
        let function = present(function)?;
        let data = data.expose_provenance();
        let call = move |args: &[f64]| {
            // SAFETY: the header says how long both must last, and on which threads they are used.
            unsafe {
                function(args.as_ptr(), args.len(), std::ptr::with_exposed_provenance_mut(data))
            }
        };
        Ok(if pure {
            builder.function(name, arity, call)
        } else {
            builder.impure_function(name, arity, call)
        })
    })
}

/// Gives `name` a value that is folded into the code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exprc_builder_constant(
    builder: Option<&mut exprc_builder>,
    name: *const c_char,
    value: f64,
) -> exprc_status {
    // SAFETY: the header asks for a C string.
    change(builder, |builder| Ok(builder.constant(unsafe { text(name) }?, value)))
}
