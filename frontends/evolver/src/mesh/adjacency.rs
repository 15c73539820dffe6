//! The lists and tables that follow from the elements. Each is made when code first needs it.

use exprc_ir::{LimitExceeded, Memory};

use super::{Buffer, Cells, Mesh, Relation};
use crate::syntax::ast::Kind;

impl Mesh<'_> {
    /// Makes the lists of a derived `relation`, unless they are at hand.
    pub fn relate(&mut self, relation: Relation) -> Result<(), LimitExceeded> {
        let owners = self.memory.count(relation.owner());
        if self.memory.reals(Buffer::Starts(relation)).len() == owners + 1 {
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
        self.claim(owners + starts[owners + 1])?;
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
        let starts = starts[..=owners].iter().map(|&start| f64::from_bits(start as u64));
        *self.memory.reals_mut(Buffer::Starts(relation)) = starts.collect();
        *self.memory.reals_mut(Buffer::Items(relation)) = items;
        Ok(())
    }

    pub fn forget(&mut self, relation: Relation) {
        self.memory.take(Buffer::Starts(relation).id());
        self.memory.take(Buffer::Items(relation).id());
    }

    /// Follows up the addition of elements: numbers them, and drops the lists that miss them.
    pub fn reindex(&mut self) -> Result<(), LimitExceeded> {
        for relation in Relation::DERIVED {
            self.forget(relation);
        }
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
    let facets = 0..memory.count(Kind::Facet);
    match relation {
        Relation::VertexEdges => {
            for edge in 0..2 * memory.count(Kind::Edge) as i64 {
                visit(memory.tail(edge) as usize, edge);
            }
        }
        // A facet comes with the edge by which it leaves the vertex.
        Relation::VertexFacets => {
            for &edge in memory.integers(Buffer::Items(Relation::VertexEdges)) {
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
