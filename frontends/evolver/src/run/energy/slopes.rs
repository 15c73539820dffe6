//! The gradients of several volumes and quantities, each at just the points that it depends on.

use std::ops::Range;

use super::group::{Group, Share, Target};
use super::{Field, Plan};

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
        for group in &plan.groups {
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
        for point in vertices as u32..points as u32 {
            slots.extend((0..measures.count as u32).map(|measure| (point, measure)));
        }
        slots.sort_unstable_by_key(|&(point, measure)| u64::from(point) << 32 | u64::from(measure));
        slots.dedup();
        let mut starts = vec![0; points + 1];
        slots.iter().for_each(|&(point, _)| starts[point as usize + 1] += 1);
        (0..points).for_each(|point| starts[point + 1] += starts[point]);
        Slopes { measures, values: vec![vec![0.0; slots.len()]; dimension], slots, starts }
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
    }

    /// Takes in the gradients of a term, as a pass gives them for some rows.
    pub(super) fn add(&mut self, group: &Group, share: &Share, rows: Range<usize>, terms: &[f64]) {
        let Slopes { measures, slots, starts, values } = self;
        let length = group.stencil.points() * rows.len();
        let mut deliveries = Vec::with_capacity(rows.len());
        for (point, column) in group.vertices().iter().enumerate() {
            deliveries.clear();
            measures.visit(share, rows.clone(), |row, measure, coefficient| {
                let mut slot = starts[column[row] as usize];
                while slots[slot as usize].1 != measure as u32 {
                    slot += 1;
                }
                deliveries.push((slot, (row - rows.start) as u32, coefficient));
            });
            for (values, terms) in values.iter_mut().zip(terms.chunks(length)) {
                let terms = &terms[point * rows.len()..];
                for &(slot, row, coefficient) in &deliveries {
                    values[slot as usize] += coefficient * terms[row as usize];
                }
            }
        }
    }

    /// Each measure's rate of change along `field`.
    pub fn rates(&self, field: &Field) -> Vec<f64> {
        let mut products = vec![0.0; self.slots.len()];
        for (values, field) in self.values.iter().zip(field) {
            for ((product, value), &(point, _)) in products.iter_mut().zip(values).zip(&self.slots)
            {
                *product += value * field[point as usize];
            }
        }
        let mut rates = vec![0.0; self.measures.count];
        for (product, &(_, measure)) in products.iter().zip(&self.slots) {
            rates[measure as usize] += product;
        }
        rates
    }

    /// Adds so much of each measure's gradient to one axis of a field.
    pub fn add_to(&self, axis: usize, amounts: &[f64], column: &mut [f64]) {
        for (value, &(point, measure)) in self.values[axis].iter().zip(&self.slots) {
            column[point as usize] += amounts[measure as usize] * value;
        }
    }
}
