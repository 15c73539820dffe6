//! Warnings, and what is printed for someone at a prompt.

use exprc_support::printf::general;

use super::{Outcome, Session};
use crate::lower::Needs;
use crate::mesh::Cells;
use crate::syntax::ast::{Flag, Kind, Role, Stored, Stream};
use crate::syntax::symbols::known;

impl Session {
    pub(super) fn warn(&mut self, warning: &str) -> Outcome {
        self.console.write(Stream::Errors, format!("warning: {warning}\n").as_bytes())
    }

    /// How messages call an element.
    pub(super) fn name_of(&self, kind: Kind, index: usize) -> String {
        format!("{} {}", kind.name(), self.surface.memory.id(kind, index))
    }

    pub(super) fn pass_over_picture(&mut self, command: &str) -> Outcome {
        if std::mem::replace(&mut self.has_noted_pictures, true) {
            return Ok(());
        }
        let note = format!(
            "note: `{command}` and other picture commands are passed over; `exprc plot` draws a surface\n"
        );
        self.console.write(Stream::Errors, note.as_bytes())
    }

    fn is_watched(&self) -> bool {
        self.is_interactive && !self.surface.memory.is_on(known::QUIET)
    }

    /// The line of a step, of which so many are `left`, this one included.
    pub(super) fn show_step(&mut self, left: u64, scale: f64) -> Outcome {
        let memory = &self.surface.memory;
        if !self.is_watched() || memory.is_on(known::QUIET_GO) {
            return Ok(());
        }
        let size = if self.surface.symbols.model.is_string { "length" } else { "area" };
        let [area, energy] =
            [known::TOTAL_AREA, known::TOTAL_ENERGY].map(|id| general(memory.global(id), 15));
        let line = format!(
            "{left:3}. {size}: {area:>17} energy: {energy:>17}  scale: {}\n",
            general(scale, 6)
        );
        self.console.write(Stream::Output, line.as_bytes())
    }

    pub(super) fn show_counts(&mut self) -> Outcome {
        if !self.is_watched() {
            return Ok(());
        }
        let [vertices, edges, facets, bodies] = Kind::ALL.map(|kind| self.count(kind));
        let line =
            format!("Vertices: {vertices}  Edges: {edges}  Facets: {facets}  Bodies: {bodies}\n");
        self.console.write(Stream::Output, line.as_bytes())
    }

    pub(super) fn show_volumes(&mut self) -> Outcome {
        if !self.is_watched() {
            return Ok(());
        }
        self.prepare(&Needs { totals: true, ..Needs::default() })?;
        let memory = &self.surface.memory;
        let row = |name: &str, is_fixed: bool, numbers: [f64; 3]| {
            let [target, value, pressure] = numbers.map(|number| general(number, 15).to_string());
            format!(
                "{name:<16} {:>22} {value:>22} {pressure:>22}\n",
                if is_fixed { &target } else { "-" }
            )
        };
        let mut table =
            format!("{:<16} {:>22} {:>22} {:>22}\n", "", "target", "actual", "pressure");
        for body in memory.live(Kind::Body) {
            let numbers = [Stored::Target, Stored::Volume, Stored::Pressure]
                .map(|it| memory.stored(Kind::Body, it)[body]);
            table += &row(
                &self.name_of(Kind::Body, body),
                memory.has(Kind::Body, body, Flag::Fixed),
                numbers,
            );
        }
        for quantity in &self.surface.symbols.model.quantities {
            let numbers =
                [quantity.target, quantity.value, quantity.pressure].map(|id| memory.global(id));
            table += &row(&quantity.name, quantity.role == Role::Fixed, numbers);
        }
        self.console.write(Stream::Output, table.as_bytes())
    }
}
