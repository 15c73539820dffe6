//! Keeps vertices on their constraints and boundaries.

use exprc_ir::{FuncId, Type, Value, Variable};

use super::element::Handle;
use super::growth::SHAPE_COST;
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

    pub(super) fn level_function(&mut self, constraint: &'a Constraint) -> FuncId {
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

    /// A boundary's derivative with respect to each parameter.
    pub(super) fn tangents(
        &mut self,
        boundary: &'a Boundary,
        vertex: Handle,
        at: &[Value],
    ) -> Vec<Vec<Value>> {
        let function = self.boundary_function(boundary);
        let jacobian = self.jacobian(function, at.len());
        let slopes = self.evaluate(jacobian, vertex, at);
        (0..at.len())
            .map(|first| slopes[first..].iter().step_by(at.len()).copied().collect())
            .collect()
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
        let jacobian = self.jacobian(function, point.len());
        self.evaluate(jacobian, vertex, point)
    }

    /// The rows of the projection onto the directions that a vertex's two-sided constraints leave free.
    pub(super) fn tangent_projection(&mut self, vertex: Handle) -> Vec<Vec<Value>> {
        let step = self.empty_step();
        let point = self.position(vertex);
        let cost = SHAPE_COST + PROJECTION_COST * point.len().pow(2);
        for constraint in self.each_of(&self.symbols.model.constraints) {
            let is_used = constraint.global || self.is_in_use(&constraint.wall);
            if is_used && constraint.side == Side::Zero && self.grow(cost) {
                let hits = self.hits(vertex, constraint);
                self.when(hits, |this| {
                    let gradient = this.gradient(constraint, vertex, &point);
                    this.require(&step, &gradient, this.b.of(0.0));
                });
            }
        }
        step.freedom.iter().map(|row| self.b.get_all(row)).collect()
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
        let keeps = self.global(known::KEEPS_CONTACTS);
        let mut touches = Vec::new();
        for constraint in constraints {
            let is_kept = self.b.or(self.b.is_nonzero(keeps), constraint.side == Side::Zero);
            let hits = self.hits(vertex, constraint);
            touches.push(self.b.local(self.b.and(is_kept, hits)));
        }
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
