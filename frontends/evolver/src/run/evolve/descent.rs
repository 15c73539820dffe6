//! `g`: steps down the gradient.

use exprc_ir::Fault;
use exprc_support::Span;

use super::Evolution;
use super::search::best_scale;
use crate::lower::Order;
use crate::mesh::{Buffer, Cells};
use crate::run::energy::Field;
use crate::run::{Outcome, Session};
use crate::syntax::ast::Kind;
use crate::syntax::model::Side;
use crate::syntax::symbols::known;
use crate::syntax::vocabulary::TOGGLES_OF_GO;
use crate::vector::{Frame, add_scaled, dot};

/// Conjugate gradients start afresh if they would keep more than this of the last direction.
const MAX_GAMMA: f64 = 10.0;

/// What conjugate gradients keep of a step.
#[derive(Default)]
pub struct History {
    direction: Field,
    force: Field,
    /// The velocity times the force.
    power: f64,
}

fn product(a: &Field, b: &Field) -> f64 {
    a.iter().zip(b).map(|(a, b)| dot(a, b)).sum()
}

impl Session {
    pub(in crate::run) fn go(&mut self, steps: f64) -> Outcome {
        self.refuse_toggles("g", TOGGLES_OF_GO)?;
        if steps < 1.0 {
            return Ok(());
        }
        // As in Evolver, the first forces take a function's slopes at its instances' values as they
        // were last found, even if a command has moved vertices since.
        let memory = &self.surface.memory;
        let instances = self
            .surface
            .symbols
            .model
            .instances
            .iter()
            .filter(|_| memory.is_on(known::IS_MEASURED));
        let found: Vec<_> = instances.map(|it| (it.value, memory.global(it.value))).collect();
        self.evolve(|evolution| {
            for (cell, value) in found {
                evolution.session.globals()[cell] = value;
            }
            for left in (1..=steps as u64).rev() {
                evolution.session.check_cancel(Span::NONE)?;
                evolution.session.count_step()?;
                let Some(scale) = evolution.descend()? else { break };
                evolution.session.show_step(left, scale)?;
            }
            Ok(())
        })
    }
}

impl Evolution<'_> {
    /// Takes one step, and gives its scale unless it was undone.
    fn descend(&mut self) -> Outcome<Option<f64>> {
        for buffer in (0..self.slopes.values.len())
            .flat_map(|axis| [Buffer::Force(axis), Buffer::Velocity(axis)])
        {
            self.session.surface.memory.take(buffer.id());
        }
        let mut force = self.gradient(&[])?;
        force.iter_mut().flatten().for_each(|part| *part = 0.0 - *part);
        self.contacts = self.session.contacts(&mut self.plan, Order::Gradient, false)?;
        self.release(&force);
        let mut velocity = force.clone();
        Self::project(&self.contacts, &self.pinned, &mut velocity, |it| it..it + 1);
        self.check_finite("the force", &velocity)?;
        self.prepare_corrections()?;
        let mut pressures = self.gram.solve(&self.slopes.rates(&velocity));
        pressures.iter_mut().for_each(|pressure| *pressure = 0.0 - *pressure);
        for (axis, column) in velocity.iter_mut().enumerate() {
            self.slopes.add_to(axis, &pressures, column);
        }
        let history = (self.global(known::CONJUGATE_GRADIENT) != 0.0)
            .then(|| self.conjugate(&force, &velocity));
        let direction = history.as_ref().map_or(&velocity, |it| &it.direction);

        let mut scale = self.global(known::SCALE);
        if self.global(known::SCALE_IS_FIXED) == 0.0 {
            let mut can_correct = false;
            scale = best_scale(scale, self.global(known::SCALE_LIMIT), |scale| {
                self.advance(scale, direction)?;
                let is_corrected = self.correct()?.is_none();
                can_correct |= scale == 0.0 && is_corrected;
                // Off its targets, a surface may have any energy.
                Ok(if can_correct && !is_corrected { f64::INFINITY } else { self.totals.energy })
            })?;
        } else if !scale.is_finite() {
            return Err(Fault::message(format!("the scale {scale} is not a finite number")).into());
        }
        let taken = scale * self.global(known::SCALE_SCALE);
        self.advance(taken, direction)?;
        let astray = self.correct()?;
        if self.global(known::CHECK_INCREASE) != 0.0
            && self.totals.energy > self.start.totals.energy
        {
            self.abandon();
            return self
                .warn("the step is undone: it raised the energy, and `check_increase` is on".into())
                .map(|()| None);
        } else if !self.accept(direction, astray)? {
            return Ok(None);
        }

        self.set_pressures(&pressures);
        let vertices = self.vertices();
        let globals = self.session.globals();
        globals[known::SCALE] = scale;
        globals[known::TOTAL_TIME] += taken;
        globals[known::HAS_HISTORY] = f64::from(history.is_some() && scale != 0.0);
        self.session.surface.history = history.unwrap_or_default();
        for (axis, (force, velocity)) in force.into_iter().zip(velocity).enumerate() {
            for (buffer, mut column) in
                [(Buffer::Force(axis), force), (Buffer::Velocity(axis), velocity)]
            {
                column.truncate(vertices);
                *self.session.surface.memory.reals_mut(buffer) = column;
            }
        }
        Ok(Some(scale))
    }

    /// Lets go of each one-sided constraint that force and pressure pull a vertex away from.
    fn release(&mut self, force: &Field) {
        let pressures = self.pressures();
        let mut has_released = false;
        for contact in
            self.contacts.iter_mut().filter(|it| it.sides.iter().any(|it| it.0 != Side::Zero))
        {
            let mut pull: Vec<f64> = force.iter().map(|column| column[contact.vertex]).collect();
            for slot in self.slopes.slots_of(contact.vertex) {
                let gradient: Vec<f64> =
                    self.slopes.values.iter().map(|column| column[slot]).collect();
                add_scaled(&mut pull, pressures[self.slopes.measure_in(slot)], &gradient);
            }
            for (at, along) in contact.frame.components(&pull).into_iter().enumerate().rev() {
                let (side, mark) = contact.sides[at];
                if (side == Side::NonNegative && along > 0.0)
                    || (side == Side::NonPositive && along < 0.0)
                {
                    self.session.surface.memory.set_mark(Kind::Vertex, contact.vertex, mark, false);
                    contact.sides.remove(at);
                    contact.vectors.remove(at);
                    has_released = true;
                }
            }
            contact.frame = Frame::new(&contact.vectors);
        }
        if has_released {
            self.save();
        }
    }

    /// The direction of Polak and Ribière, or with `ribiere off` that of Fletcher and Reeves.
    fn conjugate(&mut self, force: &Field, velocity: &Field) -> History {
        let mut history = std::mem::take(&mut self.session.surface.history);
        let mut force = force.clone();
        let last_force = std::mem::take(&mut history.force);
        Self::project(&[], &self.pinned, &mut force, |it| it..it + 1);
        let power = product(velocity, &force);
        let fits = history.direction.first().map(Vec::len) == Some(self.slopes.points());
        let mut gamma = 0.0;
        if fits && self.global(known::HAS_HISTORY) != 0.0 {
            let overlap = if self.global(known::RIBIERE) != 0.0 {
                product(velocity, &last_force)
            } else {
                0.0
            };
            gamma = (power - overlap) / history.power;
        }
        if !(gamma > 0.0 && gamma <= MAX_GAMMA) {
            return History { direction: velocity.clone(), force, power };
        }
        for (old, new) in history.direction.iter_mut().zip(velocity) {
            old.iter_mut().zip(new).for_each(|(old, new)| *old = new + gamma * *old);
        }
        // A vertex may have been fixed since.
        Self::project(&[], &self.pinned, &mut history.direction, |it| it..it + 1);
        History { direction: history.direction, force, power }
    }
}
