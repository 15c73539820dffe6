//! Vertex averaging, and the directions that it and `hessian` take to be normal to the surface.

use exprc_ir::Value;
use exprc_jit::Output;

use super::Lowering;
use super::element::Handle;
use crate::mesh::Buffer;
use crate::syntax::ast::{Averaging, Flag, Kind};
use crate::syntax::model::{Shape, Side};

/// The directions in which a vertex leaves the surface.
struct NormalSpace {
    /// 0 for those along `vector`, 1 for all across it, and 2 for all.
    form: Value,
    /// Of length 1, or zero.
    vector: Vec<Value>,
}

impl Lowering<'_> {
    fn normal_space(&mut self, vertex: Handle) -> NormalSpace {
        let (lines, chord) = self.lines_at(vertex);
        let is_on_film = self.b.ieq(lines, 0);
        let vector = self.branch(is_on_film, |this| this.film_normal(vertex), |_| chord);
        let b = &self.b;
        let is_free = b.or(b.ilt(2, lines), b.eq(b.dot(&vector, &vector), 0.0));
        let form = b.select(is_free, 2.0, b.select(is_on_film, 0.0, 1.0));
        NormalSpace { form, vector: b.normalized(&vector) }
    }

    /// Leaves a vertex's [`NormalSpace`] in the scratch buffers.
    pub(super) fn note_normal_space(&mut self, vertex: Handle) {
        let NormalSpace { form, vector } = self.normal_space(vertex);
        for (at, value) in [form].into_iter().chain(vector).enumerate() {
            self.write(Buffer::Scratch(at), vertex, value);
        }
    }

    /// Where averaging takes a vertex, before it is put back on its walls.
    pub(super) fn averaged(&mut self, vertex: Handle, averaging: Averaging) -> Vec<Value> {
        let model = &self.symbols.model;
        let point = self.position(vertex);
        if averaging == Averaging::Tangential && !model.is_string && model.dimension > 3 {
            self.refuse("vertex averaging of a film in more than three dimensions", self.span);
        }
        let mut step = self.pull(vertex, averaging);
        let projection = self.tangent_projection(vertex);
        let tangential = |this: &Self, step: &[Value]| {
            projection.iter().map(|row| this.b.dot(row, step)).collect::<Vec<_>>()
        };
        let has_constraints = model.constraints.iter().len() > 0;
        if has_constraints {
            step = tangential(self, &step);
        }
        if averaging == Averaging::Tangential {
            let NormalSpace { form, vector } = self.normal_space(vertex);
            let b = &self.b;
            let along = b.times(&vector, b.dot(&vector, &step));
            for (part, along) in step.iter_mut().zip(along) {
                *part = b.select(
                    b.eq(form, 0.0),
                    b.sub(*part, along),
                    b.select(b.eq(form, 1.0), along, 0.0),
                );
            }
            if has_constraints {
                step = tangential(self, &step);
            }
        }
        let is_fixed = self.has(vertex, Flag::Fixed);
        let b = &self.b;
        point.iter().zip(step).map(|(&x, step)| b.select(is_fixed, x, b.add(x, step))).collect()
    }

    /// A quarter of the weighted mean of the edges from a vertex. On a wall only the edges on it
    /// count, and otherwise only triple lines if there are any. With fewer than two it is zero.
    /// Within a film an edge weighs the square of its facets' area, and elsewhere 1.
    fn pull(&mut self, vertex: Handle, averaging: Averaging) -> Vec<Value> {
        let is_string = self.symbols.model.is_string;
        let walls =
            if averaging == Averaging::Rawest { Vec::new() } else { self.binding_marks(vertex) };
        let is_on_wall = walls
            .iter()
            .fold(self.b.of(false), |any, &(_, bits)| self.b.or(any, self.b.has_bits(bits, -1)));
        let edges = self.members(vertex, Kind::Edge);
        let is_line = |this: &mut Self, edge| {
            let valence = this.members(edge, Kind::Facet).count;
            this.b.or(this.b.ilt(2, valence), is_string)
        };
        let counts = self.reduce(&edges, &[Output::Sum; 2], &|this, edge| {
            let valence = this.members(edge, Kind::Facet).count;
            let is_line = is_line(this, edge);
            vec![this.b.one_if(is_line), this.b.one_if(this.b.ilt(valence, 2))]
        });
        let has_lines = self.b.is_nonzero(counts[0]);
        let is_plain = self.b.and(self.b.not(is_on_wall), self.b.eq(self.b.sum(counts), 0.0));
        let sum = self.b.locals(&self.b.zeros(self.dimension()));
        let [weights, count] = [0.0; 2].map(|zero| self.b.local(zero));
        self.in_order(&edges, |this, edge| {
            let mut has_walls = is_on_wall;
            for &(word, bits) in &walls {
                let own = this.read(Buffer::Marks(Kind::Edge, word), edge);
                has_walls = this.b.and(has_walls, this.b.ieq(this.b.iand(own, bits), bits));
            }
            let is_line = is_line(this, edge);
            let follows =
                this.b.select(is_on_wall, has_walls, this.b.or(is_line, this.b.not(has_lines)));
            let by_area = |this: &mut Self| {
                let facets = this.members(edge, Kind::Facet);
                let area =
                    if is_string { this.b.of(0.0) } else { this.sum_over(&facets, Self::size) };
                vec![this.b.mul(area, area)]
            };
            let weight = this.branch(is_plain, by_area, |this| vec![this.b.one_if(follows)])[0];
            let along = this.edge_vector(edge);
            let b = &this.b;
            b.set_all(&sum, &b.plus(&b.get_all(&sum), &b.times(&along, weight)));
            b.increase(weights, weight);
            b.increase(count, b.one_if(b.lt(0.0, weight)));
        });
        let b = &self.b;
        let factor = b.select(b.lt(b.get(count), 2.0), 0.0, b.div(0.25, b.get(weights)));
        b.times(&b.get_all(&sum), factor)
    }

    /// For each word of marks that has walls, the bits of the vertex's. One-sided ones do not count.
    fn binding_marks(&mut self, vertex: Handle) -> Vec<(usize, Value)> {
        let model = &self.symbols.model;
        let mut masks = vec![0; model.mark_words()];
        for shape in model.shapes() {
            if !matches!(shape, Shape::Constraint(it) if it.global || it.side != Side::Zero) {
                masks[shape.wall().mark.word] |= shape.wall().mark.mask;
            }
        }
        let mut marks = Vec::new();
        for (word, mask) in masks.into_iter().enumerate().filter(|&(_, mask)| mask != 0) {
            let bits = self.read(Buffer::Marks(Kind::Vertex, word), vertex);
            marks.push((word, self.b.iand(bits, mask)));
        }
        marks
    }
}
