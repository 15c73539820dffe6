//! Carries out the edits of the mesh that code asks for, and counts them.

use exprc_ir::Fault;

use super::{Activity, Outcome, Session};
use crate::lower::Task;
use crate::mesh::{Buffer, Cells};
use crate::syntax::ast::{Edit, Flag, Kind, Sweep, VariableId};
use crate::syntax::model::wrap;
use crate::syntax::symbols::known;

impl Session {
    /// The variables that count an edit.
    fn counts_of(&self, edit: Edit, kind: Kind) -> &'static [VariableId] {
        use known::*;
        match (edit, kind) {
            (Edit::Refine, Kind::Edge) => &[REFINE_COUNT, EDGE_REFINE_COUNT],
            (Edit::Refine, _) => &[REFINE_COUNT, FACET_REFINE_COUNT],
            (Edit::Delete, Kind::Facet) => &[DELETE_COUNT, FACET_DELETE_COUNT],
            (Edit::Delete, _) => &[DELETE_COUNT, EDGE_DELETE_COUNT],
            (Edit::Dissolve, Kind::Vertex) => &[DISSOLVE_COUNT, VERTEX_DISSOLVE_COUNT],
            (Edit::Dissolve, Kind::Edge) => &[DISSOLVE_COUNT, EDGE_DISSOLVE_COUNT],
            (Edit::Dissolve, Kind::Facet) => &[DISSOLVE_COUNT, FACET_DISSOLVE_COUNT],
            (Edit::Dissolve, Kind::Body) => &[DISSOLVE_COUNT, BODY_DISSOLVE_COUNT],
            (Edit::Swap, _) if self.surface.symbols.model.is_string => {
                &[EDGESWAP_COUNT, T1_EDGESWAP_COUNT]
            }
            (Edit::Swap, _) => &[EDGESWAP_COUNT],
            (Edit::Equiangulate, _) => &[EQUI_COUNT],
            (Edit::Pop, _) => &[POP_COUNT, VERTEX_POP_COUNT],
            (Edit::Average(_), _) => &[],
        }
    }

    /// A count starts at its first edit in a command, and adds up from there.
    pub(super) fn start_counts(&mut self, edit: Edit, kind: Kind) {
        for &count in self.counts_of(edit, kind) {
            if !self.started_counts.contains(&count) {
                self.started_counts.push(count);
                self.globals()[count] = 0.0;
            }
        }
    }

    pub(super) fn sweep(&mut self, sweep: Sweep, threshold: f64) -> Outcome {
        let counts = match sweep {
            Sweep::Average(_) => return self.average(sweep),
            Sweep::Equiangulate => self.counts_of(Edit::Equiangulate, Kind::Edge),
            Sweep::LongEdges | Sweep::SkinnyFacets => self.counts_of(Edit::Refine, Kind::Edge),
            Sweep::TinyEdges => self.counts_of(Edit::Delete, Kind::Edge),
            Sweep::SmallFacets => self.counts_of(Edit::Delete, Kind::Facet),
            Sweep::Notch => &[known::NOTCH_COUNT],
            Sweep::Pop => self.counts_of(Edit::Pop, Kind::Vertex),
        };
        for &count in counts {
            self.globals()[count] = 0.0;
        }
        self.globals()[known::THRESHOLD] = threshold;
        let unit = self.task(Task::Sweep(sweep))?;
        self.run(&unit)?;
        self.recalculate()
    }

    /// Moves all vertices at once.
    fn average(&mut self, sweep: Sweep) -> Outcome {
        let dimension = self.surface.symbols.model.dimension;
        self.forget_direction();
        self.make_scratch(dimension, Kind::Vertex)?;
        self.perform(Task::Sweep(sweep))?;
        self.spare_columns.clear();
        let memory = &mut self.surface.memory;
        for axis in 0..dimension {
            let averaged = memory.take(Buffer::Scratch(axis).id());
            memory.replace(Buffer::Position(axis).id(), averaged);
        }
        let boundaries = &self.surface.symbols.model.boundaries;
        let slides = |&vertex: &usize| {
            boundaries.iter().any(|it| memory.has(Kind::Vertex, vertex, it.wall.mark))
                && !memory.has(Kind::Vertex, vertex, Flag::Fixed)
        };
        let sliding: Vec<i64> =
            memory.live(Kind::Vertex).filter(slides).map(|it| it as i64).collect();
        self.perform_on(Task::PlaceChosen, &sliding)?;
        self.recalculate()
    }

    fn check_may_edit(&self) -> Outcome {
        match self.activity {
            Activity::Commands => Ok(()),
            other => Err(other.refusal("change the mesh")),
        }
    }

    pub(super) fn edit(&mut self, edit: Edit, kind: Kind, index: usize) -> Outcome {
        self.check_may_edit()?;
        if self.surface.memory.has(kind, index, Flag::Deleted) {
            return Ok(());
        }
        let is_string = self.surface.symbols.model.is_string;
        let mut mesh = self.mesh();
        let mut moved = None;
        let is_changed = match (edit, kind) {
            (Edit::Refine, Kind::Edge) => {
                mesh.split_edge(index)?.inspect(|&it| moved = Some(it)).is_some()
            }
            (Edit::Refine, _) => moved.replace(mesh.split_facet(index)?).is_none(),
            (Edit::Delete, Kind::Vertex) => mesh.eliminate(index)?,
            (Edit::Delete, Kind::Edge) => {
                mesh.collapse(index)?.inspect(|&it| moved = Some(it)).is_some()
            }
            (Edit::Delete, _) => {
                mesh.collapse_facet(index)?.inspect(|&it| moved = Some(it)).is_some()
            }
            (Edit::Dissolve, _) => mesh.dissolve(kind, index)?,
            (Edit::Swap, _) if is_string => mesh.swap_neighbours(index)?,
            (Edit::Swap | Edit::Equiangulate, _) => mesh.swap_diagonal(index)?,
            (Edit::Pop, _) if !is_string => {
                return Err(
                    Fault::message(crate::not_supported("popping in the soap film model")).into()
                );
            }
            (Edit::Pop, Kind::Vertex) => return self.pop(index),
            (Edit::Pop | Edit::Average(_), _) => false,
        };
        if is_changed {
            self.note_edit(edit, kind);
        }
        moved.map_or(Ok(()), |vertex| self.place(vertex, edit == Edit::Refine))
    }

    fn pop(&mut self, vertex: usize) -> Outcome {
        while let Some(twin) = self.mesh().pop_junction(vertex)? {
            self.check_cancel(exprc_support::Span::NONE)?;
            self.note_edit(Edit::Pop, Kind::Vertex);
            self.place(twin, false)?;
        }
        Ok(())
    }

    fn note_edit(&mut self, edit: Edit, kind: Kind) {
        self.forget_direction();
        for &count in self.counts_of(edit, kind) {
            self.globals()[count] += 1.0;
        }
    }

    /// Puts a vertex back on its walls.
    fn place(&mut self, vertex: usize, is_new: bool) -> Outcome {
        let memory = &self.surface.memory;
        let model = &self.surface.symbols.model;
        let is_on_wall = model.walls().any(|wall| memory.has(Kind::Vertex, vertex, wall.mark))
            || model.constraints.iter().any(|constraint| constraint.global);
        let has_parameters = is_new && memory.is_on(known::INTERPOLATE_PARAMETERS);
        let task = if has_parameters { Task::SettleChosen } else { Task::PlaceChosen };
        if is_on_wall { self.perform_on(task, &[vertex as i64]) } else { Ok(()) }
    }

    pub(super) fn new_element(&mut self, kind: Kind, arguments: &[f64]) -> Outcome<f64> {
        self.check_may_edit()?;
        self.forget_direction();
        let parts: Vec<i64> = arguments.iter().map(|&part| part as i64).collect();
        let index = match kind {
            Kind::Vertex => self.mesh().new_vertex(arguments)?,
            Kind::Edge => self.mesh().new_edge([parts[0], parts[1]])?,
            Kind::Facet => {
                self.check_loop(&parts)?;
                self.mesh().new_facet(&parts)?
            }
            Kind::Body => self.mesh().new_body()?,
        };
        Ok(self.surface.memory.id(kind, index) as f64)
    }

    /// Fails unless the oriented edges make a facet. In the string model that may be open.
    fn check_loop(&self, edges: &[i64]) -> Outcome {
        let memory = &self.surface.memory;
        let is_string = self.surface.symbols.model.is_string;
        let number = |edge: i64| memory.id(Kind::Edge, edge as usize >> 1) * (1 - 2 * (edge & 1));
        let mut joints = edges
            .iter()
            .zip(edges.iter().cycle().skip(1))
            .take(edges.len() - usize::from(is_string));
        let cause = match joints
            .find(|&(&first, &second)| memory.head(first) != memory.tail(second))
        {
            Some((&first, &second)) => {
                format!("edge {} does not start where edge {} ends", number(second), number(first))
            }
            None if !is_string
                && edges.iter().fold(0, |sum, &edge| wrap::compose(sum, memory.wrap(edge)))
                    != 0 =>
            {
                "the wraps of its edges do not cancel".into()
            }
            None => return Ok(()),
        };
        Err(Fault::message(format!("the loop of the new facet is open: {cause}")).into())
    }
}
