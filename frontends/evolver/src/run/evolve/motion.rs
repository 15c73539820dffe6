//! Moves the points, puts them back on their walls, and restores the fixed measures.

use exprc_ir::Fault;

use super::{Evolution, first_not_finite};
use crate::lower::{Order, Task};
use crate::mesh::{Buffer, Cells};
use crate::run::Outcome;
use crate::run::energy::{Field, Totals};
use crate::syntax::ast::{Kind, Stored};
use crate::syntax::model::Side;
use crate::syntax::symbols::known;
use crate::vector::add_scaled;

const MAX_CORRECTIONS: usize = 10;
/// A kernel over all vertices pays if more than one in so many is on a wall.
const SPARSE_WALLS: usize = 8;

/// All that a move changes.
#[derive(Default)]
pub struct Saved {
    columns: Vec<(Buffer, Vec<f64>)>,
    parameters: Vec<f64>,
    pub totals: Totals,
    /// Whether the surface has moved since.
    is_left: bool,
}

impl Evolution<'_> {
    /// Makes the present state the one that moves start from.
    pub(super) fn save(&mut self) {
        let model = &self.session.surface.symbols.model;
        if self.start.columns.is_empty() {
            let has_contacts = model.constraints.iter().any(|it| it.side != Side::Zero);
            let marks = (0..model.mark_words())
                .filter(|_| has_contacts)
                .map(|word| Buffer::Marks(Kind::Vertex, word));
            let buffers = ((0..model.dimension).map(Buffer::Position))
                .chain((0..model.parameter_count).map(Buffer::Parameter))
                .chain(marks)
                .chain([Buffer::Stored(Kind::Body, Stored::Volume)]);
            self.start.columns = buffers.map(|buffer| (buffer, Vec::new())).collect();
        }
        for (buffer, cells) in &mut self.start.columns {
            self.session.surface.memory.reals(*buffer).clone_into(cells);
        }
        let variables = self.parameters.iter().map(|it| it.variable).chain([known::MEASURED_CELL]);
        self.start.parameters = variables.map(|id| self.global(id)).collect();
        self.start.totals = self.totals;
        self.start.is_left = false;
    }

    /// Goes back to the saved state, which is then yet to be measured.
    pub(super) fn restore(&mut self) {
        if !std::mem::take(&mut self.start.is_left) {
            return;
        }
        for (buffer, cells) in &self.start.columns {
            self.session.surface.memory.reals_mut(*buffer).copy_from_slice(cells);
        }
        let variables = self.parameters.iter().map(|it| it.variable).chain([known::MEASURED_CELL]);
        variables
            .zip(&self.start.parameters)
            .for_each(|(id, &value)| self.session.globals()[id] = value);
    }

    /// Undoes the present step.
    pub(super) fn abandon(&mut self) {
        self.restore();
        self.session.forget_direction();
        self.session.surface.is_reshaped |= !self.parameters.is_empty();
    }

    pub(super) fn measure(&mut self) -> Outcome {
        self.totals = self.session.measure(&mut self.plan)?;
        Ok(())
    }

    /// Moves the points by what `add` adds to each axis of a field, and measures the surface.
    fn shift(&mut self, add: impl Fn(&Self, usize, &mut [f64])) -> Outcome {
        self.start.is_left = true;
        let (vertices, points) = (self.vertices(), self.slopes.points());
        let dimension = self.slopes.values.len();
        let on_boundaries: Vec<_> = self.contacts.iter().filter(|it| it.is_on_boundary).collect();
        let mut offsets = vec![0.0; dimension * on_boundaries.len()];
        for axis in 0..dimension {
            let mut column = self.session.surface.memory.take(Buffer::Position(axis).id());
            let before: Vec<f64> = on_boundaries.iter().map(|it| column[it.vertex]).collect();
            column.reserve_exact(points - vertices);
            column.resize(points, 0.0);
            add(self, axis, &mut column);
            for (at, contact) in on_boundaries.iter().enumerate() {
                offsets[at * dimension + axis] = column[contact.vertex] - before[at];
            }
            for (parameter, change) in self.parameters.iter().zip(column.drain(vertices..)) {
                self.session.globals()[parameter.variable] += parameter.unit * change;
            }
            self.session.surface.memory.replace(Buffer::Position(axis).id(), column);
        }
        for (contact, offset) in on_boundaries.iter().zip(offsets.chunks(dimension)) {
            for (at, change) in contact.frame.components(offset).into_iter().enumerate() {
                self.session.surface.memory.reals_mut(Buffer::Parameter(at))[contact.vertex] +=
                    change;
            }
        }
        // A parameter may move walls, with their fixed vertices, and the torus's periods.
        if self.parameters.is_empty() && self.sliding.len() * SPARSE_WALLS <= vertices {
            self.session.perform_on(Task::SettleChosen, &self.sliding)?;
        } else {
            self.session.settle()?;
        }
        self.measure()
    }

    /// Moves by `scale` times `direction` from the saved state.
    pub(super) fn advance(&mut self, scale: f64, direction: &Field) -> Outcome {
        if scale == 0.0 && !self.start.is_left && self.plan.instances.is_empty() {
            return Ok(());
        }
        self.restore();
        self.shift(|_, axis, column| add_scaled(column, scale, &direction[axis]))
    }

    /// What `work` gives with some parameters changed for a moment, and the walls following them.
    pub(super) fn nudged<T>(
        &mut self,
        changes: &[(usize, f64)],
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let start = std::mem::take(&mut self.start);
        self.save();
        let first = self.vertices();
        let outcome = self
            .shift(|_, axis, column| {
                changes.iter().filter(|_| axis == 0).for_each(|&(at, by)| column[first + at] += by);
            })
            .and_then(|()| work(self));
        self.restore();
        self.start = start;
        let value = outcome?;
        self.session.settle()?;
        self.measure().map(|()| value)
    }

    /// Moves along the fixed measures' gradients until those meet their targets. Gives one that does not.
    pub(super) fn correct(&mut self) -> Outcome<Option<usize>> {
        if self.fixed.is_empty() {
            return Ok(None);
        }
        let mut first_gradients = None;
        let mut error = self.errors().sum::<f64>();
        for _ in 0..MAX_CORRECTIONS {
            let mut amounts = self.gram.solve(&self.deficits());
            if amounts.iter().any(|amount| !amount.is_finite()) {
                break;
            }
            self.shift(|this, axis, column| this.slopes.add_to(axis, &amounts, column))?;
            let earlier = std::mem::replace(&mut error, self.errors().sum());
            if error <= 1.0 {
                break;
            } else if error >= earlier && error.is_finite() {
                // The gradients no longer point the way, so take this back and find them anew.
                amounts.iter_mut().for_each(|amount| *amount *= -1.0);
                self.shift(|this, axis, column| this.slopes.add_to(axis, &amounts, column))?;
                error = self.errors().sum();
                first_gradients.get_or_insert_with(|| {
                    (self.slopes.values.clone(), self.gram.clone(), self.contacts.clone())
                });
                self.renew_corrections()?;
            }
        }
        let worst = self.errors().enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some(first) = first_gradients {
            (self.slopes.values, self.gram, self.contacts) = first;
        }
        Ok(worst.filter(|_| error > 1.0).map(|(measure, _)| measure))
    }

    /// How many of its tolerances each fixed measure is from its target.
    fn errors(&self) -> impl Iterator<Item = f64> {
        self.fixed.iter().enumerate().map(|(measure, &fixed)| {
            let (_, deficit, tolerance) = self.standing(fixed);
            if self.gram.is_adjustable(measure) && deficit != 0.0 {
                deficit.abs() / tolerance
            } else {
                0.0
            }
        })
    }

    /// Finds the fixed measures' gradients where the surface now is.
    pub(super) fn renew_corrections(&mut self) -> Outcome {
        self.contacts = self.session.contacts(&mut self.plan, Order::Gradient, false)?;
        self.gradient(&[])?;
        self.prepare_corrections()
    }

    /// Keeps a move that has left the measure `astray` off its target, or else undoes it and says so.
    pub(super) fn accept(&mut self, direction: &Field, astray: Option<usize>) -> Outcome<bool> {
        let memory = &self.session.surface.memory;
        if !self.totals.energy.is_finite() || self.deficits().iter().any(|it| !it.is_finite()) {
            let positions: Field = (0..direction.len())
                .map(|it| memory.reals(Buffer::Position(it)).to_vec())
                .collect();
            let speed =
                |point: usize| direction.iter().map(|column| column[point].abs()).sum::<f64>();
            let fastest = (0..self.slopes.points()).max_by(|&a, &b| speed(a).total_cmp(&speed(b)));
            let point = first_not_finite(&positions)
                .or(fastest)
                .map_or("nothing".into(), |it| self.name_of_point(it));
            let message = format!(
                "the step is undone: it moved {point} to where the totals are not finite numbers"
            );
            return Err(Fault::message(message).into());
        }
        if self.totals.degenerate > self.start.totals.degenerate {
            let after = self.session.degenerate_elements(&self.plan)?;
            self.abandon();
            let before = self.session.degenerate_elements(&self.plan)?;
            let lost = self.has_no_size(after.iter().find(|it| before.binary_search(it).is_err()));
            return self.warn(format!("the step is undone: after it, {lost}")).map(|()| false);
        }
        if let Some(measure) = astray {
            let name = self.name_of(self.fixed[measure]);
            self.warn(format!(
                "{MAX_CORRECTIONS} corrections did not bring {name} within `target_tolerance`"
            ))?;
        }
        self.save();
        Ok(true)
    }
}
