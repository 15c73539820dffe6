//! Adds what a large group's instances have staged to the sums that they contribute to.

use exprc_ir::Memory;
use exprc_jit::{Runtime, Scatter};

use super::Plan;
use super::layout::Cells;
use super::pass::recycled;
use crate::model::{DefinitionId, GroupId};

/// All of one group's contributions to one variable. They are added instance by instance.
#[derive(Debug)]
pub struct Sum {
    /// Has a row for each contribution of each instance.
    scatter: Scatter,
    /// For each cell of the variable: its totals, and each contribution's terms.
    cells: Vec<(Cells, Vec<Cells>)>,
    runtime: Runtime,
    room: Vec<&'static [f64]>,
}

impl Sum {
    pub fn new(
        plan: &Plan,
        group: GroupId,
        contributions: &[DefinitionId],
        memory: &Memory,
    ) -> Sum {
        let Plan { model, layout, runtime, .. } = plan;
        let variable = model.definitions[contributions[0]].target;
        let follow = |&id: &DefinitionId| layout.follow(group, &model.definitions[id].path, memory);
        let targets: Vec<_> = contributions.iter().map(follow).collect();
        let interleaved =
            (0..targets[0].len()).flat_map(|row| targets.iter().map(move |it| it[row]));
        let cell = |(at, &totals): (usize, _)| {
            let terms =
                contributions.iter().map(|&id| layout.place(layout.contributions[id].cells[at]));
            (layout.place(totals), terms.collect())
        };
        Sum {
            scatter: Scatter::new(
                interleaved,
                layout.rows(model.variables[variable].group, memory),
            ),
            cells: layout.variables[variable].pending().iter().enumerate().map(cell).collect(),
            runtime: runtime.clone(),
            room: Vec::new(),
        }
    }

    pub fn run(&mut self, memory: &mut Memory) {
        let Sum { scatter, runtime, .. } = self;
        for (place, terms) in &self.cells {
            let mut buffer = memory.take(place.buffer);
            let totals = &mut buffer[place.skew..];
            let mut columns = recycled(std::mem::take(&mut self.room));
            columns.extend(terms.iter().map(|cells| cells.of(memory)));
            match columns[..] {
                [terms] => scatter.add_sparse(terms, totals),
                [first, second] => {
                    let pair = [first, second];
                    scatter.fold(totals, runtime, |sum, at| sum + pair[at % 2][at / 2]);
                }
                ref all => {
                    scatter
                        .fold(totals, runtime, |sum, at| sum + all[at % all.len()][at / all.len()]);
                }
            }
            self.room = recycled(columns);
            memory.replace(place.buffer, buffer);
        }
    }
}
