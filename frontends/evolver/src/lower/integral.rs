//! Integrals over one element, and what it adds to a method instance.

use exprc_ir::Value;

use super::Lowering;
use super::element::Handle;
use super::geometry::Simplex;
use super::growth::{METHOD_COST, SHAPE_COST};
use crate::mesh::Buffer;
use crate::syntax::ast::{Flag, Formula, InstanceId, Kind, Stored};
use crate::syntax::model::{Mark, Measure, Method, Wall};

impl<'a> Lowering<'a> {
    /// The mean of `value` over an element, by the rule for its kind.
    fn mean(
        &mut self,
        kind: Kind,
        simplex: &Simplex,
        value: impl FnOnce(&mut Self, Vec<Value>) -> Value,
    ) -> Value {
        if kind == Kind::Vertex {
            return value(self, simplex.origin.clone());
        }
        let rule = Buffer::Rule(kind);
        let points = self.b.to_int(self.b.div(self.b.to_float(self.b.length(rule)), 3.0));
        self.sum_below(points, |this, at| {
            let b = &this.b;
            let cell = |offset: i64| b.load(rule, b.iadd(b.imul(at, 3), offset));
            let point =
                (1..).zip(&simplex.spans).fold(simplex.origin.clone(), |point, (axis, span)| {
                    b.plus(&point, &b.times(span, cell(axis)))
                });
            let weight = cell(0);
            let value = value(this, point);
            this.b.mul(weight, value)
        })
    }

    /// The integral of a vector field along an edge or through a facet. At a vertex it is the
    /// first component.
    fn flux(&mut self, field: &'a Formula, element: Handle) -> Value {
        let simplex = self.simplex(element);
        let direction = if element.kind == Kind::Vertex {
            vec![self.b.of(1.0)]
        } else {
            self.direction(&simplex)
        };
        self.mean(element.kind, &simplex, |this, point| {
            let components = this.formula(field, Some(element), &point);
            this.b.dot(&components, &direction)
        })
    }

    /// Whether an element counts backwards for what `mark` stands for.
    fn is_backwards(&mut self, element: Handle, mark: Mark) -> Value {
        let is_turned = self.has(element, Flag::Reversed);

        let is_listed_reversed = self.has(element, mark.companion());
        self.b.xor(is_turned, is_listed_reversed)
    }

    /// The energy or content integrals of the walls that an element is on, in its own direction.
    pub(super) fn wall_integrals(&mut self, element: Handle, of_content: bool) -> Value {
        let model = &self.symbols.model;
        let integrand = |wall: &'a Wall| {
            if of_content { wall.content.as_deref() } else { wall.energy.as_deref() }
        };
        let element = self.forward(element);
        let mut terms = Vec::new();
        for (at, wall) in model.walls().enumerate() {
            let Some(field) = integrand(wall).filter(|_| self.takes_on(wall, SHAPE_COST)) else {
                continue;
            };
            // Evolver subtracts a boundary's content, and adds a constraint's.
            let is_subtracted = of_content && at >= model.constraints.iter().len();
            let is_on = self.has(element, wall.mark);
            terms.push(self.zero_unless(is_on, |this| {
                let flux = this.flux(field, element);
                let is_backwards = this.has(element, Flag::Reversed);
                this.b.negated_if(this.b.xor(is_backwards, is_subtracted), flux)
            }));
        }
        self.b.sum(terms)
    }

    pub(super) fn takes_part(&mut self, element: Handle, id: InstanceId) -> Value {
        let instance = &self.symbols.model.instances[id];
        match instance.applies_to(element.kind) && self.grow(1) {
            true if !instance.global => self.has(element, instance.mark),
            applies => self.b.of(applies),
        }
    }

    /// What an element adds to an instance's value.
    pub(super) fn contribution(&mut self, element: Handle, id: InstanceId) -> Value {
        let instance = &self.symbols.model.instances[id];
        let element = self.forward(element);
        let Some(method) = instance.method.filter(|method| method.kind == element.kind) else {
            return self.b.of(0.0);
        };
        if !self.grow(METHOD_COST) {
            return self.b.of(0.0);
        }
        let takes_part = self.takes_part(element, id);
        self.zero_unless(takes_part, |this| {
            let mut value = this.method_value(method, &instance.integrand, element, instance.mark);
            if let Some(attribute) = instance.element_modulus {
                let factor = this.extra(element, attribute, this.span);
                value = this.b.mul(value, factor);
            }
            let modulus = this.global(instance.modulus);
            this.b.mul(modulus, value)
        })
    }

    fn method_value(
        &mut self,
        method: Method,
        integrand: &'a Formula,
        element: Handle,
        mark: Mark,
    ) -> Value {
        if method.kind == Kind::Facet && self.symbols.model.is_string {
            return self.refuse(&format!("`{}` in the string model", method.name), self.span);
        }
        let simplex = self.simplex(element);
        let is_backwards = self.is_backwards(element, mark);
        let size = self.measure(&simplex);
        let sign = self.b.select(is_backwards, -1.0, 1.0);
        let (factor, value) = match method.measure {
            Measure::Size => return size,
            Measure::WeightedSize => (size, self.stored(element, Stored::Density)),
            Measure::Content => (sign, self.swept(element)),
            Measure::VectorIntegral => (sign, self.flux(integrand, element)),
            Measure::ScalarIntegral => (
                size,
                self.mean(method.kind, &simplex, |this, point| {
                    this.formula(integrand, Some(element), &point)[0]
                }),
            ),
            Measure::GeneralIntegral => {
                let direction = self.b.times(&self.direction(&simplex), sign);
                return self.mean(method.kind, &simplex, |this, point| {
                    this.formula(integrand, Some(element), &[point, direction].concat())[0]
                });
            }
        };
        self.b.mul(factor, value)
    }
}
