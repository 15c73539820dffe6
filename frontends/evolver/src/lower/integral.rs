//! Integrals over one element, and what it adds to a method instance.

use exprc_ir::Value;

use super::Lowering;
use super::element::Handle;
use super::geometry::Simplex;
use super::growth::METHOD_COST;
use crate::mesh::Buffer;
use crate::syntax::ast::{Flag, Formula, InstanceId, Kind, Stored};
use crate::syntax::model::{Mark, Measure, Method};

/// Straight code has the cheaper derivatives, so rules up to this size get no loop.
const MAX_UNROLLED_POINTS: usize = 12;

impl<'a> Lowering<'a> {
    /// The mean of `value` over an element, by the rule for its kind.
    fn mean(
        &mut self,
        kind: Kind,
        simplex: &Simplex,
        value: impl Fn(&mut Self, Vec<Value>) -> Value,
    ) -> Value {
        if kind == Kind::Vertex {
            return value(self, simplex.origin.clone());
        }
        let rule = Buffer::Rule(kind);
        let term = |this: &mut Self, at: Value| {
            let b = &this.b;
            let cell = |offset: i64| b.load(rule, b.iadd(b.imul(at, 3), offset));
            let point =
                (1..).zip(&simplex.spans).fold(simplex.origin.clone(), |point, (axis, span)| {
                    b.plus(&point, &b.times(span, cell(axis)))
                });
            let weight = cell(0);
            let value = value(this, point);
            this.b.mul(weight, value)
        };
        match self.rule_sizes.map(|sizes| sizes[usize::from(kind == Kind::Facet)]) {
            Some(size @ ..=MAX_UNROLLED_POINTS) => {
                let terms: Vec<Value> =
                    (0..size as i64).map(|at| term(self, self.b.of(at))).collect();
                self.b.sum(terms)
            }
            _ => self.sum_below(
                self.b.to_int(self.b.div(self.b.to_float(self.b.length(rule)), 3.0)),
                term,
            ),
        }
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

    /// The integral of a wall's energy or content over an element on it.
    pub(super) fn wall_integral(&mut self, field: &'a Formula, element: Handle) -> Value {
        let flux = self.flux(field, element);
        let is_backwards = self.has(element, Flag::Reversed);
        self.b.negated_if(is_backwards, flux)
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
        if method.measure.is_curvature() {
            self.needs.totals = true;
            return self.recorded(Buffer::Shares(id), element);
        }
        let takes_part = self.takes_part(element, id);
        self.zero_unless(takes_part, |this| {
            let value = this.instance_value(element, id);
            let modulus = this.global(instance.modulus);
            this.b.mul(modulus, value)
        })
    }

    /// What an element that takes part adds to an instance, before its modulus.
    pub(super) fn instance_value(&mut self, element: Handle, id: InstanceId) -> Value {
        let instance = &self.symbols.model.instances[id];
        let method = instance.method.expect("an element takes part only in a defined instance");
        let value = self.method_value(method, &instance.integrand, element, instance.mark);
        let Some(attribute) = instance.element_modulus else { return value };
        let factor = self.extra(element, attribute, self.span);
        self.b.mul(value, factor)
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
            Measure::MeanCurvature | Measure::SquaredCurvature(_) => {
                unreachable!("they have terms of their own")
            }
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
                    this.formula(integrand, Some(element), &[point, direction.clone()].concat())[0]
                });
            }
        };
        self.b.mul(factor, value)
    }
}
