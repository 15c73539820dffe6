//! The built-in functions.

use exprc_ir::{Builder, Op, Value};

use super::matrix::fold;
use super::operators::{elementwise, floored_quotient, scalar};
use super::{Datum, Environment, Kind, Lowering, Output, wrong_kind};
use crate::syntax::{Binary, ExprId, Function};
use crate::{Result, unsupported};

impl<E: Environment> Lowering<'_, E> {
    pub(super) fn call(
        &mut self,
        function: Function,
        args: &[ExprId],
        call: ExprId,
    ) -> Result<Datum> {
        Ok(match function {
            Function::Each(op) => self.numeric(args[0])?.map(|x| self.b.op(op, &[x])),
            Function::Round => self.numeric(args[0])?.map(|x| round(self.b, x)),
            Function::Atan => Datum::number(self.atan(args)?),
            Function::Extreme(op) => {
                let first = self.numeric(args[0])?;
                args[1..].iter().try_fold(first, |so_far, &arg| {
                    self.reserve(so_far.cells.len(), self.span(call))?;
                    self.numeric(arg).map(|next| self.each(op, &so_far, &next))
                })?
            }
            Function::Saturate => self.saturate(args)?,
            Function::Norm => {
                let (matrix, [order]) = (self.numeric(args[0])?, self.numbers(&args[1..], [2.0])?);
                Datum::number(norm(self.b, &matrix.cells, order))
            }
            Function::SumSquares => {
                let matrix = self.numeric(args[0])?;
                Datum::number(sum_of(self.b, &matrix.cells, |b, x| b.mul(x, x)))
            }
            Function::Rows | Function::Columns => {
                let (rows, columns) = self.numeric(args[0])?.kind.shape();
                Datum::number(
                    self.b.float(if function == Function::Rows { rows } else { columns } as f64),
                )
            }
            Function::Equal => {
                let (left, right) = (self.expr(args[0])?, self.expr(args[1])?);
                Datum::number(equal(self.b, &left, &right))
            }
            Function::Pulse => {
                let numbers = self.numbers(args, [0.0, f64::INFINITY, 0.0, 0.0, 0.0])?;
                Datum::number(pulse(self.b, numbers))
            }
            Function::Grid => {
                let numbers = self.numbers(args, [0.0, 0.0, 1.0, 1.0, 1.0])?;
                grid(self.b, numbers)
            }
            Function::UnitMap => Datum::number(self.unit_map(args)?),
            Function::Uniform | Function::Gaussian => self.random(function, args, call)?,
            Function::Output => self.output(args, call)?,
        })
    }

    fn each(&mut self, op: Op, left: &Datum, right: &Datum) -> Datum {
        elementwise(left, right, None, |x, y| self.b.op(op, &[x, y]))
    }

    fn atan(&mut self, args: &[ExprId]) -> Result<Value> {
        if args.len() == 2 {
            let point = self.numbers(args, [0.0; 2])?;
            return Ok(self.b.op(Op::Atan2, &point));
        }
        Ok(match self.numeric(args[0])?.cells[..] {
            [x, y, ..] => self.b.op(Op::Atan2, &[y, x]),
            ref slope => self.b.op(Op::Atan, slope),
        })
    }

    fn saturate(&mut self, args: &[ExprId]) -> Result<Datum> {
        let (value, first) = (self.numeric(args[0])?, self.numeric(args[1])?);
        let (low, high) = match args.get(2) {
            Some(&high) => (first, self.numeric(high)?),
            None => (first.map(|bound| self.b.neg(bound)), first),
        };
        let raised = self.each(Op::Max, &value, &low);
        Ok(self.each(Op::Min, &raised, &high))
    }

    fn unit_map(&mut self, args: &[ExprId]) -> Result<Value> {
        let (matrix, [down, across]) =
            (self.numeric(args[0])?, self.numbers(&args[1..], [0.5; 2])?);
        let (rows, columns) = matrix.kind.shape();
        let (rows, row_share) = neighbours(self.b, down, rows);
        let (columns, column_share) = neighbours(self.b, across, columns);
        let ends = rows.map(|row| {
            let ends = columns.map(|column| self.element(&matrix, row, column));
            between(self.b, ends, column_share)
        });
        Ok(between(self.b, ends, row_share))
    }

    fn output(&mut self, args: &[ExprId], call: ExprId) -> Result<Datum> {
        let value = self.expr(args[0])?;
        match value.kind {
            Kind::Text => {
                return Err(unsupported("`output` to a file, or of a string,", self.span(args[0])));
            }
            Kind::Instance => return Err(wrong_kind("a number", value.kind, self.span(args[0]))),
            Kind::Number | Kind::Matrix { .. } => {}
        }
        let column =
            args.get(1).map(|&name| self.expr(name)).transpose()?.map(|name| name.cells[0]);
        self.environment.output(Output { call, runs: self.guard, value: value.clone(), column });
        Ok(value)
    }
}

fn round(b: &mut Builder, x: Value) -> Value {
    let half = b.float(0.5);
    let raised = b.add(x, half);
    b.op(Op::Floor, &[raised])
}

fn sum_of(b: &mut Builder, cells: &[Value], term: impl Fn(&mut Builder, Value) -> Value) -> Value {
    let terms: Vec<Value> = cells.iter().map(|&cell| term(b, cell)).collect();
    fold(b, Op::Add, &terms)
}

/// With a constant `order`, all but one of the forms are pruned.
fn norm(b: &mut Builder, cells: &[Value], order: Value) -> Value {
    let sizes: Vec<Value> = cells.iter().map(|&cell| b.op(Op::Abs, &[cell])).collect();
    let non_zeros = sum_of(b, cells, |b, x| {
        let counts = b.is_nonzero(x);
        b.one_if(counts)
    });
    let squares = sum_of(b, cells, |b, x| b.mul(x, x));
    let special = [
        (0.0, non_zeros),
        (1.0, fold(b, Op::Add, &sizes)),
        (2.0, b.op(Op::Sqrt, &[squares])),
        (f64::INFINITY, fold(b, Op::Max, &sizes)),
    ];
    let powers = sum_of(b, &sizes, |b, x| b.op(Op::Pow, &[x, order]));
    let root = b.whole_power(order, -1.0);
    let general = b.op(Op::Pow, &[powers, root]);
    special.into_iter().fold(general, |otherwise, (special_order, value)| {
        let special_order = b.float(special_order);
        let applies = b.eq(order, special_order);
        b.select(applies, value, otherwise)
    })
}

fn equal(b: &mut Builder, left: &Datum, right: &Datum) -> Value {
    if left.kind != right.kind {
        return b.float(0.0);
    }
    let same = left.zip(right, |x, y| b.eq(x, y));
    let all_same = fold(b, Op::And, &same.cells);
    b.one_if(all_same)
}

fn pulse(b: &mut Builder, [time, width, period, rise, fall]: [Value; 5]) -> Value {
    let (zero, one) = (b.float(0.0), b.float(1.0));
    let (repeats, wrapped) = (b.lt(zero, period), scalar(b, Binary::Remainder, time, period));
    let since_start = b.select(repeats, wrapped, time);
    let since_top = b.sub(since_start, rise);
    let since_end = b.sub(since_top, width);
    let fallen = b.div(since_end, fall);
    let stages = [
        (b.lt(time, zero), zero),
        (b.lt(since_start, rise), b.div(since_start, rise)),
        (b.lt(since_top, width), one),
        (b.lt(since_end, fall), b.sub(one, fallen)),
    ];
    stages.into_iter().rfold(zero, |later, (applies, level)| b.select(applies, level, later))
}

fn grid(b: &mut Builder, [raw, numbers @ ..]: [Value; 5]) -> Datum {
    let [index, nx, ny, nz] = numbers.map(|number| round(b, number));
    let line = floored_quotient(b, index, nz);
    let places = [
        (floored_quotient(b, line, ny), nx),
        (scalar(b, Binary::Remainder, line, ny), ny),
        (scalar(b, Binary::Remainder, index, nz), nz),
    ];
    let (is_raw, half) = (b.is_nonzero(raw), b.float(0.5));
    Datum::matrix(3, 1, |axis, _| {
        let (place, count) = places[axis];
        let middle = b.add(place, half);
        let centre = b.div(middle, count);
        b.select(is_raw, place, centre)
    })
}

/// The two of `count` cells whose centres lie round `position`, and the second one's share.
fn neighbours(b: &mut Builder, position: Value, count: usize) -> ([Value; 2], Value) {
    let [zero, half, last, count] =
        [0.0, 0.5, (count - 1) as f64, count as f64].map(|x| b.float(x));
    let scaled = b.mul(position, count);
    let place = b.sub(scaled, half);
    let place = b.op(Op::Max, &[place, zero]);
    let place = b.op(Op::Min, &[place, last]);
    let ends = [Op::Floor, Op::Ceil].map(|op| b.op(op, &[place]));
    (ends, b.sub(place, ends[0]))
}

fn between(b: &mut Builder, [from, to]: [Value; 2], share: Value) -> Value {
    let one = b.float(1.0);
    let rest = b.sub(one, share);
    let (first, second) = (b.mul(from, rest), b.mul(to, share));
    b.add(first, second)
}
