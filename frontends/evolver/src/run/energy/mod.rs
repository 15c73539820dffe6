//! The surface's area and energy, its bodies' volumes, its quantities, and their gradients.
//!
//! Each is a sum of [`Term`]s. A [`Plan`] lists the rows that each term is summed over, a pass
//! works out all rows in vectors, and a scatter adds them up for their bodies, instances or vertices.

mod gradient;
mod group;
mod plan;
mod slopes;
mod star;
mod walls;

use std::sync::Arc;

use exprc_jit::{Batch, Output};

use super::{Outcome, Session};
use crate::lower::{Code, Order, Pass, Subject, Term};
use crate::mesh::{Buffer, Cells};
use crate::syntax::ast::{Flag, Kind, QuantityId, Role, Stored};
use crate::syntax::symbols::known;
pub use gradient::{Field, Multipliers};
#[cfg(feature = "hessian")]
pub use group::Group;
use group::Target;
pub use plan::Plan;
pub use slopes::{Measures, Slopes};
pub use walls::Contact;

const VOLUMES: Buffer = Buffer::Stored(Kind::Body, Stored::Volume);

/// What a step needs to know of the totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub energy: f64,
    /// How many edges of strings or facets of films have tension but no size.
    pub degenerate: f64,
}

/// The sums as they grow.
struct Sums {
    totals: Totals,
    bodies: Vec<f64>,
    instances: Vec<f64>,
}

impl Session {
    fn pass(&mut self, subject: &Subject, order: Order) -> Outcome<Arc<Pass>> {
        let key = (subject.clone(), order);
        if let Some(pass) = self.surface.passes.get(&key) {
            return Ok(pass.clone());
        }
        let sizes = [Kind::Edge, Kind::Facet]
            .map(|it| self.surface.memory.reals(Buffer::Rule(it)).len() / 3);
        let pass = Arc::new(self.lowering().pass(subject, order, sizes)?);
        self.surface.passes.insert(key, pass.clone());
        Ok(pass)
    }

    /// Runs a pass on columns of one length, which is not 0. Leaves its output columns one after
    /// another at the start of `outputs`, and gives its totals.
    pub(super) fn run_pass(
        &mut self,
        subject: &Subject,
        order: Order,
        columns: &[&[f64]],
        outputs: &mut Vec<f64>,
    ) -> Outcome<Vec<f64>> {
        let pass = self.pass(subject, order)?;
        let rows = columns.first().map_or(1, |column| column.len());
        let width = pass.outputs.iter().filter(|&&output| output == Output::Column).count();
        if outputs.len() < width * rows {
            self.mesh().claim(width * rows)?;
            outputs.resize(width * rows, 0.0);
        }
        let mut outputs: Vec<&mut [f64]> = outputs.chunks_mut(rows).take(width).collect();
        let mut totals = vec![0.0; pass.outputs.len() - width];
        self.surface.memory.steps += rows as u64 - 1;
        self.count_step()?;
        match &pass.code {
            Code::Kernel(kernel, needs) => {
                self.relate(&needs.relations)?;
                let memory = Some(&self.surface.memory);
                let (outputs, totals) = (&mut outputs[..], &mut totals[..]);
                kernel.run(Batch { rows, columns, memory, outputs, totals, ..Batch::default() })?;
            }
            Code::Loop(unit) => {
                let mut cells = [&[rows as f64][..], &columns.concat()].concat();
                let first = cells.len();
                cells.resize(first + rows * pass.outputs.len(), 0.0);
                self.surface.memory.replace(Buffer::Rows.id(), cells);
                self.run(unit)?;
                let cells = self.surface.memory.take(Buffer::Rows.id());
                let made = |wanted| {
                    cells[first..]
                        .chunks(rows)
                        .zip(&pass.outputs)
                        .filter(move |(_, it)| **it == wanted)
                };
                outputs
                    .iter_mut()
                    .zip(made(Output::Column))
                    .for_each(|(to, (from, _))| to.copy_from_slice(from));
                totals = made(Output::Sum).map(|(column, _)| column.iter().sum()).collect();
            }
        }
        Ok(totals)
    }

    pub(super) fn find_totals(&mut self) -> Outcome {
        let mut plan = self.plan(false)?;
        self.measure(&mut plan).map(drop)
    }

    /// Works out all that is in the plan, and stores it.
    pub(super) fn measure(&mut self, plan: &mut Plan) -> Outcome<Totals> {
        let mut sums = Sums {
            totals: Totals::default(),
            bodies: vec![0.0; self.surface.memory.count(Kind::Body)],
            instances: vec![0.0; self.surface.symbols.model.instances.len()],
        };
        self.globals()[known::TOTAL_AREA] = 0.0;
        for at in 0..plan.first_of_instances {
            self.add_up(plan, at, &mut sums)?;
        }
        // An integrand may read what has been stored before it.
        sums.totals.energy -= self.store_volumes(&sums.bodies);
        for &id in &plan.instances {
            let cell = self.surface.symbols.model.instances[id].value;
            self.globals()[cell] = 0.0;
        }
        for at in plan.first_of_instances..plan.groups.len() {
            self.add_up(plan, at, &mut sums)?;
            for &id in &plan.groups[at].instances {
                let cell = self.surface.symbols.model.instances[id].value;
                self.globals()[cell] = sums.instances[id];
            }
        }
        for &id in &plan.quantities {
            let combined = self.combine_instances(id, Order::Value)?[0];
            let quantity = &self.surface.symbols.model.quantities[id];
            let globals = self.surface.memory.reals_mut(Buffer::Globals);
            globals[quantity.value] =
                globals[quantity.modulus] * combined + globals[quantity.volconst];
            if quantity.role == Role::Energy {
                sums.totals.energy += globals[quantity.value];
            }
        }
        self.globals()[known::TOTAL_ENERGY] = sums.totals.energy;
        self.globals()[known::IS_MEASURED] = 1.0;
        Ok(sums.totals)
    }

    fn add_up(&mut self, plan: &mut Plan, at: usize, sums: &mut Sums) -> Outcome {
        if plan.groups[at].star.is_some() {
            let (id, value) = self.measure_star(plan, at)?;
            sums.instances[id] = value;
            return Ok(());
        }
        let Plan { groups, outputs, is_for_steps, .. } = plan;
        let group = &groups[at];
        let is_recorded = group.shares[0].term == Term::Bend && !*is_for_steps;
        let subject = group.subject(|share| is_recorded || share.target.is_mixed());
        let columns = group.columns(0..group.rows(), group.shares.iter().map(|it| &it.factors[..]));
        let mut totals = self.run_pass(&subject, Order::Value, &columns, outputs)?.into_iter();
        let mut columns = outputs.chunks(group.rows());
        for share in &group.shares {
            let column = (is_recorded || share.target.is_mixed()).then(|| columns.next()).flatten();
            let total = if column.is_none() { totals.next().unwrap_or(0.0) } else { 0.0 };
            match &share.target {
                Target::Energy => sums.totals.energy += total,
                Target::Bodies([front, back]) => {
                    front.receive(1.0, column, total, &mut sums.bodies, &self.runtime);
                    back.receive(-1.0, column, total, &mut sums.bodies, &self.runtime);
                }
                Target::Instances(owners) => {
                    owners.receive(1.0, column, total, &mut sums.instances, &self.runtime)
                }
            }
            if share.term == Term::Size {
                let [size, degenerate] = [(); 2].map(|()| totals.next().unwrap_or(0.0));
                if group.is_surface {
                    self.globals()[known::TOTAL_AREA] += size;
                    sums.totals.degenerate += degenerate;
                }
            }
            if let Some(column) = column.filter(|_| is_recorded) {
                self.record_shares(group.instances[0], Kind::Edge, group.elements(), column);
            }
        }
        Ok(())
    }

    fn record_shares(&mut self, instance: usize, kind: Kind, elements: &[i64], shares: &[f64]) {
        let mut recorded = vec![0.0; self.surface.memory.count(kind)];
        for (&element, &share) in elements.iter().zip(shares) {
            recorded[element as usize] = share;
        }
        *self.surface.memory.reals_mut(Buffer::Shares(instance)) = recorded;
    }

    /// Gives the work that prescribed pressures do.
    fn store_volumes(&mut self, contents: &[f64]) -> f64 {
        let memory = &mut self.surface.memory;
        let [cell, earlier_cell] =
            [known::CELL_VOLUME, known::MEASURED_CELL].map(|id| memory.global(id));
        let mut work = 0.0;
        for (body, content) in contents.iter().enumerate() {
            let mut volume = content + memory.stored(Kind::Body, Stored::VolConst)[body];
            if self.surface.symbols.model.is_torus {
                // The content is known up to whole cells. A body keeps about its share of the cell,
                // and at first is near the datafile's volume, or else between 0 and one cell.
                let guess = match memory.reals(VOLUMES)[body] {
                    earlier if earlier_cell != 0.0 => earlier * (cell / earlier_cell).abs(),
                    0.0 => cell.abs() / 2.0,
                    given => given,
                };
                volume += cell * ((guess - volume) / cell).round_ties_even();
            }
            memory.reals_mut(VOLUMES)[body] = volume;
            if memory.has(Kind::Body, body, Flag::PressureFixed) {
                work += memory.stored(Kind::Body, Stored::Pressure)[body] * volume;
            }
        }
        if !contents.is_empty() {
            memory.reals_mut(Buffer::Globals)[known::MEASURED_CELL] = cell;
        }
        work
    }

    /// What a quantity makes of its instances' values, before its modulus, or a derivative of that.
    /// A plain sum has no second derivatives.
    pub(super) fn combine_instances(&mut self, id: QuantityId, order: Order) -> Outcome<Vec<f64>> {
        let model = &self.surface.symbols.model;
        let quantity = &model.quantities[id];
        let value = |&id: &usize| self.surface.memory.global(model.instances[id].value);
        let values: Vec<f64> = quantity.instances.iter().map(value).collect();
        let mut outputs = Vec::new();
        match order {
            _ if quantity.function.is_some() => {
                let columns: Vec<&[f64]> = values.chunks(1).collect();
                self.run_pass(&Subject::Function(id), order, &columns, &mut outputs)?;
            }
            Order::Value => outputs.push(values.iter().fold(0.0, |sum, value| sum + value)),
            Order::Gradient => outputs.resize(values.len(), 1.0),
            Order::Hessian => {}
        }
        Ok(outputs)
    }

    /// The edges of strings or facets of films that have tension but no size.
    pub(super) fn degenerate_elements(&mut self, plan: &Plan) -> Outcome<Vec<usize>> {
        let mut lost = Vec::new();
        for group in plan.groups.iter().filter(|group| group.is_surface) {
            let columns =
                group.columns(0..group.rows(), group.shares.iter().map(|it| &it.factors[..]));
            let mut weighted = Vec::new();
            self.run_pass(&group.subject(|_| true), Order::Value, &columns, &mut weighted)?;
            let is_lost =
                |&row: &usize| weighted[row] == 0.0 && group.shares[0].factors[row] != 0.0;
            lost.extend(
                (0..group.rows()).filter(is_lost).map(|row| group.elements()[row] as usize),
            );
        }
        lost.sort_unstable();
        Ok(lost)
    }
}
