//! Work that is done for every instance of a group, as a vector kernel.

use exprc_ir::{BufferId, Fault, Memory, Value};
use exprc_jit::{Batch, Input, Kernel, Output, Runtime};
use rustc_hash::FxHashMap;

use super::layout::Layout;
use super::row::{Access, Row, Source};
use crate::Result;
use crate::lower::ModuleBuilder;

/// What a pass stores for an instance, after it has read all that it needs.
#[derive(Default)]
pub struct Writes {
    pub cells: Vec<(BufferId, Value)>,
    /// Terms of sums, each of which goes to the first row of its column. Only a kernel has these.
    pub totals: Vec<(BufferId, Value)>,
    /// Whether an output ran, if one can.
    pub has_output: Option<Value>,
}

impl Writes {
    pub fn add(&mut self, columns: &[BufferId], cells: &[Value]) {
        self.cells.extend(columns.iter().copied().zip(cells.iter().copied()));
    }
}

/// Builds a pass's code for one instance. It may be called more than once.
pub type RowFn<'f> = &'f dyn Fn(&mut ModuleBuilder, &mut Row<'_>) -> Result<Writes>;

#[derive(Debug)]
pub struct VectorPass {
    kernel: Kernel,
    /// Each with its skew.
    columns: Vec<(BufferId, usize)>,
    uniforms: Vec<BufferId>,
    pub outputs: Vec<BufferId>,
    output_skews: Vec<usize>,
    sums: Vec<BufferId>,
    room: Room,
}

/// Allocations that are kept from run to run.
#[derive(Debug, Default)]
struct Room {
    uniforms: Vec<f64>,
    /// The sums, and then perhaps whether an output ran.
    totals: Vec<f64>,
    taken: Vec<Vec<f64>>,
    columns: Vec<&'static [f64]>,
    outputs: Vec<&'static mut [f64]>,
}

impl VectorPass {
    pub fn new(layout: &Layout, runtime: &Runtime, body: RowFn<'_>) -> Result<VectorPass> {
        let mut row = Row::new(layout, Access::Trial(FxHashMap::default()));
        body(&mut ModuleBuilder::new(&[]), &mut row)?;
        let Access::Trial(places) = row.access else { unreachable!("a row keeps its access") };
        let mut sources: Vec<Source> = places.keys().copied().collect();
        sources.sort_by_key(|source| places[source]);

        let mut code =
            ModuleBuilder::new(&sources.iter().map(|source| source.ty()).collect::<Vec<_>>());
        let writes = body(&mut code, &mut Row::new(layout, Access::Parameters(places)))?;
        let (outputs, mut results): (Vec<BufferId>, Vec<Value>) = writes.cells.into_iter().unzip();
        let mut sinks = vec![Output::Column; outputs.len()];
        let (sums, terms): (Vec<BufferId>, Vec<Value>) = writes.totals.into_iter().unzip();
        results.extend(terms);
        sinks.resize(results.len(), Output::Sum);
        if let Some(has_output) = writes.has_output {
            results.push(code.b.one_if(has_output));
            sinks.push(Output::Max);
        }

        let written: FxHashMap<BufferId, usize> = outputs.iter().copied().zip(0..).collect();
        let mut columns = Vec::new();
        let mut uniforms = Vec::new();
        let input = |source: &Source| match *source {
            Source::Row => Input::Row,
            Source::Column(id, _) => {
                written.get(&id).map(|&at| Input::Previous(at)).unwrap_or_else(|| {
                    columns.push((id, layout.skew(id)));
                    Input::Column
                })
            }
            Source::Uniform(id, _) => {
                uniforms.push(id);
                Input::Uniform
            }
        };
        let inputs: Vec<Input> = sources.iter().map(input).collect();
        let entry = code.module.add("pass", code.b.finish(&results));
        let kernel = Kernel::new(&code.module, entry, &inputs, &sinks, runtime);
        Ok(VectorPass {
            room: Room { totals: vec![0.0; sinks.len() - outputs.len()], ..Room::default() },
            output_skews: outputs.iter().map(|&id| layout.skew(id)).collect(),
            kernel,
            columns,
            uniforms,
            outputs,
            sums,
        })
    }

    pub fn is_idle(&self) -> bool {
        self.outputs.is_empty() && self.sums.is_empty()
    }

    /// Runs the first `rows` instances, and says whether an output ran.
    pub fn run(&mut self, rows: usize, memory: &mut Memory) -> std::result::Result<bool, Fault> {
        let room = &mut self.room;
        room.uniforms.clear();
        room.uniforms.extend(self.uniforms.iter().map(|&id| memory.floats(id)[0]));
        room.taken.extend(self.outputs.iter().map(|&id| memory.take(id)));

        let mut columns = recycled(std::mem::take(&mut room.columns));
        columns.extend(self.columns.iter().map(|&(id, skew)| &memory.floats(id)[skew..]));
        let mut outputs = recycled(std::mem::take(&mut room.outputs));
        outputs.extend(
            room.taken.iter_mut().zip(&self.output_skews).map(|(cells, &skew)| &mut cells[skew..]),
        );
        let outcome = self.kernel.run(Batch {
            rows,
            columns: &columns,
            uniforms: &room.uniforms,
            memory: Some(memory),
            outputs: &mut outputs,
            totals: &mut room.totals,
            resume: false,
        });
        room.columns = recycled(columns);
        room.outputs = recycled(outputs);

        for (&id, cells) in self.outputs.iter().zip(room.taken.drain(..)) {
            memory.replace(id, cells);
        }
        for (&id, &sum) in self.sums.iter().zip(&room.totals) {
            memory.floats_mut(id)[0] = sum;
        }
        outcome.map(|()| room.totals.get(self.sums.len()).is_some_and(|&ran| ran > 0.0))
    }
}

/// An empty vector that has the old one's allocation, if the items are of one size.
pub fn recycled<Old, New>(mut old: Vec<Old>) -> Vec<New> {
    old.clear();
    old.into_iter().map(|_| unreachable!("the vector is empty")).collect()
}
