//! Events, as hidden variables.
//!
//! A call of `event` becomes a *flag*, which the run raises, and its trigger and delay become state
//! variables. So every event watches one state variable, and compares its value with the one that
//! is about to be committed.

use exprc_ir::Span;
use exprc_support::Diagnostic;
use exprc_support::number::shortest;

use super::calls::Call;
use super::{Equation, GroupId, Hop, Lifetime, Meaning, Model, Path, Request, VariableId};
use crate::lower::{Datum, Kind, wrong_kind};
use crate::syntax::{ExprId, Function, Node, walk};
use crate::{Result, unsupported};

/// The name of the variables that hold events' delays. No name in a model can be this.
pub const DELAY: &str = "$(delay)";
/// A delay this near to a count of steps is that count.
const STEP_TOLERANCE: f64 = 1e-3;

#[derive(Debug)]
pub struct Event {
    pub span: Span,
    /// The group whose instances hear it.
    pub group: GroupId,
    pub flag: VariableId,
    pub trigger: VariableId,
    /// From an instance that hears it to the one that has the trigger.
    pub path: Path,
    pub delay: Option<VariableId>,
    pub edge: Edge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Rise,
    Fall,
    Change,
    Nonzero,
}

/// `delay` in steps, as a whole number if it is near one.
pub fn in_steps(delay: f64, time_step: f64) -> f64 {
    let steps = delay / time_step;
    // Without SSE4.1, `round` is a call.
    let nearest = (steps + 0.5) as u64 as f64;
    if (steps - nearest).abs() <= STEP_TOLERANCE { nearest } else { steps }
}

impl Event {
    /// How many steps after its trigger an event with this delay is delivered.
    pub fn wait(delay: f64, time_step: f64, span: Span) -> Result<u64> {
        let steps = in_steps(delay, time_step);
        if delay < 0.0 || delay > 0.0 && (steps == steps as u64 as f64 || steps > u64::MAX as f64) {
            return Ok((steps as u64).max(1));
        }
        let feature = match delay {
            0.0 => "an `event` with a delay of zero".to_owned(),
            _ => format!("an `event` whose delay falls between steps ({} steps)", shortest(steps)),
        };
        Err(unsupported(&feature, span).with_help("give a whole number of steps, such as `$t'`"))
    }
}

impl Model {
    pub(super) fn add_event(&mut self, call: &Call) -> Result<()> {
        let edge =
            call.argument(2, "edge").map(|it| self.constant_text(it, "an edge")).transpose()?;
        let edge = match edge.unwrap_or_default().to_lowercase().as_str() {
            "fall" => Edge::Fall,
            "change" => Edge::Change,
            "nonzero" => Edge::Nonzero,
            _ => Edge::Rise,
        };
        let mut state = |name, value: ExprId| {
            let equation = Some(Equation { value, condition: None });
            let variable =
                self.add_hidden(name, call.definition, self.cx.ast[value].span, equation);
            self.variables[variable].request = Some(Request::State);
            variable
        };
        let trigger = state("", call.required(0, "trigger")?);
        let delay = call.argument(1, "delay").map(|value| state(DELAY, value));
        let flag = self.add_hidden("", call.definition, call.span, None);
        self.variables[flag].is_flag = true;
        self.replace_by(call.id, flag);
        let group = self.variables[flag].group;
        let span = call.span;
        self.groups[group].events.push(self.events.len());
        self.events.push(Event { span, group, flag, trigger, path: Vec::new(), delay, edge });
        Ok(())
    }

    /// Checks each event, and has it watch the instance that its trigger is about.
    pub(super) fn place_events(&mut self) -> Result<()> {
        for at in 0..self.events.len() {
            let Event { trigger, delay, span, .. } = self.events[at];
            self.check_event(trigger, delay, span)?;
            let value = self.equations(trigger).next().expect("a trigger has an equation").value;
            let (path, watched) = match self.meanings.get(value) {
                Some(&Meaning::Variable(ref path, bare)) if self.can_be_watched(bare) => {
                    let path = path.clone();
                    self.variables[trigger].lifetime = Lifetime::Constant(Datum::number(0.0));
                    (path, bare)
                }
                _ => {
                    self.variables[trigger].lifetime = Lifetime::Varying;
                    (self.move_to_endpoint(trigger, value), trigger)
                }
            };
            self.variables[watched].is_watched = true;
            (self.events[at].path, self.events[at].trigger) = (path, watched);
        }
        Ok(())
    }

    fn check_event(
        &self,
        trigger: VariableId,
        delay: Option<VariableId>,
        span: Span,
    ) -> Result<()> {
        for operand in delay.into_iter().chain([trigger]).map(|id| &self.variables[id]) {
            if operand.kind == Kind::Text || operand.kind.cell_count() > 1 {
                return Err(wrong_kind("a number", operand.kind, operand.span));
            }
        }
        let constant = delay.and_then(|delay| self.variables[delay].constant());
        constant.map_or(Ok(()), |delay| Event::wait(delay.cells[0], self.time_step, span).map(drop))
    }

    fn can_be_watched(&self, variable: VariableId) -> bool {
        let variable = &self.variables[variable];
        variable.is_state && variable.varies() && variable.derivative.is_none() && !variable.is_flag
    }

    /// A trigger that reads one endpoint alone is computed there, once for all its connections.
    /// Gives the way to where the trigger then is.
    fn move_to_endpoint(&mut self, trigger: VariableId, value: ExprId) -> Path {
        let Some(hop @ Hop::Endpoint(connection, at)) = self.only_hop(value) else {
            return Vec::new();
        };
        for id in walk(&self.cx.ast, value) {
            if let Some(Meaning::Variable(path, _) | Meaning::Index(path, _)) =
                self.meanings.get_mut(id)
            {
                path.clear();
            }
        }
        let group = self.groups[connection].endpoints()[at].group;
        let part = self.groups[group].root;
        self.groups[connection].variables.retain(|&variable| variable != trigger);
        self.groups[group].variables.push(trigger);
        let variable = &mut self.variables[trigger];
        let definition = &mut self.definitions[variable.definitions[0]];
        (variable.group, variable.part) = (group, part);
        (definition.group, definition.part) = (group, part);
        vec![hop]
    }

    /// The one step that leads to all that `expr` reads, if it would give the same there.
    fn only_hop(&self, expr: ExprId) -> Option<Hop> {
        let mut hop = None;
        for id in walk(&self.cx.ast, expr) {
            if matches!(self.cx.ast[id].node, Node::Call(function, _) if function.is_volatile()) {
                return None;
            }
            let path = match self.meanings.get(id) {
                None | Some(Meaning::Default(_) | Meaning::Time) => continue,
                Some(_) if self.names_constant(id) => continue,
                // What connections contribute at the start comes too late for the endpoint's own.
                Some(&Meaning::Variable(_, input)) if self.is_written_from_outside(input) => {
                    return None;
                }
                Some(Meaning::Variable(path, _) | Meaning::Index(path, _)) => path,
                Some(Meaning::Instance(..) | Meaning::During(_)) => return None,
            };
            if path.len() != 1 || *hop.get_or_insert(path[0]) != path[0] {
                return None;
            }
        }
        hop
    }

    /// A warning for each way to write an impulse or a delay that does not do what it seems to.
    pub(super) fn pitfalls(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for definition in self.definitions.values() {
            let target = &self.variables[definition.target];
            if !definition.path.is_empty()
                && target.combiner.is_some()
                && target.derivative.is_some()
            {
                let name = &target.name;
                let message = format!(
                    "this makes `{name}` start afresh at each step, which undoes its integration"
                );
                let help = format!("to move it by w, contribute `w/$t'` to `{name}'`");
                warnings.push(Diagnostic::warning(message, definition.span).with_help(help));
            }
            for id in definition.equations.iter().map(|equation| equation.value) {
                if matches!(&self.cx.ast[id].node, Node::Call(Function::Delay, args) if args.len() > 1)
                    && self.sketch(id).is_ok_and(|value| value.kind.is_matrix())
                {
                    let message =
                        "only a number can be delayed; this matrix passes through at once";
                    warnings.push(Diagnostic::warning(message, self.cx.ast[id].span));
                }
            }
        }
        warnings
    }
}
