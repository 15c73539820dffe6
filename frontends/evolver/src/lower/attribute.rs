//! The values of elements' attributes.

use exprc_ir::{Span, Value, Variable};
use exprc_jit::Output;

use super::Lowering;
use super::array::Tensor;
use super::element::Handle;
use crate::mesh::Buffer;
use crate::syntax::ast::{ArrayId, Attribute, Expr, Flag, Kind, SUBJECT, Stored};
use crate::syntax::model::Constraint;
use crate::syntax::symbols::known;

impl<'a> Lowering<'a> {
    pub(super) fn attribute(
        &mut self,
        element: Handle,
        attribute: &Attribute,
        span: Span,
    ) -> Value {
        use Attribute as A;
        let model = &self.symbols.model;
        match *attribute {
            A::Id => self.id(element),
            A::OrientedId => {
                let id = self.id(element);
                self.b.negated_if(element.reversed, id)
            }
            A::FrontColor | A::Stored(Stored::BackColor) => {
                let [front, back] =
                    [Stored::Color, Stored::BackColor].map(|it| self.stored(element, it));
                let is_front = self.b.xor(element.reversed, matches!(attribute, A::FrontColor));
                self.b.select(is_front, front, back)
            }
            A::Stored(stored) => {
                self.needs.totals |= stored == Stored::Volume;
                self.stored(element, stored)
            }
            A::Orientation => {
                let is_reversed = self.has(element, Flag::Reversed);
                self.b.select(is_reversed, -1.0, 1.0)
            }
            A::FrontBody | A::BackBody => {
                self.body_number(element, usize::from(matches!(attribute, A::BackBody)))
            }
            A::Component(axis) if axis >= model.dimension => self.fail(
                format!("there is no coordinate x{} in {} dimensions", axis + 1, model.dimension),
                span,
            ),
            A::Component(axis) if element.kind == Kind::Vertex => {
                self.read(Buffer::Position(axis), element)
            }
            A::Component(axis) => self.vector(element)[axis],
            A::Parameter(at) if at < model.parameter_count => {
                self.read(Buffer::Parameter(at), element)
            }
            A::Parameter(at) => self.fail(format!("no boundary has a parameter p{}", at + 1), span),
            A::Length | A::Area => self.size(element),
            A::Valence => {
                let kind = if matches!(element.kind, Kind::Vertex | Kind::Facet) {
                    Kind::Edge
                } else {
                    Kind::Facet
                };
                let members = self.members(element, kind);
                self.b.to_float(members.count)
            }
            A::Dihedral => self.dihedral(element, span),
            A::Wrap if model.is_torus => {
                let code = self.read(Buffer::Wrap, element);
                self.b.to_float(self.b.select(element.reversed, self.wrap_inverse(code), code))
            }
            A::Wrap => self.b.of(0.0),

            A::BoundaryNumber => self.each_of(&model.boundaries).into_iter().fold(
                self.b.of(0.0),
                |number, boundary| {
                    let is_on = self.has(element, boundary.wall.mark);
                    self.b.select(is_on, f64::from(boundary.wall.number), number)
                },
            ),
            A::ConstraintValue(ref number) => self.of_constraint(number, 1, |this, constraint| {
                let point = this.position(element);
                vec![this.level(constraint, element, &point)]
            })[0],
            A::Quantity(id) => {
                let quantity = &model.quantities[id];
                let terms: Vec<Value> =
                    quantity.instances.iter().map(|&id| self.contribution(element, id)).collect();
                let modulus = self.global(quantity.modulus);
                self.b.mul(modulus, self.b.sum(terms))
            }
            A::Instance(id) => self.contribution(element, id),
            A::Extra(id) => self.extra(element, id, span),
            A::Unsupported(ref what) => self.refuse(what, span),
            _ => {
                let holds = self.truth_attribute(element, attribute);
                self.b.one_if(holds)
            }
        }
    }

    fn truth_attribute(&mut self, element: Handle, attribute: &Attribute) -> Value {
        use Attribute as A;
        let model = &self.symbols.model;
        let mut cases = Vec::new();
        match attribute {
            &A::Flag(flag) => cases.push(self.has(element, flag)),
            A::Shown => cases.push(self.is_shown(element)),
            A::OnConstraint(number) | A::HitConstraint(number) => {
                let number = self.number(number);
                for constraint in self.named_by(number, &model.constraints) {
                    let holds = match attribute {
                        A::HitConstraint(_) => self.hits(element, constraint),
                        _ => self.is_on(element, constraint),
                    };
                    cases.push(
                        self.b.and(self.b.eq(number, f64::from(constraint.wall.number)), holds),
                    );
                }
            }
            A::OnBoundary(number) => {
                let number = self.number(number);
                for boundary in self.named_by(number, &model.boundaries) {
                    let holds = self.has(element, boundary.wall.mark);
                    cases.push(
                        self.b.and(self.b.eq(number, f64::from(boundary.wall.number)), holds),
                    );
                }
            }
            &A::OnQuantity(id) => cases.extend(
                model.quantities[id].instances.iter().map(|&id| self.takes_part(element, id)),
            ),
            &A::OnInstance(id) => cases.push(self.takes_part(element, id)),
            _ => unreachable!("the other attributes are numbers or arrays"),
        }
        cases.into_iter().fold(self.b.of(false), |any, case| self.b.or(any, case))
    }

    /// Whether an edge or facet passes the rule that `show` or `show_expr` has last given.
    fn is_shown(&mut self, element: Handle) -> Value {
        let rules = &self.symbols.show_rules;
        let present = self.global(known::show_rule(element.kind));
        let message = "`show` cannot follow a rule that was read after this command started";
        self.trap(self.b.lt(rules.len() as f64, present), message, None, self.span);
        let mut is_shown = self.b.of(true);
        if element.kind == Kind::Edge {
            let valence = self.members(element, Kind::Facet).count;
            let boundary = self.attribute(element, &Attribute::BoundaryNumber, self.span);
            let is_fixed = self.has(element, Flag::Fixed);
            let b = &self.b;
            is_shown = b.or(b.or(is_fixed, b.is_nonzero(boundary)), b.not(b.ieq(valence, 2)));
        }
        for (number, (kind, rule)) in (1..).zip(rules) {
            if *kind == element.kind {
                let test = |this: &mut Self| {
                    let value = this.formula(rule, Some(element), &[])[0];
                    vec![this.b.is_nonzero(value)]
                };
                is_shown =
                    self.branch(self.b.eq(present, f64::from(number)), test, |_| vec![is_shown])[0];
            }
        }
        let is_hidden = self.has(element, Flag::NoDisplay);
        self.b.and(is_shown, self.b.not(self.b.and(is_hidden, element.kind == Kind::Facet)))
    }

    pub(super) fn stored(&mut self, element: Handle, stored: Stored) -> Value {
        self.read(Buffer::Stored(element.kind, stored), element)
    }

    /// An element's cell in a column that was made earlier, or 0 if that does not reach it.
    pub(super) fn recorded(&mut self, column: Buffer, element: Handle) -> Value {
        let is_recorded = self.b.ilt(element.index, self.b.length(column));
        self.zero_unless(is_recorded, |this| this.b.load(column, element.index))
    }

    /// The number of the body on one side, or 0. An edge has the bodies of its facets.
    fn body_number(&mut self, element: Handle, side: usize) -> Value {
        if element.kind == Kind::Edge {
            let facets = self.members(element, Kind::Facet);
            let highest = self.reduce(&facets, &[Output::Max], &|this, facet| {
                vec![this.body_number(facet, side)]
            })[0];
            return self.b.greater(highest, 0.0);
        }
        let (body, exists) = self.body_at(element, side);
        self.zero_unless(exists, |this| this.id(body))
    }

    /// The `count` values that `compute` gives for the constraint with this number.
    fn of_constraint(
        &mut self,
        number: &Expr,
        count: usize,
        compute: impl Fn(&mut Self, &'a Constraint) -> Vec<Value>,
    ) -> Vec<Value> {
        let wanted = self.number(number);
        let mut exists = self.b.of(false);
        let mut values = self.b.zeros(count);
        for constraint in self.named_by(wanted, &self.symbols.model.constraints) {
            let is_named = self.b.eq(wanted, f64::from(constraint.wall.number));
            exists = self.b.or(exists, is_named);
            values = self.branch(is_named, |this| compute(this, constraint), |_| values);
        }
        self.trap(self.b.not(exists), "there is no constraint {}", Some(wanted), number.span);
        values
    }

    /// Whether this is the code of the attribute `id`, and `element` is its `self`.
    fn is_computing(&self, id: ArrayId, element: Handle) -> bool {
        let subject = self.frame.scope.elements.get(&SUBJECT);
        self.frame.computing == Some(id)
            && subject.is_some_and(|subject| subject.index == element.index)
    }

    /// In the code of a one-number attribute, what stands for that attribute of `self`.
    pub(super) fn own_result(&mut self, id: ArrayId, element: Handle) -> Option<Variable> {
        let is_own = self.is_computing(id, element);
        if let Some(row) = &mut self.frame.row {
            row.escapes |= is_own;
        }
        self.frame.result.filter(|_| is_own)
    }

    pub(super) fn extra(&mut self, element: Handle, id: ArrayId, span: Span) -> Value {
        match (self.own_result(id, element), self.symbols.arrays[id].code) {
            (Some(result), _) => self.b.get(result),
            (None, Some(code)) => self.call_routine(code, &[element.index], span),
            (None, None) => self.read(Buffer::Array(id), element),
        }
    }

    pub(super) fn array_attribute(
        &mut self,
        element: Handle,
        attribute: &Attribute,
        span: Span,
    ) -> Tensor {
        Tensor::Vector(match attribute {
            Attribute::Vector => self.vector(element),
            Attribute::Parameters => self.parameters(element),
            Attribute::VertexNormal => self.vertex_normal(element),
            Attribute::Force | Attribute::Velocity => {
                let column = if matches!(attribute, Attribute::Force) {
                    Buffer::Force
                } else {
                    Buffer::Velocity
                };
                (0..self.dimension()).map(|axis| self.recorded(column(axis), element)).collect()
            }
            Attribute::ConstraintNormal(number) => {
                self.of_constraint(number, self.dimension(), |this, constraint| {
                    let point = this.position(element);
                    let gradient = this.gradient(constraint, element, &point);
                    this.b.normalized(&gradient)
                })
            }
            Attribute::ConstraintList => return self.constraint_list(element),
            &Attribute::Extra(id) => {
                if let Some(code) =
                    self.symbols.arrays[id].code.filter(|_| !self.is_computing(id, element))
                {
                    self.call_routine(code, &[element.index], span);
                }
                return Tensor::Stored(self.array(id, Some(element)));
            }
            _ => vec![self.attribute(element, attribute, span)],
        })
    }

    /// How many constraints an element is on, and then their numbers.
    fn constraint_list(&mut self, element: Handle) -> Tensor {
        let constraints = self.each_of(&self.symbols.model.constraints);
        let list = self.reserve(vec![self.b.of(constraints.len() as i64 + 1)]);
        let count = self.b.local(0);
        for constraint in constraints {
            let is_on = self.is_on(element, constraint);
            self.when(is_on, |this| {
                this.b.set(count, this.b.iadd(this.b.get(count), 1));
                this.put(&list, this.b.get(count), this.b.of(f64::from(constraint.wall.number)));
            });
        }
        self.put(&list, self.b.of(0), self.b.to_float(self.b.get(count)));
        Tensor::Stored(list)
    }
}
