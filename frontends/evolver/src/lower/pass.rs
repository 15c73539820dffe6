//! Passes: a function or its derivatives, over rows that the session lists.
//!
//! A pass knows nothing of how many rows there are or how they are joined, so it is compiled once
//! however the mesh changes.

use exprc_ir::{FuncId, Inst, Program, Type, Value};
use exprc_jit::{Input, Kernel, Output};

use super::growth::METHOD_COST;
use super::term::{STAR_SUMS, Stencil, Term};
use super::{Lowering, Needs, Unit};
use crate::Result;
use crate::mesh::Buffer;
use crate::syntax::ast::{InstanceId, Kind, QuantityId};
use crate::syntax::model::{Measure, Shape};

/// What a pass is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    /// Weighted terms, each with whether it is wanted *apart*, row by row.
    ///
    /// The columns are the element, its stencil's vertices, in a torus the wraps that a hinge or
    /// corner needs, and a weight for each term. Coordinates are ordered by axis, then by point.
    ///
    /// | order | outputs |
    /// |---|---|
    /// | value | each weighted term, as a column if apart and else as a total; after a `Size`, also its plain total and how often it is 0 |
    /// | gradient | that of the weighted sum, and then that of each plain term that is apart |
    /// | Hessian | the lower triangle of that of the weighted sum |
    Terms(Stencil, Vec<(Term, bool)>),
    /// A wall's function at a column of vertices.
    Wall(usize),
    /// An instance's squared curvature, as a function of the [`STAR_SUMS`]. The columns are those,
    /// the rows of a projection to apply to its two vectors, and the vertex. The flag tells whether
    /// `h_zero` is defined.
    Curvature(InstanceId, bool),
    /// A quantity's function of a column for each of its instances.
    Function(QuantityId),
}

/// Which derivative is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    Value,
    Gradient,
    Hessian,
}

pub struct Pass {
    pub outputs: Vec<Output>,
    pub code: Code,
}

pub enum Code {
    Kernel(Box<Kernel>, Needs),
    /// For formulas with effects. It finds the count of rows and then the columns in
    /// [`Buffer::Rows`], and leaves a column for each output after them.
    Loop(Box<Unit>),
}

impl<'a> Lowering<'a> {
    /// `rule_sizes` are the counts of quadrature points on edges and facets.
    pub fn pass(mut self, subject: &Subject, order: Order, rule_sizes: [usize; 2]) -> Result<Pass> {
        self.rule_sizes = Some(rule_sizes);
        let types = self.column_types(subject);
        let (code, outputs) = self.separately(&types, |this, columns| match *subject {
            Subject::Terms(stencil, ref terms) => this.terms_row(stencil, terms, order, &columns),
            _ => this
                .plain_row(subject, order, columns)
                .into_iter()
                .map(|it| (it, Output::Column))
                .collect(),
        });
        let (results, outputs): (Vec<Value>, Vec<Output>) = outputs.into_iter().unzip();
        let entry = self.module.add("pass", code.finish(&results));
        if let Some(refusal) = self.refusal {
            return Err(refusal);
        }
        let program = Program { module: self.module.clone(), entry }.trimmed();
        if !program.any_inst(Inst::stores_or_calls_host) {
            let inputs = vec![Input::Column; types.len()];
            let kernel =
                Kernel::new(&program.module, program.entry, &inputs, &outputs, self.runtime);
            return Ok(Pass { outputs, code: Code::Kernel(Box::new(kernel), self.needs) });
        }
        let rows = self.b.to_int(self.b.load(Buffer::Rows, 0));
        self.repeat(0, rows, |this, row| {
            let cell = |this: &Self, at: usize| {
                this.b.iadd(this.b.imul(rows, at as i64), this.b.iadd(row, 1))
            };
            let load = |(at, &ty)| this.b.load((Buffer::Rows.id(), ty), cell(this, at));
            let arguments: Vec<Value> = types.iter().enumerate().map(load).collect();
            for (at, result) in (types.len()..).zip(this.call(entry, &arguments, this.span)) {
                this.b.store(Buffer::Rows, cell(this, at), result);
            }
        });
        let nothing = self.b.of(0.0);
        Ok(Pass { outputs, code: Code::Loop(Box::new(self.finish("pass", nothing)?)) })
    }

    fn column_types(&self, subject: &Subject) -> Vec<Type> {
        let doubles = |count| vec![Type::F64; count];
        match subject {
            Subject::Terms(stencil, terms) => {
                let integers = 1 + stencil.points() + self.wrap_columns(*stencil);
                [vec![Type::I64; integers], doubles(terms.len())].concat()
            }
            Subject::Wall(_) => vec![Type::I64],
            Subject::Curvature(..) => [doubles(STAR_SUMS + 9), vec![Type::I64]].concat(),
            &Subject::Function(id) => doubles(self.symbols.model.quantities[id].instances.len()),
        }
    }

    fn wrap_columns(&self, stencil: Stencil) -> usize {
        let is_wrapped = self.symbols.model.is_torus && !matches!(stencil, Stencil::Simplex(_));
        if is_wrapped { stencil.points() - 1 } else { 0 }
    }

    /// A new function that takes values like `arguments`, and has one result.
    fn function_like(
        &mut self,
        arguments: &[Value],
        build: impl FnOnce(&mut Self, Vec<Value>) -> Value,
    ) -> FuncId {
        let types: Vec<Type> = arguments.iter().map(|&it| self.b.raw().type_of(it)).collect();
        let (code, result) = self.separately(&types, build);
        self.module.add("term", code.finish(&[result]))
    }

    /// Calls a derivative of `function` with respect to its first `inputs` parameters.
    fn derived(
        &mut self,
        mut function: FuncId,
        order: Order,
        inputs: usize,
        arguments: &[Value],
    ) -> Vec<Value> {
        let count = self.module.signature(function).results.len() * inputs.pow(order as u32);
        if !self.grow(count * METHOD_COST) {
            return self.b.zeros(count);
        }
        for _ in 0..order as usize {
            function = self.jacobian(function, inputs);
        }
        self.call(function, arguments, self.span)
    }

    fn plain_row(&mut self, subject: &Subject, order: Order, columns: Vec<Value>) -> Vec<Value> {
        let model = &self.symbols.model;
        match *subject {
            Subject::Wall(at) => {
                let vertex = self.handle(Kind::Vertex, columns[0]);
                let (function, point) = match model.shape(at) {
                    Shape::Constraint(it) => (self.level_function(it), self.position(vertex)),
                    Shape::Boundary(it) => (
                        self.boundary_function(it),
                        self.parameters(vertex)[..it.parameters].to_vec(),
                    ),
                };
                self.derived(function, order, point.len(), &[point, columns].concat())
            }
            Subject::Curvature(id, _) => {
                let Some(Measure::SquaredCurvature(estimate)) =
                    model.instances[id].method.map(|it| it.measure)
                else {
                    unreachable!("the subject is made for such a method")
                };
                let function = self.function_like(&columns, |this, params| {
                    let (sums, rest) = params.split_at(STAR_SUMS);
                    let project =
                        |vector| rest.chunks_exact(3).map(|row| this.b.dot(row, vector)).collect();
                    let sums =
                        [project(&sums[..3]), project(&sums[3..6]), sums[6..].to_vec()].concat();
                    this.squared_curvature(estimate, this.handle(Kind::Vertex, rest[9]), &sums)
                });
                self.derived(function, order, STAR_SUMS, &columns)
            }
            Subject::Function(id) => {
                let quantity = &model.quantities[id];
                let formula = quantity.function.as_deref().expect("the subject is made for one");
                let function = self.function_like(&columns, |this, params| {
                    let values = quantity.instances.iter().map(|&id| model.instances[id].value);
                    this.frame.varied_globals = values.zip(params).collect();
                    this.formula(formula, None, &[])[0]
                });
                self.derived(function, order, columns.len(), &columns)
            }
            Subject::Terms(..) => unreachable!("`terms_row` takes these"),
        }
    }

    /// A term as a function of its coordinates, its element and its wraps.
    fn term_function(&mut self, stencil: Stencil, term: Term, arguments: &[Value]) -> FuncId {
        let count = stencil.points();
        let inputs = count * self.dimension();
        self.function_like(arguments, |this, params| {
            let point = |at: usize| params[at..inputs].iter().step_by(count).copied().collect();
            let points: Vec<Vec<Value>> = (0..count).map(point).collect();
            if let Stencil::Simplex(kind) = stencil {
                let element = this.handle(kind, params[inputs]);
                this.frame.varied = Some((element, points));
                return this.term(term, element);
            }
            let wraps: Vec<_> =
                params[inputs + 1..].iter().map(|&code| this.wrap_counts(code)).collect();
            let simplex = this.flattened(&points, &wraps);
            if let Term::Star(at) = term {
                this.star_sums(&simplex)[at]
            } else {
                this.bend(&simplex)
            }
        })
    }

    fn terms_row(
        &mut self,
        stencil: Stencil,
        terms: &[(Term, bool)],
        order: Order,
        columns: &[Value],
    ) -> Vec<(Value, Output)> {
        let (vertices, rest) = columns[1..].split_at(stencil.points());
        let (wraps, weights) = rest.split_at(self.wrap_columns(stencil));
        let mut arguments = Vec::new();
        for axis in 0..self.dimension() {
            arguments
                .extend(vertices.iter().map(|&vertex| self.b.load(Buffer::Position(axis), vertex)));
        }
        let inputs = arguments.len();
        arguments.extend([columns[0]].iter().chain(wraps));

        let mut sums: Vec<Value> = Vec::new();
        let mut outputs = Vec::new();
        for (&(term, is_apart), &weight) in terms.iter().zip(weights) {
            let function = self.term_function(stencil, term, &arguments);
            let mut parts = self.derived(function, order, inputs, &arguments);
            if order == Order::Hessian {
                parts =
                    (0..inputs).flat_map(|row| parts[row * inputs..][..=row].to_vec()).collect();
            }
            let counts = self.b.is_nonzero(weight);
            if term == Term::Size && order != Order::Value {
                // An element of no size has no direction to shrink in.
                let size = self.call(function, &arguments, self.span)[0];
                parts = parts
                    .iter()
                    .map(|&part| self.b.select(self.b.eq(size, 0.0), 0.0, part))
                    .collect();
            }
            let b = &self.b;
            let weighted = parts.iter().map(|&part| b.select(counts, b.mul(weight, part), 0.0));
            let weighted: Vec<Value> = weighted.collect();
            match order {
                Order::Value => {
                    outputs
                        .push((weighted[0], if is_apart { Output::Column } else { Output::Sum }));
                    if term == Term::Size {
                        let is_lost = b.and(b.eq(parts[0], 0.0), b.is_nonzero(weight));
                        outputs.extend([parts[0], b.one_if(is_lost)].map(|it| (it, Output::Sum)));
                    }
                    continue;
                }
                Order::Gradient if is_apart => {
                    outputs.extend(parts.iter().map(|&it| (it, Output::Column)))
                }
                _ => {}
            }
            sums = if sums.is_empty() { weighted } else { b.plus(&sums, &weighted) };
        }
        sums.into_iter().map(|sum| (sum, Output::Column)).chain(outputs).collect()
    }
}
