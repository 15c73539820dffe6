//! The lists and tables that follow from the elements. Each is made when code first needs it.
//!
//! An edit changes the lists in place. A list that cannot grow where it is moves to the end of the
//! items, with vacant cells after it.

use exprc_ir::{LimitExceeded, Memory};

use super::{Buffer, Cells, Mesh, Relation};
use crate::syntax::ast::Kind;

/// An item that belongs to no list.
const VACANT: i64 = -1;

impl Mesh<'_> {
    pub(super) fn is_related(&self, relation: Relation) -> bool {
        self.memory.reals(Buffer::Starts(relation)).len() == self.memory.count(relation.owner())
    }

    /// Makes the lists of a derived `relation`, unless they are at hand.
    pub fn relate(&mut self, relation: Relation) -> Result<(), LimitExceeded> {
        let owners = self.memory.count(relation.owner());
        if self.is_related(relation) {
            return Ok(());
        }
        if relation == Relation::VertexFacets {
            self.relate(Relation::VertexEdges)?;
            self.relate(Relation::EdgeFacets)?;
        }
        let is_string = self.symbols.model.is_string;
        let mut starts = vec![0; owners + 2];
        pairs(self.memory, relation, is_string, |owner, _| starts[owner + 2] += 1);
        for owner in 2..starts.len() {
            starts[owner] += starts[owner - 1];
        }
        self.claim(2 * owners + starts[owners + 1])?;
        let mut items = vec![0.0; starts[owners + 1]];
        // Filling a list moves its start to its end, which is where the next one starts.
        pairs(self.memory, relation, is_string, |owner, item| {
            items[starts[owner + 1]] = f64::from_bits(item as u64);
            starts[owner + 1] += 1;
        });
        if relation == Relation::VertexEdges {
            // Evolver puts each new edge second in a vertex's list.
            for list in starts[..=owners].windows(2).filter(|list| list[0] < list[1]) {
                items[list[0] + 1..list[1]].reverse();
            }
        }
        let words = |places: &[usize]| places.iter().map(|&at| f64::from_bits(at as u64)).collect();
        *self.memory.reals_mut(Buffer::Starts(relation)) = words(&starts[..owners]);
        *self.memory.reals_mut(Buffer::Ends(relation)) = words(&starts[1..=owners]);
        *self.memory.reals_mut(Buffer::Items(relation)) = items;
        Ok(())
    }

    pub fn forget(&mut self, relation: Relation) {
        for buffer in relation.buffers() {
            self.memory.take(buffer.id());
        }
    }

    pub fn forget_derived(&mut self) {
        Relation::DERIVED.into_iter().for_each(|relation| self.forget(relation));
    }

    /// Adds to an element's list, if the relation is at hand.
    pub(super) fn enlist(&mut self, relation: Relation, owner: usize, item: i64) {
        if !self.is_related(relation) {
            return;
        }
        let [starts, ends, items] = relation.buffers();
        let [start, mut end] = [starts, ends].map(|it| self.memory.integers(it)[owner] as usize);
        if self.memory.integers(items).get(end) != Some(&VACANT) {
            let cells = self.memory.reals_mut(items);
            let moved = cells.len();
            cells.extend_from_within(start..end);
            end = cells.len();
            cells.resize(end + (end - moved) / 2 + 2, 0.0);
            self.memory.integers_mut(items)[end..].fill(VACANT);
            self.memory.integers_mut(starts)[owner] = moved as i64;
        }
        self.memory.integers_mut(items)[end] = item;
        self.memory.integers_mut(ends)[owner] = end as i64 + 1;
    }

    /// Takes an item off an element's list, if the relation is at hand.
    pub(super) fn delist(&mut self, relation: Relation, owner: usize, item: i64) {
        if !self.is_related(relation) {
            return;
        }
        let list = self.list_mut(relation, owner);
        if let Some(at) = list.iter().position(|&listed| listed == item) {
            list[at] = VACANT;
            list[at..].rotate_left(1);
            self.memory.integers_mut(Buffer::Ends(relation))[owner] -= 1;
        }
    }

    pub(super) fn list_mut(&mut self, relation: Relation, owner: usize) -> &mut [i64] {
        let [starts, ends, items] = relation.buffers();
        let [start, end] = [starts, ends].map(|it| self.memory.integers(it)[owner] as usize);
        &mut self.memory.integers_mut(items)[start..end]
    }

    pub(super) fn clear_list(&mut self, relation: Relation, owner: usize) {
        self.list_mut(relation, owner).fill(VACANT);
        let [starts, ends, _] = relation.buffers();
        self.memory.integers_mut(ends)[owner] = self.memory.integers(starts)[owner];
    }

    /// Follows up the addition of elements: numbers them, and drops the lists that miss them.
    pub fn reindex(&mut self) -> Result<(), LimitExceeded> {
        self.forget_derived();
        if !self.symbols.model.keep_originals {
            return Ok(());
        }
        for kind in Kind::ALL {
            let mut last = 0;
            for id in self.memory.integers_mut(Buffer::Id(kind)) {
                last = (*id).max(last + 1);
                *id = last;
            }
            self.claim(last as usize)?;
            let mut table = vec![0.0; last as usize + 1];
            for (index, &id) in self.memory.integers(Buffer::Id(kind)).iter().enumerate() {
                table[id as usize] = f64::from_bits(index as u64 + 1);
            }
            *self.memory.reals_mut(Buffer::IndexOfId(kind)) = table;
        }
        Ok(())
    }
}

/// Gives `visit` each owner's index with each of its oriented items.
fn pairs(memory: &Memory, relation: Relation, is_string: bool, mut visit: impl FnMut(usize, i64)) {
    let facets = memory.live(Kind::Facet);
    match relation {
        Relation::VertexEdges => {
            for edge in
                memory.live(Kind::Edge).flat_map(|edge| [0, 1].map(|end| 2 * edge as i64 + end))
            {
                visit(memory.tail(edge) as usize, edge);
            }
        }
        // A facet comes with the edge by which it leaves the vertex.
        Relation::VertexFacets => {
            let edges_of = |vertex| memory.related(Relation::VertexEdges, vertex);
            for &edge in memory.live(Kind::Vertex).flat_map(edges_of) {
                for &facet in memory.related(Relation::EdgeFacets, edge as usize >> 1) {
                    if facet & 1 == edge & 1 {
                        visit(memory.tail(edge) as usize, facet & !1);
                    }
                }
            }
        }
        Relation::EdgeFacets => {
            for facet in facets {
                let sides = if is_string {
                    memory.related(Relation::Chain, facet)
                } else {
                    &memory.sides(facet)
                };
                for &edge in sides {
                    visit(edge as usize >> 1, 2 * facet as i64 + (edge & 1));
                }
            }
        }
        Relation::BodyFacets => {
            for facet in facets {
                for side in 0..2 {
                    if let body @ 1.. = memory.integers(Buffer::Body(side))[facet] {
                        visit(body as usize - 1, (2 * facet + side) as i64);
                    }
                }
            }
        }
        Relation::Chain => {}
    }
}
