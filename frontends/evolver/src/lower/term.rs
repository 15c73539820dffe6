//! Every energy, volume and quantity, as a function of a few points.
//!
//! This is the only place that states them. Forces and second derivatives are made from it.

use exprc_ir::Value;

use super::Lowering;
use super::element::Handle;
use super::geometry::Simplex;
use crate::syntax::ast::{InstanceId, Kind};
use crate::syntax::model::{Boundary, Estimate, Shape};
use crate::syntax::symbols::Symbol;

/// What is summed over the facets at a vertex: the gradients of area and of volume, and the area.
pub const STAR_SUMS: usize = 7;

/// The points that a term depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stencil {
    /// An element's own vertices.
    Simplex(Kind),
    /// An edge's ends, then the far corner of the facet that runs along it, then the other's.
    Hinge,
    /// A vertex, then the other corners of one of its facets.
    Corner,
}

impl Stencil {
    pub fn points(self) -> usize {
        match self {
            Stencil::Simplex(kind) => 1 + kind as usize,
            Stencil::Hinge => 4,
            Stencil::Corner => 3,
        }
    }
}

/// A wall is given by its place among the model's walls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// Length or area.
    Size,
    /// The area or volume below.
    Swept,
    /// The integral of height over that.
    Moment,
    WallEnergy(usize),
    WallContent(usize),
    /// The gap between an edge and a convex wall, for each unit of `gap_constant`.
    Gap(usize),
    /// An instance with an integrand or an `element_modulus`, before its modulus.
    Instance(InstanceId),
    /// Half an edge's length, times the angle by which its facets are convex.
    Bend,
    /// A facet's part in one of the [`STAR_SUMS`].
    Star(usize),
}

impl<'a> Lowering<'a> {
    /// A term of an element's own vertices.
    pub(super) fn term(&mut self, term: Term, element: Handle) -> Value {
        let model = &self.symbols.model;
        match term {
            Term::Size => self.size(element),
            Term::Swept => self.swept(element),
            Term::Moment => self.moment(element),
            Term::WallEnergy(at) | Term::WallContent(at) => {
                let wall = model.shape(at).wall();
                let field = if term == Term::WallEnergy(at) { &wall.energy } else { &wall.content };
                self.wall_integral(field.as_ref().expect("the term is there for it"), element)
            }
            Term::Gap(at) => self.gap(model.shape(at), element),
            Term::Instance(id) => self.instance_value(element, id),
            Term::Bend | Term::Star(_) => unreachable!("they have other stencils"),
        }
    }

    fn gap(&mut self, shape: Shape<'a>, edge: Handle) -> Value {
        let along = self.edge_vector(edge);
        let mut slants = Vec::new();
        for (end, point) in self.ends(edge).into_iter().zip(self.points(edge)) {
            slants.push(match shape {
                Shape::Constraint(constraint) => {
                    let gradient = self.gradient(constraint, end, &point);
                    self.b.abs(self.b.dot(&along, &self.b.normalized(&gradient)))
                }
                Shape::Boundary(boundary) => {
                    let is_on = self.has(end, boundary.wall.mark);
                    self.zero_unless(is_on, |this| {
                        this.boundary_slant(boundary, end, &point, &along)
                    })
                }
            });
        }
        let b = &self.b;
        b.div(b.mul(b.norm(&along), b.sum(slants)), 12.0)
    }

    /// The length of `along`, times the tangent of its angle with the boundary at `point`.
    fn boundary_slant(
        &mut self,
        boundary: &'a Boundary,
        end: Handle,
        point: &[Value],
        along: &[Value],
    ) -> Value {
        let mut parameters = self.parameters(end)[..boundary.parameters].to_vec();
        let stored = self.position(end);
        let tangent = self.tangents(boundary, end, &parameters).remove(0);
        // The offset is 0, but it makes the tangent turn as the point is varied.
        let b = &self.b;
        let offset = b.div(b.dot(&b.minus(point, &stored), &tangent), b.dot(&tangent, &tangent));
        parameters[0] = b.add(parameters[0], offset);
        let tangent = self.tangents(boundary, end, &parameters).remove(0);
        let b = &self.b;
        let tangent = b.normalized(&tangent);
        let ahead = b.dot(along, &tangent);
        let aside = b.minus(along, &b.times(&tangent, ahead));
        let square = b.dot(&aside, &aside);
        self.zero_unless(b.lt(0.0, square), |this| {
            let b = &this.b;
            b.div(b.mul(b.norm(along), b.sqrt(square)), b.abs(ahead))
        })
    }

    pub(super) fn bend(&self, hinge: &Simplex) -> Value {
        let b = &self.b;
        let [along, left, right] = &hinge.spans[..] else {
            unreachable!("a hinge has four points")
        };
        let length = b.norm(along);
        let normal = b.cross(along, left);
        let sine = b.mul(length, b.neg(b.dot(right, &normal)));
        b.mul(b.mul(length, 0.5), b.atan2(sine, b.dot(&normal, &b.cross(right, along))))
    }

    pub(super) fn star_sums(&self, corner: &Simplex) -> Vec<Value> {
        let b = &self.b;
        let normal = self.direction(corner);
        let area = b.norm(&normal);
        let opposite = b.minus(&corner.spans[1], &corner.spans[0]);
        let of_area = b.times(&b.cross(&normal, &opposite), b.div(0.5, area));
        [of_area, b.times(&[normal, vec![area]].concat(), 1.0 / 3.0)].concat()
    }

    /// The squared mean curvature at a vertex, times its share of the area.
    pub(super) fn squared_curvature(
        &mut self,
        estimate: Estimate,
        vertex: Handle,
        sums: &[Value],
    ) -> Value {
        let natural = match self.symbols.get("h_zero") {
            Some(Symbol::Variable(id)) => Some(self.global(id)),
            Some(Symbol::Array(id)) => {
                let array = &self.symbols.arrays[id];
                let is_fit = array.owner == Some(Kind::Vertex) && array.sizes.is_empty();
                is_fit.then(|| self.extra(vertex, id, self.span))
            }
            _ => None,
        };
        let b = &self.b;
        let (of_area, of_volume, area) = (&sums[..3], &sums[3..6], sums[6]);
        if estimate == Estimate::ByArea || (estimate == Estimate::Original && natural.is_none()) {
            return b.div(b.dot(of_area, of_area), b.mul(area, 4.0));
        }
        let curvature = b.div(b.dot(of_area, of_volume), b.mul(b.dot(of_volume, of_volume), 2.0));
        let excess = natural.map_or(curvature, |natural| b.sub(curvature, natural));
        b.mul(b.mul(excess, excess), area)
    }
}
