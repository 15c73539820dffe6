//! Lists in compiled code. None is ever built: its items are values, or are read from a buffer.

use std::rc::Rc;

use exprc_ir::{BufferId, Op, Type, Value};

use super::{Item, Lowerer, Lowering, Spill};
use crate::numeric::{Arithmetic, Emitter, Numeric};
use crate::syntax::ast::Object;

/// The buffers before this one are the caller's.
pub const FIRST_TABLE: u32 = 2;
/// A longer list of numbers is looped over, and not unrolled.
const LONGEST_UNROLLED: usize = 8;

/// The numbers of a buffer, or those from 0 up, after some arithmetic.
#[derive(Clone)]
pub struct Series {
    pub len: Value,
    buffer: Option<BufferId>,
    /// Each word, and its operands with a gap for the item.
    steps: Vec<(Numeric, Vec<Option<Value>>)>,
}

impl Series {
    pub fn of_buffer(buffer: BufferId, len: Value) -> Series {
        Series { len, buffer: Some(buffer), steps: Vec::new() }
    }

    pub fn at(&self, e: &mut Emitter<'_>, index: Value) -> Value {
        let first = match self.buffer {
            Some(buffer) => e.b.load(Type::F64, buffer, index, e.span),
            None => e.op(Op::ToFloat, &[index]),
        };
        self.steps.iter().fold(first, |item, (numeric, operands)| {
            let operands: Vec<Value> = operands.iter().map(|given| given.unwrap_or(item)).collect();
            numeric.apply(e, &operands, false)
        })
    }
}

impl Lowerer<'_> {
    /// The items of a list whose length is known.
    fn elements(&mut self, list: &Item) -> Lowering<Vec<Item>> {
        let len = self.len(list)?;
        let len = self.b.as_constant::<i64>(len);
        let len = len.ok_or_else(|| self.refusal("needs a list whose length is a constant"))?;
        self.spend(len as usize)?;
        Ok(match list {
            Item::Known(Object::List(list)) => {
                list.iter().map(|object| self.item(object)).collect()
            }
            Item::Tuple(items) => items.to_vec(),
            Item::Series(series) => {
                self.spend(series.steps.len() * len as usize)?;
                let item = |index| {
                    let index = self.b.int(index);
                    Item::Number(series.at(&mut self.emitter(), index))
                };
                (0..len).map(item).collect()
            }
            other => return Err(self.mismatch("a list", other)),
        })
    }

    fn numbers(&mut self, list: &Item) -> Lowering<Vec<Value>> {
        self.elements(list)?.into_iter().map(|item| self.number(item)).collect()
    }

    /// The items, which must be numbers themselves and not symbols for them.
    fn plain_numbers(&mut self, list: &Item) -> Lowering<Vec<Value>> {
        let items = self.elements(list)?;
        items
            .iter()
            .map(|item| item.value().ok_or_else(|| self.mismatch("numbers", item)))
            .collect()
    }

    fn len(&mut self, list: &Item) -> Lowering<Value> {
        match list {
            Item::Known(Object::List(list)) => Ok(self.b.int(list.len() as i64)),
            Item::Tuple(items) => Ok(self.b.int(items.len() as i64)),
            Item::Series(series) => Ok(series.len),
            other => Err(self.mismatch("a list", other)),
        }
    }

    /// `list` as a series, unless it is better taken item by item.
    fn as_series(&mut self, list: &Item) -> Lowering<Option<Rc<Series>>> {
        Ok(match list {
            Item::Series(series) => {
                self.spend(series.steps.len())?;
                Some(series.clone())
            }
            Item::Known(Object::List(list))
                if self.context.in_session
                    && list.len() > LONGEST_UNROLLED
                    && list.is_numeric() =>
            {
                let known = self.tables.iter().position(|table| Rc::ptr_eq(table, list));
                let index = known.unwrap_or_else(|| {
                    self.tables.push(list.clone());
                    self.tables.len() - 1
                });
                let len = self.b.int(list.len() as i64);
                Some(Rc::new(Series::of_buffer(BufferId(FIRST_TABLE + index as u32), len)))
            }
            _ => None,
        })
    }

    /// Arithmetic on a list and a number, or on two lists of one known length.
    pub(super) fn item_by_item(&mut self, numeric: Numeric, operands: &[Item]) -> Lowering {
        let lists: Vec<&Item> = operands.iter().filter(|item| item.value().is_none()).collect();
        let cannot_fail = matches!(
            numeric,
            Numeric::Total(Op::Add | Op::Sub | Op::Mul)
                | Numeric::With(Op::Add, _)
                | Numeric::With(Op::Mul, -1.0)
                | Numeric::Square
        );
        if !cannot_fail && !matches!(numeric, Numeric::Divide | Numeric::Invert) {
            return Err(self.mismatch("a number", lists[0]));
        }
        if let ([list], true) = (&lists[..], cannot_fail)
            && let Some(mut series) = self.as_series(list)?
        {
            let step = (numeric, operands.iter().map(Item::value).collect());
            Rc::make_mut(&mut series).steps.push(step);
            return self.push(Item::Series(series));
        }
        let columns = lists.iter().map(|list| self.numbers(list)).collect::<Lowering<Vec<_>>>()?;
        if columns.iter().any(|column| column.len() != columns[0].len()) {
            return Err(self.refusal("needs lists of one length in compiled code"));
        }
        let results = (0..columns[0].len()).map(|row| {
            let mut cells = columns.iter().map(|column| column[row]);
            let values = operands.iter().filter_map(|item| item.value().or_else(|| cells.next()));
            let values: Vec<Value> = values.collect();
            Item::Number(numeric.apply(&mut self.emitter(), &values, false))
        });
        let results = results.collect();
        self.push(Item::Tuple(results))
    }

    pub(super) fn gather(&mut self) -> Lowering {
        let count = Some(self.pop_constant()?).filter(|&count| count >= 1.0);
        let count =
            count.ok_or_else(|| self.refusal("needs a count of 1 or more, to be compiled"))?;
        self.require(count as usize)?;
        self.push_tuple(self.state.stack.len() - count as usize)
    }

    /// Makes one list of the stack from `start` up.
    fn push_tuple(&mut self, start: usize) -> Lowering {
        let items = self.state.stack.split_off(start);
        match items.iter().find(|item| matches!(item, Item::Tuple(_))) {
            Some(inner) => Err(self.mismatch("items that are not lists", inner)),
            None => self.push(Item::Tuple(items.into())),
        }
    }

    pub(super) fn spread(&mut self) -> Lowering {
        match self.pop_resolved()? {
            Item::Known(Object::List(list)) => self.call(&list),
            made => {
                self.plain_numbers(&made)?.into_iter().try_for_each(|x| self.push(Item::Number(x)))
            }
        }
    }

    pub(super) fn range(&mut self) -> Lowering {
        let count = self.pop_whole()?;
        let zero = self.b.int(0);
        let is_negative = self.b.ilt(count, zero);
        let len = self.b.select(is_negative, zero, count);
        self.push(Item::Series(Rc::new(Series { len, buffer: None, steps: Vec::new() })))
    }

    pub(super) fn length(&mut self) -> Lowering {
        let list = self.pop_resolved()?;
        let len = self.len(&list)?;
        let len = self.b.op(Op::ToFloat, &[len]);
        self.push(Item::Number(len))
    }

    /// Fails as the evaluator does for an empty list.
    fn refuse_empty(&mut self, len: Value, complaint: &'static str) {
        let zero = self.b.int(0);
        let shown = self.b.float(0.0);
        let is_empty = self.b.ieq(len, zero);
        self.emitter().refuse(is_empty, complaint, shown);
    }

    pub(super) fn get(&mut self) -> Lowering {
        let position = self.pop_whole()?;
        let list = self.pop_resolved()?;
        let len = self.len(&list)?;
        let one = self.b.int(1);
        self.refuse_empty(len, "needs an item, but found none");
        let is_low = self.b.ilt(position, one);
        let is_high = self.b.ilt(len, position);
        let position = self.b.select(is_high, len, position);
        let position = self.b.select(is_low, one, position);
        let index = self.b.isub(position, one);
        if let Some(series) = self.as_series(&list)? {
            let item = series.at(&mut self.emitter(), index);
            return self.push(Item::Number(item));
        }
        if let Some(at) = self.b.as_constant::<i64>(index)
            && let Some(item) = self.elements(&list)?.get(at as usize)
        {
            return self.push(item.clone());
        }
        let mut chosen = self.b.float(0.0);
        for (at, value) in (0..).zip(self.plain_numbers(&list)?) {
            let at = self.b.int(at);
            let is_here = self.b.ieq(index, at);
            chosen = self.b.select(is_here, value, chosen);
        }
        self.push(Item::Number(chosen))
    }

    /// `sum`, or `mean`.
    pub(super) fn total(&mut self, is_mean: bool) -> Lowering {
        let list = self.pop_resolved()?;
        let zero = self.b.float(0.0);
        let len = self.len(&list)?;
        let mut total = match self.as_series(&list)? {
            Some(series) => {
                let sum = self.b.local(zero);
                let first = self.b.int(0);
                let index = self.b.begin_range(first, len, self.word.span);
                let before = self.b.get(sum);
                let item = series.at(&mut self.emitter(), index);
                let after = self.b.add(before, item);
                self.b.set(sum, after);
                self.b.end_loop();
                self.b.get(sum)
            }
            None => self.numbers(&list)?.into_iter().fold(zero, |sum, item| self.b.add(sum, item)),
        };
        if is_mean {
            self.refuse_empty(len, "needs a list of at least 1 item, but found 0");
            let count = self.b.op(Op::ToFloat, &[len]);
            total = self.b.div(total, count);
        }
        self.push(Item::Number(total))
    }

    pub(super) fn extreme(&mut self, choice: Op) -> Lowering {
        let list = self.pop_resolved()?;
        let best = self
            .plain_numbers(&list)?
            .into_iter()
            .reduce(|best, next| self.b.op(choice, &[next, best]));
        let best = best.ok_or_else(|| self.mismatch("one or more numbers", &list))?;
        self.push(Item::Number(best))
    }

    pub(super) fn for_each(&mut self) -> Lowering {
        let action = self.pop()?;
        let list = self.pop_resolved()?;
        let len = self.len(&list)?;
        let is_short =
            self.b.as_constant::<i64>(len).is_some_and(|len| len <= LONGEST_UNROLLED as i64);
        match self.as_series(&list)? {
            Some(series) if !is_short => self.visit(&series, &action, Spill::Never).map(drop),
            _ => self.unroll(&list, &action),
        }
    }

    pub(super) fn map(&mut self) -> Lowering {
        let action = self.pop()?;
        let list = self.pop_resolved()?;
        let depth = self.state.stack.len();
        let len = self.len(&list)?;
        // In a session, a long list is better left to a kernel.
        if self.context.in_session
            && self.b.as_constant::<i64>(len).is_none_or(|len| len > LONGEST_UNROLLED as i64)
        {
            return Err(self.mismatch("a short list", &list));
        }
        self.unroll(&list, &action)?;
        self.push_tuple(depth.min(self.state.stack.len()))
    }

    fn unroll(&mut self, list: &Item, action: &Item) -> Lowering {
        self.elements(list)?.into_iter().try_for_each(|item| {
            self.push(item)?;
            self.evaluate(action)
        })
    }
}
