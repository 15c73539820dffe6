//! The surface's area and energy, its bodies' volumes, and the values of its quantities.

use exprc_ir::Value;
use exprc_jit::Output;

use super::element::Handle;
use super::growth::SHAPE_COST;
use super::{Lowering, Request};
use crate::mesh::Buffer;
use crate::syntax::ast::{Flag, Kind, Role, Stored};
use crate::syntax::symbols::known;

const VOLUMES: Buffer = Buffer::Stored(Kind::Body, Stored::Volume);

impl Lowering<'_> {
    pub(super) fn totals(&mut self) {
        let model = &self.symbols.model;
        let film = if model.is_string { Kind::Edge } else { Kind::Facet };
        let sums = self.reduce(&self.all(film), &[Output::Sum; 2], &|this, element| {
            let size = this.size(element);
            let tension = this.stored(element, Stored::Density);
            vec![size, this.b.mul(tension, size)]
        });
        self.set_global(known::TOTAL_AREA, sums[0]);
        let mut energies = vec![sums[1], self.sum_over(&self.all(Kind::Edge), Self::edge_energy)];
        if model.walls().any(|wall| wall.energy.is_some()) {
            let on_walls = |this: &mut Self, element| this.wall_integrals(element, false);
            energies.push(self.sum_over(&self.all(model.rim_kind()), on_walls));
        }
        let has_bodies = self.b.ilt(0, self.count(Kind::Body));
        energies.push(self.zero_unless(has_bodies, |this| {
            this.volumes();
            this.body_energy()
        }));
        energies.push(self.quantities());
        self.set_global(known::TOTAL_ENERGY, self.b.sum(energies));
        self.count_boundary_gaps();
    }

    /// A wire's tension in a soap film, and the gap between an edge and its convex constraints.
    fn edge_energy(&mut self, edge: Handle) -> Value {
        let model = &self.symbols.model;
        let mut terms = Vec::new();
        if !model.is_string {
            let tension = self.stored(edge, Stored::Density);
            terms.push(self.zero_unless(self.b.is_nonzero(tension), |this| {
                let length = this.size(edge);
                this.b.mul(tension, length)
            }));
        }
        for constraint in model.constraints.iter().filter(|constraint| constraint.wall.convex) {
            if !self.takes_on(&constraint.wall, SHAPE_COST) {
                continue;
            }
            let has_gap = self.has_gap(edge, &constraint.wall);
            terms.push(self.zero_unless(has_gap, |this| {
                let along = this.edge_vector(edge);
                let slants = this.ends(edge).map(|end| {
                    let point = this.position(end);
                    let gradient = this.gradient(constraint, end, &point);
                    this.b.abs(this.b.dot(&along, &this.b.normalized(&gradient)))
                });
                let constant = this.global(known::GAP_CONSTANT);
                let b = &this.b;
                b.div(b.mul(b.mul(constant, b.norm(&along)), b.sum(slants)), 12.0)
            }));
        }
        self.b.sum(terms)
    }

    fn has_gap(&mut self, edge: Handle, wall: &crate::syntax::model::Wall) -> Value {
        let is_on = self.has(edge, wall.mark);
        let is_fixed = self.has(edge, Flag::Fixed);
        let constant = self.global(known::GAP_CONSTANT);
        self.b.and(self.b.and(is_on, self.b.not(is_fixed)), self.b.is_nonzero(constant))
    }

    /// Notes how many edges have an energy that is not supported.
    fn count_boundary_gaps(&mut self) {
        let mut counts = Vec::new();
        for boundary in self.symbols.model.boundaries.iter().filter(|boundary| boundary.wall.convex)
        {
            if !self.takes_on(&boundary.wall, SHAPE_COST) {
                continue;
            }
            counts.push(self.sum_over(&self.all(Kind::Edge), |this, edge| {
                let has_gap = this.has_gap(edge, &boundary.wall);
                this.b.one_if(has_gap)
            }));
        }
        self.set_global(known::BOUNDARY_GAPS, self.b.sum(counts));
    }

    fn volumes(&mut self) {
        self.for_all(Kind::Facet, |this, facet| {
            let [front, back] = [0, 1].map(|side| this.body_at(facet, side).1);
            let content = this.zero_unless(this.b.or(front, back), |this| this.content(facet));
            this.write(Buffer::Content, facet, content);
        });
        self.releasing(|this| {
            let sums = this.reserve(vec![this.count(Kind::Body)]);
            this.request(Request::SumContents, &[sums.base]);
            this.in_order(&this.all(Kind::Body), |this, body| {
                let constant = this.stored(body, Stored::VolConst);
                let mut volume = this.b.add(this.at(&sums, body.index), constant);
                if this.symbols.model.is_torus {
                    let guess = this.expected_volume(body);
                    volume = this.nearest_in_cells(volume, guess);
                }
                this.write(VOLUMES, body, volume);
            });
        });
        let cell = self.global(known::CELL_VOLUME);
        self.set_global(known::MEASURED_CELL, cell);
    }

    /// A body in a torus keeps about its share of the cell. Its first volume is taken to be near
    /// the one that the datafile gives, or else between 0 and one cell.
    fn expected_volume(&mut self, body: Handle) -> Value {
        let [cell, earlier_cell] =
            [known::CELL_VOLUME, known::MEASURED_CELL].map(|id| self.global(id));
        let earlier = self.read(VOLUMES, body);
        let b = &self.b;
        let first = b.select(b.is_nonzero(earlier), earlier, b.mul(b.abs(cell), 0.5));
        let scaled = b.mul(earlier, b.abs(b.div(cell, earlier_cell)));
        b.select(b.is_nonzero(earlier_cell), scaled, first)
    }

    /// The energy of gravity and of prescribed pressures.
    fn body_energy(&mut self) -> Value {
        let gravity = self.gravity();
        let moment = self.zero_unless(self.b.is_nonzero(gravity), |this| {
            this.sum_over(&this.all(Kind::Facet), Self::weighted_moment)
        });
        let work = self.sum_over(&self.all(Kind::Body), |this, body| {
            let has_pressure = this.has(body, Flag::PressureFixed);
            let pressure = this.stored(body, Stored::Pressure);
            let volume = this.read(VOLUMES, body);
            this.b.select(has_pressure, this.b.mul(pressure, volume), 0.0)
        });
        self.b.sub(self.b.mul(gravity, moment), work)
    }

    fn weighted_moment(&mut self, facet: Handle) -> Value {
        let [front, back] = [0, 1].map(|side| {
            let (body, exists) = self.body_at(facet, side);
            self.zero_unless(exists, |this| this.stored(body, Stored::Density))
        });
        let moment = if self.symbols.model.is_string {
            self.round_facet(facet, Self::moment)
        } else {
            self.moment(facet)
        };
        self.b.mul(self.b.sub(front, back), moment)
    }

    /// Works out every instance and quantity, and gives the sum of those that are energies.
    fn quantities(&mut self) -> Value {
        let model = &self.symbols.model;
        for (id, instance) in model.instances.iter().enumerate() {
            if let Some(method) = instance.method {
                let value = self.sum_over(&self.all(method.kind), |this, element| {
                    this.contribution(element, id)
                });
                self.set_global(instance.value, value);
            }
        }
        let mut energies = Vec::new();
        for quantity in &model.quantities {
            let terms = match &quantity.function {
                Some(function) => self.formula(function, None, &[]),
                None => quantity
                    .instances
                    .iter()
                    .map(|&id| self.global(model.instances[id].value))
                    .collect(),
            };
            let [modulus, constant] =
                [quantity.modulus, quantity.volconst].map(|id| self.global(id));
            let value = self.b.add(self.b.mul(modulus, self.b.sum(terms)), constant);
            self.set_global(quantity.value, value);
            energies.extend((quantity.role == Role::Energy).then_some(value));
        }
        self.b.sum(energies)
    }
}
