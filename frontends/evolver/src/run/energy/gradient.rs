//! The gradient of the energy, with multiples of volumes and instances added.

use std::ops::Range;

use super::group::{Group, Owners, Share, Target};
use super::{Plan, Slopes};
use crate::lower::Order;
use crate::mesh::Cells;
use crate::run::{Outcome, Session};
use crate::syntax::ast::Kind;

/// A vector at each point, as a column for each axis.
pub type Field = Vec<Vec<f64>>;

/// What each body's volume and each instance's value counts for.
pub struct Multipliers {
    pub bodies: Vec<f64>,
    pub instances: Vec<f64>,
}

impl Multipliers {
    /// For each of a group's terms, what it counts for in some rows.
    pub fn weights(&self, group: &Group, rows: Range<usize>) -> Vec<Vec<f64>> {
        let weigh = |share: &Share| {
            let of =
                |owners: &Owners, values: &[f64], row| owners.of(row).map_or(0.0, |it| values[it]);
            let multiplier = |row| match &share.target {
                Target::Energy => 1.0,
                Target::Bodies([front, back]) => {
                    of(front, &self.bodies, row) - of(back, &self.bodies, row)
                }
                Target::Instances(owners) => of(owners, &self.instances, row),
            };
            let factors = share.factors[rows.clone()].iter();
            if share.target.is_mixed() {
                return factors
                    .zip(rows.clone())
                    .map(|(factor, row)| factor * multiplier(row))
                    .collect();
            }
            let common = multiplier(0);
            factors.map(|factor| factor * common).collect()
        };
        group.shares.iter().map(weigh).collect()
    }
}

impl Session {
    /// The gradient at each vertex, where the plan was last measured. It also fills in `slopes`.
    pub(in crate::run) fn gradient(
        &mut self,
        plan: &mut Plan,
        multipliers: &Multipliers,
        slopes: &mut Slopes,
    ) -> Outcome<Field> {
        let dimension = self.surface.symbols.model.dimension;
        let count = self.surface.memory.count(Kind::Vertex);
        let mut field = vec![vec![0.0; slopes.points()]; dimension];
        slopes.clear();
        for group in &mut plan.groups {
            self.linearize_star(group)?;
            let subject = group.subject(|share| slopes.measures.depend_on(share));
            for (rows, scatter) in group.chunks(count) {
                let weights = multipliers.weights(group, rows.clone());
                let columns = group.columns(rows.clone(), weights.iter().map(Vec::as_slice));
                self.run_pass(&subject, Order::Gradient, &columns, &mut plan.outputs)?;
                let length = group.stencil.points() * rows.len();
                let (weighted, mut rest) = plan.outputs.split_at(dimension * length);
                for (sums, terms) in field.iter_mut().zip(weighted.chunks(length)) {
                    scatter.add(terms, sums, &self.runtime);
                }
                for share in &group.shares {
                    if slopes.measures.depend_on(share) {
                        let terms;
                        (terms, rest) = rest.split_at(dimension * length);
                        slopes.add(group, share, rows.clone(), terms, &self.runtime);
                    }
                }
            }
        }
        Ok(field)
    }
}
