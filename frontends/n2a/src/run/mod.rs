//! Runs a model. Each variable of each group is a column, with a row for each instance.

mod calculator;
mod connect;
mod delay;
mod events;
mod instance;
mod integrate;
mod join;
mod layout;
mod names;
mod outputs;
mod pass;
mod row;
mod schedule;
mod skip;
mod sleep;
mod start;
mod sums;
mod sweep;
mod table;
mod transit;
mod tuples;

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use exprc_ir::Memory;
use exprc_jit::Runtime;
use exprc_support::Files;
use rustc_hash::FxHashSet;

pub use self::calculator::Calculator;
use self::layout::Layout;
use self::outputs::Outputs;
use self::pass::{RowFn, VectorPass};
use self::schedule::TimeLoop;
use crate::Result;
use crate::model::Model;

/// About how many instances' steps one call of [`Simulation::advance`] makes.
const SLICE: usize = 1 << 18;

/// How derivatives move their variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Integrator {
    /// Forward Euler, as N2A does it.
    #[default]
    Euler,
    /// The classical method of the fourth order.
    RungeKutta,
}

/// How to simulate a model.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunOptions {
    /// How derivatives move their variables.
    pub integrator: Integrator,
    /// Decides every random number.
    pub seed: u64,
}

/// All that the code of a run is built from.
struct Plan {
    model: Arc<Model>,
    layout: Layout,
    options: RunOptions,
    runtime: Runtime,
}

/// A run of a model, which goes on only as far as it is asked to.
pub struct Simulation {
    plan: Plan,
    memory: Memory,
    time_loop: TimeLoop,
    steps_in_slice: u64,
    outputs: Outputs,
    has_ended: bool,
}

impl Simulation {
    /// Creates, connects and initialises the instances. `output` writes to `files`.
    pub fn new(
        model: Arc<Model>,
        options: RunOptions,
        files: Box<dyn Files>,
        runtime: &Runtime,
    ) -> Result<Simulation> {
        let layout = Layout::new(&model, options.integrator);
        let plan = Plan { model, layout, options, runtime: runtime.clone() };
        let mut memory = Memory::default();
        let mut outputs = Outputs::new(files);
        plan.start(&mut memory)?;
        outputs.visit(&plan, &memory, true)?;
        outputs.names_vary = plan.mark_possible_outputs(&mut memory)?;
        outputs.visit(&plan, &memory, false)?;
        plan.model.cx.texts.check()?;

        let time_loop = plan.time_loop(&mut memory)?;
        let steps_in_slice = SLICE.div_ceil(time_loop.rows.max(1)) as u64;
        let goes_on = plan.model.duration != Some(0.0);
        let mut run =
            Simulation { plan, memory, time_loop, steps_in_slice, outputs, has_ended: false };
        run.settle(Ok(goes_on)).map(|()| run)
    }

    /// Runs until a step has output, or for some milliseconds. After an error the run has ended.
    pub fn advance(&mut self) -> Result<()> {
        if self.has_ended {
            return Ok(());
        }
        let goes_on = self.run_slice();
        self.settle(goes_on)
    }

    fn run_slice(&mut self) -> Result<bool> {
        let TimeLoop { function, tasks, .. } = &mut self.time_loop;
        let mut goes_on = [0];
        function.call(&[self.steps_in_slice], &mut goes_on, &mut self.memory, tasks)?;
        self.plan.model.cx.texts.check()?;
        if self.memory.floats(self.plan.layout.clock.has_output)[0] != 0.0 {
            self.outputs.visit(&self.plan, &self.memory, true)?;
        }
        Ok(goes_on[0] != 0)
    }

    /// The files are replaced only if the run has come to its end without an error.
    fn settle(&mut self, goes_on: Result<bool>) -> Result<()> {
        let goes_on = goes_on.and_then(|goes_on| self.outputs.settle(!goes_on).map(|()| goes_on));
        self.has_ended = goes_on != Ok(true);
        match goes_on {
            Ok(true) => Ok(()),
            Ok(false) => self.outputs.commit(),
            Err(error) => {
                self.outputs.own_mut().settle(true, false);
                Err(error)
            }
        }
    }

    /// Whether the last step has been made. Rows may still be waiting.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// `$t` and the other columns' names, once they are known. They are when the run has ended.
    pub fn columns(&self) -> Option<&[String]> {
        self.outputs.own().columns()
    }

    /// Whether [`Simulation::take_row`] has one to give.
    pub fn has_row(&self) -> bool {
        self.outputs.own().has_row()
    }

    /// The oldest row that is waiting, once the columns are known.
    pub fn take_row(&mut self) -> Option<&[f64]> {
        self.outputs.own_mut().take_row()
    }

    /// Appends the table's next line, if one is ready. A model that writes only to files has none.
    pub fn print_line(&mut self, text: &mut Vec<u8>) -> bool {
        let is_unused = self.columns().is_some_and(|columns| columns.len() == 1)
            && self.plan.model.sites.iter().any(|site| site.has_file);
        !is_unused && self.outputs.own_mut().print_line(text)
    }

    /// The time that the run has reached, in seconds.
    pub fn time(&self) -> f64 {
        self.memory.floats(self.plan.layout.clock.time)[0]
    }

    /// The time at which the run ends, unless the model's `$p` decides.
    pub fn duration(&self) -> Option<f64> {
        self.plan.model.duration
    }
}

impl Plan {
    /// Marks the outputs that may run in some step, and gives [`Outputs::names_vary`].
    fn mark_possible_outputs(&self, memory: &mut Memory) -> Result<[bool; 2]> {
        let names_vary = [false; 2].map(Cell::new);
        let mut seen = FxHashSet::default();
        let groups =
            self.model.sites.iter().map(|site| self.model.definitions[site.definition].group);
        for group in groups.filter(|&group| seen.insert(group)) {
            let rows = self.layout.rows(group, memory);
            if rows > 0 {
                let body: RowFn<'_> = &|code, row| self.find_outputs(code, row, group, &names_vary);
                VectorPass::new(&self.layout, &self.runtime, body)?.run(rows, memory)?;
            }
        }
        Ok(names_vary.map(Cell::into_inner))
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("time", &self.time()).finish_non_exhaustive()
    }
}
