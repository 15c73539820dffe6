//! The loop that takes a batch's records in order.

use exprc_ir::{Builder, Callee, FuncId, Function, Module, Op, Span, Type, Value};

use super::layout::{Cell, INPUTS, RESULTS, Status, offset, row_index, store_result};
use crate::syntax::program::Input;

/// How specialised code tries a row, before general code has to.
#[derive(Clone, Copy)]
pub enum FirstTry {
    /// There is none.
    None,
    /// It has already run, as a kernel.
    Done,
    /// It keeps state, and is called row by row.
    Call(FuncId),
}

/// Leaves in [`Cell::Row`] how many rows it finished, also if it fails.
pub fn lower(
    module: &Module,
    first_try: FirstTry,
    record: FuncId,
    inputs: &[Input],
    results: usize,
    reset_steps: Option<Callee>,
) -> Function {
    let mut builder = Builder::new(&[Type::I64]);
    let b = &mut builder;
    Cell::Row.store_int(b, 0);
    b.begin_loop();
    let row = Cell::Row.load(b);
    let count = Cell::RowCount.load(b);
    let written = Cell::Written.load(b);
    let has_rows = b.ilt(row, count);
    let has_room = b.ilt(written, b.param(0));
    let goes_on = b.and(has_rows, has_room);
    b.loop_while(goes_on, Span::NONE);
    if let Some(reset) = reset_steps {
        b.call(module, reset, &[], Span::NONE);
    }

    let is_deferred = match first_try {
        FirstTry::None => b.bool(true),
        FirstTry::Done => has_status(b, results, Status::Deferred),
        FirstTry::Call(special) => {
            let arguments: Vec<_> =
                (0..inputs.len()).map(|slot| load_input(b, slot, inputs[slot])).collect();
            for (column, value) in
                b.call(module, special, &arguments, Span::NONE).into_iter().enumerate()
            {
                store_result(b, column, value);
            }
            has_status(b, results, Status::Deferred)
        }
    };
    b.begin_if(is_deferred);
    b.call(module, record, &[], Span::NONE);
    b.end_if(&[]);

    let is_kept = has_status(b, results, Status::Kept);
    let one_more = offset(b, written, 1);
    let written = b.select(is_kept, one_more, written);
    let next = offset(b, row, 1);
    Cell::Written.store(b, written);
    Cell::Row.store(b, next);
    b.end_loop();
    builder.finish(&[])
}

/// The current row's `input`, which is column `slot` of the batch.
pub fn load_input(b: &mut Builder, slot: usize, input: Input) -> Value {
    if input == Input::OutputNumber {
        let written = Cell::Written.load(b);
        let number = offset(b, written, 1);
        return b.op(Op::ToFloat, &[number]);
    }
    let index = row_index(b, slot);
    b.load(Type::F64, INPUTS, index, Span::NONE)
}

fn has_status(b: &mut Builder, results: usize, status: Status) -> Value {
    let index = row_index(b, results);
    let actual = b.load(Type::F64, RESULTS, index, Span::NONE);
    let wanted = b.float(status.code());
    b.eq(actual, wanted)
}
