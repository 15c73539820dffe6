//! Where the new vertex in the middle of an edge or a face goes.

use exprc_ir::Value;

use super::Lowering;
use super::element::{Handle, Members};
use super::growth::SHAPE_COST;
use crate::mesh::{Buffer, Relation};
use crate::syntax::ast::{Flag, Kind};
use crate::syntax::model::Boundary;
use crate::syntax::symbols::known;

/// Steps of the search for the nearest point of a boundary.
const SEARCH_STEPS: i64 = 20;
/// About how many instructions that takes for each axis and pair of parameters.
const SEARCH_COST: usize = 12;

impl<'a> Lowering<'a> {
    pub(super) fn edge_middle(&mut self, edge: Handle) {
        let simplex = self.simplex(edge);
        let ends = self.members(edge, Kind::Vertex);
        let middle = self.b.plus(&simplex.origin, &self.b.times(&simplex.spans[0], 0.5));
        let is_kept = self.has(edge, Flag::NoRefine);
        self.propose(edge, &ends, middle, self.b.not(is_kept));
    }

    /// The mean of a face's vertices, as its edges lead from the first.
    pub(super) fn face_middle(&mut self, face: Handle) {
        let [edges, corners] =
            [Kind::Edge, Kind::Vertex].map(|kind| self.related(face, Relation::Chain, kind));
        let first = self.member(&corners, self.b.of(0));
        let zeros = self.b.zeros(self.dimension());
        let offset = self.b.locals(&zeros);
        let sum = self.b.locals(&zeros);
        self.in_order(&edges, |this, edge| {
            let along = this.edge_vector(edge);
            let b = &this.b;
            b.set_all(&sum, &b.plus(&b.get_all(&sum), &b.get_all(&offset)));
            b.set_all(&offset, &b.plus(&b.get_all(&offset), &along));
        });
        let origin = self.position(first);
        let b = &self.b;
        let mean: Vec<Value> =
            sum.iter().map(|&sum| b.div(b.get(sum), b.to_float(edges.count))).collect();
        self.propose(face, &corners, b.plus(&origin, &mean), b.not(b.ieq(edges.count, 3)));
    }

    /// Leaves the coordinates and parameters of an element's middle in the scratch buffers.
    fn propose(
        &mut self,
        element: Handle,
        corners: &Members,
        middle: Vec<Value>,
        is_divided: Value,
    ) {
        let model = &self.symbols.model;
        let parameters = self.b.locals(&self.b.zeros(model.parameter_count));
        for boundary in model.boundaries.iter() {
            let search = SHAPE_COST + SEARCH_COST * model.dimension * boundary.parameters.pow(2);
            if !self.takes_on(&boundary.wall, search) {
                continue;
            }
            let is_on = self.has(element, boundary.wall.mark);
            self.when(self.b.and(is_on, is_divided), |this| {
                let found = this.middle_parameters(boundary, corners, &middle);
                this.b.set_all(&parameters, &found);
            });
        }
        for (at, value) in middle.into_iter().chain(self.b.get_all(&parameters)).enumerate() {
            self.write(Buffer::Scratch(at), element, value);
        }
    }

    /// The parameters of the boundary's point nearest to `target`, searched from the first of
    /// `corners` that is on it; or with `interp_bdry_param`, the mean of theirs.
    fn middle_parameters(
        &mut self,
        boundary: &'a Boundary,
        corners: &Members,
        target: &[Value],
    ) -> Vec<Value> {
        let zeros = self.b.zeros(boundary.parameters);
        let start = self.b.local(0);
        let count = self.b.local(0.0);
        let sum = self.b.locals(&zeros);
        self.in_order(corners, |this, corner| {
            let is_on = this.has(corner, boundary.wall.mark);
            this.when(is_on, |this| {
                let parameters = this.parameters(corner);
                let b = &this.b;
                b.set(start, b.select(b.is_nonzero(b.get(count)), b.get(start), corner.index));
                b.increase(count, 1.0);
                b.set_all(&sum, &b.plus(&b.get_all(&sum), &parameters));
            });
        });
        let start = self.handle(Kind::Vertex, self.b.get(start));
        let count = self.b.get(count);
        let message = format!(
            "an element on boundary {} cannot be divided: none of its vertices is on it",
            boundary.wall.label()
        );
        self.trap(self.b.eq(count, 0.0), message, None, self.span);
        let interpolates = self.global(known::INTERPOLATE_PARAMETERS);
        let takes_mean = self.b.and(self.b.is_nonzero(interpolates), self.b.lt(1.0, count));
        let mean =
            |this: &mut Self| sum.iter().map(|&sum| this.b.div(this.b.get(sum), count)).collect();
        self.branch(takes_mean, mean, |this| this.nearest_parameters(boundary, start, target))
    }

    /// Settles a vertex that has been moved or made, and so may have left its boundary's parameters.
    pub(super) fn place_vertex(&mut self, vertex: Handle) {
        let model = &self.symbols.model;
        for boundary in model.boundaries.iter() {
            let search = SHAPE_COST + SEARCH_COST * model.dimension * boundary.parameters.pow(2);
            if !self.takes_on(&boundary.wall, search) {
                continue;
            }
            let is_on = self.has(vertex, boundary.wall.mark);
            self.when(is_on, |this| {
                let target = this.position(vertex);
                for (at, found) in
                    this.nearest_parameters(boundary, vertex, &target).into_iter().enumerate()
                {
                    this.write(Buffer::Parameter(at), vertex, found);
                }
            });
        }
        self.settle_vertex(vertex);
    }

    /// Gauss-Newton steps. Each tangent is made square to the earlier ones, which solves the
    /// normal equations and passes over a tangent that vanishes, as at a pole.
    fn nearest_parameters(
        &mut self,
        boundary: &'a Boundary,
        start: Handle,
        target: &[Value],
    ) -> Vec<Value> {
        let function = self.boundary_function(boundary);
        let first = self.parameters(start);
        let parameters = self.b.locals(&first[..boundary.parameters]);
        self.repeat(0, SEARCH_STEPS, |this, _| {
            let here = this.b.get_all(&parameters);
            let point = this.evaluate(function, start, &here);
            let tangents = this.tangents(boundary, start, &here);
            let b = &this.b;
            let scale =
                b.mul(b.sum(tangents.iter().map(|tangent| b.dot(tangent, tangent))), f64::EPSILON);
            let share = |vector: &[Value], of: &[Value]| {
                b.select(b.lt(scale, b.dot(of, of)), b.div(b.dot(vector, of), b.dot(of, of)), 0.0)
            };
            // Each direction in space, with the change of the parameters that moves along it.
            let mut basis: Vec<(Vec<Value>, Vec<Value>)> = Vec::new();
            for (at, mut tangent) in tangents.into_iter().enumerate() {
                let mut change: Vec<Value> =
                    (0..here.len()).map(|other| b.of(f64::from(other == at))).collect();
                for (earlier, its_change) in &basis {
                    let overlap = share(&tangent, earlier);
                    tangent = b.minus(&tangent, &b.times(earlier, overlap));
                    change = b.minus(&change, &b.times(its_change, overlap));
                }
                basis.push((tangent, change));
            }
            let gap = b.minus(target, &point);
            let moved = basis.iter().fold(here, |moved, (tangent, change)| {
                b.plus(&moved, &b.times(change, share(&gap, tangent)))
            });
            b.set_all(&parameters, &moved);
        });
        self.b.get_all(&parameters)
    }
}
