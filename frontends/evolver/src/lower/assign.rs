//! Assignments.

use exprc_ir::{Span, Value};

use super::array::{Region, Tensor};
use super::element::Handle;
use super::growth::WALL_COST;
use super::row::Scalar;
use super::{Local, Lowering, Request};
use crate::mesh::quadrature::MAX_ORDER;
use crate::mesh::{Buffer, Relation};
use crate::syntax::ast::{
    Action, Attribute, Entry, Expr, ExprKind, Flag, Kind, Operator, Stored, VariableId,
};
use crate::syntax::model::wrap;
use crate::syntax::symbols::known;

/// A vertex's coordinates or parameters, which are a vector with a column for each component.
struct Columns(Handle, Vec<Buffer>);

impl Lowering<'_> {
    pub(super) fn assign(&mut self, target: &Expr, operator: Option<Operator>, value: &Expr) {
        if target.ty.rank() > 0 {
            self.reshapes = true;
            return self.releasing(|this| this.assign_array(target, operator, value));
        }
        let value = self.number(value);
        let span = self.span;
        if let (Some(scalar), Some(Operator::Add | Operator::Subtract)) =
            (self.summable(target), operator)
        {
            let amount = if operator == Some(Operator::Add) { value } else { self.b.neg(value) };
            return self.add_to(scalar, amount);
        }
        let combined = |this: &mut Self, old: &dyn Fn(&mut Self) -> Value| match operator {
            Some(operator) => {
                let old = old(this);
                this.operate(operator, old, value, span)
            }
            None => value,
        };
        match &target.kind {
            &ExprKind::Variable(id) => {
                let value = combined(self, &|this| this.global(id));
                self.assign_variable(id, value);
            }
            &ExprKind::Local(id) => {
                let value = combined(self, &|this| this.local(id));
                self.set_local(id, value);
            }
            &ExprKind::TextVariable(id) => self.b.store(Buffer::Texts, id as i64, value),
            ExprKind::Attribute(element, attribute) => {
                let element = self.element(element);
                let value = combined(self, &|this| this.attribute(element, attribute, target.span));
                self.set_attribute(element, attribute, value, target.span);
            }
            ExprKind::Index(array, index) => {
                if let Some(Columns(vertex, columns)) = self.columns_of(array) {
                    let at = self.place_of(index, self.b.of(columns.len() as i64), None);
                    let old: Vec<Value> =
                        columns.iter().map(|&column| self.read(column, vertex)).collect();
                    let value = combined(self, &|this| this.b.choose(at, &old));
                    for (place, column) in (0..).zip(columns) {
                        self.when(self.b.ieq(at, place), |this| this.write(column, vertex, value));
                    }
                } else {
                    let whole = self.region(array);
                    let cell = self.subscript(whole, index);
                    let origin = self.b.of(0);
                    let value = combined(self, &|this| this.at(&cell, origin));
                    self.put(&cell, origin, value);
                }
                self.reshapes = true;
            }
            _ => unreachable!("the parser checks what is assigned"),
        }
    }

    /// The variable, if adding to it has no other effect.
    fn summable(&self, target: &Expr) -> Option<Scalar> {
        match target.kind {
            ExprKind::Variable(id) => {
                let variable = &self.symbols.variables[id];
                (!variable.shapes_surface && id >= known::COUNT).then_some(Scalar::Global(id))
            }
            ExprKind::Local(id) => match self.frame.scope.locals[id] {
                Local::Captured(at) => Some(Scalar::Captured(id, at)),
                _ => None,
            },
            _ => None,
        }
    }

    fn assign_variable(&mut self, id: VariableId, value: Value) {
        let variable = &self.symbols.variables[id];
        let b = &self.b;
        self.reshapes |= variable.shapes_surface;
        match id {
            known::GRAVITY_CONSTANT => {
                self.set_global(known::GRAVITY, b.one_if(b.is_nonzero(value)))
            }
            known::CONJUGATE_GRADIENT => self.set_global(known::HAS_HISTORY, b.of(0.0)),
            known::RANDOM_SEED => self.set_global(known::RANDOM_DRAWS, b.of(0.0)),
            known::BIG_ENDIAN | known::LITTLE_ENDIAN => {
                let other = known::BIG_ENDIAN + known::LITTLE_ENDIAN - id;
                self.when(b.is_nonzero(value), |this| this.set_global(other, this.b.of(0.0)));
            }
            known::BREAK_FLAG => {
                return self.when(b.is_nonzero(value), |this| {
                    _ = this.request(Request::Action(Action::Abort), &[])
                });
            }
            known::INTEGRAL_ORDER | known::ORDER_1D | known::ORDER_2D => {
                let is_bad = b.not(b.and(b.le(0.0, value), b.le(value, MAX_ORDER)));
                let message = format!("the order {{}} is not from 0 to {MAX_ORDER}");
                self.trap(is_bad, message, Some(value), self.span);
                for order in [known::ORDER_1D, known::ORDER_2D] {
                    if id == order || id == known::INTEGRAL_ORDER {
                        self.set_global(order, value);
                    }
                }
                self.request(Request::UpdateRules, &[]);
            }
            _ => {}
        }
        self.set_global(id, value);
        if variable.shapes_surface && id >= known::COUNT {
            self.set_global(known::IS_MEASURED, self.b.of(0.0));
        }
        if let Some(procedure) = variable.on_assign {
            self.call_routine(procedure, &[], self.span);
        }
    }

    fn columns_of(&mut self, array: &Expr) -> Option<Columns> {
        let model = &self.symbols.model;
        let (vertex, columns) = match &array.kind {
            ExprKind::Attribute(vertex, Attribute::Vector) => {
                (vertex, (0..model.dimension).map(Buffer::Position).collect())
            }
            ExprKind::Attribute(vertex, Attribute::Parameters) => {
                (vertex, (0..model.parameter_count).map(Buffer::Parameter).collect())
            }
            _ => return None,
        };
        Some(Columns(self.element(vertex), columns))
    }

    fn assign_array(&mut self, target: &Expr, operator: Option<Operator>, value: &Expr) {
        let span = self.span;
        let combined = |this: &Self, old: Value, new: Value| {
            operator.map_or(new, |operator| this.operate(operator, old, new, span))
        };
        if let Some(Columns(vertex, columns)) = self.columns_of(target) {
            let values = if let ExprKind::List(items) = &value.kind {
                let values = self.numbers(items);
                self.b.resized(&values, columns.len())
            } else {
                let tensor = self.tensor(value);
                self.components(&tensor, columns.len(), span)
            };
            for (column, value) in columns.into_iter().zip(values) {
                let old = self.read(column, vertex);
                self.write(column, vertex, combined(self, old, value));
            }
            return;
        }
        let region = self.region(target);
        let source = if let ExprKind::List(_) = value.kind {
            let filled = self.reserve(region.sizes.clone());
            self.spread(value, &filled);
            Tensor::Stored(filled)
        } else {
            self.tensor(value)
        };
        match &source {
            Tensor::Stored(source) => self.check_sizes(&region.sizes, &source.sizes, span),
            Tensor::Vector(values) => {
                self.check_sizes(&region.sizes, &[self.b.of(values.len() as i64)], span)
            }
            Tensor::Number(_) => {}
        }
        self.fill(&region, |this, at| {
            combined(this, this.at(&region, at), this.entry_at(&source, at))
        });
    }

    /// Puts as much of a list in braces into `region` as fits.
    fn spread(&mut self, list: &Expr, region: &Region) {
        let ExprKind::List(items) = &list.kind else {
            let value = self.number(list);
            return self.put(region, self.b.of(0), value);
        };
        for (at, item) in (0..).zip(items) {
            let fits = self.b.ilt(at, region.sizes[0]);
            self.when(fits, |this| this.spread(item, &this.slice(region.clone(), this.b.of(at))));
        }
    }

    fn set_attribute(&mut self, element: Handle, attribute: &Attribute, value: Value, span: Span) {
        use Attribute as A;
        let model = &self.symbols.model;
        let on = self.b.is_nonzero(value);
        self.reshapes |=
            !matches!(attribute, A::FrontColor | A::Stored(Stored::Color | Stored::BackColor));
        match *attribute {
            A::Flag(flag) => self.set_mark(element, flag, on),
            A::Orientation => self.set_mark(element, Flag::Reversed, self.b.lt(value, 0.0)),
            A::FrontColor | A::Stored(Stored::BackColor) => {
                let side = usize::from(!matches!(attribute, A::FrontColor));
                let colors = [Stored::Color, Stored::BackColor]
                    .map(|stored| Buffer::Stored(Kind::Facet, stored));
                self.write_side(element, colors, side, self.b.trunc(value));
            }
            A::Stored(stored) => self.set_stored(element, stored, value),
            A::FrontBody | A::BackBody => {
                let (body, exists) = self.numbered(Kind::Body, value);
                let is_missing = self.b.and(on, self.b.not(exists));
                self.trap(is_missing, "there is no body {}", Some(value), span);
                let side = usize::from(matches!(attribute, A::BackBody));
                let number = self.b.iadd(body.index, 1);
                self.write_side(element, [0, 1].map(Buffer::Body), side, number);
                self.request(Request::Forget(Relation::BodyFacets), &[]);
            }
            A::Component(axis) if axis < model.dimension => {
                self.write(Buffer::Position(axis), element, value)
            }
            A::Parameter(at) if at < model.parameter_count => {
                self.write(Buffer::Parameter(at), element, value)
            }
            A::Wrap if model.is_torus => {
                let code = self.b.iand(self.b.to_int(value), wrap::ALL_COUNTS);
                let forward = self.b.select(element.reversed, self.wrap_inverse(code), code);
                self.write(Buffer::Wrap, element, forward);
            }
            A::Wrap => self.trap(on, "only the torus model has wraps", None, span),
            A::Extra(id) => {
                let value = self.stored_form(self.symbols.arrays[id].entry, value);
                match self.own_result(id, element) {
                    Some(result) => self.b.set(result, value),
                    None => self.write(Buffer::Array(id), element, value),
                }
            }
            A::OnConstraint(ref number) | A::OnBoundary(ref number) => {
                self.set_wall(element, matches!(attribute, A::OnConstraint(_)), number, on);
            }
            A::OnQuantity(id) => self.set_instances(element, &model.quantities[id].instances, on),
            A::OnInstance(id) => self.set_instances(element, &[id], on),
            // Reading what cannot be set here gives the reason.
            _ => _ = self.attribute(element, attribute, span),
        }
    }

    fn write_side(&mut self, facet: Handle, columns: [Buffer; 2], side: usize, value: Value) {
        let write = |side: usize| move |this: &mut Self| this.write(columns[side], facet, value);
        self.either(facet.reversed, write(1 - side), write(side));
    }

    fn set_stored(&mut self, element: Handle, stored: Stored, value: Value) {
        let entry = if matches!(stored, Stored::Color | Stored::Original) {
            Entry::Integer
        } else {
            Entry::Real
        };
        let value = self.stored_form(entry, value);
        self.write(Buffer::Stored(element.kind, stored), element, value);
        match (stored, element.kind) {
            (Stored::Color, Kind::Facet) => {
                self.write(Buffer::Stored(Kind::Facet, Stored::BackColor), element, value)
            }
            (Stored::Density, Kind::Body) => self.when(self.b.is_nonzero(value), |this| {
                this.set_global(known::GRAVITY, this.b.of(1.0))
            }),
            (Stored::Target | Stored::Pressure, _) => {
                self.set_mark(element, Flag::Fixed, self.b.of(stored == Stored::Target));
                self.set_mark(element, Flag::PressureFixed, self.b.of(stored == Stored::Pressure));
            }
            _ => {}
        }
    }

    /// Puts an element on a constraint or boundary, or takes it off.
    fn set_wall(&mut self, element: Handle, is_constraint: bool, number: &Expr, on: Value) {
        let model = &self.symbols.model;
        let signed = self.number(number);
        let walls: Vec<_> = match is_constraint {
            true => self
                .named_by(self.b.abs(signed), &model.constraints)
                .into_iter()
                .map(|it| &it.wall)
                .collect(),
            false => self.each_of(&model.boundaries).into_iter().map(|it| &it.wall).collect(),
        };
        let mut exists = self.b.of(false);
        for wall in walls {
            let b = &self.b;
            let is_named = b.eq(b.abs(signed), f64::from(wall.number));
            exists = b.or(exists, is_named);
            // An element lies on at most one boundary.
            let is_affected = b.or(is_named, b.and(on, !is_constraint));
            self.when(is_affected, |this| {
                this.set_mark(element, wall.mark, this.b.and(on, is_named));
                this.set_mark(element, wall.mark.companion(), this.b.of(false));
            });
        }
        let what = if is_constraint { "constraint" } else { "boundary" };
        let is_missing = self.b.and(on, self.b.not(exists));
        self.trap(is_missing, format!("there is no {what} {{}}"), Some(signed), number.span);
        let is_off = self.b.as_constant(on) == Some(false);
        if is_off {
            return;
        }
        if element.kind == Kind::Vertex {
            self.when(on, |this| this.settle_vertex(element));
        } else if is_constraint {
            self.when(self.b.and(on, self.b.lt(signed, 0.0)), |this| {
                this.set_mark(element, Flag::Reversed, on)
            });
        }
    }

    fn set_instances(&mut self, element: Handle, instances: &[usize], on: Value) {
        let model = &self.symbols.model;
        let mut fitting: Vec<_> = instances.iter().map(|&id| &model.instances[id]).collect();
        fitting.retain(|it| it.applies_to(element.kind));
        if !self.grow(WALL_COST * fitting.len()) {
            return;
        }
        for instance in fitting {
            self.set_mark(element, instance.mark, on);
            self.set_mark(element, instance.mark.companion(), self.b.and(on, element.reversed));
        }
    }
}
