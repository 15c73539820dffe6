//! Reads and writes of variables and attributes, which in a kernel become inputs and outputs.
//!
//! A kernel's row cannot store. What it assigns is held in IR variables, and is noted here, so
//! that [`Row::is_independent`] can tell whether the rows may run in any order.

use std::hash::Hash;

use exprc_ir::{ExprBuilder, Value, Variable};
use rustc_hash::FxHashMap;

use super::element::Handle;
use super::{Local, Lowering};
use crate::mesh::Buffer;
use crate::syntax::ast::{Expr, ExprKind, LocalId, Statement, StatementKind, VariableId};

/// More globals than this would not stay in registers.
const MAX_HELD: usize = 12;
/// Loops within more statements than this hold no further globals, since each searches its body.
const MAX_HOLDING_DEPTH: usize = 64;

/// A number that all rows share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scalar {
    Global(VariableId),
    /// A local of the code around the kernel, and its place among the arguments.
    Captured(LocalId, usize),
}

/// What a row has done with a column or a scalar.
#[derive(Clone, Copy)]
pub struct Shadow {
    pub value: Variable,
    /// Whether this row has set `value`.
    pub is_set: Variable,
    /// Whether any code sets it.
    pub is_assigned: bool,
    /// Whether a scalar is assigned on every way to the present code.
    is_settled: bool,
    /// Whether code may read what a scalar held before this row.
    pub reads_earlier: bool,
    /// What this row adds to a scalar that it has not assigned.
    pub added: Option<Variable>,
}

pub struct Row {
    pub index: Value,
    pub columns: Shadows<Buffer>,
    pub scalars: Shadows<Scalar>,
    /// The settled scalars, in the order in which they became so.
    settled: Vec<Scalar>,
    /// Whether a `break` or `return` would end the loop early.
    pub escapes: bool,
}

impl Row {
    pub fn new(index: Value) -> Row {
        Row {
            index,
            columns: Shadows::new(),
            scalars: Shadows::new(),
            settled: Vec::new(),
            escapes: false,
        }
    }

    /// Whether each scalar is only read, only added to, or assigned before it is read.
    pub fn is_independent(&self) -> bool {
        let uses =
            |shadow: &Shadow| [shadow.is_assigned, shadow.reads_earlier, shadow.added.is_some()];
        !self.escapes
            && self
                .scalars
                .iter()
                .all(|(_, shadow)| uses(shadow).iter().filter(|&&is| is).count() <= 1)
    }
}

/// Shadows in the order in which they were first needed.
pub struct Shadows<K> {
    list: Vec<(K, Shadow)>,
    places: FxHashMap<K, usize>,
}

impl<K: Copy + Eq + Hash> Shadows<K> {
    fn new() -> Self {
        Shadows { list: Vec::new(), places: FxHashMap::default() }
    }

    pub fn iter(&self) -> std::slice::Iter<'_, (K, Shadow)> {
        self.list.iter()
    }

    /// The keys whose shadows pass `test`.
    pub fn keys(&self, test: fn(&Shadow) -> bool) -> impl Iterator<Item = K> {
        self.list.iter().filter(move |(_, shadow)| test(shadow)).map(|&(key, _)| key)
    }

    pub fn get(&self, key: K) -> Option<&Shadow> {
        self.places.get(&key).map(|&at| &self.list[at].1)
    }

    fn of(&mut self, key: K, b: &ExprBuilder, is_integer: bool) -> &mut Shadow {
        let at = *self.places.entry(key).or_insert_with(|| {
            let shadow = Shadow {
                value: if is_integer { b.variable(0) } else { b.variable(0.0) },
                is_set: b.variable(false),
                is_assigned: false,
                is_settled: false,
                reads_earlier: false,
                added: None,
            };
            self.list.push((key, shadow));
            self.list.len() - 1
        });
        &mut self.list[at].1
    }
}

impl Shadow {
    fn assign(&mut self, b: &ExprBuilder, value: Value) {
        self.is_assigned = true;
        b.set(self.value, value);
        b.set(self.is_set, true);
    }
}

impl Lowering<'_> {
    /// Lowers code that may not run, so that later code cannot count on what it assigns.
    pub(super) fn conditionally<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let settled = self.frame.row.as_ref().map_or(0, |row| row.settled.len());
        let result = lower(self);
        if let Some(row) = &mut self.frame.row {
            for scalar in row.settled.drain(settled..) {
                row.scalars.of(scalar, &self.b, false).is_settled = false;
            }
        }
        result
    }

    /// An element's cell in a column.
    pub(super) fn read(&mut self, column: Buffer, element: Handle) -> Value {
        let b = &self.b;
        let stored = b.load(column, element.index);
        let Some(row) = self.frame.row.as_mut().filter(|row| row.index == element.index) else {
            return stored;
        };
        let shadow = row.columns.of(column, b, column.holds_integers());
        b.select(b.get(shadow.is_set), b.get(shadow.value), stored)
    }

    pub(super) fn write(&mut self, column: Buffer, element: Handle, value: Value) {
        match self.frame.row.as_mut().filter(|row| row.index == element.index) {
            Some(row) => {
                row.columns.of(column, &self.b, column.holds_integers()).assign(&self.b, value)
            }
            None => self.b.store(column, element.index, value),
        }
    }

    /// Lowers a loop with the globals that it assigns held in registers. Their cells are still
    /// written, so that a fault or a callee finds them up to date.
    pub(super) fn holding_globals(
        &mut self,
        repetition: &Statement,
        lower: impl FnOnce(&mut Self),
    ) {
        let outer = self.frame.held.len();
        let may_hold = self.frame.row.is_none() && self.frame.depth <= MAX_HOLDING_DEPTH;
        for part in repetition.parts().take_while(|_| may_hold) {
            if self.frame.held.len() == MAX_HELD {
                break;
            }
            if let StatementKind::Assign(Expr { kind: ExprKind::Variable(id), .. }, ..) = part.kind
                && self.frame.held.iter().all(|&(held, _)| held != id)
            {
                self.frame.held.push((id, self.b.local(self.b.load(Buffer::Globals, id as i64))));
            }
        }
        lower(self);
        self.frame.held.truncate(outer);
    }

    /// Follows a call, which may have assigned any global.
    pub(super) fn reload_globals(&self) {
        for &(id, copy) in &self.frame.held {
            self.b.set(copy, self.b.load(Buffer::Globals, id as i64));
        }
    }

    fn held(&self, id: VariableId) -> Option<Variable> {
        self.frame.held.iter().find(|&&(held, _)| held == id).map(|&(_, copy)| copy)
    }

    pub(super) fn global(&mut self, id: VariableId) -> Value {
        match self.frame.varied_globals.get(&id) {
            Some(&parameter) => parameter,
            None => self.scalar(Scalar::Global(id)),
        }
    }

    pub(super) fn set_global(&mut self, id: VariableId, value: Value) {
        self.set_scalar(Scalar::Global(id), value);
    }

    pub(super) fn local(&mut self, id: LocalId) -> Value {
        match self.frame.scope.locals[id] {
            Local::Number(variable) => self.b.get(variable),
            Local::Captured(at) => self.scalar(Scalar::Captured(id, at)),
            Local::Array(..) => unreachable!("the parser checks types"),
        }
    }

    pub(super) fn set_local(&mut self, id: LocalId, value: Value) {
        match self.frame.scope.locals[id] {
            Local::Number(variable) => self.b.set(variable, value),
            Local::Captured(at) => self.set_scalar(Scalar::Captured(id, at), value),
            Local::Array(..) => unreachable!("the parser checks types"),
        }
    }

    fn scalar(&mut self, scalar: Scalar) -> Value {
        if let Some(row) = &mut self.frame.row {
            let shadow = row.scalars.of(scalar, &self.b, false);
            if shadow.is_settled {
                return self.b.get(shadow.value);
            }
            shadow.reads_earlier = true;
        }
        match scalar {
            Scalar::Global(id) => self
                .held(id)
                .map_or_else(|| self.b.load(Buffer::Globals, id as i64), |copy| self.b.get(copy)),
            Scalar::Captured(_, at) => self.b.load(Buffer::Arguments, at as i64),
        }
    }

    fn set_scalar(&mut self, scalar: Scalar, value: Value) {
        match (&mut self.frame.row, scalar) {
            (Some(row), _) => {
                let shadow = row.scalars.of(scalar, &self.b, false);
                shadow.assign(&self.b, value);
                if !std::mem::replace(&mut shadow.is_settled, true) {
                    row.settled.push(scalar);
                }
            }
            (None, Scalar::Global(id)) => {
                self.b.store(Buffer::Globals, id as i64, value);
                if let Some(copy) = self.held(id) {
                    self.b.set(copy, value);
                }
            }
            (None, Scalar::Captured(..)) => unreachable!("only a kernel captures"),
        }
    }

    /// `scalar += amount`. A kernel sums the amounts of all rows.
    pub(super) fn add_to(&mut self, scalar: Scalar, amount: Value) {
        let b = &self.b;
        let shadow = self.frame.row.as_mut().map(|row| row.scalars.of(scalar, b, false));
        if let Some(Shadow { is_settled: false, added, .. }) = shadow {
            return b.increase(*added.get_or_insert_with(|| b.variable(-0.0)), amount);
        }
        let old = self.scalar(scalar);
        self.set_scalar(scalar, self.b.add(old, amount));
    }
}
