//! `if` and `switch`, one directive at a time.

use exprc_ir::Limit;

use super::{Flow, Run, Severity};
use crate::lower::Purpose;
use crate::report::Snippet;
use crate::syntax::{Action, Item, Test};
use crate::value::Value;

/// The `if`s and `switch`es that are open in one text or one iteration of a loop.
#[derive(Default)]
pub(super) struct Conditions(Vec<Open>);

struct Open {
    is_switch: bool,
    /// What a `switch` compares its cases with.
    subject: f64,
    progress: Progress,
    at: Snippet,
}

#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Seeking,
    Taking,
    Done,
}

impl Conditions {
    pub fn is_skipping(&self) -> bool {
        self.0.last().is_some_and(|open| open.progress != Progress::Taking)
    }

    /// Follows an item on the way to a place that is known to be running.
    pub fn retrace(&mut self, item: &Item) {
        match item.action {
            Action::If(_) | Action::Switch => self.open(item, 0.0, Progress::Taking),
            Action::EndIf | Action::EndSwitch => _ = self.0.pop(),
            _ => {}
        }
    }

    /// Follows an item with every branch skipped, for its structure alone.
    pub fn survey(&mut self, item: &Item) -> Result<(), String> {
        match item.action {
            Action::If(_) | Action::Switch => self.open(item, 0.0, Progress::Done),
            Action::ElseIf | Action::Else | Action::Case | Action::Default => _ = self.top(item)?,
            Action::EndIf | Action::EndSwitch => {
                self.top(item)?;
                self.0.pop();
            }
            _ => {}
        }
        Ok(())
    }

    fn open(&mut self, item: &Item, subject: f64, progress: Progress) {
        let is_switch = matches!(item.action, Action::Switch);
        self.0.push(Open { is_switch, subject, progress, at: item.at.clone() });
    }

    /// The construct that `item` continues or closes.
    fn top(&mut self, item: &Item) -> Result<&mut Open, String> {
        let (name, opener) = match item.action {
            Action::ElseIf => ("elseif", "if"),
            Action::Else => ("else", "if"),
            Action::EndIf => ("endif", "if"),
            Action::Case => ("case", "switch"),
            Action::Default => ("default", "switch"),
            _ => ("endswitch", "switch"),
        };
        (self.0.last_mut().filter(|open| open.is_switch == (opener == "switch")))
            .ok_or_else(|| format!("this `{name}` has no `{opener}`"))
    }
}

impl Run<'_> {
    /// Carries out any item but a loop's, unless `conditions` skip it.
    pub(super) fn walk(&mut self, item: &Item, conditions: &mut Conditions) -> Flow {
        let is_skipping = conditions.is_skipping();
        match item.action {
            Action::If(_) | Action::Switch => {
                (self.session.runtime.limits.check(Limit::Nesting, conditions.0.len() as u64 + 1))
                    .map_err(|exceeded| item.at.exceeded(exceeded))?;
                let (subject, progress) = match item.action {
                    _ if is_skipping => (0.0, Progress::Done),
                    Action::If(test) if self.holds(item, test)? => (0.0, Progress::Taking),
                    Action::If(_) => (0.0, Progress::Seeking),
                    _ => {
                        if conditions.0.iter().any(|open| open.is_switch) {
                            self.error(item, "a `switch` cannot be inside another");
                        }
                        (self.number(item, Purpose::Number)?.unwrap_or(f64::NAN), Progress::Seeking)
                    }
                };
                conditions.open(item, subject, progress);
            }
            Action::ElseIf | Action::Else | Action::Case | Action::Default => {
                match conditions.top(item) {
                    Ok(open) if open.progress != Progress::Seeking => {
                        open.progress = Progress::Done
                    }
                    Ok(open) => {
                        let is_taken = match item.action {
                            Action::ElseIf => self.holds(item, Test::True)?,
                            Action::Case => {
                                self.number(item, Purpose::Number)? == Some(open.subject)
                            }
                            _ => true,
                        };
                        open.progress = if is_taken { Progress::Taking } else { Progress::Seeking };
                    }
                    Err(_) if is_skipping => {}
                    Err(message) => self.error(item, &message),
                }
            }
            Action::EndIf | Action::EndSwitch => {
                if let Err(message) = conditions.survey(item) {
                    self.error(item, &message);
                }
            }
            _ if is_skipping => {}
            _ => self.perform(item)?,
        }
        Ok(())
    }

    fn holds(&mut self, item: &Item, test: Test) -> Flow<bool> {
        let purpose = if test == Test::True { Purpose::Truth } else { Purpose::QuietTruth };
        let wanted = if test == Test::NotDefined { 0.0 } else { 1.0 };
        Ok(self.number(item, purpose)? == Some(wanted))
    }

    fn number(&mut self, item: &Item, purpose: Purpose) -> Flow<Option<f64>> {
        Ok(match self.evaluate(item, purpose)? {
            Some(Value::Number(number)) => Some(number),
            _ => None,
        })
    }

    /// Reports what is still open at the end of a text or an iteration.
    pub(super) fn close_conditions(&mut self, conditions: &mut Conditions) {
        for Open { is_switch, at, .. } in conditions.0.drain(..) {
            let name = if is_switch { "switch" } else { "if" };
            let message = || format!("this `{name}` has no `end{name}`");
            self.complain(Severity::Error, &at, at.identity(), at.braces.clone(), message);
        }
    }
}
