//! The steps that all changes of topology are made of, and the making and dissolving of elements.
//!
//! Each step keeps the lists of neighbours in order, so that an edit takes time for its own
//! neighbourhood alone. A facet is *detached* while its edges change, and attached again after.

use std::cmp::Reverse;

use exprc_ir::LimitExceeded;

use super::{Buffer, Cells, Mesh, Relation, columns};
use crate::syntax::ast::{Flag, Kind, Stored};
use crate::syntax::model::wrap;
use crate::syntax::symbols::known;

/// More than an element's share of the lists that an edit moves.
const LIST_CELLS: usize = 64;

impl Mesh<'_> {
    /// Comes before an edit that adds up to so many elements of each kind. It cannot fail after that.
    pub(super) fn prepare_edit(&mut self, added: usize) -> Result<(), LimitExceeded> {
        self.relate(Relation::VertexEdges)?;
        self.relate(Relation::EdgeFacets)?;
        self.forget(Relation::BodyFacets);
        if added == 0 {
            return self.claim(LIST_CELLS);
        }
        let columns = Kind::ALL.map(|kind| columns(self.symbols, self.memory, kind));
        let row: usize = columns.iter().flatten().map(|column| column.width).sum();
        self.claim(added.saturating_mul(row + LIST_CELLS))
    }

    /// A new element with default attributes and no neighbours. It takes a deleted one's row,
    /// unless a running `foreach` has yet to come to that.
    pub(super) fn add(&mut self, kind: Kind) -> usize {
        let unvisited = self.memory.global(known::first_unvisited(kind));
        let vacant = &mut self.room.vacant[kind as usize];
        let reused = vacant.peek().map(|row| row.0).filter(|&row| (row as f64) < unvisited);
        let index = reused.unwrap_or(self.memory.count(kind));
        if reused.is_some() {
            vacant.pop();
            self.memory.reals_mut(Buffer::Globals)[known::deleted_count(kind)] -= 1.0;
        } else {
            self.extend_tables(kind);
        }
        for column in columns(self.symbols, self.memory, kind) {
            if column.buffer != Buffer::Id(kind) {
                let cells = self.memory.reals_mut(column.buffer);
                let row = index * column.width..(index + 1) * column.width;
                cells.resize(cells.len().max(row.end), 0.0);
                cells[row].fill(column.initial);
            }
        }
        index
    }

    /// Gives the next row of a kind its number and its empty lists.
    fn extend_tables(&mut self, kind: Kind) {
        let model = &self.symbols.model;
        let chain = model.is_string.then_some(Relation::Chain);
        for relation in Relation::DERIVED.into_iter().chain(chain) {
            if relation.owner() == kind && self.is_related(relation) {
                let end = self.memory.reals(Buffer::Items(relation)).len() as i64;
                self.memory.push_integer(Buffer::Starts(relation), end);
                self.memory.push_integer(Buffer::Ends(relation), end);
            }
        }
        if model.keep_originals {
            let id = self.memory.integers(Buffer::Id(kind)).last().map_or(1, |last| last + 1);
            self.memory.push_integer(Buffer::Id(kind), id);
            self.memory.reals_mut(Buffer::IndexOfId(kind)).resize(id as usize, 0.0);
            self.memory.push_integer(Buffer::IndexOfId(kind), self.memory.count(kind) as i64 + 1);
        }
    }

    /// A new element with all attributes of `parent`.
    pub(super) fn add_like(&mut self, kind: Kind, parent: usize) -> usize {
        let child = self.add(kind);
        self.inherit(kind, child, &[parent]);
        child
    }

    /// A new element that lies in a larger one.
    pub(super) fn add_within(&mut self, kind: Kind, parent_kind: Kind, parent: usize) -> usize {
        let child = self.add(kind);
        self.inherit_marks(kind, child, parent_kind, &[parent]);
        child
    }

    /// Deletes an element that is detached, and that nothing uses.
    pub(super) fn remove(&mut self, kind: Kind, index: usize) {
        for word in 0..self.symbols.model.mark_words() {
            self.memory.integers_mut(Buffer::Marks(kind, word))[index] = 0;
        }
        self.memory.set_mark(kind, index, Flag::Deleted, true);
        self.memory.reals_mut(Buffer::Globals)[known::deleted_count(kind)] += 1.0;
        self.room.vacant[kind as usize].push(Reverse(index));
    }

    /// Gives a detached edge its ends, in the direction of the oriented `edge`.
    pub(super) fn attach_edge(&mut self, edge: i64, [tail, head]: [i64; 2], wrap: i64) {
        if edge & 1 == 1 {
            return self.attach_edge(edge ^ 1, [head, tail], wrap::inverse(wrap));
        }
        self.set_edge(edge as usize >> 1, [tail, head], wrap);
        self.enlist(Relation::VertexEdges, tail as usize, edge);
        self.enlist(Relation::VertexEdges, head as usize, edge ^ 1);
    }

    pub(super) fn detach_edge(&mut self, edge: i64) {
        for leaving in [edge, edge ^ 1] {
            self.delist(Relation::VertexEdges, self.memory.tail(leaving) as usize, leaving);
        }
    }

    /// Gives an edge other ends. Its facets must be detached.
    pub(super) fn reattach_edge(&mut self, edge: i64, ends: [i64; 2], wrap: i64) {
        self.detach_edge(edge);
        self.attach_edge(edge, ends, wrap);
    }

    /// Makes an oriented edge leave `vertex`, from which `shift` leads to its present tail.
    pub(super) fn move_tail(&mut self, edge: i64, vertex: i64, shift: i64) {
        let wrap = wrap::compose(shift, self.memory.wrap(edge));
        self.reattach_edge(edge, [vertex, self.memory.head(edge)], wrap);
    }

    pub(super) fn remove_edge(&mut self, edge: i64) {
        self.detach_edge(edge);
        self.remove(Kind::Edge, edge as usize >> 1);
    }

    pub(super) fn attach_facet(&mut self, facet: usize, edges: &[i64]) {
        if !self.symbols.model.is_string {
            self.set_facet(facet, [edges[0], edges[1], edges[2]]);
        }
        let oriented = 2 * facet as i64;
        for &edge in edges {
            if self.symbols.model.is_string {
                self.enlist(Relation::Chain, facet, edge);
            }
            self.enlist(Relation::EdgeFacets, edge as usize >> 1, oriented + (edge & 1));
            self.enlist(Relation::VertexFacets, self.memory.tail(edge) as usize, oriented);
        }
    }

    /// Gives the oriented edges that the facet had.
    pub(super) fn detach_facet(&mut self, facet: usize) -> Vec<i64> {
        let edges = self.edges_of(facet);
        let oriented = 2 * facet as i64;
        for &edge in &edges {
            self.delist(Relation::EdgeFacets, edge as usize >> 1, oriented + (edge & 1));
            self.delist(Relation::VertexFacets, self.memory.tail(edge) as usize, oriented);
        }
        if self.symbols.model.is_string {
            self.clear_list(Relation::Chain, facet);
        }
        edges
    }

    /// Detaches every facet on the `edges`, and gives each with the edges that it had.
    pub(super) fn detach_facets_on(&mut self, edges: &[i64]) -> Vec<(usize, Vec<i64>)> {
        let mut facets: Vec<usize> = edges.iter().flat_map(|&edge| self.facets_on(edge)).collect();
        facets.sort_unstable();
        facets.dedup();
        facets.into_iter().map(|facet| (facet, self.detach_facet(facet))).collect()
    }

    pub fn edges_of(&self, facet: usize) -> Vec<i64> {
        match self.symbols.model.is_string {
            true => self.memory.related(Relation::Chain, facet).to_vec(),
            false => self.memory.sides(facet).to_vec(),
        }
    }

    /// The oriented edges that leave a vertex.
    pub(super) fn edges_at(&self, vertex: i64) -> &[i64] {
        self.memory.related(Relation::VertexEdges, vertex as usize)
    }

    pub(super) fn facets_on(&self, edge: i64) -> Vec<usize> {
        let facets = self.memory.related(Relation::EdgeFacets, edge as usize >> 1);
        facets.iter().map(|&facet| facet as usize >> 1).collect()
    }

    /// Whether `element` is on every constraint and boundary that `other` is on.
    pub(super) fn has_walls_of(&self, element: (Kind, usize), other: (Kind, usize)) -> bool {
        let has = |(kind, index), mark| self.memory.has(kind, index, mark);
        self.symbols.model.walls().all(|wall| has(element, wall.mark) || !has(other, wall.mark))
    }

    pub(super) fn position(&self, vertex: i64) -> Vec<f64> {
        let coordinate = |axis| self.memory.reals(Buffer::Position(axis))[vertex as usize];
        (0..self.symbols.model.dimension).map(coordinate).collect()
    }

    /// Puts a vertex at `origin + factor * offset`.
    pub(super) fn place(&mut self, vertex: i64, origin: &[f64], factor: f64, offset: &[f64]) {
        for (axis, (start, step)) in origin.iter().zip(offset).enumerate() {
            self.memory.reals_mut(Buffer::Position(axis))[vertex as usize] = start + factor * step;
        }
    }

    pub(super) fn edge_vector(&self, edge: i64) -> Vec<f64> {
        let tail = self.position(self.memory.tail(edge));
        let mut vector = self.position(self.memory.head(edge));
        let periods = self.memory.reals(Buffer::Array(known::TORUS_PERIODS));
        let wrap = self.memory.wrap(edge);
        for (axis, part) in vector.iter_mut().enumerate() {
            let steps = periods.iter().skip(axis).step_by(tail.len()).enumerate();
            *part += steps.map(|(row, step)| wrap::count(wrap, row) as f64 * step).sum::<f64>()
                - tail[axis];
        }
        vector
    }

    pub fn new_vertex(&mut self, point: &[f64]) -> Result<usize, LimitExceeded> {
        self.prepare_edit(1)?;
        let vertex = self.add(Kind::Vertex);
        self.place(vertex as i64, point, 0.0, &vec![0.0; point.len()]);
        Ok(vertex)
    }

    pub fn new_edge(&mut self, ends: [i64; 2]) -> Result<usize, LimitExceeded> {
        self.prepare_edit(1)?;
        let edge = self.add(Kind::Edge);
        self.attach_edge(2 * edge as i64, ends, 0);
        Ok(edge)
    }

    /// In a film, the edges must be a loop, and more than three get a vertex in their middle.
    pub fn new_facet(&mut self, edges: &[i64]) -> Result<usize, LimitExceeded> {
        self.prepare_edit(edges.len())?;
        let facet = self.add(Kind::Facet);
        let id = self.memory.id(Kind::Facet, facet) as f64;
        self.memory.reals_mut(Buffer::Stored(Kind::Facet, Stored::Original))[facet] = id;
        if self.symbols.model.is_string || edges.len() == 3 {
            self.attach_facet(facet, edges);
        } else {
            self.fan(facet, edges);
        }
        Ok(facet)
    }

    pub fn new_body(&mut self) -> Result<usize, LimitExceeded> {
        self.prepare_edit(1)?;
        Ok(self.add(Kind::Body))
    }

    /// Removes an element and leaves a gap, unless a larger one needs it. Says whether it did.
    pub fn dissolve(&mut self, kind: Kind, index: usize) -> Result<bool, LimitExceeded> {
        self.prepare_edit(0)?;
        let is_string = self.symbols.model.is_string;
        match kind {
            Kind::Vertex if !self.edges_at(index as i64).is_empty() => return Ok(false),
            Kind::Vertex => {}
            Kind::Edge => return Ok(self.dissolve_edge(2 * index as i64)),
            Kind::Facet => {
                let [front, back] =
                    [0, 1].map(|side| self.memory.integers(Buffer::Body(side))[index]);
                let is_between_bodies = front != 0 && back != 0 && front != back;
                if is_between_bodies && !is_string {
                    return Ok(false);
                }
                self.detach_facet(index);
            }
            Kind::Body => {
                for side in 0..2 {
                    let bodies = self.memory.integers_mut(Buffer::Body(side)).iter_mut();
                    bodies.filter(|body| **body == index as i64 + 1).for_each(|body| *body = 0);
                }
            }
        }
        self.remove(kind, index);
        Ok(true)
    }

    /// A string's edge may go if what is left of each of its facets is still one chain.
    fn dissolve_edge(&mut self, edge: i64) -> bool {
        let rest = |facet: usize| {
            let mut chain = self.edges_of(facet);
            let at = chain.iter().position(|&link| link >> 1 == edge >> 1)?;
            chain.rotate_left(at);
            chain.remove(0);
            let is_whole =
                chain.windows(2).all(|two| self.memory.head(two[0]) == self.memory.tail(two[1]));
            let is_rid = chain.iter().all(|&link| link >> 1 != edge >> 1);
            (self.symbols.model.is_string && is_whole && is_rid).then_some((facet, chain))
        };
        let Some(rests) = self.facets_on(edge).into_iter().map(rest).collect::<Option<Vec<_>>>()
        else {
            return false;
        };
        for (facet, chain) in rests {
            self.detach_facet(facet);
            self.attach_or_remove(facet, &chain);
        }
        self.remove_edge(edge);
        true
    }

    pub(super) fn attach_or_remove(&mut self, facet: usize, edges: &[i64]) {
        if edges.is_empty() {
            self.remove(Kind::Facet, facet)
        } else {
            self.attach_facet(facet, edges)
        }
    }
}
