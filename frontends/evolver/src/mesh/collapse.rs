//! Shrinks an edge to a point.
//!
//! One end is dropped, and its edges go to the other. Each triangle on the edge is dropped too, and
//! its other two sides become one. That is refused if it would leave two edges with the same ends.

use exprc_ir::LimitExceeded;
use rustc_hash::FxHashSet;

use super::{Buffer, Cells, Mesh};
use crate::syntax::ast::{Flag, Kind};
use crate::syntax::model::wrap;
use crate::syntax::symbols::known;
use crate::vector::dot;

impl Mesh<'_> {
    /// Merges the ends of an edge, and gives the vertex that is left, if it did.
    pub fn collapse(&mut self, index: usize) -> Result<Option<usize>, LimitExceeded> {
        self.prepare_edit(0)?;
        let edge = 2 * index as i64;
        let (edge, meets_halfway) = match [edge, edge ^ 1].map(|it| self.holds_tail(it)) {
            [true, true] => return Ok(None),
            [false, true] => (edge ^ 1, false),
            [is_held, false] => (edge, !is_held),
        };
        if !self.may_shrink(edge) {
            return Ok(None);
        }
        if !self.symbols.model.is_string {
            self.clear_stars(edge);
        }
        let kept = self.memory.tail(edge);
        let origin = self.position(kept);
        let along = self.edge_vector(edge);
        if !self.shrink(edge) {
            return Ok(None);
        } else if meets_halfway {
            self.place(kept, &origin, 0.5, &along);
        }
        Ok(Some(kept as usize))
    }

    /// Collapses the shortest side of a triangle that can be, and gives the vertex that is left.
    pub fn collapse_facet(&mut self, facet: usize) -> Result<Option<usize>, LimitExceeded> {
        let square = |side| dot(&self.edge_vector(side), &self.edge_vector(side));
        let mut sides = self.memory.sides(facet).map(|side| (square(side), side as usize >> 1));
        sides.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, side) in sides {
            let is_there = !self.memory.has(Kind::Facet, facet, Flag::Deleted)
                && !self.memory.has(Kind::Edge, side, Flag::Deleted);
            if is_there && let Some(kept) = self.collapse(side)? {
                return Ok(Some(kept));
            }
        }
        Ok(None)
    }

    /// Merges a vertex into a neighbour, which stays where it is. Says whether it did.
    pub fn eliminate(&mut self, vertex: usize) -> Result<bool, LimitExceeded> {
        self.prepare_edit(0)?;
        let edges = self.edges_at(vertex as i64).to_vec();
        Ok(edges.into_iter().any(|edge| self.absorb_tail(edge)))
    }

    fn absorb_tail(&mut self, edge: i64) -> bool {
        !self.holds_tail(edge) && self.may_shrink(edge) && self.shrink(edge ^ 1)
    }

    /// Whether the tail of an oriented edge cannot slide along it.
    fn holds_tail(&self, edge: i64) -> bool {
        let tail = self.memory.tail(edge) as usize;
        self.memory.has(Kind::Vertex, tail, Flag::Fixed)
            || !self.has_walls_of((Kind::Edge, edge as usize >> 1), (Kind::Vertex, tail))
    }

    fn may_shrink(&self, edge: i64) -> bool {
        !self.is_fixed(edge) && self.memory.tail(edge) != self.memory.head(edge)
    }

    pub(super) fn is_fixed(&self, edge: i64) -> bool {
        self.memory.has(Kind::Edge, edge as usize >> 1, Flag::Fixed)
    }

    /// Removes each inner vertex of three edges that faces `edge`, since it would double an edge.
    fn clear_stars(&mut self, edge: i64) {
        for facet in self.facets_on(edge) {
            if self.memory.has(Kind::Facet, facet, Flag::Deleted)
                || !self.facets_on(edge).contains(&facet)
            {
                continue;
            }
            let spokes = self.edges_at(self.memory.head(self.memory.sides_from(facet, edge)[1]));
            let ends = [self.memory.tail(edge), self.memory.head(edge)];
            let outwards: Vec<i64> = spokes
                .iter()
                .copied()
                .filter(|&spoke| !ends.contains(&self.memory.head(spoke)))
                .collect();
            let is_inner = spokes.iter().all(|&spoke| self.facets_on(spoke).len() == 2);
            let is_apex = !ends.contains(&self.memory.tail(spokes[0]));
            if let ([spoke], 3, true) = (&outwards[..], spokes.len(), is_inner && is_apex) {
                self.absorb_tail(*spoke);
            }
        }
    }

    /// Merges the head of an oriented edge into its tail, and says whether it did.
    fn shrink(&mut self, edge: i64) -> bool {
        let is_string = self.symbols.model.is_string;
        let merges = if is_string { Some(Vec::new()) } else { self.merges(edge) };
        let Some(merges) = merges else { return false };
        let kept = self.memory.tail(edge);
        let dropped = self.memory.head(edge);
        let shift = self.memory.wrap(edge);
        let moved = self.edges_at(dropped).to_vec();
        // In a string, an edge beside this one shrinks with it.
        let is_beside =
            |&other: &i64| self.memory.head(other) == kept && self.memory.wrap(other ^ 1) == shift;
        let gone: Vec<i64> = moved.iter().copied().filter(is_beside).collect();
        let is_gone = |side: i64| gone.contains(&side) || gone.contains(&(side ^ 1));
        if !is_string && gone.len() > 1 {
            return false;
        }
        let touched: Vec<i64> =
            moved.iter().chain(merges.iter().map(|(from, _)| from)).copied().collect();
        let detached = self.detach_facets_on(&touched);
        for &other in &moved {
            self.move_tail(other, kept, shift);
        }
        for &(from, to) in &merges {
            for word in 0..self.symbols.model.mark_words() {
                let marks = self.memory.integers_mut(Buffer::Marks(Kind::Edge, word));
                let masks =
                    self.symbols.model.walls().map(|it| it.mark).filter(|it| it.word == word);
                marks[to as usize >> 1] |=
                    marks[from as usize >> 1] & masks.fold(0, |all, it| all | it.mask);
            }
        }
        for (facet, mut sides) in detached {
            if !is_string && sides.iter().any(|&side| is_gone(side)) {
                sides.clear();
            }
            sides.retain(|&side| !is_gone(side));
            for side in &mut sides {
                if let Some(&(from, to)) = merges.iter().find(|(from, _)| from >> 1 == *side >> 1) {
                    *side ^= from ^ to;
                }
            }
            self.attach_or_remove(facet, &sides);
        }
        for other in merges.iter().map(|&(from, _)| from).chain(gone.iter().copied()) {
            self.remove_edge(other);
        }
        self.remove(Kind::Vertex, dropped as usize);
        true
    }

    /// For each triangle on an edge, the side that goes and the one that takes its place.
    fn merges(&self, edge: i64) -> Option<Vec<(i64, i64)>> {
        let mut merges = Vec::new();
        let mut seen = vec![edge >> 1];
        for facet in self.facets_on(edge) {
            let [_, far, near] = self.memory.sides_from(facet, edge);
            for side in [far, near] {
                if seen.contains(&(side >> 1)) {
                    return None;
                }
                seen.push(side >> 1);
            }
            if self.is_fixed(far) && self.is_fixed(near) {
                return None;
            }
            let standing = |side: i64| {
                let is_plain =
                    self.has_walls_of((Kind::Facet, facet), (Kind::Edge, side as usize >> 1));
                (self.is_fixed(side), !is_plain, self.facets_on(side).len() != 2)
            };
            merges.push(if standing(far) > standing(near) {
                (near ^ 1, far)
            } else {
                (far, near ^ 1)
            });
        }
        (self.memory.is_on(known::FORCE_DELETION) || !self.would_double(edge, &seen))
            .then_some(merges)
    }

    /// Whether the ends of `edge` have a neighbour in common, other than by the edges in `merged`.
    fn would_double(&self, edge: i64, merged: &[i64]) -> bool {
        let reached = |start: i64, shift: i64| {
            let others =
                self.edges_at(start).iter().filter(|&&other| !merged.contains(&(other >> 1)));
            others
                .map(move |&it| (self.memory.head(it), wrap::compose(shift, self.memory.wrap(it))))
        };
        let from_tail: FxHashSet<_> = reached(self.memory.tail(edge), 0).collect();
        reached(self.memory.head(edge), self.memory.wrap(edge)).any(|it| from_tail.contains(&it))
    }
}
