//! Moves the surface towards less energy, while its volumes and quantities keep their targets.
//!
//! A *point* is a vertex or, after those, an `optimizing_parameter`, which has only the first axis.
//! Every step starts from a saved state, to which it returns for each trial and after any error.

mod descent;
mod gram;
mod motion;
#[cfg(feature = "hessian")]
mod newton;
mod search;

use exprc_ir::Fault;

use super::energy::{Contact, Field, Measures, Multipliers, Plan, Slopes, Totals};
use super::{Activity, Outcome, Session};
use crate::lower::Order;
use crate::mesh::{Buffer, Cells};
use crate::syntax::ast::{Flag, Kind, QuantityId, Role, Stored, VariableId};
use crate::syntax::symbols::{Symbol, known};
use crate::syntax::vocabulary::Usage;
pub use descent::History;
use gram::Gram;
use motion::Saved;

/// About how many fields a step holds at once.
const FIELDS: usize = 8;

/// What steps must not change.
#[derive(Clone, Copy)]
enum Fixed {
    Body(usize),
    Quantity(QuantityId),
}

#[derive(Clone, Copy)]
struct Parameter {
    variable: VariableId,
    /// How far it changes for each unit that its point moves.
    unit: f64,
    /// The step of its central differences, in those units.
    delta: f64,
}

/// What lasts for the steps of one command.
struct Evolution<'a> {
    session: &'a mut Session,
    plan: Plan,
    fixed: Vec<Fixed>,
    parameters: Vec<Parameter>,
    /// The gradients of the fixed measures.
    slopes: Slopes,
    gram: Gram,
    /// The fixed vertices.
    pinned: Vec<usize>,
    /// The other vertices that are on walls.
    sliding: Vec<i64>,
    contacts: Vec<Contact>,
    /// As last measured.
    totals: Totals,
    start: Saved,
    warnings: Vec<String>,
}

impl Session {
    pub(super) fn set_optimizing(&mut self, id: VariableId, on: bool) -> Outcome {
        let variable = &mut self.surface.symbols.variables[id];
        if variable.usage != Usage::User {
            return Err(Fault::message(format!("`{}` is not a parameter", variable.name)).into());
        }
        variable.optimizing = on;
        self.forget_direction();
        Ok(())
    }

    /// Fails if any of the `toggles` is on.
    fn refuse_toggles(&self, command: &str, toggles: &str) -> Outcome {
        let is_on = |name: &&str| matches!(self.surface.symbols.get(name), Some(Symbol::Variable(id)) if self.surface.memory.is_on(id));
        let mobility = self.surface.memory.is_on(known::HAS_MOBILITY).then_some("mobility");
        match toggles.split_whitespace().find(is_on).or(mobility) {
            Some(name) => {
                Err(Fault::message(crate::not_supported(&format!("`{command}` with `{name}`")))
                    .into())
            }
            None => Ok(()),
        }
    }

    /// Takes steps. If one fails, the surface is as it was before that one.
    fn evolve(&mut self, steps: impl FnOnce(&mut Evolution<'_>) -> Outcome) -> Outcome {
        if self.surface.is_reshaped {
            self.recalculate()?;
        }
        self.surface.totals_are_due = false;
        // Steps can use the room of these, which are soon made again.
        self.spare_columns.clear();
        self.mesh().forget_derived();
        self.globals()[known::KEEPS_CONTACTS] = 1.0;
        let outcome = self.during(Activity::Calculating, |session| {
            let mut evolution = Evolution::new(session)?;
            steps(&mut evolution).inspect_err(|_| evolution.abandon())
        });
        self.globals()[known::KEEPS_CONTACTS] = 0.0;
        self.surface.totals_are_due = true;
        outcome
    }

    #[cfg(not(feature = "hessian"))]
    pub(super) fn newton(&mut self, _: Option<f64>) -> Outcome {
        Err(Fault::message("`hessian` needs exprc's feature `hessian`, which this build lacks")
            .into())
    }
}

impl<'a> Evolution<'a> {
    fn new(session: &'a mut Session) -> Outcome<Evolution<'a>> {
        let mut plan = session.plan(true)?;
        let totals = session.measure(&mut plan)?;
        let model = &session.surface.symbols.model;
        let memory = &session.surface.memory;
        let mut bodies: Vec<usize> =
            memory.live(Kind::Body).filter(|&it| memory.has(Kind::Body, it, Flag::Fixed)).collect();
        if model.torus_filled && bodies.len() == memory.live_count(Kind::Body) {
            // The last body has what the others leave.
            bodies.pop();
        }
        let is_kept =
            |id: &usize| matches!(model.quantities[*id].role, Role::Fixed | Role::Conserved);
        let quantities = (0..model.quantities.len()).filter(is_kept).map(Fixed::Quantity);
        let fixed: Vec<Fixed> = bodies.into_iter().map(Fixed::Body).chain(quantities).collect();

        let variables = session.surface.symbols.variables.iter().enumerate();
        let parameters = variables.filter(|(_, it)| it.optimizing).map(|(variable, it)| {
            let [delta, scale] =
                it.tuning.map_or(known::TUNING, |cells| cells.map(|id| memory.global(id)));
            Parameter { variable, unit: scale.sqrt(), delta: delta / scale.sqrt() }
        });
        let parameters: Vec<Parameter> = parameters.filter(|it| it.unit > 0.0).collect();
        let is_fixed = |&vertex: &usize| memory.has(Kind::Vertex, vertex, Flag::Fixed);
        let pinned = memory.live(Kind::Vertex).filter(is_fixed).collect();
        let mut sliding: Vec<i64> =
            plan.walled.iter().flat_map(|(_, vertices)| vertices).copied().collect();
        sliding.retain(|&vertex| !is_fixed(&(vertex as usize)));
        sliding.sort_unstable();
        sliding.dedup();

        let (dimension, vertices) = (model.dimension, memory.count(Kind::Vertex));
        let measures = session.measures_of(&fixed)?;
        let slopes = Slopes::new(&plan, measures, dimension, vertices, parameters.len());
        let gram = Gram::new(&slopes);
        plan.cells += (FIELDS * vertices + 2 * slopes.slots.len()) * dimension + gram.cells();
        session.mesh().claim(plan.cells)?;
        let (contacts, start, warnings) = Default::default();
        let mut evolution = Evolution {
            session,
            plan,
            fixed,
            parameters,
            slopes,
            gram,
            pinned,
            sliding,
            contacts,
            totals,
            start,
            warnings,
        };
        evolution.save();
        if totals.degenerate > 0.0 {
            let lost = evolution.session.degenerate_elements(&evolution.plan)?;
            let warning = evolution.has_no_size(lost.first());
            evolution.warn(format!("{warning}, so its tension pulls on nothing"))?;
        }
        Ok(evolution)
    }

    fn global(&self, id: VariableId) -> f64 {
        self.session.surface.memory.global(id)
    }

    fn vertices(&self) -> usize {
        self.slopes.points() - self.parameters.len()
    }

    /// Gives each warning once in a command.
    fn warn(&mut self, warning: String) -> Outcome {
        if !self.warnings.contains(&warning) {
            self.session.warn(&warning)?;
            self.warnings.push(warning);
        }
        Ok(())
    }

    fn has_no_size(&self, element: Option<&usize>) -> String {
        let (kind, size) = if self.session.surface.symbols.model.is_string {
            (Kind::Edge, "length")
        } else {
            (Kind::Facet, "area")
        };
        format!(
            "{} has no {size}",
            element.map_or("an element".into(), |&it| self.session.name_of(kind, it))
        )
    }

    fn name_of_point(&self, point: usize) -> String {
        match point.checked_sub(self.vertices()) {
            None => self.session.name_of(Kind::Vertex, point),
            Some(at) => format!(
                "`{}`",
                self.session.surface.symbols.variables[self.parameters[at].variable].name
            ),
        }
    }

    fn name_of(&self, fixed: Fixed) -> String {
        match fixed {
            Fixed::Body(body) => {
                format!("the volume of {}", self.session.name_of(Kind::Body, body))
            }
            Fixed::Quantity(id) => {
                format!("`{}`", self.session.surface.symbols.model.quantities[id].name)
            }
        }
    }

    /// Where a measure's pressure is kept.
    fn pressure_cell(&self, fixed: Fixed) -> (Buffer, usize) {
        match fixed {
            Fixed::Body(body) => (Buffer::Stored(Kind::Body, Stored::Pressure), body),
            Fixed::Quantity(id) => {
                (Buffer::Globals, self.session.surface.symbols.model.quantities[id].pressure)
            }
        }
    }

    fn pressures(&self) -> Vec<f64> {
        let cells = self.fixed.iter().map(|&fixed| self.pressure_cell(fixed));
        cells.map(|(buffer, at)| self.session.surface.memory.reals(buffer)[at]).collect()
    }

    fn set_pressures(&mut self, pressures: &[f64]) {
        for (&fixed, &pressure) in self.fixed.iter().zip(pressures) {
            let (buffer, at) = self.pressure_cell(fixed);
            self.session.surface.memory.reals_mut(buffer)[at] = pressure;
        }
        self.session.globals()[known::HAS_PRESSURES] = 1.0;
    }

    /// A measure's value, how far that is below its target, and how far it may be.
    fn standing(&self, fixed: Fixed) -> (f64, f64, f64) {
        let tolerance = self.global(known::TARGET_TOLERANCE);
        match fixed {
            Fixed::Body(body) => {
                let [volume, target] = [Stored::Volume, Stored::Target]
                    .map(|it| self.session.surface.memory.stored(Kind::Body, it)[body]);
                (volume, target - volume, tolerance)
            }
            Fixed::Quantity(id) => {
                let quantity = &self.session.surface.symbols.model.quantities[id];
                let [value, target, own] =
                    [quantity.value, quantity.target, quantity.tolerance].map(|id| self.global(id));
                (
                    value,
                    if quantity.role == Role::Fixed { target - value } else { 0.0 },
                    if own > 0.0 { own } else { tolerance },
                )
            }
        }
    }

    fn deficits(&self) -> Vec<f64> {
        self.fixed.iter().map(|&fixed| self.standing(fixed).1).collect()
    }

    /// Those of the energy, less each fixed measure times its entry of `pressures`, if it has one.
    fn multipliers(&mut self, pressures: &[f64]) -> Outcome<Multipliers> {
        let memory = &self.session.surface.memory;
        let prescribed = memory.stored(Kind::Body, Stored::Pressure).iter().enumerate();
        let work = |(body, pressure): (usize, &f64)| {
            if memory.has(Kind::Body, body, Flag::PressureFixed) { -pressure } else { 0.0 }
        };
        let count = self.session.surface.symbols.model.instances.len();
        let mut multipliers =
            Multipliers { bodies: prescribed.map(work).collect(), instances: vec![0.0; count] };
        for (&fixed, pressure) in self.fixed.iter().zip(pressures) {
            if let Fixed::Body(body) = fixed {
                multipliers.bodies[body] -= pressure;
            }
        }
        for (id, weight) in self.quantity_weights(pressures) {
            for (instance, slope) in self.session.quantity_slopes(id)? {
                multipliers.instances[instance] += weight * slope;
            }
        }
        Ok(multipliers)
    }

    /// What each quantity counts for in those.
    fn quantity_weights(&self, pressures: &[f64]) -> Vec<(QuantityId, f64)> {
        let quantities = self.session.surface.symbols.model.quantities.iter().enumerate();
        let energies =
            quantities.filter(|(_, it)| it.role == Role::Energy).map(|(id, _)| (id, 1.0));
        let fixed = self.fixed.iter().zip(pressures).filter_map(|(fixed, pressure)| match *fixed {
            Fixed::Quantity(id) => Some((id, -pressure)),
            Fixed::Body(_) => None,
        });
        energies.chain(fixed).collect()
    }

    /// The gradient of the energy less the `pressures`' work, at the vertices. It also finds those
    /// of the fixed measures.
    fn vertex_gradient(&mut self, pressures: &[f64]) -> Outcome<Field> {
        let multipliers = self.multipliers(pressures)?;
        self.slopes.measures = self.session.measures_of(&self.fixed)?;
        self.session.gradient(&mut self.plan, &multipliers, &mut self.slopes)
    }

    /// Likewise at all points.
    fn gradient(&mut self, pressures: &[f64]) -> Outcome<Field> {
        let mut gradient = self.vertex_gradient(pressures)?;
        for at in 0..self.parameters.len() {
            let delta = self.parameters[at].delta;
            let above = self.nudged(&[(at, delta)], |this| Ok(this.values(pressures)))?;
            let below = self.nudged(&[(at, -delta)], |this| Ok(this.values(pressures)))?;
            let mut slopes =
                above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * delta));
            let point = self.vertices() + at;
            gradient[0][point] = slopes.next().unwrap_or(0.0);
            self.slopes
                .slots_of(point)
                .zip(slopes)
                .for_each(|(slot, slope)| self.slopes.values[0][slot] = slope);
        }
        Ok(gradient)
    }

    /// The energy less the `pressures`' work, and then the fixed measures.
    fn values(&self, pressures: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = self.fixed.iter().map(|&fixed| self.standing(fixed).0).collect();
        values.insert(0, self.totals.energy - crate::vector::dot(pressures, &values));
        values
    }

    /// Leaves of the vectors in some cells what the points may move by.
    fn project(
        contacts: &[Contact],
        pinned: &[usize],
        field: &mut Field,
        cells_of: impl Fn(usize) -> std::ops::Range<usize>,
    ) {
        for cell in pinned.iter().flat_map(|&vertex| cells_of(vertex)) {
            field.iter_mut().for_each(|column| column[cell] = 0.0);
        }
        let mut vector = vec![0.0; field.len()];
        for contact in contacts {
            for cell in cells_of(contact.vertex) {
                vector.iter_mut().zip(&*field).for_each(|(part, column)| *part = column[cell]);
                contact.project(&mut vector);
                field.iter_mut().zip(&vector).for_each(|(column, &part)| column[cell] = part);
            }
        }
    }

    /// Makes the fixed measures' gradients ready to move along.
    fn prepare_corrections(&mut self) -> Outcome {
        let mut values = std::mem::take(&mut self.slopes.values);
        Self::project(&self.contacts, &self.pinned, &mut values, |it| self.slopes.slots_of(it));
        self.slopes.values = values;
        if let Some(slot) = first_not_finite(&self.slopes.values) {
            let (point, measure) = self.slopes.slots[slot];
            let (point, measure) =
                (self.name_of_point(point as usize), self.name_of(self.fixed[measure as usize]));
            return Err(Fault::message(format!(
                "the gradient of {measure} is not a finite number at {point}"
            ))
            .into());
        }
        self.gram.factor(&self.slopes);
        self.session.surface.memory.steps += self.gram.cells() as u64;
        match (0..self.fixed.len()).find(|&measure| !self.gram.is_adjustable(measure)) {
            Some(measure) => {
                let name = self.name_of(self.fixed[measure]);
                self.warn(format!("{name} is left as it is, since no vertex can change it alone"))
            }
            None => Ok(()),
        }
    }

    fn check_finite(&self, what: &str, field: &Field) -> Outcome {
        match first_not_finite(field) {
            Some(point) => Err(Fault::message(format!(
                "{what} is not a finite number at {}",
                self.name_of_point(point)
            ))
            .into()),
            None => Ok(()),
        }
    }
}

impl Session {
    /// A quantity's derivative with respect to each of its instances.
    fn quantity_slopes(&mut self, id: QuantityId) -> Outcome<Vec<(usize, f64)>> {
        let slopes = self.combine_instances(id, Order::Gradient)?;
        let quantity = &self.surface.symbols.model.quantities[id];
        let modulus = self.surface.memory.global(quantity.modulus);
        Ok(quantity
            .instances
            .iter()
            .zip(slopes)
            .map(|(&id, slope)| (id, modulus * slope))
            .collect())
    }

    fn measures_of(&mut self, fixed: &[Fixed]) -> Outcome<Measures> {
        let mut measures = Measures { count: fixed.len(), ..Measures::default() };
        for (measure, &fixed) in fixed.iter().enumerate() {
            match fixed {
                Fixed::Body(body) => {
                    measures.of_bodies.resize(self.surface.memory.count(Kind::Body), None);
                    measures.of_bodies[body] = Some(measure);
                }
                Fixed::Quantity(id) => {
                    measures
                        .of_instances
                        .resize(self.surface.symbols.model.instances.len(), Vec::new());
                    for (instance, slope) in self.quantity_slopes(id)? {
                        measures.of_instances[instance].push((measure, slope));
                    }
                }
            }
        }
        Ok(measures)
    }
}

/// The first cell that is not finite along some axis.
fn first_not_finite(field: &Field) -> Option<usize> {
    let is_finite = |column: &&Vec<f64>| column.iter().fold(true, |all, it| all & it.is_finite());
    field
        .iter()
        .filter(|column| !is_finite(column))
        .filter_map(|column| column.iter().position(|it| !it.is_finite()))
        .min()
}
