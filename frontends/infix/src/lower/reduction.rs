//! Statistics of several arguments, or of a single argument's rows.

use exprc_ir::{Builder, Op, Value};

use super::builtin::combine;

pub(super) fn sum(b: &mut Builder, x: &[Value]) -> Value {
    gather(b, Op::Add, Op::RowSum, x)
}

pub(super) fn min(b: &mut Builder, x: &[Value]) -> Value {
    gather(b, Op::Min, Op::RowMin, x)
}

pub(super) fn max(b: &mut Builder, x: &[Value]) -> Value {
    gather(b, Op::Max, Op::RowMax, x)
}

pub(super) fn mean(b: &mut Builder, x: &[Value]) -> Value {
    let total = sum(b, x);
    let size = size(b, x);
    b.div(total, size)
}

pub(super) fn count(b: &mut Builder, x: &[Value]) -> Value {
    let ones = each(b, x, |b, x| {
        let is_number = b.eq(x, x);
        b.one_if(is_number)
    });
    sum(b, &ones)
}

pub(super) fn nansum(b: &mut Builder, x: &[Value]) -> Value {
    let terms = filled(b, x, 0.0);
    sum(b, &terms)
}

pub(super) fn nanmean(b: &mut Builder, x: &[Value]) -> Value {
    let total = nansum(b, x);
    let count = count(b, x);
    b.div(total, count)
}

pub(super) fn nanmin(b: &mut Builder, x: &[Value]) -> Value {
    let terms = filled(b, x, f64::INFINITY);
    let least = min(b, &terms);
    unless_all_missing(b, x, least)
}

pub(super) fn nanmax(b: &mut Builder, x: &[Value]) -> Value {
    let terms = filled(b, x, f64::NEG_INFINITY);
    let greatest = max(b, &terms);
    unless_all_missing(b, x, greatest)
}

/// The corrected two-pass formula. The deviations' own sum takes out the error of the mean.
pub(super) fn variance(b: &mut Builder, x: &[Value]) -> Value {
    let mean = mean(b, x);
    let deviations = each(b, x, |b, x| b.sub(x, mean));
    let squares = each(b, &deviations, |b, deviation| b.mul(deviation, deviation));
    let operands = [sum(b, &squares), sum(b, &deviations), size(b, x)];
    b.postfix("a b c div b mul sub 0 max c 1 sub div", exprc_ir::Accuracy::Standard, &operands)
}

pub(super) fn stdev(b: &mut Builder, x: &[Value]) -> Value {
    let variance = variance(b, x);
    b.op(Op::Sqrt, &[variance])
}

fn gather(b: &mut Builder, pairwise: Op, over_rows: Op, x: &[Value]) -> Value {
    if x.len() == 1 { b.op(over_rows, x) } else { combine(b, pairwise, x) }
}

/// How many values there are, missing ones too.
fn size(b: &mut Builder, x: &[Value]) -> Value {
    let in_a_row = b.float(x.len() as f64);
    if x.len() == 1 { sum(b, &[in_a_row]) } else { in_a_row }
}

fn each(b: &mut Builder, x: &[Value], make: impl Fn(&mut Builder, Value) -> Value) -> Vec<Value> {
    x.iter().map(|&x| make(b, x)).collect()
}

fn filled(b: &mut Builder, x: &[Value], in_place_of_nan: f64) -> Vec<Value> {
    let filler = b.float(in_place_of_nan);
    each(b, x, |b, x| {
        let is_number = b.eq(x, x);
        b.select(is_number, x, filler)
    })
}

fn unless_all_missing(b: &mut Builder, x: &[Value], result: Value) -> Value {
    let count = count(b, x);
    let has_any = b.is_nonzero(count);
    let nan = b.float(f64::NAN);
    b.select(has_any, result, nan)
}
