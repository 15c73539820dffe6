//! Reads cells for one instance, the same way in a scalar loop and in a vector kernel.

use exprc_ir::{BufferId, ExprBuilder, Type, Value};
use rustc_hash::FxHashMap;

use super::layout::Layout;
use crate::model::Hop;

/// A set of what a value depends on. Bit `k` stands for a connection's endpoint `k`.
pub type Causes = u64;
/// The cause of values that change from step to step.
pub const TIME: Causes = 1 << 63;

/// What a kernel's parameter holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Row,
    Column(BufferId, Type),
    /// The cell of a column that has only one.
    Uniform(BufferId, Type),
}

/// Where the instance's own cells come from.
pub enum Access {
    /// Loads at this index.
    Loads(Value),
    /// The parameter at each source's place in this list.
    Parameters(FxHashMap<Source, usize>),
    /// A trial run that finds the sources.
    Trial(FxHashMap<Source, usize>),
}

/// The instance that code is being built for.
pub struct Row<'a> {
    layout: &'a Layout,
    pub access: Access,
    leaves: FxHashMap<Value, Causes>,
    /// Those of each value so far, by its number.
    causes: Vec<Causes>,
}

impl<'a> Row<'a> {
    pub fn new(layout: &'a Layout, access: Access) -> Row<'a> {
        Row { layout, access, leaves: FxHashMap::default(), causes: Vec::new() }
    }

    /// The double in `column` for the instance that `path` leads to.
    pub fn cell(&mut self, b: &ExprBuilder, path: &[Hop], column: BufferId) -> Value {
        let row = self.follow(b, path);
        self.read(b, row, column, Type::F64)
    }

    /// The integer in `column` for this instance.
    pub fn integer(&mut self, b: &ExprBuilder, column: BufferId) -> Value {
        self.read(b, None, column, Type::I64)
    }

    /// The row that `path` leads to.
    pub fn index(&mut self, b: &ExprBuilder, path: &[Hop]) -> Value {
        self.follow(b, path).unwrap_or_else(|| self.own(b, Source::Row, 0))
    }

    /// The row that `path` leads to, unless that is the instance's own.
    fn follow(&mut self, b: &ExprBuilder, path: &[Hop]) -> Option<Value> {
        let layout = self.layout;
        path.iter()
            .filter_map(|&hop| layout.link(hop))
            .fold(None, |row, link| Some(self.read(b, row, link, Type::I64)))
    }

    fn read(&mut self, b: &ExprBuilder, row: Option<Value>, id: BufferId, ty: Type) -> Value {
        let column = self.layout.column(id);
        let group = &self.layout.groups[column.group];
        let time = if column.varies { TIME } else { 0 };
        match row {
            _ if group.rows == Some(1) => self.own(b, Source::Uniform(id, ty), time),
            None => {
                let endpoint = group.endpoints.iter().position(|&link| link == id);
                self.own(b, Source::Column(id, ty), time | endpoint.map_or(0, |at| 1 << at))
            }
            Some(row) => {
                let value = self.layout.load(b, ty, id, row);
                self.leaves.insert(value, time | self.leaves[&row]);
                value
            }
        }
    }

    fn own(&mut self, b: &ExprBuilder, source: Source, causes: Causes) -> Value {
        let value = match (&mut self.access, source) {
            (Access::Loads(row), Source::Row) => *row,
            (Access::Loads(row), Source::Column(id, ty)) => self.layout.load(b, ty, id, *row),
            (Access::Loads(_), Source::Uniform(id, ty)) => b.load((id, ty), 0),
            (Access::Parameters(sources), _) => b.param(sources[&source]),
            (Access::Trial(sources), _) => {
                let next = sources.len();
                // A load that stands in for the parameter keeps the sources apart.
                let place = *sources.entry(source).or_insert(next);
                b.load((BufferId(u32::MAX), source.ty()), place as i64)
            }
        };
        self.leaves.insert(value, causes);
        value
    }

    /// What `value` depends on, once all cells are read. A call's result may depend on anything.
    pub fn causes(&mut self, b: &ExprBuilder, value: Value) -> Causes {
        for next in (self.causes.len() as u32..=value.0).map(Value) {
            self.causes.push(match b.definition(next) {
                _ if b.constant_of(next).is_some() => 0,
                Some(apply) => {
                    apply.slots().iter().fold(0, |all, operand| all | self.causes[operand.index()])
                }
                None => self.leaves.get(&next).copied().unwrap_or(Causes::MAX),
            });
        }
        self.causes[value.index()]
    }
}

impl Source {
    pub fn ty(self) -> Type {
        match self {
            Source::Row => Type::I64,
            Source::Column(_, ty) | Source::Uniform(_, ty) => ty,
        }
    }
}
