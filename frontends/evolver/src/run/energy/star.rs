//! Squared mean curvature, which at each vertex is a function of sums over its facets.
//!
//! A vertex may have any number of facets, so this takes two passes: one over the facets' corners
//! for the sums, and one over the vertices for the function. For a gradient, the function's slopes
//! become the factors of the corners' terms, which is the chain rule.

use exprc_jit::Scatter;

use super::Plan;
use super::group::{Group, Owners, Share, Target};
use crate::lower::{Order, STAR_SUMS, Stencil, Subject, Term};
use crate::mesh::{Cells, Relation};
use crate::run::{Outcome, Session};
use crate::syntax::ast::{Flag, InstanceId, Kind};
use crate::syntax::model::{Estimate, Measure};
use crate::vector::axis_vector;

pub struct Star {
    pub instance: InstanceId,
    /// In rising order. Each one's corners are rows that follow each other.
    pub vertices: Vec<i64>,
    pub moduli: Vec<f64>,
    /// From a row to the place of its vertex.
    pub centres: Scatter,
    /// The columns of [`Subject::Curvature`] but the last, as they were last measured.
    inputs: Vec<Vec<f64>>,
    /// Whether a constraint counts as a mirror, across which the surface goes on.
    is_mirrored: bool,
}

impl Session {
    /// The rows of an instance that `vertices` take part in.
    pub(super) fn corners(&mut self, id: InstanceId, mut vertices: Vec<i64>) -> Outcome<Group> {
        self.relate(&[Relation::VertexFacets])?;
        let memory = &self.surface.memory;
        let model = &self.surface.symbols.model;
        let instance = &model.instances[id];
        let is_original = instance
            .method
            .is_some_and(|it| it.measure == Measure::SquaredCurvature(Estimate::Original));
        vertices.retain(|&vertex| {
            let has = |mark| memory.has(Kind::Vertex, vertex as usize, mark);
            let is_held =
                has(Flag::Fixed.into()) || model.boundaries.iter().any(|it| has(it.wall.mark));
            let is_left_out = is_original && is_held && !instance.ignore_fixed;
            !is_left_out && !memory.related(Relation::VertexFacets, vertex as usize).is_empty()
        });
        let mut indices = vec![Vec::new(); if model.is_torus { 6 } else { 4 }];
        let mut centres = Vec::new();
        for (place, &vertex) in (0..).zip(&vertices) {
            for [first, second] in self.fan_at(vertex) {
                let row = [
                    vertex,
                    vertex,
                    memory.head(first),
                    memory.head(second),
                    memory.wrap(first),
                    memory.wrap(second),
                ];
                indices.iter_mut().zip(row).for_each(|(column, index)| column.push(index));
                centres.push(place);
            }
        }
        let share = |at| Share {
            term: Term::Star(at),
            factors: vec![1.0; centres.len()],
            target: Target::Instances(Owners::Same(Some(id))),
        };
        let mut group = Group::new(Stencil::Corner, indices, (0..STAR_SUMS).map(share).collect());
        group.star = Some(Star {
            instance: id,
            moduli: vertices.iter().map(|&vertex| self.modulus_at(id, vertex)).collect(),
            centres: Scatter::new(centres, vertices.len()),
            vertices,
            inputs: Vec::new(),
            is_mirrored: !(is_original && instance.ignore_constraints),
        });
        Ok(group)
    }

    /// For each facet at a vertex, its two edges from there, all in the first facet's sense.
    fn fan_at(&self, vertex: i64) -> Vec<[i64; 2]> {
        let memory = &self.surface.memory;
        let mut fan = Vec::new();
        for &edge in memory.related(Relation::VertexEdges, vertex as usize) {
            for &facet in memory.related(Relation::EdgeFacets, edge as usize >> 1) {
                if facet & 1 == edge & 1 {
                    fan.push((
                        facet >> 1,
                        [edge, memory.sides_from(facet as usize >> 1, edge)[2] ^ 1],
                    ));
                }
            }
        }
        fan.sort_unstable();
        let mut fan: Vec<[i64; 2]> = fan.into_iter().map(|(_, edges)| edges).collect();
        let mut settled = 1;
        for at in 0..fan.len() {
            let [first, second] = fan[at];
            settled = settled.max(at + 1);
            let unsettled = settled..fan.len();
            for other in unsettled {
                if fan[other].contains(&first) || fan[other].contains(&second) {
                    if fan[other][0] == first || fan[other][1] == second {
                        fan[other].reverse();
                    }
                    fan.swap(other, settled);
                    settled += 1;
                }
            }
        }
        fan
    }

    /// The instance of the plan's group `at`, and its value.
    pub(super) fn measure_star(
        &mut self,
        plan: &mut Plan,
        at: usize,
    ) -> Outcome<(InstanceId, f64)> {
        let contacts = self.contacts(plan, Order::Gradient, true)?;
        let group = &mut plan.groups[at];
        group.shares.iter_mut().for_each(|share| share.factors.fill(1.0));
        let columns = group.columns(0..group.rows(), group.shares.iter().map(|it| &it.factors[..]));
        self.run_pass(&group.subject(|_| true), Order::Value, &columns, &mut plan.outputs)?;
        let terms = plan.outputs.chunks(group.rows()).take(STAR_SUMS);
        let star = group.star.as_mut().expect("the caller has looked");
        let count = star.vertices.len();
        star.inputs = vec![vec![0.0; count]; STAR_SUMS];
        for (sums, terms) in star.inputs.iter_mut().zip(terms) {
            star.centres.add(terms, sums, &self.runtime);
        }
        star.inputs.extend((0..9).map(|entry| vec![f64::from(entry % 4 == 0); count]));
        for contact in contacts.iter().filter(|it| star.is_mirrored && !it.is_on_boundary) {
            let Ok(place) = star.vertices.binary_search(&(contact.vertex as i64)) else { continue };
            for (axis, row) in star.inputs[STAR_SUMS..].chunks_mut(3).enumerate() {
                let mut image = axis_vector(axis, 3);
                contact.project(&mut image);
                row.iter_mut().zip(image).for_each(|(column, part)| column[place] = part);
            }
        }
        let shares = self.curvatures(star, Order::Value)?;
        if !plan.is_for_steps {
            self.record_shares(star.instance, Kind::Vertex, &star.vertices, &shares);
        }
        Ok((star.instance, shares.iter().sum()))
    }

    /// A column for each vertex's share, or for each of its derivatives with respect to the sums.
    pub(in crate::run) fn curvatures(&mut self, star: &Star, order: Order) -> Outcome<Vec<f64>> {
        let subject =
            Subject::Curvature(star.instance, self.surface.symbols.get("h_zero").is_some());
        let mut columns: Vec<&[f64]> = star.inputs.iter().map(Vec::as_slice).collect();
        columns.push(bytemuck::cast_slice(&star.vertices));
        let mut outputs = Vec::new();
        self.run_pass(&subject, order, &columns, &mut outputs)?;
        outputs
            .iter_mut()
            .zip(star.moduli.iter().cycle())
            .for_each(|(output, modulus)| *output *= modulus);
        Ok(outputs)
    }

    /// Gives a group's terms the factors that make their gradient that of the curvature, where it
    /// was last measured.
    pub(super) fn linearize_star(&mut self, group: &mut Group) -> Outcome {
        let Some(star) = &group.star else { return Ok(()) };
        let slopes = self.curvatures(star, Order::Gradient)?;
        for (share, slopes) in group.shares.iter_mut().zip(slopes.chunks(star.vertices.len())) {
            for (row, factor) in share.factors.iter_mut().enumerate() {
                *factor = star.centres.target(row).map_or(0.0, |place| slopes[place]);
            }
        }
        Ok(())
    }
}
