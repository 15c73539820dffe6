//! Keeps the memory, the compiled code and the derived values in step with the symbols and mesh.

use std::sync::Arc;

use super::{Activity, Outcome, Session, Surface};
use crate::lower::{Needs, Task, Unit};
use crate::mesh::quadrature;
use crate::mesh::{Buffer, Cells, Relation};
use crate::strings::Strings;
use crate::syntax::ast::{Entry, Kind};
use crate::syntax::symbols::{Symbol, Symbols, known};
use crate::syntax::vocabulary::Usage;

/// Unused strings are not worth looking for below this many bytes.
const MIN_COLLECTED_BYTES: usize = 1 << 20;
/// With more words of marks, it pays to find the walls that hold no element and so need no code.
const MAX_UNSEARCHED_WORDS: usize = 2;

impl Session {
    /// Puts an empty surface in place, and gives the earlier one.
    pub(super) fn start_surface(&mut self) -> Surface {
        let empty = Surface { symbols: Symbols::new(), ..Surface::default() };
        let earlier = std::mem::replace(&mut self.surface, empty);
        self.surface.memory.steps = earlier.memory.steps;
        self.surface.memory.depth = earlier.memory.depth;
        self.apply_constants();
        self.update_rules();
        earlier
    }

    pub(super) fn apply_constants(&mut self) {
        for (name, value) in self.constants.clone() {
            let id = match self.surface.symbols.get(&name.to_ascii_lowercase()) {
                Some(Symbol::Variable(id)) => id,
                _ => self.surface.symbols.declare_variable(&name, Usage::User, value),
            };
            self.allot_variables();
            self.globals()[id] = value;
        }
        self.allot_variables();
    }

    pub(super) fn allot_variables(&mut self) {
        let Surface { symbols, memory, .. } = &mut self.surface;
        let globals = memory.reals_mut(Buffer::Globals);
        globals.extend(symbols.variables[globals.len()..].iter().map(|variable| variable.initial));
        memory.reals_mut(Buffer::Texts).resize(symbols.texts.len(), 0.0);
    }

    /// Makes room for what the parser has declared, and drops code that it has made out of date.
    pub(super) fn conform(&mut self) -> Outcome {
        self.allot_variables();
        if self.surface.edition != self.surface.symbols.edition {
            self.surface.edition = self.surface.symbols.edition;
            self.surface.is_reshaped = true;
            self.forget_code();
        }
        Ok(self.mesh().add_declared_columns()?)
    }

    fn forget_code(&mut self) {
        self.surface.commands.clear();
        self.surface.tasks.clear();
        self.surface.passes.clear();
    }

    pub(super) fn update_rules(&mut self) {
        self.surface.passes.clear();
        let orders = [known::ORDER_1D, known::ORDER_2D].map(|id| self.globals()[id] as usize);
        *self.surface.memory.reals_mut(Buffer::Rule(Kind::Edge)) =
            quadrature::edge_rule(orders[0]).concat();
        *self.surface.memory.reals_mut(Buffer::Rule(Kind::Facet)) =
            quadrature::facet_rule(orders[1]).concat();
    }

    pub(super) fn prepare(&mut self, needs: &Needs) -> Outcome {
        if needs.totals && std::mem::take(&mut self.surface.totals_are_due) {
            self.during(Activity::Calculating, Self::find_totals)
                .inspect_err(|_| self.surface.totals_are_due = true)?;
        }
        self.relate(&needs.relations)
    }

    pub(super) fn relate(&mut self, relations: &[Relation]) -> Outcome {
        Ok(relations.iter().try_for_each(|&relation| self.mesh().relate(relation))?)
    }

    pub(super) fn perform(&mut self, task: Task) -> Outcome {
        let unit = self.task(task)?;
        self.during(Activity::Calculating, |this| this.run(&unit).map(drop))
    }

    /// Does a task for the chosen `vertices`.
    pub(super) fn perform_on(&mut self, task: Task, vertices: &[i64]) -> Outcome {
        if vertices.is_empty() {
            return Ok(());
        }
        bytemuck::cast_slice(vertices).clone_into(self.surface.memory.reals_mut(Buffer::Chosen));
        self.perform(task)
    }

    pub(super) fn task(&mut self, task: Task) -> Outcome<Arc<Unit>> {
        self.note_used_marks();
        let unit = match self.surface.tasks.get(&task) {
            Some(unit) => unit.clone(),
            None => {
                let used_marks = self.surface.used_marks.clone();
                Arc::new(self.lowering().task(task, &used_marks)?)
            }
        };
        self.surface.tasks.insert(task, unit.clone());
        Ok(unit)
    }

    /// Drops the tasks if an element has a mark that they do not allow for.
    fn note_used_marks(&mut self) {
        let Surface { symbols, memory, used_marks, tasks, .. } = &mut self.surface;
        if symbols.model.mark_words() <= MAX_UNSEARCHED_WORDS {
            return;
        }
        used_marks.resize(symbols.model.mark_words(), 0);
        for (word, used) in used_marks.iter_mut().enumerate() {
            let marks =
                Kind::ALL.iter().flat_map(|&kind| memory.integers(Buffer::Marks(kind, word)));
            let now = marks.fold(*used, |all, bits| all | bits);
            if std::mem::replace(used, now) != now {
                tasks.clear();
            }
        }
    }

    /// Puts vertices on their constraints and boundaries, if the model has any.
    pub(super) fn settle(&mut self) -> Outcome {
        let model = &self.surface.symbols.model;
        if !model.is_torus && model.walls().next().is_none() {
            return Ok(());
        }
        self.perform(Task::Settle)
    }

    pub(super) fn recalculate(&mut self) -> Outcome {
        self.surface.totals_are_due = false;
        self.globals()[known::STRAY_VERTICES] = 0.0;
        self.globals()[known::IS_MEASURED] = 0.0;
        let settled = self.settle();
        self.surface.is_reshaped = false;
        self.surface.totals_are_due = true;
        settled?;
        match self.globals()[known::STRAY_VERTICES] {
            0.0 => Ok(()),
            strays => self.warn(&format!(
                "projection left {strays} of the vertices beyond `constraint_tolerance`"
            )),
        }
    }

    /// Gives the first scratch buffers a cell for each row of a kind.
    pub(super) fn make_scratch(&mut self, columns: usize, kind: Kind) -> Outcome {
        let count = self.surface.memory.count(kind);
        self.mesh().claim(columns * count)?;
        for at in 0..columns {
            *self.surface.memory.reals_mut(Buffer::Scratch(at)) = vec![0.0; count];
        }
        Ok(())
    }

    /// Works out the new vertices for the edges or faces, which must be of `kind`.
    pub(super) fn find_middles(&mut self, kind: Kind) -> Outcome {
        let model = &self.surface.symbols.model;
        self.make_scratch(model.dimension + model.parameter_count, kind)?;
        let found =
            self.perform(if kind == Kind::Edge { Task::EdgeMiddles } else { Task::FaceMiddles });
        self.spare_columns.clear();
        found
    }

    pub(super) fn refine(&mut self) -> Outcome {
        self.forget_direction();
        self.find_middles(Kind::Edge)?;
        self.mesh().refine()?;
        self.recalculate()
    }

    /// Makes conjugate gradients start afresh.
    pub(super) fn forget_direction(&mut self) {
        self.globals()[known::HAS_HISTORY] = 0.0;
        self.surface.history = Default::default();
    }

    /// Drops the strings that no variable holds. No code may be running.
    pub(super) fn collect_strings(&mut self) {
        if self.strings.bytes() < self.strings_threshold.max(MIN_COLLECTED_BYTES) {
            return;
        }
        let Surface { symbols, memory, .. } = &mut self.surface;
        let mut kept = Strings::default();
        let arrays =
            symbols.arrays.iter().enumerate().filter(|(_, array)| array.entry == Entry::Text);
        for buffer in arrays.map(|(id, _)| Buffer::Array(id)).chain([Buffer::Texts]) {
            for handle in memory.reals_mut(buffer).iter_mut() {
                *handle = kept.intern(self.strings.get(*handle));
            }
        }
        self.strings_threshold = 2 * kept.bytes();
        self.strings = kept;
        self.forget_code();
    }
}
