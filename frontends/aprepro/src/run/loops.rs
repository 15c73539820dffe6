//! Runs loops: item by item at first, and as one function once they are hot.

use exprc_jit::{Engine, Executable};
use exprc_support::Real;
use rustc_hash::FxHashMap;

use super::conditions::Conditions;
use super::{Flow, Run, Severity};
use crate::lower::{self, Guards, Lowered};
use crate::syntax::{Action, Count, Header, Item};
use crate::value::{Kind, Value};

/// A loop is lowered when its passes, past and to come, are this many.
const HOT_PASSES: u64 = 32;
/// How many sets of types a loop is lowered for.
const MOST_VERSIONS: usize = 8;

/// A loop that is running.
struct Frame<'a> {
    start: usize,
    header: &'a Header,
    /// Passes that remain, with the current one.
    remaining: u64,
    conditions: Conditions,
}

/// What is known of a loop from its passes so far.
#[derive(Default)]
struct History {
    passes: u64,
    /// No lowering is tried before this pass, so that failures cost little.
    next_attempt: u64,
    versions: Vec<(Guards, Executable)>,
}

impl Run<'_> {
    /// Runs the items from a `loop` to its `endloop`.
    pub(super) fn run_loop(&mut self, items: &[Item]) -> Flow {
        let mut frames: Vec<Frame> = Vec::new();
        let mut histories: FxHashMap<usize, History> = FxHashMap::default();
        let ends = loop_ends(items);
        let mut at = 0;
        while let Some(item) = items.get(at) {
            at = match (&item.action, frames.last_mut()) {
                (Action::Loop(_), Some(frame)) if frame.conditions.is_skipping() => ends[&at] + 1,
                (Action::Loop(header), _) => match self.passes(item, &header.count) {
                    0 => ends[&at] + 1,
                    remaining => {
                        self.set_index(header, header.start);
                        let conditions = Conditions::default();
                        frames.push(Frame { start: at, header, remaining, conditions });
                        self.begin_pass(
                            items,
                            &mut frames,
                            histories.entry(at).or_default(),
                            ends[&at],
                        )?
                    }
                },
                (Action::EndLoop, Some(frame)) => {
                    self.close_conditions(&mut frame.conditions);
                    frame.remaining -= 1;
                    if frame.remaining == 0 {
                        frames.pop();
                        at + 1
                    } else {
                        let Frame { header, start, .. } = *frame;
                        let index = Real(self.session.symbols.number(header.index).unwrap_or(0.0));
                        self.set_index(header, (index + Real(header.step)).0);
                        self.begin_pass(
                            items,
                            &mut frames,
                            histories.entry(start).or_default(),
                            at,
                        )?
                    }
                }
                (_, Some(frame)) => self.walk(item, &mut frame.conditions).map(|()| at + 1)?,
                (_, None) => unreachable!("the items start with their loop"),
            };
        }
        Ok(())
    }

    pub(super) fn passes(&mut self, item: &Item, count: &Count) -> u64 {
        let (severity, message) = match count {
            Count::Fixed(count) => return *count,
            Count::Variable(slot) => match self.session.symbols.number(*slot) {
                Some(count) => return (count as i64).max(0) as u64,
                None => {
                    let variable = &self.session.symbols[*slot];
                    let (name, kind) = (&variable.name, variable.state.kind.described());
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
        let (symbols, slot) = (&mut self.session.symbols, header.index);
        symbols[slot].is_predefined |= symbols[slot].state.kind == Kind::Undefined;
        symbols.set(slot, Some(Value::Number(number)));
    }

    /// Starts a pass of the innermost loop, which ends at `end`, and gives the item to go on at.
    fn begin_pass<'i>(
        &mut self,
        items: &'i [Item],
        frames: &mut Vec<Frame<'i>>,
        history: &mut History,
        end: usize,
    ) -> Flow<usize> {
        let Frame { start, remaining, .. } = frames[frames.len() - 1];
        let Some((guards, code)) = self.hot_code(items, start, remaining, history) else {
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

    fn hot_code<'h>(
        &self,
        items: &[Item],
        start: usize,
        remaining: u64,
        history: &'h mut History,
    ) -> Option<&'h (Guards, Executable)> {
        let (symbols, runtime) = (&self.session.symbols, &self.session.runtime);
        history.passes += 1;
        if let Some(at) = history.versions.iter().position(|(guards, _)| guards.hold(symbols)) {
            return history.versions.get(at);
        }
        let is_forced = !matches!(runtime.engine, Engine::Auto | Engine::Interp);
        let is_hot = is_forced || history.passes.saturating_add(remaining) > HOT_PASSES;
        // The first pass defines the variables, and so settles their types.
        let is_due = history.passes > history.next_attempt.max(1);
        if !is_hot || !is_due || history.versions.len() == MOST_VERSIONS {
            return None;
        }
        let Some(Lowered { program, guards }) = lower::hot_loop(items, start, symbols) else {
            history.next_attempt = 4 * history.passes;
            return None;
        };
        history.versions.push((guards, Executable::new(&program.module, program.entry, runtime)));
        history.versions.last()
    }
}

/// The position of each loop's `endloop`.
fn loop_ends(items: &[Item]) -> FxHashMap<usize, usize> {
    let (mut ends, mut starts) = (FxHashMap::default(), Vec::new());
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
