//! `hessian` and `hessian_seek`: a step of Newton's method.
//!
//! Each point gets a few *freedoms*, the directions that it may move in. With H the second
//! derivatives along them of the energy less the pressures' work, and w the fixed measures'
//! gradients, the step and the change of the pressures solve
//!
//! ```text
//! | H   w | |  step    |   | -gradient |
//! | wᵀ  0 | | -Δp      | = |  deficits |
//! ```
//!
//! A quantity that is a function F of its instances would add the dense G F″ Gᵀ to H, where G are
//! their gradients. So it gets rows of its own instead, for y = Gᵀ step and z = F″ y.

use std::ops::Range;

use exprc_ir::Fault;
use exprc_sparse::{Entries, Inertia, System};

use super::Evolution;
use super::search::best_scale;
use crate::lower::{Order, STAR_SUMS, Task};
use crate::mesh::{Buffer, Cells};
use crate::run::energy::{Contact, Field, Group, Measures, Slopes};
use crate::run::{Outcome, Session};
use crate::syntax::ast::{Flag, InstanceId, Kind};
use crate::syntax::symbols::known;
use crate::syntax::vocabulary::TOGGLES_OF_HESSIAN;
use crate::vector::{Frame, add_scaled, axis_vector, dot};

/// Second derivatives are made for so many rows at a time.
const CHUNK_ROWS: usize = 2056;
/// A normal that a wall leaves less than this of is no freedom.
const LEAST_SLANT: f64 = 1e-7;

/// The directions that the points may move in, each of length 1.
struct Freedoms {
    dimension: usize,
    /// The first freedom of each point, and the end of the last.
    starts: Vec<usize>,
    directions: Vec<f64>,
}

impl Freedoms {
    fn count(&self) -> usize {
        self.directions.len() / self.dimension
    }

    fn of(&self, point: usize) -> Range<usize> {
        self.starts[point]..self.starts[point + 1]
    }

    fn direction(&self, freedom: usize) -> &[f64] {
        &self.directions[freedom * self.dimension..][..self.dimension]
    }

    /// The component along a freedom of the vector that has `part` along each axis.
    fn along(&self, freedom: usize, part: impl Fn(usize) -> f64) -> f64 {
        self.direction(freedom).iter().enumerate().map(|(axis, weight)| weight * part(axis)).sum()
    }

    /// Each freedom, with its point.
    fn all(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.starts.len() - 1)
            .flat_map(|point| self.of(point).map(move |freedom| (freedom, point)))
    }
}

/// The matrix as it grows. Most of what is added falls on the diagonal.
struct Matrix {
    diagonal: Vec<f64>,
    entries: Entries,
}

impl Matrix {
    /// Adds to one entry of a matrix that is symmetric once all has been added.
    #[inline]
    fn add(&mut self, row: usize, column: usize, value: impl FnOnce() -> f64) {
        if row == column {
            self.diagonal[row] += value();
        } else if row < column {
            self.entries.add(row, column, value());
        }
    }
}

impl Session {
    /// With a `limit`, it searches for the best multiple of the step up to that.
    pub(in crate::run) fn newton(&mut self, limit: Option<f64>) -> Outcome {
        self.refuse_toggles("hessian", TOGGLES_OF_HESSIAN)?;
        self.forget_direction();
        self.evolve(|evolution| evolution.newton(limit))
    }
}

impl Evolution<'_> {
    fn newton(&mut self, limit: Option<f64>) -> Outcome {
        let mut pressures = self.pressures();
        if let Some(&fixed) = self.fixed.first()
            && self.global(known::HAS_PRESSURES) == 0.0
            && pressures.iter().all(|&pressure| pressure == 0.0)
        {
            let message = format!(
                "`hessian` needs the pressure of {}; take a step with `g` first",
                self.name_of(fixed)
            );
            return Err(Fault::message(message).into());
        }
        self.contacts = self.session.contacts(&mut self.plan, Order::Hessian, false)?;
        let freedoms = self.freedoms()?;
        let solution = self.solve(&freedoms, &pressures)?;
        let mut direction = vec![vec![0.0; self.slopes.points()]; freedoms.dimension];
        for (freedom, point) in freedoms.all() {
            for (column, part) in direction.iter_mut().zip(freedoms.direction(freedom)) {
                column[point] += solution[freedom] * part;
            }
        }
        self.check_finite("Newton's step", &direction)?;

        let contacts = std::mem::take(&mut self.contacts);
        let mut scale = 1.0;
        if let Some(limit) = limit.map(f64::abs) {
            let mut energy_at =
                |scale| self.leap(scale, &direction, &contacts).map(|_| self.totals.energy);
            let sign =
                if energy_at(-1e-2 * limit)? < energy_at(1e-2 * limit)? { -1.0 } else { 1.0 };
            scale = sign * best_scale(limit, limit, |scale| energy_at(sign * scale))?;
        }
        let astray = self.leap(scale, &direction, &contacts)?;
        if self.accept(&direction, astray)? {
            add_scaled(&mut pressures, -scale, &solution[freedoms.count()..]);
            self.set_pressures(&pressures);
            self.session.globals()[known::LAST_HESSIAN_SCALE] = scale;
            self.session.show_step(1, scale)?;
        }
        Ok(())
    }

    /// Moves from where there were these `contacts`, and corrects along the gradients that it finds there.
    fn leap(
        &mut self,
        scale: f64,
        direction: &Field,
        contacts: &[Contact],
    ) -> Outcome<Option<usize>> {
        self.contacts = contacts.to_vec();
        self.advance(scale, direction)?;
        if self.fixed.is_empty() || !self.totals.energy.is_finite() {
            return Ok(None);
        }
        self.renew_corrections()?;
        self.correct()
    }

    fn freedoms(&mut self) -> Outcome<Freedoms> {
        let model = &self.session.surface.symbols.model;
        let dimension = model.dimension;
        let is_normal = self.global(known::HESSIAN_NORMAL) != 0.0;
        if is_normal && dimension > 3 && !model.is_string {
            let what = "`hessian_normal` for a film in more than three dimensions";
            return Err(Fault::message(crate::not_supported(what)).into());
        } else if is_normal {
            self.session.make_scratch(1 + dimension, Kind::Vertex)?;
            self.session.perform(Task::NormalSpaces)?;
            self.session.spare_columns.clear();
        }
        self.session.mesh().forget_derived();
        let least_slant = self.global(known::HESSIAN_SLANT_CUTOFF).max(LEAST_SLANT);
        let memory = &mut self.session.surface.memory;
        let spaces: Field =
            (0..=dimension).map(|at| memory.take(Buffer::Scratch(at).id())).collect();
        let axes = || (0..dimension).map(|axis| axis_vector(axis, dimension));
        let mut freedoms = Freedoms { dimension, starts: vec![0], directions: Vec::new() };
        let mut contacts = self.contacts.iter().peekable();
        for vertex in 0..memory.count(Kind::Vertex) {
            let has = |flag| memory.has(Kind::Vertex, vertex, flag);
            let vector = || spaces[1..].iter().map(|column| column[vertex]).collect::<Vec<f64>>();
            let mut basis: Vec<Vec<f64>> = match is_normal.then(|| spaces[0][vertex]) {
                _ if has(Flag::Fixed) || has(Flag::Deleted) => Vec::new(),
                _ if has(Flag::NoHessianNormal) => axes().collect(),
                Some(0.0) => vec![vector()],
                Some(1.0) => Frame::new(&[vector()].into_iter().chain(axes()).collect::<Vec<_>>())
                    .axes
                    .split_off(1),
                _ => axes().collect(),
            };
            if let Some(contact) = contacts.next_if(|it| it.vertex == vertex) {
                basis.iter_mut().for_each(|vector| contact.project(vector));
                basis.retain(|vector| dot(vector, vector) > least_slant * least_slant);
                basis = Frame::new(&basis).axes;
            }
            freedoms.directions.extend(basis.into_iter().flatten());
            freedoms.starts.push(freedoms.count());
        }
        for _ in &self.parameters {
            freedoms.directions.extend(axis_vector(0, dimension));
            freedoms.starts.push(freedoms.count());
        }
        Ok(freedoms)
    }

    /// The step along each freedom, and then the fall of each pressure.
    fn solve(&mut self, freedoms: &Freedoms, pressures: &[f64]) -> Outcome<Vec<f64>> {
        let count = freedoms.count();
        let mut matrix = Matrix { diagonal: vec![0.0; count], entries: Entries::default() };
        self.add_parameters(&mut matrix, freedoms, pressures)?;
        let gradient = self.gradient(pressures)?;
        self.add_terms(&mut matrix, freedoms, pressures)?;
        self.add_walls(&mut matrix, freedoms, &gradient);
        add_slopes(&mut matrix.entries, freedoms, &self.slopes, count);
        let extra = self.add_functions(&mut matrix.entries, freedoms, pressures)?;
        let mut side: Vec<f64> = freedoms
            .all()
            .map(|(it, point)| -freedoms.along(it, |axis| gradient[axis][point]))
            .collect();
        if let Some((_, point)) =
            freedoms.all().find(|&(it, _)| !(side[it] + matrix.diagonal[it]).is_finite())
        {
            let message = format!(
                "the energy's derivatives are not finite numbers at {}",
                self.name_of_point(point)
            );
            return Err(Fault::message(message).into());
        }
        side.extend(self.deficits());
        side.resize(side.len() + 2 * extra, 0.0);
        let Matrix { diagonal, mut entries } = matrix;
        diagonal.into_iter().enumerate().for_each(|(at, value)| entries.add(at, at, value));
        self.plan.outputs = Vec::new();

        let singular = || Fault::message("the matrix of `hessian` cannot be factored");
        let system = System::new(entries, count, side.len()).ok_or_else(singular)?;
        self.session.mesh().claim(self.plan.cells + system.factor_size())?;
        self.session.surface.memory.steps += system.factor_size() as u64;
        self.session.count_step()?;
        let inertia =
            system.solve(&mut side, self.global(known::HESSIAN_EPSILON)).ok_or_else(singular)?;
        self.note_inertia(&inertia, freedoms, self.fixed.len() + extra)?;
        Ok(side)
    }

    /// Each of so many `constraints` has added a negative eigenvalue and a positive one.
    fn note_inertia(
        &mut self,
        inertia: &Inertia,
        freedoms: &Freedoms,
        constraints: usize,
    ) -> Outcome {
        let zero = inertia.vanished.len();
        let [negative, positive] =
            [inertia.negative, inertia.positive].map(|it| it.saturating_sub(constraints));
        for (id, count) in [
            (known::EIGEN_NEGATIVE, negative),
            (known::EIGEN_ZERO, zero),
            (known::EIGEN_POSITIVE, positive),
        ] {
            self.session.globals()[id] = count as f64;
        }
        if let Some(&row) = inertia.vanished.first() {
            let point = freedoms.all().nth(row).map(|(_, point)| self.name_of_point(point));
            let fixed = || Some(self.name_of(*self.fixed.get(row - freedoms.count())?));
            let place = point.or_else(fixed).unwrap_or_else(|| "a quantity's function".into());
            self.warn(format!(
                "the matrix of `hessian` is singular at {place}, which the step leaves out"
            ))?;
        }
        if negative > 0 {
            self.warn(format!(
                "the matrix of `hessian` has index {negative}, so the step may lead to a saddle"
            ))?;
        }
        Ok(())
    }

    fn add_terms(
        &mut self,
        matrix: &mut Matrix,
        freedoms: &Freedoms,
        pressures: &[f64],
    ) -> Outcome {
        let multipliers = self.multipliers(pressures)?;
        let Evolution { session, plan, .. } = self;
        let dimension = freedoms.dimension;
        let mut local = Vec::new();
        let mut image = Vec::new();
        for group in &plan.groups {
            let points = group.stencil.points();
            for rows in group.ranges(CHUNK_ROWS) {
                session.mesh().claim_bytes(8 * plan.cells + matrix.entries.bytes())?;
                let weights = multipliers.weights(group, rows.clone());
                let columns = group.columns(rows.clone(), weights.iter().map(Vec::as_slice));
                session.run_pass(
                    &group.subject(|_| false),
                    Order::Hessian,
                    &columns,
                    &mut plan.outputs,
                )?;
                for (at, row) in rows.clone().enumerate() {
                    let entry = |i: usize, j: usize| {
                        plan.outputs[(i.max(j) * (i.max(j) + 1) / 2 + i.min(j)) * rows.len() + at]
                    };
                    freedoms_in(group, row, freedoms, &mut local);
                    for &(first, point) in &local {
                        image.clear();
                        image.extend((0..points * dimension).map(|j| {
                            freedoms.along(first, |axis| entry(axis * points + point, j))
                        }));
                        for &(second, point) in &local {
                            matrix.add(first, second, || {
                                freedoms.along(second, |axis| image[axis * points + point])
                            });
                        }
                    }
                }
            }
            if let Some(star) = &group.star {
                let weight = multipliers.instances[star.instance];
                add_star(session, matrix, freedoms, group, weight)?;
            }
        }
        Ok(())
    }

    /// A wall that bends takes a vertex along the force that the wall holds.
    fn add_walls(&self, matrix: &mut Matrix, freedoms: &Freedoms, gradient: &Field) {
        for contact in &self.contacts {
            let slope: Vec<f64> = gradient.iter().map(|column| column[contact.vertex]).collect();
            let (sign, weights) = if contact.is_on_boundary {
                (1.0, slope)
            } else {
                (-1.0, contact.frame.components(&slope))
            };
            let inputs = |freedom| match contact.is_on_boundary {
                true => contact.frame.components(freedoms.direction(freedom)),
                false => freedoms.direction(freedom).to_vec(),
            };
            for first in freedoms.of(contact.vertex) {
                for second in freedoms.of(contact.vertex) {
                    let (u, v) = (inputs(first), inputs(second));
                    let bend = |square: &[f64]| {
                        square.chunks(u.len()).zip(&u).map(|(row, u)| u * dot(row, &v)).sum::<f64>()
                    };
                    let bends: Vec<f64> = contact.bends.chunks(u.len().pow(2)).map(bend).collect();
                    matrix.add(first, second, || sign * dot(&weights, &bends));
                }
            }
        }
    }

    /// The rows of the optimizing parameters, by central differences.
    fn add_parameters(
        &mut self,
        matrix: &mut Matrix,
        freedoms: &Freedoms,
        pressures: &[f64],
    ) -> Outcome {
        let first = freedoms.count() - self.parameters.len();
        for (at, parameter) in self.parameters.clone().into_iter().enumerate() {
            let delta = parameter.delta;
            let above = self.nudged(&[(at, delta)], |this| this.gradient(pressures))?;
            let below = self.nudged(&[(at, -delta)], |this| this.gradient(pressures))?;
            for (freedom, point) in freedoms.all() {
                let change =
                    |axis: usize| (above[axis][point] - below[axis][point]) / (2.0 * delta);
                matrix.add(freedom, first + at, || freedoms.along(freedom, change));
            }
        }
        Ok(())
    }

    /// Adds the rows for z and then those for y, and gives how many there are of each.
    fn add_functions(
        &mut self,
        entries: &mut Entries,
        freedoms: &Freedoms,
        pressures: &[f64],
    ) -> Outcome<usize> {
        let mut bends: Vec<([InstanceId; 2], f64)> = Vec::new();
        for (id, weight) in self.quantity_weights(pressures) {
            let square = self.session.combine_instances(id, Order::Hessian)?;
            let quantity = &self.session.surface.symbols.model.quantities[id];
            let pairs = quantity
                .instances
                .iter()
                .flat_map(|&a| quantity.instances.iter().map(move |&b| [a, b]));
            let weight = weight * self.global(quantity.modulus);
            bends.extend(
                pairs
                    .zip(square)
                    .map(|(pair, bend)| (pair, weight * bend))
                    .filter(|it| it.1 != 0.0),
            );
        }
        if bends.is_empty() {
            return Ok(0);
        }
        let multipliers = self.multipliers(&[])?;
        let mut measures = Measures {
            of_instances: vec![Vec::new(); multipliers.instances.len()],
            ..Measures::default()
        };
        for &([instance, _], _) in &bends {
            if measures.of_instances[instance].is_empty() {
                measures.of_instances[instance].push((measures.count, 1.0));
                measures.count += 1;
            }
        }
        let count = measures.count;
        let first = freedoms.count() + self.fixed.len();
        let row_of = |instance: InstanceId| {
            measures.of_instances[instance].first().map(|it| first + count + it.0)
        };
        for (pair, bend) in bends {
            if let [Some(row), Some(column)] = pair.map(row_of)
                && row <= column
            {
                entries.add(row, column, bend);
            }
        }
        (first..first + count).for_each(|row| entries.add(row, row + count, -1.0));
        let mut slopes = Slopes::new(&self.plan, measures, freedoms.dimension, self.vertices(), 0);
        self.session.gradient(&mut self.plan, &multipliers, &mut slopes)?;
        add_slopes(entries, freedoms, &slopes, first);
        Ok(count)
    }
}

/// Lists the freedoms of a row's vertices, each with the vertex's place in the stencil.
fn freedoms_in(group: &Group, row: usize, freedoms: &Freedoms, list: &mut Vec<(usize, usize)>) {
    list.clear();
    for (point, column) in group.vertices().iter().enumerate() {
        list.extend(freedoms.of(column[row] as usize).map(|freedom| (freedom, point)));
    }
}

/// Adds a row for each measure, from `first` on.
fn add_slopes(entries: &mut Entries, freedoms: &Freedoms, slopes: &Slopes, first: usize) {
    for (slot, &(point, measure)) in slopes.slots.iter().enumerate() {
        for freedom in freedoms.of(point as usize) {
            entries.add(
                freedom,
                first + measure as usize,
                freedoms.along(freedom, |axis| slopes.values[axis][slot]),
            );
        }
    }
}

/// Adds Jᵀ f″ J for each vertex, where f is its curvature and J the gradients of its sums.
fn add_star(
    session: &mut Session,
    matrix: &mut Matrix,
    freedoms: &Freedoms,
    group: &Group,
    weight: f64,
) -> Outcome {
    let Some(star) = group.star.as_ref().filter(|_| weight != 0.0) else { return Ok(()) };
    let bends = session.curvatures(star, Order::Hessian)?;
    let mut outputs = Vec::new();
    let mut local = Vec::new();
    let mut slopes: Vec<(usize, [f64; STAR_SUMS])> = Vec::new();
    for rows in group.ranges(CHUNK_ROWS) {
        session.mesh().claim_bytes(matrix.entries.bytes())?;
        let columns =
            group.columns(rows.clone(), group.shares.iter().map(|it| &it.factors[rows.clone()]));
        session.run_pass(&group.subject(|_| true), Order::Gradient, &columns, &mut outputs)?;
        for (at, row) in rows.clone().enumerate() {
            freedoms_in(group, row, freedoms, &mut local);
            for &(freedom, point) in &local {
                let place = slopes.iter().position(|it| it.0 == freedom).unwrap_or(slopes.len());
                slopes.extend((place == slopes.len()).then_some((freedom, [0.0; STAR_SUMS])));
                for (sum, slope) in slopes[place].1.iter_mut().enumerate() {
                    *slope += freedoms.along(freedom, |axis| {
                        outputs[(9 * (sum + 1) + 3 * axis + point) * rows.len() + at]
                    });
                }
            }
            if group.elements().get(row + 1) == Some(&group.elements()[row]) {
                continue;
            }
            let centre = star.centres.target(row).unwrap_or(0);
            let square: Vec<f64> =
                bends.iter().skip(centre).step_by(star.vertices.len()).copied().collect();
            for (first, u) in &slopes {
                let image: Vec<f64> = square.chunks(STAR_SUMS).map(|row| dot(row, u)).collect();
                slopes.iter().for_each(|(second, v)| {
                    matrix.add(*first, *second, || weight * dot(&image, v))
                });
            }
            slopes.clear();
        }
    }
    Ok(())
}
