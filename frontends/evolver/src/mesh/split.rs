//! Divides one edge or one facet. The new vertex is not yet on its constraints or boundary.

use std::collections::BTreeSet;

use exprc_ir::LimitExceeded;

use super::{Buffer, Cells, Mesh, Relation};
use crate::syntax::ast::Kind;
use crate::syntax::model::wrap;
use crate::syntax::symbols::known;

impl Mesh<'_> {
    /// Halves an edge and each triangle on it, and gives the new vertex. It leaves an edge that
    /// one triangle has twice.
    pub fn split_edge(&mut self, index: usize) -> Result<Option<usize>, LimitExceeded> {
        self.prepare_edit(0)?;
        let edge = 2 * index as i64;
        let is_string = self.symbols.model.is_string;
        let facets = self.facets_on(edge);
        if !is_string && (1..facets.len()).any(|at| facets[..at].contains(&facets[at])) {
            return Ok(None);
        }
        self.prepare_edit(1 + facets.len())?;
        let ends = [self.memory.tail(edge), self.memory.head(edge)];
        let middle = self.add_within(Kind::Vertex, Kind::Edge, index) as i64;
        self.place(middle, &self.position(ends[0]), 0.5, &self.edge_vector(edge));
        self.start_parameters(middle as usize, &ends);

        if is_string {
            // A string's facet may have thousands of sides, and all but this one stay as they are.
            let halves = self.halve(edge, middle);
            for facet in BTreeSet::from_iter(facets) {
                self.split_sides(facet, halves);
            }
            return Ok(Some(middle as usize));
        }
        let detached = self.detach_facets_on(&[edge]);
        let halves = self.halve(edge, middle);
        for (facet, mut sides) in detached {
            let turn = sides.iter().position(|&side| side >> 1 == edge >> 1);
            sides.rotate_left(turn.unwrap_or(0));
            let [before, after] = oriented_like(halves, sides[0]);
            let cut = 2 * self.add_within(Kind::Edge, Kind::Facet, facet) as i64;
            let wrap = wrap::compose(self.memory.wrap(after), self.memory.wrap(sides[1]));
            self.attach_edge(cut, [middle, self.memory.tail(sides[2])], wrap);
            let other = self.add_like(Kind::Facet, facet);
            self.attach_facet(facet, &[before, cut, sides[2]]);
            self.attach_facet(other, &[after, sides[1], cut ^ 1]);
        }
        Ok(Some(middle as usize))
    }

    /// Ends `edge` at `middle`, and gives it and the new edge that goes on from there.
    fn halve(&mut self, edge: i64, middle: i64) -> [i64; 2] {
        let [tail, head] = [self.memory.tail(edge), self.memory.head(edge)];
        let second = 2 * self.add_like(Kind::Edge, edge as usize >> 1) as i64;
        self.attach_edge(second, [middle, head], self.memory.wrap(edge));
        self.reattach_edge(edge, [tail, middle], 0);
        [edge, second]
    }

    /// Puts an edge's halves in each of its places in the chain of a string's facet.
    fn split_sides(&mut self, facet: usize, halves: [i64; 2]) {
        let mut rest = self.memory.related(Relation::Chain, facet).len();
        let is_edge = |&side: &i64| side >> 1 == halves[0] >> 1;
        while let Some(at) =
            self.memory.related(Relation::Chain, facet)[..rest].iter().rposition(is_edge)
        {
            let side = self.memory.related(Relation::Chain, facet)[at];
            let [before, after] = oriented_like(halves, side);
            self.enlist(Relation::Chain, facet, after);
            let chain = &mut self.list_mut(Relation::Chain, facet)[at..];
            chain[1..].rotate_right(1);
            chain[0] = before;
            let added = if before == side { after } else { before };
            let oriented = 2 * facet as i64;
            self.enlist(Relation::EdgeFacets, added as usize >> 1, oriented + (added & 1));
            self.enlist(Relation::VertexFacets, self.memory.tail(after) as usize, oriented);
            rest = at;
        }
    }

    /// Divides a triangle in three about its centroid, and gives that vertex.
    pub fn split_facet(&mut self, facet: usize) -> Result<usize, LimitExceeded> {
        self.prepare_edit(3)?;
        let sides = self.detach_facet(facet);
        Ok(self.fan(facet, &sides))
    }

    /// Fills a loop with triangles like the detached `facet`, about a new vertex, which it gives.
    pub(super) fn fan(&mut self, facet: usize, sides: &[i64]) -> usize {
        let corners: Vec<i64> = sides.iter().map(|&side| self.memory.tail(side)).collect();
        let centre = self.add_within(Kind::Vertex, Kind::Facet, facet);
        let mut sum = vec![0.0; self.symbols.model.dimension];
        let mut spokes = Vec::new();
        let mut travelled = 0;
        for (at, &side) in sides.iter().enumerate() {
            // This side lies on the way from the first corner to each later one.
            let later = (sides.len() - 1 - at) as f64;
            sum.iter_mut().zip(self.edge_vector(side)).for_each(|(sum, part)| *sum += later * part);
            spokes.push(2 * self.add_within(Kind::Edge, Kind::Facet, facet) as i64);
            self.attach_edge(spokes[at], [corners[at], centre as i64], wrap::inverse(travelled));
            travelled = wrap::compose(travelled, self.memory.wrap(side));
        }
        self.place(centre as i64, &self.position(corners[0]), 1.0 / sides.len() as f64, &sum);
        self.start_parameters(centre, &corners);
        for (at, &side) in sides.iter().enumerate() {
            let part = if at == 0 { facet } else { self.add_like(Kind::Facet, facet) };
            self.attach_facet(part, &[side, spokes[(at + 1) % sides.len()], spokes[at] ^ 1]);
        }
        centre
    }

    /// Gives a vertex on a boundary the parameters to search from: those of the first of `near`
    /// that is on it too, or with `interp_bdry_param` the mean of theirs.
    fn start_parameters(&mut self, vertex: usize, near: &[i64]) {
        let mut boundaries = self.symbols.model.boundaries.iter();
        let is_on = |vertex: usize, mark| self.memory.has(Kind::Vertex, vertex, mark);
        let Some(boundary) = boundaries.find(|it| is_on(vertex, it.wall.mark)) else { return };
        let mut near = near.to_vec();
        near.retain(|&other| is_on(other as usize, boundary.wall.mark));
        if near.is_empty() {
            return self.memory.set_mark(Kind::Vertex, vertex, boundary.wall.mark, false);
        } else if !self.memory.is_on(known::INTERPOLATE_PARAMETERS) {
            near.truncate(1);
        }
        for at in 0..boundary.parameters {
            let cells = self.memory.reals_mut(Buffer::Parameter(at));
            cells[vertex] =
                near.iter().map(|&it| cells[it as usize]).sum::<f64>() / near.len() as f64;
        }
    }
}

/// The halves of an edge in the order and direction of `side`, which is that edge either way round.
fn oriented_like([first, second]: [i64; 2], side: i64) -> [i64; 2] {
    if side == first { [first, second] } else { [second ^ 1, first ^ 1] }
}
