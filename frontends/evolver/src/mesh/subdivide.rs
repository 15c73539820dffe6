//! New elements: the triangles of a datafile's faces, and refinement.
//!
//! Both find the new vertices' coordinates and parameters in the scratch buffers, one row for
//! each face or edge.

use exprc_ir::LimitExceeded;

use super::{Buffer, Cells, Mesh, Relation, columns};
use crate::syntax::ast::{Flag, Kind};
use crate::syntax::model::{Mark, wrap};

const VERTEX: usize = Kind::Vertex as usize;
const EDGE: usize = Kind::Edge as usize;
const FACET: usize = Kind::Facet as usize;

impl Mesh<'_> {
    /// Turns the chains of edges that a soap film's faces were read as into triangles.
    pub fn triangulate(&mut self) -> Result<(), LimitExceeded> {
        let old = self.counts();
        let length = |face: usize| self.memory.related(Relation::Chain, face).len();
        let polygons: Vec<usize> = (0..old[FACET]).filter(|&face| length(face) != 3).collect();
        let spokes: Vec<usize> =
            polygons.iter().flat_map(|&face| vec![face; length(face)]).collect();
        let parts: Vec<usize> =
            polygons.iter().flat_map(|&face| vec![face; length(face) - 1]).collect();
        self.grow_to([
            old[VERTEX] + polygons.len(),
            old[EDGE] + spokes.len(),
            old[FACET] + parts.len(),
            old[3],
        ])?;
        self.place_vertices(old[VERTEX], Kind::Facet, &polygons);
        self.inherit_marks(Kind::Edge, old[EDGE], Kind::Facet, &spokes);
        self.inherit(Kind::Facet, old[FACET], &parts);

        let mut centre = old[VERTEX] as i64;
        let mut first_spoke = old[EDGE];
        let mut part = old[FACET];
        let mut sides = Vec::new();
        for face in 0..old[FACET] {
            self.memory.related(Relation::Chain, face).clone_into(&mut sides);
            if let [first, second, third] = sides[..] {
                self.set_facet(face, [first, second, third]);
                continue;
            }
            let spoke = |at: usize| 2 * (first_spoke + at % sides.len()) as i64;
            let mut travelled = 0;
            for (at, &side) in sides.iter().enumerate() {
                let ends = [self.memory.tail(side), centre];
                self.set_edge(first_spoke + at, ends, wrap::inverse(travelled));
                travelled = wrap::compose(travelled, self.memory.wrap(side));
            }
            let last = sides.len() - 1;
            for (at, &side) in sides[..last].iter().enumerate() {
                self.set_facet(part + at, [side, spoke(at + 1), spoke(at) ^ 1]);
            }
            self.set_facet(face, [spoke(last) ^ 1, sides[last], spoke(0)]);
            centre += 1;
            first_spoke += sides.len();
            part += last;
        }
        self.forget(Relation::Chain);
        self.reindex()
    }

    /// Halves every edge that may be refined, and divides the facets to match.
    pub fn refine(&mut self) -> Result<(), LimitExceeded> {
        let old = self.counts();
        let is_split = |edge: usize| !self.memory.has(Kind::Edge, edge, Flag::NoRefine);
        let split: Vec<usize> =
            self.memory.live(Kind::Edge).filter(|&edge| is_split(edge)).collect();
        // Each split side adds one edge and one facet to its triangle.
        let mut cut = Vec::new();
        for facet in self.memory.live(Kind::Facet).take_while(|_| !self.symbols.model.is_string) {
            let sides = self.memory.sides(facet).into_iter();
            cut.extend(sides.filter(|&side| is_split(side as usize >> 1)).map(|_| facet));
        }
        let first_inner = old[EDGE] + split.len();
        self.grow_to([
            old[VERTEX] + split.len(),
            first_inner + cut.len(),
            old[FACET] + cut.len(),
            old[3],
        ])?;
        self.place_vertices(old[VERTEX], Kind::Edge, &split);
        self.inherit(Kind::Edge, old[EDGE], &split);
        self.inherit_marks(Kind::Edge, first_inner, Kind::Facet, &cut);
        self.inherit(Kind::Facet, old[FACET], &cut);
        self.order_parts(old[FACET], &cut);

        let mut second_halves = vec![0; old[EDGE]];
        for (at, &edge) in split.iter().enumerate() {
            let middle = (old[VERTEX] + at) as i64;
            let oriented = 2 * edge as i64;
            let tail = self.memory.tail(oriented);
            let head = self.memory.tail(oriented ^ 1);
            self.set_edge(old[EDGE] + at, [middle, head], self.memory.wrap(oriented));
            self.set_edge(edge, [tail, middle], 0);
            second_halves[edge] = 2 * (old[EDGE] + at) as i64;
        }
        let halves = |edge: i64| match second_halves[edge as usize >> 1] {
            0 => None,
            second if edge & 1 == 0 => Some([edge, second]),
            second => Some([second ^ 1, edge]),
        };
        if self.symbols.model.is_string {
            self.split_chains(halves);
        } else {
            let mut next = (first_inner, old[FACET]);
            for facet in 0..old[FACET] {
                if !self.memory.has(Kind::Facet, facet, Flag::Deleted) {
                    self.split_triangle(facet, halves, &mut next);
                }
            }
        }
        self.reindex()
    }

    /// Notes that the facets from `first` on are parts of the `parents`, which are in rising order.
    fn order_parts(&mut self, first: usize, parents: &[usize]) {
        let mut starts = vec![0; first + 1];
        parents.iter().for_each(|&parent| starts[parent + 1] += 1);
        starts[0] = first as u32;
        (0..first).for_each(|facet| starts[facet + 1] += starts[facet]);
        let mut order = Vec::with_capacity(first + parents.len());
        for facet in self.room.facets_by_place(first) {
            order.push(facet as u32);
            order.extend(starts[facet]..starts[facet + 1]);
        }
        self.room.facet_order = order;
    }

    fn split_chains(&mut self, halves: impl Fn(i64) -> Option<[i64; 2]>) {
        let chains: Vec<Vec<i64>> = (0..self.memory.count(Kind::Facet))
            .map(|facet| self.memory.related(Relation::Chain, facet).to_vec())
            .collect();
        self.forget(Relation::Chain);
        for chain in chains {
            self.push_chain(
                chain.into_iter().flat_map(|edge| halves(edge).map_or(vec![edge], Vec::from)),
            );
        }
    }

    /// Gives the next facet its oriented edges.
    pub fn push_chain(&mut self, edges: impl Iterator<Item = i64>) {
        let [starts, ends, items] = Relation::Chain.buffers();
        self.memory.push_integer(starts, self.memory.reals(items).len() as i64);
        for edge in edges {
            self.memory.push_integer(items, edge);
        }
        self.memory.push_integer(ends, self.memory.reals(items).len() as i64);
    }

    /// `next` holds the first edge and the first facet that are not yet in use.
    fn split_triangle(
        &mut self,
        facet: usize,
        halves: impl Fn(i64) -> Option<[i64; 2]>,
        next: &mut (usize, usize),
    ) {
        let mut sides = self.memory.sides(facet);
        // Turn the triangle so that its split sides come first.
        let starts_run =
            |&at: &usize| halves(sides[at]).is_some() && halves(sides[(at + 2) % 3]).is_none();
        let turn = (0..3).find(starts_run).unwrap_or(0);
        sides.rotate_left(turn);
        let mut cut = |first, second| self.cut_corner(first, second, next);
        let rest = match sides.map(halves) {
            [Some([a, b]), Some([c, d]), Some([e, f])] => [cut(b, c), cut(d, e), cut(f, a)],
            [Some([a, b]), Some([c, d]), None] => [cut(b, c), d, cut(sides[2], a)],
            [Some([a, b]), ..] => [a, cut(b, sides[1]), sides[2]],
            _ => return,
        };
        self.set_facet(facet, rest);
    }

    /// Makes a triangle of two successive edges, and gives the new edge that leads past them.
    #[inline]
    fn cut_corner(&mut self, first: i64, second: i64, next: &mut (usize, usize)) -> i64 {
        let (edge, facet) = std::mem::replace(next, (next.0 + 1, next.1 + 1));
        let wrap = wrap::compose(self.memory.wrap(first), self.memory.wrap(second));
        self.set_edge(edge, [self.memory.tail(first), self.memory.tail(second ^ 1)], wrap);
        self.set_facet(facet, [first, second, 2 * edge as i64 + 1]);
        2 * edge as i64
    }

    #[inline]
    pub fn set_edge(&mut self, edge: usize, ends: [i64; 2], wrap: i64) {
        for (end, vertex) in ends.into_iter().enumerate() {
            self.memory.integers_mut(Buffer::End(end))[edge] = vertex;
        }
        if self.symbols.model.is_torus {
            self.memory.integers_mut(Buffer::Wrap)[edge] = wrap;
        }
    }

    #[inline]
    pub(super) fn set_facet(&mut self, facet: usize, sides: [i64; 3]) {
        for (at, side) in sides.into_iter().enumerate() {
            let corner = self.memory.tail(side);
            self.memory.integers_mut(Buffer::Side(at))[facet] = side;
            self.memory.integers_mut(Buffer::Corner(at))[facet] = corner;
        }
    }

    /// Fills in the vertices from `first` on, one in the middle of each of `parents`.
    fn place_vertices(&mut self, first: usize, kind: Kind, parents: &[usize]) {
        let model = &self.symbols.model;
        let targets = (0..model.dimension)
            .map(Buffer::Position)
            .chain((0..model.parameter_count).map(Buffer::Parameter));
        for (scratch, target) in targets.enumerate() {
            let middles = self.memory.take(Buffer::Scratch(scratch).id());
            let cells = self.memory.reals_mut(target)[first..].iter_mut();
            for (cell, &parent) in cells.zip(parents) {
                *cell = middles[parent];
            }
        }
        self.inherit_marks(Kind::Vertex, first, kind, parents);
    }

    /// Copies all attributes of `parents` to the elements of the same kind from `first` on.
    pub(super) fn inherit(&mut self, kind: Kind, first: usize, parents: &[usize]) {
        use Buffer::{Corner, End, Id, Side};
        for column in columns(self.symbols, self.memory, kind) {
            let width = column.width;
            if width == 0 || matches!(column.buffer, Id(_) | End(_) | Side(_) | Corner(_)) {
                continue;
            }
            let cells = self.memory.reals_mut(column.buffer);
            for (child, &parent) in (first..).zip(parents) {
                if width == 1 {
                    cells[child] = cells[parent];
                } else {
                    cells.copy_within(parent * width..(parent + 1) * width, child * width);
                }
            }
        }
    }

    /// Gives the elements from `first` on what they take from the larger ones that they lie in.
    pub(super) fn inherit_marks(
        &mut self,
        kind: Kind,
        first: usize,
        parent_kind: Kind,
        parents: &[usize],
    ) {
        let model = &self.symbols.model;
        let mut flags = vec![Flag::Fixed, Flag::Bare];
        flags.extend((kind == Kind::Edge).then_some(Flag::NoRefine));
        let mut masks = vec![0; model.mark_words()];
        for mark in flags.into_iter().map(Mark::from).chain(model.walls().map(|wall| wall.mark)) {
            masks[mark.word] |= mark.mask;
        }
        for (word, mask) in masks.into_iter().enumerate() {
            let source = Buffer::Marks(parent_kind, word);
            let words = self.memory.take(source.id());
            let cells = self.memory.integers_mut(Buffer::Marks(kind, word))[first..].iter_mut();
            for (cell, &parent) in cells.zip(parents) {
                *cell = words[parent].to_bits() as i64 & mask;
            }
            self.memory.replace(source.id(), words);
        }
    }
}
