//! Runs loops: item by item at first, and as one function once they are hot.

use std::rc::Rc;

use exprc_jit::{Engine, Executable};
use exprc_support::Real;
use exprc_support::code_cache::{CodeCache, Lookup, Policy, Work};
use rustc_hash::FxHashMap;

use super::conditions::Conditions;
use super::{Flow, Run, Severity};
use crate::lower::{self, Guards, Lowered};
use crate::syntax::{Action, Count, Header, Item};
use crate::value::{Kind, Value};

/// A loop is lowered when its iterations, past and to come, are this many.
const HOT_ITERATIONS: u64 = 32;

/// A loop that is running.
struct Frame<'a> {
    start: usize,
    header: &'a Header,
    /// Iterations that remain, with the current one.
    remaining: u64,
    conditions: Conditions,
}

/// The code of each loop, by the place of its `loop`.
type Cache = CodeCache<usize, Rc<(Guards, Executable)>>;

impl Run<'_> {
    /// Runs the items from a `loop` to its `endloop`.
    pub(super) fn run_loop(&mut self, items: &[Item]) -> Flow {
        let mut frames: Vec<Frame> = Vec::new();
        let is_forced = !matches!(self.session.runtime.engine, Engine::Auto | Engine::Interp);
        let hot = if is_forced { 1 } else { HOT_ITERATIONS };
        let mut cache = Cache::new(Policy { hot, max_versions: 8, max_sites: usize::MAX });
        let mut has_run = vec![false; items.len()];
        let ends = loop_ends(items);
        let mut at = 0;
        while let Some(item) = items.get(at) {
            at = match (&item.action, frames.last_mut()) {
                (Action::Loop(_), Some(frame)) if frame.conditions.is_skipping() => ends[&at] + 1,
                (Action::Loop(header), _) => match self.iterations(item, &header.count) {
                    0 => ends[&at] + 1,
                    remaining => {
                        self.set_index(header, header.start);
                        let conditions = Conditions::default();
                        frames.push(Frame { start: at, header, remaining, conditions });
                        // The first iteration defines the variables, and so settles their types.
                        let is_settled = std::mem::replace(&mut has_run[at], true);
                        let cache = is_settled.then_some(&mut cache);
                        self.begin_iteration(items, &mut frames, cache, ends[&at])?
                    }
                },
                (Action::EndLoop, Some(frame)) => {
                    self.close_conditions(&mut frame.conditions);
                    frame.remaining -= 1;
                    if frame.remaining == 0 {
                        frames.pop();
                        at + 1
                    } else {
                        let header = frame.header;
                        let index = Real(self.session.symbols.number(header.index).unwrap_or(0.0));
                        self.set_index(header, (index + Real(header.step)).0);
                        self.begin_iteration(items, &mut frames, Some(&mut cache), at)?
                    }
                }
                (_, Some(frame)) => self.walk(item, &mut frame.conditions).map(|()| at + 1)?,
                (_, None) => unreachable!("the items start with their loop"),
            };
        }
        Ok(())
    }

    pub(super) fn iterations(&mut self, item: &Item, count: &Count) -> u64 {
        let (severity, message) = match count {
            Count::Fixed(count) => return *count,
            Count::Variable(slot) => match self.session.symbols.number(*slot) {
                Some(count) => return (count as i64).max(0) as u64,
                None => {
                    let variable = &self.session.symbols[*slot];
                    let name = &variable.name;
                    let kind = variable.state.kind.described();
                    (
                        Severity::Warning,
                        format!("the loop is skipped, as its count `{name}` is {kind}"),
                    )
                }
            },
            Count::Unusable(message) => (Severity::Warning, message.clone()),
            Count::Malformed(message) => (Severity::Error, message.clone()),
        };
        self.complain(severity, &item.at, item.identity, item.at.braces.clone(), || message);
        0
    }

    fn set_index(&mut self, header: &Header, number: f64) {
        let symbols = &mut self.session.symbols;
        let slot = header.index;
        symbols[slot].is_predefined |= symbols[slot].state.kind == Kind::Undefined;
        symbols.set(slot, Some(Value::Number(number)));
    }

    /// Starts an iteration of the innermost loop, which ends at `end`. Gives the item to go on at.
    fn begin_iteration<'i>(
        &mut self,
        items: &'i [Item],
        frames: &mut Vec<Frame<'i>>,
        cache: Option<&mut Cache>,
        end: usize,
    ) -> Flow<usize> {
        let Frame { start, remaining, .. } = frames[frames.len() - 1];
        let version = cache.and_then(|cache| self.hot_code(items, start, remaining, cache));
        let Some((guards, code)) = version.as_deref() else {
            self.count_steps(&items[start].at, 1)?;
            return Ok(start + 1);
        };
        let program = code.program();
        let mut results = vec![0; program.module.signature(program.entry).results.len()];
        self.execute(code, guards, items, start, &[remaining], &mut results)?;
        frames.pop();
        let resume_at = results[0] as usize;
        if resume_at <= end {
            reopen(items, start..resume_at, &results[1..], frames);
        }
        Ok(resume_at)
    }

    fn hot_code(
        &self,
        items: &[Item],
        start: usize,
        remaining: u64,
        cache: &mut Cache,
    ) -> Option<Rc<(Guards, Executable)>> {
        let symbols = &self.session.symbols;
        let work = Work { now: 1, later: remaining };
        match cache.look_up(start, work, |version| version.0.hold(symbols)) {
            Lookup::Run(version) => Some(version),
            Lookup::Interpret => None,
            Lookup::Compile => {
                let Lowered { program, guards } = lower::hot_loop(items, start, symbols)?;
                let code = Executable::new(&program.module, program.entry, &self.session.runtime);
                let version = Rc::new((guards, code));
                cache.insert(start, version.clone());
                Some(version)
            }
        }
    }
}

/// The position of each loop's `endloop`.
fn loop_ends(items: &[Item]) -> FxHashMap<usize, usize> {
    let mut ends = FxHashMap::default();
    let mut starts = Vec::new();
    for (at, item) in items.iter().enumerate() {
        match item.action {
            Action::Loop(_) => starts.push(at),
            Action::EndLoop => ends.extend(starts.pop().map(|start| (start, at))),
            _ => {}
        }
    }
    ends
}

/// Adds the frames and conditions that are open after `passed`, where lowered code gave up.
fn reopen<'i>(
    items: &'i [Item],
    passed: std::ops::Range<usize>,
    counters: &[u64],
    frames: &mut Vec<Frame<'i>>,
) {
    let outer = frames.len();
    for start in passed {
        match (&items[start].action, frames.last_mut()) {
            (Action::Loop(header), _) => {
                let remaining = counters.get(frames.len() - outer).copied().unwrap_or(0);
                frames.push(Frame { start, header, remaining, conditions: Conditions::default() });
            }
            (Action::EndLoop, _) => _ = frames.pop(),
            (_, Some(frame)) => frame.conditions.retrace(&items[start]),
            (_, None) => {}
        }
    }
}
