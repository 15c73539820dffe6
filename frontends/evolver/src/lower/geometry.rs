//! Positions, vectors, lengths, areas and angles.

use exprc_ir::{Span, Value};

use super::Lowering;
use super::element::Handle;
use crate::mesh::Buffer;
use crate::syntax::ast::{ArrayId, Kind};
use crate::syntax::model::wrap;
use crate::syntax::symbols::known;

/// An element laid flat: its first vertex, and the vectors from there to its other vertices.
///
/// Every energy and volume of an element is a function of these, which is where a derivative
/// with respect to a vertex comes in.
pub struct Simplex {
    pub origin: Vec<Value>,
    pub spans: Vec<Vec<Value>>,
}

impl Lowering<'_> {
    pub(super) fn position(&mut self, vertex: Handle) -> Vec<Value> {
        (0..self.dimension()).map(|axis| self.read(Buffer::Position(axis), vertex)).collect()
    }

    pub(super) fn parameters(&mut self, vertex: Handle) -> Vec<Value> {
        (0..self.symbols.model.parameter_count)
            .map(|at| self.read(Buffer::Parameter(at), vertex))
            .collect()
    }

    /// How often an edge, in its own direction, goes around the torus along each axis.
    pub(super) fn wraps(&mut self, edge: Handle) -> Vec<Value> {
        let code = self.read(Buffer::Wrap, edge);
        self.wrap_counts(code)
    }

    pub(super) fn wrap_counts(&self, code: Value) -> Vec<Value> {
        let b = &self.b;
        let sign_bit = (wrap::COUNT_MASK + 1) / 2;
        let count = |axis: usize| {
            let field = b.iand(b.shr(code, (wrap::FIELD_BITS * axis) as i64), wrap::COUNT_MASK);
            b.to_float(b.isub(b.ixor(field, sign_bit), sign_bit))
        };
        (0..self.dimension()).map(count).collect()
    }

    /// The row `vector` times the torus's periods or their inverse.
    pub(super) fn transformed(&self, vector: &[Value], matrix: ArrayId) -> Vec<Value> {
        let size = vector.len();
        let column = |at: usize| {
            (0..size)
                .map(|row| self.b.load(Buffer::Array(matrix), (row * size + at) as i64))
                .collect::<Vec<_>>()
        };
        (0..size).map(|at| self.b.dot(vector, &column(at))).collect()
    }

    /// The coordinates of an element's vertices, as they are stored.
    pub(super) fn points(&mut self, element: Handle) -> Vec<Vec<Value>> {
        let vertices = match (&self.frame.varied, element.kind) {
            (Some((varied, points)), _) if *varied == element => return points.clone(),
            (_, Kind::Edge) => self.ends(element).to_vec(),
            (_, Kind::Facet) => self.corners(element).to_vec(),
            _ => vec![element],
        };
        vertices.into_iter().map(|vertex| self.position(vertex)).collect()
    }

    pub(super) fn edge_vector(&mut self, edge: Handle) -> Vec<Value> {
        self.simplex(edge).spans.remove(0)
    }

    pub(super) fn simplex(&mut self, element: Handle) -> Simplex {
        let points = self.points(element);
        let ways = match element.kind {
            _ if !self.symbols.model.is_torus => Vec::new(),
            Kind::Edge => vec![element],
            Kind::Facet => {
                let [first, _, last] = self.sides(element);
                vec![first, Handle { reversed: self.b.not(last.reversed), ..last }]
            }
            _ => Vec::new(),
        };
        let mut wraps = Vec::new();
        for edge in ways {
            let forward = self.wraps(edge);
            wraps.push(self.b.times(&forward, self.b.select(edge.reversed, -1.0, 1.0)));
        }
        self.flattened(&points, &wraps)
    }

    /// In a torus, `wraps` lead from the first of the `points` to each other one.
    pub(super) fn flattened(&self, points: &[Vec<Value>], wraps: &[Vec<Value>]) -> Simplex {
        let mut spans: Vec<_> =
            points[1..].iter().map(|point| self.b.minus(point, &points[0])).collect();
        for (span, wraps) in spans.iter_mut().zip(wraps) {
            *span = self.b.plus(span, &self.transformed(wraps, known::TORUS_PERIODS));
        }
        Simplex { origin: points[0].clone(), spans }
    }

    /// The length or area.
    pub(super) fn measure(&self, simplex: &Simplex) -> Value {
        let b = &self.b;
        match &simplex.spans[..] {
            [along] => b.norm(along),
            [u, v] if u.len() <= 3 => b.mul(b.norm(&b.cross(u, v)), 0.5),
            [u, v] => {
                let gram = b.sub(b.mul(b.dot(u, u), b.dot(v, v)), b.mul(b.dot(u, v), b.dot(u, v)));
                b.mul(b.sqrt(b.greater(0.0, gram)), 0.5)
            }
            _ => b.of(1.0),
        }
    }

    /// An edge's vector, or a triangle's normal with the length of its area.
    pub(super) fn direction(&self, simplex: &Simplex) -> Vec<Value> {
        match &simplex.spans[..] {
            [u, v] => self.b.times(&self.b.cross(u, v), 0.5),
            spans => spans.concat(),
        }
    }

    /// An edge's length, or a facet's area.
    pub(super) fn size(&mut self, element: Handle) -> Value {
        if element.kind == Kind::Facet && self.symbols.model.is_string {
            return self.enclosed_area(element);
        }
        let simplex = self.simplex(self.forward(element));
        self.measure(&simplex)
    }

    /// What `x`, `y` and `z` are for an element.
    pub(super) fn vector(&mut self, element: Handle) -> Vec<Value> {
        let vector = match element.kind {
            Kind::Edge => self.edge_vector(element),
            Kind::Facet if self.symbols.model.is_string => {
                vec![self.refuse("the normal of a facet in the string model", self.span)]
            }
            Kind::Facet => {
                let simplex = self.simplex(self.forward(element));
                let b = &self.b;
                self.direction(&simplex)
                    .into_iter()
                    .map(|part| b.add(b.negated_if(element.reversed, part), 0.0))
                    .collect()
            }
            _ => self.position(element),
        };
        self.b.resized(&vector, self.dimension())
    }

    /// How many strings or triple lines a vertex has, and if one or two, their direction there.
    pub(super) fn lines_at(&mut self, vertex: Handle) -> (Value, Vec<Value>) {
        let is_string = self.symbols.model.is_string;
        let lines = self.b.local(0);
        let chord = self.b.locals(&self.b.zeros(self.dimension()));
        let is_backwards = self.b.local(false);
        let edges = self.members(vertex, Kind::Edge);
        self.in_order(&edges, |this, edge| {
            let is_line = if is_string {
                this.b.of(true)
            } else {
                let valence = this.members(edge, Kind::Facet).count;
                this.b.ilt(2, valence)
            };
            this.when(is_line, |this| {
                let along = this.edge_vector(edge);
                let b = &this.b;
                let is_first = b.ieq(b.get(lines), 0);
                let is_incoming = b.and(edge.reversed, is_string);
                b.set(is_backwards, b.select(is_first, is_incoming, b.get(is_backwards)));
                let step = b.times(&along, b.select(is_first, 1.0, -1.0));
                b.set_all(&chord, &b.plus(&b.get_all(&chord), &step));
                b.set(lines, b.iadd(b.get(lines), 1));
            });
        });
        let sign = self.b.select(self.b.get(is_backwards), -1.0, 1.0);
        (self.b.get(lines), self.b.times(&self.b.get_all(&chord), sign))
    }

    /// The first direction in which Evolver's `hessian_normal` lets a vertex move. On a film that
    /// is the normal, on a string or triple line it is across the line, and where lines meet it is
    /// the first axis.
    pub(super) fn vertex_normal(&mut self, vertex: Handle) -> Vec<Value> {
        let (lines, chord) = self.lines_at(vertex);
        let across = |this: &mut Self| {
            let b = &this.b;
            let chord = b.resized(&chord, 3);
            let is_steep = b.lt(b.greater(b.abs(chord[0]), b.abs(chord[1])), b.abs(chord[2]));
            let is_free = b.or(b.ieq(lines, 0), b.ilt(2, lines));
            let normal = [
                b.select(is_free, 1.0, b.neg(b.select(is_steep, chord[2], chord[1]))),
                b.select(b.or(is_free, is_steep), 0.0, chord[0]),
                b.select(b.and(is_steep, b.not(is_free)), chord[0], 0.0),
            ];
            b.resized(&normal, this.dimension())
        };
        let is_on_film = self.b.and(!self.symbols.model.is_string, self.b.ieq(lines, 0));
        let normal = self.branch(is_on_film, |this| this.film_normal(vertex), across);
        self.b.normalized(&normal)
    }

    /// The sum of the facets' area vectors, each turned round if it points against the sum so far.
    /// That orients a film whose facets disagree, and also turns those beyond a sharp crease.
    pub(super) fn film_normal(&mut self, vertex: Handle) -> Vec<Value> {
        let sum = self.b.locals(&self.b.zeros(self.dimension()));
        if !self.symbols.model.is_string {
            let facets = self.members(vertex, Kind::Facet);
            self.in_order(&facets, |this, facet| {
                let normal = this.vector(this.forward(facet));
                let b = &this.b;
                let so_far = b.get_all(&sum);
                let sign = b.select(b.lt(b.dot(&so_far, &normal), 0.0), -1.0, 1.0);
                b.set_all(&sum, &b.plus(&so_far, &b.times(&normal, sign)));
            });
        }
        self.b.get_all(&sum)
    }

    /// How far from straight the two facets of an edge meet, or the two edges of a vertex. It is
    /// 0 if there are not just two, or if a facet has no area.
    pub(super) fn dihedral(&mut self, element: Handle, span: Span) -> Value {
        let is_vertex = element.kind == Kind::Vertex;
        match (is_vertex, self.symbols.model.is_string) {
            (true, false) => {
                return self.fail("a vertex has a `dihedral` only in the string model", span);
            }
            (false, true) => return self.b.of(0.0),
            _ => {}
        }
        let around =
            self.members(self.forward(element), if is_vertex { Kind::Edge } else { Kind::Facet });
        self.zero_unless(self.b.ieq(around.count, 2), |this| {
            let mut has_size = this.b.of(true);
            let [u, v] = [0, 1].map(|at| {
                let member = this.member(&around, this.b.of(at));
                let size = this.size(member);
                has_size = this.b.and(has_size, this.b.is_nonzero(size));
                let away =
                    if is_vertex { this.edge_vector(member) } else { this.across(member, element) };
                this.b.normalized(&away)
            });
            let b = &this.b;
            let half = b.atan2(b.norm(&b.plus(&u, &v)), b.norm(&b.minus(&u, &v)));
            b.select(b.or(has_size, is_vertex), b.mul(half, 2.0), 0.0)
        })
    }

    /// The vector in `facet` that leaves `edge` at a right angle.
    fn across(&mut self, facet: Handle, edge: Handle) -> Vec<Value> {
        let sides = self.sides(self.forward(facet));
        let b = &self.b;
        let is_side = |at: usize| b.ieq(sides[at].index, edge.index);
        let next = b.select(is_side(0), 1, b.select(is_side(1), 2, 0));
        let next = self.member(&self.fixed(sides.into()), next);
        let away = self.edge_vector(next);
        let along = self.edge_vector(edge);
        let b = &self.b;
        let along = b.normalized(&along);
        b.minus(&away, &b.times(&along, b.dot(&away, &along)))
    }
}
