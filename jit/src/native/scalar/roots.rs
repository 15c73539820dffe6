//! The shapes of machine function that a body is put in.

use cranelift::codegen::ir::condcodes::IntCC;
use cranelift::codegen::ir::{self, InstBuilder};
use cranelift::frontend::FunctionBuilder;
use exprc_ir::{Accuracy, Callee, FuncId, Function, Inst, Type, Value};
use rustc_hash::FxHashSet;

use super::body::{STACK_LIMIT, STEPS, Translator};
use super::{context, ops};
use crate::kernel::{LANES, Plan, Source};
use crate::native::backend::{POINTER, call_rust};

fn return_nothing(b: &mut FunctionBuilder<'_>) {
    b.ins().return_(&[]);
}

fn store_all(b: &mut FunctionBuilder<'_>, values: &[ir::Value], array: ir::Value) {
    values.iter().enumerate().for_each(|(at, &value)| ops::store(b, value, array, at));
}

/// From an array of doubles to a double.
pub(super) fn plain(mut body: Translator<'_, '_, '_>, params: &[ir::Value]) {
    body.function.params().for_each(|param| body.bind_word(param, params[0], param.index()));
    let results = body.translate();
    body.b.ins().return_(&results);
}

/// An [`Entry`](context::Entry) that holds the function's own code.
pub(super) fn function(mut body: Translator<'_, '_, '_>, params: &[ir::Value]) {
    let &[args, results, context, depth] = params else { unreachable!("an entry's parameters") };
    body.enter(context, depth);
    body.function.params().for_each(|param| body.bind_word(param, args, param.index()));
    let values = body.translate();
    store_all(body.b, &values, results);
    return_nothing(body.b);
    body.finish(return_nothing);
}

/// An [`Entry`](context::Entry) that calls [`callee`].
pub(super) fn entry_of_callee(mut body: Translator<'_, '_, '_>, params: &[ir::Value], id: FuncId) {
    let &[args, results, context, depth] = params else { unreachable!("an entry's parameters") };
    body.enter(context, depth);
    let function = body.function;
    let load = |param: Value| ops::load(body.b, function.type_of(param), args, param.index());
    let args: Vec<ir::Value> = function.params().map(load).collect();
    let values = body.call(id, &args, depth);
    store_all(body.b, &values, results);
    return_nothing(body.b);
    body.finish(return_nothing);
}

/// A function that native code calls, with its arguments in registers.
pub(super) fn callee(mut body: Translator<'_, '_, '_>, params: &[ir::Value], id: FuncId) {
    let function = body.function;
    let types: Vec<Type> = function.results.iter().map(|&value| function.type_of(value)).collect();
    let (leading, args) = params.split_at(params.len() - function.param_count);
    let context = leading[0];
    let depth = leading[1];
    let place = leading.get(2).copied();
    let give = |b: &mut FunctionBuilder<'_>, values: &[ir::Value]| {
        if let Some(place) = place {
            store_all(b, values, place);
        }
        b.ins().return_(if place.is_some() { &[] } else { values });
    };
    body.enter(context, depth);
    if function.callees().any(|callee| matches!(callee, Callee::Function(_))) {
        let short = body.cold_block();
        let roomy = body.b.create_block();
        let top = body.b.ins().get_stack_pointer(POINTER);
        let limit = ops::load(body.b, Type::I64, context, STACK_LIMIT);
        let is_short = body.b.ins().icmp(IntCC::UnsignedLessThan, top, limit);
        body.b.ins().brif(is_short, short, &[], roomy, &[]);
        body.b.switch_to_block(short);
        // An entry reads all its arguments before it writes a result.
        let words = body.exchange(args.len().max(types.len()));
        store_all(body.b, args, words);
        let index = body.b.ins().iconst(POINTER, id.index() as i64);
        let helper = context::call_on_new_stack as *const () as usize;
        call_rust(body.b, helper, &[context, index, words, words, depth], POINTER);
        let values = types.iter().enumerate().map(|(at, &ty)| ops::load(body.b, ty, words, at));
        let values: Vec<ir::Value> = values.collect();
        give(body.b, &values);
        body.b.switch_to_block(roomy);
    }
    body.bind(&function.params().collect::<Vec<_>>(), args);
    let values = body.translate();
    give(body.b, &values);
    body.finish(|b| {
        let unread = place.is_none().then(|| ops::constant(b, types[0], 0));
        b.ins().return_(unread.as_slice());
    });
}

/// An [`Entry`](context::Entry) that finishes the loop at `start`, on the interpreter's frame.
pub(super) fn running_loop(mut body: Translator<'_, '_, '_>, params: &[ir::Value], start: usize) {
    let &[frame, _, context, depth] = params else { unreachable!("an entry's parameters") };
    body.enter(context, depth);
    let function = body.function;
    let extents = body.function.extents();
    let carried = function.body[start].results();
    let inside = &function.body[start + 1..=extents[start].end];
    let mut known: FxHashSet<Value> = inside.iter().flat_map(Inst::results).copied().collect();
    for value in carried.iter().copied().chain(inside.iter().flat_map(Inst::operands)) {
        if function.constant_of(value).is_none() && known.insert(value) {
            body.bind_word(value, frame, value.index());
        }
    }
    let current = body.values(carried);
    body.begin_loop(carried, &current);
    inside.iter().for_each(|inst| body.inst(inst));
    for value in visible_after(function, &extents, start) {
        let last = body.value(value);
        ops::store(body.b, last, frame, value.index());
    }
    return_nothing(body.b);
    body.finish(return_nothing);
}

/// The values of the loop at `start` that code after it may read.
fn visible_after(function: &Function, extents: &[exprc_ir::Extent], start: usize) -> Vec<Value> {
    let mut visible = Vec::new();
    let mut at = start;
    while at < extents[start].middle {
        visible.extend(function.body[at].results());
        let hides_what_follows = matches!(function.body[at], Inst::If { .. } | Inst::While { .. });
        at = if hides_what_follows { extents[at].end } else { at + 1 };
    }
    visible
}

/// A loop over a kernel's rows.
pub(super) fn rows(mut body: Translator<'_, '_, '_>, params: &[ir::Value], plan: &Plan) {
    let &[pointers, shared, context, start, end] = params else {
        unreachable!("a row loop's parameters")
    };
    let depth = body.b.ins().iconst(POINTER, 0);
    body.enter(context, depth);
    let [header, iteration, exit] = [(); 3].map(|()| body.b.create_block());
    let row = body.b.append_block_param(header, POINTER);
    body.b.ins().jump(header, &[start.into()]);
    body.b.switch_to_block(header);
    let more = body.b.ins().icmp(IntCC::UnsignedLessThan, row, end);
    body.b.ins().brif(more, iteration, &[], exit, &[]);

    body.b.switch_to_block(iteration);
    let no_steps = body.b.ins().iconst(POINTER, 0);
    ops::store(body.b, no_steps, context, STEPS);
    for param in body.function.params() {
        match plan.sources.get(param.index()) {
            Some(&Source::Pointer(pointer)) => {
                let mut column = ops::load(body.b, Type::I64, pointers, pointer);
                if plan.is_strided(pointer) {
                    let gap = plan.strides[pointer] - plan.elements[pointer].size() as isize;
                    let gaps = body.b.ins().imul_imm_s(row, gap as i64);
                    column = body.b.ins().iadd(column, gaps);
                }
                let item = ops::load_item(body.b, plan.elements[pointer], column, row);
                body.bind(&[param], &[item]);
            }
            Some(Source::Row) => body.bind(&[param], &[row]),
            None => body.bind_word(param, shared, param.index() - plan.sources.len()),
        }
    }
    for (mut result, sink) in body.translate().into_iter().zip(&plan.sinks) {
        let b = &mut *body.b;
        let index = sink.combine.map_or(row, |_| b.ins().band_imm_u(row, LANES as i64 - 1));
        let element = plan.elements[sink.pointer];
        let column = ops::load(b, Type::I64, pointers, sink.pointer);
        if let Some(op) = sink.combine {
            let total = ops::load_item(b, element, column, index);
            result = ops::apply(b, op, Accuracy::Standard, [total, result, result]);
        }
        ops::store_item(b, element, column, index, result);
    }
    let next = body.b.ins().iadd_imm_s(row, 1);
    body.b.ins().jump(header, &[next.into()]);

    body.b.switch_to_block(exit);
    body.b.ins().return_(&[row]);
    body.finish(|b| _ = b.ins().return_(&[row]));
}
