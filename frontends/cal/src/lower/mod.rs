//! Lowers a program to IR, twice.
//!
//! [`general`] code does all that the language allows, in the order that Radiance does it: lazy
//! arguments in frames, functions as values, faults that spread, errors. [`special`] code is the same
//! program with its calls unfolded into one pure function of a record. That one handles nothing
//! unusual. It only notices: a row that meets a fault or an error is *deferred*, and the
//! [`driver`] runs it again in general code.

mod channels;
mod derivative;
mod driver;
mod general;
pub mod layout;
mod library;
mod special;

use exprc_ir::{FuncId, Function, Limit, Memory, Module, Signature};
use exprc_support::{Diagnostic, HostCalls};

use crate::syntax::ExprId;
use crate::syntax::program::{Input, Program};
pub use channels::{Channels, Results};
use driver::FirstTry;
pub use general::{NOT_READ_YET, OUT_OF_RANGE};
use layout::HostCall;
pub use special::fold;

/// What to compute for each record.
#[derive(Clone, Copy, Debug)]
pub struct Job<'a> {
    pub results: &'a [ExprId],
    /// Rejects a record by not being positive.
    pub condition: Option<ExprId>,
    pub channels: Channels<'a>,
    /// Whether there may be many records. Each then has its own values of the `=` variables.
    pub is_batch: bool,
    /// Asks for a derivative in place of each result: for each order, the inputs that vary.
    pub with_respect_to: &'a [Vec<Input>],
}

impl<'a> Job<'a> {
    /// The `results` of every record of a table.
    pub fn of_columns(results: &'a [ExprId]) -> Self {
        let channels = Channels::Columns;
        Self { results, condition: None, channels, is_batch: true, with_respect_to: &[] }
    }
}

#[derive(Debug)]
pub struct Lowered {
    pub module: Module,
    /// Finishes a batch, in order. It takes the most records that may be written in all.
    pub driver: FuncId,
    /// A pure function from a row's inputs to its results and status, to be run before the driver.
    pub kernel: Option<FuncId>,
    pub inputs: Vec<Input>,
    pub tables: Vec<f64>,
    pub host_calls: HostCalls<HostCall>,
    /// What the code may ask the host to say, by number.
    pub warnings: Vec<Diagnostic>,
}

/// Specialised code that needs no buffer, if the program has such.
pub fn lower_without_memory(
    program: &Program,
    job: Job,
    inputs: &[Input],
    state: &Memory,
) -> Option<Function> {
    let special = special::lower(program, job, inputs, state, false)?;
    special.is_pure.then_some(special.function)
}

/// `state` tells which `:` variables are settled.
pub fn lower(program: &Program, job: Job, state: &Memory) -> Result<Lowered, Diagnostic> {
    let general::General { mut module, mut host_calls, record, inputs, warnings } =
        general::lower(program, job)?;
    let special =
        job.is_batch.then(|| special::lower(program, job, &inputs, state, true)).flatten();
    let (first_try, kernel, tables) = match special {
        None => (FirstTry::None, None, Vec::new()),
        Some(special::Special { function, is_pure, tables }) => {
            let id = module.add("specialised", function);
            if is_pure {
                let kernel = derivative::of_kernel(&mut module, id, &inputs, job.with_respect_to);
                (if kernel.is_some() { FirstTry::Done } else { FirstTry::None }, kernel, tables)
            } else if job.with_respect_to.is_empty() {
                (FirstTry::Call(id), None, tables)
            } else {
                (FirstTry::None, None, Vec::new())
            }
        }
    };
    let reset_steps = (program.limits.get(Limit::Steps) != u64::MAX).then(|| {
        let signature = Signature::new("reset_steps", &[], &[]);
        host_calls.declare(&mut module, HostCall::ResetSteps, signature)
    });
    let driver = driver::lower(&module, first_try, record, &inputs, job.results.len(), reset_steps);
    Ok(Lowered {
        driver: module.add("batch", driver),
        module,
        kernel,
        inputs,
        tables,
        host_calls,
        warnings,
    })
}
