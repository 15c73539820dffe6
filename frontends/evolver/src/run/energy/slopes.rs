//! The gradients of several volumes and quantities, each at just the points that it depends on.

use std::ops::Range;

use exprc_jit::{Runtime, Scatter};

use super::group::{Group, Owners, Share, Target};
use super::{Field, Plan};
use crate::vector::{add_scaled, dot};

/// Some numbered measures, each a body's volume or a combination of instances.
#[derive(Default)]
pub struct Measures {
    pub count: usize,
    /// The measure that each body's volume is. It may be empty if none is.
    pub of_bodies: Vec<Option<usize>>,
    /// The measures that each instance is in, with its coefficient. Likewise.
    pub of_instances: Vec<Vec<(usize, f64)>>,
}

impl Measures {
    pub fn depend_on(&self, share: &Share) -> bool {
        match &share.target {
            Target::Energy => false,
            Target::Bodies(_) => !self.of_bodies.is_empty(),
            Target::Instances(_) if share.target.is_mixed() => !self.of_instances.is_empty(),
            Target::Instances(owners) => owners
                .of(0)
                .and_then(|id| self.of_instances.get(id))
                .is_some_and(|it| !it.is_empty()),
        }
    }

    /// Visits each of some rows with each measure that it adds to, and what its term counts for there.
    #[inline]
    fn visit(&self, share: &Share, rows: Range<usize>, mut visit: impl FnMut(usize, usize, f64)) {
        match &share.target {
            Target::Energy => {}
            Target::Bodies(sides) => {
                for (owners, sign) in sides.iter().zip([1.0, -1.0]) {
                    for row in rows.clone() {
                        if let Some(measure) = owners.of(row).and_then(|body| self.of_bodies[body])
                        {
                            visit(row, measure, sign);
                        }
                    }
                }
            }
            Target::Instances(owners) => {
                for row in rows {
                    for &(measure, coefficient) in
                        owners.of(row).iter().flat_map(|&id| &self.of_instances[id])
                    {
                        visit(row, measure, coefficient * share.factors[row]);
                    }
                }
            }
        }
    }
}

/// A *slot* is one measure at one point. The points are the vertices and then the parameters.
pub struct Slopes {
    pub measures: Measures,
    /// The point and the measure of each slot, in rising order.
    pub slots: Vec<(u32, u32)>,
    /// The first slot of each point, and the end of the last.
    starts: Vec<u32>,
    /// For each axis, the derivative in each slot.
    pub values: Field,
    /// To the slots from each side of each chunk of volumes, in the order in which they come.
    scatters: Vec<Scatter>,
    /// How many of those have come since the values were cleared.
    delivered: usize,
}

impl Slopes {
    pub fn new(
        plan: &Plan,
        measures: Measures,
        dimension: usize,
        vertices: usize,
        parameters: usize,
    ) -> Slopes {
        let mut slots = Vec::new();
        // Most slots are found many times in a row, which the two latest of each vertex weed out.
        let mut latest = vec![[u32::MAX; 2]; vertices];
        let first_of_all = if measures.count == 1 { 0 } else { vertices };
        for group in plan.groups.iter().filter(|_| first_of_all > 0) {
            for share in group.shares.iter().filter(|share| measures.depend_on(share)) {
                for column in group.vertices() {
                    measures.visit(share, 0..group.rows(), |row, measure, _| {
                        let (vertex, measure) = (column[row] as usize, measure as u32);
                        if !latest[vertex].contains(&measure) {
                            latest[vertex] = [measure, latest[vertex][0]];
                            slots.push((vertex as u32, measure));
                        }
                    });
                }
            }
        }
        let points = vertices + parameters;
        for point in first_of_all as u32..points as u32 {
            slots.extend((0..measures.count as u32).map(|measure| (point, measure)));
        }
        slots.sort_unstable_by_key(|&(point, measure)| u64::from(point) << 32 | u64::from(measure));
        slots.dedup();
        let mut starts = vec![0; points + 1];
        slots.iter().for_each(|&(point, _)| starts[point as usize + 1] += 1);
        (0..points).for_each(|point| starts[point + 1] += starts[point]);
        Slopes {
            measures,
            values: vec![vec![0.0; slots.len()]; dimension],
            slots,
            starts,
            scatters: Vec::new(),
            delivered: 0,
        }
    }

    pub fn points(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn slots_of(&self, point: usize) -> Range<usize> {
        self.starts[point] as usize..self.starts[point + 1] as usize
    }

    pub fn measure_in(&self, slot: usize) -> usize {
        self.slots[slot].1 as usize
    }

    pub(super) fn clear(&mut self) {
        self.values.iter_mut().for_each(|column| column.fill(0.0));
        self.delivered = 0;
    }

    /// Takes in the gradients of a term, as a pass gives them for some rows.
    pub(super) fn add(
        &mut self,
        group: &Group,
        share: &Share,
        rows: Range<usize>,
        terms: &[f64],
        runtime: &Runtime,
    ) {
        let Slopes { measures, slots, starts, values, scatters, delivered } = self;
        let length = group.stencil.points() * rows.len();
        let slot_of = |vertex: i64, measure: usize| {
            let first = starts[vertex as usize] as usize;
            first + slots[first..].iter().take_while(|slot| slot.1 != measure as u32).count()
        };
        let Target::Bodies(sides) = &share.target else {
            for (column, first) in group.vertices().iter().zip((0..).step_by(rows.len())) {
                measures.visit(share, rows.clone(), |row, measure, coefficient| {
                    let slot = slot_of(column[row], measure);
                    for (values, terms) in values.iter_mut().zip(terms.chunks(length)) {
                        values[slot] += coefficient * terms[first + row - rows.start];
                    }
                });
            }
            return;
        };
        for (owners, sign) in
            sides.iter().zip([1.0, -1.0]).filter(|(it, _)| !matches!(it, Owners::Same(None)))
        {
            if *delivered == scatters.len() {
                let mut targets = Vec::with_capacity(length);
                for column in group.vertices() {
                    let measure_of = |row| owners.of(row).and_then(|body| measures.of_bodies[body]);
                    targets.extend(rows.clone().map(|row| {
                        measure_of(row).map_or(-1, |it| slot_of(column[row], it) as i64)
                    }));
                }
                scatters.push(Scatter::new(targets, slots.len()));
            }
            for (values, terms) in values.iter_mut().zip(terms.chunks(length)) {
                scatters[*delivered].fold(values, runtime, |sum, at| sum + sign * terms[at]);
            }
            *delivered += 1;
        }
    }

    /// Each measure's rate of change along `field`.
    pub fn rates(&self, field: &Field) -> Vec<f64> {
        if self.is_dense() {
            return vec![
                self.values.iter().zip(field).map(|(values, field)| dot(values, field)).sum(),
            ];
        }
        let mut rates = vec![0.0; self.measures.count];
        for (slot, &(point, measure)) in self.slots.iter().enumerate() {
            let products = self
                .values
                .iter()
                .zip(field)
                .map(|(values, field)| values[slot] * field[point as usize]);
            rates[measure as usize] += products.sum::<f64>();
        }
        rates
    }

    /// Whether there is one measure, whose slots are the points.
    fn is_dense(&self) -> bool {
        self.measures.count == 1
    }

    /// Adds so much of each measure's gradient to one axis of a field.
    pub fn add_to(&self, axis: usize, amounts: &[f64], column: &mut [f64]) {
        if self.is_dense() {
            return add_scaled(column, amounts[0], &self.values[axis]);
        }
        for (value, &(point, measure)) in self.values[axis].iter().zip(&self.slots) {
            column[point as usize] += amounts[measure as usize] * value;
        }
    }
}
