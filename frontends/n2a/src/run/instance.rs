//! Lowers the equations of one instance.

use exprc_ir::{BufferId, ExprBuilder, Value};
use rustc_hash::FxHashMap;

use super::Plan;
use super::pass::Writes;
use super::row::Row;
use crate::Result;
use crate::lower::random::Stream;
use crate::lower::{Datum, Delayed, Element, Environment, Kind, Lowering, ModuleBuilder, Output};
use crate::model::{GroupId, Hop, Meaning, Phase, VariableId};
use crate::syntax::ExprId;

/// References are ordered by group, and then by row, of which no group has this many.
const GROUP_STRIDE: f64 = (1_u64 << 32) as f64;
/// Keeps the random numbers of probes apart from those of steps.
pub const PROBE_SEED: u64 = 0x5bd1_e995_c6a4_a793;

pub struct Instance<'a, 'r> {
    plan: &'a Plan,
    pub row: &'a mut Row<'r>,
    group: GroupId,
    phase: Phase,
    /// The instance's own variables whose value is not the one in their columns.
    pub known: FxHashMap<VariableId, Datum>,
    pub outputs: Vec<Output>,
    pub elements: Vec<Element>,
    requests: FxHashMap<BufferId, Value>,
}

impl Plan {
    pub fn lowering<'a, 'r>(
        &'a self,
        code: &'a mut ModuleBuilder,
        row: &'a mut Row<'r>,
        group: GroupId,
        phase: Phase,
    ) -> Lowering<'a, Instance<'a, 'r>> {
        let instance = Instance {
            plan: self,
            row,
            group,
            phase,
            known: FxHashMap::default(),
            outputs: Vec::new(),
            elements: Vec::new(),
            requests: FxHashMap::default(),
        };
        Lowering::new(code, &self.model.cx, instance)
    }

    /// Computes `variable` from nothing, and lets the equations that follow read it.
    pub fn compute(
        &self,
        lowering: &mut Lowering<'_, Instance<'_, '_>>,
        variable: VariableId,
    ) -> Result<()> {
        let start = self.model.start_value(lowering.b, variable);
        let value = self.model.evaluate(lowering, variable, start, lowering.environment.phase)?;
        lowering.environment.known.insert(variable, value);
        Ok(())
    }
}

impl Instance<'_, '_> {
    pub fn value(&mut self, b: &ExprBuilder, path: &[Hop], id: VariableId) -> Datum {
        let variable = &self.plan.model.variables[id];
        if let Some(constant) = variable.constant() {
            return constant.map(|cell| b.of(cell));
        }
        if let Some(known) = self.known.get(&id).filter(|_| path.is_empty()) {
            return known.clone();
        }
        let is_unborn = self.phase == Phase::Connect && path.is_empty()
            || self.phase == Phase::Init && variable.is_flag;
        match self.plan.layout.variables.get(id).filter(|_| !is_unborn) {
            Some(columns) => {
                let cells =
                    columns.current.iter().map(|&column| self.row.cell(b, path, column)).collect();
                Datum { kind: variable.kind, cells }
            }
            None => self.plan.model.start_value(b, id),
        }
    }

    pub fn write_requests(&self, b: &ExprBuilder, writes: &mut Writes) {
        for &column in &self.plan.layout.groups[self.group].requests {
            writes
                .cells
                .push((column, self.requests.get(&column).copied().unwrap_or(b.of(f64::NAN))));
        }
    }

    /// Tells the candidates of a connection apart by their container and endpoints.
    fn probe_counter(&mut self, b: &ExprBuilder) -> [Value; 3] {
        let columns = &self.plan.layout.groups[self.group];
        let mut counter = [
            self.row.integer(b, columns.container),
            self.row.integer(b, columns.endpoints[0]),
            b.of(0),
        ];
        for &endpoint in &columns.endpoints[1..] {
            counter[2] = b.iadd(b.imul32(counter[2], 0x9e37_79b1), self.row.integer(b, endpoint));
        }
        counter
    }

    pub fn random_stream(&mut self, b: &ExprBuilder) -> Stream {
        if self.phase == Phase::Connect {
            return Stream {
                seed: self.plan.options.seed ^ PROBE_SEED,
                counter: self.probe_counter(b),
            };
        }
        let step = self.row.integer(b, self.plan.layout.clock.step);
        Stream {
            seed: self.plan.options.seed,
            counter: [self.row.index(b, &[]), step, b.shr(step, 32)],
        }
    }
}

impl Environment for Instance<'_, '_> {
    const IS_COUNTED: bool = false;

    fn read(&mut self, b: &ExprBuilder, name: ExprId) -> Result<Datum> {
        let Plan { model, layout, .. } = self.plan;
        Ok(match &model.meanings[name] {
            Meaning::Variable(path, variable) => self.value(b, path, *variable),
            Meaning::Index(path, _) if self.phase == Phase::Connect && path.is_empty() => {
                Datum::number(b.of(0.0))
            }
            Meaning::Index(path, group) => {
                Datum::number(self.row.cell(b, path, layout.groups[*group].index))
            }
            Meaning::Instance(path, group) => {
                let first = f64::from(group.into_raw().into_u32()) * GROUP_STRIDE;
                Datum::filled(Kind::Instance, b.add(b.to_float(self.row.index(b, path)), first))
            }
            Meaning::Default(constant) => constant.map(|cell| b.of(cell)),
            Meaning::Time => Datum::number(self.row.cell(b, &[], layout.clock.time)),
            Meaning::During(phase) => Datum::number(b.of(f64::from(*phase == self.phase))),
        })
    }

    fn stream(&mut self, b: &ExprBuilder) -> Option<Stream> {
        Some(self.random_stream(b))
    }

    fn is_constant(&self, name: ExprId) -> bool {
        self.plan.model.names_constant(name)
    }

    fn output(&mut self, output: Output) {
        self.outputs.push(output);
    }

    fn element(&mut self, element: Element) {
        self.elements.push(element);
    }

    fn seek(&mut self, b: &ExprBuilder, call: ExprId, runs: Value, line: Value) -> Value {
        let Some(reader) = self.plan.layout.readers.get(&call) else { return line };
        self.requests.insert(reader.line, b.select(runs, line, f64::NAN));
        b.greater(line, self.row.cell(b, &[], reader.position))
    }

    fn is_starting(&self) -> bool {
        self.phase != Phase::Step
    }

    fn delay(&mut self, b: &ExprBuilder, sent: Delayed, default: Value) -> Value {
        let columns = self.plan.layout.delays[&sent.call];
        self.requests.extend([(columns.value, sent.value), (columns.time, sent.time)]);
        if self.is_starting() {
            return default;
        }
        let has_arrived = b.is_nonzero(self.row.cell(b, &[], columns.has_arrived));
        b.select(has_arrived, self.row.cell(b, &[], columns.arrival), default)
    }
}
