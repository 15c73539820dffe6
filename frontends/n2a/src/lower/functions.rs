//! The built-in functions.

use exprc_ir::{ExprBuilder, Op, Value};

use super::matrix::fold;
use super::operators::{elementwise, floored_quotient, scalar};
use super::{Datum, Delayed, Environment, Kind, Lowering, Output, wrong_kind};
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
                let matrix = self.numeric(args[0])?;
                let [order] = self.numbers(&args[1..], [2.0])?;
                Datum::number(norm(self.b, &matrix.cells, order))
            }
            Function::SumSquares => {
                let matrix = self.numeric(args[0])?;
                Datum::number(self.b.dot(&matrix.cells, &matrix.cells))
            }
            Function::Rows | Function::Columns => {
                let (rows, columns) = self.numeric(args[0])?.kind.shape();
                let count = if function == Function::Rows { rows } else { columns };
                Datum::number(self.b.of(count as f64))
            }
            Function::Equal => {
                let left = self.expr(args[0])?;
                let right = self.expr(args[1])?;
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
            Function::Output => self.output(args[0], args.get(1), None, call)?,
            Function::OutputToFile => self.output(args[0], args.get(2), args.get(1), call)?,
            Function::Delay => self.delay(args, call)?,
            Function::Input { file, is_smooth } => self.input(file, is_smooth, args, call)?,
            Function::Matrix(file) => self.whole_matrix(file, call)?,
            Function::Element(file) => Datum::number(self.stored_element(file, args)?),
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
        let value = self.numeric(args[0])?;
        let first = self.numeric(args[1])?;
        let (low, high) = match args.get(2) {
            Some(&high) => (first, self.numeric(high)?),
            None => (first.map(|bound| self.b.neg(bound)), first),
        };
        let raised = self.each(Op::Max, &value, &low);
        Ok(self.each(Op::Min, &raised, &high))
    }

    fn unit_map(&mut self, args: &[ExprId]) -> Result<Value> {
        let matrix = self.numeric(args[0])?;
        let [down, across] = self.numbers(&args[1..], [0.5; 2])?;
        let (rows, columns) = matrix.kind.shape();
        let (rows, row_share) = neighbours(self.b, down, rows);
        let (columns, column_share) = neighbours(self.b, across, columns);
        let ends = rows.map(|row| {
            let ends = columns.map(|column| self.element(&matrix, row, column));
            between(self.b, ends, column_share)
        });
        Ok(between(self.b, ends, row_share))
    }

    fn output(
        &mut self,
        shown: ExprId,
        column: Option<&ExprId>,
        file: Option<&ExprId>,
        call: ExprId,
    ) -> Result<Datum> {
        let value = self.expr(shown)?;
        match value.kind {
            Kind::Text => {
                let feature = "`output` of a string, or to a file outside a model,";
                return Err(unsupported(feature, self.span(shown)));
            }
            Kind::Instance => return Err(wrong_kind("a number", value.kind, self.span(shown))),
            Kind::Number | Kind::Matrix { .. } => {}
        }
        let mut handle = |name: Option<&ExprId>| {
            name.map(|&name| self.expr(name).map(|name| name.cells[0])).transpose()
        };
        let column = handle(column)?;
        let file = handle(file)?;
        self.environment.output(Output {
            call,
            runs: self.guard,
            value: value.clone(),
            column,
            file,
        });
        Ok(value)
    }

    /// With no time, the lag comes from the variable being state.
    fn delay(&mut self, args: &[ExprId], call: ExprId) -> Result<Datum> {
        let b = self.b;
        let value = self.numeric(args[0])?;
        if args.len() == 1 {
            let is_starting = self.environment.is_starting();
            return Ok(value.map(|cell| if is_starting { b.of(0.0) } else { cell }));
        }
        let [time, default] = self.numbers(&args[1..], [0.0; 2])?;
        let [cell] = value.cells[..] else { return Ok(value) };
        let sent = Delayed { call, value: cell, time: b.select(self.guard, time, f64::NAN) };
        let arrived = self.environment.delay(b, sent, default);
        Ok(Datum::number(b.select(b.lt(0.0, time), arrived, cell)))
    }
}

fn round(b: &ExprBuilder, x: Value) -> Value {
    b.floor(b.add(x, 0.5))
}

fn sum_of(b: &ExprBuilder, cells: &[Value], term: impl Fn(Value) -> Value) -> Value {
    b.sum(cells.iter().map(|&cell| term(cell)))
}

/// With a constant `order`, all but one of the forms are pruned.
fn norm(b: &ExprBuilder, cells: &[Value], order: Value) -> Value {
    let sizes: Vec<Value> = cells.iter().map(|&cell| b.abs(cell)).collect();
    let special = [
        (0.0, sum_of(b, cells, |x| b.one_if(b.is_nonzero(x)))),
        (1.0, fold(b, Op::Add, &sizes)),
        (2.0, b.norm(cells)),
        (f64::INFINITY, fold(b, Op::Max, &sizes)),
    ];
    let general = b.pow(sum_of(b, &sizes, |x| b.pow(x, order)), b.div(1.0, order));
    special
        .into_iter()
        .fold(general, |rest, (known, value)| b.select(b.eq(order, known), value, rest))
}

fn equal(b: &ExprBuilder, left: &Datum, right: &Datum) -> Value {
    if left.kind != right.kind {
        return b.of(0.0);
    }
    let same = left.zip(right, |x, y| b.eq(x, y));
    b.one_if(fold(b, Op::And, &same.cells))
}

fn pulse(b: &ExprBuilder, [time, width, period, rise, fall]: [Value; 5]) -> Value {
    let since_start = b.select(b.lt(0.0, period), scalar(b, Binary::Remainder, time, period), time);
    let since_top = b.sub(since_start, rise);
    let since_end = b.sub(since_top, width);

    let stages = [
        (b.lt(time, 0.0), b.of(0.0)),
        (b.lt(since_start, rise), b.div(since_start, rise)),
        (b.lt(since_top, width), b.of(1.0)),
        (b.lt(since_end, fall), b.sub(1.0, b.div(since_end, fall))),
    ];
    stages.into_iter().rfold(b.of(0.0), |later, (applies, level)| b.select(applies, level, later))
}

fn grid(b: &ExprBuilder, [raw, numbers @ ..]: [Value; 5]) -> Datum {
    let [index, nx, ny, nz] = numbers.map(|number| round(b, number));
    let line = floored_quotient(b, index, nz);
    let places = [
        (floored_quotient(b, line, ny), nx),
        (scalar(b, Binary::Remainder, line, ny), ny),
        (scalar(b, Binary::Remainder, index, nz), nz),
    ];
    Datum::matrix(3, 1, |axis, _| {
        let (place, count) = places[axis];
        b.select(b.is_nonzero(raw), place, b.div(b.add(place, 0.5), count))
    })
}

/// The two of `count` cells whose centres lie around `position`, and the second one's share.
fn neighbours(b: &ExprBuilder, position: Value, count: usize) -> ([Value; 2], Value) {
    let place = b.sub(b.mul(position, count as f64), 0.5);
    let place = b.min(b.max(place, 0.0), (count - 1) as f64);
    let ends = [Op::Floor, Op::Ceil].map(|op| b.op(op, &[place]));
    (ends, b.sub(place, ends[0]))
}

fn between(b: &ExprBuilder, [from, to]: [Value; 2], share: Value) -> Value {
    b.add(b.mul(from, b.sub(1.0, share)), b.mul(to, share))
}
