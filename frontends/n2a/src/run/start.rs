//! Creates the instances and gives them their first values.
//!
//! Each instance sees what the earlier ones have contributed, so this runs them one by one.

use exprc_ir::{Memory, NoHost, Type};
use exprc_jit::Executable;
use exprc_support::with_stack;
use la_arena::ArenaMap;

use super::Plan;
use super::pass::Writes;
use super::row::{Access, Row};
use super::schedule::deliver;
use crate::Result;
use crate::lower::ModuleBuilder;
use crate::model::{GroupId, Phase};

impl Plan {
    pub fn start(&self, memory: &mut Memory) -> Result<()> {
        let model = &self.model;
        let is_first =
            |&&group: &&GroupId| group == model.top() || model.groups[group].size().is_none();
        for &first in model.sequence.iter().filter(is_first) {
            // Code needs the skews of all the columns that it may touch.
            let wave = model.wave(first);
            wave.iter().try_for_each(|&group| self.populate(group, memory))?;
            let starter = |&group: &GroupId| Ok((group, self.starter(group, memory)?));
            let starters = wave.iter().map(starter).collect::<Result<_>>()?;
            self.start_rows(first, 0..self.layout.rows(first, memory), &starters, memory)?;
        }
        Ok(())
    }

    fn populate(&self, id: GroupId, memory: &mut Memory) -> Result<()> {
        let group = &self.model.groups[id];
        let columns = &self.layout.groups[id];
        match group.size() {
            Some(size) => {
                let containers =
                    group.container.map_or(1, |container| self.layout.rows(container, memory));
                self.layout.allocate(&self.model, id, containers.saturating_mul(size), memory)?;
                for (row, container) in memory.ints_mut(columns.container).iter_mut().enumerate() {
                    *container = (row / size) as i64;
                }
            }
            None => {
                let rows = self.connect(id, memory)?;
                self.layout.allocate(&self.model, id, rows, memory)?;
            }
        }
        if !group.is_indexed {
            return Ok(());
        }
        let mut indices = memory.take(columns.index);
        indices.clear();
        for siblings in memory.ints(columns.container).chunk_by(|a, b| a == b) {
            indices.extend((0..siblings.len()).map(|index| index as f64));
        }
        memory.replace(columns.index, indices);
        Ok(())
    }

    /// Starts each of `rows`, and all that lies within it before the next.
    fn start_rows(
        &self,
        group: GroupId,
        rows: std::ops::Range<usize>,
        starters: &ArenaMap<GroupId, Executable>,
        memory: &mut Memory,
    ) -> Result<()> {
        let sized = |&inner: &GroupId| Some((inner, self.model.groups[inner].size()?));
        let inner: Vec<_> = self.model.groups[group].inner.iter().filter_map(sized).collect();
        let at_once = if inner.is_empty() { rows.len().max(1) } else { 1 };
        for row in rows.step_by(at_once) {
            let range = [row as u64, (row + at_once) as u64];
            starters[group].call(&range, &mut [], memory, &mut NoHost)?;
            for &(inner, size) in &inner {
                with_stack(|| {
                    self.start_rows(inner, row * size..(row + 1) * size, starters, memory)
                })?;
            }
        }
        Ok(())
    }

    /// The function that starts a range of the group's rows.
    fn starter(&self, group: GroupId, memory: &Memory) -> Result<Executable> {
        let model = &self.model;
        let mut code = ModuleBuilder::new(&[Type::I64; 2]);
        let span = model.parts[model.groups[group].root].span;
        let index = code.b.begin_range(code.b.param(0), code.b.param(1), span);
        let mut row = Row::new(&self.layout, Access::Loads(index));
        let mut lowering = self.lowering(&mut code, &mut row, group, Phase::Init);

        let mut writes = Writes::default();
        for variable in model
            .init_order(group)
            .into_iter()
            .filter(|&id| model.variables[id].constant().is_none() && !model.variables[id].is_flag)
        {
            let start = lowering.environment.value(lowering.b, &[], variable);
            let value = model.evaluate(&mut lowering, variable, start, Phase::Init)?;
            if let Some(columns) = self.layout.variables.get(variable) {
                writes.add(&columns.current, &value.cells);
            }
            lowering.environment.known.insert(variable, value);
        }
        let definitions =
            model.groups[group].contributions.iter().map(|&id| &model.definitions[id]);
        let choose =
            |definition| Ok((definition, model.choose(&mut lowering, definition, Phase::Init)?));
        let contributions = definitions.map(choose).collect::<Result<Vec<_>>>()?;
        self.write_outputs(lowering.b, group, &lowering.environment.outputs, &mut writes);
        lowering.environment.write_requests(lowering.b, &mut writes);

        for (column, cell) in writes.cells {
            self.layout.store(&code.b, column, index, cell);
        }
        for (definition, choice) in contributions {
            let target = row.index(&code.b, &definition.path);
            let columns = &self.layout.variables[definition.target].current;
            deliver(&code.b, &self.layout, definition, &choice, columns, target);
        }
        code.b.raw().end_loop();
        let entry = code.module.add("start", code.b.finish(&[]));
        Ok(self.executable(&code.module, entry, self.layout.rows(group, memory)))
    }
}
