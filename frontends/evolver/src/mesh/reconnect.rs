//! Changes what is next to what: swaps a diagonal, and pulls strings apart at a junction.

use exprc_ir::LimitExceeded;

use super::{Buffer, Cells, Mesh, Relation, reversed};
use crate::syntax::ast::{Flag, Kind, Stored};
use crate::syntax::model::wrap;
use crate::vector::{dot, unit};

/// The edge that a pop makes is this part of the shorter of the two that it pulls out.
const POP_LENGTH: f64 = 0.1;

impl Mesh<'_> {
    /// Makes an edge the other diagonal of its two triangles, and says whether it did.
    pub fn swap_diagonal(&mut self, index: usize) -> Result<bool, LimitExceeded> {
        self.prepare_edit(0)?;
        let edge = 2 * index as i64;
        let &[first, second] = self.memory.related(Relation::EdgeFacets, index) else {
            return Ok(false);
        };
        // Both as if the first ran along the edge, and the second against it.
        let is_turned = [first & 1 == 1, second & 1 == 0];
        let facets = [first, second].map(|facet| facet as usize >> 1);
        let [_, a, b] = self.memory.sides_from(facets[0], edge);
        let [_, c, d] = self.memory.sides_from(facets[1], edge ^ 1);
        let ends = [self.memory.tail(d), self.memory.head(a)];
        let wrap = wrap::compose(self.memory.wrap(d), self.memory.wrap(a));
        let is_diagonal =
            |&other: &i64| self.memory.head(other) == ends[1] && self.memory.wrap(other) == wrap;
        let is_taken =
            (ends[0] == ends[1] && wrap == 0) || self.edges_at(ends[0]).iter().any(is_diagonal);
        if is_taken || self.is_fixed(edge) || !self.are_one_sheet(index, facets, is_turned) {
            return Ok(false);
        }
        self.detach_facets_on(&[edge]);
        self.reattach_edge(edge, ends, wrap);
        for ((facet, sides), is_turned) in
            facets.into_iter().zip([[edge, b, c], [edge ^ 1, d, a]]).zip(is_turned)
        {
            self.attach_facet(facet, &if is_turned { reversed(sides) } else { sides });
        }
        Ok(true)
    }

    /// Whether nothing that matters to the energy changes across an edge.
    fn are_one_sheet(&self, edge: usize, facets: [usize; 2], is_turned: [bool; 2]) -> bool {
        let traits = |at: usize| {
            let body = |side| {
                self.memory.integers(Buffer::Body(side ^ usize::from(is_turned[at])))[facets[at]]
            };
            (self.memory.stored(Kind::Facet, Stored::Density)[facets[at]], body(0), body(1))
        };
        let has_same_walls = |facet| {
            self.has_walls_of((Kind::Edge, edge), (Kind::Facet, facet))
                && self.has_walls_of((Kind::Facet, facet), (Kind::Edge, edge))
        };
        facets[0] != facets[1] && traits(0) == traits(1) && facets.into_iter().all(has_same_walls)
    }

    /// Pulls the two strings at the smallest angle out of a free vertex of four or more, on a
    /// short new edge. Gives their new vertex.
    pub fn pop_junction(&mut self, index: usize) -> Result<Option<usize>, LimitExceeded> {
        self.prepare_edit(1)?;
        let vertex = index as i64;
        let edges = self.edges_at(vertex).to_vec();
        if edges.len() < 4 || self.memory.has(Kind::Vertex, index, Flag::Fixed) {
            return Ok(None);
        }
        let vectors: Vec<_> = edges.iter().map(|&edge| self.edge_vector(edge)).collect();
        let units: Vec<_> = vectors.iter().map(|vector| unit(vector)).collect();
        let free = || (0..edges.len()).filter(|&at| !self.is_fixed(edges[at]));
        let pairs = free().flat_map(|i| free().filter(move |&j| i < j).map(move |j| [i, j]));
        let cosine = |&[i, j]: &[usize; 2]| dot(&units[i], &units[j]);
        let Some(pair) = pairs.min_by(|a, b| cosine(b).total_cmp(&cosine(a))) else {
            return Ok(None);
        };
        let [first, second] = pair.map(|at| dot(&vectors[at], &units[at]));
        let between: Vec<f64> =
            units[pair[0]].iter().zip(&units[pair[1]]).map(|(a, b)| a + b).collect();
        let pulled = pair.map(|at| edges[at]);

        let detached = self.detach_facets_on(&pulled);
        let twin = self.add_like(Kind::Vertex, index) as i64;
        self.place(twin, &self.position(vertex), POP_LENGTH * first.min(second), &unit(&between));
        let bridge = 2 * self.add(Kind::Edge) as i64;
        let tensions = self.memory.reals_mut(Buffer::Stored(Kind::Edge, Stored::Density));
        tensions[bridge as usize >> 1] = tensions[pulled[0] as usize >> 1];
        self.attach_edge(bridge, [vertex, twin], 0);
        for edge in pulled {
            self.move_tail(edge, twin, 0);
        }
        self.bridge_gaps(detached, bridge);
        Ok(Some(twin as usize))
    }

    /// Turns an edge between two triple points across, and swaps its neighbours (a T1 change).
    pub fn swap_neighbours(&mut self, index: usize) -> Result<bool, LimitExceeded> {
        self.prepare_edit(0)?;
        let edge = 2 * index as i64;
        let ends = [self.memory.tail(edge), self.memory.head(edge)];
        let others = |end: i64| {
            let is_free = !self.memory.has(Kind::Vertex, end as usize, Flag::Fixed)
                && self.has_walls_of((Kind::Edge, index), (Kind::Vertex, end as usize));
            let others = self.edges_at(end).iter().copied().filter(|&it| it >> 1 != edge >> 1);
            <[i64; 2]>::try_from(others.collect::<Vec<_>>()).ok().filter(|_| is_free)
        };
        let (Some([a, b]), Some([mut c, mut d])) = (others(ends[0]), others(ends[1])) else {
            return Ok(false);
        };
        if self.is_fixed(edge) || ends[0] == ends[1] {
            return Ok(false);
        }
        let along = self.edge_vector(edge);
        let spread = |first, second| self.spread(first, second, &unit(&along));
        let is_crossed = match [(a, c), (b, d), (a, d), (b, c)].map(|it| self.turns(edge, it)) {
            [true, _, false, false] | [_, true, false, false] => false,
            [false, false, true, _] | [false, false, _, true] => true,
            _ => dot(&spread(a, b), &spread(c, d)) < 0.0,
        };
        if is_crossed {
            std::mem::swap(&mut c, &mut d);
        }
        let across: Vec<f64> = spread(a, b).iter().zip(spread(c, d)).map(|(u, v)| u + v).collect();
        let half = dot(&along, &along).sqrt() / 2.0;
        let middle: Vec<f64> =
            self.position(ends[0]).iter().zip(&along).map(|(x, d)| x + d / 2.0).collect();

        let mut detached = self.detach_facets_on(&[a, b, c, d, edge]);
        let shift = self.memory.wrap(edge);
        for (moved, end, shift) in [(b, 1, 0), (c, 0, shift), (d, 1, shift)] {
            self.move_tail(moved, ends[end], shift);
        }
        self.reattach_edge(edge, ends, 0);
        self.place(ends[0], &middle, half, &unit(&across));
        self.place(ends[1], &middle, -half, &unit(&across));
        for (_, chain) in &mut detached {
            chain.retain(|&link| link >> 1 != edge >> 1);
        }
        self.bridge_gaps(detached, edge);
        Ok(true)
    }

    /// The direction from one edge to another, as seen along `axis`.
    fn spread(&self, to: i64, from: i64, axis: &[f64]) -> Vec<f64> {
        let [to, from] = [to, from].map(|edge| unit(&self.edge_vector(edge)));
        let ahead = dot(&to, axis) - dot(&from, axis);
        (0..axis.len()).map(|at| to[at] - from[at] - ahead * axis[at]).collect()
    }

    /// Whether a facet comes in by `before` reversed, runs along `edge`, and leaves by `after`.
    fn turns(&self, edge: i64, (before, after): (i64, i64)) -> bool {
        let ways = [[before ^ 1, edge, after], [after ^ 1, edge ^ 1, before]];
        self.facets_on(edge).into_iter().any(|facet| {
            let chain = self.edges_of(facet);
            (0..chain.len())
                .any(|at| ways.contains(&[0, 1, 2].map(|on| chain[(at + on) % chain.len()])))
        })
    }

    /// Attaches chains again, with `bridge` wherever they now jump between its ends.
    fn bridge_gaps(&mut self, detached: Vec<(usize, Vec<i64>)>, bridge: i64) {
        for (facet, chain) in detached {
            let mut mended = Vec::new();
            for (at, &link) in chain.iter().enumerate() {
                let gap = [self.memory.head(link), self.memory.tail(chain[(at + 1) % chain.len()])];
                let fits = |&way: &i64| [self.memory.tail(way), self.memory.head(way)] == gap;
                mended.push(link);
                mended.extend([bridge, bridge ^ 1].into_iter().find(fits));
            }
            self.attach_or_remove(facet, &mended);
        }
    }
}
