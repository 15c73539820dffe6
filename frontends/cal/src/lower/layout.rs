//! Where compiled code finds things in memory, and what it may ask of the host.

use exprc_ir::{BufferId, Builder, Memory, Op, Span, Type, Value};

use crate::lower::library::{is_zero, whole};
use crate::syntax::program::DefinitionId;

/// What outlasts a batch: the [`Cell`]s.
pub const STATE: BufferId = BufferId(0);
/// The frames of calls in progress.
pub const STACK: BufferId = BufferId(1);
/// A batch's inputs, one whole column after another.
pub const INPUTS: BufferId = BufferId(2);
/// Likewise its results, and after them each row's [`Status`].
pub const RESULTS: BufferId = BufferId(3);
/// Every column of every record of a batch, for `in`. It is never empty.
pub const CELLS: BufferId = BufferId(4);
/// The choices of `select`s that have only constants to choose from.
pub const TABLES: BufferId = BufferId(5);
/// In a derivative's code, each variable's jet but for its value, which is a [`Cell`].
pub const DERIVATIVES: BufferId = BufferId(6);

/// What compiled code may ask of the host.
#[derive(Clone, Copy, Debug)]
pub enum HostCall {
    /// Reports a warning, given its number.
    Warn,
    /// Makes the stack at least this long.
    GrowStack,
    /// Gives the next row the whole of the step limit.
    ResetSteps,
}

/// The stamp of a `:` variable that has its value for good.
pub const SETTLED: i64 = i64::MAX;

/// What has become of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Kept,
    /// `cond` is not positive.
    Rejected,
    /// Specialised code met something that it leaves to general code.
    Deferred,
}

impl Status {
    pub fn code(self) -> f64 {
        f64::from(self as u8)
    }
}

/// A cell of [`STATE`]. Only a variable's value is a double.
#[derive(Clone, Copy, Debug)]
pub enum Cell {
    /// Advances when the values of `=` variables go out of date.
    Clock,
    /// Whether there has been a maths fault since the latest library call began.
    Fault,
    Row,
    RowCount,
    /// How many records of this file have been kept.
    Written,
    Value(DefinitionId),
    /// When the value was computed.
    Stamp(DefinitionId),
}

impl Cell {
    pub fn index(self) -> usize {
        match self {
            Self::Clock => 0,
            Self::Fault => 1,
            Self::Row => 2,
            Self::RowCount => 3,
            Self::Written => 4,
            Self::Value(id) => 5 + 2 * id.0,
            Self::Stamp(id) => 6 + 2 * id.0,
        }
    }

    pub fn load(self, b: &mut Builder) -> Value {
        let ty = if matches!(self, Self::Value(_)) { Type::F64 } else { Type::I64 };
        let index = b.int(self.index() as i64);
        b.load(ty, STATE, index, Span::NONE)
    }

    pub fn store(self, b: &mut Builder, value: Value) {
        let index = b.int(self.index() as i64);
        b.store(STATE, index, value, Span::NONE);
    }

    pub fn store_int(self, b: &mut Builder, value: i64) {
        let value = b.int(value);
        self.store(b, value);
    }

    pub fn get(self, memory: &Memory) -> i64 {
        memory.ints(STATE).get(self.index()).copied().unwrap_or(0)
    }

    pub fn set(self, memory: &mut Memory, value: i64) {
        memory.ints_mut(STATE)[self.index()] = value;
    }
}

/// Gives [`STATE`] the cells of this many definitions.
pub fn reserve_state(memory: &mut Memory, definitions: usize) {
    let state = memory.vec_mut(STATE);
    state.resize(state.len().max(Cell::Value(DefinitionId(definitions)).index()), 0.0);
}

/// The value that a `:` variable has for good, if it has been evaluated.
pub fn settled_value(memory: &Memory, id: DefinitionId) -> Option<f64> {
    (Cell::Stamp(id).get(memory) == SETTLED).then(|| memory.floats(STATE)[Cell::Value(id).index()])
}

/// The cells of some variables, to be put back after an evaluation that must leave no trace.
pub struct Saved(Vec<(Cell, i64)>);

impl Saved {
    pub fn of(memory: &Memory, variables: impl Iterator<Item = DefinitionId>) -> Self {
        let cells = variables.flat_map(|id| [Cell::Value(id), Cell::Stamp(id)]);
        Self(cells.map(|cell| (cell, cell.get(memory))).collect())
    }

    pub fn restore(self, memory: &mut Memory) {
        for (cell, bits) in self.0.into_iter() {
            cell.set(memory, bits);
        }
    }
}

pub fn offset(b: &mut Builder, base: Value, by: usize) -> Value {
    let by = b.int(by as i64);
    b.iadd(base, by)
}

/// Where the current row is in a `column` of [`INPUTS`] or [`RESULTS`].
pub fn row_index(b: &mut Builder, column: usize) -> Value {
    let row = Cell::Row.load(b);
    let count = Cell::RowCount.load(b);
    let column = b.int(column as i64);
    let start = b.imul(count, column);
    b.iadd(start, row)
}

pub fn store_result(b: &mut Builder, column: usize, value: Value) {
    let index = row_index(b, column);
    b.store(RESULTS, index, value, Span::NONE);
}

/// Reads `buffer` at `position`, a double, if `is_valid`, and else at 0.
pub fn gather(b: &mut Builder, buffer: BufferId, position: Value, is_valid: Value) -> Value {
    // Adding 2^52 leaves a small whole number in the low bits; vectors cannot convert directly.
    let bias = b.float((1u64 << 52) as f64);
    let biased = b.add(position, bias);
    let biased = b.select(is_valid, biased, bias);
    let biased = b.op(Op::Bits, &[biased]);
    let bias = b.op(Op::Bits, &[bias]);
    let index = b.isub(biased, bias);
    b.load(Type::F64, buffer, index, Span::NONE)
}

/// `in(n)` for a record of `count` columns that start at cell `first`, and whether `n` is illegal.
pub fn column_at(b: &mut Builder, n: Value, count: Value, first: Value) -> (Value, Value) {
    let number = whole(b, n);
    let zero = b.float(0.0);
    let one = b.float(1.0);
    let high_enough = b.le(one, number);
    let low_enough = b.le(number, count);
    let is_present = b.and(high_enough, low_enough);
    let before_first = b.sub(first, one);
    let position = b.add(before_first, number);
    let cell = gather(b, CELLS, position, is_present);
    let cell = b.select(is_present, cell, zero);
    let asks_for_count = is_zero(b, number);
    (b.select(asks_for_count, count, cell), b.lt(number, zero))
}
