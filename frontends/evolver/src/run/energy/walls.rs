//! Where vertices meet their constraints and boundaries.

use super::Plan;
use crate::lower::{Order, Subject};
use crate::mesh::Cells;
use crate::run::{Outcome, Session};
use crate::syntax::ast::{Flag, Kind};
use crate::syntax::model::{Mark, Shape, Side};
use crate::vector::Frame;

/// A vertex, and the walls that bind it: one boundary, or some constraints.
#[derive(Clone)]
pub struct Contact {
    pub vertex: usize,
    pub is_on_boundary: bool,
    /// The boundary's tangents, or the constraints' gradients.
    pub vectors: Vec<Vec<f64>>,
    /// For each constraint, its side and the mark that says that it is met.
    pub sides: Vec<(Side, Mark)>,
    /// If asked for, the square of second derivatives of each coordinate or constraint in turn.
    pub bends: Vec<f64>,
    pub frame: Frame,
}

impl Contact {
    /// Leaves the part of `vector` that the vertex may move by.
    pub fn project(&self, vector: &mut [f64]) {
        if self.is_on_boundary { self.frame.project(vector) } else { self.frame.reject(vector) }
    }
}

impl Session {
    /// The contacts in the order of their vertices, with derivatives up to `order`.
    pub(in crate::run) fn contacts(
        &mut self,
        plan: &mut Plan,
        order: Order,
        of_fixed: bool,
    ) -> Outcome<Vec<Contact>> {
        let dimension = self.surface.symbols.model.dimension;
        let mut found = Vec::new();
        for (at, vertices) in &plan.walled {
            let memory = &self.surface.memory;
            let (side, mark, inputs) = match self.surface.symbols.model.shape(*at) {
                Shape::Constraint(it) => (Some(it.side), it.wall.mark.companion(), dimension),
                Shape::Boundary(it) => (None, it.wall.mark, it.parameters),
            };
            let is_bound = |&vertex: &i64| {
                (side == Some(Side::Zero) || memory.has(Kind::Vertex, vertex as usize, mark))
                    && (of_fixed || !memory.has(Kind::Vertex, vertex as usize, Flag::Fixed))
            };
            let vertices: Vec<i64> = vertices.iter().copied().filter(is_bound).collect();
            if vertices.is_empty() {
                continue;
            }
            let columns = [bytemuck::cast_slice(&vertices)];
            let [mut slopes, mut bends] = [Vec::new(), Vec::new()];
            self.run_pass(&Subject::Wall(*at), Order::Gradient, &columns, &mut slopes)?;
            if order == Order::Hessian {
                self.run_pass(&Subject::Wall(*at), order, &columns, &mut bends)?;
            }
            let rows = vertices.len();
            let every = |cells: &[f64], first, step| {
                cells.iter().skip(first).step_by(step).copied().collect::<Vec<f64>>()
            };
            for (row, &vertex) in vertices.iter().enumerate() {
                let vectors = match side {
                    Some(_) => vec![every(&slopes, row, rows)],
                    None => (0..inputs)
                        .map(|at| every(&slopes, at * rows + row, inputs * rows))
                        .collect(),
                };
                found.push(Contact {
                    vertex: vertex as usize,
                    is_on_boundary: side.is_none(),
                    vectors,
                    sides: side.map(|side| (side, mark)).into_iter().collect(),
                    bends: every(&bends, row, rows),
                    frame: Frame::default(),
                });
            }
        }
        found.sort_by_key(|contact| (contact.vertex, !contact.is_on_boundary));
        found.dedup_by(|later, first| {
            if later.vertex == first.vertex && !first.is_on_boundary {
                first.vectors.append(&mut later.vectors);
                first.sides.append(&mut later.sides);
                first.bends.append(&mut later.bends);
            }
            later.vertex == first.vertex
        });
        for contact in &mut found {
            contact.frame = Frame::new(&contact.vectors);
        }
        Ok(found)
    }
}
