//! Makes room for columns, within the memory limit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use exprc_ir::{Limit, LimitExceeded};

use super::{Buffer, Cells, Column, Mesh, Relation, attribute_column, columns};
use crate::syntax::ast::Kind;

/// What spares a search of all columns at each allocation and after each command.
#[derive(Default)]
pub struct Room {
    /// At least this many bytes are free. What is released is found only by counting again.
    free_bytes: u64,
    /// How many arrays, words of marks and parameters have their columns.
    laid_out: [usize; 3],
    /// The first facets' rows, each refined one followed by its parts. So neighbours come together.
    pub(super) facet_order: Vec<u32>,
    /// The rows of each kind's deleted elements, lowest first.
    pub(super) vacant: [BinaryHeap<Reverse<usize>>; 4],
}

impl Room {
    /// The first `count` rows of facets, in an order that goes over the surface just once. Going by
    /// their numbers would bring each vertex into the cache many times.
    pub fn facets_by_place(&self, count: usize) -> impl Iterator<Item = usize> {
        self.facet_order.iter().map(|&facet| facet as usize).chain(self.facet_order.len()..count)
    }
}

impl Mesh<'_> {
    /// What the surface, the arrays and the strings take.
    pub fn bytes_used(&self) -> usize {
        let symbols = self.symbols;
        let memory = &*self.memory;
        let arrays = symbols.arrays.iter().enumerate().filter(|(_, array)| array.owner.is_none());
        let relations = Relation::DERIVED.into_iter().chain([Relation::Chain]);
        let buffers = (Kind::ALL.into_iter().flat_map(|kind| columns(symbols, memory, kind)))
            .map(|column| column.buffer)
            .chain(arrays.map(|(id, _)| Buffer::Array(id)))
            .chain(relations.flat_map(Relation::buffers))
            .chain(Kind::ALL.map(Buffer::IndexOfId))
            .chain([Buffer::Stack]);
        8 * buffers.map(|buffer| memory.reals(buffer).len()).sum::<usize>() + self.other_bytes
    }

    /// Fails if `cells` more would pass the memory limit.
    pub fn claim(&mut self, cells: usize) -> Result<(), LimitExceeded> {
        self.claim_bytes(cells.saturating_mul(8))
    }

    /// Fails if `bytes` more would pass the memory limit.
    pub fn claim_bytes(&mut self, bytes: usize) -> Result<(), LimitExceeded> {
        let bytes = bytes as u64;
        if bytes > self.room.free_bytes {
            let used = self.bytes_used() as u64;
            self.limits.check(Limit::Memory, used.saturating_add(bytes))?;
            self.room.free_bytes = (self.limits.get(Limit::Memory) - used).max(bytes);
        }
        self.room.free_bytes -= bytes;
        Ok(())
    }

    /// Brings every column to the given count of each kind, or fails and changes none.
    pub fn grow_to(&mut self, counts: [usize; 4]) -> Result<(), LimitExceeded> {
        let of_kind =
            |kind| columns(self.symbols, self.memory, kind).into_iter().map(move |it| (kind, it));
        self.fill(Kind::ALL.into_iter().flat_map(of_kind).collect(), counts)
    }

    /// Gives the elements the columns that have been declared since this was last called.
    pub fn add_declared_columns(&mut self) -> Result<(), LimitExceeded> {
        let symbols = self.symbols;
        let [arrays, words, parameters] = self.room.laid_out;
        let declared =
            [symbols.arrays.len(), symbols.model.mark_words(), symbols.model.parameter_count];
        let zeros = |buffer| Column { buffer, width: 1, initial: 0.0 };
        let attribute = |id: usize| {
            Some((symbols.arrays[id].owner?, attribute_column(symbols, self.memory, id)))
        };
        let marks = |word| Kind::ALL.map(|kind| (kind, zeros(Buffer::Marks(kind, word))));
        let parameter = |at| (Kind::Vertex, zeros(Buffer::Parameter(at)));
        let new = ((arrays..declared[0]).filter_map(attribute))
            .chain((words..declared[1]).flat_map(marks))
            .chain((parameters..declared[2]).map(parameter));
        self.fill(new.collect(), self.counts())?;
        self.room.laid_out = declared;
        Ok(())
    }

    fn fill(
        &mut self,
        columns: Vec<(Kind, Column)>,
        counts: [usize; 4],
    ) -> Result<(), LimitExceeded> {
        let missing = |(kind, column): (Kind, Column)| {
            let length = counts[kind as usize].saturating_mul(column.width);
            (column, length.saturating_sub(self.memory.reals(column.buffer).len()))
        };
        let short: Vec<_> =
            columns.into_iter().map(missing).filter(|&(_, added)| added > 0).collect();
        self.claim(short.iter().fold(0, |sum: usize, &(_, added)| sum.saturating_add(added)))?;
        for (column, added) in short {
            let cells = self.memory.reals_mut(column.buffer);
            cells.reserve_exact(added);
            cells.resize(cells.len() + added, column.initial);
        }
        Ok(())
    }
}
