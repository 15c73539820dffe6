//! The surface: a column for each attribute, and index buffers for what is next to what.
//!
//! All of it lies in the session's [`Memory`], where compiled code reads it in place.
//!
//! An element keeps its index for life. A deleted one stays in the columns, with a flag that makes
//! every loop pass over it, until a new element takes its place.

mod adjacency;
mod buffer;
mod collapse;
mod edit;
pub mod quadrature;
mod reconnect;
mod room;
mod split;
mod subdivide;

use exprc_ir::{Limits, Memory};

use crate::syntax::ast::{ArrayId, Flag, Kind, Stored, VariableId};
use crate::syntax::model::{Mark, wrap};
use crate::syntax::symbols::{Symbols, known};
pub use buffer::{Buffer, Relation};
pub use room::Room;

/// The cells of a memory, by the names that they have here.
pub trait Cells {
    fn reals(&self, buffer: Buffer) -> &[f64];
    fn reals_mut(&mut self, buffer: Buffer) -> &mut Vec<f64>;
    fn integers(&self, buffer: Buffer) -> &[i64];
    fn integers_mut(&mut self, buffer: Buffer) -> &mut [i64];

    /// How many rows the columns of a kind have, those of deleted elements included.
    fn count(&self, kind: Kind) -> usize {
        self.reals(Buffer::Marks(kind, 0)).len()
    }

    fn live_count(&self, kind: Kind) -> usize {
        self.count(kind) - self.global(known::deleted_count(kind)) as usize
    }

    /// The indices of the elements that exist.
    fn live(&self, kind: Kind) -> impl Iterator<Item = usize> {
        let deleted = Mark::from(Flag::Deleted).mask;
        let marks = self.integers(Buffer::Marks(kind, 0)).iter().enumerate();
        marks.filter(move |&(_, bits)| bits & deleted == 0).map(|(index, _)| index)
    }

    fn global(&self, id: VariableId) -> f64 {
        self.reals(Buffer::Globals)[id]
    }

    fn is_on(&self, toggle: VariableId) -> bool {
        self.global(toggle) != 0.0
    }

    fn stored(&self, kind: Kind, stored: Stored) -> &[f64] {
        self.reals(Buffer::Stored(kind, stored))
    }

    fn set_mark(&mut self, kind: Kind, index: usize, mark: impl Into<Mark>, on: bool) {
        let Mark { word, mask } = mark.into();
        let bits = &mut self.integers_mut(Buffer::Marks(kind, word))[index];
        *bits = if on { *bits | mask } else { *bits & !mask };
    }

    fn push_integer(&mut self, buffer: Buffer, value: i64) {
        self.reals_mut(buffer).push(f64::from_bits(value as u64));
    }

    fn has(&self, kind: Kind, index: usize, mark: impl Into<Mark>) -> bool {
        let mark = mark.into();
        self.integers(Buffer::Marks(kind, mark.word))[index] & mark.mask != 0
    }

    /// The number that users know an element by.
    fn id(&self, kind: Kind, index: usize) -> i64 {
        self.integers(Buffer::Id(kind)).get(index).copied().unwrap_or(index as i64 + 1)
    }

    /// The oriented elements that `relation` gives the element at `index`.
    fn related(&self, relation: Relation, index: usize) -> &[i64] {
        let [starts, ends, items] = relation.buffers().map(|buffer| self.integers(buffer));
        &items[starts[index] as usize..ends[index] as usize]
    }

    /// The vertex that an oriented edge leaves.
    #[inline]
    fn tail(&self, edge: i64) -> i64 {
        self.integers(Buffer::End(edge as usize & 1))[edge as usize >> 1]
    }

    /// The vertex that an oriented edge leads to.
    #[inline]
    fn head(&self, edge: i64) -> i64 {
        self.tail(edge ^ 1)
    }

    /// A triangle's oriented edges.
    #[inline]
    fn sides(&self, facet: usize) -> [i64; 3] {
        [0, 1, 2].map(|side| self.integers(Buffer::Side(side))[facet])
    }

    /// The sides of a triangle, turned and if need be reversed to start with an oriented edge.
    fn sides_from(&self, facet: usize, edge: i64) -> [i64; 3] {
        let mut sides = self.sides(facet);
        if !sides.contains(&edge) {
            sides = reversed(sides);
        }
        let turn = sides.iter().position(|&side| side == edge);
        sides.rotate_left(turn.unwrap_or(0));
        sides
    }

    /// The wrap of an oriented edge.
    #[inline]
    fn wrap(&self, edge: i64) -> i64 {
        match self.integers(Buffer::Wrap).get(edge as usize >> 1) {
            Some(&code) if edge & 1 == 1 => wrap::inverse(code),
            code => code.copied().unwrap_or(0),
        }
    }

    /// The sizes of an array, or of one element's extra attribute.
    fn sizes(&self, symbols: &Symbols, array: ArrayId) -> Vec<usize> {
        let globals = self.reals(Buffer::Globals);
        symbols.arrays[array].sizes.iter().map(|&size| globals[size] as usize).collect()
    }
}

/// The same triangle, the other way round.
fn reversed([first, second, third]: [i64; 3]) -> [i64; 3] {
    [first ^ 1, third ^ 1, second ^ 1]
}

impl Cells for Memory {
    #[inline]
    fn reals(&self, buffer: Buffer) -> &[f64] {
        self.floats(buffer.id())
    }

    #[inline]
    fn reals_mut(&mut self, buffer: Buffer) -> &mut Vec<f64> {
        self.vec_mut(buffer.id())
    }

    #[inline]
    fn integers(&self, buffer: Buffer) -> &[i64] {
        self.ints(buffer.id())
    }

    #[inline]
    fn integers_mut(&mut self, buffer: Buffer) -> &mut [i64] {
        self.ints_mut(buffer.id())
    }
}

/// A buffer that has cells for every element of a kind.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub buffer: Buffer,
    /// How many cells an element has.
    pub width: usize,
    /// What they hold at first.
    pub initial: f64,
}

/// The columns that elements of `kind` have.
pub fn columns(symbols: &Symbols, memory: &Memory, kind: Kind) -> Vec<Column> {
    let model = &symbols.model;
    let mut plain: Vec<Buffer> =
        (0..model.mark_words()).map(|word| Buffer::Marks(kind, word)).collect();
    plain.extend(model.keep_originals.then_some(Buffer::Id(kind)));
    match kind {
        Kind::Vertex => {
            plain.extend((0..model.dimension).map(Buffer::Position));
            plain.extend((0..model.parameter_count).map(Buffer::Parameter));
        }
        Kind::Edge => {
            plain.extend([Buffer::End(0), Buffer::End(1)]);
            plain.extend(model.is_torus.then_some(Buffer::Wrap));
        }
        Kind::Facet => {
            plain.extend([Buffer::Body(0), Buffer::Body(1)]);
            let sides = if model.is_string { 0 } else { 3 };
            plain.extend((0..sides).flat_map(|side| [Buffer::Corner(side), Buffer::Side(side)]));
        }
        Kind::Body => {}
    }
    let single = |buffer, initial| Column { buffer, width: 1, initial };
    let stored = stored_attributes(kind, model.is_string).into_iter();
    let extra = symbols.arrays.iter().enumerate().filter(|(_, array)| array.owner == Some(kind));
    (plain.into_iter().map(|buffer| single(buffer, 0.0)))
        .chain(stored.map(|(stored, initial)| single(Buffer::Stored(kind, stored), initial)))
        .chain(extra.map(|(id, _)| attribute_column(symbols, memory, id)))
        .collect()
}

fn attribute_column(symbols: &Symbols, memory: &Memory, id: ArrayId) -> Column {
    Column {
        buffer: Buffer::Array(id),
        width: memory.sizes(symbols, id).iter().product(),
        initial: symbols.arrays[id].initial(),
    }
}

/// The numeric attributes that elements of `kind` store, with their defaults.
pub fn stored_attributes(kind: Kind, is_string: bool) -> Vec<(Stored, f64)> {
    use Stored::*;
    const WHITE: f64 = 15.0;
    let mut stored = vec![(Original, 0.0)];
    match kind {
        Kind::Vertex => {}
        Kind::Edge => stored.extend([(Density, f64::from(is_string)), (Color, 0.0)]),
        Kind::Facet => stored.extend([(Density, 1.0), (Color, WHITE), (BackColor, WHITE)]),
        Kind::Body => {
            stored.extend([Density, Target, VolConst, Pressure, Volume].map(|it| (it, 0.0)))
        }
    }
    stored
}

/// The surface, to be changed.
pub struct Mesh<'a> {
    pub memory: &'a mut Memory,
    pub symbols: &'a Symbols,
    pub limits: &'a Limits,
    pub room: &'a mut Room,
    /// What the session holds outside the memory.
    pub other_bytes: usize,
}

impl Mesh<'_> {
    pub fn counts(&self) -> [usize; 4] {
        Kind::ALL.map(|kind| self.memory.count(kind))
    }
}
