//! Keeps vertices on their constraints and boundaries.

use exprc_ir::passes::differentiate;
use exprc_ir::{FuncId, Type, Value, Variable};

use super::element::Handle;
use super::growth::SHAPE_COST;
use super::kernel::callees_all;
use super::row::Scalar;
use super::{Lowering, Shared};
use crate::mesh::Buffer;
use crate::syntax::ast::Kind;
use crate::syntax::model::{Boundary, Constraint, Side, Wall};
use crate::syntax::symbols::known;

const NEWTON_STEPS: i64 = 10;
/// About how many instructions a constraint takes for each pair of axes.
const PROJECTION_COST: usize = 12;
/// A gradient adds nothing if the earlier ones leave less than this share of its squared length.
const DEPENDENT: f64 = 1e-14;
/// The relative step of a central difference.
const DIFFERENCE_STEP: f64 = 1e-6;

/// The shortest step that meets some linear conditions, built up one condition at a time.
struct Step {
    offset: Vec<Variable>,
    /// The rows of the projection onto the directions that the conditions leave free.
    freedom: Vec<Vec<Variable>>,
}

impl<'a> Lowering<'a> {
    pub(super) fn is_on(&mut self, element: Handle, constraint: &Constraint) -> Value {
        if constraint.global && element.kind == Kind::Vertex {
            self.b.of(true)
        } else {
            self.has(element, constraint.wall.mark)
        }
    }

    pub(super) fn hits(&mut self, vertex: Handle, constraint: &Constraint) -> Value {
        match constraint.side {
            Side::Zero => self.is_on(vertex, constraint),
            _ => self.has(vertex, constraint.wall.mark.companion()),
        }
    }

    /// A wall's shape, as a function of `inputs` numbers and a vertex's index.
    fn shape(&mut self, key: Shared, wall: &'a Wall, inputs: usize, results: usize) -> FuncId {
        let params = [vec![Type::F64; inputs], vec![Type::I64]].concat();
        self.function(key, &wall.label(), &params, results, |this, params| {
            if wall.shape.components.is_empty() {
                this.fail(format!("`{}` is declared, but has no formula", wall.label()), this.span);
            }
            let vertex = this.handle(Kind::Vertex, params[inputs]);
            let values = this.formula(&wall.shape, Some(vertex), &params[..inputs]);
            this.b.resized(&values, results)
        })
    }

    fn level_function(&mut self, constraint: &'a Constraint) -> FuncId {
        let wall = &constraint.wall;
        self.shape(Shared::Constraint(wall.number), wall, self.dimension(), 1)
    }

    pub(super) fn boundary_function(&mut self, boundary: &'a Boundary) -> FuncId {
        let wall = &boundary.wall;
        self.shape(Shared::Boundary(wall.number), wall, boundary.parameters, self.dimension())
    }

    pub(super) fn evaluate(
        &mut self,
        shape: FuncId,
        vertex: Handle,
        point: &[Value],
    ) -> Vec<Value> {
        self.call(shape, &[point, &[vertex.index]].concat(), self.span)
    }

    /// The derivative of a shape with respect to one input.
    pub(super) fn slope(
        &mut self,
        shape: FuncId,
        input: usize,
        vertex: Handle,
        point: &[Value],
    ) -> Vec<Value> {
        if let Some(derivative) = self.derivative(shape, input) {
            return self.evaluate(derivative, vertex, point);
        }
        let step = self.b.mul(self.b.greater(self.b.abs(point[input]), 1.0), DIFFERENCE_STEP);
        let [above, below] = [step, self.b.neg(step)].map(|offset| {
            let mut moved = point.to_vec();
            moved[input] = self.b.add(point[input], offset);
            self.evaluate(shape, vertex, &moved)
        });
        self.b.times(&self.b.minus(&above, &below), self.b.div(0.5, step))
    }

    /// There is none through a user's closure, or through values that pass by way of memory.
    fn derivative(&mut self, shape: FuncId, input: usize) -> Option<FuncId> {
        if let Some(&known) = self.functions.get(&Shared::Slope(shape, input)) {
            return Some(known);
        }
        let body = self.module.body(shape)?;
        if body.body.iter().any(|inst| inst.stores_or_calls_host())
            || !callees_all(&self.module, body, |_, inst| !inst.stores_or_calls_host())
        {
            return None;
        }
        let derivative = differentiate(&mut self.module, shape, input).ok()?;
        self.functions.insert(Shared::Slope(shape, input), derivative);
        Some(derivative)
    }

    /// A constraint's function at `point`.
    pub(super) fn level(
        &mut self,
        constraint: &'a Constraint,
        vertex: Handle,
        point: &[Value],
    ) -> Value {
        let function = self.level_function(constraint);
        self.evaluate(function, vertex, point)[0]
    }

    pub(super) fn gradient(
        &mut self,
        constraint: &'a Constraint,
        vertex: Handle,
        point: &[Value],
    ) -> Vec<Value> {
        let function = self.level_function(constraint);
        (0..point.len()).map(|axis| self.slope(function, axis, vertex, point)[0]).collect()
    }

    /// Moves a vertex to where its boundary or its constraints want it.
    pub(super) fn settle_vertex(&mut self, vertex: Handle) {
        let model = &self.symbols.model;
        let start = self.position(vertex);
        let mut is_free = self.b.of(true);
        let point = self.b.locals(&start);
        let mut boundaries = self.each_of(&model.boundaries);
        boundaries.retain(|it| self.is_in_use(&it.wall));
        let mut constraints = self.each_of(&model.constraints);
        constraints.retain(|it| it.global || self.is_in_use(&it.wall));
        let projection = SHAPE_COST + PROJECTION_COST * model.dimension.pow(2);
        if !self.grow(boundaries.len() * SHAPE_COST + constraints.len() * projection) {
            return;
        }
        for boundary in boundaries {
            let is_on = self.has(vertex, boundary.wall.mark);
            is_free = self.b.and(is_free, self.b.not(is_on));
            self.when(is_on, |this| {
                let function = this.boundary_function(boundary);
                let parameters = this.parameters(vertex);
                let placed = this.evaluate(function, vertex, &parameters[..boundary.parameters]);
                this.b.set_all(&point, &placed);
            });
        }
        let memberships: Vec<Value> =
            constraints.iter().map(|constraint| self.is_on(vertex, constraint)).collect();
        let is_constrained =
            memberships.iter().fold(self.b.of(false), |any, &is_on| self.b.or(any, is_on));
        self.when(self.b.and(is_free, is_constrained), |this| {
            this.project(vertex, &point, &constraints, &memberships)
        });
        for (axis, value) in self.b.get_all(&point).into_iter().enumerate() {
            self.write(Buffer::Position(axis), vertex, value);
        }
    }

    /// Newton steps of least length. A one-sided constraint joins in once it is violated or met.
    fn project(
        &mut self,
        vertex: Handle,
        point: &[Variable],
        constraints: &[&'a Constraint],
        memberships: &[Value],
    ) {
        let tolerance = self.global(known::CONSTRAINT_TOLERANCE);
        let touches: Vec<Variable> =
            constraints.iter().map(|it| self.b.local(it.side == Side::Zero)).collect();
        // The last iteration only measures.
        let steps_left = self.b.local(NEWTON_STEPS + 1);
        let is_stray = self.b.local(false);
        self.repeat_while(
            |this| this.b.ilt(0, this.b.get(steps_left)),
            |this| {
                let here = this.b.get_all(point);
                let step = this.empty_step();
                let error = this.b.local(0.0);
                for ((constraint, &is_on), &touches) in
                    constraints.iter().zip(memberships).zip(&touches)
                {
                    this.when(is_on, |this| {
                        let level = this.level(constraint, vertex, &here);
                        let b = &this.b;
                        let clearance =
                            if constraint.side == Side::NonPositive { b.neg(level) } else { level };
                        b.set(touches, b.or(b.get(touches), b.lt(clearance, tolerance)));
                        this.when(b.get(touches), |this| {
                            this.b.increase(error, this.b.abs(level));
                            let gradient = this.gradient(constraint, vertex, &here);
                            this.require(&step, &gradient, level);
                        });
                    });
                }
                let b = &this.b;
                let is_off = b.not(b.lt(b.get(error), tolerance));
                b.set(is_stray, is_off);
                b.set(steps_left, b.select(is_off, b.isub(b.get(steps_left), 1), 0));
                this.when(b.ilt(0, b.get(steps_left)), |this| {
                    this.b.set_all(point, &this.b.plus(&here, &this.b.get_all(&step.offset)))
                });
            },
        );
        self.add_to(Scalar::Global(known::STRAY_VERTICES), self.b.one_if(self.b.get(is_stray)));
        for (constraint, &touches) in
            constraints.iter().zip(&touches).filter(|(it, _)| it.side != Side::Zero)
        {
            self.set_mark(vertex, constraint.wall.mark.companion(), self.b.get(touches));
        }
    }

    fn empty_step(&self) -> Step {
        let axes = 0..self.dimension();
        let row = |row: usize| {
            axes.clone().map(|column| self.b.local(f64::from(row == column))).collect()
        };
        Step {
            offset: self.b.locals(&self.b.zeros(axes.len())),
            freedom: axes.clone().map(row).collect(),
        }
    }

    /// Adds the condition `gradient · step = -level`.
    fn require(&self, step: &Step, gradient: &[Value], level: Value) {
        let b = &self.b;
        let free: Vec<Value> =
            step.freedom.iter().map(|row| b.dot(&b.get_all(row), gradient)).collect();
        let reach = b.dot(&free, gradient);
        let is_new = b.lt(b.mul(b.dot(gradient, gradient), DEPENDENT), reach);
        let share: Vec<Value> =
            free.iter().map(|&part| b.select(is_new, b.div(part, reach), 0.0)).collect();
        let offset = b.get_all(&step.offset);
        let residual = b.add(level, b.dot(gradient, &offset));
        b.set_all(&step.offset, &b.minus(&offset, &b.times(&share, residual)));
        for (row, &part) in step.freedom.iter().zip(&free) {
            b.set_all(row, &b.minus(&b.get_all(row), &b.times(&share, part)));
        }
    }
}
